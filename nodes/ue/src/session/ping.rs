//! What a user sends to see whether a host behind the gateway answers.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};

use mayday_common::plan::SIP_PORT;
use mayday_packet::{echo_request, udp_packet};

use super::Pdn;
use crate::ue::Phone;

impl Pdn {
    /// The UE's address in the IP version of `peer`.
    fn address_towards(&self, peer: IpAddr) -> Option<IpAddr> {
        if peer.is_ipv4() {
            return self.addresses.ipv4.filter(|it| !it.is_unspecified()).map(IpAddr::from);
        }
        let (prefix, id) = self.ipv6_prefix.zip(self.addresses.ipv6_interface_id)?;
        Some(Ipv6Addr::from_bits(prefix.to_bits() | u128::from(id)).into())
    }
}

impl Phone<'_, '_> {
    /// Sends one ICMP echo request on the newest connection, or with `sip` one OPTIONS request. The
    /// UE does nothing with the answer, which the cell sees.
    pub(crate) fn ping(&mut self, to: IpAddr, sip: bool) -> Result<(), &'static str> {
        let pdn = self.ue.sessions.pdns.last().ok_or("the UE has no connection")?;
        let own = pdn.address_towards(to).ok_or("the UE has no address of that IP version")?;
        if !self.cx.settings.outside.allows(to, [to]) {
            return Err("the address is not that of one host inside outside.allow");
        }
        let (id, token) = (pdn.id, self.cx.random().u64(..));
        let remote = SocketAddr::new(to, if sip { SIP_PORT } else { 0 });
        let packet = if sip {
            let own = SocketAddr::new(own, SIP_PORT);
            udp_packet(own, remote, options(own, remote, token).as_bytes())
        } else {
            echo_request(own, to, token as u16, 1, &token.to_be_bytes())
        };
        self.send_packet(id, packet.map_err(|_| "the packet cannot be built")?, remote);
        Ok(())
    }
}

/// With no hop left, a proxy answers it and never passes it on (RFC 3261 16.3).
fn options(own: SocketAddr, to: SocketAddr, token: u64) -> String {
    format!(
        "OPTIONS sip:{to} SIP/2.0\r\n\
         Via: SIP/2.0/UDP {own};branch=z9hG4bK{token:016x};rport\r\n\
         Max-Forwards: 0\r\n\
         From: <sip:anonymous@anonymous.invalid>;tag={token:x}\r\n\
         To: <sip:{to}>\r\n\
         Call-ID: {token:016x}\r\n\
         CSeq: 1 OPTIONS\r\n\
         Content-Length: 0\r\n\r\n"
    )
}
