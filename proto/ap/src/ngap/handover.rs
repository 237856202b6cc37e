//! The transparent containers of a handover (TS 38.413 9.3.1.29 and 9.3.1.30).

use bytes::Bytes;
use oxirush_ngap::ngap::*;
use oxirush_ngap::{Error, aper};

use super::ies::{cgi, read_cgi};
use crate::SourceToTarget;
use crate::values::{invalid, octets};

pub fn source_to_target(container: &SourceToTarget) -> Result<Vec<u8>, Error> {
    let (source, target) = (cgi(container.source)?, NGRANCGI::nR_CGI(cgi(container.target)?));
    let (size, stay) = (CellType::new(CellSize::medium, None), TimeUEStayedInCell(0));
    let source = LastVisitedNGRANCellInformation::new(
        NGRANCGI::nR_CGI(source),
        size,
        stay,
        None,
        None,
        None,
    );
    let source = LastVisitedCellItem::new(LastVisitedCellInformation::nGRANCell(source), None);
    aper::encode(&SourceNGRANNodeToTargetNGRANNodeTransparentContainer {
        rrc_container: RRCContainer(octets(&container.rrc)),
        pdu_session_resource_information_list: None,
        e_rab_information_list: None,
        target_cell_id: target,
        index_to_rfsp: None,
        ue_history_information: UEHistoryInformation(vec![source]),
        ie_extensions: None,
    })
}

pub fn read_source_to_target(bytes: &[u8]) -> Result<SourceToTarget, Error> {
    let container: SourceNGRANNodeToTargetNGRANNodeTransparentContainer = aper::decode(bytes)?;
    let nr_cell = |cell| match cell {
        NGRANCGI::nR_CGI(cell) => read_cgi(cell),
        _ => None,
    };
    let latest = container.ue_history_information.0.into_iter().next();
    let source = match latest.map(|item| item.last_visited_cell_information) {
        Some(LastVisitedCellInformation::nGRANCell(cell)) => nr_cell(cell.global_cell_id),
        _ => None,
    };
    let (source, target) = source
        .zip(nr_cell(container.target_cell_id))
        .ok_or_else(|| invalid("the source or target of the handover is no valid NR cell"))?;
    Ok(SourceToTarget { rrc: Bytes::copy_from_slice(&container.rrc_container.0), target, source })
}

pub fn target_to_source(rrc: &[u8]) -> Result<Vec<u8>, Error> {
    let rrc = RRCContainer(octets(rrc));
    aper::encode(&TargetNGRANNodeToSourceNGRANNodeTransparentContainer::new(rrc, None))
}

pub fn read_target_to_source(bytes: &[u8]) -> Result<Bytes, Error> {
    let container: TargetNGRANNodeToSourceNGRANNodeTransparentContainer = aper::decode(bytes)?;
    Ok(Bytes::copy_from_slice(&container.rrc_container.0))
}
