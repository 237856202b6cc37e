//! Client transactions (RFC 3261 17.1): requests that are sent from here.

use std::time::Duration;

use bytes::Bytes;
use mayday_types::SipTransport;

use super::{Repeat, Timeout, Transactions, Wire, push};
use crate::{Header, Message, Method, Schedule, Start, TIMEOUT, Via, Writer};

/// Names a client transaction, as its responses do (RFC 3261 17.1.3).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ClientId {
    /// The number in the request's [`Via`].
    pub branch: u64,
    /// The request's method.
    pub method: Method,
}

impl ClientId {
    /// The transaction that a response is for. `None` if its top Via was not written here.
    pub fn of(response: &Message<'_>) -> Option<Self> {
        Some(Self { branch: Via::branch_of(response)?, method: response.method })
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    /// No response has come.
    Calling,
    Proceeding,
    /// An INVITE was refused, and copies of that get their ACK (timer D).
    Completed,
}

#[derive(Debug)]
pub(super) struct Client<P> {
    id: ClientId,
    pub peer: P,
    state: State,
    request: Bytes,
    repeat: Option<Repeat>,
    /// When it is dropped. An INVITE that rings has no such time.
    end: Option<Duration>,
    limit: Option<Duration>,
    is_cancelled: bool,
}

impl<P> Client<P> {
    pub fn deadline(&self) -> Option<Duration> {
        [self.repeat.map(|repeat| repeat.due), self.end, self.limit].into_iter().flatten().min()
    }

    pub fn is_awaited(&self) -> bool {
        self.state == State::Proceeding || self.repeat.is_some()
    }

    /// The CANCEL, or with a refusal the ACK (RFC 3261 9.1 and 17.1.1.3).
    fn hop_by_hop(&self, refusal: Option<&Message<'_>>) -> Option<Bytes> {
        let invite = Message::parse_own(&self.request).ok()?;
        let Start::Request { uri } = invite.start else { return None };
        let method = if refusal.is_some() { "ACK" } else { "CANCEL" };
        let request = Writer::new((method, " ", uri, " SIP/2.0\r\n"))
            .optional(Header::Via, invite.headers.list(Header::Via).next())
            .header(Header::MaxForwards, "70")
            .header(Header::CSeq, (invite.cseq, " ", method))
            .copy(Header::Route, &invite)
            .header(Header::From, invite.from)
            .header(Header::To, refusal.map_or(invite.to, |refusal| refusal.to))
            .header(Header::CallId, invite.call_id);
        Some(request.finish().into())
    }
}

impl<P: Copy> Transactions<P> {
    /// Sends a request whose top Via has `id`'s branch, and repeats it until it is answered.
    pub fn request(&mut self, id: ClientId, request: Vec<u8>, to: P, wire: &mut impl Wire<P>) {
        let (now, request) = (wire.now(), Bytes::from(request));
        let schedule = if id.method == Method::Invite { Schedule::INVITE } else { Schedule::OTHER };
        wire.send(to, &request);
        self.clients.retain(|client| client.id != id);
        let client = Client {
            id,
            peer: to,
            state: State::Calling,
            request,
            repeat: Repeat::after(schedule.once_if(wire.is_reliable(to)), now),
            end: Some(now + TIMEOUT),
            limit: None,
            is_cancelled: false,
        };
        push(&mut self.clients, client);
    }

