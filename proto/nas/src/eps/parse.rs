//! Reads EMM messages (TS 24.301 8.2). An unused value of a type is read as 9.9.3 says.

use bytes::Bytes;
use mayday_types::Rat::Lte;
use mayday_types::{Algorithms, Direction, Octets, Tai};
use oxirush_nas::nas_eps::NasEmmMessage as Emm;
use oxirush_nas::nas_eps::messages::*;
use oxirush_nas::nas_eps::types::*;

use super::{ACTIVE_FLAG, EMERGENCY_BEARERS, IMS_VOICE, SWITCH_OFF, session};
use crate::error::{NasError, Result, mandatory};
use crate::ie::{self, Reader, area, emergency, identity, timer};
use crate::{
    AttachResult, AttachType, DetachType, Grant, Identity, IdentityType, KeySet, MoreIes, Nas,
    PdnReject, Reject, Session, SessionMessage, UpdateType,
};

/// The network's detach type that leaves EPS services alone.
const IMSI_DETACH: u8 = 3;

pub fn message(direction: Option<Direction>, message: Emm, more: &mut MoreIes) -> Result<Nas> {
    Ok(match &message {
        Emm::AttachRequest(request) => attach_request(request, more)?,
        Emm::AttachAccept(accept) => attach_accept(accept, more)?,
        Emm::AttachComplete(complete) => {
            Nas::AttachComplete { session: contained(&complete.esm_message_container, more)? }
        }
        Emm::AttachReject(reject) => {
            let inner = reject.esm_message_container.as_ref();
            if let Some(Ok(Session {
                pti,
                message: SessionMessage::PdnConnectivityReject { cause },
                ..
            })) = inner.map(|it| session::decode(&it.value, more))
            {
                more.pdn_reject = Some(PdnReject { pti, cause });
            }
            Nas::AttachReject(Reject::read(reject.emm_cause.value, reject.t3346_value.as_ref()))
        }

        Emm::TrackingAreaUpdateRequest(request) => update_request(request)?,
        Emm::TrackingAreaUpdateAccept(accept) => {
            more.emm_cause = accept.emm_cause.map(|cause| cause.value);
            update_accept(accept)
        }
        Emm::TrackingAreaUpdateComplete(_) => Nas::TrackingAreaUpdateComplete {},
        Emm::TrackingAreaUpdateReject(reject) => Nas::TrackingAreaUpdateReject(Reject::read(
            reject.emm_cause.value,
            reject.t3346_value.as_ref(),
        )),

        Emm::ServiceAccept(accept) => {
            Nas::ServiceAccept { active_sessions: bearers(&accept.eps_bearer_context_status) }
        }
        Emm::ServiceReject(reject) => {
            Nas::ServiceReject(Reject::read(reject.emm_cause.value, reject.t3346_value.as_ref()))
        }

        Emm::DetachRequestUeOriginating(request) => Nas::DetachRequest {
            detach_type: match request.detach_type.value & 7 {
                1 => DetachType::Eps,
                2 => DetachType::Imsi,
                _ => DetachType::Combined,
            },
            switch_off: request.detach_type.value & SWITCH_OFF != 0,
            key_set: KeySet::from_bits(request.nas_key_set_identifier.value),
            identity: eps_identity(&request.eps_mobile_identity)?,
        },
        Emm::DetachRequestUeTerminated(request) if request.detach_type.value & 7 != IMSI_DETACH => {
            Nas::NetworkDetachRequest {
                reattach_required: request.detach_type.value & 7 == 1,
                cause: request.emm_cause.map(|cause| cause.value),
            }
        }
        Emm::DetachAccept(_) if direction == Some(Direction::Uplink) => Nas::NetworkDetachAccept {},
        Emm::DetachAccept(_) => Nas::DetachAccept {},

        Emm::GutiReallocationCommand(command) => Nas::ConfigurationUpdateCommand {
            guti: Some(mandatory("GUTI", identity::read_eps_guti(&command.guti.value))?),
            tai_list: tai_list(&command.tai_list),
            acknowledgement_requested: true,
            registration_requested: false,
        },
        Emm::GutiReallocationComplete(_) => Nas::ConfigurationUpdateComplete {},
        Emm::IdentityRequest(request) => Nas::IdentityRequest {
            identity_type: match request.identity_type.value & 7 {
                2 => IdentityType::Imei,
                3 => IdentityType::Imeisv,
                4 => IdentityType::Temporary,
                _ => IdentityType::Imsi,
            },
        },
        Emm::IdentityResponse(response) => {
            let identity = identity::read_mobile(&response.mobile_identity.value);
            Nas::IdentityResponse { identity: mandatory("mobile identity", identity)? }
        }
        Emm::AuthenticationRequest(request) => {
            let autn = request.authentication_parameter_autn.value.get(..16);
            Nas::AuthenticationRequest {
                key_set: KeySet::from_bits(request.nas_key_set_identifier_asme.value),
                rand: Octets::copy(&request.authentication_parameter_rand.value),
                autn: Octets::copy(mandatory("AUTN", autn)?),
            }
        }
        Emm::AuthenticationResponse(response) => Nas::AuthenticationResponse {
            res: Octets::copy(&response.authentication_response_parameter.value),
        },
        Emm::AuthenticationFailure(failure) => {
            let auts = failure.authentication_failure_parameter.as_ref();
            Nas::AuthenticationFailure {
                cause: failure.emm_cause.value,
                auts: auts.map(|auts| Octets::copy(&auts.value)),
            }
        }
        Emm::AuthenticationReject(_) => Nas::AuthenticationReject {},
        Emm::SecurityModeCommand(command) => {
            more.hash_mme = command.hash_mme.as_ref().and_then(NasHashMme::hash_mme);
            security_mode_command(command)?
        }
        Emm::SecurityModeComplete(complete) => {
            let imeisv = complete.imeisv.as_ref().and_then(|ie| identity::read_mobile(&ie.value));
            Nas::SecurityModeComplete {
                imeisv: imeisv.and_then(Identity::into_imeisv),
                container: complete
                    .replayed_nas_message_container
                    .as_ref()
                    .map(|it| Bytes::copy_from_slice(&it.value)),
            }
        }
        Emm::SecurityModeReject(reject) => {
            Nas::SecurityModeReject { cause: reject.emm_cause.value }
        }
        Emm::EmmStatus(status) => Nas::Status { cause: status.emm_cause.value },

        other => Nas::Other { name: format!("{:?}", other.message_type()) },
    })
}

