//! The P-CSCF: it finds the call that each message, timer and command is for.

mod call;
mod callback;
mod setup;

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::net::IpAddr;
use std::time::Duration;

use bytes::Bytes;
use mayday_common::{Command, Counter, PsapAction, Seat};
use mayday_packet::Rtp;
use mayday_rx::{DIAMETER_SUCCESS, DIAMETER_UNKNOWN_SESSION_ID, Rx, RxMessage};
use mayday_sip::{
    Alternative, CONTROL, Header, IMS_XML, MSD, Message, Method, PIDF, SDP, Start, Writer,
};
use rustc_hash::FxHashMap;

use crate::ecscf::{self, Routing};
use crate::flow::Flow;
use crate::registrar::Registrar;
use crate::rx::{self, RxClient};
use crate::{Cx, Timer};
use call::{Call, Fate};

const ALLOWED: &str = "INVITE, ACK, CANCEL, BYE, INFO, OPTIONS, REGISTER";
const LONGEST_CALL: Duration = Duration::from_secs(24 * 3600);
const REMEMBERED_INVITES: usize = 4096;

/// A hash of a UE's address and a Call-ID, so no UE can touch another's call.
/// It is also the PSAP's tag and the number of the Rx session.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct CallKey(pub(crate) u64);

impl CallKey {
    fn new(flow: Flow, call_id: &[u8]) -> Self {
        Self(BuildHasherDefault::<DefaultHasher>::new().hash_one((flow.ue.ip(), call_id)))
    }
}

pub struct Pcscf {
    calls: FxHashMap<CallKey, Box<Call>>,
    /// A UE address has one call. This is how speech finds it.
    by_address: FxHashMap<IpAddr, CallKey>,
    /// Hashes of the latest INVITEs, so that a late copy cannot bring an ended call back.
    /// It does the job of timers I and L in a fixed space, with nothing kept for any UE.
    invites: Box<[u64]>,
    registrar: Registrar,
    rx: RxClient,
}

impl Pcscf {
    pub fn new(seat: &Seat) -> Self {
        Self {
            calls: FxHashMap::default(),
            by_address: FxHashMap::default(),
            invites: vec![0; REMEMBERED_INVITES].into(),
            registrar: Registrar::new(seat),
            rx: RxClient::default(),
        }
    }

    pub fn calls(&self) -> usize {
        self.calls.len()
    }

    pub fn registrations(&self) -> usize {
        self.registrar.count()
    }

