//! Messages as the judge sees them: decoded from the wire into names and fields.

pub mod catalogue;
mod dissect;
mod fields;
pub(crate) mod occurrence;
mod protocol;
#[cfg(test)]
mod tests;
mod unmodelled;

use mayday_common::{CellId, Indication, Layer, Sighting, Time, UeId};
use mayday_packet::Rtp;
use mayday_types::{Direction, Rat};
use serde::Serialize;
use serde_json::Value as Json;

pub use dissect::{Content, Dissector};
pub use fields::{Fields, show};
pub use protocol::Protocol;

/// The names of the packets that carry a call's media.
pub(crate) const MEDIA: [&str; 2] = ["RTP", "RTCP"];

/// Where a frame was seen. The judge keeps the order of frames within each interface separately.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Interface {
    /// RRC on CCCH, DCCH and PCCH, and IP packets.
    Radio,
    /// System information on BCCH.
    Broadcast,
    /// S1 and NG.
    Signalling,
    /// Diameter Rx, between the P-CSCF and the core.
    Rx,
    /// What a UE shows its user.
    User,
    /// IP packets that were captured away from the radio link, and so in no order with its RRC.
    UserPlane,
    /// The sockets between the IMS and an outside PSAP. Its frames are evidence only: no step takes
    /// one, and none can fail a step.
    Mm,
}

impl Interface {
    /// The number of variants, to size an array that is indexed by interface.
    pub const COUNT: usize = 7;

    /// The interface that messages of `layer` are judged on.
    pub fn of(layer: Layer) -> Self {
        match layer {
            Layer::Bcch(_) => Self::Broadcast,
            Layer::Pcch(_) | Layer::Ccch(_) | Layer::Dcch(_) | Layer::Ip { .. } => Self::Radio,
            Layer::Ap(_) => Self::Signalling,
            Layer::Rx => Self::Rx,
            Layer::Mm { .. } => Self::Mm,
        }
    }
}

/// The protocol of a message, as scenarios name it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Family {
    /// LTE or NR radio resource control (TS 36.331, TS 38.331).
    Rrc,
    /// EPS or 5GS mobility and session management (TS 24.301, TS 24.501).
    Nas,
    /// Signalling between eNB and MME (TS 36.413).
    S1ap,
    /// Signalling between gNB and AMF (TS 38.413).
    Ngap,
    /// Diameter between the P-CSCF and the core (TS 29.214).
    Rx,
    /// SIP requests and responses.
    Sip,
    /// IP packets other than SIP: RTP, RTCP, DHCP, router discovery and the rest.
    Ip,
    /// An eCall's minimum set of data (EN 15722), decoded on its own.
    Msd,
    /// No protocol: something that a UE shows its user.
    Indication,
}

impl Family {
    /// The families that a step can name as a whole layer or as a prefix, each with its name.
    pub const NAMED: [(&str, Self); 7] = [
        ("rrc", Self::Rrc),
        ("nas", Self::Nas),
        ("s1ap", Self::S1ap),
        ("ngap", Self::Ngap),
        ("rx", Self::Rx),
        ("sip", Self::Sip),
        ("ip", Self::Ip),
    ];

    fn of_ap(rat: Rat) -> Self {
        if rat == Rat::Lte { Self::S1ap } else { Self::Ngap }
    }
}

/// One message of a frame.
#[derive(Debug, Clone, Serialize)]
pub struct Part {
    /// The protocol that the message belongs to.
    pub family: Family,
    /// The message's name, such as `AttachRequest`, `INVITE` or `200 INVITE`.
    pub name: String,
    /// The message's decoded fields.
    pub fields: Fields,
}

/// What crossed a link at one time, or an indication.
#[derive(Debug, Clone)]
pub struct Frame {
    /// When it was seen, on the network's clock or by the capture's timestamps.
    pub time: Time,
    /// Where it was seen, which decides the steps that can match it.
    pub interface: Interface,
    /// Uplink is towards the IMS on every interface. `None` for an indication.
    pub direction: Option<Direction>,
    /// The cell that it passed, or for an indication the one that last heard the UE. `None` if
    /// there is none, as on Rx, or it is not known.
    pub cell: Option<CellId>,
    /// The UE that it concerns. `None` for system information and paging, or if it is not known.
    pub ue: Option<UeId>,
    /// The decoded messages and their fields.
    pub content: Content,
    /// The raw bytes and their layer, as they were reported. `None` for an indication.
    pub sighting: Option<Sighting>,
}

impl Frame {
    /// A frame for what `ue` showed its user at `time`, so that steps can match it like a message.
    pub fn of_indication(time: Time, ue: UeId, indication: &Indication) -> Self {
        let name = match serde_json::to_value(indication) {
            Ok(Json::String(name)) => name,
            _ => Fields::of(indication).0.keys().next().cloned().unwrap_or_default(),
        };
        let (name, mut fields) = (name.replace('_', "-"), Fields::of_variant(indication));
        fields.0.values_mut().for_each(drop_zero_fractions);
        let parts = vec![Part { family: Family::Indication, name, fields }];
        Self {
            time,
            interface: Interface::User,
            direction: None,
            cell: None,
            ue: Some(ue),
            content: Content { parts, ..Content::default() },
            sighting: None,
        }
    }

    /// Whether it is a sound RTP or RTCP packet.
    pub(crate) fn is_media(&self) -> bool {
        let first = self.content.parts.first();
        first.is_some_and(|part| part.family == Family::Ip && MEDIA.contains(&part.name.as_str()))
    }

    /// The RTP packet in it, if it has one.
    pub(crate) fn rtp(&self) -> Option<Rtp> {
        let (_, datagram) = self.content.datagram.as_ref().filter(|it| it.0 == Protocol::Rtp)?;
        Rtp::decode(&datagram.payload).ok()
    }

    /// Its messages' names, as `RRCConnectionSetupComplete + AttachRequest`.
    pub fn title(&self) -> String {
        let names = self.content.parts.iter().map(|part| part.name.clone());
        let flaw = self.content.flaw.iter().map(|flaw| format!("unreadable bytes ({flaw})"));
        names.chain(flaw).collect::<Vec<_>>().join(" + ")
    }
}

/// Matchers compare texts, and `loss_percent: 0` must match a loss of 0.0.
fn drop_zero_fractions(value: &mut Json) {
    match value {
        Json::Object(fields) => fields.values_mut().for_each(drop_zero_fractions),
        Json::Number(number) if number.is_f64() => {
            let whole = number.as_f64().filter(|it| it.fract() == 0.0);
            *number = whole.map_or(number.clone(), |it| (it as i64).into());
        }
        _ => {}
    }
}
