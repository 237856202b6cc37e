//! The exporter, against a collector of the test's own.

use std::collections::VecDeque;
use std::io::Read;
use std::net::{SocketAddr, TcpListener};
use std::process::Command;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use std::{fs, mem, thread};

use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use axum::routing::post;
use bytes::Bytes;
use mayday_runtime::telemetry::{Collector, Exporter, ResourceSpans, each_span, to_json};
use opentelemetry_proto::tonic::collector::trace::v1::trace_service_server::{
    TraceService, TraceServiceServer,
};
use opentelemetry_proto::tonic::collector::trace::v1::{
    ExportTracePartialSuccess, ExportTraceServiceRequest, ExportTraceServiceResponse,
};
use prost::Message;
use tonic::codec::CompressionEncoding;
use tonic::service::Routes;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Certificate, Identity, Server, ServerTlsConfig};
use tonic::{Code, Request, Response, Status};
use tonic_types::{ErrorDetails, StatusExt};

use crate::bench::block_on;

const PROTOCOLS: [&str; 2] = ["grpc", "http/protobuf"];
const LONG: Duration = Duration::from_secs(60);

/// What the collector does with a request, in place of taking it.
#[derive(Clone, Copy)]
enum Answer {
    /// With the seconds after which to try again.
    Busy(u64),
    Refused,
    Rejects(i64),
}

#[derive(Default)]
struct State {
    script: VecDeque<Answer>,
    requests: Vec<(Instant, HeaderMap)>,
    spans: Vec<ResourceSpans>,
}

/// A collector on loopback, with gRPC and HTTP on one port.
#[derive(Clone, Default)]
pub struct Mock(Arc<Mutex<State>>);

impl Mock {
    pub fn start() -> (Self, SocketAddr) {
        Self::serve(TcpListener::bind("127.0.0.1:0").unwrap(), Server::builder())
    }

    fn serve(listener: TcpListener, server: Server) -> (Self, SocketAddr) {
        let (mock, address) = (Self::default(), listener.local_addr().unwrap());
        let grpc =
            TraceServiceServer::new(mock.clone()).accept_compressed(CompressionEncoding::Gzip);
        let own = mock.clone();
        let http = post(move |headers, body| async move { own.post(headers, body) });
        let routes = Routes::new(grpc).into_axum_router().route("/v1/traces", http);
        listener.set_nonblocking(true).unwrap();
        thread::spawn(|| {
            block_on(async {
                let listener = tokio::net::TcpListener::from_std(listener).unwrap();
                let router = server.accept_http1(true).add_routes(routes.into());
                router.serve_with_incoming(TcpIncoming::from(listener)).await
            })
        });
        (mock, address)
    }

    /// The spans that it has taken since the last call.
    pub fn take(&self) -> Vec<ResourceSpans> {
        mem::take(&mut self.0.lock().unwrap().spans)
    }

    fn answer(
        &self,
        headers: HeaderMap,
        request: ExportTraceServiceRequest,
    ) -> Result<ExportTraceServiceResponse, Answer> {
        let mut state = self.0.lock().unwrap();
        state.requests.push((Instant::now(), headers));
        let partial_success = match state.script.pop_front() {
            Some(Answer::Rejects(rejected_spans)) => {
                Some(ExportTracePartialSuccess { rejected_spans, error_message: "too old".into() })
            }
            Some(other) => return Err(other),
            None => None,
        };
        state.spans.extend(request.resource_spans);
        Ok(ExportTraceServiceResponse { partial_success })
    }

