//! What may cross the radio link with no step to take it: what a scenario allows, media that flows
//! freely, and the lawful SIP and signalling of outside equipment.

use std::collections::BTreeMap;

use serde::Serialize;

use super::Judge;
use super::lawful::{Copies, Lawful, SPARE_BYE};
use super::progress::Offer;
use super::signalling::{Finding, Signalling};
use super::speech::Speech;
use crate::frame::{Frame, Interface};
use crate::scenario::{Pattern, Scenario};

/// After these a call's media is another, so a later step must not take a packet from before them.
const MEDIA_CHANGES: [&str; 3] = ["held", "resumed", "transferred"];

/// Lawful messages of one kind that no step asked for, as `passed_over` in `report.json` has them.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct PassedOver {
    /// What they were, such as `183 INVITE`, `EmmInformation` or `no guti in AttachAccept`.
    pub message: String,
    /// How many there were.
    pub count: usize,
}

/// What is allowed though the scenario does not say so.
pub(super) struct Tolerance {
    allows_media: bool,
    /// `None` while Mayday's own PSAP is held to the steps.
    lawful: Option<Lawful>,
    /// `None` while Mayday's own core is held to the steps.
    pub signalling: Option<Signalling>,
    copies: Copies,
    pub speech: Speech,
    /// Why no step may take a frame, by its position.
    pub breaches: BTreeMap<usize, String>,
    /// The usual fields that the frames which steps took had otherwise.
    pub unusual: Vec<String>,
    /// The name of each lawful frame, by its position.
    pub names: BTreeMap<usize, String>,
    /// Free media before this position is for no step.
    media_from: usize,
}

impl Tolerance {
    /// Any equipment may have made a capture, so all that is lawful is allowed in one.
    pub fn new(scenario: &Scenario, is_capture: bool) -> Self {
        let is_outside = is_capture || scenario.settings.has_outside_core();
        Self {
            signalling: is_outside.then(|| Signalling::new(&scenario.settings, is_capture)),
            copies: Copies::default(),
            speech: Speech::default(),
            breaches: BTreeMap::new(),
            unusual: Vec::new(),
            allows_media: is_capture || scenario.has_free_media(),
            lawful: (is_capture || scenario.has_outside_psap()).then(Lawful::default),
            names: BTreeMap::new(),
            media_from: 0,
        }
    }

    /// Takes the next frame, which has the position `at`.
    pub fn follow(&mut self, at: usize, frame: &Frame) {
        let is_of_ue = matches!(frame.interface, Interface::Radio | Interface::UserPlane);
        let name = self.lawful.as_mut().filter(|_| is_of_ue).and_then(|it| it.follow(frame));
        let has_copies = is_of_ue && self.signalling.is_some();
        if let Some(name) = name.or_else(|| has_copies.then(|| self.copies.follow(frame))?) {
            self.names.insert(at, name);
            return;
        }
        let Some(signalling) = &mut self.signalling else { return };
        match signalling.follow(at, frame, self.speech.calling(frame.ue)) {
            Finding::Lawful(name) => _ = self.names.insert(at, name),
            Finding::Breach(why) => _ = self.breaches.insert(at, why),
            Finding::Ordinary => {}
        }
        self.speech.follow(at, frame, signalling.standing(frame.ue, at + 1).has_speech_bearer);
    }

    /// A step has taken this frame.
    pub fn note_taken(&mut self, at: usize, frame: &Frame) {
        if frame.interface == Interface::User && MEDIA_CHANGES.contains(&&*frame.title()) {
            self.forget_media_before(at);
        }
    }

    /// Whether the frame is media that no step may take any more.
    pub fn is_forgotten(&self, at: usize, frame: &Frame) -> bool {
        at < self.media_from && frame.is_media()
    }

    fn forget_media_before(&mut self, at: usize) {
        if self.allows_media {
            self.media_from = self.media_from.max(at);
        }
    }

    /// Whether the frame needs no step, in any scenario.
    pub fn allows(&self, at: usize, frame: &Frame) -> bool {
        (self.allows_media && frame.is_media()) || self.names.contains_key(&at)
    }
}

