//! Protocol configuration options, plain or extended (TS 24.008 10.5.6.3).

use std::net::{Ipv4Addr, Ipv6Addr};

use super::{Reader, Value, join};
use crate::{Addresses, AskedOptions, MoreIes, RequestedOptions};

/// The first octet of the options: the configuration protocol is PPP.
const PPP: u8 = 0x80;
const PCSCF_IPV6: u16 = 0x0001;
const DNS_IPV6: u16 = 0x0003;
const ALLOCATION_BY_DHCP: u16 = 0x000b;
const PCSCF_IPV4: u16 = 0x000c;
const DNS_IPV4: u16 = 0x000d;
const LINK_MTU: u16 = 0x0010;
const IPCP: u16 = 0x8021;

// The codes of RFC 1661 5, and the options of RFC 1877 1.
const CONFIGURE_REQUEST: u8 = 1;
const CONFIGURE_NAK: u8 = 3;
const PRIMARY_DNS: u8 = 129;
const SECONDARY_DNS: u8 = 131;

struct Writer(Value);

impl Writer {
    fn new() -> Self {
        Self(Value::from([PPP]))
    }

    fn put(&mut self, id: u16, content: Option<impl AsRef<[u8]>>) {
        if let Some(content) = content.as_ref().map(AsRef::as_ref) {
            self.0.extend_from_slice(&join(&[&id.to_be_bytes(), &[content.len() as u8], content]));
        }
    }

    /// `None` when there is no container.
    fn finish(self) -> Option<Value> {
        (self.0.len() > 1).then_some(self.0)
    }
}

fn containers(options: Option<&[u8]>) -> impl Iterator<Item = (u16, &[u8])> {
    let mut reader = Reader(options.and_then(|it| it.get(1..)).unwrap_or_default());
    std::iter::from_fn(move || Some((reader.u16()?, reader.length_and_value()?)))
}

fn ipcp(code: u8, (identifier, secondary): (u8, bool), server: Ipv4Addr) -> Value {
    let mut packet = Value::from([code, identifier, 0, if secondary { 16 } else { 10 }]);
    for option in [PRIMARY_DNS].into_iter().chain(secondary.then_some(SECONDARY_DNS)) {
        packet.extend_from_slice(&join(&[&[option, 6], &server.octets()]));
    }
    packet
}

/// The value of one option of an IPCP packet.
fn ipcp_option(packet: &[u8], wanted: u8) -> Option<&[u8]> {
    let mut reader = Reader(packet.get(4..)?);
    loop {
        let [option, length] = reader.array()?;
        let value = reader.take(length.checked_sub(2)?.into())?;
        if option == wanted {
            return Some(value);
        }
    }
}

impl RequestedOptions {
    pub(crate) fn to_value(self, asked: AskedOptions) -> Option<Value> {
        let mut options = Writer::new();
        options.put(IPCP, asked.ipcp.map(|it| ipcp(CONFIGURE_REQUEST, it, Ipv4Addr::UNSPECIFIED)));
        for (wanted, id) in [
            (self.wants_pcscf_ipv6, PCSCF_IPV6),
            (asked.dns_ipv6, DNS_IPV6),
            (self.wants_dhcp, ALLOCATION_BY_DHCP),
            (self.wants_pcscf_ipv4, PCSCF_IPV4),
            (asked.dns_ipv4, DNS_IPV4),
            (asked.link_mtu, LINK_MTU),
        ] {
            options.put(id, wanted.then_some([]));
        }
        options.finish()
    }

    pub(crate) fn read(options: Option<&[u8]>, more: &mut MoreIes) -> Self {
        let (mut own, asked) = (Self::default(), &mut more.asked);
        for (id, content) in containers(options) {
            match (id, content) {
                (PCSCF_IPV4, _) => own.wants_pcscf_ipv4 = true,
                (PCSCF_IPV6, _) => own.wants_pcscf_ipv6 = true,
                (ALLOCATION_BY_DHCP, _) => own.wants_dhcp = true,
                (DNS_IPV4, _) => asked.dns_ipv4 = true,
                (DNS_IPV6, _) => asked.dns_ipv6 = true,
                (LINK_MTU, _) => asked.link_mtu = true,
                (IPCP, &[CONFIGURE_REQUEST, identifier, ..])
                    if ipcp_option(content, PRIMARY_DNS).is_some() =>
                {
                    asked.ipcp = Some((identifier, ipcp_option(content, SECONDARY_DNS).is_some()));
                }
                _ => {}
            }
        }
        own
    }
}

impl Addresses {
    /// TS 29.061 11.2.1.2: an IPCP request is answered with the values to use in place of its own.
    pub(crate) fn to_options(self, more: &MoreIes) -> Option<Value> {
        let (mut options, asked) = (Writer::new(), more.asked);
        let answer = asked.ipcp.zip(more.dns_ipv4);
        options.put(IPCP, answer.map(|(request, server)| ipcp(CONFIGURE_NAK, request, server)));
        options.put(PCSCF_IPV6, self.pcscf_ipv6.map(|ip| ip.octets()));
        options.put(PCSCF_IPV4, self.pcscf_ipv4.map(|ip| ip.octets()));
        options.put(DNS_IPV6, more.dns_ipv6.filter(|_| asked.dns_ipv6).map(|ip| ip.octets()));
        options.put(DNS_IPV4, more.dns_ipv4.filter(|_| asked.dns_ipv4).map(|ip| ip.octets()));
        options.put(LINK_MTU, more.link_mtu.filter(|_| asked.link_mtu).map(u16::to_be_bytes));
        options.finish()
    }

    /// Of several servers of one kind and IP version, the first has the highest priority.
    pub(crate) fn with_options(mut self, options: Option<&[u8]>, more: &mut MoreIes) -> Self {
        let v4 = |content: &[u8]| <[u8; 4]>::try_from(content).ok().map(Ipv4Addr::from);
        let v6 = |content: &[u8]| <[u8; 16]>::try_from(content).ok().map(Ipv6Addr::from);
        for (id, content) in containers(options) {
            match id {
                PCSCF_IPV4 => self.pcscf_ipv4 = self.pcscf_ipv4.or(v4(content)),
                PCSCF_IPV6 => self.pcscf_ipv6 = self.pcscf_ipv6.or(v6(content)),
                DNS_IPV4 => more.dns_ipv4 = more.dns_ipv4.or(v4(content)),
                DNS_IPV6 => more.dns_ipv6 = more.dns_ipv6.or(v6(content)),
                IPCP => {
                    more.dns_ipv4 = more.dns_ipv4.or(ipcp_option(content, PRIMARY_DNS).and_then(v4))
                }
                LINK_MTU => more.link_mtu = Reader(content).u16(),
                _ => {}
            }
        }
        self
    }
}
