//! Server transactions (RFC 3261 17.2): requests that have come, and their responses.

use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;

use super::{Repeat, Timeout, Transactions, Wire, push};
use crate::forward::split;
use crate::{Header, Hex, Message, Method, Piece, Schedule, TIMEOUT, Tag, Writer};

/// How many answered requests are remembered for their copies.
const MAX_ANSWERED: usize = 48;

/// Names a server transaction.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ServerId {
    /// The request's method.
    pub method: Method,
    /// The number in its CSeq.
    pub cseq: u32,
    tags: u64,
}

impl ServerId {
    /// Within one call the tags and CSeq say what the branch says (RFC 3261 17.2.3). They also find
    /// the INVITE of an ACK or a CANCEL whose sender has given it a new branch, as many tools do.
    fn of(request: &Message<'_>) -> Self {
        let (cseq, from) = (request.cseq, Tag::of(request.from()).0);
        match request.method {
            Method::Invite | Method::Ack | Method::Cancel => {
                Self { method: Method::Invite, cseq, tags: from }
            }
            method => Self { method, cseq, tags: from ^ Tag::of(request.to()).0.rotate_left(1) },
        }
    }
}

/// What a received request is to the transaction layer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Arrival {
    /// It begins this transaction, and the owner must answer it.
    New(ServerId),
    /// It is an ACK for a 2xx, which is the owner's. The 2xx is no longer repeated.
    Ack,
    /// It is the ACK of a refusal, whose transaction is over.
    RefusalAcknowledged(ServerId),
    /// It cancels this INVITE, which has had no final response. The CANCEL has had its 200.
    Cancel(ServerId),
    /// It has been dealt with: it was a copy, or came too late, or there was no room for it.
    Handled,
}

#[derive(Debug)]
pub(super) struct Server<P> {
    id: ServerId,
    pub peer: P,
    branch: Tag,
    /// What each response repeats of the request: its Via lines, and then the others.
    head: Box<[u8]>,
    via_length: usize,
    /// The last one, and its status.
    response: Option<(Bytes, u16)>,
    repeat: Option<Repeat>,
    /// When it is dropped, once it has its final response.
    end: Option<Duration>,
}

impl<P> Server<P> {
    pub fn deadline(&self) -> Option<Duration> {
        self.repeat.map(|repeat| repeat.due).or(self.end)
    }

    pub fn is_refusing(&self) -> bool {
        self.repeat.is_some() && self.status() >= 300
    }

    fn status(&self) -> u16 {
        self.response.as_ref().map_or(0, |response| response.1)
    }
}

impl<P: Copy> Transactions<P> {
    /// Takes a request from the address `source`, whose responses go to `peer`.
    pub fn on_request(
        &mut self,
        request: &Message<'_>,
        source: SocketAddr,
        peer: P,
        wire: &mut impl Wire<P>,
    ) -> Arrival {
        let (id, tag) = (ServerId::of(request), self.tag);
        let known = self.servers.iter().position(|server| server.id == id);
        let branch = || Tag::of_text(request.branch().unwrap_or_default().as_bytes());
        let mut respond = |status| {
            wire.send(peer, &Writer::response(request, source, status, tag).finish().into());
            Arrival::Handled
        };
        let Some(at) = known else {
            let open = self.servers.iter().filter(|server| server.end.is_none()).count();
            return match request.method {
                Method::Ack => Arrival::Ack,
                Method::Cancel => respond(481),
                _ if open >= Self::MAX_OPEN => respond(503),
                _ => self.begin(id, request, (source, peer, branch())),
            };
        };
        let server = &mut self.servers[at];
        match (request.method, server.status()) {
            (Method::Ack, ..200) => Arrival::Handled,
            (Method::Ack, 200..300) => {
                server.repeat = None;
                Arrival::Ack
            }
            (Method::Ack, _) => Arrival::RefusalAcknowledged(self.servers.remove(at).id),
            (Method::Cancel, status) => {
                respond(200);
                if status < 200 { Arrival::Cancel(id) } else { Arrival::Handled }
            }
            // RFC 3261 8.2.2.2: the same request has come by another way, or round a loop.
            (Method::Invite, _) if server.branch != branch() => respond(482),
            (Method::Invite, 0) => respond(100),
            // RFC 6026 7.1: a 2xx is repeated by its own timer alone.
            (Method::Invite, 200..300) => Arrival::Handled,
            _ => {
                server.peer = peer;
                server.response.iter().for_each(|response| wire.send(peer, &response.0));
                Arrival::Handled
            }
        }
    }

