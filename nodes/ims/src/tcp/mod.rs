//! SIP over TCP from the UEs behind a gateway, whose segments arrive as IP packets.
//!
//! The P-CSCF only accepts connections, and holds nothing for a UE that has none.

mod connection;
mod stack;

use std::net::{IpAddr, SocketAddr};

use bytes::Bytes;
use mayday_common::Counter;
use mayday_common::plan::{self, SIP_PORT};
use mayday_packet::Segment;
use rustc_hash::FxHashMap;

use crate::flow::{self, Flow};
use crate::{Cx, Timer};
use connection::Connection;
use stack::Stack;

/// The most connections on one PDN connection, and in all.
const MAX_PER_UE: usize = 8;
const MAX_CONNECTIONS: usize = 1024;

/// Names a UE's TCP connection: the core instance that it passes, and the UE's address and port.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct ConnectionKey {
    core: u16,
    address: IpAddr,
    port: u16,
}

impl ConnectionKey {
    pub(crate) fn new(core: u16, peer: SocketAddr) -> Self {
        Self { core, address: peer.ip(), port: peer.port() }
    }

    pub(crate) fn peer(self) -> SocketAddr {
        (self.address, self.port).into()
    }

    pub(crate) fn flow(self) -> Flow {
        Flow::of_ue(self.core, self.peer()).on_connection(self.port)
    }

    fn owner(self) -> Owner {
        (self.core, plan::ue_index(self.core, self.address))
    }
}

/// A PDN connection, with its IPv4 address and its whole IPv6 prefix: a core and a pool index.
type Owner = (u16, Option<u32>);

#[derive(Default)]
pub struct Connections {
    /// The oldest of each first.
    by_owner: FxHashMap<Owner, Vec<Connection>>,
    count: usize,
    /// Those that have ended during the present input with data that the UE may not have got.
    broken: Vec<ConnectionKey>,
}

impl Connections {
    pub fn count(&self) -> usize {
        self.count
    }

    /// Takes a segment, and gives the messages that it completes. When they have been handled,
    /// call [`Self::close_if_read`].
    pub fn receive(
        &mut self,
        key: ConnectionKey,
        (segment, packet): (&Segment, &[u8]),
        cx: &mut Cx<'_>,
    ) -> Vec<Bytes> {
        let is_sip = segment.destination.port() == SIP_PORT;
        if is_sip && segment.opens && self.find(key).is_none() {
            self.accept(key, segment.destination, cx);
        }
        let Some(connection) = self.find(key).filter(|_| is_sip) else {
            segment.reset().into_iter().for_each(|reset| flow::send_packet(key.core, reset, cx));
            return Vec::new();
        };
        connection.receive(packet, cx)
    }

    /// Ends the handling of a segment.
    pub fn close_if_read(&mut self, key: ConnectionKey, cx: &mut Cx<'_>) {
        self.with(key, cx, Connection::close_if_read);
    }

    /// Sends a message on the connection that [`Self::choose`] has given.
    pub fn send(&mut self, key: ConnectionKey, message: &[u8], cx: &mut Cx<'_>) {
        self.with(key, cx, |connection, cx| connection.write(message, cx));
    }

    /// The UE's port of this connection if it is open, or else of the newest from its address.
    pub fn choose(&self, key: ConnectionKey) -> Option<u16> {
        let all = self.by_owner.get(&key.owner())?.iter().rev();
        let mut open = all.filter(|it| it.key.address == key.address && it.can_send());
        open.clone().find(|it| it.key == key).or_else(|| open.next()).map(|it| it.key.port)
    }

    /// A connection's timer has expired. `is_needed` if its UE is registered or in a call.
    pub fn expire(&mut self, key: ConnectionKey, is_needed: bool, cx: &mut Cx<'_>) {
        self.with(key, cx, |connection, cx| connection.expire(is_needed, cx));
    }

    pub fn take_broken(&mut self) -> Option<ConnectionKey> {
        self.broken.pop()
    }

    /// The PDN connection that had this address is gone. Nothing is sent, as the address may be
    /// another UE's by now.
    pub fn forget_address(&mut self, core: u16, address: IpAddr, cx: &mut Cx<'_>) {
        self.forget(ConnectionKey { core, address, port: 0 }.owner(), cx);
    }

    pub fn forget_core(&mut self, core: u16, cx: &mut Cx<'_>) {
        let behind: Vec<_> = self.by_owner.keys().copied().filter(|it| it.0 == core).collect();
        behind.into_iter().for_each(|owner| self.forget(owner, cx));
    }

    fn forget(&mut self, owner: Owner, cx: &mut Cx<'_>) {
        for connection in self.by_owner.remove(&owner).into_iter().flatten() {
            cx.stop(Timer::Tcp(connection.key));
            self.count -= 1;
        }
    }

    /// At a limit there is no new connection. The reset has a phone try UDP (RFC 3261 18.1.1).
    fn accept(&mut self, key: ConnectionKey, local: SocketAddr, cx: &mut Cx<'_>) {
        let own = self.by_owner.get(&key.owner()).map_or(0, Vec::len);
        let limits = [("the UE", own, MAX_PER_UE), ("the P-CSCF", self.count, MAX_CONNECTIONS)];
        if let Some((who, _, limit)) = limits.iter().find(|(_, count, limit)| count >= limit) {
            cx.count(Counter::PacketsDropped);
            let peer = key.peer();
            cx.warn(format_args!("refused a TCP connection from {peer} because {who} has {limit}"));
        } else if let Some(stack) = Stack::listen(local, cx.random().u64(..), cx.now) {
            self.by_owner.entry(key.owner()).or_default().push(Connection::new(key, stack, cx.now));
            self.count += 1;
        }
    }

    fn find(&mut self, key: ConnectionKey) -> Option<&mut Connection> {
        self.by_owner.get_mut(&key.owner())?.iter_mut().find(|it| it.key == key)
    }

    /// Does `work` if there is such a connection, sends what is due, and drops one that is over.
    fn with(
        &mut self,
        key: ConnectionKey,
        cx: &mut Cx<'_>,
        work: impl FnOnce(&mut Connection, &mut Cx<'_>),
    ) {
        let Some(own) = self.by_owner.get_mut(&key.owner()) else { return };
        let Some(at) = own.iter().position(|it| it.key == key) else { return };
        work(&mut own[at], cx);
        if own[at].flush(cx) {
            return;
        }
        self.broken.extend(own.remove(at).has_undelivered().then_some(key));
        if own.is_empty() {
            self.by_owner.remove(&key.owner());
        }
        cx.stop(Timer::Tcp(key));
        self.count -= 1;
    }
}
