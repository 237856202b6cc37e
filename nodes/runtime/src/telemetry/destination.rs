//! Where and how spans are exported, from `--otlp` and the standard `OTEL_` variables.

use std::time::Duration;

use tonic::codegen::http::{HeaderMap, HeaderName, HeaderValue, Uri};

use super::trust::Trust;
use super::variables::{Variables, boolean, one_of, pairs};

const GRPC_PORT: u16 = 4317;
const TRACES_PATH: &str = "/v1/traces";
const DEFAULT_TIMEOUT_MS: u64 = 10_000;
const NO_URL: &str = "not a URL such as http://localhost:4318";

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Protocol {
    Grpc,
    HttpProtobuf,
    HttpJson,
}

pub(super) struct Destination {
    pub url: Uri,
    pub protocol: Protocol,
    /// `None` without TLS.
    pub trust: Option<Trust>,
    pub headers: HeaderMap,
    pub gzip: bool,
    pub timeout: Duration,
    pub resource_attributes: Vec<(String, String)>,
    /// What takes the place of `mayday` in the name of each service.
    pub service_name: Option<String>,
}

impl Destination {
    /// `None` when nothing asks for an export. Only a bad `url` is an error.
    pub fn choose(url: Option<&str>, variables: &Variables<'_>) -> Result<Option<Self>, String> {
        let is_named = ["TRACES_ENDPOINT", "ENDPOINT"]
            .iter()
            .filter_map(|suffix| (variables.read)(&format!("OTEL_EXPORTER_OTLP_{suffix}")))
            .any(|value| !value.trim().is_empty());
        if url.is_none() && (!is_named || is_disabled(variables)) {
            return Ok(None);
        }
        let protocols = [
            ("grpc", Protocol::Grpc),
            ("http/protobuf", Protocol::HttpProtobuf),
            ("http/json", Protocol::HttpJson),
        ];
        let named = variables.otlp("PROTOCOL", one_of(&protocols));
        let from_variable = |name, is_whole| {
            variables.get(name, |url| match url.contains("://") {
                true => endpoint(url, named, is_whole),
                false => grpc_target(url, named, variables),
            })
        };
        let chosen = match url {
            Some(url) => Some(endpoint(url, named, false).map_err(|why| format!("--otlp: {why}"))?),
            None => from_variable("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", true)
                .or_else(|| from_variable("OTEL_EXPORTER_OTLP_ENDPOINT", false)),
        };
        let Some((url, protocol)) = chosen else { return Ok(None) };

        let timeout = variables.otlp("TIMEOUT", |value| {
            value.parse().map_err(|_| format!("`{value}` is not a number of milliseconds"))
        });
        let compression = variables.otlp("COMPRESSION", one_of(&[("gzip", true), ("none", false)]));
        Ok(Some(Self {
            trust: (url.scheme_str() == Some("https")).then(|| Trust::read(variables)),
            url,
            protocol,
            headers: variables.otlp("HEADERS", headers).unwrap_or_default(),
            gzip: compression.unwrap_or(false),
            timeout: match timeout.unwrap_or(DEFAULT_TIMEOUT_MS) {
                0 => Duration::MAX,
                milliseconds => Duration::from_millis(milliseconds),
            },
            resource_attributes: variables
                .get("OTEL_RESOURCE_ATTRIBUTES", pairs)
                .unwrap_or_default(),
            service_name: variables.get("OTEL_SERVICE_NAME", |name| Ok(name.to_owned())),
        }))
    }

    /// The name to export a service under, if it is not its own.
    pub fn rename(&self, service: &str) -> Option<String> {
        Some([self.service_name.as_deref()?, service.strip_prefix("mayday")?].concat())
    }
}

fn is_disabled(variables: &Variables<'_>) -> bool {
    let is_none =
        |list: &str| match list.split(',').any(|it| it.trim().eq_ignore_ascii_case("otlp")) {
            true => Ok(false),
            false => one_of(&[("otlp", false), ("none", true)])(list),
        };
    variables.get("OTEL_SDK_DISABLED", boolean) == Some(true)
        || variables.get("OTEL_TRACES_EXPORTER", is_none) == Some(true)
}

/// The URL to send to, and the protocol. A URL that `is_whole` gets no path added.
fn endpoint(url: &str, named: Option<Protocol>, is_whole: bool) -> Result<(Uri, Protocol), String> {
    let parse = |url: &str| {
        let url = url.parse::<Uri>().ok();
        url.filter(|url| matches!(url.scheme_str(), Some("http" | "https"))).ok_or(NO_URL)
    };
    let base = parse(url)?;
    let by_port = match base.port_u16() {
        Some(GRPC_PORT) => Protocol::Grpc,
        _ => Protocol::HttpProtobuf,
    };
    let protocol = named.unwrap_or(by_port);
    if protocol == Protocol::Grpc || is_whole || base.path().ends_with(TRACES_PATH) {
        return Ok((base, protocol));
    }
    Ok((parse(&[url.trim_end_matches('/'), TRACES_PATH].concat())?, protocol))
}

