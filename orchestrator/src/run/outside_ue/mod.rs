//! Puts someone else's UE in the place of the scenario's.
//!
//! The orchestrator serves it the radio ([`service`]), and joins the RAN nodes as a guest UE host
//! on its behalf ([`bridge`]). So it needs to know nothing of runs, replicas or traces.

mod bridge;
mod service;
mod translate;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use mayday_common::{
    Address, Command, Driver, NetworkError, Pace, Report, Role, Run, Status, Time, TraceContext,
    UeId,
};
use mayday_grpc::ue::radio_server::RadioServer;
use mayday_grpc::ue::{Begin, to_ue};
use mayday_runtime::{Access, Names};
use mayday_types::Plmn;
use tokio::runtime::{Builder, Runtime};
use tokio::sync::oneshot;
use tokio::task::{JoinHandle, JoinSet};
use tonic::transport::server::TcpIncoming;

use self::service::{Service, State};
use crate::config::Local;
use crate::input::Place;
use crate::network::Network;
use crate::output::terminal::print;
use crate::{Error, Scenario};

const UE: UeId = UeId(1);
/// How often the run looks for what the UE has shown, and whether it is still there.
const GLANCE: Duration = Duration::from_millis(25);
const FAREWELL: Duration = Duration::from_secs(1);
const MAX_MESSAGE: usize = 128 << 10;
/// The bridge's replica numbers, far above those of any real UE host.
const GUEST_REPLICAS: std::ops::Range<u16> = 60_000..65_000;

#[derive(Clone, Default)]
struct Shared(Arc<Mutex<State>>);

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The gRPC radio service that someone else's UE connects to, for `mayday run --outside-ue`. It
/// lasts over all of a run's scenarios, and stops when it is dropped.
pub struct OutsideUe {
    runtime: Runtime,
    shared: Shared,
    server: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
    access: Access,
    ran: Names,
    /// A RAN node may not yet have seen the last scenario's link close.
    replicas: std::iter::Cycle<std::ops::Range<u16>>,
}

impl OutsideUe {
    /// Serves the radio, and returns when a UE has connected.
    pub fn await_for(
        scenarios: &[Scenario],
        local: &Local,
        network: &Network,
        interrupted: &AtomicBool,
    ) -> Result<Self, Error> {
        if let Some(Scenario { name, ues, .. }) = scenarios.iter().find(|it| it.ues.len() > 1) {
            let cause = format!("{name} has {} UEs, and an outside UE can be only one", ues.len());
            return Err(Place::argument("--outside-ue").mistake(cause).into());
        }
        if let Some(Scenario { name, .. }) = scenarios.iter().find(|it| it.needs_speech_figures()) {
            let cause = format!(
                "{name} has `measure-speech` or `speech-measured`, and the UE API carries no \
                 figures of speech; leave those steps out with --only"
            );
            return Err(Place::argument("--outside-ue").mistake(cause).into());
        }
        let (wanted, access) = (local.outside_ue.listen, local.node.access());
        let failed =
            |cause: String| NetworkError(format!("cannot serve the radio at {wanted}: {cause}"));
        let runtime = Builder::new_multi_thread().worker_threads(1).enable_all().build();
        let runtime = runtime.map_err(|cause| failed(cause.to_string()))?;
        let incoming = runtime.block_on(async { TcpIncoming::bind(wanted) });
        let bound = incoming.and_then(|incoming| Ok((incoming.local_addr()?, incoming)));
        let (address, incoming) = bound.map_err(|cause| failed(cause.to_string()))?;
        let (shared, (stop, stopped)) = (Shared::default(), oneshot::channel());
        let service = RadioServer::new(Service { shared: shared.clone(), access: access.clone() });
        let mut server = access.server().map_err(failed)?;
        let server = runtime.spawn(async move {
            let router = server.add_service(service.max_decoding_message_size(MAX_MESSAGE));
            let (incoming, stopped) =
                (incoming.with_nodelay(Some(true)), async { _ = stopped.await });
            _ = router.serve_with_incoming_shutdown(incoming, stopped).await;
        });
        let ran = match network {
            Network::Live(_, Some(children)) => children.endpoints().ran.clone(),
            _ => local.endpoints.ran.clone(),
        };
        let (server, replicas) = (Some((stop, server)), GUEST_REPLICAS.cycle());
        let ue = Self { runtime, shared, server, access, ran, replicas };
        let (since, wait) = (Instant::now(), local.outside_ue.wait);
        print(&format!("Waiting up to {wait} for the UE at {address}\n"))?;
        while !ue.shared.lock().has_come {
            if interrupted.load(Ordering::Relaxed) {
                return Err(NetworkError("interrupted".into()).into());
            }
            if since.elapsed() > wait.0 {
                let refusal = ue.shared.lock().refusal.take();
                let advice = refusal
                    .map_or("start one, or raise outside_ue.wait".into(), |cause| {
                        format!("one was refused: {cause}")
                    });
                return Err(
                    NetworkError(format!("no UE came to {address} in {wait}; {advice}")).into()
                );
            }
            std::thread::sleep(GLANCE);
        }
        Ok(ue)
    }

