//! A shard's calls, failed procedures and warnings in the log, at a bounded rate.

use std::time::{Duration, Instant};

use mayday_common::{Address, CallEvent, Incident, Incidents, LogRoom, Peer, plan};
use tracing::Level;
use tracing::field::display;

use super::observe::{End, Readers};

/// The time for which the limits below hold, for one shard.
pub const INTERVAL: Duration = Duration::from_secs(1);
const MOST_INCIDENTS: usize = 10;
/// Calls, like warnings, have a limit of their own, so that they never crowd a failure out.
const MOST_CALL_LINES: usize = 100;

pub struct IncidentLog {
    node: Address,
    /// When the present interval began.
    since: Instant,
    failures: Allowance,
    warnings: Allowance,
    calls: Allowance,
}

/// How many lines of one kind an interval may have: none if their level is off.
struct Allowance {
    most: usize,
    used: usize,
    left_out: u64,
}

impl Allowance {
    fn new(most: usize, is_on: bool) -> Self {
        Self { most: if is_on { most } else { 0 }, used: 0, left_out: 0 }
    }

    fn room(&self) -> usize {
        self.most - self.used
    }

    /// The first of `lines`, as far as there is room. The others and `more` are left out.
    fn admit<'a, T>(&mut self, lines: &'a [T], more: u64) -> &'a [T] {
        let (admitted, rest) = lines.split_at(lines.len().min(self.room()));
        self.used += admitted.len();
        if self.most > 0 {
            self.left_out += rest.len() as u64 + more;
        }
        admitted
    }
}

impl IncidentLog {
    pub fn new(node: Address) -> Self {
        Self {
            node,
            since: Instant::now(),
            failures: Allowance::new(MOST_INCIDENTS, tracing::enabled!(Level::WARN)),
            warnings: Allowance::new(MOST_INCIDENTS, tracing::enabled!(Level::WARN)),
            calls: Allowance::new(MOST_CALL_LINES, tracing::enabled!(Level::INFO)),
        }
    }

    /// What is worth putting into words for the next mail. Readers get failures whatever the log takes.
    pub fn room(&mut self, readers: &Readers) -> LogRoom {
        if self.used() > 0 && self.since.elapsed() >= INTERVAL {
            (self.failures.used, self.warnings.used, self.calls.used) = (0, 0, 0);
        }
        let incidents = if readers.any() { Incidents::MOST } else { self.failures.room() };
        LogRoom { incidents, calls: self.calls.room() }
    }

    /// Logs what a machine has kept, and shows its failures to the readers. `end_of` says who is
    /// really behind an address.
    pub fn write(&mut self, kept: &Incidents, readers: &Readers, end_of: impl Fn(Address) -> End) {
        let end_of = |peer| match peer {
            Peer::Node(address) if ![plan::SIP_SOCKETS, plan::GTPU_SOCKET].contains(&address) => {
                Some(end_of(address))
            }
            Peer::Socket(address) => Some(End::Outside(address)),
            _ => None,
        };
        if self.used() == 0 && kept.first.len() + kept.calls.len() > 0 {
            self.since = Instant::now();
        }
        self.failures.admit::<()>(&[], kept.left_out);
        for incident in &kept.first {
            let allowance =
                if incident.procedure.is_some() { &mut self.failures } else { &mut self.warnings };
            if !allowance.admit(&[()], 0).is_empty() {
                write_incident(self.node, incident, end_of(incident.peer));
            }
        }
        for event in self.calls.admit(&kept.calls, kept.calls_left_out) {
            write_call(self.node, event, end_of);
        }
        if readers.any() {
            kept.first.iter().for_each(|it| readers.show_incident(self.node, end_of(it.peer), it));
            if kept.left_out > 0 {
                readers.note_lost(kept.left_out);
            }
        }
    }

    fn used(&self) -> usize {
        self.failures.used + self.warnings.used + self.calls.used
    }

    /// Whether [`Self::summarise`] has something to say.
    pub fn has_left_out(&self) -> bool {
        self.failures.left_out + self.warnings.left_out + self.calls.left_out > 0
    }

    /// Says how many lines were left out since it last did.
    pub fn summarise(&mut self) {
        let node = self.node;
        let left_out = std::mem::take(&mut self.failures.left_out)
            + std::mem::take(&mut self.warnings.left_out);
        if left_out > 0 {
            tracing::warn!(%node, left_out, "lines about failures and warnings were left out");
        }
        let left_out = std::mem::take(&mut self.calls.left_out);
        if left_out > 0 {
            tracing::info!(%node, left_out, "lines about calls were left out");
        }
    }
}

impl Drop for IncidentLog {
    fn drop(&mut self) {
        self.summarise();
    }
}

/// A field that is not known is left off its line.
fn known(text: &str) -> Option<&str> {
    Some(text).filter(|text| !text.is_empty())
}

fn write_incident(node: Address, incident: &Incident, peer: Option<End>) {
    let (ue, cell, cause) = (known(&incident.ue), known(&incident.cell), &*incident.cause);
    let (peer, trace_id) = (peer.map(display), incident.trace_id.map(hex::encode));
    match incident.procedure.map(|procedure| procedure.name()) {
        Some(name) => tracing::warn!(%node, peer, ue, cell, cause, trace_id, "{name} failed"),
        None => tracing::warn!(%node, peer, cell, trace_id, "{cause}"),
    }
}

fn write_call(node: Address, event: &CallEvent, end_of: impl Fn(Peer) -> Option<End>) {
    let (CallEvent::Answered { call, .. } | CallEvent::Ended { call, .. }) = event;
    let (ue, cell, to, call_id) = (&*call.ue, known(&call.cell), &*call.to, &*call.call_id);
    let (peer, trace_id) = (end_of(call.peer).map(display), call.trace_id.map(hex::encode));
    let to_the_millisecond = |time: &Duration| time.as_millis() as f64 / 1e3;
    match event {
        CallEvent::Answered { setup, .. } => {
            let setup_seconds = to_the_millisecond(setup);
            tracing::info!(%node, peer, ue, cell, to, call_id, setup_seconds, trace_id, "call answered");
        }
        CallEvent::Ended { lasted, by, cause, .. } => {
            let (seconds, by, cause) = (to_the_millisecond(lasted), by.name(), &**cause);
            tracing::info!(%node, peer, ue, cell, to, call_id, seconds, by, cause, trace_id, "call ended");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_past_the_limit_are_counted_unless_their_level_is_off() {
        let mut on = Allowance::new(3, true);
        assert_eq!((on.admit(&[1, 2], 0), on.room()), (&[1, 2][..], 1));
        assert_eq!((on.admit(&[3, 4], 5), on.room(), on.left_out), (&[3][..], 0, 6));
        let mut off = Allowance::new(3, false);
        assert_eq!((off.room(), off.admit(&[1], 5).len(), off.left_out), (0, 0, 0));
    }
}
