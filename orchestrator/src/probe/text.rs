//! The table for the terminal, and for `junit.xml`.

use mayday_types::Rat;

use super::report::{Answer, Check, ProbeReport, System};
use crate::Verdict;
use crate::output::Provenance;
use crate::output::junit::{self, Case, Suite};
use crate::output::terminal::{self, style};

const TITLE_WIDTH: usize = 27;
const ANSWER_WIDTH: usize = 11;

/// The line above the rows of one radio technology.
pub fn heading(rat: Rat, core: &str) -> String {
    terminal::heading(&rat.name().to_uppercase(), &format!("the core is {core}"), None)
}

/// The rows that have been printed for one radio technology.
#[derive(Default)]
pub struct Table {
    /// Each advice, with the title of the row that first had it.
    advised: Vec<(String, &'static str)>,
}

impl Table {
    /// The next row. Advice that has been given already is only pointed to.
    pub fn row(&mut self, check: &Check) -> String {
        let Some(advice) = &check.advice else { return row(check) };
        if let Some((_, first)) = self.advised.iter().find(|it| it.0 == *advice) {
            return row(&check.clone().advise(format!("as for {first}")));
        }
        self.advised.push((advice.clone(), check.title));
        row(check)
    }
}

/// A check, with its advice on a line below.
pub fn row(Check { title, result, finding, advice, .. }: &Check) -> String {
    let (style, word) = (style(result.verdict()), result.word());
    let indent = 2 + TITLE_WIDTH + ANSWER_WIDTH;
    let advice = advice.as_ref().map(|advice| format!("{:indent$}Try: {advice}\n", ""));
    let advice = advice.unwrap_or_default();
    format!("  {title:TITLE_WIDTH$}{style}{word:ANSWER_WIDTH$}{style:#}{finding}\n{advice}")
}

/// The verdict, with how many of each answer it stands on.
pub fn verdict(report: &ProbeReport) -> String {
    let (verdict, style) = (report.verdict, style(report.verdict));
    let systems = report.systems.iter().map(|system| format!("; {}", tally(system)));
    format!("probe: {style}{verdict}{style:#}{}\n", String::from_iter(systems))
}

fn tally(system: &System) -> String {
    let counts = [Answer::Yes, Answer::No, Answer::NotTried].map(|answer| {
        let count = system.checks.iter().filter(|check| check.result == answer).count();
        format!("{count} {}", answer.word())
    });
    let counts = if system.is_absent() { "no core answers".into() } else { counts.join(", ") };
    format!("{}: {counts}", system.rat.name().to_uppercase())
}

/// A suite for each radio technology, with a case for each check.
pub fn junit(report: &ProbeReport, provenance: &Provenance) -> String {
    let case = |check: &Check| Case {
        name: check.title.into(),
        verdict: match check.result {
            Answer::No | Answer::NotTried if !check.counts => Verdict::Skipped,
            // CI servers take `skipped` for green.
            Answer::NotTried if report.verdict == Verdict::NotJudged => Verdict::Error,
            answer => answer.verdict(),
        },
        seconds: None,
        message: format!("{}: {}", check.result.word(), check.finding),
        details: check.advice.iter().cloned().collect(),
    };
    let suite = |name, cases, output| Suite {
        name,
        seconds: 0.0,
        provenance: Some(provenance),
        figures: Vec::new(),
        cases,
        output,
        warnings: Vec::new(),
    };
    let systems = report.systems.iter().map(|system| {
        suite(system.rat.name(), system.checks.iter().map(case).collect(), vec![tally(system)])
    });
    let error = report.error.iter().map(|error| {
        let (name, message) = ("end".into(), error.clone());
        let end = Case { name, verdict: Verdict::Error, seconds: None, message, details: vec![] };
        suite("probe", vec![end], Vec::new())
    });
    junit::document(&Vec::from_iter(systems.chain(error)))
}
