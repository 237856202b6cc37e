//! S1 and N2 handover (TS 36.413 8.4, TS 38.413 8.4), at the source and at the target.
//!
//! Only the source counts the outcome, so that a handover between two of our cells counts once.

use mayday_ap::{Ap, Cause, Flow, SourceToTarget, read_target_to_source, target_to_source};
use mayday_common::{Address, CellId, Channel, Counter, Layer, Procedure};
use mayday_rrc::{
    Handover, HandoverPreparation, Measurement, Neighbour, Reconfiguration, Rrc, carrier,
    handover_command, read_handover_command,
};
use mayday_security::target_cell_key;
use mayday_types::{Direction, Rat};

use crate::bearers::usual_drb;
use crate::cell::node_id;
use crate::connection::{ConnectionHandler, RadioLink, State};
use crate::outcome::WithCause;
use crate::{Cx, Ran};

const A3_OFFSET_DB: i8 = 3;
/// The lowest that RRC can signal.
const CLOSING_A3_OFFSET_DB: i8 = -15;
const T304_MS: u16 = 1000;

/// The source.
impl ConnectionHandler<'_, '_> {
    /// What to ask a UE to measure, if there is anywhere to hand it over to.
    pub fn measurement(&self) -> Option<Measurement> {
        let (own, rat) = (self.conn.cell, self.rat());
        let has_neighbour = self.plan.iter().any(|cell| cell.id != own && cell.settings.rat == rat);
        let a3_offset_db = if self.cell.is_closing { CLOSING_A3_OFFSET_DB } else { A3_OFFSET_DB };
        (has_neighbour && self.cx.settings.ran.handover)
            .then_some(Measurement { arfcn: carrier(rat), a3_offset_db })
    }

    pub fn measurement_report(&mut self, neighbours: &[Neighbour]) {
        if !self.conn.bearers.is_empty() {
            self.conn.handover_candidates = neighbours.iter().rev().map(|it| it.pci).collect();
        }
    }

    /// Sends HANDOVER REQUIRED for the strongest candidate not yet tried, if no other procedure runs.
    pub fn start_handover(&mut self) {
        if !matches!(self.conn.state, State::Connected) || self.conn.bearers.is_empty() {
            return;
        }
        let (plan, rat, own) = (self.plan, self.rat(), self.conn.cell);
        let target = std::iter::from_fn(|| self.conn.handover_candidates.pop()).find_map(|pci| {
            let cell = plan.iter().find(|cell| (cell.settings.rat, cell.pci) == (rat, pci));
            cell.filter(|cell| cell.id != own && !cell.settings.barred)
        });
        let Some(target) = target else { return };
        let preparation = HandoverPreparation { capability: self.conn.capability.clone() };
        let Ok(rrc) = preparation.encode(rat) else { return };
        let container = SourceToTarget { rrc, target: target.cgi, source: self.cell.config.cgi };
        let Ok(container) = container.encode(rat) else { return };
        self.send_ap(&Ap::HandoverRequired {
            ids: self.conn.ids(),
            cause: Cause::HandoverDesirable,
            target: node_id(target),
            target_tai: target.tai,
            csg_id: target.settings.csg,
            sessions: self.sessions(),
            container,
        });
        self.begin_procedure(Procedure::Handover);
        self.enter(State::HandoverPreparation);
    }

    /// The PDU sessions that have a user plane here, which NGAP lists and S1AP does not.
    pub fn sessions(&self) -> Vec<u8> {
        let defaults = self.conn.bearers.iter().filter(|bearer| bearer.drb.default);
        defaults.map(|bearer| bearer.drb.owner).collect()
    }

    pub fn command_handover(&mut self, container: &[u8]) {
        if !matches!(self.conn.state, State::HandoverPreparation) {
            return;
        }
        let rat = self.rat();
        let rrc = read_target_to_source(rat, container).ok();
        let Some(command) = rrc.and_then(|rrc| read_handover_command(rat, &rrc).ok()) else {
            self.cx.undecodable("handover command", "its container holds no RRC message");
            self.procedure_failed("the HANDOVER COMMAND holds no RRC message");
            return self.cancel_handover(Cause::HandoverCancelled);
        };
        // The target wrote the message; the source only protects it.
        self.cx.sight(Layer::Dcch(rat), Direction::Downlink, Some(self.conn.cell), &command);
        let pdu = self.conn.pdcp.protect_signalling(1, &command);
        self.transmit(Channel::Srb(1), pdu);
        self.enter(State::HandoverExecution);
    }

