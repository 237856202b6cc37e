//! The SDAP and PDCP side of radio bearers (TS 38.331 5.3.5.6).

use mayday_types::Algorithms;

use super::cell_group::CellGroupConfig;
use crate::asn::*;
use crate::error::{Fault, Result, needed, refuse_if};
use crate::{Drb, Reconfiguration, RlcMode};

pub type SrbIdentity = Int<1, 3>;
pub type DrbIdentity = Int<1, 32>;

pub const SRB1: SrbIdentity = Int(1);
const SRB2: SrbIdentity = Int(2);
const PDCP_SN_12_BITS: Option<Enum<2>> = Some(Enum(0));

/// The values are present and absent.
const fn sdap_header(present: bool) -> Enum<2> {
    Enum(!present as u8)
}

sequences! {
    #[derive(Default)]
    pub struct RadioBearerConfig {
        extensions: Option<Refused>,
        srb_to_add_mod_list: Option<List<SrbToAddMod, 1, 2>>,
        srb3_to_release: Option<Refused>,
        drb_to_add_mod_list: Option<List<DrbToAddMod, 1, 29>>,
        drb_to_release_list: Option<List<DrbIdentity, 1, 29>>,
        security_config: Option<SecurityConfig>,
    }

    struct SrbToAddMod {
        extensions: Option<Refused>,
        srb_identity: SrbIdentity,
        reestablish_pdcp: Option<True>,
        discard_on_pdcp: Option<True>,
        pdcp_config: Option<Refused>,
    }

    struct DrbToAddMod {
        extensions: Option<Refused>,
        cn_association: Option<CnAssociation>,
        drb_identity: DrbIdentity,
        reestablish_pdcp: Option<True>,
        recover_pdcp: Option<True>,
        pdcp_config: Option<PdcpConfig>,
    }

    #[non_exhaustive]
    struct SdapConfig {
        pdu_session: Int<0, 255>,
        sdap_header_dl: Enum<2>,
        sdap_header_ul: Enum<2>,
        default_drb: bool,
        mapped_qos_flows_to_add: Option<List<Int<0, 63>, 1, 64>>,
        mapped_qos_flows_to_release: Option<Refused>,
    }

    struct PdcpConfig {
        extensions: Option<Refused>,
        drb: Option<PdcpDrb>,
        more_than_one_rlc: Option<Refused>,
        t_reordering: Option<Enum<64>>,
    }

    struct PdcpDrb {
        discard_timer: Option<Enum<16>>,
        pdcp_sn_size_ul: Option<Enum<2>>,
        pdcp_sn_size_dl: Option<Enum<2>>,
        header_compression: HeaderCompression,
        integrity_protection: Option<Refused>,
        status_report_required: Option<True>,
        out_of_order_delivery: Option<True>,
    }

    #[non_exhaustive]
    struct SecurityConfig {
        security_algorithm_config: Option<SecurityAlgorithmConfig>,
        key_to_use: Option<Enum<2>>,
    }

    #[derive(Clone, Copy)]
    #[non_exhaustive]
    pub struct SecurityAlgorithmConfig {
        ciphering_algorithm: OpenEnum<8>,
        integrity_prot_algorithm: Option<OpenEnum<8>>,
    }
}

choices! {
    enum CnAssociation {
        Eps { eps_bearer_identity: Refused },
        Sdap(SdapConfig),
    }

    #[non_exhaustive]
    enum HeaderCompression {
        NotUsed(()),
        Rohc { rohc: Refused },
        UplinkOnlyRohc { uplink_only_rohc: Refused },
    }
}

/// The SRBs that `content` configures. A handover changes the keys, so it re-establishes SRB1.
pub fn srbs(content: &Reconfiguration) -> impl Iterator<Item = SrbIdentity> {
    content.handover.map(|_| SRB1).into_iter().chain(content.srb2.then_some(SRB2))
}

/// reestablishPDCP and reestablishRLC, which every bearer needs when the keys change.
pub fn reestablishes(content: &Reconfiguration) -> Option<True> {
    (content.handover.is_some() || content.reestablish_pdcp).then_some(())
}

impl RadioBearerConfig {
    pub fn srb1() -> Self {
        Self {
            srb_to_add_mod_list: Some(List::one(SrbToAddMod::new(SRB1, None))),
            ..Self::default()
        }
    }

    pub fn expect_only_srb1(self) -> Result<()> {
        let srb = only(self.srb_to_add_mod_list, "srb_to_add_mod_list")?;
        let drbs = self.drb_to_add_mod_list.is_some() || self.drb_to_release_list.is_some();
        refuse_if(srb.srb_identity != SRB1 || drbs, "a bearer other than SRB1")
    }

    pub fn new(content: &Reconfiguration) -> Result<Self> {
        let reestablish = reestablishes(content);
        let srbs = srbs(content).map(|id| Ok(SrbToAddMod::new(id, reestablish)));
        let drbs = content.drbs.iter().map(|drb| DrbToAddMod::new(drb, reestablish));
        let released = content.released_drbs.iter().map(|&id| Int::of("a released DRB", id));
        let algorithms =
            content.handover.map(|handover| SecurityAlgorithmConfig::new(handover.algorithms));
        Ok(Self {
            srb_to_add_mod_list: List::optional("SRBs", srbs)?,
            drb_to_add_mod_list: List::optional("drbs", drbs)?,
            drb_to_release_list: List::optional("released_drbs", released)?,
            security_config: algorithms.transpose()?.map(|algorithms| SecurityConfig {
                security_algorithm_config: Some(algorithms),
                key_to_use: Some(Enum(0)), // master
            }),
            ..Self::default()
        })
    }

