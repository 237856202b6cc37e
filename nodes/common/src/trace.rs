//! How cause and effect are followed from node to node.
//!
//! Whatever a traced input causes, messages and timers alike, is traced too, so no node needs to
//! know which UEs are sampled. Only traced work makes spans and sightings.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::{CellId, UeId};

/// Identifies one span within its trace, as W3C Trace Context does.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SpanIds {
    /// The trace id, which all spans of one trace share.
    pub trace: [u8; 16],
    /// The span id, unique within that trace.
    pub span: [u8; 8],
}

/// The trace context that travels with a traced message, command or timer.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Trace {
    /// The span that caused this.
    pub parent: SpanIds,
    /// The UE that the work is for. `None` if it is for no one UE.
    pub ue: Option<UeId>,
    /// A hybrid logical clock: near the time in nanoseconds, and above the stamp of every cause.
    pub stamp: u64,
}

/// The trace context of some work, or `None` if it is untraced. It is boxed because almost all
/// traffic of a load test has none.
pub type TraceContext = Option<Box<Trace>>;

/// The old name of [`TraceContext`].
#[deprecated(note = "use `TraceContext`: a cause is what S1AP and NAS give for a failure")]
pub type Cause = TraceContext;

/// What a node says about the work of one span.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct SpanNote {
    /// The span's name: usually that of the message, command or timer being handled.
    pub name: Cow<'static, str>,
    /// The cell's name.
    pub cell: Option<String>,
    /// The UE that the work was for, if it was for one.
    pub ue: Option<UeId>,
    /// Attributes to search spans by, such as `imei` or `imsi`, each key at most once.
    pub tags: Vec<(&'static str, String)>,
    /// What went wrong. With this the span is marked as an error.
    pub error: Option<String>,
    pub(crate) cell_id: Option<CellId>,
}

/// Makes the spans of one shard, one at a time.
pub trait Spans: Send {
    /// Starts a span. With no parent it starts a new trace.
    fn open(&mut self, parent: Option<SpanIds>) -> SpanIds;
    /// Ends the open span, and gives it the name and attributes in `note`.
    fn close(&mut self, note: SpanNote);

    /// Whether these are the spans of a node that is in no run, and starts traces by itself.
    fn is_standing(&self) -> bool {
        false
    }

    /// Starts a new trace for a standing node, unless its sampler leaves that one out.
    fn sample(&mut self) -> Option<SpanIds> {
        None
    }
}

/// Records no spans, for runs that want only the sightings.
pub struct NoSpans;

impl Spans for NoSpans {
    fn open(&mut self, parent: Option<SpanIds>) -> SpanIds {
        parent.unwrap_or_default()
    }

    fn close(&mut self, _: SpanNote) {}
}
