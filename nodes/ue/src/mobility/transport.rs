//! NAS to and from the network: its protection, and which procedure takes each message.

use bytes::Bytes;
use mayday_common::Counter;
use mayday_nas::{IdentityType, KeySet, MoreIes, NO_KEY, Nas, NasError, cause};
use mayday_security::{Header, unchecked_payload};
use mayday_types::{Direction, EstablishmentCause, Rat, Slice};

use super::{Detach, EmmState};
use crate::ue::Phone;

/// TS 24.301 4.4.4.2: what a UE acts on before the network has proved itself.
fn may_be_unprotected(message: &Nas) -> bool {
    match message {
        Nas::IdentityRequest { identity_type } => {
            matches!(identity_type, IdentityType::Imsi | IdentityType::Suci)
        }
        Nas::AuthenticationRequest { .. } | Nas::AuthenticationReject {} | Nas::DetachAccept {} => {
            true
        }
        Nas::AttachReject(reject)
        | Nas::TrackingAreaUpdateReject(reject)
        | Nas::RegistrationReject(reject)
        | Nas::ServiceReject(reject) => reject.cause != cause::NOT_AUTHORIZED_FOR_CSG,
        _ => false,
    }
}

/// In 5GS a session message says more than the transport around it.
fn name(message: &Nas, rat: Rat) -> &'static str {
    message.session().filter(|_| rat == Rat::Nr).map_or(message.name(rat), |it| it.name(rat))
}

impl Phone<'_, '_> {
    pub(super) fn key_set(&self) -> KeySet {
        KeySet::native(
            self.ue.mobility.parameters.security.as_ref().map_or(NO_KEY, |security| security.ksi()),
        )
    }

    /// The requested NSSAI goes wherever the 5GMM capability does: both are for the whole of a
    /// registration request, and not for a periodic one (TS 24.501 4.4.6, 5.5.1.3.2).
    pub(super) fn encode(&mut self, message: &Nas) -> Bytes {
        let (rat, slice) = (self.rat(), self.ue.mobility.slice());
        let slices = match message {
            Nas::RegistrationRequest { s1_mode: Some(_), .. }
                if !self.ue.mobility.attached_for_emergency =>
            {
                self.cx.settings.network.slices()
            }
            Nas::UlNasTransport { s_nssai: Some(_), .. } if slice.sd.is_some() => vec![slice],
            _ => Vec::new(),
        };
        let (mut more, own) = (MoreIes::of_slices(slices), &self.ue.settings);
        more.asked.dns_ipv4 = own.ask_dns && own.pdn_type.has_ipv4();
        more.asked.dns_ipv6 = own.ask_dns && own.pdn_type.has_ipv6();
        message.encode_with(rat, &more).unwrap_or_else(|error| {
            self.cx.warn(format_args!("cannot encode {}: {error}", message.name(rat)));
            Bytes::new()
        })
    }

    pub(super) fn protect(&mut self, header: Header, plain: Bytes) -> Bytes {
        let Some(security) = &mut self.ue.mobility.parameters.security else { return plain };
        let protected = security.protect(header, &plain);
        self.cx.sight_plain_nas(&protected, &plain);
        protected
    }

    /// TS 24.301 4.4.5: nothing is ciphered until the network is known to have the keys.
    fn seal(&mut self, message: &Nas) -> Bytes {
        // One that opens a connection is sent later, within the set-up complete.
        if self.ue.radio.is_connected() {
            self.ue.history.note(Direction::Uplink, name(message, self.rat()));
        }
        let plain = self.encode(message);
        if matches!(message, Nas::AttachRequest { .. } | Nas::TrackingAreaUpdateRequest { .. }) {
            self.ue.mobility.initial_message = Some(plain.clone());
        }
        self.protect(
            if self.ue.mobility.secured { Header::IntegrityCiphered } else { Header::Integrity },
            plain,
        )
    }

    /// Protects a NAS message, and sends it on the present connection.
    pub(crate) fn send_nas(&mut self, message: &Nas) {
        let nas = self.seal(message);
        self.send_on_srb(nas);
    }

    pub(super) fn send_sealed_request(&mut self, nas: Bytes, cause: EstablishmentCause) {
        if !self.ue.radio.is_connected() {
            self.note_key_count();
        }
        self.send_initial(nas, cause);
    }

    pub(super) fn note_key_count(&mut self) {
        let mobility = &mut self.ue.mobility;
        mobility.key_count = mobility
            .parameters
            .security
            .as_ref()
            .map_or(0, |security| security.last_uplink_count());
    }

