//! Builds 5GMM messages (TS 24.501 8.2).

use bytes::Bytes;
use mayday_types::Rat::Nr;
use mayday_types::{Guti, Tai};
use oxirush_nas::nas_5gs::messages::*;
use oxirush_nas::nas_5gs::types::*;

use super::{
    ACKNOWLEDGEMENT_REQUESTED, EMERGENCY_FALLBACK, EMERGENCY_REGISTERED, EMERGENCY_SERVICES,
    FOLLOW_ON_REQUEST, IMS_VOICE, INITIAL_MESSAGE_REQUESTED, N1_SM_INFORMATION,
    REGISTRATION_REQUESTED, REREGISTRATION_REQUIRED, S1_MODE, SWITCH_OFF, THREE_GPP_ACCESS,
    session,
};
use crate::error::{NasError, Result};
use crate::ie::{self, area, emergency, identity, pdn, slice, timer};
use crate::{
    Grant, Identity, IdentityType, KeySet, MoreIes, Nas, RegistrationType, RequestType, ServiceType,
};

/// TS 33.501 A.7.1: the value for the first set of security features.
const ABBA: [u8; 2] = [0, 0];

pub fn message(message: &Nas, more: &MoreIes) -> Result<Nas5gmmMessage> {
    Ok(match message {
        Nas::RegistrationRequest {
            registration_type,
            follow_on_request,
            key_set,
            identity,
            capabilities,
            more_capabilities,
            s1_mode,
            last_visited_tai,
            uplink_data_status,
            active_sessions,
            container,
        } => {
            let registration_type = match registration_type {
                RegistrationType::Initial => 1,
                RegistrationType::Mobility => 2,
                RegistrationType::Periodic => 3,
                RegistrationType::Emergency => 4,
            };
            let follow_on = ie::flag(*follow_on_request, FOLLOW_ON_REQUEST);
            let mut request = NasRegistrationRequest::new(
                NasFGsRegistrationType::new(registration_type | follow_on),
                ksi(*key_set),
                own_identity(identity)?,
            );
            request.ue_security_capability = capabilities
                .map(|own| NasUeSecurityCapability::new(ie::capabilities(own, more_capabilities)));
            request.fgmm_capability =
                s1_mode.map(|s1| NasFGmmCapability::new([ie::flag(s1, S1_MODE)]));
            request.s1_ue_network_capability = capabilities
                .filter(|_| *s1_mode == Some(true))
                .map(|own| NasS1UeNetworkCapability::new(ie::capabilities(own, &[])));
            let tai = last_visited_tai.map(|tai| area::tai(Nr, tai)).transpose()?;
            request.last_visited_registered_tai = tai.map(NasFGsTrackingAreaIdentity::new);
            request.requested_nssai = nssai(more, &[])?;
            request.uplink_data_status = data_status(*uplink_data_status);
            request.pdu_session_status = session_status(*active_sessions);
            request.nas_message_container = message_container(container);
            request.into()
        }
        Nas::RegistrationAccept { emergency_registered, grant, allowed_nssai, active_sessions } => {
            let mut accept = registration_accept(*emergency_registered, grant)?;
            accept.allowed_nssai = nssai(more, allowed_nssai)?;
            accept.rejected_nssai = slice::rejected(more)?.map(NasRejectedNssai::new);
            accept.pdu_session_status = session_status(*active_sessions);
            accept.into()
        }
        Nas::RegistrationComplete {} => NasRegistrationComplete::new().into(),
        Nas::RegistrationReject(reject) => {
            let mut message = NasRegistrationReject::new(NasFGmmCause::new(reject.cause));
            message.t3346_value = reject.t3346();
            message.rejected_nssai = slice::rejected(more)?.map(NasRejectedNssai::new);
            message.into()
        }

        Nas::ServiceRequest {
            service_type,
            key_set,
            s_tmsi,
            uplink_data_status,
            active_sessions,
            container,
        } => {
            let mut request = NasServiceRequest::new(
                ksi(*key_set),
                NasServiceType::new(match service_type {
                    ServiceType::Signalling => 0,
                    ServiceType::Data => 1,
                    ServiceType::MobileTerminated => 2,
                    ServiceType::Emergency => 3,
                    ServiceType::EmergencyFallback => 4,
                    ServiceType::HighPriority => 5,
                }),
                NasFGsMobileIdentity::new(identity::fgs_s_tmsi(*s_tmsi)),
            );
            request.uplink_data_status = data_status(*uplink_data_status);
            request.pdu_session_status = session_status(*active_sessions);
            request.nas_message_container = message_container(container);
            request.into()
        }
        Nas::ServiceAccept { active_sessions } => {
            let mut accept = NasServiceAccept::new();
            accept.pdu_session_status = session_status(*active_sessions);
            accept.into()
        }
        Nas::ServiceReject(reject) => {
            let mut message = NasServiceReject::new(NasFGmmCause::new(reject.cause));
            message.t3346_value = reject.t3346();
            message.into()
        }

        Nas::DetachRequest { detach_type: _, switch_off, key_set, identity } => {
            NasDeregistrationRequestUeOriginating::new(
                NasDeRegistrationType::new(THREE_GPP_ACCESS | ie::flag(*switch_off, SWITCH_OFF)),
                ksi(*key_set),
                own_identity(identity)?,
            )
            .into()
        }
        Nas::DetachAccept {} => NasDeregistrationAcceptUeOriginating::new().into(),
        Nas::NetworkDetachRequest { reattach_required, cause } => {
            let bits = THREE_GPP_ACCESS | ie::flag(*reattach_required, REREGISTRATION_REQUIRED);
            let mut request =
                NasDeregistrationRequestUeTerminated::new(NasDeRegistrationType::new(bits));
            request.fgmm_cause = cause.map(NasFGmmCause::new);
            request.into()
        }
        Nas::NetworkDetachAccept {} => NasDeregistrationAcceptUeTerminated::new().into(),

        _ => common_procedure(message, more)?,
    })
}

