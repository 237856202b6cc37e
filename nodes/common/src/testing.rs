//! One node alone in virtual time, for the tests that stand beside its procedures.
//!
//! Each node's own bench wraps this with the messages that its peers would send.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use bytes::Bytes;

use crate::{
    Address, Command, Envelope, Incidents, Input, Machine, NoSpans, Node, Outgoing, Output, Report,
    Role, Route, Seat, Settings, Shard, SpanIds, SpanNote, Spans, Status, Time,
};

/// Runs instance 0 of one role. What it sends and reports gathers until a test takes it.
pub struct NodeBench {
    machine: Box<dyn Machine>,
    now: Time,
    output: Output,
}

impl NodeBench {
    /// `make` builds the node, as a driver's factory would.
    pub fn new<N: Node>(role: Role, settings: Settings, make: impl FnOnce(&Seat) -> N) -> Self {
        Self::with_spans(role, settings, Box::new(NoSpans), make)
    }

    /// As [`Self::new`], for a node whose spans are made by `spans`.
    pub fn with_spans<N: Node>(
        role: Role,
        settings: Settings,
        spans: Box<dyn Spans>,
        make: impl FnOnce(&Seat) -> N,
    ) -> Self {
        let (address, settings) = (Address { role, instance: 0 }, Arc::new(settings));
        let seat = Seat { address, position: 0, peers: 1, settings, seed: 1 };
        let machine = Box::new(Shard::new(make(&seat), seat, spans));
        Self { machine, now: Time::default(), output: Output::default() }
    }

    /// Gives the node one input, untraced.
    pub fn input(&mut self, input: Input) {
        self.machine.handle(self.now, input, None, &mut self.output);
    }

    /// Gives the node a message from a peer.
    pub fn receive(&mut self, from: Address, route: Route, bytes: Bytes) {
        self.input(Input::Message { from, envelope: Envelope { route, bytes } });
    }

    /// Gives the node a command of the orchestrator's.
    pub fn command(&mut self, command: Command) {
        self.input(Input::Command(command));
    }

    /// Lets time pass. Each timer fires at its own deadline.
    pub fn wait(&mut self, time: Duration) {
        let end = self.now + time;
        while let Some(due) = self.machine.next_deadline().filter(|due| *due <= end) {
            self.now = self.now.max(due);
            self.machine.expire(self.now, usize::MAX, &mut self.output);
        }
        self.now = end;
    }

    /// The messages that the node has sent since the last call, in order.
    pub fn take_sent(&mut self) -> Vec<Outgoing> {
        std::mem::take(&mut self.output.messages)
    }

    /// What the node has reported since the last call, in order.
    pub fn take_reports(&mut self) -> Vec<Report> {
        self.output.reports.drain(..).map(|(_, report)| report).collect()
    }

    /// What the node would have logged since the last call.
    pub fn take_incidents(&mut self) -> Incidents {
        self.machine.take_incidents()
    }

    /// The node's contexts, timers and counts.
    pub fn status(&self) -> Status {
        self.machine.status()
    }
}

/// The spans of a standing node, kept for a test. Its sampler takes the first trace, the third and
/// so on. Its clones share the spans.
#[derive(Clone, Default)]
pub struct RecordedSpans {
    offered: u8,
    open: SpanIds,
    finished: Arc<Mutex<Vec<(u8, SpanNote)>>>,
}

impl RecordedSpans {
    /// The spans since the last call, each with the number that fills its trace id, from 1.
    pub fn take(&self) -> Vec<(u8, SpanNote)> {
        std::mem::take(&mut self.finished.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl Spans for RecordedSpans {
    fn open(&mut self, parent: Option<SpanIds>) -> SpanIds {
        self.open = parent.unwrap_or_default();
        self.open
    }

    fn close(&mut self, note: SpanNote) {
        let mut finished = self.finished.lock().unwrap_or_else(PoisonError::into_inner);
        finished.push((self.open.trace[0], note));
    }

    fn is_standing(&self) -> bool {
        true
    }

    fn sample(&mut self) -> Option<SpanIds> {
        self.offered += 1;
        let ids = SpanIds { trace: [self.offered; 16], span: [1; 8] };
        (self.offered % 2 == 1).then(|| self.open(Some(ids)))
    }
}