impl Judge<'_> {
    /// The lawful messages that no step took, up to any failure, in the order that each kind came.
    /// Then the usual fields that were otherwise, and the steps that were left out.
    pub fn passed_over(&self) -> Vec<PassedOver> {
        let end = self.failure.as_ref().and_then(|failure| failure.frame).unwrap_or(usize::MAX);
        let untaken =
            self.tolerance.names.range(..end).filter(|(at, _)| self.takers[**at].is_none());
        let mut all: Vec<PassedOver> = Vec::new();
        let names = untaken.map(|(_, name)| name).chain(&self.tolerance.unusual).cloned();
        for message in names.chain(self.left_out()) {
            match all.iter_mut().find(|known| known.message == message) {
                Some(known) => known.count += 1,
                None => all.push(PassedOver { message, count: 1 }),
            }
        }
        let count = self.tolerance.speech.unguaranteed_packets();
        if count > 0 && self.failure.is_none() {
            all.push(PassedOver { message: "RTP with no guaranteed bit rate".into(), count });
        }
        all
    }

    /// What a step has kept of a call's dialog also stands for the dialog that it is transferred to.
    pub(super) fn is_match(&self, pattern: &Pattern, frame: &Frame) -> bool {
        let transferred = || self.tolerance.lawful.as_ref()?.after_transfer(frame, &self.variables);
        pattern.matches(frame, self.scenario, &self.variables)
            || transferred().is_some_and(|renewed| pattern.matches(frame, self.scenario, &renewed))
    }

    /// A BYE that leaves the call up must not pass for its end. So it is only for a step that names
    /// its `reason`, and its response only for a step after that one. Nor may the answer to one
    /// request pass for that to another, or a step take what breaks a rule.
    pub(super) fn may_take(&self, pattern: &Pattern, at: usize) -> bool {
        let Tolerance { names, breaches, signalling, .. } = &self.tolerance;
        let is_anothers = |it: &Signalling| it.answers_another(at, &self.frames[at], &self.takers);
        match names.get(&at) {
            _ if breaches.contains_key(&at) => false,
            Some(_) if signalling.as_ref().is_some_and(is_anothers) => false,
            Some(name) if name == SPARE_BYE => {
                pattern.fields.iter().any(|(field, _)| field.written == "reason")
            }
            Some(name) if name.ends_with(SPARE_BYE) => {
                let bye = names.range(..at).rfind(|(_, name)| *name == SPARE_BYE);
                bye.is_some_and(|(&bye, _)| self.takers[bye].is_some())
            }
            _ => true,
        }
    }

    pub(super) fn is_allowed(&self, offers: &[Offer], at: usize) -> bool {
        let frame = &self.frames[at];
        if self.tolerance.breaches.contains_key(&at) {
            return false;
        }
        let waiting = offers.iter().flat_map(|offer| self.scenario.ancestry(offer.step));
        let steps = waiting.chain([Scenario::ROOT]).map(|step| &self.scenario.steps[step]);
        self.tolerance.allows(at, frame)
            || steps.flat_map(|step| &step.allow).any(|pattern| self.is_match(pattern, frame))
            || self.is_past_judging(frame)
            || self.is_doubtful_request(offers, frame)
    }

    /// Where a step that takes nothing from the queue can begin to look for a stray frame.
    pub(super) fn past_allowed(&self) -> usize {
        let mut queue = self.frames_of(Interface::Radio, self.head.max(self.allowed_until.get()));
        let allow = &self.scenario.steps[Scenario::ROOT].allow;
        let other = queue.find(|&(at, frame)| {
            let is_listed = || allow.iter().any(|it| self.is_match(it, frame));
            self.tolerance.breaches.contains_key(&at)
                || !(self.tolerance.allows(at, frame) || is_listed())
        });
        self.allowed_until.set(other.map_or(self.frames.len(), |(at, _)| at));
        self.allowed_until.get()
    }

    /// What was allowed before an action or during a wait is not for the steps after it. `offer` is
    /// that step, and the frames before `end` are past.
    pub(super) fn drop_allowed(&mut self, offer: &Offer, offers: &[Offer], end: usize) {
        // An outside PSAP does not wait to be asked, so it may have done this step already.
        let may_be_early = self.is_for_outside_psap(offer.step);
        let stays = |at: usize| {
            at >= end
                || !self.is_allowed(offers, at)
                || (may_be_early && self.tolerance.names.contains_key(&at))
        };
        let first = self.frames_of(Interface::Radio, self.head).find(|&(at, _)| stays(at));
        self.head = first.map_or(self.frames.len(), |(at, _)| at);
        if !may_be_early {
            self.tolerance.forget_media_before(end);
        }
    }
}
