//! Attach (TS 24.301 5.5.1) and initial registration (TS 24.501 5.5.1.2).
//!
//! Identify, authenticate, start NAS security, fetch the ESM information, accept, complete.

mod wishes;

use std::fmt::{self, Display, Formatter};

use bytes::Bytes;
use mayday_ap::Cause;
use mayday_common::settings::EmergencyPolicy;
use mayday_common::{Counter, Latency, Procedure, Settings, Time};
use mayday_nas::{
    AttachResult, Grant, Identity, IdentityType, MoreIes, NO_KEY, Nas, Reject, Session, cause,
    session_cause,
};
use mayday_security::Aka;
use mayday_types::{Direction, Guti, Rat, SecurityCapabilities, Slice};

use super::Emm;
use super::context::EmmState;
use super::request::Request;
use crate::identity::UeIdentity;
use crate::outcome::Failure;
use crate::session::PdnRequest;
use crate::subscribers::Subscribers;
pub(super) use wishes::Doubt;
use wishes::Wishes;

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
    pub key_sets_refused: u8,
    pub doubt: Doubt,
    wishes: Wishes,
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
    pub(super) fn attach_request(&mut self, request: Nas, more: &MoreIes, doubt: Doubt) {
        let Some(wishes) = Wishes::of(&request, more) else { return };
        let (key_set, identity, capabilities, more_capabilities) = match request {
            Nas::AttachRequest { key_set, identity, capabilities, more_capabilities, .. } => {
                (key_set, identity, Some(capabilities), more_capabilities)
            }
            Nas::RegistrationRequest {
                key_set, identity, capabilities, more_capabilities, ..
            } => (key_set, identity, capabilities, more_capabilities),
            _ => return,
        };
        let emergency = wishes.emergency;
        self.ue.capabilities = capabilities.unwrap_or(SecurityCapabilities::ALL);
        self.ue.emergency_only = emergency;
        if let Some(cause) = self.refusal_at_once(emergency) {
            let (subscribers, settings) = (&*self.subscribers, self.cx.settings);
            let ue =
                Requester { known: self.ue.identity(), given: &identity, subscribers, settings };
            self.cx.failed(Procedure::Attach, self.ue.ran(), ue, Failure::Emm(cause));
            let mut more = MoreIes::default();
            more.pdn_reject =
                wishes.pdn.map(|pdn| pdn.reject(session_cause::SERVICE_OPTION_NOT_SUPPORTED));
            return self.reject_attach_with(cause, &more);
        }
        self.ue.state = EmmState::CommonProcedureInitiated(Box::new(Attach {
            old_guti: if let Identity::Guti(guti) = identity { Some(guti) } else { None },
            started: self.cx.now,
            ksi: if key_set.ksi == NO_KEY { 0 } else { (key_set.ksi + 1) % NO_KEY },
            more_capabilities,
            challenge: None,
            resynchronised: false,
            key_sets_refused: 0,
            doubt,
            wishes,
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
            Identity::Suci(suci) => {
                self.ue.imsi = self.subscribers.reveal(&suci, self.cx.settings);
                if self.ue.imsi.is_none() {
                    self.cx.warn(format_args!(
                        "a SUCI of scheme {} and key {} cannot be revealed: subscribers.home_key must be the private key of the UE's public one",
                        suci.scheme, suci.key_id
                    ));
                }
            }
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

    /// Takes the request as the UE has sent it again, protected and with all its IEs (TS 24.301
    /// 5.4.3.4, TS 24.501 4.4.6). The error is the cause to reject it with.
    pub(super) fn take_whole_request(&mut self, plain: &[u8]) -> Result<(), u8> {
        let mut more = MoreIes::default();
        let request = Nas::decode_with(self.ue.rat, Direction::Uplink, plain, &mut more);
        let request = request.map_err(|error| {
            self.cx.undecodable("NAS container", &error);
            cause::INVALID_MANDATORY_INFORMATION
        })?;
        // Whether it is an emergency has decided how the UE was authenticated.
        let wishes =
            Wishes::of(&request, &more).filter(|it| it.emergency == self.ue.emergency_only);
        let attach = self.ue.state.attach().ok_or(cause::PROTOCOL_ERROR)?;
        attach.wishes = wishes.ok_or(cause::PROTOCOL_ERROR)?;
        Ok(())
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
        match self
            .ue
            .state
            .attach()
            .and_then(|attach| attach.wishes.pdn.as_ref()?.information_request())
        {
            Some(request) => self.send_request(Request::EsmInformation, &Nas::Session(request)),
            None => self.accept_attach(),
        }
    }

    /// LTE: the UE gives the APN that it held back until NAS was ciphered.
    pub(super) fn esm_information(&mut self, response: Session, more: &MoreIes) {
        let request = self.ue.state.attach().and_then(|attach| attach.wishes.pdn.as_mut());
        if request.is_some_and(|request| request.add_information(response, more.asked)) {
            self.complete_request();
            self.accept_attach();
        }
    }

    /// LTE: the default bearer comes with the attach, which fails without it.
    fn accept_attach(&mut self) {
        let Some(wishes) = self.ue.state.attach().map(|attach| &mut attach.wishes) else { return };
        let (request, combined) = (wishes.pdn.take(), wishes.combined);
        let opened = request.as_ref().ok_or(session_cause::SERVICE_OPTION_NOT_SUPPORTED);
        let (session, mut more) = match opened.and_then(|request| self.smf().open_pdn(request)) {
            Ok(opened) => opened,
            Err(cause) => return self.reject_with_pdn(request, cause),
        };
        // TS 24.301 5.5.1.3.4.3: with no cause, a UE asks for the CS domain again and again.
        more.emm_cause = combined.then_some(cause::CS_DOMAIN_NOT_AVAILABLE);
        // TS 24.301 9.9.3.10 has no result for an emergency attach: it is "EPS only".
        let accept = Nas::AttachAccept {
            attach_result: AttachResult::EpsOnly,
            grant: self.grant(true),
            session: Box::new(session),
        };
        let nas = self.start_request(Request::Accept, &accept, &more);
        self.set_up_bearers(Some(nas));
    }

    /// LTE: refuses the attach for the sake of its default bearer, with an ESM cause.
    pub(super) fn refuse_default_bearer(&mut self, cause: u8) {
        let request = self.ue.state.attach().and_then(|attach| attach.wishes.pdn.take());
        self.reject_with_pdn(request, cause);
    }

    fn reject_with_pdn(&mut self, request: Option<PdnRequest>, cause: u8) {
        self.cx.warn(format_args!("the default bearer failed: {}", session_cause::describe(cause)));
        let mut more = MoreIes::default();
        more.pdn_reject = request.map(|request| request.reject(cause));
        // Want of a P-CSCF or of an address passes, so the UE is told to try again.
        let passing = cause == session_cause::INSUFFICIENT_RESOURCES;
        self.reject_attach_with(
            if passing { cause::NETWORK_FAILURE } else { cause::ESM_FAILURE },
            &more,
        );
    }

    /// NR: registration comes without a session.
    fn accept_registration(&mut self) {
        let requested = self.ue.state.attach().map(|it| std::mem::take(&mut it.wishes.slices));
        let refused = match self.allow_slices(&requested.unwrap_or_default()) {
            Ok(refused) => refused,
            Err(refused) => {
                let mut more = MoreIes::default();
                super::slices::reject(refused, &mut more, self.cx.settings);
                return self.reject_attach_with(cause::NO_SLICES_AVAILABLE, &more);
            }
        };
        let grant = self.grant(true);
        let (accept, more) = self.registration_accept(grant, None, refused);
        let nas = self.start_request(Request::Accept, &accept, &more);
        self.signalling().set_up_context(Vec::new(), Some(nas), false);
    }

    /// TS 24.501 5.5.1.2.4: a UE registered for emergency is told of no slice.
    pub(super) fn registration_accept(
        &self,
        grant: Grant,
        active_sessions: Option<u16>,
        refused: Vec<Slice>,
    ) -> (Nas, MoreIes) {
        let (emergency_registered, mut more) = (self.ue.emergency_only, MoreIes::default());
        if !emergency_registered {
            more.slices = self.ue.allowed_slices().to_vec();
            super::slices::reject(refused, &mut more, self.cx.settings);
        }
        let allowed_nssai = Vec::new();
        (
            Nas::RegistrationAccept { emergency_registered, grant, allowed_nssai, active_sessions },
            more,
        )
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
        self.reject_attach_with(cause, &MoreIes::default());
    }

    fn reject_attach_with(&mut self, cause: u8, more: &MoreIes) {
        let reject = self.rejection(cause);
        let message = if self.ue.rat == Rat::Lte {
            Nas::AttachReject(reject)
        } else {
            Nas::RegistrationReject(reject)
        };
        self.end_attach(&message, more, Cause::NasUnspecified, Failure::Emm(cause));
    }

    /// Sends the message that refuses an attach, and deletes the context.
    pub(super) fn end_attach(&mut self, refusal: &Nas, more: &MoreIes, cause: Cause, why: Failure) {
        self.cx.count(Counter::AttachesRejected);
        let nas = self.signalling().encode_protected(refusal, more);
        self.signalling().transport(nas);
        self.delete_context(cause, why);
    }
}

#[cfg(test)]
mod tests;
