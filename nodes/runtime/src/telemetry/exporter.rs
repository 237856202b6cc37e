//! Sends spans to an OTLP collector, from a thread of its own.

use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;
use std::{env, mem, thread};

use bytes::Bytes;
use http_body_util::{BodyExt, Full, Limited};
use hyper_rustls::HttpsConnectorBuilder;
use hyper_util::client::legacy::connect::{Connect, HttpConnector};
use hyper_util::client::legacy::{Client, ResponseFuture};
use hyper_util::rt::TokioExecutor;
use opentelemetry_proto::tonic::collector::trace::v1::trace_service_client::TraceServiceClient;
use opentelemetry_proto::tonic::collector::trace::v1::{
    ExportTraceServiceRequest, ExportTraceServiceResponse,
};
use opentelemetry_proto::tonic::common::v1::{AnyValue, KeyValue, any_value};
use opentelemetry_proto::tonic::trace::v1::ScopeSpans;
use prost::Message;
use tokio::sync::mpsc;
use tonic::codegen::http::{self, header};
use tonic::metadata::MetadataMap;
use tonic::transport::{Channel, ClientTlsConfig, Endpoint};

use super::destination::Destination;
use super::{ResourceSpans, each_span};
use crate::{lock, root_cause};

/// How many spans may wait. At about 600 bytes each, that is 30 MB.
const QUEUE_SPANS: usize = 50_000;
/// Keeps a request far below the 4 MB that collectors take.
const REQUEST_SPANS: usize = 2_000;
const MAX_RESPONSE: usize = 1 << 20;

type Error = Box<dyn std::error::Error + Send + Sync>;

#[derive(Default)]
struct Counts {
    waiting: usize,
    dropped: usize,
    last_error: Option<String>,
}

/// Sends spans to an OTLP collector in the background. Only [`Self::flush`] blocks. Spans that do
/// not fit in its queue, or that the collector does not take, are dropped and counted.
pub struct Exporter {
    queue: mpsc::UnboundedSender<Vec<ResourceSpans>>,
    counts: Arc<(Mutex<Counts>, Condvar)>,
    url: String,
}

impl Exporter {
    /// Exports to `url`, or else where the `OTEL_` variables say, or else nowhere. The protocol is
    /// the one that they name, or else gRPC for port 4317 and HTTP for any other. An error is bad
    /// input: nothing is sent yet.
    pub fn from_env(url: Option<&str>) -> Result<Option<Self>, String> {
        Self::from_variables(url, |name| env::var(name).ok())
    }

    /// As [`Self::from_env`], with the variables from elsewhere.
    pub fn from_variables(
        url: Option<&str>,
        variable: impl Fn(&str) -> Option<String>,
    ) -> Result<Option<Self>, String> {
        let Some(destination) = Destination::choose(url, variable)? else { return Ok(None) };
        let url = destination.url.to_string();
        let failed = |error: Error| format!("cannot export to {url}: {}", root_cause(&*error));
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = runtime.map_err(|error| failed(error.into()))?;
        let transport = runtime.block_on(async { Transport::new(&destination) }).map_err(failed)?;
        let (queue, queued) = mpsc::unbounded_channel();
        let counts = Arc::default();
        let sending = send_all(queued, transport, destination, Arc::clone(&counts));
        thread::spawn(move || runtime.block_on(sending));
        Ok(Some(Self { queue, counts, url }))
    }

    /// The URL that spans are sent to.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Queues spans for sending, and returns at once. If they overfill the queue, all are dropped.
    pub fn export(&self, spans: Vec<ResourceSpans>) {
        let mut counts = lock(&self.counts.0);
        let count = each_span(&spans).count();
        // An empty queue takes any number, as a load test gives all its spans at once.
        if counts.waiting > 0 && counts.waiting + count > QUEUE_SPANS {
            counts.dropped += count;
            counts.last_error.get_or_insert_with(|| "the collector is too slow".into());
        } else if count > 0 {
            counts.waiting += count;
            _ = self.queue.send(spans);
        }
    }

    /// Waits at most `limit` for the queue to empty. Gives how many of all the spans so far the
    /// collector does not have: those dropped, and those that still wait.
    pub fn flush(&self, limit: Duration) -> usize {
        let (counts, changed) = &*self.counts;
        let waited = changed.wait_timeout_while(lock(counts), limit, |now| now.waiting > 0);
        let (counts, _) = waited.unwrap_or_else(PoisonError::into_inner);
        counts.dropped + counts.waiting
    }

    /// How many spans so far did not fit in the queue, or were not taken by the collector.
    pub fn dropped(&self) -> usize {
        lock(&self.counts.0).dropped
    }

    /// Why spans were last dropped.
    pub fn last_error(&self) -> Option<String> {
        lock(&self.counts.0).last_error.clone()
    }
}

