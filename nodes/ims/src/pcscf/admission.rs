//! A new INVITE: put through, sent back with 380, or refused.

use bytes::Bytes;
use mayday_common::{Counter, Procedure};
use mayday_sip::{Alternative, Header, IMS_XML, Message, TIMEOUT, Writer};

use super::call::Call;
use super::{CallKey, Pcscf, REMEMBERED_INVITES};
use crate::Cx;
use crate::ecscf::{self, Routing};
use crate::flow::Flow;

const MAX_OUTSIDE_CALLS: usize = 10_000;

impl Pcscf {
    /// A call that is not put through is answered with no state (RFC 3261 8.2.7).
    pub(super) fn on_invite(
        &mut self,
        flow: Flow,
        key: CallKey,
        invite: &Message<'_>,
        uri: &str,
        bytes: &Bytes,
        cx: &mut Cx<'_>,
    ) {
        let refused =
            |cause: &str, cx: &mut Cx<'_>| flow.note_failure(Procedure::Invite, bytes, cause, cx);
        match ecscf::route(invite, uri, cx.settings) {
            Routing::Psap(service) => {
                let relayed = cx.settings.ims.next_hop.is_some();
                let outside_calls = self.calls() - self.by_address.len();
                let unready = relayed && self.next_hop.is_none();
                // The sockets are about to open, and the caller will repeat its INVITE.
                if unready && !flow.is_reliable() {
                    return;
                }
                if unready || (flow.is_outside() && outside_calls >= MAX_OUTSIDE_CALLS) {
                    cx.count(Counter::CallsFailed);
                    let full = "503, as there are too many outside calls";
                    refused(
                        if unready {
                            "503, as the sockets to the next hop are not open"
                        } else {
                            full
                        },
                        cx,
                    );
                    return flow.respond(invite, 503, key.0, cx);
                }
                let hash = key.0 ^ u64::from(invite.cseq);
                let last = &mut self.invites[hash as usize % REMEMBERED_INVITES];
                if last.0 == hash && cx.now < last.1 + TIMEOUT {
                    return flow.respond(invite, 482, key.0, cx);
                }
                *last = (hash, cx.now);
                // A UE that calls again has given its last call up, or has left the address.
                if let Some(address) = flow.ue_address() {
                    if let Some(&earlier) = self.by_address.get(&address) {
                        self.end(earlier, cx);
                        self.abandon_relay(earlier, cx);
                    }
                    self.registrar.note_caller(flow.place(), invite, &mut self.rx, cx);
                }
                if let Some(next_hop) = self.next_hop.filter(|_| relayed) {
                    return self.begin_relay(key, (flow, next_hop), service, (invite, bytes), cx);
                }
                let call = Call::incoming(key, flow, service, invite, bytes, &mut self.rx, cx);
                self.add(call, cx);
            }
            Routing::Redial(category) => {
                refused("380, as an emergency number must be called by its URN", cx);
                let response = Writer::response(invite, flow.peer, 380, key.0)
                    .header(Header::Contact, ("<", category.urn(), ">"))
                    .header(Header::PAssertedIdentity, ("<sip:", flow.authority(cx), ";lr>"));
                flow.send(&response.finish_with(IMS_XML, Alternative::emergency()), cx);
            }
            Routing::NotOffered => {
                cx.count(Counter::CallsFailed);
                let cause = format_args!("404, as {uri} is no emergency service");
                flow.note_failure(Procedure::Invite, bytes, cause, cx);
                flow.respond(invite, 404, key.0, cx);
            }
        }
    }
}
