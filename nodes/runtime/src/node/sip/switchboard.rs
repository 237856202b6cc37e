//! Between the sockets and the shards.
//!
//! The first shard has the outside callers. With a next hop any shard may be waiting for a message,
//! so it is offered to each in turn, from the last.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use mayday_common::{Address, Envelope, Role, Route, plan};
use mayday_grpc::{Batch, Frame, Presence, frame};
use mayday_sip::{Hop, MAX_MESSAGE_SIZE, Notice};
use tokio::net::TcpStream;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio_stream::{Stream, StreamExt};
use tonic::Status;

use super::sockets::{Sockets, canonical};
use super::tcp;
use crate::node::hub::Hub;
use crate::node::link::OpenLink;
use crate::node::observe::End;
use crate::node::outbox::{Outbox, Side};
use crate::node::transport::joined;
use crate::wire;

/// Few enough for the usual limit of 1024 open files.
const MAX_CONNECTIONS: usize = 512;
/// How many messages may wait for the shards before the sockets are no longer read.
const WAITING_ARRIVALS: usize = 256;
/// How many may wait for one connection before it is closed.
const WAITING_DEPARTURES: usize = 16_384;
const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(10);

/// The way from a socket to the shards.
#[derive(Clone)]
pub struct Inlet {
    arrivals: mpsc::Sender<Frame>,
    hub: Arc<Hub>,
    first_asked: usize,
}

impl Inlet {
    pub async fn deliver(&self, hop: Hop, message: &[u8]) {
        self.show([End::Outside(hop.peer), End::Instance(self.hub.identity.address(0))], message);
        _ = self.arrivals.send(self.offer(self.first_asked, hop, message)).await;
    }

    /// Says that the connection to the next hop has ended. This goes from shard to shard as a
    /// message does, so it cannot overtake the last responses on that connection.
    pub async fn next_hop_closed(&self, hop: Hop) {
        let frame = self.frame(self.first_asked, Notice::Unreachable.encode(hop, &[]));
        _ = self.arrivals.send(frame).await;
    }

    /// Shows a message to those who watch, as it is on the socket.
    fn show(&self, ends: [End; 2], message: &[u8]) {
        if self.hub.readers.any() {
            let envelope =
                Envelope { route: Route::Socket, bytes: Bytes::copy_from_slice(message) };
            self.hub.readers.show_message(ends, &envelope, &None);
        }
    }

    fn offer(&self, shard: usize, hop: Hop, message: &[u8]) -> Frame {
        let notice = if shard == 0 { Notice::Message } else { Notice::Offer };
        self.frame(shard, notice.encode(hop, message))
    }

    fn frame(&self, shard: usize, bytes: Bytes) -> Frame {
        let batch = Batch {
            from_instance: plan::SIP_SOCKETS.instance.into(),
            to_instance: self.hub.identity.address(shard).instance.into(),
            envelopes: vec![wire::pack(Envelope { route: Route::Socket, bytes }, &None)],
            ..Batch::default()
        };
        Frame { kind: Some(frame::Kind::Batch(batch)) }
    }
}

/// The switchboard's own frames go first: it cannot wait, so nothing else would bound them.
struct Input {
    own: mpsc::UnboundedReceiver<Frame>,
    arrivals: mpsc::Receiver<Frame>,
}

impl Stream for Input {
    type Item = Result<Frame, Status>;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let next = match self.own.poll_recv(cx) {
            Poll::Pending => self.arrivals.poll_recv(cx),
            ready => ready,
        };
        next.map(|frame| frame.map(Ok))
    }
}

struct Switchboard {
    sockets: Arc<Sockets>,
    inlet: Inlet,
    own: mpsc::UnboundedSender<Frame>,
    connections: HashMap<SocketAddr, mpsc::Sender<Bytes>>,
    /// Each gives its peer when it ends.
    talks: JoinSet<SocketAddr>,
    /// How many connections to the next hop there have been.
    dialled: u64,
    /// By instance: how many of those it has heard the end of.
    ends_heard: HashMap<u32, u64>,
}

/// Carries messages until it is dropped, which frees the ports.
pub async fn run(hub: &Arc<Hub>, sockets: Sockets) {
    let (outbox, mut output) = Outbox::new(&hub.pressure, Side::Downstream);
    let link = OpenLink::to_sip_sockets(hub, outbox).expect("only nodes' links can clash");
    let (own, own_frames) = mpsc::unbounded_channel();
    let (arrivals, arrived) = mpsc::channel(WAITING_ARRIVALS);
    let last = usize::from(hub.identity.shards) - 1;
    let first_asked = sockets.next_hop.map_or(0, |_| last);
    let mut board = Switchboard {
        sockets: Arc::new(sockets),
        inlet: Inlet { arrivals, hub: Arc::clone(hub), first_asked },
        own,
        connections: HashMap::new(),
        talks: JoinSet::new(),
        dialled: 0,
        ends_heard: HashMap::new(),
    };
    let presence = Presence { instance: plan::SIP_SOCKETS.instance.into(), epoch: 0, life: 1 };
    _ = board.own.send(Frame { kind: Some(frame::Kind::Presence(presence)) });
    board.announce_next_hop();

    let datagrams = read_datagrams(Arc::clone(&board.sockets), board.inlet.clone());
    let switching = async {
        loop {
            tokio::select! {
                Some(Ok(frame)) = output.next() => board.on_frame(frame).await,
                accepted = board.sockets.tcp.accept() => match accepted {
                    Ok((stream, peer)) => board.admit(stream, canonical(peer)),
                    Err(_) => tokio::time::sleep(PAUSE_AFTER_ERROR).await,
                },
                Some(ended) = board.talks.join_next() => {
                    joined(ended).into_iter().for_each(|peer| board.on_closed(peer));
                }
            }
        }
    };
    tokio::select! {
        () = link.run(Input { own: own_frames, arrivals: arrived }) => {}
        () = datagrams => {}
        () = switching => {}
    }
}

