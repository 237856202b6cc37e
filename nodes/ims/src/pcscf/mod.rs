//! The P-CSCF: it finds the call that each message, timer and command is for.

mod admission;
mod call;
mod callback;
mod ended;
mod operator;
mod policy;
mod proxy;
mod relay;
mod setup;

use std::collections::hash_map::Entry;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::net::IpAddr;
use std::time::Duration;

use bytes::Bytes;
use mayday_common::plan::LONGEST_CALL;
use mayday_common::{Counter, Procedure, Seat, Time};
use mayday_packet::Rtp;
use mayday_sip::{CONTROL, Header, MSD, Message, Method, PIDF, SDP, Start, Writer};
use rustc_hash::FxHashMap;

use crate::flow::Flow;
use crate::registrar::Registrar;
use crate::rx::RxClient;
use crate::{Cx, Timer};
use call::{Call, CallStatus, State};
use ended::Ended;
use relay::{DialogKey, Relay};

const ALLOWED: &str = "INVITE, ACK, CANCEL, BYE, INFO, OPTIONS, REGISTER";
/// Nothing tells when an outside caller is gone, and its call takes one of a few places.
const LONGEST_OUTSIDE_CALL: Duration = Duration::from_secs(2 * 3600);
const REMEMBERED_INVITES: usize = 4096;

/// A hash of a caller's address and a Call-ID, so no caller can touch another's call.
/// It is also the PSAP's tag and the number of the Rx session.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct CallKey(pub(crate) u64);

impl CallKey {
    fn new(flow: Flow, call_id: &[u8]) -> Self {
        let hash = BuildHasherDefault::<DefaultHasher>::new().hash_one((flow.peer.ip(), call_id));
        Self(if flow.is_outside() { !hash } else { hash })
    }
}

pub struct Pcscf {
    calls: FxHashMap<CallKey, Box<Call>>,
    /// The calls to the next hop.
    relays: FxHashMap<CallKey, Box<Relay>>,
    by_dialog: FxHashMap<DialogKey, CallKey>,
    /// The sockets tell it, once they are open.
    next_hop: Option<Flow>,
    ended: Ended,
    /// An emulated UE's address has one call. This is how speech finds it.
    by_address: FxHashMap<IpAddr, CallKey>,
    /// Hashes of the latest INVITEs and when each came, so that a late copy cannot bring an ended call back.
    /// It does the job of timers I and L in a fixed space, with nothing kept for any UE.
    invites: Box<[(u64, Time)]>,
    registrar: Registrar,
    rx: RxClient,
}

impl Pcscf {
    pub fn new(seat: &Seat) -> Self {
        Self {
            calls: FxHashMap::default(),
            relays: FxHashMap::default(),
            by_dialog: FxHashMap::default(),
            next_hop: None,
            ended: Ended::default(),
            by_address: FxHashMap::default(),
            invites: vec![Default::default(); REMEMBERED_INVITES].into(),
            registrar: Registrar::new(seat),
            rx: RxClient::default(),
        }
    }

    pub fn calls(&self) -> usize {
        self.calls.len() + self.relays.len()
    }

    pub fn registrations(&self) -> usize {
        self.registrar.count()
    }

    pub fn unfinished(&self) -> usize {
        self.calls() + self.rx.waiting()
    }

    /// Takes one whole message, however it has arrived.
    pub fn on_sip(&mut self, flow: Flow, bytes: &Bytes, cx: &mut Cx<'_>) {
        // RFC 5626 3.5.1: a keep-alive.
        if bytes.trim_ascii().is_empty() {
            return;
        }
        let parsed = Message::parse(bytes);
        let message = match &parsed {
            Ok(message) => message,
            Err(error) => {
                cx.undecodable("SIP", error);
                if let Some(refusal) = Writer::refusal(bytes, flow.peer, error) {
                    flow.send(&refusal, cx);
                }
                return;
            }
        };
        if cx.is_traced() {
            cx.name(message.name());
        }
        let key = CallKey::new(flow, message.call_id.as_bytes());
        if self.next_hop.is_some() && self.relay(flow, key, (message, bytes), cx) {
            return;
        }
        match (message.start, message.method) {
            (Start::Response { status }, _) => {
                self.with_call(key, cx, |call, rx, cx| call.on_response(message, status, rx, cx));
            }
            (_, Method::Register) => {
                self.registrar.on_register(flow, key, (message, bytes), &mut self.rx, cx)
            }
            (
                Start::Request { uri },
                Method::Invite | Method::Ack | Method::Bye | Method::Cancel | Method::Info,
            ) => {
                if self.with_call(key, cx, |call, rx, cx| call.on_request(flow, message, rx, cx)) {
                    if message.method == Method::Bye && flow.is_outside() {
                        self.ended.remember(message, 200, cx.now);
                    }
                    return;
                }
                match message.method {
                    Method::Ack => {}
                    Method::Invite if message.to().tag().is_none() => {
                        self.on_invite(flow, key, message, uri, bytes, cx)
                    }
                    Method::Bye => {
                        let status = self.ended.status(message, cx.now).unwrap_or(481);
                        flow.respond(message, status, key.0, cx);
                    }
                    _ => flow.respond(message, 481, key.0, cx),
                }
            }
            (_, method) => {
                let status = if method == Method::Options { 200 } else { 405 };
                let accepted = (SDP, ", multipart/mixed, ", PIDF, ", ", MSD, ", ", CONTROL);
                let response = Writer::response(message, flow.peer, status, key.0)
                    .header(Header::Allow, ALLOWED)
                    .header(Header::Accept, accepted);
                flow.send(&response.finish(), cx);
            }
        }
    }

