//! The transparent containers of a handover (TS 36.413 9.2.1.7 and 9.2.1.8).

use bytes::Bytes;
use oxirush_s1ap::s1ap::*;
use oxirush_s1ap::{Error, aper};

use super::ies::{cgi, read_cgi};
use crate::SourceToTarget;
use crate::values::{invalid, octets};

pub fn source_to_target(container: &SourceToTarget) -> Result<Vec<u8>, Error> {
    let (size, stay) = (CellType::new(CellSize::medium, None), TimeUEStayedInCell(0));
    let source = LastVisitedEUTRANCellInformation::new(cgi(container.source)?, size, stay, None);
    let history = UEHistoryInformation(vec![LastVisitedCellItem::e_UTRAN_Cell(source)]);
    let (rrc, target) = (RRCContainer(octets(&container.rrc)), cgi(container.target)?);
    aper::encode(&SourceeNBToTargeteNBTransparentContainer::new(
        rrc, None, target, None, history, None,
    ))
}

pub fn read_source_to_target(bytes: &[u8]) -> Result<SourceToTarget, Error> {
    let container: SourceeNBToTargeteNBTransparentContainer = aper::decode(bytes)?;
    let source = match container.ue_history_information.0.into_iter().next() {
        Some(LastVisitedCellItem::e_UTRAN_Cell(cell)) => read_cgi(cell.global_cell_id),
        _ => None,
    };
    let (source, target) = source
        .zip(read_cgi(container.target_cell_id))
        .ok_or_else(|| invalid("the source or target of the handover is no valid E-UTRAN cell"))?;
    Ok(SourceToTarget { rrc: Bytes::copy_from_slice(&container.rrc_container.0), target, source })
}

pub fn target_to_source(rrc: &[u8]) -> Result<Vec<u8>, Error> {
    aper::encode(&TargeteNBToSourceeNBTransparentContainer::new(RRCContainer(octets(rrc)), None))
}

pub fn read_target_to_source(bytes: &[u8]) -> Result<Bytes, Error> {
    let container: TargeteNBToSourceeNBTransparentContainer = aper::decode(bytes)?;
    Ok(Bytes::copy_from_slice(&container.rrc_container.0))
}
