//! EPS AKA and 5G AKA (TS 24.301 5.4.2, TS 24.501 5.4.1.3).

use mayday_ap::Cause;
use mayday_nas::{KeySet, MoreIes, NO_KEY, Nas, cause};
use mayday_types::{Octets, Rat};

use super::Emm;
use super::attach::Attach;
use super::request::Request;
use crate::outcome::Failure;
use crate::subscribers::NoVector;

/// A UE holds at most two, and a repeated challenge can make it refuse one more.
const MOST_KEY_SETS: u8 = 3;
const KEYS_DIFFER: &str = "the keys of the USIM and the HSS differ: compare K, and check that OP was not given as OPc, or OPc as OP";

impl Emm<'_, '_> {
    /// Challenges an attaching UE. One that cannot be challenged is refused, unless it is an
    /// emergency that the policy lets through.
    pub(super) fn authenticate(&mut self) {
        let settings = self.cx.settings;
        let Some(imsi) = self.ue.imsi else {
            // TS 24.301 5.5.1.2.5A.
            let cause = if self.ue.imei.is_some() {
                cause::IMEI_NOT_ACCEPTED
            } else {
                cause::IDENTITY_NOT_DERIVED
            };
            return self.go_on_unauthenticated(|emm| emm.reject_attach(cause));
        };
        if !settings.network.authenticate_emergency && self.may_skip_authentication() {
            return self.command_security(None);
        }
        let challenge = match self.subscribers.authentication_vector(imsi, self.cx) {
            Ok(challenge) => challenge,
            Err(error) => {
                let cause = match (error, self.ue.rat) {
                    (NoVector::HssUnavailable, Rat::Lte) => cause::NETWORK_FAILURE,
                    // TS 24.501 9.11.3.2 has no "network failure".
                    (NoVector::HssUnavailable, Rat::Nr) => cause::PROTOCOL_ERROR,
                    // TS 29.272 annex A.
                    (NoVector::UserUnknown, Rat::Lte) => cause::ALL_SERVICES_NOT_ALLOWED,
                    (NoVector::UserUnknown, Rat::Nr) => cause::SERVICES_NOT_ALLOWED,
                };
                return self.go_on_unauthenticated(|emm| emm.reject_attach(cause));
            }
        };
        let Some(attach) = self.ue.state.attach() else { return };
        attach.challenge = Some(challenge);
        self.send_challenge();
    }

    fn send_challenge(&mut self) {
        let Some(Attach { challenge: Some(challenge), ksi, .. }) = self.ue.state.attach() else {
            return;
        };
        let (rand, autn) = (Octets::copy(&challenge.rand), Octets::copy(&challenge.autn));
        let request = Nas::AuthenticationRequest { key_set: KeySet::native(*ksi), rand, autn };
        self.send_request(Request::Authentication, &request);
    }

    /// Checks the UE's RES (NR: RES*), and starts NAS security with the keys of that challenge.
    pub(super) fn authentication_response(&mut self, res: &[u8]) {
        let challenge = self.ue.state.attach().and_then(|attach| attach.challenge.take());
        let (Some(challenge), Some(imsi)) = (challenge, self.ue.imsi) else {
            return self.fail_request(Failure::Other("there is no challenge to check RES with"));
        };
        let (rat, serving) = (self.ue.rat, self.ue.tai.plmn);
        if *challenge.nas_response(rat, serving) != *res {
            self.cx.warn(format_args!("the UE's RES is wrong, so {KEYS_DIFFER}"));
            return self.fail_authentication(Failure::Other("the UE's RES is wrong"));
        }
        self.complete_request();
        self.ue.authenticated = true;
        self.command_security(Some(challenge.anchor_key(rat, serving, imsi)));
    }

