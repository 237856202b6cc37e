//! ICMP (RFC 792) and ICMPv6 (RFC 4443): ping, and the errors for a closed port and a host that is gone.

use std::net::{IpAddr, SocketAddr};

use bytes::Bytes;
use etherparse::checksum::Sum16BitWords;
use etherparse::{IpNumber, IpSlice, LaxIpSlice, PacketBuilder};

use crate::ip::HOP_LIMIT;
use crate::{Fragment, PacketError, TCP};

/// A message's type and code, in ICMP and then in ICMPv6.
type Kind = [[u8; 2]; 2];

const ECHO_REQUEST: Kind = [[8, 0], [128, 0]];
const ECHO_REPLY: Kind = [[0, 0], [129, 0]];
const HOST_UNREACHABLE: Kind = [[3, 1], [1, 3]];
const PORT_UNREACHABLE: Kind = [[3, 3], [1, 4]];

/// How much of a packet an error quotes, so that the error is within 576 octets (RFC 1812 4.3.2.3).
const QUOTED: usize = 528;

/// An ICMP or ICMPv6 Echo Reply: the answer to a ping.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct EchoReply {
    /// The address that answers.
    pub source: IpAddr,
    /// The address that asked.
    pub destination: IpAddr,
    /// The identifier of the request.
    pub identifier: u16,
    /// The sequence number of the request.
    pub sequence: u16,
    /// The request's payload, repeated.
    pub payload: Bytes,
}

impl EchoReply {
    /// Reads a whole IP packet. `None` unless it is an Echo Reply with a right checksum.
    pub fn decode(packet: &Bytes) -> Option<Self> {
        Self::read(ECHO_REPLY, packet)
    }

    /// The answer to a whole IP packet. `None` unless it is an Echo Request with a right checksum.
    pub fn to_request(packet: &Bytes) -> Option<Self> {
        let request = Self::read(ECHO_REQUEST, packet)?;
        Some(Self { source: request.destination, destination: request.source, ..request })
    }

    /// Builds the whole IP packet. Fails as [`echo_request`] does.
    pub fn to_packet(&self) -> Result<Bytes, PacketError> {
        let head = echo_head(self.identifier, self.sequence);
        icmp_packet(self.source, self.destination, ECHO_REPLY, head, &self.payload)
    }

    /// Every kind of message has this layout, though only an echo gives the two numbers a meaning.
    fn read(kind: Kind, packet: &Bytes) -> Option<Self> {
        let ip = IpSlice::from_slice(packet).ok()?;
        let (source, destination, inner) = (ip.source_addr(), ip.destination_addr(), ip.payload());
        let mut sum = Sum16BitWords::new();
        let (protocol, kind, sum) = match (source, destination) {
            (IpAddr::V6(from), IpAddr::V6(to)) => {
                let length = u16::try_from(inner.payload.len()).ok()?;
                let sum = sum.add_16bytes(from.octets()).add_16bytes(to.octets());
                let sum = sum.add_2bytes(length.to_be_bytes());
                (IpNumber::IPV6_ICMP, kind[1], sum.add_2bytes([0, IpNumber::IPV6_ICMP.0]))
            }
            _ => (IpNumber::ICMP, kind[0], sum),
        };
        let (header, payload) = inner.payload.split_first_chunk::<8>()?;
        let is_sound = !inner.fragmented && sum.add_slice(inner.payload).ones_complement() == 0;
        (is_sound && inner.ip_number == protocol && header[..2] == kind).then(|| Self {
            source,
            destination,
            identifier: u16::from_be_bytes([header[4], header[5]]),
            sequence: u16::from_be_bytes([header[6], header[7]]),
            payload: packet.slice_ref(payload),
        })
    }
}

/// Builds a ping: a whole IPv4 or IPv6 packet with an Echo Request. Fails if the two addresses
/// differ in IP version, or if the payload is too long.
pub fn echo_request(
    source: IpAddr,
    destination: IpAddr,
    identifier: u16,
    sequence: u16,
    payload: &[u8],
) -> Result<Bytes, PacketError> {
    icmp_packet(source, destination, ECHO_REQUEST, echo_head(identifier, sequence), payload)
}

