//! What a load test came to. It is `load` in `report.json`.

use std::collections::BTreeMap;
use std::time::Duration;

use mayday_common::load::{
    AdaptedWindow, Arrival, FailedUe, Flow, Latencies, Milestone, Recoveries, Tally,
};
use mayday_common::settings::Usim;
use mayday_common::{Counter, Period};
use mayday_types::Rat;
use serde::Serialize;

use super::ledger::Ledger;
pub use super::percentiles::Percentiles;
pub use super::speech::{SpeechReport, StreamReport};
use super::{Options, Plan, checks};
use crate::Verdict;

/// Timers alone make a start late by a millisecond or two.
const NOTABLE_LAG_MS: f64 = 10.0;

/// The results of a load test, over all UE hosts. For `--find-rate`, those of one trial.
#[derive(Debug, Clone, Serialize)]
pub struct LoadReport {
    /// `error` if the test did not reach its end, `fail` if any of `checks` failed, else `pass`.
    pub verdict: Verdict,
    /// Why the test did not run to its end.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// How many UEs were due to start, those that then failed to start included.
    pub offered: u64,
    /// How many UEs went through their whole flow.
    pub completed: u64,
    /// How many UEs failed at any step, or were lost with their UE host.
    pub failed: u64,
    /// How many failed, by `step: cause`.
    pub causes: BTreeMap<String, u64>,
    /// How long the test ran, by the UE host that ran longest. In a simulation it is virtual time.
    pub seconds: f64,
    /// From when a UE was due until it was attached, or its call answered.
    pub latency_ms: Percentiles,
    /// `completed` divided by `seconds`, or 0 if no time passed.
    pub completed_per_second: f64,
    /// The most UEs that were attached or in their calls at once.
    pub peak_held: u64,
    /// The parameters that the test ran with.
    pub setup: Setup,
    /// The thresholds that applied, each with its verdict.
    pub checks: Vec<Check>,
    /// The counts and latencies of each flow in the test.
    pub flows: BTreeMap<Flow, FlowReport>,
    /// The first five UEs that failed, each with its cause and last messages.
    pub failed_ues: Vec<FailedUe>,
    /// Whether the load generator kept to its schedule.
    pub generator: Generator,
    /// The calls interrupted other than by `--outage`, and how soon they had speech again.
    pub interruptions: Recovery,
    /// The calls that were cut, dialled again and answered. They may still have completed.
    pub redialled: u64,
    /// The UEs with a USIM that completed with null keys, where that was allowed.
    pub null_keys: u64,
    /// The calls that completed with no guaranteed bearer, as `network.best_effort_speech` allows.
    pub best_effort_calls: u64,
    /// The UEs that failed because the network was too late, or did not answer.
    pub timed_out: u64,
    /// How often the nodes gave each kind of warning, by `role: text`.
    pub warnings: BTreeMap<String, u64>,
    /// What the cell outage did to calls. `None` without `--outage`, or if the
    /// test ended before it.
    pub outage: Option<OutageReport>,
    /// The handovers begun, and how soon speech followed. `None` without `--handover-rate`.
    pub handovers: Option<Recovery>,
    /// The figures of the calls' speech. `None` if no call had any.
    pub speech: Option<SpeechReport>,
    /// The counts and latency of each second of the test, in order.
    pub timeline: Vec<Second>,
    /// The nodes that were lost or added during the test, in order.
    pub changes: Vec<NetworkChange>,
    /// Each node instance's state at the end. Empty if the nodes could not be asked.
    pub instances: Vec<Instance>,
    /// How many contexts the node instances still held at the end, in all.
    pub contexts_left: usize,
    /// The CPU time and memory of each node's process, and of the orchestrator.
    pub processes: Vec<ProcessUse>,
    /// The CPU time of all processes for each completed UE, in microseconds. `None` if no UE
    /// completed, or the nodes could not be asked.
    pub cpu_us_per_ue: Option<f64>,
    /// The traces of the sampled UEs. `None` without `--sample`.
    pub sample: Option<SampleReport>,
    /// The trials of the search for the highest rate. `None` without `--find-rate`.
    pub search: Option<Search>,
}

