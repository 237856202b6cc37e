//! The verdicts of steps and test purposes, as reports show them.

use std::fmt::{self, Display, Formatter};

use mayday_common::Time;
use serde::{Serialize, Serializer};

use super::Judge;
use super::progress::State;
use crate::scenario::{Difference, Kind, Scenario};

/// The result of a step, a test purpose, a scenario or a load test. In rising order: a group has
/// the highest verdict of its steps.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    /// It did not apply: an option or a branch was not taken, or its condition does not hold.
    Skipped,
    /// What was expected came, the action was carried out, or nothing broke the wait.
    Pass,
    /// It could not be seen or done. Of a scenario: nothing failed, and too little was judged.
    NotJudged,
    /// The scenario has not reached it, or ended first.
    NotRun,
    /// Something other than what was expected happened, or an action had nothing to act on.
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

/// One step or group with its verdict, as it appears under `steps` in `report.json`.
#[derive(Debug, Clone, Serialize)]
pub struct StepResult {
    /// The step's own id, without those of the groups around it. `-` if it has none.
    pub id: String,
    /// The step's `title`, or else a description generated from it.
    pub title: String,
    /// The step's verdict. A group has the highest of its steps'.
    pub verdict: Verdict,
    /// When it came to its verdict, in seconds of network time from the scenario's start.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub at_seconds: Option<f64>,
    /// How long it had waited by its verdict, in seconds of network time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seconds: Option<f64>,
    /// Why it is not judged, or what it is judged without.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub note: Option<String>,
    /// The numbers of the test purposes that it checks, with those of groups around
    /// it that have no id.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub purposes: Vec<String>,
    /// What should have happened. Set only on the step that failed, and on each group around it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expected: Option<String>,
    /// What came instead. Set, like `expected`, on the failed step and each group around it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub actual: Option<String>,
    /// The fields that did not match, on the failed step and each group around it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub differences: Vec<Difference>,
    /// The steps inside a group or an include. Empty for any other step.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub steps: Vec<StepResult>,
}

/// One test purpose with its verdict, as it appears under `purposes` in `report.json`.
#[derive(Debug, Clone, Serialize)]
pub struct PurposeResult {
    /// Its number: the key under `purposes` in the scenario.
    pub id: String,
    /// What it tests, in the scenario's words.
    pub text: String,
    /// The highest verdict of the steps that decide it.
    pub verdict: Verdict,
}

impl Judge<'_> {
    /// The verdict so far of the step or group with this index in [`Scenario::steps`].
    pub fn verdict(&self, step: usize) -> Verdict {
        let is_discounted = self.discounted.contains_key(&step);
        let earned = if is_discounted { Verdict::NotJudged } else { Verdict::Pass };
        match (&self.scenario.steps[step].kind, self.progress.states[step]) {
            (Kind::Group(_, steps), _) => {
                steps.iter().map(|&step| self.verdict(step)).max().unwrap_or(Verdict::Skipped)
            }
            (Kind::Off, _) | (_, State::Skipped) => Verdict::Skipped,
            (Kind::Expect(wanted), State::Repeating(taken, _)) if taken >= wanted.count => earned,
            (_, State::Passed(_)) => earned,
            (_, State::Failed) => Verdict::Fail,
            (_, State::NotJudged(_)) => Verdict::NotJudged,
            _ => Verdict::NotRun,
        }
    }

    /// Whether the step, or any inside it, has been taken or passed over.
    pub(crate) fn has_begun(&self, step: usize) -> bool {
        !matches!(self.progress.states[step], State::Untouched)
    }

    /// Why a step that is no group is not judged.
    pub(super) fn gap(&self, step: usize) -> Option<&'static str> {
        match self.progress.states[step] {
            State::NotJudged(reason) => Some(reason),
            _ => self
                .discounted
                .get(&step)
                .copied()
                .filter(|_| self.verdict(step) == Verdict::NotJudged),
        }
    }

    /// From when the first step inside it began to wait, to the verdict of the last.
    fn times(&self, step: usize) -> Option<(Time, Time)> {
        let inner = self.scenario.steps[step].children().iter().filter_map(|&at| self.times(at));
        inner.chain(self.progress.times[step]).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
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
        match (self.gap(at), self.progress.states[at]) {
            (Some(reason), _) => Some(self.inconclusive_reason(at).unwrap_or(reason).into()),
            (_, State::Untouched) => None,
            (_, State::Skipped) => self.waiver(at).map(String::from),
            _ => (!lost.is_empty()).then(|| format!("judged without {}", lost.join(", "))),
        }
    }

    /// The results so far of the outermost steps, each with those inside it. A group with no id is
    /// replaced by its steps.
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
            let times = self.times(at);
            results.push(StepResult {
                id: step.id.clone().unwrap_or_else(|| "-".into()),
                title: step.title.clone(),
                verdict,
                at_seconds: times.map(|(_, ended)| (ended - self.progress.start).as_secs_f64()),
                seconds: times.map(|(began, ended)| (ended - began).as_secs_f64()),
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

    /// The results so far of the test purposes, in the order that the scenario lists them.
    pub fn purposes(&self) -> Vec<PurposeResult> {
        let result = |(id, text): &(String, String)| {
            let verdicts = self.steps_of_purpose(id).into_iter().map(|at| self.verdict(at));
            let verdict = verdicts.max().unwrap_or(Verdict::Skipped);
            PurposeResult { id: id.clone(), text: text.clone(), verdict }
        };
        self.scenario.purposes.iter().map(result).collect()
    }
}
