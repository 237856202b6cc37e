//! What becomes of a packet from a UE: it goes to the P-CSCF, or the gateway answers it.

use std::net::{IpAddr, Ipv6Addr};

use bytes::Bytes;
use mayday_common::{Address, Role, Route, plan};
use mayday_packet::{
    DHCP_SERVER_PORT, DNS_PORT, Datagram, Dhcp, DhcpKind, EchoReply, Fragment, Packet, Segment,
    dns_refusal, port_unreachable, router_advertisement, udp_packet,
};

use super::forwarding::{Origin, send_down};
use super::{GATEWAY_IPV6, Gateway};
use crate::Cx;

/// The address that router advertisements come from.
const ROUTER: Ipv6Addr = Ipv6Addr::new(0xfe80, 0, 0, 0, 0, 0, 0, 1);

impl Gateway {
    /// Takes a packet that has come up a UE's tunnel. `None` if it is dropped, and not counted yet.
    pub fn uplink(&mut self, origin: &Origin, packet: Bytes, cx: &mut Cx<'_>) -> Option<()> {
        let pdn = &origin.pdn;
        let answer = match Packet::decode(&packet)
            .map_err(|error| cx.undecodable("packet from a UE", error))
            .ok()?
        {
            Packet::RouterSolicitation { source } if pdn.pdn_type.has_ipv6() => {
                cx.name("RouterSolicitation");
                let prefix = plan::ue_ipv6_prefix(self.instance, pdn.address);
                router_advertisement(prefix, source.to_bits() as u64)
            }
            Packet::Udp(datagram)
                if datagram.destination.port() == DHCP_SERVER_PORT && pdn.pdn_type.has_ipv4() =>
            {
                answer_dhcp(origin, &datagram, cx)?
            }
            Packet::Udp(datagram) => {
                match origin.target(datagram.source.ip(), datagram.destination.ip(), cx)? {
                    Target::Pcscf(ims) => return pass(ims, packet, cx),
                    Target::Gateway => answer_udp(&datagram, &packet, cx)?,
                }
            }
            Packet::Other { source, destination, .. } => {
                let target = origin.target(source, destination, cx);
                if let Some(fragment) = Fragment::decode(&packet) {
                    return self.fragment(origin, target.is_some(), fragment, cx);
                }
                match (target?, Segment::decode(&packet)) {
                    (Target::Pcscf(ims), Some(segment)) => {
                        self.hosts.note_segment(pdn.address, ims, &segment);
                        return pass(ims, packet, cx);
                    }
                    (Target::Pcscf(ims), None) => {
                        return EchoReply::to_request(&packet).and_then(|_| pass(ims, packet, cx));
                    }
                    (Target::Gateway, Some(segment)) => segment.reset()?,
                    (Target::Gateway, None) => EchoReply::to_request(&packet)?.to_packet().ok()?,
                }
            }
            _ => return None,
        };
        let cut = self.hosts.cut(pdn.address, &answer);
        send_down(origin.way_back?, answer, cut, cx);
        Some(())
    }

    fn fragment(
        &mut self,
        origin: &Origin,
        has_target: bool,
        fragment: Fragment,
        cx: &mut Cx<'_>,
    ) -> Option<()> {
        cx.name("IpFragment");
        let Fragment { source, destination, .. } = fragment;
        let why = match (origin.pdn.has_address(source, cx), has_target) {
            (false, _) => "it is not from the address of the UE that sent it",
            (true, false) => "the gateway does not lead there",
            (true, true) => {
                self.hosts.note_fragment(origin.pdn.address);
                let Some(whole) = self.fragments.add(origin.ue, fragment, cx) else {
                    return Some(());
                };
                if Fragment::decode(&whole).is_none() {
                    return self.uplink(origin, whole, cx);
                }
                "it holds another fragment"
            }
        };
        cx.warn(format_args!("dropped an IP fragment from {source} to {destination}: {why}"));
        None
    }
}

/// Whether a packet from a UE is for the P-CSCF, and neither media nor a ping. TCP and fragments
/// carry nothing else there.
pub fn is_sip(packet: &Bytes) -> bool {
    const TCP: u8 = 6;
    const UDP: u8 = 17;
    let destination = match Packet::decode(packet) {
        Ok(Packet::Udp(Datagram { destination, .. })) if destination.port() == plan::SIP_PORT => {
            destination.ip()
        }
        Ok(Packet::Other { destination, protocol: TCP | UDP, .. }) => destination,
        _ => return false,
    };
    plan::ims_instance(destination).is_some()
}

/// What a UE can reach.
enum Target {
    /// The IMS instance that is the P-CSCF of its connection.
    Pcscf(u16),
    Gateway,
}

impl Origin {
    /// `None` if the source is not the UE's own address, or the destination is out of its reach.
    fn target(&self, source: IpAddr, destination: IpAddr, cx: &Cx<'_>) -> Option<Target> {
        let is_own = self.pdn.has_address(source, cx);
        if let Some(ims) = plan::ims_instance(destination) {
            return (is_own && self.pdn.pcscf == Some(ims)).then_some(Target::Pcscf(ims));
        }
        let is_on_link = matches!(source, IpAddr::V6(source) if source.is_unicast_link_local());
        let is_reached = if destination == ROUTER {
            is_own || (is_on_link && self.pdn.pdn_type.has_ipv6())
        } else {
            is_own && (destination == plan::GATEWAY || destination == GATEWAY_IPV6)
        };
        is_reached.then_some(Target::Gateway)
    }
}

fn pass(ims: u16, packet: Bytes, cx: &mut Cx<'_>) -> Option<()> {
    cx.send(Address { role: Role::Ims, instance: ims }, Route::Packet, packet);
    Some(())
}

fn answer_dhcp(origin: &Origin, datagram: &Datagram, cx: &mut Cx<'_>) -> Option<Bytes> {
    let request =
        Dhcp::decode(&datagram.payload).map_err(|error| cx.undecodable("DHCP", error)).ok()?;
    cx.name(request.name());
    let kind = match request.kind {
        DhcpKind::Discover => DhcpKind::Offer,
        DhcpKind::Request => DhcpKind::Ack,
        DhcpKind::Offer | DhcpKind::Ack => return None,
    };
    Some(Dhcp { kind, address: origin.pdn.ipv4(cx), server: plan::GATEWAY, ..request }.to_packet())
}

/// No name is ever resolved. A refusal saves a phone from waiting for its resolver's timers.
fn answer_udp(datagram: &Datagram, packet: &[u8], cx: &mut Cx<'_>) -> Option<Bytes> {
    if datagram.destination.port() != DNS_PORT {
        return port_unreachable(packet).ok();
    }
    let Some(refusal) = dns_refusal(&datagram.payload) else {
        cx.undecodable("DNS", "it is not a query with one question");
        return None;
    };
    udp_packet(datagram.destination, datagram.source, &refusal).ok()
}
