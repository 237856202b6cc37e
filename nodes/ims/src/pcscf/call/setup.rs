//! A call's first INVITE: trying each next hop, following redirects, and passing the answer back.

use std::time::Duration;

use bytes::Bytes;
use mayday_common::Time;
use mayday_sip::{Address, ClientId, Header, Message, Method, ServerId, Start, Tag, Wire};

use super::media::MAX_FORKS;
use super::{Call, Forwarded, TIMER_C, trying};
use crate::Cx;
use crate::next_hops::{Destination, REST};
use crate::outcome::Refused;
use crate::party::{Io, Party, Refusal, Side};
use crate::relay::Remotes;

/// How long a next hop may say nothing at all, when there is another to try.
const PATIENCE: Duration = Duration::from_secs(4);
const MAX_REDIRECTS: u8 = 4;
/// The longest that a Retry-After puts a next hop at the end of the list.
const LONGEST_REST: Duration = Duration::from_secs(3600);

/// Where the INVITE goes.
pub struct Onward {
    pub party: Party,
    /// The Request-URI, if it is to change.
    pub uri: Option<String>,
    /// The party's place among the next hops, if it is one.
    pub hop: Option<usize>,
}

impl Onward {
    pub fn to(Destination { flow, uri }: Destination, hop: Option<usize>) -> Self {
        Self { party: Party::Remote(flow), uri, hop }
    }
}

/// What is kept only until the first INVITE has had its final response.
pub(super) struct Setup {
    pub invite: Bytes,
    pub arrived: Time,
    onward: Onward,
    /// The Request-URI for a next hop that has none of its own, in place of a dialled number.
    urn: Option<String>,
    /// Where it came from, and its transaction.
    pub server: Option<(Party, ServerId)>,
    pub client: Option<ClientId>,
    /// The next hops that it has gone to, as bits.
    tried: u8,
    redirects: u8,
    /// Whether the present callee has responded at all.
    has_response: bool,
    is_cancelled: bool,
    /// Where each fork takes its media.
    pub early: Vec<(Tag, Remotes)>,
    /// The forks that have changed their media since they answered the offer.
    pub updated: Vec<Tag>,
    /// The callee's 2xx, until the speech bearer is up.
    held: Option<Vec<u8>>,
    /// The 2xx of each other fork, which must not overtake that one.
    later: Vec<(Tag, Vec<u8>)>,
}

impl Setup {
    pub fn new(invite: &[u8], onward: Onward, cx: &Cx<'_>) -> Box<Self> {
        Box::new(Self {
            invite: Bytes::copy_from_slice(invite),
            arrived: cx.now,
            onward,
            urn: None,
            server: None,
            client: None,
            tried: 0,
            redirects: 0,
            has_response: false,
            is_cancelled: false,
            early: Vec::new(),
            updated: Vec::new(),
            held: None,
            later: Vec::new(),
        })
    }
}

impl Call {
    /// Has the INVITE go on to this URN, unless a next hop has a Request-URI of its own.
    pub fn redial(&mut self, urn: Option<String>) {
        if let Some(setup) = &mut self.setup {
            setup.urn = urn;
        }
    }

    /// Whether this is the first INVITE, and the caller has cancelled it.
    pub(super) fn is_cancelled(&self, id: ClientId) -> bool {
        self.is_first(id) && self.setup.as_ref().is_some_and(|setup| setup.is_cancelled)
    }

    pub(super) fn awaits_first_invite(&self) -> bool {
        self.setup.as_ref().is_some_and(|setup| setup.server.is_none())
    }

    /// Whether this is the first INVITE's present try.
    pub(super) fn is_first(&self, id: ClientId) -> bool {
        self.setup.as_ref().is_some_and(|setup| setup.client == Some(id))
    }

