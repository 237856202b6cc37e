//! The transaction layer (RFC 3261 17, RFC 6026), for a user agent or a proxy.
//!
//! It has no clock and no socket: its owner lends both as a [`Wire`], and calls
//! [`Transactions::expire`] at [`Transactions::deadline`].

mod client;
mod server;

use std::time::Duration;

use bytes::Bytes;

use client::Client;
pub use client::ClientId;
use server::Server;
pub use server::{Arrival, ServerId};

use crate::Schedule;

/// The clock and the transport of a SIP element. `P` names a peer.
pub trait Wire<P> {
    /// The time since any fixed moment.
    fn now(&self) -> Duration;
    /// Whether the way to this peer loses nothing, so that requests need no repeating.
    fn is_reliable(&self, peer: P) -> bool;
    /// Sends one whole message.
    fn send(&mut self, to: P, message: &Bytes);
}

/// A wait that has run out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Timeout {
    /// A request has had no final response (timers B and F), and its transaction is gone.
    Unanswered(ClientId),
    /// The time given to [`Transactions::limit`] is over. The transaction goes on.
    Overdue(ClientId),
    /// A response of this status has had no ACK or PRACK (timer H, RFC 3261 13.3.1.4, RFC 3262 3).
    Unacknowledged(ServerId, u16),
}

/// The client and server transactions of one call or one registration.
#[derive(Debug)]
pub struct Transactions<P> {
    clients: Vec<Client<P>>,
    servers: Vec<Server<P>>,
    /// The To tag of this element's own responses.
    tag: u64,
}

/// When a message is next sent.
#[derive(Debug, Clone, Copy)]
struct Repeat {
    schedule: Schedule,
    due: Duration,
}

impl Repeat {
    /// For a message that has just been sent.
    fn after(mut schedule: Schedule, now: Duration) -> Option<Self> {
        Some(Self { due: now + schedule.next_wait()?, schedule })
    }
}

impl<P: Copy> Transactions<P> {
    /// The most requests from peers that can wait for their final responses. One more gets 503.
    pub const MAX_OPEN: usize = 16;

    /// No transactions yet. A response that is begun here gets `tag` if its To has none.
    pub fn new(tag: u64) -> Self {
        Self { clients: Vec::new(), servers: Vec::new(), tag }
    }

    /// When [`Self::expire`] has something to do.
    pub fn deadline(&self) -> Option<Duration> {
        let clients = self.clients.iter().filter_map(Client::deadline);
        clients.chain(self.servers.iter().filter_map(Server::deadline)).min()
    }

    /// Repeats what is due. Call it again after each time-out that it gives.
    pub fn expire(&mut self, wire: &mut impl Wire<P>) -> Option<Timeout> {
        self.expire_clients(wire).or_else(|| self.expire_servers(wire))
    }

    /// Whether a request still waits for its final response, or a refusal for its ACK.
    pub fn is_busy(&self) -> bool {
        self.clients.iter().any(Client::is_awaited) || self.servers.iter().any(Server::is_refusing)
    }

    /// Drops every transaction with a peer that can no longer be reached.
    pub fn forget_peer(&mut self, is_gone: impl Fn(P) -> bool) {
        self.clients.retain(|client| !is_gone(client.peer));
        self.servers.retain(|server| !is_gone(server.peer));
    }
}

/// Most calls never have a second transaction, and a vector's first growth is to four.
fn push<T>(all: &mut Vec<T>, one: T) {
    all.reserve_exact(1);
    all.push(one);
}
