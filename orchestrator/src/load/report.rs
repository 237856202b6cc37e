//! What a load test came to. It is `load` in `report.json`.

use std::collections::BTreeMap;
use std::time::Duration;

use mayday_common::load::{Arrival, FailedUe, Flow, Latencies, Milestone, Recoveries, Tally};
use mayday_common::settings::Usim;
use mayday_common::{Counter, Period};
use mayday_types::Rat;
use serde::Serialize;

use super::ledger::Ledger;
use super::{Options, Plan, checks};
use crate::Verdict;

/// Timers alone make a start late by a millisecond or two.
const NOTABLE_LAG_MS: f64 = 10.0;

#[derive(Debug, Clone, Serialize)]
pub struct LoadReport {
    pub verdict: Verdict,
    /// Why the test did not run to its end.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    pub offered: u64,
    pub completed: u64,
    pub failed: u64,
    /// How many failed, by `step: cause`.
    pub causes: BTreeMap<String, u64>,
    pub seconds: f64,
    /// From when a UE was due until it was attached, or its call answered.
    pub latency_ms: Percentiles,
    pub completed_per_second: f64,
    /// The most UEs that were attached or in their calls at once.
    pub peak_held: u64,
    pub setup: Setup,
    pub checks: Vec<Check>,
    pub flows: BTreeMap<Flow, FlowReport>,
    pub failed_ues: Vec<FailedUe>,
    pub generator: Generator,
    pub interruptions: Recovery,
    /// The calls that were cut, dialled again and answered. They may still have completed.
    pub redialled: u64,
    /// The UEs with a USIM that completed with null keys, where that was allowed.
    pub null_keys: u64,
    /// How often the nodes gave each kind of warning, by `role: text`.
    pub warnings: BTreeMap<String, u64>,
    pub outage: Option<OutageReport>,
    pub handovers: Option<Recovery>,
    pub timeline: Vec<Second>,
    pub changes: Vec<NetworkChange>,
    pub instances: Vec<Instance>,
    /// In all instances.
    pub contexts_left: usize,
    pub processes: Vec<ProcessUse>,
    /// Over all processes.
    pub cpu_us_per_ue: Option<f64>,
    pub sample: Option<SampleReport>,
    pub search: Option<Search>,
}

#[derive(Debug, Clone, Serialize)]
pub struct Setup {
    pub rat: Rat,
    pub usim: Usim,
    pub cells: usize,
    /// `None` is a closed loop.
    pub arrival: Option<Arrival>,
    pub rate: Option<f64>,
    pub window: u64,
    pub hold: Period,
    pub keep: bool,
}

#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct Percentiles {
    pub count: u64,
    pub p50: f64,
    pub p99: f64,
    pub p999: f64,
    pub max: f64,
}

/// One threshold.
#[derive(Debug, Clone, Serialize)]
pub struct Check {
    pub name: &'static str,
    pub verdict: Verdict,
    pub text: String,
}

#[derive(Debug, Clone, Serialize)]
pub struct FlowReport {
    pub offered: u64,
    pub completed: u64,
    pub failed: u64,
    pub causes: BTreeMap<String, u64>,
    pub latency_ms: BTreeMap<Milestone, Percentiles>,
    /// The end of each bucket in microseconds, and its count.
    pub histograms_us: BTreeMap<Milestone, Latencies>,
}

#[derive(Debug, Clone, Serialize)]
pub struct Generator {
    /// It could not start UEs on time, though no UE ever had to wait for the network.
    pub was_the_limit: bool,
    pub start_lag_ms: Percentiles,
    /// The UEs that waited for the window. Their latency includes the wait.
    pub held_back: u64,
}

/// Calls that something befell, and those of them that had speech after it.
#[derive(Debug, Clone, Serialize)]
pub struct Recovery {
    pub calls: u64,
    pub done: u64,
    pub until_speech_ms: Percentiles,
}

#[derive(Debug, Clone, Serialize)]
pub struct OutageReport {
    pub cell: String,
    pub at_seconds: f64,
    pub calls: u64,
    pub in_a_call_again: u64,
    /// From the cell going off until speech was heard.
    pub interruption_ms: Percentiles,
}

#[derive(Debug, Clone, Default, Serialize)]
pub struct Second {
    pub second: usize,
    pub offered: u64,
    pub completed: u64,
    pub failed: u64,
    pub held: u64,
    pub latency_ms: Percentiles,
}

/// A node that was lost or added.
#[derive(Debug, Clone, Serialize)]
pub struct NetworkChange {
    pub at_seconds: f64,
    pub text: String,
}

#[derive(Debug, Clone, Serialize)]
pub struct Instance {
    pub name: String,
    /// Those that are not zero.
    #[serde(serialize_with = "as_map")]
    pub counters: Vec<(Counter, u64)>,
    pub contexts: BTreeMap<String, usize>,
}

#[derive(Debug, Clone, Serialize)]
pub struct ProcessUse {
    pub name: String,
    /// User plus system time, during the test.
    pub cpu_seconds: f64,
    /// Since the process started.
    pub peak_bytes: u64,
    /// At the end of the test.
    pub resident_bytes: u64,
}

#[derive(Debug, Clone, Serialize)]
pub struct SampleReport {
    pub trace_ids: Vec<String>,
    pub spans: usize,
    /// Those that did not reach the collector.
    pub dropped_spans: usize,
}

