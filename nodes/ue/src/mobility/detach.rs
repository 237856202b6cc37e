//! Detach (TS 24.301 5.5.2) and deregistration (TS 24.501 5.5.2), from either end.

use mayday_common::{Failure, Indication};
use mayday_nas::{DetachType, Identity, Nas};
use mayday_types::EstablishmentCause;

use super::Procedure;
use crate::rrc::Radio;
use crate::ue::Phone;

impl Phone<'_, '_> {
    pub fn detach(&mut self) {
        self.send_detach(Procedure::Detach { resends_left: 4 });
    }

    /// TS 24.301 5.5.2.2.4: for a UE that may not signal.
    pub fn detach_locally(&mut self) {
        self.leave_registration();
        let why = "the cell lets the UE signal nothing, so it detached locally";
        self.indicate(Indication::Failed(Failure::new("detach", why)));
    }

    fn send_detach(&mut self, procedure: Procedure) {
        self.begin(procedure);
        let identity = self
            .ue
            .mobility
            .parameters
            .guti
            .map_or_else(|| self.permanent_identity(), Identity::Guti);
        let switch_off = procedure == Procedure::SwitchOff;
        let request = Nas::DetachRequest {
            detach_type: DetachType::Eps,
            switch_off,
            key_set: self.key_set(),
            identity,
        };
        self.send_request(request, EstablishmentCause::MoSignalling);
    }

    pub fn detach_unanswered(&mut self) {
        match self.ue.mobility.procedure {
            Some(Procedure::Detach { resends_left: left @ 1.. }) => {
                self.send_detach(Procedure::Detach { resends_left: left - 1 })
            }
            _ => self.connection_failed("no answer from the core (T3421)"),
        }
    }

    pub(super) fn detach_accept(&mut self) {
        self.leave_registration();
        self.ue.mobility.detaching = true;
        self.await_release();
    }

    /// TS 24.301 5.5.4: an eCall-only UE that goes inactive keeps nothing of the network.
    fn leave_registration(&mut self) {
        if self.ue.settings.ecall_only { self.forget_network() } else { self.deregister() }
    }

    pub fn ecall_inactive(&mut self) {
        self.ue.mobility.wants_detach = self.ue.mobility.registered && self.ue.call.is_none();
    }

    pub fn switch_off(&mut self) {
        self.abandon_call();
        let usable =
            self.ue.camp.is_some_and(|camp| camp.suitable || self.ue.mobility.emergency_only);
        match self.ue.radio {
            Radio::Connected(_) if self.ue.mobility.registered => {
                self.send_detach(Procedure::SwitchOff)
            }
            Radio::Idle if self.ue.mobility.registered && usable => {
                self.send_detach(Procedure::SwitchOff)
            }
            _ => self.power_down(),
        }
    }

    /// TS 24.301 5.5.2.2.1: once the request is sent the UE need not wait for anything.
    pub fn finish_switch_off(&mut self) {
        // If the request is lost, only this silence ends a connection that has a speech bearer.
        if self.ue.sessions.pdns.iter().any(|pdn| pdn.speech.is_some()) {
            self.leave_link();
        }
        self.ue.radio = Radio::Idle;
        self.power_down();
    }

    pub(super) fn detached_by_network(&mut self, reattach_required: bool) {
        self.send_nas(&Nas::NetworkDetachAccept {});
        let wanted = self.ue.mobility.wants_detach;
        self.leave_registration();
        self.ue.mobility.stays_detached |= !reattach_required;
        self.await_release();
        if wanted {
            self.ue.mobility.detaching = true;
        } else if self.ue.call.is_none() {
            self.indicate(Indication::Detached);
        }
    }
}
