//! Building the messages of TS 38.413 9.2.

use oxirush_ngap::ngap::*;
use oxirush_ngap::{Error, Message, Ngap, ie};

use super::cause::cause;
use super::ies::*;
use super::{Builder, sessions};
use crate::values::{each, octets};
use crate::{Ap, Failed, Outcome, Slices, UeIds};

pub fn of_ue<'m, M: Message<'m, Protocol = Ngap>>(ids: &UeIds) -> Result<Builder, Error> {
    Builder::of::<M>()
        .put(ie::AMF_UE_NGAP_ID, AMFUENGAPID(ids.core_ue_id))?
        .put(ie::RAN_UE_NGAP_ID, RANUENGAPID(ids.ran_ue_id))
}

pub fn build(message: &Ap, slices: &Slices) -> Result<Builder, Error> {
    match message {
        Ap::SetupRequest { node: id, name, tracking_areas, .. } => Builder::of::<NGSetupRequest>()
            .put(ie::GlobalRANNodeID, node(*id)?)?
            .optional(ie::RANNodeName, name.as_ref().map(|name| RANNodeName(name.into())))?
            .put(ie::SupportedTAList, supported_areas(tracking_areas, slices)?)?
            .put(ie::DefaultPagingDRX, PagingDRX::v128),
        Ap::SetupResponse { name, served, capacity } => {
            let guamis = each(served, |&it| Ok(ServedGUAMIItem::new(guami(Some(it))?, None, None)));
            Builder::of::<NGSetupResponse>()
                .put(ie::AMFName, AMFName(name.as_deref().unwrap_or("amf").into()))?
                .put(ie::ServedGUAMIList, ServedGUAMIList(guamis?))?
                .put(ie::RelativeAMFCapacity, RelativeAMFCapacity(*capacity))?
                .put(ie::PLMNSupportList, supported_plmns(served, slices))
        }
        Ap::SetupFailure { cause: why } => {
            Builder::of::<NGSetupFailure>().put(ie::Cause, cause(*why))
        }
        Ap::ConfigurationUpdate { capacity } => Builder::of::<AMFConfigurationUpdate>()
            .optional(ie::RelativeAMFCapacity, capacity.map(RelativeAMFCapacity)),
        Ap::ConfigurationUpdateAcknowledge {} => {
            Ok(Builder::of::<AMFConfigurationUpdateAcknowledge>())
        }
        Ap::OverloadStart {} => {
            let action =
                OverloadAction::permit_emergency_sessions_and_mobile_terminated_services_only;
            Builder::of::<OverloadStart>()
                .put(ie::AMFOverloadResponse, OverloadResponse::overloadAction(action))
        }
        Ap::OverloadStop {} => Ok(Builder::of::<OverloadStop>()),
        Ap::Reset { cause: why, connections: ids } => {
            let extent = match ids.is_empty() {
                true => ResetType::nG_Interface(ResetAll::reset_all),
                false => ResetType::partOfNG_Interface(connections(ids)),
            };
            Builder::of::<NGReset>().put(ie::Cause, cause(*why))?.put(ie::ResetType, extent)
        }
        Ap::ResetAcknowledge { connections: ids } => Builder::of::<NGResetAcknowledge>().list(
            ie::UE_associatedLogicalNG_connectionList,
            ids,
            |ids| Ok(connections(ids)),
        ),
        Ap::ErrorIndication { ids, cause: why, procedure } => {
            let diagnostics = |code| {
                CriticalityDiagnostics::new(Some(ProcedureCode(code)), None, None, None, None)
            };
            Builder::of::<ErrorIndication>()
                .optional(ie::AMF_UE_NGAP_ID, ids.core_ue_id.map(AMFUENGAPID))?
                .optional(ie::RAN_UE_NGAP_ID, ids.ran_ue_id.map(RANUENGAPID))?
                .optional(ie::Cause, why.map(cause))?
                .optional(ie::CriticalityDiagnostics, procedure.map(diagnostics))
        }
        Ap::Paging { s_tmsi: id, tracking_areas, .. } => {
            let areas = each(tracking_areas, |&it| Ok(TAIListForPagingItem::new(tai(it)?, None)));
            Builder::of::<Paging>()
                .put(ie::UEPagingIdentity, UEPagingIdentity::fiveG_S_TMSI(s_tmsi(*id)))?
                .put(ie::TAIListForPaging, TAIListForPaging(areas?))
        }

        Ap::InitialUeMessage {
            ran_ue_id, location, establishment_cause, s_tmsi: id, nas, ..
        } => Builder::of::<InitialUEMessage>()
            .put(ie::RAN_UE_NGAP_ID, RANUENGAPID(*ran_ue_id))?
            .put(ie::NAS_PDU, nas_pdu(nas))?
            .put(ie::UserLocationInformation, user_location(location)?)?
            .put(ie::RRCEstablishmentCause, establishment(*establishment_cause))?
            .optional(ie::FiveG_S_TMSI, id.map(s_tmsi))?
            .put(ie::UEContextRequest, UEContextRequest::requested),
        Ap::DownlinkNasTransport { ids, nas } => {
            of_ue::<DownlinkNASTransport>(ids)?.put(ie::NAS_PDU, nas_pdu(nas))
        }
        Ap::UplinkNasTransport { ids, location, nas } => of_ue::<UplinkNASTransport>(ids)?
            .put(ie::NAS_PDU, nas_pdu(nas))?
            .put(ie::UserLocationInformation, user_location(location)?),

        Ap::InitialContextSetupRequest {
            ids,
            core,
            resources,
            capabilities,
            key,
            radio_capability,
            emergency_fallback,
            nas,
        } => {
            let radio = radio_capability.as_deref().map(octets);
            let rate = (!resources.is_empty()).then(aggregate_rate);
            of_ue::<InitialContextSetupRequest>(ids)?
                .optional(ie::UEAggregateMaximumBitRate, rate)?
                .put(ie::GUAMI, guami(*core)?)?
                .list(ie::PDUSessionResourceSetupListCxtReq, resources, |all| {
                    sessions::context_request(all, slices)
                })?
                .put(ie::AllowedNSSAI, allowed_slices(slices))?
                .put(ie::UESecurityCapabilities, security(*capabilities))?
                .put(ie::SecurityKey, SecurityKey((&key.0).into()))?
                .optional(ie::UERadioCapability, radio.map(UERadioCapability))?
                .optional(ie::NAS_PDU, nas.as_deref().map(nas_pdu))?
                .optional(ie::EmergencyFallbackIndicator, emergency_fallback.then(fallback_to_epc))
        }
        Ap::InitialContextSetupResponse(Outcome { ids, admitted, failed }) => of_ue::<
            InitialContextSetupResponse,
        >(ids)?
        .list(ie::PDUSessionResourceSetupListCxtRes, admitted, sessions::context_response)?
        .list(ie::PDUSessionResourceFailedToSetupListCxtRes, failed, sessions::context_failed),
        Ap::InitialContextSetupFailure { ids, cause: why } => {
            of_ue::<InitialContextSetupFailure>(ids)?.put(ie::Cause, cause(*why))
        }
        Ap::UeCapabilityInfoIndication { ids, radio_capability } => {
            of_ue::<UERadioCapabilityInfoIndication>(ids)?
                .put(ie::UERadioCapability, UERadioCapability(octets(radio_capability)))
        }
        Ap::UeContextModificationRequest { ids, emergency_fallback } => {
            of_ue::<UEContextModificationRequest>(ids)?
                .optional(ie::EmergencyFallbackIndicator, emergency_fallback.then(fallback_to_epc))
        }
        Ap::UeContextModificationResponse { ids } => of_ue::<UEContextModificationResponse>(ids),
        Ap::UeContextReleaseRequest { ids, cause: why, sessions: active } => {
            of_ue::<UEContextReleaseRequest>(ids)?
                .list(ie::PDUSessionResourceListCxtRelReq, active, sessions::context_release)?
                .put(ie::Cause, cause(*why))
        }
        Ap::UeContextReleaseCommand { core_ue_id, ran_ue_id, cause: why } => {
            let amf = AMFUENGAPID(*core_ue_id);
            let ids = match *ran_ue_id {
                Some(ran) => {
                    UENGAPIDs::uE_NGAP_ID_pair(UENGAPIDPair::new(amf, RANUENGAPID(ran), None))
                }
                None => UENGAPIDs::aMF_UE_NGAP_ID(amf),
            };
            Builder::of::<UEContextReleaseCommand>()
                .put(ie::UE_NGAP_IDs, ids)?
                .put(ie::Cause, cause(*why))
        }
        Ap::UeContextReleaseComplete { ids } => of_ue::<UEContextReleaseComplete>(ids),

        Ap::ResourceSetupRequest { ids, resources, nas } => {
            of_ue::<PDUSessionResourceSetupRequest>(ids)?
                .optional(ie::NAS_PDU, nas.as_deref().map(nas_pdu))?
                .put(
                    ie::PDUSessionResourceSetupListSUReq,
                    sessions::setup_request(resources, slices)?,
                )?
                .put(ie::UEAggregateMaximumBitRate, aggregate_rate())
        }
        Ap::ResourceSetupResponse(Outcome { ids, admitted, failed }) => {
            of_ue::<PDUSessionResourceSetupResponse>(ids)?
                .list(ie::PDUSessionResourceSetupListSURes, admitted, sessions::setup_response)?
                .list(ie::PDUSessionResourceFailedToSetupListSURes, failed, sessions::setup_failed)
        }
        Ap::ResourceModifyRequest { ids, session, added_flows, released_flows, nas } => {
            let list =
                sessions::modify_request(*session, added_flows, released_flows, nas.as_deref())?;
            of_ue::<PDUSessionResourceModifyRequest>(ids)?
                .put(ie::PDUSessionResourceModifyListModReq, list)
        }
        Ap::ResourceModifyResponse { ids, session, added_flows, failure: None } => {
            let list = sessions::modify_response(*session, added_flows)?;
            of_ue::<PDUSessionResourceModifyResponse>(ids)?
                .put(ie::PDUSessionResourceModifyListModRes, list)
        }
        Ap::ResourceModifyResponse { ids, session, failure: Some(why), .. } => {
            let failed = [Failed { id: *session, cause: *why }];
            of_ue::<PDUSessionResourceModifyResponse>(ids)?.put(
                ie::PDUSessionResourceFailedToModifyListModRes,
                sessions::modify_failed(&failed)?,
            )
        }
        Ap::ResourceReleaseCommand { ids, released, cause: why, nas } => {
            let list = sessions::release_command(released, *why)?;
            of_ue::<PDUSessionResourceReleaseCommand>(ids)?
                .optional(ie::NAS_PDU, nas.as_deref().map(nas_pdu))?
                .put(ie::PDUSessionResourceToReleaseListRelCmd, list)
        }
        Ap::ResourceReleaseResponse { ids, released } => {
            of_ue::<PDUSessionResourceReleaseResponse>(ids)?.put(
                ie::PDUSessionResourceReleasedListRelRes,
                sessions::release_response(released)?,
            )
        }

        Ap::HandoverRequired {
            ids,
            cause: why,
            target,
            target_tai,
            sessions: active,
            container,
            ..
        } => {
            let target = TargetRANNodeID::new(node(*target)?, tai(*target_tai)?, None);
            let container = SourceToTargetTransparentContainer(octets(container));
            of_ue::<HandoverRequired>(ids)?
                .put(ie::HandoverType, HandoverType::intra5gs)?
                .put(ie::Cause, cause(*why))?
                .put(ie::TargetID, TargetID::targetRANNodeID(target))?
                .put(ie::PDUSessionResourceListHORqd, sessions::handover_required(active)?)?
                .put(ie::SourceToTarget_TransparentContainer, container)
        }
        Ap::HandoverRequest {
            core_ue_id,
            cause: why,
            core,
            resources,
            capabilities,
            next_hop_chaining_count,
            next_hop,
            container,
            ..
        } => {
            let container = SourceToTargetTransparentContainer(octets(container));
            let context = super::ies::next_hop(*next_hop_chaining_count, next_hop);
            Builder::of::<HandoverRequest>()
                .put(ie::AMF_UE_NGAP_ID, AMFUENGAPID(*core_ue_id))?
                .put(ie::HandoverType, HandoverType::intra5gs)?
                .put(ie::Cause, cause(*why))?
                .put(ie::UEAggregateMaximumBitRate, aggregate_rate())?
                .put(ie::UESecurityCapabilities, security(*capabilities))?
                .put(ie::SecurityContext, context)?
                .put(
                    ie::PDUSessionResourceSetupListHOReq,
                    sessions::handover_request(resources, slices)?,
                )?
                .put(ie::AllowedNSSAI, allowed_slices(slices))?
                .put(ie::SourceToTarget_TransparentContainer, container)?
                .put(ie::GUAMI, guami(*core)?)
        }
        Ap::HandoverRequestAcknowledge {
            outcome: Outcome { ids, admitted, failed },
            container,
        } => {
            let container = TargetToSourceTransparentContainer(octets(container));
            of_ue::<HandoverRequestAcknowledge>(ids)?
                .put(ie::PDUSessionResourceAdmittedList, sessions::handover_admitted(admitted)?)?
                .list(
                    ie::PDUSessionResourceFailedToSetupListHOAck,
                    failed,
                    sessions::handover_failed,
                )?
                .put(ie::TargetToSource_TransparentContainer, container)
        }
        Ap::HandoverFailure { core_ue_id, cause: why } => Builder::of::<HandoverFailure>()
            .put(ie::AMF_UE_NGAP_ID, AMFUENGAPID(*core_ue_id))?
            .put(ie::Cause, cause(*why)),
        Ap::HandoverCommand { ids, released, container } => {
            let container = TargetToSourceTransparentContainer(octets(container));
            of_ue::<HandoverCommand>(ids)?
                .put(ie::HandoverType, HandoverType::intra5gs)?
                .list(
                    ie::PDUSessionResourceToReleaseListHOCmd,
                    released,
                    sessions::handover_released,
                )?
                .put(ie::TargetToSource_TransparentContainer, container)
        }
        Ap::HandoverPreparationFailure { ids, cause: why } => {
            of_ue::<HandoverPreparationFailure>(ids)?.put(ie::Cause, cause(*why))
        }
        Ap::HandoverNotify { ids, location } => {
            of_ue::<HandoverNotify>(ids)?.put(ie::UserLocationInformation, user_location(location)?)
        }
        Ap::HandoverCancel { ids, cause: why } => {
            of_ue::<HandoverCancel>(ids)?.put(ie::Cause, cause(*why))
        }
        Ap::HandoverCancelAcknowledge { ids } => of_ue::<HandoverCancelAcknowledge>(ids),

        Ap::RanConfigurationUpdate { tracking_areas } => Builder::of::<RANConfigurationUpdate>()
            .list(ie::SupportedTAList, tracking_areas, |areas| supported_areas(areas, slices)),
        Ap::RanConfigurationUpdateAcknowledge {} => {
            Ok(Builder::of::<RANConfigurationUpdateAcknowledge>())
        }
        Ap::Other { procedure, initiating, criticality, .. } => {
            Ok(Builder::empty(*procedure, *initiating, *criticality))
        }
        _ => super::moves::build(message, slices),
    }
}
