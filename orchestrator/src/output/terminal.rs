//! What `mayday run` prints. Colours are dropped for a pipe, and with `NO_COLOR`.

use std::io::{ErrorKind, Write};
use std::path::Path;

use anstyle::{AnsiColor, Style};

use super::ladder::Ladder;
use super::{REPORT_HTML, speech};
use crate::Error;
use crate::judge::{Coverage, Failure, StepResult, Verdict};
use crate::run::Outcome;

pub(super) const BOLD: Style = Style::new().bold();
pub(super) const DIM: Style = Style::new().dimmed();
/// `EIO`, which a terminal gives once it has been closed.
const HUNG_UP: i32 = 5;
/// The width of a verdict with the space around it.
const MARGIN: &str = "           ";

/// How much is printed of a scenario.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    /// One line if it passed, and one for what was passed over. If not, its steps, and inside them only those that did not pass.
    Brief,
    /// Every step, with those inside groups that passed.
    Steps,
    /// The whole ladder in place of the steps that passed.
    Ladder,
}

/// Writes `text` to the standard output, and flushes it. A closed pipe or terminal is no error: the
/// work goes on, and its files are still written.
pub fn print(text: &str) -> Result<(), Error> {
    let mut out = anstream::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(cause)
            if cause.kind() != ErrorKind::BrokenPipe && cause.raw_os_error() != Some(HUNG_UP) =>
        {
            Err(Error::Output("the standard output".into(), cause))
        }
        _ => Ok(()),
    }
}

/// Prints `error` to the standard error, with `error:` before each line.
pub fn print_error(error: &Error) {
    complain("error", style(Verdict::Error), &error.to_string());
}

/// Prints `text` to the standard error, with `warning:` before each line.
pub fn print_warning(text: &str) {
    complain("warning", AnsiColor::Yellow.on_default(), text);
}

/// Prints the warnings about a scenario's locations, which a pass would otherwise hide.
pub(crate) fn print_location_warnings(outcome: &Outcome) {
    for warning in outcome.location_warnings() {
        print_warning(&format!("{}: {warning}", outcome.name));
    }
}

fn complain(label: &str, style: Style, text: &str) {
    for line in text.lines() {
        // There is nowhere left to report a failure to.
        let _ = writeln!(anstream::stderr(), "{style}{label}:{style:#} {line}");
    }
}

pub(crate) fn style(verdict: Verdict) -> Style {
    match verdict {
        Verdict::Pass => AnsiColor::Green.on_default(),
        Verdict::Fail | Verdict::Error => AnsiColor::Red.on_default().bold(),
        Verdict::NotJudged => AnsiColor::Yellow.on_default(),
        Verdict::Skipped | Verdict::NotRun => DIM,
    }
}

/// Formats one indented line of results: the verdict in its colour, then `text` and a newline.
pub fn line(verdict: Verdict, text: &str) -> String {
    let style = style(verdict);
    format!("  {style}{verdict:<7}{style:#}  {text}\n")
}

/// A user's or a peer's text, with nothing in it that steers a terminal.
pub(super) fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// Formats the line that opens a scenario's results: `name: title (clause)`.
pub fn heading(name: &str, title: &str, clause: Option<&str>) -> String {
    let title = if title.is_empty() { String::new() } else { format!(": {title}") };
    let clause = clause.map(|clause| format!(" {DIM}({clause}){DIM:#}")).unwrap_or_default();
    format!("{BOLD}{name}{BOLD:#}{title}{clause}\n")
}

/// Formats a scenario's results, to follow its [`heading`]. With [`Detail::Brief`] the text names
/// the scenario itself, and needs no heading.
pub fn outcome(outcome: &Outcome, detail: Detail) -> String {
    let Outcome { name, title, clause, verdict, .. } = outcome;
    match detail {
        Detail::Brief if *verdict == Verdict::Pass => {
            let title = if title.is_empty() { String::new() } else { format!(": {title}") };
            line(*verdict, &format!("{name}{DIM}{title} ({}){DIM:#}", outcome.coverage))
                + &passed_over(outcome)
        }
        Detail::Brief => {
            format!("\n{}{}\n", heading(name, title, clause.as_deref()), account(outcome, detail))
        }
        Detail::Steps | Detail::Ladder => account(outcome, detail),
    }
}

