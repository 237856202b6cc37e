//! What the user plane carries: IP with its fragments, UDP, TCP and ICMP, address allocation, RTP,
//! and the GTP-U around them.

mod dhcp;
mod dns;
mod fragment;
mod gtpu;
mod icmp;
mod ip;
mod reassembly;
mod router;
mod rtp;
mod tcp;
#[cfg(test)]
mod tests;

use std::net::IpAddr;

pub use dhcp::{DHCP_CLIENT_PORT, DHCP_SERVER_PORT, Dhcp, DhcpKind};
pub use dns::{DNS_PORT, dns_refusal};
pub use fragment::{Fragment, SAFE_MTU, fragments};
pub use gtpu::{GTPU_PORT, Gtpu};
pub use icmp::{EchoReply, echo_request, host_unreachable, port_unreachable, unreachable_host};
pub use ip::{Datagram, Packet, UDP, udp_packet};
pub use reassembly::{Abandoned, FragmentFault, Reassembler};
pub use router::{router_advertisement, router_solicitation};
pub use rtp::Rtp;
pub use tcp::{Segment, TCP};

/// Why a user plane packet could not be decoded or built.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum PacketError {
    /// A received packet breaks the format of its protocol.
    #[error("malformed {protocol} packet: {flaw}")]
    Malformed {
        /// The protocol whose format is broken, such as `GTP-U` or `RTP`.
        protocol: &'static str,
        /// What is wrong with the packet, in words.
        flaw: &'static str,
    },
    /// The IP headers cannot be parsed, or their lengths do not fit the packet.
    #[error("malformed IP packet: {0}")]
    Ip(#[from] etherparse::err::ip::SliceError),
    /// The source and the destination, in that order, are not of the same IP version.
    #[error("no packet can go from {0} to {1}: their IP versions differ")]
    MixedVersions(IpAddr, IpAddr),
    /// A payload of this many octets is too long for one UDP packet.
    #[error("a payload of {0} octets does not fit in a UDP packet")]
    TooLong(usize),
}
