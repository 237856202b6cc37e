//! A whole scenario's verdict: whether enough was judged for a pass, and how much.

use std::fmt::{self, Display, Formatter};

use mayday_types::Direction::Downlink;
use serde::Serialize;

use super::{Judge, Verdict};
use crate::scenario::{Kind, Order, gap};

/// How many steps were judged. Groups and skipped steps do not count.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
pub struct Coverage {
    /// The steps that passed or failed.
    pub steps_judged: usize,
    /// All steps that were not skipped: the judged ones, and those not judged or not run.
    pub steps_total: usize,
}

impl std::iter::Sum for Coverage {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self::default(), |sum, one| Self {
            steps_judged: sum.steps_judged + one.steps_judged,
            steps_total: sum.steps_total + one.steps_total,
        })
    }
}

impl Display for Coverage {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{} of {} steps judged", self.steps_judged, self.steps_total)
    }
}

impl Judge<'_> {
    /// The steps that are no groups.
    fn leaves(&self) -> impl Iterator<Item = usize> + Clone {
        let steps = self.scenario.steps.iter().enumerate();
        steps.filter(|(_, step)| !matches!(step.kind, Kind::Group(..))).map(|(at, _)| at)
    }

    /// How many steps were judged.
    pub fn coverage(&self) -> Coverage {
        let verdicts =
            self.leaves().map(|at| self.verdict(at)).filter(|&it| it != Verdict::Skipped);
        let judged = verdicts.clone().filter(|it| matches!(it, Verdict::Pass | Verdict::Fail));
        Coverage { steps_judged: judged.count(), steps_total: verdicts.count() }
    }

    /// `pass`, `fail` or `not judged`, for the scenario as it stands.
    pub fn overall(&self) -> Verdict {
        match self.failure {
            Some(_) => Verdict::Fail,
            None if self.shortfalls().is_empty() => Verdict::Pass,
            None => Verdict::NotJudged,
        }
    }

    /// Each thing that keeps the scenario from passing though nothing has failed, with its cure.
    pub fn shortfalls(&self) -> Vec<String> {
        let own = self.leaves().find_map(|at| Some((at, self.inconclusive_reason(at)?)));
        if let Some((at, reason)) = own {
            return vec![format!("Step {}: {reason}", self.scenario.full_id(at))];
        }
        let mut reasons = Vec::new();
        let mut found = Vec::new();
        for at in self.leaves() {
            let blocks = |reason: &&str| !gap::is_excused(reason) && !reasons.contains(reason);
            if let Some(reason) = self.gap(at).filter(blocks) {
                let (step, cure) = (self.scenario.full_id(at), gap::cure(reason));
                found.push(format!("Step {step}: {reason}. To judge it, {cure}"));
                reasons.push(reason);
            }
        }
        for (id, _) in &self.scenario.purposes {
            let why = self.why_unmet(id, &reasons);
            found.extend(why.map(|why| format!("Test purpose {id}: {why}")));
        }
        let left = self.leaves().find(|&at| self.verdict(at) == Verdict::NotRun);
        let left = left.filter(|_| found.is_empty()).map(|at| self.scenario.full_id(at));
        found.extend(left.map(|step| format!("Step {step} was never reached")));
        let is_check = |&at: &usize| {
            matches!(self.scenario.steps[at].kind, Kind::Expect(_) | Kind::Forbid(..) | Kind::Off)
        };
        let mut checks = self.leaves().filter(is_check).map(|at| self.verdict(at)).peekable();
        let has_none = checks.peek().is_some() && checks.all(|it| it != Verdict::Pass);
        if found.is_empty() && (has_none || self.has_judged_nothing()) {
            let first = self.leaves().filter(is_check).find_map(|at| self.gap(at));
            let why = first.map(|it| format!(": {it}. To judge one, {}", gap::cure(it)));
            found.push(format!("No expectation was judged{}", why.unwrap_or_default()));
        }
        found
    }

    /// The steps that decide a test purpose.
    ///
    /// No capture shows an action, or that speech was heard. So those leave the purpose to its
    /// messages, if one has passed that shows what came of them: any for an action, and downlink
    /// RTP for speech.
    pub(super) fn steps_of_purpose(&self, purpose: &String) -> Vec<usize> {
        let steps = &self.scenario.steps;
        let has_it =
            |&at: &usize| self.scenario.ancestry(at).any(|at| steps[at].purposes.contains(purpose));
        let own: Vec<_> = self.leaves().filter(has_it).collect();
        let pattern = |at: usize| match &steps[at].kind {
            Kind::Expect(wanted) => Some(&wanted.pattern),
            _ => None,
        };
        let passed = |at: usize| pattern(at).filter(|_| self.verdict(at) == Verdict::Pass);
        let is_shown = |place: usize| match self.gap(own[place]) {
            Some(gap::ACTION) => own[place..].iter().any(|&at| passed(at).is_some()),
            Some(gap::NO_USER) => {
                let before = place.checked_sub(1).and_then(|before| passed(own[before]));
                pattern(own[place]).is_some_and(|it| it.title() == "speech-heard")
                    && before
                        .is_some_and(|it| it.title() == "RTP" && it.direction == Some(Downlink))
            }
            _ => false,
        };
        (0..own.len()).filter(|&place| !is_shown(place)).map(|place| own[place]).collect()
    }

    /// `None` if the test purpose passed, does not apply, or lacks only what is `told` already.
    fn why_unmet(&self, purpose: &String, told: &[&str]) -> Option<String> {
        let around = |at| self.scenario.ancestry(at).map(|at| &self.scenario.steps[at]);
        let own = self.steps_of_purpose(purpose).into_iter();
        let mut gaps = own.clone().filter_map(|at| Some((at, self.gap(at)?)));
        if let Some((at, reason)) = gaps.find(|(_, reason)| *reason != gap::LEFT_OUT) {
            let (step, cure) = (self.scenario.full_id(at), gap::cure(reason));
            let why = format!("in step {step}, {reason}. To judge it, {cure}");
            return Some(why).filter(|_| !told.contains(&reason));
        }
        // In a run, a purpose does not apply if a condition or another branch has ruled it out.
        let is_ruled_out =
            |at| around(at).any(|it| matches!(it.kind, Kind::Off | Kind::Group(Order::Either, _)));
        let applies = self.progress.recorded_until.is_some() || !own.clone().all(is_ruled_out);
        // Nor does it if outside equipment was free to leave its steps out.
        let applies = applies && !own.clone().any(|at| self.waiver(at).is_some());
        let is_skipped = own.into_iter().all(|at| self.verdict(at) == Verdict::Skipped);
        (applies && is_skipped).then(|| "all its steps were skipped".into())
    }
}