    fn post(&self, headers: HeaderMap, mut body: Bytes) -> axum::response::Response {
        if headers.contains_key("content-encoding") {
            let mut plain = Vec::new();
            flate2::read::GzDecoder::new(&body[..]).read_to_end(&mut plain).unwrap();
            body = plain.into();
        }
        let request = match headers["content-type"] == "application/json" {
            true => serde_json::from_slice(&body).unwrap(),
            false => Message::decode(body).unwrap(),
        };
        match self.answer(headers, request) {
            Ok(response) => response.encode_to_vec().into_response(),
            Err(Answer::Busy(seconds)) => {
                (StatusCode::TOO_MANY_REQUESTS, [("retry-after", seconds)]).into_response()
            }
            Err(_) => StatusCode::BAD_REQUEST.into_response(),
        }
    }
}

#[tonic::async_trait]
impl TraceService for Mock {
    async fn export(
        &self,
        request: Request<ExportTraceServiceRequest>,
    ) -> Result<Response<ExportTraceServiceResponse>, Status> {
        match self.answer(request.metadata().clone().into_headers(), request.into_inner()) {
            Ok(response) => Ok(Response::new(response)),
            Err(Answer::Busy(seconds)) => {
                let details = ErrorDetails::with_retry_info(Some(Duration::from_secs(seconds)));
                Err(Status::with_error_details(Code::ResourceExhausted, "busy", details))
            }
            Err(_) => Err(Status::invalid_argument("refused")),
        }
    }
}

fn spans(count: usize) -> Vec<ResourceSpans> {
    let collector = Collector::new();
    (0..count).for_each(|_| drop(collector.open("step", None)));
    collector.take()
}

/// Each variable is given by the end of its name.
fn exporter(url: &str, protocol: &str, more: &[(&str, &str)]) -> Exporter {
    let variables = [&[("OTLP_ENDPOINT", url), ("OTLP_PROTOCOL", protocol)], more].concat();
    let variable =
        |name: &str| variables.iter().find(|it| name.ends_with(it.0)).map(|it| it.1.to_owned());
    Exporter::with_warnings(None, variable, |warning| panic!("{warning}")).unwrap().unwrap()
}

/// Sends 5 spans, and gives how many were lost.
fn lost(exporter: &Exporter) -> usize {
    exporter.export(spans(5));
    exporter.flush(LONG)
}

pub fn spans_reach_a_collector_over_each_protocol_as_the_variables_say() {
    let (mock, address) = Mock::start();
    for protocol in ["grpc", "http/protobuf", "http/json"] {
        for compression in ["none", "gzip"] {
            let variables = [
                ("HEADERS", "x-tenant=lab%20one"),
                ("COMPRESSION", compression),
                ("RESOURCE_ATTRIBUTES", "site=basement,service.name=other"),
                ("SERVICE_NAME", "drill"),
            ];
            let exporter = exporter(&format!("http://{address}"), protocol, &variables);
            exporter.export(spans(2_500));
            assert_eq!(exporter.flush(LONG), 0, "{:?}", exporter.last_error());
            let arrived = mock.take();
            assert_eq!(each_span(&arrived).count(), 2_500);
            let json = to_json(&arrived);
            assert!(json.contains("basement") && json.contains("drill") && !json.contains("other"));
            let requests = mem::take(&mut mock.0.lock().unwrap().requests);
            assert_eq!(requests.len(), 2);
            for (_, headers) in requests {
                let encoding = headers.get("grpc-encoding").or(headers.get("content-encoding"));
                assert_eq!(encoding.map_or("none", |it| it.to_str().unwrap()), compression);
                assert_eq!(headers["x-tenant"], "lab one");
            }
        }
    }
}

pub fn a_busy_collector_is_tried_again_no_sooner_than_it_asks() {
    for protocol in PROTOCOLS {
        let (mock, address) = Mock::start();
        mock.0.lock().unwrap().script.extend([Answer::Busy(1), Answer::Busy(0)]);
        let exporter = exporter(&format!("http://{address}"), protocol, &[("TIMEOUT", "0")]);
        assert_eq!((lost(&exporter), exporter.last_error()), (0, None));
        assert_eq!(each_span(&mock.take()).count(), 5);
        let requests = &mock.0.lock().unwrap().requests;
        assert!(requests[1].0 - requests[0].0 >= Duration::from_secs(1));
    }
}

