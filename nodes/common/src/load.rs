//! A load test, as the orchestrator and the UE hosts speak of it.

use std::time::Duration;

use mayday_types::Rat;
use serde::{Deserialize, Serialize};

pub use crate::latencies::Latencies;
use crate::settings::Usim;
pub use crate::speech_tally::{SpeechTally, StreamTally};
use crate::{CellId, Failure};

/// The sequence of procedures that a UE runs in a load test. Every flow ends with a detach.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Flow {
    /// An emergency attach.
    Attach,
    /// An emergency call to 112, with speech.
    Call,
    /// An automatic eCall, with its minimum set of data (MSD) and speech.
    Ecall,
    /// A normal attach, always with a USIM.
    Ordinary,
}

impl Flow {
    /// Every flow, in the order that [`Tally::flows`] uses.
    pub const ALL: [Self; 4] = [Self::Attach, Self::Call, Self::Ecall, Self::Ordinary];

    /// The name that `--flow` takes and reports show.
    pub fn name(self) -> &'static str {
        ["attach", "call", "ecall", "ordinary"][self as usize]
    }

    /// Whether the flow places a call, rather than only attaching.
    pub fn is_call(self) -> bool {
        matches!(self, Self::Call | Self::Ecall)
    }

    /// Whether its UEs have a USIM, in a test that asks for `usim`. Ordinary UEs always have one.
    pub fn has_usim(self, usim: Usim) -> bool {
        self == Self::Ordinary || usim == Usim::Valid
    }
}

/// How UEs' start times are spread in an open loop, where they do not depend on earlier UEs ending.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Arrival {
    /// At equal intervals.
    Steady,
    /// At random, with exponentially distributed intervals whose mean gives the rate.
    Poisson,
    /// The rate rises evenly from zero.
    Ramp,
    /// All at once.
    Burst,
}

impl Arrival {
    /// Every arrival pattern.
    pub const ALL: [Self; 4] = [Self::Steady, Self::Poisson, Self::Ramp, Self::Burst];

    /// The name that `--arrival` takes.
    pub fn name(self) -> &'static str {
        ["steady", "poisson", "ramp", "burst"][self as usize]
    }
}

/// A point in a UE's flow whose latency is measured, from the time that the UE was due to start.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Milestone {
    /// The attach or registration is complete.
    Attach,
    /// The IMS registrar has accepted the UE's REGISTER.
    ImsRegistration,
    /// The call is answered.
    CallSetup,
    /// The UE has spoken its first burst, and has heard the far end's voice.
    FirstSpeech,
}

impl Milestone {
    /// Every milestone, in the order that [`FlowTally::latencies`] uses.
    pub const ALL: [Self; 4] =
        [Self::Attach, Self::ImsRegistration, Self::CallSetup, Self::FirstSpeech];

    /// The name that reports show, such as `call set-up`.
    pub fn name(self) -> &'static str {
        ["attach", "IMS registration", "call set-up", "first speech"][self as usize]
    }
}

/// An instruction from the orchestrator to the load generator of one UE host.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Order {
    /// Begins this host's part of the test.
    Start(Box<Share>),
    /// The cell goes off the air.
    Outage(CellId),
    /// Lets the UEs that [`Share::keep`] holds in place end their calls and detach.
    Release,
    /// Ends the test early. Every UE that is due and not done counts as failed.
    Stop,
    /// Gives up some of the UEs that have yet to start. They come back in [`Progress::given`].
    Give {
        /// The instance number of the host that they are for.
        to: u16,
        /// How many of them, from 0 to 1.
        fraction: f64,
    },
    /// Runs what another host has given up, beside any UEs of its own.
    Take(Box<Part>),
}

/// The UEs that one host gives to another in the middle of a test.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Part {
    /// The instance number of the host that they are for.
    pub to: u16,
    /// Their streams, with the giver's settings.
    pub share: Share,
    /// How long the test has run.
    pub elapsed: Duration,
    /// For each stream, where it goes on from.
    pub schedules: Vec<Schedule>,
}

impl Part {
    /// A part with these values.
    pub fn new(to: u16, share: Share, elapsed: Duration, schedules: Vec<Schedule>) -> Self {
        Self { to, share, elapsed, schedules }
    }
}

/// A place in the schedule of a stream as the test began with it. The hosts that have parts of that
/// stream each step through it, so together they keep its rate and its pattern.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Schedule {
    /// How many UEs that stream had.
    pub count: u32,
    /// The place of the next UE among them.
    pub position: f64,
    /// How far each UE here moves that place on: 1, until the stream is divided.
    pub stride: f64,
    /// From the start of the test to the next UE.
    pub seconds: f64,
}

