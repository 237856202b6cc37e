//! Bearers: their quality of service, filters and tunnels.

use std::net::IpAddr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The IP versions of a PDN connection or PDU session.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum PdnType {
    #[default]
    Ipv4,
    Ipv6,
    Ipv4v6,
}

impl PdnType {
    pub fn has_ipv4(self) -> bool {
        self != Self::Ipv6
    }

    pub fn has_ipv6(self) -> bool {
        self != Self::Ipv4
    }
}

/// The rates of a guaranteed bearer in kbit/s, the same in both directions.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct BitRates {
    pub guaranteed_kbps: u32,
    pub maximum_kbps: u32,
}

/// The quality of service of an EPS bearer or a QoS flow.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Qos {
    /// The QCI, or the 5QI.
    pub qci: u8,
    #[serde(flatten)]
    pub rates: Option<BitRates>,
}

/// One packet filter of a TFT or a QoS rule, for both directions. An absent part matches anything.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, JsonSchema)]
pub struct PacketFilter {
    pub remote_address: Option<IpAddr>,
    /// The IP protocol number.
    pub protocol: Option<u8>,
    /// The first and last port at the network's end.
    pub remote_ports: Option<(u16, u16)>,
}

impl PacketFilter {
    pub fn matches(&self, remote: IpAddr, protocol: u8, remote_port: u16) -> bool {
        self.remote_address.is_none_or(|address| address == remote)
            && self.protocol.is_none_or(|wanted| wanted == protocol)
            && self.remote_ports.is_none_or(|(first, last)| (first..=last).contains(&remote_port))
    }
}

/// A GTP-U tunnel endpoint identifier.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, JsonSchema)]
pub struct Teid(pub u32);

/// The receiving end of a GTP-U tunnel.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Tunnel {
    pub address: IpAddr,
    pub teid: Teid,
}