    pub fn preparation_failed(&mut self, cause: Cause) {
        if matches!(self.conn.state, State::HandoverPreparation) {
            self.procedure_failed(WithCause("HANDOVER PREPARATION FAILURE", cause));
            self.cx.count(Counter::HandoversFailed);
            self.enter(State::Connected);
        }
    }

    pub fn cancel_handover(&mut self, cause: Cause) {
        self.cx.count(Counter::HandoversFailed);
        self.send_ap(&Ap::HandoverCancel { ids: self.conn.ids(), cause });
        self.enter(State::Connected);
    }
}

/// The target.
impl ConnectionHandler<'_, '_> {
    pub fn admit_handover(&mut self, core: Address, request: Ap) {
        let Ap::HandoverRequest { core_ue_id, .. } = request else { return };
        (self.conn.core, self.conn.core_ue_id) = (Some(core), Some(core_ue_id));
        match self.prepare(request) {
            Ok(acknowledge) => {
                self.send_ap(&acknowledge);
                self.cell.incoming_handovers.push(self.conn.id);
                self.enter(State::IncomingHandover);
            }
            Err(cause) => {
                self.send_ap(&Ap::HandoverFailure { core_ue_id, cause });
                self.enter(State::Released);
            }
        }
    }

    /// Handover resource allocation. Returns the HANDOVER REQUEST ACKNOWLEDGE.
    fn prepare(&mut self, request: Ap) -> Result<Ap, Cause> {
        let Ap::HandoverRequest {
            resources,
            capabilities,
            next_hop_chaining_count,
            next_hop,
            csg_member,
            container,
            ..
        } = request
        else {
            return Err(Cause::Unspecified);
        };
        let (rat, target_pci) = (self.rat(), self.cell.config.pci);
        if !self.cell.config.settings.admits_handover || self.cell.is_closing {
            return Err(Cause::RadioResourcesNotAvailable);
        }
        let source =
            SourceToTarget::decode(rat, &container).map_err(|_| Cause::TransferSyntaxError)?;
        if let Ok(preparation) = HandoverPreparation::decode(rat, &source.rrc) {
            self.conn.capability = self.cell.intern_capability(&preparation.capability).0;
        }

        let algorithms = capabilities.select(self.cx.settings.network.algorithms());
        self.conn
            .pdcp
            .reestablish(target_cell_key(rat, &next_hop, target_pci, carrier(rat)), algorithms);
        (self.conn.secured, self.conn.srb2) = (true, true);
        self.conn.next_hop_chaining_count = next_hop_chaining_count;

        // TS 23.401 5.5.1.2.1: a closed cell takes only the emergency bearers of a non-member.
        let non_member =
            rat == Rat::Lte && self.cell.config.settings.csg.is_some() && csg_member == Some(false);
        let wanted = |flow: &Flow| !non_member || flow.priority == Flow::EMERGENCY_PRIORITY;
        let not_admitted = resources.iter().flat_map(|resource| {
            resource
                .flows
                .iter()
                .filter(|flow| !wanted(flow))
                .filter_map(|flow| usual_drb(rat, resource.id, flow))
        });
        let mut change = Reconfiguration {
            transaction: self.next_transaction(),
            // TS 38.331 5.3.5.6.3: an NR bearer that is not listed would keep its old keys.
            srb2: rat == Rat::Nr,
            released_drbs: not_admitted.collect(),
            measurement: self.measurement(),
            handover: Some(Handover {
                target_pci,
                c_rnti: self.conn.rnti,
                t304_ms: T304_MS,
                next_hop_chaining_count,
                algorithms,
            }),
            ..Reconfiguration::default()
        };
        let outcome = self.admit(resources, wanted, &mut change);
        if outcome.admitted.is_empty() {
            let tunnels = Cause::TransportResourceUnavailable;
            let for_tunnels = outcome.failed.iter().any(|it| it.cause == tunnels);
            return Err(if for_tunnels { tunnels } else { Cause::HandoverTargetNotAllowed });
        }
        let command =
            Rrc::Reconfiguration(change).encode(rat).and_then(|rrc| handover_command(rat, &rrc));
        let container = command.ok().and_then(|rrc| target_to_source(rat, &rrc).ok());
        Ok(Ap::HandoverRequestAcknowledge {
            outcome,
            container: container.ok_or(Cause::HandoverFailureInTarget)?,
        })
    }

    pub fn notify_handover(&mut self) {
        self.cx.count(Counter::HandoversCompleted);
        self.send_ap(&Ap::HandoverNotify { ids: self.conn.ids(), location: self.cell.location() });
    }
}

