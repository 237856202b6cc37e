//! `junit.xml`: a suite for each scenario, and a case for each of its steps.

use crate::judge::{StepResult, Verdict};
use crate::run::Outcome;

struct Case {
    name: String,
    verdict: Verdict,
    message: String,
}

pub fn xml(outcomes: &[Outcome]) -> String {
    let suites: Vec<_> = outcomes.iter().map(cases).collect();
    let mut xml = String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n");
    xml += &format!("<testsuites name=\"mayday\" {}>\n", counts(suites.iter().flatten()));
    for (outcome, cases) in outcomes.iter().zip(&suites) {
        let (suite, seconds) = (escape(&outcome.name), outcome.seconds);
        xml += &format!(
            "  <testsuite name=\"{suite}\" {} time=\"{seconds:.3}\">\n",
            counts(cases.iter())
        );
        for Case { name, verdict, message } in cases {
            xml += &format!("    <testcase classname=\"{suite}\" name=\"{}\"", escape(name));
            xml += &match element(*verdict) {
                Some(tag) => {
                    format!(">\n      <{tag} message=\"{}\"/>\n    </testcase>\n", escape(message))
                }
                None => "/>\n".into(),
            };
        }
        if !outcome.warnings.is_empty() {
            let lines: Vec<_> = outcome.warnings.iter().map(|line| escape(line)).collect();
            xml += &format!("    <system-err>{}</system-err>\n", lines.join("\n"));
        }
        xml += "  </testsuite>\n";
    }
    xml + "</testsuites>\n"
}

fn cases(outcome: &Outcome) -> Vec<Case> {
    let message = |verdict: Verdict| match &outcome.failure {
        Some(failure) if verdict == Verdict::Fail => failure.to_string(),
        _ => outcome
            .error
            .clone()
            .filter(|_| verdict == Verdict::Error)
            .unwrap_or(verdict.to_string()),
    };
    let case = |name, verdict| Case { name, verdict, message: message(verdict) };
    let step = |step: &StepResult| case(format!("{}: {}", step.id, step.title), step.verdict);
    let mut cases: Vec<_> = outcome.steps.iter().map(step).collect();
    // What no step is to blame for must still fail the suite.
    if outcome.verdict != Verdict::Pass && cases.iter().all(|case| case.verdict != outcome.verdict)
    {
        cases.push(case("end".into(), outcome.verdict));
    }
    cases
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

/// XML 1.0 has no way to write most control characters.
pub fn escape(text: &str) -> String {
    let text = text.replace(|c: char| c.is_control() || c == '\u{fffe}' || c == '\u{ffff}', " ");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
