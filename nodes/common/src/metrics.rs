//! What a shard counts, and what it says about itself.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{EndedBy, Outcomes, Procedure};

/// An event that each node instance counts for its metrics, traced or not.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Counter {
    /// Bytes from a peer that could not be read.
    Undecodable,
    /// Messages dropped for a wrong MAC, a replay or missing protection.
    FailedProtection,
    /// User packets that no bearer, filter or route would take.
    PacketsDropped,
    /// Attaches and registrations that the core saw through to the UE's complete message.
    AttachesAccepted,
    /// Attaches and registrations that the core refused.
    AttachesRejected,
    /// Attaches and registrations that the core dropped because the UE's connection was lost.
    AttachesAbandoned,
    /// Connections turned away for overload.
    ConnectionsRejected,
    /// Handovers in which the UE arrived, counted at the target cell.
    HandoversCompleted,
    /// Handovers whose preparation failed or that were cancelled, counted at the source cell.
    HandoversFailed,
    /// Calls and PSAP call-backs that were answered, counted in the IMS.
    CallsAnswered,
    /// Calls that the IMS refused, or that ended with no answer.
    CallsFailed,
}

impl Counter {
    /// Every counter, in the order of the variants.
    pub const ALL: [Self; 11] = [
        Self::Undecodable,
        Self::FailedProtection,
        Self::PacketsDropped,
        Self::AttachesAccepted,
        Self::AttachesRejected,
        Self::AttachesAbandoned,
        Self::ConnectionsRejected,
        Self::HandoversCompleted,
        Self::HandoversFailed,
        Self::CallsAnswered,
        Self::CallsFailed,
    ];
}

/// A procedure whose duration a node measures for its metrics.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Latency {
    /// In the core, from the request to the complete.
    Attach,
    /// In the IMS, from the INVITE to its answer.
    CallSetup,
}

/// A coarse histogram, for a metrics server. Load tests measure with fine ones, in the UE hosts.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Histogram {
    /// How many fell above the bound before and up to each bound, then how many above the last.
    pub buckets: [u64; Histogram::BOUNDS_MS.len() + 1],
    /// The total of all measured durations.
    pub sum: Duration,
}

impl Histogram {
    /// The inclusive upper bound of each bucket but the last, in milliseconds.
    pub const BOUNDS_MS: [u64; 12] = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1_000, 5_000, 20_000];
}

/// The counters, latency histograms and warning counts of one node instance, since it started.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Metrics {
    counters: [u64; Counter::ALL.len()],
    latencies: [Histogram; 2],
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    warnings: BTreeMap<String, u64>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    outcomes: BTreeMap<Procedure, Outcomes>,
    /// These two are for the node's own metrics page, and no report has them.
    #[serde(skip)]
    failures: BTreeMap<(Procedure, Cow<'static, str>), u64>,
    #[serde(skip)]
    calls_ended: [u64; EndedBy::ALL.len()],
}

/// A peer can cause warnings with any text, so their kinds are bounded in number and length.
const WARNING_KINDS: usize = 64;
const WARNING_LENGTH: usize = 200;
const OTHER_WARNINGS: &str = "other warnings";

/// The text without what differs from one UE to the next: words with over four digits in them,
/// but for PLMNs, SDs and the addresses of tunnels, which a user needs in order to correct a setting.
fn kind_of_warning(text: &str) -> String {
    let is_of_path =
        text.contains("outside.allow") || text.contains("GTP-U") || text.contains("tunnel");
    let is_identity = |word: &str| {
        word.bytes().filter(u8::is_ascii_digit).count() > 4
            && !(is_of_path && word.parse::<std::net::IpAddr>().is_ok())
            && !word
                .trim_end_matches([',', '.'])
                .parse::<mayday_types::Plmn>()
                .is_ok_and(|_| word.contains('-'))
    };
    let mut before = "";
    let words = text.split_whitespace().map(|word| {
        if std::mem::replace(&mut before, word) != "SD" && is_identity(word) { "…" } else { word }
    });
    words.flat_map(|word| " ".chars().chain(word.chars())).skip(1).take(WARNING_LENGTH).collect()
}

impl Metrics {
    /// How often the event has happened.
    pub fn counter(&self, counter: Counter) -> u64 {
        self.counters[counter as usize]
    }

