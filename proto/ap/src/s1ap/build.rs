//! Building the messages of TS 36.413 9.1.

use oxirush_s1ap::s1ap::*;
use oxirush_s1ap::{Bits, Error, Message, S1ap, ie};

use super::cause::cause;
use super::ies::*;
use super::{Builder, bearers};
use crate::values::{each, invalid, octets};
use crate::{Ap, Cause, Location, UeIds};

pub fn of_ue<'m, M: Message<'m, Protocol = S1ap>>(ids: &UeIds) -> Result<Builder, Error> {
    Builder::of::<M>()
        .put(ie::MME_UE_S1AP_ID, mme_ue_id(ids.core_ue_id)?)?
        .put(ie::eNB_UE_S1AP_ID, ENBUES1APID(ids.ran_ue_id))
}

pub fn at(message: Builder, location: &Location) -> Result<Builder, Error> {
    message.put(ie::EUTRAN_CGI, cgi(location.cgi)?)?.put(ie::TAI, tai(location.tai)?)
}

pub fn build(message: &Ap) -> Result<Builder, Error> {
    match message {
        Ap::SetupRequest { node: id, name, tracking_areas, csg_ids } => {
            Builder::of::<S1SetupRequest>()
                .put(ie::Global_ENB_ID, node(*id)?)?
                .optional(ie::eNBname, name.as_ref().map(|name| ENBname(name.into())))?
                .put(ie::SupportedTAs, supported_areas(tracking_areas)?)?
                .put(ie::DefaultPagingDRX, PagingDRX::v128)?
                .list(ie::CSG_IdList, csg_ids, |ids| {
                    each(ids, |&id| Ok(CSGIdListItem::new(csg_id(id)?, None))).map(CSGIdList)
                })
        }
        Ap::SetupResponse { name, served: cores, capacity } => Builder::of::<S1SetupResponse>()
            .optional(ie::MMEname, name.as_ref().map(|name| MMEname(name.into())))?
            .put(ie::ServedGUMMEIs, served(cores)?)?
            .put(ie::RelativeMMECapacity, RelativeMMECapacity(*capacity)),
        Ap::SetupFailure { cause: why } => {
            Builder::of::<S1SetupFailure>().put(ie::Cause, cause(*why))
        }
        Ap::ConfigurationUpdate { capacity } => Builder::of::<MMEConfigurationUpdate>()
            .optional(ie::RelativeMMECapacity, capacity.map(RelativeMMECapacity)),
        Ap::ConfigurationUpdateAcknowledge {} => {
            Ok(Builder::of::<MMEConfigurationUpdateAcknowledge>())
        }
        Ap::OverloadStart {} => {
            let action =
                OverloadAction::permit_emergency_sessions_and_mobile_terminated_services_only;
            Builder::of::<OverloadStart>()
                .put(ie::OverloadResponse, OverloadResponse::overloadAction(action))
        }
        Ap::OverloadStop {} => Ok(Builder::of::<OverloadStop>()),
        Ap::Reset { cause: why, connections: ids } => {
            let extent = match connections(ids, Criticality::reject)? {
                items if items.is_empty() => ResetType::s1_Interface(ResetAll::reset_all),
                items => {
                    ResetType::partOfS1_Interface(UEAssociatedLogicalS1ConnectionListRes(items))
                }
            };
            Builder::of::<Reset>().put(ie::Cause, cause(*why))?.put(ie::ResetType, extent)
        }
        Ap::ResetAcknowledge { connections: ids } => Builder::of::<ResetAcknowledge>().list(
            ie::UE_associatedLogicalS1_ConnectionListResAck,
            ids,
            |ids| {
                connections(ids, Criticality::ignore).map(UEAssociatedLogicalS1ConnectionListResAck)
            },
        ),
        Ap::ErrorIndication { ids, cause: why, procedure } => {
            let diagnostics = |code| {
                CriticalityDiagnostics::new(Some(ProcedureCode(code)), None, None, None, None)
            };
            Builder::of::<ErrorIndication>()
                .optional(ie::MME_UE_S1AP_ID, ids.core_ue_id.map(mme_ue_id).transpose()?)?
                .optional(ie::eNB_UE_S1AP_ID, ids.ran_ue_id.map(ENBUES1APID))?
                .optional(ie::Cause, why.map(cause))?
                .optional(ie::CriticalityDiagnostics, procedure.map(diagnostics))
        }
        Ap::Paging { s_tmsi: id, identity_index, tracking_areas } => {
            let index = Bits::new((*identity_index).into(), 10)?;
            Builder::of::<Paging>()
                .put(ie::UEIdentityIndexValue, UEIdentityIndexValue(index))?
                .put(ie::UEPagingID, UEPagingID::s_TMSI(s_tmsi(*id)?))?
                .put(ie::CNDomain, CNDomain::ps)?
                .put(ie::TAIList, paging_areas(tracking_areas)?)
        }

        Ap::InitialUeMessage {
            ran_ue_id,
            location,
            establishment_cause,
            s_tmsi: id,
            csg_id: csg,
            nas,
        } => Builder::of::<InitialUEMessage>()
            .put(ie::eNB_UE_S1AP_ID, ENBUES1APID(*ran_ue_id))?
            .put(ie::NAS_PDU, nas_pdu(nas))?
            .put(ie::TAI, tai(location.tai)?)?
            .put(ie::EUTRAN_CGI, cgi(location.cgi)?)?
            .put(ie::RRC_Establishment_Cause, establishment(*establishment_cause))?
            .optional(ie::S_TMSI, id.map(s_tmsi).transpose()?)?
            .optional(ie::CSG_Id, csg.map(csg_id).transpose()?),
        Ap::DownlinkNasTransport { ids, nas } => {
            of_ue::<DownlinkNASTransport>(ids)?.put(ie::NAS_PDU, nas_pdu(nas))
        }
        Ap::UplinkNasTransport { ids, location, nas } => {
            at(of_ue::<UplinkNASTransport>(ids)?.put(ie::NAS_PDU, nas_pdu(nas))?, location)
        }

        Ap::InitialContextSetupRequest { nas: Some(_), .. } => {
            Err(invalid("its NAS PDU must be in an E-RAB"))
        }
        Ap::InitialContextSetupRequest {
            ids,
            resources,
            capabilities,
            key,
            radio_capability,
            ..
        } => {
            let radio = radio_capability.as_deref().map(octets);
            of_ue::<InitialContextSetupRequest>(ids)?
                .put(ie::uEaggregateMaximumBitrate, aggregate_rate())?
                .put(ie::E_RABToBeSetupListCtxtSUReq, bearers::context_request(resources)?)?
                .put(ie::UESecurityCapabilities, security(*capabilities))?
                .put(ie::SecurityKey, SecurityKey((&key.0).into()))?
                .optional(ie::UERadioCapability, radio.map(UERadioCapability))
        }
        Ap::InitialContextSetupResponse(outcome) => {
            of_ue::<InitialContextSetupResponse>(&outcome.ids)?
                .put(ie::E_RABSetupListCtxtSURes, bearers::context_response(&outcome.admitted)?)?
                .list(ie::E_RABFailedToSetupListCtxtSURes, &outcome.failed, bearers::failed)
        }
        Ap::InitialContextSetupFailure { ids, cause: why } => {
            of_ue::<InitialContextSetupFailure>(ids)?.put(ie::Cause, cause(*why))
        }
        Ap::UeCapabilityInfoIndication { ids, radio_capability } => {
            of_ue::<UECapabilityInfoIndication>(ids)?
                .put(ie::UERadioCapability, UERadioCapability(octets(radio_capability)))
        }
        Ap::UeContextReleaseRequest { ids, cause: why, .. } => {
            of_ue::<UEContextReleaseRequest>(ids)?.put(ie::Cause, cause(*why))
        }
        Ap::UeContextReleaseCommand { core_ue_id, ran_ue_id, cause: why } => {
            let mme = mme_ue_id(*core_ue_id)?;
            let ids = match *ran_ue_id {
                Some(enb) => {
                    UES1APIDs::uE_S1AP_ID_pair(UES1APIDPair::new(mme, ENBUES1APID(enb), None))
                }
                None => UES1APIDs::mME_UE_S1AP_ID(mme),
            };
            Builder::of::<UEContextReleaseCommand>()
                .put(ie::UE_S1AP_IDs, ids)?
                .put(ie::Cause, cause(*why))
        }
        Ap::UeContextReleaseComplete { ids } => of_ue::<UEContextReleaseComplete>(ids),

        Ap::ResourceSetupRequest { ids, resources, .. } => of_ue::<ERABSetupRequest>(ids)?
            .put(ie::E_RABToBeSetupListBearerSUReq, bearers::setup_request(resources)?),
        Ap::ResourceSetupResponse(outcome) => of_ue::<ERABSetupResponse>(&outcome.ids)?
            .list(ie::E_RABSetupListBearerSURes, &outcome.admitted, bearers::setup_response)?
            .list(ie::E_RABFailedToSetupListBearerSURes, &outcome.failed, bearers::failed),
        Ap::ResourceReleaseCommand { ids, released, cause: why, nas } => {
            of_ue::<ERABReleaseCommand>(ids)?
                .put(ie::E_RABToBeReleasedList, bearers::to_release(released, *why)?)?
                .optional(ie::NAS_PDU, nas.as_deref().map(nas_pdu))
        }
        Ap::ResourceReleaseResponse { ids, released } => of_ue::<ERABReleaseResponse>(ids)?.list(
            ie::E_RABReleaseListBearerRelComp,
            released,
            bearers::release_response,
        ),

        Ap::HandoverRequired {
            ids,
            cause: why,
            target,
            target_tai,
            csg_id: csg,
            container,
            ..
        } => {
            let target = TargeteNBID::new(node(*target)?, tai(*target_tai)?, None);
            let container = SourceToTargetTransparentContainer(octets(container));
            of_ue::<HandoverRequired>(ids)?
                .put(ie::HandoverType, HandoverType::intralte)?
                .put(ie::Cause, cause(*why))?
                .put(ie::TargetID, TargetID::targeteNB_ID(target))?
                .put(ie::Source_ToTarget_TransparentContainer, container)?
                .optional(ie::CSG_Id, csg.map(csg_id).transpose()?)
        }
        Ap::HandoverRequest {
            core_ue_id,
            cause: why,
            core: _,
            resources,
            capabilities,
            next_hop_chaining_count,
            next_hop,
            csg_id: csg,
            csg_member,
            container,
        } => {
            let container = SourceToTargetTransparentContainer(octets(container));
            let key = SecurityKey((&next_hop.0).into());
            let membership = csg_member.map(|member| match member {
                true => CSGMembershipStatus::member,
                false => CSGMembershipStatus::not_member,
            });
            Builder::of::<HandoverRequest>()
                .put(ie::MME_UE_S1AP_ID, mme_ue_id(*core_ue_id)?)?
                .put(ie::HandoverType, HandoverType::intralte)?
                .put(ie::Cause, cause(*why))?
                .put(ie::uEaggregateMaximumBitrate, aggregate_rate())?
                .put(ie::E_RABToBeSetupListHOReq, bearers::handover_request(resources)?)?
                .put(ie::Source_ToTarget_TransparentContainer, container)?
                .put(ie::UESecurityCapabilities, security(*capabilities))?
                .put(
                    ie::SecurityContext,
                    SecurityContext::new(*next_hop_chaining_count, key, None),
                )?
                .optional(ie::CSG_Id, csg.map(csg_id).transpose()?)?
                .optional(ie::CSGMembershipStatus, membership)
        }
        Ap::HandoverRequestAcknowledge { outcome, container } => {
            let container = TargetToSourceTransparentContainer(octets(container));
            of_ue::<HandoverRequestAcknowledge>(&outcome.ids)?
                .put(ie::E_RABAdmittedList, bearers::handover_admitted(&outcome.admitted)?)?
                .list(
                    ie::E_RABFailedToSetupListHOReqAck,
                    &outcome.failed,
                    bearers::handover_failed,
                )?
                .put(ie::Target_ToSource_TransparentContainer, container)
        }
        Ap::HandoverFailure { core_ue_id, cause: why } => Builder::of::<HandoverFailure>()
            .put(ie::MME_UE_S1AP_ID, mme_ue_id(*core_ue_id)?)?
            .put(ie::Cause, cause(*why)),
        Ap::HandoverCommand { ids, released, container } => {
            let container = TargetToSourceTransparentContainer(octets(container));
            of_ue::<HandoverCommand>(ids)?
                .put(ie::HandoverType, HandoverType::intralte)?
                .list(ie::E_RABtoReleaseListHOCmd, released, |released| {
                    bearers::to_release(released, Cause::HandoverFailureInTarget)
                })?
                .put(ie::Target_ToSource_TransparentContainer, container)
        }
        Ap::HandoverPreparationFailure { ids, cause: why } => {
            of_ue::<HandoverPreparationFailure>(ids)?.put(ie::Cause, cause(*why))
        }
        Ap::HandoverNotify { ids, location } => at(of_ue::<HandoverNotify>(ids)?, location),
        Ap::HandoverCancel { ids, cause: why } => {
            of_ue::<HandoverCancel>(ids)?.put(ie::Cause, cause(*why))
        }
        Ap::HandoverCancelAcknowledge { ids } => of_ue::<HandoverCancelAcknowledge>(ids),

        Ap::UeContextModificationRequest { ids, emergency_fallback: false } => {
            of_ue::<UEContextModificationRequest>(ids)
        }
        Ap::UeContextModificationResponse { ids } => of_ue::<UEContextModificationResponse>(ids),
        Ap::RanConfigurationUpdate { tracking_areas } => Builder::of::<ENBConfigurationUpdate>()
            .list(ie::SupportedTAs, tracking_areas, supported_areas),
        Ap::RanConfigurationUpdateAcknowledge {} => {
            Ok(Builder::of::<ENBConfigurationUpdateAcknowledge>())
        }
        Ap::Other { procedure, initiating, criticality, .. } => {
            Ok(Builder::empty(*procedure, *initiating, *criticality))
        }
        _ => super::moves::build(message),
    }
}
