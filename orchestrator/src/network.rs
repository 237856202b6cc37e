//! Simulates a network, starts one as child processes, or reaches one that is running.

use std::ffi::OsString;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use mayday_common::{Driver, Factory, NetworkError, Role, Shard};
use mayday_runtime::telemetry::{Collector, ResourceSpans, Service};
use mayday_runtime::{Change, LiveNetwork, LocalNetwork};
use mayday_sim::{Layout, Simulation};

use crate::Error;
use crate::config::{Layers, Local, Replicas, Standing};
use crate::input::Place;

/// Why settings that name outside equipment cannot be simulated.
pub const NO_SOCKETS: &str = "a simulation has no sockets, and the settings name outside equipment";

/// The seed for a run that names none: 1, or a random one with outside equipment, which would take
/// a Call-ID repeated from the last run for a retransmission.
pub fn default_seed(has_outside_peers: bool) -> u64 {
    if has_outside_peers { fastrand::u32(..).into() } else { 1 }
}

/// Makes the node of each role.
pub fn factory() -> Factory {
    Arc::new(|seat, spans| match seat.address.role {
        Role::Ue => Box::new(Shard::new(mayday_ue::UeHost::new(&seat), seat, spans)),
        Role::Ran => Box::new(Shard::new(mayday_ran::Ran::new(&seat), seat, spans)),
        Role::Core => Box::new(Shard::new(mayday_core::Core::new(&seat), seat, spans)),
        Role::Ims => Box::new(Shard::new(mayday_ims::Ims::new(&seat), seat, spans)),
    })
}

/// A simulated network with as many instances as a live one would have. It records no spans.
pub fn simulation(local: &Local) -> Simulation {
    let Replicas { ue, ran, core, ims } = local.replicas;
    let [ue, ran, core, ims] = [ue, ran, core, ims].map(|count| count * local.node.shards);
    Simulation::new(factory(), Layout { ue, ran, core, ims })
}

/// Starts this program once for each replica, as `mayday node ROLE` and what `adjust` adds.
pub fn start_nodes(
    local: &Local,
    adjust: impl Fn(&mut Command),
) -> Result<LocalNetwork, NetworkError> {
    start_slow_nodes(local, Duration::ZERO, adjust)
}

/// As [`start_nodes`], for nodes that each need so much `more` time to read their settings.
pub(crate) fn start_slow_nodes(
    local: &Local,
    more: Duration,
    adjust: impl Fn(&mut Command),
) -> Result<LocalNetwork, NetworkError> {
    let program = std::env::current_exe();
    let program =
        program.map_err(|cause| NetworkError(format!("cannot find this program: {cause}")))?;
    let launch = |role: Role, _| {
        let mut command = Command::new(&program);
        adjust(command.args(["node", role.name()]));
        command
    };
    LocalNetwork::start_slowly(launch, local.replicas, local.node.shards, more)
}

/// Where the nodes run, for a report.
pub(crate) fn describe(local: &Local, is_simulated: bool) -> String {
    let at =
        |role| format!("{role} {}", Vec::from_iter(local.endpoints.of(role).iter()).join(", "));
    match local.endpoints.is_empty() {
        _ if is_simulated => "simulated in one process".into(),
        true => "started on this machine for the test".into(),
        false => format!("a standing network: {}", Role::ALL.map(at).join("; ")),
    }
}

/// The nodes that a command runs its tests on, simulated or live.
pub enum Network {
    /// All nodes in this process, on one thread and in virtual time.
    Simulated(Box<Simulation>),
    /// Nodes in other processes, reached over gRPC. The second field holds the processes if this
    /// command started them, and they end when it is dropped.
    Live(Box<LiveNetwork>, Option<LocalNetwork>),
}

impl Network {
    /// A simulated network of the size that `local` gives, whose nodes' spans go to `collector`.
    pub fn simulated(local: &Local, collector: &Collector) -> Self {
        let (collector, shards) = (collector.clone(), local.node.shards);
        Self::Simulated(Box::new(simulation(local).with_spans(move |node| {
            collector.spans(Service::node(node.role, node.instance / shards))
        })))
    }

    /// Connects to the nodes at `local.endpoints`, or starts child processes if it names none.
    /// `command`, such as `run`, is shown to anyone else who tries to use the nodes meanwhile.
    pub fn live(
        local: &Local,
        command: &str,
        interrupted: &Arc<AtomicBool>,
    ) -> Result<Self, Error> {
        let holder = format!("mayday {command} (process {})", std::process::id());
        let access = local.node.access();
        let (mut live, children) = if local.endpoints.is_empty() {
            let children = start_nodes(local, |child| pass_only_node_options(child, local))?;
            (children.connect(&access, &holder)?, Some(children))
        } else if let Some(role) = local.endpoints.missing().first() {
            let cause = "is missing: name the nodes of all four roles, or of none";
            return Err(Place::argument(format!("endpoints.{role}")).mistake(cause).into());
        } else {
            (LiveNetwork::connect(&local.endpoints, &access, &holder)?, None)
        };
        live.interrupt_on(Arc::clone(interrupted));
        Ok(Self::Live(Box::new(live), children))
    }

    /// The interface through which a run commands the nodes and takes their reports.
    pub fn driver(&mut self) -> &mut dyn Driver {
        match self {
            Self::Simulated(simulation) => &mut **simulation,
            Self::Live(live, _) => &mut **live,
        }
    }

    /// The settings that its nodes were started with, unless they were started for this command.
    pub(crate) fn standing(&mut self, user: &Layers) -> Result<Standing, NetworkError> {
        match self {
            Self::Live(live, None) => Standing::new(&live.own_settings()?, user),
            _ => Ok(Standing::default()),
        }
    }

    /// The first panic of a node since the last call, if there was one.
    pub(crate) fn take_panic(&mut self) -> Option<String> {
        let Self::Live(live, _) = self else { return None };
        let mut changes = live.take_changes().into_iter();
        changes.find(|change| matches!(change, Change::Panicked { .. })).map(|it| it.to_string())
    }

    /// The spans that have ended since the last call, in this process and in the nodes.
    pub fn take_spans(&mut self, collector: &Collector) -> Vec<ResourceSpans> {
        let mut spans = collector.take();
        if let Self::Live(live, _) = self {
            spans.extend(live.take_spans());
        }
        spans
    }
}

/// The other settings come with each run. A variable keeps the token out of the process list.
fn pass_only_node_options(child: &mut Command, local: &Local) {
    let is_setting = |name: &OsString| name.to_string_lossy().starts_with("MAYDAY_");
    for name in std::env::vars_os().map(|(name, _)| name).filter(is_setting) {
        child.env_remove(name);
    }
    child.env("MAYDAY_NODE", serde_json::json!(local.node).to_string());
}
