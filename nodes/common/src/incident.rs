//! What a node keeps for its log: failed procedures, warnings, and calls. Text is made only for as
//! many lines as the driver has room for, so a flood costs a count each.

use std::fmt::{self, Display, Formatter, Write};
use std::hash::Hash;
use std::time::Duration;

use crate::{Counter, Cx, EndedBy, Peer, Procedure, Reason, Time};

/// A peer's text is cut to this many characters.
const LONGEST_TEXT: usize = 300;

/// A procedure that failed, or a warning, as a node's log shows it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Incident {
    /// When, on the node's clock.
    pub time: Time,
    /// `None` for a warning that ended no procedure.
    pub procedure: Option<Procedure>,
    /// Whom the node was talking to.
    pub peer: Peer,
    /// The best identity that the node has of the UE, as `IMSI 001010000000001`. It can be empty.
    pub ue: String,
    /// The cell's name, or in the IMS the identity that the UE gave for it. It can be empty.
    pub cell: String,
    /// What went wrong, with the standard's cause where there is one.
    pub cause: String,
    /// The trace that the work belongs to, if it is traced.
    pub trace_id: Option<[u8; 16]>,
}

/// An answered call, as the log names it. The node keeps it until the call ends.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct LoggedCall {
    /// When it was answered, on the node's clock.
    pub answered: Time,
    /// The way to the UE or the outside caller.
    pub peer: Peer,
    /// Who calls, or for a call-back who is called.
    pub ue: String,
    /// The identity that the UE gave for its cell. It can be empty.
    pub cell: String,
    /// The Request-URI that was called.
    pub to: String,
    /// Its SIP Call-ID.
    pub call_id: String,
    /// The trace of its set-up, if that was traced.
    pub trace_id: Option<[u8; 16]>,
}

impl LoggedCall {
    /// Cuts each text to one line of bounded length. [`Cx::call_answered`] adds the time and the trace.
    pub fn new(peer: Peer, [ue, cell, to, call_id]: [&dyn Display; 4]) -> Self {
        let [ue, cell, to, call_id] = [ue, cell, to, call_id].map(one_line);
        Self { answered: Time::default(), peer, ue, cell, to, call_id, trace_id: None }
    }
}

/// A line of the log about a call that was put through.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum CallEvent {
    /// The callee's answer has gone to the caller.
    Answered {
        /// Which call.
        call: LoggedCall,
        /// How long after the INVITE.
        setup: Duration,
    },
    /// An answered call is over.
    Ended {
        /// Which call.
        call: LoggedCall,
        /// How long after its answer.
        lasted: Duration,
        /// Who ended it.
        by: EndedBy,
        /// How.
        cause: String,
    },
}

/// How many lines of each kind a driver will take when it next asks.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct LogRoom {
    /// For failures and warnings.
    pub incidents: usize,
    /// For calls that are answered, and that end.
    pub calls: usize,
}

impl Default for LogRoom {
    fn default() -> Self {
        Self { incidents: Incidents::MOST, calls: Incidents::MOST }
    }
}

/// What has happened since a driver last asked, as far as its [`LogRoom`] goes.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Incidents {
    /// The first failures and warnings, in their order.
    pub first: Vec<Incident>,
    /// How many more there were.
    pub left_out: u64,
    /// The first answers and ends of calls, in their order.
    pub calls: Vec<CallEvent>,
    /// How many more there were.
    pub calls_left_out: u64,
}

impl Incidents {
    /// How many of each kind are kept for a driver that has not said.
    pub const MOST: usize = 10;
}

/// The start of a text, with a space for each character that could break a line or steer a terminal.
fn one_line(text: impl Display) -> String {
    let mut whole = String::new();
    _ = write!(whole, "{text}");
    let breaks = |c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}');
    whole.chars().take(LONGEST_TEXT).map(|c| if breaks(c) { ' ' } else { c }).collect()
}

