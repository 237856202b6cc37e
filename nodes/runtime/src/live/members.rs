//! The nodes that an orchestrator holds, and what it has heard from them.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display, Formatter};
use std::net::SocketAddr;

use bytes::Bytes;
use mayday_common::{Address, NetworkError, Pace, Report, Role, Run, Settings, Time};
use mayday_grpc::{Begin, Inspection, Order, Progress, Subscribers, order, update};
use prost::Message;

use super::quiet::Instance;
use super::sessions::{Event, Session};
use crate::telemetry::{self, ResourceSpans};
use crate::{Process, wire};

/// A change in which node processes and instances take part in a live network.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Change {
    /// A new or restarted replica is in the run, and its instances hold nothing yet.
    Joined {
        /// The replica that joined.
        process: Process,
        /// The node instances that it runs.
        instances: Vec<Address>,
    },
    /// The control connection to a replica ended or became unusable, and it is out of the run.
    Lost {
        /// The replica that was lost.
        process: Process,
        /// The node instances that went with it.
        instances: Vec<Address>,
        /// How its process ended if that is known, or else the connection's error.
        cause: String,
    },
    /// A replica was found that cannot be in the run.
    Refused {
        /// The role and ordinal that the replica claims.
        process: Process,
        /// How it clashes with a replica that is already there, for people to read.
        cause: String,
    },
    /// An instance panicked, and has started afresh.
    Panicked {
        /// The node instance that lost all its contexts.
        instance: Address,
        /// The panic's message.
        cause: String,
    },
}

impl Display for Change {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Joined { process, .. } => write!(f, "{process} joined"),
            Self::Lost { process, cause, .. } => write!(f, "lost {process}: {cause}"),
            Self::Refused { process, cause } => write!(f, "refused {process}: {cause}"),
            Self::Panicked { instance, cause } => write!(f, "{instance} panicked: {cause}"),
        }
    }
}

/// Says how a lost node's process ended, if that is known.
pub type Explainer = Box<dyn Fn(Process) -> Option<String> + Send>;

pub struct Member {
    pub session: Session,
    pub inspection: Inspection,
    /// The ids of the subscriber tables that it has been sent.
    tables: BTreeSet<u64>,
}

pub struct Running {
    pub run: Run,
    /// The clock, when it skips.
    pub frozen: Option<Time>,
    epoch: u64,
    /// The first position of each process that was there at the start, and each role's instances.
    positions: BTreeMap<Process, u16>,
    peers: [u16; Role::ALL.len()],
}

#[derive(Default)]
pub struct Members {
    pub all: BTreeMap<Process, Member>,
    pub running: Option<Running>,
    pub instances: BTreeMap<Address, Instance>,
    /// What the instances had reported by their last tallies.
    pub reports: Vec<(Address, Report)>,
    pub spans: Vec<ResourceSpans>,
    pub changes: Vec<Change>,
    pub tolerant: bool,
    pub explainer: Option<Explainer>,
    /// The loss that ended the network's use. Every later call fails with it.
    pub failure: Option<NetworkError>,
    serial: u64,
    refused: BTreeMap<SocketAddr, String>,
}

impl Members {
    /// Waits while the node's queue is full. If the node is gone, an event will say so.
    pub fn order(&mut self, process: Process, kind: order::Kind) -> u64 {
        self.serial += 1;
        if let Some(member) = self.all.get(&process) {
            _ = member
                .session
                .orders
                .blocking_send(Order { serial: self.serial, kind: Some(kind) });
        }
        self.serial
    }

    /// Gives a serial that the answers of all nodes will reach.
    pub fn order_all(&mut self, kind: &order::Kind) -> u64 {
        let first = self.serial + 1;
        for process in Vec::from_iter(self.all.keys().copied()) {
            self.order(process, kind.clone());
        }
        first
    }

    /// Gives all an order that each instance answers with a tally.
    pub fn ask_for_tallies(&mut self, kind: &order::Kind) {
        let serial = self.order_all(kind);
        self.instances.values_mut().for_each(|instance| instance.serial = serial);
    }

    pub fn begin(&mut self, run: Run) {
        let (mut positions, mut peers) = (BTreeMap::new(), [0; Role::ALL.len()]);
        for (&process, member) in &self.all {
            positions.insert(process, peers[process.role as usize]);
            peers[process.role as usize] += member.session.identity.shards;
        }
        let frozen = (run.pace == Pace::Skipping).then_some(run.start);
        self.running = Some(Running { run, frozen, epoch: fastrand::u64(1..), positions, peers });
        self.instances.clear();
        self.reports.clear();
        Vec::from_iter(self.all.keys().copied()).into_iter().for_each(|it| self.enrol(it));
    }

    /// Begins the run in one node. A restarted one gets its old position, and so its cells.
    fn enrol(&mut self, process: Process) {
        let (Some(running), Some(member)) = (&self.running, self.all.get(&process)) else { return };
        let (identity, peers) = (member.session.identity, running.peers[process.role as usize]);
        let begin = Begin {
            epoch: running.epoch,
            settings_json: wire::json(&running.run.settings),
            seed: running.run.seed,
            first_position: running.positions.get(&process).map_or(peers.max(1), |&at| at).into(),
            peers: peers.max(1).into(),
            frozen_time: running.frozen.map(|now| now.0),
            trace: wire::pack_cause(&running.run.cause),
        };
        self.send_subscribers(process, &running.run.settings.clone());
        let serial = self.order(process, order::Kind::Begin(begin));
        let fresh = |address| (address, Instance { serial, ..Instance::default() });
        self.instances.extend(identity.addresses().map(fresh));
    }

