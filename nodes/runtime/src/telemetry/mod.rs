//! Spans: making them, writing them as JSON, and sending them to a collector.
//!
//! Their times are always the real clock's, so a skipped wait leaves no gap in a trace.

mod arrange;
mod collector;
mod destination;
mod exporter;
mod procedures;

pub use arrange::arrange;
pub use collector::{Collector, OpenSpan, Service};
pub use exporter::Exporter;
pub use opentelemetry_proto::tonic::trace::v1::{ResourceSpans, Span};

use opentelemetry_proto::tonic::trace::v1::TracesData;

/// One OTLP JSON document.
pub fn to_json(spans: &[ResourceSpans]) -> String {
    let mut resource_spans = Vec::new();
    spans.iter().for_each(|more| merge(&mut resource_spans, more.clone()));
    serde_json::to_string(&TracesData { resource_spans }).expect("OTLP has a JSON encoding")
}

/// Every span, of whichever service.
pub fn each_span(spans: &[ResourceSpans]) -> impl Iterator<Item = &Span> {
    spans.iter().flat_map(|service| &service.scope_spans).flat_map(|scope| &scope.spans)
}

/// Keeps one entry for each service.
pub(crate) fn merge(all: &mut Vec<ResourceSpans>, mut more: ResourceSpans) {
    // The SDK gives them in the order of a hash map.
    more.resource.iter_mut().for_each(|it| it.attributes.sort_by(|a, b| a.key.cmp(&b.key)));
    let known = all.iter_mut().find(|known| known.resource == more.resource);
    match known.and_then(|known| known.scope_spans.first_mut()) {
        Some(scope) => scope.spans.extend(more.scope_spans.into_iter().flat_map(|more| more.spans)),
        None => all.push(more),
    }
}
