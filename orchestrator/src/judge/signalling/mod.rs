//! What a network is free to send unasked, and what it must never do, whatever a scenario lists.
//!
//! It follows each UE's procedures, because the same message can be either: a bearer that is released
//! after the call is lawful, and the speech bearer released during it is not.

mod bearers;
mod exchanges;
mod mobility;

use std::collections::HashMap;

use mayday_common::{Settings, UeId};

use self::bearers::Bearers;
use self::exchanges::Exchanges;
use self::mobility::Mobility;
use crate::frame::{Family, Frame, Interface, Part, show};

/// What neither asks for an answer that Mayday's procedures wait for, nor changes what a UE has.
const FREE: &[&str] = &[
    // TS 24.301 5.4.5, 5.6.3, 5.6.4, 6.6.2 to 6.6.4.
    "EmmInformation",
    "NasDownlinkNasTransport",
    "NasUplinkNasTransport",
    "DownlinkGenericNasTransport",
    "UplinkGenericNasTransport",
    "CsServiceNotification",
    "Notification",
    "EsmDummyMessage",
    "EsmDataTransport",
    "RemoteUeReport",
    "RemoteUeReportResponse",
    // TS 24.501 5.4.1.2, 5.4.7, 5.6.3, 6.3.1.
    "AuthenticationResult",
    "NetworkSliceSpecificAuthenticationCommand",
    "NetworkSliceSpecificAuthenticationComplete",
    "NetworkSliceSpecificAuthenticationResult",
    "NotificationResponse",
    "PduSessionAuthenticationCommand",
    "PduSessionAuthenticationComplete",
    "PduSessionAuthenticationResult",
    // What a phone may ask of its bearers (TS 24.301 6.5.3, 6.5.4; TS 24.501 6.4.2).
    "BearerResourceAllocationRequest",
    "BearerResourceModificationRequest",
    "PduSessionModificationRequest",
    // Packets that belong to no call.
    "RouterSolicitation",
    "RouterAdvertisement",
    "DhcpDiscover",
    "DhcpOffer",
    "DhcpRequest",
    "DhcpAck",
    "UdpPacket",
    "IpPacket",
    "EchoRequest",
    "EchoReply",
];

/// What only carries another message. With none inside, a NAS transport has SMS, LPP or a policy.
const CARRIERS: [&str; 4] =
    ["DLInformationTransfer", "ULInformationTransfer", "DlNasTransport", "UlNasTransport"];

/// The causes of a STATUS that say only that a message or an IE is not implemented (clause 7 of
/// TS 24.301 and TS 24.501). Any other reports a fault.
const NOT_IMPLEMENTED: [u64; 2] = [97, 99];

/// What a frame or a message is, apart from any step.
#[derive(Debug, Clone, PartialEq)]
pub enum Finding {
    /// It needs no step. It is listed under this name.
    Lawful(String),
    /// It is for a step to take.
    Ordinary,
    /// No step may take it, for this reason.
    Breach(String),
}

impl Finding {
    fn lawful_if(is_lawful: bool, part: &Part) -> Self {
        if is_lawful { Self::Lawful(part.name.clone()) } else { Self::Ordinary }
    }
}

/// What a UE has at one point, as far as that frees the network of a step.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Standing {
    /// How many RRC connections it has asked for.
    pub connections: u32,
    /// Its connection is set up, and not released.
    pub is_connected: bool,
    /// Its last request was protected, and no challenge has followed.
    pub has_known_keys: bool,
    /// Its last accept gave it no GUTI.
    pub keeps_guti: bool,
    /// Its last request was an update, on a connection that it had already.
    pub has_updated_while_connected: bool,
    /// Its cell is in its list of tracking areas.
    pub is_in_known_area: bool,
    pub has_speech_bearer: bool,
    /// T3412 or T3512, in seconds.
    pub periodic_timer: Option<u64>,
    /// Its last accept announced no emergency support, and it did not attach for emergency.
    pub lacks_emergency_support: bool,
}

/// A GUTI that the network has replaced by a command, or in a periodic update.
pub struct Reallocation {
    pub at: usize,
    pub old: String,
    pub new: String,
    pub is_command: bool,
}

/// Follows the signalling of all UEs.
pub struct Signalling {
    /// In a run the UE is Mayday's, and gets none of a phone's liberties.
    is_capture: bool,
    ordinary_apn: String,
    ues: HashMap<Option<UeId>, Ue>,
    pub reallocations: Vec<Reallocation>,
    /// The position of each challenge that had no response when the network went on.
    pub failed_challenges: Vec<usize>,
}

#[derive(Default)]
struct Ue {
    mobility: Mobility,
    bearers: Bearers,
    exchanges: Exchanges,
    /// Each standing, with the position of the frame that brought it.
    history: Vec<(usize, Standing)>,
}

/// Where a UE's calls are, by its SIP.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Calling {
    #[default]
    NotYet,
    Now,
    NoLonger,
}

/// One message, with what is known around it.
struct Message<'a> {
    at: usize,
    part: &'a Part,
    frame: &'a Frame,
    calling: Calling,
    is_of_phone: bool,
}

