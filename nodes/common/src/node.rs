//! The trait of a node, and all that a node can do.

use std::borrow::Cow;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use mayday_types::{Direction, Octets};

use crate::shard::Resources;
use crate::{
    Address, CellId, Command, Confirmation, Counter, Envelope, Latency, Layer, Outgoing, Output,
    Report, Route, Settings, Sighting, SpanIds, SpanNote, Time, Trace, TraceContext, UeId,
};

/// Each effect is stamped at least a microsecond after its cause, so that the times in a capture
/// keep the causal order.
const STAMP_STEP: u64 = 1_000;

/// An event that a driver hands to a node. Timer expiries go to [`Node::expire`] instead.
#[derive(Debug, Clone)]
pub enum Input {
    /// The peer can be sent to, and knows nothing of any earlier contact.
    PeerUp(Address),
    /// The peer, or the link to it, is gone.
    PeerDown(Address),
    /// Bytes have arrived from a peer.
    Message {
        /// The instance that sent them.
        from: Address,
        /// The bytes, and the interface that they came on.
        envelope: Envelope,
    },
    /// An instruction from the orchestrator.
    Command(Command),
}

/// The protocol logic of a UE host, RAN, core or IMS. It does no I/O, and acts only through [`Cx`].
pub trait Node: Send + 'static {
    /// Names one timer of one context. Its `Display` text names the span of its expiry.
    type Timer: Copy + Eq + Hash + Debug + Display + Send;

    /// Reacts to one message, command or change of a link.
    fn handle(&mut self, input: Input, cx: &mut Cx<'_, Self::Timer>);

    /// Reacts to the expiry of a timer that was set with [`Cx::start`].
    fn expire(&mut self, timer: Self::Timer, cx: &mut Cx<'_, Self::Timer>);

    /// How many of each thing it holds for UEs. All are zero once every UE has left.
    fn contexts(&self) -> Vec<(&'static str, usize)>;

    /// Whether it can serve a new UE.
    fn is_ready(&self) -> bool;

    /// How many calls and half-done procedures a graceful stop should wait for.
    fn unfinished(&self) -> usize;
}

/// A node's access to the world while it handles one input: the time, sending, timers and tracing.
pub struct Cx<'a, T> {
    /// The network's clock. It does not move while the input is handled.
    pub now: Time,
    /// The settings in force, including any that a `Reconfigure` command has brought.
    pub settings: &'a Arc<Settings>,
    pub(crate) resources: &'a mut Resources<T>,
    pub(crate) output: &'a mut Output,
    pub(crate) span: Option<Box<(SpanIds, SpanNote)>>,
    pub(crate) confirms: bool,
    /// The cell that the work is for, traced or not.
    pub(crate) cell: Option<CellId>,
}

impl<T: Copy + Eq + Hash> Cx<'_, T> {
    /// The role and instance number of this node.
    pub fn address(&self) -> Address {
        self.resources.address
    }

    /// This instance's random numbers, drawn from the run's seed so that a run can be replayed.
    pub fn random(&mut self) -> &mut fastrand::Rng {
        &mut self.resources.random
    }

    /// Queues a message for a peer. If the present work is traced, so is the peer's handling.
    pub fn send(&mut self, to: Address, route: Route, bytes: Bytes) {
        let cause = self.cause();
        self.output.messages.push(Outgoing { to, envelope: Envelope { route, bytes }, cause });
    }

    /// Starts the timer, from the beginning if it is running.
    pub fn start(&mut self, timer: T, after: Duration) {
        let cause = self.cause();
        self.resources.timers.start(timer, self.now + after, cause);
    }

    /// Stops the timer, and returns whether it was running.
    pub fn stop(&mut self, timer: T) -> bool {
        self.resources.timers.stop(timer)
    }

    /// Whether the timer has been started, and has neither expired nor been stopped.
    pub fn is_running(&self, timer: T) -> bool {
        self.resources.timers.is_running(timer)
    }

    /// Adds one to a counter in this instance's metrics.
    pub fn count(&mut self, counter: Counter) {
        self.resources.metrics.count(counter);
    }

    /// Records how long a procedure took in this instance's metrics.
    pub fn measure(&mut self, latency: Latency, taken: Duration) {
        self.resources.metrics.measure(latency, taken);
    }

    /// Queues a report for the orchestrator, whether or not the work is traced.
    pub fn report(&mut self, report: Report) {
        self.output.reports.push((self.resources.address, report));
    }

    /// Whether the input came in a [`Command::Confirm`].
    pub fn wants_confirmation(&self) -> bool {
        self.confirms
    }

    /// Says what came of a command, if its sender asked to be told.
    pub fn confirm(&mut self, confirmation: Confirmation) {
        if self.confirms {
            self.report(Report::Confirmation(confirmation));
        }
    }

    /// Whether the present work has a span. If not, names and tags for it need not be built.
    pub fn is_traced(&self) -> bool {
        self.span.is_some()
    }

    /// Reports a message that this node sends or receives, if the work is traced.
    pub fn sight(
        &mut self,
        layer: Layer,
        direction: Direction,
        cell: Option<CellId>,
        bytes: &Bytes,
    ) {
        let Some(Trace { ue, stamp, .. }) = self.cause().map(|trace| *trace) else { return };
        let (time, bytes) = (self.now, Octets(bytes.clone()));
        self.report(Report::Sighting(Sighting { stamp, time, layer, direction, cell, ue, bytes }));
    }

    /// Reports what a protected NAS message says, if the work is traced.
    pub fn sight_plain_nas(&mut self, protected: &Bytes, plain: &Bytes) {
        if self.is_traced() {
            let (protected, plain) = (Octets(protected.clone()), Octets(plain.clone()));
            self.report(Report::PlainNas { protected, plain });
        }
    }

    /// Names the span after the message being handled. An inner message replaces an outer one.
    pub fn name(&mut self, name: impl Into<Cow<'static, str>>) {
        if let Some(span) = &mut self.span {
            span.1.name = name.into();
        } else if self.resources.is_standing {
            self.resources.next_name = name.into();
        }
    }

    /// Says which cell a failure or a warning is logged with from here on, or that none is known.
    pub fn log_at(&mut self, cell: Option<CellId>) {
        self.cell = cell;
    }

    /// Says which cell the work is for, to its span and to the log.
    pub fn at_cell(&mut self, cell: CellId) {
        self.cell = Some(cell);
        if let Some(span) = &mut self.span {
            span.1.cell_id = Some(cell);
        }
    }

    /// Says which UE the work, and all that it causes, is for.
    pub fn for_ue(&mut self, ue: UeId) {
        if let Some(span) = &mut self.span {
            span.1.ue = Some(ue);
        }
    }

    /// The UE that the work is for, if it is traced and for one.
    pub fn ue(&self) -> Option<UeId> {
        self.span.as_ref()?.1.ue
    }

    /// Does `work` for another UE than the one that caused it, as when one displaces another.
    pub fn on_behalf_of(&mut self, ue: Option<UeId>, work: impl FnOnce(&mut Self)) {
        let before = self.span.as_mut().and_then(|span| std::mem::replace(&mut span.1.ue, ue));
        work(self);
        self.span.iter_mut().for_each(|span| span.1.ue = before);
    }

    /// Adds an attribute to search spans by, such as `imei` or `imsi`.
    pub fn tag(&mut self, key: &'static str, value: impl Display) {
        if let Some(span) = &mut self.span
            && span.1.tags.iter().all(|(known, _)| *known != key)
        {
            span.1.tags.push((key, value.to_string()));
        }
    }

    /// Marks the span as an error.
    pub fn fail(&mut self, what: impl Display) {
        if let Some(span) = &mut self.span {
            span.1.error = Some(what.to_string());
        }
    }

    /// Counts a warning by its kind, and keeps it for the log. For traced work it also marks the span as an error, and
    /// reports the text.
    pub fn warn(&mut self, what: impl Display) {
        let text = what.to_string();
        self.resources.metrics.count_warning(&text);
        self.keep_warning(&text);
        let Some(span) = &mut self.span else { return };
        let ue = span.1.ue;
        span.1.error = Some(text.clone());
        self.report(Report::Warning { ue, text });
    }

    /// Counts bytes from a peer that could not be read.
    pub fn undecodable(&mut self, what: &str, error: impl Display) {
        self.count(Counter::Undecodable);
        self.warn(format_args!("undecodable {what}: {error}"));
    }

    /// The current trace context, or `None` if untraced. Store it with a request, and pass it to
    /// [`Self::resume`] so that the later work joins the same trace.
    pub fn cause(&mut self) -> TraceContext {
        let span = self.span.as_ref()?;
        self.resources.stamp = self.now.0.max(self.resources.stamp + STAMP_STEP);
        Some(Box::new(Trace { parent: span.0, ue: span.1.ue, stamp: self.resources.stamp }))
    }

    /// Ends the current span, and continues in a new one under `cause`, or untraced with `None`.
    ///
    /// An input that concerns many UEs calls this for each.
    pub fn resume(&mut self, cause: Option<&Trace>) {
        self.close_span();
        if let Some(trace) = cause {
            self.resources.stamp = self.resources.stamp.max(trace.stamp);
            self.open_span(Some(trace.parent), trace.ue);
        }
    }

    /// Ends the current span, and continues in a new trace for a UE that is sampled.
    pub fn begin_trace(&mut self, ue: UeId) {
        self.close_span();
        self.open_span(None, Some(ue));
    }

    fn open_span(&mut self, parent: Option<SpanIds>, ue: Option<UeId>) {
        let ids = self.resources.spans.open(parent);
        self.enter_span(ids, ue);
    }

    pub(crate) fn enter_span(&mut self, ids: SpanIds, ue: Option<UeId>) {
        let (name, cell_id) =
            (self.resources.next_name.clone(), self.cell.filter(|_| self.is_standing()));
        self.span = Some(Box::new((ids, SpanNote { name, ue, cell_id, ..SpanNote::default() })));
    }

    pub(crate) fn close_span(&mut self) {
        if let Some(span) = self.span.take() {
            let mut note = span.1;
            note.cell = note.cell_id.map(|cell| self.settings.cell_name(cell));
            self.resources.spans.close(note);
        }
    }
}
