//! One UE's PDN connections or PDU sessions, and the bearers or QoS flows in them.

use std::collections::BTreeMap;

use super::{Calling, Finding, Message};

/// The QCI and the 5QI of speech.
const SPEECH_QCI: u64 = 1;
/// Those of IMS signalling.
const SIGNALLING_QCI: u64 = 5;

#[derive(Default)]
pub struct Bearers {
    /// The request type and the APN of the request for a connection that is under way.
    asked: (String, String),
    /// By its default bearer or its session identity, each connection's APN. Not the emergency one.
    ordinary: BTreeMap<u64, String>,
    emergency: Option<u64>,
    speech: Vec<Speech>,
}

/// A bearer or a flow for speech.
struct Speech {
    connection: u64,
    /// Its EPS bearer identity, or its QFI.
    id: u64,
    is_accepted: bool,
}

/// An APN without the operator's part (TS 23.003 9.1).
fn network_identifier(apn: &str) -> String {
    let apn = apn.to_ascii_lowercase();
    apn.split(".mnc").next().unwrap_or_default().into()
}

fn numbers(message: &Message<'_>, field: &str) -> Vec<u64> {
    message.part.fields.find(field).iter().filter_map(|value| value.as_u64()).collect()
}

impl Bearers {
    /// Whether the UE has accepted one for speech: in its emergency connection, if it has that.
    pub fn has_speech(&self) -> bool {
        self.speech.iter().any(|it| it.is_accepted && self.carries_call(it))
    }

    fn carries_call(&self, speech: &Speech) -> bool {
        self.emergency.is_none_or(|emergency| emergency == speech.connection)
    }

    /// Takes a message of the radio link. `None` if it is not for this part to judge.
    pub fn follow(&mut self, message: &Message<'_>, ordinary_apn: &str) -> Option<Finding> {
        let id = message.number("id").unwrap_or_default();
        let apn = || network_identifier(&(message.text("apn") + &message.text("dnn")));
        let is_lawful = match message.part.name.as_str() {
            "AttachRequest" | "RegistrationRequest" => {
                if !["mobility", "periodic"].contains(&&*message.text("registration_type")) {
                    *self = Self::default();
                }
                return None;
            }
            "PdnConnectivityRequest" | "UlNasTransport" => {
                if !message.text("request_type").is_empty() {
                    self.asked = (message.text("request_type"), apn());
                }
                if message.part.name == "UlNasTransport" {
                    return None;
                }
                self.is_phones_own(message)
            }
            "PduSessionEstablishmentRequest" => self.is_phones_own(message),
            "ActivateDefaultEpsBearerContextRequest" | "PduSessionEstablishmentAccept" => {
                return Some(self.open(message, (id, apn()), ordinary_apn));
            }
            "EsmInformationRequest" => true,
            "ModifyEpsBearerContextRequest" => {
                let is_no_speech = message.number("qos.qci").is_some_and(|it| it != SPEECH_QCI);
                self.remove(message, |it| it.id == id && is_no_speech)
            }
            "ActivateDedicatedEpsBearerContextRequest" => {
                let connection = message.number("linked_bearer").unwrap_or_default();
                self.speech.retain(|old| old.id != id);
                if message.number("qci") == Some(SPEECH_QCI) {
                    self.speech.push(Speech { connection, id, is_accepted: false });
                }
                true
            }
            "PduSessionModificationCommand" => {
                let deleted = numbers(message, "deleted_flows");
                let flows =
                    numbers(message, "flows.qfi").into_iter().zip(numbers(message, "flows.qci"));
                let no_speech = flows.filter(|(_, class)| *class != SPEECH_QCI).map(|(qfi, _)| qfi);
                let gone = Vec::from_iter(no_speech.chain(deleted));
                let spares_call =
                    self.remove(message, |it| it.connection == id && gone.contains(&it.id));
                self.add_flows(message, id, false);
                spares_call
            }
            "DeactivateEpsBearerContextRequest" | "PduSessionReleaseCommand" => {
                let is_lte = message.part.name.starts_with("Deactivate");
                let spares_call =
                    self.remove(message, |it| it.connection == id || (is_lte && it.id == id));
                let was_emergency = self.emergency.take_if(|it| *it == id).is_some();
                let was_ordinary = self.ordinary.remove(&id).is_some();
                is_lte && spares_call && !was_emergency && !was_ordinary
            }
            "ActivateDedicatedEpsBearerContextAccept" => return self.accept(|it| it.id == id),
            "PduSessionModificationComplete" => return self.accept(|it| it.connection == id),
            _ => return None,
        };
        Some(Finding::lawful_if(is_lawful, message.part))
    }

    /// A phone opens its connection to the IMS when it likes.
    fn is_phones_own(&self, message: &Message<'_>) -> bool {
        message.is_of_phone && self.asked == ("initial".into(), "ims".into())
    }

    /// No IE says that a connection is for emergency. But its APN and QoS come from the core's
    /// emergency configuration (TS 24.301 6.5.1.2, TS 24.501 5.4.5.2.3), and so are not the usual.
    fn open(&mut self, message: &Message<'_>, (id, apn): (u64, String), usual: &str) -> Finding {
        self.speech.retain(|old| old.connection != id);
        self.add_flows(message, id, true);
        let is_lawful = self.is_phones_own(message);
        if !std::mem::take(&mut self.asked).0.contains("emergency") {
            self.ordinary.insert(id, apn);
            return Finding::lawful_if(is_lawful, message.part);
        }
        self.ordinary.remove(&id);
        self.emergency = Some(id);
        // A flow with no description has its QFI for its 5QI (TS 24.501 6.4.1.3).
        let mut classes =
            ["qci", "flows.qci", "rules.qfi"].into_iter().map(|it| numbers(message, it));
        let classes = classes.find(|found| !found.is_empty()).unwrap_or_default();
        let is_named_so = apn.contains("sos") || apn.contains("emerg");
        let is_shared =
            apn == network_identifier(usual) || self.ordinary.values().any(|it| *it == apn);
        let sign = match classes.first() {
            _ if is_named_so => None,
            _ if is_shared && !apn.is_empty() => Some(format!("the ordinary APN or DNN `{apn}`")),
            Some(class) if !classes.contains(&SIGNALLING_QCI) => {
                Some(format!("QCI or 5QI {class}, and no emergency APN or DNN"))
            }
            _ => None,
        };
        sign.map_or(Finding::Ordinary, |sign| {
            Finding::Breach(format!(
                "the core set the emergency connection up as an ordinary one: it has {sign}"
            ))
        })
    }

    fn add_flows(&mut self, message: &Message<'_>, connection: u64, is_accepted: bool) {
        let flows = numbers(message, "flows.qfi").into_iter().zip(numbers(message, "flows.qci"));
        for (id, class) in flows {
            self.speech.retain(|old| (old.connection, old.id) != (connection, id));
            if class == SPEECH_QCI {
                self.speech.push(Speech { connection, id, is_accepted });
            }
        }
    }

    /// Whether that leaves a call that is under way its speech bearer.
    fn remove(&mut self, message: &Message<'_>, goes: impl Fn(&Speech) -> bool) -> bool {
        let had_speech = self.has_speech();
        self.speech.retain(|speech| !goes(speech));
        message.calling != Calling::Now || self.has_speech() || !had_speech
    }

    fn accept(&mut self, is_meant: impl Fn(&Speech) -> bool) -> Option<Finding> {
        self.speech.iter_mut().filter(|it| is_meant(it)).for_each(|it| it.is_accepted = true);
        None
    }
}
