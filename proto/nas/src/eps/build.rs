//! Builds EMM messages (TS 24.301 8.2).

use mayday_types::Rat::Lte;
use mayday_types::Tai;
use oxirush_nas::nas_eps::NasEmmMessage;
use oxirush_nas::nas_eps::messages::*;
use oxirush_nas::nas_eps::types::*;

use super::{ACTIVE_FLAG, EMERGENCY_BEARERS, IMS_VOICE, SWITCH_OFF, session};
use crate::error::{NasError, Result};
use crate::ie::{self, area, emergency, identity, timer};
use crate::{
    AttachResult, AttachType, DetachType, Grant, Identity, IdentityType, KeySet, MoreIes, Nas,
    PdnReject, Reject, Session, SessionMessage, UpdateType, cause, session_cause,
};

const NATIVE_GUTI: u8 = 0;
const TA_UPDATED: u8 = 0;

pub fn message(message: &Nas, more: &MoreIes) -> Result<NasEmmMessage> {
    Ok(match message {
        Nas::AttachRequest {
            attach_type,
            key_set,
            identity,
            capabilities,
            more_capabilities,
            last_visited_tai,
            old_lai,
            tmsi_status,
            session,
        } => {
            let mut request = NasAttachRequest::new(
                NasEpsAttachType::new(match attach_type {
                    AttachType::Eps => 1,
                    AttachType::Combined => 2,
                    AttachType::Emergency => 6,
                }),
                ksi(*key_set),
                NasEpsMobileIdentity::new(identity::eps(identity)?),
                NasUeNetworkCapability::new(ie::capabilities(*capabilities, more_capabilities)),
                container(session, more)?,
            );
            request.last_visited_registered_tai = tai(*last_visited_tai)?;
            request.old_location_area_identification =
                old_lai.as_deref().map(NasLocationAreaIdentification::new);
            request.tmsi_status = tmsi_status.map(NasTmsiStatus::new);
            request.old_guti_type =
                matches!(identity, Identity::Guti(_)).then(|| NasGutiType::new(NATIVE_GUTI));
            request.into()
        }
        Nas::AttachAccept { attach_result, grant, session } => {
            attach_accept(*attach_result, grant, session, more)?.into()
        }
        Nas::AttachComplete { session } => NasAttachComplete::new(container(session, more)?).into(),
        Nas::AttachReject(reject) => attach_reject(reject, more)?.into(),

        Nas::TrackingAreaUpdateRequest {
            update_type,
            active_flag,
            key_set,
            guti,
            capabilities,
            last_visited_tai,
            active_bearers,
        } => {
            let update_type = match update_type {
                UpdateType::TaUpdating => 0,
                UpdateType::Combined => 1,
                UpdateType::Periodic => 3,
            };
            let mut request = NasTrackingAreaUpdateRequest::new(
                NasEpsUpdateType::new(update_type | ie::flag(*active_flag, ACTIVE_FLAG)),
                ksi(*key_set),
                NasEpsMobileIdentity::new(identity::eps_guti(*guti)?),
            );
            request.ue_network_capability =
                capabilities.map(|own| NasUeNetworkCapability::new(ie::capabilities(own, &[])));
            request.last_visited_registered_tai = tai(*last_visited_tai)?;
            request.eps_bearer_context_status = bearer_status(*active_bearers);
            request.old_guti_type = Some(NasGutiType::new(NATIVE_GUTI));
            request.into()
        }
        Nas::TrackingAreaUpdateAccept { grant, active_bearers } => {
            let mut accept = update_accept(grant, *active_bearers)?;
            accept.emm_cause = more.emm_cause.map(NasEmmCause::new);
            accept.into()
        }
        Nas::TrackingAreaUpdateComplete {} => NasTrackingAreaUpdateComplete::new().into(),
        Nas::TrackingAreaUpdateReject(reject) => {
            let mut message = NasTrackingAreaUpdateReject::new(NasEmmCause::new(reject.cause));
            message.t3346_value = reject.t3346();
            message.into()
        }

        Nas::ServiceAccept { active_sessions } => {
            let mut accept = NasServiceAccept::new();
            accept.eps_bearer_context_status = bearer_status(*active_sessions);
            accept.into()
        }
        Nas::ServiceReject(reject) => {
            let mut message = NasServiceReject::new(NasEmmCause::new(reject.cause));
            message.t3346_value = reject.t3346();
            message.into()
        }

        Nas::DetachRequest { detach_type, switch_off, key_set, identity } => {
            let detach_type = match detach_type {
                DetachType::Eps => 1,
                DetachType::Imsi => 2,
                DetachType::Combined => 3,
            };
            NasDetachRequestUeOriginating::new(
                NasDetachType::new(detach_type | ie::flag(*switch_off, SWITCH_OFF)),
                ksi(*key_set),
                NasEpsMobileIdentity::new(identity::eps(identity)?),
            )
            .into()
        }
        Nas::NetworkDetachRequest { reattach_required, cause } => {
            let detach_type = NasDetachType::new(if *reattach_required { 1 } else { 2 });
            let mut request = NasDetachRequestUeTerminated::new(detach_type);
            request.emm_cause = cause.map(NasEmmCause::new);
            request.into()
        }
        Nas::DetachAccept {} | Nas::NetworkDetachAccept {} => NasDetachAccept::new().into(),

        _ => common_procedure(message, more)?,
    })
}

