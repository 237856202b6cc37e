//! Which UEs and calls a standing node traces, by `OTEL_TRACES_SAMPLER` and its argument.

use opentelemetry::trace::{SpanKind, TraceId};
use opentelemetry_sdk::trace::{self as sdk, SamplingDecision, ShouldSample};

use super::variables::{Variables, one_of};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Sampler {
    /// The share of the traces that it takes, from 0 to 1.
    ratio: f64,
    /// Whether it takes all work that a peer has traced.
    follows_parent: bool,
}

impl Sampler {
    pub fn read(variables: &Variables<'_>) -> Self {
        let samplers = [
            ("always_on", (Some(1.0), false)),
            ("always_off", (Some(0.0), false)),
            ("traceidratio", (None, false)),
            ("parentbased_always_on", (Some(1.0), true)),
            ("parentbased_always_off", (Some(0.0), true)),
            ("parentbased_traceidratio", (None, true)),
        ];
        let named = variables.get("OTEL_TRACES_SAMPLER", one_of(&samplers));
        let (ratio, follows_parent) = named.unwrap_or((Some(1.0), true));
        let argument = || {
            variables.get("OTEL_TRACES_SAMPLER_ARG", |value| {
                let ratio = value.parse().ok().filter(|ratio| (0.0..=1.0).contains(ratio));
                ratio.ok_or(format!("`{value}` is not a number from 0 to 1"))
            })
        };
        Self { ratio: ratio.or_else(argument).unwrap_or(1.0), follows_parent }
    }

    /// The answer depends on the id alone, so nodes with one ratio agree.
    pub fn takes(self, trace: [u8; 16], has_parent: bool) -> bool {
        let (by_ratio, id) =
            (sdk::Sampler::TraceIdRatioBased(self.ratio), TraceId::from_bytes(trace));
        let decide =
            || by_ratio.should_sample(None, id, "", &SpanKind::Internal, &[], &[]).decision;
        (has_parent && self.follows_parent) || decide() == SamplingDecision::RecordAndSample
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    /// Of 100 evenly spread ids, how many it takes as a root and under a parent; and its warnings.
    fn taken(name: &str, argument: &str) -> (usize, usize, usize) {
        let read =
            |variable: &str| Some(if variable.ends_with("ARG") { argument } else { name }.into());
        let warnings = Cell::new(0);
        let warn = |_: &str| warnings.set(warnings.get() + 1);
        let sampler = Sampler::read(&Variables { read: &read, warn: &warn });
        let ids = (0..100).map(|at| u128::from(at * (u64::MAX / 100) + 9_999).to_be_bytes());
        let count = |has_parent| ids.clone().filter(|&id| sampler.takes(id, has_parent)).count();
        (count(false), count(true), warnings.get())
    }

    #[test]
    fn each_standard_sampler_takes_its_share_and_an_unusable_one_is_the_default() {
        assert_eq!(taken("", ""), (100, 100, 0));
        assert_eq!(taken("always_on", "0"), (100, 100, 0));
        assert_eq!(taken("ALWAYS_OFF", ""), (0, 0, 0));
        assert_eq!(taken("traceidratio", "0.25"), (25, 25, 0));
        assert_eq!(taken("parentbased_always_off", ""), (0, 100, 0));
        assert_eq!(taken("parentbased_traceidratio", "0.25"), (25, 100, 0));
        assert_eq!(taken("jaeger_remote", "0.25"), (100, 100, 1));
        for wrong in ["1.5", "-1", "NaN", "half"] {
            assert_eq!(taken("traceidratio", wrong), (100, 100, 1));
        }
    }
}
