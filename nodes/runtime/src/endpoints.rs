//! The `endpoints` section of the configuration: where running nodes are.

use std::borrow::Cow;
use std::fmt::{self, Display, Formatter};
use std::net::SocketAddr;
use std::str::FromStr;
use std::time::Duration;

use mayday_common::Role;
use mayday_types::InvalidValue;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, de};

const LOOKUP_TIMEOUT: Duration = Duration::from_secs(3);

/// Where the nodes of each role listen, as `host:port`. A list, or a name with several addresses,
/// is several replicas. A node needs only the role upstream of it; the orchestrator needs all.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Endpoints {
    /// The UE hosts.
    pub ue: Names,
    /// The RAN nodes, which every UE host dials.
    pub ran: Names,
    /// The core replicas, which every RAN node dials.
    pub core: Names,
    /// The IMS replicas, which every core replica dials.
    pub ims: Names,
}

impl Endpoints {
    /// The `host:port` names of the nodes of one role. Empty if none is configured.
    pub fn of(&self, role: Role) -> &Names {
        [&self.ue, &self.ran, &self.core, &self.ims][role as usize]
    }

    /// Whether no node at all is named.
    pub fn is_empty(&self) -> bool {
        self.missing().len() == Role::ALL.len()
    }

    /// The roles for which no node is named.
    pub fn missing(&self) -> Vec<Role> {
        Role::ALL.into_iter().filter(|&role| self.of(role).0.is_empty()).collect()
    }
}

/// Some `host:port` names, written as a list or with commas between them.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
pub struct Names(Vec<String>);

impl Names {
    /// Each `host:port`, unresolved, in the order that they were written.
    pub fn iter(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }
}

impl FromIterator<SocketAddr> for Names {
    fn from_iter<I: IntoIterator<Item = SocketAddr>>(addresses: I) -> Self {
        Self(addresses.into_iter().map(|address| address.to_string()).collect())
    }
}

impl FromStr for Names {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let checked = |name: &str| match name.rsplit_once(':') {
            Some((host, port))
                if !host.is_empty() && !host.contains('/') && port.parse::<u16>().is_ok() =>
            {
                Ok(name.to_owned())
            }
            _ => Err(InvalidValue(format!("`{name}` is not a host and port, such as core:7703"))),
        };
        let names = text.split(',').map(str::trim).filter(|name| !name.is_empty());
        names.map(checked).collect::<Result<_, _>>().map(Self)
    }
}

impl<'de> Deserialize<'de> for Names {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged, expecting = "expected `host:port`, or a list of them")]
        enum Written {
            Text(String),
            List(Vec<String>),
        }
        let text = match Written::deserialize(from)? {
            Written::Text(text) => text,
            Written::List(list) => list.join(","),
        };
        text.parse().map_err(de::Error::custom)
    }
}

impl JsonSchema for Names {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        "Names".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "type": ["string", "array"], "items": { "type": "string" } })
    }
}

/// One address of a name.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Target {
    pub address: SocketAddr,
    /// What its certificate must name.
    pub host: String,
}

impl Display for Target {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.address.fmt(f)
    }
}

/// The addresses that a name has now, in order.
pub(crate) async fn resolve(name: &str) -> Result<Vec<Target>, String> {
    let host = name.rsplit_once(':').map_or(name, |parts| parts.0).trim_matches(['[', ']']);
    let addresses = tokio::time::timeout(LOOKUP_TIMEOUT, tokio::net::lookup_host(name))
        .await
        .map_err(|_| format!("looking up {host} timed out"))?
        .map_err(|error| error.to_string())?;
    let mut targets: Vec<_> =
        addresses.map(|address| Target { address, host: host.to_owned() }).collect();
    targets.sort();
    targets.dedup();
    Ok(targets)
}

#[cfg(test)]
mod tests {
    use serde_json::{from_value, json};

    use super::*;

    #[test]
    fn names_are_read_from_a_list_or_from_text_and_need_a_port() {
        let written = json!({ "ran": "a:1, [::1]:2", "core": ["a:1", "[::1]:2"] });
        let endpoints: Endpoints = from_value(written).unwrap();
        assert_eq!(endpoints.ran.iter().collect::<Vec<_>>(), ["a:1", "[::1]:2"]);
        assert_eq!(endpoints.ran, endpoints.core);
        assert_eq!(endpoints.missing(), [Role::Ue, Role::Ims]);
        for wrong in ["core", "http://core:1", ":1", "core:70000"] {
            assert!(wrong.parse::<Names>().unwrap_err().0.contains(wrong));
        }
    }
}