/// TS 24.301 9.9.3.36: the UEA and UIA octets, where the top bit of the second means UCS2 instead.
fn umts_algorithms(network_capability: &[u8]) -> Bytes {
    match network_capability {
        &[_, _, ciphering, integrity, ..] => Bytes::copy_from_slice(&[ciphering, integrity & 0x7f]),
        _ => Bytes::new(),
    }
}

fn attach_request(request: &NasAttachRequest, more: &mut MoreIes) -> Result<Nas> {
    let capabilities = ie::read_capabilities(&request.ue_network_capability.value);
    let old_lai = request.old_location_area_identification.as_ref();
    Ok(Nas::AttachRequest {
        attach_type: match request.eps_attach_type.value & 7 {
            2 => AttachType::Combined,
            6 => AttachType::Emergency,
            _ => AttachType::Eps,
        },
        key_set: KeySet::from_bits(request.nas_key_set_identifier.value),
        identity: eps_identity(&request.eps_mobile_identity)?,
        capabilities: mandatory("UE network capability", capabilities)?,
        more_capabilities: umts_algorithms(&request.ue_network_capability.value),
        last_visited_tai: tai(&request.last_visited_registered_tai),
        old_lai: old_lai.map(|lai| Octets::copy(&lai.value)),
        tmsi_status: request.tmsi_status.map(|status| status.value & 1),
        session: contained(&request.esm_message_container, more)?,
    })
}

fn attach_accept(accept: &NasAttachAccept, more: &mut MoreIes) -> Result<Nas> {
    let attach_result = match accept.eps_attach_result.value & 7 {
        1 => AttachResult::EpsOnly,
        2 => AttachResult::Combined,
        // 7.5.1 would let a UE refuse it, but Open5GS answers an emergency attach with 6.
        reserved => {
            more.reserved_attach_result = Some(reserved);
            AttachResult::EpsOnly
        }
    };
    more.emm_cause = accept.emm_cause.map(|cause| cause.value);
    Ok(Nas::AttachAccept {
        attach_result,
        grant: Grant {
            guti: accept.guti.as_ref().and_then(|guti| identity::read_eps_guti(&guti.value)),
            tai_list: mandatory("TAI list", area::read_tai_list(Lte, &accept.tai_list.value))?,
            periodic_timer_s: t3412(Some(accept.t3412_value), &accept.t3412_extended_value),
            emergency_numbers: emergency::read_number_list(accept.emergency_number_list.as_ref()),
            ..features(&accept.eps_network_feature_support)
        },
        session: contained(&accept.esm_message_container, more)?,
    })
}

