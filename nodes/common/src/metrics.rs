//! What a shard counts, and what it says about itself.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Counter {
    /// Bytes from a peer that could not be read.
    Undecodable,
    /// Messages dropped for a wrong MAC, a replay or missing protection.
    FailedProtection,
    /// User packets that no bearer, filter or route would take.
    PacketsDropped,
    AttachesAccepted,
    AttachesRejected,
    AttachesAbandoned,
    /// Connections turned away for overload.
    ConnectionsRejected,
    HandoversCompleted,
    HandoversFailed,
    CallsAnswered,
    CallsFailed,
}

impl Counter {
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
    pub sum: Duration,
}

impl Histogram {
    pub const BOUNDS_MS: [u64; 12] = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1_000, 5_000, 20_000];
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Metrics {
    counters: [u64; Counter::ALL.len()],
    latencies: [Histogram; 2],
}

impl Metrics {
    pub fn counter(&self, counter: Counter) -> u64 {
        self.counters[counter as usize]
    }

    pub fn latency(&self, latency: Latency) -> &Histogram {
        &self.latencies[latency as usize]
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

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Status {
    pub ready: bool,
    pub unfinished: usize,
    pub contexts: BTreeMap<String, usize>,
    pub timers: usize,
    pub metrics: Metrics,
}
