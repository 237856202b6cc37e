//! A cell's S1 or NG interface: its set-up, and where each message on it goes.

use std::time::Duration;

use bytes::Bytes;
use mayday_ap::{Ap, Cause, PartialIds, UeIds};
use mayday_common::{Address, CellId};
use mayday_types::Rat;

use crate::cell::{Association, Cell, node_id};
use crate::connection::{Connection, State};
use crate::{Cx, Ran, Timer, send_ap};

const SETUP_RETRY: Duration = Duration::from_secs(5);

impl Cell {
    pub fn request_setup(&self, core: Address, cx: &mut Cx<'_>) {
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
        let Some(cell) = self.cells.get_mut(&cell_id) else { return };
        let message = match Ap::decode(cell.rat(), bytes) {
            Ok(message) => message,
            Err(error) => {
                cx.undecodable("message from the core", &error);
                return send_ap(&cell.config, core, &Ap::indicating(&error), cx);
            }
        };
        cx.name(message.name(cell.rat()));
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
