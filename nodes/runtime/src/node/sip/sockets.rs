//! Binding the sockets, and finding the next hop.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use mayday_common::settings::{NextHop, SipListen};
use mayday_sip::Hop;
use tokio::net::{TcpListener, UdpSocket, lookup_host};

/// How often a free UDP port is drawn, in the hope that it is free for TCP too.
const DRAWS: usize = 16;

pub struct Sockets {
    pub udp: UdpSocket,
    pub tcp: TcpListener,
    pub address: SocketAddr,
    pub next_hop: Option<Hop>,
    /// With no `ims.sip_listen`, the next hop's is the only host that is heard.
    only: Option<IpAddr>,
}

impl Sockets {
    pub async fn bind(
        listen: Option<SipListen>,
        next_hop: Option<&NextHop>,
    ) -> Result<Option<Self>, String> {
        let listen = listen.map(|listen| listen.0);
        let route = match next_hop {
            Some(name) => {
                let failed = |cause| format!("ims.next_hop: cannot use {name}: {cause}");
                Some((find(name, listen).await.map_err(failed)?, name.tcp))
            }
            None => None,
        };
        let (key, wanted) = match (listen, route) {
            (Some(address), _) => ("sip_listen", address),
            (None, Some(((_, local), _))) => ("next_hop", SocketAddr::new(local, 0)),
            (None, None) => return Ok(None),
        };
        let failed = |error| format!("ims.{key}: cannot listen on {wanted}: {error}");
        let (udp, tcp, address) = bind_both(wanted).await.map_err(failed)?;
        let next_hop = route.map(|((peer, local), tcp)| Hop {
            peer,
            local: SocketAddr::new(local, address.port()),
            tcp,
        });
        let only = next_hop.filter(|_| listen.is_none()).map(|hop| hop.peer.ip());
        Ok(Some(Self { udp, tcp, address, next_hop, only }))
    }

    pub fn hears(&self, peer: SocketAddr) -> bool {
        self.only.is_none_or(|only| only == peer.ip())
    }

    /// The hop of a datagram from `peer`.
    pub fn udp_hop(&self, peer: SocketAddr) -> io::Result<Hop> {
        let mut local = self.address;
        if local.ip().is_unspecified() {
            local.set_ip(source_for(peer)?);
        }
        Ok(Hop { peer, local, tcp: false })
    }

    pub async fn send_datagram(&self, message: &[u8], mut peer: SocketAddr) -> io::Result<usize> {
        if let (IpAddr::V4(v4), true) = (peer.ip(), self.address.is_ipv6()) {
            peer.set_ip(v4.to_ipv6_mapped().into());
        }
        self.udp.send_to(message, peer).await
    }
}

/// An IPv4 peer of an IPv6 socket as the IPv4 peer that it is.
pub fn canonical(address: SocketAddr) -> SocketAddr {
    SocketAddr::new(address.ip().to_canonical(), address.port())
}

async fn bind_both(wanted: SocketAddr) -> io::Result<(UdpSocket, TcpListener, SocketAddr)> {
    let mut draws_left = if wanted.port() == 0 { DRAWS } else { 0 };
    loop {
        let udp = UdpSocket::bind(wanted).await?;
        let address = udp.local_addr()?;
        match TcpListener::bind(address).await {
            Err(_) if draws_left > 0 => draws_left -= 1,
            bound => return Ok((udp, bound?, address)),
        }
    }
}

/// The next hop's address, and the one that it can reach this node at.
async fn find(name: &NextHop, listen: Option<SocketAddr>) -> io::Result<(SocketAddr, IpAddr)> {
    let listen = listen.map(|address| address.ip());
    let reaches = |peer: &SocketAddr| {
        listen.is_none_or(|own| {
            (own.is_ipv4() == peer.is_ipv4() || own == Ipv6Addr::UNSPECIFIED)
                && (peer.ip().is_loopback() || !own.is_loopback())
        })
    };
    let found = lookup_host(name.authority()).await?.map(canonical);
    let peer = found.filter(reaches).min_by_key(SocketAddr::is_ipv6).ok_or_else(|| {
        io::Error::other("it has no address that can be reached from that of ims.sip_listen")
    })?;
    match listen.filter(|own| !own.is_unspecified()) {
        Some(own) => Ok((peer, own)),
        None => Ok((peer, source_for(peer)?)),
    }
}

/// Asks the routing table. Connecting a UDP socket sends nothing.
fn source_for(peer: SocketAddr) -> io::Result<IpAddr> {
    let any: IpAddr =
        if peer.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    let probe = std::net::UdpSocket::bind((any, 0))?;
    probe.connect(peer)?;
    Ok(probe.local_addr()?.ip())
}
