//! What the sockets tell the P-CSCF, besides SIP messages.

use bytes::Bytes;
use mayday_sip::{Endpoints, Message, Notice, Start};

use super::{CallKey, Pcscf};
use crate::Cx;
use crate::flow::{self, Flow};
use crate::party::Party;

impl Pcscf {
    pub fn learn_next_hop(&mut self, place: usize, ends: Endpoints) {
        self.out.hops.learn(place, ends);
    }

    /// Whether this message is for a call of this shard, or calls a UE that is registered here.
    pub fn awaits(&mut self, flow: Flow, bytes: &[u8], cx: &mut Cx<'_>) -> bool {
        Message::parse(bytes).is_ok_and(|message| {
            self.find(Party::Remote(flow), &message, cx).is_some()
                || matches!(message.start, Start::Request { uri } if self.called_back(&message, uri).is_some())
        })
    }

    pub fn on_unreachable(&mut self, ends: Endpoints, why: &[u8], cx: &mut Cx<'_>) {
        let why = if why.is_empty() {
            "the connection has ended".into()
        } else {
            String::from_utf8_lossy(why)
        };
        let is_it = |party: Party| {
            party
                .outside()
                .is_some_and(|it| (it.peer, it.transport()) == (ends.peer, ends.transport))
        };
        let outside =
            self.calls.values().filter(|call| call.parties.iter().any(|it| it.outside().is_some()));
        for key in outside.filter(|call| call.is_waiting()).map(|call| call.key).collect::<Vec<_>>()
        {
            cx.resume(self.calls.get(&key).and_then(|call| call.cause.as_deref()));
            cx.name("Unreachable");
            self.with_call(key, cx, |call, io| call.on_unreachable(is_it, &why, io));
        }
    }

    pub fn on_media_opened(&mut self, ends: Endpoints, payload: &[u8], cx: &mut Cx<'_>) {
        let Some((&token, failure)) = payload.split_first_chunk() else { return };
        let key = CallKey(u64::from_be_bytes(token));
        let call = self.calls.get_mut(&key);
        let Some(cause) =
            call.and_then(|it| it.relay.on_opened(ends.local, failure).then(|| it.cause.clone()))
        else {
            // The call has ended meanwhile.
            return flow::notify(Notice::CloseMedia, ends, &[], cx);
        };
        self.by_port.extend(Some((ends.local.port(), key)).filter(|(port, _)| *port != 0));
        cx.resume(cause.as_deref());
        cx.name("MediaPorts");
        self.with_call(key, cx, |call, io| call.unpark(io));
    }

    pub fn on_outside_media(&mut self, ends: Endpoints, packet: &Bytes, cx: &mut Cx<'_>) {
        let port = ends.local.port();
        let key = self.by_port.get(&(port & !1)).copied();
        // A standing node traces every call by default, and speech would make 50 spans a second.
        let traced = key.filter(|_| !cx.is_standing());
        if let Some(cause) = traced.and_then(|key| self.calls.get(&key)?.cause.as_deref()) {
            cx.resume(Some(cause));
            cx.name(if port & 1 == 0 { "Rtp" } else { "Rtcp" });
            Flow::outside(ends).sight(packet, cx);
        }
        self.relay(key, (port, Some(ends.peer)), |party| party.outside().is_some(), packet, cx);
    }
}
