//! All that a capture has of one UE, and the frames that the judge sees of it.

use bytes::Bytes;
use mayday_common::{Layer, Sighting, Time};
use mayday_packet::udp_packet;
use mayday_types::{Cgi, Direction, Octets, Rat};

use super::transport::{Kind, Message};
use crate::frame::{Content, Dissector, Family, Fields, Frame, Interface, Part, Protocol};
use crate::scenario::View;

#[derive(Debug, Clone, Default)]
pub struct Trail {
    /// Its name in a capture of Mayday's.
    pub label: Option<String>,
    pub seen: Vec<Seen>,
    pub view: View,
    /// Some of its packets are under IPsec, where its SIP may be.
    pub has_ipsec: bool,
    /// Why it cannot be judged at all.
    pub doubt: Option<&'static str>,
}

/// A message, kept as bytes until its UE is judged.
#[derive(Debug, Clone)]
pub struct Seen {
    /// Its position in the file.
    pub order: usize,
    pub time: Time,
    pub direction: Direction,
    pub cell: Option<Cell>,
    pub what: What,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Cell {
    Named(String),
    Global(Rat, Cgi),
}

#[derive(Debug, Clone)]
pub enum What {
    Sighting(Sighting),
    /// S1AP or NGAP with no RRC beside it. Each NAS message in it, and whether that is unreadable.
    Signalling(Rat, Bytes, Vec<(Bytes, bool)>),
    /// With its QCI or 5QI.
    Packet(Message, Option<u8>),
}

impl Seen {
    pub fn sighting(order: usize, sighting: Sighting, cell: Option<String>) -> Self {
        let (time, direction, cell) = (sighting.time, sighting.direction, cell.map(Cell::Named));
        Self { order, time, direction, cell, what: What::Sighting(sighting) }
    }

    /// The bytes that a report shows for its frames.
    fn sighting_of_bytes(&self) -> Sighting {
        let (layer, bytes) = match &self.what {
            What::Sighting(sighting) => return sighting.clone(),
            What::Signalling(rat, bytes, _) => (Layer::Ap(*rat), bytes.clone()),
            What::Packet(Message { source, destination, kind, bytes, .. }, qci) => {
                let packet =
                    (*kind != Kind::Ip).then(|| udp_packet(*source, *destination, bytes).ok());
                (
                    Layer::Ip { drb: 0, qci: qci.unwrap_or(0) },
                    packet.flatten().unwrap_or(bytes.clone()),
                )
            }
        };
        let (time, direction, bytes) = (self.time, self.direction, Octets(bytes));
        Sighting { stamp: time.0, time, layer, direction, cell: None, ue: None, bytes }
    }

    /// With no cell and no UE.
    pub fn frames(&self, dissector: &Dissector) -> Vec<Frame> {
        let (time, direction) = (self.time, Some(self.direction));
        let sighting = self.sighting_of_bytes();
        let frame = |interface, content| {
            let sighting = Some(sighting.clone());
            Frame { time, interface, direction, cell: None, ue: None, content, sighting }
        };
        match &self.what {
            What::Sighting(_) => {
                let mut frame = dissector.frame(sighting.clone());
                if matches!(sighting.layer, Layer::Ip { .. }) {
                    frame.content.facts.0.retain(|name, _| name != "qci" && name != "drb");
                }
                vec![frame]
            }
            What::Packet(message, qci) => {
                // Over TCP, SIP can be longer than any datagram, and is then left bare.
                let is_bare = message.kind == Kind::Sip && sighting.bytes.0 == message.bytes;
                let protocol = if is_bare { Protocol::Sip } else { Protocol::Ip };
                let mut content = dissector.read(protocol, direction, &sighting.bytes.0);
                if message.kind != Kind::Media {
                    content = content.without_rtp();
                } else if content.datagram.is_none() {
                    content = content.with_rtp(message.source, message.destination, &message.bytes);
                }
                qci.iter().for_each(|&qci| content.facts.add("qci", qci));
                vec![frame(Interface::UserPlane, content)]
            }
            What::Signalling(rat, bytes, nas) => {
                let mut carrier = dissector.read(Protocol::Ap(*rat), direction, bytes);
                if nas.iter().any(|(_, is_hidden)| *is_hidden) {
                    carrier.parts.truncate(1);
                    (carrier.flaw, carrier.is_ciphered) = (None, false);
                }
                let nas = nas.iter().map(|(pdu, is_hidden)| match is_hidden {
                    true => Content::ciphered(),
                    false => dissector.read(Protocol::Nas(*rat), direction, pdu),
                });
                let on_air = request(*rat, &carrier).into_iter().chain(nas);
                let on_air = on_air.map(|mut content| {
                    content.facts.add("rat", serde_json::json!(rat));
                    frame(Interface::Radio, content)
                });
                let mut frames: Vec<_> = on_air.collect();
                let at = if self.direction == Direction::Uplink { frames.len() } else { 0 };
                frames.insert(at, frame(Interface::Signalling, carrier));
                frames
            }
        }
    }
}

/// The request for the RRC connection, as far as an InitialUEMessage tells of it.
fn request(rat: Rat, carrier: &Content) -> Option<Content> {
    const CAUSE: &str = "establishment_cause";
    let mut fields = Fields::default();
    fields.add(CAUSE, carrier.parts.first()?.fields.0.get(CAUSE)?.clone());
    let name = if rat == Rat::Lte { "RRCConnectionRequest" } else { "RRCSetupRequest" };
    let parts = vec![Part { family: Family::Rrc, name: name.into(), fields }];
    Some(Content { parts, ..Content::default() })
}
