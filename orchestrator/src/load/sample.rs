//! The traces and the capture of the UEs that are sampled.

use std::sync::Arc;

use mayday_common::{Address, Report, Settings, Time};
use mayday_runtime::telemetry::{ResourceSpans, each_span};

use super::report::SampleReport;
use crate::frame::Frame;
use crate::output::{Attempt, LOAD_FOLDER, capture};
use crate::run::Observer;

#[derive(Default)]
pub struct Sample {
    reports: Vec<(Address, Report)>,
    pub spans: Vec<ResourceSpans>,
    /// The test's, which name its cells.
    pub settings: Arc<Settings>,
}

impl Sample {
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