    /// Sends a message that may have to open a connection.
    ///
    /// TS 24.501 4.4.6: an initial 5GS message shows only its cleartext IEs. With keys it carries
    /// the whole of itself, ciphered; without, that follows in the security mode complete.
    pub(super) fn send_request(&mut self, mut message: Nas, cause: EstablishmentCause) {
        if self.rat() == Rat::Lte || self.ue.mobility.secured {
            let nas = self.seal(&message);
            return self.send_sealed_request(nas, cause);
        }
        let whole = self.encode(&message);
        let ciphered = self
            .ue
            .mobility
            .parameters
            .security
            .as_ref()
            .map(|security| security.cipher_container(&whole));
        match &mut message {
            Nas::RegistrationRequest {
                s1_mode,
                last_visited_tai,
                uplink_data_status,
                active_sessions,
                container,
                ..
            } => {
                let hidden = [
                    s1_mode.take().is_some(),
                    last_visited_tai.take().is_some(),
                    uplink_data_status.take().is_some(),
                    active_sessions.take().is_some(),
                ];
                *container = ciphered.filter(|_| hidden.contains(&true));
                self.ue.mobility.initial_message = Some(whole.clone());
            }
            Nas::ServiceRequest { uplink_data_status, active_sessions, container, .. } => {
                (*uplink_data_status, *active_sessions, *container) = (None, None, ciphered);
                self.ue.mobility.initial_message = Some(whole.clone());
            }
            _ => {}
        }
        let mut nas = self.encode(&message);
        if let Some(security) = &mut self.ue.mobility.parameters.security {
            nas = security.protect(Header::Integrity, &nas);
            self.cx.sight_plain_nas(&nas, &whole);
        }
        self.send_sealed_request(nas, cause);
    }

    /// Checks a NAS message from the network, and gives it to the procedure that takes it.
    pub(crate) fn receive_nas(&mut self, pdu: &Bytes) {
        let rat = self.rat();
        let mobility = &mut self.ue.mobility;
        let header = Header::of(rat, pdu);
        let plain = match (header, &mut mobility.parameters.security) {
            (Some(Header::Plain | Header::IntegrityNewContext), _) => unchecked_payload(rat, pdu),
            (Some(_), Some(security)) => {
                security.unprotect(pdu).ok().inspect(|_| mobility.secured = true)
            }
            _ => None,
        };
        let Some(plain) = plain else {
            return self.discard_unverified("it fails its integrity or replay check");
        };
        // Early free5GC repeats the security header type in its plain REGISTRATION ACCEPT.
        let mut more = MoreIes::default();
        let decoded = match Nas::decode_with(rat, Direction::Downlink, &plain, &mut more) {
            Err(NasError::NotPlain) if rat == Rat::Nr => Nas::decode(rat, &plain),
            decoded => decoded,
        };
        let message = match decoded {
            Ok(message) => message,
            Err(error) => {
                self.cx.undecodable("NAS", &error);
                self.suspect(format!("a message that the UE could not read: {error}"));
                if !error.is_ignored() {
                    self.send_nas(&Nas::Status { cause: error.cause() });
                }
                return;
            }
        };
        self.cx.name(name(&message, rat));
        if header == Some(Header::Plain)
            && (self.ue.mobility.secured || !may_be_unprotected(&message))
        {
            return self.drop_unprotected(&message, &more);
        }
        self.ue.history.note(Direction::Downlink, name(&message, rat));
        match header {
            Some(Header::IntegrityNewContext) => self.security_mode_command(message, &more, pdu),
            Some(Header::Plain) => self.dispatch(message, &more, false),
            _ => {
                self.cx.sight_plain_nas(pdu, &plain);
                self.dispatch(message, &more, true);
            }
        }
    }

    /// The UE may not act on it (TS 24.301 4.4.4.2), but its user is told what it said.
    fn drop_unprotected(&mut self, message: &Nas, more: &MoreIes) {
        let mut what = format!("an unprotected {}", name(message, self.rat()));
        if let Nas::AttachReject(reject)
        | Nas::TrackingAreaUpdateReject(reject)
        | Nas::RegistrationReject(reject)
        | Nas::ServiceReject(reject) = message
        {
            what = format!("{what} with {}", self.causes_of(reject, more));
        }
        self.discard_unverified(&format!("it must be protected, and is {what}"));
        self.suspect(format!("the UE dropped {what}"));
    }

    pub(super) fn discard_unverified(&mut self, why: &str) {
        self.cx.count(Counter::FailedProtection);
        self.cx.warn(format_args!("the UE dropped a NAS message: {why}"));
    }

