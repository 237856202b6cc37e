//! Makes spans, and keeps the finished ones until they are taken.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::mem;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use mayday_common::{Role, SpanIds, SpanNote, Spans, Trace, TraceContext};
use opentelemetry::trace::{
    Span as _, SpanContext, SpanId, Status, TraceContextExt, TraceFlags, TraceId, TraceState,
    Tracer, TracerProvider,
};
use opentelemetry::{Context, KeyValue};
use opentelemetry_proto::transform::trace::tonic::group_spans_by_resource_and_scope;
use opentelemetry_sdk::error::OTelSdkResult;
use opentelemetry_sdk::trace::{Sampler, SdkTracer, SdkTracerProvider, SpanData, SpanProcessor};
use opentelemetry_sdk::{Resource, trace as sdk};
use tracing::{Dispatch, Level};
use tracing_opentelemetry::OpenTelemetrySpanExt;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;

use super::ResourceSpans;
use crate::lock;

/// The OpenTelemetry service that a span belongs to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Service {
    /// The `mayday` program, whose service name is `mayday`.
    Orchestrator,
    /// One node process, named like `mayday-core` for replica 0 and `mayday-core-2` for replica 2.
    Node {
        /// Which kind of node it runs.
        role: Role,
        /// Its ordinal among the processes of that role, from 0.
        replica: u16,
    },
}

impl Service {
    /// The service of one replica of a role.
    pub fn node(role: Role, replica: u16) -> Self {
        Self::Node { role, replica }
    }

    /// Its entry in a document, to put spans in.
    pub(super) fn without_spans(self) -> ResourceSpans {
        let collector = Collector::new();
        drop(collector.open_at(self, "", None, SystemTime::UNIX_EPOCH));
        let mut entry = collector.take().pop().unwrap_or_default();
        entry.scope_spans.iter_mut().for_each(|scope| scope.spans.clear());
        entry
    }

    fn resource(self) -> Resource {
        let (name, replica) = match self {
            Self::Orchestrator => ("mayday".to_owned(), 0),
            Self::Node { role, replica: 0 } => (format!("mayday-{role}"), 0),
            Self::Node { role, replica } => (format!("mayday-{role}-{replica}"), replica),
        };
        let attributes = [
            KeyValue::new("service.instance.id", replica.to_string()),
            KeyValue::new("service.version", env!("CARGO_PKG_VERSION")),
        ];
        Resource::builder_empty().with_service_name(name).with_attributes(attributes).build()
    }
}

/// The finished spans of one service.
#[derive(Debug, Clone, Default)]
struct Finished(Arc<Mutex<Vec<SpanData>>>);

impl SpanProcessor for Finished {
    fn on_start(&self, _: &mut sdk::Span, _: &Context) {}

    fn on_end(&self, span: SpanData) {
        lock(&self.0).push(span);
    }

    fn force_flush(&self) -> OTelSdkResult {
        Ok(())
    }

    fn shutdown_with_timeout(&self, _: Duration) -> OTelSdkResult {
        Ok(())
    }
}

/// Collects the spans of this process. Its clones share them.
#[derive(Clone, Default)]
pub struct Collector {
    services: Arc<Mutex<BTreeMap<Service, (SdkTracer, Finished)>>>,
}

impl Collector {
    /// A collector that holds no spans yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// A span maker for one node instance, whose spans are collected here under `service`.
    pub fn spans(&self, service: Service) -> Box<dyn Spans> {
        Box::new(MachineSpans { tracer: self.tracer(service), dispatch: None, open: None })
    }

    /// Starts a span of the orchestrator now. With no parent it starts a new trace.
    pub fn open(&self, name: impl Into<String>, parent: Option<SpanIds>) -> OpenSpan {
        self.open_at(Service::Orchestrator, name, parent, SystemTime::now())
    }

    /// Starts a span of any service, at any time.
    pub fn open_at(
        &self,
        service: Service,
        name: impl Into<String>,
        parent: Option<SpanIds>,
        start: SystemTime,
    ) -> OpenSpan {
        let tracer = self.tracer(service);
        let span = tracer.span_builder(name.into()).with_start_time(start);
        OpenSpan(span.start_with_context(&tracer, &context_under(parent)))
    }

    /// The spans that have ended since the last call.
    pub fn take(&self) -> Vec<ResourceSpans> {
        let mut taken = Vec::new();
        for (service, (_, finished)) in lock(&self.services).iter() {
            let spans = mem::take(&mut *lock(&finished.0));
            if !spans.is_empty() {
                taken.extend(group_spans_by_resource_and_scope(
                    spans,
                    &(&service.resource()).into(),
                ));
            }
        }
        taken
    }

    fn tracer(&self, service: Service) -> SdkTracer {
        let mut services = lock(&self.services);
        let (tracer, _) = services.entry(service).or_insert_with(|| {
            let finished = Finished::default();
            // What is traced is decided where it starts, and a trace is whole or absent.
            let provider = SdkTracerProvider::builder()
                .with_sampler(Sampler::AlwaysOn)
                .with_resource(Resource::builder_empty().build())
                .with_span_processor(finished.clone());
            (provider.build().tracer("mayday"), finished)
        });
        tracer.clone()
    }
}

/// A span that ends when it is dropped.
pub struct OpenSpan(sdk::Span);

impl OpenSpan {
    /// Its trace id and span id, to name it as the parent of other spans.
    pub fn ids(&self) -> SpanIds {
        ids(self.0.span_context())
    }

    /// Makes a command or a run, and all that follows from it, an effect of this span.
    pub fn cause(&self) -> TraceContext {
        Some(Box::new(Trace { parent: self.ids(), ue: None, stamp: 0 }))
    }