/// The parameters of a load test, with the defaults filled in.
#[derive(Debug, Clone, Serialize)]
pub struct Setup {
    /// The radio technology that the UEs use.
    pub rat: Rat,
    /// Whether emergency UEs have a USIM. Ordinary ones always do.
    pub usim: Usim,
    /// How many cells the UEs are spread over.
    pub cells: usize,
    /// How the starts are spread in time. `None` is a closed loop: UEs start as fast as the
    /// network takes them.
    pub arrival: Option<Arrival>,
    /// The UEs to start each second, over all UE hosts. `None` without `--rate`.
    pub rate: Option<f64>,
    /// How many UEs may attach, set up a call or detach at the same time, over all UE hosts. For
    /// a window that adapts, it is the limit.
    pub window: u64,
    /// How long each UE stays attached, or in its call.
    pub hold: Period,
    /// Whether every UE stays until the last has arrived, with `hold` counted from then.
    pub keep: bool,
}

/// One threshold of a load test, and whether it held.
#[derive(Debug, Clone, Serialize)]
pub struct Check {
    /// Which threshold it is, such as `failures` or `p99`. It names the case in `junit.xml`.
    pub name: &'static str,
    /// `pass` or `fail`; or `not judged` for a loss that no RTCP reported, which fails nothing.
    pub verdict: Verdict,
    /// What was measured and what was allowed, as a sentence.
    pub text: String,
}

/// The results of the UEs of one flow, such as `attach` or `call`.
#[derive(Debug, Clone, Serialize)]
pub struct FlowReport {
    /// How many of the flow's UEs were due to start.
    pub offered: u64,
    /// How many went through the whole flow.
    pub completed: u64,
    /// How many failed at any step.
    pub failed: u64,
    /// How many failed, by `step: cause`.
    pub causes: BTreeMap<String, u64>,
    /// The time from when a UE was due until each milestone. One that no UE reached is left out.
    pub latency_ms: BTreeMap<Milestone, Percentiles>,
    /// A latency histogram for each milestone: each bucket's end in microseconds, and its count.
    pub histograms_us: BTreeMap<Milestone, Latencies>,
}

/// How well the UE hosts kept to the schedule, to tell a slow generator from a slow network.
#[derive(Debug, Clone, Serialize)]
pub struct Generator {
    /// Whether the generator limited the test: the p99 of `start_lag_ms` is over 10 ms, though no
    /// UE had to wait for the network.
    pub was_the_limit: bool,
    /// How long after they were due the UEs were started, leaving out those in `held_back`.
    pub start_lag_ms: Percentiles,
    /// How many UEs had to wait for room in `--window`. Their latency includes the wait.
    pub held_back: u64,
    /// What the window came to, over all UE hosts. `None` if it was fixed.
    pub window: Option<AdaptedWindow>,
}

/// How many calls were interrupted or handed over, and how many had speech again and how soon.
#[derive(Debug, Clone, Serialize)]
pub struct Recovery {
    /// How many times a call was interrupted, or began a handover.
    pub calls: u64,
    /// How many of those times speech was heard again.
    pub done: u64,
    /// The time from the event until speech was heard, for those counted in `done`.
    pub until_speech_ms: Percentiles,
}

/// What happened to the calls on the cell that `--outage` switched off.
#[derive(Debug, Clone, Serialize)]
pub struct OutageReport {
    /// The name of the cell that was switched off.
    pub cell: String,
    /// When it was switched off, in seconds since the test began.
    pub at_seconds: f64,
    /// How many calls the outage hit.
    pub calls: u64,
    /// How many of those calls had speech again.
    pub in_a_call_again: u64,
    /// From the cell going off until speech was heard.
    pub interruption_ms: Percentiles,
}