impl Message<'_> {
    fn text(&self, field: &str) -> String {
        show(&self.part.fields.find(field))
    }

    fn number(&self, field: &str) -> Option<u64> {
        self.part.fields.find(field).first()?.as_u64()
    }

    fn is_plain(&self) -> bool {
        self.frame.content.facts.find("security_header") == ["plain"]
    }
}

impl Signalling {
    pub fn new(settings: &Settings, is_capture: bool) -> Self {
        let ordinary_apn = settings.core.default_apn.clone();
        Self {
            is_capture,
            ordinary_apn,
            ues: HashMap::new(),
            reallocations: Vec::new(),
            failed_challenges: Vec::new(),
        }
    }

    /// Takes the next frame, which has the position `at`.
    pub fn follow(&mut self, at: usize, frame: &Frame, calling: Calling) -> Finding {
        let parts = &frame.content.parts[..];
        // The rest is a copy of the UE's first message (TS 24.501 4.4.6).
        let complete = parts.iter().position(|part| part.name == "NasSecurityModeComplete");
        let parts = complete.map_or(parts, |last| &parts[..=last]);
        let is_of_phone = self.is_capture;
        let messages = parts.iter().map(|part| Message { at, part, frame, calling, is_of_phone });
        let findings: Vec<_> = match frame.interface {
            Interface::Radio | Interface::UserPlane => messages.map(|it| self.judge(&it)).collect(),
            Interface::Signalling => {
                let mobility = &mut self.ues.entry(frame.ue).or_default().mobility;
                messages.take(1).for_each(|carrier| mobility.follow_cell(&carrier));
                Vec::new()
            }
            _ => return Finding::Ordinary,
        };
        let ue = self.ues.entry(frame.ue).or_default();
        let now = Standing { has_speech_bearer: ue.bearers.has_speech(), ..ue.mobility.standing };
        if ue.history.last().is_none_or(|(_, before)| *before != now) {
            ue.history.push((at, now));
        }
        let breach = findings.iter().find(|it| matches!(it, Finding::Breach(_)));
        let is_sound = frame.content.flaw.is_none() && !findings.contains(&Finding::Ordinary);
        breach.or(findings.last().filter(|_| is_sound)).cloned().unwrap_or(Finding::Ordinary)
    }

    fn judge(&mut self, message: &Message<'_>) -> Finding {
        let Part { family, name, .. } = message.part;
        if *family == Family::Sip {
            return Finding::Ordinary;
        }
        let ue = self.ues.entry(message.frame.ue).or_default();
        let guti = ue.mobility.guti.clone();
        let own = ue.mobility.follow(message, &ue.exchanges);
        let own = own.or(ue.bearers.follow(message, &self.ordinary_apn));
        if let Some((old, new)) = guti.zip(ue.mobility.guti.clone()).filter(|(old, new)| old != new)
            && (name.ends_with("Command") || ue.mobility.is_periodic)
        {
            let is_command = name.ends_with("Command");
            self.reallocations.push(Reallocation { at: message.at, old, new, is_command });
        }
        if name == "NasSecurityModeCommand" {
            self.failed_challenges.extend(ue.exchanges.give_up("AuthenticationRequest"));
        }
        let is_free = FREE.contains(&name.as_str())
            || (CARRIERS.contains(&name.as_str()) && message.number("cause").is_none());
        let status = message.number("cause").filter(|_| name.ends_with("Status"));
        let finding = match (own, ue.exchanges.answer(message), status) {
            (Some(finding), ..) => finding,
            (_, Some(was_lawful), _) => Finding::lawful_if(was_lawful, message.part),
            (.., Some(cause)) if NOT_IMPLEMENTED.contains(&cause) => {
                Finding::Lawful(format!("{name} #{cause}"))
            }
            _ => Finding::lawful_if(is_free, message.part),
        };
        ue.exchanges.ask(message, matches!(finding, Finding::Lawful(_)));
        finding
    }

    /// What a UE has before the frame at `end`.
    pub fn standing(&self, ue: Option<UeId>, end: usize) -> Standing {
        self.standings(ue, end, end).next().unwrap_or_default()
    }

    /// What it has before the frame at `from`, and after each change until `end`.
    pub fn standings(
        &self,
        ue: Option<UeId>,
        from: usize,
        end: usize,
    ) -> impl Iterator<Item = Standing> {
        let history = self.ues.get(&ue).map_or(&[][..], |ue| &ue.history);
        let [from, end] = [from, end].map(|end| history.partition_point(|(at, _)| *at < end));
        history[from.saturating_sub(1).min(end)..end].iter().map(|(_, standing)| *standing)
    }

    /// Whether the frame answers a request that no step took, while one that a step took has yet to
    /// be answered in that way. It must not pass for that one's answer.
    pub fn answers_another(&self, at: usize, frame: &Frame, takers: &[Option<usize>]) -> bool {
        self.ues.get(&frame.ue).is_some_and(|ue| ue.exchanges.answers_another(at, takers))
    }
}