impl<T: Copy + Eq + Hash> Cx<'_, T> {
    /// Counts a procedure that has reached its aim.
    pub fn completed(&mut self, procedure: Procedure) {
        self.resources.metrics.outcomes_of(procedure).completed += 1;
    }

    /// Counts a procedure that was refused or given up, and keeps it for the log, with the cell of
    /// [`Self::at_cell`]. `ue` and `cause` are formatted only if the log has room. Neither may hold a key.
    pub fn failed(
        &mut self,
        procedure: Procedure,
        peer: impl Into<Peer>,
        ue: impl Display,
        cause: impl Reason,
    ) {
        self.failed_in(procedure, peer.into(), (ue, self.cell_name()), cause);
    }

    /// As [`Self::failed`], for a node that knows the UE's cell only by what the UE says.
    pub fn failed_in(
        &mut self,
        procedure: Procedure,
        peer: Peer,
        ue_and_cell: (impl Display, impl Display),
        cause: impl Reason,
    ) {
        self.resources.metrics.count_failure(procedure, cause.label());
        // In a run the steps say what is a failure, as many a scenario expects a refusal.
        if self.is_standing() && self.is_traced() {
            self.tag("failed", procedure.name());
            self.fail(format_args!("{} failed: {cause}", procedure.name()));
        }
        self.keep(Some(procedure), peer, ue_and_cell, cause);
    }

    /// Counts a call that has been answered after `setup`. If the log has room it calls `describe`,
    /// and gives what [`Self::call_ended`] needs for its own line.
    pub fn call_answered(
        &mut self,
        setup: Duration,
        describe: impl FnOnce() -> LoggedCall,
    ) -> Option<Box<LoggedCall>> {
        self.count(Counter::CallsAnswered);
        self.completed(Procedure::Invite);
        if self.is_standing() {
            self.tag("call", "answered");
        }
        if !self.has_room_for_call() {
            self.resources.incidents.calls_left_out += 1;
            return None;
        }
        let call = LoggedCall { answered: self.now, trace_id: self.trace_id(), ..describe() };
        self.resources.incidents.calls.push(CallEvent::Answered { call: call.clone(), setup });
        Some(Box::new(call))
    }

    /// Counts the end of an answered call, and keeps it for the log if its answer is there too.
    pub fn call_ended(&mut self, call: Option<Box<LoggedCall>>, by: EndedBy, cause: impl Display) {
        self.resources.metrics.count_ending(by);
        if self.is_standing() {
            self.tag("ended_by", by.name());
        }
        let Some(call) = call.filter(|_| self.has_room_for_call()) else {
            self.resources.incidents.calls_left_out += 1;
            return;
        };
        let (lasted, cause) = (self.now - call.answered, one_line(cause));
        self.resources.incidents.calls.push(CallEvent::Ended { call: *call, lasted, by, cause });
    }

    pub(crate) fn keep_warning(&mut self, text: &str) {
        self.keep(None, self.resources.sender.into(), ("", self.cell_name()), text);
    }

    fn keep(
        &mut self,
        procedure: Option<Procedure>,
        peer: Peer,
        (ue, cell): (impl Display, impl Display),
        cause: impl Display,
    ) {
        // Warnings, which any stray datagram can cause, take no failure's place.
        let room =
            if procedure.is_some() { self.resources.log_room.incidents } else { Incidents::MOST };
        let kept = self.resources.incidents.first.iter();
        if kept.filter(|it| it.procedure.is_some() == procedure.is_some()).count() >= room {
            self.resources.incidents.left_out += 1;
            return;
        }
        let (ue, cell, cause) = (one_line(ue), one_line(cell), one_line(cause));
        let (time, trace_id) = (self.now, self.trace_id());
        let incident = Incident { time, procedure, peer, ue, cell, cause, trace_id };
        self.resources.incidents.first.push(incident);
    }

    fn has_room_for_call(&self) -> bool {
        self.resources.incidents.calls.len() < self.resources.log_room.calls
    }

    /// Work that is followed only for its sightings has the trace id zero, which names no trace.
    fn trace_id(&self) -> Option<[u8; 16]> {
        self.span.as_ref().map(|span| span.0.trace).filter(|id| *id != [0; 16])
    }
}

impl<'a, T> Cx<'a, T> {
    fn cell_name(&self) -> impl Display + use<'a, T> {
        let (cell, settings) = (self.cell, self.settings);
        fmt::from_fn(move |f: &mut Formatter<'_>| {
            cell.map_or(Ok(()), |cell| f.write_str(&settings.cell_name(cell)))
        })
    }
}

#[cfg(test)]
mod tests;
