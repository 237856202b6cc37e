//! A node with its timers, randomness and tracing: the unit that drivers run.

use std::borrow::Cow;
use std::sync::Arc;

use crate::timers::Timers;
use crate::{
    Address, CellId, Command, Cx, Envelope, Incidents, Input, LogRoom, Metrics, Node, Report,
    Route, Settings, Spans, Status, Time, TraceContext,
};

const UNNAMED: &str = "Input";

/// What a node instance is built from: its identity, its share of the cells, its settings and seed.
#[derive(Clone)]
pub struct Seat {
    /// Its role and instance number.
    pub address: Address,
    /// Its position, from 0, among the `peers` instances of its role. Cells are dealt out to the
    /// RAN instances in turn, by position; a position past the end serves none.
    pub position: u16,
    /// How many instances of its role the run began with, itself included if it was there then.
    pub peers: u16,
    /// The settings that it starts with.
    pub settings: Arc<Settings>,
    /// The run's seed. Each instance mixes its address in, to get random numbers of its own.
    pub seed: u64,
}

/// Builds the node instance for a [`Seat`], so that drivers need not depend on the node crates.
pub type Factory = Arc<dyn Fn(Seat, Box<dyn Spans>) -> Box<dyn Machine> + Send + Sync>;

/// A message that a node has sent, for the driver to deliver.
#[derive(Debug, Clone)]
pub struct Outgoing {
    /// The instance that is to receive it.
    pub to: Address,
    /// The bytes, and the interface that they travel on.
    pub envelope: Envelope,
    /// The trace context in which the receiver handles it. `None` if it is untraced.
    pub cause: TraceContext,
}

/// The messages and reports that nodes have produced. The driver drains it, and may let it gather
/// over many inputs first.
#[derive(Debug, Default)]
pub struct Output {
    /// The messages to deliver, in the order that they were sent.
    pub messages: Vec<Outgoing>,
    /// The reports for the orchestrator, each with the instance that made it.
    pub reports: Vec<(Address, Report)>,
}

/// A [`Shard`] with the type of its node erased, so that a driver can run all four roles alike.
pub trait Machine: Send {
    /// Has the node handle one input at time `now`, traced if there is a `cause`.
    fn handle(&mut self, now: Time, input: Input, cause: TraceContext, output: &mut Output);
    /// Fires the timers that are due, but no more than `limit`.
    fn expire(&mut self, now: Time, limit: usize, output: &mut Output);
    /// When the earliest running timer is due. `None` if no timer runs.
    fn next_deadline(&self) -> Option<Time>;
    /// The node's readiness, context counts and metrics at this moment.
    fn status(&self) -> Status;

    /// What the node has counted. It does not run the node's own code, so it is safe after a panic.
    fn metrics(&self) -> Metrics {
        Metrics::default()
    }

    /// Limits what is put into words between two calls of [`Self::take_incidents`].
    fn set_log_room(&mut self, _room: LogRoom) {}

    /// The failures, warnings and calls since the last call.
    fn take_incidents(&mut self) -> Incidents {
        Incidents::default()
    }
}

/// What a shard lends to its node for each input.
pub(crate) struct Resources<T> {
    pub address: Address,
    pub timers: Timers<T>,
    pub random: fastrand::Rng,
    pub metrics: Metrics,
    pub spans: Box<dyn Spans>,
    /// What [`Spans::is_standing`] says.
    pub is_standing: bool,
    /// The name of the next span. A standing node reads a message before it knows whose it is.
    pub next_name: Cow<'static, str>,
    pub stamp: u64,
    pub incidents: Incidents,
    pub log_room: LogRoom,
    /// The sender of the message that is being handled.
    pub sender: Option<Address>,
}

/// One node instance with its timers, random numbers, metrics and spans: the unit that drivers run.
pub struct Shard<N: Node> {
    node: N,
    settings: Arc<Settings>,
    resources: Resources<N::Timer>,
}

impl<N: Node> Shard<N> {
    /// Wraps `node`, with no timer running and with random numbers seeded from `seat`.
    pub fn new(node: N, seat: Seat, spans: Box<dyn Spans>) -> Self {
        let Seat { address, settings, seed, .. } = seat;
        let stream = (address.role as u64 + 1) << 16 | u64::from(address.instance);
        let resources = Resources {
            address,
            timers: Timers::new(),
            random: fastrand::Rng::with_seed(seed ^ fastrand::Rng::with_seed(stream).u64(..)),
            metrics: Metrics::default(),
            is_standing: spans.is_standing(),
            next_name: UNNAMED.into(),
            spans,
            stamp: 0,
            incidents: Incidents::default(),
            log_room: LogRoom::default(),
            sender: None,
        };
        Self { node, settings, resources }
    }

