//! One call through the P-CSCF, which is a stateful, record-routing proxy (RFC 3261 16).
//!
//! A request in the call goes to its other party, whatever its Request-URI and Route say.

mod bearer;
mod ending;
mod headers;
mod media;
mod outcome;
mod setup;

use std::time::Duration;

use bytes::Bytes;
use mayday_common::{LoggedCall, TraceContext};
use mayday_sip::{
    Address, Arrival, ClientId, Dialog, Header, MAX_MESSAGE_SIZE, Message, Method, ServerId, Start,
    Timeout, Transactions, Via, Wire, Writer, unsupported,
};
use mayday_types::Imsi;

use super::CallKey;
use crate::ecscf::Service;
use crate::next_hops::Destination;
use crate::party::{Io, Party, Refusal, Side, schedule};
use crate::relay::{Relay, Remotes};
use crate::{Cx, Timer};
use bearer::Bearer;
pub use setup::Onward;
use setup::Setup;

/// RFC 3261 16.6: how long an INVITE may go with no further response.
const TIMER_C: Duration = Duration::from_secs(3 * 60 + 1);
/// What UDP carries over IPv4.
const MAX_DATAGRAM: usize = 65_507;

pub struct Call {
    pub key: CallKey,
    pub parties: [Party; 2],
    pub cause: TraceContext,
    pub relay: Relay,
    /// Where a REFER has sent the UE: the URI that it will call, and where that leads.
    pub referral: Option<Box<(String, Option<Destination>)>>,
    /// The UE's call that this one takes the place of, until this one is answered.
    pub replaces: Option<CallKey>,
    /// Another call has taken its place, with its speech bearer.
    pub is_replaced: bool,
    /// The other call of a transfer, which has the UE's media again if this one ends first.
    pub rival: Option<CallKey>,
    pub service: Service,
    /// Its Request-URI is a SIPS URI (RFC 3261 16.6).
    is_secure: bool,
    /// Who an emulated UE is registered as.
    subscriber: Option<Imsi>,
    transactions: Transactions<Party>,
    forwarded: Vec<Forwarded>,
    /// Until the first INVITE has had its final response.
    setup: Option<Box<Setup>>,
    /// From the callee's 2xx on: the dialog as the proxy needs it to speak to each party.
    dialogs: Option<[Dialog; 2]>,
    /// Each party's own Contact.
    contacts: [Option<Box<str>>; 2],
    /// The CSeq of the first INVITE, and the highest that each party has used.
    first_cseq: u32,
    cseqs: [u32; 2],
    /// How many requests the proxy has sent, which makes each branch new.
    sent: u32,
    is_acknowledged: bool,
    /// How many answers the proxy has ended that the caller was not to get.
    strays: u8,
    bearer: Bearer,
    /// The messages that wait for the relay's ports.
    parked: Vec<(Side, Party, Bytes)>,
    is_gone: [bool; 2],
    is_over: bool,
    timer: Option<Duration>,
    /// From its answer on, if the log has a line for that.
    logged: Option<Box<LoggedCall>>,
}

/// A request that has been passed on.
struct Forwarded {
    from: Side,
    server: ServerId,
    client: ClientId,
    /// It is in the dialog of the call, or an early one, and not in another fork's.
    is_main: bool,
    /// Where its sender's media went before its offer, in case that is refused.
    before: Option<Box<Remotes>>,
}

