//! Which step fails, and what was expected beside what came.

use std::fmt::{self, Display, Formatter};
use std::time::Duration;

use mayday_common::{Period, Time};
use serde::Serialize;

use super::Judge;
use super::progress::{Offer, State};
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
                stray.or_else(|| allowed.find(is_near))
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
        let actual = match (came, stray) {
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
        let came = at.map(|at| &self.frames[at]);
        let actual = came
            .map(|frame| format!("{}, after {}", self.describe(frame), period(frame.time - since)));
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
            actual: self.describe(&self.frames[at]),
            differences: Vec::new(),
            frame: Some(at),
        }
    }

    fn differences(&self, offer: &Offer, frame: &Frame) -> Vec<Difference> {
        let Some(expectation) = self.expectation(offer) else { return Vec::new() };
        let mut differences =
            expectation.pattern.differences(frame, self.scenario, &self.variables);
        let (taken, most) = (frame.time - offer.mark.since, offer.due - offer.mark.since);
        let bound = match taken {
            _ if frame.interface == Interface::Broadcast => None,
            early if early < expectation.after => {
                Some(format!("at least {}", period(expectation.after)))
            }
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
