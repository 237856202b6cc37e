//! The root of a node's actors: it starts the shards and the transports, and replaces one that
//! panics.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use ractor::{Actor, ActorId, ActorProcessingErr, ActorRef, SupervisionEvent};
use tokio::sync::oneshot;

use super::hub::Hub;
use super::shard::ShardActor;
use super::transport::Transport;

/// A node whose shards panic this often within the window can do no work, and gives up.
const MAX_PANICS: usize = 20;
const PANIC_WINDOW: Duration = Duration::from_secs(5);

/// Gives why the node must give up, if it ever must.
pub async fn start(hub: &Arc<Hub>) -> Result<oneshot::Receiver<String>, String> {
    let (give_up, failure) = oneshot::channel();
    let started = Actor::spawn(None, Supervisor(Arc::clone(hub)), give_up).await;
    started.map(|_| failure).map_err(|error| error.to_string())
}

struct Supervisor(Arc<Hub>);

struct Watch {
    transports: HashMap<ActorId, Transport>,
    recent_panics: VecDeque<Instant>,
    give_up: Option<oneshot::Sender<String>>,
}

impl Supervisor {
    async fn spawn(
        &self,
        myself: &ActorRef<Transport>,
        shard: usize,
    ) -> Result<(), ActorProcessingErr> {
        let actor = ShardActor { hub: Arc::clone(&self.0), shard };
        let (actor, _) = Actor::spawn_linked(None, actor, (), myself.get_cell()).await?;
        self.0.install(shard, actor);
        Ok(())
    }
}

impl Watch {
    async fn spawn(
        &mut self,
        supervisor: &ActorRef<Transport>,
        transport: Transport,
        is_again: bool,
    ) -> Result<(), ActorProcessingErr> {
        let (actor, _) =
            Actor::spawn_linked(None, transport.clone(), is_again, supervisor.get_cell()).await?;
        self.transports.insert(actor.get_id(), transport);
        Ok(())
    }
}

impl Actor for Supervisor {
    /// A transport to start.
    type Msg = Transport;
    type State = Watch;
    type Arguments = oneshot::Sender<String>;

    async fn pre_start(
        &self,
        myself: ActorRef<Transport>,
        give_up: Self::Arguments,
    ) -> Result<Watch, ActorProcessingErr> {
        self.0.set_supervisor(myself.clone());
        for shard in 0..self.0.identity.shards.into() {
            self.spawn(&myself, shard).await?;
        }
        Ok(Watch {
            transports: HashMap::new(),
            recent_panics: VecDeque::new(),
            give_up: Some(give_up),
        })
    }

    async fn handle(
        &self,
        myself: ActorRef<Transport>,
        transport: Transport,
        watch: &mut Watch,
    ) -> Result<(), ActorProcessingErr> {
        watch.spawn(&myself, transport, false).await
    }

    async fn handle_supervisor_evt(
        &self,
        myself: ActorRef<Transport>,
        event: SupervisionEvent,
        watch: &mut Watch,
    ) -> Result<(), ActorProcessingErr> {
        if let SupervisionEvent::ActorTerminated(actor, ..) = &event {
            watch.transports.remove(&actor.get_id());
        }
        let SupervisionEvent::ActorFailed(actor, cause) = event else { return Ok(()) };
        if let Some(transport) = watch.transports.remove(&actor.get_id()) {
            self.0.note_transport_panic(transport.kind, &cause.to_string());
            return watch.spawn(&myself, transport, true).await;
        }
        let Some(shard) = self.0.note_panic(actor.get_id(), &cause.to_string()) else {
            return Ok(());
        };
        watch.recent_panics.retain(|at| at.elapsed() < PANIC_WINDOW);
        watch.recent_panics.push_back(Instant::now());
        if watch.recent_panics.len() < MAX_PANICS {
            return self.spawn(&myself, shard).await;
        }
        if let Some(give_up) = watch.give_up.take() {
            _ = give_up.send(format!("it panicked {MAX_PANICS} times in a row: {cause}"));
        }
        Ok(())
    }
}
