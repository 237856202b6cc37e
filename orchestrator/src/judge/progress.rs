//! How far a scenario has come, and which steps could be next.

use std::cell::Cell;
use std::time::Duration;

use mayday_common::Time;

use crate::frame::{Frame, Interface};
use crate::scenario::{Expectation, Kind, Order, Scenario};

const DEFAULT_WITHIN: Duration = Duration::from_secs(30);
/// Short, so that waiting for what need not come does not run the network's timers down.
const OPTIONAL_WITHIN: Duration = Duration::from_secs(1);
/// How long an action, a wait or the end is put off for what outside equipment need not send.
const WAIVED_WITHIN: Duration = Duration::from_secs(2);
/// How far a capture's times may be from those at which the ends acted.
pub const SLACK: Duration = Duration::from_millis(50);

/// Where a branch stands after a step.
#[derive(Debug, Clone, Copy)]
pub struct Mark {
    pub since: Time,
    /// The first frame that is still ahead of it, for each interface.
    pub(super) cursors: [usize; Interface::COUNT],
    /// The first frame after the one that the last step took, on whichever interface.
    pub(super) after_last: usize,
    /// A capture does not show when the last step was, only that it was not before `since`.
    pub(super) is_vague: bool,
}

impl Mark {
    pub fn at(since: Time, frame: usize) -> Self {
        Self { since, cursors: [frame; Interface::COUNT], after_last: frame, is_vague: false }
    }

    pub fn cursor(&self, interface: Interface) -> usize {
        self.cursors[interface as usize]
    }

    pub fn after(mut self, frame: &Frame, at: usize) -> Self {
        (self.since, self.is_vague) = (self.since.max(frame.time), false);
        self.cursors[frame.interface as usize] = at + 1;
        // What a cell is broadcasting may have been sent long before.
        if frame.interface != Interface::Broadcast {
            self.after_last = at + 1;
        }
        self
    }

    fn join(self, other: Self) -> Self {
        let cursors = std::array::from_fn(|at| self.cursors[at].max(other.cursors[at]));
        Self {
            since: self.since.max(other.since),
            cursors,
            after_last: self.after_last.max(other.after_last),
            is_vague: self.is_vague || other.is_vague,
        }
    }
}

/// A step that could be next.
#[derive(Debug)]
pub struct Offer {
    pub step: usize,
    pub mark: Mark,
    /// When its time is over.
    pub due: Time,
    /// Optional steps stand before it, and wait until then.
    pub gate: Option<Time>,
    pub is_optional: bool,
}

#[derive(Debug, Clone, Copy)]
pub enum State {
    Untouched,
    /// A group with a step taken.
    Entered,
    /// It has taken this many frames, and wants or accepts more.
    Repeating(u32, Mark),
    Passed(Mark),
    Skipped,
    Failed,
    NotJudged(&'static str),
}

/// How the step after this one is reached: from a mark, through a gate.
type Exit = (Mark, Option<Time>);

pub struct Progress<'a> {
    scenario: &'a Scenario,
    pub start: Time,
    pub states: Vec<State>,
    /// For each step that has come to a verdict: when it began to wait, and when it ended.
    pub times: Vec<Option<(Time, Time)>>,
    /// For each sequence, how many of its first steps are closed.
    closed: Vec<usize>,
    /// For each sequence, how many closed steps a walk has been through, and how it came out.
    /// So a step costs the same however many came before it.
    walked: Vec<Cell<Option<(usize, Exit)>>>,
    /// For each step: whether outside equipment may leave it out, as things stand.
    pub waived: Vec<bool>,
    /// For each step: what stands in for its `after`, if a timer of the network does.
    pub after: Vec<Option<Duration>>,
    /// When the capture ends, if the frames are from one.
    pub recorded_until: Option<Time>,
    /// Media need never pause, so no step may wait for its last packet.
    has_free_media: bool,
    /// How long a UE takes to speak its file, which the steps must allow for.
    speaking_time: Duration,
}

impl<'a> Progress<'a> {
    pub fn new(scenario: &'a Scenario, start: Time) -> Self {
        let states = scenario.steps.iter().map(|step| step.not_judged);
        let states = states.map(|reason| reason.map_or(State::Untouched, State::NotJudged));
        let count = scenario.steps.len();
        Self {
            scenario,
            start,
            states: states.collect(),
            times: vec![None; count],
            closed: vec![0; count],
            walked: vec![Cell::new(None); count],
            waived: vec![false; count],
            after: vec![None; count],
            recorded_until: None,
            has_free_media: scenario.has_free_media(),
            speaking_time: scenario.speaking_time(),
        }
    }