    /// Sends a node the subscriber file of `settings`, unless it has it or has no use for it.
    pub fn send_subscribers(&mut self, process: Process, settings: &Settings) {
        const PIECE: usize = 1 << 20;
        let (id, all) = (settings.subscribers.table.id(), settings.subscribers.table.bytes());
        let member = self.all.get_mut(&process).filter(|_| process.role != Role::Ran);
        if member.is_some_and(|member| member.tables.insert(id)) {
            for rows in all.chunks(PIECE).map(|piece| all.slice_ref(piece)) {
                self.order(process, order::Kind::Subscribers(Subscribers { id, rows }));
            }
        }
    }

    pub fn apply(&mut self, event: Event) {
        match event {
            Event::Opened(session) => self.admit(session),
            Event::Update(address, update) => {
                if let Some(process) = self.at(address)
                    && let Err(cause) = self.hear(process, update)
                {
                    self.lose(process, format!("its report cannot be read: {cause}"));
                }
            }
            Event::Closed(address, cause) => {
                if let Some(process) = self.at(address) {
                    let ending = self.explainer.as_ref().and_then(|explain| explain(process));
                    self.lose(process, ending.unwrap_or(cause));
                }
            }
            Event::Refused(address, cause) => {
                if let Some(process) = self.at(address) {
                    self.failure.get_or_insert(NetworkError(format!(
                        "{process} cannot serve the run: {cause}"
                    )));
                    self.lose(process, cause);
                }
            }
        }
    }

    fn at(&self, address: SocketAddr) -> Option<Process> {
        self.all.iter().find(|(_, member)| member.session.address == address).map(|it| *it.0)
    }

    fn admit(&mut self, session: Session) {
        let (identity, address) = (session.identity, session.address);
        let process = identity.process;
        let clash = self.all.values().find_map(|Member { session: known, .. }| {
            Some(format!(
                "{} (at {} and {address})",
                known.identity.clash(identity)?,
                known.address
            ))
        });
        match clash {
            Some(cause) if !self.tolerant => self.failure = Some(NetworkError(cause)),
            // It is tried again and again, as it may replace one whose loss is yet to be noticed.
            Some(cause) if self.refused.get(&address) == Some(&cause) => {}
            Some(cause) => {
                self.refused.insert(address, cause.clone());
                self.changes.push(Change::Refused { process, cause });
            }
            None => {
                let (inspection, tables) = Default::default();
                self.all.insert(process, Member { session, inspection, tables });
                if let Some(Running { run, .. }) = &mut self.running {
                    // It must not draw the identities and keys of its last life again.
                    run.seed = fastrand::Rng::with_seed(run.seed).u64(..);
                    self.enrol(process);
                    let instances = identity.addresses().collect();
                    self.changes.push(Change::Joined { process, instances });
                }
            }
        }
    }

    fn lose(&mut self, process: Process, cause: String) {
        let Some(member) = self.all.remove(&process) else { return };
        let instances: Vec<_> = member.session.identity.addresses().collect();
        for &address in &instances {
            let last = self.instances.remove(&address).unwrap_or_default().later_reports;
            self.reports.extend(last.into_iter().map(|report| (address, report)));
        }
        let lost = Change::Lost { process, instances, cause };
        if !self.tolerant {
            self.failure.get_or_insert(NetworkError(lost.to_string()));
        }
        self.changes.push(lost);
    }

    fn hear(&mut self, process: Process, update: update::Kind) -> Result<(), String> {
        let Some(member) = self.all.get_mut(&process) else { return Ok(()) };
        let identity = member.session.identity;
        let address = |instance| {
            let shard = identity.shard(instance).ok_or(format!("it has no instance {instance}"));
            shard.map(|shard| identity.address(shard))
        };
        match update {
            update::Kind::Progress(progress) => {
                self.progress(address(progress.instance)?, progress)?
            }
            update::Kind::Inspection(inspection) => member.inspection = inspection,
            update::Kind::Fault(fault) => {
                let instance = address(fault.instance)?;
                let panicked = Change::Panicked { instance, cause: fault.cause };
                let warning = Report::Warning { ue: None, text: panicked.to_string() };
                self.reports.push((instance, warning));
                self.changes.push(panicked);
            }
            update::Kind::Hello(_) => {}
        }
        Ok(())
    }

    fn progress(&mut self, address: Address, progress: Progress) -> Result<(), String> {
        let current = self.running.as_ref().is_some_and(|running| running.epoch == progress.epoch);
        let Some(instance) = self.instances.get_mut(&address).filter(|_| current) else {
            return Ok(());
        };
        instance.later_reports.extend(read_list(&progress.reports_json)?);
        if let Some(tally) = progress.tally {
            instance.tally = tally;
            self.reports.extend(instance.later_reports.drain(..).map(|report| (address, report)));
        }
        for encoded in progress.spans {
            let spans = ResourceSpans::decode(encoded).map_err(|error| error.to_string())?;
            telemetry::merge(&mut self.spans, spans);
        }
        Ok(())
    }
}

pub fn read_list<T: serde::de::DeserializeOwned>(json: &Bytes) -> Result<Vec<T>, String> {
    if json.is_empty() {
        return Ok(Vec::new());
    }
    serde_json::from_slice(json).map_err(|error| error.to_string())
}