/// The messages of 5.4, and EMM STATUS.
fn common_procedure(message: &Nas, more: &MoreIes) -> Result<NasEmmMessage> {
    Ok(match message {
        Nas::ConfigurationUpdateCommand { guti: Some(guti), tai_list: areas, .. } => {
            let mut command = NasGutiReallocationCommand::new(NasEpsMobileIdentity::new(
                identity::eps_guti(*guti)?,
            ));
            command.tai_list = tai_list(areas)?;
            command.into()
        }
        Nas::ConfigurationUpdateComplete {} => NasGutiReallocationComplete::new().into(),
        Nas::IdentityRequest { identity_type } => {
            NasIdentityRequest::new(NasIdentityType2::new(match identity_type {
                IdentityType::Imsi | IdentityType::Suci => 1,
                IdentityType::Imei => 2,
                IdentityType::Imeisv => 3,
                IdentityType::Temporary => 4,
            }))
            .into()
        }
        Nas::IdentityResponse { identity } => {
            NasIdentityResponse::new(NasMobileIdentity::new(identity::mobile(identity)?)).into()
        }
        Nas::AuthenticationRequest { key_set, rand, autn } => NasAuthenticationRequest::new(
            ksi(*key_set),
            NasAuthenticationParameterRand::new(&rand[..]),
            NasAuthenticationParameterAutn::new(&autn[..]),
        )
        .into(),
        Nas::AuthenticationResponse { res } => {
            NasAuthenticationResponse::new(NasAuthenticationResponseParameter::new(&res[..])).into()
        }
        Nas::AuthenticationFailure { cause, auts } => {
            let mut failure = NasAuthenticationFailure::new(NasEmmCause::new(*cause));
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
            command.hash_mme = more.hash_mme.map(NasHashMme::from_hash_mme);
            command.into()
        }
        Nas::SecurityModeComplete { imeisv, container } => {
            let imeisv = imeisv.as_deref().map(identity::mobile_imeisv).transpose()?;
            let mut complete = NasSecurityModeComplete::new();
            complete.imeisv = imeisv.map(NasMobileIdentity::new);
            complete.replayed_nas_message_container =
                container.as_deref().map(NasReplayedNasMessageContainer::new);
            complete.into()
        }
        Nas::SecurityModeReject { cause } => {
            NasSecurityModeReject::new(NasEmmCause::new(*cause)).into()
        }
        Nas::Status { cause } => NasEmmStatus::new(NasEmmCause::new(*cause)).into(),
        _ => return Err(NasError::unencodable("it is not an EPS message that Mayday sends")),
    })
}