/// Only gRPC may leave the scheme out, and it then has TLS unless it is told otherwise.
fn grpc_target(
    target: &str,
    named: Option<Protocol>,
    variables: &Variables<'_>,
) -> Result<(Uri, Protocol), String> {
    let scheme = if variables.otlp("INSECURE", boolean) == Some(true) { "http" } else { "https" };
    let found = endpoint(&format!("{scheme}://{target}"), named, true)?;
    if found.1 == Protocol::Grpc { Ok(found) } else { Err(NO_URL.into()) }
}

/// The error shows no part of the list, as a misplaced `=` could make a credential a key.
fn headers(list: &str) -> Result<HeaderMap, String> {
    let header = |(at, (key, value)): (usize, (String, String))| {
        let header = HeaderName::try_from(key).ok().zip(HeaderValue::try_from(value).ok());
        header.ok_or(format!("its pair {} is no valid header", at + 1))
    };
    pairs(list)?.into_iter().enumerate().map(header).collect()
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use super::*;

    /// The protocol and the URL, and then the warnings.
    fn chosen(url: Option<&str>, variables: &[(&str, &str)]) -> Result<String, String> {
        let read = |name: &str| {
            variables.iter().find(|known| name.ends_with(known.0)).map(|known| known.1.to_owned())
        };
        let warnings = RefCell::new(String::new());
        let warn = |warning: &str| warnings.borrow_mut().push_str(&format!("; {warning}"));
        let destination = Destination::choose(url, &Variables { read: &read, warn: &warn })?;
        let described = destination.map(|to| format!("{:?} {}", to.protocol, to.url));
        Ok(described.unwrap_or_default() + &warnings.take())
    }

    #[test]
    fn the_flag_beats_the_traces_endpoint_which_beats_the_general_one() {
        let general = ("OTLP_ENDPOINT", "http://a:4318/base/");
        let traces = ("TRACES_ENDPOINT", "http://b/exact");
        assert_eq!(chosen(None, &[]).unwrap(), "");
        assert_eq!(chosen(None, &[general]).unwrap(), "HttpProtobuf http://a:4318/base/v1/traces");
        assert_eq!(chosen(None, &[general, traces]).unwrap(), "HttpProtobuf http://b/exact");
        assert_eq!(chosen(Some("http://c:4317"), &[traces]).unwrap(), "Grpc http://c:4317/");
        assert_eq!(chosen(Some("http://c"), &[("PROTOCOL", "grpc")]).unwrap(), "Grpc http://c/");
        assert_eq!(chosen(None, &[general, ("SDK_DISABLED", "TRUE")]).unwrap(), "");
        assert_eq!(chosen(None, &[general, ("TRACES_EXPORTER", "none")]).unwrap(), "");
    }

    #[test]
    fn only_grpc_may_have_no_scheme() {
        let bare = ("OTLP_ENDPOINT", "a:4317");
        assert_eq!(chosen(None, &[bare]).unwrap(), "Grpc https://a:4317/");
        assert_eq!(chosen(None, &[bare, ("INSECURE", "true")]).unwrap(), "Grpc http://a:4317/");
        let warning = format!("; OTEL_EXPORTER_OTLP_ENDPOINT is ignored: {NO_URL}");
        assert_eq!(chosen(None, &[("OTLP_ENDPOINT", "a:4318")]).unwrap(), warning);
        assert!(chosen(Some("localhost:4317"), &[]).unwrap_err().starts_with("--otlp"));
    }

    #[test]
    fn an_unusable_variable_is_a_warning_that_names_it_and_shows_no_secret() {
        for wrong in [
            ("OTLP_PROTOCOL", "thrift"),
            ("OTLP_TIMEOUT", "1s"),
            ("OTLP_COMPRESSION", "zstd"),
            ("OTLP_HEADERS", "a=secret%0D%0Ac: d"),
            ("OTLP_HEADERS", "Basic secret=="),
            ("OTLP_CERTIFICATE", "/no/such/file"),
            ("OTLP_CLIENT_CERTIFICATE", "Cargo.toml"),
            ("OTLP_CLIENT_KEY", "secret"),
            ("RESOURCE_ATTRIBUTES", "site"),
            ("TRACES_EXPORTER", "zipkin"),
            ("SDK_DISABLED", "yes"),
        ] {
            let said = chosen(None, &[("OTLP_ENDPOINT", "https://a"), wrong]).unwrap();
            assert!(said.starts_with("HttpProtobuf https://a/v1/traces; "), "{said}");
            assert!(said.contains(&format!("{} is ignored", wrong.0)), "{said}");
            assert!(!said.contains("secret"), "{said}");
        }
    }
}
