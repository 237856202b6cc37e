//! A call to the next hop, through a stateful, record-routing proxy (RFC 3261 16).
//!
//! A request goes to the call's other side, whatever its Request-URI and Route say.

mod headers;
mod transaction;

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use mayday_common::{Counter, Latency, Procedure, Time, TraceContext};
use mayday_rx::DIAMETER_SUCCESS;
use mayday_sip::{Dialog, MAX_MESSAGE_SIZE, Message, Method, SDP, Sdp, Start, Via};
use mayday_types::Imsi;

use super::CallKey;
use super::call::CallStatus;
use crate::ecscf::Service;
use crate::flow::Flow;
use crate::psap::{Line, Speech};
use crate::rx::{self, RxClient};
use crate::{Cx, Timer};
use transaction::{Phase, Transaction};

/// The most requests of one call that can wait for their responses.
const MAX_TRANSACTIONS: usize = 16;
/// What UDP carries over IPv4.
const MAX_DATAGRAM: usize = 65_507;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Caller,
    Psap,
}

/// How the PSAP's messages find their call: by its Call-ID and the caller's tag.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct DialogKey(u64);

impl DialogKey {
    pub fn of(message: &Message<'_>, from: Side) -> Self {
        let is_request = matches!(message.start, Start::Request { .. });
        let caller =
            if is_request == (from == Side::Caller) { message.from() } else { message.to() };
        Self(BuildHasherDefault::<DefaultHasher>::new().hash_one((message.call_id, caller.tag())))
    }
}

pub struct Relay {
    pub key: CallKey,
    pub dialog_key: DialogKey,
    pub caller: Flow,
    psap: Flow,
    service: Service,
    /// Who an emulated UE is registered as.
    subscriber: Option<Imsi>,
    transactions: Vec<Transaction>,
    arrived: Time,
    /// The caller's CSeq of the INVITE that began the call, and its highest since.
    first_cseq: u32,
    last_cseq: u32,
    /// From the PSAP's 2xx on.
    dialog: Option<Dialog>,
    acknowledged: bool,
    /// Its first INVITE has been counted as completed or failed.
    has_outcome: bool,
    /// The caller can no longer be reached, so the proxy ends the call for it.
    abandoned: bool,
    /// An emulated UE's end of the speech, and the port in the PSAP's answer.
    speech: Option<Speech>,
    pub rtp_port: Option<u16>,
    /// Says a UE's speech back to it, as none leaves on a socket.
    pub echo: Line,
    has_session: bool,
    /// The PSAP's 2xx, until the speech bearer is up.
    held: Option<Vec<u8>>,
    pub cause: TraceContext,
}

fn speech_in(message: &Message<'_>) -> Option<Speech> {
    Speech::of(&Sdp::parse(message.parts().find(SDP)?.body).ok()?)
}

impl Relay {
    /// The INVITE is then given to [`Self::on_request`].
    pub fn new(
        key: CallKey,
        (caller, psap): (Flow, Flow),
        service: Service,
        subscriber: Option<Imsi>,
        invite: &Message<'_>,
        cx: &mut Cx<'_>,
    ) -> Box<Self> {
        Box::new(Self {
            key,
            dialog_key: DialogKey::of(invite, Side::Caller),
            caller,
            psap,
            service,
            subscriber,
            transactions: Vec::with_capacity(1),
            arrived: cx.now,
            first_cseq: invite.cseq,
            last_cseq: invite.cseq,
            dialog: None,
            acknowledged: false,
            has_outcome: false,
            abandoned: false,
            speech: caller.ue_address().and_then(|_| speech_in(invite)),
            rtp_port: None,
            echo: Line::new(key.0),
            has_session: false,
            held: None,
            cause: cx.cause(),
        })
    }

    pub fn is_answered(&self) -> bool {
        self.dialog.is_some()
    }

