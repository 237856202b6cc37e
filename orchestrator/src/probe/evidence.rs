//! What one trial's messages show.

use std::net::IpAddr;
use std::time::Duration;

use mayday_common::Period;
use mayday_nas::{MoreIes, Nas, cause};
use mayday_types::Direction::{self, Downlink, Uplink};
use serde_json::Value as Json;

use crate::Outcome;
use crate::frame::{Family, Frame, Interface, Part, show};

const ACCEPTS: &[&str] = &["AttachAccept", "RegistrationAccept"];
const COMPLETES: &[&str] = &["AttachComplete", "RegistrationComplete"];
const REQUESTS: &[&str] = &["PdnConnectivityRequest", "PduSessionEstablishmentRequest"];
const CONNECTIONS: &[&str] =
    &["ActivateDefaultEpsBearerContextRequest", "PduSessionEstablishmentAccept"];
const RELEASES: &[&str] =
    &["UEContextReleaseRequest", "UEContextReleaseCommand", "RRCConnectionRelease", "RRCRelease"];

/// The frames of one trial, and the words of its UE.
pub struct Evidence {
    /// The trial's name, which is that of its folder.
    pub name: String,
    /// In causal order.
    pub frames: Vec<Frame>,
    /// The nodes' warnings, each as `node: text`.
    warnings: Vec<String>,
    timeout: Duration,
}

/// A PDN connection or PDU session, as the core described it.
#[derive(Debug, Clone, Default)]
pub struct Connection {
    /// The APN or DNN, without an operator identifier. Empty if the core gave none.
    pub apn: String,
    /// The QCI or 5QI of its default bearer or flow. Empty if the core gave none.
    pub qci: String,
    /// The UE's IPv4 address, or the IP version if it was given none.
    pub address: String,
    pub pcscfs: Vec<IpAddr>,
    pub dns_servers: Vec<IpAddr>,
}

/// A field's values as text. Empty if it is absent.
pub fn text(part: &Part, field: &str) -> String {
    show(&part.fields.find(field))
}

/// Whether a field is there, and true.
pub fn is_set(part: &Part, field: &str) -> bool {
    part.fields.find(field) == [true]
}

impl Evidence {
    /// A copy of what an outcome has so far.
    pub fn of(outcome: &Outcome, timeout: Duration) -> Self {
        let frames = outcome.frames.iter().map(|judged| judged.frame.clone()).collect();
        Self { name: outcome.name.clone(), frames, warnings: outcome.warnings.clone(), timeout }
    }

    /// Without what followed the UE's first failure. A UE whose emergency attach is refused goes on
    /// to an ordinary one, and the accept of that must not be taken for the other's.
    pub fn until_failure(mut self) -> Self {
        let failed = self.frames.iter().position(|frame| frame.title() == "failed");
        self.frames.truncate(failed.map_or(usize::MAX, |at| at + 1));
        self
    }

    /// The messages that crossed the radio link in one direction, each with its frame.
    pub fn on_radio(
        &self,
        direction: Direction,
    ) -> impl DoubleEndedIterator<Item = (&Frame, &Part)> {
        let frames = self.frames.iter().filter(move |frame| {
            (frame.interface, frame.direction) == (Interface::Radio, Some(direction))
        });
        frames.flat_map(|frame| frame.content.parts.iter().map(move |part| (frame, part)))
    }

    /// The last message with one of these names, on any interface, or such an indication.
    pub fn last(&self, names: &[&str]) -> Option<&Part> {
        let mut parts = self.frames.iter().flat_map(|frame| &frame.content.parts);
        parts.rfind(|part| names.contains(&&*part.name))
    }

    /// The core's accept of the attach or registration, even if the UE did not take it.
    pub fn any_accept(&self) -> Option<&Part> {
        self.last(ACCEPTS)
    }

    /// That accept, if the UE has verified and answered it.
    pub fn accept(&self) -> Option<&Part> {
        self.last(COMPLETES).and(self.any_accept())
    }

    /// The connection that the core gave for the UE's last request, if the UE is attached.
    pub fn connection(&self) -> Option<Connection> {
        self.accept().and(self.last(&["attached"]))?;
        let pti = text(self.last(REQUESTS)?, "pti");
        let part = self.last(CONNECTIONS).filter(|part| text(part, "pti") == pti)?;
        let either = |names: [&str; 2]| {
            names.map(|name| text(part, name)).into_iter().find(|it| !it.is_empty())
        };
        let addresses = |names: [&str; 2]| {
            let values = names.into_iter().flat_map(|name| part.fields.find(name));
            values.filter_map(|value| value.as_str()?.parse().ok()).collect()
        };
        let apn = either(["apn", "dnn"]).unwrap_or_default().to_lowercase();
        Some(Connection {
            apn: apn.split(".mnc").next().unwrap_or_default().into(),
            qci: either(["qci", "flows.0.qci"]).unwrap_or_default(),
            address: either(["ipv4", "pdn_type"]).unwrap_or_default(),
            pcscfs: addresses(["pcscf_ipv4", "pcscf_ipv6"]),
            dns_servers: self.dns_servers(),
        })
    }

