//! One end of a call (RFC 3261 13 to 15): its transactions, its dialog, and its offers and answers.
//!
//! The UE and the built-in PSAP are both a [`Session`]. Its owner says what a user would decide:
//! whom to call, whether to answer, and what an INFO or a REFER means.

mod callee;
mod caller;
mod changes;
mod timer;

use std::net::SocketAddr;
use std::time::Duration;

use callee::Incoming;
use caller::Early;
use timer::SessionTimer;

use crate::{
    Agreed, Arrival, ClientId, Dialog, Header, Message, Method, Negotiation, Piece, ServerId,
    Start, Tag, Timeout, Transactions, Via, Wire, Writer,
};

/// The extensions that a request may require of a session.
const EXTENSIONS: [&str; 4] = ["100rel", "timer", "geolocation", "norefersub"];
const SUPPORTED: &str = "100rel, timer";

/// What a [`Session`] needs of its owner. All that it sends goes to one peer, its proxy.
pub trait UserAgent: Wire<()> {
    /// The value of Allow: the methods that the session and its owner take.
    const ALLOW: &'static str;
    /// This end's SIP address, for Via.
    fn local(&self) -> SocketAddr;
    /// The proxy's SIP address, from which every request comes.
    fn proxy(&self) -> SocketAddr;
    /// The value of Contact.
    fn contact(&self) -> impl Piece;
    /// Adds the owner's own header fields to a request other than ACK and CANCEL.
    fn decorate(&self, request: Writer) -> Writer {
        request
    }
}

/// What a message or a timer means for the owner of a [`Session`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SessionEvent {
    /// The INVITE has had a provisional response.
    Progress,
    /// The call is answered and its dialog confirmed.
    Confirmed,
    /// The far end wants a longer session interval (422). The owner sends a new INVITE.
    IntervalTooBrief,
    /// A request in the dialog, such as an INFO, that the owner answers with [`Session::respond`].
    Request(ServerId),
    /// The call is over, and the session can be dropped.
    Ended(Ending),
}

/// How a call has ended. Where the far end may not know of it, one BYE has been sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    /// The far end has sent BYE.
    ByeReceived,
    /// The same, before its answer had come.
    ByeBeforeAnswer,
    /// This end's BYE has had this status, or none in time.
    ByeSent(Option<u16>),
    /// The far end has refused the INVITE with this status.
    Refused(u16),
    /// This end has refused the INVITE, or the caller has cancelled it.
    Declined,
    /// The INVITE has had no final response in time.
    Unanswered,
    /// This end's 2xx has had no ACK.
    Unacknowledged,
    /// The answer to an offer is missing, or has no codec of the offer.
    NoMedia,
    /// The far end no longer knows the call, or does not answer a refresh.
    Lost,
    /// Nobody has refreshed the session in time (RFC 4028 10).
    Expired,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    /// This end's INVITE has had no final response.
    Calling,
    /// The far end's has had none.
    Ringing,
    /// The 2xx to it waits for its ACK.
    Answering,
    /// A refusal of it waits for its ACK.
    Declining,
    Confirmed,
    /// This end's BYE waits for its response.
    Releasing,
}

/// One end of one call, as caller or as callee.
#[derive(Debug)]
pub struct Session {
    /// The branches come from it, and a callee's tag.
    id: u64,
    state: State,
    transactions: Transactions<()>,
    dialog: Option<Dialog>,
    negotiation: Negotiation,
    has_new_media: bool,
    /// Of the last request that was sent, and the highest that was received.
    cseq: u32,
    remote_cseq: u32,
    /// The CSeq of this end's first INVITE; 0 for a callee.
    invite_cseq: u32,
    /// The forks that have sent a reliable response or an answer.
    early: Vec<Early>,
    incoming: Option<Box<Incoming>>,
    /// The re-INVITE, UPDATE or BYE of this end's that waits for its final response.
    pending: Option<ClientId>,
    /// The CSeq of the far end's INVITE whose ACK must have the answer.
    answer_in_ack: Option<u32>,
    timer: SessionTimer,
    /// The user has hung up, which may be before RFC 3261 lets a CANCEL or a BYE go.
    has_hung_up: bool,
}

