//! Bearers: their quality of service, filters and tunnels.

use std::net::IpAddr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The IP versions of a PDN connection or PDU session.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum PdnType {
    /// The UE has an IPv4 address only.
    #[default]
    Ipv4,
    /// The UE has an IPv6 prefix only.
    Ipv6,
    /// Dual stack: the UE has both an IPv4 address and an IPv6 prefix.
    Ipv4v6,
}

impl PdnType {
    /// Whether the connection carries IPv4, alone or in a dual stack.
    pub fn has_ipv4(self) -> bool {
        self != Self::Ipv6
    }

    /// Whether the connection carries IPv6, alone or in a dual stack.
    pub fn has_ipv6(self) -> bool {
        self != Self::Ipv4
    }
}

/// The rates of a guaranteed bearer in kbit/s, the same in both directions.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct BitRates {
    /// The rate that the network reserves, in kbit/s: the GBR in EPS, the GFBR in 5GS.
    pub guaranteed_kbps: u32,
    /// The rate that traffic may not exceed, in kbit/s: the MBR in EPS, the MFBR in 5GS.
    pub maximum_kbps: u32,
}

/// The quality of service of an EPS bearer or a QoS flow.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Qos {
    /// The QoS class: the QCI in EPS, the 5QI in 5GS. Voice is 1 and IMS signalling is 5.
    pub qci: u8,
    /// The rates of a guaranteed bit rate (GBR) bearer or flow; `None` for a non-GBR one.
    #[serde(flatten)]
    pub rates: Option<BitRates>,
}

impl Qos {
    /// Whether the network reserves any bit rate for the bearer or flow.
    pub fn is_guaranteed(&self) -> bool {
        self.rates.is_some_and(|rates| rates.guaranteed_kbps > 0)
    }
}

/// One packet filter of a TFT or a QoS rule, for both directions. An absent part matches anything.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, JsonSchema)]
pub struct PacketFilter {
    /// The IP address at the far end from the UE; `None` matches any.
    pub remote_address: Option<IpAddr>,
    /// The IP protocol number.
    pub protocol: Option<u8>,
    /// The first and last port at the network's end.
    pub remote_ports: Option<(u16, u16)>,
}

impl PacketFilter {
    /// Whether a packet passes, given its IP protocol and the address and port of the UE's peer.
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
    /// The IP address of the node that receives the tunnel's packets.
    pub address: IpAddr,
    /// The identifier that the receiver chose, and that the sender puts in each GTP-U header.
    pub teid: Teid,
}