fn update_request(request: &NasTrackingAreaUpdateRequest) -> Result<Nas> {
    let capabilities = request.ue_network_capability.as_ref();
    Ok(Nas::TrackingAreaUpdateRequest {
        update_type: match request.eps_update_type.value & 7 {
            1 | 2 => UpdateType::Combined,
            3 => UpdateType::Periodic,
            _ => UpdateType::TaUpdating,
        },
        active_flag: request.eps_update_type.value & ACTIVE_FLAG != 0,
        key_set: KeySet::from_bits(request.nas_key_set_identifier.value),
        guti: mandatory("old GUTI", identity::read_eps_guti(&request.old_guti.value))?,
        capabilities: capabilities.and_then(|own| ie::read_capabilities(&own.value)),
        last_visited_tai: tai(&request.last_visited_registered_tai),
        active_bearers: bearers(&request.eps_bearer_context_status),
    })
}

fn update_accept(accept: &NasTrackingAreaUpdateAccept) -> Nas {
    Nas::TrackingAreaUpdateAccept {
        grant: Grant {
            guti: accept.guti.as_ref().and_then(|guti| identity::read_eps_guti(&guti.value)),
            tai_list: tai_list(&accept.tai_list),
            periodic_timer_s: t3412(accept.t3412_value, &accept.t3412_extended_value),
            emergency_numbers: emergency::read_number_list(accept.emergency_number_list.as_ref()),
            ..features(&accept.eps_network_feature_support)
        },
        active_bearers: bearers(&accept.eps_bearer_context_status),
    }
}

fn security_mode_command(command: &NasSecurityModeCommand) -> Result<Nas> {
    let selected = command.selected_nas_security_algorithms.value;
    let replayed = &command.replayed_ue_security_capabilities.value;
    Ok(Nas::SecurityModeCommand {
        algorithms: Algorithms { ciphering: selected >> 4 & 7, integrity: selected & 7 },
        key_set: KeySet::from_bits(command.nas_key_set_identifier.value),
        replayed_capabilities: mandatory(
            "UE security capability",
            ie::read_capabilities(replayed),
        )?,
        more_capabilities: Bytes::copy_from_slice(&replayed[2..]),
        imeisv_request: command.imeisv_request.is_some_and(|request| request.value & 7 == 1),
    })
}

fn eps_identity(identity: &NasEpsMobileIdentity) -> Result<Identity> {
    mandatory("EPS mobile identity", identity::read_eps(&identity.value))
}

fn contained(container: &NasEsmMessageContainer, more: &mut MoreIes) -> Result<Box<Session>> {
    session::decode(&container.value, more).map(Box::new).map_err(NasError::in_container)
}

fn tai(tai: &Option<NasTrackingAreaIdentity>) -> Option<Tai> {
    Reader(&tai.as_ref()?.value).tai(Lte)
}

fn tai_list(list: &Option<NasTrackingAreaIdentityList>) -> Vec<Tai> {
    list.as_ref().and_then(|list| area::read_tai_list(Lte, &list.value)).unwrap_or_default()
}

fn bearers(status: &Option<NasEpsBearerContextStatus>) -> Option<u16> {
    ie::read_status(&status.as_ref()?.value)
}

/// 5.5.1.2.4: the extended value, where there is one, replaces the other.
fn t3412(value: Option<NasT3412Value>, extended: &Option<NasT3412ExtendedValue>) -> Option<u32> {
    match extended {
        Some(extended) => timer::LONG.read(&extended.value),
        None => timer::SHORT.decode(value?.value),
    }
}

fn features(support: &Option<NasEpsNetworkFeatureSupport>) -> Grant {
    let bits = support.as_ref().and_then(|support| support.value.first()).unwrap_or(&0);
    Grant {
        ims_voice_support: bits & IMS_VOICE != 0,
        emergency_support: bits & EMERGENCY_BEARERS != 0,
        ..Grant::default()
    }
}
