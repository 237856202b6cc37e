//! One UE's packets, between its tunnels and the IMS.

use bytes::Bytes;
use mayday_common::{Address, Counter, Role, Route, plan};
use mayday_packet::{
    DHCP_SERVER_PORT, Datagram, Dhcp, DhcpKind, Packet, UDP, router_advertisement,
};
use mayday_types::Rat;

use super::Tunnels;
use crate::Cx;

/// How many packets are kept for an idle UE while it is paged.
const BUFFERED_PACKETS: usize = 4;

/// All that the gateway knows of a UE beyond its tunnels, and all that it can ask for.
pub(crate) trait ControlPlane {
    /// The system that the UE is in.
    fn rat(&self) -> Rat;

    /// The RAN node at the other end of the UE's tunnels. `None` while the UE is idle.
    fn ran(&self) -> Option<Address>;

    /// Where packets wait, from the UE's going idle until its tunnels are back.
    fn buffer(&mut self) -> Option<&mut DownlinkBuffer>;

    /// A packet waits, so the UE should be paged (TS 23.401 5.3.4.3).
    fn downlink_data_notification(&mut self, cx: &mut Cx<'_>);
}

/// The packets that wait for an idle UE.
#[derive(Default)]
pub(crate) struct DownlinkBuffer(Vec<Bytes>);

/// The gateway at work for one UE, for one input.
pub(crate) struct Forwarder<'a, 'cx, T, C> {
    tunnels: T,
    control: C,
    cx: &'a mut Cx<'cx>,
}

impl<'a, 'cx, T: Iterator<Item = &'a Tunnels> + Clone, C: ControlPlane> Forwarder<'a, 'cx, T, C> {
    /// `tunnels` are those of each of the UE's PDN connections.
    pub fn new(tunnels: T, control: C, cx: &'a mut Cx<'cx>) -> Self {
        Self { tunnels, control, cx }
    }

    /// Passes a UE's packet to its P-CSCF, or answers it as router or DHCP server. `None` if the
    /// packet is dropped.
    pub fn uplink(&mut self, bearer: u8, packet: Bytes) -> Option<()> {
        let lte = self.control.rat() == Rat::Lte;
        let carries =
            |pdn: &&Tunnels| pdn.bearer == bearer || (lte && pdn.speech_id() == Some(bearer));
        let pdn = self.tunnels.clone().find(carries)?;
        let answer = match Packet::decode(&packet)
            .map_err(|error| self.cx.undecodable("packet from a UE", error))
            .ok()?
        {
            Packet::RouterSolicitation { source } if pdn.pdn_type.has_ipv6() => {
                self.cx.name("RouterSolicitation");
                let prefix = plan::ue_ipv6_prefix(self.cx.address().instance, pdn.address);
                router_advertisement(prefix, source.to_bits() as u64)
            }
            Packet::Udp(datagram)
                if datagram.destination.port() == DHCP_SERVER_PORT && pdn.pdn_type.has_ipv4() =>
            {
                self.answer_dhcp(pdn, &datagram)?
            }
            Packet::Udp(datagram) => {
                let own_source = pdn.has_address(datagram.source.ip(), self.cx);
                let instance = pdn.pcscf.filter(|&ims| {
                    own_source && plan::ims_instance(datagram.destination.ip()) == Some(ims)
                })?;
                self.cx.send(Address { role: Role::Ims, instance }, Route::Packet, packet);
                return Some(());
            }
            _ => return None,
        };
        let route = Route::Tunnel { teid: pdn.downlink?, qfi: (!lte).then_some(pdn.qfi) };
        self.cx.send(self.control.ran()?, route, answer);
        Some(())
    }

    fn answer_dhcp(&mut self, pdn: &Tunnels, datagram: &Datagram) -> Option<Bytes> {
        let request = Dhcp::decode(&datagram.payload)
            .map_err(|error| self.cx.undecodable("DHCP", error))
            .ok()?;
        self.cx.name(request.name());
        let kind = match request.kind {
            DhcpKind::Discover => DhcpKind::Offer,
            DhcpKind::Request => DhcpKind::Ack,
            DhcpKind::Offer | DhcpKind::Ack => return None,
        };
        Some(
            Dhcp { kind, address: pdn.ipv4(self.cx), server: plan::GATEWAY, ..request }.to_packet(),
        )
    }

    /// Sends a packet down the bearer that its filter chooses, or keeps it for an idle UE.
    /// `datagram` is `packet`, decoded.
    pub fn downlink(&mut self, datagram: &Datagram, packet: Bytes) {
        let (own, remote) = (datagram.destination.ip(), datagram.source);
        let Some(pdn) = self.tunnels.clone().find(|pdn| pdn.has_address(own, self.cx)) else {
            return self.cx.count(Counter::PacketsDropped);
        };
        let speech = pdn
            .speech
            .as_ref()
            .filter(|speech| speech.filter.matches(remote.ip(), UDP, remote.port()));
        let tunnel = speech
            .and_then(|speech| Some((speech.downlink?, speech.id)))
            .or(pdn.downlink.zip(Some(pdn.qfi)));
        if let (Some((teid, qfi)), Some(ran)) = (tunnel, self.control.ran()) {
            let qfi = (self.control.rat() == Rat::Nr).then_some(qfi);
            return self.cx.send(ran, Route::Tunnel { teid, qfi }, packet);
        }
        match self.control.buffer() {
            Some(DownlinkBuffer(packets)) if packets.len() < BUFFERED_PACKETS => {
                // A copy, so that a waiting packet does not keep its whole batch alive.
                packets.push(Bytes::copy_from_slice(&packet));
                self.control.downlink_data_notification(self.cx);
            }
            _ => self.cx.count(Counter::PacketsDropped),
        }
    }

    /// Sends the packets that waited while the UE was idle.
    pub fn flush(&mut self, buffer: DownlinkBuffer) {
        for packet in buffer.0 {
            if let Ok(Packet::Udp(datagram)) = Packet::decode(&packet) {
                self.downlink(&datagram, packet);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use mayday_packet::udp_packet;
    use mayday_types::Teid;

    use super::*;
    use crate::bench::{BOTH, Bench, RAN, pcscf_socket, ue_socket};

    #[test]
    fn a_ue_can_send_only_from_its_own_address() {
        for rat in BOTH {
            let mut core = Bench::attached(rat);
            let tunnel = Route::Tunnel { teid: Teid(1 << 4 | 5), qfi: None };
            let own = udp_packet(ue_socket(), pcscf_socket(), b"REGISTER").unwrap();
            let other = (plan::ue_ipv4(0, 2), plan::SIP_PORT).into();
            core.send(RAN, tunnel, udp_packet(other, pcscf_socket(), b"REGISTER").unwrap());
            core.send(RAN, tunnel, own.clone());
            assert_eq!(core.packets, [(Route::Packet, own)]);
        }
    }
}
