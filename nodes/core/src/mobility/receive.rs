//! NAS from a UE: whose it is, whether it can be trusted, and which procedure takes it.

use bytes::Bytes;
use mayday_ap::Cause;
use mayday_common::{Counter, Procedure};
use mayday_nas::{
    DetachType, Identity, MoreIes, Nas, NasError, RegistrationType, Reject, UpdateType, cause,
};
use mayday_security::{Header, unchecked_payload};
use mayday_types::{Algorithms, Direction, Guti, Rat, STmsi, Tai};

use super::attach::Doubt;
use super::context::SignallingConnection;
use super::registry::Tmsi;
use super::request::Request;
use super::{Emm, Mme};
use crate::Cx;
use crate::identity::UeIdentity;
use crate::outcome::Failure;
use crate::session::Carrier;

fn starts_attach(message: &Nas) -> bool {
    matches!(
        message,
        Nas::AttachRequest { .. }
            | Nas::RegistrationRequest {
                registration_type: RegistrationType::Initial | RegistrationType::Emergency,
                ..
            }
    )
}

fn guti_in(message: &Nas) -> Option<Guti> {
    match message {
        Nas::AttachRequest { identity: Identity::Guti(guti), .. }
        | Nas::RegistrationRequest { identity: Identity::Guti(guti), .. }
        | Nas::DetachRequest { identity: Identity::Guti(guti), .. }
        | Nas::TrackingAreaUpdateRequest { guti, .. } => Some(*guti),
        _ => None,
    }
}

/// TS 24.301 4.4.4.3: what is handled before there is a security context to check it with.
fn may_be_unprotected(message: &Nas) -> bool {
    matches!(
        message,
        Nas::IdentityResponse { .. }
            | Nas::AuthenticationResponse { .. }
            | Nas::AuthenticationFailure { .. }
            | Nas::SecurityModeReject { .. }
            | Nas::DetachRequest { .. }
    )
}

impl Mme<'_> {
    /// The first message of a connection is never ciphered, so it can be read before it is checked.
    pub(super) fn initial_message(
        &mut self,
        rat: Rat,
        connection: SignallingConnection,
        tai: Tai,
        s_tmsi: Option<STmsi>,
        pdu: &Bytes,
        cx: &mut Cx<'_>,
    ) {
        let plain = unchecked_payload(rat, pdu).unwrap_or_default();
        let mut more = MoreIes::default();
        let message = match Nas::decode_with(rat, Direction::Uplink, &plain, &mut more) {
            Ok(message) => message,
            Err(error) => {
                let id = self.add(rat, tai, cx);
                return self.with(id, cx, |emm| {
                    emm.ue.connection = Some(connection);
                    emm.unreadable(&error);
                    emm.delete_context(Cause::NasUnspecified, Failure::Emm(error.cause()));
                });
            }
        };
        cx.name(message.name(rat));

        let own_code = self.registry.identity(rat, tai.plmn).code;
        let tmsi = match (&message, guti_in(&message)) {
            (_, Some(guti)) => self.registry.gave(rat, guti).then_some(guti.tmsi),
            (Nas::ServiceRequest { s_tmsi, .. }, _) => {
                (s_tmsi.code == own_code).then_some(s_tmsi.tmsi)
            }
            (Nas::ShortServiceRequest { .. }, _) => {
                s_tmsi.filter(|it| it.code == own_code).map(|it| it.tmsi)
            }
            _ => None,
        }
        .map(Tmsi);
        let known = tmsi.and_then(|tmsi| self.registry.by_tmsi.get(&tmsi)).copied();
        let known = known.and_then(|id| self.ues.get_mut(&id)).map(|ue| &mut ue.context);
        let known = known.filter(|ue| ue.rat == rat);
        let imsi = known
            .as_ref()
            .map_or_else(|| tmsi.and_then(|tmsi| self.registry.former_holder(tmsi)), |ue| ue.imsi);
        let verified = known.and_then(|ue| {
            let security = ue.security.as_mut()?;
            let genuine = match message {
                Nas::ShortServiceRequest { .. } => security.check_service_request(pdu).is_ok(),
                _ => security.unprotect(pdu).is_ok(),
            };
            genuine.then_some((ue.id, ue.is_registered()))
        });

        match verified {
            Some((id, true)) if !starts_attach(&message) => self.with(id, cx, |emm| {
                emm.adopt_connection(SignallingConnection { secured: true, ..connection });
                emm.ue.tai = tai;
                if tmsi == emm.ue.guti.map(Tmsi::of) {
                    emm.guti_confirmed();
                }
                emm.ue.note_key_count();
                let message = emm.open_container(message, &mut more, pdu);
                emm.dispatch(message, &more);
            }),
            _ => {
                // The old context goes first, so that its connection is released before the new one is used.
                if let Some((earlier, _)) = verified {
                    self.delete_replaced(earlier, cx);
                }
                let id = self.add(rat, tai, cx);
                self.with(id, cx, |emm| {
                    (emm.ue.connection, emm.ue.imsi) = (Some(connection), imsi);
                    if starts_attach(&message) {
                        let doubt = Doubt::of(rat, pdu, &plain, verified.is_some());
                        emm.attach_request(message, &more, doubt)
                    } else {
                        emm.message_without_context(message, s_tmsi)
                    }
                });
            }
        }
    }
}