    /// Sets an attribute to search the span by, with the value as text.
    pub fn tag(&mut self, key: &'static str, value: impl Display) {
        self.0.set_attribute(KeyValue::new(key, value.to_string()));
    }

    /// Marks it as an error.
    pub fn fail(&mut self, why: impl Display) {
        self.0.set_status(Status::error(why.to_string()));
    }

    /// Ends the span at a time of the test's choice.
    #[cfg(test)]
    pub fn end_at(mut self, end: SystemTime) {
        self.0.end_with_timestamp(end);
    }
}

struct MachineSpans {
    tracer: SdkTracer,
    /// A subscriber of its own, as one process may hold several services. Made at the first span.
    dispatch: Option<Dispatch>,
    open: Option<tracing::Span>,
}

impl Spans for MachineSpans {
    fn open(&mut self, parent: Option<SpanIds>) -> SpanIds {
        let dispatch = self.dispatch.get_or_insert_with(|| subscriber(self.tracer.clone()));
        let span = tracing::dispatcher::with_default(
            dispatch,
            || tracing::info_span!(target: "machine", parent: None, "Input"),
        );
        // It fails only for a span that has started or has no subscriber.
        _ = span.set_parent(context_under(parent));
        ids(self.open.insert(span).context().span().span_context())
    }

    fn close(&mut self, note: SpanNote) {
        let Some(open) = self.open.take() else { return };
        let context = open.context();
        let span = context.span();
        let (trace_id, ue) = (span.span_context().trace_id(), note.ue.map(|ue| ue.0));
        match note.error {
            Some(error) => {
                tracing::warn!(%trace_id, ue, cell = note.cell, "{}: {error}", note.name);
                span.set_status(Status::error(error));
            }
            None => tracing::debug!(%trace_id, ue, cell = note.cell, "{}", note.name),
        }
        span.update_name(note.name.clone());
        span.set_attribute(KeyValue::new("message", note.name));
        span.set_attributes(note.cell.map(|cell| KeyValue::new("cell", cell)));
        span.set_attributes(ue.map(|ue| KeyValue::new("ue", i64::from(ue))));
        span.set_attributes(note.tags.into_iter().map(|(key, value)| KeyValue::new(key, value)));
    }
}

fn subscriber(tracer: SdkTracer) -> Dispatch {
    let layer = tracing_opentelemetry::layer()
        .with_tracer(tracer)
        .with_location(false)
        .with_threads(false)
        .with_target(false)
        .with_tracked_inactivity(false);
    // Without the filter it would wake every trace point of the HTTP/2 stack, in all threads.
    let only_machines = Targets::new().with_target("machine", Level::INFO);
    Dispatch::new(tracing_subscriber::registry().with(layer).with(only_machines))
}

fn context_under(parent: Option<SpanIds>) -> Context {
    let Some(SpanIds { trace, span }) = parent else { return Context::new() };
    let (trace, span) = (TraceId::from_bytes(trace), SpanId::from_bytes(span));
    let parent = SpanContext::new(trace, span, TraceFlags::SAMPLED, true, TraceState::NONE);
    Context::new().with_remote_span_context(parent)
}

fn ids(context: &SpanContext) -> SpanIds {
    SpanIds { trace: context.trace_id().to_bytes(), span: context.span_id().to_bytes() }
}

#[cfg(test)]
mod tests {
    use mayday_common::UeId;
    use serde_json::{Value, json};

    use super::*;
    use crate::telemetry::to_json;

    #[test]
    fn the_json_document_links_each_span_to_its_cause_by_hexadecimal_ids() {
        let collector = Collector::new();
        let at = |seconds| SystemTime::UNIX_EPOCH + Duration::from_secs(seconds);
        let mut step = collector.open_at(Service::Orchestrator, "Step 4", None, at(1));
        let mut spans = collector.spans(Service::node(Role::Core, 2));
        let (parent, child) = (step.ids(), spans.open(Some(step.ids())));
        let mut note = SpanNote::default();
        (note.name, note.cell, note.ue) = ("AttachRequest".into(), Some("B".into()), Some(UeId(7)));
        (note.tags, note.error) = (vec![("imei", "01".into())], Some("refused".into()));
        spans.close(note);
        step.fail("no answer");
        step.end_at(at(2));

        let document: Value = serde_json::from_str(&to_json(&collector.take())).unwrap();
        let [step, core] = [0, 1].map(|index| &document["resourceSpans"][index]);
        let name = json!({ "key": "service.name", "value": { "stringValue": "mayday-core-2" } });
        assert!(core["resource"]["attributes"].as_array().unwrap().contains(&name));
        let [step, span] = [step, core].map(|service| &service["scopeSpans"][0]["spans"][0]);
        assert_eq!(step["startTimeUnixNano"], "1000000000");
        assert_eq!(step["endTimeUnixNano"], "2000000000");
        assert_eq!(step["status"], json!({ "code": 2, "message": "no answer" }));
        assert_eq!(span["traceId"], hex::encode(parent.trace));
        assert_eq!(span["parentSpanId"], hex::encode(parent.span));
        assert_eq!(span["spanId"], hex::encode(child.span));
        assert_eq!((&span["name"], &span["status"]["code"]), (&json!("AttachRequest"), &json!(2)));
        let attributes = json!([
            { "key": "message", "value": { "stringValue": "AttachRequest" } },
            { "key": "cell", "value": { "stringValue": "B" } },
            { "key": "ue", "value": { "intValue": "7" } },
            { "key": "imei", "value": { "stringValue": "01" } },
        ]);
        assert_eq!(span["attributes"], attributes);
        assert!(collector.take().is_empty());
    }
}