    fn work(
        &mut self,
        now: Time,
        cause: TraceContext,
        output: &mut Output,
        work: impl FnOnce(&mut N, &mut Cx<'_, N::Timer>),
    ) {
        let (settings, resources) = (&self.settings, &mut self.resources);
        let mut cx =
            Cx { now, settings, resources, output, span: None, confirms: false, cell: None };
        if cx.is_standing() {
            cx.name(UNNAMED);
        }
        if cause.is_some() {
            cx.resume(cause.as_deref());
        }
        work(&mut self.node, &mut cx);
        cx.close_span();
    }
}

impl<N: Node> Machine for Shard<N> {
    fn handle(&mut self, now: Time, input: Input, cause: TraceContext, output: &mut Output) {
        let (input, confirms) = match input {
            Input::Command(Command::Confirm(command)) => (Input::Command(*command), true),
            other => (other, false),
        };
        if let Input::Command(Command::Reconfigure(settings)) = &input {
            self.settings = Arc::clone(settings);
        }
        self.resources.sender =
            if let Input::Message { from, .. } = input { Some(from) } else { None };
        self.work(now, cause, output, |node, cx| {
            cx.confirms = confirms;
            cx.log_at(cell_of(&input));
            if cx.is_traced() || cx.is_standing() {
                describe(&input, cx);
            }
            node.handle(input, cx);
        });
    }

    fn expire(&mut self, now: Time, limit: usize, output: &mut Output) {
        self.resources.sender = None;
        for _ in 0..limit {
            let Some((timer, cause)) = self.resources.timers.take_due(now) else { break };
            self.work(now, cause, output, |node, cx| {
                if cx.is_traced() {
                    cx.name(format!("{timer} expires"));
                } else {
                    cx.name("Timer expires");
                }
                node.expire(timer, cx);
            });
        }
    }

    fn next_deadline(&self) -> Option<Time> {
        self.resources.timers.next_deadline()
    }

    fn metrics(&self) -> Metrics {
        self.resources.metrics.clone()
    }

    fn set_log_room(&mut self, room: LogRoom) {
        self.resources.log_room = room;
    }

    fn take_incidents(&mut self) -> Incidents {
        std::mem::take(&mut self.resources.incidents)
    }

    fn status(&self) -> Status {
        let contexts = self.node.contexts().into_iter();
        Status {
            ready: self.node.is_ready(),
            unfinished: self.node.unfinished(),
            contexts: contexts.map(|(kind, count)| (kind.to_owned(), count)).collect(),
            timers: self.resources.timers.len(),
            metrics: self.metrics(),
        }
    }
}

fn cell_of(input: &Input) -> Option<CellId> {
    let Input::Message { envelope, .. } = input else { return None };
    match envelope.route {
        Route::Radio { cell, .. }
        | Route::Broadcast { cell, .. }
        | Route::Paging { cell }
        | Route::Signalling { cell, .. } => Some(cell),
        Route::Tunnel { .. } | Route::Packet | Route::Rx | Route::Socket => None,
    }
}

/// Gives a span what can be told without decoding; the node then says more.
fn describe<T: Copy + Eq + std::hash::Hash>(input: &Input, cx: &mut Cx<'_, T>) {
    match input {
        Input::PeerUp(peer) => cx.name(format!("Link to {peer} up")),
        Input::PeerDown(peer) => cx.name(format!("Link to {peer} down")),
        Input::Command(command) => cx.name(command.name()),
        Input::Message { envelope, .. } => match envelope.route {
            Route::Radio { cell, ue, .. } => {
                cx.at_cell(cell);
                cx.for_ue(ue);
            }
            Route::Broadcast { cell, .. }
            | Route::Paging { cell }
            | Route::Signalling { cell, .. } => {
                cx.at_cell(cell);
            }
            Route::Tunnel { .. } | Route::Packet => cx.name("IpPacket"),
            Route::Rx | Route::Socket => {}
        },
    }
}
