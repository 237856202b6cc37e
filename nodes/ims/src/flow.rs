//! How messages reach a UE. Nothing else in the IMS knows that they are IP packets for a gateway.

use std::net::SocketAddr;

use bytes::Bytes;
use mayday_common::plan::{self, SIP_PORT};
use mayday_common::{Address, Counter, Role, Route};
use mayday_packet::{PacketError, Rtp, udp_packet};
use mayday_sip::{Message, Writer};

use crate::Cx;

/// Where a message came from, which is the only place that anything is sent to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Flow {
    /// The core instance whose gateway has the UE.
    pub core: u16,
    pub ue: SocketAddr,
}

impl Flow {
    /// Where the UE sends SIP to.
    pub fn local(self, cx: &Cx<'_>) -> SocketAddr {
        self.local_port(SIP_PORT, cx)
    }

    pub fn local_port(self, port: u16, cx: &Cx<'_>) -> SocketAddr {
        let (v4, v6) = plan::ims_addresses(cx.address().instance);
        if self.ue.is_ipv4() { (v4, port).into() } else { (v6, port).into() }
    }

    pub fn send(self, message: &[u8], cx: &mut Cx<'_>) {
        self.forward(udp_packet(self.local(cx), self.ue, message), cx);
    }

    /// Sends a response that has no headers of its own.
    pub fn respond(self, request: &Message<'_>, status: u16, tag: u64, cx: &mut Cx<'_>) {
        self.send(&Writer::response(request, self.ue, status, tag).finish(), cx);
    }

    pub fn send_rtp(self, rtp: &Rtp, from_port: u16, cx: &mut Cx<'_>) {
        self.forward(rtp.to_packet(self.local_port(from_port, cx), self.ue), cx);
    }

    fn forward(self, packet: Result<Bytes, PacketError>, cx: &mut Cx<'_>) {
        match packet {
            Ok(packet) => {
                cx.send(Address { role: Role::Core, instance: self.core }, Route::Packet, packet)
            }
            Err(error) => {
                cx.count(Counter::PacketsDropped);
                cx.warn(error);
            }
        }
    }
}
