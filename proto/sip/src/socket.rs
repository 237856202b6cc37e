//! What a SIP element and its transport layer tell each other (RFC 3261 18).

use std::net::{IpAddr, SocketAddr};

use bytes::{Buf, BufMut, Bytes};

/// The two ends of a TCP connection, or of UDP datagrams.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Hop {
    pub peer: SocketAddr,
    /// Where the peer can reach this end.
    pub local: SocketAddr,
    pub tcp: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Notice {
    /// A message that has come, or is to go.
    Message,
    /// A message that another shard may be waiting for. One that is not gives it back.
    Offer,
    /// This hop leads to the configured next hop.
    NextHop,
    /// The next hop cannot be reached, or has closed its connection.
    Unreachable,
}

impl Notice {
    const ALL: [Self; 4] = [Self::Message, Self::Offer, Self::NextHop, Self::Unreachable];

    pub fn encode(self, hop: Hop, message: &[u8]) -> Bytes {
        let mut out = Vec::with_capacity(2 + 2 * 18 + message.len());
        out.extend([self as u8, hop.tcp.into()]);
        for address in [hop.peer, hop.local] {
            out.put_u128(match address.ip() {
                IpAddr::V4(v4) => v4.to_ipv6_mapped().to_bits(),
                IpAddr::V6(v6) => v6.to_bits(),
            });
            out.put_u16(address.port());
        }
        out.extend_from_slice(message);
        out.into()
    }

    pub fn decode(mut bytes: Bytes) -> Option<(Self, Hop, Bytes)> {
        let notice = *Self::ALL.get(usize::from(bytes.try_get_u8().ok()?))?;
        let tcp = bytes.try_get_u8().ok()? != 0;
        let mut address = || {
            let ip = IpAddr::V6(bytes.try_get_u128().ok()?.into()).to_canonical();
            Some(SocketAddr::new(ip, bytes.try_get_u16().ok()?))
        };
        let hop = Hop { peer: address()?, local: address()?, tcp };
        Some((notice, hop, bytes))
    }
}
