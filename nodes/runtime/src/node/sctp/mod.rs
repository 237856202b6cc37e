//! S1AP and NGAP over SCTP, with GTP-U over UDP: the way to other people's cores and base stations.
//!
//! The sockets belong to one life of a node's first shard, so they follow the settings in force. All
//! its shards use them. To a machine each association is a peer, with an address from `plan`.

#[cfg(target_os = "linux")]
mod association;
mod peers;
#[cfg(target_os = "linux")]
mod steering;
#[cfg(target_os = "linux")]
mod transport;

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use mayday_common::settings::Host;
use mayday_common::{Address, CellId, Role, Settings};
use mayday_types::Rat;
use tokio::time::sleep;

use super::hub::{Hub, RunState};
use super::outbox::{Frames, Outbox, Side};
use super::shard::Mail;
use super::transport::{Handle, Kind};
use crate::lock;
use crate::process::Identity;
pub use peers::{Associations, Event, as_tunnel};

/// How long a run waits for its cells to be accepted.
const SETUP_TIMEOUT: Duration = Duration::from_secs(10);
const SETUP_CHECK: Duration = Duration::from_millis(10);

/// The sockets that the settings ask of a node.
#[derive(Debug, Clone, PartialEq)]
pub enum Sockets {
    Core {
        local: IpAddr,
        setup_timeout: Duration,
    },
    /// Each cell is given with the instance that has it.
    Ran {
        local: IpAddr,
        cores: Vec<Host>,
        cells: Vec<(CellId, Rat, u16)>,
    },
}

/// Among how many RAN instances the cells are dealt out. With cores over SCTP, a replica that has
/// no address for its tunnels gets none.
pub fn instances_with_cells(identity: Identity, run: &RunState, settings: &Settings) -> u16 {
    if identity.process.role != Role::Ran || !settings.ran.joins_over_sctp() {
        return run.peers;
    }
    let with_address = settings.ran.addresses().count() * usize::from(identity.shards);
    run.peers.min(with_address.try_into().unwrap_or(u16::MAX))
}

