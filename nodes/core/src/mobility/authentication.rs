//! EPS AKA and 5G AKA (TS 24.301 5.4.2, TS 24.501 5.4.1.3).

use mayday_ap::Cause;
use mayday_nas::{KeySet, Nas, cause};
use mayday_security::Credentials;
use mayday_types::{Imsi, Octets, Rat};

use crate::context::Work;
use crate::timer::Request;

const KEYS_DIFFER: &str = "the keys of the USIM and the HSS differ: compare K, and check that OP was not given as OPc, or OPc as OP";

impl Work<'_, '_> {
    pub fn authenticate(&mut self) {
        let settings = self.cx.settings;
        let Some(imsi) = self.ue.imsi else {
            // TS 24.301 5.5.1.2.5A.
            let cause = if self.ue.imei.is_some() {
                cause::IMEI_NOT_ACCEPTED
            } else {
                cause::IDENTITY_NOT_DERIVED
            };
            return self.go_on_unauthenticated(|task| task.reject_attach(cause));
        };
        if !settings.network.authenticate_emergency && self.may_skip_authentication() {
            return self.command_security(None);
        }
        if !settings.subscribers.hss_available {
            // TS 24.501 9.11.3.2 has no "network failure".
            let cause = match self.ue.rat {
                Rat::Lte => cause::NETWORK_FAILURE,
                Rat::Nr => cause::PROTOCOL_ERROR,
            };
            return self.go_on_unauthenticated(|task| task.reject_attach(cause));
        }
        let Some(credentials) = self.credentials(imsi) else {
            // TS 29.272 annex A.
            let unknown = if self.ue.rat == Rat::Lte {
                cause::ALL_SERVICES_NOT_ALLOWED
            } else {
                cause::SERVICES_NOT_ALLOWED
            };
            return self.go_on_unauthenticated(|task| task.reject_attach(unknown));
        };
        let rand = self.cx.random().u128(..).to_be_bytes();
        let challenge =
            settings.subscribers.challenge(&mut self.registry.hss, (imsi, &credentials), rand);
        let Some(attach) = &mut self.ue.attach else { return };
        let (rand, autn) = (Octets::copy(&challenge.rand), Octets::copy(&challenge.autn));
        let request =
            Nas::AuthenticationRequest { key_set: KeySet::native(attach.ksi), rand, autn };
        attach.challenge = Some(challenge);
        self.send_request(Request::Authentication, &request);
    }

    fn credentials(&self, imsi: Imsi) -> Option<Credentials> {
        let secrets = self.cx.settings.subscribers.secrets(self.registry.home, imsi)?;
        (!self.registry.withdrawn.contains(&imsi)).then(|| secrets.credentials())
    }

    pub fn authentication_response(&mut self, res: &[u8]) {
        self.answered();
        let challenge = self.ue.attach.as_mut().and_then(|attach| attach.challenge.take());
        let (Some(challenge), Some(imsi)) = (challenge, self.ue.imsi) else { return };
        let (rat, serving) = (self.ue.rat, self.ue.tai.plmn);
        if *challenge.nas_response(rat, serving) != *res {
            self.cx.warn(format_args!("the UE's RES is wrong, so {KEYS_DIFFER}"));
            return self.go_on_unauthenticated(Self::reject_authentication);
        }
        self.ue.authenticated = true;
        self.command_security(Some(challenge.anchor_key(rat, serving, imsi)));
    }

    pub fn authentication_failure(&mut self, cause: u8, auts: Option<&[u8]>) {
        self.answered();
        if cause == cause::MAC_FAILURE {
            self.cx.warn(format_args!("the UE reports a MAC failure, so {KEYS_DIFFER}"));
        }
        // TS 36.508 4.5A.5: an emergency does not wait for a second challenge.
        self.go_on_unauthenticated(|task| match auts.filter(|_| cause == cause::SYNCH_FAILURE) {
            Some(auts) if task.resynchronise(auts) => task.authenticate(),
            _ => task.reject_authentication(),
        });
    }

    /// TS 33.102 6.3.5, once for each attach.
    fn resynchronise(&mut self, auts: &[u8]) -> bool {
        let Some((imsi, credentials)) =
            self.ue.imsi.and_then(|imsi| Some((imsi, self.credentials(imsi)?)))
        else {
            return false;
        };
        let Some(attach) = &mut self.ue.attach else { return false };
        let Some(challenge) = attach.challenge.take() else { return false };
        !std::mem::replace(&mut attach.resynchronised, true)
            && self.registry.hss.resynchronise(imsi, &credentials, challenge.rand, auts)
    }

    fn reject_authentication(&mut self) {
        self.end_attach(&Nas::AuthenticationReject {}, Cause::AuthenticationFailure);
    }
}
