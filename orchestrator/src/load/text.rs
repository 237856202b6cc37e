//! The report for the terminal, and for `junit.xml`.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use mayday_common::load::AdaptedWindow;
use serde_json::json;

use super::LoadReport;
use super::report::{Instance, Percentiles, Recovery, SpeechReport, Trial};
use crate::Verdict;
use crate::output::Provenance;
use crate::output::junit::{self, Case, Suite};
use crate::output::terminal::{line, style};

const MOST_CAUSES: usize = 10;

pub fn summary(report: &LoadReport) -> String {
    let LoadReport { offered, completed, failed, seconds, completed_per_second, .. } = report;
    let totals = format!(
        "{offered} offered, {completed} completed, {failed} failed in {seconds:.2} s: \
         {completed_per_second:.0} a second, at most {} held at once",
        report.peak_held
    );
    let sections = [
        vec![totals],
        latencies(report),
        report.speech.as_ref().map(SpeechReport::lines).unwrap_or_default(),
        events(report),
        failures(report),
        warnings(report),
        nodes(report),
    ];
    let sections = sections.iter().filter(|lines| !lines.is_empty());
    // A cause may hold what a peer said.
    let plain = |line: &String| line.replace(char::is_control, " ") + "\n";
    let sections = sections.map(|lines| lines.iter().map(plain).collect::<String>() + "\n");
    let checks = report.checks.iter().map(|check| line(check.verdict, &check.text));
    let (verdict, style) = (report.verdict, style(report.verdict));
    sections
        .chain(checks)
        .chain([format!("load: {style}{verdict}{style:#}, {}\n", tally(report))])
        .collect()
}

/// What the verdict stands on, with all that qualifies it.
fn tally(report: &LoadReport) -> String {
    let unjudged = report.checks.iter().filter(|check| check.verdict == Verdict::NotJudged);
    let counts = [
        (report.redialled, "calls cut and dialled again"),
        (report.null_keys, "UEs with null keys"),
        (report.best_effort_calls, "calls with no guaranteed bearer"),
        (report.warnings.values().sum(), "warnings"),
    ];
    let mut parts = vec![format!("{} of {} UEs completed", report.completed, report.offered)];
    parts
        .extend(counts.iter().filter(|it| it.0 > 0).map(|(count, what)| format!("{count} {what}")));
    parts.extend(unjudged.map(|check| format!("{} not judged", check.name)));
    parts.join(", ")
}

fn warnings(report: &LoadReport) -> Vec<String> {
    let mut kinds = Vec::from_iter(&report.warnings);
    kinds.sort_by_key(|(_, count)| Reverse(**count));
    let more = kinds.len().checked_sub(MOST_CAUSES).filter(|more| *more > 0);
    let lines = kinds
        .iter()
        .take(MOST_CAUSES)
        .map(|(kind, count)| format!("{count:>9} warnings from {kind}"));
    lines.chain(more.map(|more| format!("The report has {more} more kinds of warning"))).collect()
}

pub fn trial(
    Trial { rate, verdict, offered, failed, p99_ms, generator_was_the_limit }: &Trial,
) -> String {
    let note = if *generator_was_the_limit { ", and the generator was late" } else { "" };
    line(
        *verdict,
        &format!("{rate:.0} a second: p99 {p99_ms:.1} ms, {failed} of {offered} failed{note}"),
    )
}

fn latencies(report: &LoadReport) -> Vec<String> {
    let mut lines = Vec::new();
    for (flow, all) in &report.flows {
        for (milestone, Percentiles { count, p50, p99, p999, max }) in &all.latency_ms {
            let (flow, milestone) = (flow.name(), milestone.name());
            lines.push(format!(
                "{flow:<9}{milestone:<17}{count:>9}{p50:>10.1}{p99:>10.1}{p999:>10.1}{max:>10.1}"
            ));
        }
    }
    if !lines.is_empty() {
        let columns = ["p50", "p99", "p99.9", "max"].map(|name| format!("{name:>10}")).concat();
        lines.insert(0, format!("{:<9}{:<17}{:>9}{columns}", "flow", "ms from due until", "UEs"));
    }
    lines
}

pub fn events(report: &LoadReport) -> Vec<String> {
    let spread = |all: &Percentiles| format!("p50 {:.1} ms, p99 {:.1} ms", all.p50, all.p99);
    let after = |all: &Percentiles| match all.count {
        0 => String::new(),
        _ => format!(", after {}", spread(all)),
    };
    let (generator, mut lines) = (&report.generator, Vec::new());
    if generator.was_the_limit {
        let lag = spread(&generator.start_lag_ms);
        lines.push(format!(
            "The generator was the limit: it started UEs late by {lag}, which the latencies include"
        ));
    }
    if generator.held_back > 0 {
        lines.push(format!(
            "{} UEs waited in the generator, as {} were signalling (--window); the latencies include the wait",
            generator.held_back, report.setup.window
        ));
    }
    lines.extend(generator.window.map(|AdaptedWindow { last, largest, halvings }| {
        format!(
            "The window followed the core's speed, and came to {last} UEs at once (largest \
             {largest}, limit {}, halvings {halvings}); --window fixes it",
            report.setup.window
        )
    }));
    lines.extend(advice_on_time_outs(report));
    lines.extend(
        report
            .changes
            .iter()
            .map(|change| format!("At {:.1} s {}", change.at_seconds, change.text)),
    );
    lines.extend(report.outage.iter().map(|outage| {
        let (cell, at, taken) = (&outage.cell, outage.at_seconds, after(&outage.interruption_ms));
        let (again, calls) = (outage.in_a_call_again, outage.calls);
        format!("At {at:.1} s cell {cell} went off: {again} of its {calls} UEs were in a call again{taken}")
    }));
    if let Recovery { calls: calls @ 1.., done, until_speech_ms } = &report.interruptions {
        lines.push(format!(
            "{calls} calls were interrupted: {done} had speech again{}",
            after(until_speech_ms)
        ));
    }
    if report.redialled > 0 {
        lines.push(format!("{} UEs dialled again and were answered", report.redialled));
    }
    lines.extend(report.handovers.iter().map(|Recovery { calls, done, until_speech_ms }| {
        format!("{done} of {calls} handovers were done and had speech{}", after(until_speech_ms))
    }));
    lines.extend(report.sample.iter().map(|sample| {
        let (ues, spans, dropped) = (sample.trace_ids.len(), sample.spans, sample.dropped_spans);
        format!(
            "{ues} UEs were traced and captured: {spans} spans, {dropped} dropped by the export"
        )
    }));
    lines.extend(report.search.iter().map(|search| match search.rate {
        Some(rate) => format!("The highest rate that held the thresholds is {rate:.0} a second"),
        None => "No rate held the thresholds".into(),
    }));
    let limit = report.search.as_ref().and_then(|search| search.limited_by.as_ref());
    lines.extend(limit.map(|limit| {
        format!("The network may hold more, but no higher rate could be tried: {limit}")
    }));
    lines
}

