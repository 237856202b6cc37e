//! A cell's S1 or NG interface: its set-up, and where each message on it goes.

use std::time::Duration;

use bytes::Bytes;
use mayday_ap::{Ap, Cause, PartialIds, Slices, UeIds};
use mayday_common::{Address, CellId, Labelled, Layer, Procedure, Reason, plan};
use mayday_types::{Direction, Rat, Slice};

use crate::cell::{Association, Cell, node_id};
use crate::connection::{Connection, State};
use crate::outcome::WithCause;
use crate::{Cx, Ran, Timer, send_ap};

const SETUP_RETRY: Duration = Duration::from_secs(5);

impl Cell {
    /// Starts S1 Setup or NG Setup (TS 36.413 8.7.3, TS 38.413 8.7.1).
    pub fn request_setup(&mut self, core: Address, cx: &mut Cx<'_>) {
        // With outside cores, each peer address is one cell's SCTP association with one of them.
        // A cell then uses only its own associations, and does not join the built-in core.
        let own = cx.settings.ran.joins_over_sctp().then_some(self.config.id);
        if plan::cell_joined_to(core) != own {
            return;
        }
        let kind = if self.rat() == Rat::Lte { "enb" } else { "gnb" };
        let request = Ap::SetupRequest {
            node: node_id(&self.config),
            name: Some(format!("mayday-{kind}-{}", self.config.id.0)),
            tracking_areas: vec![self.config.tai],
            csg_ids: self.config.settings.csg.into_iter().collect(),
        };
        send_ap(&self.config, core, &request, cx);
        cx.start(Timer::Setup(self.config.id, core), SETUP_RETRY);
        if !self.pending_setups.contains(&core) {
            self.pending_setups.push(core);
        }
    }

    /// Counts the latest set-up request to `core` as failed, unless it already has an outcome.
    pub fn setup_failed(&mut self, core: Address, cause: impl Reason, cx: &mut Cx<'_>) {
        if let Some(at) = self.pending_setups.iter().position(|&pending| pending == core) {
            self.pending_setups.swap_remove(at);
            cx.log_at(Some(self.config.id));
            cx.failed(Procedure::CellSetup, core, "", cause);
        }
    }

    /// Some cores accept a gNB that has none of their slices, and then refuse each of its UEs.
    fn compare_slices(&self, of_core: &[Slice], cx: &mut Cx<'_>) {
        let own = cx.settings.network.slices();
        let own = if own.is_empty() { &[Slice::EMBB] } else { &own[..] };
        if !of_core.is_empty() && !own.iter().any(|slice| of_core.contains(slice)) {
            let (own, of_core) = (Slice::list(own), Slice::list(of_core));
            cx.warn(format_args!("the core has only {of_core}, and network.slices has {own}"));
        }
    }

    fn update(&mut self, core: Address, change: impl FnOnce(&mut Association)) {
        if let Some(association) = self.associations.iter_mut().find(|it| it.core == core) {
            change(association);
        }
    }
}

