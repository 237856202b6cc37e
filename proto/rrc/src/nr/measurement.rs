//! The one measurement: event A3 on SS-RSRP (TS 38.331 5.5.2).

use super::SUBCARRIER_SPACING;
use crate::Measurement;
use crate::asn::*;
use crate::common::*;
use crate::error::{Result, needed};

pub type Id = Int<1, 64>;

pub const ID: Id = Int(1);

sequences! {
    #[derive(Default)]
    pub struct MeasConfig {
        extensions: Option<Refused>,
        meas_object_to_remove_list: Option<Refused>,
        meas_object_to_add_mod_list: Option<List<MeasObjectToAddMod, 1, 64>>,
        report_config_to_remove_list: Option<Refused>,
        report_config_to_add_mod_list: Option<List<ReportConfigToAddMod, 1, 64>>,
        meas_id_to_remove_list: Option<Refused>,
        meas_id_to_add_mod_list: Option<List<MeasIdToAddMod, 1, 64>>,
        s_measure_config: Option<Refused>,
        quantity_config: Option<QuantityConfig>,
        meas_gap_config: Option<Refused>,
        meas_gap_sharing_config: Option<Refused>,
    }

    struct MeasObjectToAddMod {
        meas_object_id: Id,
        meas_object: MeasObject,
    }

    #[derive(Default)]
    #[non_exhaustive]
    struct MeasObjectNr {
        ssb_frequency: Option<Int<0, 3_279_165>>,
        ssb_subcarrier_spacing: Option<Enum<8>>,
        smtc1: Option<SsbMtc>,
        smtc2: Option<Refused>,
        ref_freq_csi_rs: Option<Refused>,
        reference_signal_config: ReferenceSignalConfig,
        abs_thresh_ss_blocks_consolidation: Option<Refused>,
        abs_thresh_csi_rs_consolidation: Option<Refused>,
        nrof_ss_blocks_to_average: Option<Refused>,
        nrof_csi_rs_resources_to_average: Option<Refused>,
        /// The first of two.
        quantity_config_index: Bits<1>,
        offset_mo: OffsetRangeList,
        cells_to_remove_list: Option<Refused>,
        cells_to_add_mod_list: Option<Refused>,
        excluded_cells_to_remove_list: Option<Refused>,
        excluded_cells_to_add_mod_list: Option<Refused>,
        allowed_cells_to_remove_list: Option<Refused>,
        allowed_cells_to_add_mod_list: Option<Refused>,
    }

    struct SsbMtc {
        periodicity_and_offset: SmtcPeriod,
        duration: Enum<5>,
    }

    #[derive(Default)]
    struct ReferenceSignalConfig {
        ssb_config_mobility: Option<SsbConfigMobility>,
        csi_rs_resource_config_mobility: Option<Refused>,
    }

    #[derive(Default)]
    #[non_exhaustive]
    struct SsbConfigMobility {
        ssb_to_measure: Option<Refused>,
        derive_ssb_index_from_cell: bool,
        ss_rssi_measurement: Option<Refused>,
    }

    #[derive(Default)]
    struct OffsetRangeList {
        rsrp_offset_ssb: Option<Refused>,
        rsrq_offset_ssb: Option<Refused>,
        sinr_offset_ssb: Option<Refused>,
        rsrp_offset_csi_rs: Option<Refused>,
        rsrq_offset_csi_rs: Option<Refused>,
        sinr_offset_csi_rs: Option<Refused>,
    }

    struct ReportConfigToAddMod {
        report_config_id: Id,
        report_config: ReportConfig,
    }

    struct EventTriggerConfig {
        extensions: Option<Refused>,
        event_id: EventId,
        rs_type: Enum<2>,
        report_interval: Enum<14>,
        report_amount: Enum<8>,
        report_rsrp: bool,
        report_rsrq: bool,
        report_sinr: bool,
        max_report_cells: Int<1, 8>,
        report_quantity_rs_indexes: Option<Refused>,
        max_nrof_rs_indexes_to_report: Option<Refused>,
        include_beam_measurements: bool,
        report_add_neigh_meas: Option<Refused>,
    }

    struct EventA3 {
        a3_offset: TriggerOffset,
        report_on_leave: bool,
        hysteresis: Int<0, 30>,
        time_to_trigger: Enum<16>,
        use_allowed_cell_list: bool,
    }

    struct MeasIdToAddMod {
        meas_id: Id,
        meas_object_id: Id,
        report_config_id: Id,
    }

    #[non_exhaustive]
    struct QuantityConfig {
        quantity_config_nr_list: Option<List<QuantityConfigNr, 1, 2>>,
    }

    #[derive(Default)]
    struct QuantityConfigNr {
        ssb_filter_config: FilterConfig,
        csi_rs_filter_config: FilterConfig,
        quantity_config_rs_index: Option<Refused>,
    }

    #[derive(Default)]
    struct FilterConfig {
        filter_coefficient_rsrp: Option<OpenEnum<16>>,
        filter_coefficient_rsrq: Option<OpenEnum<16>>,
        filter_coefficient_rs_sinr: Option<OpenEnum<16>>,
    }
}

