//! One IP fragment (RFC 791 3.2, RFC 8200 4.5): reading it, and cutting a packet into several.

use std::net::IpAddr;

use bytes::Bytes;
use etherparse::{IpFragOffset, IpNumber, IpSlice, Ipv4Header, Ipv6Header};

use crate::PacketError;
use crate::ip::HOP_LIMIT;

/// The largest packet that every IPv6 link carries (RFC 8200 5). It fits a tunnel in IPv4 too.
pub const SAFE_MTU: usize = 1280;

const FRAGMENT_HEADER: usize = 8;

/// A part of an IPv4 or IPv6 packet.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Fragment {
    /// The source address of the packet.
    pub source: IpAddr,
    /// The destination address of the packet.
    pub destination: IpAddr,
    /// The IP protocol number of the packet's payload. In IPv6 only the first fragment's counts.
    pub protocol: u8,
    /// What the fragments of one packet have in common. It has 16 bits in IPv4.
    pub identification: u32,
    /// Where this part starts in the packet's payload, in octets.
    pub offset: u16,
    /// Whether this part ends the packet.
    pub is_last: bool,
    /// The octets of this part.
    pub payload: Bytes,
}

impl Fragment {
    /// Reads an IP packet. `None` if it is whole, or if its headers cannot be read.
    pub fn decode(packet: &Bytes) -> Option<Self> {
        let ip = IpSlice::from_slice(packet).ok().filter(|ip| ip.payload().fragmented)?;
        let (protocol, identification, offset, is_last, payload) = match &ip {
            IpSlice::Ipv4(ipv4) => {
                let header = ipv4.header();
                let (id, offset) = (header.identification(), header.fragments_offset().value() * 8);
                let payload = ipv4.payload().payload;
                // An authentication header would have been taken off the payload.
                ipv4.extensions().is_empty().then_some(())?;
                (header.protocol().0, id.into(), offset, !header.more_fragments(), payload)
            }
            IpSlice::Ipv6(ipv6) => {
                let header = ipv6.header();
                let mut next = header.next_header();
                let mut rest = packet[Ipv6Header::LEN..].get(..header.payload_length().into())?;
                // What comes before the fragment header is for routers, and has a length octet.
                while next != IpNumber::IPV6_FRAGMENTATION_HEADER {
                    let &[following, units] = rest.first_chunk()?;
                    (next, rest) = (IpNumber(following), rest.get(8 + usize::from(units) * 8..)?);
                }
                let (&[protocol, _, high, low, id @ ..], payload) =
                    rest.split_first_chunk::<FRAGMENT_HEADER>()?;
                let offset = u16::from_be_bytes([high, low]) & !7;
                (protocol, u32::from_be_bytes(id), offset, low & 1 == 0, payload)
            }
        };
        let (source, destination) = (ip.source_addr(), ip.destination_addr());
        let payload = packet.slice_ref(payload);
        Some(Self { source, destination, protocol, identification, offset, is_last, payload })
    }

    /// Builds the IP packet. A part that is both first and last gives a packet that is whole.
    pub fn to_packet(&self) -> Result<Bytes, PacketError> {
        let too_long = || PacketError::TooLong(self.payload.len());
        let length = |extra| u16::try_from(self.payload.len() + extra).map_err(|_| too_long());
        let protocol = IpNumber(self.protocol);
        Ok(Bytes::from(match (self.source, self.destination) {
            (IpAddr::V4(from), IpAddr::V4(to)) => {
                let (from, to) = (from.octets(), to.octets());
                let mut ip = Ipv4Header::new(length(0)?, HOP_LIMIT, protocol, from, to)
                    .map_err(|_| too_long())?;
                ip.identification = self.identification as u16;
                (ip.dont_fragment, ip.more_fragments) = (false, !self.is_last);
                ip.fragment_offset =
                    IpFragOffset::try_new(self.offset / 8).map_err(|_| too_long())?;
                ip.header_checksum = ip.calc_header_checksum();
                [&ip.to_bytes()[..], &self.payload].concat()
            }
            (IpAddr::V6(from), IpAddr::V6(to)) => {
                let [high, low] = (self.offset & !7 | u16::from(!self.is_last)).to_be_bytes();
                let [a, b, c, d] = self.identification.to_be_bytes();
                let header = [self.protocol, 0, high, low, a, b, c, d];
                let (next_header, header) = match (self.offset, self.is_last) {
                    (0, true) => (protocol, &[][..]),
                    _ => (IpNumber::IPV6_FRAGMENTATION_HEADER, &header[..]),
                };
                let ip = Ipv6Header {
                    payload_length: length(header.len())?,
                    next_header,
                    hop_limit: HOP_LIMIT,
                    source: from.octets(),
                    destination: to.octets(),
                    ..Ipv6Header::default()
                };
                [&ip.to_bytes()[..], header, &self.payload].concat()
            }
            (from, to) => return Err(PacketError::MixedVersions(from, to)),
        }))
    }
}

/// Cuts a whole IP packet into packets of at most [`SAFE_MTU`] octets, in order. Options and
/// extension headers are left out. One that is small enough is given back as it is.
pub fn fragments(packet: &Bytes, identification: u32) -> Result<Vec<Bytes>, PacketError> {
    if packet.len() <= SAFE_MTU {
        return Ok(vec![packet.clone()]);
    }
    let ip = IpSlice::from_slice(packet)?;
    let (size, inner) = (SAFE_MTU - Ipv6Header::LEN - FRAGMENT_HEADER, ip.payload());
    let part = |(at, payload): (usize, &[u8])| Fragment {
        source: ip.source_addr(),
        destination: ip.destination_addr(),
        protocol: inner.ip_number.0,
        identification,
        offset: (at * size) as u16,
        is_last: (at + 1) * size >= inner.payload.len(),
        payload: packet.slice_ref(payload),
    };
    inner.payload.chunks(size).enumerate().map(|chunk| part(chunk).to_packet()).collect()
}
