//! One try at giving a collector one request, over gRPC or HTTP, and what its answer means.

use std::io::Write;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use flate2::Compression;
use flate2::write::GzEncoder;
use http_body_util::{BodyExt, Full, Limited};
use hyper_rustls::HttpsConnectorBuilder;
use hyper_util::client::legacy::connect::{Connect, HttpConnector};
use hyper_util::client::legacy::{Client, ResponseFuture};
use hyper_util::rt::TokioExecutor;
use opentelemetry_proto::tonic::collector::trace::v1::trace_service_client::TraceServiceClient;
use opentelemetry_proto::tonic::collector::trace::v1::{
    ExportTraceServiceRequest, ExportTraceServiceResponse,
};
use prost::Message;
use tonic::codec::CompressionEncoding;
use tonic::codegen::http::{self, HeaderMap, HeaderValue, header};
use tonic::metadata::MetadataMap;
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Status};
use tonic_types::StatusExt;

use super::destination::{Destination, Protocol};
use crate::root_cause;

const MAX_RESPONSE: usize = 1 << 20;
/// A collector's own words go to the log, cut to this many characters.
const LONGEST_REASON: usize = 300;
const USER_AGENT: &str = concat!("mayday/", env!("CARGO_PKG_VERSION"));

pub(super) type Error = Box<dyn std::error::Error + Send + Sync>;

/// The spans of a request that the collector does not have, and will not be sent again.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Rejected {
    pub spans: usize,
    pub why: String,
}

/// Why a whole request was not taken.
#[derive(Debug, PartialEq)]
pub(super) enum Failure {
    /// OTLP has the request sent again, and no sooner than the collector asks.
    Transient {
        why: String,
        retry_after: Option<Duration>,
    },
    Final(String),
}

pub(super) enum Transport {
    Grpc(TraceServiceClient<Channel>),
    Http(Box<dyn FnMut(http::Request<Full<Bytes>>) -> ResponseFuture + Send>),
}

impl Transport {
    /// Connects only when there is something to send.
    pub fn new(destination: &Destination) -> Result<Self, Error> {
        if destination.protocol == Protocol::Grpc {
            let mut endpoint = Endpoint::from(destination.url.clone()).user_agent(USER_AGENT)?;
            if let Some(trust) = &destination.trust {
                endpoint = endpoint.tls_config(trust.for_grpc())?;
            }
            let client = TraceServiceClient::new(endpoint.connect_lazy());
            let gzip = CompressionEncoding::Gzip;
            Ok(Self::Grpc(match destination.gzip {
                true => client.send_compressed(gzip).accept_compressed(gzip),
                false => client,
            }))
        } else if let Some(trust) = &destination.trust {
            let connector = HttpsConnectorBuilder::new().with_tls_config(trust.for_http()?);
            Ok(Self::http(connector.https_only().enable_http1().build()))
        } else {
            Ok(Self::http(HttpConnector::new()))
        }
    }

    fn http(connector: impl Connect + Clone + Send + Sync + 'static) -> Self {
        let client = Client::builder(TokioExecutor::new()).build(connector);
        Self::Http(Box::new(move |request| client.request(request)))
    }

    pub async fn send(
        &mut self,
        request: &ExportTraceServiceRequest,
        destination: &Destination,
    ) -> Result<Rejected, Failure> {
        match self {
            Self::Grpc(client) => {
                let mut request = tonic::Request::new(request.clone());
                *request.metadata_mut() = MetadataMap::from_headers(destination.headers.clone());
                let response = client.export(request).await.map_err(|it| grpc_failure(&it))?;
                Ok(rejected(response.into_inner()))
            }
            Self::Http(send) => {
                let request = post(request, destination);
                let request = request.map_err(|error| Failure::Final(root_cause(&*error)))?;
                let (head, body) = send(request)
                    .await
                    .map_err(|it| Failure::Transient { why: root_cause(&it), retry_after: None })?
                    .into_parts();
                if !head.status.is_success() {
                    return Err(http_failure(head.status, &head.headers, SystemTime::now()));
                }
                // The status says that the request was taken, whatever becomes of the body.
                let body = Limited::new(body, MAX_RESPONSE).collect().await;
                let body = body.map(|body| body.to_bytes()).unwrap_or_default();
                Ok(match destination.protocol {
                    Protocol::HttpJson => rejected_in_json(&body),
                    _ => rejected(Message::decode(body).unwrap_or_default()),
                })
            }
        }
    }
}

fn post(
    request: &ExportTraceServiceRequest,
    destination: &Destination,
) -> Result<http::Request<Full<Bytes>>, Error> {
    let (kind, mut body) = match destination.protocol {
        Protocol::HttpJson => ("application/json", serde_json::to_vec(request)?),
        _ => ("application/x-protobuf", request.encode_to_vec()),
    };
    let mut head = http::Request::post(&destination.url)
        .header(header::CONTENT_TYPE, kind)
        .header(header::USER_AGENT, USER_AGENT);
    if destination.gzip {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
        encoder.write_all(&body)?;
        (head, body) = (head.header(header::CONTENT_ENCODING, "gzip"), encoder.finish()?);
    }
    let mut request = head.body(Full::from(body))?;
    request.headers_mut().extend(destination.headers.clone());
    Ok(request)
}

