//! The messages that change or move E-RABs which exist: modification, path switch, status transfer.

use oxirush_s1ap::s1ap::Criticality::{ignore, reject};
use oxirush_s1ap::s1ap::*;
use oxirush_s1ap::{Error, aper, ie};

use super::bearers::{
    failed, flow_qos, id, read_admitted, read_flow, read_id, read_with_causes, tunnel,
};
use super::build::{at, of_ue};
use super::cause::{cause, read_cause};
use super::ies::*;
use super::{Builder, Received};
use crate::values::{each, invalid};
use crate::{Ap, ApError, BearerChange, Cause, Confirmed, Location, UeIds};

pub fn build(message: &Ap) -> Result<Builder, Error> {
    match message {
        Ap::PathSwitchRequest {
            ran_ue_id,
            source_core_ue_id,
            location,
            capabilities,
            switched,
        } => {
            let items = each(switched, |bearer| {
                let (address, teid) = tunnel(bearer.downlink);
                let value = ERABToBeSwitchedDLItem::new(id(bearer.id), address, teid, None);
                item(ie::E_RABToBeSwitchedDLItem, reject, value)
            })?;
            let request = Builder::of::<PathSwitchRequest>()
                .put(ie::eNB_UE_S1AP_ID, ENBUES1APID(*ran_ue_id))?
                .put(ie::E_RABToBeSwitchedDLList, ERABToBeSwitchedDLList(items))?
                .put(ie::SourceMME_UE_S1AP_ID, mme_ue_id(*source_core_ue_id)?)?;
            at(request, location)?.put(ie::UESecurityCapabilities, security(*capabilities))
        }
        Ap::PathSwitchRequestAcknowledge {
            ids,
            next_hop_chaining_count,
            next_hop,
            capabilities,
            released,
            ..
        } => {
            let key = SecurityKey((&next_hop.0).into());
            of_ue::<PathSwitchRequestAcknowledge>(ids)?
                .list(ie::E_RABToBeReleasedList, released, failed)?
                .put(
                    ie::SecurityContext,
                    SecurityContext::new(*next_hop_chaining_count, key, None),
                )?
                .optional(ie::UESecurityCapabilities, capabilities.map(security))
        }
        Ap::PathSwitchRequestFailure { ids, cause: why, .. } => {
            of_ue::<PathSwitchRequestFailure>(ids)?.put(ie::Cause, cause(*why))
        }
        Ap::UplinkStatusTransfer { ids, container } => of_ue::<ENBStatusTransfer>(ids)?
            .put(ie::eNB_StatusTransfer_TransparentContainer, aper::decode(container)?),
        Ap::DownlinkStatusTransfer { ids, container } => of_ue::<MMEStatusTransfer>(ids)?
            .put(ie::eNB_StatusTransfer_TransparentContainer, aper::decode(container)?),

        Ap::BearerModifyRequest { ids, bearers } => {
            let items = each(bearers, |bearer| {
                let (qos, nas) = (flow_qos(&bearer.flow), nas_pdu(&bearer.nas));
                let value = ERABToBeModifiedItemBearerModReq::new(id(bearer.id), qos, nas, None);
                item(ie::E_RABToBeModifiedItemBearerModReq, reject, value)
            })?;
            of_ue::<ERABModifyRequest>(ids)?
                .put(ie::E_RABToBeModifiedListBearerModReq, ERABToBeModifiedListBearerModReq(items))
        }
        Ap::BearerModifyResponse { ids, modified, failed: refused } => {
            let one = |&bearer: &u8| {
                let value = ERABModifyItemBearerModRes::new(id(bearer), None);
                item(ie::E_RABModifyItemBearerModRes, ignore, value)
            };
            of_ue::<ERABModifyResponse>(ids)?
                .list(ie::E_RABModifyListBearerModRes, modified, |all| {
                    each(all, one).map(ERABModifyListBearerModRes)
                })?
                .list(ie::E_RABFailedToModifyList, refused, failed)
        }
        Ap::ResourceModifyIndication { ids, moved } => {
            let items = each(moved, |bearer| {
                let (address, teid) = tunnel(bearer.downlink);
                let value =
                    ERABToBeModifiedItemBearerModInd::new(id(bearer.id), address, teid, None);
                item(ie::E_RABToBeModifiedItemBearerModInd, reject, value)
            })?;
            of_ue::<ERABModificationIndication>(ids)?
                .put(ie::E_RABToBeModifiedListBearerModInd, ERABToBeModifiedListBearerModInd(items))
        }
        Ap::ResourceModifyConfirm { ids, confirmed, failed: refused } => {
            let one = |bearer: &Confirmed| {
                let value = ERABModifyItemBearerModConf::new(id(bearer.id), None);
                item(ie::E_RABModifyItemBearerModConf, ignore, value)
            };
            of_ue::<ERABModificationConfirm>(ids)?
                .list(ie::E_RABModifyListBearerModConf, confirmed, |all| {
                    each(all, one).map(ERABModifyListBearerModConf)
                })?
                .list(ie::E_RABFailedToModifyListBearerModConf, refused, failed)
        }
        Ap::ResourceReleaseIndication { ids, released } => {
            of_ue::<ERABReleaseIndication>(ids)?.put(ie::E_RABReleasedList, failed(released)?)
        }
        _ => Err(invalid("it is sent in NGAP only")),
    }
}

