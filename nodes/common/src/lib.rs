//! What every node is made of, and what every driver sees of it.
//!
//! A [`Node`] is a state machine with no I/O: it takes one [`Input`] or expired timer, and acts
//! through a [`Cx`]. A [`Shard`] gives it a timer queue, randomness and tracing, and is what a
//! driver runs, as a [`Machine`]. The orchestrator steers a whole network through a [`Driver`].

mod command;
mod driver;
mod envelope;
mod incident;
mod latencies;
pub mod load;
mod metrics;
mod node;
mod outcome;
pub mod outside;
pub mod plan;
mod quality;
mod report;
pub mod settings;
mod shard;
mod speech_tally;
mod standing;
pub mod testing;
mod time;
mod timers;
mod trace;

pub use command::{Command, Confirmation, PsapAction, UeAction};
pub use driver::{Driver, NetworkError, Pace, Run};
pub use envelope::{Address, CellId, Channel, Envelope, Role, Route, UeId};
pub use incident::{CallEvent, Incident, Incidents, LogRoom, LoggedCall};
pub use metrics::{Counter, Histogram, Latency, Metrics, Status};
pub use node::{Cx, Input, Node};
pub use outcome::{EndedBy, Labelled, Outcomes, Peer, Procedure, Reason};
pub use quality::{SpeechQuality, StreamQuality};
pub use report::{Failure, Indication, Layer, Report, Sent, Shown, Sighting};
pub use settings::Settings;
pub use shard::{Factory, Machine, Outgoing, Output, Seat, Shard};
pub use time::{Period, Time};
#[allow(deprecated)]
pub use trace::Cause;
pub use trace::{NoSpans, SpanIds, SpanNote, Spans, Trace, TraceContext};