    pub fn algorithms(&self) -> Result<Algorithms> {
        let config = self.security_config.as_ref().and_then(|it| it.security_algorithm_config);
        needed(config, "security_algorithm_config")?.read()
    }

    pub fn read(self, cell_group: &CellGroupConfig) -> Result<Reconfiguration> {
        let (mut srb2, mut reestablish_pdcp) = (false, false);
        for srb in items(self.srb_to_add_mod_list) {
            refuse_if(srb.srb_identity.0 == 3, "SRB3")?;
            srb2 |= srb.srb_identity == SRB2;
            reestablish_pdcp |= srb.srb_identity == SRB2 && srb.reestablish_pdcp.is_some();
        }
        Ok(Reconfiguration {
            srb2,
            reestablish_pdcp,
            drbs: items(self.drb_to_add_mod_list)
                .map(|drb| drb.read(cell_group))
                .collect::<Result<_>>()?,
            released_drbs: items(self.drb_to_release_list).map(|id| id.0 as u8).collect(),
            ..Reconfiguration::default()
        })
    }
}

impl SrbToAddMod {
    fn new(srb_identity: SrbIdentity, reestablish_pdcp: Option<True>) -> Self {
        Self {
            extensions: None,
            srb_identity,
            reestablish_pdcp,
            discard_on_pdcp: None,
            pdcp_config: None,
        }
    }
}

impl DrbToAddMod {
    fn new(drb: &Drb, reestablish_pdcp: Option<True>) -> Result<Self> {
        let am = drb.rlc == RlcMode::Am;
        Ok(Self {
            extensions: None,
            cn_association: Some(CnAssociation::Sdap(SdapConfig {
                pdu_session: Int(drb.owner.into()),
                sdap_header_dl: sdap_header(false),
                sdap_header_ul: sdap_header(drb.default),
                default_drb: drb.default,
                mapped_qos_flows_to_add: drb
                    .qfi
                    .map(|qfi| Int::of("qfi", qfi).map(List::one))
                    .transpose()?,
                mapped_qos_flows_to_release: None,
            })),
            drb_identity: Int::of("a DRB's id", drb.id)?,
            reestablish_pdcp,
            recover_pdcp: None,
            pdcp_config: Some(PdcpConfig {
                extensions: None,
                drb: Some(PdcpDrb {
                    discard_timer: Some(Enum(if am { 15 } else { 7 })), // infinity, ms100
                    pdcp_sn_size_ul: PDCP_SN_12_BITS,
                    pdcp_sn_size_dl: PDCP_SN_12_BITS,
                    header_compression: HeaderCompression::NotUsed(()),
                    integrity_protection: None,
                    status_report_required: am.then_some(()),
                    out_of_order_delivery: None,
                }),
                more_than_one_rlc: None,
                t_reordering: (!am).then_some(Enum(11)), // ms50
            }),
        })
    }

    fn read(self, cell_group: &CellGroupConfig) -> Result<Drb> {
        let CnAssociation::Sdap(sdap) = needed(self.cn_association, "cn_association")?;
        refuse_if(
            [sdap.sdap_header_dl, sdap.sdap_header_ul]
                != [false, sdap.default_drb].map(sdap_header),
            "an SDAP header other than the uplink one of a default DRB",
        )?;
        if let Some(pdcp) = self.pdcp_config.and_then(|pdcp| pdcp.drb) {
            let sizes = [pdcp.pdcp_sn_size_ul, pdcp.pdcp_sn_size_dl];
            refuse_if(sizes != [PDCP_SN_12_BITS; 2], "a pdcp_sn_size other than 12 bits")?;
        }
        let qfi = match items(sdap.mapped_qos_flows_to_add).as_slice() {
            [] => None,
            [qfi] => Some(qfi.0 as u8),
            _ => return Err(Fault::unsupported("more than one QoS flow on a DRB")),
        };
        Ok(Drb {
            id: self.drb_identity.0 as u8,
            owner: sdap.pdu_session.0 as u8,
            qfi,
            default: sdap.default_drb,
            rlc: needed(cell_group.rlc_mode(self.drb_identity), "a DRB's rlc_config")?,
        })
    }
}

impl SecurityAlgorithmConfig {
    pub fn new(algorithms: Algorithms) -> Result<Self> {
        Ok(Self {
            ciphering_algorithm: OpenEnum::of("ciphering", algorithms.ciphering)?,
            integrity_prot_algorithm: Some(OpenEnum::of("integrity", algorithms.integrity)?),
        })
    }

    pub fn read(self) -> Result<Algorithms> {
        let integrity = needed(self.integrity_prot_algorithm, "integrity_prot_algorithm")?.0;
        Ok(Algorithms { ciphering: self.ciphering_algorithm.0, integrity })
    }
}
