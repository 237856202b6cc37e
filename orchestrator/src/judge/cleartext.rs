//! What S1AP and NGAP show in the clear of NAS that is ciphered.
//!
//! A bearer that NAS gives to a UE is also set up in its cell. So a connection that is released
//! with none set up cannot have carried that NAS message, whatever the ciphered ones say.

use mayday_ap::Ap;
use mayday_common::Layer;
use serde_json::json;

use super::{Failure, Judge};
use crate::frame::{Frame, Interface};
use crate::scenario::{Kind, Leeway, Order, Pattern, Variables};

/// The QCI and the 5QI of speech.
const SPEECH: u8 = 1;

fn decode(frame: &Frame) -> Option<Ap> {
    let sighting = frame.sighting.as_ref().filter(|_| frame.interface == Interface::Signalling)?;
    let Layer::Ap(rat) = sighting.layer else { return None };
    Ap::decode(rat, &sighting.bytes.0).ok()
}

/// The QCI or 5QI of each bearer or flow that the message asks a cell for.
fn classes(message: &Ap) -> Vec<u8> {
    let flows: Vec<_> = match message {
        Ap::InitialContextSetupRequest { resources, .. }
        | Ap::ResourceSetupRequest { resources, .. } => {
            resources.iter().flat_map(|resource| &resource.flows).collect()
        }
        Ap::ResourceModifyRequest { added_flows, .. } => added_flows.iter().collect(),
        _ => Vec::new(),
    };
    flows.into_iter().map(|flow| flow.qos.qci).collect()
}

/// What the connection lacks for a message of this pattern to have been in it.
fn lack(pattern: &Pattern, classes: &[u8]) -> Option<&'static str> {
    let title = pattern.title();
    let is_among = |names: &[&str]| title.split(" + ").any(|name| names.contains(&name));
    let is_for_speech = pattern.fields.iter().any(|(field, matcher)| {
        let holds_for = |class| matcher.holds(&[json!(class)], &Variables::new());
        field.written.ends_with("qci") && (1..=9).filter(|&it| holds_for(it)).eq([SPEECH])
    });
    let first = ["AttachAccept", "ActivateDefaultEpsBearerContextRequest"];
    let further = ["ActivateDedicatedEpsBearerContextRequest", "PduSessionModificationCommand"];
    if classes.is_empty() && (is_among(&first) || is_among(&["PduSessionEstablishmentAccept"])) {
        Some("no context or bearer set up")
    } else {
        (is_among(&further) && is_for_speech && !classes.contains(&SPEECH))
            .then_some("no speech bearer set up")
    }
}

impl Judge<'_> {
    /// The first step that cannot have happened in the connection of the ciphered frame.
    pub(super) fn refuted_in_clear(&self, ciphered: usize) -> Option<(usize, Failure)> {
        let ue = self.frames[ciphered].ue;
        let own = self.frames.iter().enumerate().filter(|(_, frame)| frame.ue == ue);
        let messages: Vec<_> = own.filter_map(|(at, frame)| Some((at, decode(frame)?))).collect();
        let begins = |message: &Ap| matches!(message, Ap::InitialUeMessage { .. });
        let first = messages.iter().rposition(|(at, it)| *at < ciphered && begins(it))?;
        let connection = messages[first + 1..].iter().take_while(|(_, it)| !begins(it));
        // A handover releases a connection too, and is followed by more.
        let is_end = |it: &Ap| !matches!(it, Ap::UeContextReleaseComplete { .. });
        let last = connection.clone().filter(|(_, it)| is_end(it)).last();
        let &(release, Ap::UeContextReleaseCommand { .. }) = last? else { return None };
        let classes: Vec<_> = connection.flat_map(|(_, message)| classes(message)).collect();

        let open = (0..self.scenario.steps.len()).filter(|&step| self.is_open(step));
        let patterns = open.filter_map(|step| match &self.scenario.steps[step].kind {
            Kind::Expect(wanted) if wanted.pattern.ue.is_none_or(|it| Some(it) == ue) => {
                Some((step, &wanted.pattern))
            }
            _ => None,
        });
        let in_this_connection = patterns.take_while(|(_, pattern)| !pattern.begins_connection());
        let mut required = in_this_connection.filter(|(step, _)| self.is_required(*step));
        required.find_map(|(step, pattern)| {
            let failure = Failure {
                step: Some(self.scenario.full_id(step)),
                expected: pattern.explain(self.scenario, &self.variables),
                actual: format!(
                    "{} with {}{}",
                    self.frames[release].title(),
                    lack(pattern, &classes)?,
                    self.why(release)
                ),
                differences: Vec::new(),
                frame: Some(release),
            };
            Some((step, failure))
        })
    }

    /// Whether the scenario has no way round the step.
    fn is_required(&self, step: usize) -> bool {
        let mut around = self.scenario.ancestry(step).map(|at| &self.scenario.steps[at]);
        let needs_bearer = !self.scenario.settings.network.best_effort_speech;
        let is_due = |leeway| leeway == Leeway::SpeechBearer && needs_bearer;
        !around.any(|it| {
            it.optional
                || !it.leeway.is_none_or(is_due)
                || matches!(it.kind, Kind::Group(Order::Either, _))
        })
    }
}
