//! How messages reach a peer: through a gateway by UDP or TCP, or over the sockets.

use std::net::{IpAddr, SocketAddr};

use bytes::Bytes;
use mayday_common::plan::{self, SIP_PORT};
use mayday_common::{Address, Counter, Layer, Peer, Role, Route};
use mayday_packet::udp_packet;
use mayday_sip::{Endpoints, Message, Notice, Piece};
use mayday_types::{Direction, SipTransport};

use crate::Cx;
use crate::tcp::{ConnectionKey, Connections};

/// The way to one peer: through a core's gateway to an emulated UE, or over the sockets.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Flow {
    /// The core instance whose gateway has the UE. For an outside peer, the number of the sockets.
    pub core: u16,
    pub peer: SocketAddr,
    way: Way,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Way {
    /// UDP through the gateway.
    Datagrams,
    /// A UE's TCP connection through the gateway, and the UE's port for UDP when that is gone.
    Connection {
        udp_port: u16,
    },
    Socket(Socket),
}

/// This end of a flow to an outside peer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Socket {
    ip: IpAddr,
    port: u16,
    transport: SipTransport,
    dial: Dial,
}

/// Whether a request may open a connection.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Dial {
    /// The peer has connected to us.
    Never,
    Freely,
    /// And if that fails, the request goes over UDP.
    OrUdp,
}

/// What has one registration: an emulated UE's address, or an outside peer's address and port.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct BindingKey(IpAddr, Option<u16>);

impl Flow {
    pub fn of_ue(core: u16, peer: SocketAddr) -> Self {
        Self { core, peer, way: Way::Datagrams }
    }

    /// The same UE, on its TCP connection from this port.
    pub fn on_connection(self, port: u16) -> Self {
        let udp_port = match self.way {
            Way::Connection { udp_port } => udp_port,
            _ => self.peer.port(),
        };
        Self { peer: (self.peer.ip(), port).into(), way: Way::Connection { udp_port }, ..self }
    }

    /// The TCP connection of a UE, if this is one.
    pub fn connection(self) -> Option<ConnectionKey> {
        matches!(self.way, Way::Connection { .. }).then(|| ConnectionKey::new(self.core, self.peer))
    }

    /// The way that is open now. When a UE's connection has ended, it is the UE's newest, or UDP.
    pub fn current(self, tcp: &Connections) -> Self {
        match self.connection() {
            Some(_) => self.on_any_connection(tcp).or(self.fallback()).unwrap_or(self),
            None => self,
        }
    }

    /// The same UE on a TCP connection, if it has one.
    pub fn on_any_connection(self, tcp: &Connections) -> Option<Self> {
        self.ue_address()?;
        Some(self.on_connection(tcp.choose(ConnectionKey::new(self.core, self.peer))?))
    }

    fn socket(self) -> Option<Socket> {
        if let Way::Socket(socket) = self.way { Some(socket) } else { None }
    }

    /// Where a message on the sockets has come from.
    pub fn outside(Endpoints { peer, local, transport }: Endpoints) -> Self {
        let socket = Socket { ip: local.ip(), port: local.port(), transport, dial: Dial::Never };
        Self { core: plan::SIP_SOCKETS.instance, peer, way: Way::Socket(socket) }
    }

    /// To a next hop, or to a server that `outside.allow` permits.
    pub fn to_server(ends: Endpoints) -> Self {
        Self::outside(ends).with(ends.transport, Dial::Freely)
    }

    fn with(self, transport: SipTransport, dial: Dial) -> Self {
        let way = |socket| Way::Socket(Socket { transport, dial, ..socket });
        Self { way: self.socket().map_or(self.way, way), ..self }
    }

    /// The same peer over TCP, for a request that is too large for UDP.
    pub fn over_tcp(self) -> Self {
        self.with(SipTransport::Tcp, Dial::OrUdp)
    }

    /// The flow that [`Self::over_tcp`] was made from, if this was. For a UE's connection, UDP.
    pub fn fallback(self) -> Option<Self> {
        if let Way::Connection { udp_port } = self.way {
            return Some(Self::of_ue(self.core, (self.peer.ip(), udp_port).into()));
        }
        let is_upgrade = self.socket()?.dial == Dial::OrUdp;
        is_upgrade.then(|| self.with(SipTransport::Udp, Dial::Freely))
    }

