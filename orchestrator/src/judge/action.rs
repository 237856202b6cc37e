//! An action passes only if its node confirms it, or if a message shows that it was carried out.

use mayday_common::{Command, Confirmation, PsapAction, UeAction, UeId};
use mayday_media::TelephoneEvent;
use mayday_types::Direction::{self, Downlink, Uplink};

use super::progress::{Mark, State};
use super::{Failure, Judge};
use crate::frame::{Frame, Interface, show};
use crate::scenario::{Action, Kind, gap};

/// An action that its node did not take.
pub(super) struct Refusal {
    pub step: usize,
    pub mark: Mark,
    why: String,
}

/// An action that no node has confirmed.
pub(super) struct Unproven {
    step: usize,
    /// The first frame that can be its proof.
    from: usize,
    proof: Proof,
}

/// What on the radio link shows that an action was carried out.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Proof {
    /// Any of these messages or indications. With none, any at all.
    names: &'static [&'static str],
    direction: Direction,
    ue: Option<UeId>,
    /// Without it the action cannot have been carried out.
    is_needed: bool,
    content: Content,
}

/// What an RTP packet must carry, where speech flows anyway and so proves nothing.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Content {
    Any,
    Key,
    Text,
}

impl Content {
    /// `speech_port` is the one that the UE's SDP has named for its speech.
    fn is_in(self, frame: &Frame, speech_port: Option<u16>) -> bool {
        let payload = || frame.rtp().map(|rtp| rtp.payload).unwrap_or_default();
        let port = frame.content.datagram.as_ref().map(|(_, datagram)| datagram.source.port());
        match self {
            Self::Any => true,
            Self::Key => payload().len() == 4 && TelephoneEvent::decode(&payload()).is_some(),
            Self::Text => speech_port.is_some() && port != speech_port && !payload().is_empty(),
        }
    }
}

impl Proof {
    /// `None` for a change that takes no node's will, such as one of levels or settings.
    fn of(action: &Action, named: Option<UeId>) -> Option<Self> {
        const DETACH: &[&str] = &["DetachRequest", "DeregistrationRequest"];
        const RELEASE: &[&str] = &["RRCConnectionRelease", "RRCRelease"];
        /// No message has this name: a UE that loses its power sends none.
        const SILENCE: &[&str] = &[""];
        let needed = |names, direction, ue| {
            Some(Self { names, direction, ue, is_needed: true, content: Content::Any })
        };
        let command = match action {
            // A re-INVITE may only refresh the session, so the proof is what the UE makes of it.
            Action::Command(Command::Psap(PsapAction::Hold)) => {
                return needed(&["held"], Uplink, named);
            }
            Action::Command(Command::Psap(PsapAction::Resume)) => {
                return needed(&["resumed"], Uplink, named);
            }
            Action::Command(command) => command,
            &Action::Release { ue } => return needed(RELEASE, Downlink, ue),
            Action::Levels { .. } => return None,
        };
        let (names, is_needed): (&[_], _) = match command {
            Command::Ue { action, .. } => match action {
                UeAction::SwitchOn | UeAction::Connect => (&[], false),
                UeAction::RemovePower => (SILENCE, false),
                UeAction::SwitchOff => (DETACH, false),
                UeAction::Detach => (DETACH, true),
                UeAction::Dial { .. }
                | UeAction::Ecall { .. }
                | UeAction::TestEcall
                | UeAction::EmergencyAttach => (&[], true),
                UeAction::Speak | UeAction::Type { .. } | UeAction::Dtmf { .. } => (&["RTP"], true),
                UeAction::MeasureSpeech => (&["speech-measured"], true),
                UeAction::Ping { .. } => (&["EchoRequest", "OPTIONS"], true),
                UeAction::HangUp => (&["BYE", "CANCEL"], true),
                UeAction::OpenPdn { .. } => {
                    (&["PdnConnectivityRequest", "PduSessionEstablishmentRequest"], true)
                }
                UeAction::ClosePdn { .. } => {
                    (&["PdnDisconnectRequest", "PduSessionReleaseRequest"], true)
                }
            },
            Command::Psap(PsapAction::RequestMsd) => (&["INFO"], true),
            Command::Psap(PsapAction::HangUp) => (&["BYE"], true),
            Command::Psap(PsapAction::CallBack) => (&["INVITE"], true),
            Command::ReleaseConnections { .. } | Command::ReleaseConnection { .. } => {
                (RELEASE, true)
            }
            Command::WithdrawSubscription { .. } => (&[], false),
            _ => return None,
        };
        let (direction, ue, content) = match command {
            Command::Ue { ue, action: UeAction::Dtmf { .. } } => (Uplink, Some(*ue), Content::Key),
            Command::Ue { ue, action: UeAction::Type { .. } } => (Uplink, Some(*ue), Content::Text),
            Command::Ue { ue, .. } => (Uplink, Some(*ue), Content::Any),
            _ => (Downlink, named, Content::Any),
        };
        Some(Self { names, direction, ue, is_needed, content })
    }

