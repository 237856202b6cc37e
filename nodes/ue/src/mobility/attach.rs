//! Attach (TS 24.301 5.5.1) and initial registration (TS 24.501 5.5.1.2).

use bytes::Bytes;
use mayday_common::Failure;
use mayday_common::settings::Fault;
use mayday_nas::{
    AttachType, DetachType, Grant, Identity, MoreIes, Nas, RegistrationType, Session,
};
use mayday_types::{EstablishmentCause, Guti, Rat, SecurityCapabilities, Tai};

use super::EmmState;
use crate::timer::TimerKind;
use crate::ue::Phone;
use crate::usim::Parameters;

/// Whether an ATTACH ACCEPT shows any sign of emergency service: EMC BS, or an APN named for it.
pub(super) fn shows_emergency_service(grant: &Grant, default_bearer: &Session) -> bool {
    let mayday_nas::SessionMessage::ActivateDefaultEpsBearerContextRequest { apn, .. } =
        &default_bearer.message
    else {
        return true;
    };
    let is_named =
        |label: &str| ["sos", "emergency"].iter().any(|it| label.eq_ignore_ascii_case(it));
    grant.emergency_support || apn.split('.').any(is_named)
}

impl Phone<'_, '_> {
    /// Begins an attach or an initial registration, for `emergency` bearer services or normal ones.
    pub(crate) fn attach(&mut self, emergency: bool) {
        let rat = self.rat();
        let stored = self.ue.usim.as_mut().filter(|usim| !usim.invalid).map(|usim| usim.read(rat));
        self.ue.mobility.parameters = stored.unwrap_or_default();
        self.ue.mobility.attached_for_emergency = emergency;
        self.begin(EmmState::RegisteredInitiated);

        let Parameters { guti, last_visited_tai, .. } = self.ue.mobility.parameters;
        let identity = guti.map_or_else(|| self.permanent_identity(), Identity::Guti);
        let (key_set, capabilities) = (self.key_set(), SecurityCapabilities::ALL);
        let says_emergency = self.asks_as_emergency();
        let request = match rat {
            Rat::Lte => Nas::AttachRequest {
                attach_type: if says_emergency { AttachType::Emergency } else { AttachType::Eps },
                key_set,
                identity,
                capabilities,
                more_capabilities: Bytes::new(),
                last_visited_tai,
                old_lai: None,
                tmsi_status: None,
                session: Box::new(self.first_pdn_request(emergency)),
            },
            Rat::Nr => Nas::RegistrationRequest {
                registration_type: if says_emergency {
                    RegistrationType::Emergency
                } else {
                    RegistrationType::Initial
                },
                follow_on_request: true,
                key_set,
                identity,
                capabilities: Some(capabilities),
                more_capabilities: self.eps_algorithms(),
                s1_mode: Some(self.has_s1_mode()),
                last_visited_tai,
                uplink_data_status: None,
                active_sessions: None,
                container: None,
            },
        };
        self.send_request(request, EstablishmentCause::MoSignalling);
    }

    pub(super) fn has_s1_mode(&self) -> bool {
        self.ue.settings.rats.contains(&Rat::Lte)
    }

    /// TS 24.501 9.11.3.54: the octets that follow the 5GS algorithms in a UE with S1 mode.
    pub(super) fn eps_algorithms(&self) -> Bytes {
        const ALL: [u8; 2] =
            [SecurityCapabilities::ALL.ciphering, SecurityCapabilities::ALL.integrity];
        Bytes::from_static(if self.has_s1_mode() { &ALL } else { &[] })
    }

    /// A repeated accept is answered again.
    pub(super) fn attach_accept(
        &mut self,
        grant: Grant,
        default_bearer: Option<Session>,
        more: &MoreIes,
    ) {
        let first = self.ue.mobility.state == EmmState::RegisteredInitiated;
        if !first && !self.ue.mobility.is_registered() {
            return;
        }
        if first {
            self.conclude();
            self.ue.mobility.state = EmmState::Registered;
            self.take_grant(grant);
            if let Some(result) = more.reserved_attach_result {
                self.cx.warn(format_args!(
                    "the ATTACH ACCEPT has the reserved EPS attach result {result} (TS 24.301 9.9.3.10), and is taken as \"EPS only\""
                ));
            }
        }
        let complete = match default_bearer {
            Some(bearer) => self
                .session_answer(bearer, more)
                .map(|answer| Nas::AttachComplete { session: Box::new(answer) }),
            None => {
                self.ue.sessions.require_first_pdn();
                Some(Nas::RegistrationComplete {})
            }
        };
        self.send_complete(complete);
    }

    /// Whether the registration under way says that it is for an emergency.
    pub(super) fn asks_as_emergency(&self) -> bool {
        self.ue.mobility.attached_for_emergency && !self.ue.has(Fault::NormalAttachType)
    }

