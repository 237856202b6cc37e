//! The messages that move PDU sessions which exist: path switch, status transfer, and the
//! changes that a gNB makes by itself.

use oxirush_ngap::ngap::*;
use oxirush_ngap::{Error, aper, ie};

use super::build::of_ue;
use super::ies::*;
use super::{Builder, Received, sessions};
use crate::values::invalid;
use crate::{Ap, ApError, Cause, Failed, Location, Slices, UeIds};

pub fn build(message: &Ap, slices: &Slices) -> Result<Builder, Error> {
    match message {
        Ap::PathSwitchRequest {
            ran_ue_id,
            source_core_ue_id,
            location,
            capabilities,
            switched,
        } => Builder::of::<PathSwitchRequest>()
            .put(ie::RAN_UE_NGAP_ID, RANUENGAPID(*ran_ue_id))?
            .put(ie::SourceAMF_UE_NGAP_ID, AMFUENGAPID(*source_core_ue_id))?
            .put(ie::UserLocationInformation, user_location(location)?)?
            .put(ie::UESecurityCapabilities, security(*capabilities))?
            .put(ie::PDUSessionResourceToBeSwitchedDLList, sessions::to_switch(switched)?),
        Ap::PathSwitchRequestAcknowledge {
            ids,
            next_hop_chaining_count: count,
            next_hop: key,
            capabilities,
            switched,
            released,
        } => of_ue::<PathSwitchRequestAcknowledge>(ids)?
            .optional(ie::UESecurityCapabilities, capabilities.map(security))?
            .put(ie::SecurityContext, next_hop(*count, key))?
            .put(ie::PDUSessionResourceSwitchedList, sessions::switched(switched)?)?
            .list(ie::PDUSessionResourceReleasedListPSAck, released, sessions::not_switched)?
            .put(ie::AllowedNSSAI, allowed_slices(slices)),
        Ap::PathSwitchRequestFailure { ids, cause, sessions: named } => {
            let failed = Vec::from_iter(named.iter().map(|&id| Failed { id, cause: *cause }));
            of_ue::<PathSwitchRequestFailure>(ids)?
                .put(ie::PDUSessionResourceReleasedListPSFail, sessions::none_switched(&failed)?)
        }
        Ap::UplinkStatusTransfer { ids, container } => of_ue::<UplinkRANStatusTransfer>(ids)?
            .put(ie::RANStatusTransfer_TransparentContainer, aper::decode(container)?),
        Ap::DownlinkStatusTransfer { ids, container } => of_ue::<DownlinkRANStatusTransfer>(ids)?
            .put(ie::RANStatusTransfer_TransparentContainer, aper::decode(container)?),
        Ap::ResourceModifyIndication { ids, moved } => {
            of_ue::<PDUSessionResourceModifyIndication>(ids)?
                .put(ie::PDUSessionResourceModifyListModInd, sessions::moved(moved)?)
        }
        Ap::ResourceModifyConfirm { ids, confirmed, failed } => {
            of_ue::<PDUSessionResourceModifyConfirm>(ids)?
                .list(ie::PDUSessionResourceModifyListModCfm, confirmed, sessions::confirmed)?
                .list(ie::PDUSessionResourceFailedToModifyListModCfm, failed, sessions::not_moved)
        }
        Ap::ResourceReleaseIndication { ids, released } => of_ue::<PDUSessionResourceNotify>(ids)?
            .list(ie::PDUSessionResourceReleasedListNot, released, sessions::given_up),
        _ => Err(invalid("it is sent in S1AP only")),
    }
}

/// `None` for a message that no node acts on.
pub fn read(
    m: &Received,
    ids: impl Fn() -> Result<UeIds, ApError>,
    location: impl Fn() -> Result<Location, ApError>,
) -> Result<Option<Ap>, ApError> {
    let status = || m.encoded(ie::RANStatusTransfer_TransparentContainer);
    Ok(Some(match m.name {
        "PathSwitchRequest" => Ap::PathSwitchRequest {
            ran_ue_id: m.get(ie::RAN_UE_NGAP_ID, |id| Some(id.0))?,
            source_core_ue_id: m.get(ie::SourceAMF_UE_NGAP_ID, |id| Some(id.0))?,
            location: location()?,
            capabilities: m.get(ie::UESecurityCapabilities, read_security)?,
            switched: m.get(ie::PDUSessionResourceToBeSwitchedDLList, sessions::read_to_switch)?,
        },
        "PathSwitchRequestAcknowledge" => {
            let (next_hop_chaining_count, next_hop) = m.get(ie::SecurityContext, read_next_hop)?;
            Ap::PathSwitchRequestAcknowledge {
                ids: ids()?,
                next_hop_chaining_count,
                next_hop,
                capabilities: m.optional(ie::UESecurityCapabilities, read_security)?,
                switched: m.get(ie::PDUSessionResourceSwitchedList, sessions::read_switched)?,
                released: m
                    .list(ie::PDUSessionResourceReleasedListPSAck, sessions::read_not_switched)?,
            }
        }
        "PathSwitchRequestFailure" => {
            let failed =
                m.list(ie::PDUSessionResourceReleasedListPSFail, sessions::read_none_switched)?;
            Ap::PathSwitchRequestFailure {
                ids: ids()?,
                cause: failed.first().map_or(Cause::Unspecified, |session| session.cause),
                sessions: failed.iter().map(|session| session.id).collect(),
            }
        }
        "UplinkRANStatusTransfer" => Ap::UplinkStatusTransfer { ids: ids()?, container: status()? },
        "DownlinkRANStatusTransfer" => {
            Ap::DownlinkStatusTransfer { ids: ids()?, container: status()? }
        }
        "PDUSessionResourceModifyIndication" => Ap::ResourceModifyIndication {
            ids: ids()?,
            moved: m.get(ie::PDUSessionResourceModifyListModInd, sessions::read_moved)?,
        },
        "PDUSessionResourceModifyConfirm" => Ap::ResourceModifyConfirm {
            ids: ids()?,
            confirmed: m.list(ie::PDUSessionResourceModifyListModCfm, sessions::read_confirmed)?,
            failed: m
                .list(ie::PDUSessionResourceFailedToModifyListModCfm, sessions::read_not_moved)?,
        },
        "PDUSessionResourceNotify" => Ap::ResourceReleaseIndication {
            ids: ids()?,
            released: m.list(ie::PDUSessionResourceReleasedListNot, sessions::read_given_up)?,
        },
        _ => return Ok(None),
    }))
}
