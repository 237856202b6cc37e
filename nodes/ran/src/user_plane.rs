//! User packets, between data radio bearers and tunnels.

use bytes::Bytes;
use mayday_common::{Address, Channel, Counter, Layer, Route, plan};
use mayday_types::{Direction, Teid};

use crate::bearers::Bearer;
use crate::connection::{ConnectionHandler, State};
use crate::{Cx, Ran};

impl Ran {
    pub(crate) fn downlink_packet(
        &mut self,
        core: Address,
        teid: Teid,
        qfi: Option<u8>,
        packet: &Bytes,
        cx: &mut Cx<'_>,
    ) {
        let (id, owner, mut sent) = (teid.0 >> 4, (teid.0 & 0xf) as u8, false);
        // GTP-U does not say which association a tunnel belongs to.
        let outside = plan::is_over_sctp(core);
        if outside {
            self.continue_trace(Some(id), "IpPacket", cx);
        }
        self.with_connection(id, cx, |handler| {
            sent = (outside || handler.conn.core == Some(core))
                && handler.downlink_packet(owner, qfi, packet)
        });
        if !sent {
            cx.count(Counter::PacketsDropped);
        }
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
                self.cx.send(
                    core,
                    Route::Tunnel { teid: bearer.uplink, qfi: bearer.drb.qfi },
                    packet,
                );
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
