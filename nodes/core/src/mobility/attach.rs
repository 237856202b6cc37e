//! Attach (TS 24.301 5.5.1) and initial registration (TS 24.501 5.5.1.2).
//!
//! Identify, authenticate, start NAS security, fetch the ESM information, accept, complete.

use std::fmt::{self, Display, Formatter};

use bytes::Bytes;
use mayday_ap::Cause;
use mayday_common::settings::EmergencyPolicy;
use mayday_common::{Counter, Latency, Procedure, Settings, Time};
use mayday_nas::{
    AttachResult, AttachType, Grant, Identity, IdentityType, NO_KEY, Nas, RegistrationType, Reject,
    Session, cause, session_cause,
};
use mayday_security::Aka;
use mayday_types::{Guti, Rat, SecurityCapabilities};

use super::Emm;
use super::context::EmmState;
use super::request::Request;
use crate::identity::UeIdentity;
use crate::outcome::Failure;
use crate::session::{PdnRequest, SST};
use crate::subscribers::Subscribers;

/// What is kept only while an attach is under way.
pub(super) struct Attach {
    started: Time,
    /// The GUTI in the request, which names the UE in a log until it gives a better identity.
    pub old_guti: Option<Guti>,
    /// The key set for the new context: never the one that the UE has now.
    pub ksi: u8,
    /// The rest of the UE's capabilities, to be replayed.
    pub more_capabilities: Bytes,
    pub challenge: Option<Aka>,
    pub resynchronised: bool,
    /// EPS only: the connection asked for with the attach.
    pdn: Option<PdnRequest>,
}

/// The UE of a request that is refused unread. Revealing a SUCI is dear, and an overloaded core
/// refuses many, so that is done only if the log has room for the text.
struct Requester<'a> {
    known: UeIdentity,
    given: &'a Identity,
    subscribers: &'a Subscribers,
    settings: &'a Settings,
}

impl Display for Requester<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let best = match (self.known, self.given) {
            (UeIdentity::Unknown, Identity::Imsi(imsi)) => UeIdentity::Imsi(*imsi),
            (UeIdentity::Unknown, Identity::Imei(imei)) => UeIdentity::Imei(*imei),
            (UeIdentity::Unknown, Identity::Guti(guti)) => UeIdentity::Guti(*guti),
            (UeIdentity::Unknown, Identity::Suci(suci)) => {
                self.subscribers.reveal(suci, self.settings).map_or(self.known, UeIdentity::Imsi)
            }
            _ => self.known,
        };
        best.fmt(f)
    }
}

impl Emm<'_, '_> {
    /// Starts an attach or an initial registration, on a new context.
    pub(super) fn attach_request(&mut self, request: Nas) {
        let (emergency, key_set, identity, capabilities, more_capabilities, pdn) = match request {
            Nas::AttachRequest {
                attach_type,
                key_set,
                identity,
                capabilities,
                more_capabilities,
                session,
                ..
            } => {
                let pdn = PdnRequest::read(*session, None, None);
                (
                    attach_type == AttachType::Emergency,
                    key_set,
                    identity,
                    Some(capabilities),
                    more_capabilities,
                    pdn,
                )
            }
            Nas::RegistrationRequest {
                registration_type,
                key_set,
                identity,
                capabilities,
                more_capabilities,
                ..
            } => (
                registration_type == RegistrationType::Emergency,
                key_set,
                identity,
                capabilities,
                more_capabilities,
                None,
            ),
            _ => return,
        };
        self.ue.capabilities = capabilities.unwrap_or(SecurityCapabilities::ALL);
        self.ue.emergency_only = emergency;
        if let Some(cause) = self.refusal_at_once(emergency) {
            let (subscribers, settings) = (&*self.subscribers, self.cx.settings);
            let ue =
                Requester { known: self.ue.identity(), given: &identity, subscribers, settings };
            self.cx.failed(Procedure::Attach, self.ue.ran(), ue, Failure::Emm(cause));
            return self.reject_attach(cause);
        }
        self.ue.state = EmmState::CommonProcedureInitiated(Box::new(Attach {
            old_guti: if let Identity::Guti(guti) = identity { Some(guti) } else { None },
            started: self.cx.now,
            ksi: if key_set.ksi == NO_KEY { 0 } else { (key_set.ksi + 1) % NO_KEY },
            more_capabilities,
            challenge: None,
            resynchronised: false,
            pdn,
        }));
        // A SUCI that cannot be revealed would be no clearer a second time.
        let concealed = matches!(identity, Identity::Suci(_));
        self.learn(identity);
        if concealed || self.ue.imsi.is_some() || self.ue.imei.is_some() {
            return self.authenticate();
        }
        let identity_type =
            if self.ue.rat == Rat::Lte { IdentityType::Imsi } else { IdentityType::Suci };
        self.send_request(Request::Identity, &Nas::IdentityRequest { identity_type });
    }

