//! The listening sockets: binding them, whom they hear, and where a peer can reach them.

use std::collections::HashSet;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::{Arc, Mutex};

use mayday_common::settings::Advertised;
use mayday_sip::Endpoints;
use mayday_types::SipTransport;
use tokio::net::{TcpListener, TcpStream, UdpSocket};

use super::Wanted;
use super::next_hops::NextHops;
use super::tls::Tls;
use crate::lock;

/// How often a free UDP port is drawn, in the hope that it is free for TCP too.
const DRAWS: usize = 16;
/// At least this many of the hosts that requests last went to are heard, and at most twice that.
const ASKED_HOSTS: usize = 1024;

/// All that is opened, resolved or read from files for one value of the settings.
pub struct Sockets {
    /// The targets of `ims.next_hop`.
    pub next_hops: NextHops,
    /// The certificates.
    pub tls: Arc<Tls>,
    /// On the port of `plain`.
    udp: Option<UdpSocket>,
    plain: Option<Listener>,
    secure: Option<Listener>,
    /// The address that media ports are opened on, which may be unspecified.
    media_address: IpAddr,
    advertise: Option<Advertised>,
    /// The hosts that requests went to: the later ones, then the earlier.
    asked: Mutex<[HashSet<IpAddr>; 2]>,
}

struct Listener {
    socket: TcpListener,
    address: SocketAddr,
    /// Whether the settings ask to serve callers. If not, it hears only hosts that were called.
    is_public: bool,
}

impl Sockets {
    /// Gives `None` if the settings ask for no sockets. An error names the setting at fault.
    pub async fn bind(wanted: &Wanted) -> Result<Option<Self>, String> {
        let next_hops = NextHops::find(wanted).await?;
        let plain_at = match wanted.listen {
            Some(listen) => Some(("sip_listen", listen.0)),
            None => common_source(&next_hops).map(|own| ("next_hop", SocketAddr::new(own, 0))),
        };
        let named = wanted.listen.or(wanted.tls.listen).map(|listen| listen.0);
        let Some(main) = named.or(plain_at.map(|(_, address)| address)) else { return Ok(None) };
        let tls = Arc::new(Tls::load(&wanted.tls)?);
        let calls_back = tls.has_certificate()
            && next_hops.targets().iter().any(|it| it.transport == SipTransport::Tls);
        let secure_at = match wanted.tls.listen {
            Some(listen) => Some(("tls.listen", listen.0)),
            None => calls_back.then(|| ("next_hop", SocketAddr::new(main.ip(), 0))),
        };

        let failed = |key, at, error| format!("ims.{key}: cannot listen on {at}: {error}");
        let (mut udp, mut plain, mut secure) = (None, None, None);
        if let Some((key, at)) = plain_at {
            let both = bind_both(at, wanted.listen.is_some()).await;
            let (datagrams, listener) = both.map_err(|error| failed(key, at, error))?;
            tracing::info!(address = %listener.address, "serving SIP over UDP and TCP");
            (udp, plain) = (Some(datagrams), Some(listener));
        }
        if let Some((key, at)) = secure_at {
            let listener = Listener::bind(at, named.is_some()).await;
            let listener = listener.map_err(|error| failed(key, at, error))?;
            tracing::info!(address = %listener.address, "serving SIP over TLS");
            secure = Some(listener);
        }
        // Listeners on two addresses leave it to the routing table which one a peer gets media on.
        let agree = plain.iter().chain(&secure).all(|it| it.address.ip() == main.ip());
        let media_address = if agree { main.ip() } else { unspecified(true) };
        let (advertise, asked) = (wanted.advertise, Mutex::default());
        Ok(Some(Self { next_hops, tls, udp, plain, secure, media_address, advertise, asked }))
    }

    /// Notes that a request goes to `peer`, so that its host is heard from now on.
    pub fn expect(&self, peer: SocketAddr) {
        let [later, earlier] = &mut *lock(&self.asked);
        if later.insert(peer.ip()) && later.len() >= ASKED_HOSTS {
            *earlier = std::mem::take(later);
        }
    }

    fn hears(&self, listener: &Listener, peer: SocketAddr) -> bool {
        listener.is_public
            || self.next_hops.targets().iter().any(|it| it.peer.ip() == peer.ip())
            || lock(&self.asked).iter().any(|hosts| hosts.contains(&peer.ip()))
    }

    /// The endpoints of each next hop, with its place in the setting's list.
    pub fn next_hop_endpoints(&self) -> impl Iterator<Item = (u8, Endpoints)> {
        self.next_hops
            .targets()
            .iter()
            .filter_map(|it| Some((it.index, self.endpoints(it.peer, it.source, it.transport)?)))
    }

