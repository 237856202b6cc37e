//! Spans: making them, writing them as JSON, and sending them to a collector.
//!
//! Their times are always the real clock's, so a skipped wait leaves no gap in a trace.

mod arrange;
mod collector;
mod destination;
mod exporter;
mod instalments;
mod procedures;
mod sampler;
mod standing;
mod transport;
mod trust;
mod variables;

pub use arrange::arrange;
pub use collector::{Collector, OpenSpan, Service};
pub use exporter::Exporter;
pub use instalments::Instalments;
pub use opentelemetry_proto::tonic::trace::v1::{ResourceSpans, Span};
pub use standing::check_variables;
pub(crate) use standing::{EXIT_WAIT, NodeTraces};

/// One OTLP JSON document.
pub fn to_json(spans: &[ResourceSpans]) -> String {
    let mut json = Vec::new();
    write_json(spans, &mut json).expect("OTLP has a JSON encoding");
    String::from_utf8(json).expect("JSON is UTF-8")
}

/// Writes what [`to_json`] gives, without holding it all in memory.
pub fn write_json(spans: &[ResourceSpans], to: impl std::io::Write) -> std::io::Result<()> {
    #[derive(serde::Serialize)]
    #[serde(rename_all = "camelCase")]
    struct Traces<'a> {
        resource_spans: &'a [ResourceSpans],
    }
    // Arranged spans are merged already, and a copy of a long run's would be large.
    let mut merged = Vec::new();
    let resource_spans = if is_merged(spans) {
        spans
    } else {
        spans.iter().for_each(|more| merge(&mut merged, more.clone()));
        &merged
    };
    Ok(serde_json::to_writer(to, &Traces { resource_spans })?)
}

/// Whether [`merge`] would change nothing.
fn is_merged(spans: &[ResourceSpans]) -> bool {
    spans.iter().enumerate().all(|(at, own)| {
        own.resource.iter().all(|it| it.attributes.is_sorted_by_key(|pair| &pair.key))
            && spans[..at].iter().all(|other| other.resource != own.resource)
    })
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
