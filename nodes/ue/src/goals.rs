//! What a UE does next, given what its user wants and what it has.
//!
//! It keeps no state. It reads the five parts, and starts each attach, update, service request and
//! detach, but for the detach at switch-off, which cannot wait.

use mayday_common::Indication;
use mayday_common::settings::Fault;
use mayday_types::Rat;

use crate::air::HeardCell;
use crate::rrc::Readiness;
use crate::timer::TimerKind;
use crate::ue::Phone;
use crate::user::PdnRequest;

impl Phone<'_, '_> {
    /// Starts whatever the UE should do next. It runs after every input.
    pub(crate) fn advance(&mut self) {
        // A step that fails on the spot changes what there is to do, so the UE looks again.
        while self.ue.user.is_on() && self.step() {}
        self.decline_unused_connection();
    }

    /// Takes one step. Like the functions below, it returns whether to look again at once.
    fn step(&mut self) -> bool {
        match self.prepare_radio() {
            Readiness::Ready => {}
            Readiness::Busy => return false,
            Readiness::FellIdle => return true,
        }
        if !self.ue.mobility.is_in_procedure() {
            return !self.ue.is_running(TimerKind::T3440) && self.start_procedure();
        }
        if self.ue.mobility.is_switching_off() && self.ue.radio.is_connected() {
            self.finish_switch_off();
        }
        false
    }

    fn start_procedure(&mut self) -> bool {
        let Some(cell) = self.serving() else { return false };
        self.use_system(cell.rat);
        if self.ue.mobility.is_registered() {
            self.while_registered(cell)
        } else {
            self.while_deregistered(cell)
        }
    }

    /// Whether the cell lets the UE ask for anything but an emergency.
    fn is_admitted_by(&self, cell: &HeardCell) -> bool {
        let held_back = cell.access_barred || self.ue.is_running(TimerKind::T302);
        let idle = self.ue.radio.is_idle();
        self.ue.is_suitable(cell) && !(idle && held_back && !self.has_priority())
    }

    /// Whether the UE may signal for ordinary service: the cell admits it, and no back-off runs.
    fn has_ordinary_access(&self, cell: &HeardCell) -> bool {
        self.is_admitted_by(cell) && !self.ue.is_running(TimerKind::T3346)
    }

    fn while_deregistered(&mut self, cell: &HeardCell) -> bool {
        if self.ue.user.wants_detach() {
            self.ue.user.want_detach(false);
            self.indicate(Indication::Detached);
        }
        let ordinary = self.has_ordinary_access(cell) && !self.ue.is_running(TimerKind::T3411);
        let ue = &*self.ue;
        match ue.calls.current() {
            _ if ue.is_running(TimerKind::Redial) => {}
            Some(call) if call.is_emergency() && (!ordinary || call.needs_emergency_attach()) => {
                return self.attach_for_emergency(cell);
            }
            Some(_) if !ue.is_suitable(cell) => {
                return self.fail_call(
                    "call set-up",
                    "only emergency calls are possible in limited service".into(),
                );
            }
            // TS 24.301 5.5.4: an eCall-only UE stays off the network until it has a call to place.
            None if ue.user.stays_detached()
                || (ue.settings.ecall_only && !ue.is_running(TimerKind::T3444)) => {}
            _ if ordinary => self.attach(false),
            _ => {}
        }
        false
    }

    fn attach_for_emergency(&mut self, cell: &HeardCell) -> bool {
        if self.ue.calls.require_emergency_attach() && !cell.sib1.ims_emergency_support {
            // Selection now passes over the cells that cannot take an emergency attach.
            return true;
        }
        if let Some(failure) = self.ue.calls.current().and_then(|call| call.refusal_in(cell.id)) {
            return self.give_up_call(failure);
        }
        if !cell.sib1.ims_emergency_support {
            return self
                .fail_call("cell selection", "no cell in reach has ims-EmergencySupport".into());
        }
        if !(self.ue.has(Fault::BarEmergency) && self.ue.usim.is_some()) {
            self.attach(true);
        }
        false
    }

    fn while_registered(&mut self, cell: &HeardCell) -> bool {
        let connected = self.ue.radio.is_connected();
        let has_emergency_bearers = self.has_emergency_bearers();
        if self.ue.user.wants_detach() {
            if connected || has_emergency_bearers || self.is_admitted_by(cell) {
                self.detach();
            } else if !self.ue.is_running(TimerKind::T302) {
                self.detach_locally();
            }
            return false;
        }
        let exempt = (self.has_emergency_call() && !self.ue.has(Fault::BarEmergency))
            || (has_emergency_bearers && connected);
        if self.ue.is_running(TimerKind::Redial) && !connected {
            return false;
        }

        let update = self
            .ue
            .mobility
            .update_reason(cell.tai)
            .filter(|_| !self.ue.has(Fault::NoTrackingAreaUpdate));
        let limited = !self.ue.is_suitable(cell) && !has_emergency_bearers;
        if limited && !connected && self.has_emergency_call() {
            // TS 24.301 5.2.3.2.3: in limited service the way to an emergency call is a new attach.
            self.deregister();
            return true;
        }
        if limited && !connected && self.ue.calls.is_active() {
            return self.fail_call(
                "call set-up",
                "only emergency calls are possible in limited service".into(),
            );
        }
        let keeps_emergency_attach =
            self.ue.mobility.is_attached_for_emergency() && !self.ue.is_running(TimerKind::T302);
        let may_signal = exempt
            || self.ue.mobility.is_paged()
            || keeps_emergency_attach
            || self.has_ordinary_access(cell);
        if let Some(reason) = update
            && may_signal
            && (exempt || !self.ue.is_running(TimerKind::T3411))
        {
            self.update(reason, connected || self.needs_user_plane());
            return false;
        }

        let network = self.ue.mobility.network_features();
        if self.has_emergency_call() && !has_emergency_bearers && !network.emergency_bearers {
            if self.rat() == Rat::Nr && network.emergency_fallback && !self.ue.radio.is_redirected()
            {
                self.request_service();
                return false;
            }
            return self.fail_call("call set-up", "the network offers no emergency bearers".into());
        }
        if connected {
            return self.while_connected();
        }
        if self.needs_user_plane()
            && may_signal
            && (update.is_none() || self.ue.mobility.is_paged())
        {
            self.request_service();
        }
        false
    }

    /// Addresses come first, then the first connection, the user's requests, and the call.
    fn while_connected(&mut self) -> bool {
        if self.ue.sessions.is_transaction_pending() || self.configure_addresses() {
            return false;
        }
        self.ue.user.want_user_plane(false);
        if self.ue.sessions.take_just_attached() {
            self.indicate(Indication::Attached);
            self.call_attached();
        }
        if self.open_first_pdn() {
            return false;
        }
        match self.ue.user.next_pdn_request() {
            Some(PdnRequest::Open(apn)) => {
                self.open_pdn(&apn);
                false
            }
            Some(PdnRequest::Close(apn)) => !self.close_pdn(&apn),
            None => self.advance_call(),
        }
    }

    fn needs_user_plane(&self) -> bool {
        let ue = &*self.ue;
        ue.mobility.is_paged()
            || ue.user.wants_connection()
            || ue.calls.is_active()
            || ue.sessions.needs_user_plane()
    }
}
