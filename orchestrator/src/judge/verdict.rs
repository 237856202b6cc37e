//! The verdicts of steps and test purposes, as reports show them.

use std::fmt::{self, Display, Formatter};

use serde::{Serialize, Serializer};

use super::Judge;
use super::progress::State;
use crate::scenario::{Difference, Kind, Scenario};

/// In rising order: a group has the highest verdict of its steps.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Skipped,
    Pass,
    /// The source of the frames cannot show it. Of a scenario: that is so of all its steps.
    NotJudged,
    NotRun,
    Fail,
    /// Of a scenario only: the network was lost, or the run interrupted.
    Error,
}

impl Display for Verdict {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.pad(["skipped", "pass", "not judged", "not run", "fail", "error"][*self as usize])
    }
}

impl Serialize for Verdict {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.collect_str(self)
    }
}

#[derive(Debug, Clone, Serialize)]
pub struct StepResult {
    pub id: String,
    pub title: String,
    pub verdict: Verdict,
    /// Why it is not judged, or what it is judged without.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub note: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub purposes: Vec<String>,
    /// These three are of the step that failed, and of each group around it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expected: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub actual: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub differences: Vec<Difference>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub steps: Vec<StepResult>,
}

#[derive(Debug, Clone, Serialize)]
pub struct PurposeResult {
    pub id: String,
    pub text: String,
    pub verdict: Verdict,
}

impl Judge<'_> {
    /// As it stands now.
    pub fn verdict(&self, step: usize) -> Verdict {
        match (&self.scenario.steps[step].kind, self.progress.states[step]) {
            (Kind::Group(_, steps), _) => {
                steps.iter().map(|&step| self.verdict(step)).max().unwrap_or(Verdict::Skipped)
            }
            (Kind::Off, _) | (_, State::Skipped) => Verdict::Skipped,
            (Kind::Expect(wanted), State::Repeating(taken, _)) if taken >= wanted.count => {
                Verdict::Pass
            }
            (_, State::Passed(_)) => Verdict::Pass,
            (_, State::Failed) => Verdict::Fail,
            (_, State::NotJudged(_)) => Verdict::NotJudged,
            _ => Verdict::NotRun,
        }
    }

    /// Whether there are steps that are not judged, and no check among the others has passed.
    pub fn has_judged_nothing(&self) -> bool {
        let steps = || self.scenario.steps.iter().enumerate();
        let is_check = |kind: &Kind| matches!(kind, Kind::Expect(_) | Kind::Forbid(..));
        steps().any(|(at, _)| self.verdict(at) == Verdict::NotJudged)
            && !steps().any(|(at, step)| is_check(&step.kind) && self.verdict(at) == Verdict::Pass)
    }

    fn note(&self, at: usize) -> Option<String> {
        let step = &self.scenario.steps[at];
        let mut lost = step.lost.clone();
        if let Kind::Expect(expectation) = &step.kind {
            let fields = expectation.pattern.unknowable(&self.variables);
            lost.extend(fields.map(|field| field.written.clone()));
        }
        match self.progress.states[at] {
            State::NotJudged(reason) => Some(reason.into()),
            State::Untouched | State::Skipped => None,
            _ => (!lost.is_empty()).then(|| format!("judged without {}", lost.join(", "))),
        }
    }

    pub fn steps(&self) -> Vec<StepResult> {
        self.results_inside(Scenario::ROOT, &[])
    }

    /// A group with no id hands its purposes down to the steps that are listed in its place.
    fn results_inside(&self, group: usize, inherited: &[String]) -> Vec<StepResult> {
        let mut results = Vec::new();
        for &at in self.scenario.steps[group].children() {
            let (step, verdict) = (&self.scenario.steps[at], self.verdict(at));
            let purposes = [inherited, &step.purposes].concat();
            if step.id.is_none() && matches!(step.kind, Kind::Group(..)) {
                results.extend(self.results_inside(at, &purposes));
                continue;
            }
            let failure = self.failure.as_ref().filter(|_| verdict == Verdict::Fail);
            results.push(StepResult {
                id: step.id.clone().unwrap_or_else(|| "-".into()),
                title: step.title.clone(),
                verdict,
                note: self.note(at),
                purposes,
                expected: failure.map(|failure| failure.expected.clone()),
                actual: failure.map(|failure| failure.actual.clone()),
                differences: failure.map(|failure| failure.differences.clone()).unwrap_or_default(),
                steps: self.results_inside(at, &[]),
            });
        }
        results
    }

    pub fn purposes(&self) -> Vec<PurposeResult> {
        let result = |(id, text): &(String, String)| {
            let steps = self.scenario.steps.iter().enumerate();
            let verdicts = steps
                .filter(|(_, step)| step.purposes.contains(id))
                .map(|(at, _)| self.verdict(at));
            PurposeResult {
                id: id.clone(),
                text: text.clone(),
                verdict: verdicts.max().unwrap_or(Verdict::Skipped),
            }
        };
        self.scenario.purposes.iter().map(result).collect()
    }
}