    /// `own` is this machine's address as `peer` would see it with nothing in between.
    fn endpoints(
        &self,
        peer: SocketAddr,
        own: IpAddr,
        transport: SipTransport,
    ) -> Option<Endpoints> {
        let port = match &self.secure {
            Some(secure) if transport == SipTransport::Tls => secure.address.port(),
            _ => {
                self.advertise.and_then(|it| it.port).unwrap_or(self.plain.as_ref()?.address.port())
            }
        };
        Some(Endpoints { peer, local: SocketAddr::new(self.advertised(own), port), transport })
    }

    /// The address that peers are given for one of this machine's.
    pub fn advertised(&self, own: IpAddr) -> IpAddr {
        self.advertise.map_or(own, |it| it.address)
    }

    /// The address of this machine on which media with `peer` is served.
    pub fn media_address_for(&self, peer: SocketAddr) -> io::Result<IpAddr> {
        own_address_for(peer, self.media_address)
    }

    /// Waits for a datagram, and gives its length. It has no endpoints if its host is not heard.
    pub async fn receive(&self, buffer: &mut [u8]) -> io::Result<(usize, Option<Endpoints>)> {
        let (Some(udp), Some(plain)) = (&self.udp, &self.plain) else {
            return std::future::pending().await;
        };
        let (length, peer) = udp.recv_from(buffer).await?;
        let peer = Some(canonical(peer)).filter(|&peer| self.hears(plain, peer));
        let ends = peer.and_then(|peer| {
            let own = own_address_for(peer, plain.address.ip()).ok()?;
            self.endpoints(peer, own, SipTransport::Udp)
        });
        Ok((length, ends))
    }

    /// Waits for a connection from a host that is heard, on the listener for TCP or that for TLS.
    pub async fn accept(&self, transport: SipTransport) -> io::Result<(TcpStream, Endpoints)> {
        let listener = if transport == SipTransport::Tls { &self.secure } else { &self.plain };
        let Some(listener) = listener else { return std::future::pending().await };
        loop {
            let (stream, peer) = listener.socket.accept().await?;
            let (peer, own) = (canonical(peer), stream.local_addr()?.ip().to_canonical());
            if self.hears(listener, peer)
                && let Some(ends) = self.endpoints(peer, own, transport)
            {
                return Ok((stream, ends));
            }
        }
    }

    /// Sends a SIP message over UDP.
    pub async fn send_datagram(&self, message: &[u8], mut peer: SocketAddr) -> io::Result<usize> {
        let (Some(udp), Some(plain)) = (&self.udp, &self.plain) else {
            return Err(io::Error::other("there is no UDP socket without ims.sip_listen"));
        };
        if let (IpAddr::V4(v4), true) = (peer.ip(), plain.address.is_ipv6()) {
            peer.set_ip(v4.to_ipv6_mapped().into());
        }
        udp.send_to(message, peer).await
    }
}

impl Listener {
    async fn bind(wanted: SocketAddr, is_public: bool) -> io::Result<Self> {
        let socket = TcpListener::bind(wanted).await?;
        Ok(Self { address: socket.local_addr()?, socket, is_public })
    }
}

/// An IPv4 peer of an IPv6 socket as the IPv4 peer that it is.
pub fn canonical(address: SocketAddr) -> SocketAddr {
    SocketAddr::new(address.ip().to_canonical(), address.port())
}

/// The `listening` address if it is one host's and of the family of `peer`, and otherwise the one
/// that routes to `peer`.
pub fn own_address_for(peer: SocketAddr, listening: IpAddr) -> io::Result<IpAddr> {
    let listening = listening.to_canonical();
    if !listening.is_unspecified() && listening.is_ipv4() == peer.is_ipv4() {
        return Ok(listening);
    }
    // Connecting a UDP socket asks the routing table, and sends nothing.
    let probe = std::net::UdpSocket::bind((unspecified(peer.is_ipv4()), 0))?;
    probe.connect(peer)?;
    Ok(probe.local_addr()?.ip())
}

fn unspecified(is_ipv4: bool) -> IpAddr {
    if is_ipv4 { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() }
}

/// The narrowest address to listen on that every next hop can reach.
fn common_source(next_hops: &NextHops) -> Option<IpAddr> {
    let sources = next_hops.targets().iter().map(|it| it.source);
    sources.reduce(|a, b| if a == b { a } else { unspecified(a.is_ipv4() && b.is_ipv4()) })
}

async fn bind_both(wanted: SocketAddr, is_public: bool) -> io::Result<(UdpSocket, Listener)> {
    let mut draws_left = if wanted.port() == 0 { DRAWS } else { 0 };
    loop {
        let udp = UdpSocket::bind(wanted).await?;
        match Listener::bind(udp.local_addr()?, is_public).await {
            Err(_) if draws_left > 0 => draws_left -= 1,
            bound => return Ok((udp, bound?)),
        }
    }
}
