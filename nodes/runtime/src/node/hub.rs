//! What the tasks of a node share: its shards, its links, and the run that it is in.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock};

use mayday_common::{Command, Factory, Settings, Status, Time, TraceContext};
use mayday_grpc::{Claim, Fault, Update, update};
use ractor::{ActorId, ActorRef};
use tokio::sync::{OwnedSemaphorePermit, mpsc, oneshot, watch};

use super::link::Link;
use super::observe::Readers;
use super::outbox::Pressure;
use super::sctp;
use super::shard::Mail;
use super::totals::Totals;
use super::transport::{Kind, Transport};
use crate::process::Identity;
use crate::telemetry::NodeTraces;
use crate::{Access, lock};

/// The way to the orchestrator.
pub type Updates = mpsc::UnboundedSender<Result<Update, tonic::Status>>;

pub fn tell(updates: &Updates, kind: update::Kind) {
    // If the orchestrator is gone, its session is ending the run.
    _ = updates.send(Ok(Update { kind: Some(kind) }));
}

/// What the machines are built from: a run, or the node's own settings.
#[derive(Clone)]
pub struct RunState {
    pub epoch: u64,
    pub settings: Arc<Settings>,
    pub seed: u64,
    pub first_position: u16,
    pub peers: u16,
    pub frozen: Option<Time>,
    pub cause: TraceContext,
    pub updates: Option<Updates>,
    /// The last order that was passed on to a shard.
    pub serial: u64,
}

impl RunState {
    /// Replica 0's shards serve the cells, as the others cannot know how many replicas there are.
    pub fn outside_runs(identity: Identity, settings: &Arc<Settings>) -> Self {
        Self {
            epoch: 0,
            settings: Arc::clone(settings),
            seed: fastrand::u64(..),
            first_position: identity.address(0).instance,
            peers: identity.shards,
            frozen: None,
            cause: None,
            updates: None,
            serial: 0,
        }
    }
}

pub struct Hub {
    pub identity: Identity,
    pub access: Access,
    pub factory: Factory,
    pub pressure: Pressure,
    pub sctp: sctp::Shared,
    pub own_settings: Arc<Settings>,
    pub readers: Readers,
    pub totals: Totals,
    /// Set at the start, if the `OTEL_` variables name a collector.
    pub traces: Option<Arc<NodeTraces>>,
    supervisor: OnceLock<ActorRef<Transport>>,
    /// Makes each running transport of a kind panic.
    #[cfg(test)]
    pub sabotage: tokio::sync::broadcast::Sender<Kind>,
    /// Mail is sent under this lock, so every shard sees changes in the same order.
    state: Mutex<State>,
}

struct State {
    shards: BTreeMap<usize, ActorRef<Mail>>,
    links: Vec<Arc<Link>>,
    run: RunState,
    in_force: watch::Sender<Arc<Settings>>,
    holder: Option<Claim>,
    draining: bool,
    lives: u64,
    panics: u64,
    transport_panics: [u64; Kind::ALL.len()],
}

impl State {
    /// Mail for a shard that has just panicked is lost with the rest of its state.
    fn send(&self, shard: usize, mail: Mail) {
        if let Some(actor) = self.shards.get(&shard) {
            _ = actor.cast(mail);
        }
    }

    fn send_all(&self, mail: impl Fn() -> Mail) {
        self.shards.values().for_each(|actor| _ = actor.cast(mail()));
    }

    fn build(&mut self, shard: usize) {
        self.lives += 1;
        self.send(shard, Mail::Build { run: Box::new(self.run.clone()), life: self.lives });
        self.links.iter().for_each(|link| self.send(shard, Mail::LinkUp(Arc::clone(link))));
        if self.draining {
            self.send(shard, self.drain_mail());
        }
    }

    fn enter(&mut self, run: RunState) {
        self.in_force.send_replace(Arc::clone(&run.settings));
        self.run = run;
        (0..self.shards.len()).for_each(|shard| self.build(shard));
    }