    /// Wraps `nodes` for one scenario, so that the commands for its UE go to the outside one.
    pub fn among<'a>(&'a mut self, nodes: &'a mut dyn Driver) -> impl Driver + 'a {
        Bridged {
            ue: self,
            nodes,
            links: JoinSet::new(),
            levels: Vec::new(),
            network: Plmn::TEST,
            has_dropped_action: false,
        }
    }
}

/// Lets the UE see its call end well.
impl Drop for OutsideUe {
    fn drop(&mut self) {
        self.shared.lock().to_ue = None;
        if let Some((stop, server)) = self.server.take() {
            drop(stop);
            self.runtime.block_on(async { _ = tokio::time::timeout(FAREWELL, server).await });
        }
    }
}

struct Bridged<'a> {
    ue: &'a mut OutsideUe,
    nodes: &'a mut dyn Driver,
    /// Dropping them ends the links to the RAN nodes.
    links: JoinSet<()>,
    /// Those that the scenario starts with.
    levels: Vec<(mayday_common::CellId, i16)>,
    network: Plmn,
    has_dropped_action: bool,
}

impl Drop for Bridged<'_> {
    fn drop(&mut self) {
        self.ue.runtime.block_on(self.links.shutdown());
        self.ue.shared.lock().cells.clear();
    }
}

impl Driver for Bridged<'_> {
    fn begin(&mut self, run: Run) -> Result<(), NetworkError> {
        let cells = run.settings.cell_plan().into_iter();
        self.levels = cells.map(|cell| (cell.id, cell.settings.level.0)).collect();
        self.network = run.settings.network.plmn();
        self.nodes.begin(Run { pace: Pace::RealTime, ..run })
    }

    fn instances(&self, role: Role) -> Vec<Address> {
        let mut instances = self.nodes.instances(role);
        // A command for every UE host must reach the UE once.
        if role == Role::Ue {
            instances.truncate(1);
        }
        instances
    }

    fn now(&self) -> Time {
        self.nodes.now()
    }

    fn command(
        &mut self,
        to: Address,
        command: Command,
        cause: TraceContext,
    ) -> Result<(), NetworkError> {
        if to.role != Role::Ue {
            return self.nodes.command(to, command, cause);
        }
        // The UE API has no confirmations, so the judge looks for each action on the wire.
        if let Command::Confirm(command) = command {
            return self.command(to, *command, cause);
        }
        let mut state = self.ue.shared.lock();
        state.trace = translate::trace(&cause);
        match command {
            Command::Ue { action, .. } => match translate::action(action) {
                Some(action) => state.send(action),
                None => self.has_dropped_action = true,
            },
            Command::SetLevels { levels, .. } => state.send(translate::levels(&levels)),
            Command::AddUe { settings, .. } => {
                let imei = settings.imei.as_transmitted().to_string();
                let imsi = settings.usim_imsi(self.network).map(|imsi| imsi.to_string());
                state.indications.clear();
                state.send(to_ue::Kind::Begin(Begin { imei, imsi: imsi.unwrap_or_default() }));
                state.send(translate::levels(&self.levels));
                drop(state);
                let OutsideUe { runtime, shared, access, ran, replicas, .. } = &mut *self.ue;
                let replica = replicas.next().unwrap_or_default();
                let joined = runtime.block_on(bridge::join(shared, access, ran, replica));
                self.links = joined.map_err(|cause| {
                    NetworkError(format!("the outside UE cannot be joined to the RAN: {cause}"))
                })?;
            }
            _ => {}
        }
        Ok(())
    }

    fn settle(&mut self, deadline: Time) -> Result<Vec<(Address, Report)>, NetworkError> {
        // An action that the UE was never sent has no answer, and the UE may have left by now.
        if std::mem::take(&mut self.has_dropped_action) {
            return Ok(Vec::new());
        }
        loop {
            // Looked at first, so that what it sent before it left is still judged.
            let ending = self.ue.shared.lock().ending.clone();
            let mut reports = self.nodes.settle(deadline.min(self.now() + GLANCE))?;
            let shown = std::mem::take(&mut self.ue.shared.lock().indications).into_iter();
            let host = Address { role: Role::Ue, instance: 0 };
            reports
                .extend(shown.map(|indication| (host, Report::Indication { ue: UE, indication })));
            match ending {
                Some(ending) if reports.is_empty() => {
                    return Err(NetworkError(format!("lost the outside UE: {ending}")));
                }
                _ if reports.is_empty() && self.now() < deadline => {}
                _ => return Ok(reports),
            }
        }
    }

    fn poll(&mut self, deadline: Time) -> Result<Vec<(Address, Report)>, NetworkError> {
        self.nodes.poll(deadline)
    }

    fn status(&mut self) -> Result<Vec<(Address, Status)>, NetworkError> {
        self.nodes.status()
    }

    fn end(&mut self) -> Result<(), NetworkError> {
        self.nodes.end()
    }
}