/// One UE host's part of a load test.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Share {
    /// The UEs that this host runs, by flow.
    pub streams: Vec<Stream>,
    /// The one radio technology that the UEs use.
    pub rat: Rat,
    /// Whether the emergency UEs have a USIM. Ordinary ones always do.
    pub usim: Usim,
    /// The cells over which the UEs are spread, in turn.
    pub cells: Vec<CellId>,
    /// The arrival pattern. `None` is a closed loop: a UE starts whenever `window` has room.
    pub arrival: Option<Arrival>,
    /// The fraction of an arrival interval, from 0 to 1, by which this host lags the first host.
    pub phase: f64,
    /// How long new UEs keep arriving. With `None`, until every stream has started its `count`.
    pub duration: Option<Duration>,
    /// How many UEs may attach, set up a call or detach at the same time. An open loop allows this
    /// many emergency UEs, and as many ordinary ones.
    pub window: u32,
    /// The most UEs that the host holds at one time, signalling or not.
    pub capacity: u32,
    /// How long a UE stays once it is attached or, in a call, has heard speech.
    pub hold: Duration,
    /// No UE leaves before [`Order::Release`].
    pub keep: bool,
    /// The time limit for each of: waiting to start, attaching or setting up the call, getting
    /// speech back after a break, and leaving.
    pub timeout: Duration,
    /// How many calls a second are moved to another cell. `None` moves none.
    pub handover_rate: Option<f64>,
    /// A UE with a USIM may complete though the network did not authenticate it.
    #[serde(default)]
    pub allows_null_keys: bool,
    /// The window starts small and follows the core's speed, with `window` as its limit.
    #[serde(default)]
    pub window_adapts: bool,
}

/// The UEs of one flow in one host. UE `n` has the `n`th IMEI and IMSI after the first.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Stream {
    /// The procedures that each of these UEs runs.
    pub flow: Flow,
    /// The number `n` of the first UE. The others follow it in order.
    pub first: u32,
    /// How many UEs there are, at most: [`Share::duration`] can end the stream sooner.
    pub count: u32,
    /// In UEs a second, for the arrivals that have a rate.
    pub rate: f64,
    /// How many of them are traced.
    pub samples: u32,
}

/// A UE host's report on its part of a load test, sent a few times a second.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Progress {
    /// The time since the host began the test.
    pub elapsed: Duration,
    /// What has happened since the host's last report.
    pub tally: Tally,
    /// The UEs that have yet to start, or to be attached or heard.
    pub awaited: u32,
    /// The UEs that are attached or in their calls, and not leaving.
    pub held: u32,
    /// The highest value that `held` has had in this test.
    pub peak_held: u32,
    /// After an outage, the calls that are still without speech.
    pub cut_off: Option<u32>,
    /// This is its last report.
    pub done: bool,
    /// What the window has come to, with [`Share::window_adapts`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub window: Option<AdaptedWindow>,
    /// What it has given up since its last report, on [`Order::Give`].
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub given: Vec<Part>,
    /// How many times it has had [`Order::Take`]. With another on its way, it is not yet done.
    #[serde(default)]
    pub parts_taken: u32,
    /// The host is shutting down, and starts no more UEs.
    #[serde(default)]
    pub draining: bool,
}

/// The sizes of a window that follows the core's speed. Those of hosts add up.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct AdaptedWindow {
    /// How many UEs may signal at once now, or could at the end of the test.
    pub last: u32,
    /// The most that could.
    pub largest: u32,
    /// How often it was halved, because procedures were slow or timed out.
    pub halvings: u32,
}

/// The counts and latencies of a load test over some period. Those of hosts and periods add up.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    /// The outcomes of each flow, in the order of [`Flow::ALL`].
    pub flows: [FlowTally; 4],
    /// How many UEs of each flow failed at each step and for each cause.
    pub failures: Vec<(Flow, Failure, u64)>,
    /// The details of the first few failed UEs: at most [`Self::FAILED_UES`].
    pub failed_ues: Vec<FailedUe>,
    /// How late the UEs started that had no window to wait for.
    pub start_lag: Latencies,
    /// The UEs of an open loop that had to wait for the window.
    pub held_back: u64,
    /// Calls that lost their speech, for any reason but the outage.
    pub interruptions: Recoveries,
    /// Calls that lost their speech because [`Order::Outage`] took their cell off the air.
    pub outage: Recoveries,
    /// Calls that were moved to another cell for [`Share::handover_rate`].
    pub handovers: Recoveries,
    /// The UEs whose call was answered a second time.
    pub redialled: u64,
    /// The UEs with a USIM that completed with null keys.
    #[serde(default)]
    pub null_keys: u64,
    /// The calls that completed though their speech had no guaranteed bearer.
    #[serde(default)]
    pub best_effort_calls: u64,
    /// The UEs that failed because the network was too late, or did not answer.
    #[serde(default)]
    pub timed_out: u64,
    /// The speech of the calls that have ended.
    #[serde(default, skip_serializing_if = "SpeechTally::is_empty")]
    pub speech: SpeechTally,
}

