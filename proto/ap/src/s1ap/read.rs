//! Reading the messages of TS 36.413 9.1.

use mayday_types::EstablishmentCause;
use oxirush_s1ap::ie;
use oxirush_s1ap::s1ap::{CSGMembershipStatus, ResetType, TargetID, UEPagingID, UES1APIDs};

use super::cause::read_cause;
use super::ies::*;
use super::{Received, bearers};
use crate::values::read_key;
use crate::{Ap, ApError, Cause, Failed, Location, Outcome, PartialIds, UeIds};

/// `None` for a message that no node acts on.
pub fn read(m: &Received) -> Result<Option<Ap>, ApError> {
    let core_ue_id = || m.get(ie::MME_UE_S1AP_ID, |id| Some(u64::from(id.0)));
    let ran_ue_id = || m.get(ie::eNB_UE_S1AP_ID, |id| Some(id.0));
    let ids = || Ok::<_, ApError>(UeIds { core_ue_id: core_ue_id()?, ran_ue_id: ran_ue_id()? });
    let cause = || m.get_or(ie::Cause, read_cause, Cause::Unspecified);
    let nas = || m.get(ie::NAS_PDU, |nas| Some(m.share(&nas.0)));
    let location = || {
        let (tai, cgi) = (m.get(ie::TAI, read_tai)?, m.get(ie::EUTRAN_CGI, read_cgi)?);
        Ok::<_, ApError>(Location { tai, cgi })
    };
    let to_target = || m.get(ie::Source_ToTarget_TransparentContainer, |it| Some(m.share(&it.0)));
    let to_source = || m.get(ie::Target_ToSource_TransparentContainer, |it| Some(m.share(&it.0)));
    let ids_of = |bearers: Vec<Failed>| bearers.iter().map(|bearer| bearer.id).collect();

    Ok(Some(match m.name {
        "S1SetupRequest" => Ap::SetupRequest {
            node: m.get(ie::Global_ENB_ID, read_node)?,
            name: m.optional(ie::eNBname, |name| Some(name.0.into_owned()))?,
            tracking_areas: m.get(ie::SupportedTAs, read_supported_areas)?,
            csg_ids: m.list(ie::CSG_IdList, |list| {
                list.0.into_iter().map(|item| read_csg_id(item.csg_id)).collect()
            })?,
        },
        "S1SetupResponse" => Ap::SetupResponse {
            name: m.optional(ie::MMEname, |name| Some(name.0.into_owned()))?,
            served: m.get(ie::ServedGUMMEIs, read_served)?,
            capacity: m.get(ie::RelativeMMECapacity, |capacity| Some(capacity.0))?,
        },
        "S1SetupFailure" => Ap::SetupFailure { cause: cause()? },
        "MMEConfigurationUpdate" => Ap::ConfigurationUpdate {
            capacity: m.optional(ie::RelativeMMECapacity, |capacity| Some(capacity.0))?,
        },
        "MMEConfigurationUpdateAcknowledge" => Ap::ConfigurationUpdateAcknowledge {},
        "OverloadStart" => Ap::OverloadStart {},
        "OverloadStop" => Ap::OverloadStop {},
        "Reset" => Ap::Reset {
            cause: cause()?,
            connections: m.get(ie::ResetType, |extent| match extent {
                ResetType::s1_Interface(_) => Some(vec![]),
                // An empty list would stand for the whole interface.
                ResetType::partOfS1_Interface(list) => {
                    read_connections(&list.0).filter(|connections| !connections.is_empty())
                }
                _ => None,
            })?,
        },
        "ResetAcknowledge" => Ap::ResetAcknowledge {
            connections: m.list(ie::UE_associatedLogicalS1_ConnectionListResAck, |list| {
                read_connections(&list.0)
            })?,
        },
        "ErrorIndication" => Ap::ErrorIndication {
            ids: PartialIds { core_ue_id: core_ue_id().ok(), ran_ue_id: ran_ue_id().ok() },
            cause: cause().ok(),
            procedure: m.optional(ie::CriticalityDiagnostics, |it| Some(it.procedure_code?.0))?,
        },
        "Paging" => {
            let UEPagingID::s_TMSI(id) = m.get(ie::UEPagingID, Some)? else { return Ok(None) };
            Ap::Paging {
                s_tmsi: read_s_tmsi(id),
                identity_index: m
                    .get(ie::UEIdentityIndexValue, |it| it.0.value().try_into().ok())?,
                tracking_areas: m.get(ie::TAIList, read_paging_areas)?,
            }
        }

        "InitialUEMessage" => Ap::InitialUeMessage {
            ran_ue_id: ran_ue_id()?,
            location: location()?,
            establishment_cause: m.get_or(
                ie::RRC_Establishment_Cause,
                read_establishment,
                EstablishmentCause::Other,
            )?,
            s_tmsi: m.optional(ie::S_TMSI, Some)?.map(read_s_tmsi),
            csg_id: m.optional(ie::CSG_Id, read_csg_id)?,
            nas: nas()?,
        },
        "DownlinkNASTransport" => Ap::DownlinkNasTransport { ids: ids()?, nas: nas()? },
        "UplinkNASTransport" => {
            Ap::UplinkNasTransport { ids: ids()?, location: location()?, nas: nas()? }
        }

        "InitialContextSetupRequest" => Ap::InitialContextSetupRequest {
            ids: ids()?,
            core: None,
            resources: m.get(ie::E_RABToBeSetupListCtxtSUReq, |list| {
                bearers::read_context_request(m, list)
            })?,
            capabilities: m.get(ie::UESecurityCapabilities, read_security)?,
            key: m.get(ie::SecurityKey, |key| read_key(&key.0))?,
            radio_capability: m.optional(ie::UERadioCapability, |it| Some(m.share(&it.0)))?,
            emergency_fallback: false,
            nas: None,
        },
        "InitialContextSetupResponse" => Ap::InitialContextSetupResponse(Outcome {
            ids: ids()?,
            admitted: m.get(ie::E_RABSetupListCtxtSURes, bearers::read_context_response)?,
            failed: m.list(ie::E_RABFailedToSetupListCtxtSURes, bearers::read_with_causes)?,
        }),
        "InitialContextSetupFailure" => {
            Ap::InitialContextSetupFailure { ids: ids()?, cause: cause()? }
        }
        "UECapabilityInfoIndication" => Ap::UeCapabilityInfoIndication {
            ids: ids()?,
            radio_capability: m.get(ie::UERadioCapability, |it| Some(m.share(&it.0)))?,
        },
        "UEContextReleaseRequest" => {
            Ap::UeContextReleaseRequest { ids: ids()?, cause: cause()?, sessions: vec![] }
        }
        "UEContextReleaseCommand" => {
            let (mme, ran_ue_id) = m.get(ie::UE_S1AP_IDs, |ids| match ids {
                UES1APIDs::uE_S1AP_ID_pair(pair) => {
                    Some((pair.mme_ue_s1ap_id, Some(pair.enb_ue_s1ap_id.0)))
                }
                UES1APIDs::mME_UE_S1AP_ID(mme) => Some((mme, None)),
                _ => None,
            })?;
            Ap::UeContextReleaseCommand { core_ue_id: mme.0.into(), ran_ue_id, cause: cause()? }
        }
        "UEContextReleaseComplete" => Ap::UeContextReleaseComplete { ids: ids()? },

        "E-RABSetupRequest" => Ap::ResourceSetupRequest {
            ids: ids()?,
            resources: m.get(ie::E_RABToBeSetupListBearerSUReq, |list| {
                bearers::read_setup_request(m, list)
            })?,
            nas: None,
        },
        "E-RABSetupResponse" => Ap::ResourceSetupResponse(Outcome {
            ids: ids()?,
            admitted: m.list(ie::E_RABSetupListBearerSURes, bearers::read_setup_response)?,
            failed: m.list(ie::E_RABFailedToSetupListBearerSURes, bearers::read_with_causes)?,
        }),
        "E-RABReleaseCommand" => {
            let bearers = m.get(ie::E_RABToBeReleasedList, bearers::read_with_causes)?;
            Ap::ResourceReleaseCommand {
                ids: ids()?,
                cause: bearers.first().map_or(Cause::Unspecified, |bearer| bearer.cause),
                released: ids_of(bearers),
                nas: m.optional(ie::NAS_PDU, |nas| Some(m.share(&nas.0)))?,
            }
        }
        "E-RABReleaseResponse" => Ap::ResourceReleaseResponse {
            ids: ids()?,
            released: m.list(ie::E_RABReleaseListBearerRelComp, bearers::read_release_response)?,
        },

        "HandoverRequired" => {
            let (target, target_tai) = m.get(ie::TargetID, |target| {
                let TargetID::targeteNB_ID(enb) = target else { return None };
                read_node(enb.global_enb_id).zip(read_tai(enb.selected_tai))
            })?;
            Ap::HandoverRequired {
                ids: ids()?,
                cause: cause()?,
                target,
                target_tai,
                csg_id: m.optional(ie::CSG_Id, read_csg_id)?,
                sessions: vec![],
                container: to_target()?,
            }
        }
        "HandoverRequest" => {
            let (next_hop_chaining_count, next_hop) = m.get(ie::SecurityContext, read_next_hop)?;
            Ap::HandoverRequest {
                core_ue_id: core_ue_id()?,
                cause: cause()?,
                core: None,
                resources: m.get(ie::E_RABToBeSetupListHOReq, bearers::read_handover_request)?,
                capabilities: m.get(ie::UESecurityCapabilities, read_security)?,
                next_hop_chaining_count,
                next_hop,
                csg_id: m.optional(ie::CSG_Id, read_csg_id)?,
                csg_member: m.optional(ie::CSGMembershipStatus, |status| {
                    Some(status == CSGMembershipStatus::member)
                })?,
                container: to_target()?,
            }
        }
        "HandoverRequestAcknowledge" => Ap::HandoverRequestAcknowledge {
            outcome: Outcome {
                ids: ids()?,
                admitted: m.get(ie::E_RABAdmittedList, bearers::read_handover_admitted)?,
                failed: m
                    .list(ie::E_RABFailedToSetupListHOReqAck, bearers::read_handover_failed)?,
            },
            container: to_source()?,
        },
        "HandoverFailure" => Ap::HandoverFailure { core_ue_id: core_ue_id()?, cause: cause()? },
        "HandoverCommand" => Ap::HandoverCommand {
            ids: ids()?,
            released: ids_of(m.list(ie::E_RABtoReleaseListHOCmd, bearers::read_with_causes)?),
            container: to_source()?,
        },
        "HandoverPreparationFailure" => {
            Ap::HandoverPreparationFailure { ids: ids()?, cause: cause()? }
        }
        "HandoverNotify" => Ap::HandoverNotify { ids: ids()?, location: location()? },
        "HandoverCancel" => Ap::HandoverCancel { ids: ids()?, cause: cause()? },
        "HandoverCancelAcknowledge" => Ap::HandoverCancelAcknowledge { ids: ids()? },
        // With a new key or a CS fallback it asks for more than a cell can do.
        "UEContextModificationRequest"
            if m.optional(ie::SecurityKey, Some)?.is_none()
                && m.optional(ie::CSFallbackIndicator, Some)?.is_none() =>
        {
            Ap::UeContextModificationRequest { ids: ids()?, emergency_fallback: false }
        }
        "UEContextModificationResponse" => Ap::UeContextModificationResponse { ids: ids()? },
        "ENBConfigurationUpdate" => Ap::RanConfigurationUpdate {
            tracking_areas: m.list(ie::SupportedTAs, read_supported_areas)?,
        },
        "ENBConfigurationUpdateAcknowledge" => Ap::RanConfigurationUpdateAcknowledge {},
        _ => return super::moves::read(m, ids, location),
    }))
}
