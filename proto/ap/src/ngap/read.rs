//! Reading the messages of TS 38.413 9.2.

use mayday_types::EstablishmentCause;
use oxirush_ngap::ie;
use oxirush_ngap::ngap::{ResetType, TargetID, UENGAPIDs, UEPagingIdentity};

use super::cause::read_cause;
use super::ies::*;
use super::{Received, sessions, transfers};
use crate::values::read_key;
use crate::{Ap, ApError, Cause, Outcome, PartialIds, Slices, UeIds};

/// The identities in a list of sessions of any type.
macro_rules! session_ids {
    () => {
        |list| Some(list.0.iter().map(|item| item.pdu_session_id.0).collect())
    };
}

/// `None` for a message that no node acts on.
pub fn read(m: &Received, slices: &mut Slices) -> Result<Option<Ap>, ApError> {
    let core_ue_id = || m.get(ie::AMF_UE_NGAP_ID, |id| Some(id.0));
    let ran_ue_id = || m.get(ie::RAN_UE_NGAP_ID, |id| Some(id.0));
    let ids = || Ok::<_, ApError>(UeIds { core_ue_id: core_ue_id()?, ran_ue_id: ran_ue_id()? });
    let cause = || m.get_or(ie::Cause, read_cause, Cause::Unspecified);
    let nas = || m.get(ie::NAS_PDU, |nas| Some(m.share(&nas.0)));
    let optional_nas = || m.optional(ie::NAS_PDU, |nas| Some(m.share(&nas.0)));
    let location = || m.get(ie::UserLocationInformation, read_user_location);
    let fallback = || m.optional(ie::EmergencyFallbackIndicator, Some).map(|it| it.is_some());
    let to_target = || m.get(ie::SourceToTarget_TransparentContainer, |it| Some(m.share(&it.0)));
    let to_source = || m.get(ie::TargetToSource_TransparentContainer, |it| Some(m.share(&it.0)));

    if m.name == "NGSetupResponse" {
        let plmns = m.get(ie::PLMNSupportList, Some).map(|list| list.0).unwrap_or_default();
        plmns.iter().for_each(|plmn| read_supported_slices(&plmn.slice_support_list, slices));
    }
    Ok(Some(match m.name {
        "NGSetupRequest" => Ap::SetupRequest {
            node: m.get(ie::GlobalRANNodeID, read_node)?,
            name: m.optional(ie::RANNodeName, |name| Some(name.0.into_owned()))?,
            tracking_areas: m
                .get(ie::SupportedTAList, |areas| read_supported_areas(areas, slices))?,
            csg_ids: vec![],
        },
        "NGSetupResponse" => Ap::SetupResponse {
            // Real names have characters, such as `_`, that a PrintableString has not.
            name: m.get_or(ie::AMFName, |name| Some(name.0.into_owned()), None)?,
            served: m.get(ie::ServedGUAMIList, |list| {
                list.0.into_iter().map(|item| read_guami(item.guami)).collect()
            })?,
            capacity: m.get(ie::RelativeAMFCapacity, |capacity| Some(capacity.0))?,
        },
        "NGSetupFailure" => Ap::SetupFailure { cause: cause()? },
        "AMFConfigurationUpdate" => Ap::ConfigurationUpdate {
            capacity: m.optional(ie::RelativeAMFCapacity, |capacity| Some(capacity.0))?,
        },
        "AMFConfigurationUpdateAcknowledge" => Ap::ConfigurationUpdateAcknowledge {},
        "OverloadStart" => Ap::OverloadStart {},
        "OverloadStop" => Ap::OverloadStop {},
        "NGReset" => Ap::Reset {
            cause: cause()?,
            connections: m.get(ie::ResetType, |extent| match extent {
                ResetType::nG_Interface(_) => Some(vec![]),
                ResetType::partOfNG_Interface(list) => read_connections(list),
                _ => None,
            })?,
        },
        "NGResetAcknowledge" => Ap::ResetAcknowledge {
            connections: m.list(ie::UE_associatedLogicalNG_connectionList, read_connections)?,
        },
        "ErrorIndication" => Ap::ErrorIndication {
            ids: PartialIds { core_ue_id: core_ue_id().ok(), ran_ue_id: ran_ue_id().ok() },
            cause: cause().ok(),
            procedure: m.optional(ie::CriticalityDiagnostics, |it| Some(it.procedure_code?.0))?,
        },
        "Paging" => Ap::Paging {
            s_tmsi: m.get(ie::UEPagingIdentity, |identity| match identity {
                UEPagingIdentity::fiveG_S_TMSI(id) => Some(read_s_tmsi(id)),
                _ => None,
            })?,
            identity_index: 0,
            tracking_areas: m.get(ie::TAIListForPaging, |list| {
                list.0.into_iter().map(|item| read_tai(item.tai)).collect()
            })?,
        },

        "InitialUEMessage" => Ap::InitialUeMessage {
            ran_ue_id: ran_ue_id()?,
            location: location()?,
            establishment_cause: m.get_or(
                ie::RRCEstablishmentCause,
                read_establishment,
                EstablishmentCause::Other,
            )?,
            s_tmsi: m.optional(ie::FiveG_S_TMSI, Some)?.map(read_s_tmsi),
            csg_id: None,
            nas: nas()?,
        },
        "DownlinkNASTransport" => Ap::DownlinkNasTransport { ids: ids()?, nas: nas()? },
        "UplinkNASTransport" => {
            Ap::UplinkNasTransport { ids: ids()?, location: location()?, nas: nas()? }
        }

        "InitialContextSetupRequest" => Ap::InitialContextSetupRequest {
            ids: ids()?,
            core: Some(m.get(ie::GUAMI, read_guami)?),
            resources: m.list(ie::PDUSessionResourceSetupListCxtReq, |list| {
                sessions::read_context_request(m, list)
            })?,
            capabilities: m.get(ie::UESecurityCapabilities, read_security)?,
            key: m.get(ie::SecurityKey, |key| read_key(&key.0))?,
            radio_capability: m.optional(ie::UERadioCapability, |it| Some(m.share(&it.0)))?,
            emergency_fallback: fallback()?,
            nas: optional_nas()?,
        },
        "InitialContextSetupResponse" => Ap::InitialContextSetupResponse(Outcome {
            ids: ids()?,
            admitted: m
                .list(ie::PDUSessionResourceSetupListCxtRes, sessions::read_context_response)?,
            failed: m.list(
                ie::PDUSessionResourceFailedToSetupListCxtRes,
                sessions::read_context_failed,
            )?,
        }),
        "InitialContextSetupFailure" => {
            Ap::InitialContextSetupFailure { ids: ids()?, cause: cause()? }
        }
        "UERadioCapabilityInfoIndication" => Ap::UeCapabilityInfoIndication {
            ids: ids()?,
            radio_capability: m.get(ie::UERadioCapability, |it| Some(m.share(&it.0)))?,
        },
        "UEContextModificationRequest" => {
            Ap::UeContextModificationRequest { ids: ids()?, emergency_fallback: fallback()? }
        }
        "UEContextModificationResponse" => Ap::UeContextModificationResponse { ids: ids()? },
        "UEContextReleaseRequest" => Ap::UeContextReleaseRequest {
            ids: ids()?,
            cause: cause()?,
            sessions: m.list(ie::PDUSessionResourceListCxtRelReq, session_ids!())?,
        },
        "UEContextReleaseCommand" => {
            let (amf, ran_ue_id) = m.get(ie::UE_NGAP_IDs, |ids| match ids {
                UENGAPIDs::uE_NGAP_ID_pair(pair) => {
                    Some((pair.amf_ue_ngap_id, Some(pair.ran_ue_ngap_id.0)))
                }
                UENGAPIDs::aMF_UE_NGAP_ID(amf) => Some((amf, None)),
                _ => None,
            })?;
            Ap::UeContextReleaseCommand { core_ue_id: amf.0, ran_ue_id, cause: cause()? }
        }
        "UEContextReleaseComplete" => Ap::UeContextReleaseComplete { ids: ids()? },

        "PDUSessionResourceSetupRequest" => {
            let resources = m.get(ie::PDUSessionResourceSetupListSUReq, |list| {
                sessions::read_setup_request(m, list)
            })?;
            Ap::ResourceSetupRequest { ids: ids()?, resources, nas: optional_nas()? }
        }
        "PDUSessionResourceSetupResponse" => Ap::ResourceSetupResponse(Outcome {
            ids: ids()?,
            admitted: m
                .list(ie::PDUSessionResourceSetupListSURes, sessions::read_setup_response)?,
            failed: m
                .list(ie::PDUSessionResourceFailedToSetupListSURes, sessions::read_setup_failed)?,
        }),
        "PDUSessionResourceModifyRequest" => {
            let ids = ids()?;
            m.get(ie::PDUSessionResourceModifyListModReq, |list| {
                let [item] = &list.0[..] else { return None };
                let transfer = &item.pdu_session_resource_modify_request_transfer;
                let (added_flows, released_flows) = transfers::read_modify_request(transfer)?;
                let session = item.pdu_session_id.0;
                let nas = item.nas_pdu.as_ref().map(|nas| m.share(&nas.0));
                Some(Ap::ResourceModifyRequest { ids, session, added_flows, released_flows, nas })
            })?
        }
        "PDUSessionResourceModifyResponse" => {
            let failed = ie::PDUSessionResourceFailedToModifyListModRes;
            let failed = m.list(failed, sessions::read_modify_failed)?.pop();
            let (session, added_flows) = match failed {
                Some(failed) => (failed.id, vec![]),
                None => {
                    m.get(ie::PDUSessionResourceModifyListModRes, sessions::read_modify_response)?
                }
            };
            let failure = failed.map(|failed| failed.cause);
            Ap::ResourceModifyResponse { ids: ids()?, session, added_flows, failure }
        }
        "PDUSessionResourceReleaseCommand" => {
            let (released, cause) =
                m.get(ie::PDUSessionResourceToReleaseListRelCmd, sessions::read_release_command)?;
            Ap::ResourceReleaseCommand { ids: ids()?, released, cause, nas: optional_nas()? }
        }
        "PDUSessionResourceReleaseResponse" => Ap::ResourceReleaseResponse {
            ids: ids()?,
            released: m.get(ie::PDUSessionResourceReleasedListRelRes, session_ids!())?,
        },

        "HandoverRequired" => {
            let (target, target_tai) = m.get(ie::TargetID, |target| {
                let TargetID::targetRANNodeID(node) = target else { return None };
                read_node(node.global_ran_node_id).zip(read_tai(node.selected_tai))
            })?;
            Ap::HandoverRequired {
                ids: ids()?,
                cause: cause()?,
                target,
                target_tai,
                csg_id: None,
                sessions: m.get(ie::PDUSessionResourceListHORqd, session_ids!())?,
                container: to_target()?,
            }
        }
        "HandoverRequest" => {
            let (next_hop_chaining_count, next_hop) = m.get(ie::SecurityContext, read_next_hop)?;
            Ap::HandoverRequest {
                core_ue_id: core_ue_id()?,
                cause: cause()?,
                core: Some(m.get(ie::GUAMI, read_guami)?),
                resources: m
                    .get(ie::PDUSessionResourceSetupListHOReq, sessions::read_handover_request)?,
                capabilities: m.get(ie::UESecurityCapabilities, read_security)?,
                next_hop_chaining_count,
                next_hop,
                csg_id: None,
                csg_member: None,
                container: to_target()?,
            }
        }
        "HandoverRequestAcknowledge" => {
            let admitted =
                m.get(ie::PDUSessionResourceAdmittedList, sessions::read_handover_admitted)?;
            let failed = m.list(
                ie::PDUSessionResourceFailedToSetupListHOAck,
                sessions::read_handover_failed,
            )?;
            let outcome = Outcome { ids: ids()?, admitted, failed };
            Ap::HandoverRequestAcknowledge { outcome, container: to_source()? }
        }
        "HandoverFailure" => Ap::HandoverFailure { core_ue_id: core_ue_id()?, cause: cause()? },
        "HandoverCommand" => Ap::HandoverCommand {
            ids: ids()?,
            released: m.list(ie::PDUSessionResourceToReleaseListHOCmd, session_ids!())?,
            container: to_source()?,
        },
        "HandoverPreparationFailure" => {
            Ap::HandoverPreparationFailure { ids: ids()?, cause: cause()? }
        }
        "HandoverNotify" => Ap::HandoverNotify { ids: ids()?, location: location()? },
        "HandoverCancel" => Ap::HandoverCancel { ids: ids()?, cause: cause()? },
        "HandoverCancelAcknowledge" => Ap::HandoverCancelAcknowledge { ids: ids()? },
        "RANConfigurationUpdate" => Ap::RanConfigurationUpdate {
            tracking_areas: m
                .list(ie::SupportedTAList, |areas| read_supported_areas(areas, slices))?,
        },
        "RANConfigurationUpdateAcknowledge" => Ap::RanConfigurationUpdateAcknowledge {},
        _ => return super::moves::read(m, ids, location),
    }))
}