    fn learn(&mut self, identity: Identity) {
        match identity {
            Identity::Imsi(imsi) => self.ue.imsi = Some(imsi),
            Identity::Imei(imei) => self.ue.imei = Some(imei),
            Identity::Suci(suci) => self.ue.imsi = self.subscribers.reveal(&suci, self.cx.settings),
            Identity::Guti(_) | Identity::Imeisv(_) | Identity::NoIdentity(_) => {}
        }
    }

    /// The UE gives the IMSI or SUCI that its request lacked.
    pub(super) fn identity_response(&mut self, identity: Identity) {
        self.complete_request();
        self.learn(identity);
        self.authenticate();
    }

    /// The UE is not authenticated. It goes on with null algorithms if the policy lets it.
    pub(super) fn go_on_unauthenticated(&mut self, otherwise: impl FnOnce(&mut Self)) {
        if self.may_skip_authentication() { self.command_security(None) } else { otherwise(self) }
    }

    /// Whether this is an emergency attach that the policy admits unauthenticated.
    pub(super) fn may_skip_authentication(&self) -> bool {
        self.ue.emergency_only
            && match self.cx.settings.network.emergency_policy {
                EmergencyPolicy::All => true,
                EmergencyPolicy::ImsiRequired => self.ue.imsi.is_some(),
                _ => false,
            }
    }

    /// NAS is protected from here on, so a refusal can be trusted by the UE.
    pub(super) fn admit(&mut self) {
        let exempt = self.ue.emergency_only
            && self.cx.settings.network.emergency_policy != EmergencyPolicy::ValidOnly;
        if let Some(cause) = self.location_refusal(self.ue.emergency_only).filter(|_| !exempt) {
            return self.reject_attach(cause);
        }
        if let Some(identity) = self.ue.permanent_identity() {
            self.replaced = self.registry.by_identity.insert(identity, self.ue.id);
        }
        match self.ue.rat {
            Rat::Lte => self.gather_esm_information(),
            Rat::Nr => self.accept_registration(),
        }
    }

    /// TS 24.301 6.6.1.2.
    fn gather_esm_information(&mut self) {
        match self.ue.state.attach().and_then(|attach| attach.pdn.as_ref()?.information_request()) {
            Some(request) => self.send_request(Request::EsmInformation, &Nas::Session(request)),
            None => self.accept_attach(),
        }
    }

    /// LTE: the UE gives the APN that it held back until NAS was ciphered.
    pub(super) fn esm_information(&mut self, response: Session) {
        let request = self.ue.state.attach().and_then(|attach| attach.pdn.as_mut());
        if request.is_some_and(|request| request.add_information(response)) {
            self.complete_request();
            self.accept_attach();
        }
    }

