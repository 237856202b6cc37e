//! The table of connections: which are open, when one is dialled, and who has heard of its end.

use std::collections::HashMap;
use std::net::SocketAddr;

use bytes::Bytes;
use mayday_sip::{Endpoints, Notice};
use mayday_types::SipTransport;
use tokio::net::TcpStream;
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::inlet::Inlet;
use super::sockets::Sockets;
use super::stream::{Dialler, Talk};
use crate::node::transport::joined;

/// Handshakes count too. Only a next hop is dialled beyond it, so that callers cannot shut it out.
const MAX_CONNECTIONS: usize = 512;
/// How many messages may wait for one connection before it is closed.
const WAITING_DEPARTURES: usize = 16_384;
/// For how many peers an end is remembered, should the shards not give the notices back.
const MAX_UNHEARD: usize = 4096;

type Key = (SocketAddr, SipTransport);

fn key(ends: Endpoints) -> Key {
    (ends.peer, ends.transport)
}

struct Connection {
    departures: mpsc::Sender<Bytes>,
    is_dialled: bool,
}

/// All TCP and TLS connections. They close when this is dropped.
pub struct Connections {
    inlet: Inlet,
    open: HashMap<Key, Connection>,
    talks: JoinSet<Key>,
    /// For each shard, how many ends of dialled connections to that peer it has yet to hear of.
    unheard: HashMap<Key, Vec<u32>>,
}

impl Connections {
    /// An empty table, whose connections will deliver to `inlet`.
    pub fn new(inlet: Inlet) -> Self {
        Self { inlet, open: HashMap::new(), talks: JoinSet::new(), unheard: HashMap::new() }
    }

    /// Takes a peer that has connected, unless there is no room.
    pub fn admit(&mut self, sockets: &Sockets, stream: TcpStream, ends: Endpoints) {
        self.settle(key(ends));
        let is_dialled = self.open.get(&key(ends)).is_some_and(|it| it.is_dialled);
        if self.talks.len() < MAX_CONNECTIONS && !is_dialled {
            let talk = self.enter(ends, false);
            self.spawn(ends, talk.serve(stream, sockets.tls.clone()));
        }
    }

    /// Sends a shard's [`Notice::Message`] or [`Notice::Request`], dialling if that allows it.
    pub fn send(
        &mut self,
        sockets: &Sockets,
        shard: usize,
        (notice, ends, message): (Notice, Endpoints, Bytes),
    ) {
        let key = key(ends);
        self.settle(key);
        // Its sender is about to hear that the connection has ended, and will fail the call or try
        // elsewhere. So it must not reach the PSAP on a new one.
        if self.unheard.get(&key).is_some_and(|counts| counts[shard] > 0) {
            return;
        }
        let is_next_hop = sockets.next_hops.has(ends.peer, ends.transport);
        let is_request = notice == Notice::Request;
        let must_dial = match self.open.get(&key) {
            None => is_request || is_next_hop,
            // A peer that has connected to us has shown no certificate, and a next hop must.
            Some(open) => {
                !open.is_dialled && is_request && is_next_hop && ends.transport == SipTransport::Tls
            }
        };
        if must_dial {
            let talk = self.enter(ends, true);
            if is_next_hop || self.talks.len() < MAX_CONNECTIONS {
                self.spawn(ends, talk.dial(Dialler::new(sockets, ends)));
            } else {
                let reason = format!("the IMS has {MAX_CONNECTIONS} connections already");
                self.spawn(ends, async move { talk.give_up(&reason).await });
            }
        }
        if self.open.get(&key).is_some_and(|open| open.departures.try_send(message).is_err()) {
            self.remove(key);
        }
    }

    /// Notes that a shard has given back a [`Notice::Unreachable`].
    pub fn note_heard(&mut self, shard: usize, ends: Endpoints) {
        self.settle(key(ends));
        if let Some(counts) = self.unheard.get_mut(&key(ends)) {
            counts[shard] = counts[shard].saturating_sub(1);
            if counts.iter().all(|&count| count == 0) {
                self.unheard.remove(&key(ends));
            }
        }
    }

    /// Stops waiting for the shards to hear of past ends. For when one has started afresh: the
    /// notices that it had are lost, to it and to the shards after it.
    pub fn forget_ends(&mut self) {
        self.open.retain(|_, open| !open.departures.is_closed());
        self.unheard.clear();
    }

    /// Waits for a connection to end, and frees its place. Nothing is lost if it is cancelled.
    pub async fn reap(&mut self) {
        match self.talks.join_next().await {
            Some(ended) => joined(ended).into_iter().for_each(|key| self.settle(key)),
            None => std::future::pending().await,
        }
    }

    fn enter(&mut self, ends: Endpoints, is_dialled: bool) -> Talk {
        let (sender, departures) = mpsc::channel(WAITING_DEPARTURES);
        self.open.insert(key(ends), Connection { departures: sender, is_dialled });
        Talk { ends, departures, inlet: self.inlet.clone() }
    }

    fn spawn(&mut self, ends: Endpoints, talking: impl Future<Output = ()> + Send + 'static) {
        self.talks.spawn(async move {
            talking.await;
            key(ends)
        });
    }

    /// Removes a connection if it has ended.
    fn settle(&mut self, key: Key) {
        if self.open.get(&key).is_some_and(|open| open.departures.is_closed()) {
            self.remove(key);
        }
    }

    fn remove(&mut self, key: Key) {
        if !self.open.remove(&key).is_some_and(|it| it.is_dialled) {
            return;
        }
        if self.unheard.len() >= MAX_UNHEARD
            && let Some(&any) = self.unheard.keys().next()
        {
            self.unheard.remove(&any);
        }
        let counts = self.unheard.entry(key).or_insert_with(|| vec![0; self.inlet.shards()]);
        counts.iter_mut().for_each(|count| *count += 1);
    }
}
