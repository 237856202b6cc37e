//! The `node` section of the configuration: how a node's process runs.

use std::borrow::Cow;
use std::net::{Ipv4Addr, SocketAddr};

use mayday_common::{Period, Role};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::{Access, Tls, Token};

/// How a node's process runs, and how it is reached.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct NodeOptions {
    /// Where the node serves gRPC. By default 127.0.0.1, on port 7701 for a UE host, 7702 for the
    /// RAN, 7703 for the core and 7704 for the IMS. Any address but loopback needs `token` or
    /// `insecure`.
    pub listen: Option<SocketAddr>,
    /// Where it serves `/metrics`, `/readyz` and `/livez` over plain HTTP. By default nowhere.
    pub metrics_listen: Option<SocketAddr>,
    /// Its ordinal among the replicas of its role, or `hostname` for the number that ends the host
    /// name, as in a StatefulSet.
    pub replica: Ordinal,
    /// How many instances it runs, each able to use one core. Give all replicas of a role the same.
    pub shards: u16,
    /// How long after SIGTERM it waits for calls to finish.
    pub grace: Period,
    /// The secret that all nodes and the orchestrator share.
    pub token: Option<Token>,
    /// Lets it listen beyond loopback with no token, so that whoever reaches it can control it.
    pub insecure: bool,
    /// Serves and dials gRPC over TLS.
    pub tls: Option<Tls>,
    /// What a node writes to its standard error.
    pub log: LogOptions,
}

impl Default for NodeOptions {
    fn default() -> Self {
        Self {
            listen: None,
            metrics_listen: None,
            replica: Ordinal::Number(0),
            shards: 1,
            grace: Period::seconds(25),
            token: None,
            insecure: false,
            tls: None,
            log: LogOptions::default(),
        }
    }
}

impl NodeOptions {
    /// The most instances that one process can run: the upper limit of `shards`.
    pub const MAX_SHARDS: u16 = 256;

    /// What it takes to reach nodes that run with these options.
    pub fn access(&self) -> Access {
        Access { token: self.token.clone(), tls: self.tls.clone() }
    }

    pub(crate) fn listen_address(&self, role: Role) -> SocketAddr {
        self.listen.unwrap_or((Ipv4Addr::LOCALHOST, 7701 + role as u16).into())
    }

    /// Checks the shard count and the listening addresses. Gives the key and cause of each mistake.
    pub fn mistakes(&self) -> Vec<(String, String)> {
        let mut found = Vec::new();
        if !(1..=Self::MAX_SHARDS).contains(&self.shards) {
            found.push(("node.shards".into(), format!("must be from 1 to {}", Self::MAX_SHARDS)));
        }
        let guarded = self.token.is_some() || self.insecure;
        for (key, address) in [("listen", self.listen), ("metrics_listen", self.metrics_listen)] {
            if let Some(open) = address.filter(|at| !guarded && !at.ip().is_loopback()) {
                let cause = format!("{open} is not loopback: set node.token, or node.insecure");
                found.push((format!("node.{key}"), cause));
            }
        }
        found
    }
}

/// Which replica of its role a node is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ordinal {
    /// This ordinal, counted from 0.
    Number(u16),
    /// The number that ends the first label of the host name.
    Hostname,
}

impl Ordinal {
    pub(crate) fn resolve(self, hostname: &str) -> Result<u16, String> {
        let label = hostname.split('.').next().unwrap_or_default();
        match self {
            Self::Number(number) => Ok(number),
            Self::Hostname => label.rsplit_once('-').and_then(|end| end.1.parse().ok()).ok_or(
                format!("node.replica: the host name `{hostname}` does not end as `core-2` does"),
            ),
        }
    }
}

impl Serialize for Ordinal {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Number(number) => to.serialize_u16(number),
            Self::Hostname => to.serialize_str("hostname"),
        }
    }
}

impl<'de> Deserialize<'de> for Ordinal {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let text = match serde_json::Value::deserialize(from)? {
            serde_json::Value::String(text) => text,
            other => other.to_string(),
        };
        match text.trim() {
            "hostname" => Ok(Self::Hostname),
            number => number.parse().map(Self::Number).map_err(|_| {
                de::Error::custom(format!("`{text}` is neither an ordinal from 0 nor `hostname`"))
            }),
        }
    }
}

impl JsonSchema for Ordinal {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        "Ordinal".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "type": ["string", "integer"] })
    }
}

/// What a node writes to its standard error.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct LogOptions {
    /// By default `info`, and `error` for a node that `run`, `load` or `up` started.
    pub level: Option<LogLevel>,
    /// Lines of text, or one JSON object a line.
    pub format: LogFormat,
}

/// The least severe kind of event that a node logs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum LogLevel {
    /// Nothing is logged.
    Off,
    /// Only errors.
    Error,
    /// Errors and warnings.
    Warn,
    /// Errors, warnings and notable events in the node's life.
    Info,
    /// Adds a line for each traced message.
    Debug,
}

/// How a node writes each event in its log.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum LogFormat {
    /// Lines of text, for people to read.
    #[default]
    Text,
    /// One object a line.
    Json,
}

#[cfg(test)]
mod tests {
    use serde_json::{from_value, json};

    use super::*;

    #[test]
    fn only_loopback_is_served_without_a_token_or_the_insecure_setting() {
        let mistakes = |options| from_value::<NodeOptions>(options).unwrap().mistakes().len();
        assert_eq!(mistakes(json!({ "listen": "[::1]:1" })), 0);
        assert_eq!(mistakes(json!({ "listen": "0.0.0.0:1", "metrics_listen": "[::]:2" })), 2);
        assert_eq!(mistakes(json!({ "listen": "0.0.0.0:1", "token": "secret" })), 0);
        assert_eq!(mistakes(json!({ "listen": "0.0.0.0:1", "insecure": true })), 0);
        assert!(from_value::<NodeOptions>(json!({ "token": " " })).is_err());
    }

    #[test]
    fn the_ordinal_is_a_number_or_ends_the_host_name() {
        let ordinal = |value, host| from_value::<Ordinal>(value).unwrap().resolve(host);
        assert_eq!((ordinal(json!(3), "a-1"), ordinal(json!("4"), "a-1")), (Ok(3), Ok(4)));
        assert_eq!(ordinal(json!("hostname"), "mayday-core-12.core.lab-7"), Ok(12));
        assert!(ordinal(json!("hostname"), "laptop").unwrap_err().contains("`laptop`"));
        assert!(from_value::<Ordinal>(json!(-1)).is_err());
    }
}