    /// LTE: the default bearer comes with the attach, which fails without it.
    fn accept_attach(&mut self) {
        let request = self.ue.state.attach().and_then(|attach| attach.pdn.take());
        let opened = request
            .ok_or(session_cause::REQUEST_REJECTED)
            .and_then(|request| self.smf().open_pdn(&request));
        let session = match opened {
            Ok(session) => Box::new(session),
            Err(cause) => {
                self.cx.warn(format_args!(
                    "the default bearer failed: {}",
                    session_cause::describe(cause)
                ));
                // Want of a P-CSCF or of an address passes, so the UE is told to try again.
                let passing = cause == session_cause::INSUFFICIENT_RESOURCES;
                return self.reject_attach(if passing {
                    cause::NETWORK_FAILURE
                } else {
                    cause::ESM_FAILURE
                });
            }
        };
        // TS 24.301 9.9.3.10 has no result for an emergency attach: it is "EPS only".
        let accept = Nas::AttachAccept {
            attach_result: AttachResult::EpsOnly,
            grant: self.grant(true),
            session,
        };
        let nas = self.start_request(Request::Accept, &accept);
        self.set_up_bearers(Some(nas));
    }

    /// NR: registration comes without a session.
    fn accept_registration(&mut self) {
        let grant = self.grant(true);
        let nas = self.start_request(Request::Accept, &self.registration_accept(grant, None));
        self.signalling().set_up_context(Vec::new(), Some(nas), false);
    }

    /// TS 24.501 5.5.1.2.4: a UE registered for emergency is allowed no slice.
    pub(super) fn registration_accept(&self, grant: Grant, active_sessions: Option<u16>) -> Nas {
        let emergency_registered = self.ue.emergency_only;
        let allowed_nssai = if emergency_registered { Vec::new() } else { vec![SST] };
        Nas::RegistrationAccept { emergency_registered, grant, allowed_nssai, active_sessions }
    }

    /// What an accept gives the UE, with a new GUTI if asked.
    pub(super) fn grant(&mut self, new_guti: bool) -> Grant {
        let (rat, settings) = (self.ue.rat, self.cx.settings);
        self.ue.registered_in = self.ue.tai;
        let offered = settings.network.emergency_policy != EmergencyPolicy::None;
        let falls_back =
            rat == Rat::Nr && settings.core.emergency_fallback && !self.ue.emergency_only;
        Grant {
            guti: new_guti.then(|| self.allocate_guti()),
            tai_list: vec![self.ue.tai],
            periodic_timer_s: u32::try_from(settings.core.periodic_update.0.as_secs())
                .ok()
                .filter(|&seconds| seconds > 0),
            emergency_numbers: settings.network.emergency_numbers.clone(),
            ims_voice_support: true,
            emergency_support: offered && !falls_back,
            emergency_fallback_support: offered && falls_back,
        }
    }

    /// The UE confirms the accept, and is EMM-REGISTERED.
    pub(super) fn attach_complete(&mut self) {
        self.complete_request();
        if let Some(started) = self.ue.state.attach().map(|attach| attach.started) {
            self.ue.state = EmmState::Registered;
            self.cx.completed(Procedure::Attach);
            self.cx.count(Counter::AttachesAccepted);
            self.cx.measure(Latency::Attach, self.cx.now - started);
        }
    }

    /// Warns of a refusal, and gives the body of its message: the cause, and T3346 for congestion.
    pub(super) fn rejection(&mut self, cause: u8) -> Reject {
        self.cx.warn(format_args!(
            "the core refused the UE with cause {cause}, {}",
            cause::describe(cause)
        ));
        let configured = self.cx.settings.core.reject.as_ref().and_then(|rule| rule.back_off);
        let back_off_s =
            configured.map_or(60, |period| period.0.as_secs().min(u32::MAX.into()) as u32);
        Reject { cause, back_off_s: (cause == cause::CONGESTION).then_some(back_off_s) }
    }

