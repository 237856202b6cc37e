//! What a SIP element and the owner of its sockets tell each other (RFC 3261 18).

use std::net::{IpAddr, SocketAddr};

use bytes::{Buf, BufMut, Bytes};
use mayday_types::SipTransport;

/// The two ends of a connection, or of UDP datagrams.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Endpoints {
    /// The IP address and port of the other end.
    pub peer: SocketAddr,
    /// Where the peer can reach this end: the advertised address, if there is one.
    pub local: SocketAddr,
    /// What carries the messages. For media it is UDP.
    pub transport: SipTransport,
}

/// [`Endpoints`] that cannot have TLS.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Hop {
    /// The IP address and port of the other end.
    pub peer: SocketAddr,
    /// Where the peer can reach this end.
    pub local: SocketAddr,
    /// Whether the transport is TCP rather than UDP.
    pub tcp: bool,
}

impl From<Hop> for Endpoints {
    fn from(Hop { peer, local, tcp }: Hop) -> Self {
        Self { peer, local, transport: if tcp { SipTransport::Tcp } else { SipTransport::Udp } }
    }
}

/// The kind of a notice between a SIP element and the transport layer that owns its sockets.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Notice {
    /// A SIP message that was received, or is to be sent. It opens no connection, except to a
    /// configured next hop.
    Message,
    /// A received SIP message that may belong to another shard of the node. A shard that is not
    /// waiting for it gives it back, and the next shard is asked.
    Offer,
    /// These endpoints lead to a configured next hop. The payload is one octet, its place in the
    /// list; with no payload it is the first.
    NextHop,
    /// A connection that was opened from here could not be made, or has ended. The payload says
    /// why, in words. Each shard gives the notice back, and the next one is told.
    Unreachable,
    /// A SIP request to send, on a new connection if there is none to that peer.
    Request,
    /// Asks for a pair of media ports, RTP's and the next, on an address that the peer can reach.
    /// The payload is eight octets that the answer repeats.
    OpenMedia,
    /// Answers [`Self::OpenMedia`], with RTP's address and port as the local end. If none could be
    /// opened the port is 0, and the reason follows the eight octets.
    MediaOpened,
    /// Gives back the pair whose RTP port is the local end's.
    CloseMedia,
    /// A datagram that a media port has received, or is to send. The port is the local end's.
    Media,
}

impl Notice {
    const ALL: [Self; 9] = [
        Self::Message,
        Self::Offer,
        Self::NextHop,
        Self::Unreachable,
        Self::Request,
        Self::OpenMedia,
        Self::MediaOpened,
        Self::CloseMedia,
        Self::Media,
    ];

    /// Packs the notice, its endpoints and a payload, which may be empty, in Mayday's own format.
    pub fn pack(self, ends: Endpoints, payload: &[u8]) -> Bytes {
        let mut out = Vec::with_capacity(2 + 2 * 18 + payload.len());
        out.extend([self as u8, ends.transport as u8]);
        for address in [ends.peer, ends.local] {
            out.put_u128(match address.ip() {
                IpAddr::V4(v4) => v4.to_ipv6_mapped().to_bits(),
                IpAddr::V6(v6) => v6.to_bits(),
            });
            out.put_u16(address.port());
        }
        out.extend_from_slice(payload);
        out.into()
    }

    /// Unpacks what [`Self::pack`] made; `None` if it is cut short or of an unknown kind.
    pub fn unpack(mut bytes: Bytes) -> Option<(Self, Endpoints, Bytes)> {
        let notice = *Self::ALL.get(usize::from(bytes.try_get_u8().ok()?))?;
        let transport = *SipTransport::ALL.get(usize::from(bytes.try_get_u8().ok()?))?;
        let mut address = || {
            let ip = IpAddr::V6(bytes.try_get_u128().ok()?.into()).to_canonical();
            Some(SocketAddr::new(ip, bytes.try_get_u16().ok()?))
        };
        let ends = Endpoints { peer: address()?, local: address()?, transport };
        Some((notice, ends, bytes))
    }

    /// As [`Self::pack`], for a [`Hop`].
    pub fn encode(self, hop: Hop, message: &[u8]) -> Bytes {
        self.pack(hop.into(), message)
    }

    /// As [`Self::unpack`], with TLS shown as TCP.
    pub fn decode(bytes: Bytes) -> Option<(Self, Hop, Bytes)> {
        let (notice, Endpoints { peer, local, transport }, payload) = Self::unpack(bytes)?;
        Some((notice, Hop { peer, local, tcp: transport.is_reliable() }, payload))
    }
}
