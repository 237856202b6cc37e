//! Emptying a RAN node that is shutting down.
//!
//! Its cells bar themselves, so that idle UEs go elsewhere. A connected UE is asked to report its
//! neighbours even if they are weaker, and is handed over to one. The core relays that as any other
//! handover, so the call goes on.

use mayday_rrc::{Reconfiguration, Rrc};

use crate::connection::{ConnectionHandler, State};
use crate::{Cx, Ran};

impl Ran {
    pub(crate) fn drain(&mut self, cx: &mut Cx<'_>) {
        self.draining = true;
        // A cell with no other to take its UEs goes on serving emergency calls to the end.
        let others = self.plan.iter().filter(|cell| !self.cells.contains_key(&cell.id));
        let rats =
            Vec::from_iter(others.filter(|it| !it.settings.barred).map(|it| it.settings.rat));
        for cell in self.cells.values_mut().filter(|cell| rats.contains(&cell.rat())) {
            cell.is_closing = true;
            if cell.is_on_air() {
                cell.start_broadcast(&self.ue_hosts, cx);
            }
        }
        self.with_connections(cx, |_| true, |_| {});
    }
}

impl ConnectionHandler<'_, '_> {
    /// In a closing cell, asks the UE once for its neighbours, when no other procedure runs.
    pub fn ask_to_leave(&mut self) {
        let is_ready = matches!(self.conn.state, State::Connected) && !self.conn.bearers.is_empty();
        if !self.cell.is_closing || !is_ready || self.conn.is_asked_to_leave {
            return;
        }
        self.conn.is_asked_to_leave = true;
        if let measurement @ Some(_) = self.measurement() {
            let transaction = self.next_transaction();
            let change = Reconfiguration { transaction, measurement, ..Reconfiguration::default() };
            self.send_rrc(&Rrc::Reconfiguration(change));
            self.enter(State::AwaitingReconfigurationComplete(None));
        }
    }
}