fn rejected(response: ExportTraceServiceResponse) -> Rejected {
    let part = response.partial_success.unwrap_or_default();
    partly(part.rejected_spans, &part.error_message)
}

/// Protobuf's JSON has a 64-bit number as a string or as a number.
fn rejected_in_json(body: &[u8]) -> Rejected {
    let response: serde_json::Value = serde_json::from_slice(body).unwrap_or_default();
    let part = &response["partialSuccess"];
    let spans = &part["rejectedSpans"];
    let spans = spans.as_i64().or_else(|| spans.as_str()?.parse().ok());
    partly(spans.unwrap_or(0), part["errorMessage"].as_str().unwrap_or_default())
}

fn partly(spans: i64, why: &str) -> Rejected {
    let why = format!("the collector rejected them: {}", plain(why));
    Rejected { spans: spans.try_into().unwrap_or(0), why }
}

fn plain(text: &str) -> String {
    text.chars().take(LONGEST_REASON).map(|c| if c.is_control() { ' ' } else { c }).collect()
}

fn http_failure(status: http::StatusCode, headers: &HeaderMap, now: SystemTime) -> Failure {
    let why = format!("the collector answered {status}");
    if !matches!(status.as_u16(), 429 | 502 | 503 | 504) {
        return Failure::Final(why);
    }
    // RFC 9110 10.2.3: seconds, or a date.
    let delay = |value: &HeaderValue| {
        let value = value.to_str().ok()?.trim();
        let until_date = || httpdate::parse_http_date(value).ok()?.duration_since(now).ok();
        value.parse().ok().map(Duration::from_secs).or_else(until_date)
    };
    Failure::Transient { why, retry_after: headers.get(header::RETRY_AFTER).and_then(delay) }
}

fn grpc_failure(status: &Status) -> Failure {
    use Code::*;
    // A status with a source is not the collector's: the connection has failed.
    let source = std::error::Error::source(status);
    let why = source.map_or_else(
        || format!("the collector answered {:?}: {}", status.code(), plain(status.message())),
        root_cause,
    );
    let info = status.get_details_retry_info();
    let is_transient = match status.code() {
        Cancelled | DeadlineExceeded | Aborted | OutOfRange | Unavailable | DataLoss => true,
        ResourceExhausted if info.is_some() => true,
        _ => source.is_some(),
    };
    match is_transient {
        true => Failure::Transient { why, retry_after: info.and_then(|info| info.retry_delay) },
        false => Failure::Final(why),
    }
}

#[cfg(test)]
mod tests {
    use tonic_types::ErrorDetails;

    use super::*;

    /// `None` if it is final, else the seconds that the collector has asked for.
    fn retry(failure: Failure) -> Option<Option<u64>> {
        match failure {
            Failure::Transient { retry_after, .. } => Some(retry_after.map(|it| it.as_secs())),
            Failure::Final(_) => None,
        }
    }

    #[test]
    fn four_http_statuses_are_transient_and_retry_after_has_two_forms() {
        let answered = |status: u16, after: &'static str| {
            let headers = [(header::RETRY_AFTER, HeaderValue::from_static(after))];
            let headers = HeaderMap::from_iter(headers);
            retry(http_failure(status.try_into().unwrap(), &headers, SystemTime::UNIX_EPOCH))
        };
        let transient = (300..600).filter(|&status| answered(status, "1").is_some());
        assert_eq!(Vec::from_iter(transient), [429, 502, 503, 504]);
        assert_eq!(answered(429, "7"), Some(Some(7)));
        assert_eq!(answered(503, "Thu, 01 Jan 1970 00:01:00 GMT"), Some(Some(60)));
        assert_eq!(answered(503, "soon"), Some(None));
    }

    #[test]
    fn exhausted_resources_are_transient_only_with_retry_info() {
        let is_transient =
            |&code: &i32| retry(grpc_failure(&Status::new(code.into(), ""))).is_some();
        assert_eq!(Vec::from_iter((1..=16).filter(is_transient)), [1, 4, 10, 11, 14, 15]);
        let details = ErrorDetails::with_retry_info(Some(Duration::from_secs(3)));
        let status = Status::with_error_details(Code::ResourceExhausted, "", details);
        assert_eq!(retry(grpc_failure(&status)), Some(Some(3)));
    }

    #[test]
    fn a_json_answer_gives_its_count_as_a_string_or_a_number() {
        for count in ["3", "\"3\""] {
            let body = format!(r#"{{"partialSuccess":{{"rejectedSpans":{count}}}}}"#);
            assert_eq!(rejected_in_json(body.as_bytes()).spans, 3);
        }
        assert_eq!([&b"{}"[..], b"[1]", b""].map(|body| rejected_in_json(body).spans), [0; 3]);
    }
}
