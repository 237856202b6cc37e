//! What the TCP connections of UEs bring to the P-CSCF.

use std::net::IpAddr;

use mayday_packet::Segment;

use super::Pcscf;
use crate::Cx;
use crate::party::Party;
use crate::tcp::ConnectionKey;

impl Pcscf {
    pub fn connections(&self) -> usize {
        self.out.tcp.count()
    }

    /// Takes a TCP segment that has come through the gateway of `core`.
    pub fn on_segment(&mut self, core: u16, segment: &Segment, packet: &[u8], cx: &mut Cx<'_>) {
        let key = ConnectionKey::new(core, segment.source);
        for message in self.out.tcp.receive(key, (segment, packet), cx) {
            self.on_sip(Party::Remote(key.flow()), &message, cx);
        }
        self.out.tcp.close_if_read(key, cx);
    }

    /// The gateway says that no UE has this address any more.
    pub fn on_address_gone(&mut self, core: u16, address: IpAddr, cx: &mut Cx<'_>) {
        self.out.tcp.forget_address(core, address, cx);
    }

    pub(super) fn expire_connection(&mut self, key: ConnectionKey, cx: &mut Cx<'_>) {
        let is_needed = self.by_address.contains_key(&key.peer().ip())
            || self.registrar.registered(key.flow().place()).is_some();
        self.out.tcp.expire(key, is_needed, cx);
    }

    /// Sends by UDP the requests that were lost with a connection. False if none has broken.
    pub fn recover_connection(&mut self, cx: &mut Cx<'_>) -> bool {
        let Some(broken) = self.out.tcp.take_broken() else { return false };
        let is_it = |party: Party| party.flow().and_then(|flow| flow.connection()) == Some(broken);
        let is_affected = |party: &Party| party.address().ip() == broken.peer().ip();
        let calls = self.calls.values().filter(|call| call.parties.iter().any(is_affected));
        for key in calls.map(|call| call.key).collect::<Vec<_>>() {
            self.with_call(key, cx, |call, io| {
                call.on_unreachable(is_it, "its TCP connection has ended", io)
            });
        }
        true
    }
}
