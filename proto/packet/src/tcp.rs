//! What must be known of TCP (RFC 9293) to pass a segment on, or to refuse it.

use std::net::{IpAddr, SocketAddr};

use bytes::Bytes;
use etherparse::{IpNumber, IpSlice, PacketBuilder, TcpSlice};

use crate::ip::HOP_LIMIT;

/// The IP protocol number of TCP.
pub const TCP: u8 = IpNumber::TCP.0;

/// The header of a TCP segment, with the addresses of the IP packet that carried it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Segment {
    /// The sender's IP address and TCP port.
    pub source: SocketAddr,
    /// The receiver's IP address and TCP port.
    pub destination: SocketAddr,
    /// Whether it asks for a new connection: SYN, with no ACK or RST.
    pub opens: bool,
    is_reset: bool,
    acknowledged: Option<u32>,
    /// The sequence number that follows it.
    next: u32,
}

impl Segment {
    /// Reads a whole IP packet. `None` unless it holds TCP with a right checksum.
    pub fn decode(packet: &[u8]) -> Option<Self> {
        let ip = IpSlice::from_slice(packet).ok()?;
        let inner = Some(ip.payload()).filter(|it| it.ip_number.0 == TCP && !it.fragmented)?;
        let tcp = TcpSlice::from_slice(inner.payload).ok()?;
        let checksum = match &ip {
            IpSlice::Ipv4(ip) => {
                tcp.calc_checksum_ipv4(ip.header().source(), ip.header().destination()).ok()?
            }
            IpSlice::Ipv6(ip) => {
                tcp.calc_checksum_ipv6(ip.header().source(), ip.header().destination()).ok()?
            }
        };
        let length = tcp.payload().len() as u32 + u32::from(tcp.syn()) + u32::from(tcp.fin());
        // In one's complement, 0xffff is zero too.
        (checksum % 0xffff == tcp.checksum() % 0xffff).then(|| Self {
            source: (ip.source_addr(), tcp.source_port()).into(),
            destination: (ip.destination_addr(), tcp.destination_port()).into(),
            opens: tcp.syn() && !tcp.ack() && !tcp.rst(),
            is_reset: tcp.rst(),
            acknowledged: tcp.ack().then(|| tcp.acknowledgment_number()),
            next: tcp.sequence_number().wrapping_add(length),
        })
    }

    /// The whole IP packet that says that there is no such connection (RFC 9293 3.10.7.1). `None`
    /// if this segment is a reset itself.
    pub fn reset(&self) -> Option<Bytes> {
        let ip = match (self.destination.ip(), self.source.ip()) {
            _ if self.is_reset => return None,
            (IpAddr::V4(from), IpAddr::V4(to)) => {
                PacketBuilder::ipv4(from.octets(), to.octets(), HOP_LIMIT)
            }
            (IpAddr::V6(from), IpAddr::V6(to)) => {
                PacketBuilder::ipv6(from.octets(), to.octets(), HOP_LIMIT)
            }
            _ => return None,
        };
        let (from, to) = (self.destination.port(), self.source.port());
        let reset = ip.tcp(from, to, self.acknowledged.unwrap_or(0), 0).rst();
        let reset = if self.acknowledged.is_some() { reset } else { reset.ack(self.next) };
        let mut packet = Vec::new();
        reset.write_to_vec(&mut packet, &[]).ok()?;
        Some(packet.into())
    }
}
