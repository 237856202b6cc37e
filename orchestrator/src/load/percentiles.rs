//! A histogram of times, as a report shows it.

use std::time::Duration;

use mayday_common::load::Latencies;
use serde::Serialize;

/// A summary of a distribution of times, in milliseconds.
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct Percentiles {
    /// How many times were measured. With 0, the other fields mean nothing.
    pub count: u64,
    /// The median.
    pub p50: f64,
    /// The 99th percentile.
    pub p99: f64,
    /// The 99.9th percentile.
    pub p999: f64,
    /// The longest time, rounded up like the others by less than 1%.
    pub max: f64,
}

pub(super) fn milliseconds(time: Duration) -> f64 {
    time.as_micros() as f64 / 1e3
}

impl Percentiles {
    /// Summarizes a histogram of latencies.
    pub fn of(latencies: &Latencies) -> Self {
        let [p50, p99, p999, max] =
            [0.5, 0.99, 0.999, 1.0].map(|at| milliseconds(latencies.quantile(at)));
        Self { count: latencies.count(), p50, p99, p999, max }
    }

    /// `None` for an empty histogram.
    pub(super) fn of_any(latencies: &Latencies) -> Option<Self> {
        (latencies.count() > 0).then(|| Self::of(latencies))
    }
}