    /// Those of the last connection. They are not among a message's fields.
    fn dns_servers(&self) -> Vec<IpAddr> {
        let mut more = MoreIes::default();
        let given = self.on_radio(Downlink).rfind(|it| CONNECTIONS.contains(&&*it.1.name));
        for (rat, plain) in given.iter().flat_map(|it| &it.0.content.plain_nas) {
            _ = Nas::decode_with(*rat, Downlink, plain, &mut more);
        }
        more.dns_ipv4.map(IpAddr::from).into_iter().chain(more.dns_ipv6.map(IpAddr::from)).collect()
    }

    /// Whether the UE's last request for a connection was for an emergency one.
    pub fn asked_for_emergency(&self) -> bool {
        let mut types = self.on_radio(Uplink).map(|(_, part)| text(part, "request_type"));
        types.rfind(|it| !it.is_empty()).is_some_and(|it| it == "emergency")
    }

    /// Whether the core has confirmed that the UE has left, since it last accepted it.
    pub fn has_detach_accept(&self) -> bool {
        let names = self.on_radio(Downlink).rev().map(|(_, part)| &*part.name);
        let mut names = names.take_while(|name| !ACCEPTS.contains(name));
        names.any(|name| name == "DetachAccept" || name == "DeregistrationAccept")
    }

    /// The cause numbers in the core's NAS messages, each with whether it is of session management.
    pub fn causes(&self) -> Vec<(u64, bool)> {
        let nas = self.on_radio(Downlink).map(|it| it.1).filter(|part| part.family == Family::Nas);
        let of = |part: &Part| {
            let cause = part.fields.find("cause").first().and_then(Json::as_u64)?;
            Some((cause, part.fields.0.contains_key("pti")))
        };
        nas.filter_map(of).collect()
    }

    /// Why the UE got no further: in its own words if it has any, and else by the last message.
    pub fn trouble(&self) -> String {
        let shown = self.last(&["failed"]).map(|it| text(it, "cause"));
        let warned = || {
            let mut own =
                self.warnings.iter().filter(|it| !it.starts_with("core") && !it.starts_with("ims"));
            own.next().map(|it| it.split_once(": ").map_or(&**it, |it| it.1).to_owned())
        };
        let flaws = self.frames.iter().filter(|frame| frame.interface == Interface::Radio);
        let flaw = flaws.filter_map(|frame| frame.content.flaw.as_ref()).next_back();
        let flaw = flaw.map(|flaw| format!("a message cannot be read: {flaw}"));
        let is_misled =
            |words: &String| self.has_cell_given_up() && words.ends_with("released the connection");
        let words = shown.or_else(warned).filter(|words| !is_misled(words));
        let said = Vec::from_iter(words.into_iter().chain(flaw));
        if said.is_empty() { self.silence() } else { said.join("; ") }
    }

    /// Whether our own cell has ended the connection, as it does when the core falls silent. To the
    /// UE that looks like a release by the core.
    fn has_cell_given_up(&self) -> bool {
        let mut parts = self.frames.iter().flat_map(|frame| &frame.content.parts);
        let first = parts.find(|part| RELEASES.contains(&&*part.name));
        first.is_some_and(|part| part.name != "UEContextReleaseCommand")
    }

    fn silence(&self) -> String {
        // An AMF may answer a session request with a STATUS, which does not end the UE's wait.
        let status = self.on_radio(Downlink).rfind(|it| it.1.name.ends_with("mmStatus"));
        if let Some((_, status)) = status
            && let Ok(number) = text(status, "cause").parse()
        {
            let (name, meaning) = (&status.name, cause::describe(number));
            return format!("the core sent only {name}, with cause {number}, {meaning}");
        }
        let radio = self.frames.iter().filter(|frame| frame.interface == Interface::Radio);
        let last = radio.rev().find_map(|frame| {
            let part = frame.content.parts.iter().find(|part| part.family != Family::Rrc)?;
            Some((frame.direction?, &part.name))
        });
        let when = match self.has_cell_given_up() {
            true => "before the cell gave the connection up".into(),
            false => format!("within {}", Period(self.timeout)),
        };
        match last {
            Some((Uplink, name)) => format!("no answer to {name} {when}"),
            Some((Downlink, name)) => format!("nothing followed {name} {when}"),
            None => format!("the UE sent the core nothing {when}"),
        }
    }
}
