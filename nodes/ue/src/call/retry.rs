//! A call that fails or is cut off: placing it again, or giving it up.

use std::borrow::Cow;
use std::time::Duration;

use mayday_common::{CellId, Failure, Indication};

use super::{CallState, SETUP_TIMEOUT};
use crate::session::EMERGENCY_APN;
use crate::timer::TimerKind;
use crate::ue::Phone;
use crate::user::PdnRequest;

/// Nobody in an emergency waits for as long as a peer could ask.
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(5 * 60);

impl Phone<'_, '_> {
    /// Drops the call with no word to anyone.
    pub(crate) fn abandon_call(&mut self) {
        self.ue.calls.current = None;
        self.with_client(|client, host| client.abort(host));
        self.stop_call_timers();
    }

    pub(super) fn stop_call_timers(&mut self) {
        for kind in [TimerKind::CallSetup, TimerKind::Redial, TimerKind::BearerRelease] {
            self.stop(kind);
        }
    }

    /// Gives the call up, as [`Self::give_up_call`] does, with a failure at `step`.
    pub(crate) fn fail_call(&mut self, step: &'static str, cause: Cow<'static, str>) -> bool {
        self.give_up_call(Failure::new(step, cause))
    }

    /// Ends the call, and shows the user why. It returns true, which tells `goals` to look again.
    pub(crate) fn give_up_call(&mut self, failure: Failure) -> bool {
        self.after_call();
        self.indicate(Indication::Failed(failure));
        true
    }

    pub(super) fn call_timed_out(&mut self) {
        let nowhere = self
            .ue
            .radio
            .serving_cell()
            .is_none()
            .then(|| Failure::new("cell selection", "no cell in reach"));
        let last = self.ue.calls.current.as_mut().and_then(|call| call.last_failure.take());
        self.give_up_call(
            nowhere.or(last).unwrap_or(Failure::new(
                "call set-up",
                "the UE was not let on the network in time",
            )),
        );
    }

    /// Something that the call needs has failed. An emergency is tried again, ever more slowly.
    pub(crate) fn call_attempt_failed(&mut self, failure: Failure) {
        self.ue.user.note_setback(&failure);
        let Some(call) = &mut self.ue.calls.current else { return };
        if !call.is_emergency() || call.failed_attempts >= self.ue.settings.redials {
            self.give_up_call(failure);
            return;
        }
        let wait = Duration::from_secs(3u64.pow(call.failed_attempts.min(2).into()));
        (call.failed_attempts, call.last_failure) = (call.failed_attempts + 1, Some(failure));
        self.start(TimerKind::Redial, wait);
    }

    /// The refusal of the call had a Retry-After (TS 24.229 5.1.3.1), so the next try waits for that.
    pub(super) fn wait_as_asked(&mut self, wait: Duration) {
        if self.ue.is_running(TimerKind::Redial) {
            let wait = wait.min(LONGEST_RETRY_AFTER);
            self.start(TimerKind::Redial, wait);
            self.start(TimerKind::CallSetup, wait + SETUP_TIMEOUT);
        }
    }

    /// The network behind `cell` will not take the emergency attach.
    pub(crate) fn call_refused(&mut self, cell: CellId, failure: Failure) {
        let Some(call) = &mut self.ue.calls.current else { return };
        // One other cell is worth a try. After that the whole network is taken to say the same.
        let area = self.air.cell(cell).map(|cell| (cell.rat, cell.tai.plmn));
        let same_network =
            self.air.cells().filter(|other| Some((other.rat, other.tai.plmn)) == area);
        call.refused_by.extend(
            same_network.map(|cell| cell.id).filter(|_| call.last_failure.is_some()).chain([cell]),
        );
        call.last_failure = Some(failure);
    }

    /// The dialog is lost, so the call is placed anew.
    pub(super) fn start_over(&mut self, failure: Failure) {
        self.interrupt_call();
        self.with_client(|client, host| client.abort(host));
        match self.ue.calls.current.as_ref().map(|call| (call.state, call.incoming)) {
            None | Some((CallState::Preparing, _)) => {}
            Some((CallState::HangingUp | CallState::Over, _)) => self.finish_call(),
            Some((_, true)) => drop(self.give_up_call(failure)),
            Some((state, false)) => {
                self.set_call_state(CallState::Preparing);
                self.start(TimerKind::CallSetup, SETUP_TIMEOUT);
                self.call_attempt_failed(failure);
                if state == CallState::Answered {
                    // A caller who was cut off does not wait.
                    self.stop(TimerKind::Redial);
                }
            }
        }
    }

    /// Nothing has come of this connection, so the next try has a new one, and a new P-CSCF.
    pub(super) fn renew_emergency_connection(&mut self) {
        if self.ue.mobility.is_attached_for_emergency() || self.emergency_connection_is_last() {
            self.deregister();
            self.connection_failed("the IMS could not be reached");
        } else {
            self.ue.user.request_pdn(PdnRequest::Close(EMERGENCY_APN.to_owned()));
        }
    }

    /// The PDN connection `id` has been released, and with it goes the IMS client that used it.
    pub(crate) fn pdn_released(&mut self, id: u8) {
        self.ue.calls.other_client.take_if(|client| client.pdn == id);
        if self.ue.calls.client.as_ref().is_some_and(|client| client.pdn == id) {
            self.start_over(Failure::new("call", "its PDN connection was released"));
            self.with_client(|client, host| client.abort(host));
            self.ue.calls.client = None;
        }
    }

    /// The radio link is lost. The user of an answered call is told, once.
    pub(crate) fn interrupt_call(&mut self) {
        if let Some(call) = self
            .ue
            .calls
            .current
            .as_mut()
            .filter(|call| call.state == CallState::Answered && !call.interrupted)
        {
            call.interrupted = true;
            self.indicate(Indication::Interrupted);
        }
    }

    /// The bearers are back, so an interrupted call tries its speech again.
    pub(crate) fn resume_call(&mut self) {
        if self
            .ue
            .calls
            .current
            .as_ref()
            .is_some_and(|call| call.state == CallState::Answered && call.interrupted)
        {
            self.with_client(|client, host| client.recover(host));
        }
    }
}
