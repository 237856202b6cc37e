//! What the user plane carries: IP and UDP, address allocation, RTP, and the GTP-U around them.

mod dhcp;
mod gtpu;
mod ip;
mod router;
mod rtp;
#[cfg(test)]
mod tests;

use std::net::IpAddr;

pub use dhcp::{DHCP_CLIENT_PORT, DHCP_SERVER_PORT, Dhcp, DhcpKind};
pub use gtpu::{GTPU_PORT, Gtpu};
pub use ip::{Datagram, Packet, UDP, udp_packet};
pub use router::{router_advertisement, router_solicitation};
pub use rtp::Rtp;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum PacketError {
    #[error("malformed {protocol} packet: {flaw}")]
    Malformed { protocol: &'static str, flaw: &'static str },
    #[error("malformed IP packet: {0}")]
    Ip(#[from] etherparse::err::ip::SliceError),
    #[error("no packet can go from {0} to {1}: their IP versions differ")]
    MixedVersions(IpAddr, IpAddr),
    #[error("a payload of {0} octets does not fit in a UDP packet")]
    TooLong(usize),
}
