//! Finding the addresses of `ims.next_hop`. These are the only names that are ever resolved.

use std::io;
use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use mayday_common::settings::SipTarget;
use mayday_types::SipTransport;
use tokio::net::lookup_host;

use super::Wanted;
use super::sockets::{canonical, own_address_for};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// With a list, the caller is better served by the next target than by a long wait for this one.
const CONNECT_TIMEOUT_IN_LIST: Duration = Duration::from_secs(3);
/// A host that serves only UDP may drop TCP in silence, while a large request waits to fall back
/// (RFC 3261 18.1.1).
const CONNECT_TIMEOUT_BEFORE_UDP: Duration = Duration::from_secs(1);

/// A target of `ims.next_hop` whose address has been found.
pub struct Target {
    /// Its place in the setting's list, in which those that were skipped count too.
    pub index: u8,
    /// Its address.
    pub peer: SocketAddr,
    /// What carries SIP to it.
    pub transport: SipTransport,
    /// This machine's address on the way to it.
    pub source: IpAddr,
    host: String,
}

/// The usable targets of `ims.next_hop`, in the order of the setting.
pub struct NextHops {
    targets: Vec<Target>,
    is_list: bool,
}

impl NextHops {
    /// Resolves each target once. Fails if there are targets and none of them can be used.
    pub async fn find(wanted: &Wanted) -> Result<Self, String> {
        let named = wanted.next_hop.as_ref().map_or(&[][..], |it| it.targets());
        let (mut targets, mut failures) = (Vec::new(), Vec::new());
        for (index, name) in (0..).zip(named) {
            match find(index, name, wanted).await {
                Ok(target) => targets.push(target),
                Err(cause) => failures.push(format!("cannot use {name}: {cause}")),
            }
        }
        if targets.is_empty() && !failures.is_empty() {
            return Err(format!("ims.next_hop: {}", failures.join("; ")));
        }
        failures.iter().for_each(|it| tracing::warn!("ims.next_hop: {it}; it is skipped"));
        Ok(Self { targets, is_list: named.len() > 1 })
    }

    /// The targets, in the order that they are tried.
    pub fn targets(&self) -> &[Target] {
        &self.targets
    }

    /// The transports for which `peer` is a next hop.
    pub fn transports_to(&self, peer: SocketAddr) -> impl Iterator<Item = SipTransport> {
        self.targets.iter().filter(move |it| it.peer == peer).map(|it| it.transport)
    }

    /// Whether `peer` is a next hop over this very transport.
    pub fn has(&self, peer: SocketAddr, transport: SipTransport) -> bool {
        self.transports_to(peer).any(|it| it == transport)
    }

    /// The name or address that the certificate of `peer` must be for.
    pub fn host_of(&self, peer: SocketAddr) -> String {
        let named = self.targets.iter().filter(|it| it.peer == peer);
        let named = named.min_by_key(|it| it.transport != SipTransport::Tls);
        named.map_or_else(|| peer.ip().to_string(), |it| it.host.clone())
    }

    /// How long connecting to `peer` may take. A TLS handshake gets as long again.
    pub fn connect_timeout(&self, peer: SocketAddr, transport: SipTransport) -> Duration {
        match transport {
            SipTransport::Tcp if self.has(peer, SipTransport::Udp) => CONNECT_TIMEOUT_BEFORE_UDP,
            _ if self.is_list => CONNECT_TIMEOUT_IN_LIST,
            _ => CONNECT_TIMEOUT,
        }
    }
}

async fn find(index: u8, name: &SipTarget, wanted: &Wanted) -> io::Result<Target> {
    let transport = name.transport();
    let (key, listen) = match wanted.tls.listen {
        Some(listen) if transport == SipTransport::Tls => ("tls.listen", Some(listen)),
        _ => ("sip_listen", wanted.listen),
    };
    let listen = listen.map(|listen| listen.0.ip().to_canonical());
    let reaches = |peer: &SocketAddr| {
        listen.is_none_or(|own| {
            (own.is_ipv4() == peer.is_ipv4() || own == Ipv6Addr::UNSPECIFIED)
                && (peer.ip().is_loopback() || !own.is_loopback())
        })
    };
    let found = lookup_host(name.authority()).await?.map(canonical);
    let peer = found.filter(reaches).min_by_key(SocketAddr::is_ipv6).ok_or_else(|| {
        io::Error::other(format!("it has no address that can be reached from that of ims.{key}"))
    })?;
    let source = own_address_for(peer, listen.unwrap_or(Ipv6Addr::UNSPECIFIED.into()))?;
    Ok(Target { index, peer, transport, source, host: name.host().to_owned() })
}
