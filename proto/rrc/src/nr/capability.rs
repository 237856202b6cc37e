//! UE capability transfer (TS 38.331 5.6.1), and the capability of the emulated UE.

use std::sync::LazyLock;

use bytes::Bytes;

use super::BAND;
use crate::Rrc;
use crate::asn::*;
use crate::error::{Result, refuse_if};
use crate::framing::encode_valid;

type RatType = OpenEnum<4>;
type Containers = List<RatContainer, 0, 8>;

const NR: RatType = OpenEnum(0);

/// 5.6.1.4: a request for NR names the bands that the network wants to hear of.
static BAND_FILTER: LazyLock<Bytes> = LazyLock::new(|| {
    let band = BandInformation::Nr(BandInformationNr { limits: Absent::default(), band_nr: BAND });
    encode_valid(&RequestFilter {
        frequency_band_list_filter: Some(List::one(band)),
        non_critical_extension: None,
    })
});

sequences! {
    pub struct Enquiry {
        ue_capability_rat_request_list: List<RatRequest, 1, 8>,
        late_non_critical_extension: Option<Unread>,
        ue_capability_enquiry_ext: Option<Unread>,
    }

    #[non_exhaustive]
    struct RatRequest {
        rat_type: RatType,
        capability_request_filter: Option<Octets>,
    }

    struct RequestFilter {
        frequency_band_list_filter: Option<List<BandInformation, 1, 1280>>,
        non_critical_extension: Option<Refused>,
    }

    struct BandInformationNr {
        limits: Absent<4>,
        band_nr: Int<1, 1024>,
    }

    pub struct Information {
        ue_capability_rat_container_list: Option<Containers>,
        late_non_critical_extension: Option<Unread>,
        non_critical_extension: Option<Unread>,
    }

    pub struct Preparation {
        ue_capability_rat_list: Containers,
        source_config: Option<Unread>,
        rrm_config: Option<Unread>,
        as_context: Option<Unread>,
        non_critical_extension: Option<Unread>,
    }

    pub struct RatContainer {
        rat_type: RatType,
        ue_capability_rat_container: Octets,
    }

    struct UeNrCapability {
        /// The optional fields after rlc-Parameters.
        other_parameters: Absent<10>,
        access_stratum_release: OpenEnum<8>,
        pdcp_parameters: PdcpParameters,
        rlc_parameters: Option<RlcParameters>,
        phy_parameters: Absent<5>,
        rf_parameters: RfParameters,
    }

    #[non_exhaustive]
    struct PdcpParameters {
        supported_rohc_profiles: Bits<10>,
        max_number_rohc_context_sessions: Enum<16>,
        uplink_only_rohc_profiles: Option<True>,
        continue_rohc_context: Option<True>,
        out_of_order_delivery: Option<True>,
        short_sn: Option<True>,
        pdcp_duplication_srb: Option<True>,
        pdcp_duplication_mcg_or_scg_drb: Option<True>,
    }

    #[non_exhaustive]
    struct RlcParameters {
        am_with_short_sn: Option<True>,
        um_with_short_sn: Option<True>,
        um_with_long_sn: Option<True>,
    }

    #[non_exhaustive]
    struct RfParameters {
        supported_band_list_nr: List<BandNr, 1, 1024>,
        supported_band_combination_list: Option<Refused>,
        applied_freq_band_list_filter: Option<Refused>,
    }

    #[non_exhaustive]
    struct BandNr {
        features: Absent<14>,
        band_nr: Int<1, 1024>,
    }
}

choices! {
    enum BandInformation {
        Eutra { band_information_eutra: Refused },
        Nr(BandInformationNr),
    }
}

/// Beyond the mandatory fields it names only the 12-bit sequence numbers that DRBs are given.
pub fn ue_capability() -> Bytes {
    encode_valid(&UeNrCapability {
        other_parameters: Absent::default(),
        access_stratum_release: OpenEnum(0), // rel15
        pdcp_parameters: PdcpParameters {
            supported_rohc_profiles: Bits(0),
            max_number_rohc_context_sessions: Enum(0), // cs2
            uplink_only_rohc_profiles: None,
            continue_rohc_context: None,
            out_of_order_delivery: None,
            short_sn: Some(()),
            pdcp_duplication_srb: None,
            pdcp_duplication_mcg_or_scg_drb: None,
        },
        rlc_parameters: Some(RlcParameters {
            am_with_short_sn: Some(()),
            um_with_short_sn: None,
            um_with_long_sn: Some(()),
        }),
        phy_parameters: Absent::default(),
        rf_parameters: RfParameters {
            supported_band_list_nr: List::one(BandNr {
                features: Absent::default(),
                band_nr: BAND,
            }),
            supported_band_combination_list: None,
            applied_freq_band_list_filter: None,
        },
    })
}

pub fn containers(capability: &Bytes) -> Containers {
    let container =
        || RatContainer { rat_type: NR, ue_capability_rat_container: Octets(capability.clone()) };
    List(Vec::from_iter((!capability.is_empty()).then(container)))
}

fn read_containers(containers: Option<Containers>) -> Bytes {
    let nr = items(containers).find(|container| container.rat_type == NR);
    nr.map(|container| container.ue_capability_rat_container.0).unwrap_or_default()
}

impl Enquiry {
    pub fn new() -> Self {
        let capability_request_filter = Some(Octets(Bytes::from_static(&BAND_FILTER)));
        Self {
            ue_capability_rat_request_list: List::one(RatRequest {
                rat_type: NR,
                capability_request_filter,
            }),
            late_non_critical_extension: None,
            ue_capability_enquiry_ext: None,
        }
    }

    pub fn read(self, transaction: u8) -> Result<Rrc> {
        let requests = self.ue_capability_rat_request_list.0;
        refuse_if(requests.iter().all(|request| request.rat_type != NR), "a request without nr")?;
        Ok(Rrc::UeCapabilityEnquiry { transaction })
    }
}

impl Information {
    pub fn new(capability: &Bytes) -> Self {
        Self {
            ue_capability_rat_container_list: (!capability.is_empty())
                .then(|| containers(capability)),
            late_non_critical_extension: None,
            non_critical_extension: None,
        }
    }

    pub fn read(self, transaction: u8) -> Rrc {
        let capability = read_containers(self.ue_capability_rat_container_list);
        Rrc::UeCapabilityInformation { transaction, capability }
    }
}

impl Preparation {
    pub fn new(capability: &Bytes) -> Self {
        Self {
            ue_capability_rat_list: containers(capability),
            source_config: None,
            rrm_config: None,
            as_context: None,
            non_critical_extension: None,
        }
    }

    pub fn read(self) -> Bytes {
        read_containers(Some(self.ue_capability_rat_list))
    }
}