    pub(super) fn on_first_invite(
        &mut self,
        id: ServerId,
        source: Party,
        (invite, bytes): (&Message<'_>, &[u8]),
        io: &mut Io<'_, '_>,
    ) {
        self.setup.iter_mut().for_each(|setup| setup.server = Some((source, id)));
        self.note_contact(Side::Caller, invite);
        if let Err(status) = self.may_pass(id, invite, io) {
            return self.release(&Refusal::plain(status), io);
        }
        self.try_callee((invite, bytes), io);
        self.plan_bearer(io);
        // TS 34.229-1 C.47 has no 100 for an eCall that is answered at once. A copy gets one.
        let is_outside = |party: &Party| party.outside().is_some();
        if source.flow().is_some()
            && (!self.service.is_ecall() || self.parties.iter().all(is_outside))
        {
            self.transactions.respond(id, 100, trying(invite, source), io);
        }
    }

    fn try_callee(&mut self, (invite, bytes): (&Message<'_>, &[u8]), io: &mut Io<'_, '_>) {
        let Some(setup) = &mut self.setup else { return };
        let Some((source, server)) = setup.server else { return };
        let uri = setup.onward.uri.clone().or_else(|| setup.urn.clone());
        let given = if let Start::Request { uri } = invite.start { uri } else { "" };
        self.is_secure = uri.as_deref().unwrap_or(given).starts_with("sips:");
        setup.tried |= setup.onward.hop.map_or(0, |place| 1 << place);
        (setup.has_response, self.parties[Side::Callee]) = (false, setup.onward.party);
        setup.early.clear();
        setup.updated.clear();
        self.relay.point(Side::Callee, Remotes::new());
        if self.parties[Side::Callee].ue().is_some() {
            self.contacts[Side::Callee] = uri.as_deref().map(Box::from);
        }
        let sent = self.carry_sdp(Side::Caller, invite, true, io).and_then(|(sdp, _)| {
            let (via, sdp) = (self.next_via(Side::Callee, Method::Invite, io.cx), sdp.as_deref());
            let copy = self.copy_request(
                (Side::Caller, source),
                (invite, bytes),
                (uri.as_deref(), via),
                sdp,
                io.cx,
            );
            self.send_request(self.parties[Side::Callee], (Method::Invite, via), copy, io)
        });
        let client = match sent {
            Ok(client) => client,
            Err(refusal) => return self.release(&refusal, io),
        };
        self.setup.iter_mut().for_each(|setup| setup.client = Some(client));
        self.forwarded.retain(|earlier| earlier.server != server);
        self.forwarded.push(Forwarded {
            from: Side::Caller,
            server,
            client,
            is_main: true,
            before: None,
        });
        self.watch_silence(client, io);
    }

    /// Sends the INVITE again, to another callee.
    fn try_again(&mut self, onward: Onward, io: &mut Io<'_, '_>) {
        let Some(setup) = &mut self.setup else { return };
        let is_elsewhere = onward.party.local(io.cx).ip() != setup.onward.party.local(io.cx).ip();
        if let Some(flow) = onward.party.outside().filter(|_| is_elsewhere) {
            self.relay.reopen(Side::Callee, flow, io.cx);
        }
        (setup.onward, setup.client) = (onward, None);
        self.resume_setup(io);
    }

    /// Makes the try that is due, once the relay has its ports.
    pub(super) fn resume_setup(&mut self, io: &mut Io<'_, '_>) {
        let is_due = |it: &&Setup| it.server.is_some() && it.client.is_none();
        let Some(setup) = self.setup.as_deref().filter(is_due).filter(|_| self.relay.is_ready())
        else {
            return;
        };
        let bytes = setup.invite.clone();
        if let Ok(invite) = Message::parse_own(&bytes) {
            self.try_callee((&invite, &bytes), io);
        }
    }

    /// The next hop to go on to, if the call began with one and is still wanted.
    fn spare_hop(&self, io: &Io<'_, '_>) -> Option<Onward> {
        let setup = self.setup.as_ref().filter(|setup| setup.tried != 0 && !setup.is_cancelled)?;
        io.out.hops.next(setup.tried, io.cx).map(|(place, to)| Onward::to(to, Some(place)))
    }

    pub(super) fn watch_silence(&mut self, id: ClientId, io: &mut Io<'_, '_>) {
        if self.is_first(id) && self.spare_hop(io).is_some() {
            self.transactions.limit(id, io.now() + PATIENCE);
        }
    }

    /// Whether the INVITE has had no response at all, and has now gone to another next hop.
    pub(super) fn leave_if_silent(&mut self, id: ClientId, io: &mut Io<'_, '_>) -> bool {
        let is_silent = self.is_first(id) && self.setup.as_ref().is_some_and(|it| !it.has_response);
        if is_silent {
            self.transactions.give_up(id, io);
            let silence =
                format!("{} does not answer INVITE", self.parties[Side::Callee].address());
            self.on_failure(id, Refusal(408, silence), io);
        }
        is_silent
    }

    /// The callee cannot be reached, or says nothing.
    pub(super) fn on_hop_failure(&mut self, refusal: Refusal, io: &mut Io<'_, '_>) {
        self.rest_hop(REST, io);
        match self.spare_hop(io) {
            Some(onward) => self.try_again(onward, io),
            None => self.end_for(&refusal, io),
        }
    }

    fn rest_hop(&self, time: Duration, io: &mut Io<'_, '_>) {
        if let Some(place) = self.setup.as_ref().and_then(|setup| setup.onward.hop) {
            io.out.hops.rest(place, io.cx.now + time.min(LONGEST_REST));
        }
    }

    pub(super) fn on_cancel(&mut self, id: ServerId, io: &mut Io<'_, '_>) {
        if let Some(setup) =
            self.setup.as_mut().filter(|setup| setup.server.is_some_and(|it| it.1 == id))
        {
            setup.is_cancelled = true;
            if setup.held.is_some() {
                return self.end_for(&Refusal(487, "the answer crossed the CANCEL".into()), io);
            }
        }
        if let Some(client) = self.forwarded.iter().find(|it| it.server == id).map(|it| it.client) {
            self.transactions.cancel(client, io);
        }
    }

    /// A response that is news to the present try, which went to `peer`.
    pub(super) fn on_first_response(
        &mut self,
        peer: Party,
        status: u16,
        (response, bytes): (&Message<'_>, &[u8]),
        io: &mut Io<'_, '_>,
    ) {
        let Some(setup) = &mut self.setup else { return };
        let Some(((_, server), client)) = setup.server.zip(setup.client) else { return };
        let is_first = !std::mem::replace(&mut setup.has_response, true);
        // If it went by TCP for its size, the rest of the call goes the same way.
        self.parties[Side::Callee] = peer;
        if status >= 300 {
            return self.on_refusal(server, status, (response, bytes), io);
        }
        if status < 200 && (is_first || status > 100) {
            self.transactions.limit(client, io.now() + TIMER_C);
        }
        if status == 100 {
            return;
        }
        self.note_contact(Side::Callee, response);
        if status >= 200 {
            self.dialogs = Some(self.dialogs_of(response, io.cx));
            self.recall_early_media(response);
        }
        // RFC 3261 13.2.1: a repeated answer does not undo an UPDATE.
        let tag = Tag::of(response.to());
        let counts = self.setup.as_ref().is_some_and(|setup| !setup.updated.contains(&tag));
        let sdp = match self.carry_sdp(Side::Callee, response, counts, io) {
            Ok((sdp, _)) => sdp,
            Err(refusal) => return self.release(&refusal, io),
        };
        let copy =
            self.copy_response((Side::Callee, server), (response, bytes), sdp.as_deref(), io.cx);
        if status >= 200 {
            if let Some(setup) = &mut self.setup {
                setup.held = Some(copy);
            }
            self.request_bearer(io);
            return self.pass_held_answer(io);
        }
        if self.transactions.status(server) == Some(0)
            && self.parties[Side::Caller].flow().is_some()
        {
            self.send_trying(server, io);
        }
        self.transactions.respond(server, status, copy, io);
        if sdp.is_some() && self.replaces.is_none() {
            self.request_bearer(io);
        }
    }

    /// Lets the callee's 2xx go, unless the speech bearer is still being set up.
    pub(super) fn pass_held_answer(&mut self, io: &mut Io<'_, '_>) {
        if self.bearer.is_awaited() || self.setup.as_ref().is_none_or(|setup| setup.held.is_none())
        {
            return;
        }
        if self.lacks_needed_bearer() {
            return self.release(&Refusal::plain(503), io);
        }
        let Some(mut setup) = self.setup.take() else { return };
        let Some((answer, (_, server))) = setup.held.take().zip(setup.server) else { return };
        self.note_answer(&setup, &answer, io.cx);
        self.send_answer(Side::Callee, server, answer, io);
        setup
            .later
            .into_iter()
            .for_each(|(_, answer)| self.send_answer(Side::Callee, server, answer, io));
    }

    /// Another 2xx has come while the first is held. A copy of one that is here needs nothing.
    pub(super) fn hold_later_answer(&mut self, answer: &Message<'_>, copy: Vec<u8>) {
        let (tag, is_main) = (Tag::of(answer.to()), self.is_in_dialog(Side::Callee, answer));
        if let Some(Setup { later, .. }) = self.setup.as_deref_mut().filter(|_| !is_main)
            && later.len() < MAX_FORKS
            && later.iter().all(|(known, _)| *known != tag)
        {
            later.push((tag, copy));
        }
    }

    fn on_refusal(
        &mut self,
        server: ServerId,
        status: u16,
        (response, bytes): (&Message<'_>, &[u8]),
        io: &mut Io<'_, '_>,
    ) {
        let callee = self.parties[Side::Callee];
        if let Some(wait) = response.number(Header::RetryAfter).filter(|_| status == 503) {
            self.rest_hop(Duration::from_secs(wait.into()), io);
        }
        let is_redirect = (300..=305).contains(&status) && callee.outside().is_some();
        if is_redirect && self.setup.as_ref().is_some_and(|setup| !setup.is_cancelled) {
            return match self.redirect(response, io) {
                Ok(onward) => self.try_again(onward, io),
                Err(refusal) => self.release(&refusal, io),
            };
        }
        if let Some(onward) = self.spare_hop(io).filter(|_| matches!(status, 408 | 500..600)) {
            io.cx.warn(format_args!("{} has refused the call with {status}", callee.address()));
            return self.try_again(onward, io);
        }
        let sdp = self.carry_sdp(Side::Callee, response, false, io).ok().and_then(|it| it.0);
        let copy =
            self.copy_response((Side::Callee, server), (response, bytes), sdp.as_deref(), io.cx);
        self.transactions.respond(server, status, copy, io);
        match callee {
            Party::Psap(_) => self.note_failure(Refused(status, "from the PSAP"), io.cx),
            _ => self.note_failure(
                Refused(status, format_args!("on its way to {}", callee.address())),
                io.cx,
            ),
        }
        self.finish(io);
    }

    /// RFC 3261 16.5: the first Contact that may be followed.
    fn redirect(&mut self, response: &Message<'_>, io: &Io<'_, '_>) -> Result<Onward, Refusal> {
        let (setup, sender) = self
            .setup
            .as_mut()
            .zip(self.parties[Side::Callee].outside())
            .ok_or(Refusal::plain(500))?;
        setup.redirects += 1;
        if setup.redirects > MAX_REDIRECTS {
            return Err(Refusal(
                482,
                format!("the call has been redirected over {MAX_REDIRECTS} times"),
            ));
        }
        let contacts =
            response.headers.list(Header::Contact).map(|contact| Address::parse(contact).uri);
        let ways = contacts.map(|uri| io.out.hops.follow("the redirect", uri, sender, io.cx));
        let way =
            ways.reduce(|first, next| if first.is_err() && next.is_ok() { next } else { first });
        way.unwrap_or(Err(Refusal(502, "the redirect has no Contact".into())))
            .map(|to| Onward::to(to, None))
    }
}
