//! Where Mayday may send because a peer's message says so.

use std::fmt::{self, Display, Formatter};
use std::net::IpAddr;
use std::str::FromStr;

use ipnet::IpNet;
use mayday_types::{InvalidValue, read_from_text, shown_as_text};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The guard against traffic to hosts that nobody meant, such as a live emergency service.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct OutsideSettings {
    /// The networks, as `10.45.0.0/16`, in which an address from a peer's message may be used. With
    /// none: loopback, the configured peers, and the peer that sent the message.
    pub allow: Vec<IpNetwork>,
}

impl OutsideSettings {
    /// Whether anything may be sent to an `address` from a message. `peers` are the configured
    /// peers and the message's sender.
    pub fn allows(&self, address: IpAddr, peers: impl IntoIterator<Item = IpAddr>) -> bool {
        let address = address.to_canonical();
        let is_broadcast = matches!(address, IpAddr::V4(v4) if v4.is_broadcast());
        match &self.allow[..] {
            _ if address.is_unspecified() || address.is_multicast() || is_broadcast => false,
            [] => address.is_loopback() || peers.into_iter().any(|it| it.to_canonical() == address),
            networks => networks.iter().any(|network| network.0.contains(&address)),
        }
    }

    /// Whether a UE may send to an address that an outside core or its IMS names. With no list, the
    /// core's own networks count as that core: a lab's address will do, and a public one will not.
    pub fn allows_behind_core(&self, address: IpAddr) -> bool {
        self.allows(address, is_of_a_lab(address).then_some(address))
    }
}

/// Private (RFC 1918, RFC 4193), shared (RFC 6598) or for documentation (RFC 5737, RFC 3849).
fn is_of_a_lab(address: IpAddr) -> bool {
    match address.to_canonical() {
        IpAddr::V4(v4) => {
            v4.is_private() || v4.is_documentation() || matches!(v4.octets(), [100, 64..128, ..])
        }
        IpAddr::V6(v6) => v6.is_unique_local() || matches!(v6.segments(), [0x2001, 0xdb8, ..]),
    }
}

/// A range of IP addresses, written `10.45.0.0/16`, or as one address.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct IpNetwork(IpNet);

impl Display for IpNetwork {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for IpNetwork {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let one = || text.trim().parse::<IpAddr>().ok().map(IpNet::from);
        text.trim().parse().ok().or_else(one).map(Self).ok_or_else(|| {
            InvalidValue(format!(
                "`{text}` is not an IP address, or a network such as 10.45.0.0/16"
            ))
        })
    }
}

shown_as_text!(IpNetwork);
read_from_text!(IpNetwork);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_takes_the_place_of_loopback_and_the_peers() {
        let allowed = |list: &[&str]| {
            let allow = list.iter().map(|it| it.parse().unwrap()).collect();
            let peers = ["192.0.2.7".parse().unwrap()];
            ["127.0.0.9", "::1", "::ffff:192.0.2.7", "10.45.3.4", "224.0.0.1", "0.0.0.0"].map(
                |it| {
                    OutsideSettings { allow: Vec::clone(&allow) }.allows(it.parse().unwrap(), peers)
                },
            )
        };
        assert_eq!(allowed(&[]), [true, true, true, false, false, false]);
        assert_eq!(allowed(&["10.45.0.1/16", "::1"]), [false, true, false, true, false, false]);
        assert_eq!(allowed(&["0.0.0.0/0"]), [true, false, true, true, false, false]);
    }
}
