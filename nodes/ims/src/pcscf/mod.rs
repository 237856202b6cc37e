//! The P-CSCF: it finds the call that each message, packet and timer is for.

mod admission;
mod call;
mod connections;
mod ended;
mod policy;
mod sockets;
mod traces;

use std::collections::hash_map::Entry;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};
use std::net::{IpAddr, SocketAddr};

use bytes::Bytes;
use mayday_common::{Counter, Procedure, Seat, Time, TraceContext, plan};
use mayday_sip::{
    Address, CONTROL, Header, MSD, Message, Method, PIDF, SDP, Start, Via, Writer, unsupported,
};
use mayday_types::Imsi;
use rustc_hash::FxHashMap;

use crate::flow::Flow;
use crate::outcome::{Refused, Subject};
use crate::party::{Inside, Io, Outlets, Party, Refusal, Side};
use crate::registrar::Registrar;
use crate::tcp::Connections;
use crate::{Cx, Timer};
use call::Call;
use ended::Ended;

const ALLOWED: &str = "INVITE, ACK, CANCEL, BYE, INFO, OPTIONS, REGISTER, PRACK, UPDATE";
/// What a request that the P-CSCF answers itself may require.
const EXTENSIONS: [&str; 4] = ["sec-agree", "path", "100rel", "timer"];
const REMEMBERED_INVITES: usize = 4096;

/// A hash of a call's Call-ID and its caller's tag, or of a registration's address and Call-ID.
/// It is also the built-in PSAP's tag and the number of the Rx session.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct CallKey(pub(crate) u64);

impl CallKey {
    fn hash(what: impl Hash) -> Self {
        Self(BuildHasherDefault::<DefaultHasher>::new().hash_one(what))
    }

    pub(crate) fn of_call(call_id: &str, caller: Address<'_>) -> Self {
        Self::hash((call_id, caller.tag()))
    }

    /// The keys that a message's call can have, each with the side that has then sent the message.
    pub(crate) fn candidates<'a>(
        message: &'a Message<'_>,
    ) -> impl Iterator<Item = (Self, Side)> + 'a {
        let from = if matches!(message.start, Start::Request { .. }) {
            Side::Caller
        } else {
            Side::Callee
        };
        let by_to = std::iter::once_with(move || {
            Some((message.to(), !from)).filter(|it| it.0.tag().is_some())
        });
        let ends = [(message.from(), from)].into_iter().chain(by_to.flatten());
        ends.map(|(caller, side)| (Self::of_call(message.call_id, caller), side))
    }
}

pub struct Pcscf {
    calls: FxHashMap<CallKey, Box<Call>>,
    ended: Ended,
    /// An emulated UE's address has one call, and so has each media port of the sockets.
    by_address: FxHashMap<IpAddr, CallKey>,
    by_port: FxHashMap<u16, CallKey>,
    /// Hashes of the latest INVITEs and when each came, so that a late copy cannot bring an ended call back.
    /// It does the job of timers I and L in a fixed space, with nothing kept for any UE.
    invites: Box<[(u64, Time)]>,
    registrar: Registrar,
    out: Outlets,
    /// The node is shutting down.
    pub is_draining: bool,
}

impl Pcscf {
    pub fn new(seat: &Seat) -> Self {
        Self {
            calls: FxHashMap::default(),
            ended: Ended::default(),
            by_address: FxHashMap::default(),
            by_port: FxHashMap::default(),
            invites: vec![Default::default(); REMEMBERED_INVITES].into(),
            registrar: Registrar::new(seat),
            out: Outlets::default(),
            is_draining: false,
        }
    }

    pub fn calls(&self) -> usize {
        self.calls.len()
    }

    pub fn registrations(&self) -> usize {
        self.registrar.count()
    }

    pub fn unfinished(&self) -> usize {
        self.calls() + self.out.rx.waiting()
    }

    pub fn take_for_psap(&mut self) -> Option<Inside> {
        self.out.to_psap.pop_front()
    }

