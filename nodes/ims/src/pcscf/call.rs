//! One call: what it keeps, its transactions, and what happens to it once it has a dialog.

use mayday_common::{Confirmation, PsapAction, TraceContext};
use mayday_rx::DIAMETER_SUCCESS;
use mayday_sip::{Dialog, Header, Message, Method, Schedule, Via, Writer};

use super::CallKey;
use super::setup::Setup;
use crate::ecscf::Service;
use crate::flow::Flow;
use crate::psap::{Line, Speech};
use crate::rx::{self, RxClient};
use crate::{Cx, Timer};

pub struct Call {
    pub key: CallKey,
    pub flow: Flow,
    pub service: Service,
    pub state: State,
    pub line: Line,
    pub dialog: Option<Dialog>,
    /// Of the last request that was sent.
    pub cseq: u32,
    pub answered: bool,
    /// The core may hold an Rx session for it.
    has_session: bool,
    transaction: Option<Box<Transaction>>,
    /// What the PSAP will do as soon as the dialog is confirmed.
    deferred: Option<PsapAction>,
    pub cause: TraceContext,
}

pub enum State {
    /// The PSAP has the INVITE and has not answered.
    Ringing(Box<Setup>),
    /// Its 200 is held until the speech bearer is up.
    Reserving(Box<Setup>),
    /// The 200 waits for its ACK.
    Answered,
    /// A final response from 300 up waits for its ACK.
    Refused,
    /// The PSAP's INVITE to this URI waits for a final response.
    CallingBack(Box<str>),
    /// The UE's 200 is held until the speech bearer is up.
    ReservingForCallBack,
    Confirmed,
    /// The PSAP's BYE waits for its response.
    Releasing,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[must_use]
pub enum CallStatus {
    Active,
    Ended,
}

/// The one message that waits for an answer.
struct Transaction {
    message: Vec<u8>,
    method: Method,
    schedule: Schedule,
}

impl Call {
    pub fn new(
        key: CallKey,
        flow: Flow,
        service: Service,
        line: Line,
        state: State,
        cause: TraceContext,
    ) -> Box<Self> {
        Box::new(Self {
            key,
            flow,
            service,
            state,
            line,
            dialog: None,
            cseq: 0,
            answered: false,
            has_session: false,
            transaction: None,
            deferred: None,
            cause,
        })
    }

    /// `flow` is where this request came from.
    pub fn on_request(
        &mut self,
        flow: Flow,
        request: &Message<'_>,
        rx: &mut RxClient,
        cx: &mut Cx<'_>,
    ) -> CallStatus {
        // An outside caller may have had to connect again.
        if flow.is_outside() {
            self.flow = flow;
        }
        let tag = self.key.0;
        match (request.method, &self.state) {
            (Method::Ack, State::Answered) => self.confirm(rx, cx),
            (Method::Ack, State::Refused) => return CallStatus::Ended,
            (Method::Bye, _) => {
                flow.respond(request, 200, tag, cx);
                // RFC 3261 15.1.2: an INVITE that is still open gets its 487.
                if !self.refuse(487, rx, cx) {
                    return CallStatus::Ended;
                }
            }
            (Method::Cancel, _) => {
                flow.respond(request, 200, tag, cx);
                self.refuse(487, rx, cx);
            }
            (Method::Info, _) => {
                let status = self.line.on_info(request, cx);
                flow.respond(request, status, tag, cx);
            }
            (Method::Invite, State::Ringing(setup) | State::Reserving(setup)) => {
                setup.repeat_progress(self.key, flow, request, cx);
            }
            // RFC 3261 17.2.1.
            (Method::Invite, State::Refused) => {
                self.transaction.iter().for_each(|refusal| flow.send(&refusal.message, cx));
            }
            // With no provisional response, the caller repeats the INVITE until it has this 200.
            (Method::Invite, State::Answered | State::Confirmed)
                if request.to().tag().is_some() =>
            {
                let ok = Writer::response(request, flow.peer, 200, tag)
                    .header(Header::Contact, Line::contact(flow, cx));
                flow.send(&self.line.renegotiate(request, ok, flow, cx), cx);
            }
            _ => {}
        }
        CallStatus::Active
    }

    pub fn on_response(
        &mut self,
        response: &Message<'_>,
        status: u16,
        rx: &mut RxClient,
        cx: &mut Cx<'_>,
    ) -> CallStatus {
        if response.method == Method::Invite {
            return self.on_call_back_response(response, status, rx, cx);
        }
        let awaited = self.transaction.as_ref().is_some_and(|sent| sent.method == response.method);
        if !awaited || response.cseq != self.cseq || status < 200 {
            return CallStatus::Active;
        }
        self.settle(cx);
        if response.method == Method::Bye || status == 481 {
            CallStatus::Ended
        } else {
            CallStatus::Active
        }
    }

    pub fn confirm(&mut self, rx: &mut RxClient, cx: &mut Cx<'_>) {
        self.settle(cx);
        self.state = State::Confirmed;
        if let Some(action) = self.deferred.take() {
            self.act(action, rx, cx);
        }
    }

