//! How the RAN runs its cells, and where it finds an outside core.

use std::fmt::{self, Display, Formatter};
use std::net::{IpAddr, Ipv4Addr};
use std::str::FromStr;

use mayday_types::{InvalidValue, read_from_text, shown_as_text};
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Mistakes, Settings, repeated};
use crate::outside::reaches;
use crate::{Period, plan};

/// How the eNBs and gNBs run their cells, and where they find an outside core.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, remote = "Self")]
#[schemars(rename = "RanSettings")]
pub struct RanSettings {
    /// How long a connection with no traffic and no speech bearer is kept.
    pub inactivity: Period,
    /// Whether cells ask for measurements and hand UEs over.
    pub handover: bool,
    /// Whether cells accept the re-establishment of a lost connection.
    pub reestablishment: bool,
    /// With this many connections being set up, one RAN instance turns ordinary new ones away.
    pub overload_threshold: usize,
    /// The MMEs and AMFs of the setting `outside_core` that are given by their IP addresses.
    #[serde(skip)]
    pub outside_core: Vec<IpAddr>,
    /// The IP addresses or host names of MMEs and AMFs. With any, cells join these over SCTP, and
    /// not the core node.
    // Once the settings are read, only the names are left in here. `cores` gives both kinds.
    #[serde(rename = "outside_core")]
    pub named_cores: Vec<Host>,
    /// Where the cells' SCTP associations and GTP-U tunnels end.
    pub local_address: IpAddr,
    /// The same for the RAN's second replica, its third, and so on. With none, and a local address
    /// on IPv4 loopback, each adds its number to the third octet. One with no address has no cells.
    pub replica_addresses: Vec<IpAddr>,
    /// Where GTP-U goes in place of the address that the outside core signals, as behind NAT.
    pub outside_gateway: Option<IpAddr>,
}

impl Default for RanSettings {
    fn default() -> Self {
        Self {
            inactivity: Period::seconds(10),
            handover: true,
            reestablishment: true,
            overload_threshold: 8_000,
            outside_core: Vec::new(),
            local_address: Ipv4Addr::LOCALHOST.into(),
            named_cores: Vec::new(),
            replica_addresses: Vec::new(),
            outside_gateway: None,
        }
    }
}

impl RanSettings {
    /// Every MME and AMF of the setting `outside_core`: first the addresses, then the names.
    pub fn cores(&self) -> impl Iterator<Item = Host> {
        self.outside_core
            .iter()
            .map(|&core| Host::Address(core))
            .chain(self.named_cores.iter().cloned())
    }

    /// Whether the cells join cores over SCTP, and not the core node.
    pub fn joins_over_sctp(&self) -> bool {
        !(self.outside_core.is_empty() && self.named_cores.is_empty())
    }

    /// The addresses of the RAN's replicas, in their order, as far as they have any.
    pub fn addresses(&self) -> impl Iterator<Item = IpAddr> {
        let on_loopback = match self.local_address {
            IpAddr::V4(first) if first.is_loopback() && self.replica_addresses.is_empty() => {
                Some(first.octets())
            }
            _ => None,
        };
        let derived = on_loopback.into_iter().flat_map(|[a, b, third, d]| {
            (third..u8::MAX).map(move |before| IpAddr::from([a, b, before + 1, d]))
        });
        [self.local_address]
            .into_iter()
            .chain(self.replica_addresses.iter().copied())
            .chain(derived)
    }
}

impl<'de> Deserialize<'de> for RanSettings {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let mut read = Self::deserialize(from)?;
        for core in std::mem::take(&mut read.named_cores) {
            match core {
                Host::Address(address) => read.outside_core.push(address),
                name => read.named_cores.push(name),
            }
        }
        Ok(read)
    }
}

impl Serialize for RanSettings {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        Self::serialize(&Self { named_cores: self.cores().collect(), ..self.clone() }, to)
    }
}

/// A machine, by its IP address or its name.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Host {
    /// An IPv4 or IPv6 address.
    Address(IpAddr),
    /// A name, which is resolved each time that it is dialled.
    Name(String),
}

impl Display for Host {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Address(address) => address.fmt(f),
            Self::Name(name) => f.write_str(name),
        }
    }
}

impl FromStr for Host {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let text = text.trim();
        let is_label = |label: &str| {
            (1..=63).contains(&label.len())
                && label.bytes().all(|it| it.is_ascii_alphanumeric() || b"-_".contains(&it))
        };
        let name = text.strip_suffix('.').unwrap_or(text);
        // A resolver would read 10.1 or 0x7f000001 as an address, so a mistyped one is no name.
        let ends_in_word = name
            .rsplit('.')
            .next()
            .is_some_and(|last| last.starts_with(|it: char| it.is_ascii_alphabetic()));
        match text.parse() {
            Ok(address) => Ok(Self::Address(address)),
            Err(_) if name.len() <= 253 && ends_in_word && name.split('.').all(is_label) => {
                Ok(Self::Name(text.to_ascii_lowercase()))
            }
            Err(_) => Err(InvalidValue(format!(
                "`{text}` is not an IP address or a host name. It takes no port"
            ))),
        }
    }
}