/// `None` for a message that no node acts on.
pub fn read(
    m: &Received,
    ids: impl Fn() -> Result<UeIds, ApError>,
    location: impl Fn() -> Result<Location, ApError>,
) -> Result<Option<Ap>, ApError> {
    let status = || m.encoded(ie::eNB_StatusTransfer_TransparentContainer);
    Ok(Some(match m.name {
        "PathSwitchRequest" => Ap::PathSwitchRequest {
            ran_ue_id: m.get(ie::eNB_UE_S1AP_ID, |id| Some(id.0))?,
            source_core_ue_id: m.get(ie::SourceMME_UE_S1AP_ID, |id| Some(id.0.into()))?,
            location: location()?,
            capabilities: m.get(ie::UESecurityCapabilities, read_security)?,
            switched: m.get(ie::E_RABToBeSwitchedDLList, |list| {
                read_items(ie::E_RABToBeSwitchedDLItem, &list.0, |item| {
                    read_admitted(item.e_rab_id, item.transport_layer_address, item.gtp_teid)
                })
            })?,
        },
        "PathSwitchRequestAcknowledge" => {
            let (next_hop_chaining_count, next_hop) = m.get(ie::SecurityContext, read_next_hop)?;
            Ap::PathSwitchRequestAcknowledge {
                ids: ids()?,
                next_hop_chaining_count,
                next_hop,
                capabilities: m.optional(ie::UESecurityCapabilities, read_security)?,
                switched: vec![],
                released: m.list(ie::E_RABToBeReleasedList, read_with_causes)?,
            }
        }
        "PathSwitchRequestFailure" => Ap::PathSwitchRequestFailure {
            ids: ids()?,
            cause: m.get_or(ie::Cause, read_cause, Cause::Unspecified)?,
            sessions: vec![],
        },
        "ENBStatusTransfer" => Ap::UplinkStatusTransfer { ids: ids()?, container: status()? },
        "MMEStatusTransfer" => Ap::DownlinkStatusTransfer { ids: ids()?, container: status()? },

        "E-RABModifyRequest" => Ap::BearerModifyRequest {
            ids: ids()?,
            bearers: m.get(ie::E_RABToBeModifiedListBearerModReq, |list| {
                read_items(ie::E_RABToBeModifiedItemBearerModReq, &list.0, |item| {
                    let flow = read_flow(item.e_rab_level_qos_parameters);
                    let nas = m.share(&item.nas_pdu.0);
                    Some(BearerChange { id: read_id(item.e_rab_id)?, flow, nas })
                })
            })?,
        },
        "E-RABModifyResponse" => Ap::BearerModifyResponse {
            ids: ids()?,
            modified: m.list(ie::E_RABModifyListBearerModRes, |list| {
                read_items(ie::E_RABModifyItemBearerModRes, &list.0, |item| read_id(item.e_rab_id))
            })?,
            failed: m.list(ie::E_RABFailedToModifyList, read_with_causes)?,
        },
        "E-RABModificationIndication" => Ap::ResourceModifyIndication {
            ids: ids()?,
            moved: m.get(ie::E_RABToBeModifiedListBearerModInd, |list| {
                read_items(ie::E_RABToBeModifiedItemBearerModInd, &list.0, |item| {
                    read_admitted(item.e_rab_id, item.transport_layer_address, item.dl_gtp_teid)
                })
            })?,
        },
        "E-RABModificationConfirm" => Ap::ResourceModifyConfirm {
            ids: ids()?,
            confirmed: m.list(ie::E_RABModifyListBearerModConf, |list| {
                read_items(ie::E_RABModifyItemBearerModConf, &list.0, |item| {
                    Some(Confirmed { id: read_id(item.e_rab_id)?, uplink: None, qfis: vec![] })
                })
            })?,
            failed: m.list(ie::E_RABFailedToModifyListBearerModConf, read_with_causes)?,
        },
        "E-RABReleaseIndication" => Ap::ResourceReleaseIndication {
            ids: ids()?,
            released: m.get(ie::E_RABReleasedList, read_with_causes)?,
        },
        _ => return Ok(None),
    }))
}
