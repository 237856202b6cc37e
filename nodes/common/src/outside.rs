//! What a RAN or a core keeps for outside peers: where each association leads, and GTP-U (TS 29.281).
//!
//! The node's transport only moves datagrams. Which address may be sent to is decided here, with
//! no I/O. Both ways it is told of with [`Route::Socket`]: an [`OutsideLink`] comes from the peer
//! that it describes, and a [`Datagram`] from [`plan::GTPU_SOCKET`].

use std::collections::BTreeMap;
use std::fmt::{self, Display, Formatter};
use std::hash::Hash;
use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::ops::Range;
use std::time::Duration;

use bytes::Bytes;
use mayday_packet::{GTPU_PORT, Gtpu};
use mayday_types::{Direction, Teid, Tunnel};
use serde::{Deserialize, Serialize};

use crate::{Address, Counter, Cx, Role, Route, Settings, Time, plan};

/// TS 29.281 7.2.1: a path is tested no more often than this.
const ECHO_INTERVAL: Duration = Duration::from_secs(60);
/// T3-RESPONSE and N3-REQUESTS (TS 29.281 12).
const T3_RESPONSE: Duration = Duration::from_secs(2);
const N3_REQUESTS: u8 = 3;
/// How many paths are tested. A core names a handful of gateways.
const MOST_PATHS: usize = 256;
/// How many error indications are sent in a second, and how many are acted on.
const ERRORS_PER_SECOND: u8 = 20;
/// A search of this many UEs for a lost tunnel counts as one more error indication.
const UES_PER_ERROR: usize = 10_000;

/// One SCTP association, as the transport describes it before the peer is up.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OutsideLink {
    /// The address at which the peer reaches this node, and where its tunnels end.
    pub local: IpAddr,
    /// The peer's address.
    pub remote: IpAddr,
    /// The instances that share it. To a base station, the shards of a core are one MME or AMF.
    pub instances: Range<u16>,
    /// The one of them that takes the peer's new UEs, and answers what concerns no UE.
    pub home: u16,
}

impl OutsideLink {
    /// An association between two addresses, which `instances` share.
    pub fn new(local: IpAddr, remote: IpAddr, instances: Range<u16>, home: u16) -> Self {
        Self { local, remote, instances, home }
    }

    /// The bytes that tell a node of it.
    pub fn encode(&self) -> Bytes {
        serde_json::to_vec(self).unwrap_or_default().into()
    }
}

/// One UDP payload on the GTP-U port.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Datagram {
    /// Where it comes from, or goes to.
    pub peer: SocketAddr,
    /// The GTP-U message.
    pub payload: Bytes,
}

impl Datagram {
    /// The bytes that pass between a node and its socket.
    pub fn pack(peer: SocketAddr, payload: &[u8]) -> Bytes {
        let address = match peer.ip() {
            IpAddr::V4(address) => address.to_ipv6_mapped(),
            IpAddr::V6(address) => address,
        };
        [&address.octets()[..], &peer.port().to_be_bytes(), payload].concat().into()
    }

    /// Reads what [`Self::pack`] wrote.
    pub fn unpack(bytes: &Bytes) -> Option<Self> {
        let &[address @ .., high, low] = bytes.first_chunk::<18>()?;
        let peer = (Ipv6Addr::from(address).to_canonical(), u16::from_be_bytes([high, low]));
        Some(Self { peer: peer.into(), payload: bytes.slice(18..) })
    }
}

/// What the node must act on, of all that comes from its sockets.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Arrival {
    /// A user packet.
    Packet {
        /// The address that sent it.
        from: IpAddr,
        /// This node's tunnel.
        teid: Teid,
        /// Its QoS flow, in 5GS.
        qfi: Option<u8>,
        /// The IP packet.
        packet: Bytes,
    },
    /// An error indication: the peer does not have this end of a tunnel (TS 23.007 20).
    TunnelLost(Tunnel),
}

