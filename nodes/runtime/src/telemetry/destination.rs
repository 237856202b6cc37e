//! Where and how spans are exported, from `--otlp` and the standard `OTEL_` variables.

use std::time::Duration;

use percent_encoding::percent_decode_str;
use tonic::codegen::http::{HeaderMap, HeaderName, HeaderValue, Uri};

const GRPC_PORT: u16 = 4317;
const TRACES_PATH: &str = "/v1/traces";

pub(super) struct Destination {
    pub url: Uri,
    pub grpc: bool,
    pub headers: HeaderMap,
    pub timeout: Duration,
    pub resource_attributes: Vec<(String, String)>,
}

impl Destination {
    /// `None` when nothing asks for an export.
    pub fn choose(
        url: Option<&str>,
        variable: impl Fn(&str) -> Option<String>,
    ) -> Result<Option<Self>, String> {
        let variable = |name: &str| {
            let value = variable(name)?.trim().to_owned();
            (!value.is_empty()).then(|| (name.to_owned(), value))
        };
        let setting = |suffix: &str| {
            variable(&format!("OTEL_EXPORTER_OTLP_TRACES_{suffix}"))
                .or_else(|| variable(&format!("OTEL_EXPORTER_OTLP_{suffix}")))
        };
        let says =
            |name, word: &str| variable(name).is_some_and(|v| v.1.eq_ignore_ascii_case(word));
        let disabled = says("OTEL_SDK_DISABLED", "true") || says("OTEL_TRACES_EXPORTER", "none");
        let given = url.map(|url| ("--otlp".to_owned(), url.to_owned()));
        let Some((source, url)) = given.or_else(|| setting("ENDPOINT").filter(|_| !disabled))
        else {
            return Ok(None);
        };

        let parse = |url: &str| {
            let url = url.parse::<Uri>().ok();
            url.filter(|url| matches!(url.scheme_str(), Some("http" | "https")))
                .ok_or(format!("{source}: not a URL such as http://localhost:4318"))
        };
        let base = parse(&url)?;
        let grpc = match setting("PROTOCOL") {
            None => base.port_u16() == Some(GRPC_PORT),
            Some((_, protocol)) if protocol == "grpc" => true,
            Some((_, protocol)) if protocol == "http/protobuf" => false,
            Some((name, other)) => {
                return Err(format!("{name}: `{other}` is neither grpc nor http/protobuf"));
            }
        };
        let complete = grpc || source.contains("TRACES") || base.path().ends_with(TRACES_PATH);
        let url = if complete {
            base
        } else {
            parse(&[url.trim_end_matches('/'), TRACES_PATH].concat())?
        };

        let mut headers = HeaderMap::new();
        if let Some((name, list)) = setting("HEADERS") {
            for (key, value) in pairs(&name, &list)? {
                let header = HeaderName::try_from(&key).ok().zip(HeaderValue::try_from(value).ok());
                let (key, value) = header.ok_or(format!("{name}: `{key}` is no valid header"))?;
                headers.append(key, value);
            }
        }
        let timeout = setting("TIMEOUT").map_or(Ok(10_000), |(name, value)| {
            value.parse().map_err(|_| format!("{name}: `{value}` is not a number of milliseconds"))
        })?;
        let resource_attributes = variable("OTEL_RESOURCE_ATTRIBUTES")
            .map_or(Ok(Vec::new()), |(name, list)| pairs(&name, &list))?;
        let timeout = if timeout == 0 { Duration::MAX } else { Duration::from_millis(timeout) };
        Ok(Some(Self { url, grpc, headers, timeout, resource_attributes }))
    }
}

/// Reads `key=value,key=value`. The error shows no value, as headers hold credentials.
fn pairs(variable: &str, list: &str) -> Result<Vec<(String, String)>, String> {
    let decoded = |text: &str| percent_decode_str(text.trim()).decode_utf8_lossy().into_owned();
    let pair = |entry: &str| match entry.split_once('=') {
        Some((key, value)) => Ok((decoded(key), decoded(value))),
        None => Err(format!("{variable}: expected key=value, with commas between pairs")),
    };
    list.split(',').filter(|entry| !entry.trim().is_empty()).map(pair).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chosen(url: Option<&str>, variables: &[(&str, &str)]) -> Result<String, String> {
        let variable = |name: &str| {
            variables.iter().find(|known| name.ends_with(known.0)).map(|known| known.1.to_owned())
        };
        let described =
            |to: Destination| format!("{} {}", if to.grpc { "grpc" } else { "post" }, to.url);
        Ok(Destination::choose(url, variable)?.map(described).unwrap_or_default())
    }

    #[test]
    fn the_flag_beats_the_traces_endpoint_which_beats_the_general_one() {
        let general = ("OTLP_ENDPOINT", "http://a:4318/base/");
        let traces = ("TRACES_ENDPOINT", "http://b/exact");
        assert_eq!(chosen(None, &[]).unwrap(), "");
        assert_eq!(chosen(None, &[general]).unwrap(), "post http://a:4318/base/v1/traces");
        assert_eq!(chosen(None, &[general, traces]).unwrap(), "post http://b/exact");
        assert_eq!(chosen(Some("http://c:4317"), &[traces]).unwrap(), "grpc http://c:4317/");
        assert_eq!(chosen(Some("http://c"), &[("PROTOCOL", "grpc")]).unwrap(), "grpc http://c/");
        assert_eq!(chosen(None, &[general, ("SDK_DISABLED", "TRUE")]).unwrap(), "");
    }

    #[test]
    fn a_wrong_value_is_refused_by_the_name_of_its_variable() {
        assert!(chosen(Some("localhost:4317"), &[]).unwrap_err().starts_with("--otlp"));
        for wrong in [("PROTOCOL", "http/json"), ("TIMEOUT", "1s"), ("HEADERS", "a=b%0D%0Ac: d")] {
            assert!(chosen(Some("http://a"), &[wrong]).unwrap_err().contains(wrong.0));
        }
    }
}
