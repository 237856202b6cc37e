//! A whole network, as the orchestrator steers it. The live and simulated drivers both are one.

use std::sync::Arc;

use crate::{Address, Command, Report, Role, Settings, Status, Time, TraceContext};

/// How the network's clock moves during a run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pace {
    /// The clock stands still while any message is in flight, then jumps to the next deadline.
    Skipping,
    /// The clock follows the real one, as live load tests and outside peers need.
    RealTime,
}

/// One scenario or load test. Every node starts it afresh.
#[derive(Clone)]
pub struct Run {
    /// The settings that every node starts the run with.
    pub settings: Arc<Settings>,
    /// The seed from which every node instance derives its random numbers.
    pub seed: u64,
    /// Whether idle waits are skipped or take real time. The simulated driver always skips.
    pub pace: Pace,
    /// The network's clock at the start, when it skips.
    pub start: Time,
    /// The trace context for links coming up, so that set-up and system information are traced.
    pub cause: TraceContext,
}

/// The network could not be started or reached, or lost a node. The text names the node.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{0}")]
pub struct NetworkError(pub String);

/// Runs a network for the orchestrator: gives its nodes commands, and collects their reports.
pub trait Driver {
    /// Starts every node afresh in `run`. Returns when every link is up and what that caused has
    /// been handled. The reports of that come with the next [`Self::settle`].
    fn begin(&mut self, run: Run) -> Result<(), NetworkError>;

    /// The instances of a role that are in the run now, in order.
    fn instances(&self, role: Role) -> Vec<Address>;

    /// The time on the network's clock.
    fn now(&self) -> Time;

    /// Gives one instance a command. With a `cause`, the command and all its effects are traced.
    fn command(
        &mut self,
        to: Address,
        command: Command,
        cause: TraceContext,
    ) -> Result<(), NetworkError>;

    /// Lets the network work until no message is in flight and either it has reported something or
    /// its clock has reached `deadline`. No cause of a returned report is left for a later call.
    fn settle(&mut self, deadline: Time) -> Result<Vec<(Address, Report)>, NetworkError>;

    /// Returns what has been reported by `deadline`, without waiting for a quiet moment.
    fn poll(&mut self, deadline: Time) -> Result<Vec<(Address, Report)>, NetworkError>;

    /// The readiness, context counts and metrics of every instance in the run.
    fn status(&mut self) -> Result<Vec<(Address, Status)>, NetworkError>;

    /// Leaves the nodes as they were before [`Self::begin`].
    fn end(&mut self) -> Result<(), NetworkError>;
}
