//! One request through the proxy: its server and its client transaction (RFC 3261 16.2 and 17).

use std::time::Duration;

use mayday_common::Time;
use mayday_sip::{Header, Message, Method, Schedule, Start, TIMEOUT, Via, Writer};

use super::Side;
use crate::Cx;
use crate::flow::Flow;

/// RFC 3261 16.6.
const TIMER_C: Duration = Duration::from_secs(3 * 60 + 1);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    /// The request has had no response.
    Calling,
    /// An INVITE has had a provisional one.
    Proceeding,
    /// It has its final status, and only copies and an ACK are still to come.
    Completed(u16),
}

/// A message that is sent until it is answered.
struct Repeat {
    flow: Flow,
    message: Vec<u8>,
    schedule: Schedule,
    due: Time,
}

impl Repeat {
    fn begin(flow: Flow, message: Vec<u8>, schedule: Schedule, cx: &mut Cx<'_>) -> Option<Self> {
        let schedule = schedule.once_if(flow.is_reliable());
        Self { flow, message, schedule, due: cx.now }.go_on(cx)
    }

    fn go_on(mut self, cx: &mut Cx<'_>) -> Option<Self> {
        if self.due <= cx.now {
            self.due = cx.now + self.schedule.next_wait()?;
            self.flow.send(&self.message, cx);
        }
        Some(self)
    }
}

pub struct Transaction {
    pub from: Side,
    pub method: Method,
    pub cseq: u32,
    pub phase: Phase,
    /// Where responses go. There is none for the proxy's own request, or for a caller that is gone.
    source: Option<Flow>,
    pub target: Flow,
    pub via: Via,
    /// The request as it was sent on. An ACK, a CANCEL and the proxy's own responses come from it.
    request: Vec<u8>,
    /// The last response that was passed back, for a copy of the request.
    response: Option<Vec<u8>>,
    /// The request, or its CANCEL.
    onward: Option<Repeat>,
    /// A final response to an INVITE.
    back: Option<Repeat>,
    cancelled: bool,
    /// When the phase has lasted too long.
    deadline: Time,
}

impl Transaction {
    pub fn begin(
        (from, source): (Side, Option<Flow>),
        (target, via): (Flow, Via),
        (method, cseq): (Method, u32),
        request: Vec<u8>,
        cx: &mut Cx<'_>,
    ) -> Self {
        let schedule = if method == Method::Invite { Schedule::INVITE } else { Schedule::OTHER };
        Self {
            from,
            method,
            cseq,
            phase: Phase::Calling,
            source,
            target,
            via,
            onward: Repeat::begin(target, request.clone(), schedule, cx),
            request,
            response: None,
            back: None,
            cancelled: false,
            deadline: cx.now + TIMEOUT,
        }
    }

    pub fn is_open(&self) -> bool {
        !matches!(self.phase, Phase::Completed(_))
    }

    pub fn is_refused(&self) -> bool {
        matches!(self.phase, Phase::Completed(300..))
    }

    pub fn awaits_ack(&self) -> bool {
        self.back.is_some()
    }

    pub fn lose_source(&mut self) {
        (self.source, self.back) = (None, None);
    }

    /// RFC 3261 17.2.1 and 17.2.2: a copy of the request goes no further.
    pub fn absorb(&self, copy: &Message<'_>, source: Flow, cx: &mut Cx<'_>) {
        match &self.response {
            Some(response) => source.send(response, cx),
            None if self.method == Method::Invite => source.respond(copy, 100, 0, cx),
            None => {}
        }
    }

    pub fn on_provisional(&mut self, cx: &mut Cx<'_>) {
        if self.method != Method::Invite {
            return;
        }
        let first = std::mem::replace(&mut self.phase, Phase::Proceeding) == Phase::Calling;
        if !self.cancelled {
            (self.onward, self.deadline) = (None, cx.now + TIMER_C);
        } else if first {
            self.send_cancel(cx);
        }
    }