    fn begin(
        &mut self,
        id: ServerId,
        request: &Message<'_>,
        (source, peer, branch): (SocketAddr, P, Tag),
    ) -> Arrival {
        let mut answered = self.servers.iter().enumerate().filter(|(_, it)| it.end.is_some());
        // The first is the call's INVITE, which a proxy needs for another fork's answer.
        if let Some((oldest, _)) = answered.nth(1).filter(|_| self.servers.len() > MAX_ANSWERED) {
            self.servers.remove(oldest);
        }
        let vias = Writer::new("").vias(&request.headers, source);
        let via_length = vias.0.len();
        let tag = request.to().tag().is_none().then_some((";tag=", Hex(self.tag, 8)));
        let head = vias
            .header(Header::From, request.from)
            .header(Header::To, (request.to, tag))
            .header(Header::CallId, request.call_id)
            .optional(Header::CSeq, request.headers.get(Header::CSeq));
        let head = head.0.as_slice().into();
        let server =
            Server { id, peer, branch, head, via_length, response: None, repeat: None, end: None };
        push(&mut self.servers, server);
        Arrival::New(id)
    }

    fn server(&self, id: ServerId) -> Option<&Server<P>> {
        self.servers.iter().find(|server| server.id == id)
    }

    /// The last status that the request was answered with: 0 for none. `None` if it is forgotten.
    pub fn status(&self, id: ServerId) -> Option<u16> {
        self.server(id).map(Server::status)
    }

    /// Begins a response, with the headers of RFC 3261 8.2.6.2. Give it to [`Self::respond`].
    pub fn response(&self, id: ServerId, status: u16) -> Writer {
        let mut writer = Writer::status_line(status);
        self.server(id).map(|server| &*server.head).put(&mut writer.0);
        writer
    }

    /// Begins a proxy's copy of the response in `bytes`, with the Via fields that the request had.
    pub fn forward_response(&self, id: ServerId, bytes: &[u8]) -> Writer {
        let vias = self.server(id).map(|server| &server.head[..server.via_length]);
        Writer::new((split(bytes).0, "\r\n", vias))
    }

    /// Sends a response. A final one to an INVITE is repeated until its ACK: a refusal over UDP
    /// only, and a 2xx over any transport, since a later hop may lose it (RFC 3261 13.3.1.4).
    pub fn respond(
        &mut self,
        id: ServerId,
        status: u16,
        response: Vec<u8>,
        wire: &mut impl Wire<P>,
    ) {
        let is_reliable = self.server(id).is_some_and(|server| wire.is_reliable(server.peer));
        let schedule = Schedule::OTHER.once_if(is_reliable && status >= 300);
        let schedule = (id.method == Method::Invite && status >= 200).then_some(schedule);
        self.send_response(id, (response.into(), status), schedule, wire);
    }

    /// Sends a provisional response, and repeats it until [`Self::on_prack`] (RFC 3262 3).
    pub fn respond_reliably(
        &mut self,
        id: ServerId,
        status: u16,
        response: Vec<u8>,
        wire: &mut impl Wire<P>,
    ) {
        self.send_response(id, (response.into(), status), Some(Schedule::INVITE), wire);
    }

    /// Passes on a 2xx to an INVITE once, as a proxy does with each that comes (RFC 3261 16.7).
    pub fn pass_answer(&mut self, id: ServerId, answer: Vec<u8>, wire: &mut impl Wire<P>) {
        match self.server(id).filter(|server| server.end.is_some()) {
            Some(server) => wire.send(server.peer, &answer.into()),
            None => self.send_response(id, (answer.into(), 200), None, wire),
        }
    }

    fn send_response(
        &mut self,
        id: ServerId,
        response: (Bytes, u16),
        schedule: Option<Schedule>,
        wire: &mut impl Wire<P>,
    ) {
        let is_open = |server: &Server<P>| server.id == id && server.end.is_none();
        let Some(at) = self.servers.iter().position(is_open) else { return };
        let (server, now) = (&mut self.servers[at], wire.now());
        wire.send(server.peer, &response.0);
        server.repeat = schedule.and_then(|schedule| Repeat::after(schedule, now));
        server.end = (response.1 >= 200).then_some(now + TIMEOUT);
        server.response = Some(response);
        // Timer J is zero where no copy can come.
        if server.end.is_some() && id.method != Method::Invite && wire.is_reliable(server.peer) {
            self.servers.remove(at);
        }
    }

    /// Stops repeating the provisional response to this INVITE.
    pub fn on_prack(&mut self, id: ServerId) {
        let own = self.servers.iter_mut().filter(|server| server.id == id && server.end.is_none());
        own.for_each(|server| server.repeat = None);
    }

    /// Drops a transaction before its time, when the owner can tell copies of its request itself.
    pub fn forget(&mut self, id: ServerId) {
        self.servers.retain(|server| server.id != id);
    }

    pub(super) fn expire_servers(&mut self, wire: &mut impl Wire<P>) -> Option<Timeout> {
        let now = wire.now();
        let is_due = |server: &Server<P>| server.deadline().is_some_and(|time| time <= now);
        while let Some(at) = self.servers.iter().position(is_due) {
            let server = &mut self.servers[at];
            let Some((repeat, (response, status))) = server.repeat.zip(server.response.as_ref())
            else {
                self.servers.remove(at);
                continue;
            };
            server.repeat = Repeat::after(repeat.schedule, now);
            if server.repeat.is_none() {
                return Some(Timeout::Unacknowledged(server.id, *status));
            }
            wire.send(server.peer, response);
        }
        None
    }
}
