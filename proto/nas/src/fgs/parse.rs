//! Reads 5GMM messages (TS 24.501 8.2). An unused value of a type is read as 9.11.3 says.

use bytes::Bytes;
use mayday_types::Rat::Nr;
use mayday_types::{Algorithms, Guti, Octets, Tai};
use oxirush_nas::nas_5gs::Nas5gmmMessage as Fgmm;
use oxirush_nas::nas_5gs::messages::*;
use oxirush_nas::nas_5gs::types::*;

use super::{
    ACKNOWLEDGEMENT_REQUESTED, EMERGENCY_FALLBACK, EMERGENCY_REGISTERED, EMERGENCY_SERVICES,
    FOLLOW_ON_REQUEST, IMS_VOICE, INITIAL_MESSAGE_REQUESTED, N1_SM_INFORMATION,
    REGISTRATION_REQUESTED, REREGISTRATION_REQUIRED, S1_MODE, SWITCH_OFF, session,
};
use crate::error::{NasError, Result, mandatory};
use crate::ie::{self, Reader, area, emergency, identity, pdn, slice, timer};
use crate::{
    DetachType, Grant, Identity, IdentityType, KeySet, MoreIes, Nas, RegistrationType, Reject,
    RequestType, ServiceType, Session,
};

pub fn message(message: Fgmm, more: &mut MoreIes) -> Result<Nas> {
    read_more(&message, more);
    let is_session = |payload: NasPayloadContainerType| payload.value & 0xf == N1_SM_INFORMATION;
    Ok(match &message {
        Fgmm::RegistrationRequest(request) => registration_request(request)?,
        Fgmm::RegistrationAccept(accept) => registration_accept(accept, more)?,
        Fgmm::RegistrationComplete(_) => Nas::RegistrationComplete {},
        Fgmm::RegistrationReject(reject) => Nas::RegistrationReject(Reject::read(
            reject.fgmm_cause.value,
            reject.t3346_value.as_ref(),
        )),

        Fgmm::ServiceRequest(request) => service_request(request)?,
        Fgmm::ServiceAccept(accept) => {
            Nas::ServiceAccept { active_sessions: session_status(&accept.pdu_session_status) }
        }
        Fgmm::ServiceReject(reject) => {
            Nas::ServiceReject(Reject::read(reject.fgmm_cause.value, reject.t3346_value.as_ref()))
        }

        Fgmm::DeregistrationRequestUeOriginating(request) => Nas::DetachRequest {
            detach_type: DetachType::Eps,
            switch_off: request.de_registration_type.value & SWITCH_OFF != 0,
            key_set: KeySet::from_bits(request.ngksi.value),
            identity: fgs_identity(&request.fgs_mobile_identity)?,
        },
        Fgmm::DeregistrationAcceptUeOriginating(_) => Nas::DetachAccept {},
        Fgmm::DeregistrationRequestUeTerminated(request) => Nas::NetworkDetachRequest {
            reattach_required: request.de_registration_type.value & REREGISTRATION_REQUIRED != 0,
            cause: request.fgmm_cause.map(|cause| cause.value),
        },
        Fgmm::DeregistrationAcceptUeTerminated(_) => Nas::NetworkDetachAccept {},

        Fgmm::ConfigurationUpdateCommand(command) => {
            let bits = command.configuration_update_indication.map_or(0, |it| it.value);
            Nas::ConfigurationUpdateCommand {
                guti: guti(&command.fg_guti),
                tai_list: tai_list(&command.tai_list),
                acknowledgement_requested: bits & ACKNOWLEDGEMENT_REQUESTED != 0,
                registration_requested: bits & REGISTRATION_REQUESTED != 0,
            }
        }
        Fgmm::ConfigurationUpdateComplete(_) => Nas::ConfigurationUpdateComplete {},
        // 6 and 7 ask for a MAC address and an EUI-64, which belong to wireline access.
        Fgmm::IdentityRequest(request) if request.identity_type.value & 7 < 6 => {
            Nas::IdentityRequest {
                identity_type: match request.identity_type.value & 7 {
                    2 | 4 => IdentityType::Temporary,
                    3 => IdentityType::Imei,
                    5 => IdentityType::Imeisv,
                    _ => IdentityType::Suci,
                },
            }
        }
        Fgmm::IdentityResponse(response) => {
            Nas::IdentityResponse { identity: fgs_identity(&response.mobile_identity)? }
        }
        Fgmm::AuthenticationRequest(request) if request.eap_message.is_none() => {
            let rand = request.authentication_parameter_rand.as_ref();
            let autn = request.authentication_parameter_autn.as_ref();
            Nas::AuthenticationRequest {
                key_set: KeySet::from_bits(request.ngksi.value),
                rand: Octets::copy(&mandatory("RAND", rand)?.value),
                autn: Octets::copy(mandatory("AUTN", autn.and_then(|autn| autn.value.get(..16)))?),
            }
        }
        Fgmm::AuthenticationResponse(response) if response.eap_message.is_none() => {
            let res = mandatory("RES*", response.authentication_response_parameter.as_ref())?;
            Nas::AuthenticationResponse { res: Octets::copy(&res.value) }
        }
        Fgmm::AuthenticationFailure(failure) => {
            let auts = failure.authentication_failure_parameter.as_ref();
            Nas::AuthenticationFailure {
                cause: failure.fgmm_cause.value,
                auts: auts.map(|auts| Octets::copy(&auts.value)),
            }
        }
        Fgmm::AuthenticationReject(_) => Nas::AuthenticationReject {},
        Fgmm::SecurityModeCommand(command) => security_mode_command(command)?,
        Fgmm::SecurityModeComplete(complete) => {
            let imeisv = complete.imeisv.as_ref().and_then(|ie| identity::read_fgs(&ie.value));
            Nas::SecurityModeComplete {
                imeisv: imeisv.and_then(Identity::into_imeisv),
                container: message_container(&complete.nas_message_container),
            }
        }
        Fgmm::SecurityModeReject(reject) => {
            Nas::SecurityModeReject { cause: reject.fgmm_cause.value }
        }
        Fgmm::FiveGmmStatus(status) => Nas::Status { cause: status.fgmm_cause.value },

        Fgmm::UlNasTransport(transport) if is_session(transport.payload_container_type) => {
            Nas::UlNasTransport {
                request_type: transport.request_type.map(|request_type| {
                    match request_type.value & 7 {
                        2 => RequestType::Existing,
                        3 => RequestType::Emergency,
                        4 => RequestType::ExistingEmergency,
                        5 => RequestType::Modification,
                        _ => RequestType::Initial,
                    }
                }),
                s_nssai: transport.s_nssai.as_ref().and_then(|slice| slice.value.first().copied()),
                dnn: transport.dnn.as_ref().and_then(|dnn| pdn::read_name(&dnn.value)),
                session: contained(&transport.payload_container, more)?,
            }
        }
        Fgmm::DlNasTransport(transport) if is_session(transport.payload_container_type) => {
            Nas::DlNasTransport {
                cause: transport.fgmm_cause.map(|cause| cause.value),
                session: contained(&transport.payload_container, more)?,
            }
        }

        other => Nas::Other { name: format!("{:?}", other.message_type()) },
    })
}

