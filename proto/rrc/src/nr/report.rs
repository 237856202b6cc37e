//! MeasurementReport (TS 38.331 5.5.5).

use super::PhysCellId;
use super::measurement::{ID, Id};
use crate::asn::*;
use crate::common::MAX_REPORTED_CELLS;
use crate::error::{Result, needed};
use crate::{Neighbour, Rrc};

type Level = Int<0, 127>;

/// TS 38.133 10.1.6.1: value 1 starts at -156 dBm, and 127 is never reported.
const RSRP_OFFSET_DB: i32 = 157;
const HIGHEST_RSRP: i32 = 126;

sequences! {
    pub struct Report {
        meas_results: MeasResults,
        late_non_critical_extension: Option<Unread>,
        non_critical_extension: Option<Unread>,
    }

    #[non_exhaustive]
    struct MeasResults {
        meas_id: Id,
        meas_result_serving_mo_list: List<MeasResultServMo, 1, 32>,
        meas_result_neigh_cells: Option<NeighCells>,
    }

    #[non_exhaustive]
    struct MeasResultServMo {
        serv_cell_id: Int<0, 31>,
        meas_result_serving_cell: MeasResultNr,
        meas_result_best_neigh_cell: Option<MeasResultNr>,
    }

    #[non_exhaustive]
    struct MeasResultNr {
        phys_cell_id: Option<PhysCellId>,
        meas_result: MeasResult,
    }

    struct MeasResult {
        cell_results: CellResults,
        rs_index_results: Option<RsIndexResults>,
    }

    struct CellResults {
        results_ssb_cell: Option<Quantities>,
        results_csi_rs_cell: Option<Quantities>,
    }

    struct RsIndexResults {
        results_ssb_indexes: Option<List<SsbIndexResult, 1, 64>>,
        results_csi_rs_indexes: Option<Refused>,
    }

    struct SsbIndexResult {
        ssb_index: Int<0, 63>,
        ssb_results: Option<Quantities>,
    }

    struct Quantities {
        rsrp: Option<Level>,
        rsrq: Option<Level>,
        sinr: Option<Level>,
    }
}

choices! {
    #[non_exhaustive]
    enum NeighCells {
        Nr(List<MeasResultNr, 1, MAX_REPORTED_CELLS>),
    }
}

impl MeasResultNr {
    fn new(phys_cell_id: Option<PhysCellId>, rsrp_dbm: i16) -> Self {
        let rsrp = Some(Int((i32::from(rsrp_dbm) + RSRP_OFFSET_DB).clamp(0, HIGHEST_RSRP)));
        let cell_results = CellResults {
            results_ssb_cell: Some(Quantities { rsrp, rsrq: None, sinr: None }),
            results_csi_rs_cell: None,
        };
        Self { phys_cell_id, meas_result: MeasResult { cell_results, rs_index_results: None } }
    }

    fn rsrp_dbm(&self) -> Option<i16> {
        let rsrp = self.meas_result.cell_results.results_ssb_cell.as_ref()?.rsrp?;
        Some((rsrp.0 - RSRP_OFFSET_DB) as i16)
    }
}

impl Report {
    pub fn new(serving_rsrp_dbm: i16, neighbours: &[Neighbour]) -> Result<Self> {
        let cells = neighbours
            .iter()
            .take(MAX_REPORTED_CELLS)
            .map(|cell| Ok(MeasResultNr::new(Some(Int::of("pci", cell.pci)?), cell.rsrp_dbm)));
        let meas_results = MeasResults {
            meas_id: ID,
            meas_result_serving_mo_list: List::one(MeasResultServMo {
                serv_cell_id: Int(0),
                meas_result_serving_cell: MeasResultNr::new(None, serving_rsrp_dbm),
                meas_result_best_neigh_cell: None,
            }),
            meas_result_neigh_cells: List::optional("neighbours", cells)?.map(NeighCells::Nr),
        };
        Ok(Self { meas_results, late_non_critical_extension: None, non_critical_extension: None })
    }

    /// A neighbour that is reported without its identity or its RSRP is left out.
    pub fn read(self) -> Result<Rrc> {
        let results = self.meas_results;
        let pcell =
            results.meas_result_serving_mo_list.0.iter().find(|cell| cell.serv_cell_id.0 == 0);
        let serving = pcell.and_then(|cell| cell.meas_result_serving_cell.rsrp_dbm());
        let neighbours = items(results.meas_result_neigh_cells.map(|NeighCells::Nr(cells)| cells))
            .filter_map(|cell| {
                Some(Neighbour { pci: cell.phys_cell_id?.0 as u16, rsrp_dbm: cell.rsrp_dbm()? })
            });
        Ok(Rrc::MeasurementReport {
            serving_rsrp_dbm: needed(serving, "the serving cell's rsrp")?,
            neighbours: neighbours.collect(),
        })
    }
}
