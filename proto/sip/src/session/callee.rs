//! Taking a call: ringing, reliably if the caller requires it (RFC 3262), and the final response.

use super::{Ending, SUPPORTED, Session, SessionEvent, State, UserAgent};
use crate::{Arrival, Dialog, Header, Message, Method, Piece, SDP, ServerId, Writer};

/// What is kept of the far end's INVITE until its final response is acknowledged.
#[derive(Debug)]
pub(super) struct Incoming {
    id: ServerId,
    /// Its Record-Route lines, and then those about the session timer that only the 2xx has.
    lines: Vec<u8>,
    route_length: usize,
    /// The RSeq of the last provisional response, if the caller requires reliable ones.
    rseq: Option<u32>,
    awaits_prack: bool,
    /// The 2xx, while that PRACK has not come.
    held: Option<Vec<u8>>,
}

impl Session {
    /// Takes the INVITE that begins a call, and prepares the answer to its offer, or with none an
    /// offer. An SDP that cannot be read counts as none. If the call cannot be taken it has been
    /// refused, and the error is the status: 420 or 488.
    pub fn take_call(&mut self, invite: &Message<'_>, ua: &mut impl UserAgent) -> Result<(), u16> {
        let Arrival::New(id) = self.transactions.on_request(invite, ua.proxy(), (), ua) else {
            return Err(400);
        };
        let routes = Writer(Vec::new()).copy(Header::RecordRoute, invite);
        let route_length = routes.0.len();
        let lines = self.timer.on_request(invite, routes, ua.now()).0;
        let rseq = invite.lists(Header::Require, "100rel").then_some((self.id >> 44) as u32);
        let incoming = Incoming { id, lines, route_length, rseq, awaits_prack: false, held: None };
        (self.incoming, self.remote_cseq) = (Some(Box::new(incoming)), invite.cseq);
        (self.state, self.dialog) = (State::Ringing, Some(Dialog::of_callee(invite, self.id)));
        if self.refuses_extensions(id, invite, ua) {
            self.state = State::Declining;
            return Err(420);
        }
        match invite.sdp().and_then(Result::ok).map(|offer| self.negotiation.answer(&offer)) {
            Some(Ok(())) => self.has_new_media = true,
            Some(Err(_)) => {
                self.decline(488, Self::not_acceptable, ua);
                return Err(488);
            }
            None => {
                self.negotiation.offer();
                self.answer_in_ack = Some(invite.cseq);
            }
        }
        Ok(())
    }

    /// Whether the far end's INVITE has had no final response yet.
    pub fn is_ringing(&self) -> bool {
        self.state == State::Ringing && self.incoming.as_ref().is_some_and(|it| it.held.is_none())
    }

    /// Sends 180, with the fields that `add` adds, unless the last one still waits for its PRACK.
    pub fn ring(&mut self, add: impl FnOnce(Writer) -> Writer, ua: &mut impl UserAgent) {
        let is_ringing = self.is_ringing();
        let Some(incoming) = self.incoming.as_mut().filter(|it| is_ringing && !it.awaits_prack)
        else {
            return;
        };
        let mut ringing = self.transactions.response(incoming.id, 180);
        incoming.lines[..incoming.route_length].put(&mut ringing.0);
        let ringing = add(ringing.header(Header::Contact, ua.contact()));
        let Some(rseq) = &mut incoming.rseq else {
            return self.transactions.respond(incoming.id, 180, ringing.finish(), ua);
        };
        (*rseq, incoming.awaits_prack) = (*rseq + 1, true);
        let ringing = ringing.header(Header::Require, "100rel").header(Header::RSeq, *rseq);
        // RFC 3262 5: if the INVITE had no offer, the first reliable response has one.
        let ringing = match self.negotiation.is_offering() {
            true => ringing.finish_with(SDP, self.negotiation.description()),
            false => ringing.finish(),
        };
        self.transactions.respond_reliably(incoming.id, 180, ringing, ua);
    }

