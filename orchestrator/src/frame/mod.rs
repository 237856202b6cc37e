//! Messages as the judge sees them: decoded from the wire into names and fields.

pub mod catalogue;
mod dissect;
mod fields;
pub(crate) mod occurrence;
mod protocol;

use mayday_common::{CellId, Indication, Layer, Sighting, Time, UeId};
use mayday_types::{Direction, Rat};
use serde::Serialize;
use serde_json::Value as Json;

pub use dissect::{Content, Dissector};
pub use fields::{Fields, show};
pub use protocol::Protocol;

/// Each has an order of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Interface {
    /// RRC on CCCH, DCCH and PCCH, and IP packets.
    Radio,
    Broadcast,
    /// S1 and NG.
    Signalling,
    Rx,
    /// What a UE shows its user.
    User,
    /// IP packets that were captured away from the radio link, and so in no order with its RRC.
    UserPlane,
}

impl Interface {
    pub const COUNT: usize = 6;

    pub fn of(layer: Layer) -> Self {
        match layer {
            Layer::Bcch(_) => Self::Broadcast,
            Layer::Pcch(_) | Layer::Ccch(_) | Layer::Dcch(_) | Layer::Ip { .. } => Self::Radio,
            Layer::Ap(_) => Self::Signalling,
            Layer::Rx => Self::Rx,
        }
    }
}

/// The protocol of a message, as scenarios name it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Family {
    Rrc,
    Nas,
    S1ap,
    Ngap,
    Rx,
    Sip,
    Ip,
    Msd,
    Indication,
}

impl Family {
    /// The ones that a step can name.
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
    pub family: Family,
    pub name: String,
    pub fields: Fields,
}

/// What crossed a link at one time, or an indication.
#[derive(Debug, Clone)]
pub struct Frame {
    pub time: Time,
    pub interface: Interface,
    pub direction: Option<Direction>,
    pub cell: Option<CellId>,
    pub ue: Option<UeId>,
    pub content: Content,
    /// An indication has none.
    pub sighting: Option<Sighting>,
}

impl Frame {
    pub fn of_indication(time: Time, ue: UeId, indication: &Indication) -> Self {
        let (name, fields) = match serde_json::to_value(indication) {
            Ok(Json::String(name)) => (name.replace('_', "-"), Fields::default()),
            _ => ("failed".into(), Fields::of_variant(indication)),
        };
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

    /// Its messages' names, as `RRCConnectionSetupComplete + AttachRequest`.
    pub fn title(&self) -> String {
        let names = self.content.parts.iter().map(|part| part.name.clone());
        let flaw = self.content.flaw.iter().map(|flaw| format!("unreadable bytes ({flaw})"));
        names.chain(flaw).collect::<Vec<_>>().join(" + ")
    }
}