impl Ran {
    pub(crate) fn signalling(
        &mut self,
        core: Address,
        cell_id: CellId,
        bytes: &Bytes,
        cx: &mut Cx<'_>,
    ) {
        let Some(rat) = self.cells.get(&cell_id).map(Cell::rat) else { return };
        let mut supported = Slices::default();
        let decoded = Ap::decode_with(rat, bytes, &mut supported);
        if plan::is_over_sctp(core) {
            let id =
                decoded.as_ref().ok().and_then(|it| self.connection_to_trace(cell_id, core, it));
            self.continue_trace(id, "Undecodable", cx);
            cx.at_cell(cell_id);
            cx.sight(Layer::Ap(rat), Direction::Downlink, Some(cell_id), bytes);
        }
        let Some(cell) = self.cells.get_mut(&cell_id) else { return };
        let message = match decoded {
            Ok(message) => message,
            Err(error) => {
                cx.undecodable("message from the core", &error);
                return send_ap(
                    &cell.config,
                    core,
                    &Ap::indicating(&error).concerning(rat, bytes),
                    cx,
                );
            }
        };
        cx.name(message.name(rat));
        match message {
            Ap::SetupResponse { served, capacity, .. } => {
                cell.compare_slices(&supported.listed, cx);
                if cx.stop(Timer::Setup(cell_id, core)) {
                    cell.pending_setups.retain(|&pending| pending != core);
                    cx.completed(Procedure::CellSetup);
                    cell.associations.push(Association {
                        core,
                        served,
                        capacity,
                        overloaded: false,
                    });
                    cell.associations.sort_by_key(|it| it.core);
                }
                if !cell.is_on_air() {
                    cell.start_broadcast(&self.ue_hosts, cx);
                }
            }
            Ap::SetupFailure { cause } => {
                let why = format!("with the cause {cause}. {}", cell.config.offer(cx.settings));
                cx.warn(format_args!("the core refused the cell {why}"));
                let words = format_args!("the core refused it {why}");
                cell.setup_failed(core, Labelled("the core refused the cell", words), cx);
            }
            Ap::ConfigurationUpdate { capacity } => {
                cell.update(core, |it| it.capacity = capacity.unwrap_or(it.capacity));
                send_ap(&cell.config, core, &Ap::ConfigurationUpdateAcknowledge {}, cx);
            }
            Ap::OverloadStart {} => cell.update(core, |it| it.overloaded = true),
            Ap::OverloadStop {} => cell.update(core, |it| it.overloaded = false),
            Ap::Paging { s_tmsi, tracking_areas, .. } => {
                if tracking_areas.contains(&cell.config.tai) {
                    cell.page(s_tmsi, &self.ue_hosts, cx);
                }
            }
            Ap::Reset { connections, cause } => {
                send_ap(
                    &cell.config,
                    core,
                    &Ap::ResetAcknowledge { connections: connections.clone() },
                    cx,
                );
                let listed = |conn: &Connection| {
                    connections.is_empty() || connections.iter().any(|ids| conn.has_ids(ids))
                };
                self.with_connections(
                    cx,
                    |conn| conn.belongs_to(cell_id, core) && listed(conn),
                    |handler| handler.release_locally(WithCause("the core sent RESET", cause)),
                );
            }
            // TS 36.413 10.6: both ends drop a connection that one of them does not know.
            Ap::ErrorIndication {
                ids,
                cause: Some(cause @ (Cause::UnknownCoreUeId | Cause::UnknownRanUeId)),
                ..
            } => {
                if let Some(id) = self.find(cell_id, core, ids) {
                    let cause = WithCause("the core sent ERROR INDICATION", cause);
                    self.with_connection(id, cx, |handler| handler.release_locally(cause));
                }
            }
            Ap::ErrorIndication { cause, .. } => {
                let cause = cause.unwrap_or(Cause::Unspecified);
                cx.warn(format_args!("the core sent ERROR INDICATION with the cause {cause}"))
            }
            Ap::HandoverRequest { .. } => {
                if let Some(id) = self.add_connection(cell_id) {
                    self.with_connection(id, cx, |handler| handler.admit_handover(core, message));
                }
            }
            Ap::UeContextReleaseCommand { core_ue_id, ran_ue_id, cause } => {
                let ids = PartialIds { core_ue_id: Some(core_ue_id), ran_ue_id };
                if let Some(id) = self.find(cell_id, core, ids) {
                    self.with_connection(id, cx, |handler| {
                        handler.release_command(core_ue_id, cause)
                    });
                }
            }
            message => match message.ue_ids() {
                Some(ids) => self.for_connection(cell_id, core, ids, message, cx),
                None => {
                    if let Some(answer) = message.refusal() {
                        send_ap(&cell.config, core, &answer.concerning(rat, bytes), cx);
                    }
                }
            },
        }
    }

    /// SCTP and GTP-U carry no trace context, so a message that comes that way joins the trace of
    /// the last input for its connection.
    pub(crate) fn continue_trace(&self, id: Option<u32>, name: &'static str, cx: &mut Cx<'_>) {
        let conn = id.and_then(|id| self.connections.get(&id));
        cx.resume(conn.map_or(&self.trace, |conn| &conn.trace).as_deref());
        cx.name(name);
    }

