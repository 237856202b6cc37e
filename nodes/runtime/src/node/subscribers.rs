//! The subscriber files that an orchestrator has sent to this node, apart from its settings.

use std::collections::BTreeMap;
use std::sync::Arc;

use mayday_common::settings::SubscriberTable;
use mayday_common::{Role, Settings};
use mayday_grpc::Subscribers;
use tonic::Status;

/// By their ids.
#[derive(Default)]
pub struct Tables {
    arriving: BTreeMap<u64, Vec<u8>>,
    whole: BTreeMap<u64, SubscriberTable>,
}

impl Tables {
    pub fn add(&mut self, Subscribers { id, rows }: Subscribers) {
        self.arriving.entry(id).or_default().extend_from_slice(&rows);
    }

    /// Gives settings that were read from JSON the rows of the table that they name.
    pub fn fill_in(&mut self, role: Role, settings: &mut Arc<Settings>) -> Result<(), Status> {
        let id = settings.subscribers.table.id();
        if id == 0 || role == Role::Ran {
            return Ok(());
        }
        let arrived = self.arriving.remove(&id);
        let arrived = arrived.and_then(|rows| SubscriberTable::from_bytes(id, rows.into()));
        self.whole.extend(arrived.map(|table| (id, table)));
        let missing = || Status::invalid_argument("the subscriber file has not come whole");
        Arc::make_mut(settings).subscribers.table =
            self.whole.get(&id).ok_or_else(missing)?.clone();
        Ok(())
    }
}