choices! {
    #[non_exhaustive]
    enum MeasObject {
        Nr(MeasObjectNr),
    }

    enum SmtcPeriod {
        Sf5(Int<0, 4>),
        Sf10(Int<0, 9>),
        Sf20(Int<0, 19>),
        Sf40(Int<0, 39>),
        Sf80(Int<0, 79>),
        Sf160(Int<0, 159>),
    }

    #[non_exhaustive]
    enum ReportConfig {
        Nr(ReportType),
    }

    #[non_exhaustive]
    enum ReportType {
        Periodical { periodical: Refused },
        EventTriggered(EventTriggerConfig),
    }

    #[non_exhaustive]
    enum EventId {
        A1 { event_a1: Refused },
        A2 { event_a2: Refused },
        A3(EventA3),
        A4 { event_a4: Refused },
        A5 { event_a5: Refused },
        A6 { event_a6: Refused },
    }

    enum TriggerOffset {
        Rsrp(A3Offset),
        Rsrq { rsrq: Refused },
        Sinr { sinr: Refused },
    }
}

impl MeasConfig {
    pub fn new(measurement: Measurement) -> Result<Self> {
        let meas_object = MeasObject::Nr(MeasObjectNr {
            ssb_frequency: Some(Int::of("arfcn", measurement.arfcn)?),
            ssb_subcarrier_spacing: Some(SUBCARRIER_SPACING),
            smtc1: Some(SsbMtc {
                periodicity_and_offset: SmtcPeriod::Sf20(Int(0)),
                duration: Enum(4), // sf5
            }),
            reference_signal_config: ReferenceSignalConfig {
                ssb_config_mobility: Some(SsbConfigMobility::default()),
                csi_rs_resource_config_mobility: None,
            },
            ..Default::default()
        });
        let report_config = ReportConfig::Nr(ReportType::EventTriggered(EventTriggerConfig {
            extensions: None,
            event_id: EventId::A3(EventA3 {
                a3_offset: TriggerOffset::Rsrp(a3_offset(measurement.a3_offset_db)?),
                report_on_leave: false,
                hysteresis: Int(0),
                time_to_trigger: Enum(0), // ms0
                use_allowed_cell_list: false,
            }),
            rs_type: Enum(0),         // ssb
            report_interval: Enum(4), // ms1024
            report_amount: Enum(0),   // r1
            report_rsrp: true,
            report_rsrq: false,
            report_sinr: false,
            max_report_cells: Int(MAX_REPORTED_CELLS as i32),
            report_quantity_rs_indexes: None,
            max_nrof_rs_indexes_to_report: None,
            include_beam_measurements: false,
            report_add_neigh_meas: None,
        }));
        let mut unfiltered = QuantityConfigNr::default();
        unfiltered.ssb_filter_config.filter_coefficient_rsrp = Some(OpenEnum(0));
        Ok(Self {
            meas_object_to_add_mod_list: Some(List::one(MeasObjectToAddMod {
                meas_object_id: ID,
                meas_object,
            })),
            report_config_to_add_mod_list: Some(List::one(ReportConfigToAddMod {
                report_config_id: ID,
                report_config,
            })),
            meas_id_to_add_mod_list: Some(List::one(MeasIdToAddMod {
                meas_id: ID,
                meas_object_id: ID,
                report_config_id: ID,
            })),
            quantity_config: Some(QuantityConfig {
                quantity_config_nr_list: Some(List::one(unfiltered)),
            }),
            ..Self::default()
        })
    }

    pub fn read(self) -> Result<Measurement> {
        only(self.meas_id_to_add_mod_list, "meas_id_to_add_mod_list")?;
        let MeasObject::Nr(object) =
            only(self.meas_object_to_add_mod_list, "meas_object_to_add_mod_list")?.meas_object;
        let ReportConfig::Nr(ReportType::EventTriggered(trigger)) =
            only(self.report_config_to_add_mod_list, "report_config_to_add_mod_list")?
                .report_config;
        let EventId::A3(EventA3 { a3_offset: TriggerOffset::Rsrp(offset), .. }) = trigger.event_id;
        Ok(Measurement {
            arfcn: needed(object.ssb_frequency, "ssb_frequency")?.0 as u32,
            a3_offset_db: read_a3_offset(offset)?,
        })
    }
}
