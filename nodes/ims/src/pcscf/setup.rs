//! A call to the PSAP, from its INVITE to its final response (TS 34.229-1 C.22 and C.47).

use bytes::Bytes;
use mayday_common::{Counter, Latency, Procedure, Time};
use mayday_sip::{Dialog, Header, Message, Method, Schedule, Writer};

use super::CallKey;
use super::call::{Call, CallStatus, State};
use crate::ecscf::{self, Service};
use crate::flow::Flow;
use crate::psap::{Answer, Line};
use crate::rx::RxClient;
use crate::{Cx, Timer};

/// What is kept only until the final response is sent.
pub struct Setup {
    /// It is read again only if the call is cancelled or refused after all.
    invite: Bytes,
    arrived: Time,
    rang: bool,
    answer: Answer,
}

impl Setup {
    /// RFC 3261 17.2.1: a repeated INVITE gets the latest provisional response.
    pub fn repeat_progress(&self, key: CallKey, flow: Flow, invite: &Message<'_>, cx: &mut Cx<'_>) {
        let status = if self.rang { 180 } else { 100 };
        flow.send(&begin_response(key, flow, invite, cx)(status).finish(), cx);
    }
}

/// A response that makes a dialog gets its route set and the PSAP's address.
fn begin_response<'a, 'b>(
    key: CallKey,
    flow: Flow,
    invite: &'a Message<'b>,
    cx: &Cx<'_>,
) -> impl Fn(u16) -> Writer + use<'a, 'b> {
    let (local, contact) = (flow.authority(cx), Line::contact(flow, cx));
    move |status| {
        let response = Writer::response(invite, flow.peer, status, key.0);
        if !(101..300).contains(&status) {
            return response;
        }
        response
            .header(Header::RecordRoute, (ecscf::RECORD_ROUTE, ", <sip:", local, ";lr>"))
            .copy(Header::RecordRoute, invite)
            .header(Header::Contact, &contact)
    }
}

impl Call {
    pub fn incoming(
        key: CallKey,
        flow: Flow,
        service: Service,
        invite: &Message<'_>,
        bytes: &Bytes,
        rx: &mut RxClient,
        cx: &mut Cx<'_>,
    ) -> Box<Self> {
        let (begin, mut line) = (begin_response(key, flow, invite, cx), Line::new(key.0));
        let answer = line.take(invite, flow, &begin, cx);
        let after = answer.after;
        // An eCall that is answered at once has no provisional response.
        let progress = !service.is_ecall() || !after.is_zero();
        let rang = progress && (answer.accepted || !after.is_zero());
        for (status, due) in [(100, progress), (180, rang)] {
            if due {
                flow.send(&begin(status).finish(), cx);
            }
        }
        let setup = Box::new(Setup { invite: bytes.clone(), arrived: cx.now, rang, answer });
        let mut call = Self::new(key, flow, service, line, State::Ringing(setup), cx.cause());
        call.dialog = Some(Dialog::of_callee(invite, key.0));
        if after.is_zero() {
            call.pick_up(rx, cx);
        } else {
            cx.start(Timer::Ringing(key), after);
        }
        call
    }

    pub fn stop_ringing(&mut self, rx: &mut RxClient, cx: &mut Cx<'_>) -> CallStatus {
        if matches!(self.state, State::CallingBack(_)) {
            return CallStatus::Ended;
        }
        self.pick_up(rx, cx);
        CallStatus::Active
    }

    fn pick_up(&mut self, rx: &mut RxClient, cx: &mut Cx<'_>) {
        let Some(setup) = self.take_setup() else {
            return;
        };
        let speech = setup.answer.speech;
        self.state = State::Reserving(setup);
        match speech {
            Some(speech) => self.request_bearer(speech, rx, cx),
            None => self.send_answer(cx),
        }
    }

    /// Lets the PSAP's final response go.
    pub fn send_answer(&mut self, cx: &mut Cx<'_>) {
        let Some(setup) = self.take_setup() else {
            return;
        };
        if setup.answer.accepted {
            (self.state, self.answered) = (State::Answered, true);
            cx.count(Counter::CallsAnswered);
            cx.measure(Latency::CallSetup, cx.now - setup.arrived);
            cx.completed(Procedure::Invite);
        } else {
            // The response begins with `SIP/2.0 ` and its status.
            let status =
                String::from_utf8_lossy(setup.answer.response.get(8..11).unwrap_or_default());
            let cause = format_args!("{status}, from the PSAP");
            self.flow.note_failure(Procedure::Invite, &setup.invite, cause, cx);
        }
        self.transact(setup.answer.response, Method::Invite, Schedule::OTHER, cx);
    }

    /// False if the INVITE has had its final response already.
    pub fn refuse(&mut self, status: u16, rx: &mut RxClient, cx: &mut Cx<'_>) -> bool {
        let Some(setup) = self.take_setup() else {
            return false;
        };
        cx.stop(Timer::Ringing(self.key));
        let cause = format_args!("{status}, before the PSAP had answered");
        self.flow.note_failure(Procedure::Invite, &setup.invite, cause, cx);
        if let Ok(invite) = Message::parse(&setup.invite) {
            let response = Writer::response(&invite, self.flow.peer, status, self.key.0).finish();
            self.transact(response, Method::Invite, Schedule::OTHER, cx);
        }
        self.terminate_session(rx, cx);
        true
    }

    /// If there is one, the state is left as [`State::Refused`].
    fn take_setup(&mut self) -> Option<Box<Setup>> {
        match std::mem::replace(&mut self.state, State::Refused) {
            State::Ringing(setup) | State::Reserving(setup) => Some(setup),
            other => {
                self.state = other;
                None
            }
        }
    }
}
