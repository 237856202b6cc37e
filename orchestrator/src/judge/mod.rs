//! Matches frames against a scenario. It is a function of the frames and the time, and does no I/O.

mod action;
mod allowance;
mod cause;
mod cleartext;
mod failure;
mod forbid;
mod inconclusive;
mod lawful;
mod leeway;
mod moment;
mod off_link;
mod progress;
mod recording;
mod signalling;
mod speech;
mod summary;
#[cfg(test)]
mod tests;
mod verdict;

use std::cell::Cell;
use std::collections::BTreeMap;
use std::time::Duration;

use mayday_common::Time;

use action::{Refusal, Unproven};
pub use allowance::PassedOver;
use allowance::Tolerance;
pub use failure::Failure;
pub use moment::{Moment, MomentKind};
use progress::{Mark, Offer, Progress, SLACK};
pub use summary::Coverage;
pub use verdict::{PurposeResult, StepResult, Verdict};

use crate::frame::{Frame, Interface, show};
use crate::scenario::{Action, Expectation, Kind, Scenario, Step, Variables};

/// What the judge needs before it can go on.
#[derive(Debug)]
pub enum Next<'a> {
    /// Take this action now, for the step with this index, and give the result to
    /// [`Judge::confirm`].
    Act(usize, &'a Action),
    /// Advance again when more frames have come, or at this time at the latest.
    Wait(Time),
    /// Judging is over: the last step has been reached, or there is a failure.
    Done,
}

/// Plays one scenario against a stream of frames, and keeps each step's verdict.
///
/// The caller alternates [`Self::observe`] and [`Self::advance`], and does what [`Next`] asks.
pub struct Judge<'a> {
    scenario: &'a Scenario,
    progress: Progress<'a>,
    variables: Variables,
    frames: Vec<Frame>,
    /// The step that took each frame.
    takers: Vec<Option<usize>>,
    /// The radio link's queue is its frames from here on.
    head: usize,
    failure: Option<Failure>,
    /// A capture's NAS has become unreadable.
    is_blind: bool,
    /// The positions of the broadcasts among the frames.
    broadcasts: Vec<usize>,
    /// For each frame, the latest time up to it. A capture's times can go back.
    latest: Vec<Time>,
    /// From the head up to here, the queue has only what the whole scenario allows.
    allowed_until: Cell<usize>,
    /// How far the waiting steps have looked in vain, since the last step was taken.
    looked: Option<Looked>,
    /// The steps that are played as written and prove nothing, each with the reason.
    discounted: BTreeMap<usize, &'static str>,
    /// The actions that only a message can prove.
    unproven: Vec<Unproven>,
    /// The refusals that a UE has shown its user. Each fails its step unless another expects it.
    shown_refusals: Vec<Refusal>,
    /// The refusal that has failed its step.
    refused: Option<Refusal>,
    tolerance: Tolerance,
    steps_with_leeway: Vec<usize>,
    /// From the head up to here, the queue has only what needs no step in any scenario.
    tolerated_until: usize,
}

/// What need not be looked at again, so that a long wait costs no more than its frames.
#[derive(Clone, Copy)]
struct Looked {
    /// The radio link's queue has only allowed frames before this one.
    radio: usize,
    frames: usize,
    /// The steps behind a later gate have not looked at all.
    gates_open_until: Time,
}

/// What is next in the radio link's queue, past the frames that are only allowed.
enum Head<'o> {
    Empty,
    Wanted(usize, &'o Offer),
    Stray(usize),
}

impl<'a> Judge<'a> {
    /// A judge that has seen no frames. The first step's time counts from `start`.
    pub fn new(scenario: &'a Scenario, start: Time) -> Self {
        let not_judged = scenario.steps.iter().filter(|step| step.not_judged.is_some());
        let kept = not_judged.flat_map(Step::kept);
        Self {
            scenario,
            progress: Progress::new(scenario, start),
            variables: kept.map(|name| (name.into(), None)).collect(),
            frames: Vec::new(),
            takers: Vec::new(),
            head: 0,
            failure: None,
            is_blind: false,
            broadcasts: Vec::new(),
            latest: Vec::new(),
            allowed_until: Cell::new(0),
            looked: None,
            discounted: BTreeMap::new(),
            unproven: Vec::new(),
            shown_refusals: Vec::new(),
            refused: None,
            tolerance: Tolerance::new(scenario, false),
            steps_with_leeway: (0..scenario.steps.len())
                .filter(|&at| scenario.steps[at].leeway.is_some())
                .collect(),
            tolerated_until: 0,
        }
    }