impl Call {
    /// Its first INVITE is then given to [`Self::receive`].
    pub fn new(
        key: CallKey,
        (caller, onward): (Party, Onward),
        (service, subscriber): (Service, Option<Imsi>),
        (invite, bytes): (&Message<'_>, &Bytes),
        cx: &mut Cx<'_>,
    ) -> Box<Self> {
        let caller = caller.flow().map_or(caller, |flow| Party::Remote(flow.replying_to(invite)));
        Box::new(Self {
            key,
            parties: [caller, onward.party],
            cause: cx.cause(),
            relay: Relay::new(key),
            referral: None,
            replaces: None,
            is_replaced: false,
            rival: None,
            is_secure: false,
            service,
            subscriber,
            transactions: Transactions::new(key.0),
            forwarded: Vec::with_capacity(2),
            setup: Some(Setup::new(bytes, onward, cx)),
            dialogs: None,
            contacts: [None, None],
            first_cseq: invite.cseq,
            cseqs: [invite.cseq, 0],
            sent: 0,
            is_acknowledged: false,
            strays: 0,
            bearer: Bearer::default(),
            parked: Vec::new(),
            is_gone: [false; 2],
            is_over: false,
            timer: None,
            logged: None,
        })
    }

    /// Whether a message from `source` can be that party's. An outside peer may send from any port,
    /// and one behind a proxy from an address of its own.
    pub fn is_from(&self, side: Side, source: Party, io: &Io<'_, '_>) -> bool {
        match (self.parties[side], source) {
            (Party::Psap(_), Party::Psap(_)) => true,
            (Party::Remote(own), Party::Remote(source))
                if own.is_outside() == source.is_outside() =>
            {
                let (address, hops) = (source.peer.ip(), &io.out.hops);
                own.peer.ip() == address
                    || (own.is_outside() && (hops.has(address) || hops.allow(address, own, io.cx)))
            }
            _ => false,
        }
    }

    /// Whether a new INVITE with this call's Call-ID and tag tries again after a refusal.
    pub fn is_retried_by(&self, invite: &Message<'_>) -> bool {
        self.is_over && invite.cseq > self.first_cseq
    }

    /// Takes a message from the party on the side `from`.
    pub fn receive(
        &mut self,
        from: Side,
        source: Party,
        (message, bytes): (&Message<'_>, &Bytes),
        io: &mut Io<'_, '_>,
    ) {
        if self.park(from, source, (message, bytes), io) {
            return;
        }
        let Start::Response { status } = message.start else {
            return self.on_request(from, source, (message, bytes), io);
        };
        let Some(id) = ClientId::of(message) else { return };
        let news = self.transactions.on_response(id, message, io);
        let is_answer = id.method == Method::Invite && (200..300).contains(&status);
        let known = self.forwarded.iter().position(|it| it.client == id && it.from != from);
        match (known, news) {
            (Some(_), Some(peer)) if self.is_first(id) => {
                self.on_first_response(peer, status, (message, bytes), io)
            }
            (Some(at), _) if is_answer && !self.is_over => {
                self.pass_answer(at, news.is_some(), (message, bytes), io)
            }
            _ if is_answer => self.end_stray(from, news.unwrap_or(source), message, io),
            (Some(at), Some(_)) if status > 100 => self.pass_back(at, status, (message, bytes), io),
            _ => {}
        }
    }

    fn on_request(
        &mut self,
        from: Side,
        source: Party,
        (request, bytes): (&Message<'_>, &[u8]),
        io: &mut Io<'_, '_>,
    ) {
        let reply = source.flow().map_or(source, |flow| Party::Remote(flow.replying_to(request)));
        match self.transactions.on_request(request, source.address(), reply, io) {
            Arrival::New(id) if self.awaits_first_invite() => {
                self.on_first_invite(id, source, (request, bytes), io)
            }
            Arrival::New(id) => {
                // An outside caller may have had to connect again.
                let is_like =
                    |own: Party| own.outside().is_some() && own.local(io.cx) == reply.local(io.cx);
                if from == Side::Caller
                    && is_like(self.parties[from])
                    && self.is_in_dialog(from, request)
                {
                    self.parties[from] = reply;
                }
                if let Err(refusal) = self.forward(from, source, id, (request, bytes), io) {
                    if !refusal.1.is_empty() && id.method == Method::Refer {
                        io.cx.warn(&refusal.1);
                    }
                    self.refuse(id, &refusal, io);
                }
            }
            Arrival::Ack => self.forward_ack(from, source, (request, bytes), io),
            Arrival::Cancel(id) => self.on_cancel(id, io),
            Arrival::RefusalAcknowledged(_) | Arrival::Handled => {}
        }
    }

    /// Whether a message from `from` is in the call's confirmed dialog.
    fn is_in_dialog(&self, from: Side, message: &Message<'_>) -> bool {
        self.dialogs.as_ref().is_some_and(|dialogs| dialogs[from].matches(message))
    }

    /// Whether it may go any further. If not it has been refused.
    fn may_pass(
        &mut self,
        id: ServerId,
        request: &Message<'_>,
        io: &mut Io<'_, '_>,
    ) -> Result<(), u16> {
        let unknown = unsupported(request, Header::ProxyRequire, &["sec-agree"]);
        let (status, options) = match headers::hops_left(request) {
            None => (483, None),
            Some(_) if !unknown.is_empty() => (420, Some(unknown)),
            Some(_) => return Ok(()),
        };
        let response = self.transactions.response(id, status);
        let response = options.iter().fold(response, |it, options| it.unsupported(options));
        self.transactions.respond(id, status, response.finish(), io);
        Err(status)
    }

    /// Passes on a request in a dialog.
    fn forward(
        &mut self,
        from: Side,
        source: Party,
        server: ServerId,
        (request, bytes): (&Message<'_>, &[u8]),
        io: &mut Io<'_, '_>,
    ) -> Result<(), Refusal> {
        match request.to().tag() {
            None if server.method == Method::Invite => return Err(Refusal::plain(482)),
            Some(_) if !self.is_over => {}
            _ => return Err(Refusal::plain(481)),
        }
        if self.may_pass(server, request, io).is_err() {
            return Ok(());
        }
        let is_main = self.dialogs.is_none() || self.is_in_dialog(from, request);
        if server.method == Method::Refer {
            self.note_referral(from, request, io)?;
        }
        let (sdp, before) = match self.carry_sdp(from, request, is_main, io) {
            Ok(carried) => carried,
            Err(refusal) => {
                self.refuse(server, &refusal, io);
                if refusal.0 == 403 {
                    self.release(&refusal, io);
                }
                return Ok(());
            }
        };
        if is_main {
            self.cseqs[from] = self.cseqs[from].max(request.cseq);
            self.note_contact(from, request);
        }
        let via = self.next_via(!from, server.method, io.cx);
        let copy =
            self.copy_request((from, source), (request, bytes), (None, via), sdp.as_deref(), io.cx);
        let client = self.send_request(self.parties[!from], (server.method, via), copy, io)?;
        if server.method == Method::Invite {
            self.transactions.limit(client, io.now() + TIMER_C);
            // The built-in PSAP answers at once, and never sends a request again.
            if self.parties.iter().all(|party| party.flow().is_some()) {
                self.send_trying(server, io);
            }
        }
        self.forwarded.push(Forwarded {
            from,
            server,
            client,
            is_main,
            before: before.map(Box::new),
        });
        Ok(())
    }

    /// A UE's call to the party that a REFER names goes there only if `outside.allow` has it.
    fn note_referral(
        &mut self,
        from: Side,
        refer: &Message<'_>,
        io: &mut Io<'_, '_>,
    ) -> Result<(), Refusal> {
        let target = refer.headers.get(Header::ReferTo).map(|value| Address::parse(value).uri);
        let Some((uri, sender)) =
            target.zip(self.parties[from].outside()).filter(|_| self.parties[!from].ue().is_some())
        else {
            return Ok(());
        };
        let destination =
            (!uri.starts_with("urn:")).then(|| io.out.hops.follow("the REFER", uri, sender, io.cx));
        let called = uri.split('?').next().unwrap_or(uri).replace(";method=INVITE", "");
        self.referral = Some(Box::new((called, destination.transpose()?)));
        Ok(())
    }

    fn forward_ack(
        &mut self,
        from: Side,
        source: Party,
        (ack, bytes): (&Message<'_>, &[u8]),
        io: &mut Io<'_, '_>,
    ) {
        if self.is_over
            || self.setup.is_some()
            || ack.to().tag().is_none()
            || headers::hops_left(ack).is_none()
        {
            return;
        }
        let is_main = self.is_in_dialog(from, ack);
        self.is_acknowledged |= is_main;
        match self.carry_sdp(from, ack, is_main, io) {
            Ok((sdp, _)) => {
                let via = self.next_via(!from, Method::Ack, io.cx);
                let copy = self.copy_request(
                    (from, source),
                    (ack, bytes),
                    (None, via),
                    sdp.as_deref(),
                    io.cx,
                );
                self.send_ack(self.parties[!from], copy, io);
                // The UE's side of the speech is in the ACK if its INVITE had no offer.
                sdp.iter().for_each(|_| self.request_bearer(io));
            }
            Err(refusal) => self.release(&refusal, io),
        }
    }

    fn next_via(&mut self, to: Side, method: Method, cx: &Cx<'_>) -> Via {
        self.sent = self.sent.wrapping_add(1);
        Via::new(
            self.parties[to].local(cx),
            self.key.0 ^ u64::from(self.first_cseq) << 40,
            self.sent,
            method,
        )
    }

    fn send_request(
        &mut self,
        to: Party,
        (method, via): (Method, Via),
        mut request: Vec<u8>,
        io: &mut Io<'_, '_>,
    ) -> Result<ClientId, Refusal> {
        let flow = to.flow().map(|flow| io.out.flow_for(flow, request.len(), io.cx.now));
        if let Some(flow) = flow {
            if request.len() > if flow.is_reliable() { MAX_MESSAGE_SIZE } else { MAX_DATAGRAM } {
                return Err(Refusal::plain(513));
            }
            Via::set_transport(&mut request, flow.transport());
        }
        let id = ClientId { branch: via.branch, method };
        self.transactions.request(id, request, flow.map_or(to, Party::Remote), io);
        Ok(id)
    }

    fn send_ack(&self, to: Party, mut ack: Vec<u8>, io: &mut Io<'_, '_>) {
        let transport = to.flow().map(|flow| flow.current(&io.out.tcp).transport());
        transport.into_iter().for_each(|transport| Via::set_transport(&mut ack, transport));
        io.send(to, &ack.into());
    }

    /// Passes back a response, other than a 2xx to an INVITE or any to the first INVITE.
    fn pass_back(
        &mut self,
        at: usize,
        status: u16,
        (response, bytes): (&Message<'_>, &[u8]),
        io: &mut Io<'_, '_>,
    ) {
        let Forwarded { from, server, client, is_main, .. } = self.forwarded[at];
        if status < 200 && server.method == Method::Invite {
            self.transactions.limit(client, io.now() + TIMER_C);
        }
        match self.carry_sdp(!from, response, is_main, io) {
            Ok((sdp, _)) => {
                let copy =
                    self.copy_response((!from, server), (response, bytes), sdp.as_deref(), io.cx);
                self.transactions.respond(server, status, copy, io);
            }
            Err(refusal) => {
                self.refuse(server, &refusal, io);
                return self.release(&refusal, io);
            }
        }
        if status >= 200 {
            self.complete(at, status, io);
        }
    }

    /// RFC 3261 16.7: every 2xx to an INVITE is passed back, but only the first changes anything.
    fn pass_answer(
        &mut self,
        at: usize,
        is_news: bool,
        (answer, bytes): (&Message<'_>, &[u8]),
        io: &mut Io<'_, '_>,
    ) {
        let Forwarded { from, server, is_main, .. } = self.forwarded[at];
        match self.carry_sdp(!from, answer, is_main && is_news, io) {
            Ok((sdp, _)) => {
                if is_main && is_news {
                    self.note_contact(!from, answer);
                }
                let copy =
                    self.copy_response((!from, server), (answer, bytes), sdp.as_deref(), io.cx);
                match self.setup.is_some() {
                    true => self.hold_later_answer(answer, copy),
                    false => self.send_answer(!from, server, copy, io),
                }
            }
            Err(refusal) => {
                self.end_stray(!from, self.parties[!from], answer, io);
                self.release(&refusal, io);
            }
        }
    }

    /// A 2xx is for its sender to repeat, which one on a connection may not think of.
    fn send_answer(&mut self, from: Side, server: ServerId, answer: Vec<u8>, io: &mut Io<'_, '_>) {
        let is_first = self.transactions.status(server).is_some_and(|status| status < 200);
        match self.parties[from].flow().is_some_and(|flow| flow.is_reliable()) && is_first {
            true => self.transactions.respond(server, 200, answer, io),
            false => self.transactions.pass_answer(server, answer, io),
        }
    }

    /// A request in a dialog has had its final response, which is no 2xx to an INVITE.
    fn complete(&mut self, at: usize, status: u16, io: &mut Io<'_, '_>) {
        let Forwarded { from, server, is_main, before, .. } = self.forwarded.remove(at);
        if let Some(before) = before.filter(|_| status >= 300) {
            self.relay.point(from, *before);
        }
        // RFC 3261 15.1.1: whatever the answer to a BYE, its dialog is over.
        if server.method == Method::Bye && is_main && self.setup.is_none() {
            if !self.is_over {
                self.note_end(Some(from), "", io.cx);
            }
            self.finish(io);
        }
    }

    fn send_trying(&mut self, id: ServerId, io: &mut Io<'_, '_>) {
        self.transactions.respond(id, 100, self.transactions.response(id, 100).finish(), io);
    }

    /// Answers a request with a refusal of the proxy's own. Its words go in a Warning.
    fn refuse(&mut self, id: ServerId, Refusal(status, why): &Refusal, io: &mut Io<'_, '_>) {
        let response = self.transactions.response(id, *status);
        let response = if why.is_empty() { response } else { response.warning(why) };
        self.transactions.respond(id, *status, response.finish(), io);
    }

    /// A request that was passed on has not got through.
    fn on_failure(&mut self, id: ClientId, refusal: Refusal, io: &mut Io<'_, '_>) {
        let Some(at) = self.forwarded.iter().position(|it| it.client == id) else { return };
        io.cx.warn(&refusal.1);
        if self.is_first(id) {
            return self.on_hop_failure(refusal, io);
        }
        self.refuse(self.forwarded[at].server, &refusal, io);
        self.complete(at, refusal.0, io);
    }

    /// A connection has failed, which counts as a 503 (RFC 3261 16.9) unless UDP will do.
    pub fn on_unreachable(
        &mut self,
        is_it: impl Fn(Party) -> bool,
        why: &str,
        io: &mut Io<'_, '_>,
    ) {
        while let Some((id, party, request)) = self.transactions.take_undelivered(&is_it) {
            // An INVITE that is no longer wanted would ring with nobody to cancel it.
            if self.is_cancelled(id) || (self.is_over && id.method == Method::Invite) {
                self.end_for(&Refusal::plain(487), io);
                continue;
            }
            let Some(udp) = party
                .flow()
                .and_then(|flow| flow.fallback())
                .filter(|_| request.len() <= MAX_DATAGRAM)
            else {
                self.on_failure(
                    id,
                    Refusal(503, format!("{} cannot be reached: {why}", party.address())),
                    io,
                );
                continue;
            };
            if udp.is_outside() {
                io.out.hops.note_lack_of_tcp(udp.peer, io.cx.now);
            }
            self.parties
                .iter_mut()
                .filter(|own| **own == party)
                .for_each(|own| *own = Party::Remote(udp));
            self.transactions.request(id, request, Party::Remote(udp), io);
            self.watch_silence(id, io);
        }
    }

    pub fn expire(&mut self, io: &mut Io<'_, '_>) {
        self.timer = None;
        while let Some(timeout) = self.transactions.expire(io) {
            match timeout {
                Timeout::Overdue(id) if !self.leave_if_silent(id, io) => {
                    self.transactions.cancel(id, io)
                }
                Timeout::Unanswered(id) => {
                    let to = self
                        .forwarded
                        .iter()
                        .find(|it| it.client == id)
                        .map_or(Side::Callee, |it| !it.from);
                    // The words go out in a Warning, and no UE's address may.
                    let who = match self.parties[to] {
                        party if party.ue().is_some() => "the UE".into(),
                        party => party.address().to_string(),
                    };
                    let silence = format!("{who} does not answer {}", id.method.name());
                    self.on_failure(id, Refusal(408, silence), io);
                }
                Timeout::Overdue(_) | Timeout::Unacknowledged(..) => {}
            }
        }
        self.forwarded.retain(|it| self.transactions.status(it.server).is_some());
        self.request_bearer_if_due(io);
    }

    pub fn is_over(&self) -> bool {
        self.is_over
    }

    /// Whether a request waits for its response, or a refusal for its ACK.
    pub fn is_waiting(&self) -> bool {
        self.transactions.is_busy()
    }

    /// To be called after anything has happened to the call. It sets the timer for what is next.
    /// False when nothing more can come of the call.
    pub fn set_timer(&mut self, cx: &mut Cx<'_>) -> bool {
        let goes_on = !self.is_over || self.transactions.is_busy();
        let due = self.transactions.deadline().into_iter().chain(self.bearer.due).min();
        schedule(Timer::Relay(self.key), due.filter(|_| goes_on), &mut self.timer, cx);
        goes_on
    }
}

/// Begins the 100 to an INVITE that is at hand, with no To tag.
fn trying(invite: &Message<'_>, source: Party) -> Vec<u8> {
    Writer::response(invite, source.address(), 100, 0).finish()
}
