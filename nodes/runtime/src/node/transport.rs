//! Each transport is an actor under the supervisor, so one that panics is logged, counted and
//! started again.
//!
//! A transport carries one interface, and knows nothing of what is in it. Its work is a future.
//! What that holds, such as its sockets and its place among the links, is given up when it is
//! dropped, which a panic does too.

use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use ractor::{Actor, ActorProcessingErr, ActorRef};
use tokio::sync::watch;
use tokio::task::JoinError;

use super::hub::Hub;

/// So that an input that makes a transport panic cannot keep the node busy with restarts.
const RESTART_PAUSE: Duration = Duration::from_millis(200);

/// The kinds of transport.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// Finds the replicas of the role upstream, and starts a link to each.
    Dialler,
    /// One gRPC stream to another node, dialled or accepted.
    Link,
    /// All SCTP associations of a node, with its GTP-U socket.
    Sctp,
    /// The IMS's SIP sockets, with their connections and media ports.
    Sip,
}

impl Kind {
    pub const ALL: [Self; 4] = [Self::Dialler, Self::Link, Self::Sctp, Self::Sip];

    /// Its name in logs and metrics.
    pub fn name(self) -> &'static str {
        ["dialler", "link", "sctp", "sip"][self as usize]
    }
}

type Work = Pin<Box<dyn Future<Output = ()> + Send>>;

/// All that the supervisor needs to start a transport, and to start it again.
#[derive(Clone)]
pub struct Transport {
    pub kind: Kind,
    hub: Arc<Hub>,
    work: Arc<dyn Fn() -> Work + Send + Sync>,
    /// The transport ends when this closes.
    wanted: Option<watch::Receiver<()>>,
}

/// A running transport, which ends when this is dropped.
pub struct Handle(watch::Sender<()>);

impl Handle {
    /// Whether its work has come to an end by itself.
    pub fn is_finished(&self) -> bool {
        self.0.is_closed()
    }
}

/// Starts a transport. After a panic `work` is called again, for a fresh start.
#[must_use]
pub fn spawn<F: Future<Output = ()> + Send + 'static>(
    hub: &Arc<Hub>,
    kind: Kind,
    work: impl Fn() -> F + Send + Sync + 'static,
) -> Handle {
    let (handle, wanted) = watch::channel(());
    let work = Arc::new(move || Box::pin(work()) as Work);
    hub.supervise(Transport { kind, hub: Arc::clone(hub), work, wanted: Some(wanted) });
    Handle(handle)
}

/// Starts a transport that lasts as long as a peer's connection. After a panic that is closed, and
/// it is the peer that starts again.
pub fn spawn_once(hub: &Arc<Hub>, kind: Kind, work: impl Future<Output = ()> + Send + 'static) {
    let once = std::sync::Mutex::new(Some(Box::pin(work) as Work));
    let work = Arc::new(move || crate::lock(&once).take().unwrap_or_else(|| Box::pin(async {})));
    hub.supervise(Transport { kind, hub: Arc::clone(hub), work, wanted: None });
}

/// The result of one of a transport's own tasks. Its panic becomes the transport's.
pub fn joined<T>(ended: Result<T, JoinError>) -> Option<T> {
    match ended.map_err(JoinError::try_into_panic) {
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        ended => ended.ok(),
    }
}

impl Actor for Transport {
    type Msg = ();
    /// Whether it is started again after a panic.
    type State = bool;
    type Arguments = bool;

    async fn pre_start(&self, _: ActorRef<()>, is_again: bool) -> Result<bool, ActorProcessingErr> {
        Ok(is_again)
    }

    async fn post_start(
        &self,
        myself: ActorRef<()>,
        is_again: &mut bool,
    ) -> Result<(), ActorProcessingErr> {
        let working = async {
            if *is_again {
                tokio::time::sleep(RESTART_PAUSE).await;
            }
            (self.work)().await;
        };
        let unwanted = async {
            match self.wanted.clone() {
                Some(mut wanted) => _ = wanted.changed().await,
                None => std::future::pending().await,
            }
        };
        tokio::select! {
            biased;
            () = unwanted => {}
            () = working => {}
            () = self.hub.panic_on_demand(self.kind) => {}
        }
        myself.stop(None);
        Ok(())
    }
}
