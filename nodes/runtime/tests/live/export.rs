//! The exporter, against a collector of the test's own.

use std::net::TcpListener;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use axum::http::HeaderMap;
use axum::routing::post;
use bytes::Bytes;
use mayday_runtime::telemetry::{Collector, Exporter, ResourceSpans, each_span, to_json};
use opentelemetry_proto::tonic::collector::trace::v1::trace_service_server::{
    TraceService, TraceServiceServer,
};
use opentelemetry_proto::tonic::collector::trace::v1::{
    ExportTraceServiceRequest, ExportTraceServiceResponse,
};
use prost::Message;
use tonic::service::Routes;
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status};

use crate::bench::block_on;

/// Keeps the spans that come with the right header.
#[derive(Clone, Default)]
struct Received(Arc<Mutex<Vec<ResourceSpans>>>);

impl Received {
    fn keep(&self, headers: &HeaderMap, request: ExportTraceServiceRequest) {
        assert_eq!(headers["x-tenant"], "lab one");
        self.0.lock().unwrap().extend(request.resource_spans);
    }
}

#[tonic::async_trait]
impl TraceService for Received {
    async fn export(
        &self,
        request: Request<ExportTraceServiceRequest>,
    ) -> Result<Response<ExportTraceServiceResponse>, Status> {
        self.keep(&request.metadata().clone().into_headers(), request.into_inner());
        Ok(Response::new(ExportTraceServiceResponse::default()))
    }
}

fn spans(count: usize) -> Vec<ResourceSpans> {
    let collector = Collector::new();
    (0..count).for_each(|_| drop(collector.open("step", None)));
    collector.take()
}

pub fn spans_reach_a_collector_over_grpc_and_http() {
    let (listener, received) = (TcpListener::bind("127.0.0.1:0").unwrap(), Received::default());
    let url = format!("http://{}", listener.local_addr().unwrap());
    let (kept, grpc) = (received.clone(), TraceServiceServer::new(received.clone()));
    let http = post(move |headers: HeaderMap, body: Bytes| async move {
        kept.keep(&headers, Message::decode(body).unwrap());
    });
    let routes = Routes::new(grpc).into_axum_router().route("/v1/traces", http);
    listener.set_nonblocking(true).unwrap();
    thread::spawn(|| {
        block_on(async {
            let incoming = TcpIncoming::from(tokio::net::TcpListener::from_std(listener).unwrap());
            let mut server = Server::builder().accept_http1(true);
            server.add_routes(routes.into()).serve_with_incoming(incoming).await
        })
    });
    for protocol in ["grpc", "http/protobuf"] {
        let variable = |name: &str| match name {
            "OTEL_EXPORTER_OTLP_ENDPOINT" => Some(url.clone()),
            "OTEL_EXPORTER_OTLP_PROTOCOL" => Some(protocol.into()),
            "OTEL_EXPORTER_OTLP_HEADERS" => Some("x-tenant=lab%20one".into()),
            "OTEL_RESOURCE_ATTRIBUTES" => Some("site=basement,service.name=other".into()),
            _ => None,
        };
        let exporter = Exporter::from_variables(None, variable).unwrap().unwrap();
        exporter.export(spans(2_500));
        assert_eq!(exporter.flush(Duration::from_secs(60)), 0, "{:?}", exporter.last_error());
        let arrived = std::mem::take(&mut *received.0.lock().unwrap());
        assert_eq!(each_span(&arrived).count(), 2_500);
        let json = to_json(&arrived);
        assert!(json.contains("basement") && !json.contains("other"));
    }
}

pub fn a_stalled_collector_costs_only_counted_spans() {
    let stalled = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", stalled.local_addr().unwrap());
    let variable = |name: &str| name.ends_with("TIMEOUT").then(|| "0".into());
    let exporter = Exporter::from_variables(Some(&url), variable).unwrap().unwrap();
    let thousand = spans(1_000);
    (0..60).for_each(|_| exporter.export(thousand.clone()));
    assert_eq!((exporter.dropped(), exporter.flush(Duration::from_millis(10))), (10_000, 60_000));
}
