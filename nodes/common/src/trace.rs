//! How cause and effect are followed from node to node.
//!
//! Whatever a traced input causes, messages and timers alike, is traced too, so no node needs to
//! know which UEs are sampled. Only traced work makes spans and sightings.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::{CellId, UeId};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SpanIds {
    pub trace: [u8; 16],
    pub span: [u8; 8],
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Trace {
    /// The span that caused this.
    pub parent: SpanIds,
    pub ue: Option<UeId>,
    /// A hybrid logical clock: near the time in nanoseconds, and above the stamp of every cause.
    pub stamp: u64,
}

/// Boxed, because almost all traffic of a load test has none.
pub type Cause = Option<Box<Trace>>;

/// What a node says about the work of one span.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct SpanNote {
    pub name: Cow<'static, str>,
    /// The cell's name.
    pub cell: Option<String>,
    pub ue: Option<UeId>,
    pub tags: Vec<(&'static str, String)>,
    pub error: Option<String>,
    pub(crate) cell_id: Option<CellId>,
}

/// Makes the spans of one shard, one at a time.
pub trait Spans: Send {
    /// Starts a span. With no parent it starts a new trace.
    fn open(&mut self, parent: Option<SpanIds>) -> SpanIds;
    fn close(&mut self, note: SpanNote);
}

/// Records no spans, for runs that want only the sightings.
pub struct NoSpans;

impl Spans for NoSpans {
    fn open(&mut self, parent: Option<SpanIds>) -> SpanIds {
        parent.unwrap_or_default()
    }

    fn close(&mut self, _: SpanNote) {}
}
