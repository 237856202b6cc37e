//! Pairs requests with their answers. An answer is lawful if its request was.

use std::collections::BTreeMap;

use super::Message;

/// A request, its answer, and the field that is the same in both. Most have none.
const PAIRS: [(&str, &str, &str); 20] = [
    ("IdentityRequest", "IdentityResponse", ""),
    ("AuthenticationRequest", "AuthenticationResponse", ""),
    ("NasSecurityModeCommand", "NasSecurityModeComplete", ""),
    ("GutiReallocationCommand", "GutiReallocationComplete", ""),
    ("ConfigurationUpdateCommand", "ConfigurationUpdateComplete", ""),
    ("RegistrationAccept", "RegistrationComplete", ""),
    ("TrackingAreaUpdateAccept", "TrackingAreaUpdateComplete", ""),
    ("ServiceRequest", "ServiceAccept", ""),
    ("EsmInformationRequest", "EsmInformationResponse", "pti"),
    ("ActivateDefaultEpsBearerContextRequest", "ActivateDefaultEpsBearerContextAccept", "id"),
    ("ActivateDedicatedEpsBearerContextRequest", "ActivateDedicatedEpsBearerContextAccept", "id"),
    ("ModifyEpsBearerContextRequest", "ModifyEpsBearerContextAccept", "id"),
    ("DeactivateEpsBearerContextRequest", "DeactivateEpsBearerContextAccept", "id"),
    ("PduSessionModificationCommand", "PduSessionModificationComplete", "id"),
    ("SecurityModeCommand", "SecurityModeComplete", "transaction"),
    ("UECapabilityEnquiry", "UECapabilityInformation", "transaction"),
    ("RRCConnectionReconfiguration", "RRCConnectionReconfigurationComplete", "transaction"),
    ("RRCReconfiguration", "RRCReconfigurationComplete", "transaction"),
    ("RRCConnectionRequest", "RRCConnectionSetup", ""),
    ("RRCSetupRequest", "RRCSetup", ""),
];

/// One UE's exchanges.
#[derive(Default)]
pub struct Exchanges {
    /// By their place in [`PAIRS`] and their key, the requests that have no answer yet: the position
    /// of each, and whether it was lawful.
    open: BTreeMap<(usize, String), Vec<(usize, bool)>>,
    /// By the position of each answer with a key: its kind, and the position of its request.
    answers: BTreeMap<usize, (usize, usize)>,
    /// For each kind with a key, its requests' positions, and those of their answers.
    keyed: BTreeMap<usize, Vec<(usize, Option<usize>)>>,
}

impl Exchanges {
    /// Notes a message, if it is a request.
    pub fn ask(&mut self, message: &Message<'_>, is_lawful: bool) {
        let Some(kind) = PAIRS.iter().position(|pair| pair.0 == message.part.name) else { return };
        let field = PAIRS[kind].2;
        if message.text("acknowledgement_requested") == "false" {
            return;
        }
        let open = self.open.entry((kind, message.text(field))).or_default();
        // Only a session can have several modifications under way. Otherwise the last one counts.
        if message.part.name != "PduSessionModificationCommand" {
            open.clear();
        }
        open.push((message.at, is_lawful));
        if !field.is_empty() {
            self.keyed.entry(kind).or_default().push((message.at, None));
        }
    }

    /// If the message answers an open request: whether that was lawful.
    pub fn answer(&mut self, message: &Message<'_>) -> Option<bool> {
        let kind = PAIRS.iter().position(|pair| pair.1 == message.part.name)?;
        let open = self.open.get_mut(&(kind, message.text(PAIRS[kind].2)))?;
        let (request, was_lawful) = (!open.is_empty()).then(|| open.remove(0))?;
        if let Some(all) = self.keyed.get_mut(&kind)
            && let Some(own) = all.iter_mut().rfind(|it| **it == (request, None))
        {
            own.1 = Some(message.at);
            self.answers.insert(message.at, (kind, request));
        }
        Some(was_lawful)
    }

    /// Whether a request of this name waits for its answer.
    pub fn is_open(&self, request: &str) -> bool {
        self.open.iter().any(|((kind, _), open)| PAIRS[*kind].0 == request && !open.is_empty())
    }

    /// Forgets the open request of this name, which has no key, and gives its position.
    pub fn give_up(&mut self, request: &str) -> Option<usize> {
        let kind = PAIRS.iter().position(|pair| pair.0 == request)?;
        self.open.remove(&(kind, String::new()))?.pop().map(|(at, _)| at)
    }

    /// See [`super::Signalling::answers_another`].
    pub fn answers_another(&self, at: usize, takers: &[Option<usize>]) -> bool {
        let Some(&(kind, request)) = self.answers.get(&at) else { return false };
        let is_taken = |at: usize| takers[at].is_some();
        let last_taken = self.keyed[&kind].iter().rfind(|(request, _)| is_taken(*request));
        !is_taken(request) && last_taken.is_some_and(|(_, answer)| !answer.is_some_and(is_taken))
    }
}