    pub fn on_request(
        &mut self,
        from: Side,
        source: Flow,
        (request, bytes): (&Message<'_>, &[u8]),
        cx: &mut Cx<'_>,
    ) {
        // An outside caller may have had to connect again.
        if from == Side::Caller && source.is_outside() && source.local(cx) == self.caller.local(cx)
        {
            self.caller = source;
        }
        let (tag, method, cseq) = (self.key.0, request.method, request.cseq);
        let sought =
            if matches!(method, Method::Ack | Method::Cancel) { Method::Invite } else { method };
        let known = self.find(from, sought, cseq);
        match (method, known.map(|at| &mut self.transactions[at])) {
            (Method::Ack, Some(invite)) if invite.is_refused() => invite.on_ack(),
            (Method::Ack, invite) => {
                invite.into_iter().for_each(Transaction::on_ack);
                let in_dialog = self.is_answered() && request.to().tag().is_some();
                if in_dialog && !self.abandoned && headers::hops_left(request).is_some() {
                    self.acknowledged = true;
                    let (target, via) = self.onward(from, method, cseq, cx);
                    target.send(&self.copy_request(from, (request, bytes), source, via, cx), cx);
                }
            }
            (Method::Cancel, Some(invite)) => {
                source.respond(request, 200, tag, cx);
                invite.cancel(cx);
            }
            (Method::Cancel, None) => source.respond(request, 481, tag, cx),
            (_, Some(transaction)) => transaction.absorb(request, source, cx),
            (_, None) => {
                if let Err(status) = self.forward(from, source, (request, bytes), cx) {
                    source.respond(request, status, tag, cx);
                }
            }
        }
    }

    /// An error is the status to refuse the request with.
    fn forward(
        &mut self,
        from: Side,
        source: Flow,
        (request, bytes): (&Message<'_>, &[u8]),
        cx: &mut Cx<'_>,
    ) -> Result<(), u16> {
        let (method, cseq) = (request.method, request.cseq);
        let first = self.transactions.is_empty() && !self.is_answered();
        match request.to().tag() {
            _ if self.abandoned => return Err(481),
            None if !first => return Err(if method == Method::Invite { 482 } else { 481 }),
            _ => headers::hops_left(request).ok_or(483_u16)?,
        };
        if self.transactions.len() >= MAX_TRANSACTIONS {
            let done = self.transactions.iter().skip(1).position(|old| !old.is_open());
            self.transactions.remove(1 + done.ok_or(503_u16)?);
        }
        let (target, via) = self.onward(from, method, cseq, cx);
        let copy = self.copy_request(from, (request, bytes), source, via, cx);
        if copy.len() > if target.is_reliable() { MAX_MESSAGE_SIZE } else { MAX_DATAGRAM } {
            return Err(513);
        }
        // TS 34.229-1 C.47 has no 100 for a UE's eCall. A copy of its INVITE gets one.
        if method == Method::Invite && (source.is_outside() || !self.service.is_ecall()) {
            source.respond(request, 100, 0, cx);
        }
        if from == Side::Caller {
            self.last_cseq = self.last_cseq.max(cseq);
        }
        let transaction =
            Transaction::begin((from, Some(source)), (target, via), (method, cseq), copy, cx);
        self.transactions.push(transaction);
        Ok(())
    }

    pub fn on_response(
        &mut self,
        from: Side,
        status: u16,
        (response, bytes): (&Message<'_>, &[u8]),
        rx: &mut RxClient,
        cx: &mut Cx<'_>,
    ) {
        let (method, cseq) = (response.method, response.cseq);
        let asker = if from == Side::Caller { Side::Psap } else { Side::Caller };
        let sought = if method == Method::Cancel { Method::Invite } else { method };
        let Some(at) = self.find(asker, sought, cseq) else {
            return;
        };
        let first = (asker, method, cseq) == (Side::Caller, Method::Invite, self.first_cseq);
        let copy = self.copy_response(response, bytes, first && status < 300);
        let transaction = &mut self.transactions[at];
        if Via::branch_of(response) != Some(transaction.via.branch) {
            return;
        }
        if method == Method::Invite && status >= 300 {
            transaction.acknowledge(response, cx);
        }
        match (status, transaction.phase) {
            _ if method == Method::Cancel => transaction.on_cancel_answered(),
            (200..300, Phase::Completed(..300)) if method == Method::Invite => {
                if self.abandoned {
                    self.send_own_ack(cx);
                } else if self.held.is_none() {
                    transaction.pass_again(&copy, cx);
                }
            }
            // The caller has been told that nobody answers.
            (200..300, Phase::Completed(_)) if first && self.dialog.is_none() => {
                self.dialog = Some(self.dialog_of(response, cx));
                self.abandon(rx, cx);
            }
            (_, Phase::Completed(_)) => {}
            (..200, _) => {
                transaction.on_provisional(cx);
                if status > 100 {
                    transaction.pass_back(copy, cx);
                }
            }
            (200..300, _) if first => {
                transaction.complete(status, cx);
                self.on_answer(response, copy, rx, cx);
            }
            _ => {
                transaction.complete(status, cx);
                transaction.pass_back(copy, cx);
            }
        }
    }

    fn on_answer(
        &mut self,
        answer: &Message<'_>,
        copy: Vec<u8>,
        rx: &mut RxClient,
        cx: &mut Cx<'_>,
    ) {
        self.dialog = Some(self.dialog_of(answer, cx));
        if self.abandoned {
            return self.hang_up(cx);
        }
        self.held = Some(copy);
        self.rtp_port = self.speech.and_then(|_| Some(speech_in(answer)?.port));
        match self.speech.zip(self.rtp_port) {
            Some((speech, port)) => {
                self.has_session = true;
                rx.request_bearer(self.key, self.caller, self.service, speech, port, cx);
            }
            None => self.send_answer(cx),
        }
    }

    /// The PSAP has answered, so the call goes on with its bearer or without.
    pub fn on_bearer(&mut self, result: Option<u32>, cx: &mut Cx<'_>) {
        if let Some(code) = result.filter(|&code| code != DIAMETER_SUCCESS) {
            self.has_session = false;
            rx::warn_of_refusal(code, cx);
        }
        self.send_answer(cx);
    }

    fn send_answer(&mut self, cx: &mut Cx<'_>) {
        if let Some((answer, at)) = self.held.take().zip(self.first()) {
            cx.count(Counter::CallsAnswered);
            cx.completed(Procedure::Invite);
            self.has_outcome = true;
            cx.measure(Latency::CallSetup, cx.now - self.arrived);
            self.transactions[at].pass_back(answer, cx);
        }
    }

    /// Notes, once, that the first INVITE has failed: when it is refused, or else when the call `is_over`.
    pub fn note_failure(&mut self, is_over: bool, cx: &mut Cx<'_>) {
        let phase =
            self.first().filter(|_| !self.has_outcome).map(|at| self.transactions[at].phase);
        let (caller, psap) = (self.caller, self.psap.peer);
        let mut note = |cause| caller.note_failure(Procedure::Invite, &[], cause, cx);
        match phase {
            Some(Phase::Completed(status @ 300..)) => {
                note(format!("{status}, on its way to {psap}"))
            }
            _ if is_over && !self.has_outcome => {
                note(format!("it ended unanswered, on its way to {psap}"))
            }
            _ => return,
        }
        self.has_outcome = true;
    }

    /// RFC 3261 16.9: a transport error counts as a 503.
    pub fn on_unreachable(&mut self, cx: &mut Cx<'_>) {
        for transaction in &mut self.transactions {
            if (transaction.from, transaction.phase) == (Side::Caller, Phase::Calling) {
                cx.warn(format_args!("the next hop {} cannot be reached", self.psap.peer));
                transaction.fail(503, self.key.0, cx);
            }
        }
    }

    /// TS 24.229 5.2.8.1: ends the call at the PSAP for a caller that is gone.
    pub fn abandon(&mut self, rx: &mut RxClient, cx: &mut Cx<'_>) {
        (self.abandoned, self.held) = (true, None);
        self.terminate_session(rx, cx);
        self.transactions.retain(|transaction| transaction.from == Side::Caller);
        self.transactions.iter_mut().for_each(Transaction::lose_source);
        match self.first() {
            Some(at) if !self.is_answered() => self.transactions[at].cancel(cx),
            _ => self.hang_up(cx),
        }
    }

    fn hang_up(&mut self, cx: &mut Cx<'_>) {
        if !self.acknowledged {
            self.send_own_ack(cx);
        }
        let ending = self.transactions.iter().any(|sent| sent.method == Method::Bye);
        let Some(dialog) = self.dialog.as_ref().filter(|_| !ending) else {
            return;
        };
        let (method, cseq) = (Method::Bye, self.last_cseq.saturating_add(1));
        let (target, via) = self.onward(Side::Caller, method, cseq, cx);
        let bye = dialog.request(method, cseq, via).finish();
        self.transactions.push(Transaction::begin(
            (Side::Caller, None),
            (target, via),
            (method, cseq),
            bye,
            cx,
        ));
    }

    fn send_own_ack(&self, cx: &mut Cx<'_>) {
        if let Some(dialog) = &self.dialog {
            let (target, via) = self.onward(Side::Caller, Method::Ack, self.first_cseq, cx);
            target.send(&dialog.request(Method::Ack, self.first_cseq, via).finish(), cx);
        }
    }

    pub fn terminate_session(&mut self, rx: &mut RxClient, cx: &mut Cx<'_>) {
        if std::mem::take(&mut self.has_session) {
            rx.terminate(self.caller.core, self.key, cx);
        }
    }

    pub fn tick(&mut self, cx: &mut Cx<'_>) {
        self.transactions.retain_mut(|transaction| transaction.tick(self.key.0, cx));
    }

    /// To be called after anything has happened to the call. It sets the timer for what is next.
    pub fn status(&self, cx: &mut Cx<'_>) -> CallStatus {
        let goes_on = match self.is_answered() {
            // RFC 3261 15.1.1: whatever the answer to a BYE, the call is over.
            true => {
                self.transactions.iter().all(|sent| sent.method != Method::Bye || sent.is_open())
            }
            false => self.first().is_some_and(|at| {
                self.transactions[at].is_open() || self.transactions[at].awaits_ack()
            }),
        };
        match self.transactions.iter().map(Transaction::next_due).min() {
            Some(due) => cx.start(Timer::Relay(self.key), due - cx.now),
            None => _ = cx.stop(Timer::Relay(self.key)),
        }
        if goes_on { CallStatus::Active } else { CallStatus::Ended }
    }

    fn first(&self) -> Option<usize> {
        self.find(Side::Caller, Method::Invite, self.first_cseq)
    }

    fn find(&self, from: Side, method: Method, cseq: u32) -> Option<usize> {
        self.transactions
            .iter()
            .position(|it| (it.from, it.method, it.cseq) == (from, method, cseq))
    }

    fn onward(&self, from: Side, method: Method, cseq: u32, cx: &Cx<'_>) -> (Flow, Via) {
        let (target, call) = match from {
            Side::Caller => (self.psap, self.key.0),
            Side::Psap => (self.caller, !self.key.0),
        };
        (target, target.via(call, cseq, method, cx))
    }
}