    /// The core has accepted an emergency attach or registration in a way that shows that it has no
    /// such service (TS 24.301 and 24.501 5.5.1.2.4). The UE leaves it, and may try elsewhere.
    pub(super) fn taken_as_ordinary(&mut self, grant: &Grant) {
        let Some(cell) = self.serving().map(|cell| cell.id) else { return };
        if self.rat() == Rat::Nr {
            self.send_nas(&Nas::RegistrationComplete {});
        }
        let identity = grant.guti.map_or_else(|| self.permanent_identity(), Identity::Guti);
        let (detach_type, key_set) = (DetachType::Eps, self.key_set());
        self.send_nas(&Nas::DetachRequest { detach_type, switch_off: true, key_set, identity });
        self.deregister();
        self.await_release();
        let cause = match self.rat() {
            Rat::Lte => {
                "the core took the emergency attach as an ordinary one: its accept offers \
                         no emergency bearer services, and its APN is not `sos`"
            }
            Rat::Nr => {
                "the core took the emergency registration as an ordinary one: its accept \
                        does not say \"emergency registered\""
            }
        };
        self.call_refused(cell, Failure::new("attach", cause));
    }

    pub(super) fn send_complete(&mut self, complete: Option<Nas>) {
        match complete.filter(|_| !self.ue.has(Fault::NoAttachComplete)) {
            Some(complete) => self.send_nas(&complete),
            // The UE does nothing more, and the network ends the attempt.
            None => self.start(TimerKind::T3440, std::time::Duration::from_secs(60)),
        }
    }

    pub(super) fn take_grant(&mut self, grant: Grant) {
        let tai = self.serving().map(|cell| cell.tai);
        self.stop(TimerKind::T3411);
        let mobility = &mut self.ue.mobility;
        (mobility.triggers.update, mobility.triggers.periodic_update) = (false, false);
        (mobility.attempts, mobility.initial_message) = (0, None);
        mobility.parameters.last_visited_tai = tai;
        mobility.periodic_timer_s = grant.periodic_timer_s.filter(|&seconds| seconds > 0);
        (mobility.network.emergency_bearers, mobility.network.emergency_fallback) =
            (grant.emergency_support, grant.emergency_fallback_support);
        // TS 24.301 5.3.7: a new list replaces the old, and no list leaves it. It takes a USIM to use one.
        if let Some(tai) =
            tai.filter(|_| !grant.emergency_numbers.is_empty() && self.ue.usim.is_some())
        {
            (mobility.emergency_numbers, mobility.numbers_mcc) =
                (grant.emergency_numbers.into(), tai.plmn.mcc);
        }
        self.take_identity(grant.guti, grant.tai_list);
    }

    /// What the network leaves out stays as it is.
    pub(super) fn take_identity(&mut self, guti: Option<Guti>, tai_list: Vec<Tai>) {
        let (rat, mobility) = (self.rat(), &mut self.ue.mobility);
        mobility.parameters.guti = guti.or(mobility.parameters.guti);
        if !tai_list.is_empty() {
            mobility.tai_list = tai_list.into_iter().collect();
        }
        // A list without the area that it was asked for in would start updates with no end.
        let left_out = mobility.asked_in.filter(|area| !mobility.tai_list.contains(area));
        mobility.tai_list.extend(left_out);
        if let Some(usim) = self.ue.usim.as_mut().filter(|_| !mobility.attached_for_emergency) {
            let Parameters { guti, last_visited_tai, .. } = mobility.parameters;
            usim.store(rat, Parameters { guti, last_visited_tai, security: None });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bench::{Bench, LTE_AND_NR};

    #[test]
    fn a_ue_with_no_usim_attaches_for_emergency_with_its_imei() {
        for rat in LTE_AND_NR {
            let mut ue = Bench::without_usim(rat);
            ue.dial("112");
            assert!(matches!(
                ue.connect(),
                Nas::AttachRequest {
                    attach_type: AttachType::Emergency,
                    identity: Identity::Imei(_),
                    ..
                } | Nas::RegistrationRequest {
                    registration_type: RegistrationType::Emergency,
                    identity: Identity::Imei(_),
                    ..
                }
            ));
        }
    }

    #[test]
    fn after_t3410_expires_the_attach_waits_for_t3411() {
        for rat in LTE_AND_NR {
            let mut ue = Bench::with_usim(rat);
            let request = ue.connect();
            ue.wait(14);
            assert!(ue.warnings().is_empty());
            ue.wait(1);
            assert_eq!(ue.warnings(), ["attach: no answer from the core (T3410)"]);
            ue.wait(9);
            ue.expect_silence();
            ue.wait(1);
            assert_eq!(ue.connect().name(rat), request.name(rat));
        }
    }

    #[test]
    fn the_fifth_unanswered_attach_is_shown_and_waits_for_t3402() {
        for rat in LTE_AND_NR {
            let mut ue = Bench::with_usim(rat);
            for _ in 0..5 {
                assert!(ue.failures().is_empty());
                ue.connect();
                ue.wait(15 + 10);
            }
            assert_eq!(ue.failures(), ["attach: no answer from the core (T3410)"]);
            ue.wait(12 * 60 - 11);
            ue.expect_silence();
            ue.wait(1);
            ue.connect();
        }
    }
}
