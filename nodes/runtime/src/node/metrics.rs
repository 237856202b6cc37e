//! Prometheus metrics, and probes for where the gRPC port speaks TLS. Counters never go down while
//! the process lives.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::get;
use mayday_common::{Counter, EndedBy, Histogram, Latency, Metrics, Procedure, Role, Status};
use tokio::net::TcpListener;

use super::hub::Hub;
use super::transport::Kind;
use crate::Usage;

/// The counters whose names start so are one metric, with the rest of the name as its `result`.
const BY_RESULT: [&str; 3] = ["attaches", "calls", "handovers"];

pub async fn serve(listener: TcpListener, hub: Arc<Hub>) {
    let routes = Router::new()
        .route("/metrics", get(metrics))
        .route("/readyz", get(readiness))
        .route("/livez", get(StatusCode::OK));
    if let Err(error) = axum::serve(listener, routes.with_state(hub)).await {
        tracing::error!("metrics are no longer served: {error}");
    }
}

async fn readiness(State(hub): State<Arc<Hub>>) -> StatusCode {
    let ready = hub.is_ready(&hub.statuses().await);
    if ready { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE }
}

async fn metrics(State(hub): State<Arc<Hub>>) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], page(&hub).await)
}

/// All of a node's metrics, in Prometheus' text format.
pub async fn page(hub: &Hub) -> String {
    let (statuses, mut page) = (hub.statuses().await, Page::default());
    for (address, status) in hub.identity.addresses().zip(&statuses) {
        let shard = format!("shard=\"{address}\"");
        page.add_counts(&shard, address.role, &hub.totals.of(address));
        page.add_state(&shard, status);
    }
    let ready = u8::from(hub.is_ready(&statuses));
    page.add("mayday_ready", "Whether the node can take a new UE.", "", ready);
    page.add("mayday_panics_total", "Shards rebuilt after a panic.", "", hub.panics());
    let lost = hub.traces.as_ref().map_or(0, |traces| traces.lost());
    page.add("mayday_spans_lost_total", "Spans that the collector will never have.", "", lost);
    for kind in Kind::ALL {
        let (label, count) = (format!("transport=\"{}\"", kind.name()), hub.transport_panics(kind));
        page.add(
            "mayday_transport_panics_total",
            "Transports restarted after a panic.",
            &label,
            count,
        );
    }
    for link in hub.links() {
        let peer = format!("peer=\"{}\"", link.peer.label());
        let (bytes, batches) = (link.outbox.bytes(), link.batches_in_mailboxes());
        page.add("mayday_send_queue_bytes", "What waits to be sent to a replica.", &peer, bytes);
        page.add("mayday_receive_queue_batches", "What waits to be handled.", &peer, batches);
    }
    let Usage { cpu, resident, .. } = Usage::of_this_process();
    page.add("process_cpu_seconds_total", "User plus system time.", "", cpu.as_secs_f64());
    page.add("process_resident_memory_bytes", "Resident memory.", "", resident);
    page.0.into_values().collect()
}

/// The lines of each metric, which the format wants together.
#[derive(Default)]
struct Page(BTreeMap<String, String>);

impl Page {
    fn lines(&mut self, name: &str, kind: &str, help: &str) -> &mut String {
        let heading = || format!("# HELP {name} {help}\n# TYPE {name} {kind}\n");
        self.0.entry(name.to_owned()).or_insert_with(heading)
    }

    fn add(&mut self, name: &str, help: &str, labels: &str, value: impl Display) {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        let labels = if labels.is_empty() { String::new() } else { format!("{{{labels}}}") };
        *self.lines(name, kind, help) += &format!("{name}{labels} {value}\n");
    }

    fn add_counts(&mut self, shard: &str, role: Role, metrics: &Metrics) {
        for counter in Counter::ALL {
            let name = serde_json::to_value(counter).unwrap_or_default();
            let name = name.as_str().unwrap_or_default();
            let (name, labels) = match name.split_once('_') {
                Some((name, result)) if BY_RESULT.contains(&name) => {
                    (name, format!("{shard},result=\"{result}\""))
                }
                _ => (name, shard.to_owned()),
            };
            let help = format!("Counted since the process started: {}.", name.replace('_', " "));
            let count = metrics.counter(counter);
            self.add(&format!("mayday_{name}_total"), &help, &labels, count);
        }
        // `increase()` misses the first event of a series that was not there at zero before it.
        let mut all = metrics.outcomes().clone();
        Procedure::of_role(role)
            .iter()
            .for_each(|&procedure| _ = all.entry(procedure).or_default());
        for (procedure, outcomes) in all {
            for (result, count) in [("completed", outcomes.completed), ("failed", outcomes.failed)]
            {
                let labels =
                    format!("{shard},procedure=\"{}\",result=\"{result}\"", procedure.name());
                self.add("mayday_procedures_total", "Procedures that have ended.", &labels, count);
            }
        }
        for (procedure, cause, count) in metrics.failures() {
            let cause = cause.replace('\\', "\\\\").replace('"', "\\\"");
            let labels = format!("{shard},procedure=\"{}\",cause=\"{cause}\"", procedure.name());
            self.add("mayday_failures_total", "Procedures that have failed.", &labels, count);
        }
        for by in EndedBy::ALL.into_iter().filter(|_| role == Role::Ims) {
            let (labels, count) =
                (format!("{shard},by=\"{}\"", by.name()), metrics.calls_ended(by));
            self.add("mayday_calls_ended_total", "Answered calls that have ended.", &labels, count);
        }
        for (latency, name, help) in [
            (Latency::Attach, "mayday_attach_seconds", "From an attach's request to its complete."),
            (Latency::CallSetup, "mayday_call_setup_seconds", "From an INVITE to its answer."),
        ] {
            self.add_histogram(name, help, shard, metrics.latency(latency));
        }
    }

    fn add_state(&mut self, shard: &str, status: &Status) {
        for (kind, count) in &status.contexts {
            self.add(
                "mayday_contexts",
                "What is held for UEs.",
                &format!("{shard},kind={kind:?}"),
                count,
            );
        }
        self.add("mayday_timers", "Timers that are running.", shard, status.timers);
        self.add("mayday_unfinished", "What a graceful stop waits for.", shard, status.unfinished);
    }

    fn add_histogram(&mut self, name: &str, help: &str, labels: &str, histogram: &Histogram) {
        let lines = self.lines(name, "histogram", help);
        let bounds = Histogram::BOUNDS_MS.map(|ms| (ms as f64 / 1e3).to_string());
        let mut count = 0;
        for (bound, more) in
            bounds.iter().map(String::as_str).chain(["+Inf"]).zip(histogram.buckets)
        {
            count += more;
            *lines += &format!("{name}_bucket{{{labels},le=\"{bound}\"}} {count}\n");
        }
        let sum = histogram.sum.as_secs_f64();
        *lines += &format!("{name}_sum{{{labels}}} {sum}\n{name}_count{{{labels}}} {count}\n");
    }
}