async fn send_all(
    mut queued: mpsc::UnboundedReceiver<Vec<ResourceSpans>>,
    mut transport: Transport,
    destination: Destination,
    counts: Arc<(Mutex<Counts>, Condvar)>,
) {
    let mut taken = Vec::new();
    while queued.recv_many(&mut taken, usize::MAX).await > 0 {
        let mut services = Vec::new();
        taken.drain(..).flatten().for_each(|more| super::merge(&mut services, more));
        for mut service in services {
            add_attributes(&mut service, &destination.resource_attributes);
            for request in requests(service) {
                let count = each_span(&request.resource_spans).count();
                let sending = transport.send(request, &destination);
                let (dropped, why) = match tokio::time::timeout(destination.timeout, sending).await
                {
                    Ok(Ok(response)) => {
                        response.partial_success.map_or_else(Default::default, |part| {
                            (count.min(part.rejected_spans.max(0) as usize), part.error_message)
                        })
                    }
                    Ok(Err(error)) => (count, root_cause(&*error)),
                    Err(_) => (count, format!("no answer within {:?}", destination.timeout)),
                };
                let mut now = lock(&counts.0);
                now.waiting -= count;
                if dropped > 0 {
                    now.dropped += dropped;
                    now.last_error = Some(why);
                }
                counts.1.notify_all();
            }
        }
    }
}

/// A service keeps its own name and instance, whatever the variable says.
fn add_attributes(service: &mut ResourceSpans, attributes: &[(String, String)]) {
    let known = &mut service.resource.get_or_insert_default().attributes;
    for (key, value) in attributes {
        if known.iter().all(|attribute| attribute.key != *key) {
            let value =
                Some(AnyValue { value: Some(any_value::Value::StringValue(value.clone())) });
            known.push(KeyValue { key: key.clone(), value, ..KeyValue::default() });
        }
    }
}

fn requests(mut service: ResourceSpans) -> Vec<ExportTraceServiceRequest> {
    let mut requests = Vec::new();
    for mut scope in mem::take(&mut service.scope_spans) {
        let mut spans = mem::take(&mut scope.spans).into_iter();
        while spans.len() > 0 {
            let spans = spans.by_ref().take(REQUEST_SPANS).collect();
            let scope_spans = vec![ScopeSpans { spans, ..scope.clone() }];
            let resource_spans = vec![ResourceSpans { scope_spans, ..service.clone() }];
            requests.push(ExportTraceServiceRequest { resource_spans });
        }
    }
    requests
}

enum Transport {
    Grpc(TraceServiceClient<Channel>),
    Http(Box<dyn FnMut(http::Request<Full<Bytes>>) -> ResponseFuture + Send>),
}

impl Transport {
    fn new(destination: &Destination) -> Result<Self, Error> {
        let secure = destination.url.scheme_str() == Some("https");
        if destination.grpc {
            let mut endpoint = Endpoint::from(destination.url.clone());
            if secure {
                endpoint = endpoint.tls_config(ClientTlsConfig::new().with_native_roots())?;
            }
            Ok(Self::Grpc(TraceServiceClient::new(endpoint.connect_lazy())))
        } else if secure {
            #[allow(
                deprecated,
                reason = "gRPC uses ring too, and the alternative is a long C build"
            )]
            let ring = rustls::crypto::ring::default_provider();
            let connector = HttpsConnectorBuilder::new().with_provider_and_native_roots(ring)?;
            Ok(Self::http(connector.https_only().enable_http1().build()))
        } else {
            Ok(Self::http(HttpConnector::new()))
        }
    }

    fn http(connector: impl Connect + Clone + Send + Sync + 'static) -> Self {
        let client = Client::builder(TokioExecutor::new()).build(connector);
        Self::Http(Box::new(move |request| client.request(request)))
    }

    async fn send(
        &mut self,
        request: ExportTraceServiceRequest,
        destination: &Destination,
    ) -> Result<ExportTraceServiceResponse, Error> {
        match self {
            Self::Grpc(client) => {
                let mut request = tonic::Request::new(request);
                *request.metadata_mut() = MetadataMap::from_headers(destination.headers.clone());
                Ok(client.export(request).await?.into_inner())
            }
            Self::Http(send) => {
                let mut request = http::Request::post(&destination.url)
                    .header(header::CONTENT_TYPE, "application/x-protobuf")
                    .body(Full::from(request.encode_to_vec()))?;
                request.headers_mut().extend(destination.headers.clone());
                let response = send(request).await?;
                if !response.status().is_success() {
                    return Err(format!("the collector answered {}", response.status()).into());
                }
                let body = Limited::new(response.into_body(), MAX_RESPONSE).collect().await?;
                Ok(Message::decode(body.to_bytes()).unwrap_or_default())
            }
        }
    }
}
