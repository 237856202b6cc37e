//! Placing a call: early dialogs, reliable provisional responses (RFC 3262), and forks.

use super::{Ending, SUPPORTED, Session, SessionEvent, State, UserAgent};
use crate::{ClientId, Dialog, Header, Message, Method, Negotiation, Piece, Tag, Via, Writer};

/// How many forks of one INVITE are followed. The responses of any more are passed over.
const MAX_FORKS: usize = 16;

/// What is kept of one fork.
#[derive(Debug)]
pub(super) struct Early {
    tag: Tag,
    /// Of its last reliable response.
    rseq: Option<u32>,
    /// Once it has answered the offer, and until the call is answered.
    pub negotiation: Option<Negotiation>,
    /// An UPDATE has changed the media since then.
    pub is_updated: bool,
    /// It has sent a 2xx after another fork did, and has had its BYE.
    is_released: bool,
}

impl Session {
    /// The Reason of a BYE that ends a dialog because another has taken its place (RFC 3326 3.1).
    pub const ELSEWHERE: &str = "SIP;cause=200;text=\"Call completed elsewhere\"";

    /// Makes the offer, and begins the INVITE to `uri`. The owner adds Route, From, To, Call-ID and
    /// a body with [`Self::description`], and gives the whole to [`Self::call`]. From must have the
    /// tag that [`Writer::response`] writes for the session's `id`.
    pub fn begin_invite<U: UserAgent>(&mut self, uri: impl Piece, ua: &U) -> Writer {
        self.negotiation.offer();
        let (_, via) = self.next_via(Method::Invite, ua);
        self.invite_cseq = self.cseq;
        let invite = ua
            .decorate(Writer::request(Method::Invite, uri, self.cseq, via))
            .header(Header::Contact, ua.contact())
            .header(Header::Allow, U::ALLOW)
            .header(Header::Supported, SUPPORTED);
        self.timer.ask(invite)
    }

    /// Sends the INVITE that [`Self::begin_invite`] began.
    pub fn call(&mut self, invite: Vec<u8>, ua: &mut impl UserAgent) {
        self.transactions.request(self.first_invite(ua), invite, (), ua);
    }

    pub(super) fn first_invite(&self, ua: &impl UserAgent) -> ClientId {
        let via = Via::new(ua.local(), self.id, self.invite_cseq, Method::Invite);
        ClientId { branch: via.branch, method: Method::Invite }
    }

    pub(super) fn on_invite_response(
        &mut self,
        response: &Message<'_>,
        status: u16,
        is_news: bool,
        ua: &mut impl UserAgent,
    ) -> Option<SessionEvent> {
        match (status, self.state) {
            (..200, State::Calling) if is_news => {
                self.on_provisional(response, status, ua);
                Some(SessionEvent::Progress)
            }
            (200..300, State::Calling) => self.on_answer(response, ua),
            (200..300, _) => {
                self.on_later_answer(response, ua);
                None
            }
            (422, State::Calling)
                if is_news && !self.has_hung_up && self.timer.lengthen(response) =>
            {
                self.early.clear();
                Some(SessionEvent::IntervalTooBrief)
            }
            (300.., State::Calling) if is_news => {
                Some(SessionEvent::Ended(Ending::Refused(status)))
            }
            _ => None,
        }
    }

    /// The fork with this tag, whose answer then counts as the latest.
    pub(super) fn fork(&mut self, tag: Tag) -> Option<&mut Early> {
        match self.early.iter().position(|early| early.tag == tag) {
            Some(at) => self.early[at..].rotate_left(1),
            None if self.early.len() == MAX_FORKS => return None,
            None => self.early.push(Early {
                tag,
                rseq: None,
                negotiation: None,
                is_updated: false,
                is_released: false,
            }),
        }
        self.early.last_mut()
    }

    fn on_provisional(&mut self, response: &Message<'_>, status: u16, ua: &mut impl UserAgent) {
        let is_reliable = status > 100 && response.lists(Header::Require, "100rel");
        let rseq = response.number(Header::RSeq).filter(|_| is_reliable);
        let answer = response.sdp().and_then(Result::ok);
        if rseq.is_none() && answer.is_none() {
            return;
        }
        let mut offered = self.negotiation.clone();
        let Some(fork) = self.fork(Tag::of(response.to())) else { return };
        // RFC 3262 4: a copy gets no second PRACK, and one that is out of order none at all.
        if rseq.zip(fork.rseq).is_some_and(|(new, last)| new != last.wrapping_add(1)) {
            return;
        }
        fork.rseq = rseq.or(fork.rseq);
        if fork.negotiation.is_none() && answer.is_some_and(|it| offered.take_answer(&it).is_ok()) {
            fork.negotiation = Some(offered);
            self.has_new_media = true;
        }
        if let Some(rseq) = rseq {
            let (id, via) = self.next_via(Method::Prack, ua);
            let prack = ua
                .decorate(dialog_of(response).request(Method::Prack, self.cseq, via))
                .header(Header::RAck, (rseq, " ", response.cseq, " INVITE"));
            self.transactions.request(id, prack.finish(), (), ua);
        }
    }

    fn on_answer(
        &mut self,
        response: &Message<'_>,
        ua: &mut impl UserAgent,
    ) -> Option<SessionEvent> {
        let dialog = dialog_of(response);
        self.acknowledge(&dialog, response.cseq, ua);
        let mut forks = std::mem::take(&mut self.early).into_iter();
        let early = forks.find(|early| early.tag == dialog.remote_tag());
        let is_updated = early.as_ref().is_some_and(|it| it.is_updated);
        let early = early.and_then(|it| it.negotiation);
        let mut has_media = early.map(|negotiation| self.negotiation = negotiation).is_some();
        // It should only repeat an early answer, but some servers change theirs here.
        // After an UPDATE it is out of date (RFC 3261 13.2.1).
        if let Some(Ok(answer)) = response.sdp().filter(|_| !is_updated) {
            has_media |= self.negotiation.take_answer(&answer).is_ok();
        }
        (self.dialog, self.has_new_media) = (Some(dialog), true);
        self.timer.on_response(response, ua.now());
        self.confirm(has_media, ua)
    }

    /// RFC 3261 13.2.2.4: every 2xx gets its ACK, and the dialog of another fork is then ended.
    fn on_later_answer(&mut self, response: &Message<'_>, ua: &mut impl UserAgent) {
        if let Some(own) = self.dialog.as_ref().filter(|own| own.matches(response)) {
            return self.acknowledge(own, response.cseq, ua);
        }
        let other = dialog_of(response);
        self.acknowledge(&other, response.cseq, ua);
        let fork = self.fork(other.remote_tag());
        if fork.is_some_and(|fork| !std::mem::replace(&mut fork.is_released, true)) {
            let (id, via) = self.next_via(Method::Bye, ua);
            let bye = ua.decorate(other.request(Method::Bye, self.cseq, via));
            self.transactions.request(
                id,
                bye.header(Header::Reason, Self::ELSEWHERE).finish(),
                (),
                ua,
            );
        }
    }
}

fn dialog_of(response: &Message<'_>) -> Dialog {
    let routes: smallvec::SmallVec<[_; 4]> = response.headers.list(Header::RecordRoute).collect();
    Dialog::of_caller(response, routes.into_iter().rev())
}