impl Emm<'_, '_> {
    /// With no context to go on, only an attach can succeed. `s_tmsi` is what the UE gave its cell.
    fn message_without_context(&mut self, message: Nas, s_tmsi: Option<STmsi>) {
        let unknown = Reject { cause: cause::IDENTITY_NOT_DERIVED, back_off_s: None };
        let why = Failure::Emm(unknown.cause);
        let (refused, answer) = match message {
            Nas::TrackingAreaUpdateRequest { .. } => {
                (Some(Procedure::AreaUpdate), Some(Nas::TrackingAreaUpdateReject(unknown)))
            }
            Nas::RegistrationRequest { .. } => {
                (Some(Procedure::AreaUpdate), Some(Nas::RegistrationReject(unknown)))
            }
            Nas::ServiceRequest { .. } | Nas::ShortServiceRequest { .. } => {
                (Some(Procedure::ServiceRequest), Some(Nas::ServiceReject(unknown)))
            }
            Nas::DetachRequest { switch_off, .. } => {
                self.cx.completed(Procedure::Detach);
                (None, (!switch_off).then_some(Nas::DetachAccept {}))
            }
            _ => (None, Some(Nas::Status { cause: cause::NOT_COMPATIBLE_WITH_STATE })),
        };
        if let Some(procedure) = refused {
            let ue = match (self.ue.imsi, guti_in(&message), &message) {
                (Some(imsi), ..) => UeIdentity::Imsi(imsi),
                (_, Some(guti), _) => UeIdentity::Guti(guti),
                (.., Nas::ServiceRequest { s_tmsi, .. }) => UeIdentity::STmsi(*s_tmsi),
                _ => s_tmsi.map_or(UeIdentity::Unknown, UeIdentity::STmsi),
            };
            self.cx.failed(procedure, self.ue.ran(), ue, why);
        }
        answer.iter().for_each(|answer| self.signalling().send_nas(answer));
        self.delete_context(Cause::NasUnspecified, why);
    }

    /// TS 24.501 4.4.6: the whole of an initial message is in its ciphered container.
    fn open_container(&mut self, message: Nas, more: &mut MoreIes, pdu: &Bytes) -> Nas {
        let (Nas::RegistrationRequest { container: Some(ciphered), .. }
        | Nas::ServiceRequest { container: Some(ciphered), .. }) = &message
        else {
            return message;
        };
        let Some(plain) =
            self.ue.security.as_ref().map(|security| security.decipher_container(ciphered))
        else {
            return message;
        };
        self.cx.sight_plain_nas(pdu, &plain);
        *more = MoreIes::default();
        let whole = Nas::decode_with(self.ue.rat, Direction::Uplink, &plain, more).ok();
        whole
            .filter(|whole| std::mem::discriminant(whole) == std::mem::discriminant(&message))
            .unwrap_or(message)
    }

    /// Checks a NAS message on a connection that exists, and gives it to its procedure.
    pub(super) fn uplink_nas(&mut self, tai: Tai, pdu: &Bytes) {
        self.note_activity();
        let rat = self.ue.rat;
        let secured = self.ue.connection.is_some_and(|connection| connection.secured);
        let is_null =
            self.ue.security.as_ref().is_some_and(|it| it.algorithms() == Algorithms::NULL);
        let (plain, trusted) =
            match self.ue.security.as_mut().map(|security| security.unprotect(pdu)) {
                Some(Ok(plain)) => (plain, true),
                // A header under null algorithms would prove nothing, and some UEs leave it out.
                _ if is_null && Header::of(rat, pdu) == Some(Header::Plain) => (pdu.clone(), true),
                Some(Err(error)) if secured => return self.distrust(error),
                _ => match (Header::of(rat, pdu), unchecked_payload(rat, pdu)) {
                    (Some(Header::Plain | Header::Integrity), Some(plain)) => (plain, false),
                    _ => return self.distrust("there is no key to read it with"),
                },
            };
        if trusted {
            self.cx.sight_plain_nas(pdu, &plain);
        }
        let mut more = MoreIes::default();
        match Nas::decode_with(rat, Direction::Uplink, &plain, &mut more) {
            Ok(message) if trusted || may_be_unprotected(&message) => {
                self.cx.name(
                    message
                        .session()
                        .filter(|_| rat == Rat::Nr)
                        .map_or(message.name(rat), |it| it.name(rat)),
                );
                if matches!(
                    message,
                    Nas::TrackingAreaUpdateRequest { .. } | Nas::RegistrationRequest { .. }
                ) {
                    self.ue.tai = tai;
                }
                self.dispatch(message, &more);
            }
            Ok(message) => self.distrust(format_args!("{} must be protected", message.name(rat))),
            Err(error) => self.unreadable(&error),
        }
    }

