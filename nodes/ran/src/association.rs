//! A cell's S1 or NG interface: its set-up, and where each message on it goes.

use std::time::Duration;

use bytes::Bytes;
use mayday_ap::{Ap, Cause, PartialIds, UeIds};
use mayday_common::{Address, CellId, Layer, plan};
use mayday_types::{Direction, Rat};

use crate::cell::{Association, Cell, node_id};
use crate::connection::{Connection, State};
use crate::{Cx, Ran, Timer, send_ap};

const SETUP_RETRY: Duration = Duration::from_secs(5);

impl Cell {
    pub fn request_setup(&self, core: Address, cx: &mut Cx<'_>) {
        // With outside cores, a cell has its own association with each, and no other.
        let own = (!cx.settings.ran.outside_core.is_empty()).then_some(self.config.id);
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
        let decoded = Ap::decode(rat, bytes);
        if plan::is_over_sctp(core) {
            let id = decoded.as_ref().ok().and_then(|it| self.concerned(cell_id, core, it));
            self.continue_trace(id, "Undecodable", cx);
            cx.at_cell(cell_id);
            cx.sight(Layer::Ap(rat), Direction::Downlink, Some(cell_id), bytes);
        }
        let Some(cell) = self.cells.get_mut(&cell_id) else { return };
        let message = match decoded {
            Ok(message) => message,
            Err(error) => {
                cx.undecodable("message from the core", &error);
                return send_ap(&cell.config, core, &Ap::indicating(&error), cx);
            }
        };
        cx.name(message.name(rat));
        match message {
            Ap::SetupResponse { served, capacity, .. } => {
                if cx.stop(Timer::Setup(cell_id, core)) {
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
                cx.warn(format_args!("{core} refused the cell: {cause:?}"))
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
            Ap::Reset { connections, .. } => {
                send_ap(
                    &cell.config,
                    core,
                    &Ap::ResetAcknowledge { connections: connections.clone() },
                    cx,
                );
                let listed = |conn: &Connection| {
                    connections.is_empty() || connections.iter().any(|ids| conn.is_named(ids))
                };
                self.with_each(
                    cx,
                    |conn| conn.belongs_to(cell_id, core) && listed(conn),
                    |task| task.release_locally(),
                );
            }
            // TS 36.413 10.6: both ends drop a connection that one of them does not know.
            Ap::ErrorIndication {
                ids,
                cause: Some(Cause::UnknownCoreUeId | Cause::UnknownRanUeId),
                ..
            } => {
                if let Some(id) = self.find(cell_id, core, ids) {
                    self.with(id, cx, |task| task.release_locally());
                }
            }
            Ap::ErrorIndication { cause, .. } => {
                cx.warn(format_args!("{core} indicates an error: {cause:?}"))
            }
            Ap::HandoverRequest { .. } => {
                if let Some(id) = self.add(cell_id) {
                    self.with(id, cx, |task| task.admit_handover(core, message));
                }
            }
            Ap::UeContextReleaseCommand { core_ue_id, ran_ue_id, .. } => {
                let ids = PartialIds { core_ue_id: Some(core_ue_id), ran_ue_id };
                if let Some(id) = self.find(cell_id, core, ids) {
                    self.with(id, cx, |task| task.release(core_ue_id));
                }
            }
            message => match message.ue_ids() {
                Some(ids) => self.for_connection(cell_id, core, ids, message, cx),
                None => {
                    if let Some(answer) = message.refusal() {
                        send_ap(&cell.config, core, &answer, cx);
                    }
                }
            },
        }
    }

    /// No trace context crosses SCTP or GTP-U, so what comes that way goes on from the last work
    /// on its connection.
    pub(crate) fn continue_trace(&self, id: Option<u32>, name: &'static str, cx: &mut Cx<'_>) {
        let conn = id.and_then(|id| self.connections.get(&id));
        cx.resume(conn.map_or(&self.trace, |conn| &conn.trace).as_deref());
        cx.name(name);
    }

    /// The connection that a message is for, or that it is to take over.
    fn concerned(&self, cell: CellId, core: Address, message: &Ap) -> Option<u32> {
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
                    .filter(|it| matches!(it.state, State::HandoverCommand));
                leaving.max_by_key(|it| it.core_ue_id == Some(core_ue_id)).map(|it| it.id)
            }
            _ => self.find(cell, core, message.ue_ids()?.into()),
        }
    }

    fn find(&self, cell: CellId, core: Address, ids: PartialIds) -> Option<u32> {
        let fits = |conn: &&Connection| conn.belongs_to(cell, core) && conn.is_named(&ids);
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
        self.with(id, cx, |task| {
            task.conn.core_ue_id = Some(ids.core_ue_id);
            match message {
                Ap::HandoverCommand { container, .. } => task.command_handover(&container),
                Ap::HandoverPreparationFailure { .. } => task.preparation_failed(),
                Ap::HandoverCancelAcknowledge { .. } => {}
                request if matches!(task.conn.state, State::Connected) => task.serve(request),
                request => task.enqueue(request),
            }
        });
    }
}