fn account(outcome: &Outcome, detail: Detail) -> String {
    let has_long = outcome.steps.iter().any(|step| step.verdict == Verdict::NotJudged);
    let mut text = match detail {
        Detail::Ladder => Ladder::of(outcome).text(),
        _ => String::new(),
    };
    if detail != Detail::Ladder || outcome.failure.is_some() {
        text += &steps(&outcome.steps, "", outcome, detail, has_long);
    }
    if let Some(failure) = outcome.failure.as_ref().filter(|failure| failure.step.is_none()) {
        text += &line(Verdict::Fail, "At the end");
        text += &explanation(failure, outcome, "");
    }
    if detail != Detail::Ladder && outcome.failure.is_some() {
        text += &Ladder::of(outcome).text_around_failure();
    }
    if let Some(error) = &outcome.error {
        text += &line(Verdict::Error, error);
    }
    for purpose in &outcome.purposes {
        let gap = gap_after(purpose.verdict, has_long);
        text +=
            &line(purpose.verdict, &format!("{gap}Test purpose {}: {}", purpose.id, purpose.text));
    }
    for reason in &outcome.not_judged {
        text += &line(Verdict::NotJudged, &printable(reason));
    }
    text += &passed_over(outcome);
    let has_several = outcome.frames.iter().any(|it| it.frame.ue.is_some_and(|ue| ue.0 > 1));
    for line in outcome.speech.iter().flat_map(|call| speech::lines(call, has_several)) {
        text += &format!("{MARGIN}{}\n", printable(&line));
    }
    let (style, name, verdict) = (style(outcome.verdict), &outcome.name, outcome.verdict);
    let step = outcome.failure.as_ref().and_then(|failure| failure.step.as_ref());
    let place = step.map(|step| format!(" at step {step}")).unwrap_or_default();
    let (seconds, network, coverage) = (outcome.seconds, outcome.network_seconds, outcome.coverage);
    text + &format!(
        "{name}: {style}{verdict}{place}{style:#} in {seconds:.2} s, {network:.2} s of network time, {coverage}\n"
    )
}

/// A line for what was lawful and no step asked for. Empty if there was nothing.
fn passed_over(outcome: &Outcome) -> String {
    let all = outcome.passed_over.iter().map(|it| format!("{} × {}", it.message, it.count));
    match printable(&Vec::from_iter(all).join(", ")) {
        none if none.is_empty() => none,
        all => format!("{MARGIN}{DIM}Lawful, and passed over: {all}{DIM:#}\n"),
    }
}

/// Formats the end of a run's output: the totals, the path of the page in `folder` and, if there
/// were several scenarios, those that did not pass.
pub fn summary(outcomes: &[Outcome], folder: &Path) -> String {
    format!("{}The report is {}\n", totals(outcomes), folder.join(REPORT_HTML).display())
}

/// The scenarios that did not pass, and the start of the last line.
pub(crate) fn totals(outcomes: &[Outcome]) -> String {
    let others: Vec<_> =
        outcomes.iter().filter(|outcome| outcome.verdict != Verdict::Pass).collect();
    let (all, passed) = (outcomes.len(), outcomes.len() - others.len());
    let named =
        |it: &&Outcome| line(it.verdict, &format!("{} {DIM}({}){DIM:#}", it.name, it.coverage));
    let coverage: Coverage = outcomes.iter().map(|outcome| outcome.coverage).sum();
    let total = format!("{passed} of {all} passed, {coverage}. ");
    others.iter().filter(|_| all > 1).map(named).chain([total]).collect()
}

/// Keeps the columns of a scenario that has the one long verdict.
fn gap_after(verdict: Verdict, has_long: bool) -> &'static str {
    if has_long && verdict != Verdict::NotJudged { "   " } else { "" }
}

fn steps(
    results: &[StepResult],
    indent: &str,
    outcome: &Outcome,
    detail: Detail,
    has_long: bool,
) -> String {
    let width = results.iter().map(|step| step.id.chars().count()).max().unwrap_or(0).min(12);
    let mut text = String::new();
    for StepResult { id, title, verdict, note, purposes, steps: inner, .. } in results {
        let purposes = match &purposes[..] {
            [] => String::new(),
            numbers => format!(" {DIM}(TP {}){DIM:#}", numbers.join(", ")),
        };
        let note = note.as_ref().map(|note| format!(" {DIM}[{note}]{DIM:#}")).unwrap_or_default();
        let gap = gap_after(*verdict, has_long);
        text += &line(*verdict, &format!("{gap}{indent}{id:<width$}  {title}{purposes}{note}"));
        let indent = format!("{indent}{:width$}  ", "");
        let is_untouched =
            inner.iter().all(|step| matches!(step.verdict, Verdict::NotRun | Verdict::Skipped));
        match &outcome.failure {
            Some(failure) if *verdict == Verdict::Fail && inner.is_empty() => {
                text += &explanation(failure, outcome, &indent);
            }
            _ if is_untouched || (detail != Detail::Steps && *verdict == Verdict::Pass) => {}
            _ => text += &steps(inner, &indent, outcome, detail, has_long),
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
        format!("{MARGIN}{indent}{BOLD}{label:<8}{BOLD:#}  {}\n", printable(&text))
    };
    rows.into_iter().map(row).collect()
}
