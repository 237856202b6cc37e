//! Attach (TS 24.301 5.5.1) and initial registration (TS 24.501 5.5.1.2).

use bytes::Bytes;
use mayday_common::settings::Fault;
use mayday_nas::{AttachType, Grant, Identity, Nas, RegistrationType, Session};
use mayday_types::{EstablishmentCause, Guti, Rat, SecurityCapabilities, Tai};

use super::Procedure;
use crate::timer::Kind;
use crate::ue::Phone;
use crate::usim::Parameters;

impl Phone<'_, '_> {
    pub fn attach(&mut self, emergency: bool) {
        let rat = self.rat();
        let stored = self.ue.usim.as_mut().filter(|usim| !usim.invalid).map(|usim| usim.read(rat));
        self.ue.mobility.parameters = stored.unwrap_or_default();
        self.ue.mobility.emergency_only = emergency;
        self.begin(Procedure::Attach);

        let Parameters { guti, last_visited_tai, .. } = self.ue.mobility.parameters;
        let identity = guti.map_or_else(|| self.permanent_identity(), Identity::Guti);
        let (key_set, capabilities) = (self.key_set(), SecurityCapabilities::ALL);
        let says_emergency = emergency && !self.ue.has(Fault::NormalAttachType);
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
    pub(super) fn attach_accept(&mut self, grant: Grant, default_bearer: Option<Session>) {
        let first = self.ue.mobility.procedure == Some(Procedure::Attach);
        if !first && !self.ue.mobility.registered {
            return;
        }
        if first {
            self.conclude();
            self.ue.mobility.registered = true;
            self.take_grant(grant);
        }
        let complete = match default_bearer {
            Some(bearer) => self
                .session_answer(bearer)
                .map(|answer| Nas::AttachComplete { session: Box::new(answer) }),
            None => {
                self.ue.sessions.needs_first = true;
                Some(Nas::RegistrationComplete {})
            }
        };
        self.send_complete(complete);
    }

    pub(super) fn send_complete(&mut self, complete: Option<Nas>) {
        match complete.filter(|_| !self.ue.has(Fault::NoAttachComplete)) {
            Some(complete) => self.send_nas(&complete),
            // The UE does nothing more, and the network ends the attempt.
            None => self.start(Kind::Release, std::time::Duration::from_secs(60)),
        }
    }

    pub(super) fn take_grant(&mut self, grant: Grant) {
        let tai = self.serving().map(|cell| cell.tai);
        self.stop(Kind::Retry);
        let mobility = &mut self.ue.mobility;
        (mobility.update_due, mobility.periodic_due) = (false, false);
        (mobility.attempts, mobility.initial_message) = (0, None);
        mobility.parameters.last_visited_tai = tai;
        mobility.periodic_timer_s = grant.periodic_timer_s.filter(|&seconds| seconds > 0);
        (mobility.emergency_support, mobility.emergency_fallback_support) =
            (grant.emergency_support, grant.emergency_fallback_support);
        // TS 24.301 5.3.7: a new list replaces the old, and no list leaves it. It takes a USIM to use one.
        if let Some(tai) =
            tai.filter(|_| !grant.emergency_numbers.is_empty() && self.ue.usim.is_some())
        {
            (mobility.emergency_numbers, mobility.numbers_mcc) =
                (grant.emergency_numbers, tai.plmn.mcc);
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
        if let Some(usim) = self.ue.usim.as_mut().filter(|_| !mobility.emergency_only) {
            let Parameters { guti, last_visited_tai, .. } = mobility.parameters;
            usim.store(rat, Parameters { guti, last_visited_tai, security: None });
        }
    }
}
