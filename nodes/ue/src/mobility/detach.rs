//! Detach (TS 24.301 5.5.2) and deregistration (TS 24.501 5.5.2), from either end.

use mayday_common::{Failure, Indication};
use mayday_nas::{DetachType, Identity, Nas};
use mayday_types::EstablishmentCause;

use super::{Detach, EmmState};
use crate::timer::TimerKind;
use crate::ue::Phone;

impl Phone<'_, '_> {
    /// Begins a detach, after which the UE stays on.
    pub(crate) fn detach(&mut self) {
        self.send_detach(Detach::Normal { resends_left: 4 });
    }

    /// Detaches with no word to the network, for a UE that may not signal (TS 24.301 5.5.2.2.4).
    pub(crate) fn detach_locally(&mut self) {
        self.leave_registration();
        let why = "the cell lets the UE signal nothing, so it detached locally";
        self.indicate(Indication::Failed(Failure::new("detach", why)));
    }

    fn send_detach(&mut self, detach: Detach) {
        self.begin(EmmState::DeregisteredInitiated(detach));
        let identity = self
            .ue
            .mobility
            .parameters
            .guti
            .map_or_else(|| self.permanent_identity(), Identity::Guti);
        let switch_off = detach == Detach::SwitchOff;
        let request = Nas::DetachRequest {
            detach_type: DetachType::Eps,
            switch_off,
            key_set: self.key_set(),
            identity,
        };
        self.send_request(request, EstablishmentCause::MoSignalling);
    }

    pub(super) fn detach_unanswered(&mut self) {
        match self.ue.mobility.state {
            EmmState::DeregisteredInitiated(Detach::Normal { resends_left: left @ 1.. }) => {
                self.send_detach(Detach::Normal { resends_left: left - 1 })
            }
            _ => self.connection_failed("no answer from the core (T3421)"),
        }
    }

    pub(super) fn detach_accept(&mut self) {
        self.leave_registration();
        self.ue.mobility.detach_awaits_release = true;
        self.await_release();
    }

    /// TS 24.301 5.5.4: an eCall-only UE that goes inactive keeps nothing of the network.
    fn leave_registration(&mut self) {
        if self.ue.settings.ecall_only { self.forget_network() } else { self.deregister() }
    }

    /// Keeps an eCall-only UE attached for a while after its call, so that it can be called back.
    pub(crate) fn start_ecall_inactivity(&mut self) {
        self.start(TimerKind::T3444, self.ue.settings.ecall_inactivity.0);
    }

    pub(super) fn ecall_inactive(&mut self) {
        self.ue.user.want_detach(self.ue.mobility.is_registered() && !self.ue.calls.is_active());
    }

    /// Switches the UE off, after a detach if it is registered and can reach the network.
    pub(crate) fn switch_off(&mut self) {
        self.abandon_call();
        let (radio, mobility) = (&self.ue.radio, &self.ue.mobility);
        let usable = radio.is_camped_normally()
            || (radio.serving_cell().is_some() && mobility.attached_for_emergency);
        if mobility.is_registered() && (radio.is_connected() || (radio.is_idle() && usable)) {
            self.send_detach(Detach::SwitchOff)
        } else {
            self.power_down()
        }
    }

    /// Powers down once the detach request is sent, with no wait for an answer (TS 24.301
    /// 5.5.2.2.1).
    pub(crate) fn finish_switch_off(&mut self) {
        // If the request is lost, only this silence ends a connection that has a speech bearer.
        if self.ue.sessions.has_speech_bearer() {
            self.leave_link();
        }
        self.ue.radio.switch_off();
        self.power_down();
    }

    pub(super) fn detached_by_network(&mut self, reattach_required: bool) {
        self.send_nas(&Nas::NetworkDetachAccept {});
        let wanted = self.ue.user.wants_detach();
        self.leave_registration();
        if !reattach_required {
            self.ue.user.stay_detached();
        }
        self.await_release();
        if wanted {
            self.ue.mobility.detach_awaits_release = true;
        } else if !self.ue.calls.is_active() {
            self.indicate(Indication::Detached);
        }
    }
}
