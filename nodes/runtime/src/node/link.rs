//! A link to one other process, and the service that accepts links from downstream.
//!
//! [`Link`] knows nothing of HTTP/2: it takes a stream of frames, and its [`Outbox`] gives one.
//! Another transport, such as a SIP socket, joins the shards by opening a link with a guest's Hello
//! and turning its own traffic into those frames.

use std::collections::BTreeMap;
use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use mayday_common::{Address, Role, Time};
use mayday_grpc::{Batch, Frame, Hello, Presence, frame, link_server};
use tokio::sync::Semaphore;
use tokio_stream::{Stream, StreamExt};
use tonic::{Request, Response, Status, Streaming};

use super::hub::Hub;
use super::outbox::{Frames, Outbox, Side};
use super::shard::{Delivery, Mail};
use crate::access::greet;
use crate::process::Identity;
use crate::{lock, root_cause, wire};

/// How many batches of one link may wait in mailboxes, for each shard.
const PLACES: usize = 4;
const STALL_LIMIT: Duration = Duration::from_secs(10);

pub struct Link {
    pub peer: Identity,
    pub guest: bool,
    pub outbox: Arc<Outbox>,
    side: Side,
    /// Kept here so that a shard which starts afresh can find them.
    presences: Mutex<BTreeMap<Address, Presence>>,
    places: Arc<Semaphore>,
    all_places: usize,
}

impl Link {
    /// Checks a peer's Hello, and shows the link to the shards. [`Self::run`] must follow.
    pub fn open(
        hub: &Hub,
        hello: &Hello,
        side: Side,
        outbox: Arc<Outbox>,
    ) -> Result<Arc<Self>, Status> {
        let (own, peer) = (hub.identity.process, Identity::from_hello(hello)?);
        let (lower, upper) =
            if side == Side::Upstream { (own, peer.process) } else { (peer.process, own) };
        if lower.role.upstream() != Some(upper.role) {
            return Err(Status::failed_precondition(format!("{upper} takes no link from {lower}")));
        }
        let all_places = PLACES * usize::from(hub.identity.shards);
        let places = Arc::new(Semaphore::new(all_places));
        let (guest, presences) = (hello.guest, Mutex::default());
        let link = Arc::new(Self { peer, guest, outbox, side, presences, places, all_places });
        hub.attach(&link)?;
        Ok(link)
    }

    /// Feeds the shards until the link ends.
    pub async fn run(
        self: Arc<Self>,
        hub: &Hub,
        frames: impl Stream<Item = Result<Frame, Status>>,
    ) {
        tracing::info!("the link to {} is up", self.peer.process);
        let ended = tokio::select! {
            ended = self.read(hub, frames) => ended.err(),
            stalled = self.stall(), if self.peer.process.role == Role::Ue => Some(stalled),
        };
        let cause = ended.as_ref().map_or("it closed the link".into(), |status| root_cause(status));
        tracing::warn!("the link to {} is down: {cause}", self.peer.process);
        hub.detach(&self);
        self.outbox.close(ended);
    }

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
        hub.send(shard, Mail::Batch { batch, _place: place });
        Ok(())
    }

    fn sender(&self, instance: u32) -> Result<Address, Status> {
        shard_of(self.peer, instance).map(|shard| self.peer.address(shard))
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
            let link = Link::open(&hub, &hello, Side::Downstream, outbox)?;
            tokio::spawn(async move { link.run(&hub, incoming).await });
            Ok(Response::new(outgoing))
        };
        let log = |refusal: &Status| tracing::warn!(from, "refused a link: {}", refusal.message());
        accepted.await.inspect_err(log)
    }
}