#[derive(Debug, Clone, Serialize)]
pub struct Search {
    /// The highest that held the thresholds. The rest of the report is that trial's.
    pub rate: Option<f64>,
    /// Why the next higher rate could not be tried, if it was that and no threshold that stopped it.
    pub limited_by: Option<String>,
    pub trials: Vec<Trial>,
}

#[derive(Debug, Clone, Serialize)]
pub struct Trial {
    pub rate: f64,
    pub verdict: Verdict,
    pub offered: u64,
    pub failed: u64,
    pub p99_ms: f64,
    pub generator_was_the_limit: bool,
}

fn as_map<S: serde::Serializer>(pairs: &[(Counter, u64)], to: S) -> Result<S::Ok, S::Error> {
    to.collect_map(pairs.iter().copied())
}

pub(super) fn milliseconds(time: Duration) -> f64 {
    time.as_micros() as f64 / 1e3
}

impl Percentiles {
    pub fn of(latencies: &Latencies) -> Self {
        let [p50, p99, p999, max] =
            [0.5, 0.99, 0.999, 1.0].map(|at| milliseconds(latencies.quantile(at)));
        Self { count: latencies.count(), p50, p99, p999, max }
    }
}

impl Recovery {
    fn of(Recoveries { begun, taken }: &Recoveries) -> Self {
        Self { calls: *begun, done: taken.count(), until_speech_ms: Percentiles::of(taken) }
    }
}

impl LoadReport {
    /// With what the UE hosts have told, and nothing yet of the other nodes.
    pub(super) fn new(
        options: &Options,
        plan: &Plan,
        ledger: Ledger,
        outage_at: Option<Duration>,
        error: Option<String>,
    ) -> Self {
        let (tally, seconds) = (&ledger.tally, ledger.elapsed.as_secs_f64());
        let (completed, start_lag_ms) =
            (tally.sum(|flow| flow.completed), Percentiles::of(&tally.start_lag));
        let outage = plan.outage_cell.zip(outage_at).map(|(cell, at)| OutageReport {
            cell: plan.settings.cell_name(cell),
            at_seconds: at.as_secs_f64(),
            calls: tally.outage.begun,
            in_a_call_again: tally.outage.taken.count(),
            interruption_ms: Percentiles::of(&tally.outage.taken),
        });
        let error =
            error.or_else(|| ledger.has_lost_every_host().then(|| "every UE host was lost".into()));
        // A UE host that has a full window of UEs to serve is late because the network is.
        let has_waited =
            tally.held_back > 0 || tally.failures.iter().any(|it| it.1.step == "start");
        let has_used_up_a_share = ledger.has_used_up_a_share();
        let mut report = Self {
            verdict: Verdict::Pass,
            error,
            offered: tally.sum(|flow| flow.offered),
            completed,
            failed: tally.sum(|flow| flow.failed),
            causes: causes(tally, &Flow::ALL),
            seconds,
            latency_ms: Percentiles::of(&ledger.latency(tally)),
            completed_per_second: if seconds > 0.0 { completed as f64 / seconds } else { 0.0 },
            peak_held: ledger.peak_held,
            setup: Setup {
                rat: options.rat,
                usim: options.usim,
                cells: plan.shares.first().map_or(0, |share| share.cells.len()),
                arrival: options.arrival(),
                rate: options.rate,
                window: plan.shares.iter().map(|share| u64::from(share.window)).sum(),
                hold: Period(options.hold),
                keep: options.keeps(),
            },
            checks: Vec::new(),
            flows: options
                .flows()
                .iter()
                .map(|&(flow, _)| (flow, flow_report(tally, flow)))
                .collect(),
            failed_ues: tally.failed_ues.clone(),
            generator: Generator {
                was_the_limit: start_lag_ms.p99 > NOTABLE_LAG_MS && !has_waited,
                start_lag_ms,
                held_back: tally.held_back,
            },
            interruptions: Recovery::of(&tally.interruptions),
            redialled: tally.redialled,
            null_keys: tally.null_keys,
            warnings: BTreeMap::new(),
            outage,
            handovers: options.handover_rate.map(|_| Recovery::of(&tally.handovers)),
            timeline: ledger.timeline,
            changes: Vec::new(),
            instances: Vec::new(),
            contexts_left: 0,
            processes: Vec::new(),
            cpu_us_per_ue: None,
            sample: None,
            search: None,
        };
        let ran_out = plan.supply.as_deref().filter(|_| has_used_up_a_share);
        checks::judge(&mut report, options, &plan.settings, ran_out);
        report
    }
}

fn causes(tally: &Tally, flows: &[Flow]) -> BTreeMap<String, u64> {
    let mut causes = BTreeMap::new();
    for (_, failure, count) in tally.failures.iter().filter(|(flow, ..)| flows.contains(flow)) {
        *causes.entry(failure.to_string()).or_default() += count;
    }
    causes
}

fn flow_report(all: &Tally, flow: Flow) -> FlowReport {
    let tally = &all.flows[flow as usize];
    let passed =
        Milestone::ALL.into_iter().zip(&tally.latencies).filter(|(_, all)| all.count() > 0);
    FlowReport {
        offered: tally.offered,
        completed: tally.completed,
        failed: tally.failed,
        causes: causes(all, &[flow]),
        latency_ms: passed
            .clone()
            .map(|(milestone, all)| (milestone, Percentiles::of(all)))
            .collect(),
        histograms_us: passed.map(|(milestone, all)| (milestone, all.clone())).collect(),
    }
}