    /// The steps that could be next, in written order, and the gate to the end if it could be.
    pub fn offers(&self) -> (Vec<Offer>, Option<Option<Time>>) {
        let mut offers = Vec::new();
        let start = Mark { is_vague: self.recorded_until.is_some(), ..Mark::at(self.start, 0) };
        let exit = self.walk(Scenario::ROOT, (start, None), false, &mut offers);
        (offers, exit.map(|(_, gate)| gate))
    }

    /// Gathers the offers inside a step. `None` if the steps after it cannot be reached yet.
    fn walk(
        &self,
        at: usize,
        entry: Exit,
        is_optional: bool,
        offers: &mut Vec<Offer>,
    ) -> Option<Exit> {
        let (step, state) = (&self.scenario.steps[at], self.states[at]);
        let is_untouched = matches!(state, State::Untouched);
        let (is_waived, first) = (self.waived[at] && !step.optional, offers.len());
        let may_be_skipped = (step.optional || is_waived) && is_untouched;
        let is_optional = is_optional || may_be_skipped;
        let mut offer = |(mark, gate): Exit, time: Duration, is_optional: bool| {
            let due = match (self.recorded_until, &step.kind) {
                (None, _) => mark.since + time,
                (_, Kind::Expect(_)) if mark.is_vague => Time(u64::MAX),
                (_, Kind::Expect(_)) if !is_optional => mark.since + time + SLACK,
                _ => mark.since + time.saturating_sub(SLACK),
            };
            offers.push(Offer { step: at, mark, due, gate, is_optional });
        };
        let exit = match (&step.kind, state) {
            (_, State::Passed(mark)) => Some((mark, None)),
            (Kind::Off, _) | (_, State::Skipped | State::Failed) => Some(entry),
            (kind, State::NotJudged(_)) => {
                let (mut mark, gate) = entry;
                mark.is_vague = self.recorded_until.is_some();
                if mark.is_vague && matches!(kind, Kind::Act(_)) {
                    mark.cursors.fill(entry.0.cursors.into_iter().max().unwrap_or(0));
                }
                Some((mark, gate))
            }
            (Kind::Expect(expectation), _) => {
                let (taken, entry) = match state {
                    State::Repeating(taken, mark) => (taken, (mark, None)),
                    _ => (0, entry),
                };
                let has_enough = taken >= expectation.count;
                let is_optional = is_optional || has_enough;
                let within = self.within(at, expectation, is_optional, has_enough);
                offer(entry, within, is_optional);
                has_enough.then(|| (entry.0, Some(entry.0.since + within)))
            }
            (Kind::Wait(time) | Kind::Forbid(_, time), _) => {
                offer(entry, *time, is_optional);
                None
            }
            (Kind::Act(_) | Kind::Inconclusive(_), _) => {
                offer(entry, Duration::ZERO, is_optional);
                None
            }
            (Kind::Group(Order::Sequence, steps), _) => {
                let (first, entry) = self.walked[at].get().unwrap_or((0, entry));
                (first..steps.len()).try_fold(entry, |entry, position| {
                    let exit = self.walk(steps[position], entry, is_optional, offers)?;
                    if position < self.closed[at] {
                        self.walked[at].set(Some((position + 1, exit)));
                    }
                    Some(exit)
                })
            }
            (Kind::Group(Order::Parallel, branches), _) => {
                let exits: Vec<_> =
                    branches.iter().map(|&at| self.walk(at, entry, is_optional, offers)).collect();
                let join = |(a, gate): Exit, (b, other): Exit| (a.join(b), gate.max(other));
                exits
                    .into_iter()
                    .try_fold((entry.0, None), |joined, exit| Some(join(joined, exit?)))
            }
            (Kind::Group(Order::Either, branches), State::Untouched) => {
                self.walk_alternatives(branches, entry, is_optional, offers)
            }
            (Kind::Group(Order::Either, branches), _) => {
                let taken = branches.iter().find(|&&at| self.is_taken(at));
                taken.and_then(|&at| self.walk(at, entry, is_optional, offers))
            }
        };
        let has_offers = offers.len() > first;
        match may_be_skipped && has_offers {
            true if is_waived => Some((entry.0, entry.1.max(Some(entry.0.since + WAIVED_WITHIN)))),
            true => Some(past(&offers[first..], entry)),
            false => exit,
        }
    }

    /// The shortest time from the previous step to the frame of this one.
    pub fn after(&self, step: usize, expectation: &Expectation) -> Duration {
        self.after[step].unwrap_or(expectation.after)
    }

