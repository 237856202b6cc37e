//! The IMS and its built-in PSAP.

use std::fmt::{self, Display, Formatter};
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::str::FromStr;

use mayday_types::{EmergencyNumber, InvalidValue, read_from_text, shown_as_text};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Mistakes, NextHop, PsapAnswer};
use crate::Period;

/// The P-CSCF, the registrar and the built-in PSAP, and their connections to outside SIP equipment.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ImsSettings {
    /// Emergency numbers that the P-CSCF knows and no UE is told. It answers them with 380.
    pub emergency_numbers: Vec<EmergencyNumber>,
    /// What the built-in PSAP does with a call: `answer`, `busy`, `busy-everywhere`, `decline` or a
    /// status. A list, as `[503, 200]`, is for successive calls, and its last for all after those.
    pub psap: PsapAnswer,
    /// The Retry-After that it gives with a refusal.
    pub retry_after: Option<Period>,
    /// How long it rings first.
    pub answer_after: Period,
    /// Whether it acknowledges an MSD.
    pub acknowledge_msd: bool,
    /// With this, it asks for a new MSD by itself, this long after it has answered an eCall.
    pub request_msd_after: Option<Period>,
    /// The longest registration that the registrar grants, and so how long a call-back is possible.
    pub registration_lifetime: Period,
    /// Where the P-CSCF serves SIP over UDP and TCP: an address and a port, or a port of 127.0.0.1.
    pub sip_listen: Option<SipListen>,
    /// An outside PSAP that takes the built-in one's calls: `host:port` or a SIP URI, perhaps with
    /// `;transport=tcp` or `tls`. A list is tried in order. Never name a live emergency service.
    pub next_hop: Option<NextHop>,
    /// Whether an outside caller who dials 112, 911 or another emergency number is put through to
    /// the PSAP, in place of the 380.
    pub route_numbers: bool,
    /// The IP address at which outside peers reach the IMS, if NAT or a Service hides its own. With
    /// a port, that stands for the one of `ims.sip_listen`.
    pub advertise: Option<Advertised>,
    /// The UDP ports for media with outside peers. Each stream takes two, for each outside end.
    pub media_ports: PortRange,
    /// Whether a peer's RTP must come from the port that its SDP names. If not, any port of that
    /// address will do.
    pub symmetric_rtp: bool,
    /// SIP over TLS.
    pub tls: TlsSettings,
}

/// The certificates for SIP over TLS. Each is a PEM file on the machine of the IMS node.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct TlsSettings {
    /// Where the P-CSCF serves SIP over TLS: an address and a port, or a port of 127.0.0.1.
    pub listen: Option<SipListen>,
    /// The PEM file with the IMS's certificate, and any between it and the CA.
    pub certificate: Option<String>,
    /// The PEM file with that certificate's private key.
    pub key: Option<String>,
    /// The PEM file with the CAs that a next hop's certificate may be from. The default is the
    /// system's.
    pub ca: Option<String>,
}

impl ImsSettings {
    /// Whether the IMS opens real SIP sockets, for outside callers or an outside PSAP.
    pub fn has_sockets(&self) -> bool {
        self.sip_listen.is_some() || self.tls.listen.is_some() || self.next_hop.is_some()
    }

    pub(super) fn check(&self, found: &mut Mistakes) {
        let TlsSettings { listen, certificate, key, .. } = &self.tls;
        let both = "give both ims.tls.certificate and ims.tls.key";
        found.require(key.is_none() || certificate.is_some(), "ims.tls.key", both);
        found.require(certificate.is_none() || key.is_some(), "ims.tls.certificate", both);
        let is_ready = listen.is_none() || certificate.is_some() || key.is_some();
        found.require(is_ready, "ims.tls.listen", format_args!("to serve TLS, {both}"));
    }
}

impl Default for ImsSettings {
    fn default() -> Self {
        Self {
            emergency_numbers: Vec::new(),
            psap: PsapAnswer::Answer,
            retry_after: None,
            answer_after: Period::default(),
            acknowledge_msd: true,
            request_msd_after: None,
            registration_lifetime: Period::seconds(10 * 60),
            sip_listen: None,
            next_hop: None,
            route_numbers: false,
            advertise: None,
            media_ports: PortRange { first: 16_384, last: 32_767 },
            symmetric_rtp: true,
            tls: TlsSettings::default(),
        }
    }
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

/// The address at which outside peers reach the IMS, and the SIP port there if that differs too.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Advertised {
    /// It stands for the sockets' own address in SIP and SDP.
    pub address: IpAddr,
    /// It stands for the port of `ims.sip_listen`. Other ports are advertised as they are.
    pub port: Option<u16>,
}

impl Display for Advertised {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.port {
            Some(port) => SocketAddr::new(self.address, port).fmt(f),
            None => self.address.fmt(f),
        }
    }
}

impl FromStr for Advertised {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let with_port = text.trim().parse().map(|it: SocketAddr| (it.ip(), Some(it.port())));
        let read = with_port.or_else(|_| text.trim().parse().map(|address| (address, None)));
        let usable =
            read.ok().filter(|(address, port)| !address.is_unspecified() && *port != Some(0));
        usable.map(|(address, port)| Self { address, port }).ok_or_else(|| {
            InvalidValue(format!("`{text}` is not one host's IP address, with or without a port"))
        })
    }
}

/// UDP ports from the first to the last, written `16384-32767`. Each stream takes an even one and
/// the next.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PortRange {
    first: u16,
    last: u16,
}

impl PortRange {
    /// The even port of each pair in the range. There is at least one.
    pub fn rtp_ports(self) -> impl ExactSizeIterator<Item = u16> + Clone {
        (self.first.saturating_add(self.first % 2)..self.last).step_by(2)
    }
}

impl Display for PortRange {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.first, self.last)
    }
}

impl FromStr for PortRange {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let read = || {
            let (first, last) = text.split_once(['-', '–', ':'])?;
            let range = Self { first: first.trim().parse().ok()?, last: last.trim().parse().ok()? };
            (range.first >= 1024 && range.rtp_ports().len() > 0).then_some(range)
        };
        read().ok_or_else(|| {
            InvalidValue(format!(
                "`{text}` is not a range of ports from 1024 up, such as 16384-32767, with an even \
                 port and the next in it"
            ))
        })
    }
}

shown_as_text!(SipListen, Advertised, PortRange);
read_from_text!(SipListen, Advertised, PortRange);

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
    fn a_range_of_ports_holds_whole_pairs() {
        let pairs = |text: &str| Some(Vec::from_iter(text.parse::<PortRange>().ok()?.rtp_ports()));
        assert_eq!(pairs("20001 - 20006"), Some(vec![20002, 20004]));
        assert_eq!(pairs("65534-65535"), Some(vec![65534]));
        for text in ["20001-20002", "65535-65535", "80-90", "3000-2000", "2000", "2000-70000"] {
            assert_eq!(pairs(text), None, "{text}");
        }
    }
}