/// The whole IP packet that tells the sender of `packet` that nothing listens on its port.
pub fn port_unreachable(packet: &[u8]) -> Result<Bytes, PacketError> {
    let ip = IpSlice::from_slice(packet)?;
    let quoted = &packet[..packet.len().min(QUOTED)];
    icmp_packet(ip.destination_addr(), ip.source_addr(), PORT_UNREACHABLE, [0; 4], quoted)
}

/// The whole IP packet by which `router` tells `sender` that its TCP peer `host` cannot be reached.
pub fn host_unreachable(
    router: IpAddr,
    sender: SocketAddr,
    host: SocketAddr,
) -> Result<Bytes, PacketError> {
    // It quotes the first 8 octets of a segment, which are the ports and a sequence number.
    let payload = [sender.port(), host.port(), 0, 0].map(u16::to_be_bytes).concat().into();
    let (source, destination, protocol) = (sender.ip(), host.ip(), TCP);
    let quoted = Fragment {
        source,
        destination,
        protocol,
        identification: 0,
        offset: 0,
        is_last: true,
        payload,
    };
    icmp_packet(router, source, HOST_UNREACHABLE, [0; 4], &quoted.to_packet()?)
}

/// The address that cannot be reached, if this whole IP packet is the error that says so.
pub fn unreachable_host(packet: &Bytes) -> Option<IpAddr> {
    let quoted = EchoReply::read(HOST_UNREACHABLE, packet)?.payload;
    Some(LaxIpSlice::from_slice(&quoted).ok()?.0.destination_addr())
}

fn echo_head(identifier: u16, sequence: u16) -> [u8; 4] {
    (u32::from(identifier) << 16 | u32::from(sequence)).to_be_bytes()
}

fn icmp_packet(
    source: IpAddr,
    destination: IpAddr,
    [v4, v6]: Kind,
    head: [u8; 4],
    body: &[u8],
) -> Result<Bytes, PacketError> {
    let mut packet = Vec::new();
    let written = match (source, destination) {
        (IpAddr::V4(from), IpAddr::V4(to)) => {
            PacketBuilder::ipv4(from.octets(), to.octets(), HOP_LIMIT)
                .icmpv4_raw(v4[0], v4[1], head)
                .write_to_vec(&mut packet, body)
        }
        (IpAddr::V6(from), IpAddr::V6(to)) => {
            PacketBuilder::ipv6(from.octets(), to.octets(), HOP_LIMIT)
                .icmpv6_raw(v6[0], v6[1], head)
                .write_to_vec(&mut packet, body)
        }
        (from, to) => return Err(PacketError::MixedVersions(from, to)),
    };
    written.map_err(|_| PacketError::TooLong(body.len()))?;
    Ok(packet.into())
}

#[cfg(test)]
mod tests {

    use super::*;
    use crate::tests::{V4, V6, ends, read};

    fn ping(between: [&str; 2]) -> [Bytes; 2] {
        let [ue, peer] = ends(between).map(|end| end.ip());
        let request = echo_request(ue, peer, 7, 9, b"odd").unwrap();
        [request.clone(), EchoReply::to_request(&request).unwrap().to_packet().unwrap()]
    }

    #[test]
    fn a_reply_repeats_its_request() {
        for between in [V4, V6] {
            let ([request, reply], [ue, peer]) = (ping(between), ends(between).map(|it| it.ip()));
            let payload = Bytes::from_static(b"odd");
            let expected =
                EchoReply { source: peer, destination: ue, identifier: 7, sequence: 9, payload };
            assert_eq!(EchoReply::decode(&reply), Some(expected));
            assert_eq!((EchoReply::decode(&request), EchoReply::to_request(&reply)), (None, None));
            let mut damaged = reply.to_vec();
            *damaged.last_mut().unwrap() ^= 1;
            assert_eq!(EchoReply::decode(&damaged.into()), None);
            assert!(echo_request(ue, peer, 7, 9, &[0; 65_536]).is_err());
        }
    }

    #[test]
    #[ignore = "needs tshark"]
    fn tshark_reads_a_ping() {
        let fields = ["icmp.checksum.status", "icmp.type", "icmp.ident", "icmp.seq"];
        assert_eq!(read(ping(V4), &fields), ["1 8 7 9", "1 0 7 9"]);
        let fields = ["icmpv6.checksum.status", "icmpv6.type", "icmpv6.echo.sequence_number"];
        assert_eq!(read(ping(V6), &fields), ["1 128 9", "1 129 9"]);
    }
}
