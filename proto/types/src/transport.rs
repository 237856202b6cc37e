//! The transports that SIP can use.

use serde::{Deserialize, Serialize};

/// What carries SIP between two hosts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum SipTransport {
    /// Datagrams, which SIP repeats until they are answered.
    Udp,
    /// A TCP connection.
    Tcp,
    /// TLS on a TCP connection.
    Tls,
}

impl SipTransport {
    /// Every transport, in the order of the variants.
    pub const ALL: [Self; 3] = [Self::Udp, Self::Tcp, Self::Tls];

    /// Its name in a URI's `transport` parameter, such as `tcp`.
    pub fn name(self) -> &'static str {
        ["udp", "tcp", "tls"][self as usize]
    }

    /// The transport of this name, in any letter case.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|known| known.name().eq_ignore_ascii_case(name))
    }

    /// Whether it is a connection, which loses nothing while it lasts.
    pub fn is_reliable(self) -> bool {
        self != Self::Udp
    }

    /// The port of a URI that names none (RFC 3261 19.1.2).
    pub fn default_port(self) -> u16 {
        if self == Self::Tls { 5061 } else { 5060 }
    }
}