    /// How long an expectation waits for its next frame.
    fn within(
        &self,
        at: usize,
        expectation: &Expectation,
        is_optional: bool,
        has_enough: bool,
    ) -> Duration {
        // What may be left out has its whole time if it does come.
        let is_waived = || self.scenario.ancestry(at).any(|outer| self.waived[outer]);
        let (is_brief, after) =
            (has_enough || (is_optional && !is_waived()), self.after(at, expectation));
        let follows_speech = !self.speaking_time.is_zero()
            && expectation.pattern.interface == Interface::User
            && expectation.pattern.title() == "speech-heard";
        let extra = if follows_speech { self.speaking_time } else { Duration::ZERO };
        match expectation.within.filter(|_| !has_enough) {
            Some(given) => given + extra,
            None if is_brief => after + OPTIONAL_WITHIN + extra,
            None => after + DEFAULT_WITHIN + self.speaking_time,
        }
    }

    /// Whether an expectation that has its count goes on taking frames.
    fn takes_more(&self, Expectation { or_more, pattern, .. }: &Expectation) -> bool {
        let takes_media = || pattern.is_of_media() || pattern.title().eq_ignore_ascii_case("ip");
        *or_more && !(self.has_free_media && takes_media())
    }

    fn walk_alternatives(
        &self,
        branches: &[usize],
        entry: Exit,
        is_optional: bool,
        offers: &mut Vec<Offer>,
    ) -> Option<Exit> {
        let (first, mut can_be_empty) = (offers.len(), false);
        for &branch in branches {
            let before = offers.len();
            // A branch that is switched off is no alternative.
            can_be_empty |= self.walk(branch, entry, is_optional, offers).is_some()
                && (offers.len() > before || self.has_not_judged(branch));
        }
        let own = &mut offers[first..];
        // A branch that begins with `inconclusive` is what is left when no other has come.
        let last = own.iter().map(|offer| offer.due).max();
        for offer in own.iter_mut() {
            if matches!(self.scenario.steps[offer.step].kind, Kind::Inconclusive(_)) {
                (offer.gate, offer.due) = (offer.gate.max(last), last.unwrap_or(offer.due));
            }
        }
        // Only the alternative that can wait longest can be overdue.
        let longest = own.iter().filter(|offer| !offer.is_optional).map(|offer| offer.due).max();
        for offer in own.iter_mut() {
            offer.is_optional |= can_be_empty || Some(offer.due) < longest;
        }
        (can_be_empty || own.is_empty()).then(|| past(own, entry))
    }

    fn has_not_judged(&self, step: usize) -> bool {
        matches!(self.states[step], State::NotJudged(_))
            || self.scenario.steps[step].children().iter().any(|&at| self.has_not_judged(at))
    }

    fn is_taken(&self, step: usize) -> bool {
        !matches!(self.states[step], State::Untouched | State::Skipped | State::NotJudged(_))
    }

    pub fn pass(&mut self, &Offer { step, mark: before, .. }: &Offer, mark: Mark) {
        self.note_time(step, before.since, mark.since);
        let taken = if let State::Repeating(taken, _) = self.states[step] { taken + 1 } else { 1 };
        self.states[step] = match &self.scenario.steps[step].kind {
            Kind::Expect(wanted) if taken < wanted.count || self.takes_more(wanted) => {
                State::Repeating(taken, mark)
            }
            _ => State::Passed(mark),
        };
        self.commit(step);
    }

    fn note_time(&mut self, step: usize, began: Time, ended: Time) {
        self.times[step] = Some((self.times[step].map_or(began, |times| times.0), ended));
    }

    pub fn fail(&mut self, step: usize, (began, ended): (Time, Time)) {
        self.note_time(step, began, ended.max(began));
        self.states[step] = State::Failed;
        self.commit(step);
    }

    /// Gives up the steps that were passed over to reach this one, and the alternatives to it.
    fn commit(&mut self, mut step: usize) {
        while let Some(parent) = self.scenario.steps[step].parent {
            if let Kind::Group(order, siblings) = &self.scenario.steps[parent].kind {
                let given_up = match order {
                    Order::Sequence => {
                        let closed = self.closed[parent];
                        self.closed[parent] = siblings.partition_point(|&it| it < step).max(closed);
                        &siblings[closed..self.closed[parent]]
                    }
                    Order::Either => &siblings[..],
                    Order::Parallel => &[],
                };
                given_up.iter().filter(|&&it| it != step).for_each(|&other| self.close(other));
            }
            self.states[parent] = State::Entered;
            step = parent;
        }
    }

    pub fn close(&mut self, step: usize) {
        self.states[step] = match self.states[step] {
            State::Untouched => State::Skipped,
            State::Repeating(_, mark) => State::Passed(mark),
            State::Skipped => return,
            other => other,
        };
        self.scenario.steps[step].children().iter().for_each(|&child| self.close(child));
    }
}

/// The way past steps that need not be taken.
fn past(offers: &[Offer], (mark, gate): Exit) -> Exit {
    (mark, gate.max(offers.iter().map(|offer| offer.due).max()))
}