/// The option tags in a request's `header`, Require or Proxy-Require, that are not `supported`.
/// There are none for an ACK or a CANCEL (RFC 3261 8.2.2.3).
pub fn unsupported<'a>(request: &Message<'a>, header: Header, supported: &[&str]) -> Vec<&'a str> {
    let is_exempt = matches!(request.method, Method::Ack | Method::Cancel);
    let is_known = |option: &str| supported.iter().any(|known| known.eq_ignore_ascii_case(option));
    request.headers.list(header).filter(|option| !is_exempt && !is_known(option)).collect()
}

impl Session {
    /// A session that has yet to call or be called. `id` must be random.
    pub fn new(id: u64, negotiation: Negotiation) -> Self {
        Self {
            id,
            state: State::Calling,
            transactions: Transactions::new(id),
            dialog: None,
            negotiation,
            has_new_media: false,
            cseq: 0,
            remote_cseq: 0,
            invite_cseq: 0,
            early: Vec::new(),
            incoming: None,
            pending: None,
            answer_in_ack: None,
            timer: SessionTimer::default(),
            has_hung_up: false,
        }
    }

    /// The streams as they are agreed now. Before the 2xx they are those of the last early answer.
    pub fn agreed(&self) -> &Agreed {
        let early = self.early.iter().rev().find_map(|early| early.negotiation.as_ref());
        early.unwrap_or(&self.negotiation).agreed()
    }

    /// Whether an offer has been answered since the last call of this.
    pub fn take_new_media(&mut self) -> bool {
        std::mem::take(&mut self.has_new_media)
    }

    /// This end's last session description, for its INVITE.
    pub fn description(&self) -> impl Piece {
        self.negotiation.description()
    }

    /// The CSeq number of the last request that was begun.
    pub fn cseq(&self) -> u32 {
        self.cseq
    }

    /// Whether the call is answered and acknowledged, and is not ending.
    pub fn is_confirmed(&self) -> bool {
        self.state == State::Confirmed
    }

    /// Whether the call has been hung up or refused at this end.
    pub fn is_ending(&self) -> bool {
        self.has_hung_up || matches!(self.state, State::Releasing | State::Declining)
    }

    /// Whether a message has the Call-ID of this session's dialog.
    pub fn has_call_id_of(&self, message: &Message<'_>) -> bool {
        self.dialog.as_ref().is_some_and(|dialog| dialog.has(message))
    }

    /// When [`Self::expire`] has something to do.
    pub fn deadline(&self) -> Option<Duration> {
        let timer = self.timer.deadline().filter(|_| self.state == State::Confirmed);
        self.transactions.deadline().into_iter().chain(timer).min()
    }

    /// Takes a message with this call's Call-ID.
    pub fn receive(
        &mut self,
        message: &Message<'_>,
        ua: &mut impl UserAgent,
    ) -> Option<SessionEvent> {
        match message.start {
            Start::Request { .. } => self.on_request(message, ua),
            Start::Response { status } => self.on_response(message, status, ua),
        }
    }

    fn on_response(
        &mut self,
        response: &Message<'_>,
        status: u16,
        ua: &mut impl UserAgent,
    ) -> Option<SessionEvent> {
        let id = ClientId::of(response)?;
        let is_news = self.transactions.on_response(id, response, ua).is_some();
        if id == self.first_invite(ua) {
            return self.on_invite_response(response, status, is_news, ua);
        }
        if let (Method::Invite, 200..300) = (id.method, status) {
            self.dialog.iter_mut().filter(|_| is_news).for_each(|it| it.refresh_target(response));
            self.dialog.iter().for_each(|dialog| self.acknowledge(dialog, response.cseq, ua));
        }
        if !is_news || status < 200 {
            return None;
        }
        match (id.method, self.pending.take_if(|pending| *pending == id)) {
            // RFC 3261 15.1.1: whatever the answer, a 481 too, the call is over.
            (Method::Bye, Some(_)) => Some(SessionEvent::Ended(Ending::ByeSent(Some(status)))),
            (_, Some(_)) => self.on_change_response(response, status, ua),
            (Method::Info, _) if status == 481 && self.is_confirmed() => {
                self.abandon(Ending::Lost, ua)
            }
            _ => None,
        }
    }