/// One second of a load test's timeline, over all UE hosts.
#[derive(Debug, Clone, Default, Serialize)]
pub struct Second {
    /// Which second of the test it is, counted from 0.
    pub second: usize,
    /// How many UEs were due to start in this second.
    pub offered: u64,
    /// How many UEs finished their flow in this second.
    pub completed: u64,
    /// How many UEs failed in this second.
    pub failed: u64,
    /// The most UEs that were reported attached or in their calls at once in this second.
    pub held: u64,
    /// The time from due until attached or answered, of the UEs that got there in this second.
    pub latency_ms: Percentiles,
}

/// A node that was lost or added.
#[derive(Debug, Clone, Serialize)]
pub struct NetworkChange {
    /// When the orchestrator noticed it, in seconds since the test began.
    pub at_seconds: f64,
    /// Which node it was and what happened to it, in words.
    pub text: String,
}

/// The state of one node instance (a shard) at the end of the test.
#[derive(Debug, Clone, Serialize)]
pub struct Instance {
    /// The instance's role and number.
    pub name: String,
    /// The instance's counters, without those that are zero.
    #[serde(serialize_with = "as_map")]
    pub counters: Vec<(Counter, u64)>,
    /// How many contexts of each kind it still held.
    pub contexts: BTreeMap<String, usize>,
}

/// The CPU time and memory that one process used.
#[derive(Debug, Clone, Serialize)]
pub struct ProcessUse {
    /// Which process it is: `orchestrator`, or a role and replica, such as `core replica 0`.
    pub name: String,
    /// User plus system time, during the test.
    pub cpu_seconds: f64,
    /// The most resident memory that it has had since it started, which may be before the test.
    pub peak_bytes: u64,
    /// Its resident memory at the end of the test.
    pub resident_bytes: u64,
}

/// The traces of the UEs that `--sample` picked.
#[derive(Debug, Clone, Serialize)]
pub struct SampleReport {
    /// The id of each trace, in hex.
    pub trace_ids: Vec<String>,
    /// How many spans those traces have in all.
    pub spans: usize,
    /// How many of the spans did not reach the OTLP collector. 0 if none were exported.
    pub dropped_spans: usize,
}

/// The result of `--find-rate`: a search for the highest rate that holds the thresholds.
#[derive(Debug, Clone, Serialize)]
pub struct Search {
    /// The highest rate that held the thresholds, in UEs a second; the rest of the report is that
    /// trial's. `None` if no rate held, and the rest is then the last trial's.
    pub rate: Option<f64>,
    /// Why the next higher rate could not be tried, if that and not a threshold ended the search.
    pub limited_by: Option<String>,
    /// Each rate that was tried, in the order of trial.
    pub trials: Vec<Trial>,
}

/// One load test at a fixed rate, within a search for the highest rate.
#[derive(Debug, Clone, Serialize)]
pub struct Trial {
    /// The rate that was tried, in UEs a second.
    pub rate: f64,
    /// Whether the thresholds held at this rate, or `error` if the trial did not reach its end.
    pub verdict: Verdict,
    /// How many UEs were due to start in the trial.
    pub offered: u64,
    /// How many of those UEs failed.
    pub failed: u64,
    /// The 99th percentile of the time from due until attached or answered, in milliseconds.
    pub p99_ms: f64,
    /// Whether UEs started late through the generator's own slowness, and not the network's.
    pub generator_was_the_limit: bool,
}

fn as_map<S: serde::Serializer>(pairs: &[(Counter, u64)], to: S) -> Result<S::Ok, S::Error> {
    to.collect_map(pairs.iter().copied())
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
                hold: Period(options.hold()),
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
                window: ledger.window(),
            },
            interruptions: Recovery::of(&tally.interruptions),
            redialled: tally.redialled,
            null_keys: tally.null_keys,
            best_effort_calls: tally.best_effort_calls,
            timed_out: tally.timed_out,
            warnings: BTreeMap::new(),
            outage,
            handovers: options.handover_rate.map(|_| Recovery::of(&tally.handovers)),
            speech: SpeechReport::of(&tally.speech),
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