    pub fn unfinished(&self) -> usize {
        self.calls.len() + self.rx.waiting()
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
                if let Some(refusal) = Writer::refusal(bytes, flow.ue, error) {
                    flow.send(&refusal, cx);
                }
                return;
            }
        };
        if cx.is_traced() {
            cx.name(message.name());
        }
        let key = CallKey::new(flow, message.call_id.as_bytes());
        match (message.start, message.method) {
            (Start::Response { status }, _) => {
                self.with_call(key, cx, |call, rx, cx| call.on_response(message, status, rx, cx));
            }
            (_, Method::Register) => self.registrar.on_register(flow, key, message, cx),
            (
                Start::Request { uri },
                Method::Invite | Method::Ack | Method::Bye | Method::Cancel | Method::Info,
            ) => {
                if self.with_call(key, cx, |call, rx, cx| call.on_request(flow, message, rx, cx)) {
                    return;
                }
                match message.method {
                    Method::Ack => {}
                    Method::Invite if message.to().tag().is_none() => {
                        self.on_invite(flow, key, message, uri, bytes, cx)
                    }
                    _ => flow.respond(message, 481, key.0, cx),
                }
            }
            (_, method) => {
                let status = if method == Method::Options { 200 } else { 405 };
                let accepted = (SDP, ", multipart/mixed, ", PIDF, ", ", MSD, ", ", CONTROL);
                let response = Writer::response(message, flow.ue, status, key.0)
                    .header(Header::Allow, ALLOWED)
                    .header(Header::Accept, accepted);
                flow.send(&response.finish(), cx);
            }
        }
    }

    /// A call that is not put through is answered with no state (RFC 3261 8.2.7).
    fn on_invite(
        &mut self,
        flow: Flow,
        key: CallKey,
        invite: &Message<'_>,
        uri: &str,
        bytes: &Bytes,
        cx: &mut Cx<'_>,
    ) {
        match ecscf::route(invite, uri, cx.settings) {
            Routing::Psap(service) => {
                let hash = key.0 ^ u64::from(invite.cseq);
                if std::mem::replace(&mut self.invites[hash as usize % REMEMBERED_INVITES], hash)
                    == hash
                {
                    return flow.respond(invite, 482, key.0, cx);
                }
                // A UE that calls again has given its last call up, or has left the address.
                if let Some(&earlier) = self.by_address.get(&flow.ue.ip()) {
                    self.end(earlier, cx);
                }
                self.registrar.note_caller(flow.ue.ip(), invite, cx);
                let call = Call::incoming(key, flow, service, invite, bytes, &mut self.rx, cx);
                self.add(call, cx);
            }
            Routing::Redial(category) => {
                let response = Writer::response(invite, flow.ue, 380, key.0)
                    .header(Header::Contact, ("<", category.urn(), ">"))
                    .header(Header::PAssertedIdentity, ("<sip:", flow.local(cx), ";lr>"));
                flow.send(&response.finish_with(IMS_XML, Alternative::emergency()), cx);
            }
            Routing::NotOffered => {
                cx.count(Counter::CallsFailed);
                flow.respond(invite, 404, key.0, cx);
            }
        }
    }

    pub fn on_rtp(&mut self, flow: Flow, port: u16, bytes: &Bytes, cx: &mut Cx<'_>) {
        let call = self.by_address.get(&flow.ue.ip()).and_then(|key| self.calls.get_mut(key));
        let Some(call) = call.filter(|call| call.answered && call.line.rtp_port() == port) else {
            return cx.count(Counter::PacketsDropped);
        };
        cx.name("Rtp");
        match Rtp::decode(bytes) {
            Ok(heard) => flow.send_rtp(&call.line.reply(heard), port, cx),
            Err(error) => cx.undecodable("RTP", error),
        }
    }

    pub fn on_rx(&mut self, core: u16, bytes: &Bytes, cx: &mut Cx<'_>) {
        let message = match Rx::decode(bytes) {
            Ok(message) => message,
            Err(error) => return cx.undecodable("Rx", error),
        };
        cx.name(message.name());
        let key = CallKey(message.session);
        match message.message {
            RxMessage::AaAnswer { result } => {
                if self.rx.take_answer(&message, cx) {
                    self.with_call(key, cx, |call, rx, cx| call.on_bearer(Some(result), rx, cx));
                } else if result == DIAMETER_SUCCESS
                    && !self.calls.contains_key(&key)
                    && !self.rx.is_waiting(key)
                {
                    // A late copy of the request has opened the session again.
                    self.rx.request(core, key, RxMessage::SessionTerminationRequest {}, cx);
                }
            }
            RxMessage::SessionTerminationAnswer { .. } => _ = self.rx.take_answer(&message, cx),
            RxMessage::AbortSessionRequest {} => {
                let address = self.calls.get(&key).map(|call| call.flow.ue.ip());
                let known = address.is_some() || self.rx.is_waiting(key);
                let result = if known { DIAMETER_SUCCESS } else { DIAMETER_UNKNOWN_SESSION_ID };
                rx::answer(core, message, RxMessage::AbortSessionAnswer { result }, cx);
                self.end(key, cx);
                if let Some(address) = address {
                    self.registrar.remove(address, cx);
                }
            }
            _ => cx.undecodable("Rx", format_args!("{} is not for a P-CSCF", message.name())),
        }
    }

    pub fn expire(&mut self, timer: Timer, cx: &mut Cx<'_>) {
        match timer {
            Timer::Retransmission(key) => {
                _ = self.with_call(key, cx, |call, _, cx| call.retransmit(cx))
            }
            Timer::Ringing(key) => _ = self.with_call(key, cx, Call::stop_ringing),
            Timer::Lifetime(key) => _ = self.with_call(key, cx, |call, _, cx| call.abandon(cx)),
            Timer::Rx(key) => {
                if !self.rx.retransmit(key, cx) {
                    self.with_call(key, cx, |call, rx, cx| call.on_bearer(None, rx, cx));
                }
            }
            Timer::Registration(address) => _ = self.registrar.remove(address, cx),
        }
    }

    /// The work for each UE goes into that UE's trace.
    pub fn act(&mut self, action: PsapAction, cx: &mut Cx<'_>) {
        if action != PsapAction::CallBack {
            for call in self.calls.values_mut() {
                cx.resume(call.cause.as_deref());
                cx.name(Command::Psap(action).name());
                call.act(action, &mut self.rx, cx);
            }
            return;
        }
        for address in self.registrar.emergency_addresses() {
            let idle = !self.by_address.contains_key(&address);
            if let Some(binding) = self.registrar.registered(address).filter(|_| idle) {
                cx.resume(binding.cause.as_deref());
                cx.name("CallBack");
                let call = Call::call_back(binding, cx);
                self.add(call, cx);
            }
        }
    }

    pub fn forget_core(&mut self, core: u16, cx: &mut Cx<'_>) {
        let behind = self.calls.values().filter(|call| call.flow.core == core);
        for key in behind.map(|call| call.key).collect::<Vec<_>>() {
            self.forget(key, cx);
        }
        self.registrar.forget_core(core, cx);
        self.rx.forget_core(core, cx);
    }

    /// Whether there is such a call.
    fn with_call(
        &mut self,
        key: CallKey,
        cx: &mut Cx<'_>,
        work: impl FnOnce(&mut Call, &mut RxClient, &mut Cx<'_>) -> Fate,
    ) -> bool {
        let Some(call) = self.calls.get_mut(&key) else { return false };
        if work(call, &mut self.rx, cx) == Fate::Over {
            self.end(key, cx);
        }
        true
    }

    fn add(&mut self, call: Box<Call>, cx: &mut Cx<'_>) {
        cx.start(Timer::Lifetime(call.key), LONGEST_CALL);
        self.by_address.insert(call.flow.ue.ip(), call.key);
        self.calls.insert(call.key, call);
    }

    fn end(&mut self, key: CallKey, cx: &mut Cx<'_>) {
        if let Some(mut call) = self.forget(key, cx) {
            call.terminate_session(&mut self.rx, cx);
        }
    }

    fn forget(&mut self, key: CallKey, cx: &mut Cx<'_>) -> Option<Box<Call>> {
        let call = self.calls.remove(&key)?;
        self.by_address.remove(&call.flow.ue.ip());
        for timer in [Timer::Retransmission, Timer::Ringing, Timer::Lifetime] {
            cx.stop(timer(key));
        }
        if !call.answered {
            cx.count(Counter::CallsFailed);
        }
        Some(call)
    }
}