    pub fn on_rtp(&mut self, flow: Flow, port: u16, bytes: &Bytes, cx: &mut Cx<'_>) {
        let line =
            self.by_address.get(&flow.peer.ip()).and_then(|key| match self.calls.get_mut(key) {
                Some(call) => {
                    (call.answered && call.line.rtp_port() == port).then_some(&mut call.line)
                }
                None => {
                    let relay = self.relays.get_mut(key)?;
                    (relay.rtp_port == Some(port)).then_some(&mut relay.echo)
                }
            });
        let Some(line) = line else {
            return cx.count(Counter::PacketsDropped);
        };
        cx.name("Rtp");
        match Rtp::decode(bytes) {
            Ok(heard) => flow.send_rtp(&line.reply(heard), port, cx),
            Err(error) => cx.undecodable("RTP", error),
        }
    }

    pub fn expire(&mut self, timer: Timer, cx: &mut Cx<'_>) {
        match timer {
            Timer::Retransmission(key) => {
                _ = self.with_call(key, cx, |call, _, cx| call.retransmit(cx))
            }
            Timer::Ringing(key) => _ = self.with_call(key, cx, Call::stop_ringing),
            Timer::Relay(key) => _ = self.with_relay(key, cx, |relay, _, cx| relay.tick(cx)),
            Timer::Lifetime(key) => {
                self.with_call(key, cx, |call, _, cx| call.abandon(cx));
                self.abandon_relay(key, cx);
            }
            Timer::Rx(key) => {
                if !self.rx.retransmit(key, cx) {
                    self.on_rx_result(key, None, cx);
                }
            }
            Timer::Registration(place) => self.registrar.expire(place, &mut self.rx, cx),
        }
    }

    pub fn forget_core(&mut self, core: u16, cx: &mut Cx<'_>) {
        let behind = self.calls.values().filter(|call| call.flow.core == core);
        for key in behind.map(|call| call.key).collect::<Vec<_>>() {
            self.forget(key, cx);
        }
        let sockets_closed = self.next_hop.take_if(|hop| hop.core == core).is_some();
        let behind =
            self.relays.values().filter(|relay| sockets_closed || relay.caller.core == core);
        for key in behind.map(|relay| relay.key).collect::<Vec<_>>() {
            match sockets_closed {
                true => self.end_relay(key, cx),
                false => self.abandon_relay(key, cx),
            }
        }
        self.registrar.forget_core(core, cx);
        self.rx.forget_core(core, cx);
    }

    /// Whether there is such a call.
    fn with_call(
        &mut self,
        key: CallKey,
        cx: &mut Cx<'_>,
        work: impl FnOnce(&mut Call, &mut RxClient, &mut Cx<'_>) -> CallStatus,
    ) -> bool {
        let Some(call) = self.calls.get_mut(&key) else {
            return false;
        };
        if work(call, &mut self.rx, cx) == CallStatus::Ended {
            self.end(key, cx);
        }
        true
    }

    fn add(&mut self, call: Box<Call>, cx: &mut Cx<'_>) {
        self.enter(call.key, call.flow, cx);
        self.calls.insert(call.key, call);
    }

    /// What a call has for its caller, whichever PSAP it is to.
    fn enter(&mut self, key: CallKey, caller: Flow, cx: &mut Cx<'_>) {
        let longest = if caller.is_outside() { LONGEST_OUTSIDE_CALL } else { LONGEST_CALL };
        cx.start(Timer::Lifetime(key), longest);
        if let Some(address) = caller.ue_address() {
            self.by_address.insert(address, key);
        }
    }

    fn leave(&mut self, key: CallKey, caller: Flow, cx: &mut Cx<'_>) {
        cx.stop(Timer::Lifetime(key));
        // By now the address may have another call.
        if let Some(Entry::Occupied(entry)) =
            caller.ue_address().map(|at| self.by_address.entry(at))
            && *entry.get() == key
        {
            entry.remove();
        }
    }

    fn end(&mut self, key: CallKey, cx: &mut Cx<'_>) {
        if let Some(mut call) = self.forget(key, cx) {
            call.terminate_session(&mut self.rx, cx);
        }
    }

    fn forget(&mut self, key: CallKey, cx: &mut Cx<'_>) -> Option<Box<Call>> {
        let call = self.calls.remove(&key)?;
        self.leave(key, call.flow, cx);
        for timer in [Timer::Retransmission, Timer::Ringing] {
            cx.stop(timer(key));
        }
        if !call.answered {
            cx.count(Counter::CallsFailed);
            // A refusal was noted when it was sent.
            if !matches!(call.state, State::Refused) {
                call.flow.note_failure(Procedure::Invite, &[], "the call ended unanswered", cx);
            }
        }
        Some(call)
    }
}
