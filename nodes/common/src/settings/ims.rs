//! The IMS and its built-in PSAP.

use std::fmt::{self, Display, Formatter};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::str::FromStr;

use mayday_types::{EmergencyNumber, InvalidValue, read_from_text, shown_as_text};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Period;

/// The P-CSCF, the registrar and the built-in PSAP, and their connections to outside SIP equipment.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ImsSettings {
    /// Emergency numbers that the P-CSCF knows and no UE is told. It answers them with 380.
    pub emergency_numbers: Vec<EmergencyNumber>,
    /// What the built-in PSAP does with a call.
    pub psap: PsapAnswer,
    /// How long it rings first.
    pub answer_after: Period,
    /// Whether it acknowledges an MSD.
    pub acknowledge_msd: bool,
    /// The longest registration that the registrar grants, and so how long a call-back is possible.
    pub registration_lifetime: Period,
    /// Where the P-CSCF serves SIP over UDP and TCP: an address and a port, or a port of 127.0.0.1.
    pub sip_listen: Option<SipListen>,
    /// An outside PSAP that takes the built-in one's calls: `host:port`, or
    /// `host:port;transport=tcp`. Never name a live emergency service.
    pub next_hop: Option<NextHop>,
}

impl ImsSettings {
    /// Whether the IMS opens real SIP sockets, for outside callers or an outside PSAP.
    pub fn has_sockets(&self) -> bool {
        self.sip_listen.is_some() || self.next_hop.is_some()
    }
}

impl Default for ImsSettings {
    fn default() -> Self {
        Self {
            emergency_numbers: Vec::new(),
            psap: PsapAnswer::Answer,
            answer_after: Period::default(),
            acknowledge_msd: true,
            registration_lifetime: Period::seconds(10 * 60),
            sip_listen: None,
            next_hop: None,
        }
    }
}

/// What the built-in PSAP does with a call.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum PsapAnswer {
    /// It answers with 200.
    Answer,
    /// 486.
    Busy,
    /// 600.
    BusyEverywhere,
    /// 603.
    Decline,
}

/// The IP address and port at which the P-CSCF serves SIP. A bare port is read as one of 127.0.0.1.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SipListen(pub SocketAddr);

impl Display for SipListen {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for SipListen {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let on_loopback =
            || Some(SocketAddr::from((Ipv4Addr::LOCALHOST, text.trim().parse().ok()?)));
        let address = text.trim().parse().ok().or_else(on_loopback);
        address.filter(|address| address.port() != 0).map(Self).ok_or_else(|| {
            InvalidValue(format!(
                "`{text}` is not a port from 1 to 65535 or an address with one, such as 127.0.0.1:5060"
            ))
        })
    }
}

/// The address of an outside PSAP, written `host:port` or `host:port;transport=tcp`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct NextHop {
    /// A name or an address, in brackets if it is of IPv6.
    host: String,
    port: u16,
    /// Whether SIP goes to it over TCP rather than UDP.
    pub tcp: bool,
}

impl NextHop {
    /// The `host:port` part, with an IPv6 address in brackets.
    pub fn authority(&self) -> String {
        format!("{}:{}", self.host, self.port)
    }
}

impl Display for NextHop {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.authority(), if self.tcp { ";transport=tcp" } else { "" })
    }
}

impl FromStr for NextHop {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let read = || {
            let lower = text.trim().to_ascii_lowercase();
            let (authority, tcp) = match lower.split_once(';') {
                None => (&*lower, false),
                Some((authority, "transport=udp")) => (authority, false),
                Some((authority, "transport=tcp")) => (authority, true),
                Some(_) => return None,
            };
            let (host, port) = authority.rsplit_once(':')?;
            let host = host.strip_prefix("sip:").unwrap_or(host);
            let in_name = |byte: u8| byte.is_ascii_alphanumeric() || b"-._".contains(&byte);
            let valid = match host.strip_prefix('[') {
                Some(rest) => rest.strip_suffix(']')?.parse::<Ipv6Addr>().is_ok(),
                None => !host.is_empty() && host.bytes().all(in_name),
            };
            let port = port.parse().ok().filter(|&port| port != 0 && valid)?;
            Some(Self { host: host.into(), port, tcp })
        };
        read().ok_or_else(|| {
            InvalidValue(format!("`{text}` is not host:port, or host:port;transport=tcp"))
        })
    }
}

shown_as_text!(SipListen, NextHop);
read_from_text!(SipListen, NextHop);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bare_port_is_on_loopback() {
        let read = |text: &str| text.parse::<SipListen>().ok().map(|listen| listen.to_string());
        assert_eq!(read("5060").as_deref(), Some("127.0.0.1:5060"));
        assert_eq!(read("[::1]:5070").as_deref(), Some("[::1]:5070"));
        assert_eq!(["0", "127.0.0.1", "localhost:5060", ""].map(read), [const { None }; 4]);
    }

    #[test]
    fn a_next_hop_is_a_host_a_port_and_perhaps_a_transport() {
        let read = |text: &str| text.parse::<NextHop>().ok().map(|hop| hop.to_string());
        for (text, shown) in [
            ("psap.test:5060;transport=udp", "psap.test:5060"),
            ("sip:[::1]:5070;transport=TCP", "[::1]:5070;transport=tcp"),
            ("sip:5060", "sip:5060"),
        ] {
            assert_eq!(read(text).as_deref(), Some(shown));
        }
        for text in ["psap.test", ":5060", "a:0", "::1:5060", "a b:1", "a:1;transport=tls"] {
            assert_eq!(read(text), None, "{text}");
        }
    }
}
