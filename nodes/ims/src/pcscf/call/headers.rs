//! What the proxy changes in a message (RFC 3261 16.6, TS 24.229 5.2.10 and 5.11.2).
//!
//! A UE's address exists only inside Mayday, and on a PSAP's network it may be someone else's. So
//! towards outside peers its Via is left out, and its Contact names the P-CSCF.

use std::net::SocketAddr;

use mayday_sip::{
    Address, Decimal, Dialog, Header, Message, Method, PrivateIdentity, ServerId, Start, Via,
    Writer,
};
use mayday_types::SipTransport;
use smallvec::SmallVec;

use super::Call;
use crate::flow::Flow;
use crate::party::{Party, Side};
use crate::{Cx, ecscf, psap};

/// A security agreement ends at this first hop.
const REWRITTEN: [Header; 6] = [
    Header::MaxForwards,
    Header::Route,
    Header::Require,
    Header::ProxyRequire,
    Header::SecurityVerify,
    Header::SecurityClient,
];
/// A UE's identity is only what is asserted.
const IDENTITIES: [Header; 2] = [Header::PPreferredIdentity, Header::PAssertedIdentity];

type LeftOut = SmallVec<[Header; 16]>;

/// What Max-Forwards is to be in the copy. With none, the request can go no further.
pub fn hops_left(request: &Message<'_>) -> Option<u8> {
    let given = request.headers.get(Header::MaxForwards).and_then(|value| value.parse::<u8>().ok());
    given.map_or(Some(70), |hops| hops.checked_sub(1))
}

impl Call {
    fn hides(&self, side: Side) -> bool {
        self.parties[side].ue().is_some() && self.parties[!side].outside().is_some()
    }

    pub(super) fn note_contact(&mut self, from: Side, message: &Message<'_>) {
        let refreshes = matches!(message.method, Method::Invite | Method::Update);
        if let Some(contact) = message.contact().filter(|_| refreshes) {
            self.contacts[from] = contact.uri.split_ascii_whitespace().next().map(Box::from);
            self.dialogs.iter_mut().for_each(|dialogs| dialogs[from].refresh_target(message));
        }
    }

    pub(super) fn copy_request(
        &self,
        (from, source): (Side, Party),
        (request, bytes): (&Message<'_>, &[u8]),
        (uri, via): (Option<&str>, Via),
        sdp: Option<&[u8]>,
        cx: &Cx<'_>,
    ) -> Vec<u8> {
        let given = if let Start::Request { uri } = request.start { uri } else { "" };
        let uri =
            uri.or(self.contacts[!from].as_deref().filter(|_| self.hides(!from))).unwrap_or(given);
        let mut copy =
            Writer::retarget(request, uri, via, (!self.hides(from)).then(|| source.address()))
                .optional(Header::MaxForwards, hops_left(request));
        let mut left_out = LeftOut::from_slice(&REWRITTEN);
        if request.to().tag().is_none() {
            // The caller's own route is dropped: where the call goes is not for it to say.
            copy = self.record_route(copy, cx);
            let home = cx.settings.network.plmn();
            let identity = self.subscriber.filter(|_| source.ue().is_some());
            copy = copy.optional(
                Header::PAssertedIdentity,
                identity.map(|it| ("<sip:", PrivateIdentity(it, home), ">")),
            );
        } else {
            let beyond =
                request.headers.list(Header::Route).filter(|route| !self.is_own(route, cx));
            copy = beyond.fold(copy, |copy, route| copy.header(Header::Route, route));
        }
        for header in [Header::Require, Header::ProxyRequire] {
            let options = request.headers.list(header).filter(|&option| option != "sec-agree");
            copy = options.fold(copy, |copy, option| copy.header(header, option));
        }
        left_out.extend(IDENTITIES.into_iter().filter(|_| source.ue().is_some()));
        self.hide_contact(from, request, copy, &mut left_out, cx)
            .finish_copy_with_sdp(request, bytes, &left_out, sdp)
    }

    /// How a URI begins by which the peer of `flow` is to reach this proxy.
    fn scheme(&self, flow: Flow) -> &'static str {
        if self.is_secure && flow.transport() == SipTransport::Tls { "<sips:" } else { "<sip:" }
    }