fn read_more(message: &Fgmm, more: &mut MoreIes) {
    let list = |ie: &Option<NasNssai>| slice::read_list(ie.as_ref().map(|it| &it.value[..]));
    let rejected =
        |ie: &Option<NasRejectedNssai>| slice::read_rejected(ie.as_ref().map(|it| &it.value[..]));
    match message {
        Fgmm::RegistrationRequest(request) => more.slices = list(&request.requested_nssai),
        Fgmm::RegistrationAccept(accept) => {
            more.slices = list(&accept.allowed_nssai);
            more.rejected_slices = rejected(&accept.rejected_nssai);
        }
        Fgmm::RegistrationReject(reject) => more.rejected_slices = rejected(&reject.rejected_nssai),
        Fgmm::ConfigurationUpdateCommand(command) => more.slices = list(&command.allowed_nssai),
        Fgmm::SecurityModeCommand(command) => {
            let information = command.additional_5g_security_information.as_ref();
            let bits = information.and_then(|it| it.value.first()).unwrap_or(&0);
            more.wants_initial_message = bits & INITIAL_MESSAGE_REQUESTED != 0;
        }
        Fgmm::UlNasTransport(transport) => session::read_s_nssai(&transport.s_nssai, more),
        _ => {}
    }
}

fn registration_request(request: &NasRegistrationRequest) -> Result<Nas> {
    let capabilities = request.ue_security_capability.as_ref();
    let tai = request.last_visited_registered_tai.as_ref();
    Ok(Nas::RegistrationRequest {
        registration_type: match request.fgs_registration_type.value & 7 {
            2 | 6 => RegistrationType::Mobility,
            3 => RegistrationType::Periodic,
            4 => RegistrationType::Emergency,
            _ => RegistrationType::Initial,
        },
        follow_on_request: request.fgs_registration_type.value & FOLLOW_ON_REQUEST != 0,
        key_set: KeySet::from_bits(request.ngksi.value),
        identity: fgs_identity(&request.fgs_mobile_identity)?,
        capabilities: capabilities.and_then(|own| ie::read_capabilities(&own.value)),
        more_capabilities: capabilities
            .and_then(|own| own.value.get(2..))
            .map(Bytes::copy_from_slice)
            .unwrap_or_default(),
        s1_mode: request
            .fgmm_capability
            .as_ref()
            .and_then(|own| own.value.first())
            .map(|bits| bits & S1_MODE != 0),
        last_visited_tai: tai.and_then(|tai| Reader(&tai.value).tai(Nr)),
        uplink_data_status: data_status(&request.uplink_data_status),
        active_sessions: session_status(&request.pdu_session_status),
        container: message_container(&request.nas_message_container),
    })
}