async fn read_datagrams(sockets: Arc<Sockets>, inlet: Inlet) {
    let mut buffer = vec![0; MAX_MESSAGE_SIZE];
    loop {
        let Ok((length, peer)) = sockets.udp.recv_from(&mut buffer).await else {
            tokio::time::sleep(PAUSE_AFTER_ERROR).await;
            continue;
        };
        let peer = canonical(peer);
        if sockets.hears(peer)
            && let Ok(hop) = sockets.udp_hop(peer)
        {
            inlet.deliver(hop, &buffer[..length]).await;
        }
    }
}

impl Switchboard {
    async fn on_frame(&mut self, frame: Frame) {
        let batch = match frame.kind {
            Some(frame::Kind::Batch(batch)) => batch,
            // A shard has started afresh.
            _ => {
                // It has no call that the end of an earlier connection could fail.
                let hop = self.sockets.next_hop.and_then(|hop| self.connections.get(&hop.peer));
                let ended =
                    self.dialled.saturating_sub(hop.is_some_and(|it| !it.is_closed()).into());
                for address in self.inlet.hub.identity.addresses() {
                    let heard = self.ends_heard.entry(address.instance.into()).or_default();
                    *heard = ended.max(*heard);
                }
                return self.announce_next_hop();
            }
        };
        let next_asked =
            self.inlet.hub.identity.shard(batch.from_instance).and_then(|at| at.checked_sub(1));
        for envelope in batch.envelopes {
            match (Notice::decode(envelope.payload), next_asked) {
                (Some((Notice::Message, hop, message)), _) => {
                    let from = Address { role: Role::Ims, instance: batch.from_instance as u16 };
                    self.inlet.show([End::Instance(from), End::Outside(hop.peer)], &message);
                    self.send(batch.from_instance, hop, message).await;
                }
                (Some((Notice::Offer, hop, message)), Some(shard)) => {
                    _ = self.own.send(self.inlet.offer(shard, hop, &message));
                }
                (Some((notice @ Notice::Unreachable, hop, _)), next) => {
                    *self.ends_heard.entry(batch.from_instance).or_default() += 1;
                    let frame = next.map(|shard| self.inlet.frame(shard, notice.encode(hop, &[])));
                    frame.into_iter().for_each(|frame| _ = self.own.send(frame));
                }
                _ => {}
            }
        }
    }

    /// The next hop is the only peer that is ever connected to.
    async fn send(&mut self, from: u32, hop: Hop, message: Bytes) {
        if !hop.tcp {
            if let Err(error) = self.sockets.send_datagram(&message, hop.peer).await {
                tracing::warn!(peer = %hop.peer, "cannot send a SIP message: {error}");
            }
            return;
        }
        let is_open = self.connections.get(&hop.peer).is_some_and(|it| !it.is_closed());
        let is_next_hop = self.sockets.next_hop == Some(hop);
        // Its sender is about to hear that the connection has ended, and will answer 503. So it
        // must not reach the PSAP on a new one.
        let ended = self.dialled.saturating_sub(is_open.into());
        if is_next_hop && self.ends_heard.get(&from).copied().unwrap_or(0) < ended {
            return;
        }
        if is_next_hop && !is_open {
            self.dialled += 1;
            let (departures, inlet) = (self.enter(hop.peer), self.inlet.clone());
            self.talks.spawn(tcp::dial(hop, departures, inlet));
        }
        if self.connections.get(&hop.peer).is_some_and(|open| open.try_send(message).is_err()) {
            self.connections.remove(&hop.peer);
        }
    }

    fn admit(&mut self, stream: TcpStream, peer: SocketAddr) {
        if self.talks.len() < MAX_CONNECTIONS
            && self.sockets.hears(peer)
            && let Ok(local) = stream.local_addr()
        {
            let hop = Hop { peer, local: canonical(local), tcp: true };
            let (departures, inlet) = (self.enter(peer), self.inlet.clone());
            self.talks.spawn(tcp::serve(stream, hop, departures, inlet));
        }
    }

    fn enter(&mut self, peer: SocketAddr) -> mpsc::Receiver<Bytes> {
        let (sender, departures) = mpsc::channel(WAITING_DEPARTURES);
        self.connections.insert(peer, sender);
        departures
    }

    fn on_closed(&mut self, peer: SocketAddr) {
        if self.connections.get(&peer).is_some_and(mpsc::Sender::is_closed) {
            self.connections.remove(&peer);
        }
    }

    /// Tells each shard the next hop, if there is one.
    fn announce_next_hop(&self) {
        let Some(hop) = self.sockets.next_hop else {
            return;
        };
        for shard in 0..self.inlet.hub.identity.shards.into() {
            _ = self.own.send(self.inlet.frame(shard, Notice::NextHop.encode(hop, &[])));
        }
    }
}
