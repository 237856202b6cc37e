//! The master cell group: RLC bearers, and the target cell of a handover (TS 38.331 5.3.5.5).

use super::bearers::{DrbIdentity, SRB1, SrbIdentity, reestablishes, srbs};
use super::common_config::ServingCellConfigCommon;
use crate::asn::*;
use crate::common::t304;
use crate::error::Result;
use crate::{Drb, Handover, Reconfiguration, RlcMode};

type LogicalChannelIdentity = Int<1, 32>;

sequences! {
    #[derive(Default)]
    pub struct CellGroupConfig {
        extensions: Option<Refused>,
        cell_group_id: Bits<2>,
        rlc_bearer_to_add_mod_list: Option<List<RlcBearerConfig, 1, 32>>,
        rlc_bearer_to_release_list: Option<List<LogicalChannelIdentity, 1, 32>>,
        mac_cell_group_config: Option<Refused>,
        physical_cell_group_config: Option<Refused>,
        sp_cell_config: Option<SpCellConfig>,
        scell_to_add_mod_list: Option<Refused>,
        scell_to_release_list: Option<Refused>,
    }

    struct RlcBearerConfig {
        extensions: Option<Refused>,
        logical_channel_identity: LogicalChannelIdentity,
        served_radio_bearer: Option<ServedRadioBearer>,
        reestablish_rlc: Option<True>,
        rlc_config: Option<RlcConfig>,
        mac_logical_channel_config: Option<LogicalChannelConfig>,
    }

    struct AmRlc {
        ul_am_rlc: UlAmRlc,
        dl_am_rlc: DlAmRlc,
    }

    struct UlAmRlc {
        sn_field_length: Option<Enum<2>>,
        t_poll_retransmit: Enum<64>,
        poll_pdu: Enum<32>,
        poll_byte: Enum<64>,
        max_retx_threshold: Enum<8>,
    }

    struct DlAmRlc {
        sn_field_length: Option<Enum<2>>,
        t_reassembly: Enum<32>,
        t_status_prohibit: Enum<64>,
    }

    struct UmRlc {
        ul_um_rlc: UlUmRlc,
        dl_um_rlc: DlUmRlc,
    }

    struct UlUmRlc {
        sn_field_length: Option<Enum<2>>,
    }

    struct DlUmRlc {
        sn_field_length: Option<Enum<2>>,
        t_reassembly: Enum<32>,
    }

    #[non_exhaustive]
    struct LogicalChannelConfig {
        ul_specific_parameters: Option<UlSpecificParameters>,
    }

    #[non_exhaustive]
    struct UlSpecificParameters {
        priority: Int<1, 16>,
        prioritised_bit_rate: Enum<16>,
        bucket_size_duration: Enum<16>,
        allowed_serving_cells: Option<Refused>,
        allowed_scs_list: Option<Refused>,
        max_pusch_duration: Option<Enum<8>>,
        configured_grant_type1_allowed: Option<True>,
        logical_channel_group: Option<Int<0, 7>>,
        scheduling_request_id: Option<Int<0, 7>>,
        logical_channel_sr_mask: bool,
        logical_channel_sr_delay_timer_applied: bool,
    }

    #[derive(Default)]
    struct SpCellConfig {
        extensions: Option<Refused>,
        serv_cell_index: Option<Refused>,
        reconfiguration_with_sync: Option<ReconfigurationWithSync>,
        rlf_timers_and_constants: Option<Refused>,
        rlm_in_sync_out_of_sync_threshold: Option<True>,
        sp_cell_config_dedicated: Option<Refused>,
    }

    pub struct ReconfigurationWithSync {
        extensions: Option<Refused>,
        pub sp_cell_config_common: Option<ServingCellConfigCommon>,
        pub new_ue_identity: Int<0, 65535>,
        pub t304: Enum<8>,
        rach_config_dedicated: Option<Refused>,
    }
}

choices! {
    #[derive(PartialEq)]
    enum ServedRadioBearer {
        Srb(SrbIdentity),
        Drb(DrbIdentity),
    }

    #[non_exhaustive]
    enum RlcConfig {
        Am(AmRlc),
        UmBiDirectional(UmRlc),
        UmUplink { um_uni_directional_ul: Refused },
        UmDownlink { um_uni_directional_dl: Refused },
    }
}

/// Logical channels 4 to 32 carry DRBs 1 to 29.
fn logical_channel(drb: u8) -> Result<LogicalChannelIdentity> {
    Ok(Int(Int::<1, 29>::of("a DRB's id", drb)?.0 + 3))
}

impl CellGroupConfig {
    pub fn srb1() -> Self {
        Self {
            rlc_bearer_to_add_mod_list: Some(List::one(RlcBearerConfig::srb(SRB1, None))),
            ..Self::default()
        }
    }

