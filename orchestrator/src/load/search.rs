//! The search for the highest rate that holds the thresholds.

use std::time::Duration;

use super::report::{Search, Trial};
use super::{LoadReport, Options};
use crate::Verdict;
use crate::input::Mistake;

const FIRST_RATE: f64 = 1_000.0;
const TRIAL: Duration = Duration::from_secs(5);
/// An open loop completes every UE at almost any rate, only later and later.
const MAX_P99: Duration = Duration::from_millis(100);
/// The search ends when a rate that fails is this close above one that holds.
const PRECISION: f64 = 1.05;
const LOWEST_RATE: f64 = 1.0;

/// With the defaults of a search filled in.
pub fn first_trial(options: &Options) -> Options {
    Options {
        rate: options.rate.or(Some(FIRST_RATE)),
        duration: options.duration.or(Some(TRIAL)),
        max_p99: options.max_p99.or(Some(MAX_P99)),
        ..options.clone()
    }
}

/// Gives the report of the best trial that held, or else of the last. A rate for which there is no
/// room counts as one that does not hold.
pub fn find_rate(
    first: &Options,
    mut run: impl FnMut(&Options) -> Result<LoadReport, Mistake>,
    mut show: impl FnMut(&Trial),
) -> Result<LoadReport, Mistake> {
    let (mut bounds, mut trials) = (Bounds::default(), Vec::new());
    let mut rate = first.rate.unwrap_or(FIRST_RATE);
    let mut latest = Some(run(first)?);
    let (mut shown, mut error, mut limited_by) = (None::<LoadReport>, None, None);
    loop {
        let verdict = latest.as_ref().map_or(Verdict::Fail, |report| report.verdict);
        if let Some(report) = latest {
            let trial = Trial {
                rate,
                verdict,
                offered: report.offered,
                failed: report.failed,
                p99_ms: report.latency_ms.p99,
                generator_was_the_limit: report.generator.was_the_limit,
            };
            show(&trial);
            trials.push(trial);
            error.clone_from(&report.error);
            if verdict == Verdict::Fail {
                limited_by = None;
            }
            if verdict == Verdict::Pass || bounds.holds.is_none() {
                shown = Some(report);
            }
        }
        match bounds.after(rate, verdict == Verdict::Pass).filter(|_| verdict != Verdict::Error) {
            Some(next) => rate = next,
            None => break,
        }
        let trial = run(&Options { rate: Some(rate), ..first.clone() });
        latest = trial.map_err(|mistake| limited_by = Some(mistake.to_string())).ok();
    }
    let report = shown.expect("the first trial has a report");
    let verdict = if error.is_some() { Verdict::Error } else { report.verdict };
    let search = Some(Search { rate: bounds.holds, limited_by, trials });
    Ok(LoadReport { verdict, error, search, ..report })
}

#[derive(Default)]
struct Bounds {
    holds: Option<f64>,
    fails: Option<f64>,
}

impl Bounds {
    /// The next rate to try, if the search goes on.
    fn after(&mut self, rate: f64, held: bool) -> Option<f64> {
        *(if held { &mut self.holds } else { &mut self.fails }) = Some(rate);
        match (self.holds, self.fails) {
            (Some(holds), Some(fails)) => {
                (fails > holds * PRECISION).then(|| (holds * fails).sqrt())
            }
            (Some(_), None) => Some(rate * 2.0),
            (None, _) => Some(rate / 2.0).filter(|&rate| rate >= LOWEST_RATE),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_search_ends_just_below_the_capacity_from_either_side() {
        let found = |capacity: f64| {
            let mut bounds = Bounds::default();
            std::iter::successors(Some(FIRST_RATE), |&rate| bounds.after(rate, rate <= capacity))
                .count();
            bounds.holds
        };
        for capacity in [3.0, 700.0, 23_456.0] {
            assert!((capacity / PRECISION..=capacity).contains(&found(capacity).unwrap()));
        }
        assert_eq!(found(0.0), None);
    }
}
