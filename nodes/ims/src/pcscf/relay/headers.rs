//! What the proxy changes in a message (RFC 3261 16.6, TS 24.229 5.2.10 and 5.11.2).

use std::net::SocketAddr;

use mayday_sip::{Address, Dialog, Header, Message, PrivateIdentity, Via, Writer};

use super::{Relay, Side};
use crate::flow::Flow;
use crate::{Cx, psap};

const REWRITTEN: [Header; 2] = [Header::MaxForwards, Header::Route];
/// Towards the PSAP, a UE's security agreement ends here, and its identity is only what is asserted.
const REWRITTEN_FOR_UE: [Header; 8] = [
    Header::MaxForwards,
    Header::Route,
    Header::Require,
    Header::ProxyRequire,
    Header::SecurityVerify,
    Header::SecurityClient,
    Header::PPreferredIdentity,
    Header::PAssertedIdentity,
];

/// What Max-Forwards is to be in the copy. With none, the request can go no further.
pub fn hops_left(request: &Message<'_>) -> Option<u8> {
    let given = request.headers.get(Header::MaxForwards).and_then(|value| value.parse::<u8>().ok());
    given.map_or(Some(70), |hops| hops.checked_sub(1))
}

impl Relay {
    pub(super) fn copy_request(
        &self,
        from: Side,
        (request, bytes): (&Message<'_>, &[u8]),
        source: Flow,
        via: Via,
        cx: &Cx<'_>,
    ) -> Vec<u8> {
        let mut copy = Writer::forward_request(request, bytes, source.peer, via)
            .optional(Header::MaxForwards, hops_left(request));
        if request.to().tag().is_none() {
            // The caller's own route is dropped: where the call goes is not for it to say.
            // RFC 5658: one entry for each side, if they know this proxy by different names.
            let name = |flow: Flow| (flow.local(cx), flow.is_reliable());
            let entry = |flow: Flow| ("<sip:", flow.authority(cx), ";lr>");
            let second = (name(self.caller) != name(self.psap)).then(|| (", ", entry(self.caller)));
            let home = cx.settings.network.plmn();
            let identity = self.subscriber.map(|imsi| ("<sip:", PrivateIdentity(imsi, home), ">"));
            copy = copy
                .header(Header::RecordRoute, (entry(self.psap), second))
                .optional(Header::PAssertedIdentity, identity);
        } else {
            for route in request.headers.list(Header::Route) {
                copy = copy.optional(Header::Route, (!self.is_own(route, cx)).then_some(route));
            }
        }
        if from == Side::Psap || source.is_outside() {
            return copy.finish_copy(request, bytes, &REWRITTEN);
        }
        for header in [Header::Require, Header::ProxyRequire] {
            for option in request.headers.list(header) {
                copy = copy.optional(header, (option != "sec-agree").then_some(option));
            }
        }
        copy.finish_copy(request, bytes, &REWRITTEN_FOR_UE)
    }

    /// A UE learns from the asserted identity that its call is an emergency call.
    pub(super) fn copy_response(
        &self,
        response: &Message<'_>,
        bytes: &[u8],
        makes_dialog: bool,
    ) -> Vec<u8> {
        let copy = Writer::forward_response(response, bytes);
        if makes_dialog && !self.caller.is_outside() {
            let copy = copy.header(Header::PAssertedIdentity, psap::IDENTITY);
            return copy.finish_copy(response, bytes, &[Header::PAssertedIdentity]);
        }
        copy.finish_copy(response, bytes, &[])
    }

    /// The dialog as this proxy needs it to speak for the caller: its route set starts beyond here.
    pub(super) fn dialog_of(&self, answer: &Message<'_>, cx: &Cx<'_>) -> Dialog {
        let routes = answer.headers.list(Header::RecordRoute);
        let beyond: Vec<_> = routes.take_while(|route| !self.is_own(route, cx)).collect();
        Dialog::of_caller(answer, beyond.into_iter().rev())
    }

    fn is_own(&self, route: &str, cx: &Cx<'_>) -> bool {
        let uri = Address::parse(route).uri;
        let host = uri.split(';').next().and_then(|uri| uri.strip_prefix("sip:"));
        host.and_then(|host| host.parse::<SocketAddr>().ok()).is_some_and(|named| {
            [self.caller, self.psap].iter().any(|flow| flow.local(cx) == named)
        })
    }
}