    fn is_in(&self, frame: &Frame) -> bool {
        let mut parts = frame.content.parts.iter();
        matches!(frame.interface, Interface::Radio | Interface::User)
            && frame.direction.unwrap_or(Uplink) == self.direction
            && self.ue.is_none_or(|ue| frame.ue == Some(ue))
            && (self.names.is_empty() || parts.any(|part| self.names.contains(&&*part.name)))
    }
}

impl Judge<'_> {
    /// Has a step played as written, and then called not judged, for `reason`, if it passes.
    pub(crate) fn discount(&mut self, step: usize, reason: &'static str) {
        self.discounted.insert(step, reason);
    }

    /// Whether this action is for a PSAP that takes no orders.
    pub(crate) fn is_for_outside_psap(&self, step: usize) -> bool {
        self.discounted.get(&step) == Some(&gap::OUTSIDE_PSAP)
    }

    /// Takes the nodes' answer to the action that [`Self::advance`] has just asked for, once the
    /// frames that it caused have been observed. Where no node answers, give `Pending`.
    pub fn confirm(&mut self, step: usize, answer: Confirmation) {
        let (own, state) = (&self.scenario.steps[step], self.progress.states[step]);
        let (Kind::Act(action), State::Passed(mark)) = (&own.kind, state) else { return };
        match answer {
            Confirmation::Done => {}
            Confirmation::Pending => {
                // An outside PSAP does not wait to be asked, so it may have acted already.
                let before = self.progress.states[..step].iter().zip(&self.scenario.steps).rev();
                let mut before = before.filter_map(|(state, step)| match (state, &step.kind) {
                    (State::Passed(mark), Kind::Act(_)) => Some(mark.after_last),
                    _ => None,
                });
                let early = self.is_for_outside_psap(step).then(|| before.next().unwrap_or(0));
                let from = early.unwrap_or(mark.after_last);
                let proof = Proof::of(action, own.ue);
                self.unproven.extend(proof.map(|proof| Unproven { step, from, proof }));
            }
            Confirmation::Absent(why) | Confirmation::Refused(why) => {
                let refusal = Refusal { step, mark, why };
                let expects_failure = self.scenario.steps[step..].iter().any(
                    |later| matches!(&later.kind, Kind::Expect(it) if it.pattern.title() == "failed"),
                );
                match self.indication_of(&refusal).filter(|_| expects_failure) {
                    Some(_) => self.shown_refusals.push(refusal),
                    None => self.fail_action(refusal),
                }
            }
        }
    }

    /// Whether an action has yet to be followed by the message that must come of it.
    pub fn awaits_proof(&self) -> bool {
        let mut all = self.unproven.iter().enumerate();
        self.failure.is_none() && all.any(|(at, it)| it.proof.is_needed && !self.is_proven(at))
    }

    /// Gives the actions that were left open their verdicts, when the last frame has been observed.
    pub fn conclude(&mut self) {
        for at in 0..self.unproven.len() {
            let Unproven { step, proof, .. } = self.unproven[at];
            match (self.is_proven(at), self.is_for_outside_psap(step)) {
                (true, true) => self.discount(step, gap::PSAP_ACTED_ALONE),
                (true, false) | (false, true) => {}
                _ if proof.is_needed => self.discount(step, gap::NOT_CARRIED_OUT),
                _ => self.discount(step, gap::UNSEEN_ACTION),
            }
        }
        let unexpected = std::mem::take(&mut self.shown_refusals).into_iter().find(|refusal| {
            self.indication_of(refusal).is_some_and(|at| self.takers[at].is_none())
        });
        if let Some(refusal) = unexpected.filter(|_| self.failure.is_none()) {
            self.fail_action(refusal);
        }
    }

    /// A message that has not come is no failure if it was to come of an order that an outside PSAP
    /// never had. Then every step that is left is given up.
    pub(super) fn lacks_its_cause(&mut self) -> bool {
        let mut all = self.unproven.iter().enumerate();
        let lacks = all.any(|(at, it)| self.is_for_outside_psap(it.step) && !self.is_proven(at));
        for at in (0..self.scenario.steps.len()).filter(|_| lacks) {
            if self.is_open(at) {
                self.give_up(at, gap::FOLLOWS);
            }
        }
        lacks
    }

    /// Whether it is no group, and still to be taken.
    pub(super) fn is_open(&self, step: usize) -> bool {
        !matches!(self.scenario.steps[step].kind, Kind::Group(..) | Kind::Off)
            && matches!(self.progress.states[step], State::Untouched | State::Repeating(..))
    }

    fn is_proven(&self, at: usize) -> bool {
        let Unproven { from, proof, .. } = self.unproven[at];
        // The next action of its kind has a proof of its own.
        let next = self.unproven[at + 1..].iter().find(|it| it.proof == proof && proof.is_needed);
        let until = next.map_or(self.frames.len(), |next| next.from.max(from));
        let port = (proof.content == Content::Text).then(|| self.speech_port(proof.ue, from));
        let mut frames = self.frames[from..until].iter();
        frames.any(|frame| proof.is_in(frame) && proof.content.is_in(frame, port.flatten()))
    }

    /// The port for speech in the last SDP that a UE sent before the frame at `end`.
    fn speech_port(&self, ue: Option<UeId>, end: usize) -> Option<u16> {
        let is_own = |frame: &&Frame| {
            (frame.interface, frame.direction, frame.ue) == (Interface::Radio, Some(Uplink), ue)
        };
        let mut parts =
            self.frames[..end].iter().rev().filter(is_own).flat_map(|it| &it.content.parts);
        parts.find_map(|part| show(&part.fields.find("sdp.port")).parse().ok())
    }

    /// The frame in which the UE showed its user the refusal.
    fn indication_of(&self, refusal: &Refusal) -> Option<usize> {
        let mut shown = self.frames_of(Interface::User, refusal.mark.after_last);
        let says_why = |frame: &Frame| {
            frame.content.parts.iter().any(|part| part.fields.find("cause") == [&*refusal.why])
        };
        shown.find(|(_, frame)| says_why(frame)).map(|(at, _)| at)
    }

    fn fail_action(&mut self, refusal: Refusal) {
        let failure = Failure {
            step: Some(self.scenario.full_id(refusal.step)),
            expected: "the action to be taken".into(),
            actual: format!("a refusal: {}", refusal.why),
            differences: Vec::new(),
            frame: None,
        };
        self.fail_step(refusal.step, failure, (refusal.mark.since, refusal.mark.since));
        self.refused = Some(refusal);
    }
}
