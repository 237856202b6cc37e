//! S1AP and NGAP over SCTP, with GTP-U over UDP: the way to other people's cores and base stations.
//!
//! The sockets belong to one life of one shard, the first of its role, so they follow the settings
//! in force. To its machine each association is a peer, with an address from `plan`.

#[cfg(target_os = "linux")]
mod association;
#[cfg(target_os = "linux")]
mod transport;

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use mayday_common::{Address, CellId, Envelope, Input, Role, Settings};
use mayday_types::Rat;
use tokio::time::sleep;

use super::hub::{Hub, RunState};
use super::outbox::{Frames, Heading, Outbox, Side};
use super::shard::Mail;
use super::transport::{Handle, Kind};
use crate::{lock, wire};

/// How long a run waits for its cells to be accepted.
const SETUP_TIMEOUT: Duration = Duration::from_secs(10);
const SETUP_CHECK: Duration = Duration::from_millis(10);

/// The sockets that the settings ask of a shard.
#[derive(Debug, Clone, PartialEq)]
pub enum Sockets {
    Core { local: IpAddr },
    Ran { local: IpAddr, cores: Vec<IpAddr>, gateway: Option<IpAddr>, cells: Vec<(CellId, Rat)> },
}

impl Sockets {
    /// An address has one GTP-U port, and so room for one instance.
    pub fn wanted(role: Role, position: u16, settings: &Settings) -> Option<Self> {
        let ran = &settings.ran;
        match (role, position) {
            (Role::Core, 0) => settings.core.sctp_listen.map(|local| Self::Core { local }),
            (Role::Ran, 0) if !ran.outside_core.is_empty() => Some(Self::Ran {
                local: ran.local_address,
                cores: ran.outside_core.clone(),
                gateway: ran.outside_gateway,
                cells: settings.cell_plan().iter().map(|it| (it.id, it.settings.rat)).collect(),
            }),
            _ => None,
        }
    }

    /// Where the peers are.
    fn side(&self) -> Side {
        match self {
            Self::Core { .. } => Side::Downstream,
            Self::Ran { .. } => Side::Upstream,
        }
    }

    fn key(&self) -> &'static str {
        match self {
            Self::Core { .. } => "core.sctp_listen",
            Self::Ran { .. } => "ran.outside_core",
        }
    }
}

pub enum Event {
    /// With a number that no other association of this process has, and where the peer is.
    Up(Address, u64, SocketAddr),
    Down(Address),
    Message(Address, Envelope),
}

/// What a node knows of its sockets, across the lives of the shard that has them.
#[derive(Default)]
pub struct Shared {
    /// Held while sockets are open, so that the next ones find their ports free.
    turn: Arc<tokio::sync::Mutex<()>>,
    progress: Mutex<Progress>,
}

#[derive(Default)]
struct Progress {
    /// Counts the transports started. What an earlier one says is stale.
    transport: u64,
    opened: Option<Result<(), String>>,
    /// Why each association that is not set up is not.
    troubles: BTreeMap<Address, String>,
}

impl Shared {
    fn note(&self, transport: u64, change: impl FnOnce(&mut Progress)) {
        let mut progress = lock(&self.progress);
        if progress.transport == transport {
            change(&mut progress);
        }
    }
}

/// A shard's end of its sockets. They close when it is dropped.
pub struct Outside {
    pub sockets: Sockets,
    transport: u64,
    outbox: Arc<Outbox>,
    /// One that is down stays until its place is taken, so that the log can still name its peer.
    associations: BTreeMap<Address, KnownAssociation>,
    _running: Handle,
}

struct KnownAssociation {
    /// `None` once it is down.
    number: Option<u64>,
    remote: SocketAddr,
}

impl Outside {
    pub fn open(hub: &Arc<Hub>, sockets: Sockets) -> Self {
        let transport = {
            let mut progress = lock(&hub.sctp.progress);
            *progress = Progress { transport: progress.transport + 1, ..Progress::default() };
            progress.transport
        };
        let (outbox, outgoing) = Outbox::new(&hub.pressure, sockets.side());
        let (own, wanted, outgoing) =
            (Arc::clone(hub), sockets.clone(), Mutex::new(Some(outgoing)));
        let work =
            move || serve(Arc::clone(&own), transport, wanted.clone(), lock(&outgoing).take());
        let _running = super::transport::spawn(hub, Kind::Sctp, work);
        Self { sockets, transport, outbox, associations: BTreeMap::new(), _running }
    }

    /// Whether this is the transport with that number.
    pub fn is(&self, transport: u64) -> bool {
        self.transport == transport
    }

