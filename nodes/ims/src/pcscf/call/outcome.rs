//! Counts how each call's set-up went and how the call ended, and keeps both for the log.

use std::fmt::Display;

use mayday_common::{Counter, EndedBy, Latency, LoggedCall, Peer, Procedure, Reason};
use mayday_sip::{Message, Start};

use super::{Call, Setup};
use crate::Cx;
use crate::flow::Flow;
use crate::outcome::{self, Subject};
use crate::party::Side;

impl Call {
    /// The party that the log is about: the UE if there is one, and otherwise the caller.
    fn subject<'a>(&self, invite: &'a [u8]) -> Subject<'a> {
        let side = self.ue().map_or(Side::Caller, |(side, _)| side);
        Subject { flow: self.parties[side].flow(), side, request: invite }
    }

    /// Counts the call as answered. `answer` has the cell of a UE that was called.
    pub(super) fn note_answer(&mut self, setup: &Setup, answer: &[u8], cx: &mut Cx<'_>) {
        let (subject, taken) = (self.subject(&setup.invite), cx.now - setup.arrived);
        if self.parties[Side::Callee].ue().is_none() {
            cx.measure(Latency::CallSetup, taken);
        }
        self.logged = cx.call_answered(taken, || {
            let invite = Message::parse(&setup.invite).ok();
            let call_id = invite.as_ref().map_or("", |invite| invite.call_id);
            let to = match invite.as_ref().map(|invite| invite.start) {
                Some(Start::Request { uri }) => uri,
                _ => "",
            };
            let cell =
                outcome::cell(if subject.side == Side::Caller { &setup.invite } else { answer });
            let peer = subject.flow.map_or(Peer::Unknown, Flow::logged_peer);
            LoggedCall::new(peer, [&subject, &cell, &outcome::shown(to), &call_id])
        });
    }

    /// Counts the call as failed, and drops what was kept for its set-up.
    pub(super) fn note_failure(&mut self, cause: impl Reason, cx: &mut Cx<'_>) {
        let Some(setup) = self.setup.take() else { return };
        cx.count(Counter::CallsFailed);
        self.subject(&setup.invite).failed(Procedure::Invite, cause, cx);
    }

    /// Counts the end of an answered call. It is the party's doing if one has sent a BYE, whatever
    /// became of that, and otherwise the network's, for `cause`.
    pub(super) fn note_end(&mut self, bye: Option<Side>, cause: impl Display, cx: &mut Cx<'_>) {
        match (self.logged.take(), bye) {
            (call, Some(Side::Caller)) => cx.call_ended(call, EndedBy::Caller, "BYE"),
            (call, Some(Side::Callee)) => cx.call_ended(call, EndedBy::Callee, "BYE"),
            (call, None) => cx.call_ended(call, EndedBy::Network, cause),
        }
    }
}