    /// The UE does not accept the challenge. After a synch failure it gets a second one, and
    /// under a key set that it has, the same one under another. Each is of the same procedure.
    pub(super) fn authentication_failure(&mut self, cause: u8, auts: Option<&[u8]>) {
        // TS 24.501 5.4.1.3.7 e.
        if (self.ue.rat, cause) == (Rat::Nr, cause::NGKSI_ALREADY_IN_USE)
            && let Some(attach) =
                self.ue.state.attach().filter(|it| it.key_sets_refused < MOST_KEY_SETS)
        {
            (attach.ksi, attach.key_sets_refused) =
                ((attach.ksi + 1) % NO_KEY, attach.key_sets_refused + 1);
            self.stop_request();
            return self.send_challenge();
        }
        if cause == cause::MAC_FAILURE {
            self.cx.warn(format_args!("the UE reports a MAC failure, so {KEYS_DIFFER}"));
        }
        // TS 36.508 4.5A.5: an emergency does not wait for a second challenge.
        let may_retry = cause == cause::SYNCH_FAILURE && !self.may_skip_authentication();
        if may_retry && auts.is_some_and(|auts| self.resynchronise(auts)) {
            self.stop_request();
            self.authenticate();
        } else {
            self.fail_authentication(Failure::Emm(cause));
        }
    }

    /// TS 33.102 6.3.5, once for each attach.
    fn resynchronise(&mut self, auts: &[u8]) -> bool {
        let (Some(imsi), Some(attach)) = (self.ue.imsi, self.ue.state.attach()) else {
            return false;
        };
        let Some(challenge) = attach.challenge.take() else { return false };
        !std::mem::replace(&mut attach.resynchronised, true)
            && self.subscribers.resynchronise(imsi, challenge.rand, auts, self.cx.settings)
    }

    fn fail_authentication(&mut self, why: Failure) {
        self.fail_request(why);
        self.go_on_unauthenticated(|emm| {
            emm.end_attach(
                &Nas::AuthenticationReject {},
                &MoreIes::default(),
                Cause::AuthenticationFailure,
                why,
            )
        });
    }
}

#[cfg(test)]
mod tests {
    use mayday_common::Procedure;

    use super::*;
    use crate::bench::{BOTH, Bench, expect_nas};

    #[test]
    fn a_wrong_res_ends_the_attach() {
        for rat in BOTH {
            let mut core = Bench::new(rat);
            core.request_attach();
            expect_nas!(core, Nas::AuthenticationRequest { .. });
            core.send_nas(Nas::AuthenticationResponse { res: Octets::copy(&[0; 16]) });
            expect_nas!(core, Nas::AuthenticationReject {});
            assert_eq!(core.incident(Procedure::Authentication).cause, "the UE's RES is wrong");
            assert_eq!(core.outcomes(Procedure::Attach), (0, 1));
        }
    }

    #[test]
    fn a_key_set_that_is_in_use_is_changed_and_the_challenge_kept() {
        let mut core = Bench::new(Rat::Nr);
        let in_use = Nas::AuthenticationFailure { cause: cause::NGKSI_ALREADY_IN_USE, auts: None };
        core.request_attach();
        let Nas::AuthenticationRequest { rand: first, .. } = core.next_nas() else { panic!() };
        for ksi in 1..=3 {
            core.send_nas(in_use.clone());
            let Nas::AuthenticationRequest { key_set, rand, .. } = core.next_nas() else {
                panic!()
            };
            assert_eq!((key_set.ksi, &rand), (ksi, &first));
        }
        core.send_nas(in_use.clone());
        expect_nas!(core, Nas::AuthenticationReject {});

        core.request_attach();
        core.next_nas();
        core.send_nas(in_use);
        core.answer_challenge();
        core.complete_security_mode();
        core.complete_attach();
        assert_eq!(core.outcomes(Procedure::Authentication), (1, 1));
    }

    #[test]
    fn a_challenge_is_given_up_when_t3460_expires_for_the_fifth_time() {
        for rat in BOTH {
            let mut core = Bench::new(rat);
            core.request_attach();
            for _ in 0..5 {
                expect_nas!(core, Nas::AuthenticationRequest { .. });
                core.wait(6);
            }
            let cause = if rat == Rat::Lte { "T3460 expired" } else { "T3560 expired" };
            assert_eq!(core.incident(Procedure::Authentication).cause, cause);
            assert_eq!(core.outcomes(Procedure::Attach), (0, 1));
            assert!(core.is_empty());
        }
    }
}
