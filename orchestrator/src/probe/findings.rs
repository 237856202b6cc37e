//! From a trial's evidence to a row of the table. A yes needs a message that shows it.

use std::net::IpAddr;

use mayday_common::Settings;
use mayday_packet::EchoReply;
use mayday_types::Direction::{Downlink, Uplink};
use mayday_types::Rat;

use super::advice;
use super::evidence::{Connection, Evidence, is_set, text};
use super::report::{Check, Topic};
use super::trial::Way;
use crate::frame::{Family, Part, show};

/// Words in the transport's error that it uses only of an association that was up.
const WAS_UP: [&str; 4] = ["set-up request", "its answer", "it shut", "it sent"];

/// Judges the trials of one radio technology.
pub struct Findings<'a> {
    pub rat: Rat,
    pub settings: &'a Settings,
}

impl Findings<'_> {
    /// SCTP and set-up, of a run that could not begin. `None` if the error is about neither.
    pub fn unreached(&self, error: &str) -> Option<Vec<Check>> {
        let cause = error.split_once("ran.outside_core: ")?.1;
        let cause = cause
            .strip_prefix("a cell was not accepted")
            .and_then(|it| it.split_once(": "))
            .map_or(cause, |it| it.1);
        Some(if WAS_UP.iter().any(|words| cause.contains(words)) {
            let advice = advice::for_set_up(self.rat, self.settings);
            vec![
                Check::yes(Topic::Sctp, "an association came up"),
                Check::no(Topic::SetUp, cause, advice),
            ]
        } else {
            vec![Check::no(Topic::Sctp, cause, advice::for_sctp(self.rat, cause))]
        })
    }

    /// SCTP and set-up, of a run that began.
    pub fn reached(&self, evidence: &Evidence) -> [Check; 2] {
        let accepted = evidence.last(&["S1SetupResponse", "NGSetupResponse"]);
        let refused = evidence.last(&["S1SetupFailure", "NGSetupFailure"]);
        let sctp = match accepted.or(refused) {
            _ if self.settings.ran.cores().next().is_none() => {
                Check::not_tried(Topic::Sctp, "with no ran.outside_core, this is Mayday's own core")
                    .uncounted()
            }
            Some(answer) => Check::yes(Topic::Sctp, format!("{} came over it", answer.name)),
            None => Check::not_tried(Topic::Sctp, "no message was seen on it"),
        };
        let advice = advice::for_set_up(self.rat, self.settings);
        let set_up = match (accepted, refused) {
            (Some(answer), _) => {
                let name = Some(text(answer, "name")).filter(|name| !name.is_empty());
                Check::yes(
                    Topic::SetUp,
                    format!("{} accepted the cell", name.as_deref().unwrap_or("the core")),
                )
            }
            (None, Some(answer)) => {
                Check::no(Topic::SetUp, format!("refused: {}", text(answer, "cause")), advice)
            }
            (None, None) => Check::no(Topic::SetUp, "no answer to the set-up request", advice),
        };
        [sctp, set_up]
    }

    fn describe(&self, Connection { apn, qci, address, .. }: &Connection) -> String {
        let [apn_is, qci_is] = if self.rat == Rat::Lte { ["APN", "QCI"] } else { ["DNN", "5QI"] };
        let named = [(apn_is, apn), (qci_is, qci), ("address", address)].into_iter();
        let given = named.filter(|it| !it.1.is_empty()).map(|(name, it)| format!("{name} {it}"));
        Vec::from_iter(given).join(", ")
    }

    fn failed(&self, topic: Topic, way: Way, evidence: &Evidence) -> Check {
        Check::no(topic, evidence.trouble(), advice::for_attach(way, evidence, self.settings))
    }

    /// The ordinary attach.
    pub fn attach(&self, evidence: &Evidence) -> Check {
        match evidence.connection() {
            Some(given) => Check::yes(Topic::Attach, self.describe(&given)),
            None => self.failed(Topic::Attach, Way::Ordinary, evidence),
        }
    }

    /// Whether an echo reply came down from `to`, to one of the UE's own requests.
    pub fn user_plane(&self, evidence: &Evidence, to: IpAddr) -> Check {
        let packets = |direction| {
            let frames = evidence.on_radio(direction).filter(|it| it.1.family == Family::Ip);
            frames.filter_map(|(frame, _)| frame.sighting.as_ref()).map(|it| &it.bytes.0)
        };
        let due = Vec::from_iter(packets(Uplink).filter_map(EchoReply::to_request));
        if packets(Downlink)
            .filter_map(EchoReply::decode)
            .any(|it| it.source == to && due.contains(&it))
        {
            Check::yes(Topic::UserPlane, format!("{to} answered a ping through the tunnel"))
        } else if due.is_empty() {
            self.unsent(Topic::UserPlane, evidence, to)
        } else {
            Check::no(
                Topic::UserPlane,
                format!("{to} answered no ping through the tunnel"),
                advice::USER_PLANE,
            )
        }
    }

    /// Of a UE that was to send to `to`, and did not.
    fn unsent(&self, topic: Topic, evidence: &Evidence, to: IpAddr) -> Check {
        match evidence.connection() {
            Some(_) => Check::not_tried(
                topic,
                format!("the UE has no address or bearer to reach {to} from"),
            )
            .advise("ask for its IP version in ue.pdn_type"),
            None => Check::not_tried(
                topic,
                format!("this time the UE got no connection: {}", evidence.trouble()),
            ),
        }
    }

    /// The flags in the accept of an ordinary attach (TS 24.301 9.9.3.12A, TS 24.501 9.11.3.5).
    pub fn support(&self, accept: &Part) -> Check {
        let flag = if self.rat == Rat::Lte { "EMC BS" } else { "EMC" };
        let others =
            [("emergency_fallback_support", "fallback to LTE"), ("ims_voice_support", "IMS voice")];
        let others = others.iter().filter(|it| is_set(accept, it.0));
        let others = String::from_iter(others.map(|it| format!("; it offers {}", it.1)));
        if is_set(accept, "emergency_support") {
            Check::yes(Topic::EmergencySupport, format!("the accept has {flag} set{others}"))
        } else {
            let cause = format!(
                "the accept does not have {flag} set, so a phone places no emergency call here{others}"
            );
            Check::no(Topic::EmergencySupport, cause, advice::EMERGENCY_SERVICE)
        }
    }

    /// The list in that accept. A core need not send one, as every UE knows 112 and 911.
    pub fn numbers(&self, accept: &Part) -> Check {
        let numbers = text(accept, "emergency_numbers.number");
        match numbers.is_empty() {
            true => Check::no(
                Topic::EmergencyNumbers,
                "the accept lists none, which is lawful",
                advice::NUMBERS,
            ),
            false => Check::yes(Topic::EmergencyNumbers, numbers),
        }
        .uncounted()
    }

    /// An emergency connection or attach. A core that has no emergency service may take the request
    /// as an ordinary one, so an accept is not enough. `ordinary` is what an ordinary UE was given.
    pub fn emergency(
        &self,
        topic: Topic,
        way: Way,
        evidence: &Evidence,
        ordinary: Option<&Connection>,
    ) -> Check {
        let no = |cause: String| Check::no(topic, cause, advice::EMERGENCY_SERVICE);
        let is_attach = way != Way::EmergencyConnection;
        let is_ordinary = |accept| self.rat == Rat::Nr && !is_set(accept, "emergency_registered");
        if is_attach && evidence.any_accept().is_some_and(is_ordinary) {
            return no("the core took it as an ordinary registration: the accept does not say \
                       \"registered for emergency services\""
                .into());
        }
        let (Some(accept), Some(given)) = (evidence.accept(), evidence.connection()) else {
            return self.failed(topic, way, evidence);
        };
        if !evidence.asked_for_emergency() {
            return Check::not_tried(
                topic,
                format!("the UE asked for no emergency connection: {}", evidence.trouble()),
            );
        }
        let (described, is_announced) =
            (self.describe(&given), is_set(accept, "emergency_support"));
        // On NR the registration result has told. LTE's accept has nothing like it.
        let is_proven = is_attach && self.rat == Rat::Nr;
        if !given.apn.is_empty() && ordinary.is_some_and(|it| it.apn == given.apn) {
            no(format!("the core gave it what an ordinary connection gets: {described}"))
        } else if !is_announced && !is_proven {
            no(format!("the core accepted it ({described}), but announces no emergency support"))
        } else if evidence.last(&["failed"]).is_some() {
            self.failed(topic, way, evidence)
        } else {
            let security = evidence.last(&["NasSecurityModeCommand"]);
            let has_null_keys = security.is_none_or(|it| text(it, "integrity") == "0");
            let keys = if has_null_keys { "; unauthenticated, with null integrity" } else { "" };
            Check::yes(topic, format!("{described}{keys}"))
        }
    }

    /// Whether the core named a P-CSCF for the emergency connection.
    pub fn pcscf_address(&self, given: &Connection) -> Check {
        let named = Vec::from_iter(given.pcscfs.iter().map(IpAddr::to_string));
        match named.is_empty() {
            true => Check::no(
                Topic::PcscfAddress,
                "the UE asked for one, and the core named none",
                advice::PCSCF_ADDRESS,
            ),
            false => Check::yes(Topic::PcscfAddress, named.join(", ")),
        }
    }

    /// Whether any response to the UE's OPTIONS came down from `to`. Even a refusal is one.
    pub fn pcscf_answer(&self, evidence: &Evidence, to: IpAddr) -> Check {
        let asked = evidence.on_radio(Uplink).filter(|it| it.1.name == "OPTIONS");
        let asked = Vec::from_iter(asked.map(|it| text(it.1, "call_id")));
        let answer = evidence.on_radio(Downlink).find(|(frame, part)| {
            let source = frame.content.datagram.as_ref().map(|it| it.1.source.ip());
            source == Some(to)
                && part.name.ends_with(" OPTIONS")
                && asked.contains(&text(part, "call_id"))
        });
        match answer {
            Some((_, part)) => {
                Check::yes(Topic::PcscfAnswer, format!("{} came from {to}", part.name))
            }
            None if asked.is_empty() => self.unsent(Topic::PcscfAnswer, evidence, to),
            None => Check::no(
                Topic::PcscfAnswer,
                format!("{to} did not answer SIP OPTIONS"),
                advice::PCSCF,
            ),
        }
    }

    /// Whether the call was answered, and the far end's voice came on a guaranteed bearer.
    pub fn call(&self, evidence: &Evidence) -> Check {
        let down = || evidence.on_radio(Downlink);
        if !down().any(|it| it.1.name == "200 INVITE") {
            return Check::no(
                Topic::Call,
                format!("it was not answered: {}", evidence.trouble()),
                advice::CALL,
            );
        }
        let speech = down().filter(|it| it.1.name == "RTP");
        let carriers = Vec::from_iter(speech.map(|it| show(&it.0.content.facts.find("qci"))));
        let Some(last) = carriers.last().filter(|_| evidence.last(&["speech-heard"]).is_some())
        else {
            return Check::no(Topic::Call, "it was answered, but no voice came back", advice::CALL);
        };
        let nas = down().filter(|it| it.1.family == Family::Nas).map(|it| &it.1.fields);
        let qualities =
            nas.flat_map(|it| it.find("flows").into_iter().chain([it.0.clone().into()]));
        let guaranteed = qualities.filter(|it| it["guaranteed_kbps"].as_u64() > Some(0));
        let class = if self.rat == Rat::Lte { "QCI" } else { "5QI" };
        match guaranteed.map(|it| it["qci"].to_string()).find(|qci| carriers.contains(qci)) {
            Some(qci) => Check::yes(
                Topic::Call,
                format!(
                    "112 was answered, and voice came back on a guaranteed bearer, {class} {qci}"
                ),
            ),
            None => {
                let finding = format!(
                    "112 was answered, but voice came back with no guaranteed bit rate, on {class} {last}"
                );
                match self.settings.network.best_effort_speech {
                    true => Check::yes(Topic::Call, finding),
                    false => Check::no(Topic::Call, finding, advice::SPEECH_BEARER),
                }
            }
        }
    }

    /// Whether the core confirmed the detach of every UE that it had accepted.
    pub fn detach(&self, all: &[Evidence]) -> Check {
        let accepted = Vec::from_iter(all.iter().filter(|it| it.accept().is_some()));
        match accepted.iter().find(|it| !it.has_detach_accept()) {
            _ if accepted.is_empty() => Check::not_tried(Topic::Detach, "no UE was attached"),
            None => {
                Check::yes(Topic::Detach, format!("the core accepted {0} of {0}", accepted.len()))
            }
            Some(left) => Check {
                trial: Some(left.name.clone()),
                ..Check::no(
                    Topic::Detach,
                    format!(
                        "no accept came in the trial {}, so the core may still hold that UE",
                        left.name
                    ),
                    "read the core's log; if the core is only slow, raise --timeout",
                )
            },
        }
    }
}
