//! What `mayday run` prints. Colours are dropped for a pipe, and with `NO_COLOR`.

use std::io::{ErrorKind, Write};
use std::path::Path;

use anstyle::{AnsiColor, Style};

use crate::Error;
use crate::judge::{Failure, StepResult, Verdict};
use crate::run::Outcome;

const BOLD: Style = Style::new().bold();
const DIM: Style = Style::new().dimmed();
/// The width of a verdict with the space around it.
const MARGIN: &str = "           ";

/// A reader that has gone is no error: the work goes on, and its files are still written.
pub fn print(text: &str) -> Result<(), Error> {
    let mut out = anstream::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::Output("the standard output".into(), cause))
        }
        _ => Ok(()),
    }
}

pub fn print_error(error: &Error) {
    complain("error", style(Verdict::Error), &error.to_string());
}

pub fn print_warning(text: &str) {
    complain("warning", AnsiColor::Yellow.on_default(), text);
}

fn complain(label: &str, style: Style, text: &str) {
    for line in text.lines() {
        // There is nowhere left to report a failure to.
        let _ = writeln!(anstream::stderr(), "{style}{label}:{style:#} {line}");
    }
}

fn style(verdict: Verdict) -> Style {
    match verdict {
        Verdict::Pass => AnsiColor::Green.on_default(),
        Verdict::Fail | Verdict::Error => AnsiColor::Red.on_default().bold(),
        Verdict::Skipped | Verdict::NotRun => DIM,
    }
}

fn line(verdict: Verdict, text: &str) -> String {
    let style = style(verdict);
    format!("  {style}{verdict:<7}{style:#}  {text}\n")
}

pub fn heading(name: &str, title: &str, clause: Option<&str>) -> String {
    let title = if title.is_empty() { String::new() } else { format!(": {title}") };
    let clause = clause.map(|clause| format!(" {DIM}({clause}){DIM:#}")).unwrap_or_default();
    format!("{BOLD}{name}{BOLD:#}{title}{clause}\n")
}

pub fn outcome(outcome: &Outcome) -> String {
    let mut text = steps(&outcome.steps, "", outcome);
    if let Some(failure) = outcome.failure.as_ref().filter(|failure| failure.step.is_none()) {
        text += &line(Verdict::Fail, "At the end");
        text += &explanation(failure, outcome, "");
    }
    if let Some(error) = &outcome.error {
        text += &line(Verdict::Error, error);
    }
    for purpose in &outcome.purposes {
        text += &line(purpose.verdict, &format!("Test purpose {}: {}", purpose.id, purpose.text));
    }
    let (style, name, verdict) = (style(outcome.verdict), &outcome.name, outcome.verdict);
    let step = outcome.failure.as_ref().and_then(|failure| failure.step.as_ref());
    let place = step.map(|step| format!(" at step {step}")).unwrap_or_default();
    let (seconds, network) = (outcome.seconds, outcome.network_seconds);
    text + &format!(
        "{name}: {style}{verdict}{place}{style:#} in {seconds:.2} s, {network:.2} s of network time\n"
    )
}

pub fn summary(outcomes: &[Outcome], folder: &Path) -> String {
    let others: Vec<_> =
        outcomes.iter().filter(|outcome| outcome.verdict != Verdict::Pass).collect();
    let (all, passed) = (outcomes.len(), outcomes.len() - others.len());
    let others =
        others.iter().filter(|_| all > 1).map(|outcome| line(outcome.verdict, &outcome.name));
    let total = format!("{passed} of {all} passed. The reports are in {}\n", folder.display());
    others.chain([total]).collect()
}

fn steps(results: &[StepResult], indent: &str, outcome: &Outcome) -> String {
    let width = results.iter().map(|step| step.id.chars().count()).max().unwrap_or(0).min(12);
    let mut text = String::new();
    for StepResult { id, title, verdict, purposes, steps: inner, .. } in results {
        let purposes = match &purposes[..] {
            [] => String::new(),
            numbers => format!(" {DIM}(TP {}){DIM:#}", numbers.join(", ")),
        };
        text += &line(*verdict, &format!("{indent}{id:<width$}  {title}{purposes}"));
        let indent = format!("{indent}{:width$}  ", "");
        let is_untouched =
            inner.iter().all(|step| matches!(step.verdict, Verdict::NotRun | Verdict::Skipped));
        match &outcome.failure {
            Some(failure) if *verdict == Verdict::Fail && inner.is_empty() => {
                text += &explanation(failure, outcome, &indent);
            }
            _ if is_untouched => {}
            _ => text += &steps(inner, &indent, outcome),
        }
    }
    text
}

fn explanation(failure: &Failure, outcome: &Outcome, indent: &str) -> String {
    const MOST_WARNINGS: usize = 10;
    let mut rows = vec![("expected", failure.expected.clone()), ("came", failure.actual.clone())];
    rows.extend(failure.differences.iter().map(|difference| ("differs", difference.to_string())));
    rows.extend(
        outcome.warnings.iter().take(MOST_WARNINGS).map(|warning| ("warning", warning.clone())),
    );
    if outcome.warnings.len() > MOST_WARNINGS {
        rows.push((
            "warning",
            format!("and {} more in the report", outcome.warnings.len() - MOST_WARNINGS),
        ));
    }
    let row = |(label, text): (&str, String)| {
        format!(
            "{MARGIN}{indent}{BOLD}{label:<8}{BOLD:#}  {}\n",
            text.replace(char::is_control, " ")
        )
    };
    rows.into_iter().map(row).collect()
}