shown_as_text!(Host);
read_from_text!(Host);

/// Each of these addresses is a tunnel endpoint too, so it must be that of one host.
pub(super) fn check_addresses(settings: &Settings, found: &mut Mistakes) {
    let (ran, core) = (&settings.ran, &settings.core);
    let (cores, local) = (&ran.outside_core, ran.local_address);
    let peers = cores.iter().map(|&core| ("ran.outside_core", core));
    let peers = peers.chain(ran.outside_gateway.map(|gateway| ("ran.outside_gateway", gateway)));
    let own = [
        ("core.sctp_listen", core.sctp_listen.as_slice()),
        ("core.replica_addresses", &core.replica_addresses),
        ("core.advertise", &core.advertise),
        ("ran.local_address", &[local]),
        ("ran.replica_addresses", &ran.replica_addresses),
    ];
    let own = own.iter().flat_map(|(key, all)| all.iter().map(|&address| (*key, address)));
    for (key, address) in own.chain(peers.clone()) {
        let many =
            address.is_unspecified() || address.is_multicast() || address == Ipv4Addr::BROADCAST;
        found.require(!many, key, format_args!("{address} is not the address of one host"));
    }
    for (key, peer) in peers {
        found.require(
            reaches(local, peer),
            key,
            format_args!("{peer} cannot be reached from ran.local_address, which is {local}"),
        );
    }
    let most = plan::OUTSIDE_CORES;
    let fits = ran.cores().count() <= most;
    found.require(fits, "ran.outside_core", format_args!("a cell joins at most {most} cores"));
    for (key, list) in [
        ("ran.outside_core", Vec::from_iter(ran.cores().take(most))),
        ("ran.replica_addresses", ran.addresses().take(256).map(Host::Address).collect()),
        ("core.replica_addresses", core.addresses().take(256).map(Host::Address).collect()),
        ("core.advertise", core.advertise.iter().take(256).copied().map(Host::Address).collect()),
    ] {
        if let Some(host) = repeated(&list) {
            found.require(false, key, format_args!("{host} is named twice"));
        }
    }
    let has_first = core.sctp_listen.is_some() || core.replica_addresses.is_empty();
    found.require(has_first, "core.replica_addresses", "the first replica needs core.sctp_listen");
    if let Some(own) = core.sctp_listen
        && let Some(other) = core.advertise.iter().find(|it| it.is_ipv4() != own.is_ipv4())
    {
        let cause = format_args!("{other} is not of the IP version of core.sctp_listen, {own}");
        found.require(false, "core.advertise", cause);
    }
    let shared = core.addresses().any(|it| it == local) || ran.outside_gateway == Some(local);
    found.require(
        !ran.joins_over_sctp()
            || !(shared || ran.outside_gateway.is_none() && cores.contains(&local)),
        "ran.local_address",
        format_args!(
            "the cells and the core cannot both have the GTP-U port of {local}: give one of them \
             another address, such as 127.0.0.2"
        ),
    );
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_core_is_an_address_or_a_name_and_never_a_mistyped_address() {
        let written = json!(["127.0.0.2", "amf.open5gs.svc.", "localhost"]);
        let ran: RanSettings = serde_json::from_value(json!({ "outside_core": written })).unwrap();
        assert_eq!((ran.outside_core.len(), ran.named_cores.len()), (1, 2));
        assert_eq!(json!(ran)["outside_core"], written);
        for text in ["127.0.0.256", "10.1", "0x7f000001", "amf:38412", "a b", "", "a..b"] {
            assert!(text.parse::<Host>().is_err(), "{text}");
        }
    }

    #[test]
    fn each_advertised_address_is_one_replicas_own_and_of_the_sockets_ip_version() {
        let mistakes = |advertise| {
            let core = json!({ "sctp_listen": "10.244.0.7", "advertise": advertise });
            let settings: Settings = serde_json::from_value(json!({ "core": core })).unwrap();
            format!("{:?}", settings.mistakes())
        };
        assert_eq!(mistakes(json!(["203.0.113.1", "203.0.113.2"])), "[]");
        assert!(mistakes(json!(["203.0.113.1", "203.0.113.1"])).contains("named twice"));
        assert!(mistakes(json!(["0.0.0.0"])).contains("not the address of one host"));
        assert!(mistakes(json!(["2001:db8::1"])).contains("not of the IP version"));
    }

    #[test]
    fn replicas_get_addresses_of_their_own_on_loopback_and_elsewhere_from_the_list() {
        let first_three = |settings| {
            let ran: RanSettings = serde_json::from_value(settings).unwrap();
            Vec::from_iter(ran.addresses().take(3).map(|it| it.to_string())).join(" ")
        };
        assert_eq!(first_three(json!({})), "127.0.0.1 127.0.1.1 127.0.2.1");
        assert_eq!(first_three(json!({ "local_address": "192.0.2.1" })), "192.0.2.1");
        let listed = json!({ "local_address": "192.0.2.1", "replica_addresses": ["192.0.2.7"] });
        assert_eq!(first_three(listed), "192.0.2.1 192.0.2.7");
    }
}