    /// Answers with the 200 that `finish` makes of its beginning and the session description.
    pub fn accept<U: UserAgent>(
        &mut self,
        finish: impl FnOnce(Writer, &dyn Piece) -> Vec<u8>,
        ua: &mut U,
    ) {
        let is_ringing = self.is_ringing();
        let Some(incoming) = self.incoming.as_mut().filter(|_| is_ringing) else { return };
        let mut ok = self.transactions.response(incoming.id, 200);
        incoming.lines.as_slice().put(&mut ok.0);
        let ok = ok
            .header(Header::Contact, ua.contact())
            .header(Header::Allow, U::ALLOW)
            .header(Header::Supported, SUPPORTED);
        incoming.held = Some(finish(ok, &self.negotiation.description()));
        self.send_held_answer(ua);
    }

    fn send_held_answer(&mut self, ua: &mut impl UserAgent) {
        if let Some(incoming) = self.incoming.as_mut().filter(|it| !it.awaits_prack)
            && let Some(ok) = incoming.held.take()
        {
            self.state = State::Answering;
            self.timer.restart(ua.now());
            self.transactions.respond(incoming.id, 200, ok, ua);
        }
    }

    /// Refuses the far end's INVITE, if it has had no final response. It gives no event: the end
    /// comes with the ACK.
    pub fn decline(
        &mut self,
        status: u16,
        finish: impl FnOnce(Writer) -> Vec<u8>,
        ua: &mut impl UserAgent,
    ) -> Option<SessionEvent> {
        let incoming = self.incoming.as_mut().filter(|_| self.state == State::Ringing)?;
        (self.state, incoming.held) = (State::Declining, None);
        let id = incoming.id;
        self.respond_with(id, status, finish, ua);
        None
    }

    /// The refusal of this transaction has had its ACK, or never will.
    pub(super) fn declined(&self, id: ServerId) -> Option<SessionEvent> {
        self.incoming
            .as_ref()
            .filter(|it| it.id == id)
            .map(|_| SessionEvent::Ended(Ending::Declined))
    }

    pub(super) fn on_prack(
        &mut self,
        id: ServerId,
        prack: &Message<'_>,
        ua: &mut impl UserAgent,
    ) -> Option<SessionEvent> {
        let mut rack = prack.headers.get(Header::RAck).unwrap_or_default().split_ascii_whitespace();
        let numbers = [(); 2].map(|()| rack.next().and_then(|number| number.parse().ok()));
        let is_awaited =
            |it: &&mut Box<Incoming>| it.awaits_prack && numbers == [it.rseq, Some(it.id.cseq)];
        let Some(incoming) = self.incoming.as_mut().filter(is_awaited) else {
            return self.respond(id, 481, ua);
        };
        incoming.awaits_prack = false;
        self.transactions.on_prack(incoming.id);
        self.respond(id, 200, ua);
        if self.answer_in_ack.take().is_some() && !self.take_answer(prack) {
            return self.decline(488, Self::not_acceptable, ua);
        }
        self.send_held_answer(ua);
        None
    }

    pub(super) fn on_ack(
        &mut self,
        ack: &Message<'_>,
        ua: &mut impl UserAgent,
    ) -> Option<SessionEvent> {
        let has_media =
            self.answer_in_ack.take_if(|it| *it == ack.cseq).is_none() || self.take_answer(ack);
        let is_first =
            |it: &mut Box<Incoming>| it.id.cseq == ack.cseq && it.id.method == Method::Invite;
        match self.incoming.take_if(|it| self.state == State::Answering && is_first(it)) {
            Some(incoming) => {
                self.transactions.forget(incoming.id);
                self.confirm(has_media, ua)
            }
            // With no new answer the streams stay, which serves an emergency better than a BYE.
            None => None,
        }
    }

    /// Whether the message has an answer that can be used.
    pub(super) fn take_answer(&mut self, message: &Message<'_>) -> bool {
        self.negotiation.withdraw_offer();
        let answer = message.sdp().and_then(Result::ok);
        let is_taken = answer.is_some_and(|answer| self.negotiation.take_answer(&answer).is_ok());
        self.has_new_media |= is_taken;
        is_taken
    }

    /// RFC 3261 21.4.26.
    pub(super) fn not_acceptable(response: Writer) -> Vec<u8> {
        let warning = "305 mayday \"the offer has no RTP/AVP stream with a codec in common\"";
        response.header(Header::Warning, warning).finish()
    }
}