/// The messages of 5.4.
fn common_procedure(message: &Nas, more: &MoreIes) -> Result<Nas5gmmMessage> {
    Ok(match message {
        Nas::ConfigurationUpdateCommand {
            guti: new,
            tai_list: areas,
            acknowledgement_requested,
            registration_requested,
        } => {
            let bits = ie::flag(*acknowledgement_requested, ACKNOWLEDGEMENT_REQUESTED)
                | ie::flag(*registration_requested, REGISTRATION_REQUESTED);
            let mut command = NasConfigurationUpdateCommand::new();
            command.configuration_update_indication =
                (bits != 0).then(|| NasConfigurationUpdateIndication::new(bits));
            (command.fg_guti, command.tai_list) = (guti(*new)?, tai_list(areas)?);
            command.allowed_nssai = nssai(more, &[])?;
            command.into()
        }
        Nas::ConfigurationUpdateComplete {} => NasConfigurationUpdateComplete::new().into(),
        Nas::IdentityRequest { identity_type } => {
            NasIdentityRequest::new(NasFGsIdentityType::new(match identity_type {
                IdentityType::Suci | IdentityType::Imsi => 1,
                IdentityType::Temporary => 2,
                IdentityType::Imei => 3,
                IdentityType::Imeisv => 5,
            }))
            .into()
        }
        Nas::IdentityResponse { identity } => {
            NasIdentityResponse::new(NasFGsMobileIdentity::new(identity::fgs(identity)?)).into()
        }
        Nas::AuthenticationRequest { key_set, rand, autn } => {
            let mut request = NasAuthenticationRequest::new(ksi(*key_set), NasAbba::new(ABBA));
            request.authentication_parameter_rand =
                Some(NasAuthenticationParameterRand::new(&rand[..]));
            request.authentication_parameter_autn =
                Some(NasAuthenticationParameterAutn::new(&autn[..]));
            request.into()
        }
        Nas::AuthenticationResponse { res } => {
            let mut response = NasAuthenticationResponse::new();
            response.authentication_response_parameter =
                Some(NasAuthenticationResponseParameter::new(&res[..]));
            response.into()
        }
        Nas::AuthenticationFailure { cause, auts } => {
            let mut failure = NasAuthenticationFailure::new(NasFGmmCause::new(*cause));
            failure.authentication_failure_parameter =
                auts.as_deref().map(NasAuthenticationFailureParameter::new);
            failure.into()
        }
        Nas::AuthenticationReject {} => NasAuthenticationReject::new().into(),
        Nas::SecurityModeCommand {
            algorithms,
            key_set,
            replayed_capabilities,
            more_capabilities,
            imeisv_request,
        } => {
            let replayed = ie::capabilities(*replayed_capabilities, more_capabilities);
            let mut command = NasSecurityModeCommand::new(
                NasSecurityAlgorithms::new(algorithms.ciphering << 4 | algorithms.integrity),
                ksi(*key_set),
                NasUeSecurityCapability::new(replayed),
            );
            command.imeisv_request = imeisv_request.then(|| NasImeisvRequest::new(1));
            command.additional_5g_security_information = more
                .wants_initial_message
                .then(|| NasAdditional5gSecurityInformation::new([INITIAL_MESSAGE_REQUESTED]));
            command.into()
        }
        Nas::SecurityModeComplete { imeisv, container } => {
            let imeisv = imeisv.as_deref().map(identity::fgs_imeisv).transpose()?;
            let mut complete = NasSecurityModeComplete::new();
            complete.imeisv = imeisv.map(NasFGsMobileIdentity::new);
            complete.nas_message_container = message_container(container);
            complete.into()
        }
        Nas::SecurityModeReject { cause } => {
            NasSecurityModeReject::new(NasFGmmCause::new(*cause)).into()
        }
        Nas::UlNasTransport { request_type, s_nssai, dnn, session } => {
            let mut transport = NasUlNasTransport::new(
                NasPayloadContainerType::new(N1_SM_INFORMATION),
                NasPayloadContainer::new(session::encode(session, more)?),
            );
            transport.pdu_session_id = Some(NasPduSessionIdentity2::new(session.id));
            transport.request_type = request_type.map(|request_type| {
                NasRequestType::new(match request_type {
                    RequestType::Initial => 1,
                    RequestType::Existing => 2,
                    RequestType::Emergency => 3,
                    RequestType::ExistingEmergency => 4,
                    RequestType::Modification => 5,
                })
            });
            transport.s_nssai = session::s_nssai(more, s_nssai);
            transport.dnn = dnn.as_deref().map(pdn::name).transpose()?.map(NasDnn::new);
            transport.into()
        }
        Nas::DlNasTransport { cause, session } => {
            let mut transport = NasDlNasTransport::new(
                NasPayloadContainerType::new(N1_SM_INFORMATION),
                NasPayloadContainer::new(session::encode(session, more)?),
            );
            transport.pdu_session_id = Some(NasPduSessionIdentity2::new(session.id));
            transport.fgmm_cause = cause.map(NasFGmmCause::new);
            transport.into()
        }
        Nas::Status { cause } => NasFGmmStatus::new(NasFGmmCause::new(*cause)).into(),
        _ => return Err(NasError::unencodable("it is not a 5GS message that Mayday sends")),
    })
}

