//! IP packets on the UE's bearers, and the addresses that come that way (TS 36.508 4.5A.1).

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use bytes::Bytes;
use mayday_common::{Counter, Failure};
use mayday_packet::{DHCP_CLIENT_PORT, Dhcp, DhcpKind, EchoReply, Packet, router_solicitation};
use mayday_types::Rat;

use crate::timer::TimerKind;
use crate::ue::Phone;

/// RFC 4861 10: the interval and the number of router solicitations. DHCP gets the same.
const SOLICITATION_INTERVAL: Duration = Duration::from_secs(4);
const SOLICITATIONS: u8 = 3;
const WAITING_PACKETS: usize = 4;
/// A remote end that no speech filter takes.
const ON_LINK: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::BROADCAST), 0);

/// SIP and RTCP (RFC 5761 4) on the speech bearer say nothing of where speech goes.
fn is_rtp(payload: &[u8]) -> bool {
    matches!(payload, [0x80..0xc0, ..192 | 224.., ..])
}

impl Phone<'_, '_> {
    /// Sends an IP packet on the connection `id`: on the dedicated bearer whose filter
    /// takes the packet, and else on the default one.
    pub(crate) fn send_packet(&mut self, id: u8, packet: Bytes, remote: SocketAddr) {
        let (rat, Some(pdn)) = (self.rat(), self.ue.sessions.get_mut(id)) else { return };
        let dedicated = pdn.bearer_for(remote).filter(|_| remote != ON_LINK);
        let (is_speech, dedicated) =
            (dedicated.is_some_and(|it| it.is_guaranteed), dedicated.map(|it| it.id));
        if !self.ue.radio.has_user_plane() {
            // Speech that is late is of no use.
            if !is_speech && self.ue.sessions.waiting.len() < WAITING_PACKETS {
                self.ue.sessions.waiting.push((id, packet, remote));
            }
            return;
        }
        let payload = packet.get(if remote.is_ipv4() { 20 + 8 } else { 40 + 8 }..);
        if remote.port() != 0 && payload.is_some_and(is_rtp) {
            pdn.note_speech_sent(dedicated);
        }
        let drb = self.ue.radio.drbs().iter().find(|drb| match (rat, dedicated) {
            (Rat::Lte, _) => drb.owner == dedicated.unwrap_or(id),
            (Rat::Nr, Some(_)) => drb.owner == id && drb.qfi == dedicated,
            (Rat::Nr, None) => drb.owner == id && drb.default,
        });
        let Some(&drb) = drb else {
            return self.cx.count(Counter::PacketsDropped);
        };
        self.send_on_drb(drb, &packet);
    }

    /// Handles an IP packet that came down on the data radio bearer `drb`.
    pub(crate) fn receive_packet(&mut self, drb: u8, packet: &Bytes) {
        self.cx.name("IpPacket");
        let drb = self.ue.radio.drbs().iter().find(|own| own.id == drb).copied();
        let owner = drb.map(|drb| drb.owner);
        let lte = self.rat() == Rat::Lte;
        let carries = |pdn: &&mut super::Pdn| {
            Some(pdn.id) == owner || (lte && pdn.dedicated.iter().any(|it| Some(it.id) == owner))
        };
        let Some(pdn) = self.ue.sessions.pdns.iter_mut().find(carries) else {
            return self.cx.count(Counter::PacketsDropped);
        };
        let id = pdn.id;
        match Packet::decode(packet) {
            Ok(Packet::RouterAdvertisement { prefix }) if pdn.lacks_prefix() => {
                self.cx.name("RouterAdvertisement");
                (pdn.ipv6_prefix, pdn.solicitations) = (Some(prefix), 0);
                self.stop(TimerKind::Address);
            }
            Ok(Packet::Udp(datagram)) if datagram.destination.port() == DHCP_CLIENT_PORT => {
                match Dhcp::decode(&datagram.payload) {
                    Ok(answer) if pdn.lacks_lease() => {
                        self.cx.name(answer.name());
                        if answer.kind == DhcpKind::Offer {
                            return self.send_packet(
                                id,
                                Dhcp { kind: DhcpKind::Request, ..answer }.to_packet(),
                                ON_LINK,
                            );
                        }
                        (pdn.addresses.ipv4, pdn.solicitations) = (Some(answer.address), 0);
                        self.stop(TimerKind::Address);
                    }
                    Ok(_) => {}
                    Err(error) => self.cx.undecodable("DHCP", error),
                }
            }
            Ok(Packet::Udp(datagram)) => {
                let is_rtp = is_rtp(&datagram.payload);
                let bearer = if lte { owner } else { drb.and_then(|drb| drb.qfi) };
                for dedicated in pdn.dedicated.iter_mut().filter(|_| is_rtp) {
                    dedicated.has_carried |= bearer == Some(dedicated.id);
                }
                self.receive_datagram(id, datagram)
            }
            Ok(_) if EchoReply::decode(packet).is_some() => self.cx.name("EchoReply"),
            Ok(_) => self.cx.count(Counter::PacketsDropped),
            Err(error) => self.cx.undecodable("IP packet", error),
        }
    }

    /// Asks for the next IP address that a connection still lacks. Whether any is lacking.
    pub(crate) fn configure_addresses(&mut self) -> bool {
        let asking = self.ue.is_running(TimerKind::Address);
        let Some(pdn) =
            self.ue.sessions.pdns.iter_mut().find(|pdn| pdn.lacks_prefix() || pdn.lacks_lease())
        else {
            return false;
        };
        if !asking {
            pdn.solicitations += 1;
            let packet = match pdn.addresses.ipv6_interface_id.filter(|_| pdn.lacks_prefix()) {
                Some(interface_id) => router_solicitation(interface_id),
                None => {
                    let (address, transaction) = (Ipv4Addr::UNSPECIFIED, self.cx.random().u32(..));
                    Dhcp { kind: DhcpKind::Discover, transaction, address, server: address }
                        .to_packet()
                }
            };
            let id = pdn.id;
            self.send_packet(id, packet, ON_LINK);
            self.start(TimerKind::Address, SOLICITATION_INTERVAL);
        }
        true
    }

    /// After the last try the connection goes on without that address.
    pub(super) fn address_unanswered(&mut self) {
        let Some(pdn) =
            self.ue.sessions.pdns.iter_mut().find(|pdn| pdn.solicitations >= SOLICITATIONS)
        else {
            return;
        };
        pdn.solicitations = 0;
        if pdn.lacks_prefix() {
            pdn.addresses.ipv6_interface_id = None;
        } else {
            pdn.addresses.ipv4 = None;
        }
        self.cx.warn(Failure::new("address allocation", "no answer from the gateway"));
    }
}
