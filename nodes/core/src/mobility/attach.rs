//! Attach (TS 24.301 5.5.1) and initial registration (TS 24.501 5.5.1.2).
//!
//! Identify, authenticate, start NAS security, fetch the ESM information, accept, complete.

use bytes::Bytes;
use mayday_ap::Cause;
use mayday_common::settings::EmergencyPolicy;
use mayday_common::{Counter, Latency, Time};
use mayday_nas::{
    AttachType, Grant, Identity, IdentityType, NO_KEY, Nas, RegistrationType, Reject, cause,
};
use mayday_security::{Aka, reveal};
use mayday_types::{Rat, SecurityCapabilities};

use crate::context::Work;
use crate::session::PdnRequest;
use crate::timer::Request;

pub(crate) struct Attach {
    pub started: Time,
    /// The key set for the new context: never the one that the UE has now.
    pub ksi: u8,
    /// The rest of the UE's capabilities, to be replayed.
    pub more_capabilities: Bytes,
    pub challenge: Option<Aka>,
    pub resynchronised: bool,
    /// EPS only: the connection asked for with the attach.
    pub pdn: Option<PdnRequest>,
}

impl Work<'_, '_> {
    pub fn attach_request(&mut self, request: Nas) {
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
        self.ue.attach = Some(Box::new(Attach {
            started: self.cx.now,
            ksi: if key_set.ksi == NO_KEY { 0 } else { (key_set.ksi + 1) % NO_KEY },
            more_capabilities,
            challenge: None,
            resynchronised: false,
            pdn,
        }));
        if let Some(cause) = self.refusal_at_once(emergency) {
            return self.reject_attach(cause);
        }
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
                let key = self.cx.settings.subscribers.home_private_key();
                self.ue.imsi = reveal(suci.home, suci.scheme, &suci.output, &key);
            }
            Identity::Guti(_) | Identity::Imeisv(_) | Identity::NoIdentity(_) => {}
        }
    }

    pub fn identity_response(&mut self, identity: Identity) {
        self.answered();
        self.learn(identity);
        self.authenticate();
    }

    /// The UE is not authenticated. It goes on with null algorithms if the policy lets it.
    pub fn go_on_unauthenticated(&mut self, otherwise: impl FnOnce(&mut Self)) {
        if self.may_skip_authentication() { self.command_security(None) } else { otherwise(self) }
    }

    pub fn may_skip_authentication(&self) -> bool {
        self.ue.emergency_only
            && match self.cx.settings.network.emergency_policy {
                EmergencyPolicy::All => true,
                EmergencyPolicy::ImsiRequired => self.ue.imsi.is_some(),
                _ => false,
            }
    }

    /// NAS is protected from here on, so a refusal can be trusted by the UE.
    pub fn admit(&mut self) {
        let exempt = self.ue.emergency_only
            && self.cx.settings.network.emergency_policy != EmergencyPolicy::ValidOnly;
        if let Some(cause) = self.location_refusal(self.ue.emergency_only).filter(|_| !exempt) {
            return self.reject_attach(cause);
        }
        if let Some(owner) = self.ue.owner() {
            self.replaced = self.registry.by_owner.insert(owner, self.ue.id);
        }
        match self.ue.rat {
            Rat::Lte => self.gather_esm_information(),
            Rat::Nr => self.accept_registration(),
        }
    }

    /// What an accept gives the UE, with a new GUTI if asked.
    pub fn grant(&mut self, new_guti: bool) -> Grant {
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

    pub fn attach_complete(&mut self) {
        self.answered();
        if let Some(attach) = self.ue.attach.take() {
            self.ue.registered = true;
            self.cx.count(Counter::AttachesAccepted);
            self.cx.measure(Latency::Attach, self.cx.now - attach.started);
        }
    }

    pub fn rejection(&mut self, cause: u8) -> Reject {
        self.cx.warn(format_args!(
            "the core refused the UE with cause {cause}, {}",
            cause::describe(cause)
        ));
        let configured = self.cx.settings.core.reject.as_ref().and_then(|rule| rule.back_off);
        let back_off_s =
            configured.map_or(60, |period| period.0.as_secs().min(u32::MAX.into()) as u32);
        Reject { cause, back_off_s: (cause == cause::CONGESTION).then_some(back_off_s) }
    }

    pub fn reject_attach(&mut self, cause: u8) {
        let reject = self.rejection(cause);
        let message = if self.ue.rat == Rat::Lte {
            Nas::AttachReject(reject)
        } else {
            Nas::RegistrationReject(reject)
        };
        self.end_attach(&message, Cause::NasUnspecified);
    }

    pub fn end_attach(&mut self, refusal: &Nas, cause: Cause) {
        self.cx.count(Counter::AttachesRejected);
        self.send_nas(refusal);
        self.forget(cause);
    }
}
