//! The components of a packet filter (TS 24.008 10.5.6.12, TS 24.501 9.11.4.13).

use std::net::IpAddr;

use mayday_types::{PacketFilter, Rat};

use super::{Reader, Value, join};

/// The octet that starts a filter: both directions, and the identifier 1.
pub const BIDIRECTIONAL_FIRST: u8 = 0x31;

const MATCH_ALL: u8 = 0x01;
const REMOTE_IPV4: u8 = 0x10;
const REMOTE_IPV6_AND_MASK: u8 = 0x20;
const REMOTE_IPV6_AND_PREFIX: u8 = 0x21;
const PROTOCOL: u8 = 0x30;
const REMOTE_PORT: u8 = 0x50;
const REMOTE_PORT_RANGE: u8 = 0x51;

/// Whether the octet that starts a filter says "uplink only" or "bidirectional".
pub fn is_for_uplink(first: u8) -> bool {
    first & 0x20 != 0
}

/// Empty for an EPS filter with no parts: only 5GS has "match-all".
pub fn components(rat: Rat, filter: &PacketFilter) -> Value {
    let mut value = match (filter.remote_address, rat) {
        (None, _) => Value::new(),
        (Some(IpAddr::V4(ip)), _) => join(&[&[REMOTE_IPV4], &ip.octets(), &[0xff; 4]]),
        // In EPS the prefix form is only for a UE that has said that it supports it.
        (Some(IpAddr::V6(ip)), Rat::Lte) => {
            join(&[&[REMOTE_IPV6_AND_MASK], &ip.octets(), &[0xff; 16]])
        }
        (Some(IpAddr::V6(ip)), Rat::Nr) => join(&[&[REMOTE_IPV6_AND_PREFIX], &ip.octets(), &[128]]),
    };
    if let Some(protocol) = filter.protocol {
        value.extend_from_slice(&[PROTOCOL, protocol]);
    }
    if let Some((first, last)) = filter.remote_ports {
        value.push(if first == last { REMOTE_PORT } else { REMOTE_PORT_RANGE });
        value.extend_from_slice(&first.to_be_bytes());
        if first != last {
            value.extend_from_slice(&last.to_be_bytes());
        }
    }
    if value.is_empty() && rat == Rat::Nr {
        value.push(MATCH_ALL);
    }
    value
}

/// A part that a [`PacketFilter`] cannot hold, such as a subnet or a local port, matches anything.
pub fn read_components(value: &[u8]) -> Option<PacketFilter> {
    let (mut reader, mut filter) = (Reader(value), PacketFilter::default());
    while let Some(component) = reader.u8() {
        let mut host = |address: IpAddr, is_host: bool| {
            filter.remote_address = is_host.then_some(address);
        };
        match component {
            REMOTE_IPV4 => host(reader.array::<4>()?.into(), reader.array()? == [0xff; 4]),
            REMOTE_IPV6_AND_MASK => {
                host(reader.array::<16>()?.into(), reader.array()? == [0xff; 16])
            }
            REMOTE_IPV6_AND_PREFIX => host(reader.array::<16>()?.into(), reader.u8()? == 128),
            PROTOCOL => filter.protocol = Some(reader.u8()?),
            REMOTE_PORT => filter.remote_ports = Some(reader.u16().map(|port| (port, port))?),
            REMOTE_PORT_RANGE => filter.remote_ports = Some((reader.u16()?, reader.u16()?)),
            other => {
                reader.take(unused_length(other)?)?;
            }
        }
    }
    Some(filter)
}

fn unused_length(component: u8) -> Option<usize> {
    Some(match component {
        MATCH_ALL => 0,
        // The local IPv4 and IPv6 address.
        0x11 => 8,
        0x23 => 17,
        // The local port, and the type of service.
        0x40 | 0x70 => 2,
        // The local port range, and the security parameter index.
        0x41 | 0x60 => 4,
        // The flow label.
        0x80 => 3,
        _ => return None,
    })
}
