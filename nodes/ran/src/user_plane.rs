//! User packets, between data radio bearers and tunnels.

use bytes::Bytes;
use mayday_ap::Cause;
use mayday_common::outside::{Arrival, send_packet};
use mayday_common::{Address, Channel, Counter, Layer, plan};
use mayday_types::{Direction, Teid, Tunnel};

use crate::bearers::Bearer;
use crate::connection::{Connection, ConnectionHandler, State};
use crate::{Cx, Ran};

impl Ran {
    /// Takes what the node's sockets say: where an association leads, or a GTP-U message.
    pub(crate) fn socket_message(&mut self, from: Address, bytes: &Bytes, cx: &mut Cx<'_>) {
        match self.outside.receive(from, bytes, cx) {
            Some(Arrival::Packet { from: gateway, teid, qfi, packet }) => {
                let own = Teid(teid.0 ^ plan::ran_tunnel_prefix(cx.address().instance));
                let Some(packet) = self.fragments.join(own, packet, cx) else { return };
                if !self.downlink_packet(from, own, qfi, &packet, cx) {
                    self.outside.refuse(gateway, teid, cx);
                }
            }
            Some(Arrival::TunnelLost(tunnel)) => self.tunnel_lost(tunnel, cx),
            _ => {}
        }
    }

    /// A bearer that the gateway does not have is released. So that the core and the
    /// UE agree again on what is left, the whole connection is.
    fn tunnel_lost(&mut self, tunnel: Tunnel, cx: &mut Cx<'_>) {
        self.outside.note_search(self.connections.len());
        let uses = |conn: &Connection| conn.bearers.iter().any(|bearer| bearer.uplink == tunnel);
        let Some(id) = self.connections.values().find(|conn| uses(conn)).map(|conn| conn.id) else {
            return;
        };
        self.continue_trace(Some(id), "GTP-U ErrorIndication", cx);
        self.with_connection(id, cx, |handler| {
            // In any other state, the core is releasing or moving the bearer already.
            if matches!(handler.conn.state, State::Connected) {
                let gateway = tunnel.address;
                handler.cx.warn(format_args!(
                    "the gateway {gateway} sent a GTP-U error indication: it does not have the UE's tunnel"
                ));
                handler.request_release(Cause::TransportResourceUnavailable);
            }
        });
    }

    /// Returns whether the tunnel exists.
    pub(crate) fn downlink_packet(
        &mut self,
        core: Address,
        teid: Teid,
        qfi: Option<u8>,
        packet: &Bytes,
        cx: &mut Cx<'_>,
    ) -> bool {
        let (id, owner) = (teid.0 >> 4, (teid.0 & 0xf) as u8);
        let (mut exists, mut sent) = (false, false);
        // GTP-U does not say which association a tunnel belongs to.
        let outside = plan::is_over_sctp(core);
        if outside {
            self.continue_trace(Some(id), "IpPacket", cx);
        }
        self.with_connection(id, cx, |handler| {
            exists = (outside || handler.conn.core == Some(core))
                && handler.conn.bearers.iter().any(|bearer| bearer.drb.owner == owner);
            sent = exists && handler.downlink_packet(owner, qfi, packet);
        });
        if !sent {
            cx.count(Counter::PacketsDropped);
        }
        exists
    }
}

impl ConnectionHandler<'_, '_> {
    /// Returns whether the packet could be sent to the UE.
    fn downlink_packet(&mut self, owner: u8, qfi: Option<u8>, packet: &Bytes) -> bool {
        let reachable = matches!(
            self.conn.state,
            State::Connected
                | State::AwaitingReconfigurationComplete(_)
                | State::HandoverPreparation
        );
        let of_owner = || self.conn.bearers.iter().filter(|bearer| bearer.drb.owner == owner);
        let bearer = of_owner()
            .find(|bearer| bearer.drb.qfi == qfi)
            .or_else(|| of_owner().find(|it| it.drb.default));
        let Some(&bearer) = bearer.filter(|_| reachable) else { return false };
        self.note_packet(bearer, Direction::Downlink, packet);
        let pdu = self.conn.pdcp.protect_data(bearer.drb.id, &[], packet);
        self.transmit(Channel::Drb(bearer.drb.id), pdu);
        true
    }

    pub fn uplink_packet(&mut self, drb: u8, pdu: &Bytes) {
        self.cx.name("IpPacket");
        let bearer = self.conn.bearers.iter().find(|bearer| bearer.drb.id == drb);
        let (Some(&bearer), Some(core)) = (bearer, self.conn.core) else {
            return self.cx.count(Counter::PacketsDropped);
        };
        let sdap_header_len = bearer.drb.uplink_sdap_header().as_slice().len();
        match self.conn.pdcp.unprotect_data(drb, sdap_header_len, pdu) {
            Ok(packet) => {
                self.note_packet(bearer, Direction::Uplink, &packet);
                let is_outside = plan::is_over_sctp(core);
                let mut send =
                    |part| send_packet(core, bearer.uplink, bearer.drb.qfi, part, self.cx);
                match is_outside.then(|| self.fragments.cut(&packet)).flatten() {
                    Some(parts) => parts.into_iter().for_each(send),
                    None => send(packet),
                }
                if is_outside {
                    self.outside.watch_path(bearer.uplink.address, self.cx);
                }
            }
            Err(_) => self.cx.count(Counter::FailedProtection),
        }
    }

    /// Reports a packet, and counts it as activity unless a procedure is being timed.
    fn note_packet(&mut self, bearer: Bearer, direction: Direction, packet: &Bytes) {
        if matches!(self.conn.state, State::Connected) {
            self.conn.last_activity = self.cx.now;
        }
        self.cx.sight(
            Layer::Ip { drb: bearer.drb.id, qci: bearer.qci },
            direction,
            Some(self.conn.cell),
            packet,
        );
    }
}
