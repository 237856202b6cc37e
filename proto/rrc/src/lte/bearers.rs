//! Signalling and data radio bearers (TS 36.331 5.3.10).

use crate::asn::*;
use crate::error::{Result, needed, refuse_if};
use crate::{Drb, Reconfiguration, RlcMode};

const SRB1: Int<1, 2> = Int(1);
const SRB2: Int<1, 2> = Int(2);
const PDCP_SN_12_BITS: Enum<2> = Enum(1);

sequences! {
    #[derive(Default)]
    pub struct RadioResourceConfigDedicated {
        extensions: Option<Refused>,
        srb_to_add_mod_list: Option<List<SrbToAddMod, 1, 2>>,
        drb_to_add_mod_list: Option<List<DrbToAddMod, 1, 11>>,
        drb_to_release_list: Option<List<Int<1, 32>, 1, 11>>,
        mac_main_config: Option<DefaultOnly>,
        sps_config: Option<Refused>,
        physical_config_dedicated: Option<Refused>,
    }

    struct SrbToAddMod {
        extensions: Option<Refused>,
        srb_identity: Int<1, 2>,
        rlc_config: Option<DefaultOnly>,
        logical_channel_config: Option<DefaultOnly>,
    }

    struct DrbToAddMod {
        extensions: Option<Refused>,
        eps_bearer_identity: Option<Int<0, 15>>,
        drb_identity: Int<1, 32>,
        pdcp_config: Option<PdcpConfig>,
        rlc_config: Option<RlcConfig>,
        logical_channel_identity: Option<Int<3, 10>>,
        logical_channel_config: Option<LogicalChannelConfig>,
    }

    struct PdcpConfig {
        extensions: Option<Refused>,
        discard_timer: Option<Enum<8>>,
        rlc_am_status_report_required: Option<bool>,
        rlc_um_pdcp_sn_size: Option<Enum<2>>,
        header_compression: HeaderCompression,
    }

    struct AmRlc {
        t_poll_retransmit: Enum<64>,
        poll_pdu: Enum<8>,
        poll_byte: Enum<16>,
        max_retx_threshold: Enum<8>,
        t_reordering: Enum<32>,
        t_status_prohibit: Enum<64>,
    }

    struct UmRlc {
        ul_sn_field_length: Enum<2>,
        dl_sn_field_length: Enum<2>,
        t_reordering: Enum<32>,
    }

    #[non_exhaustive]
    struct LogicalChannelConfig {
        ul_specific_parameters: Option<UlSpecificParameters>,
    }

    struct UlSpecificParameters {
        priority: Int<1, 16>,
        prioritised_bit_rate: Enum<16>,
        bucket_size_duration: Enum<8>,
        logical_channel_group: Option<Int<0, 3>>,
    }
}

choices! {
    /// The default configurations of clause 9.2.
    enum DefaultOnly {
        ExplicitValue { explicit_value: Refused },
        DefaultValue(()),
    }

    enum HeaderCompression {
        NotUsed(()),
        Rohc { rohc: Refused },
    }

    #[non_exhaustive]
    enum RlcConfig {
        Am(AmRlc),
        UmBiDirectional(UmRlc),
        UmUplink { um_uni_directional_ul: Refused },
        UmDownlink { um_uni_directional_dl: Refused },
    }
}

impl RadioResourceConfigDedicated {
    pub fn srb1() -> Self {
        Self {
            srb_to_add_mod_list: Some(List::one(SrbToAddMod::new(SRB1))),
            mac_main_config: Some(DefaultOnly::DefaultValue(())),
            ..Self::default()
        }
    }

    pub fn expect_only_srb1(self) -> Result<()> {
        let srb = only(self.srb_to_add_mod_list, "srb_to_add_mod_list")?;
        let drbs = self.drb_to_add_mod_list.is_some() || self.drb_to_release_list.is_some();
        refuse_if(srb.srb_identity != SRB1 || drbs, "a bearer other than SRB1")
    }

