//! What a SIP element and its transport layer tell each other (RFC 3261 18).

use std::net::{IpAddr, SocketAddr};

use bytes::{Buf, BufMut, Bytes};

/// The two ends of a TCP connection, or of UDP datagrams.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Hop {
    /// The IP address and port of the other end.
    pub peer: SocketAddr,
    /// Where the peer can reach this end.
    pub local: SocketAddr,
    /// Whether the transport is TCP rather than UDP.
    pub tcp: bool,
}

/// The kind of a notice between a SIP element and the transport layer that owns its sockets.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Notice {
    /// A SIP message that was received over the hop, or is to be sent over it.
    Message,
    /// A received SIP message that may belong to another shard of the node. A shard that is not
    /// waiting for it gives it back, and the next shard is asked.
    Offer,
    /// This hop leads to the configured next hop.
    NextHop,
    /// The next hop cannot be reached, or has closed its connection.
    Unreachable,
}

impl Notice {
    const ALL: [Self; 4] = [Self::Message, Self::Offer, Self::NextHop, Self::Unreachable];

    /// Packs the notice, its hop and a SIP message, which may be empty, in Mayday's own format.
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

    /// Unpacks what [`Self::encode`] made; `None` if it is cut short or of an unknown kind.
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
