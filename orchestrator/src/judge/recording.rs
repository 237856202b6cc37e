//! Judging a capture: every frame is there from the start, and some cannot be read.

use std::time::Duration;

use mayday_common::{Layer, Time};

use super::Judge;
use super::allowance::Tolerance;
use super::progress::{Offer, State};
use crate::frame::{Family, Frame, Interface};
use crate::scenario::{Expectation, Kind, Scenario, gap};

/// How long a packet can seem to come before the signalling that caused it.
const PLANE_SKEW: Duration = Duration::from_millis(500);

/// Whether it is a packet from before the last step.
pub fn is_stale(frame: &Frame, since: Time) -> bool {
    frame.interface == Interface::UserPlane && frame.time + PLANE_SKEW < since
}

impl<'a> Judge<'a> {
    /// Judges all the `frames` of a capture that lasts until `end`, and gives the finished judge.
    /// `scenario` must have been cut down to the capture with [`Scenario::seen_through`].
    pub fn of_capture(scenario: &'a Scenario, frames: Vec<Frame>, end: Time) -> Self {
        Self::of_capture_with_gaps(scenario, frames, end, false)
    }

    /// As [`Self::of_capture`]. Where packets were passed over, no `forbid` can pass.
    pub(crate) fn of_capture_with_gaps(
        scenario: &'a Scenario,
        frames: Vec<Frame>,
        end: Time,
        has_gaps: bool,
    ) -> Self {
        let mut judge = Self::new(scenario, frames.first().map_or(end, |frame| frame.time));
        let forbids = scenario.steps.iter().enumerate();
        let forbids = forbids.filter(|(_, step)| has_gaps && matches!(step.kind, Kind::Forbid(..)));
        judge.discounted.extend(forbids.map(|(at, _)| (at, gap::PASSED_OVER)));
        judge.progress.recorded_until = Some(end);
        judge.tolerance = Tolerance::new(scenario, true);
        judge.observe(frames);
        judge.advance(Time(u64::MAX));
        judge
    }

    /// At the first ciphered message, gives up every step that is still to look at NAS.
    pub(super) fn go_blind(&mut self, stray: usize) -> bool {
        if self.progress.recorded_until.is_none() || !self.frames[stray].content.is_ciphered {
            return false;
        }
        self.is_blind = true;
        let refuted = self.refuted_in_clear(stray);
        for (at, step) in self.scenario.steps.iter().enumerate() {
            if let Kind::Expect(Expectation { pattern, .. }) | Kind::Forbid(pattern, _) = &step.kind
                && pattern.has(Family::Nas)
                && self.is_open(at)
            {
                self.give_up(at, gap::CIPHERED);
            }
        }
        if let Some((step, failure)) = refuted {
            let time = failure.frame.map_or(Time(0), |at| self.frames[at].time);
            self.fail_step(step, failure, (self.frames[stray].time, time));
        }
        true
    }

    /// Whether it is NAS that no step looks at any more.
    pub(super) fn is_past_judging(&self, frame: &Frame) -> bool {
        let has_nas = frame.content.parts.iter().any(|part| part.family == Family::Nas);
        self.is_blind && (has_nas || frame.content.is_ciphered)
    }

    /// A run shows frames as they come, so that a step cannot take one from beyond another's.
    pub(super) fn is_overtaken(&self, at: usize, offers: &[Offer]) -> bool {
        let mut wanted = offers.iter().filter_map(|offer| self.find_off_link(offer));
        let is_alike = |other: usize| self.frames[other].interface == self.frames[at].interface;
        self.progress.recorded_until.is_some() && wanted.any(|other| other < at && is_alike(other))
    }

    /// A request that is only inferred from an InitialUEMessage, and that no step waits for, may
    /// have been for a re-establishment (TS 38.331 5.3.3.4).
    pub(super) fn is_doubtful_request(&self, offers: &[Offer], frame: &Frame) -> bool {
        let mut expectations = offers.iter().filter_map(|offer| self.expectation(offer));
        frame.sighting.as_ref().is_some_and(|sighting| matches!(sighting.layer, Layer::Ap(_)))
            && frame.content.parts.first().is_some_and(|part| part.family == Family::Rrc)
            && !expectations.any(|expectation| expectation.pattern.names(frame))
    }

    /// A UE that was given a temporary identity in secret may go on unrecognised.
    pub(super) fn excuse(&mut self, step: usize) -> bool {
        if self.is_blind {
            self.give_up(step, gap::LOST_IN_CIPHER);
        }
        self.is_blind
    }

    pub(super) fn give_up(&mut self, step: usize, reason: &'static str) {
        self.progress.states[step] = State::NotJudged(reason);
        self.variables.extend(self.scenario.steps[step].kept().map(|name| (name.into(), None)));
    }
}