    /// RFC 5658: one entry for each side, if they know this proxy by different names.
    fn record_route(&self, copy: Writer, cx: &Cx<'_>) -> Writer {
        let [caller, callee] = self.parties.map(Party::flow);
        let name = |flow: Flow| (flow.local(cx), flow.transport());
        let entry = |flow: Flow| (self.scheme(flow), flow.authority(cx), ";lr>");
        let first = (callee.map(entry), callee.is_none().then_some(ecscf::RECORD_ROUTE));
        let second = caller.filter(|&caller| callee.map(name) != Some(name(caller)));
        copy.header(Header::RecordRoute, (first, second.map(|caller| (", ", entry(caller)))))
    }

    /// A registered UE's Contact has its IMSI, by which a PSAP can call it back.
    fn hide_contact(
        &self,
        from: Side,
        message: &Message<'_>,
        copy: Writer,
        left_out: &mut LeftOut,
        cx: &Cx<'_>,
    ) -> Writer {
        let outside = self.parties[!from].outside().filter(|_| self.hides(from));
        let Some((flow, contact)) = outside.and_then(|flow| Some((flow, message.contact()?)))
        else {
            return copy;
        };
        left_out.push(Header::Contact);
        let imsi = self.subscriber.map(|imsi| Decimal(imsi.value(), imsi.digit_count()));
        let user = (imsi, imsi.is_none().then_some("anonymous"));
        copy.header(
            Header::Contact,
            (self.scheme(flow), user, "@", flow.authority(cx), ">", contact.parameters()),
        )
    }

    /// A UE learns from the asserted identity that its call is an emergency call.
    pub(super) fn copy_response(
        &self,
        (from, server): (Side, ServerId),
        (response, bytes): (&Message<'_>, &[u8]),
        sdp: Option<&[u8]>,
        cx: &Cx<'_>,
    ) -> Vec<u8> {
        let (mut copy, mut left_out) =
            (self.transactions.forward_response(server, bytes), LeftOut::new());
        let is_first =
            (from, server.method, server.cseq) == (Side::Callee, Method::Invite, self.first_cseq);
        if is_first
            && self.parties[!from].ue().is_some()
            && matches!(response.start, Start::Response { status: ..300 })
        {
            copy = copy.header(Header::PAssertedIdentity, psap::IDENTITY);
            left_out.push(Header::PAssertedIdentity);
        }
        self.hide_contact(from, response, copy, &mut left_out, cx)
            .finish_copy_with_sdp(response, bytes, &left_out, sdp)
    }

    /// The dialog of a 2xx, towards the caller and towards the callee. Each route set starts beyond here.
    pub(super) fn dialogs_of(&self, answer: &Message<'_>, cx: &Cx<'_>) -> [Dialog; 2] {
        let routes: SmallVec<[_; 4]> = answer.headers.list(Header::RecordRoute).collect();
        let is_foreign = |route: &&str| !self.is_own(route, cx);
        let ahead = routes.iter().copied().take_while(is_foreign).count();
        let behind = routes[ahead..].iter().copied().filter(is_foreign);
        let caller = self.contacts[Side::Caller].as_deref().unwrap_or(answer.from().uri);
        [
            Dialog::towards_caller(answer, caller, behind),
            Dialog::of_caller(answer, routes[..ahead].iter().rev().copied()),
        ]
    }

    fn is_own(&self, route: &str, cx: &Cx<'_>) -> bool {
        let host = || {
            Address::parse(route)
                .uri
                .split(';')
                .next()?
                .split_once(':')?
                .1
                .parse::<SocketAddr>()
                .ok()
        };
        route == ecscf::RECORD_ROUTE
            || host().is_some_and(|named| self.parties.iter().any(|party| party.local(cx) == named))
    }
}