    /// Where the responses go to a request that has come this way.
    pub fn replying_to(self, request: &Message<'_>) -> Self {
        match self.way {
            Way::Connection { .. } => {
                let udp_port = request.sent_by_port().unwrap_or(SIP_PORT);
                Self { way: Way::Connection { udp_port }, ..self }
            }
            _ if self.is_reliable() => self,
            _ => Self { peer: request.reply_address(self.peer), ..self },
        }
    }

    pub fn is_outside(self) -> bool {
        self.socket().is_some()
    }

    pub fn transport(self) -> SipTransport {
        match self.way {
            Way::Datagrams => SipTransport::Udp,
            Way::Connection { .. } => SipTransport::Tcp,
            Way::Socket(socket) => socket.transport,
        }
    }

    pub fn is_reliable(self) -> bool {
        self.transport().is_reliable()
    }

    /// Only an emulated UE has bearers.
    pub fn ue_address(self) -> Option<IpAddr> {
        self.socket().is_none().then(|| self.peer.ip())
    }

    pub fn place(self) -> BindingKey {
        BindingKey(self.peer.ip(), self.socket().map(|_| self.peer.port()))
    }

    /// Where the peer sends SIP to.
    pub fn local(self, cx: &Cx<'_>) -> SocketAddr {
        let (v4, v6) = plan::ims_addresses(cx.address().instance);
        match self.socket() {
            Some(socket) => (socket.ip, socket.port).into(),
            None if self.peer.is_ipv4() => (v4, SIP_PORT).into(),
            None => (v6, SIP_PORT).into(),
        }
    }

    /// The same, as the host, port and transport of a URI.
    pub fn authority(self, cx: &Cx<'_>) -> impl Piece + Copy + use<> {
        (self.local(cx), self.is_reliable().then_some((";transport=", self.transport().name())))
    }

    pub fn send(self, message: &[u8], tcp: &mut Connections, cx: &mut Cx<'_>) {
        let Some(Socket { transport, dial, .. }) = self.socket() else {
            let flow = self.current(tcp);
            return match flow.connection() {
                Some(key) => tcp.send(key, message, cx),
                None => flow.send_datagram(flow.local(cx), flow.peer, message, cx),
            };
        };
        let may_dial = dial != Dial::Never && !message.starts_with(b"SIP/2.0 ");
        let notice = if may_dial { Notice::Request } else { Notice::Message };
        notify(
            notice,
            Endpoints { peer: self.peer, local: self.local(cx), transport },
            message,
            cx,
        );
    }

    /// Sends media, or an emulated UE's SIP, by the same way as this flow.
    pub fn send_datagram(
        self,
        local: SocketAddr,
        peer: SocketAddr,
        payload: &[u8],
        cx: &mut Cx<'_>,
    ) {
        if self.is_outside() {
            return notify(
                Notice::Media,
                Endpoints { peer, local, transport: SipTransport::Udp },
                payload,
                cx,
            );
        }
        match udp_packet(local, peer, payload) {
            Ok(packet) => send_packet(self.core, packet, cx),
            Err(error) => {
                cx.count(Counter::PacketsDropped);
                cx.warn(error);
            }
        }
    }

    fn gateway(self) -> Address {
        Address { role: Role::Core, instance: self.core }
    }

    /// Shows a message that has come this way in the capture, if it is on a socket and is traced.
    pub fn sight(self, message: &Bytes, cx: &mut Cx<'_>) {
        if self.is_outside() && cx.is_traced() {
            let layer =
                Layer::Mm { local: self.local(cx), peer: self.peer, transport: self.transport() };
            cx.sight(layer, Direction::Downlink, None, message);
        }
    }

    /// The other end as the log has it: the outside peer, or the core that an emulated UE is behind.
    pub fn logged_peer(self) -> Peer {
        if self.is_outside() { Peer::Socket(self.peer) } else { self.gateway().into() }
    }
}

/// Gives an IP packet to the gateway of a core instance.
pub fn send_packet(core: u16, packet: Bytes, cx: &mut Cx<'_>) {
    cx.send(Address { role: Role::Core, instance: core }, Route::Packet, packet);
}

/// Gives the sockets a notice. What they are to send is shown in the capture, if it is traced.
pub fn notify(notice: Notice, ends: Endpoints, payload: &[u8], cx: &mut Cx<'_>) {
    if cx.is_traced() && matches!(notice, Notice::Message | Notice::Request | Notice::Media) {
        let Endpoints { peer, local, transport } = ends;
        let bytes = Bytes::copy_from_slice(payload);
        cx.sight(Layer::Mm { local, peer, transport }, Direction::Uplink, None, &bytes);
    }
    cx.send(plan::SIP_SOCKETS, Route::Socket, notice.pack(ends, payload));
}