fn registration_accept(accept: &NasRegistrationAccept, more: &MoreIes) -> Result<Nas> {
    let result = mandatory("registration result", accept.fgs_registration_result.value.first())?;
    let support = accept.fgs_network_feature_support.as_ref();
    let features = support.and_then(|support| support.value.first()).unwrap_or(&0);
    Ok(Nas::RegistrationAccept {
        emergency_registered: result & EMERGENCY_REGISTERED != 0,
        grant: Grant {
            guti: guti(&accept.fg_guti),
            tai_list: tai_list(&accept.tai_list),
            periodic_timer_s: accept
                .t3512_value
                .as_ref()
                .and_then(|t3512| timer::LONG.read(&t3512.value)),
            emergency_numbers: emergency::read_number_list(accept.emergency_number_list.as_ref()),
            ims_voice_support: features & IMS_VOICE != 0,
            emergency_support: features & EMERGENCY_SERVICES != 0,
            emergency_fallback_support: features & EMERGENCY_FALLBACK != 0,
        },
        allowed_nssai: more.slices.iter().map(|slice| slice.sst).collect(),
        active_sessions: session_status(&accept.pdu_session_status),
    })
}

fn service_request(request: &NasServiceRequest) -> Result<Nas> {
    Ok(Nas::ServiceRequest {
        service_type: match request.service_type.value {
            1 | 9..=11 => ServiceType::Data,
            2 => ServiceType::MobileTerminated,
            3 => ServiceType::Emergency,
            4 => ServiceType::EmergencyFallback,
            5 => ServiceType::HighPriority,
            _ => ServiceType::Signalling,
        },
        key_set: KeySet::from_bits(request.ngksi.value),
        s_tmsi: mandatory("5G-S-TMSI", identity::read_fgs_s_tmsi(&request.fg_s_tmsi.value))?,
        uplink_data_status: data_status(&request.uplink_data_status),
        active_sessions: session_status(&request.pdu_session_status),
        container: message_container(&request.nas_message_container),
    })
}

fn security_mode_command(command: &NasSecurityModeCommand) -> Result<Nas> {
    let selected = command.selected_nas_security_algorithms.value;
    let replayed = &command.replayed_ue_security_capabilities.value;
    Ok(Nas::SecurityModeCommand {
        algorithms: Algorithms { ciphering: selected >> 4, integrity: selected & 0xf },
        key_set: KeySet::from_bits(command.ngksi.value),
        replayed_capabilities: mandatory(
            "UE security capability",
            ie::read_capabilities(replayed),
        )?,
        more_capabilities: Bytes::copy_from_slice(&replayed[2..]),
        imeisv_request: command.imeisv_request.is_some_and(|request| request.value & 7 == 1),
    })
}

fn fgs_identity(identity: &NasFGsMobileIdentity) -> Result<Identity> {
    mandatory("5GS mobile identity", identity::read_fgs(&identity.value))
}

fn guti(identity: &Option<NasFGsMobileIdentity>) -> Option<Guti> {
    identity::read_fgs_guti(&identity.as_ref()?.value)
}

fn tai_list(list: &Option<NasFGsTrackingAreaIdentityList>) -> Vec<Tai> {
    list.as_ref().and_then(|list| area::read_tai_list(Nr, &list.value)).unwrap_or_default()
}

fn contained(container: &NasPayloadContainer, more: &mut MoreIes) -> Result<Box<Session>> {
    session::decode(&container.value, more).map(Box::new).map_err(NasError::in_container)
}

fn data_status(status: &Option<NasUplinkDataStatus>) -> Option<u16> {
    ie::read_status(&status.as_ref()?.value)
}

fn session_status(status: &Option<NasPduSessionStatus>) -> Option<u16> {
    ie::read_status(&status.as_ref()?.value)
}

fn message_container(container: &Option<NasMessageContainer>) -> Option<Bytes> {
    container.as_ref().map(|container| Bytes::copy_from_slice(&container.value))
}
