//! The traces of a standing IMS. A UE behind a core brings that core's trace, or is not sampled.
//! For a peer on the sockets, each call and each REGISTER starts one.

use mayday_sip::{Message, Method, Start};

use super::Pcscf;
use crate::party::Party;
use crate::{Cx, outcome};

impl Pcscf {
    /// Takes a message from outside that belongs to no call. A call-back joins the trace of its UE.
    pub(super) fn start_trace(&self, message: &Message<'_>, cx: &mut Cx<'_>) {
        let Start::Request { uri } = message.start else { return };
        let is_call = message.method == Method::Invite
            && message.to().tag().is_none()
            && self.called_back(message, uri).is_none();
        if is_call || message.method == Method::Register {
            cx.start_trace();
        }
    }

    /// Gives the span of a new INVITE what its call can be searched by.
    pub(super) fn tag_call(&self, source: Party, invite: &Message<'_>, cx: &mut Cx<'_>) {
        let Some(flow) = source.flow().filter(|_| cx.is_standing() && cx.is_traced()) else {
            return;
        };
        cx.tag("call_id", invite.call_id);
        // RFC 3261 19.1.1: a password may follow the user.
        let user = invite.from().user().and_then(|user| user.split(':').next());
        user.into_iter().for_each(|user| cx.tag("caller", user));
        outcome::imei(invite).into_iter().for_each(|imei| cx.tag("imei", imei));
        let binding = self.registrar.registered(flow.place());
        binding.into_iter().for_each(|binding| cx.tag("imsi", binding.imsi));
    }
}

/// An outside caller's INVITE that cannot be read is a refused call too.
pub(super) fn start_for_unreadable(source: Party, bytes: &[u8], cx: &mut Cx<'_>) {
    if cx.is_standing() && source.outside().is_some() && bytes.starts_with(b"INVITE ") {
        cx.start_trace();
        cx.name("INVITE");
    }
}
