//! Router discovery (RFC 4861), by which a UE learns its IPv6 prefix (TS 29.061 11.2.1.3.2).

use std::net::Ipv6Addr;

use bytes::Bytes;
use etherparse::PacketBuilder;

use crate::ip::HOP_LIMIT;
use crate::{Packet, PacketError};

const SOLICITATION: u8 = 133;
const ADVERTISEMENT: u8 = 134;
const PREFIX_INFORMATION: u8 = 3;
const PREFIX_LENGTH: u8 = 64;
/// The only flag that TS 29.061 11.2.1.3.2 sets: the prefix is not on-link.
const AUTONOMOUS: u8 = 0x40;
const ALL_ROUTERS: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 2);

fn link_local(interface_id: u64) -> Ipv6Addr {
    Ipv6Addr::from_bits(0xfe80 << 112 | u128::from(interface_id))
}

fn icmp_packet(from: Ipv6Addr, to: Ipv6Addr, kind: u8, head: [u8; 4], body: &[u8]) -> Bytes {
    // RFC 4861 6.1: a hop limit of 255 shows that no router forwarded it.
    let builder = PacketBuilder::ipv6(from.octets(), to.octets(), 255).icmpv6_raw(kind, 0, head);
    let mut packet = Vec::with_capacity(builder.size(body.len()));
    builder.write_to_vec(&mut packet, body).expect("a few octets fit in a packet");
    packet.into()
}

/// A whole IP packet, from the link-local address with the identifier that NAS gave the UE.
pub fn router_solicitation(interface_id: u64) -> Bytes {
    icmp_packet(link_local(interface_id), ALL_ROUTERS, SOLICITATION, [0; 4], &[])
}

/// A whole IP packet that gives the /64 of `prefix` to a UE for ever.
pub fn router_advertisement(prefix: Ipv6Addr, to_interface_id: u64) -> Bytes {
    // The gateway's identifier must differ from the UE's (TS 23.401 5.3.1.2.2).
    let router = link_local(if to_interface_id == 1 { 2 } else { 1 });
    // The reachable time and the retransmission timer stay unspecified.
    let mut body = [0; 40];
    body[8..12].copy_from_slice(&[PREFIX_INFORMATION, 4, PREFIX_LENGTH, AUTONOMOUS]);
    body[12..20].fill(0xff);
    body[24..32].copy_from_slice(&prefix.octets()[..8]);
    let longest_router_lifetime = [HOP_LIMIT, 0, 0xff, 0xff];
    icmp_packet(router, link_local(to_interface_id), ADVERTISEMENT, longest_router_lifetime, &body)
}

/// `None` for an ICMPv6 message that is neither a solicitation nor the offer of a prefix.
pub(crate) fn decode(source: Ipv6Addr, icmp: &[u8]) -> Result<Option<Packet>, PacketError> {
    let malformed = |flaw| PacketError::Malformed { protocol: "ICMPv6", flaw };
    match (icmp.first(), icmp.len()) {
        (Some(&SOLICITATION), 8..) => Ok(Some(Packet::RouterSolicitation { source })),
        (Some(&ADVERTISEMENT), 16..) => {
            let mut options = &icmp[16..];
            while let [kind, units, ..] = *options {
                let option = options.split_off(..usize::from(units) * 8).filter(|_| units > 0);
                let option = option.ok_or_else(|| malformed("an option has a wrong length"))?;
                if (kind, units, option[2]) == (PREFIX_INFORMATION, 4, PREFIX_LENGTH)
                    && option[3] & AUTONOMOUS != 0
                {
                    let mut prefix = [0; 16];
                    prefix[..8].copy_from_slice(&option[16..24]);
                    return Ok(Some(Packet::RouterAdvertisement { prefix: prefix.into() }));
                }
            }
            Ok(None)
        }
        (None | Some(&SOLICITATION | &ADVERTISEMENT), _) => Err(malformed("it ends in its header")),
        _ => Ok(None),
    }
}
