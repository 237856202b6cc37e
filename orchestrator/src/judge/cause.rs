//! Why a step failed, beyond which message came: the peer's cause in words, or the rule that it broke.

use mayday_nas::{cause, session_cause};

use super::Judge;
use super::lawful::COPY;
use super::progress::Offer;
use super::speech::{BEST_EFFORT, is_guaranteed};
use crate::frame::{Family, Frame, Interface, Part, show};
use crate::scenario::Leeway;

const NO_EMERGENCY_SUPPORT: &str = "the core's accept announced no emergency support (EMC BS, \
                                    TS 24.301 9.9.3.12A; EMC, TS 24.501 9.11.3.5)";

const RESERVED_RESULT: &str = "its EPS attach result is a reserved value (TS 24.301 9.9.3.10), for \
                               which a UE may refuse it (7.5.1)";

/// The causes of a release that the core makes for no fault and of no accord of its own.
const ROUTINE: [&str; 3] = ["successful-handover", INACTIVITY, "detach"];
pub const INACTIVITY: &str = "user-inactivity";

fn cause_of(part: &Part) -> Option<String> {
    let values = part.fields.find("cause");
    let number = values.first()?.as_u64().and_then(|number| u8::try_from(number).ok());
    match (part.family, number) {
        (Family::Nas, Some(number)) if part.fields.0.contains_key("pti") => {
            Some(format!("session cause #{number} ({})", session_cause::describe(number)))
        }
        (Family::Nas, Some(number)) => {
            Some(format!("cause #{number} ({})", cause::describe(number)))
        }
        (Family::S1ap | Family::Ngap, _) => Some(format!("cause {}", show(&values))),
        _ => None,
    }
}

/// The causes that a frame's messages give, in words. `None` if they give none.
pub fn causes(frame: &Frame) -> Option<String> {
    let all = Vec::from_iter(frame.content.parts.iter().filter_map(cause_of));
    (!all.is_empty()).then(|| all.join(" and "))
}

fn is_named(frame: &Frame, names: &[&str]) -> bool {
    frame.content.parts.first().is_some_and(|part| names.contains(&part.name.as_str()))
}

/// Whether it is S1AP or NGAP that ends or refuses something.
fn is_setback(frame: &Frame) -> bool {
    let Some(part) = frame.content.parts.first() else { return false };
    match frame.interface {
        Interface::Signalling if part.name == "UEContextReleaseCommand" => {
            !ROUTINE.contains(&&*show(&part.fields.find("cause")))
        }
        Interface::Signalling => part.name.ends_with("Failure") || part.name == "ErrorIndication",
        _ => false,
    }
}

