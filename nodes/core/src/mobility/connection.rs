//! How a UE's signalling connection begins and ends, and how its context ends.
//!
//! Whatever ends either takes a [`Failure`], with which each procedure that it cuts short fails.

use std::time::Duration;

use bytes::Bytes;
use mayday_ap::{Cause, Outcome};
use mayday_common::{Counter, Procedure};

use super::Emm;
use super::context::{EmmState, SignallingConnection};
use super::registry::Tmsi;
use crate::outcome::Failure;
use crate::timer::TimerName;

/// TS 24.301 5.3.5: the mobile reachable timer runs this much longer than the periodic one.
const REACHABLE_MARGIN: Duration = Duration::from_secs(4 * 60);
/// Long enough for a UE that lost its cell to find another and come back.
const SPEECH_HOLD: Duration = Duration::from_secs(30);

impl Emm<'_, '_> {
    /// Takes up a new connection, in place of any that the UE has left behind.
    pub(super) fn adopt_connection(&mut self, connection: SignallingConnection) {
        self.signalling().command_release(Cause::RadioConnectionWithUeLost);
        self.abort_on_connection(Failure::Ap(Cause::RadioConnectionWithUeLost));
        (self.ue.connection, self.ue.silent_audits) = (Some(connection), 0);
        if self.ue.idle.is_some() {
            self.stop(TimerName::MobileReachable);
            self.paging_answered();
        }
    }

    /// Gives the cell the UE's context with all its bearers, and `nas` for the UE.
    pub(super) fn set_up_bearers(&mut self, nas: Option<Bytes>) {
        let resources = self.smf().resources();
        self.signalling().set_up_context(resources, nas, false);
    }

    /// A cell has set up bearers, so what waited for them can go on.
    pub(super) fn resources_set_up(&mut self, outcome: &Outcome) {
        let taken = self.smf().resources_set_up(outcome);
        if let Err(cause) = taken {
            return self.release(cause, Failure::Ap(cause));
        }
        let idle = self.leave_idle();
        self.smf().reconcile_all();
        if let Some(idle) = idle {
            self.forwarder().flush(idle.buffer);
        }
    }

    /// Releases the connection, and tells the cell so with `cause`.
    pub(super) fn release(&mut self, cause: Cause, why: Failure) {
        self.signalling().command_release(cause);
        self.connection_lost(why);
    }

    /// The cell no longer has the connection. A registered UE becomes idle; any other is deleted.
    pub(super) fn connection_lost(&mut self, why: Failure) {
        let stays = self.ue.is_registered() && !self.ue.is_deregistered_initiated();
        self.abort_on_connection(why);
        if !stays {
            if self.ue.is_attaching() {
                self.cx.count(Counter::AttachesAbandoned);
            }
            self.abort_all(why);
            return self.discard();
        }
        (self.ue.connection, self.ue.idle) = (None, Some(Box::default()));
        // The eighth allows for the UE's timer having been rounded up to fit its IE.
        let periodic = self.cx.settings.core.periodic_update.0;
        if !periodic.is_zero() {
            let limit = periodic + periodic / 8 + REACHABLE_MARGIN;
            self.cx.start(self.ue.timer(TimerName::MobileReachable), limit);
        }
        if self.sessions.has_call() {
            self.cx.start(self.ue.timer(TimerName::SpeechBearerHold), SPEECH_HOLD);
        }
    }

    /// Deletes the context and all that hangs on it, with no word to the UE. A cell that has a
    /// connection for it is told to release that with `cause`.
    pub(super) fn delete_context(&mut self, cause: Cause, why: Failure) {
        self.abort_all(why);
        self.signalling().command_release(cause);
        self.discard();
    }

    /// Ends each procedure that cannot outlast the connection, while the log can still name its peer.
    fn abort_on_connection(&mut self, why: Failure) {
        self.fail_request(why);
        self.end_service_request(Err(why));
        self.abandon_handover(why);
        self.smf().connection_lost(why);
    }

    /// Ends every procedure and every session.
    fn abort_all(&mut self, why: Failure) {
        self.fail_request(why);
        if self.ue.is_attaching() {
            self.failed(Procedure::Attach, why);
        }
        self.end_service_request(Err(why));
        if self.leave_idle().is_some_and(|idle| idle.is_paging()) {
            self.failed(Procedure::Paging, why);
        }
        self.smf().release_all(why);
        self.abandon_handover(why);
    }

    /// Frees the UE's identities, and marks the context for removal.
    fn discard(&mut self) {
        (self.ue.connection, self.ue.state, self.ue.deleted) = (None, EmmState::Deregistered, true);
        let stored_by = self.ue.imsi.filter(|_| !self.ue.emergency_only);
        for tmsi in self.ue.guti.map(Tmsi::of).into_iter().chain(self.ue.old_tmsi) {
            self.registry.retire_tmsi(tmsi, stored_by);
        }
        if let Some(identity) = self.ue.permanent_identity()
            && self.registry.by_identity.get(&identity) == Some(&self.ue.id)
        {
            self.registry.by_identity.remove(&identity);
        }
    }
}