fn attach_accept(
    result: AttachResult,
    grant: &Grant,
    session: &Session,
    more: &MoreIes,
) -> Result<NasAttachAccept> {
    if grant.tai_list.is_empty() {
        return Err(NasError::unencodable("the TAI list is empty"));
    }
    let mut accept = NasAttachAccept::new(
        NasEpsAttachResult::new(match result {
            AttachResult::EpsOnly => 1,
            AttachResult::Combined => 2,
        }),
        t3412(grant).unwrap_or(NasT3412Value::new(timer::DEACTIVATED)),
        NasTrackingAreaIdentityList::new(area::tai_list(Lte, &grant.tai_list)?),
        container(session, more)?,
    );
    accept.guti = guti(grant)?;
    accept.emm_cause = more.emm_cause.map(NasEmmCause::new);
    accept.emergency_number_list = emergency::number_list(&grant.emergency_numbers)?;
    accept.eps_network_feature_support = Some(features(grant));
    accept.t3412_extended_value = extended_t3412(grant);
    Ok(accept)
}

fn update_accept(grant: &Grant, bearers: Option<u16>) -> Result<NasTrackingAreaUpdateAccept> {
    let mut accept = NasTrackingAreaUpdateAccept::new(NasEpsUpdateResult::new(TA_UPDATED));
    accept.t3412_value = t3412(grant);
    accept.guti = guti(grant)?;
    accept.tai_list = tai_list(&grant.tai_list)?;
    accept.eps_bearer_context_status = bearer_status(bearers);
    accept.emergency_number_list = emergency::number_list(&grant.emergency_numbers)?;
    accept.eps_network_feature_support = Some(features(grant));
    accept.t3412_extended_value = extended_t3412(grant);
    Ok(accept)
}

fn attach_reject(reject: &Reject, more: &MoreIes) -> Result<NasAttachReject> {
    let mut message = NasAttachReject::new(NasEmmCause::new(reject.cause));
    message.t3346_value = reject.t3346();
    // 5.5.1.2.5: this cause comes with the answer to the UE's first ESM procedure.
    if reject.cause == cause::ESM_FAILURE {
        let usual = PdnReject { pti: 1, cause: session_cause::SERVICE_OPTION_NOT_SUPPORTED };
        let PdnReject { pti, cause } = more.pdn_reject.unwrap_or(usual);
        let answer =
            Session { id: 0, pti, message: SessionMessage::PdnConnectivityReject { cause } };
        message.esm_message_container = Some(container(&answer, more)?);
    }
    Ok(message)
}

fn ksi(key_set: KeySet) -> NasKeySetIdentifier {
    NasKeySetIdentifier::new(key_set.to_bits())
}

fn container(message: &Session, more: &MoreIes) -> Result<NasEsmMessageContainer> {
    session::encode(message, more).map(NasEsmMessageContainer::new)
}

fn tai(tai: Option<Tai>) -> Result<Option<NasTrackingAreaIdentity>> {
    tai.map(|tai| area::tai(Lte, tai).map(NasTrackingAreaIdentity::new)).transpose()
}

fn tai_list(areas: &[Tai]) -> Result<Option<NasTrackingAreaIdentityList>> {
    Ok(ie::unless_empty(area::tai_list(Lte, areas)?).map(NasTrackingAreaIdentityList::new))
}

fn bearer_status(bearers: Option<u16>) -> Option<NasEpsBearerContextStatus> {
    bearers.map(ie::status).map(NasEpsBearerContextStatus::new)
}

fn guti(grant: &Grant) -> Result<Option<NasEpsMobileIdentity>> {
    grant.guti.map(|guti| identity::eps_guti(guti).map(NasEpsMobileIdentity::new)).transpose()
}

fn t3412(grant: &Grant) -> Option<NasT3412Value> {
    grant.periodic_timer_s.map(|seconds| NasT3412Value::new(timer::SHORT.encode(seconds)))
}

fn extended_t3412(grant: &Grant) -> Option<NasT3412ExtendedValue> {
    let seconds = grant.periodic_timer_s.filter(|&seconds| seconds > timer::SHORT.longest())?;
    Some(NasT3412ExtendedValue::new([timer::LONG.encode(seconds)]))
}

fn features(grant: &Grant) -> NasEpsNetworkFeatureSupport {
    NasEpsNetworkFeatureSupport::new([ie::flag(grant.ims_voice_support, IMS_VOICE)
        | ie::flag(grant.emergency_support, EMERGENCY_BEARERS)])
}