/// Why a tunnel endpoint that a peer has signalled is not used. It displays with the cure.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Unusable {
    address: IpAddr,
    /// Its own address, if that is why.
    unreachable_from: Option<IpAddr>,
}

impl Display for Unusable {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "the tunnel address {} ", self.address)?;
        match self.unreachable_from {
            Some(local) => write!(f, "cannot be reached from this node's own, {local}"),
            None => f.write_str("is not in outside.allow: add it there if it is your equipment's"),
        }
    }
}

/// The test of the path to one address.
#[derive(Default)]
struct Path {
    next_echo: Time,
    unanswered: u8,
    sequence: u16,
}

#[derive(Default)]
struct Allowance {
    until: Time,
    used: u8,
}

impl Allowance {
    fn take(&mut self, now: Time) -> bool {
        if now >= self.until {
            *self = Self { until: now + Duration::from_secs(1), used: 0 };
        }
        self.used = self.used.saturating_add(1);
        self.used <= ERRORS_PER_SECOND
    }
}

/// A node's outside peers.
#[derive(Default)]
pub struct OutsidePeers {
    links: BTreeMap<Address, OutsideLink>,
    paths: BTreeMap<IpAddr, Path>,
    errors_sent: Allowance,
    errors_taken: Allowance,
}

impl OutsidePeers {
    /// The association with `peer`. `None` for one of Mayday's own instances.
    pub fn link(&self, peer: Address) -> Option<&OutsideLink> {
        self.links.get(&peer)
    }

    /// This node's address for tunnels with outside peers, if it has any such peer.
    pub fn local(&self) -> Option<IpAddr> {
        self.links.values().next().map(|link| link.local)
    }

    /// The association with `peer` is gone.
    pub fn forget(&mut self, peer: Address) {
        self.links.remove(&peer);
    }

    fn allows(&self, address: IpAddr, settings: &Settings) -> bool {
        let ran = &settings.ran;
        let peers =
            self.links.values().map(|link| link.remote).chain(ran.outside_core.iter().copied());
        ran.outside_gateway == Some(address) || settings.outside.allows(address, peers)
    }

    /// Checks a tunnel endpoint from a peer's message. Nothing may be sent to one that fails.
    pub fn check(&self, tunnel: Tunnel, settings: &Settings) -> Result<(), Unusable> {
        let address = tunnel.address;
        if !self.allows(address, settings) {
            return Err(Unusable { address, unreachable_from: None });
        }
        match self.local().filter(|&local| !reaches(local, address)) {
            None => Ok(()),
            unreachable_from => Err(Unusable { address, unreachable_from }),
        }
    }

    /// Takes what has come with [`Route::Socket`], and answers an echo request.
    pub fn receive<T: Copy + Eq + Hash>(
        &mut self,
        from: Address,
        bytes: &Bytes,
        cx: &mut Cx<'_, T>,
    ) -> Option<Arrival> {
        if from != plan::GTPU_SOCKET {
            self.links.insert(from, serde_json::from_slice(bytes).ok()?);
            return None;
        }
        let Datagram { peer, payload } = Datagram::unpack(bytes)?;
        let from = peer.ip();
        if !self.allows(from, cx.settings) {
            cx.count(Counter::PacketsDropped);
            cx.warn(format_args!("GTP-U from {from} is dropped: it is not in outside.allow"));
            return None;
        }
        if let Some(path) = self.paths.get_mut(&from).filter(|path| path.unanswered > 0) {
            (path.unanswered, path.next_echo) = (0, cx.now + ECHO_INTERVAL);
        }
        match Gtpu::decode(&payload).map_err(|error| cx.undecodable("GTP-U", error)).ok()? {
            Gtpu::Pdu { teid, qfi, packet } => {
                cx.name("IpPacket");
                Some(Arrival::Packet { from, teid, qfi, packet })
            }
            // 4.4.2.2: the answer goes to the port that the request came from.
            Gtpu::EchoRequest { sequence } => {
                send(peer, &Gtpu::EchoResponse { sequence }, cx);
                None
            }
            // The sender is asked, so that a peer behind address translation can be understood.
            Gtpu::ErrorIndication { tunnel } if self.errors_taken.take(cx.now) => {
                cx.name("GTP-U ErrorIndication");
                Some(Arrival::TunnelLost(Tunnel { address: from, ..tunnel }))
            }
            _ => None,
        }
    }