    /// Takes a response, and acknowledges it if it refuses an INVITE. Gives the peer that the
    /// request went to if the response is news to its transaction.
    ///
    /// A 2xx ends its transaction, so its copies and other forks' answers give `None`. They are
    /// for the owner to acknowledge or pass on.
    pub fn on_response(
        &mut self,
        id: ClientId,
        response: &Message<'_>,
        wire: &mut impl Wire<P>,
    ) -> Option<P> {
        let Start::Response { status } = response.start else { return None };
        let at = self.clients.iter().position(|client| client.id == id)?;
        let client = &mut self.clients[at];
        let (peer, before) = (client.peer, client.state);
        match (id.method, status) {
            (Method::Invite, 300..) => {
                client.hop_by_hop(Some(response)).iter().for_each(|ack| wire.send(peer, ack));
                (client.state, client.repeat, client.limit) = (State::Completed, None, None);
                client.end = Some(wire.now() + TIMEOUT);
                if wire.is_reliable(peer) {
                    self.clients.remove(at);
                }
            }
            _ if before == State::Completed => {}
            (_, 200..) => _ = self.clients.remove(at),
            (Method::Invite, _) if before == State::Calling => {
                (client.state, client.repeat, client.end) = (State::Proceeding, None, None);
                if client.is_cancelled {
                    self.send_cancel(at, wire);
                }
            }
            _ => client.state = State::Proceeding,
        }
        (before != State::Completed && id.method != Method::Cancel).then_some(peer)
    }

    /// Cancels an INVITE. The CANCEL waits for a provisional response (RFC 3261 9.1).
    pub fn cancel(&mut self, id: ClientId, wire: &mut impl Wire<P>) {
        let Some(at) = self.clients.iter().position(|client| client.id == id) else { return };
        let client = &mut self.clients[at];
        client.limit = None;
        if !std::mem::replace(&mut client.is_cancelled, true) && client.state == State::Proceeding {
            self.send_cancel(at, wire);
        }
    }

    /// As [`Self::cancel`], and the INVITE is not sent again.
    pub fn give_up(&mut self, id: ClientId, wire: &mut impl Wire<P>) {
        self.clients.iter_mut().filter(|it| it.id == id).for_each(|client| client.repeat = None);
        self.cancel(id, wire);
    }

    fn send_cancel(&mut self, at: usize, wire: &mut impl Wire<P>) {
        let client = &mut self.clients[at];
        // The 487 may never come.
        client.end = Some(wire.now() + TIMEOUT);
        let (id, peer) = (ClientId { method: Method::Cancel, ..client.id }, client.peer);
        if let Some(cancel) = client.hop_by_hop(None) {
            self.request(id, cancel.into(), peer, wire);
        }
    }

    /// Asks for [`Timeout::Overdue`] at `time`, unless the final response has come by then or the
    /// request is cancelled. A later call replaces the time.
    pub fn limit(&mut self, id: ClientId, time: Duration) {
        let own = self.clients.iter_mut().filter(|client| client.id == id && !client.is_cancelled);
        own.for_each(|client| client.limit = Some(time));
    }

    /// Takes out a request to a peer that has turned out to be unreachable (RFC 3261 17.1.4), if
    /// one has had no response. It comes with its Via changed to UDP, in case it can go that way.
    pub fn take_undelivered(
        &mut self,
        is_it: impl Fn(P) -> bool,
    ) -> Option<(ClientId, P, Vec<u8>)> {
        let is_lost = |it: &Client<P>| it.state == State::Calling && it.repeat.is_some();
        let at = self.clients.iter().position(|client| is_lost(client) && is_it(client.peer))?;
        let Client { id, peer, request, .. } = self.clients.remove(at);
        let mut request = Vec::from(request);
        Via::set_transport(&mut request, SipTransport::Udp);
        Some((id, peer, request))
    }

    pub(super) fn expire_clients(&mut self, wire: &mut impl Wire<P>) -> Option<Timeout> {
        let now = wire.now();
        let is_due = |time: Option<Duration>| time.is_some_and(|time| time <= now);
        while let Some(at) = self.clients.iter().position(|client| is_due(client.deadline())) {
            let client = &mut self.clients[at];
            if is_due(client.end) {
                let Client { id, state, .. } = self.clients.remove(at);
                if state != State::Completed && id.method != Method::Cancel {
                    return Some(Timeout::Unanswered(id));
                }
            } else if client.limit.take_if(|limit| *limit <= now).is_some() {
                return Some(Timeout::Overdue(client.id));
            } else if let Some(repeat) = client.repeat {
                client.repeat = Repeat::after(repeat.schedule, now);
                client.repeat.iter().for_each(|_| wire.send(client.peer, &client.request));
            }
        }
        None
    }
}