    fn on_request<U: UserAgent>(
        &mut self,
        request: &Message<'_>,
        ua: &mut U,
    ) -> Option<SessionEvent> {
        let is_in_dialog = match &self.dialog {
            Some(dialog) => dialog.matches(request),
            None => Tag::of(request.to()) == Tag::of_number(self.id),
        };
        if request.method == Method::Ack && !is_in_dialog && self.state != State::Declining {
            return None;
        }
        let id = match self.transactions.on_request(request, ua.proxy(), (), ua) {
            Arrival::New(id) => id,
            Arrival::Ack => return self.on_ack(request, ua),
            Arrival::Cancel(_) => return self.decline(487, Writer::finish, ua),
            Arrival::RefusalAcknowledged(id) => return self.declined(id),
            Arrival::Handled => return None,
        };
        if id.method == Method::Invite && request.to().tag().is_none() {
            // A late copy of the INVITE that began the call.
            self.transactions.forget(id);
            return None;
        }
        if !is_in_dialog {
            return self.respond(id, 481, ua);
        }
        if self.refuses_extensions(id, request, ua) {
            return None;
        }
        match id.method {
            Method::Bye => return self.on_bye(id, ua),
            // RFC 3261 12.2.2. Each fork counts for itself.
            _ if request.cseq < self.remote_cseq => return self.respond(id, 500, ua),
            _ if self.dialog.is_some() => self.remote_cseq = request.cseq,
            _ => {}
        }
        match id.method {
            Method::Invite | Method::Update => self.on_change(id, request, ua),
            Method::Prack => self.on_prack(id, request, ua),
            Method::Options => self.respond(id, 200, ua),
            method if U::ALLOW.contains(method.name()) => Some(SessionEvent::Request(id)),
            Method::Notify => self.respond(id, 481, ua),
            _ => self.respond(id, 405, ua),
        }
    }

    fn refuses_extensions(
        &mut self,
        id: ServerId,
        request: &Message<'_>,
        ua: &mut impl UserAgent,
    ) -> bool {
        let unknown = unsupported(request, Header::Require, &EXTENSIONS);
        if !unknown.is_empty() {
            self.respond_with(id, 420, |response| response.unsupported(&unknown).finish(), ua);
        }
        !unknown.is_empty()
    }

    fn on_bye(&mut self, id: ServerId, ua: &mut impl UserAgent) -> Option<SessionEvent> {
        self.respond(id, 200, ua);
        match self.state {
            // RFC 3261 15.1.2: an INVITE that is still open gets its 487.
            State::Ringing | State::Declining => self.decline(487, Writer::finish, ua),
            State::Calling => Some(SessionEvent::Ended(Ending::ByeBeforeAnswer)),
            _ => Some(SessionEvent::Ended(Ending::ByeReceived)),
        }
    }

    /// Answers a request with no body. It gives no event, and so can end a `match` that wants one.
    pub fn respond<U: UserAgent>(
        &mut self,
        id: ServerId,
        status: u16,
        ua: &mut U,
    ) -> Option<SessionEvent> {
        let allow = (status == 405 || id.method == Method::Options).then_some(U::ALLOW);
        self.respond_with(id, status, |it| it.optional(Header::Allow, allow).finish(), ua);
        None
    }

    /// Answers a request with the response that `finish` makes of its beginning.
    pub fn respond_with(
        &mut self,
        id: ServerId,
        status: u16,
        finish: impl FnOnce(Writer) -> Vec<u8>,
        ua: &mut impl UserAgent,
    ) {
        let response = finish(self.transactions.response(id, status));
        self.transactions.respond(id, status, response, ua);
    }

    /// Sends a request in the confirmed dialog, such as an INFO. `finish` gets its beginning and its
    /// CSeq number. False, with nothing sent, if the call is not confirmed.
    pub fn request(
        &mut self,
        method: Method,
        finish: impl FnOnce(Writer, u32) -> Vec<u8>,
        ua: &mut impl UserAgent,
    ) -> bool {
        let begun = self.is_confirmed().then(|| self.begin(method, ua)).flatten();
        begun.map(|(id, it)| self.transactions.request(id, finish(it, self.cseq), (), ua)).is_some()
    }