/// What to try, if the load may be why UEs timed out.
fn advice_on_time_outs(report: &LoadReport) -> Option<String> {
    let largest = report.generator.window.map_or(report.setup.window, |it| it.largest.into());
    let at_once = largest.min(report.offered);
    let gentler = match report.setup.rate {
        _ if report.timed_out == 0 || at_once < 2 => return None,
        Some(rate) => format!("a --rate below {rate}, or no --rate and a small --window"),
        None => format!("a --window below {at_once}, or a low --rate"),
    };
    Some(format!(
        "{} UEs timed out. If one UE alone gets through, the network is too slow for this load: try {gentler}",
        report.timed_out
    ))
}

fn failures(report: &LoadReport) -> Vec<String> {
    let flows = report.flows.iter();
    let mut causes: Vec<_> = flows
        .flat_map(|(flow, all)| all.causes.iter().map(move |cause| (flow.name(), cause)))
        .collect();
    causes.sort_by_key(|(_, (_, count))| Reverse(**count));
    let cause = |(flow, (cause, count)): &(&str, (&String, &u64))| {
        format!("{count:>9} {flow} UEs failed in {cause}")
    };
    let mut lines: Vec<_> = causes.iter().take(MOST_CAUSES).map(cause).collect();
    if causes.len() > MOST_CAUSES {
        lines.push(format!("The report has {} more causes", causes.len() - MOST_CAUSES));
    }
    for ue in &report.failed_ues {
        lines.push(format!("IMEI {} failed in {}", ue.imei, ue.failure));
        let messages = if ue.last_messages.is_empty() {
            "no message".into()
        } else {
            ue.last_messages.join(", ")
        };
        lines.push(format!("  {messages}"));
    }
    lines
}

fn nodes(report: &LoadReport) -> Vec<String> {
    if report.processes.is_empty() {
        return Vec::new();
    }
    let mut lines = vec![format!("{:<17}{:>9}{:>10}", "process", "CPU s", "peak MB")];
    lines.extend(report.processes.iter().map(|process| {
        format!(
            "{:<17}{:>9.2}{:>10.1}",
            process.name,
            process.cpu_seconds,
            process.peak_bytes as f64 / 1e6
        )
    }));
    lines.extend(
        report
            .cpu_us_per_ue
            .map(|us| format!("{us:.1} µs of CPU for each completed UE, over all processes")),
    );
    lines.push(String::new());
    lines.extend(report.instances.iter().filter_map(instance));
    lines.push(format!("{} contexts were left", report.contexts_left));
    lines
}

fn instance(Instance { name, counters, contexts }: &Instance) -> Option<String> {
    let counted = counters
        .iter()
        .map(|(counter, count)| format!("{count} {}", json!(counter).as_str().unwrap_or_default()));
    let left = contexts.iter().filter(|(_, count)| **count > 0);
    let all: Vec<_> =
        counted.chain(left.map(|(kind, count)| format!("{count} {kind} left"))).collect();
    (!all.is_empty()).then(|| format!("{name:<9}{}", all.join(", ").replace('_', " ")))
}

/// A case for each threshold, and one for an error.
pub fn junit(report: &LoadReport, provenance: Option<&Provenance>) -> String {
    let counted = |all: &BTreeMap<String, u64>| {
        Vec::from_iter(all.iter().map(|(text, count)| format!("{count} {text}")))
    };
    let case = |name: &str, verdict, text: &String| {
        let details = if name == "failures" { counted(&report.causes) } else { Vec::new() };
        Case { name: name.into(), verdict, seconds: None, message: text.clone(), details }
    };
    let checks = report.checks.iter().map(|check| case(check.name, check.verdict, &check.text));
    let error = report.error.iter().map(|error| case("end", Verdict::Error, error));
    let LoadReport { offered, completed, failed, redialled, null_keys, .. } = report;
    let figures = [
        ("offered", offered),
        ("completed", completed),
        ("failed", failed),
        ("redialled", redialled),
        ("null_keys", null_keys),
        ("best_effort_calls", &report.best_effort_calls),
    ];
    let told = report.checks.iter().map(|check| check.text.clone());
    junit::document(&[Suite {
        name: "load",
        seconds: report.seconds,
        provenance,
        figures: figures.into_iter().map(|(name, count)| (name, count.to_string())).collect(),
        cases: checks.chain(error).collect(),
        output: told.chain([format!("load: {}, {}", report.verdict, tally(report))]).collect(),
        warnings: [counted(&report.causes), counted(&report.warnings)].concat(),
    }])
}