    fn distrust(&mut self, why: impl std::fmt::Display) {
        self.cx.count(Counter::FailedProtection);
        self.cx.warn(format_args!("the core dropped a NAS message: {why}"));
    }

    /// TS 24.301 7.
    fn unreadable(&mut self, error: &NasError) {
        self.cx.undecodable("NAS", error);
        if !error.is_ignored() {
            self.signalling().send_nas(&Nas::Status { cause: error.cause() });
        }
    }

    fn dispatch(&mut self, message: Nas, more: &MoreIes) {
        let awaited = self.ue.awaited();
        match (message, awaited) {
            // TS 24.301 5.5.2.2.2: it leaves only the CS domain, which no UE has here.
            (Nas::DetachRequest { detach_type: DetachType::Imsi, switch_off: false, .. }, _) => {
                self.signalling().send_nas(&Nas::DetachAccept {})
            }
            (Nas::DetachRequest { switch_off, .. }, _) => self.detach_request(switch_off),
            (Nas::NetworkDetachAccept {} | Nas::DetachAccept {}, Some(Request::Detach)) => {
                self.complete_detach()
            }
            (Nas::IdentityResponse { identity }, Some(Request::Identity)) => {
                self.identity_response(identity)
            }
            (Nas::AuthenticationResponse { res }, Some(Request::Authentication)) => {
                self.authentication_response(&res)
            }
            (Nas::AuthenticationFailure { cause, auts }, Some(Request::Authentication)) => {
                self.authentication_failure(cause, auts.as_deref());
            }
            (Nas::SecurityModeComplete { imeisv, container }, Some(Request::SecurityMode)) => {
                self.security_mode_complete(imeisv.as_deref(), container.as_deref());
            }
            (Nas::SecurityModeReject { cause }, Some(Request::SecurityMode)) => {
                self.security_mode_reject(cause)
            }
            (Nas::Session(session), Some(Request::EsmInformation)) => {
                self.esm_information(session, more)
            }
            (Nas::AttachComplete { session }, Some(Request::Accept)) => {
                self.attach_complete();
                self.smf().session_message(*session, Carrier::default());
            }
            (Nas::RegistrationComplete {}, Some(Request::Accept)) if self.ue.is_attaching() => {
                self.attach_complete()
            }
            (
                Nas::TrackingAreaUpdateComplete {} | Nas::RegistrationComplete {},
                Some(Request::Accept),
            )
            | (Nas::ConfigurationUpdateComplete {}, Some(Request::Reallocation)) => {
                self.update_complete()
            }
            (message, _) if self.ue.is_registered() => self.registered_message(message, more),
            _ => {}
        }
    }

    fn registered_message(&mut self, message: Nas, more: &MoreIes) {
        match message {
            // The UE has forgotten this context, and will try again on a new connection.
            _ if starts_attach(&message) => {
                let why = Failure::Other("the UE has started a new attach");
                self.delete_context(Cause::NormalRelease, why)
            }
            Nas::TrackingAreaUpdateRequest { update_type, active_flag, active_bearers, .. } => {
                self.update_request(update_type, active_flag, active_bearers, &[]);
            }
            Nas::RegistrationRequest {
                registration_type,
                follow_on_request,
                active_sessions,
                ..
            } => {
                let update_type = match registration_type {
                    RegistrationType::Periodic => UpdateType::Periodic,
                    _ => UpdateType::TaUpdating,
                };
                self.update_request(update_type, follow_on_request, active_sessions, &more.slices);
            }
            Nas::ShortServiceRequest { .. } => self.service_request(None, None),
            Nas::ServiceRequest { service_type, active_sessions, .. } => {
                self.service_request(Some(service_type), active_sessions)
            }
            Nas::Session(session) => self.smf().session_message(session, Carrier::of_eps(more)),
            Nas::UlNasTransport { session, request_type, dnn, .. } => {
                self.route_session(session, request_type, dnn, more)
            }
            Nas::Other { .. } => {
                self.signalling().send_nas(&Nas::Status { cause: cause::MESSAGE_TYPE_NON_EXISTENT })
            }
            // A second answer to a request that was repeated.
            _ => {}
        }
    }
}
