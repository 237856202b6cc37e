//! How messages reach a peer. Nothing else in the IMS knows of IP packets, gateways or sockets.

use std::fmt::{self, Display};
use std::net::{IpAddr, SocketAddr};

use bytes::Bytes;
use mayday_common::plan::{self, SIP_PORT};
use mayday_common::{Address, Counter, Peer, Procedure, Role, Route};
use mayday_packet::{PacketError, Rtp, udp_packet};
use mayday_sip::{Hop, Message, Method, Notice, Piece, Via, Writer};

use crate::Cx;

/// RFC 863. An outside caller's speech is not taken, and must not land on another program's port.
const DISCARD_PORT: u16 = 9;

/// Where a message came from, or the configured next hop. Nothing is sent anywhere else.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Flow {
    /// The core instance whose gateway has the UE. For an outside peer, the number of the sockets.
    pub core: u16,
    pub peer: SocketAddr,
    socket: Option<Socket>,
}

/// This end of a flow to an outside peer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Socket {
    ip: IpAddr,
    port: u16,
    tcp: bool,
}

/// What has one registration: an emulated UE's address, or an outside peer's address and port.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct BindingKey(IpAddr, Option<u16>);

impl Flow {
    pub fn of_ue(core: u16, peer: SocketAddr) -> Self {
        Self { core, peer, socket: None }
    }

    pub fn outside(core: u16, Hop { peer, local, tcp }: Hop) -> Self {
        Self { core, peer, socket: Some(Socket { ip: local.ip(), port: local.port(), tcp }) }
    }

    pub fn is_outside(self) -> bool {
        self.socket.is_some()
    }

    pub fn is_reliable(self) -> bool {
        self.socket.is_some_and(|socket| socket.tcp)
    }

    /// Only an emulated UE has bearers and speech.
    pub fn ue_address(self) -> Option<IpAddr> {
        self.socket.is_none().then(|| self.peer.ip())
    }

    pub fn place(self) -> BindingKey {
        BindingKey(self.peer.ip(), self.socket.map(|_| self.peer.port()))
    }

    /// Where the peer sends SIP to.
    pub fn local(self, cx: &Cx<'_>) -> SocketAddr {
        match self.socket {
            Some(socket) => (socket.ip, socket.port).into(),
            None => self.media(SIP_PORT, cx),
        }
    }

    /// The same, as the host, port and transport of a URI.
    pub fn authority(self, cx: &Cx<'_>) -> impl Piece + Copy + use<> {
        (self.local(cx), self.is_reliable().then_some(";transport=tcp"))
    }

    /// Where the peer sends the RTP that is meant for `port`.
    pub fn media(self, port: u16, cx: &Cx<'_>) -> SocketAddr {
        if let Some(socket) = self.socket {
            return (socket.ip, DISCARD_PORT).into();
        }
        let (v4, v6) = plan::ims_addresses(cx.address().instance);
        if self.peer.is_ipv4() { (v4, port).into() } else { (v6, port).into() }
    }

    pub fn via(self, call: u64, cseq: u32, method: Method, cx: &Cx<'_>) -> Via {
        Via { tcp: self.is_reliable(), ..Via::new(self.local(cx), call, cseq, method) }
    }

    pub fn send(self, message: &[u8], cx: &mut Cx<'_>) {
        match self.socket {
            Some(Socket { tcp, .. }) => {
                let hop = Hop { peer: self.peer, local: self.local(cx), tcp };
                cx.send(self.carrier(), Route::Socket, Notice::Message.encode(hop, message));
            }
            None => self.forward(udp_packet(self.local(cx), self.peer, message), cx),
        }
    }

    /// Sends a response that has no headers of its own.
    pub fn respond(self, request: &Message<'_>, status: u16, tag: u64, cx: &mut Cx<'_>) {
        self.send(&Writer::response(request, self.peer, status, tag).finish(), cx);
    }

    /// Speech only ever goes into a tunnel.
    pub fn send_rtp(self, rtp: &Rtp, from_port: u16, cx: &mut Cx<'_>) {
        self.forward(rtp.to_packet(self.media(from_port, cx), self.peer), cx);
    }

    fn carrier(self) -> Address {
        match self.core == plan::SIP_SOCKETS.instance {
            true => plan::SIP_SOCKETS,
            false => Address { role: Role::Core, instance: self.core },
        }
    }

    /// Counts a procedure of this peer's as failed, and keeps it for the log. `request` is the
    /// message that began it, if that is still at hand, and says who the UE is.
    pub fn note_failure(
        self,
        procedure: Procedure,
        request: &[u8],
        cause: impl Display,
        cx: &mut Cx<'_>,
    ) {
        let peer = if self.is_outside() { Peer::Socket(self.peer) } else { self.carrier().into() };
        let ue = fmt::from_fn(|f| {
            if let Ok(request) = Message::parse(request) {
                write!(f, "{} at ", request.from().uri)?;
            }
            self.peer.ip().fmt(f)
        });
        cx.failed(procedure, peer, ue, cause);
    }

    fn forward(self, packet: Result<Bytes, PacketError>, cx: &mut Cx<'_>) {
        match packet {
            Ok(packet) => cx.send(self.carrier(), Route::Packet, packet),
            Err(error) => {
                cx.count(Counter::PacketsDropped);
                cx.warn(error);
            }
        }
    }
}
