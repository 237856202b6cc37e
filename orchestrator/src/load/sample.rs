//! The traces and the capture of the UEs that are sampled.

use std::sync::Arc;
use std::time::Instant;

use mayday_common::{Address, Report, Settings, Time};
use mayday_runtime::telemetry::{Instalments, ResourceSpans, each_span};

use super::report::SampleReport;
use crate::cli::Export;
use crate::frame::Frame;
use crate::output::{Attempt, LOAD_FOLDER, capture};
use crate::run::Observer;

#[derive(Default)]
pub struct Sample {
    reports: Vec<(Address, Report)>,
    /// The spans that are not arranged yet.
    instalments: Instalments,
    pub spans: Vec<ResourceSpans>,
    pub export: Option<Export>,
    /// The test's, which name its cells.
    pub settings: Arc<Settings>,
}

impl Sample {
    pub fn new(export: Option<Export>) -> Self {
        Self { export, ..Self::default() }
    }

    /// Keeps the nodes' spans, and exports what is due, so that a UE can be seen while it runs.
    pub fn add_spans(&mut self, spans: Vec<ResourceSpans>) {
        let now = Instant::now();
        self.instalments.add(spans, now);
        // While the collector is behind, spans wait here, where none is lost.
        if let Some(export) = self.export.as_ref().filter(|export| export.is_idle()) {
            let due = self.instalments.take_due(now);
            self.spans.extend(due.iter().cloned());
            export.send(due);
        }
    }

    /// Ends the traces, and exports the rest of them.
    pub fn end_traces(&mut self) {
        let rest = std::mem::take(&mut self.instalments).finish();
        self.export.iter().for_each(|export| export.send_last(rest.clone()));
        self.spans.extend(rest);
    }

    pub fn keep(&mut self, reports: impl IntoIterator<Item = (Address, Report)>) {
        self.reports.extend(reports);
    }

    /// In causal order.
    pub fn take_frames(&mut self) -> Vec<Frame> {
        Observer::default().frames(std::mem::take(&mut self.reports), Time::default())
    }

    pub fn report(&self) -> SampleReport {
        let roots = each_span(&self.spans).filter(|span| span.parent_span_id.is_empty());
        let trace_ids = roots.map(|span| hex::encode(&span.trace_id)).collect();
        SampleReport { trace_ids, spans: each_span(&self.spans).count(), dropped_spans: 0 }
    }

    pub fn write(&mut self, attempt: &mut Attempt) {
        let frames = self.take_frames();
        let comment = |frame: &Frame| {
            let cell = frame.cell.map(|cell| format!("cell {}", self.settings.cell_name(cell)));
            let ue = frame.ue.map(|ue| format!("UE {}", ue.0));
            cell.into_iter().chain(ue).collect::<Vec<_>>().join(", ")
        };
        let capture = capture::pcapng(frames.iter().map(|frame| (frame, comment(frame))));
        attempt.write_evidence(LOAD_FOLDER, capture, &self.spans);
    }
}