    /// Takes one whole message, however it has arrived.
    pub fn on_sip(&mut self, source: Party, bytes: &Bytes, cx: &mut Cx<'_>) {
        // RFC 5626 3.5.1: a keep-alive.
        if bytes.trim_ascii().is_empty() {
            return;
        }
        let parsed =
            if source.flow().is_some() { Message::parse(bytes) } else { Message::parse_own(bytes) };
        let message = match &parsed {
            Ok(message) => message,
            Err(error) => {
                traces::start_for_unreadable(source, bytes, cx);
                if let Some(flow) = source.flow().filter(|_| bytes.starts_with(b"INVITE ")) {
                    let status = if matches!(error, mayday_sip::SipError::OverLimit { .. }) {
                        513
                    } else {
                        400
                    };
                    let cause = Refused(status, format_args!("as it cannot be read: {error}"));
                    cx.count(Counter::CallsFailed);
                    Subject::sender(flow, &[]).failed(Procedure::Invite, cause, cx);
                }
                cx.undecodable("SIP", error);
                let refusal = source.flow().zip(Writer::refusal(bytes, source.address(), error));
                let tcp = &mut self.out.tcp;
                return refusal.iter().for_each(|(flow, refusal)| flow.send(refusal, tcp, cx));
            }
        };
        let found = self.find(source, message, cx);
        // What comes from outside has no trace, so it joins that of its call.
        if let Some((flow, (key, _))) = source.outside().zip(found) {
            cx.resume(self.calls[&key].cause.as_deref());
            flow.sight(bytes, cx);
        } else if cx.is_standing() && source.outside().is_some() {
            self.start_trace(message, cx);
        }
        if cx.is_traced() && source.flow().is_some() {
            cx.name(message.name());
        }
        let Some((key, side)) = found else {
            return self.on_message_of_no_call(source, (message, bytes), cx);
        };
        if let (Start::Response { status: status @ 200.. }, Method::Bye) =
            (message.start, message.method)
        {
            self.ended.remember(message, status, cx.now);
        }
        self.with_call(key, cx, |call, io| call.receive(side, source, (message, bytes), io));
    }

    fn find(
        &mut self,
        source: Party,
        message: &Message<'_>,
        cx: &mut Cx<'_>,
    ) -> Option<(CallKey, Side)> {
        let is_initial =
            matches!(message.start, Start::Request { .. }) && message.to().tag().is_none();
        if is_initial && !matches!(message.method, Method::Invite | Method::Cancel | Method::Ack) {
            return None;
        }
        let io = Io { out: &mut self.out, cx };
        CallKey::candidates(message).find(|(key, side)| {
            let is_retry = |call: &Call| {
                is_initial && message.method == Method::Invite && call.is_retried_by(message)
            };
            self.calls
                .get(key)
                .is_some_and(|call| call.is_from(*side, source, &io) && !is_retry(call))
        })
    }