    /// Adds frames for [`Self::advance`] to judge. They must come in causal order.
    pub fn observe(&mut self, frames: impl IntoIterator<Item = Frame>) {
        self.frames.extend(frames);
        let new = self.takers.len()..self.frames.len();
        self.broadcasts.extend(new.filter(|&at| self.frames[at].interface == Interface::Broadcast));
        for frame in &self.frames[self.latest.len()..] {
            self.tolerance.follow(self.latest.len(), frame);
            self.latest.push(self.latest.last().map_or(frame.time, |last| frame.time.max(*last)));
        }
        self.takers.resize(self.frames.len(), None);
    }

    /// Judges as many steps as the frames and the time allow, and says what is needed next. Every
    /// frame up to `now` must have been observed.
    pub fn advance(&mut self, now: Time) -> Next<'a> {
        while self.failure.is_none() {
            let next = self.take_one_step(now);
            if !matches!(next, Some(Next::Wait(_))) {
                self.looked = None;
            }
            if let Some(next) = next {
                return next;
            }
        }
        Next::Done
    }

    /// The failure that ended the scenario. `None` while nothing has failed.
    pub fn failure(&self) -> Option<&Failure> {
        self.failure.as_ref()
    }

    /// Every observed frame in order, with the index of the step that matched it or failed on it.
    pub fn into_frames(self) -> impl Iterator<Item = (Frame, Option<usize>)> {
        self.frames.into_iter().zip(self.takers)
    }

    /// `None` when it has moved on, and must look again.
    fn take_one_step(&mut self, now: Time) -> Option<Next<'a>> {
        self.grant_leeway();
        let (offers, end) = self.progress.offers();
        if offers.iter().any(|offer| offer.gate.is_none() && self.take_off_link(offer, &offers)) {
            return None;
        }
        let stray = match self.head(&offers) {
            Head::Empty => None,
            Head::Stray(at) => Some(at),
            Head::Wanted(at, offer) => {
                self.head = at + 1;
                self.take(offer, at);
                return None;
            }
        };
        if stray.is_some_and(|at| self.go_blind(at)) {
            return None;
        }
        // Optional steps are given up when their time is over, or another message has come first.
        let is_open = |gate: Option<Time>| stray.is_some() || gate.is_none_or(|gate| gate <= now);
        for offer in offers.iter().filter(|offer| is_open(offer.gate)) {
            match &self.scenario.steps[offer.step].kind {
                Kind::Act(action) => {
                    self.drop_allowed(offer, &offers, self.frames.len());
                    self.progress.pass(offer, Mark::at(now, self.frames.len()));
                    return Some(Next::Act(offer.step, action));
                }
                Kind::Wait(_)
                    if offer.due <= now
                        && stray.is_none_or(|at| self.frames[at].time >= offer.due) =>
                {
                    let end = self.latest.partition_point(|&time| time < offer.due);
                    self.drop_allowed(offer, &offers, end);
                    self.progress.pass(offer, Mark { since: offer.due, ..offer.mark });
                    return None;
                }
                Kind::Forbid(pattern, _) if self.judge_forbidden(offer, pattern, now) => {
                    return None;
                }
                Kind::Expect(_) if self.take_off_link(offer, &offers) => return None,
                Kind::Inconclusive(_) if offer.gate.is_none_or(|gate| gate <= now) => {
                    self.end_inconclusively(offer);
                    return Some(Next::Done);
                }
                _ => {}
            }
        }
        if end.is_some_and(is_open) {
            self.progress.close(Scenario::ROOT);
            let stray = stray.filter(|_| !self.scenario.is_open_ended);
            self.failure = stray.map(|at| self.left_over(at)).or_else(|| self.broken_rule());
            return Some(Next::Done);
        }
        self.fail_or_wait(&offers, end.flatten(), stray, now)
    }

    fn fail_or_wait(
        &mut self,
        offers: &[Offer],
        end: Option<Time>,
        stray: Option<usize>,
        now: Time,
    ) -> Option<Next<'a>> {
        let required = || offers.iter().filter(|offer| !offer.is_optional);
        // A later step may want the stray frame, once one that does not read the queue is through.
        let can_get_through = |offer: &Offer| match &self.scenario.steps[offer.step].kind {
            Kind::Expect(expectation) => expectation.pattern.interface != Interface::Radio,
            kind => matches!(kind, Kind::Forbid(..) | Kind::Inconclusive(_)),
        };
        let overdue = required().find(|offer| offer.due.max(offer.gate.unwrap_or_default()) <= now);
        let failed = match stray {
            Some(at) if !required().any(can_get_through) => self.blame(offers, at),
            _ => overdue,
        };
        if let Some(offer) = failed {
            let failure = self.unmet(offer, offers, stray);
            if failure.frame.is_some() || !(self.excuse(offer.step) || self.lacks_its_cause()) {
                self.fail(offer, failure, now);
            }
            return None;
        }
        self.looked = Some(Looked {
            radio: stray.unwrap_or(self.frames.len()),
            frames: self.frames.len(),
            gates_open_until: if stray.is_some() { Time(u64::MAX) } else { now },
        });
        let gates = offers.iter().filter_map(|offer| offer.gate).chain(end);
        let deadlines = gates.chain(required().map(|offer| offer.due));
        Some(deadlines.filter(|&time| time > now).min().map_or(Next::Done, Next::Wait))
    }

    fn fail(&mut self, offer: &Offer, failure: Failure, now: Time) {
        let now = now.min(offer.due).min(self.progress.recorded_until.unwrap_or(now));
        let ended = failure.frame.map_or(now, |at| self.frames[at].time);
        self.fail_step(offer.step, failure, (offer.mark.since, ended));
    }

    fn fail_step(&mut self, step: usize, failure: Failure, times: (Time, Time)) {
        self.progress.fail(step, times);
        if let Some(at) = failure.frame {
            self.takers[at].get_or_insert(step);
        }
        self.failure = Some(failure);
    }

    fn expectation(&self, offer: &Offer) -> Option<&'a Expectation> {
        match &self.scenario.steps[offer.step].kind {
            Kind::Expect(expectation) => Some(expectation),
            _ => None,
        }
    }

    fn wants(&self, offer: &Offer, at: usize) -> bool {
        let frame = &self.frames[at];
        self.expectation(offer).is_some_and(|expectation| {
            let slack = self.progress.recorded_until.map_or(Duration::ZERO, |_| SLACK);
            let is_in_time = frame.time <= offer.due
                && (frame.time + slack) - offer.mark.since
                    >= self.progress.after(offer.step, expectation);
            // What came long before a wait ended is no answer to what followed that wait.
            let is_live = self.progress.recorded_until.is_none();
            let is_stale =
                is_live && expectation.within.is_some_and(|it| frame.time + it < offer.mark.since);
            ((is_in_time && !is_stale) || frame.interface == Interface::Broadcast)
                && self.is_match(&expectation.pattern, frame)
                && self.may_take(&expectation.pattern, at)
        })
    }

    fn frames_of(
        &self,
        interface: Interface,
        from: usize,
    ) -> impl Iterator<Item = (usize, &Frame)> {
        (from..).zip(&self.frames[from..]).filter(move |(_, frame)| frame.interface == interface)
    }

    /// The first frame that a step off the radio link's queue has yet to look at.
    fn unseen_by(&self, offer: &Offer) -> usize {
        let has_looked = |it: &Looked| offer.gate.is_none_or(|gate| gate <= it.gates_open_until);
        self.looked.filter(has_looked).map_or(0, |looked| looked.frames)
    }

    fn head<'o>(&self, offers: &'o [Offer]) -> Head<'o> {
        let from = self.looked.map_or(self.head, |looked| looked.radio);
        let reads_queue = |offer| {
            self.expectation(offer).is_some_and(|it| it.pattern.interface == Interface::Radio)
        };
        let from =
            if offers.iter().any(reads_queue) { from } else { from.max(self.past_allowed()) };
        for (at, frame) in self.frames_of(Interface::Radio, from) {
            if self.tolerance.is_forgotten(at, frame) {
                continue;
            }
            if let Some(offer) = offers.iter().find(|offer| self.wants(offer, at)) {
                return Head::Wanted(at, offer);
            }
            if !self.is_allowed(offers, at) {
                return Head::Stray(at);
            }
        }
        Head::Empty
    }

    fn take(&mut self, offer: &Offer, at: usize) {
        self.follow_reallocations();
        let frame = &self.frames[at];
        if let Some(Expectation { pattern, keep, .. }) = self.expectation(offer) {
            self.tolerance.unusual.extend(pattern.unusual(frame, &self.variables));
            for (name, field) in keep {
                let values = field.values(frame);
                // A usual field that is absent leaves its variable as it was.
                if pattern.has_field(field) && values.is_empty() {
                    self.variables.entry(name.clone()).or_default();
                    continue;
                }
                let value = pattern.has_field(field).then(|| show(&values));
                self.variables.insert(name.clone(), value);
            }
        }
        self.progress.pass(offer, offer.mark.after(frame, at));
        self.tolerance.note_taken(at, frame);
        self.takers[at] = Some(offer.step);
    }
}
