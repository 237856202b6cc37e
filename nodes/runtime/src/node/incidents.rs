//! A shard's failed procedures and warnings in the log, at a bounded rate.

use std::time::{Duration, Instant};

use mayday_common::{Address, Incident, Incidents};

use super::observe::End;

/// The log takes [`Incidents::MOST`] lines from one shard in this time.
pub const INTERVAL: Duration = Duration::from_secs(1);

pub struct IncidentLog {
    node: Address,
    /// When the present interval began, and how many lines it has had.
    since: Instant,
    lines: usize,
    left_out: u64,
}

impl IncidentLog {
    pub fn new(node: Address) -> Self {
        Self { node, since: Instant::now(), lines: 0, left_out: 0 }
    }

    pub fn write(&mut self, incident: &Incident, peer: Option<End>) {
        if self.since.elapsed() >= INTERVAL {
            (self.since, self.lines) = (Instant::now(), 0);
        }
        if self.lines == Incidents::MOST {
            return self.leave_out(1);
        }
        self.lines += 1;
        let (node, peer) = (self.node, peer.map(tracing::field::display));
        let (ue, cause) = (Some(&*incident.ue).filter(|ue| !ue.is_empty()), &*incident.cause);
        match incident.procedure.map(|procedure| procedure.name()) {
            Some(procedure) => tracing::warn!(%node, peer, ue, cause, "{procedure} failed"),
            None => tracing::warn!(%node, peer, "{cause}"),
        }
    }

    pub fn leave_out(&mut self, count: u64) {
        self.left_out += count;
    }

    /// Whether [`Self::summarise`] has something to say.
    pub fn has_left_out(&self) -> bool {
        self.left_out > 0
    }

    /// Says how many lines were left out since it last did.
    pub fn summarise(&mut self) {
        let (node, left_out) = (self.node, std::mem::take(&mut self.left_out));
        if left_out > 0 {
            tracing::warn!(%node, left_out, "lines about failures and warnings were left out");
        }
    }
}

impl Drop for IncidentLog {
    fn drop(&mut self) {
        self.summarise();
    }
}
