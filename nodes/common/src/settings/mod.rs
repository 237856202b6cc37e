//! The settings that nodes act on. The orchestrator layers them, and sends them with each run.

mod cell;
mod changes;
mod ims;
mod list;
mod location;
mod network;
mod next_hop;
mod outside;
mod psap;
mod ran;
mod speech;
mod subscriber_table;
mod subscribers;
mod ue;

use std::collections::BTreeMap;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use cell::{Cell, CellSettings, Level};
pub use changes::shown;
pub use ims::{Advertised, ImsSettings, PortRange, SipListen, TlsSettings};
pub use location::{CivicSettings, Corner, LocationSettings, ShapeKind};
pub use network::{CoreSettings, EmergencyPolicy, NetworkSettings, Rejection};
pub use next_hop::{NextHop, SipTarget};
pub use outside::{IpNetwork, OutsideSettings};
pub use psap::{PsapAnswer, Statuses};
pub use ran::{Host, RanSettings};
pub use speech::{Sound, Speaking, SpeechCodec};
pub use subscriber_table::{PackedSubscriber, SubscriberTable, Subscription};
pub use subscribers::{AkaAlgorithm, Secrets, Subscriber, SubscriberSettings};
pub use ue::{ApnCondition, Fault, Position, SuciScheme, UeSettings, Usim, Vehicle};

use crate::CellId;

/// The configuration of the emulated network and its UE, which every node gets with each run.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The operator's identity, emergency policy and security algorithms.
    pub network: NetworkSettings,
    /// The subscribers that the HSS knows, and their keys.
    pub subscribers: SubscriberSettings,
    /// The UE, its USIM and its vehicle.
    pub ue: Arc<UeSettings>,
    /// The cells by name. With none, there is one LTE cell, `A`.
    pub cells: BTreeMap<String, CellSettings>,
    /// How the eNBs and gNBs run their cells, and where they find an outside core.
    pub ran: RanSettings,
    /// What the MME, AMF and gateway offer and refuse.
    pub core: CoreSettings,
    /// The P-CSCF, the registrar and the PSAP.
    pub ims: ImsSettings,
    /// Where Mayday may send because a message from outside equipment says so.
    pub outside: OutsideSettings,
}

impl Settings {
    /// The most cells that a network can have: each needs a physical identity of its own.
    pub const MAX_CELLS: usize = 500;

    /// The cells in the order of their names, numbered from 1, with their defaults filled in.
    pub fn cell_plan(&self) -> Vec<Cell> {
        let plmn = self.network.plmn();
        if self.cells.is_empty() {
            return vec![Cell::new(CellId(1), "A", &CellSettings::default(), plmn)];
        }
        let numbered = (1..).map(CellId).zip(&self.cells);
        numbered.map(|(id, (name, cell))| Cell::new(id, name, cell, plmn)).collect()
    }

    /// The cell's configured name, such as `A`, or its number if it has none, as an outside cell.
    pub fn cell_name(&self, cell: CellId) -> String {
        match self.cells.keys().nth((cell.0 as usize).wrapping_sub(1)) {
            Some(name) => name.clone(),
            None if cell == CellId(1) => "A".to_owned(),
            None => cell.0.to_string(),
        }
    }

    /// Whether something takes part whose clock the orchestrator cannot move.
    pub fn has_outside_peers(&self) -> bool {
        self.core.sctp_listen.is_some() || self.ran.joins_over_sctp() || self.ims.has_sockets()
    }

    /// Whether the cells join an MME or AMF that is not Mayday's own core behind its SCTP socket.
    pub fn has_outside_core(&self) -> bool {
        let is_own = |core: Host| self.core.addresses().any(|own| core == Host::Address(own));
        !self.ran.cores().all(is_own)
    }

    /// Checks ranges and combinations of values. Gives each mistake's dotted key and cause.
    pub fn mistakes(&self) -> Vec<(String, String)> {
        let mut found = Mistakes::default();
        self.network.check(&mut found);
        self.subscribers.check(&mut found);
        self.ue.check(&mut found);
        let conceals = self.ue.suci != SuciScheme::ProfileB
            || mayday_security::is_profile_b_key(&self.subscribers.home_private_key_b());
        found.require(conceals, "subscribers.home_key", "it is no key of profile B's curve, P-256");
        self.core.check(&mut found);
        self.ims.check(&mut found);
        ran::check_addresses(self, &mut found);
        cell::check(self, &mut found);
        found.0
    }
}

/// The first item that is in a short list twice.
fn repeated<T: PartialEq>(list: &[T]) -> Option<&T> {
    list.iter().enumerate().find(|(at, it)| list[..*at].contains(it)).map(|(_, it)| it)
}

#[derive(Default)]
struct Mistakes(Vec<(String, String)>);

impl Mistakes {
    fn require(&mut self, holds: bool, key: &str, cause: impl ToString) {
        if !holds {
            self.0.push((key.to_owned(), cause.to_string()));
        }
    }

    fn note<T>(&mut self, key: &str, result: Result<T, mayday_types::InvalidValue>) {
        if let Err(cause) = result {
            self.require(false, key, cause);
        }
    }

    fn numbers(&mut self, key: &str, list: &[mayday_types::EmergencyNumber]) {
        for entry in list {
            self.note(key, mayday_types::digits("the number", &entry.number, 1..=6));
        }
    }

    fn csg_ids(&mut self, key: &str, ids: &[u32]) {
        self.require(ids.iter().all(|&id| id < 1 << 27), key, "a CSG identity has 27 bits");
    }
}