    fn drain_mail(&self) -> Mail {
        let (serial, cause) = (self.run.serial, self.run.cause.clone());
        Mail::Command { serial, command: Command::Drain, cause, _permit: None }
    }
}

impl Hub {
    pub fn new(
        identity: Identity,
        access: Access,
        own_settings: Arc<Settings>,
        factory: Factory,
    ) -> Self {
        let state = Mutex::new(State {
            shards: BTreeMap::new(),
            links: Vec::new(),
            run: RunState::outside_runs(identity, &own_settings),
            in_force: watch::Sender::new(Arc::clone(&own_settings)),
            holder: None,
            draining: false,
            lives: 0,
            panics: 0,
            transport_panics: Default::default(),
        });
        let (pressure, sctp, readers, supervisor) = Default::default();
        Self {
            identity,
            access,
            factory,
            pressure,
            sctp,
            own_settings,
            readers,
            totals: Totals::default(),
            traces: None,
            supervisor,
            state,
            #[cfg(test)]
            sabotage: tokio::sync::broadcast::Sender::new(1),
        }
    }

    pub fn set_supervisor(&self, supervisor: ActorRef<Transport>) {
        _ = self.supervisor.set(supervisor);
    }

    /// Has the supervisor start a transport. If it has itself failed, the node is ending.
    pub fn supervise(&self, transport: Transport) {
        self.supervisor.get().into_iter().for_each(|it| _ = it.cast(transport.clone()));
    }

    pub fn note_transport_panic(&self, kind: Kind, cause: &str) {
        tracing::error!("the {} transport panicked, and starts afresh: {cause}", kind.name());
        lock(&self.state).transport_panics[kind as usize] += 1;
    }

    pub fn transport_panics(&self, kind: Kind) -> u64 {
        lock(&self.state).transport_panics[kind as usize]
    }

    /// Never returns. Only in this crate's tests can it be made to panic.
    pub async fn panic_on_demand(&self, _kind: Kind) {
        #[cfg(test)]
        {
            let mut orders = self.sabotage.subscribe();
            while let Ok(kind) = orders.recv().await {
                assert_ne!(kind, _kind, "as the test asked");
            }
        }
        std::future::pending().await
    }

    /// Makes a new actor the shard, and has it build its machine.
    pub fn install(&self, shard: usize, actor: ActorRef<Mail>) {
        let mut state = lock(&self.state);
        let has_panicked = state.shards.insert(shard, actor).is_some();
        state.build(shard);
        // Its outside peers must set themselves up again, which only a new association makes them do.
        if has_panicked && shard != 0 {
            state.send(0, Mail::SocketsLost(self.sctp.transport()));
        }
    }

    /// Notes that an actor panicked, and gives the shard that it was.
    pub fn note_panic(&self, actor: ActorId, cause: &str) -> Option<usize> {
        let mut state = lock(&self.state);
        let (&shard, _) = state.shards.iter().find(|(_, known)| known.get_id() == actor)?;
        let address = self.identity.address(shard);
        tracing::error!("{address} panicked, and starts afresh: {cause}");
        state.panics += 1;
        // The new machine must not draw the identities and keys of the old one again.
        state.run.seed = state.run.seed.wrapping_add(1);
        if let Some(updates) = &state.run.updates {
            let fault = Fault { instance: address.instance.into(), cause: cause.to_owned() };
            tell(updates, update::Kind::Fault(fault));
        }
        Some(shard)
    }

    /// The settings in force: those of the run, or else the node's own.
    pub fn follow_settings(&self) -> watch::Receiver<Arc<Settings>> {
        lock(&self.state).in_force.subscribe()
    }

    /// Gives the orchestrator an error that ends its run. Outside a run it is only logged.
    pub fn fail_run(&self, cause: &str) {
        match &lock(&self.state).run.updates {
            Some(updates) => _ = updates.send(Err(tonic::Status::failed_precondition(cause))),
            None => tracing::error!("{cause}"),
        }
    }

