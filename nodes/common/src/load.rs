//! A load test, as the orchestrator and the UE hosts speak of it.

use std::time::Duration;

use mayday_types::Rat;
use serde::{Deserialize, Serialize};

pub use crate::latencies::Latencies;
use crate::settings::Usim;
use crate::{CellId, Failure};

/// What a UE comes to do. Every flow ends with a detach.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Flow {
    /// An emergency attach.
    Attach,
    Call,
    Ecall,
    /// A normal attach, always with a USIM.
    Ordinary,
}

impl Flow {
    pub const ALL: [Self; 4] = [Self::Attach, Self::Call, Self::Ecall, Self::Ordinary];

    pub fn name(self) -> &'static str {
        ["attach", "call", "ecall", "ordinary"][self as usize]
    }

    pub fn is_call(self) -> bool {
        matches!(self, Self::Call | Self::Ecall)
    }

    pub fn has_usim(self, usim: Usim) -> bool {
        self == Self::Ordinary || usim == Usim::Valid
    }
}

/// When the UEs of an open loop are due.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Arrival {
    Steady,
    Poisson,
    /// The rate rises evenly from zero.
    Ramp,
    /// All at once.
    Burst,
}

impl Arrival {
    pub const ALL: [Self; 4] = [Self::Steady, Self::Poisson, Self::Ramp, Self::Burst];

    pub fn name(self) -> &'static str {
        ["steady", "poisson", "ramp", "burst"][self as usize]
    }
}

/// What a UE passes on its way. Each is timed from when the UE was due.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Milestone {
    Attach,
    ImsRegistration,
    CallSetup,
    FirstSpeech,
}

impl Milestone {
    pub const ALL: [Self; 4] =
        [Self::Attach, Self::ImsRegistration, Self::CallSetup, Self::FirstSpeech];

    pub fn name(self) -> &'static str {
        ["attach", "IMS registration", "call set-up", "first speech"][self as usize]
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Order {
    Start(Box<Share>),
    /// The cell goes off the air.
    Outage(CellId),
    /// The UEs that were kept may leave.
    Release,
    /// Every UE that is due and not done fails.
    Stop,
}

/// One UE host's part of a load test.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Share {
    pub streams: Vec<Stream>,
    pub rat: Rat,
    pub usim: Usim,
    /// UEs stand near these in turn.
    pub cells: Vec<CellId>,
    /// `None` is a closed loop.
    pub arrival: Option<Arrival>,
    /// From 0 to 1: the part of an interval by which this host is behind the first.
    pub phase: f64,
    /// No UE is due after this.
    pub duration: Option<Duration>,
    /// How many UEs may be signalling. An open loop has this room for emergency UEs, and the same
    /// again for ordinary ones.
    pub window: u32,
    /// How many UEs there may be at all.
    pub capacity: u32,
    pub hold: Duration,
    /// No UE leaves before [`Order::Release`].
    pub keep: bool,
    /// How long a UE may take to start, to arrive, to get its speech back, and to leave.
    pub timeout: Duration,
    /// In handovers a second.
    pub handover_rate: Option<f64>,
    /// A UE with a USIM may complete though the network did not authenticate it.
    #[serde(default)]
    pub allows_null_keys: bool,
}

/// The UEs of one flow in one host. UE `n` has the `n`th IMEI and IMSI after the first.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Stream {
    pub flow: Flow,
    pub first: u32,
    pub count: u32,
    /// In UEs a second, for the arrivals that have a rate.
    pub rate: f64,
    /// How many of them are traced.
    pub samples: u32,
}

/// What a UE host says a few times a second.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Progress {
    /// Since its start.
    pub elapsed: Duration,
    /// Since its last report.
    pub tally: Tally,
    /// The UEs that have yet to start, or to be attached or heard.
    pub awaited: u32,
    /// The UEs that are attached or in their calls, and not leaving.
    pub held: u32,
    pub peak_held: u32,
    /// After an outage, the calls that are still without speech.
    pub cut_off: Option<u32>,
    /// This is its last report.
    pub done: bool,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    /// In the order of [`Flow::ALL`].
    pub flows: [FlowTally; 4],
    pub failures: Vec<(Flow, Failure, u64)>,
    pub failed_ues: Vec<FailedUe>,
    /// How late the UEs started that had no window to wait for.
    pub start_lag: Latencies,
    /// The UEs of an open loop that had to wait for the window.
    pub held_back: u64,
    /// Calls that lost their speech, for any reason but the outage.
    pub interruptions: Recoveries,
    pub outage: Recoveries,
    pub handovers: Recoveries,
    /// The UEs whose call was answered a second time.
    pub redialled: u64,
    /// The UEs with a USIM that completed with null keys.
    #[serde(default)]
    pub null_keys: u64,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct FlowTally {
    pub offered: u64,
    pub completed: u64,
    pub failed: u64,
    /// In the order of [`Milestone::ALL`].
    pub latencies: [Latencies; 4],
}

/// How often something befell a call, and how long it took those that got their speech back.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Recoveries {
    pub begun: u64,
    pub taken: Latencies,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct FailedUe {
    pub imei: String,
    pub flow: Flow,
    pub failure: Failure,
    /// The oldest first, as `sent AttachComplete`.
    pub last_messages: Vec<String>,
}

impl Tally {
    /// How many failed UEs are told of one by one.
    pub const FAILED_UES: usize = 5;

    pub fn flow(&mut self, flow: Flow) -> &mut FlowTally {
        &mut self.flows[flow as usize]
    }

    pub fn sum(&self, count: impl Fn(&FlowTally) -> u64) -> u64 {
        self.flows.iter().map(count).sum()
    }

    /// Fails UEs that have been counted as offered.
    pub fn fail(&mut self, flow: Flow, failure: &Failure, count: u64) {
        self.flow(flow).failed += count;
        match self.failures.iter_mut().find(|known| known.0 == flow && known.1 == *failure) {
            Some(known) => known.2 += count,
            None if count > 0 => self.failures.push((flow, failure.clone(), count)),
            None => {}
        }
    }

    pub fn add(&mut self, more: &Self) {
        for (own, more) in self.flows.iter_mut().zip(&more.flows) {
            own.offered += more.offered;
            own.completed += more.completed;
            own.latencies.iter_mut().zip(&more.latencies).for_each(|(own, more)| own.add(more));
        }
        more.failures.iter().for_each(|(flow, failure, count)| self.fail(*flow, failure, *count));
        let room = Self::FAILED_UES.saturating_sub(self.failed_ues.len());
        self.failed_ues.extend(more.failed_ues.iter().take(room).cloned());
        self.start_lag.add(&more.start_lag);
        self.held_back += more.held_back;
        self.redialled += more.redialled;
        self.null_keys += more.null_keys;
        for (own, more) in [
            (&mut self.interruptions, &more.interruptions),
            (&mut self.outage, &more.outage),
            (&mut self.handovers, &more.handovers),
        ] {
            own.begun += more.begun;
            own.taken.add(&more.taken);
        }
    }
}
