//! The P-CSCF with a next hop: it finds the relayed call that a message or an event is for.

use mayday_common::{Counter, Procedure};
use mayday_sip::{Message, Method, Start, Via, Writer};

use super::call::CallStatus;
use super::relay::{DialogKey, Relay, Side};
use super::{CallKey, Pcscf};
use crate::ecscf::Service;
use crate::flow::Flow;
use crate::rx::RxClient;
use crate::{Cx, Timer};

impl Pcscf {
    pub fn set_next_hop(&mut self, flow: Flow) {
        self.next_hop = Some(flow);
    }

    pub fn on_next_hop_unreachable(&mut self, cx: &mut Cx<'_>) {
        for key in self.relays.keys().copied().collect::<Vec<_>>() {
            self.resume_relay(key, cx);
            self.with_relay(key, cx, |relay, _, cx| relay.on_unreachable(cx));
        }
    }

    /// Whether this is from the PSAP, for a call of this shard.
    pub fn awaits(&self, flow: Flow, bytes: &[u8]) -> bool {
        Message::parse(bytes).is_ok_and(|message| self.relay_answered_by(flow, &message).is_some())
    }

    /// A PSAP may send from any port, or on a connection of its own.
    fn is_next_hop(&self, flow: Flow) -> bool {
        flow.is_outside() && self.next_hop.is_some_and(|hop| hop.peer.ip() == flow.peer.ip())
    }

    fn relay_answered_by(&self, flow: Flow, message: &Message<'_>) -> Option<CallKey> {
        let key = self.is_next_hop(flow).then(|| DialogKey::of(message, Side::Psap))?;
        self.by_dialog.get(&key).copied().filter(|key| self.relays[key].caller != flow)
    }

    /// Whether the message has been dealt with. `key` is what it has if it is a caller's.
    pub(super) fn relay(
        &mut self,
        flow: Flow,
        key: CallKey,
        (message, bytes): (&Message<'_>, &[u8]),
        cx: &mut Cx<'_>,
    ) -> bool {
        let (key, from) = match self.relay_answered_by(flow, message) {
            Some(key) => (key, Side::Psap),
            None => (key, Side::Caller),
        };
        if flow.is_outside() && self.resume_relay(key, cx) && cx.is_traced() {
            cx.name(message.name());
        }
        let Start::Response { status } = message.start else {
            return self.with_relay(key, cx, |relay, _, cx| {
                relay.on_request(from, flow, (message, bytes), cx)
            });
        };
        let known = self.with_relay(key, cx, |relay, rx, cx| {
            relay.on_response(from, status, (message, bytes), rx, cx)
        });
        match (message.method, status) {
            (Method::Bye, 200..) if known => self.ended.remember(message, status, cx.now),
            (Method::Invite, 300..)
                if !known && self.is_next_hop(flow) && !self.calls.contains_key(&key) =>
            {
                self.acknowledge_late_refusal(message, cx);
            }
            _ => {}
        }
        known
    }

    /// Timer D with no state: a copy of a refusal has all that its ACK needs.
    fn acknowledge_late_refusal(&self, refusal: &Message<'_>, cx: &mut Cx<'_>) {
        if let Some((hop, branch)) = self.next_hop.zip(Via::branch_of(refusal)) {
            let via = Via { local: hop.local(cx), branch, tcp: hop.is_reliable() };
            hop.send(&Writer::failure_ack(refusal, refusal.to().uri, via).finish(), cx);
        }
    }

    pub(super) fn begin_relay(
        &mut self,
        key: CallKey,
        (flow, next_hop): (Flow, Flow),
        service: Service,
        (invite, bytes): (&Message<'_>, &[u8]),
        cx: &mut Cx<'_>,
    ) {
        let subscriber = self.registrar.registered(flow.place()).filter(|_| !flow.is_outside());
        let subscriber = subscriber.map(|binding| binding.imsi);
        let relay = Relay::new(key, (flow, next_hop), service, subscriber, invite, cx);
        // RFC 3261 8.2.2.2: the same call has come by another way, or round a loop.
        if self.by_dialog.contains_key(&relay.dialog_key) {
            flow.note_failure(
                Procedure::Invite,
                bytes,
                "482, as the call has come by two ways",
                cx,
            );
            return flow.respond(invite, 482, key.0, cx);
        }
        self.by_dialog.insert(relay.dialog_key, key);
        self.relays.insert(key, relay);
        self.enter(key, flow, cx);
        self.with_relay(key, cx, |relay, _, cx| {
            relay.on_request(Side::Caller, flow, (invite, bytes), cx)
        });
    }

    /// What comes from outside has no trace, so it joins that of its call.
    pub(super) fn resume_relay(&self, key: CallKey, cx: &mut Cx<'_>) -> bool {
        self.relays.get(&key).map(|relay| cx.resume(relay.cause.as_deref())).is_some()
    }

    pub(super) fn abandon_relay(&mut self, key: CallKey, cx: &mut Cx<'_>) {
        if let Some(relay) = self.relays.get(&key) {
            self.leave(key, relay.caller, cx);
            self.with_relay(key, cx, Relay::abandon);
        }
    }

    /// Whether there is such a call.
    pub(super) fn with_relay(
        &mut self,
        key: CallKey,
        cx: &mut Cx<'_>,
        work: impl FnOnce(&mut Relay, &mut RxClient, &mut Cx<'_>),
    ) -> bool {
        let Some(relay) = self.relays.get_mut(&key) else {
            return false;
        };
        work(relay, &mut self.rx, cx);
        relay.note_failure(false, cx);
        if relay.status(cx) == CallStatus::Ended {
            self.end_relay(key, cx);
        }
        true
    }

    pub(super) fn end_relay(&mut self, key: CallKey, cx: &mut Cx<'_>) {
        let Some(mut relay) = self.relays.remove(&key) else {
            return;
        };
        self.by_dialog.remove(&relay.dialog_key);
        self.leave(key, relay.caller, cx);
        cx.stop(Timer::Relay(key));
        relay.terminate_session(&mut self.rx, cx);
        relay.note_failure(true, cx);
        if !relay.is_answered() {
            cx.count(Counter::CallsFailed);
        }
    }
}