impl Ran {
    /// Random access at the target: a UE shows the C-RNTI that its handover command gave it.
    pub(crate) fn handover_access(
        &mut self,
        cell: CellId,
        radio: RadioLink,
        rnti: u16,
        cx: &mut Cx<'_>,
    ) {
        cx.name("RandomAccess");
        let Some(incoming) = self.cells.get_mut(&cell).map(|cell| &mut cell.incoming_handovers)
        else {
            return;
        };
        let expected = |id: &u32| self.connections.get(id).is_some_and(|conn| conn.rnti == rnti);
        let Some(id) = incoming.iter().position(expected).map(|at| incoming.swap_remove(at)) else {
            return;
        };
        if let Some(&earlier) = self.by_radio.get(&(cell, radio.ue)) {
            self.with_connection(earlier, cx, |handler| {
                // The UE is handed back before the core has released the context that it left here.
                if matches!(handler.conn.state, State::HandoverExecution) {
                    handler.procedure_completed();
                }
                handler.radio_connection_lost();
            });
        }
        self.with_connection(id, cx, |handler| {
            handler.conn.radio = Some(radio);
            handler.send_c_rnti();
        });
    }
}

#[cfg(test)]
mod tests {

    use super::*;
    use crate::bench::*;

    #[test]
    fn a_handover_moves_the_ue_to_the_target_and_counts_once() {
        on_lte_and_nr(|bench| {
            bench.connect();
            let command = bench.prepare_handover();
            bench.move_to_cell_b(command.handover.unwrap().c_rnti);
            bench.ue_sends(Rrc::ReconfigurationComplete { transaction: command.transaction });
            expect_message!(bench.core_receives(CELL_B), Ap::HandoverNotify { .. });
            bench.release(Cause::SuccessfulHandover);
            assert_eq!(bench.ue_receives(), None);
            assert_eq!(bench.outcomes(Procedure::Handover), (1, 0));
        });
    }

    #[test]
    fn a_refused_handover_leaves_the_ue_connected_at_the_source() {
        on_lte_and_nr(|bench| {
            bench.connect();
            bench.report_cell_b();
            let cause = Cause::HandoverTargetNotAllowed;
            bench.core_sends(CELL_A, Ap::HandoverPreparationFailure { ids: IDS, cause });
            bench.assert_failed_once(Procedure::Handover, "handover target not allowed");
            bench.core_sends(CELL_A, Ap::DownlinkNasTransport { ids: IDS, nas: NAS });
            expect_message!(bench.ue_receives(), Rrc::DlInformationTransfer { .. });
        });
    }

    #[test]
    fn ts1relocprep_cancels_a_handover_that_the_core_does_not_answer() {
        on_lte_and_nr(|bench| {
            bench.connect();
            bench.report_cell_b();
            bench.wait_seconds(9);
            assert_eq!(bench.core_receives(CELL_A), None);
            bench.wait_seconds(1);
            expect_message!(bench.core_receives(CELL_A), Ap::HandoverCancel { cause, .. });
            assert_eq!(cause, Cause::RelocationPreparationExpiry);
            bench.assert_failed_once(
                Procedure::Handover,
                bench.by_rat("TS1RELOCprep", "TNGRELOCprep"),
            );
        });
    }

    #[test]
    fn ts1relocoverall_releases_a_ue_that_never_reaches_the_target() {
        on_lte_and_nr(|bench| {
            bench.connect();
            bench.prepare_handover();
            bench.wait_seconds(14);
            assert_eq!(bench.core_receives(CELL_A), None);
            bench.wait_seconds(1);
            expect_message!(bench.core_receives(CELL_A), Ap::UeContextReleaseRequest { cause, .. });
            assert_eq!(cause, Cause::RelocationOverallExpiry);
            bench.release(cause);
            bench.assert_failed_once(Procedure::Handover, "RELOCoverall expired");
            bench.assert_nothing_is_left();
        });
    }

    #[test]
    fn a_ue_that_comes_back_to_the_source_cancels_the_handover() {
        on_lte_and_nr(|bench| {
            bench.connect();
            bench.prepare_handover();
            bench.request_reestablishment(bench.short_mac_i());
            expect_message!(bench.core_receives(CELL_A), Ap::HandoverCancel { .. });
            bench.complete_reestablishment();
            bench.assert_failed_once(Procedure::Handover, "came back");
            assert_eq!(bench.outcomes(Procedure::RrcReestablishment), (1, 0));
        });
    }
}
