//! The PSAP's call to a UE that has an emergency registration (RFC 7090).

use std::time::Duration;

use mayday_common::Counter;
use mayday_sip::{
    Dialog, Header, Hex, Message, Method, Piece, PrivateIdentity, SDP, Schedule, Sdp, Writer,
};
use mayday_types::EmergencyCategory;

use super::CallKey;
use super::call::{Call, CallStatus, State};
use crate::ecscf::Service;
use crate::psap::{self, Line, Speech};
use crate::registrar::Binding;
use crate::rx::RxClient;
use crate::{Cx, Timer};

const INVITE_CSEQ: u32 = 1;
/// Timer C of RFC 3261 16.6.
const LONGEST_RINGING: Duration = Duration::from_secs(3 * 60 + 1);

impl Call {
    pub fn call_back(binding: &Binding, cx: &mut Cx<'_>) -> Box<Self> {
        let (flow, call_id) = (binding.flow, (Hex(cx.random().u64(..), 16), "@psap").to_vec());
        let key = CallKey::new(flow, &call_id);
        // The UE's emergency connection takes a bearer for no other service.
        let service = Service::Emergency(EmergencyCategory::General);
        let state = State::CallingBack(binding.contact.clone());
        let mut call = Self::new(key, flow, service, Line::new(key.0), state, cx.cause());
        call.cseq = INVITE_CSEQ;
        let via = call.via(Method::Invite, INVITE_CSEQ, cx);
        let invite = Writer::request(Method::Invite, &*binding.contact, INVITE_CSEQ, via)
            .header(Header::RecordRoute, ("<sip:", flow.authority(cx), ";lr>"))
            .header(Header::From, (psap::IDENTITY, ";tag=", Hex(key.0, 8)))
            .header(
                Header::To,
                ("<sip:", PrivateIdentity(binding.imsi, cx.settings.network.plmn()), ">"),
            )
            .header(Header::CallId, &call_id[..]);
        call.transact(call.line.call_back(invite, flow, cx), Method::Invite, Schedule::INVITE, cx);
        cx.start(Timer::Ringing(key), LONGEST_RINGING);
        call
    }

    pub fn on_call_back_response(
        &mut self,
        response: &Message<'_>,
        status: u16,
        rx: &mut RxClient,
        cx: &mut Cx<'_>,
    ) -> CallStatus {
        match (status, &self.state) {
            (..200, State::CallingBack(_)) => self.settle(cx),
            (200..300, State::CallingBack(_)) => {
                self.settle(cx);
                cx.stop(Timer::Ringing(self.key));
                // The route set ends at this P-CSCF.
                self.dialog = Some(Dialog::of_caller(response, std::iter::empty()));
                self.state = State::ReservingForCallBack;
                let answer = response.parts().find(SDP).and_then(|part| Sdp::parse(part.body).ok());
                match answer.as_ref().and_then(Speech::of).filter(|_| !self.flow.is_outside()) {
                    Some(speech) => self.request_bearer(speech, rx, cx),
                    None => self.complete_call_back(rx, cx),
                }
            }
            (200..300, State::Confirmed | State::Releasing) => self.acknowledge(cx),
            (300.., State::CallingBack(uri)) => {
                let via = self.via(Method::Invite, INVITE_CSEQ, cx);
                self.flow.send(&Writer::failure_ack(response, &**uri, via).finish(), cx);
                return CallStatus::Ended;
            }
            _ => {}
        }
        CallStatus::Active
    }

    pub fn complete_call_back(&mut self, rx: &mut RxClient, cx: &mut Cx<'_>) {
        self.answered = true;
        cx.count(Counter::CallsAnswered);
        cx.completed(mayday_common::Procedure::Invite);
        self.acknowledge(cx);
        self.confirm(rx, cx);
    }

    fn acknowledge(&self, cx: &mut Cx<'_>) {
        if let Some(ack) = self.request(Method::Ack, INVITE_CSEQ, cx) {
            self.flow.send(&ack.finish(), cx);
        }
    }
}
