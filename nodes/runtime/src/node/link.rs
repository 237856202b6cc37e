//! A link to one other process, and the service that accepts links from downstream.
//!
//! [`Link`] knows nothing of HTTP/2: it takes a stream of frames, and its [`Outbox`] gives one.
//! The SIP sockets reach the shards in the same way, and so share its back-pressure.

use std::collections::BTreeMap;
use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use mayday_common::{Address, Role, Time, plan};
use mayday_grpc::{Batch, Frame, Hello, Presence, frame, link_server};
use tokio::sync::Semaphore;
use tokio_stream::{Stream, StreamExt};
use tonic::{Request, Response, Status, Streaming};

use super::hub::Hub;
use super::outbox::{Frames, Outbox, Side};
use super::shard::{Delivery, Mail};
use super::transport::{self, Kind};
use crate::access::greet;
use crate::process::Identity;
use crate::{Process, lock, root_cause, wire};

/// How many batches of one link may wait in mailboxes, for each shard.
const PLACES: usize = 4;
const STALL_LIMIT: Duration = Duration::from_secs(10);

/// What is at the other end of a link.
#[derive(Clone, Copy)]
pub enum FarEnd {
    /// Another node's process, with its instances.
    Node(Identity),
    /// This node's own SIP sockets, and behind them any number of outside peers.
    SipSockets,
}

impl FarEnd {
    pub fn node(self) -> Option<Identity> {
        if let Self::Node(identity) = self { Some(identity) } else { None }
    }

    /// The addresses by which a machine sends to it.
    pub fn addresses(self) -> Vec<Address> {
        self.node().map_or(vec![plan::SIP_SOCKETS], |node| node.addresses().collect())
    }

    /// Its name in metrics, as `core-1`.
    pub fn label(self) -> String {
        let label = |Process { role, replica }| format!("{role}-{replica}");
        self.node().map_or("sip-sockets".into(), |node| label(node.process))
    }
}

pub struct Link {
    pub peer: FarEnd,
    /// No orchestrator steers it, so it counts as being in whichever run this node is in.
    pub guest: bool,
    pub outbox: Arc<Outbox>,
    side: Side,
    /// Kept here so that a shard which starts afresh can find them.
    presences: Mutex<BTreeMap<Address, Presence>>,
    places: Arc<Semaphore>,
    all_places: usize,
}

/// A link that the shards know of. They are told that it is down when this is dropped.
pub struct OpenLink {
    hub: Arc<Hub>,
    link: Arc<Link>,
    /// The error that the peer is given at the end.
    farewell: Option<Status>,
}

impl OpenLink {
    /// Checks a node's Hello, and shows the link to the shards.
    pub fn to_node(
        hub: &Arc<Hub>,
        hello: &Hello,
        side: Side,
        outbox: Arc<Outbox>,
    ) -> Result<Self, Status> {
        let (own, peer) = (hub.identity.process, Identity::from_hello(hello)?);
        let (lower, upper) =
            if side == Side::Upstream { (own, peer.process) } else { (peer.process, own) };
        if lower.role.upstream() != Some(upper.role) {
            return Err(Status::failed_precondition(format!("{upper} takes no link from {lower}")));
        }
        Self::new(hub, (FarEnd::Node(peer), hello.guest), side, outbox)
    }

    /// Shows the node's SIP sockets to the shards.
    pub fn to_sip_sockets(hub: &Arc<Hub>, outbox: Arc<Outbox>) -> Result<Self, Status> {
        Self::new(hub, (FarEnd::SipSockets, true), Side::Downstream, outbox)
    }

    fn new(
        hub: &Arc<Hub>,
        (peer, guest): (FarEnd, bool),
        side: Side,
        outbox: Arc<Outbox>,
    ) -> Result<Self, Status> {
        let all_places = PLACES * usize::from(hub.identity.shards);
        let (places, presences) = (Arc::new(Semaphore::new(all_places)), Mutex::default());
        let link = Arc::new(Link { peer, guest, outbox, side, presences, places, all_places });
        hub.attach(&link)?;
        Ok(Self { hub: Arc::clone(hub), link, farewell: None })
    }

    /// Feeds the shards until the link ends.
    pub async fn run(mut self, frames: impl Stream<Item = Result<Frame, Status>>) {
        let node = self.link.peer.node().map(|node| node.process);
        node.inspect(|node| tracing::info!("the link to {node} is up"));
        self.farewell = tokio::select! {
            ended = self.link.read(&self.hub, frames) => ended.err(),
            stalled = self.link.stall(), if node.is_some_and(|it| it.role == Role::Ue) => Some(stalled),
        };
        let cause = self.farewell.as_ref().map_or("it closed the link".into(), |it| root_cause(it));
        node.inspect(|node| tracing::warn!("the link to {node} is down: {cause}"));
    }
}

