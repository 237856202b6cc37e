//! A call that fails or is cut off: placing it again, or giving it up.

use std::borrow::Cow;
use std::time::Duration;

use mayday_common::{CellId, Failure, Indication};

use super::{SETUP_PATIENCE, Stage};
use crate::session::{EMERGENCY_APN, Wish};
use crate::timer::Kind;
use crate::ue::Phone;

impl Phone<'_, '_> {
    /// Drops the call with no word to anyone.
    pub fn abandon_call(&mut self) {
        self.ue.call = None;
        self.with_client(|client, host| client.abort(host));
        self.stop_call_timers();
    }

    pub(super) fn stop_call_timers(&mut self) {
        for kind in [Kind::CallSetup, Kind::Redial, Kind::BearerRelease] {
            self.stop(kind);
        }
    }

    /// Always true: the UE should look again.
    pub fn fail_call(&mut self, step: &'static str, cause: Cow<'static, str>) -> bool {
        self.give_up_call(Failure::new(step, cause))
    }

    pub fn give_up_call(&mut self, failure: Failure) -> bool {
        self.after_call();
        self.indicate(Indication::Failed(failure));
        true
    }

    pub fn call_timed_out(&mut self) {
        let nowhere =
            self.ue.camp.is_none().then(|| Failure::new("cell selection", "no cell in reach"));
        let last = self.ue.call.as_mut().and_then(|call| call.last_failure.take());
        self.give_up_call(
            nowhere.or(last).unwrap_or(Failure::new(
                "call set-up",
                "the UE was not let on the network in time",
            )),
        );
    }

    /// Something that the call needs has failed. An emergency is tried again, ever more slowly.
    pub fn call_setback(&mut self, failure: Failure) {
        let Some(call) = &mut self.ue.call else { return };
        if !call.is_emergency() || call.setbacks >= self.ue.settings.redials {
            self.give_up_call(failure);
            return;
        }
        let wait = Duration::from_secs(3u64.pow(call.setbacks.min(2).into()));
        (call.setbacks, call.last_failure) = (call.setbacks + 1, Some(failure));
        self.start(Kind::Redial, wait);
    }

    /// The network behind `cell` will not take the emergency attach.
    pub fn call_refused(&mut self, cell: CellId, failure: Failure) {
        let Some(call) = &mut self.ue.call else { return };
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
        match self.ue.call.as_ref().map(|call| (call.stage, call.incoming)) {
            None | Some((Stage::Preparing, _)) => {}
            Some((Stage::HangingUp | Stage::Over, _)) => self.finish_call(),
            Some((_, true)) => drop(self.give_up_call(failure)),
            Some((stage, false)) => {
                self.set_stage(Stage::Preparing);
                self.start(Kind::CallSetup, SETUP_PATIENCE);
                self.call_setback(failure);
                if stage == Stage::Answered {
                    // A caller who was cut off does not wait.
                    self.stop(Kind::Redial);
                }
            }
        }
    }

    /// Nothing has come of this connection, so the next try has a new one, and a new P-CSCF.
    pub(super) fn renew_emergency_connection(&mut self) {
        if self.ue.mobility.emergency_only || self.emergency_connection_is_last() {
            self.deregister();
            self.connection_failed("the IMS could not be reached");
        } else {
            self.ue.sessions.wishes.push(Wish::Close(EMERGENCY_APN.to_owned()));
        }
    }

    /// The PDN connection `id` has been released.
    pub fn connection_gone(&mut self, id: u8) {
        self.ue.other_client.take_if(|client| client.pdn == id);
        if self.ue.client.as_ref().is_some_and(|client| client.pdn == id) {
            self.start_over(Failure::new("call", "its PDN connection was released"));
            self.with_client(|client, host| client.abort(host));
            self.ue.client = None;
        }
    }

    pub fn interrupt_call(&mut self) {
        if let Some(call) =
            self.ue.call.as_mut().filter(|call| call.stage == Stage::Answered && !call.interrupted)
        {
            call.interrupted = true;
            self.indicate(Indication::Interrupted);
        }
    }

    pub fn resume_call(&mut self) {
        if self
            .ue
            .call
            .as_ref()
            .is_some_and(|call| call.stage == Stage::Answered && call.interrupted)
        {
            self.with_client(|client, host| client.speak(host));
        }
    }
}