    /// Refuses the attach with an EMM or 5GMM cause.
    pub(super) fn reject_attach(&mut self, cause: u8) {
        let reject = self.rejection(cause);
        let message = if self.ue.rat == Rat::Lte {
            Nas::AttachReject(reject)
        } else {
            Nas::RegistrationReject(reject)
        };
        self.end_attach(&message, Cause::NasUnspecified, Failure::Emm(cause));
    }

    /// Sends the message that refuses an attach, and deletes the context.
    pub(super) fn end_attach(&mut self, refusal: &Nas, cause: Cause, why: Failure) {
        self.cx.count(Counter::AttachesRejected);
        self.signalling().send_nas(refusal);
        self.delete_context(cause, why);
    }
}

#[cfg(test)]
mod tests {
    use mayday_common::Peer;

    use super::*;
    use crate::bench::{BOTH, Bench, IMSI, RAN, expect_nas};

    #[test]
    fn a_subscriber_is_authenticated_secured_and_accepted() {
        for rat in BOTH {
            let mut core = Bench::new(rat);
            core.request_attach();
            core.answer_challenge();
            core.complete_security_mode();
            assert_eq!(core.outcomes(Procedure::Attach), (0, 0));
            core.complete_attach();
            for procedure in [
                Procedure::CellSetup,
                Procedure::Authentication,
                Procedure::SecurityMode,
                Procedure::Attach,
            ] {
                assert_eq!(core.outcomes(procedure), (1, 0), "{procedure:?}");
            }
            assert_eq!(core.node.take_incidents().first, []);
        }
    }

    #[test]
    fn a_refused_attach_is_logged_with_the_peer_the_ue_and_the_cause() {
        for rat in BOTH {
            let mut core = Bench::with(rat, |settings| {
                settings.core.reject = Some(mayday_common::settings::Rejection {
                    cause: 11,
                    tac: None,
                    back_off: None,
                });
            });
            core.request_attach();
            core.answer_challenge();
            core.complete_security_mode();
            expect_nas!(core, Nas::AttachReject(_) | Nas::RegistrationReject(_));

            let incident = core.incident(Procedure::Attach);
            assert_eq!(incident.peer, Peer::Node(RAN));
            assert_eq!(incident.ue, format!("IMSI {IMSI}"));
            assert_eq!(incident.cause, "cause 11, PLMN not allowed");
            assert!(core.is_empty());
        }
    }

    #[test]
    fn an_attach_that_is_refused_unread_is_logged_with_the_identity_in_its_request() {
        for rat in BOTH {
            let mut core = Bench::with(rat, |settings| {
                settings.network.emergency_policy = EmergencyPolicy::None
            });
            core.request_attach_as(Identity::Imei("490154203237510".parse().unwrap()), true);
            expect_nas!(core, Nas::AttachReject(_) | Nas::RegistrationReject(_));
            assert!(core.incident(Procedure::Attach).ue.starts_with("IMEI 49015420323751"));
            assert_eq!(core.outcomes(Procedure::Attach), (0, 1));
        }
    }

    #[test]
    fn an_emergency_attach_needs_no_usim() {
        for rat in BOTH {
            let mut core = Bench::new(rat);
            core.request_attach_as(Identity::Imei("490154203237510".parse().unwrap()), true);
            core.complete_security_mode();
            core.complete_attach();
            assert_eq!(core.outcomes(Procedure::Attach), (1, 0));
            assert_eq!(core.outcomes(Procedure::Authentication), (0, 0));
        }
    }

    #[test]
    fn an_attach_fails_once_when_its_ran_node_is_lost() {
        for rat in BOTH {
            let mut core = Bench::new(rat);
            core.request_attach();
            core.answer_challenge();
            core.node.input(mayday_common::Input::PeerDown(RAN));
            assert_eq!(core.incident(Procedure::Attach).peer, Peer::Node(RAN));
            assert_eq!(core.outcomes(Procedure::SecurityMode), (0, 1));
            assert!(core.is_empty());
        }
    }
}
