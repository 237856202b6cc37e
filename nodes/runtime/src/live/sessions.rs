//! The orchestrator's control streams, which run in the background and give [`Event`]s.

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, mpsc as blocking};
use std::time::{Duration, Instant};

use mayday_common::Role;
use mayday_grpc::control_client::ControlClient;
use mayday_grpc::{Claim, Order, Update, VERSION, order, update};
use tokio::sync::mpsc;
use tokio::time::sleep;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Code, Status, Streaming};

use crate::access::{MAX_CONTROL_MESSAGE, greet};
use crate::endpoints::{Target, resolve};
use crate::process::Identity;
use crate::{Access, Endpoints, lock, root_cause};

/// How long nodes that are still starting are waited for.
const CONNECT_TIMEOUT: Duration = Duration::from_millis(1_500);
const CONNECT_RETRY: Duration = Duration::from_millis(50);
const SEARCH_INTERVAL: Duration = Duration::from_millis(500);
/// How many orders may wait for one node before the orchestrator does.
const QUEUED_ORDERS: usize = 1_024;

/// The hold on one node. Dropping it lets the node go.
pub struct Session {
    pub address: SocketAddr,
    pub identity: Identity,
    pub orders: mpsc::Sender<Order>,
}

/// An address has one session at a time: its `Opened` comes after the last one's `Closed`.
pub enum Event {
    Opened(Session),
    Update(SocketAddr, update::Kind),
    Closed(SocketAddr, String),
    /// Closed by a node that cannot serve the run. It would say the same again.
    Refused(SocketAddr, String),
}

pub struct Sessions {
    endpoints: Endpoints,
    access: Access,
    claim: Claim,
    events: blocking::Sender<Event>,
    /// The addresses that have a session, or are being tried.
    taken: Mutex<BTreeSet<SocketAddr>>,
}

impl Sessions {
    pub fn new(
        endpoints: &Endpoints,
        access: &Access,
        holder: &str,
    ) -> (Arc<Self>, blocking::Receiver<Event>) {
        let (events, received) = blocking::channel();
        // In containers, every orchestrator is process 1.
        let host = nix::unistd::gethostname().unwrap_or_default();
        let holder = format!("{holder} on {}", host.display());
        let claim = Claim { version: VERSION, holder, id: fastrand::u64(..) };
        let (endpoints, access) = (endpoints.clone(), access.clone());
        (Arc::new(Self { endpoints, access, claim, events, taken: Mutex::default() }), received)
    }

    /// Claims the nodes one by one, so that of two orchestrators one gets all and the other none.
    pub async fn open_all(self: &Arc<Self>) -> Result<(), String> {
        let deadline = Instant::now() + CONNECT_TIMEOUT;
        for role in Role::ALL {
            for name in self.endpoints.of(role).iter() {
                while let Err(status) = self.open_name(role, name).await {
                    if !is_absence(&status) || Instant::now() >= deadline {
                        let cause = root_cause(&status);
                        return Err(format!("cannot use the {role} node at {name}: {cause}"));
                    }
                    sleep(CONNECT_RETRY).await;
                }
            }
        }
        Ok(())
    }

    /// One address that answers will do: `localhost` may have two, with a node on only one.
    async fn open_name(self: &Arc<Self>, role: Role, name: &str) -> Result<(), Status> {
        let mut outcome = Err(Status::unavailable("the name has no address"));
        for target in resolve(name).await.map_err(Status::unavailable)? {
            match self.open(role, &target).await {
                Err(refusal) if !is_absence(&refusal) => return Err(refusal),
                tried => outcome = outcome.or(tried),
            }
        }
        outcome
    }

    /// Looks for new and restarted replicas, for ever.
    pub async fn search(self: Arc<Self>) {
        loop {
            sleep(SEARCH_INTERVAL).await;
            for role in Role::ALL {
                for name in self.endpoints.of(role).iter() {
                    for target in resolve(name).await.unwrap_or_default() {
                        let sessions = Arc::clone(&self);
                        tokio::spawn(async move { sessions.open(role, &target).await });
                    }
                }
            }
        }
    }

    async fn open(self: &Arc<Self>, role: Role, target: &Target) -> Result<(), Status> {
        if !lock(&self.taken).insert(target.address) {
            return Ok(());
        }
        match greet(self.claim(role, target)).await {
            Ok((session, updates)) => {
                _ = self.events.send(Event::Opened(session));
                tokio::spawn(Arc::clone(self).listen(target.address, updates));
                Ok(())
            }
            Err(status) => {
                lock(&self.taken).remove(&target.address);
                // A second address of a node that is held already.
                if status.code() == Code::AlreadyExists { Ok(()) } else { Err(status) }
            }
        }
    }

    async fn claim(
        &self,
        role: Role,
        target: &Target,
    ) -> Result<(Session, Streaming<Update>), Status> {
        let (orders, queued) = mpsc::channel(QUEUED_ORDERS);
        let claim = Order { serial: 0, kind: Some(order::Kind::Claim(self.claim.clone())) };
        let request = tokio_stream::once(claim).chain(ReceiverStream::new(queued));
        let client = ControlClient::new(self.access.dial(target).await?);
        let mut client = client.max_decoding_message_size(MAX_CONTROL_MESSAGE);
        let mut updates = client.steer(self.access.request(request)).await?.into_inner();
        let Some(update::Kind::Hello(hello)) =
            updates.message().await?.and_then(|first| first.kind)
        else {
            return Err(Status::unavailable("it sent no Hello"));
        };
        let identity = Identity::from_hello(&hello)?;
        if identity.process.role != role {
            return Err(Status::failed_precondition(format!("that is {}", identity.process)));
        }
        Ok((Session { address: target.address, identity, orders }, updates))
    }

    async fn listen(self: Arc<Self>, address: SocketAddr, mut updates: Streaming<Update>) {
        let last = loop {
            match updates.message().await {
                Ok(Some(Update { kind: Some(kind) })) => {
                    _ = self.events.send(Event::Update(address, kind));
                }
                Ok(Some(_)) => {}
                Ok(None) => break Event::Closed(address, "it closed the connection".into()),
                Err(status) if is_refusal(&status) => {
                    break Event::Refused(address, root_cause(&status));
                }
                Err(status) => break Event::Closed(address, root_cause(&status)),
            }
        };
        _ = self.events.send(last);
        lock(&self.taken).remove(&address);
    }
}

/// Whether nothing answered, as opposed to a node that said no.
fn is_absence(status: &Status) -> bool {
    matches!(status.code(), Code::Unavailable | Code::DeadlineExceeded)
}

fn is_refusal(status: &Status) -> bool {
    matches!(status.code(), Code::FailedPrecondition | Code::InvalidArgument)
}