    /// The connection whose trace a message joins. For a HANDOVER REQUEST, that is the source's.
    fn connection_to_trace(&self, cell: CellId, core: Address, message: &Ap) -> Option<u32> {
        match *message {
            Ap::UeContextReleaseCommand { core_ue_id, ran_ue_id, .. } => {
                self.find(cell, core, PartialIds { core_ue_id: Some(core_ue_id), ran_ue_id })
            }
            Ap::ErrorIndication { ids, .. } => self.find(cell, core, ids),
            // A core may give the UE a new identity for the target.
            Ap::HandoverRequest { core_ue_id, .. } => {
                let leaving = self
                    .connections
                    .values()
                    .filter(|it| matches!(it.state, State::HandoverPreparation));
                leaving.max_by_key(|it| it.core_ue_id == Some(core_ue_id)).map(|it| it.id)
            }
            _ => self.find(cell, core, message.ue_ids()?.into()),
        }
    }

    fn find(&self, cell: CellId, core: Address, ids: PartialIds) -> Option<u32> {
        let fits = |conn: &&Connection| conn.belongs_to(cell, core) && conn.has_ids(&ids);
        let found = match ids.ran_ue_id {
            Some(id) => self.connections.get(&id).map(Box::as_ref).filter(fits),
            None => self.connections.values().map(Box::as_ref).find(fits),
        };
        found.map(|conn| conn.id)
    }

    fn for_connection(
        &mut self,
        cell: CellId,
        core: Address,
        ids: UeIds,
        message: Ap,
        cx: &mut Cx<'_>,
    ) {
        let Some(id) = self.find(cell, core, ids.into()) else {
            let error = Ap::ErrorIndication {
                ids: ids.into(),
                cause: Some(Cause::UnknownRanUeId),
                procedure: None,
            };
            if let Some(cell) = self.cells.get(&cell) {
                send_ap(&cell.config, core, &error, cx);
            }
            return;
        };
        self.with_connection(id, cx, |handler| {
            handler.conn.core_ue_id = Some(ids.core_ue_id);
            match message {
                Ap::HandoverCommand { container, .. } => handler.command_handover(&container),
                Ap::HandoverPreparationFailure { cause, .. } => handler.preparation_failed(cause),
                Ap::HandoverCancelAcknowledge { .. } | Ap::DownlinkStatusTransfer { .. } => {}
                request if matches!(handler.conn.state, State::Connected) => handler.serve(request),
                request => handler.enqueue(request),
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use mayday_common::Input;

    use super::*;
    use crate::bench::*;

    #[test]
    fn a_refused_cell_asks_again_and_each_request_has_one_outcome() {
        before_cell_setup(|bench| {
            bench.accept_cell(CELL_B);
            expect_message!(bench.core_receives(CELL_A), Ap::SetupRequest { .. });
            bench.core_sends(CELL_A, Ap::SetupFailure { cause: Cause::UnknownPlmn });
            assert!(!bench.node.status().ready);
            bench.wait_seconds(5);
            expect_message!(bench.core_receives(CELL_A), Ap::SetupRequest { .. });
            bench.accept_cell(CELL_A);
            assert!(bench.node.status().ready);
            assert_eq!(bench.outcomes(Procedure::CellSetup), (2, 1));
            let failure = bench.node.take_incidents().first.pop().unwrap();
            let offer = "the core refused it with the cause unknown PLMN. It offered PLMN 001-01 \
                         (network.mcc, network.mnc), TAC 1 (cells.A.tac)";
            assert_eq!(
                failure.cause,
                [offer, bench.by_rat("", ", SST 1 (network.slices)")].concat()
            );
        });
    }

    #[test]
    fn a_cell_setup_fails_when_the_core_is_silent_or_goes_down() {
        before_cell_setup(|bench| {
            bench.accept_cell(CELL_B);
            bench.wait_seconds(5);
            assert_eq!(bench.outcomes(Procedure::CellSetup), (1, 1));
            bench.node.input(Input::PeerDown(CORE));
            assert_eq!(bench.outcomes(Procedure::CellSetup), (1, 2));
            bench.assert_nothing_is_left();
        });
    }
}
