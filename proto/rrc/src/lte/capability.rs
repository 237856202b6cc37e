//! UE capability transfer (TS 36.331 5.6.3), and the capability of the emulated UE.

use bytes::Bytes;

use super::BAND;
use crate::Rrc;
use crate::asn::*;
use crate::error::{Result, refuse_if};
use crate::framing::encode_valid;

pub const INFORMATION_CRITICAL_WIDTH: u32 = 4;

type RatType = OpenEnum<8>;
type Containers = List<RatContainer, 0, 8>;

const EUTRA: RatType = OpenEnum(0);

sequences! {
    pub struct Enquiry {
        ue_capability_request: List<RatType, 1, 8>,
        non_critical_extension: Option<Unread>,
    }

    pub struct Information {
        ue_capability_rat_container_list: Containers,
        non_critical_extension: Option<Unread>,
    }

    pub struct Preparation {
        ue_radio_access_capability_info: Containers,
        as_config: Option<Unread>,
        rrm_config: Option<Unread>,
        as_context: Option<Unread>,
        non_critical_extension: Option<Unread>,
    }

    struct RatContainer {
        rat_type: RatType,
        ue_capability_rat_container: Octets,
    }

    struct UeEutraCapability {
        access_stratum_release: OpenEnum<8>,
        ue_category: Int<1, 5>,
        pdcp_parameters: PdcpParameters,
        ue_tx_antenna_selection_supported: bool,
        ue_specific_ref_sigs_supported: bool,
        supported_band_list_eutra: List<SupportedBand, 1, 64>,
        band_list_eutra: List<BandInfo, 1, 64>,
        feature_group_indicators: Option<Bits<32>>,
        inter_rat_parameters: Absent<7>,
        non_critical_extension: Option<Refused>,
    }

    #[non_exhaustive]
    struct PdcpParameters {
        supported_rohc_profiles: Bits<9>,
        max_number_rohc_context_sessions: Option<Refused>,
    }

    struct SupportedBand {
        band_eutra: Int<1, 64>,
        half_duplex: bool,
    }

    struct BandInfo {
        inter_freq_need_for_gaps: List<bool, 1, 64>,
        inter_rat_band_list: Option<Refused>,
    }
}

pub fn ue_capability() -> Bytes {
    encode_valid(&UeEutraCapability {
        access_stratum_release: OpenEnum(6), // rel14, which brought eCall over IMS
        ue_category: Int(4),
        pdcp_parameters: PdcpParameters {
            supported_rohc_profiles: Bits(0),
            max_number_rohc_context_sessions: None,
        },
        ue_tx_antenna_selection_supported: false,
        ue_specific_ref_sigs_supported: false,
        supported_band_list_eutra: List::one(SupportedBand {
            band_eutra: BAND,
            half_duplex: false,
        }),
        band_list_eutra: List::one(BandInfo {
            inter_freq_need_for_gaps: List::one(true),
            inter_rat_band_list: None,
        }),
        // Annex B.1: without the indicators a UE supports every feature group.
        feature_group_indicators: None,
        inter_rat_parameters: Absent::default(),
        non_critical_extension: None,
    })
}

fn containers(capability: &Bytes) -> Containers {
    let container = || RatContainer {
        rat_type: EUTRA,
        ue_capability_rat_container: Octets(capability.clone()),
    };
    List(Vec::from_iter((!capability.is_empty()).then(container)))
}

fn read_containers(containers: Containers) -> Bytes {
    let eutra = containers.0.into_iter().find(|container| container.rat_type == EUTRA);
    eutra.map(|container| container.ue_capability_rat_container.0).unwrap_or_default()
}

impl Enquiry {
    pub fn new() -> Self {
        Self { ue_capability_request: List::one(EUTRA), non_critical_extension: None }
    }

    pub fn read(self, transaction: u8) -> Result<Rrc> {
        refuse_if(!self.ue_capability_request.0.contains(&EUTRA), "a request without eutra")?;
        Ok(Rrc::UeCapabilityEnquiry { transaction })
    }
}

impl Information {
    pub fn new(capability: &Bytes) -> Self {
        Self {
            ue_capability_rat_container_list: containers(capability),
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
            ue_radio_access_capability_info: containers(capability),
            as_config: None,
            rrm_config: None,
            as_context: None,
            non_critical_extension: None,
        }
    }

    pub fn read(self) -> Bytes {
        read_containers(self.ue_radio_access_capability_info)
    }
}
