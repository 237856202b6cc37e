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
use tokio::signal::unix::{SignalKind, signal};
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
const REOPEN_INTERVAL: Duration = Duration::from_secs(10);

/// The sockets that the settings ask of a node.
#[derive(Debug, Clone, PartialEq)]
pub enum Sockets {
    Core {
        local: IpAddr,
        /// Where base stations reach `local`.
        advertised: IpAddr,
        setup_timeout: Duration,
    },
    /// Each cell is given with the instance that has it.
    Ran { local: IpAddr, cores: Vec<Host>, cells: Vec<(CellId, Rat, u16)> },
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
            Role::Core => {
                let (core, ordinal) = (&settings.core, identity.process.replica);
                let local = match (&core.advertise[..], &core.replica_addresses[..]) {
                    ([], _) => core.address_of(replica),
                    (_, []) => core.sctp_listen,
                    _ => core.address_of(ordinal),
                }?;
                // An advertised address leads to one process, whichever others are in a run.
                let advertised = match &core.advertise[..] {
                    [] => local,
                    all => *all.get(usize::from(ordinal))?,
                };
                Some(Self::Core { local, advertised, setup_timeout: core.setup_timeout.0 })
            }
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

    /// The address that the sockets are bound to, and the one at which peers reach them. Behind
    /// `core.advertise` each replica has its `own` address, which a run's settings cannot know.
    fn addresses(&self, own: &Settings) -> (IpAddr, IpAddr) {
        match *self {
            Self::Core { local, advertised, .. } => {
                let core = &own.core;
                let is_own = !core.advertise.is_empty() && core.replica_addresses.is_empty();
                (core.sctp_listen.filter(|_| is_own).unwrap_or(local), advertised)
            }
            Self::Ran { local, .. } => (local, local),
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

/// Fails if the node's own settings ask for sockets that cannot be had. With `core.wait_for_sctp`
/// it waits for them instead, so that the node links to no peer and is not ready.
pub async fn start(hub: &Hub) -> Result<(), String> {
    let (process, core) = (hub.identity.process, &hub.own_settings.core);
    match wanted_in(hub, &hub.run_state()) {
        Some(Sockets::Core { .. }) if core.wait_for_sctp => keep_opening(hub).await,
        Some(_) => opened(hub).await,
        None => {
            if process.role == Role::Core && core.sctp_listen.is_some() {
                let key = if core.advertise.is_empty() { "replica_addresses" } else { "advertise" };
                tracing::warn!("{process} takes no base station: core.{key} has no address for it");
            }
            Ok(())
        }
    }
}

/// Returns when the sockets are open, or at a signal to stop, which the caller has got too.
async fn keep_opening(hub: &Hub) -> Result<(), String> {
    let handle = |kind| signal(kind).map_err(|error| format!("cannot handle signals: {error}"));
    let mut terminate = handle(SignalKind::terminate())?;
    let mut interrupt = handle(SignalKind::interrupt())?;
    while opened(hub).await.is_err() {
        tokio::select! {
            () = sleep(REOPEN_INTERVAL) => hub.send(0, Mail::SocketsLost(hub.sctp.transport())),
            _ = terminate.recv() => break,
            _ = interrupt.recv() => break,
        }
    }
    Ok(())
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
    fn behind_services_each_replica_binds_its_own_address_and_advertises_that_of_its_ordinal() {
        let in_pod = |host| {
            let mut settings = Settings::default();
            settings.core.sctp_listen = Some([10, 244, 0, host].into());
            settings.core.advertise = vec![[203, 0, 113, 1].into(), [203, 0, 113, 2].into()];
            settings
        };
        // A run that has the first pod's settings, and in which this replica is the only one.
        let addresses = |replica, own: &Settings| {
            let process = crate::Process { role: Role::Core, replica };
            let identity = Identity { process, shards: 1 };
            let alone = RunState::outside_runs(identity, &Arc::default());
            let run = RunState { first_position: 0, ..alone };
            let (local, advertised) = Sockets::wanted(identity, &run, &in_pod(7))?.addresses(own);
            Some(format!("{local} {advertised}"))
        };
        assert_eq!(addresses(0, &in_pod(7)).unwrap(), "10.244.0.7 203.0.113.1");
        assert_eq!(addresses(1, &in_pod(8)).unwrap(), "10.244.0.8 203.0.113.2");
        assert_eq!(addresses(1, &Settings::default()).unwrap(), "10.244.0.7 203.0.113.2");
        assert_eq!(addresses(2, &in_pod(9)), None);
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