    fn on_message_of_no_call(
        &mut self,
        source: Party,
        (message, bytes): (&Message<'_>, &Bytes),
        cx: &mut Cx<'_>,
    ) {
        let is_in_dialog = message.to().tag().is_some();
        if let (Start::Request { uri }, Method::Invite, false) =
            (message.start, message.method, is_in_dialog)
        {
            return self.on_invite(source, (message, bytes), uri, cx);
        }
        let key =
            CallKey::hash((source.address().ip(), source.outside().is_some(), message.call_id));
        let begin = |status| Writer::response(message, source.address(), status, key.0);
        let unknown = unsupported(message, Header::Require, &EXTENSIONS);
        let response = match (message.start, message.method, source.flow()) {
            (Start::Response { status: 300.. }, Method::Invite, Some(flow)) => {
                return acknowledge(message, flow, &mut self.out.tcp, cx);
            }
            (Start::Response { .. }, ..) | (_, Method::Ack, _) => return,
            (_, Method::Register | Method::Options, _) if !unknown.is_empty() => {
                begin(420).unsupported(&unknown)
            }
            // A proxy that watches its next hops with OPTIONS then sends its calls elsewhere.
            (_, Method::Register | Method::Options, Some(flow))
                if self.is_draining && flow.is_outside() && !is_in_dialog =>
            {
                begin(503)
            }
            (_, Method::Register, Some(flow)) => {
                let rx = &mut self.out.rx;
                let response = self.registrar.on_register(flow, key, (message, bytes), rx, cx);
                return response.into_iter().for_each(|it| self.reply(source, message, it, cx));
            }
            (_, Method::Bye, _) => begin(self.ended.status(message, cx.now).unwrap_or(481)),
            (_, Method::Cancel | Method::Info | Method::Prack | Method::Update, _) => begin(481),
            _ if is_in_dialog => begin(481),
            (_, method, _) => begin(if method == Method::Options { 200 } else { 405 })
                .header(Header::Allow, ALLOWED)
                .header(
                    Header::Accept,
                    (SDP, ", multipart/mixed, ", PIDF, ", ", MSD, ", ", CONTROL),
                ),
        };
        self.reply(source, message, response.finish(), cx);
    }

    /// Sends a response with no transaction (RFC 3261 8.2.7).
    fn reply(&mut self, source: Party, request: &Message<'_>, response: Vec<u8>, cx: &mut Cx<'_>) {
        match source {
            Party::Remote(flow) => flow.replying_to(request).send(&response, &mut self.out.tcp, cx),
            Party::Psap(address) => {
                self.out.to_psap.push_back(Inside::Sip(address, response.into()))
            }
        }
    }

    /// Takes media that an emulated UE has sent to this port of the relay.
    pub fn on_ue_media(&mut self, source: SocketAddr, port: u16, packet: &Bytes, cx: &mut Cx<'_>) {
        cx.name(if port & 1 == 0 { "Rtp" } else { "Rtcp" });
        let key = self.by_address.get(&source.ip()).copied();
        self.relay(key, (port, Some(source)), |party| party.ue().is_some(), packet, cx);
    }

    /// Takes what the built-in PSAP has sent.
    pub fn on_inside(&mut self, sent: Inside, cx: &mut Cx<'_>) {
        match sent {
            Inside::Sip(address, message) => self.on_sip(Party::Psap(address), &message, cx),
            Inside::Media(key, port, packet) => {
                self.relay(Some(key), (port, None), |party| party.flow().is_none(), &packet, cx)
            }
        }
    }

    fn relay(
        &mut self,
        key: Option<CallKey>,
        way: (u16, Option<SocketAddr>),
        is_sender: impl Fn(Party) -> bool,
        packet: &Bytes,
        cx: &mut Cx<'_>,
    ) {
        match key.and_then(|key| self.calls.get_mut(&key)).filter(|call| call.carries_media()) {
            Some(call) => call.relay.forward(
                call.parties,
                way,
                is_sender,
                packet,
                &mut Io { out: &mut self.out, cx },
            ),
            None => cx.count(Counter::PacketsDropped),
        }
    }

    pub fn expire(&mut self, timer: Timer, cx: &mut Cx<'_>) {
        match timer {
            Timer::Relay(key) => _ = self.with_call(key, cx, Call::expire),
            Timer::Lifetime(key) => {
                _ = self.with_call(key, cx, |call, io| call.release(&Refusal::plain(480), io))
            }
            Timer::Rx(key) if !self.out.rx.retransmit(key, cx) => self.on_rx_result(key, None, cx),
            Timer::Registration(place) => self.registrar.expire(place, &mut self.out.rx, cx),
            Timer::Tcp(key) => self.expire_connection(key, cx),
            _ => {}
        }
    }

    /// A core, or with their number the sockets, has gone or has started afresh.
    pub fn forget_core(&mut self, core: u16, cx: &mut Cx<'_>) {
        let is_behind = |party: Party| party.flow().is_some_and(|flow| flow.core == core);
        let behind = self.calls.values().filter(|call| call.parties.into_iter().any(is_behind));
        let are_sockets = core == plan::SIP_SOCKETS.instance;
        for key in behind.map(|call| call.key).collect::<Vec<_>>() {
            let lose = |call: &mut Call, io: &mut Io<'_, '_>| {
                match are_sockets {
                    true => call.relay.forget_ports(),
                    false => call.forget_bearer(),
                }
                call.lose_all(is_behind, io);
            };
            let trace = self.calls.get(&key).and_then(|call| call.cause.as_deref().copied());
            cx.apart(trace, |cx| _ = self.with_call(key, cx, lose));
        }
        if are_sockets {
            (self.out.hops, self.by_port) = Default::default();
        }
        self.registrar.forget_core(core, cx);
        self.out.rx.forget_core(core, cx);
        self.out.tcp.forget_core(core, cx);
    }

    /// Whether there is such a call.
    fn with_call(
        &mut self,
        key: CallKey,
        cx: &mut Cx<'_>,
        work: impl FnOnce(&mut Call, &mut Io<'_, '_>),
    ) -> bool {
        let Some(call) = self.calls.get_mut(&key) else {
            return false;
        };
        work(call, &mut Io { out: &mut self.out, cx });
        let address = call.ue().map(|(_, flow)| flow.peer.ip());
        let is_in_force = call.is_answered() && !call.is_over();
        let replaced = call.replaces.take_if(|_| is_in_force);
        let mut heir = None;
        if call.is_over() {
            cx.stop(Timer::Lifetime(key));
            call.relay.close(|port| _ = self.by_port.remove(&port), cx);
            // By now the address may have another call.
            if let Some(Entry::Occupied(entry)) = address.map(|at| self.by_address.entry(at))
                && *entry.get() == key
            {
                heir = call.rival.zip(Some(entry.remove_entry().0));
            }
        }
        if !call.set_timer(cx) {
            self.calls.remove(&key);
        }
        if let Some((earlier, address)) = replaced.zip(address) {
            self.by_address.insert(address, key);
            self.calls.get_mut(&earlier).into_iter().for_each(|earlier| earlier.is_replaced = true);
        }
        let goes_on = |key: &CallKey| self.calls.get(key).is_some_and(|call| !call.is_over());
        if let Some((heir, address)) = heir.filter(|(heir, _)| goes_on(heir)) {
            self.by_address.insert(address, heir);
            self.with_call(heir, cx, Call::stand_alone);
        }
        true
    }

    /// The calls that the built-in PSAP has with a peer that `is_meant`, each with its trace.
    pub fn calls_of_psap(&self, is_meant: impl Fn(Flow) -> bool) -> Vec<(CallKey, TraceContext)> {
        let is_it = |call: &&Call| {
            call.parties.iter().any(|party| party.flow().is_none())
                && call.parties.iter().any(|party| party.flow().is_some_and(&is_meant))
        };
        self.calls
            .values()
            .map(Box::as_ref)
            .filter(is_it)
            .map(|call| (call.key, call.cause.clone()))
            .collect()
    }

    /// The peers with an emergency registration that `is_meant`. Each comes with the address by
    /// which it knows the IMS, its trace, and whether it is in a call.
    pub fn reachable(
        &self,
        is_meant: impl Fn(Flow) -> bool,
        cx: &Cx<'_>,
    ) -> Vec<(Imsi, SocketAddr, TraceContext, bool)> {
        let flows = self.calls.values().flat_map(|call| call.parties).filter_map(Party::flow);
        let busy: rustc_hash::FxHashSet<_> = flows.map(Flow::place).collect();
        let bindings = self.registrar.emergency_bindings().filter(|binding| is_meant(binding.flow));
        bindings
            .map(|it| {
                (it.imsi, it.flow.local(cx), it.cause.clone(), busy.contains(&it.flow.place()))
            })
            .collect()
    }
}

/// Timer D with no state: a copy of a refusal has all that its ACK needs.
fn acknowledge(refusal: &Message<'_>, flow: Flow, tcp: &mut Connections, cx: &mut Cx<'_>) {
    if let Some(branch) = Via::branch_of(refusal) {
        let via = Via { local: flow.local(cx), branch, tcp: false };
        let mut ack = Writer::failure_ack(refusal, refusal.to().uri, via).finish();
        Via::set_transport(&mut ack, flow.transport());
        flow.send(&ack, tcp, cx);
    }
}