    /// Where the outside equipment is that the machine knows by this address.
    pub fn remote(&self, peer: Address) -> Option<SocketAddr> {
        self.associations.get(&peer).map(|it| it.remote)
    }

    /// What an event is to the machine. One of an earlier transport is nothing.
    pub fn input(&mut self, transport: u64, event: Event) -> Option<Input> {
        (transport == self.transport).then(|| match event {
            Event::Up(peer, number, remote) => {
                self.associations.insert(peer, KnownAssociation { number: Some(number), remote });
                Input::PeerUp(peer)
            }
            Event::Down(peer) => {
                self.associations.entry(peer).and_modify(|it| it.number = None);
                Input::PeerDown(peer)
            }
            Event::Message(from, envelope) => Input::Message { from, envelope },
        })
    }

    pub fn peers(&self) -> Vec<Address> {
        self.associations.iter().filter(|(_, it)| it.number.is_some()).map(|it| *it.0).collect()
    }

    /// What is sent on an association that is down is lost.
    pub fn send(&self, to: Address, envelope: Envelope) {
        if let Some(to_life) = self.associations.get(&to).and_then(|it| it.number) {
            let heading = Heading { from: 0, to: to.instance, to_life, time: 0 };
            self.outbox.send(heading, [wire::pack(envelope, &None)].into_iter());
        }
    }
}

/// With no `outgoing` it follows a panic, which has taken the associations with it. The shard then
/// tells its machine, and opens the sockets anew.
async fn serve(hub: Arc<Hub>, number: u64, wanted: Sockets, outgoing: Option<Frames>) {
    let Some(outgoing) = outgoing else { return hub.send(0, Mail::SocketsLost(number)) };
    #[cfg(target_os = "linux")]
    let served = transport::serve(&hub, number, &wanted, outgoing).await;
    #[cfg(not(target_os = "linux"))]
    let served = Err::<(), _>("this system has no SCTP: Mayday uses that of Linux");
    if let Err(cause) = served {
        let cause = format!("{}: {cause}", wanted.key());
        tracing::warn!("{cause}");
        hub.sctp.note(number, |progress| progress.opened = Some(Err(cause)));
    }
}

/// Fails if the node's own settings ask for sockets that cannot be had.
pub async fn start(hub: &Hub) -> Result<(), String> {
    match wanted_in(hub, &hub.run_state()) {
        Some(_) => opened(hub).await,
        None => Ok(()),
    }
}

/// Returns when the sockets of a run that has just begun are open, and a core has accepted each
/// of the cells.
pub async fn set_up(hub: &Hub) -> Result<(), String> {
    let Some(sockets) = wanted_in(hub, &hub.run_state()) else { return Ok(()) };
    opened(hub).await?;
    let since = Instant::now();
    while matches!(sockets, Sockets::Ran { .. }) && !hub.is_ready(&hub.statuses().await) {
        if since.elapsed() >= SETUP_TIMEOUT {
            let troubles = &lock(&hub.sctp.progress).troubles;
            let first: Vec<_> = troubles.values().take(4).map(String::as_str).collect();
            return Err(format!(
                "ran.outside_core: a cell was not accepted within {SETUP_TIMEOUT:?}: {}",
                first.join("; ")
            ));
        }
        sleep(SETUP_CHECK).await;
    }
    Ok(())
}

fn wanted_in(hub: &Hub, run: &RunState) -> Option<Sockets> {
    Sockets::wanted(hub.identity.process.role, run.first_position, &run.settings)
}

async fn opened(hub: &Hub) -> Result<(), String> {
    // A shard that answers has been built, so the progress is that of the present run.
    hub.statuses().await;
    loop {
        if let Some(opened) = lock(&hub.sctp.progress).opened.clone() {
            return opened;
        }
        sleep(SETUP_CHECK).await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_first_instance_of_a_role_that_the_settings_name_has_sockets() {
        let mut settings = Settings::default();
        let having = |settings: &Settings, position| {
            Role::ALL.map(|role| Sockets::wanted(role, position, settings).is_some())
        };
        assert_eq!(having(&settings, 0), [false; 4]);
        settings.core.sctp_listen = Some([127, 0, 0, 2].into());
        assert_eq!(having(&settings, 0), [false, false, true, false]);
        settings.ran.outside_core = vec![[127, 0, 0, 2].into()];
        assert_eq!(having(&settings, 0), [false, true, true, false]);
        assert_eq!(having(&settings, 1), [false; 4]);
    }
}
