//! A histogram of latencies that hosts can send and merge.

use std::time::Duration;

use hdrhistogram::Histogram;
use serde::{Deserialize, Serialize};

/// A histogram of latencies in microseconds, accurate to 1%. It is serialised as the values that
/// occur, each with its count.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(from = "Vec<(u64, u64)>", into = "Vec<(u64, u64)>")]
pub struct Latencies(Histogram<u64>);

impl Latencies {
    /// Twelve days, which bounds the histogram's size whatever a peer sends.
    const LONGEST: u64 = 1 << 40;

    /// Adds one measurement. Any above about twelve days counts as that long.
    pub fn record(&mut self, taken: Duration) {
        self.record_many(u64::try_from(taken.as_micros()).unwrap_or(u64::MAX), 1);
    }

    fn record_many(&mut self, microseconds: u64, count: u64) {
        // It grows to take any such value.
        _ = self.0.record_n(microseconds.min(Self::LONGEST), count);
    }

    /// Merges in every measurement of another histogram.
    pub fn add(&mut self, more: &Self) {
        more.buckets().for_each(|(microseconds, count)| self.record_many(microseconds, count));
    }

    /// How many measurements it holds.
    pub fn count(&self) -> u64 {
        self.0.len()
    }

    /// The latency at a quantile from 0 to 1, rounded up to the end of its bucket. Zero if empty.
    pub fn quantile(&self, quantile: f64) -> Duration {
        Duration::from_micros(self.0.value_at_quantile(quantile))
    }

    /// The end of each bucket in use, in microseconds, and its count.
    pub fn buckets(&self) -> impl Iterator<Item = (u64, u64)> {
        self.0.iter_recorded().map(|it| (it.value_iterated_to(), it.count_at_value()))
    }
}

impl Default for Latencies {
    fn default() -> Self {
        Self(Histogram::new(2).expect("two significant digits are within its range"))
    }
}

impl From<Vec<(u64, u64)>> for Latencies {
    fn from(buckets: Vec<(u64, u64)>) -> Self {
        let mut all = Self::default();
        buckets.into_iter().for_each(|(microseconds, count)| all.record_many(microseconds, count));
        all
    }
}

impl From<Latencies> for Vec<(u64, u64)> {
    fn from(latencies: Latencies) -> Self {
        latencies.buckets().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn histograms_that_have_travelled_merge_to_the_quantiles_of_all_their_values() {
        let mut merged = Latencies::default();
        for values in [0..=900, 901..=1_000] {
            let mut host = Latencies::default();
            values.for_each(|ms| host.record(Duration::from_millis(ms)));
            merged.add(&Latencies::from(Vec::from(host)));
        }
        assert_eq!(merged.count(), 1_001);
        for (quantile, ms) in [(0.5, 500), (0.99, 990), (1.0, 1_000)] {
            assert!((ms..=ms + ms / 100).contains(&merged.quantile(quantile).as_millis()));
        }
    }
}