    /// Sessions go on the first slice of `network.slices` that is allowed, or else on any that is.
    fn take_allowed_slices(&mut self, allowed: &[Slice]) {
        let own = self.cx.settings.network.slices().into_iter().find(|it| allowed.contains(it));
        self.ue.mobility.slice = own.or(allowed.first().copied()).or(self.ue.mobility.slice);
    }

    fn dispatch(&mut self, message: Nas, more: &MoreIes, protected: bool) {
        if matches!(
            message,
            Nas::RegistrationAccept { .. } | Nas::ConfigurationUpdateCommand { .. }
        ) {
            self.take_allowed_slices(&more.slices);
        }
        match (message, self.ue.mobility.state) {
            (Nas::IdentityRequest { identity_type }, _) => self.identity_request(identity_type),
            (Nas::AuthenticationRequest { key_set, rand, autn }, _) => {
                self.authentication_request(key_set.ksi, &rand, &autn)
            }
            (Nas::AuthenticationReject {}, _) => self.authentication_reject(),
            (Nas::AttachAccept { grant, session, .. }, EmmState::RegisteredInitiated)
                if self.asks_as_emergency()
                    && !super::attach::shows_emergency_service(&grant, &session) =>
            {
                self.taken_as_ordinary(&grant)
            }
            (Nas::AttachAccept { grant, session, .. }, _) => {
                self.attach_accept(grant, Some(*session), more)
            }
            (
                Nas::RegistrationAccept { grant, emergency_registered: false, .. },
                EmmState::RegisteredInitiated,
            ) if self.asks_as_emergency() => self.taken_as_ordinary(&grant),
            (Nas::RegistrationAccept { grant, .. }, EmmState::RegisteredInitiated) => {
                self.attach_accept(grant, None, more)
            }
            (Nas::RegistrationAccept { grant, active_sessions: active, .. }, _)
            | (Nas::TrackingAreaUpdateAccept { grant, active_bearers: active }, _) => {
                self.update_accept(grant, active)
            }
            (Nas::ServiceAccept { active_sessions }, EmmState::ServiceRequestInitiated) => {
                self.keep_only(active_sessions);
                self.service_granted();
            }
            (
                Nas::AttachReject(reject)
                | Nas::TrackingAreaUpdateReject(reject)
                | Nas::RegistrationReject(reject)
                | Nas::ServiceReject(reject),
                procedure @ (EmmState::RegisteredInitiated
                | EmmState::TrackingAreaUpdatingInitiated { .. }
                | EmmState::ServiceRequestInitiated),
            ) => self.refused(procedure, &reject, more, protected),
            (Nas::DetachAccept {}, EmmState::DeregisteredInitiated(Detach::Normal { .. })) => {
                self.detach_accept()
            }
            (Nas::NetworkDetachRequest { reattach_required, .. }, _) => {
                self.detached_by_network(reattach_required)
            }
            (
                Nas::ConfigurationUpdateCommand {
                    guti,
                    tai_list,
                    acknowledgement_requested,
                    registration_requested,
                },
                _,
            ) if self.ue.mobility.is_registered() => {
                self.take_identity(guti, tai_list);
                self.ue.mobility.triggers.update |= registration_requested;
                if acknowledgement_requested {
                    self.send_nas(&Nas::ConfigurationUpdateComplete {});
                }
            }
            (Nas::Session(session), _) => self.session_message(session, more),
            (Nas::DlNasTransport { cause: Some(cause), .. }, _) => self.session_returned(cause),
            (Nas::DlNasTransport { session, .. }, _) => self.session_message(*session, more),
            (Nas::Status { cause }, _) => self.suspect(format!(
                "it sent a STATUS with cause {cause}, {}",
                cause::describe(cause)
            )),
            (Nas::Other { name }, _) if name == "AuthenticationRequest" => {
                self.suspect("it asked for EAP authentication, and the UE has only 5G AKA".into())
            }
            // TS 24.301 5.5.2.2.2 has no accept for a switch-off, and a stray one is ignored like the rest.
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bench::{Bench, LTE_AND_NR};

    #[test]
    fn an_unprotected_request_for_the_imei_is_dropped() {
        for rat in LTE_AND_NR {
            let mut ue = Bench::with_usim(rat);
            ue.connect();
            ue.send_nas(Nas::IdentityRequest { identity_type: IdentityType::Imei });
            ue.expect_silence();
            assert_eq!(
                ue.warnings(),
                [
                    "the UE dropped a NAS message: it must be protected, and is an unprotected IdentityRequest"
                ]
            );
        }
    }
}