    /// Absent if `content` changes no bearer.
    pub fn new(content: &Reconfiguration) -> Result<Option<Self>> {
        if !content.srb2 && content.drbs.is_empty() && content.released_drbs.is_empty() {
            return Ok(None);
        }
        let released = content.released_drbs.iter().map(|&id| Int::of("a released DRB", id));
        Ok(Some(Self {
            srb_to_add_mod_list: content.srb2.then(|| List::one(SrbToAddMod::new(SRB2))),
            drb_to_add_mod_list: List::optional("drbs", content.drbs.iter().map(DrbToAddMod::new))?,
            drb_to_release_list: List::optional("released_drbs", released)?,
            ..Self::default()
        }))
    }

    pub fn read(self) -> Result<Reconfiguration> {
        Ok(Reconfiguration {
            srb2: items(self.srb_to_add_mod_list).any(|srb| srb.srb_identity == SRB2),
            drbs: items(self.drb_to_add_mod_list).map(DrbToAddMod::read).collect::<Result<_>>()?,
            released_drbs: items(self.drb_to_release_list).map(|id| id.0 as u8).collect(),
            ..Reconfiguration::default()
        })
    }
}

impl SrbToAddMod {
    fn new(srb_identity: Int<1, 2>) -> Self {
        Self {
            extensions: None,
            srb_identity,
            rlc_config: Some(DefaultOnly::DefaultValue(())),
            logical_channel_config: Some(DefaultOnly::DefaultValue(())),
        }
    }
}

impl DrbToAddMod {
    fn new(drb: &Drb) -> Result<Self> {
        // Logical channels 3 to 10 carry DRBs 1 to 8.
        let id = Int::<1, 8>::of("a DRB's id", drb.id)?.0;
        let am = drb.rlc == RlcMode::Am;
        Ok(Self {
            extensions: None,
            eps_bearer_identity: Some(Int::of("the EPS bearer identity", drb.owner)?),
            drb_identity: Int(id),
            pdcp_config: Some(PdcpConfig {
                extensions: None,
                discard_timer: Some(Enum(if am { 7 } else { 1 })), // infinity, ms100
                // Over AM the sequence number has 12 bits without being told.
                rlc_am_status_report_required: am.then_some(true),
                rlc_um_pdcp_sn_size: (!am).then_some(PDCP_SN_12_BITS),
                header_compression: HeaderCompression::NotUsed(()),
            }),
            rlc_config: Some(RlcConfig::new(drb.rlc)),
            logical_channel_identity: Some(Int(id + 2)),
            logical_channel_config: Some(LogicalChannelConfig {
                ul_specific_parameters: Some(UlSpecificParameters {
                    priority: Int(if am { 13 } else { 6 }),
                    prioritised_bit_rate: Enum(7), // infinity
                    bucket_size_duration: Enum(1), // ms100
                    logical_channel_group: Some(Int(if am { 2 } else { 1 })),
                }),
            }),
        })
    }

    fn read(self) -> Result<Drb> {
        let sn_size = self.pdcp_config.and_then(|pdcp| pdcp.rlc_um_pdcp_sn_size);
        refuse_if(sn_size.is_some_and(|size| size != PDCP_SN_12_BITS), "a pdcp_sn_size of 7 bits")?;
        Ok(Drb {
            id: self.drb_identity.0 as u8,
            owner: needed(self.eps_bearer_identity, "eps_bearer_identity")?.0 as u8,
            qfi: None,
            default: false,
            rlc: match needed(self.rlc_config, "a DRB's rlc_config")? {
                RlcConfig::Am(_) => RlcMode::Am,
                RlcConfig::UmBiDirectional(_) => RlcMode::Um,
            },
        })
    }
}

impl RlcConfig {
    fn new(mode: RlcMode) -> Self {
        match mode {
            RlcMode::Am => Self::Am(AmRlc {
                t_poll_retransmit: Enum(15), // ms80
                poll_pdu: Enum(5),           // p128
                poll_byte: Enum(4),          // kB125
                max_retx_threshold: Enum(3), // t4
                t_reordering: Enum(16),      // ms80
                t_status_prohibit: Enum(12), // ms60
            }),
            RlcMode::Um => Self::UmBiDirectional(UmRlc {
                ul_sn_field_length: Enum(1), // size10
                dl_sn_field_length: Enum(1), // size10
                t_reordering: Enum(10),      // ms50
            }),
        }
    }
}