    pub fn run_state(&self) -> RunState {
        lock(&self.state).run.clone()
    }

    pub fn panics(&self) -> u64 {
        lock(&self.state).panics
    }

    pub fn send(&self, shard: usize, mail: Mail) {
        lock(&self.state).send(shard, mail);
    }

    pub fn send_all(&self, mail: impl Fn() -> Mail) {
        lock(&self.state).send_all(mail);
    }

    pub fn attach(&self, link: &Arc<Link>) -> Result<(), tonic::Status> {
        let mut state = lock(&self.state);
        let clash = |known: &Arc<Link>| known.peer.node()?.clash(link.peer.node()?);
        if let Some(clash) = state.links.iter().find_map(clash) {
            return Err(tonic::Status::already_exists(clash));
        }
        state.links.push(Arc::clone(link));
        state.send_all(|| Mail::LinkUp(Arc::clone(link)));
        Ok(())
    }

    pub fn detach(&self, link: &Arc<Link>) {
        let mut state = lock(&self.state);
        state.links.retain(|known| !Arc::ptr_eq(known, link));
        state.send_all(|| Mail::LinkDown(Arc::clone(link)));
    }

    pub fn links(&self) -> Vec<Arc<Link>> {
        lock(&self.state).links.clone()
    }

    pub fn claim(&self, claim: Claim) -> Result<(), tonic::Status> {
        let mut state = lock(&self.state);
        match &state.holder {
            Some(Claim { id, .. }) if *id == claim.id => {
                Err(tonic::Status::already_exists("this orchestrator holds it already"))
            }
            Some(Claim { holder, .. }) => {
                Err(tonic::Status::failed_precondition(format!("it is held by {holder}")))
            }
            None => {
                tracing::info!(holder = claim.holder, "held");
                state.holder = Some(claim);
                Ok(())
            }
        }
    }

    pub fn release(&self) {
        self.end();
        lock(&self.state).holder = None;
        tracing::info!("no longer held");
    }

    pub fn begin(&self, run: RunState) {
        let trace_id = run.cause.as_ref().map(|cause| hex::encode(cause.parent.trace));
        tracing::info!(trace_id, "a run begins");
        lock(&self.state).enter(run);
    }

    pub fn end(&self) {
        let mut state = lock(&self.state);
        if state.run.epoch != 0 {
            tracing::info!("the run ends");
            state.enter(RunState::outside_runs(self.identity, &self.own_settings));
        }
    }

    pub fn command(
        &self,
        serial: u64,
        shard: usize,
        command: Command,
        cause: TraceContext,
        place: Option<OwnedSemaphorePermit>,
    ) {
        let mut state = lock(&self.state);
        state.run.serial = serial;
        if let Command::Reconfigure(settings) = &command {
            state.run.settings = Arc::clone(settings);
            state.in_force.send_replace(Arc::clone(settings));
        }
        state.send(shard, Mail::Command { serial, command, cause, _permit: place });
    }

    /// Asks every shard for a tally, after moving a frozen clock to `time` if there is one.
    pub fn probe(&self, serial: u64, time: Option<Time>) {
        let mut state = lock(&self.state);
        state.run.serial = serial;
        state.run.frozen = state.run.frozen.map(|now| time.unwrap_or(now));
        state.send_all(|| Mail::Probe { serial, time });
    }

    pub fn drain(&self) {
        let mut state = lock(&self.state);
        state.draining = true;
        state.send_all(|| state.drain_mail());
    }

    /// A shard that is being rebuilt holds nothing, and is not ready.
    pub async fn statuses(&self) -> Vec<Status> {
        let mut statuses = Vec::new();
        for shard in 0..self.identity.shards.into() {
            let (reply, status) = oneshot::channel();
            self.send(shard, Mail::Status(reply));
            statuses.push(status.await.unwrap_or_default());
        }
        statuses
    }

    pub fn is_ready(&self, statuses: &[Status]) -> bool {
        !lock(&self.state).draining && statuses.iter().all(|status| status.ready)
    }
}