/// The outcomes and latencies of the UEs of one flow.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct FlowTally {
    /// The UEs that became due, including those that failed before they could start.
    pub offered: u64,
    /// The UEs that ran the whole flow and detached.
    pub completed: u64,
    /// The UEs that failed at any step. [`Tally::failures`] has the causes.
    pub failed: u64,
    /// The time that UEs took to reach each milestone, in the order of [`Milestone::ALL`].
    pub latencies: [Latencies; 4],
}

/// How often calls met one kind of break or handover, and how soon their speech came back.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Recoveries {
    /// How many breaks or handovers began.
    pub begun: u64,
    /// The time until speech was heard again, for each one that the call survived.
    pub taken: Latencies,
}

/// One UE that failed in a load test, as an example to investigate.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct FailedUe {
    /// Its IMEI, in decimal digits.
    pub imei: String,
    /// The flow that it was running.
    pub flow: Flow,
    /// The step at which it failed, and why.
    pub failure: Failure,
    /// Its last few messages, the oldest first, each written like `sent AttachComplete`.
    pub last_messages: Vec<String>,
}

impl Tally {
    /// The most entries that `failed_ues` keeps.
    pub const FAILED_UES: usize = 5;
    /// A peer can cause failures with any text. Past this many, new ones are counted by step alone.
    const CAUSES: usize = 200;

    /// The counts of one flow, to update.
    pub fn flow(&mut self, flow: Flow) -> &mut FlowTally {
        &mut self.flows[flow as usize]
    }

    /// The total over all flows of the figure that `count` picks.
    pub fn sum(&self, count: impl Fn(&FlowTally) -> u64) -> u64 {
        self.flows.iter().map(count).sum()
    }

    /// Fails UEs that have been counted as offered. Causes that differ only in an identity or an
    /// address are counted together, with `…` in its place.
    pub fn fail(&mut self, flow: Flow, failure: &Failure, count: u64) {
        self.flow(flow).failed += count;
        if count == 0 || self.count_with_alike(flow, failure, count) {
            return;
        }
        let mut failure = failure.clone();
        if self.failures.len() >= Self::CAUSES {
            failure.cause = "other causes".into();
            if self.count_with_alike(flow, &failure, count) {
                return;
            }
        }
        self.failures.push((flow, failure, count));
    }

    /// Whether there was a failure like this one to count it with.
    fn count_with_alike(&mut self, flow: Flow, failure: &Failure, count: u64) -> bool {
        let of_step = |it: &&mut (Flow, Failure, u64)| it.0 == flow && it.1.step == failure.step;
        for (_, known, total) in self.failures.iter_mut().filter(of_step) {
            if known.cause != failure.cause {
                let Some(both) = common_text(&known.cause, &failure.cause) else { continue };
                known.cause = both.into();
            }
            *total += count;
            return true;
        }
        false
    }

    /// Merges in the tally of another host or a later period.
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
        self.best_effort_calls += more.best_effort_calls;
        self.timed_out += more.timed_out;
        self.speech.add(&more.speech);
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

/// What two texts share, if they differ only in words with over four digits, as identities have.
fn common_text(one: &str, other: &str) -> Option<String> {
    let is_identity =
        |word: &str| word == "…" || word.bytes().filter(u8::is_ascii_digit).count() > 4;
    let words = one.split(' ').zip(other.split(' ')).map(|(one, other)| match one == other {
        true => Some(one),
        false => (is_identity(one) && is_identity(other)).then_some("…"),
    });
    let words = words.collect::<Option<Vec<_>>>()?;
    (one.split(' ').count() == other.split(' ').count()).then(|| words.join(" "))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn counted(causes: impl IntoIterator<Item = String>) -> Vec<(String, u64)> {
        let mut all = Tally::default();
        for cause in causes {
            let mut period = Tally::default();
            period.fail(Flow::Call, &Failure::new("attach", cause), 1);
            all.add(&period);
        }
        all.failures.into_iter().map(|(_, failure, count)| (failure.cause.into(), count)).collect()
    }

    #[test]
    fn causes_are_grouped_without_what_differs_between_ues_and_with_all_the_rest() {
        let text = |ue: u8, cause: u8| format!("10.45.0.{ue} got cause {cause} from 127.0.0.7");
        assert_eq!(
            counted([text(2, 27), text(3, 27), text(4, 31), text(5, 27)]),
            [("… got cause 27 from 127.0.0.7".into(), 3), (text(4, 31), 1)]
        );
    }

    #[test]
    fn causes_are_bounded_in_number_and_all_counted() {
        let causes = counted((0..1000).map(|number| format!("reason {number}")));
        assert_eq!(causes[Tally::CAUSES..], [("other causes".into(), 800)]);
    }
}
