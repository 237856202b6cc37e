//! A whole network, as the orchestrator steers it. The live and simulated drivers both are one.

use std::sync::Arc;

use crate::{Address, Cause, Command, Report, Role, Settings, Status, Time};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pace {
    /// The clock stands still while any message is in flight, then jumps to the next deadline.
    Skipping,
    RealTime,
}

/// One scenario or load test. Every node starts it afresh.
#[derive(Clone)]
pub struct Run {
    pub settings: Arc<Settings>,
    pub seed: u64,
    pub pace: Pace,
    /// The network's clock at the start, when it skips.
    pub start: Time,
    /// The cause of links coming up, so that set-up and system information are traced.
    pub cause: Cause,
}

/// The network could not be started or reached, or lost a node. The text names the node.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{0}")]
pub struct NetworkError(pub String);

pub trait Driver {
    /// Returns when every link is up and what that caused has been handled. The reports of that
    /// come with the next [`Self::settle`].
    fn begin(&mut self, run: Run) -> Result<(), NetworkError>;

    /// The instances of a role that are in the run now, in order.
    fn instances(&self, role: Role) -> Vec<Address>;

    fn now(&self) -> Time;

    fn command(&mut self, to: Address, command: Command, cause: Cause) -> Result<(), NetworkError>;

    /// Lets the network work until no message is in flight and either it has reported something or
    /// its clock has reached `deadline`. No cause of a returned report is left for a later call.
    fn settle(&mut self, deadline: Time) -> Result<Vec<(Address, Report)>, NetworkError>;

    /// Returns what has been reported by `deadline`, without waiting for a quiet moment.
    fn poll(&mut self, deadline: Time) -> Result<Vec<(Address, Report)>, NetworkError>;

    fn status(&mut self) -> Result<Vec<(Address, Status)>, NetworkError>;

    /// Leaves the nodes as they were before [`Self::begin`].
    fn end(&mut self) -> Result<(), NetworkError>;
}
