//! IPv4, IPv6 and UDP.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};

use bytes::Bytes;
use etherparse::checksum::Sum16BitWords;
use etherparse::{IpNumber, IpSlice, Ipv4Header, Ipv6Header, UdpHeader};

use crate::{PacketError, router};

/// The IP protocol number of UDP.
pub const UDP: u8 = IpNumber::UDP.0;
pub(crate) const HOP_LIMIT: u8 = 64;

/// A UDP datagram, with the addresses of the IP packet that carried it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Datagram {
    /// The sender's IP address and UDP port.
    pub source: SocketAddr,
    /// The receiver's IP address and UDP port.
    pub destination: SocketAddr,
    /// The octets after the UDP header.
    pub payload: Bytes,
}

/// A decoded IPv4 or IPv6 packet of the user plane.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Packet {
    /// A UDP datagram that is not fragmented.
    Udp(Datagram),
    /// An ICMPv6 Router Solicitation, by which a UE asks for its IPv6 prefix.
    RouterSolicitation {
        /// The sender's address, normally its link-local one.
        source: Ipv6Addr,
    },
    /// An ICMPv6 Router Advertisement that offers a /64 from which to form an address.
    RouterAdvertisement {
        /// The /64 prefix, with its low 64 bits zero.
        prefix: Ipv6Addr,
    },
    /// Any other packet, and any fragment.
    Other {
        /// The source address in the IP header.
        source: IpAddr,
        /// The destination address in the IP header.
        destination: IpAddr,
        /// The IP protocol number of the payload, such as 6 for TCP.
        protocol: u8,
    },
}

impl Packet {
    /// Decodes an IP packet, checking its lengths and the IPv4 header checksum. Like a router, it
    /// does not check the UDP checksum.
    pub fn decode(bytes: &Bytes) -> Result<Self, PacketError> {
        let ip = IpSlice::from_slice(bytes)?;
        if let IpSlice::Ipv4(ipv4) = &ip
            && Sum16BitWords::new().add_slice(ipv4.header().slice()).ones_complement() != 0
        {
            let flaw = "the header checksum is wrong";
            return Err(PacketError::Malformed { protocol: "IPv4", flaw });
        }
        let (source, destination, inner) = (ip.source_addr(), ip.destination_addr(), ip.payload());
        let other = Self::Other { source, destination, protocol: inner.ip_number.0 };
        Ok(match (inner.ip_number, source) {
            _ if inner.fragmented => other,
            (IpNumber::UDP, _) => {
                let flaw = "its length does not fit the IP packet";
                let (header, payload) = split_udp(inner.payload)
                    .ok_or(PacketError::Malformed { protocol: "UDP", flaw })?;
                Self::Udp(Datagram {
                    source: SocketAddr::new(source, header.source_port),
                    destination: SocketAddr::new(destination, header.destination_port),
                    payload: bytes.slice_ref(payload),
                })
            }
            (IpNumber::IPV6_ICMP, IpAddr::V6(source)) => {
                router::decode(source, inner.payload)?.unwrap_or(other)
            }
            _ => other,
        })
    }
}

fn split_udp(octets: &[u8]) -> Option<(UdpHeader, &[u8])> {
    let header = UdpHeader::from_bytes(*octets.first_chunk()?);
    let payload = octets.get(UdpHeader::LEN..header.length.into())?;
    Some((header, payload))
}

/// Builds a whole IPv4 or IPv6 packet, with checksums, around a UDP payload. Fails if the two
/// addresses differ in IP version, or if the payload is too long.
pub fn udp_packet(
    source: SocketAddr,
    destination: SocketAddr,
    payload: &[u8],
) -> Result<Bytes, PacketError> {
    udp_packet_of(source, destination, &[], payload)
}

/// A packet whose payload is `head` and then `body`, in one allocation.
pub(crate) fn udp_packet_of(
    source: SocketAddr,
    destination: SocketAddr,
    head: &[u8],
    body: &[u8],
) -> Result<Bytes, PacketError> {
    let size = head.len() + body.len();
    let too_long = || PacketError::TooLong(size);
    let length = u16::try_from(UdpHeader::LEN + size).map_err(|_| too_long())?;
    let (source_port, destination_port) = (source.port(), destination.port());
    let udp = UdpHeader { source_port, destination_port, length, checksum: 0 }.to_bytes();
    let (mut packet, pseudo_header) = match (source.ip(), destination.ip()) {
        (IpAddr::V4(from), IpAddr::V4(to)) => {
            let (from, to) = (from.octets(), to.octets());
            let mut ip = Ipv4Header::new(length, HOP_LIMIT, IpNumber::UDP, from, to)
                .map_err(|_| too_long())?;
            ip.header_checksum = ip.calc_header_checksum();
            let sum = Sum16BitWords::new().add_4bytes(from).add_4bytes(to);
            ([&ip.to_bytes()[..], &udp, head, body].concat(), sum)
        }
        (IpAddr::V6(from), IpAddr::V6(to)) => {
            let ip = Ipv6Header {
                payload_length: length,
                next_header: IpNumber::UDP,
                hop_limit: HOP_LIMIT,
                source: from.octets(),
                destination: to.octets(),
                ..Ipv6Header::default()
            };
            let sum = Sum16BitWords::new().add_16bytes(ip.source).add_16bytes(ip.destination);
            ([&ip.to_bytes()[..], &udp, head, body].concat(), sum)
        }
        (from, to) => return Err(PacketError::MixedVersions(from, to)),
    };
    let udp_at = packet.len() - usize::from(length);
    let sum = pseudo_header.add_2bytes([0, UDP]).add_2bytes(length.to_be_bytes());
    // The words are summed in the machine's order, so the sum is stored in it too.
    let checksum = sum.add_slice(&packet[udp_at..]).to_ones_complement_with_no_zero();
    packet[udp_at + 6..udp_at + 8].copy_from_slice(&checksum.to_ne_bytes());
    Ok(packet.into())
}