    /// The histogram of the durations measured for one procedure.
    pub fn latency(&self, latency: Latency) -> &Histogram {
        &self.latencies[latency as usize]
    }

    /// How often each kind of warning was given, traced or not.
    pub fn warnings(&self) -> &BTreeMap<String, u64> {
        &self.warnings
    }

    /// How often each procedure has completed and failed, for those that have ended at all.
    pub fn outcomes(&self) -> &BTreeMap<Procedure, Outcomes> {
        &self.outcomes
    }

    /// How often each procedure has failed with each [label](crate::Reason::label) of a cause.
    pub fn failures(&self) -> impl Iterator<Item = (Procedure, &str, u64)> {
        self.failures.iter().map(|((procedure, cause), count)| (*procedure, &**cause, *count))
    }

    /// How many answered calls have been ended this way.
    pub fn calls_ended(&self, by: EndedBy) -> u64 {
        self.calls_ended[by as usize]
    }

    /// Adds all that `more` has counted and measured, except its warnings, whose kinds would
    /// have no bound in a sum.
    pub fn add(&mut self, more: &Self) {
        let add = |sums: &mut [u64], more: &[u64]| {
            sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
        };
        add(&mut self.counters, &more.counters);
        add(&mut self.calls_ended, &more.calls_ended);
        for (sum, more) in self.latencies.iter_mut().zip(&more.latencies) {
            add(&mut sum.buckets, &more.buckets);
            sum.sum += more.sum;
        }
        for (&procedure, more) in &more.outcomes {
            let sum = self.outcomes_of(procedure);
            sum.completed += more.completed;
            sum.failed += more.failed;
        }
        for (key, count) in &more.failures {
            *self.failures.entry(key.clone()).or_default() += count;
        }
    }

    pub(crate) fn count_failure(&mut self, procedure: Procedure, cause: Cow<'static, str>) {
        self.outcomes_of(procedure).failed += 1;
        *self.failures.entry((procedure, cause)).or_default() += 1;
    }

    pub(crate) fn count_ending(&mut self, by: EndedBy) {
        self.calls_ended[by as usize] += 1;
    }

    pub(crate) fn outcomes_of(&mut self, procedure: Procedure) -> &mut Outcomes {
        self.outcomes.entry(procedure).or_default()
    }

    pub(crate) fn count_warning(&mut self, text: &str) {
        let kind = kind_of_warning(text);
        let has_room = self.warnings.len() < WARNING_KINDS || self.warnings.contains_key(&kind);
        *self.warnings.entry(if has_room { kind } else { OTHER_WARNINGS.into() }).or_default() += 1;
    }

    pub(crate) fn count(&mut self, counter: Counter) {
        self.counters[counter as usize] += 1;
    }

    pub(crate) fn measure(&mut self, latency: Latency, taken: Duration) {
        let histogram = &mut self.latencies[latency as usize];
        let bucket = Histogram::BOUNDS_MS.partition_point(|&ms| Duration::from_millis(ms) < taken);
        histogram.buckets[bucket] += 1;
        histogram.sum += taken;
    }
}

/// A snapshot of one node instance, for readiness probes, metrics and leak checks.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Status {
    /// Whether it can serve a new UE.
    pub ready: bool,
    /// How many calls and half-done procedures a graceful stop should wait for.
    pub unfinished: usize,
    /// How many contexts of each kind it holds, such as `ues`. All are zero once every UE has left.
    pub contexts: BTreeMap<String, usize>,
    /// How many of its timers are running.
    pub timers: usize,
    /// What it has counted and measured since it started.
    pub metrics: Metrics,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn warnings_are_counted_in_a_bounded_number_of_kinds() {
        let mut metrics = Metrics::default();
        for number in 0..1000 {
            metrics.count_warning(&format!("IMSI 0010100000{number:05} got cause 22"));
            metrics.count_warning(&format!("status {number}"));
        }
        assert_eq!(metrics.warnings()["IMSI … got cause 22"], 1000);
        assert_eq!(metrics.warnings().len(), WARNING_KINDS + 1);
        assert_eq!(metrics.warnings().values().sum::<u64>(), 2000);
    }
}