    pub fn act(&mut self, action: PsapAction, rx: &mut RxClient, cx: &mut Cx<'_>) -> Confirmation {
        let refused = |why: &str| Confirmation::Refused(why.into());
        match (action, &self.state) {
            (_, State::Refused | State::Releasing) => return refused("the call is ending already"),
            (PsapAction::HangUp, State::Confirmed) => self.release(cx),
            (PsapAction::HangUp, State::Ringing(_) | State::Reserving(_)) => {
                _ = self.refuse(480, rx, cx)
            }
            (PsapAction::RequestMsd, State::Confirmed) => {
                let info = self.request(Method::Info, self.cseq + 1, cx);
                let Some(info) = info.and_then(|info| self.line.request_msd(info, self.cseq + 1))
                else {
                    return refused("the call is no eCall, so it has no MSD to ask for");
                };
                self.cseq += 1;
                self.transact(info, Method::Info, Schedule::OTHER, cx);
            }
            _ if self.deferred == Some(PsapAction::HangUp) => {
                return refused("the call is ending already");
            }
            _ => {
                self.deferred = Some(action);
                return Confirmation::Pending;
            }
        }
        Confirmation::Done
    }

    fn release(&mut self, cx: &mut Cx<'_>) {
        self.state = State::Releasing;
        self.cseq += 1;
        if let Some(bye) = self.request(Method::Bye, self.cseq, cx) {
            self.transact(bye.finish(), Method::Bye, Schedule::OTHER, cx);
        }
    }

    /// Ends a call whose UE is thought to be gone, with one BYE in case it is not.
    pub fn abandon(&mut self, cx: &mut Cx<'_>) -> CallStatus {
        if self.answered {
            self.release(cx);
        }
        CallStatus::Ended
    }

    pub fn request(&self, method: Method, cseq: u32, cx: &Cx<'_>) -> Option<Writer> {
        Some(self.dialog.as_ref()?.request(method, cseq, self.via(method, cseq, cx)))
    }

    pub fn via(&self, method: Method, cseq: u32, cx: &Cx<'_>) -> Via {
        self.flow.via(self.key.0, cseq, method, cx)
    }

    /// Sends a message that is repeated until the answer to it comes.
    pub fn transact(
        &mut self,
        message: Vec<u8>,
        method: Method,
        schedule: Schedule,
        cx: &mut Cx<'_>,
    ) {
        let schedule = schedule.once_if(self.flow.is_reliable());
        self.transaction = Some(Box::new(Transaction { message, method, schedule }));
        self.transmit(cx);
    }

    /// False when it is time to give up.
    fn transmit(&mut self, cx: &mut Cx<'_>) -> bool {
        let Some(transaction) = &mut self.transaction else {
            return false;
        };
        let Some(wait) = transaction.schedule.next_wait() else {
            return false;
        };
        self.flow.send(&transaction.message, cx);
        cx.start(Timer::Retransmission(self.key), wait);
        true
    }

    pub fn retransmit(&mut self, cx: &mut Cx<'_>) -> CallStatus {
        if self.transmit(cx) {
            return CallStatus::Active;
        }
        self.transaction = None;
        cx.warn("the UE does not answer a SIP message");
        match self.state {
            // An emergency call is worth more than an MSD update.
            State::Confirmed => CallStatus::Active,
            // RFC 3261 13.3.1.4.
            State::Answered => self.abandon(cx),
            _ => CallStatus::Ended,
        }
    }

    /// The message that waited has its answer.
    pub fn settle(&mut self, cx: &mut Cx<'_>) {
        if self.transaction.take().is_some() {
            cx.stop(Timer::Retransmission(self.key));
        }
    }

    pub fn request_bearer(&mut self, speech: Speech, rx: &mut RxClient, cx: &mut Cx<'_>) {
        self.has_session = true;
        rx.request_bearer(self.key, self.flow, self.service, speech, self.line.rtp_port(), cx);
    }

    /// With no result, the core has not answered in time, and may still.
    pub fn on_bearer(
        &mut self,
        result: Option<u32>,
        rx: &mut RxClient,
        cx: &mut Cx<'_>,
    ) -> CallStatus {
        if let Some(code) = result.filter(|&code| code != DIAMETER_SUCCESS) {
            self.has_session = false;
            rx::warn_of_refusal(code, cx);
        }
        match self.state {
            State::ReservingForCallBack => self.complete_call_back(rx, cx),
            // Only an emergency call goes on over the default bearer.
            _ if self.service == Service::TestEcall && result != Some(DIAMETER_SUCCESS) => {
                self.refuse(503, rx, cx);
            }
            _ => self.send_answer(cx),
        }
        CallStatus::Active
    }

    pub fn terminate_session(&mut self, rx: &mut RxClient, cx: &mut Cx<'_>) {
        if std::mem::take(&mut self.has_session) {
            rx.terminate(self.flow.core, self.key, cx);
        }
    }
}