pub fn spans_that_are_refused_rejected_or_put_off_too_long_are_counted_and_not_sent_again() {
    for protocol in PROTOCOLS {
        for (answer, count, why) in [
            (Answer::Refused, 5, "answered"),
            (Answer::Rejects(2), 2, "too old"),
            (Answer::Busy(u32::MAX.into()), 5, "answered"),
        ] {
            let (mock, address) = Mock::start();
            mock.0.lock().unwrap().script.push_back(answer);
            let exporter = exporter(&format!("http://{address}"), protocol, &[]);
            assert_eq!((lost(&exporter), exporter.dropped()), (count, count));
            assert!(exporter.last_error().unwrap().contains(why));
            assert_eq!(mock.0.lock().unwrap().requests.len(), 1);
        }
    }
}

pub fn a_collector_that_drops_the_connection_is_tried_again() {
    for protocol in PROTOCOLS {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let exporter = exporter(&url, protocol, &[("TIMEOUT", "0")]);
        exporter.export(spans(5));
        listener.accept().unwrap().0.read_exact(&mut [0]).unwrap();
        let (mock, _) = Mock::serve(listener, Server::builder());
        assert_eq!(exporter.flush(LONG), 0, "{:?}", exporter.last_error());
        assert_eq!(each_span(&mock.take()).count(), 5);
    }
}

pub fn a_stalled_collector_costs_only_counted_spans() {
    let stalled = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", stalled.local_addr().unwrap());
    let patient = exporter(&url, "http/protobuf", &[("TIMEOUT", "0")]);
    let thousand = spans(1_000);
    (0..60).for_each(|_| patient.export(thousand.clone()));
    assert_eq!((patient.dropped(), patient.flush(Duration::from_millis(10))), (10_000, 60_000));
    let hasty = exporter(&url, "grpc", &[("TIMEOUT", "50")]);
    assert_eq!((lost(&hasty), hasty.last_error().unwrap()), (5, "no answer within 50ms".into()));
}

pub fn a_private_authority_and_a_client_certificate_are_used() {
    let folder = tempfile::tempdir().unwrap();
    let [server, client] = ["server", "client"].map(|name| {
        let files = ["pem", "key"].map(|kind| format!("{}/{name}.{kind}", folder.path().display()));
        let mut openssl = Command::new("openssl");
        openssl.args(format!("req -x509 -newkey ed25519 -nodes -subj /CN={name}").split(' '));
        openssl.args(["-addext", "subjectAltName=IP:127.0.0.1"]);
        openssl.args(["-addext", "basicConstraints=CA:false"]);
        openssl.args(["-out", &files[0], "-keyout", &files[1]]);
        assert!(openssl.output().unwrap().status.success());
        files
    });
    let read = |path: &String| fs::read(path).unwrap();
    let tls = ServerTlsConfig::new()
        .identity(Identity::from_pem(read(&server[0]), read(&server[1])))
        .client_ca_root(Certificate::from_pem(read(&client[0])));
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (_mock, address) = Mock::serve(listener, Server::builder().tls_config(tls).unwrap());
    let url = format!("https://{address}");
    let shown = [("CLIENT_CERTIFICATE", &*client[0]), ("CLIENT_KEY", &client[1])];
    let (trusted, other) = (("OTLP_CERTIFICATE", &*server[0]), ("OTLP_CERTIFICATE", &*client[0]));
    let brief = ("TIMEOUT", "1000");
    for protocol in PROTOCOLS {
        let whole = exporter(&url, protocol, &[trusted, shown[0], shown[1]]);
        assert_eq!(lost(&whole), 0, "{protocol}: {:?}", whole.last_error());
        assert_eq!(lost(&exporter(&url, protocol, &[trusted, brief])), 5);
        assert_eq!(lost(&exporter(&url, protocol, &[other, shown[0], shown[1], brief])), 5);
    }
}
