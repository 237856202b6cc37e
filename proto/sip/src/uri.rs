//! Where a SIP URI leads (RFC 3261 19.1). No name is ever resolved.

use std::net::IpAddr;

use mayday_types::SipTransport;

use crate::value::{item, strip_prefix};

/// A `sip:` or `sips:` URI, taken apart.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SipUri<'a> {
    /// The URI up to any `?`, as it can stand in a request line.
    pub request_uri: &'a str,
    /// A name or an address, with no brackets.
    pub host: &'a str,
    /// The port that it names, or else its transport's own.
    pub port: u16,
    /// The transport that it names: by default UDP, or TLS for `sips:`.
    pub transport: SipTransport,
    headers: &'a str,
}

impl<'a> SipUri<'a> {
    /// `None` for another scheme, an unknown transport, or characters that no URI has.
    pub fn parse(uri: &'a str) -> Option<Self> {
        if !uri.bytes().all(|byte| byte.is_ascii_graphic() && !b"<>\"".contains(&byte)) {
            return None;
        }
        let (request_uri, headers) = uri.split_once('?').unwrap_or((uri, ""));
        let secure = strip_prefix(request_uri, "sips:");
        let rest = secure.or_else(|| strip_prefix(request_uri, "sip:"))?;
        let rest = rest.split_once('@').map_or(rest, |(_, rest)| rest);
        let (authority, parameters) = rest.split_once(';').unwrap_or((rest, ""));
        let transport = match item(parameters, b';', "transport") {
            _ if secure.is_some() => SipTransport::Tls,
            Some(name) => SipTransport::named(name)?,
            None => SipTransport::Udp,
        };
        let (host, port) = host_and_port(authority)?;
        let port = port.unwrap_or(transport.default_port());
        Some(Self { request_uri, host, port, transport, headers })
    }

    /// The host, if it is an IP address.
    pub fn address(&self) -> Option<IpAddr> {
        self.host.parse().ok()
    }

    /// The value of a header field after the `?`, such as `Replaces`. `None` if it is absent, or
    /// would not stay on its line.
    pub fn header(&self, name: &str) -> Option<String> {
        let mut bytes = item(self.headers, b'&', name)?.bytes();
        let mut value = Vec::new();
        while let Some(byte) = bytes.next() {
            let mut digit = || Some(char::from(bytes.next()?).to_digit(16)? as u8);
            value.push(if byte == b'%' { digit()? << 4 | digit()? } else { byte });
        }
        String::from_utf8(value).ok().filter(|value| !value.contains(char::is_control))
    }
}

pub(crate) fn host_and_port(authority: &str) -> Option<(&str, Option<u16>)> {
    let (host, port) = match authority.rsplit_once(':').filter(|_| !authority.ends_with(']')) {
        Some((host, port)) => (host, Some(port.trim().parse().ok().filter(|&port| port != 0)?)),
        None => (authority, None),
    };
    Some((host.trim().trim_matches(['[', ']']), port)).filter(|(host, _)| !host.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_uri_gives_its_host_port_and_transport() {
        let read = |uri| SipUri::parse(uri).map(|it| (it.host, it.port, it.transport.name()));
        assert_eq!(read("sip:a;x=1@b.test"), Some(("b.test", 5060, "udp")));
        assert_eq!(read("SIP:[::1]:7;lr;Transport=TCP?a=b"), Some(("::1", 7, "tcp")));
        assert_eq!(read("sips:a@[::1];transport=tcp"), Some(("::1", 5061, "tls")));
        for uri in ["tel:112", "sip:a@", "sip:a:0", "sip:a;transport=ws", "sip:a b", "sip:a>"] {
            assert_eq!(read(uri), None, "{uri}");
        }
    }

    #[test]
    fn a_header_in_a_uri_cannot_start_another() {
        let replaces = |uri| SipUri::parse(uri).unwrap().header("Replaces");
        assert_eq!(replaces("sip:a?x=1&replaces=c%40d%3Bto-tag%3D1").unwrap(), "c@d;to-tag=1");
        assert_eq!(
            [replaces("sip:a?Replaces=c%0d%0aX:y"), replaces("sip:a?Replaces=%4")],
            [None, None]
        );
    }
}
