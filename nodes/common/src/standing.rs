//! Traces with no run. Nothing from outside brings a trace context, so a standing node starts a
//! trace when it first meets a UE or a call, keeps it, and has later inputs join it.
//!
//! In a run, and in a node that exports no spans, nothing here makes a span.

use std::hash::Hash;

use crate::{Cx, Trace, TraceContext};

impl<T: Copy + Eq + Hash> Cx<'_, T> {
    /// Whether the node is in no run, and exports spans of its own.
    pub fn is_standing(&self) -> bool {
        self.resources.is_standing
    }

    /// In a standing node, makes untraced work the root of a new trace, if the sampler takes it.
    pub fn start_trace(&mut self) {
        if self.is_standing()
            && !self.is_traced()
            && let Some(ids) = self.resources.spans.sample()
        {
            self.enter_span(ids, None);
        }
    }

    /// The current trace context, to keep for [`Self::join`] and [`Self::apart`].
    pub fn trace_to_keep(&self) -> TraceContext {
        let span = self.span.as_ref()?;
        Some(Box::new(Trace { parent: span.0, ue: span.1.ue, stamp: 0 }))
    }

    /// In a standing node, has untraced work continue in the trace that was `kept`, if it
    /// `is_worth` a span.
    pub fn join(&mut self, kept: Option<&Trace>, is_worth: impl FnOnce() -> bool) {
        if kept.is_some() && self.is_standing() && !self.is_traced() && is_worth() {
            self.resume(kept);
        }
    }

    /// Does `work` for a UE or a call that did not cause the input. In a standing node it goes into
    /// the trace that was `kept` for that one, and with `None` into no trace.
    pub fn apart(&mut self, kept: Option<Trace>, work: impl FnOnce(&mut Self)) {
        if !self.is_standing() {
            return work(self);
        }
        let before = self.trace_to_keep();
        if let Some(span) = &self.span {
            self.resources.next_name.clone_from(&span.1.name);
        }
        self.resume(kept.as_ref());
        work(self);
        self.resume(before.as_deref());
    }
}
