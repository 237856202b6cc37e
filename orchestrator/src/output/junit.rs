//! `junit.xml`: a suite for each scenario, and a case for each of its steps.

use std::collections::HashSet;

use super::Provenance;
use crate::judge::{Coverage, StepResult, Verdict};
use crate::run::Outcome;

pub(crate) struct Suite<'a> {
    pub name: &'a str,
    pub seconds: f64,
    pub provenance: Option<&'a Provenance>,
    /// Figures that belong beside the verdict, by name.
    pub figures: Vec<(&'static str, String)>,
    pub cases: Vec<Case>,
    /// The verdict line, and what else qualifies the verdict.
    pub output: Vec<String>,
    pub warnings: Vec<String>,
}

pub(crate) struct Case {
    pub name: String,
    pub verdict: Verdict,
    pub seconds: Option<f64>,
    /// Why it did not pass, in a line.
    pub message: String,
    /// More lines for the body, which many CI servers show in place of the message.
    pub details: Vec<String>,
}

/// The content of `junit.xml`: a suite for each outcome, and a case for each outermost step.
pub fn xml(outcomes: &[Outcome]) -> String {
    document(&Vec::from_iter(outcomes.iter().map(suite)))
}

fn suite(outcome: &Outcome) -> Suite<'_> {
    let Coverage { steps_judged, steps_total } = outcome.coverage;
    Suite {
        name: &outcome.name,
        seconds: outcome.seconds,
        provenance: outcome.provenance.as_ref(),
        figures: vec![
            ("verdict", outcome.verdict.to_string()),
            ("steps_judged", steps_judged.to_string()),
            ("steps_total", steps_total.to_string()),
        ],
        cases: cases(outcome),
        output: vec![format!("{}: {}, {}", outcome.name, outcome.verdict, outcome.coverage)],
        warnings: outcome.warnings.clone(),
    }
}

fn cases(outcome: &Outcome) -> Vec<Case> {
    let case = |name, verdict: Verdict, seconds, note: Option<&String>| {
        let (message, details) = match (&outcome.failure, &outcome.error) {
            (Some(failure), _) if verdict == Verdict::Fail => {
                let sides = [
                    format!("expected: {}", failure.expected),
                    format!("came: {}", failure.actual),
                ];
                let differences = failure.differences.iter().map(|it| format!("differs: {it}"));
                (failure.to_string(), sides.into_iter().chain(differences).collect())
            }
            (_, Some(error)) if verdict == Verdict::Error => (error.clone(), Vec::new()),
            _ => (note.map_or(verdict.to_string(), |it| format!("{verdict}: {it}")), Vec::new()),
        };
        Case { name, verdict, seconds, message, details }
    };
    let step = |step: &StepResult| {
        case(format!("{}: {}", step.id, step.title), step.verdict, step.seconds, first_note(step))
    };
    let mut cases: Vec<_> = outcome.steps.iter().map(step).collect();
    // What no step is to blame for must still fail the suite. CI servers take `skipped` for green.
    if outcome.verdict == Verdict::NotJudged {
        let message = format!("not judged: {}", outcome.coverage);
        let details = outcome.not_judged.clone();
        cases.push(Case { message, details, ..case("end".into(), Verdict::Error, None, None) });
    } else if outcome.verdict != Verdict::Pass
        && cases.iter().all(|it| it.verdict != outcome.verdict)
    {
        cases.push(case("end".into(), outcome.verdict, None, None));
    }
    cases
}

/// Why a step, or the first inside it, is not judged.
fn first_note(step: &StepResult) -> Option<&String> {
    let own = step.note.as_ref().filter(|_| step.verdict == Verdict::NotJudged);
    own.or_else(|| step.steps.iter().find_map(first_note))
}

pub(crate) fn document(suites: &[Suite<'_>]) -> String {
    let all = counts(suites.iter().flat_map(|suite| &suite.cases));
    let head =
        format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"mayday\" {all}>\n");
    head + &String::from_iter(suites.iter().map(Suite::xml)) + "</testsuites>\n"
}

impl Suite<'_> {
    fn xml(&self) -> String {
        let (suite, counts, seconds) = (escape(self.name), counts(self.cases.iter()), self.seconds);
        // The JUnit schema's time has no zone.
        let started = self
            .provenance
            .map(|it| format!(" timestamp=\"{}\"", it.started.trim_end_matches('Z')));
        let started = started.unwrap_or_default();
        let mut xml = format!(
            "  <testsuite name=\"{suite}\" {counts} time=\"{seconds:.3}\"{started}>\n    <properties>\n"
        );
        let figures = self.figures.iter().map(|(name, value)| ((*name).to_owned(), value.clone()));
        for (name, value) in
            figures.chain(self.provenance.into_iter().flat_map(Provenance::properties))
        {
            xml += &format!(
                "      <property name=\"{}\" value=\"{}\"/>\n",
                escape(&name),
                escape(&value)
            );
        }
        xml += "    </properties>\n";
        let mut taken = HashSet::new();
        for (case, place) in self.cases.iter().zip(1..) {
            let mut name = escape(&case.name);
            while !taken.insert(name.clone()) {
                name += &format!(" (case {place})");
            }
            xml += &format!("    <testcase classname=\"{suite}\" name=\"{name}\"{}", case.rest());
        }
        for (tag, all) in [("system-out", &self.output), ("system-err", &self.warnings)] {
            if !all.is_empty() {
                xml += &format!("    <{tag}>{}</{tag}>\n", lines(all));
            }
        }
        xml + "  </testsuite>\n"
    }
}

impl Case {
    /// All of its element that follows the name.
    fn rest(&self) -> String {
        let time =
            self.seconds.map(|seconds| format!(" time=\"{seconds:.3}\"")).unwrap_or_default();
        let Some(tag) = element(self.verdict) else { return time + "/>\n" };
        let (message, body) =
            (escape(&self.message), lines([&self.message].into_iter().chain(&self.details)));
        format!("{time}>\n      <{tag} message=\"{message}\">{body}</{tag}>\n    </testcase>\n")
    }
}

fn lines<'a>(texts: impl IntoIterator<Item = &'a String>) -> String {
    Vec::from_iter(texts.into_iter().map(|text| escape(text))).join("\n")
}

fn element(verdict: Verdict) -> Option<&'static str> {
    match verdict {
        Verdict::Pass => None,
        Verdict::Skipped | Verdict::NotJudged | Verdict::NotRun => Some("skipped"),
        Verdict::Fail => Some("failure"),
        Verdict::Error => Some("error"),
    }
}

fn counts<'a>(cases: impl Iterator<Item = &'a Case> + Clone) -> String {
    let count = |tag| cases.clone().filter(|case| element(case.verdict) == Some(tag)).count();
    let (failures, errors, skipped) = (count("failure"), count("error"), count("skipped"));
    format!(
        "tests=\"{}\" failures=\"{failures}\" errors=\"{errors}\" skipped=\"{skipped}\"",
        cases.count()
    )
}

/// Escapes `text` for XML content or a double-quoted attribute. Control characters become spaces,
/// since XML 1.0 cannot write most of them.
pub fn escape(text: &str) -> String {
    let text = text.replace(|c: char| c.is_control() || c == '\u{fffe}' || c == '\u{ffff}', " ");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