impl Judge<'_> {
    /// What there is to say of a frame that no step wanted, beyond its name.
    pub(super) fn reason_in(&self, at: usize) -> Option<String> {
        let frame = &self.frames[at];
        if let Some(breach) = self.tolerance.breaches.get(&at) {
            return Some(breach.clone());
        }
        if is_named(frame, &["RRCConnectionRelease", "RRCRelease"]) {
            let mut before = (0..at).rev().filter(|&it| self.frames[it].ue == frame.ue);
            let last = before.find(|&it| self.frames[it].interface == Interface::Signalling)?;
            let is_ordered = is_named(&self.frames[last], &["UEContextReleaseCommand"]);
            return is_ordered.then(|| self.setback(last));
        }
        let mut results =
            frame.content.parts.iter().map(|it| show(&it.fields.find("attach_result")));
        if results.any(|result| result.starts_with("reserved")) {
            return Some(RESERVED_RESULT.into());
        }
        let is_plain = frame.content.facts.find("security_header") == ["plain"];
        let must_be_dropped = is_plain && self.is_secured_at(at);
        causes(frame).map(|causes| match must_be_dropped {
            true => format!(
                "{causes}; it is not integrity protected, so the UE must drop it \
                 (TS 24.301 and TS 24.501 4.4.4.2)"
            ),
            false => causes,
        })
    }

    /// Why nothing, or nothing with a cause of its own, has come for a step.
    pub(super) fn reason_around(&self, offer: &Offer, came: Option<usize>) -> Option<String> {
        let ue = self.scenario.steps[offer.step].ue;
        let end = came.unwrap_or(self.frames.len());
        let since = (offer.mark.after_last.min(end)..end).filter(|&at| {
            let frame = &self.frames[at];
            frame.time <= offer.due && ue.is_none_or(|ue| frame.ue == Some(ue))
        });
        let setback = since.clone().find(|&at| is_setback(&self.frames[at]));
        let Some(signalling) = &self.tolerance.signalling else {
            return setback.map(|at| self.setback(at));
        };
        let ue = ue.or(self.scenario.ues.first().map(|ue| ue.id));
        let is_for_bearer = self.scenario.ancestry(offer.step).any(|at| {
            self.scenario.steps[at].leeway == Some(Leeway::SpeechBearer) && !self.has_begun(at)
        });
        let pattern = self.expectation(offer).map(|it| &it.pattern);
        let is_for_media = pattern.is_some_and(|it| it.is_of_media());
        let is_unguaranteed = |at: usize| {
            let class =
                self.frames[at].content.facts.find("qci").first().and_then(|it| it.as_u64());
            self.frames[at].is_media() && class.is_some_and(|it| !is_guaranteed(it))
        };
        let standing = signalling.standing(ue, end);
        // If the UE has sent the message all the same, what differs in it is the cause.
        let absent = pattern.filter(|it| came.is_none_or(|at| !it.names(&self.frames[at])));
        let is_for_emergency = absent.is_some_and(|it| {
            let mut conditions = it.fields.iter().map(|(_, matcher)| matcher.to_string());
            conditions.any(|condition| condition.contains("emergency"))
        });
        if (is_for_bearer && !standing.has_speech_bearer && setback.is_none())
            || (is_for_media && came.is_some_and(is_unguaranteed))
        {
            Some(BEST_EFFORT.into())
        } else if is_for_emergency && standing.lacks_emergency_support {
            Some(NO_EMERGENCY_SUPPORT.into())
        } else {
            setback
                .map(|at| self.setback(at))
                .or_else(|| since.rev().find_map(|at| self.repeat(at)))
        }
    }

    /// If the frame is SIP that was sent again: that, and its size, which some gateways limit.
    fn repeat(&self, at: usize) -> Option<String> {
        let name = self.tolerance.names.get(&at)?.strip_prefix(COPY)?;
        let size = self.frames[at].content.datagram.as_ref().map(|(_, it)| it.payload.len());
        let size = size.map(|size| format!(", of {size} octets,")).unwrap_or_default();
        Some(format!("the {name}{size} was repeated for want of an answer"))
    }

    /// A release or a refusal on S1 or NG, with its cause and the NAS message before it.
    fn setback(&self, at: usize) -> String {
        let frame = &self.frames[at];
        let name = frame.content.parts.first().map_or("", |part| &part.name);
        let mut text = match name {
            "UEContextReleaseCommand" => "the core released the connection".into(),
            other => format!("there was {other}"),
        };
        text.extend(causes(frame).map(|causes| format!(" with {causes}")));
        let mut own = self.frames[..at].iter().rev().filter(|it| it.ue == frame.ue);
        let nas = |frame: &Frame| {
            frame
                .content
                .parts
                .iter()
                .rfind(|part| part.family == Family::Nas)
                .map(|it| it.name.clone())
        };
        let last = own.find_map(nas);
        text.extend(last.as_ref().map(|last| format!(", after {last}")));
        let standing = self.tolerance.signalling.as_ref().map(|it| it.standing(frame.ue, at));
        if last.is_some_and(|last| last == "TrackingAreaUpdateAccept")
            && standing.is_some_and(|it| it.has_updated_while_connected)
        {
            text += "; only an update from idle mode ends in a release (TS 23.401 5.3.3.1)";
        }
        text
    }

    /// Whether the frame's UE has taken NAS security into use on its present connection.
    fn is_secured_at(&self, at: usize) -> bool {
        let own = self.frames[..at].iter().rev().filter(|it| it.ue == self.frames[at].ue);
        let mut connection = own.take_while(|it| !is_named(it, &["InitialUEMessage"]));
        connection.any(|it| it.content.parts.iter().any(|it| it.name == "NasSecurityModeComplete"))
    }
}
