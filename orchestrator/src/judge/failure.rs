//! Which step fails, and what was expected beside what came.

use std::fmt::{self, Display, Formatter};
use std::time::Duration;

use mayday_common::{Period, Time};
use serde::Serialize;

use super::Judge;
use super::cause::INACTIVITY;
use super::progress::{Offer, State};
use super::speech::BEST_EFFORT;
use crate::frame::{Frame, Interface};
use crate::scenario::{Difference, Kind};

/// Why a scenario failed: what was expected, beside what came. The first failure ends a scenario.
#[derive(Debug, Clone, Serialize)]
pub struct Failure {
    /// The failed step's full id, such as `5-14/7`. `None` if a message was left over at the end.
    pub step: Option<String>,
    /// What should have happened, in words for the report.
    pub expected: String,
    /// What happened instead, in words for the report: the message that came, or that none did.
    pub actual: String,
    /// How the message that came differs, if it had the expected name. Otherwise empty.
    pub differences: Vec<Difference>,
    /// The index, among the observed frames, of the one to blame. `None` if there is no such frame.
    #[serde(skip)]
    pub frame: Option<usize>,
}

fn period(time: Duration) -> Period {
    Period(Duration::from_millis(time.as_millis() as u64))
}

impl Judge<'_> {
    /// The step that a stray frame fails: one that waits for its like, else the first that waits.
    pub(super) fn blame<'o>(&self, offers: &'o [Offer], stray: usize) -> Option<&'o Offer> {
        let frame = &self.frames[stray];
        let pattern = |offer| self.expectation(offer).map(|expectation| &expectation.pattern);
        let required = || offers.iter().filter(|offer| !offer.is_optional);
        let named = |offer: &&'o Offer| pattern(offer).is_some_and(|pattern| pattern.names(frame));
        let alike =
            |offer: &&'o Offer| pattern(offer).is_some_and(|pattern| pattern.resembles(frame));
        (required().find(named).or_else(|| offers.iter().find(named)))
            .or_else(|| required().find(alike))
            .or_else(|| required().next())
    }

    pub(super) fn unmet(&self, offer: &Offer, offers: &[Offer], stray: Option<usize>) -> Failure {
        let Some(expectation) = self.expectation(offer) else {
            return self.broken_silence(offer, "silence on the radio link".into(), stray);
        };
        let (pattern, waited) = (&expectation.pattern, period(offer.due - offer.mark.since));
        let is_near = |&at: &usize| pattern.names(&self.frames[at]);
        let came = match pattern.interface {
            Interface::Radio => {
                let mut allowed = self.frames_of(Interface::Radio, self.head).map(|(at, _)| at);
                let near = allowed.find(is_near);
                // What was passed over for a wrong field says more than the message after it.
                let is_lawful = |&at: &usize| self.tolerance.allows(at, &self.frames[at]);
                let is_telling = |&at: &usize| is_near(&at) || self.reason_in(at).is_some();
                let earlier = near.filter(is_lawful).filter(|&it| stray.is_none_or(|at| it < at));
                stray.filter(is_telling).or(earlier).or(stray).or(near)
            }
            interface => {
                let reach = self.in_reach(offer, interface, 0).filter(is_near);
                reach.min_by_key(|&at| self.differences(offer, &self.frames[at]).len())
            }
        };
        let mut expected = pattern.explain(self.scenario, &self.variables);
        if let State::Repeating(taken, _) = self.progress.states[offer.step] {
            expected += &format!(" (number {} of {})", taken + 1, expectation.count);
        }
        let differences = came.filter(is_near).map(|at| self.differences(offer, &self.frames[at]));
        if differences.is_none() && pattern.interface == Interface::Radio {
            let others = offers.iter().filter(|other| other.step != offer.step);
            let others = others.filter_map(|other| self.expectation(other));
            for other in others.filter(|other| other.pattern.interface == Interface::Radio) {
                expected += &format!(", or {}", other.pattern.title());
            }
        }
        let mut actual = match (came, stray) {
            (Some(at), _) => self.describe(&self.frames[at]),
            (None, None) if self.progress.recorded_until.is_some_and(|end| end < offer.due) => {
                "nothing by the end of the capture".into()
            }
            (None, Some(at)) if offer.due == Time(u64::MAX) => {
                format!("none; next on the radio link is {}", self.describe(&self.frames[at]))
            }
            (None, None) => format!("nothing in {waited}"),
            (None, Some(at)) => {
                format!(
                    "none in {waited}; next on the radio link is {}",
                    self.describe(&self.frames[at])
                )
            }
        };
        let own = came.or(stray).and_then(|at| self.reason_in(at));
        // A release for inactivity only follows from whatever has not come.
        let is_aftermath = own.as_ref().is_none_or(|own| own.contains(INACTIVITY));
        let reason = is_aftermath.then(|| self.reason_around(offer, came)).flatten().or(own);
        actual.extend(reason.map(|reason| format!(": {reason}")));
        let step = Some(self.scenario.full_id(offer.step));
        Failure {
            step,
            expected,
            actual,
            differences: differences.unwrap_or_default(),
            frame: came,
        }
    }

    pub(super) fn forbidden(&self, offer: &Offer, at: usize) -> Failure {
        let what = match &self.scenario.steps[offer.step].kind {
            Kind::Forbid(pattern, _) => pattern.explain(self.scenario, &self.variables),
            _ => String::new(),
        };
        self.broken_silence(offer, format!("no {what}"), Some(at))
    }

    fn broken_silence(&self, offer: &Offer, what: String, at: Option<usize>) -> Failure {
        let since = offer.mark.since;
        let actual = at.map(|at| {
            let frame = &self.frames[at];
            format!(
                "{}, after {}{}",
                self.describe(frame),
                period(frame.time - since),
                self.why(at)
            )
        });
        Failure {
            step: Some(self.scenario.full_id(offer.step)),
            expected: format!("{what} for {}", period(offer.due - since)),
            actual: actual.unwrap_or_default(),
            differences: Vec::new(),
            frame: at,
        }
    }

    pub(super) fn left_over(&self, at: usize) -> Failure {
        Failure {
            step: None,
            expected: "nothing more on the radio link".into(),
            actual: self.describe(&self.frames[at]) + &self.why(at),
            differences: Vec::new(),
            frame: Some(at),
        }
    }

    /// What outside equipment has done up to the last step that fails any scenario.
    pub(super) fn broken_rule(&self) -> Option<Failure> {
        let last_taken = self.takers.iter().rposition(Option::is_some).map_or(0, |last| last + 1);
        let end = if self.scenario.is_open_ended { last_taken } else { self.frames.len() };
        let failure = |at: usize, expected: &str, why: &str| Failure {
            expected: expected.into(),
            actual: format!("{}: {why}", self.describe(&self.frames[at])),
            ..self.left_over(at)
        };
        if let Some((&at, why)) = self.tolerance.breaches.range(..end).next() {
            return Some(failure(at, "nothing that the standard forbids", why));
        }
        if let Some(at) = self.failed_authentication(end) {
            let why = "the core went on, though the UE had not answered this challenge";
            return Some(failure(at, "no authentication but one that succeeds", why));
        }
        let needs_bearer = !self.scenario.settings.network.best_effort_speech;
        let at = self.tolerance.speech.best_effort(end).filter(|_| needs_bearer)?;
        Some(failure(at, "speech on a guaranteed bearer", BEST_EFFORT))
    }

    /// A challenge that was passed over, and that the network has given up on. Only the scenario can
    /// say that this is meant.
    fn failed_authentication(&self, end: usize) -> Option<usize> {
        let failed = &self.tolerance.signalling.as_ref()?.failed_challenges;
        failed.iter().copied().find(|&at| {
            let mut allowed = self.scenario.steps.iter().flat_map(|step| &step.allow);
            at < end
                && self.takers[at].is_none()
                && !allowed.any(|it| self.is_match(it, &self.frames[at]))
        })
    }

    /// The reason that a frame gives, to follow its description. Empty if it gives none.
    pub(super) fn why(&self, at: usize) -> String {
        self.reason_in(at).map(|reason| format!(": {reason}")).unwrap_or_default()
    }

    fn differences(&self, offer: &Offer, frame: &Frame) -> Vec<Difference> {
        let Some(expectation) = self.expectation(offer) else { return Vec::new() };
        let mut differences =
            expectation.pattern.differences(frame, self.scenario, &self.variables);
        let (taken, most) = (frame.time - offer.mark.since, offer.due - offer.mark.since);
        let after = self.progress.after(offer.step, expectation);
        let bound = match taken {
            _ if frame.interface == Interface::Broadcast => None,
            early if early < after => Some(format!("at least {}", period(after))),
            late if late > most => Some(format!("at most {}", period(most))),
            _ => None,
        };
        differences.extend(bound.map(|expected| Difference {
            field: "time since the previous step".into(),
            expected,
            actual: period(taken).to_string(),
        }));
        differences
    }

    fn describe(&self, frame: &Frame) -> String {
        let mut text = frame.title();
        if let Some(cell) = frame.cell {
            text += &format!(" on cell {}", self.scenario.settings.cell_name(cell));
        }
        if let Some(ue) = frame.ue.filter(|_| self.scenario.ues.len() > 1) {
            text += &format!(" for UE {}", self.scenario.ue_name(ue));
        }
        text
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let place = self.step.as_ref().map_or("at the end".into(), |step| format!("step {step}"));
        write!(f, "{place}: expected {}; came {}", self.expected, self.actual)?;
        self.differences.iter().try_for_each(|difference| write!(f, "; {difference}"))
    }
}
