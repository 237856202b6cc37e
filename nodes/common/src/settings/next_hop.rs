//! The outside PSAPs, or the proxies before them, that emergency calls go to.

use std::fmt::{self, Display, Formatter};
use std::net::Ipv6Addr;
use std::str::FromStr;

use mayday_types::{InvalidValue, SipTransport};

use super::list::list_or_text;

/// Where emergency calls go: one [`SipTarget`], or several that are tried in order. As text they
/// are joined by commas.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct NextHop {
    /// Never empty.
    targets: Vec<SipTarget>,
    /// Whether SIP goes to the first target on a connection rather than over UDP.
    pub tcp: bool,
}

/// One outside SIP server, written `host:port` or as a SIP URI, each perhaps with `;transport=`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SipTarget {
    user: Option<String>,
    /// A name or an address, in brackets if it is of IPv6.
    host: String,
    port: u16,
    transport: SipTransport,
}

impl NextHop {
    /// The most targets in the list.
    pub const MAX_TARGETS: usize = 8;

    /// The first target's `host:port`, with an IPv6 address in brackets.
    pub fn authority(&self) -> String {
        self.targets[0].authority()
    }

    /// The targets, in the order that they are tried.
    pub fn targets(&self) -> &[SipTarget] {
        &self.targets
    }
}

impl SipTarget {
    /// The `host:port` part, with an IPv6 address in brackets.
    pub fn authority(&self) -> String {
        format!("{}:{}", self.host, self.port)
    }

    /// The name or address in lower case, with no brackets. A TLS certificate must be for it.
    pub fn host(&self) -> &str {
        self.host.trim_matches(['[', ']'])
    }

    /// What carries SIP to it.
    pub fn transport(&self) -> SipTransport {
        self.transport
    }

    /// The Request-URI of a call to it, if it names a user. With none a call keeps its own.
    pub fn request_uri(&self) -> Option<String> {
        self.user.as_ref().map(|_| self.to_string())
    }

    fn read(text: &str) -> Option<Self> {
        let (address, parameter) = text.split_once(';').unwrap_or((text, "transport=udp"));
        let named = parameter.to_ascii_lowercase();
        let named = SipTransport::named(named.strip_prefix("transport=")?)?;
        // In `sip:5060` the host is called `sip`.
        let scheme = address.split_once(':').filter(|(_, rest)| rest.parse::<u16>().is_err());
        let (is_uri, transport, address) = match scheme {
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("sip") => (true, named, rest),
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("sips") => {
                let is_udp = text.contains(';') && named == SipTransport::Udp;
                (true, Some(SipTransport::Tls).filter(|_| !is_udp)?, rest)
            }
            _ => (false, named, address),
        };
        let (user, address) = match address.split_once('@') {
            Some((user, address)) => (Some(user), address),
            None => (None, address),
        };
        let (host, port) = match address.rsplit_once(':').filter(|_| !address.ends_with(']')) {
            Some((host, port)) => (host, port.parse().ok().filter(|&port| port != 0)?),
            None => (address, Some(transport.default_port()).filter(|_| is_uri)?),
        };
        let has_only = |text: &str, marks: &[u8]| {
            !text.is_empty()
                && text.bytes().all(|it| it.is_ascii_alphanumeric() || marks.contains(&it))
        };
        let is_host = match host.strip_prefix('[') {
            Some(rest) => rest.strip_suffix(']')?.parse::<Ipv6Addr>().is_ok(),
            None => has_only(host, b"-._"),
        };
        let is_valid = is_host && user.is_none_or(|user| has_only(user, b"-._+*%~"));
        let (user, host) = (user.map(String::from), host.to_ascii_lowercase());
        is_valid.then_some(Self { user, host, port, transport })
    }
}

impl Display for SipTarget {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.user.iter().try_for_each(|user| write!(f, "sip:{user}@"))?;
        f.write_str(&self.authority())?;
        match self.transport {
            SipTransport::Udp => Ok(()),
            other => write!(f, ";transport={}", other.name()),
        }
    }
}

impl Display for NextHop {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(&Vec::from_iter(self.targets.iter().map(SipTarget::to_string)).join(","))
    }
}

impl FromStr for NextHop {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let read = |one: &str| {
            SipTarget::read(one.trim().trim_start_matches('<').trim_end_matches('>')).ok_or_else(|| {
                InvalidValue(format!(
                    "`{}` is not host:port, or a SIP URI such as sip:psap@127.0.0.1:5080; either \
                     may end in ;transport=tcp or ;transport=tls",
                    one.trim()
                ))
            })
        };
        let targets = text.split(',').map(read).collect::<Result<Vec<_>, _>>()?;
        if targets.len() > Self::MAX_TARGETS {
            return Err(InvalidValue(format!("the list has over {} next hops", Self::MAX_TARGETS)));
        }
        Ok(Self { tcp: targets[0].transport.is_reliable(), targets })
    }
}

list_or_text!(NextHop);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_next_hop_is_an_address_or_a_uri_or_a_list_of_them() {
        let read = |text: &str| text.parse::<NextHop>().ok().map(|hop| hop.to_string());
        for (text, shown) in [
            ("psap.test:5060;transport=udp", "psap.test:5060"),
            ("sip:[::1]:5070;transport=TCP", "[::1]:5070;transport=tcp"),
            ("sip:5060", "sip:5060"),
            ("<SIP:Desk1@PSAP.test>", "sip:Desk1@psap.test:5060"),
            ("sips:psap@[::1]", "sip:psap@[::1]:5061;transport=tls"),
            ("a:1, sip:b@c:2;transport=tls", "a:1,sip:b@c:2;transport=tls"),
        ] {
            assert_eq!([read(text), read(shown)], [(); 2].map(|()| Some(shown.into())));
        }
        let refused =
            ["psap.test", ":5060", "a:0", "::1:5060", "a b:1", "a:1;transport=ws", "a:1,"];
        for text in refused.into_iter().chain(["sip:a\r\nX: y@b", "sips:a;transport=udp", "sip:@a"])
        {
            assert_eq!(read(text), None, "{text}");
        }
    }

    #[test]
    fn only_a_uri_with_a_user_replaces_the_request_uri() {
        let hops: NextHop = "sip:a:1,sip:psap@a:1".parse().unwrap();
        let uris: Vec<_> = hops.targets().iter().map(SipTarget::request_uri).collect();
        assert_eq!(uris, [None, Some("sip:psap@a:1".into())]);
    }
}