fn nssai(more: &MoreIes, ssts: &[u8]) -> Result<Option<NasNssai>> {
    Ok(slice::list(slice::or_bare(&more.slices, ssts))?.map(NasNssai::new))
}

fn registration_accept(emergency: bool, grant: &Grant) -> Result<NasRegistrationAccept> {
    let result = THREE_GPP_ACCESS | ie::flag(emergency, EMERGENCY_REGISTERED);
    let features = ie::flag(grant.ims_voice_support, IMS_VOICE)
        | ie::flag(grant.emergency_support, EMERGENCY_SERVICES)
        | ie::flag(grant.emergency_fallback_support, EMERGENCY_FALLBACK);
    let mut accept = NasRegistrationAccept::new(NasFGsRegistrationResult::new([result]));
    (accept.fg_guti, accept.tai_list) = (guti(grant.guti)?, tai_list(&grant.tai_list)?);
    accept.fgs_network_feature_support = Some(NasFGsNetworkFeatureSupport::new([features, 0]));
    accept.t3512_value =
        grant.periodic_timer_s.map(|seconds| NasT3512Value::new([timer::LONG.encode(seconds)]));
    accept.emergency_number_list = emergency::number_list(&grant.emergency_numbers)?;
    Ok(accept)
}

/// Only an IDENTITY RESPONSE may say "no identity".
fn own_identity(identity: &Identity) -> Result<NasFGsMobileIdentity> {
    match identity {
        Identity::NoIdentity(_) => Err(NasError::unencodable("it needs an identity")),
        _ => identity::fgs(identity).map(NasFGsMobileIdentity::new),
    }
}

fn guti(guti: Option<Guti>) -> Result<Option<NasFGsMobileIdentity>> {
    Ok(guti.map(identity::fgs_guti).transpose()?.map(NasFGsMobileIdentity::new))
}

fn tai_list(areas: &[Tai]) -> Result<Option<NasFGsTrackingAreaIdentityList>> {
    Ok(ie::unless_empty(area::tai_list(Nr, areas)?).map(NasFGsTrackingAreaIdentityList::new))
}

fn ksi(key_set: KeySet) -> NasKeySetIdentifier {
    NasKeySetIdentifier::new(key_set.to_bits())
}

fn data_status(sessions: Option<u16>) -> Option<NasUplinkDataStatus> {
    sessions.map(ie::status).map(NasUplinkDataStatus::new)
}

fn session_status(sessions: Option<u16>) -> Option<NasPduSessionStatus> {
    sessions.map(ie::status).map(NasPduSessionStatus::new)
}

fn message_container(container: &Option<Bytes>) -> Option<NasMessageContainer> {
    container.as_deref().map(NasMessageContainer::new)
}