    pub fn new(content: &Reconfiguration) -> Result<Self> {
        let reestablish = reestablishes(content);
        let srbs = srbs(content).map(|id| Ok(RlcBearerConfig::srb(id, reestablish)));
        let drbs = content.drbs.iter().map(|drb| RlcBearerConfig::drb(drb, reestablish));
        let released = content.released_drbs.iter().copied().map(logical_channel);
        Ok(Self {
            rlc_bearer_to_add_mod_list: List::optional("bearers", srbs.chain(drbs))?,
            rlc_bearer_to_release_list: List::optional("released_drbs", released)?,
            sp_cell_config: content.handover.map(SpCellConfig::new).transpose()?,
            ..Self::default()
        })
    }

    pub fn rlc_mode(&self, drb: DrbIdentity) -> Option<RlcMode> {
        let (bearers, served) =
            (self.rlc_bearer_to_add_mod_list.as_ref()?, Some(ServedRadioBearer::Drb(drb)));
        let bearer = bearers.0.iter().find(|bearer| bearer.served_radio_bearer == served)?;
        Some(if matches!(bearer.rlc_config.as_ref()?, RlcConfig::Am(_)) {
            RlcMode::Am
        } else {
            RlcMode::Um
        })
    }

    pub fn take_sync(&mut self) -> Option<ReconfigurationWithSync> {
        self.sp_cell_config.take()?.reconfiguration_with_sync
    }
}

impl SpCellConfig {
    fn new(handover: Handover) -> Result<Self> {
        let target = Int::of("target_pci", handover.target_pci)?;
        let sync = ReconfigurationWithSync {
            extensions: None,
            sp_cell_config_common: Some(ServingCellConfigCommon::cell(target)),
            new_ue_identity: Int(handover.c_rnti.into()),
            t304: t304(handover.t304_ms),
            rach_config_dedicated: None,
        };
        Ok(Self { reconfiguration_with_sync: Some(sync), ..Self::default() })
    }
}

impl RlcBearerConfig {
    /// An SRB with no RLC or logical channel configuration takes the defaults of clause 9.2.1.
    fn srb(id: SrbIdentity, reestablish_rlc: Option<True>) -> Self {
        Self {
            extensions: None,
            logical_channel_identity: Int(id.0),
            served_radio_bearer: Some(ServedRadioBearer::Srb(id)),
            reestablish_rlc,
            rlc_config: None,
            mac_logical_channel_config: None,
        }
    }

    fn drb(drb: &Drb, reestablish_rlc: Option<True>) -> Result<Self> {
        let am = drb.rlc == RlcMode::Am;
        Ok(Self {
            extensions: None,
            logical_channel_identity: logical_channel(drb.id)?,
            served_radio_bearer: Some(ServedRadioBearer::Drb(Int(drb.id.into()))),
            reestablish_rlc,
            rlc_config: Some(RlcConfig::new(drb.rlc)),
            mac_logical_channel_config: Some(LogicalChannelConfig {
                ul_specific_parameters: Some(UlSpecificParameters {
                    priority: Int(if am { 13 } else { 6 }),
                    prioritised_bit_rate: Enum(15), // infinity
                    bucket_size_duration: Enum(4),  // ms100
                    allowed_serving_cells: None,
                    allowed_scs_list: None,
                    max_pusch_duration: None,
                    configured_grant_type1_allowed: None,
                    logical_channel_group: Some(Int(if am { 2 } else { 1 })),
                    scheduling_request_id: None,
                    logical_channel_sr_mask: false,
                    logical_channel_sr_delay_timer_applied: false,
                }),
            }),
        })
    }
}

impl RlcConfig {
    fn new(mode: RlcMode) -> Self {
        match mode {
            RlcMode::Am => Self::Am(AmRlc {
                ul_am_rlc: UlAmRlc {
                    sn_field_length: Some(Enum(0)), // size12
                    t_poll_retransmit: Enum(15),    // ms80
                    poll_pdu: Enum(5),              // p128
                    poll_byte: Enum(10),            // kB125
                    max_retx_threshold: Enum(5),    // t8
                },
                dl_am_rlc: DlAmRlc {
                    sn_field_length: Some(Enum(0)), // size12
                    t_reassembly: Enum(16),         // ms80
                    t_status_prohibit: Enum(6),     // ms30
                },
            }),
            RlcMode::Um => Self::UmBiDirectional(UmRlc {
                ul_um_rlc: UlUmRlc { sn_field_length: Some(Enum(1)) }, // size12
                dl_um_rlc: DlUmRlc {
                    sn_field_length: Some(Enum(1)), // size12
                    t_reassembly: Enum(10),         // ms50
                },
            }),
        }
    }
}