    pub fn complete(&mut self, status: u16, cx: &Cx<'_>) {
        (self.phase, self.onward, self.deadline) =
            (Phase::Completed(status), None, cx.now + TIMEOUT);
    }

    pub fn pass_back(&mut self, response: Vec<u8>, cx: &mut Cx<'_>) {
        let Some(source) = self.source else { return };
        let repeated = match self.phase {
            _ if self.method != Method::Invite => false,
            Phase::Completed(300..) => true,
            // A 2xx is for its sender to repeat, which one on TCP may not think of.
            Phase::Completed(_) => self.target.is_reliable(),
            _ => false,
        };
        match repeated {
            true => self.back = Repeat::begin(source, response.clone(), Schedule::OTHER, cx),
            false => source.send(&response, cx),
        }
        self.response = Some(response);
    }

    /// RFC 3261 16.7: every 2xx to an INVITE is passed back, and keeps no transaction waiting.
    pub fn pass_again(&self, response: &[u8], cx: &mut Cx<'_>) {
        self.source.iter().for_each(|source| source.send(response, cx));
    }

    pub fn on_ack(&mut self) {
        self.back = None;
    }

    /// Ends it with a response of the proxy's own.
    pub fn fail(&mut self, status: u16, tag: u64, cx: &mut Cx<'_>) {
        self.complete(status, cx);
        let own = Message::parse(&self.request)
            .map(|sent| Writer::response(&sent, self.via.local, status, tag).finish());
        let own = own.unwrap_or_default();
        if let Ok(response) = Message::parse(&own) {
            let copy = Writer::forward_response(&response, &own).finish_copy(&response, &own, &[]);
            self.pass_back(copy, cx);
        }
    }

    /// RFC 3261 17.1.1.3.
    pub fn acknowledge(&self, failure: &Message<'_>, cx: &mut Cx<'_>) {
        if let Ok(invite @ Message { start: Start::Request { uri }, .. }) =
            Message::parse(&self.request)
        {
            let ack = Writer::failure_ack(failure, uri, self.via).copy(Header::Route, &invite);
            self.target.send(&ack.finish(), cx);
        }
    }

    /// RFC 3261 9.1: the CANCEL has to wait for a provisional response.
    pub fn cancel(&mut self, cx: &mut Cx<'_>) {
        if !std::mem::replace(&mut self.cancelled, true) && self.phase == Phase::Proceeding {
            self.send_cancel(cx);
        }
    }

    fn send_cancel(&mut self, cx: &mut Cx<'_>) {
        self.deadline = cx.now + TIMEOUT;
        if let Ok(invite @ Message { start: Start::Request { uri }, .. }) =
            Message::parse(&self.request)
        {
            let cancel = Writer::cancel(&invite, uri, self.via).finish();
            self.onward = Repeat::begin(self.target, cancel, Schedule::OTHER, cx);
        }
    }

    pub fn on_cancel_answered(&mut self) {
        if self.phase == Phase::Proceeding {
            self.onward = None;
        }
    }

    pub fn next_due(&self) -> Time {
        let repeats = self.onward.iter().chain(&self.back);
        repeats.map(|repeat| repeat.due).fold(self.deadline, Time::min)
    }

    /// Does what is due. False once nothing more can come for it.
    pub fn tick(&mut self, tag: u64, cx: &mut Cx<'_>) -> bool {
        if self.deadline <= cx.now {
            match self.phase {
                Phase::Completed(_) => return false,
                Phase::Proceeding if !self.cancelled => self.cancel(cx),
                _ => {
                    cx.warn(format_args!(
                        "{} does not answer {}",
                        self.target.peer,
                        self.method.name()
                    ));
                    self.fail(408, tag, cx);
                }
            }
        }
        self.onward = self.onward.take().and_then(|repeat| repeat.go_on(cx));
        self.back = self.back.take().and_then(|repeat| repeat.go_on(cx));
        true
    }
}
