//! How far a scenario has come, and which steps could be next.

use std::time::Duration;

use mayday_common::Time;

use crate::frame::{Frame, Interface};
use crate::scenario::{Kind, Order, Scenario};

const DEFAULT_WITHIN: Duration = Duration::from_secs(30);
/// Short, so that waiting for what need not come does not run the network's timers down.
const OPTIONAL_WITHIN: Duration = Duration::from_secs(1);

/// Where a branch stands after a step.
#[derive(Debug, Clone, Copy)]
pub struct Mark {
    pub since: Time,
    /// The first frame that is still ahead of it, for each interface.
    pub(super) cursors: [usize; Interface::COUNT],
}

impl Mark {
    pub fn at(since: Time, frame: usize) -> Self {
        Self { since, cursors: [frame; Interface::COUNT] }
    }

    pub fn cursor(&self, interface: Interface) -> usize {
        self.cursors[interface as usize]
    }

    pub fn after(mut self, frame: &Frame, at: usize) -> Self {
        self.since = self.since.max(frame.time);
        self.cursors[frame.interface as usize] = at + 1;
        self
    }

    fn join(self, other: Self) -> Self {
        let cursors = std::array::from_fn(|at| self.cursors[at].max(other.cursors[at]));
        Self { since: self.since.max(other.since), cursors }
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
}

/// How the step after this one is reached: from a mark, through a gate.
type Exit = (Mark, Option<Time>);

pub struct Progress<'a> {
    scenario: &'a Scenario,
    start: Time,
    pub states: Vec<State>,
}

impl<'a> Progress<'a> {
    pub fn new(scenario: &'a Scenario, start: Time) -> Self {
        Self { scenario, start, states: vec![State::Untouched; scenario.steps.len()] }
    }

    /// The steps that could be next, in written order, and the gate to the end if it could be.
    pub fn offers(&self) -> (Vec<Offer>, Option<Option<Time>>) {
        let mut offers = Vec::new();
        let exit = self.walk(Scenario::ROOT, (Mark::at(self.start, 0), None), false, &mut offers);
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
        let (may_be_skipped, first) = (step.optional && is_untouched, offers.len());
        let is_optional = is_optional || may_be_skipped;
        let mut offer = |(mark, gate): Exit, time: Duration, is_optional| {
            offers.push(Offer { step: at, mark, due: mark.since + time, gate, is_optional });
        };
        let exit = match (&step.kind, state) {
            (_, State::Passed(mark)) => Some((mark, None)),
            (Kind::Off, _) | (_, State::Skipped | State::Failed) => Some(entry),
            (Kind::Expect(expectation), _) => {
                let (taken, entry) = match state {
                    State::Repeating(taken, mark) => (taken, (mark, None)),
                    _ => (0, entry),
                };
                let has_enough = taken >= expectation.count;
                let is_optional = is_optional || has_enough;
                let default =
                    expectation.after + if is_optional { OPTIONAL_WITHIN } else { DEFAULT_WITHIN };
                let within = expectation.within.filter(|_| !has_enough).unwrap_or(default);
                offer(entry, within, is_optional);
                has_enough.then(|| (entry.0, Some(entry.0.since + within)))
            }
            (Kind::Wait(time) | Kind::Forbid(_, time), _) => {
                offer(entry, *time, is_optional);
                None
            }
            (Kind::Act(_), _) => {
                offer(entry, Duration::ZERO, is_optional);
                None
            }
            (Kind::Group(Order::Sequence, steps), _) => steps
                .iter()
                .try_fold(entry, |entry, &step| self.walk(step, entry, is_optional, offers)),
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
        if may_be_skipped { Some(past(&offers[first..], entry)) } else { exit }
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
            can_be_empty |=
                self.walk(branch, entry, is_optional, offers).is_some() && offers.len() > before;
        }
        let own = &mut offers[first..];
        // Only the alternative that can wait longest can be overdue.
        let longest = own.iter().filter(|offer| !offer.is_optional).map(|offer| offer.due).max();
        for offer in own.iter_mut() {
            offer.is_optional |= can_be_empty || Some(offer.due) < longest;
        }
        (can_be_empty || own.is_empty()).then(|| past(own, entry))
    }

    fn is_taken(&self, step: usize) -> bool {
        !matches!(self.states[step], State::Untouched | State::Skipped)
    }

    pub fn pass(&mut self, step: usize, mark: Mark) {
        let taken = if let State::Repeating(taken, _) = self.states[step] { taken + 1 } else { 1 };
        self.states[step] = match &self.scenario.steps[step].kind {
            Kind::Expect(wanted) if taken < wanted.count || wanted.or_more => {
                State::Repeating(taken, mark)
            }
            _ => State::Passed(mark),
        };
        self.commit(step);
    }

    pub fn fail(&mut self, step: usize) {
        self.states[step] = State::Failed;
        self.commit(step);
    }

    /// Gives up the steps that were passed over to reach this one, and the alternatives to it.
    fn commit(&mut self, mut step: usize) {
        while let Some(parent) = self.scenario.steps[step].parent {
            if let Kind::Group(order, siblings) = &self.scenario.steps[parent].kind {
                let is_given_up = |&&other: &&usize| match order {
                    Order::Sequence => other < step,
                    Order::Either => other != step,
                    Order::Parallel => false,
                };
                siblings.iter().filter(is_given_up).for_each(|&other| self.close(other));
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
