//! What one shard knows of its node's SCTP associations.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;

use bytes::Bytes;
use mayday_common::outside::{Datagram, OutsideLink};
use mayday_common::{Address, Envelope, Input, Route, plan};
use mayday_packet::Gtpu;

use super::Shared;
use crate::node::outbox::{Heading, Outbox};
use crate::wire;

/// What a transport tells a shard.
#[derive(Clone)]
pub enum Event {
    Up(Address, Box<Way>, OutsideLink),
    Down(Address),
    /// From an association, or from [`plan::GTPU_SOCKET`].
    Message(Address, Envelope),
    /// The transport has ended, and all its associations with it.
    Closed,
}

/// How to send on an association.
#[derive(Clone)]
pub struct Way {
    /// A number that no other association of this process has.
    pub number: u64,
    pub remote: SocketAddr,
    pub outbox: Arc<Outbox>,
}

/// The associations that a shard has a part in. All are of one transport.
#[derive(Default)]
pub struct Associations {
    transport: u64,
    up: BTreeMap<Address, Way>,
    /// One that is down stays here until its place is taken, so that the log can still name its peer.
    remotes: BTreeMap<Address, SocketAddr>,
}

impl Associations {
    /// Where the outside equipment is that the machine knows by this address.
    pub fn remote(&self, peer: Address) -> Option<SocketAddr> {
        self.remotes.get(&peer).copied()
    }

    /// What an event is to the machine. One of an earlier transport is nothing.
    pub fn inputs(&mut self, shared: &Shared, transport: u64, event: Event) -> Vec<Input> {
        match event {
            Event::Up(peer, way, link) if transport == shared.transport() => {
                let mut inputs =
                    if transport == self.transport { Vec::new() } else { self.close() };
                self.transport = transport;
                self.remotes.insert(peer, way.remote);
                self.up.insert(peer, *way);
                let envelope = Envelope { route: Route::Socket, bytes: link.encode() };
                inputs.extend([Input::Message { from: peer, envelope }, Input::PeerUp(peer)]);
                inputs
            }
            Event::Message(from, envelope) if transport == self.transport => {
                let is_known = from == plan::GTPU_SOCKET || self.up.contains_key(&from);
                Vec::from_iter(is_known.then_some(Input::Message { from, envelope }))
            }
            Event::Down(peer) if transport == self.transport => {
                Vec::from_iter(self.up.remove(&peer).map(|_| Input::PeerDown(peer)))
            }
            Event::Closed if transport == self.transport => self.close(),
            _ => Vec::new(),
        }
    }

    fn close(&mut self) -> Vec<Input> {
        std::mem::take(&mut self.up).into_keys().map(Input::PeerDown).collect()
    }

    /// What is sent on an association that is down is lost, as is a datagram while all are.
    pub fn send(&self, to: Address, envelope: Envelope) {
        let way = if to == plan::GTPU_SOCKET { self.up.values().next() } else { self.up.get(&to) };
        if let Some(Way { number, outbox, .. }) = way {
            let heading = Heading { from: 0, to: to.instance, to_life: *number, time: 0 };
            outbox.send(heading, [wire::pack(envelope, &None)].into_iter());
        }
    }
}

/// The user packet in a datagram of the GTP-U socket, with the address at its far end.
pub fn as_tunnel(datagram: &Bytes) -> Option<(SocketAddr, Envelope)> {
    let Datagram { peer, payload } = Datagram::unpack(datagram)?;
    let Ok(Gtpu::Pdu { teid, qfi, packet }) = Gtpu::decode(&payload) else { return None };
    Some((peer, Envelope { route: Route::Tunnel { teid, qfi }, bytes: packet }))
}