impl Drop for OpenLink {
    fn drop(&mut self) {
        self.hub.detach(&self.link);
        self.link.outbox.close(self.farewell.take());
    }
}

impl Link {
    pub fn presences(&self) -> BTreeMap<Address, Presence> {
        lock(&self.presences).clone()
    }

    pub fn batches_in_mailboxes(&self) -> usize {
        self.all_places - self.places.available_permits()
    }

    async fn read(
        self: &Arc<Self>,
        hub: &Hub,
        frames: impl Stream<Item = Result<Frame, Status>>,
    ) -> Result<(), Status> {
        let mut frames = pin!(frames);
        while let Some(frame) = frames.try_next().await? {
            match frame.kind {
                Some(frame::Kind::Batch(batch)) => self.deliver(hub, batch).await?,
                Some(frame::Kind::Presence(presence)) => {
                    let address = self.sender(presence.instance)?;
                    lock(&self.presences).insert(address, presence);
                    hub.send_all(|| Mail::Presence(Arc::clone(self), address, presence));
                }
                Some(frame::Kind::Hello(_)) => {
                    return Err(Status::invalid_argument("a Hello comes only once"));
                }
                None => {}
            }
        }
        Ok(())
    }

    async fn deliver(&self, hub: &Hub, batch: Batch) -> Result<(), Status> {
        let from = self.sender(batch.from_instance)?;
        if !lock(&self.presences).contains_key(&from) {
            return Err(Status::invalid_argument(format!("{from} sent no Presence first")));
        }
        let shard = shard_of(hub.identity, batch.to_instance)?;
        let place = Arc::clone(&self.places).acquire_owned().await.ok();
        hub.pressure.room_for_input_from(self.side).await;
        let mut messages = Vec::with_capacity(batch.envelopes.len());
        for envelope in batch.envelopes {
            messages.push(wire::unpack(envelope).map_err(Status::invalid_argument)?);
        }
        let batch = Delivery { from, to_life: batch.to_life, time: Time(batch.time), messages };
        hub.send(shard, Mail::Batch { batch, _permit: place });
        Ok(())
    }

    fn sender(&self, instance: u32) -> Result<Address, Status> {
        let Some(node) = self.peer.node() else { return Ok(plan::SIP_SOCKETS) };
        shard_of(node, instance).map(|shard| node.address(shard))
    }

    /// Ends when the peer has stopped reading. A UE host has no reason to, and would stop the
    /// whole network.
    async fn stall(&self) -> Status {
        let mut before = None;
        loop {
            tokio::time::sleep(STALL_LIMIT).await;
            let now = self.outbox.progress_while_full();
            if now.is_some() && now == before {
                return Status::resource_exhausted(format!("it read nothing for {STALL_LIMIT:?}"));
            }
            before = now;
        }
    }
}

pub fn shard_of(identity: Identity, instance: u32) -> Result<usize, Status> {
    identity.shard(instance).ok_or_else(|| {
        Status::invalid_argument(format!("{} has no instance {instance}", identity.process))
    })
}

/// An outbox that starts with this node's Hello.
pub fn greeting(hub: &Hub, side: Side) -> (Arc<Outbox>, Frames) {
    let (outbox, frames) = Outbox::new(&hub.pressure, side);
    outbox.push(frame::Kind::Hello(hub.identity.hello()));
    (outbox, frames)
}

pub async fn read_hello(frames: &mut Streaming<Frame>) -> Result<Hello, Status> {
    match frames.message().await?.and_then(|frame| frame.kind) {
        Some(frame::Kind::Hello(hello)) => Ok(hello),
        _ => Err(Status::invalid_argument("the first frame must be a Hello")),
    }
}

pub struct Service(pub Arc<Hub>);

#[tonic::async_trait]
impl link_server::Link for Service {
    type JoinStream = Frames;

    async fn join(&self, request: Request<Streaming<Frame>>) -> Result<Response<Frames>, Status> {
        let (hub, from) = (Arc::clone(&self.0), request.remote_addr().map(tracing::field::display));
        let accepted = async move {
            hub.access.admit(&request)?;
            let mut incoming = request.into_inner();
            let hello = greet(read_hello(&mut incoming)).await?;
            let (outbox, outgoing) = greeting(&hub, Side::Downstream);
            let link = OpenLink::to_node(&hub, &hello, Side::Downstream, outbox)?;
            transport::spawn_once(&hub, Kind::Link, link.run(incoming));
            Ok(Response::new(outgoing))
        };
        let log = |refusal: &Status| tracing::warn!(from, "refused a link: {}", refusal.message());
        accepted.await.inspect_err(log)
    }
}