    /// A lost tunnel was sought among `ues`. The more there are, the fewer are sought in a second.
    pub fn note_search(&mut self, ues: usize) {
        let cost = u8::try_from(ues / UES_PER_ERROR).unwrap_or(u8::MAX);
        self.errors_taken.used = self.errors_taken.used.saturating_add(cost);
    }

    /// Tells `to` that this node has no tunnel `teid` (7.3.1).
    pub fn refuse<T: Copy + Eq + Hash>(&mut self, to: IpAddr, teid: Teid, cx: &mut Cx<'_, T>) {
        if let Some(address) = self.local().filter(|_| teid.0 != 0 && self.errors_sent.take(cx.now))
        {
            let tunnel = Tunnel { address, teid };
            send((to, GTPU_PORT).into(), &Gtpu::ErrorIndication { tunnel }, cx);
        }
    }

    /// The path to `address` is in use. Tests it with an echo request when one is due, and warns
    /// when it has stayed silent. A path that carries nothing is not tested, so no timer runs.
    pub fn watch_path<T: Copy + Eq + Hash>(&mut self, address: IpAddr, cx: &mut Cx<'_, T>) {
        if self.paths.len() == MOST_PATHS && !self.paths.contains_key(&address) {
            return;
        }
        let path = self.paths.entry(address).or_default();
        if cx.now < path.next_echo {
            return;
        }
        if path.unanswered == N3_REQUESTS {
            (path.unanswered, path.next_echo) = (0, cx.now + ECHO_INTERVAL);
            return cx.warn(format_args!(
                "the gateway {address} answers no GTP-U echo request: check the route to its UDP \
                 port {GTPU_PORT} and back, or set ran.outside_gateway"
            ));
        }
        path.sequence = path.sequence.wrapping_add(u16::from(path.unanswered == 0));
        (path.unanswered, path.next_echo) = (path.unanswered + 1, cx.now + T3_RESPONSE);
        send((address, GTPU_PORT).into(), &Gtpu::EchoRequest { sequence: path.sequence }, cx);
    }
}

/// Whether a socket that is bound to `local` can send to `remote` at all.
pub fn reaches(local: IpAddr, remote: IpAddr) -> bool {
    local.is_ipv4() == remote.is_ipv4() && (remote.is_loopback() || !local.is_loopback())
}

/// Sends a user packet into a tunnel that ends at `peer`. Behind SCTP that is real GTP-U, to an
/// endpoint that [`OutsidePeers::check`] has passed.
pub fn send_packet<T: Copy + Eq + Hash>(
    peer: Address,
    Tunnel { address, teid }: Tunnel,
    qfi: Option<u8>,
    packet: Bytes,
    cx: &mut Cx<'_, T>,
) {
    if plan::is_over_sctp(peer) {
        send((address, GTPU_PORT).into(), &Gtpu::Pdu { teid, qfi, packet }, cx);
    } else {
        cx.send(peer, Route::Tunnel { teid, qfi }, packet);
    }
}

/// Tells an outside base station that no more comes down this tunnel (7.3.2).
pub fn send_end_marker<T: Copy + Eq + Hash>(tunnel: Tunnel, cx: &mut Cx<'_, T>) {
    send((tunnel.address, GTPU_PORT).into(), &Gtpu::EndMarker { teid: tunnel.teid }, cx);
}

fn send<T: Copy + Eq + Hash>(to: SocketAddr, message: &Gtpu, cx: &mut Cx<'_, T>) {
    let upward = cx.address().role == Role::Ran;
    let payload = message.encode(if upward { Direction::Uplink } else { Direction::Downlink });
    cx.send(plan::GTPU_SOCKET, Route::Socket, Datagram::pack(to, &payload));
}
