//! The one measurement, event A3 on RSRP, and its report (TS 36.331 5.5).

use super::PhysCellId;
use crate::asn::*;
use crate::common::*;
use crate::error::{Result, refuse_if};
use crate::{Measurement, Neighbour, Rrc};

type Id = Int<1, 32>;
type Rsrp = Int<0, 97>;
type Rsrq = Int<0, 34>;

const ID: Id = Int(1);
const TRIGGER_RSRP: Enum<2> = Enum(0);
/// TS 36.133 9.1.4: value 1 starts at -140 dBm.
const RSRP_OFFSET_DB: i32 = 141;
/// -10 dB. A report must have an RSRQ, and cells have a level only.
const SERVING_RSRQ: Rsrq = Int(20);

sequences! {
    #[derive(Default)]
    pub struct MeasConfig {
        extensions: Option<Refused>,
        meas_object_to_remove_list: Option<Refused>,
        meas_object_to_add_mod_list: Option<List<MeasObjectToAddMod, 1, 32>>,
        report_config_to_remove_list: Option<Refused>,
        report_config_to_add_mod_list: Option<List<ReportConfigToAddMod, 1, 32>>,
        meas_id_to_remove_list: Option<Refused>,
        meas_id_to_add_mod_list: Option<List<MeasIdToAddMod, 1, 32>>,
        quantity_config: Option<QuantityConfig>,
        meas_gap_config: Option<Refused>,
        s_measure: Option<Refused>,
        pre_registration_info_hrpd: Option<Refused>,
        speed_state_pars: Option<Refused>,
    }

    struct MeasObjectToAddMod {
        meas_object_id: Id,
        meas_object: MeasObject,
    }

    struct MeasObjectEutra {
        extensions: Option<Refused>,
        carrier_freq: Int<0, 65535>,
        allowed_meas_bandwidth: Enum<6>,
        presence_antenna_port1: bool,
        neigh_cell_config: Bits<2>,
        offset_freq: Option<Refused>,
        cells_to_remove_list: Option<Refused>,
        cells_to_add_mod_list: Option<Refused>,
        excluded_cells_to_remove_list: Option<Refused>,
        excluded_cells_to_add_mod_list: Option<Refused>,
        cell_for_which_to_report_cgi: Option<Refused>,
    }

    struct ReportConfigToAddMod {
        report_config_id: Id,
        report_config: ReportConfig,
    }

    struct ReportConfigEutra {
        extensions: Option<Refused>,
        trigger_type: TriggerType,
        trigger_quantity: Enum<2>,
        report_quantity: Enum<2>,
        max_report_cells: Int<1, 8>,
        report_interval: Enum<16>,
        report_amount: Enum<8>,
    }

    struct Event {
        event_id: EventId,
        hysteresis: Int<0, 30>,
        time_to_trigger: Enum<16>,
    }

    struct EventA3 {
        a3_offset: A3Offset,
        report_on_leave: bool,
    }

    struct MeasIdToAddMod {
        meas_id: Id,
        meas_object_id: Id,
        report_config_id: Id,
    }

    #[derive(Default)]
    #[non_exhaustive]
    struct QuantityConfig {
        quantity_config_eutra: Option<QuantityConfigEutra>,
        quantity_config_utra: Option<Refused>,
        quantity_config_geran: Option<Refused>,
        quantity_config_cdma2000: Option<Refused>,
    }

    struct QuantityConfigEutra {
        filter_coefficient_rsrp: Option<OpenEnum<16>>,
        filter_coefficient_rsrq: Option<OpenEnum<16>>,
    }

    pub struct Report {
        meas_results: MeasResults,
        non_critical_extension: Option<Unread>,
    }

    #[non_exhaustive]
    struct MeasResults {
        meas_id: Id,
        pcell_rsrp_result: Rsrp,
        pcell_rsrq_result: Rsrq,
        meas_result_neigh_cells: Option<NeighCells>,
    }

    struct MeasResultEutra {
        phys_cell_id: PhysCellId,
        cgi_info: Option<Refused>,
        meas_result: MeasResult,
    }

    #[non_exhaustive]
    struct MeasResult {
        rsrp_result: Option<Rsrp>,
        rsrq_result: Option<Rsrq>,
    }
}

choices! {
    #[non_exhaustive]
    enum MeasObject {
        Eutra(MeasObjectEutra),
        Utra { meas_object_utra: Refused },
        Geran { meas_object_geran: Refused },
        Cdma2000 { meas_object_cdma2000: Refused },
    }

    enum ReportConfig {
        Eutra(ReportConfigEutra),
        InterRat { report_config_inter_rat: Refused },
    }

    enum TriggerType {
        Event(Event),
        Periodical { periodical: Refused },
    }

    #[non_exhaustive]
    enum EventId {
        A1 { event_a1: Refused },
        A2 { event_a2: Refused },
        A3(EventA3),
        A4 { event_a4: Refused },
        A5 { event_a5: Refused },
    }

    #[non_exhaustive]
    enum NeighCells {
        Eutra(List<MeasResultEutra, 1, MAX_REPORTED_CELLS>),
        Utra { meas_result_list_utra: Refused },
        Geran { meas_result_list_geran: Refused },
        Cdma2000 { meas_results_cdma2000: Refused },
    }
}

