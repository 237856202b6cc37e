//! S1 and N2 handover within this core instance (TS 23.401 5.5.1.2, TS 23.502 4.9.1.3).

use bytes::Bytes;
use mayday_ap::{Ap, Cause, Outcome, RanNodeId, UeIds};
use mayday_common::{Address, CellId, Procedure};
use mayday_types::{Key, Rat, Tai};

use super::Emm;
use super::context::SignallingConnection;
use super::registry::send_ap;
use crate::outcome::Failure;

/// A handover for which a target cell has been asked.
pub(super) struct Handover {
    ran: Address,
    cell: CellId,
    next_hop: (Key<32>, Option<u8>),
    /// What the target has admitted.
    outcome: Option<Outcome>,
    /// NAS that the UE sent before the command reached it. The source could not pass on an answer.
    held: Vec<Bytes>,
}

/// Any more are handled at once.
const MOST_HELD: usize = 4;

impl Emm<'_, '_> {
    /// The source cell asks for a handover. The target is asked to admit the UE, if it may go there.
    pub(super) fn handover_required(
        &mut self,
        target: RanNodeId,
        csg_id: Option<u32>,
        container: Bytes,
    ) {
        self.abandon_handover(Failure::Other("another handover took its place"));
        let rat = self.ue.rat;
        let found =
            self.registry.cells.iter().find(|(_, cell)| (cell.rat, cell.node) == (rat, target));
        let Some((&cell, association)) = found else {
            return self.fail_preparation(Cause::UnknownTargetId);
        };
        let ran = association.ran;
        let restricted =
            association.tracking_areas.iter().all(|tai| self.area_refusal(tai.tac).is_some());
        // TS 23.401 5.5.1.2.1: a closed cell or a forbidden area is entered only with emergency bearers.
        let csg_member = csg_id.map(|csg| self.is_member(csg));
        if (restricted || csg_member == Some(false)) && !self.sessions.has_emergency_bearers() {
            return self.fail_preparation(Cause::HandoverTargetNotAllowed);
        }
        let Some((next_hop, count)) = self.fresh_next_hop() else {
            return self.fail_preparation(Cause::InteractionWithOtherProcedure);
        };
        let resources = self.smf().resources();
        let request = Ap::HandoverRequest {
            core_ue_id: self.ue.id.to_ap(),
            cause: Cause::HandoverDesirable,
            core: (rat == Rat::Nr).then(|| self.registry.identity(rat, target.plmn)),
            resources,
            capabilities: self.ue.capabilities_for_cell(),
            next_hop_chaining_count: count,
            next_hop,
            csg_id,
            csg_member,
            container,
        };
        self.signalling().send_ap_to(ran, cell, &request);
        let next_hop = (next_hop, Some(count));
        self.ue.handover =
            Some(Box::new(Handover { ran, cell, next_hop, outcome: None, held: Vec::new() }));
    }

    /// TS 33.401 7.2.8.4: a target gets an NH that the source never saw, with its NCC. `None` if
    /// the UE has nothing to hand over.
    pub(super) fn fresh_next_hop(&self) -> Option<(Key<32>, u8)> {
        let can_move = self.ue.is_registered() && !self.sessions.is_empty();
        let security = self.ue.security.as_ref().filter(|_| can_move)?;
        // The first NH belongs to the initial context, and is never sent (7.2.8.1).
        let (previous, count) = match self.ue.next_hop {
            (previous, Some(count)) => (previous, (count + 1) % 8),
            (initial, None) => (security.next_hop(&initial), 2),
        };
        Some((security.next_hop(&previous), count))
    }

    /// Passes the source's PDCP status to the target, which may wait for it (TS 36.413 8.4.7).
    pub(super) fn transfer_status(&mut self, container: Bytes) {
        if let Some(&Handover { ran, cell, outcome: Some(Outcome { ids, .. }), .. }) =
            self.ue.handover.as_deref()
        {
            self.signalling().send_ap_to(ran, cell, &Ap::DownlinkStatusTransfer { ids, container });
        }
    }

    fn fail_preparation(&mut self, cause: Cause) {
        self.failed(Procedure::Handover, Failure::Ap(cause));
        if let Some(ids) = self.ue.ids() {
            self.signalling().send_ap(&Ap::HandoverPreparationFailure { ids, cause });
        }
    }

    /// The target `cell` does not admit the UE.
    pub(super) fn handover_refused(&mut self, cell: CellId, cause: Cause) {
        if self.ue.handover.take_if(|handover| handover.cell == cell).is_some() {
            self.fail_preparation(cause);
        }
    }

