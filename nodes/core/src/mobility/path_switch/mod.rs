//! What a base station does to a UE's tunnels by itself: the path switch after an X2 or Xn handover
//! (TS 23.401 5.5.1.1, TS 23.502 4.9.1.2), and moving or releasing a tunnel.

use mayday_ap::{Admitted, Ap, Cause, Failed, UeIds};
use mayday_common::Procedure;
use mayday_types::{Rat, SecurityCapabilities, Tai};

use super::Emm;
use super::context::SignallingConnection;
use crate::outcome::Failure;

impl Emm<'_, '_> {
    /// The UE has arrived at `target`, which has the tunnels `switched`, and takes its algorithms to
    /// be `capabilities`. The error is the cause to refuse it with.
    pub(super) fn switch_path(
        &mut self,
        target: SignallingConnection,
        tai: Tai,
        capabilities: SecurityCapabilities,
        switched: Vec<Admitted>,
    ) -> Result<(), Cause> {
        let next_hop = self.fresh_next_hop().filter(|_| self.ue.has_ran_context());
        let (next_hop, count) = next_hop.ok_or(Cause::MessageNotCompatibleWithReceiverState)?;
        self.abandon_handover(Failure::Other("a path switch took its place"));
        let (switched, released) = self.smf().sort_tunnels(Some(target.ran), switched);
        if !self.sessions.has_default_bearer_in(&switched) {
            // The UE has left the source, so it is idle until it asks for its bearers again.
            let cause = released.first().map_or(Cause::UnknownResourceId, |it| it.cause);
            self.release(cause, Failure::Ap(cause));
            return Err(cause);
        }
        self.end_service_request(Ok(()));
        self.smf().leave_cell();
        self.ue.connection =
            Some(SignallingConnection { secured: true, has_context: true, ..target });
        (self.ue.tai, self.ue.next_hop) = (tai, (next_hop, Some(count)));
        self.note_activity();

        // TS 33.401 7.2.4.2.2: a source may have lowered them. The message has no bit for null.
        let own = self.ue.capabilities_for_cell();
        let differ = (own.ciphering ^ capabilities.ciphering
            | own.integrity ^ capabilities.integrity)
            & 0x70
            != 0;
        let acknowledge = Ap::PathSwitchRequestAcknowledge {
            ids: UeIds { core_ue_id: self.ue.id.to_ap(), ran_ue_id: target.ran_ue_id },
            next_hop_chaining_count: count,
            next_hop,
            capabilities: differ.then_some(own),
            switched: self.smf().confirm(&switched),
            released,
        };
        self.signalling().send_ap(&acknowledge);
        self.cx.completed(Procedure::Handover);
        let outstanding = self.sessions.outstanding();
        self.smf().take_switched(&switched);
        self.smf().repeat_requests(&outstanding);
        Ok(())
    }

    /// The cell has moved its ends of these tunnels (TS 23.401 5.4.7, TS 23.502 4.14.1).
    pub(super) fn move_tunnels(&mut self, ids: UeIds, moved: Vec<Admitted>) {
        let ran = self.ue.ran();
        let (moved, failed) = self.smf().sort_tunnels(ran, moved);
        self.smf().take_moved(&moved);
        let confirmed = self.smf().confirm(&moved);
        self.signalling().send_ap(&Ap::ResourceModifyConfirm { ids, confirmed, failed });
    }

    /// The cell has released these bearers or sessions (TS 23.401 5.4.4.2).
    pub(super) fn released_by_cell(&mut self, released: &[Failed]) {
        released.iter().for_each(|it| self.smf().tunnel_released(it.id, Failure::Ap(it.cause)));
        if self.ue.rat == Rat::Lte && self.ue.is_registered() && self.has_no_bearer() {
            self.detach_by_network(true);
        }
    }
}

#[cfg(test)]
mod tests;