impl MeasConfig {
    pub fn new(measurement: Measurement) -> Result<Self> {
        let meas_object = MeasObject::Eutra(MeasObjectEutra {
            extensions: None,
            carrier_freq: Int::of("arfcn", measurement.arfcn)?,
            allowed_meas_bandwidth: Enum(3), // mbw50
            presence_antenna_port1: false,
            neigh_cell_config: Bits(0b01), // no MBSFN subframes
            offset_freq: None,
            cells_to_remove_list: None,
            cells_to_add_mod_list: None,
            excluded_cells_to_remove_list: None,
            excluded_cells_to_add_mod_list: None,
            cell_for_which_to_report_cgi: None,
        });
        let a3_offset = a3_offset(measurement.a3_offset_db)?;
        let report_config = ReportConfig::Eutra(ReportConfigEutra {
            extensions: None,
            trigger_type: TriggerType::Event(Event {
                event_id: EventId::A3(EventA3 { a3_offset, report_on_leave: false }),
                hysteresis: Int(0),
                time_to_trigger: Enum(0), // ms0
            }),
            trigger_quantity: TRIGGER_RSRP,
            report_quantity: Enum(0), // sameAsTriggerQuantity
            max_report_cells: Int(MAX_REPORTED_CELLS as i32),
            report_interval: Enum(4), // ms1024
            report_amount: Enum(0),   // r1
        });
        let unfiltered = QuantityConfigEutra {
            filter_coefficient_rsrp: Some(OpenEnum(0)),
            filter_coefficient_rsrq: None,
        };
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
                quantity_config_eutra: Some(unfiltered),
                ..Default::default()
            }),
            ..Self::default()
        })
    }

    pub fn read(self) -> Result<Measurement> {
        only(self.meas_id_to_add_mod_list, "meas_id_to_add_mod_list")?;
        let MeasObject::Eutra(object) =
            only(self.meas_object_to_add_mod_list, "meas_object_to_add_mod_list")?.meas_object;
        let ReportConfig::Eutra(report) =
            only(self.report_config_to_add_mod_list, "report_config_to_add_mod_list")?
                .report_config;
        refuse_if(report.trigger_quantity != TRIGGER_RSRP, "the trigger_quantity rsrq")?;
        let TriggerType::Event(Event { event_id: EventId::A3(a3), .. }) = report.trigger_type;
        Ok(Measurement {
            arfcn: object.carrier_freq.0 as u32,
            a3_offset_db: read_a3_offset(a3.a3_offset)?,
        })
    }
}

fn rsrp(dbm: i16) -> Rsrp {
    Int::clamped(i32::from(dbm) + RSRP_OFFSET_DB)
}

fn read_rsrp(rsrp: Rsrp) -> i16 {
    (rsrp.0 - RSRP_OFFSET_DB) as i16
}

impl Report {
    pub fn new(serving_rsrp_dbm: i16, neighbours: &[Neighbour]) -> Result<Self> {
        let cells = neighbours.iter().take(MAX_REPORTED_CELLS).map(|cell| {
            Ok(MeasResultEutra {
                phys_cell_id: Int::of("pci", cell.pci)?,
                cgi_info: None,
                meas_result: MeasResult {
                    rsrp_result: Some(rsrp(cell.rsrp_dbm)),
                    rsrq_result: None,
                },
            })
        });
        let meas_results = MeasResults {
            meas_id: ID,
            pcell_rsrp_result: rsrp(serving_rsrp_dbm),
            pcell_rsrq_result: SERVING_RSRQ,
            meas_result_neigh_cells: List::optional("neighbours", cells)?.map(NeighCells::Eutra),
        };
        Ok(Self { meas_results, non_critical_extension: None })
    }

    /// A neighbour that is reported without its RSRP is left out.
    pub fn read(self) -> Rrc {
        let cells = self.meas_results.meas_result_neigh_cells.map(|NeighCells::Eutra(cells)| cells);
        let neighbours = items(cells).filter_map(|cell| {
            let rsrp_dbm = read_rsrp(cell.meas_result.rsrp_result?);
            Some(Neighbour { pci: cell.phys_cell_id.0 as u16, rsrp_dbm })
        });
        Rrc::MeasurementReport {
            serving_rsrp_dbm: read_rsrp(self.meas_results.pcell_rsrp_result),
            neighbours: neighbours.collect(),
        }
    }
}