    /// The target `cell` admits the UE, so the source is told to send it there. False if this
    /// answers no handover under way.
    pub(super) fn handover_admitted(
        &mut self,
        cell: CellId,
        outcome: Outcome,
        container: Bytes,
    ) -> bool {
        let (Some(handover), Some(ids)) =
            (self.ue.handover.as_ref().filter(|it| it.cell == cell), self.ue.ids())
        else {
            return false;
        };
        if let Some(first) = &handover.outcome {
            return first.ids == outcome.ids;
        }
        let ran = Some(handover.ran);
        let is_usable = outcome.admitted.iter().all(|it| self.smf().may_send_to(ran, it));
        let Some(handover) = self.ue.handover.as_mut() else { return false };
        if !is_usable {
            let cause = Cause::TransportResourceUnavailable;
            handover.outcome = Some(outcome);
            self.abandon_handover(Failure::Ap(cause));
            self.signalling().send_ap(&Ap::HandoverPreparationFailure { ids, cause });
            return true;
        }
        let released = outcome.failed.iter().map(|failed| failed.id).collect();
        // The chain moves on only now: the UE follows it by a count of three bits.
        (self.ue.next_hop, handover.outcome) = (handover.next_hop, Some(outcome));
        self.signalling().send_ap(&Ap::HandoverCommand { ids, released, container });
        true
    }

    /// The target `cell` reports that the UE has arrived. False if the UE is not known to be there.
    pub(super) fn handover_done(&mut self, cell: CellId, ids: UeIds, tai: Tai) -> bool {
        let arrived = |it: &mut Box<Handover>| {
            it.cell == cell && it.outcome.as_ref().is_some_and(|outcome| outcome.ids == ids)
        };
        let Some(Handover { ran, outcome: Some(outcome), held, .. }) =
            self.ue.handover.take_if(arrived).map(|it| *it)
        else {
            return self.ue.ids() == Some(ids);
        };
        self.cx.completed(Procedure::Handover);
        self.end_service_request(Ok(()));
        // What was added since the request went to the source, and is asked for again.
        self.smf().leave_cell();
        self.signalling().command_release(Cause::SuccessfulHandover);
        let target = SignallingConnection::new(ran, cell, ids.ran_ue_id);
        self.ue.connection =
            Some(SignallingConnection { secured: true, has_context: true, ..target });
        self.ue.tai = tai;
        let outstanding = self.sessions.outstanding();
        self.resources_set_up(&outcome);
        self.take_held(held);
        self.smf().repeat_requests(&outstanding);
        true
    }

    /// Keeps a NAS message until the UE has arrived, if it is on its way. Whether it was kept.
    pub(super) fn hold_nas(&mut self, nas: &Bytes) -> bool {
        let leaving = self
            .ue
            .handover
            .as_mut()
            .filter(|it| it.outcome.is_some() && it.held.len() < MOST_HELD);
        leaving.map(|handover| handover.held.push(Bytes::copy_from_slice(nas))).is_some()
    }

    /// The source has given the handover up, so what was kept is handled there.
    pub(super) fn take_held_at_source(&mut self) {
        let held = self.ue.handover.as_mut().map(|it| std::mem::take(&mut it.held));
        self.take_held(held.unwrap_or_default());
    }

    fn take_held(&mut self, held: Vec<Bytes>) {
        for nas in held {
            if self.ue.connection.is_some() {
                self.uplink_nas(self.ue.tai, &nas);
            }
        }
    }

    /// Gives up any handover under way, and frees what its target has prepared.
    pub(super) fn abandon_handover(&mut self, why: Failure) {
        let Some(handover) = self.ue.handover.take() else { return };
        self.failed(Procedure::Handover, why);
        let ran_ue_id = handover.outcome.map(|outcome| outcome.ids.ran_ue_id);
        let command = Ap::UeContextReleaseCommand {
            core_ue_id: self.ue.id.to_ap(),
            ran_ue_id,
            cause: Cause::HandoverCancelled,
        };
        send_ap(handover.ran, handover.cell, self.ue.rat, &command, self.cx);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bench::{BOTH, Bench};

    #[test]
    fn a_handover_completes_when_the_ue_arrives() {
        for rat in BOTH {
            let mut core = Bench::attached(rat);
            let target = core.set_up_cell(CellId(1));
            core.require_handover(target);
            core.cell = CellId(1);
            core.cell_sets_up_bearers();
            assert!(matches!(core.ap.last(), Some(Ap::HandoverCommand { .. })));
            core.send_ap(Ap::HandoverNotify { ids: core.ids, location: core.location() });
            assert_eq!(core.outcomes(Procedure::Handover), (1, 0));
        }
    }

    #[test]
    fn a_speech_bearer_that_is_asked_for_during_a_handover_is_set_up_at_the_target() {
        for rat in BOTH {
            let mut core = Bench::attached(rat);
            let target = core.set_up_cell(CellId(1));
            core.require_handover(target);
            core.cell = CellId(1);
            core.cell_sets_up_bearers();
            core.request_speech();
            core.ap.clear();
            core.send_ap(Ap::HandoverNotify { ids: core.ids, location: core.location() });
            let asks = |it: &Ap| {
                matches!(it, Ap::ResourceSetupRequest { .. } | Ap::ResourceModifyRequest { .. })
            };
            assert!(core.ap.iter().any(asks), "{:?}", core.ap);
        }
    }

    #[test]
    fn a_handover_that_the_source_cancels_fails_once() {
        for rat in BOTH {
            let mut core = Bench::attached(rat);
            let target = core.set_up_cell(CellId(1));
            core.require_handover(target);
            core.send_ap(Ap::HandoverCancel { ids: core.ids, cause: Cause::HandoverCancelled });
            core.go_idle();
            assert_eq!(core.outcomes(Procedure::Handover), (0, 1));
        }
    }
}
