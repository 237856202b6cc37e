//! The spans that a node makes and exports by itself, while it is in no run.
//!
//! A shard only adds each finished span to a list. Other threads do all the rest.

use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, SystemTime};
use std::{env, mem, thread};

use mayday_common::{SpanIds, SpanNote, Spans};
use opentelemetry_proto::tonic::common::v1::any_value::Value;
use opentelemetry_proto::tonic::trace::v1::span::SpanKind;
use opentelemetry_proto::tonic::trace::v1::{Status, status::StatusCode};

use super::arrange::pair;
use super::destination::Destination;
use super::sampler::Sampler;
use super::variables::Variables;
use super::{Exporter, ResourceSpans, Service, Span};
use crate::{Process, lock};

/// Finished spans go to the exporter this often, or as soon as there are [`BATCH_SPANS`].
const INTERVAL: Duration = Duration::from_secs(1);
const BATCH_SPANS: usize = 512;
/// Losses are logged at most once in so many intervals.
const INTERVALS_PER_WARNING: u32 = 10;
/// A name, tag or error can hold a peer's text, which is cut to this many octets.
const LONGEST_TEXT: usize = 300;
/// How long a node that exits waits for the collector.
pub(crate) const EXIT_WAIT: Duration = Duration::from_secs(3);

/// One process's export. Its shards share it.
pub(crate) struct NodeTraces {
    exporter: Exporter,
    sampler: Sampler,
    /// The node's service, with no span in it.
    service: ResourceSpans,
    finished: Mutex<Vec<Span>>,
}

impl NodeTraces {
    /// `None` unless the variables name a collector. A child shares its variables with the other
    /// nodes, so it keeps its role at the end of `OTEL_SERVICE_NAME`.
    pub fn from_env(process: Process, host: &str, is_child: bool) -> Option<Arc<Self>> {
        let warn = |warning: &str| tracing::warn!("{warning}");
        let variables = Variables { read: &|name| env::var(name).ok(), warn: &warn };
        let mut destination = Destination::choose(None, &variables).ok()??;
        let mut service = Service::node(process.role, process.replica).without_spans();
        if let Some(name) = destination.service_name.take_if(|_| !is_child) {
            let attributes = &mut service.resource.get_or_insert_default().attributes;
            attributes.retain(|known| known.key != "service.name");
            attributes.push(pair("service.name", Value::StringValue(name)));
        }
        // Jaeger takes an effect that starts after its cause has ended for clock skew, unless both
        // have one host. Its pages tell hosts apart by `ip`, and its newer API by `host.name`.
        let host = ["host.name", "ip"].map(|key| (key.to_owned(), host.to_owned()));
        destination.resource_attributes.extend(host);
        let exporter = Exporter::start(destination).map_err(|cause| warn(&cause)).ok()?;
        tracing::info!("exporting spans");
        let sampler = Sampler::read(&variables);
        let traces = Arc::new(Self { exporter, sampler, service, finished: Mutex::default() });
        let weak = Arc::downgrade(&traces);
        thread::spawn(move || tend(&weak));
        Some(traces)
    }

    /// A span maker for one shard.
    pub fn spans(self: &Arc<Self>) -> Box<dyn Spans> {
        Box::new(StandingSpans { traces: Arc::clone(self), open: None })
    }

    /// How many spans the collector will never have.
    pub fn lost(&self) -> usize {
        self.exporter.dropped()
    }

    /// Sends what is left, and waits at most [`EXIT_WAIT`] for that.
    pub fn finish(&self) {
        self.hand_over(1);
        self.log_loss(self.exporter.flush(EXIT_WAIT));
    }

    fn hand_over(&self, at_least: usize) {
        let mut finished = lock(&self.finished);
        if finished.len() >= at_least {
            let mut batch = self.service.clone();
            batch.scope_spans[0].spans = mem::take(&mut finished);
            self.exporter.export(vec![batch]);
        }
    }

    fn log_loss(&self, lost: usize) {
        if lost > 0 {
            let cause = self.exporter.last_error().unwrap_or_else(|| "it is too slow".into());
            tracing::warn!(lost, cause, "spans have not reached the collector");
        }
    }
}

/// Tells `warn` of each `OTEL_` variable that a node with this process's variables would ignore.
pub fn check_variables(warn: impl Fn(&str)) {
    let variables = Variables { read: &|name| env::var(name).ok(), warn: &warn };
    if let Ok(Some(_)) = Destination::choose(None, &variables) {
        Sampler::read(&variables);
    }
}

fn tend(traces: &Weak<NodeTraces>) {
    let (mut told, mut rest) = (0, 0_u32);
    while let Some(traces) = traces.upgrade() {
        traces.hand_over(1);
        rest = rest.saturating_sub(1);
        if rest == 0 && traces.lost() > told {
            (told, rest) = (traces.lost(), INTERVALS_PER_WARNING);
            traces.log_loss(told);
        }
        drop(traces);
        thread::sleep(INTERVAL);
    }
}

struct StandingSpans {
    traces: Arc<NodeTraces>,
    open: Option<Span>,
}

impl StandingSpans {
    fn begin(&mut self, trace: [u8; 16], parent: &[u8]) -> SpanIds {
        let span = fastrand::u64(1..).to_be_bytes();
        self.open = Some(Span {
            trace_id: trace.into(),
            span_id: span.into(),
            parent_span_id: parent.into(),
            kind: SpanKind::Internal.into(),
            start_time_unix_nano: now(),
            ..Span::default()
        });
        SpanIds { trace, span }
    }
}

impl Spans for StandingSpans {
    fn is_standing(&self) -> bool {
        true
    }

    fn sample(&mut self) -> Option<SpanIds> {
        let trace = fastrand::u128(1..).to_be_bytes();
        self.traces.sampler.takes(trace, false).then(|| self.begin(trace, &[]))
    }

    /// Work that the sampler leaves out passes its cause on, for the next node to decide.
    fn open(&mut self, parent: Option<SpanIds>) -> SpanIds {
        match parent {
            Some(SpanIds { trace, span })
                if trace != [0; 16] && self.traces.sampler.takes(trace, true) =>
            {
                self.begin(trace, &span)
            }
            Some(parent) => parent,
            None => self.sample().unwrap_or_default(),
        }
    }

    fn close(&mut self, note: SpanNote) {
        let Some(mut span) = self.open.take() else { return };
        let (name, ue) = (cut(&note.name), note.ue.map(|ue| ue.0));
        tracing::debug!(trace_id = hex::encode(&span.trace_id), ue, cell = note.cell, "{name}");
        let texts = note.cell.map(|cell| ("cell", cell)).into_iter().chain(note.tags);
        let texts = [("message", name.clone())].into_iter().chain(texts);
        span.attributes.extend(texts.map(|(key, text)| pair(key, Value::StringValue(cut(&text)))));
        span.attributes.extend(ue.map(|ue| pair("ue", Value::IntValue(ue.into()))));
        let failed = |why: String| Status { code: StatusCode::Error.into(), message: cut(&why) };
        (span.name, span.status) = (name, note.error.map(failed));
        // Jaeger warns of a span that takes no time.
        span.end_time_unix_nano = now().max(span.start_time_unix_nano + 1_000);
        lock(&self.traces.finished).push(span);
        self.traces.hand_over(BATCH_SPANS);
    }
}

fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos() as u64
}

fn cut(text: &str) -> String {
    text[..text.floor_char_boundary(LONGEST_TEXT)].replace(char::is_control, " ")
}
