//! Changing and refreshing a session: re-INVITE (RFC 3261 14) and UPDATE (RFC 3311), both ways.

use std::time::Duration;

use super::timer::Due;
use super::{Ending, SUPPORTED, Session, SessionEvent, State, UserAgent};
use crate::{Header, Message, Method, SDP, ServerId, Tag};

impl Session {
    /// The far end's re-INVITE or UPDATE.
    pub(super) fn on_change<U: UserAgent>(
        &mut self,
        id: ServerId,
        request: &Message<'_>,
        ua: &mut U,
    ) -> Option<SessionEvent> {
        let (is_invite, offer) = (id.method == Method::Invite, request.sdp());
        let negotiates = is_invite || offer.is_some();
        let negotiation = match self.state {
            State::Releasing | State::Declining => return self.respond(id, 481, ua),
            // RFC 3261 14.2, RFC 3311 5.2: the first offer has yet to get its answer.
            State::Ringing if negotiates => {
                self.respond_with(id, 500, |it| it.header(Header::RetryAfter, 2_u8).finish(), ua);
                return None;
            }
            State::Calling if is_invite => None,
            State::Calling if negotiates => {
                self.fork(Tag::of(request.from())).and_then(|fork| fork.negotiation.as_mut())
            }
            _ => Some(&mut self.negotiation),
        };
        let Some(negotiation) = negotiation.filter(|it| !(negotiates && it.is_offering())) else {
            return self.respond(id, 491, ua);
        };
        let is_answered = offer.is_some();
        match offer.map(|offer| offer.ok().and_then(|offer| negotiation.answer(&offer).ok())) {
            Some(Some(())) => {}
            Some(None) => {
                self.respond_with(id, 488, Self::not_acceptable, ua);
                return None;
            }
            None if is_invite => negotiation.offer(),
            None => {}
        }
        let description = negotiates.then(|| crate::Piece::to_vec(&negotiation.description()));
        self.has_new_media |= is_answered;
        if is_answered && self.state == State::Calling {
            self.fork(Tag::of(request.from())).into_iter().for_each(|it| it.is_updated = true);
        }
        if is_invite && !is_answered {
            self.answer_in_ack = Some(request.cseq);
        }
        self.dialog.iter_mut().for_each(|dialog| dialog.refresh_target(request));
        let ok = self
            .transactions
            .response(id, 200)
            .header(Header::Contact, ua.contact())
            .header(Header::Allow, U::ALLOW)
            .header(Header::Supported, SUPPORTED);
        let ok = self.timer.on_request(request, ok, ua.now());
        let ok = match description {
            Some(description) => ok.finish_with(SDP, &description[..]),
            None => ok.finish(),
        };
        self.transactions.respond(id, 200, ok, ua);
        None
    }

    /// Holds the call or takes it off hold, with a re-INVITE. False, with nothing sent, if the call
    /// is not confirmed or another change is under way.
    pub fn hold(&mut self, is_holding: bool, ua: &mut impl UserAgent) -> bool {
        if !self.can_change() {
            return false;
        }
        self.negotiation.hold(is_holding);
        self.negotiation.offer();
        self.send_change(Method::Invite, ua);
        true
    }

    fn can_change(&self) -> bool {
        self.is_confirmed() && self.pending.is_none() && !self.negotiation.is_offering()
    }

    fn send_change<U: UserAgent>(&mut self, method: Method, ua: &mut U) {
        let Some((id, request)) = self.begin(method, ua) else { return };
        let request = request
            .header(Header::Contact, ua.contact())
            .header(Header::Allow, U::ALLOW)
            .header(Header::Supported, SUPPORTED);
        let request = self.timer.ask(request);
        let request = match method {
            Method::Invite => request.finish_with(SDP, self.negotiation.description()),
            _ => request.finish(),
        };
        self.pending = Some(id);
        self.transactions.request(id, request, (), ua);
        // A re-INVITE that has had its 100 would otherwise wait for ever.
        self.transactions.limit(id, ua.now() + 2 * crate::TIMEOUT);
    }

    /// The final response to this end's re-INVITE or UPDATE.
    pub(super) fn on_change_response(
        &mut self,
        response: &Message<'_>,
        status: u16,
        ua: &mut impl UserAgent,
    ) -> Option<SessionEvent> {
        if response.method == Method::Invite {
            self.negotiation.withdraw_offer();
        }
        match status {
            200..300 => {
                self.dialog.iter_mut().for_each(|dialog| dialog.refresh_target(response));
                self.timer.on_response(response, ua.now());
                if response.method == Method::Invite {
                    self.take_answer(response);
                }
            }
            // RFC 3261 12.2.1.2, RFC 4028 10.
            408 | 481 => return self.abandon(Ending::Lost, ua),
            422 if self.timer.lengthen(response) => self.timer.retry_at(ua.now()),
            405 | 501 if self.timer.stop_using_update() => self.timer.retry_at(ua.now()),
            // RFC 3261 14.1: the end that chose the Call-ID waits longer.
            491 => {
                let least = if self.invite_cseq > 0 { 2_100 } else { 0 };
                let drawn =
                    (self.id ^ u64::from(self.cseq)).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
                let due = ua.now() + Duration::from_millis(least + drawn % 190 * 10);
                self.timer.retry_at(due);
                self.timer.owes_offer = response.method == Method::Invite;
            }
            _ => self.timer.retry_in_time(response.number(Header::RetryAfter), ua.now()),
        }
        None
    }

    /// Refreshes the session, or ends it, if the session timer says so.
    pub(super) fn keep_alive(&mut self, ua: &mut impl UserAgent) -> Option<SessionEvent> {
        match self.is_confirmed().then(|| self.timer.take_due(ua.now()))?? {
            Due::Expiry => return self.abandon(Ending::Expired, ua),
            Due::Refresh if !self.can_change() => self.timer.retry_at(ua.now() + crate::T2),
            Due::Refresh if self.timer.uses_update() && !self.timer.owes_offer => {
                self.send_change(Method::Update, ua)
            }
            Due::Refresh => {
                match std::mem::take(&mut self.timer.owes_offer) {
                    true => self.negotiation.offer(),
                    false => self.negotiation.repeat_offer(),
                }
                self.send_change(Method::Invite, ua);
            }
        }
        None
    }
}