impl Sockets {
    /// An address has one GTP-U port, and so room for one replica.
    pub fn wanted(identity: Identity, run: &RunState, settings: &Settings) -> Option<Self> {
        let (ran, replica) = (&settings.ran, run.first_position / identity.shards);
        match identity.process.role {
            Role::Core => Some(Self::Core {
                local: settings.core.address_of(replica)?,
                setup_timeout: settings.core.setup_timeout.0,
            }),
            Role::Ran if ran.joins_over_sctp() => {
                let positions = (0..instances_with_cells(identity, run, settings)).cycle();
                let own =
                    settings.cell_plan().into_iter().zip(positions).filter_map(|(cell, at)| {
                        let shard = at
                            .checked_sub(run.first_position)
                            .filter(|&it| it < identity.shards)?;
                        Some((cell.id, cell.settings.rat, identity.address(shard.into()).instance))
                    });
                let cells = Some(Vec::from_iter(own)).filter(|cells| !cells.is_empty())?;
                let local = ran.addresses().nth(replica.into())?;
                Some(Self::Ran { local, cores: ran.cores().collect(), cells })
            }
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
    /// The number of the transport that has the sockets now, or had them last.
    pub fn transport(&self) -> u64 {
        lock(&self.progress).transport
    }

    fn begin_transport(&self) -> u64 {
        let mut progress = lock(&self.progress);
        *progress = Progress { transport: progress.transport + 1, ..Progress::default() };
        progress.transport
    }

    fn note(&self, transport: u64, change: impl FnOnce(&mut Progress)) {
        let mut progress = lock(&self.progress);
        if progress.transport == transport {
            change(&mut progress);
        }
    }
}

/// The first shard's hold on the sockets. They close when it is dropped.
pub struct Outside {
    pub sockets: Sockets,
    hub: Arc<Hub>,
    transport: u64,
    _running: Handle,
}

impl Outside {
    pub fn open(hub: &Arc<Hub>, sockets: Sockets) -> Self {
        let transport = hub.sctp.begin_transport();
        let ends = Mutex::new(Some(Outbox::new(&hub.pressure, sockets.side())));
        let (own, wanted) = (Arc::clone(hub), sockets.clone());
        let work = move || serve(Arc::clone(&own), transport, wanted.clone(), lock(&ends).take());
        let _running = super::transport::spawn(hub, Kind::Sctp, work);
        Self { sockets, hub: Arc::clone(hub), transport, _running }
    }

    /// Whether this is the transport with that number.
    pub fn is(&self, transport: u64) -> bool {
        self.transport == transport
    }
}

impl Drop for Outside {
    fn drop(&mut self) {
        // From here on, no shard takes a new association of this transport's.
        // After a panic, the shard's successor may have opened the next transport already.
        let transport = self.transport;
        self.hub.sctp.note(transport, |progress| {
            *progress = Progress { transport: transport + 1, ..Progress::default() }
        });
        self.hub.send_all(|| Mail::Outside { transport, event: Event::Closed, _permit: None });
    }
}

/// With no `ends` it follows a panic, which has taken the associations with it. The first shard
/// then opens the sockets anew.
async fn serve(hub: Arc<Hub>, number: u64, wanted: Sockets, ends: Option<(Arc<Outbox>, Frames)>) {
    let Some(ends) = ends else { return hub.send(0, Mail::SocketsLost(number)) };
    #[cfg(target_os = "linux")]
    let served = transport::serve(&hub, number, &wanted, ends).await;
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
    Sockets::wanted(hub.identity, run, &run.settings)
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

    /// The sockets of one replica of three, each of two shards.
    fn wanted(role: Role, replica: u16, settings: &Settings) -> Option<Sockets> {
        let identity = Identity { process: crate::Process { role, replica }, shards: 2 };
        let run = RunState { peers: 6, ..RunState::outside_runs(identity, &Arc::default()) };
        Sockets::wanted(identity, &run, settings)
    }

    #[test]
    fn a_core_replica_has_sockets_if_it_has_an_address() {
        let mut settings = Settings::default();
        let having =
            |settings: &Settings| [0, 1, 2].map(|it| wanted(Role::Core, it, settings).is_some());
        assert_eq!(having(&settings), [false; 3]);
        settings.core.sctp_listen = Some([127, 0, 0, 2].into());
        assert_eq!(having(&settings), [true, false, false]);
        settings.core.replica_addresses = vec![[127, 0, 0, 3].into()];
        assert_eq!(having(&settings), [true, true, false]);
        assert_eq!(wanted(Role::Ran, 0, &settings), None);
    }

    #[test]
    fn cells_are_dealt_out_to_the_shards_of_each_replica_that_has_an_address() {
        let mut settings = Settings::default();
        settings.cells.extend(('A'..='E').map(|name| (name.into(), Default::default())));
        settings.ran.outside_core = vec![[127, 0, 0, 2].into()];
        let dealt = |replica, settings: &Settings| match wanted(Role::Ran, replica, settings) {
            Some(Sockets::Ran { local, cells, .. }) => {
                format!("{local} {:?}", Vec::from_iter(cells.iter().map(|it| (it.0.0, it.2))))
            }
            _ => String::new(),
        };
        assert_eq!(dealt(1, &settings), "127.0.1.1 [(3, 2), (4, 3)]");
        assert_eq!(dealt(2, &settings), "127.0.2.1 [(5, 4)]");
        settings.ran.local_address = [192, 0, 2, 1].into();
        assert_eq!(dealt(0, &settings), "192.0.2.1 [(1, 0), (2, 1), (3, 0), (4, 1), (5, 0)]");
        assert_eq!(dealt(1, &settings), "");
    }
}
