//! Which steps outside equipment may leave out at this point, and which it has.

use std::time::Duration;

use super::Judge;
use super::progress::State;
use super::signalling::{Reallocation, Signalling};
use crate::frame::Interface;
use crate::scenario::{Kind, Leeway, Scenario};

/// How much sooner than its timer a periodic update may seem to come: the timer starts at a release,
/// and the step's time at whatever the step before took.
const TIMER_MARGIN: Duration = Duration::from_secs(10);

impl Judge<'_> {
    /// Tells the progress which of the steps with a `leeway` need not come.
    pub(super) fn grant_leeway(&mut self) {
        if self.tolerance.signalling.is_none() || self.steps_with_leeway.is_empty() {
            return;
        }
        let next = self
            .frames_of(Interface::Radio, self.head.max(self.tolerated_until))
            .find(|&(at, frame)| !self.tolerance.allows(at, frame));
        self.tolerated_until = next.map_or(self.frames.len(), |(at, _)| at);
        let Some(signalling) = &self.tolerance.signalling else { return };
        for &at in &self.steps_with_leeway {
            if !matches!(self.progress.states[at], State::Untouched) {
                continue;
            }
            let (is_waived, timer) = self.leeway_of(at, signalling);
            let after = timer.map(|it| Duration::from_secs(it).saturating_sub(TIMER_MARGIN));
            if (is_waived, after) != (self.progress.waived[at], self.progress.after[at]) {
                (self.progress.waived[at], self.progress.after[at]) = (is_waived, after);
                self.looked = None;
            }
        }
    }

    /// Whether the step may be left out, and the timer that it follows. What counts is what the UE
    /// has when the next message comes that needs a step.
    fn leeway_of(&self, at: usize, signalling: &Signalling) -> (bool, Option<u64>) {
        let step = &self.scenario.steps[at];
        let ue = step.ue.or(self.scenario.ues.first().map(|ue| ue.id));
        let now = signalling.standing(ue, self.tolerated_until);
        let is_waived = match step.leeway {
            Some(Leeway::Always) => true,
            Some(Leeway::KnownKeys) => now.has_known_keys,
            Some(Leeway::NoNewGuti) => now.keeps_guti,
            Some(Leeway::KnownArea) => now.is_in_known_area,
            // A request that the scenario merely allows still shows that the UE was idle.
            Some(Leeway::Connected) => {
                let later = signalling.standing(ue, self.past_allowed() + 1);
                now.is_connected && later.connections == now.connections
            }
            Some(Leeway::SpeechBearer) => {
                let mut since = signalling.standings(ue, self.head, self.tolerated_until);
                self.scenario.settings.network.best_effort_speech
                    || since.any(|it| it.has_speech_bearer)
            }
            Some(Leeway::PeriodicTimer) => {
                let is_timed = matches!(&step.kind, Kind::Expect(it) if !it.after.is_zero());
                return (false, now.periodic_timer.filter(|_| is_timed));
            }
            None => false,
        };
        (is_waived, None)
    }

    /// Why the step was left out, if outside equipment was free to do so and did.
    pub(super) fn waiver(&self, step: usize) -> Option<&'static str> {
        let is_skipped = |at: usize| matches!(self.progress.states[at], State::Skipped);
        let mut around = self.scenario.ancestry(step).take_while(|&at| is_skipped(at));
        // In an option or a branch that was not taken, nothing was due.
        let is_due = |at: usize| {
            let own = &self.scenario.steps[at];
            !own.optional && !is_skipped(own.parent.unwrap_or(Scenario::ROOT))
        };
        let waived = around.find(|&at| self.progress.waived[at] && is_due(at))?;
        matches!(self.scenario.steps[step].kind, Kind::Expect(_)).then_some(())?;
        Some(match self.scenario.steps[waived].leeway? {
            Leeway::KnownKeys => "the network has the UE's keys",
            Leeway::NoNewGuti => "no new GUTI",
            Leeway::Connected => "the UE was connected",
            Leeway::KnownArea => "the area is in the UE's list",
            Leeway::SpeechBearer if self.scenario.settings.network.best_effort_speech => {
                "network.best_effort_speech"
            }
            Leeway::SpeechBearer => "the speech bearer came earlier",
            Leeway::Always | Leeway::PeriodicTimer => "the network's choice",
        })
    }

    /// For each step or group that was left out: its first message, and why it need not come.
    pub(super) fn left_out(&self) -> impl Iterator<Item = String> {
        let is_skipped = |&&at: &&usize| matches!(self.progress.states[at], State::Skipped);
        let is_outermost = |&&at: &&usize| {
            self.scenario.steps[at]
                .parent
                .is_none_or(|it| !matches!(self.progress.states[it], State::Skipped))
        };
        self.steps_with_leeway.iter().filter(is_skipped).filter(is_outermost).filter_map(|&group| {
            let is_inside = |&at: &usize| self.scenario.ancestry(at).any(|outer| outer == group);
            let mut inside = (group..self.scenario.steps.len()).take_while(is_inside);
            let (first, why) = inside.find_map(|at| Some((at, self.waiver(at)?)))?;
            let Kind::Expect(wanted) = &self.scenario.steps[first].kind else { return None };
            let title = wanted.pattern.title();
            Some(format!("no {} ({why})", title.rsplit(" + ").next()?))
        })
    }

    /// A GUTI that a step has kept is replaced by each that was given unasked and passed over.
    pub(super) fn follow_reallocations(&mut self) {
        let all = self.tolerance.signalling.iter().flat_map(|it| &it.reallocations);
        // A step that takes the command can keep its GUTI, or compare it with the old one.
        let is_unasked = |it: &Reallocation| {
            it.at < self.head && !(it.is_command && self.takers[it.at].is_some())
        };
        for change in all.filter(|&it| is_unasked(it)) {
            let kept = self.variables.values_mut().flatten();
            kept.filter(|value| **value == change.old).for_each(|it| it.clone_from(&change.new));
        }
    }
}