    fn begin(&mut self, method: Method, ua: &impl UserAgent) -> Option<(ClientId, Writer)> {
        let (id, via) = self.next_via(method, ua);
        Some((id, ua.decorate(self.dialog.as_ref()?.request(method, self.cseq, via))))
    }

    fn next_via(&mut self, method: Method, ua: &impl UserAgent) -> (ClientId, Via) {
        self.cseq = self.cseq.saturating_add(1);
        let via = Via::new(ua.local(), self.id, self.cseq, method);
        (ClientId { branch: via.branch, method }, via)
    }

    fn acknowledge(&self, dialog: &Dialog, cseq: u32, ua: &mut impl UserAgent) {
        let via = Via::new(ua.local(), self.id ^ dialog.remote_tag().0, cseq, Method::Ack);
        ua.send((), &dialog.request(Method::Ack, cseq, via).finish().into());
    }

    /// Ends the call, or its set-up, as soon as RFC 3261 allows. [`SessionEvent::Ended`] follows.
    pub fn hang_up(&mut self, ua: &mut impl UserAgent) {
        match (std::mem::replace(&mut self.has_hung_up, true), self.state) {
            (false, State::Calling) => self.transactions.cancel(self.first_invite(ua), ua),
            (false, State::Ringing) => _ = self.decline(480, Writer::finish, ua),
            (false, State::Confirmed) => self.release(None, ua),
            _ => {}
        }
    }

    /// Sends BYE now, with this Reason (RFC 3326), if the call has a dialog and has sent none.
    pub fn release(&mut self, reason: Option<&str>, ua: &mut impl UserAgent) {
        if matches!(self.state, State::Confirmed | State::Answering)
            && let Some((id, bye)) = self.begin(Method::Bye, ua)
        {
            (self.state, self.pending) = (State::Releasing, Some(id));
            self.transactions.request(id, bye.optional(Header::Reason, reason).finish(), (), ua);
        }
    }

    /// The dialog is confirmed, though the user may have hung up meanwhile.
    fn confirm(&mut self, has_media: bool, ua: &mut impl UserAgent) -> Option<SessionEvent> {
        self.state = State::Confirmed;
        if self.has_hung_up {
            self.release(None, ua);
            return None;
        }
        if has_media { Some(SessionEvent::Confirmed) } else { self.abandon(Ending::NoMedia, ua) }
    }

    fn abandon(&mut self, ending: Ending, ua: &mut impl UserAgent) -> Option<SessionEvent> {
        self.release(None, ua);
        Some(SessionEvent::Ended(ending))
    }

    /// Does what is due.
    pub fn expire(&mut self, ua: &mut impl UserAgent) -> Option<SessionEvent> {
        while let Some(timeout) = self.transactions.expire(ua) {
            let event = match timeout {
                Timeout::Unanswered(id) if id == self.first_invite(ua) => {
                    Some(SessionEvent::Ended(Ending::Unanswered))
                }
                Timeout::Unanswered(id) if self.pending == Some(id) => match id.method {
                    Method::Bye => Some(SessionEvent::Ended(Ending::ByeSent(None))),
                    _ => self.abandon(Ending::Lost, ua),
                },
                // An emergency call is worth more than an MSD update.
                Timeout::Unanswered(_) => None,
                Timeout::Overdue(id) => {
                    self.transactions.cancel(id, ua);
                    None
                }
                // RFC 3262 3.
                Timeout::Unacknowledged(_, ..200) => self.decline(504, Writer::finish, ua),
                Timeout::Unacknowledged(_, 200..300) if self.state == State::Releasing => None,
                Timeout::Unacknowledged(_, 200..300) => self.abandon(Ending::Unacknowledged, ua),
                Timeout::Unacknowledged(id, _) => self.declined(id),
            };
            if event.is_some() {
                return event;
            }
        }
        self.keep_alive(ua)
    }
}
