//! One call: what it keeps, and what happens to it once it has a dialog.

use std::borrow::Cow;

use mayday_common::Failure;
use mayday_packet::Datagram;
use mayday_sip::{Dialog, Message, Method, Schedule, Via, Writer};

use crate::link::{Link, Transaction, own_id};
use crate::speech::Speech;
use crate::{CallRecord, End, Host, ImsEvent, ImsTimer, Target};

#[derive(Debug)]
pub struct Call {
    /// Random. The Call-ID, the tag, the branches and the RTP port come from it.
    pub id: u64,
    /// A call-back has none.
    pub target: Option<Target>,
    pub state: State,
    pub dialog: Option<Dialog>,
    pub transaction: Option<Transaction>,
    pub speech: Option<Speech>,
    /// Of the last request that was sent, and of the last one that was received.
    pub cseq: u32,
    pub remote_cseq: Option<u32>,
    pub msds_sent: u8,
    /// The user has hung up, which may be before RFC 3261 lets a CANCEL or a BYE go.
    pub hung_up: bool,
    pub record: CallRecord,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum State {
    /// The INVITE has had no response.
    Calling,
    /// It has had a provisional one.
    Proceeding,
    /// The 200 to a call-back waits for its ACK.
    Answering,
    Confirmed,
    /// The BYE waits for its response.
    Releasing,
}

impl Call {
    pub fn new(id: u64, target: Option<Target>, state: State) -> Box<Self> {
        Box::new(Self {
            id,
            target,
            state,
            dialog: None,
            transaction: None,
            speech: None,
            cseq: 0,
            remote_cseq: None,
            msds_sent: 0,
            hung_up: false,
            record: CallRecord::default(),
        })
    }

    pub fn owns(&self, message: &Message<'_>) -> bool {
        match &self.dialog {
            Some(dialog) => dialog.has(message),
            None => own_id(message) == Some(self.id),
        }
    }

    pub fn on_response(
        &mut self,
        response: &Message<'_>,
        status: u16,
        link: &mut Link<'_, impl Host>,
    ) -> End {
        if response.method == Method::Invite && self.target.is_some() {
            return self.on_invite_response(response, status, link);
        }
        let awaited = self.transaction.as_ref().is_some_and(|sent| sent.method == response.method);
        if !awaited || response.cseq != self.cseq || status < 200 {
            return None;
        }
        self.settle(link);
        match (response.method, status) {
            // RFC 3261 15.1.1: whatever the answer, a 481 too, the call is over.
            (Method::Bye, _) => {
                self.record.bye_status = Some(status);
                Some(ImsEvent::Ended)
            }
            (Method::Info, 481) => self.failed("call", "the network has lost the call", true),
            _ => None,
        }
    }

    pub fn on_request(&mut self, request: &Message<'_>, link: &mut Link<'_, impl Host>) -> End {
        match (request.method, self.state) {
            (Method::Bye, state) => {
                link.respond(request, 200, self.id);
                self.record.bye_status = Some(200);
                return match state {
                    State::Calling | State::Proceeding => {
                        self.failed("call set-up", "released before its answer came", true)
                    }
                    _ => Some(ImsEvent::Ended),
                };
            }
            (Method::Ack, State::Answering) => self.confirm(link),
            (Method::Info, State::Confirmed | State::Releasing) => self.on_info(request, link),
            // The INVITE has had its 200, so there is nothing left to cancel (RFC 3261 9.2).
            (Method::Cancel, _) => link.respond(request, 200, self.id),
            (Method::Invite, _) if request.to().tag().is_some() => {
                link.respond(request, 488, self.id)
            }
            _ => {}
        }
        None
    }

    pub fn expire(&mut self, timer: ImsTimer, link: &mut Link<'_, impl Host>) -> End {
        match timer {
            ImsTimer::Retransmission => {
                if self.transaction.as_mut()?.retransmit(link) {
                    return None;
                }
                self.transaction = None;
                match self.state {
                    // An emergency call is worth more than an MSD update.
                    State::Confirmed => None,
                    State::Answering => self.abandon("call set-up", "no ACK for the answer", link),
                    _ => self.failed("call set-up", "no answer to INVITE", true),
                }
            }
            ImsTimer::Ringing => {
                if !self.hung_up {
                    self.cancel(link);
                }
                self.failed("call set-up", "nobody answered", true)
            }
            ImsTimer::Speech => {
                if self.speech.as_mut()?.go_on(link) {
                    return None;
                }
                self.abandon("speech", "no speech came back", link)
            }
        }
    }

    pub fn confirm(&mut self, link: &mut Link<'_, impl Host>) {
        self.settle(link);
        self.state = State::Confirmed;
        if self.hung_up {
            return self.release(link);
        }
        link.host.tell(ImsEvent::Answered);
        self.speak(link);
    }

    pub fn speak(&mut self, link: &mut Link<'_, impl Host>) {
        if let (State::Confirmed, Some(speech)) = (self.state, &mut self.speech) {
            speech.begin_burst(link);
        }
    }

    pub fn hear(&mut self, datagram: &Datagram, link: &mut Link<'_, impl Host>) {
        if let Some(speech) = &mut self.speech {
            speech.hear(datagram, link);
        }
    }

    pub fn hang_up(&mut self, link: &mut Link<'_, impl Host>) {
        match (std::mem::replace(&mut self.hung_up, true), self.state) {
            (false, State::Proceeding) => self.cancel(link),
            (false, State::Confirmed) => self.release(link),
            _ => {}
        }
    }

    fn release(&mut self, link: &mut Link<'_, impl Host>) {
        self.state = State::Releasing;
        self.speech = None;
        link.host.stop(ImsTimer::Speech);
        if let Some(bye) = self.next_request(Method::Bye, link) {
            self.transaction = Some(link.transact(&bye.finish(), Method::Bye, Schedule::OTHER));
        }
    }

    /// Ends the call at once. One BYE spares the network a wait, if it arrives.
    pub fn abandon(
        &mut self,
        step: &'static str,
        cause: &'static str,
        link: &mut Link<'_, impl Host>,
    ) -> End {
        self.release(link);
        self.failed(step, cause, true)
    }

    /// To a user who has hung up, any end is the one that was asked for.
    pub fn failed(
        &self,
        step: &'static str,
        cause: impl Into<Cow<'static, str>>,
        retry: bool,
    ) -> End {
        Some(match self.hung_up {
            true => ImsEvent::Ended,
            false => ImsEvent::Failed { failure: Failure::new(step, cause), retry },
        })
    }

    pub fn next_request(&mut self, method: Method, link: &Link<'_, impl Host>) -> Option<Writer> {
        self.cseq += 1;
        let via = Via::new(link.local(), self.id, self.cseq, method);
        Some(link.with_access(self.dialog.as_ref()?.request(method, self.cseq, via)))
    }

    /// The message that waited has its answer.
    pub fn settle(&mut self, link: &mut Link<'_, impl Host>) {
        if self.transaction.take().is_some() {
            link.host.stop(ImsTimer::Retransmission);
        }
    }
}
