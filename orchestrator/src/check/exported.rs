//! Wireshark's "exported PDU" packets, as [`crate::output::capture`] writes them.

use std::collections::VecDeque;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use bytes::Bytes;
use mayday_common::{Layer, Sighting, UeId};
use mayday_packet::udp_packet;
use mayday_rrc::{Rrc, RrcChannel};
use mayday_security::Header;
use mayday_types::{Direction, Octets};

use super::file::Record;
use super::trail::{Seen, Trail};
use super::transport::{Kind, Message};
use crate::frame::{Dissector, Protocol};
use crate::output::capture::{
    DISSECTOR_NAME, END, IPV4_SOURCE, IPV6_SOURCE, ON_SOCKETS, P2P_DIRECTION, SOURCE_PORT,
};
use crate::scenario::View;

pub struct Pdu {
    protocol: Protocol,
    direction: Direction,
    /// The source and the destination.
    ends: [SocketAddr; 2],
    bytes: Bytes,
    /// It is Mayday's record of what passed between its IMS and an outside PSAP.
    pub is_on_sockets: bool,
}

impl Pdu {
    /// `None` if it is malformed, or of another protocol.
    pub fn read(packet: &Bytes) -> Option<Self> {
        let (mut rest, mut protocol, mut direction) = (&packet[..], None, Direction::Uplink);
        let mut ends = [SocketAddr::from((Ipv4Addr::UNSPECIFIED, 0)); 2];
        let mut is_on_sockets = false;
        loop {
            let (&[a, b, c, d], after) = rest.split_first_chunk()?;
            let tag = u16::from_be_bytes([a, b]);
            let value;
            (value, rest) = after.split_at_checked(u16::from_be_bytes([c, d]).into())?;
            // Each destination's tag follows its source's.
            let end = |first: u16| tag.checked_sub(first).filter(|&end| end < 2).map(usize::from);
            if let Some(end) = end(IPV4_SOURCE) {
                ends[end].set_ip(IpAddr::from(*value.first_chunk::<4>()?));
            } else if let Some(end) = end(IPV6_SOURCE) {
                ends[end].set_ip(IpAddr::from(*value.first_chunk::<16>()?));
            } else if let Some(end) = end(SOURCE_PORT) {
                ends[end].set_port(u16::from_be_bytes(*value.last_chunk()?));
            } else if tag == DISSECTOR_NAME {
                let name = value.split(|&byte| byte == 0).next()?;
                protocol = Protocol::of_dissector(std::str::from_utf8(name).ok()?);
            } else if tag == P2P_DIRECTION && value.last() == Some(&1) {
                direction = Direction::Downlink;
            } else if tag == P2P_DIRECTION {
                is_on_sockets = value == ON_SOCKETS.to_be_bytes();
            } else if tag == END {
                return Some(Self {
                    protocol: protocol?,
                    direction,
                    ends,
                    bytes: packet.slice_ref(rest),
                    is_on_sockets,
                });
            }
        }
    }

    pub fn is_rrc(&self) -> bool {
        matches!(self.protocol, Protocol::Rrc(..))
    }

    /// As it was on the wire, for a file that has no RRC.
    pub fn into_message(self) -> Option<Message> {
        let kind = match self.protocol {
            Protocol::Ap(rat) => Kind::Ap(rat),
            Protocol::Sip => Kind::Sip,
            Protocol::Rtp | Protocol::Rtcp => Kind::Udp,
            _ => return None,
        };
        let [source, destination] = self.ends;
        Some(Message { source, destination, tunnel: None, kind, bytes: self.bytes })
    }

    fn sighting(&self, record: &Record) -> Option<Sighting> {
        let packet = Layer::Ip { drb: 0, qci: 0 };
        let (layer, bytes) = match (self.protocol, self.bytes.clone()) {
            (Protocol::Rrc(rat, RrcChannel::BcchDlSch), bytes) => (Layer::Bcch(rat), bytes),
            (Protocol::Rrc(rat, RrcChannel::Pcch), bytes) => (Layer::Pcch(rat), bytes),
            (Protocol::Rrc(rat, RrcChannel::UlCcch | RrcChannel::DlCcch), bytes) => {
                (Layer::Ccch(rat), bytes)
            }
            (Protocol::Rrc(rat, _), bytes) => (Layer::Dcch(rat), bytes),
            (Protocol::Ap(rat), bytes) => (Layer::Ap(rat), bytes),
            (Protocol::Rx, bytes) => (Layer::Rx, bytes),
            (Protocol::Ip, bytes) => (packet, bytes),
            (Protocol::Sip | Protocol::Rtp | Protocol::Rtcp, bytes) => {
                (packet, udp_packet(self.ends[0], self.ends[1], &bytes).ok()?)
            }
            (Protocol::Nas(_) | Protocol::Msd, _) => return None,
        };
        let (time, direction, bytes) = (record.time, self.direction, Octets(bytes));
        Some(Sighting { stamp: time.0, time, layer, direction, cell: None, ue: None, bytes })
    }

    /// Its NAS messages that a plain copy follows.
    fn protected_nas(&self) -> VecDeque<Bytes> {
        let Protocol::Rrc(rat, channel) = self.protocol else { return VecDeque::new() };
        let nas = Rrc::decode(rat, channel, &self.bytes).map(|message| message.nas().to_vec());
        let is_protected = |pdu: &Bytes| {
            !matches!(Header::of(rat, pdu), Some(Header::Plain | Header::ServiceRequest))
        };
        nas.into_iter().flatten().filter(is_protected).collect()
    }
}

/// The UEs of a capture that Mayday wrote, by the names in its packets' comments.
pub fn trails(pdus: &[(&Record, Pdu)], dissector: &mut Dissector) -> Vec<Trail> {
    let label = |record: &Record, word: &str| {
        let found = record.comment.split(", ").find_map(|part| part.strip_prefix(word));
        found.map(|name| name.replace(char::is_control, " "))
    };
    let view = View {
        rrc: true,
        signalling: true,
        rx: true,
        sip: true,
        rtp: true,
        other_packets: true,
        qci: false,
    };
    let (mut trails, mut shared) = (Vec::<Trail>::new(), Vec::new());
    let mut protected = VecDeque::new();
    for (order, (record, pdu)) in pdus.iter().enumerate() {
        let Some(sighting) = pdu.sighting(record) else {
            protected
                .pop_front()
                .into_iter()
                .for_each(|nas| dissector.learn(nas, pdu.bytes.clone()));
            continue;
        };
        protected = pdu.protected_nas();
        let (name, cell) = (label(record, "UE "), label(record, "cell "));
        // The number is given later. System information and paging are for every UE.
        let is_for_all = matches!(sighting.layer, Layer::Bcch(_) | Layer::Pcch(_));
        let name = name.filter(|_| !is_for_all);
        let sighting = Sighting { ue: name.as_ref().map(|_| UeId(0)), ..sighting };
        let seen = Seen::sighting(order, sighting, cell);
        match trails.iter_mut().rev().find(|trail| trail.label == name) {
            _ if name.is_none() => shared.push(seen),
            Some(trail) => trail.seen.push(seen),
            None => trails.push(Trail { label: name, seen: vec![seen], view, ..Trail::default() }),
        }
    }
    // A tool that rewrites the file may have dropped the comments.
    if trails.is_empty() {
        trails.push(Trail { view, ..Trail::default() });
    }
    for trail in &mut trails {
        trail.seen.extend(shared.iter().cloned());
    }
    trails
}
