//! The thresholds of a load test, and its verdict.

use mayday_common::Settings;
use mayday_common::settings::Speaking;

use super::percentiles::milliseconds;
use super::report::{Check, Percentiles, Recovery};
use super::{LoadReport, Options, speech};
use crate::Verdict;

/// `ran_out` says what there were too few of, if the UEs were used up before the duration was.
pub fn judge(
    report: &mut LoadReport,
    options: &Options,
    settings: &Settings,
    ran_out: Option<&str>,
) {
    let checks = [
        Some(failures(report, options)),
        p99(report, options),
        ran_out.map(|reason| duration(report, reason)),
        options.outage.map(|_| outage(report)),
        report.handovers.as_ref().map(|all| handovers(all, options)),
        redials(report, options),
    ];
    report.checks = checks.into_iter().flatten().collect();
    if settings.ue.speech == Speaking::Continuous && calls(report) > 0 {
        let most = options.max_loss.unwrap_or(speech::MAX_LOSS);
        report.checks.extend(speech::checks(report.speech.as_ref(), most));
    }
    let has_failed = report.checks.iter().any(|check| check.verdict == Verdict::Fail);
    report.verdict = match report.error {
        Some(_) => Verdict::Error,
        None if has_failed => Verdict::Fail,
        None => Verdict::Pass,
    };
}

fn check(name: &'static str, holds: bool, text: impl Into<String>) -> Check {
    Check { name, verdict: if holds { Verdict::Pass } else { Verdict::Fail }, text: text.into() }
}

/// Whether `count` of `all` are within the share `most`. `what` says what they are.
fn within(name: &'static str, (count, all): (u64, u64), what: &str, most: f64) -> Check {
    let share = count as f64 / all.max(1) as f64;
    let allowed = if most > 0.0 { format!("{:.3}%", most * 100.0) } else { "none".into() };
    check(
        name,
        share <= most,
        format!("{count} of {all} {what} ({:.3}%), and {allowed} may", share * 100.0),
    )
}

fn failures(report: &LoadReport, options: &Options) -> Check {
    match report.offered {
        0 => check("failures", false, "no UE was started"),
        all => within("failures", (report.failed, all), "UEs failed", options.max_failures),
    }
}

fn p99(report: &LoadReport, options: &Options) -> Option<Check> {
    let most = milliseconds(options.max_p99?);
    Some(match report.latency_ms {
        Percentiles { count: 0, .. } => {
            check("p99", false, "no UE got through, so there is no p99")
        }
        Percentiles { p99, .. } => {
            check("p99", p99 <= most, format!("p99 is {p99:.1} ms, and may be {most} ms"))
        }
    })
}

fn duration(report: &LoadReport, reason: &str) -> Check {
    let text = format!(
        "the test ran out of UEs after {}, before its --duration was over: {reason}",
        report.offered
    );
    check("duration", false, text)
}

/// A call that does not get its speech back is a failed UE, and counts there.
fn outage(report: &LoadReport) -> Check {
    match &report.outage {
        None => check("outage", false, "the test was over before the outage"),
        Some(it) => check(
            "outage",
            it.calls > 0,
            format!("the outage of cell {} hit {} calls, and must hit one", it.cell, it.calls),
        ),
    }
}

fn handovers(&Recovery { calls, done, .. }: &Recovery, options: &Options) -> Check {
    match calls {
        0 => check("handovers", false, "no handover was begun"),
        _ => within(
            "handovers",
            (calls.saturating_sub(done), calls),
            "handovers failed",
            options.max_failures,
        ),
    }
}

fn calls(report: &LoadReport) -> u64 {
    report.flows.iter().filter(|(flow, _)| flow.is_call()).map(|(_, flow)| flow.offered).sum()
}

fn redials(report: &LoadReport, options: &Options) -> Option<Check> {
    let (what, redialled, calls) =
        ("calls were cut and dialled again", report.redialled, calls(report));
    match options.max_redials {
        Some(most) => Some(within("redials", (redialled, calls), what, most)),
        None => (redialled > 0).then(|| {
            check(
                "redials",
                true,
                format!("{redialled} of {calls} {what}, and any may (--max-redials)"),
            )
        }),
    }
}
