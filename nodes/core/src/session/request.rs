//! A connection's outstanding request: sent, repeated, and answered or given up.

use std::time::Duration;

use bytes::Bytes;
use mayday_ap::Ap;
use mayday_common::Procedure;
use mayday_nas::{MoreIes, Session};
use mayday_types::Rat;

use super::pdn::{BearerState, PdnConnection};
use super::{Amf, Smf};
use crate::outcome::Failure;
use crate::timer::TimerName;

/// T3485 and T3495 (TS 24.301 table 10.3.2); T3591 and T3592 (TS 24.501 table 10.3.2).
fn timeout(rat: Rat) -> Duration {
    Duration::from_secs(if rat == Rat::Lte { 8 } else { 16 })
}

const RETRANSMISSIONS: u8 = 4;

/// The requests that session management repeats until the UE answers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Request {
    /// Of a default or a speech bearer. NR: the modification that adds the speech flow.
    Activation,
    /// Of either. NR: the session's release, or the modification that removes the speech flow.
    Deactivation,
}

impl Request {
    /// The timer that guards it on the connection with this identity.
    pub fn timer(self, id: u8) -> TimerName {
        match self {
            Self::Activation => TimerName::T3485(id),
            Self::Deactivation => TimerName::T3495(id),
        }
    }
}

/// A request that the UE has not answered yet.
pub(super) struct PendingRequest {
    pub request: Request,
    plain: Bytes,
    retransmissions_left: u8,
}

impl<A: Amf> Smf<'_, '_, A> {
    /// Protects a request for sending, and starts the timer that repeats it.
    pub(super) fn start_request(&mut self, id: u8, request: Request, session: Session) -> Bytes {
        let plain = self.encode(session, &MoreIes::default());
        self.start_encoded_request(id, request, plain)
    }

    /// The same for a request that is encoded already.
    pub(super) fn start_encoded_request(
        &mut self,
        id: u8,
        request: Request,
        plain: Bytes,
    ) -> Bytes {
        let protected = self.amf.protect(&plain, self.cx);
        if let Some(pdn) = self.pdn(id) {
            let pending = PendingRequest { request, plain, retransmissions_left: RETRANSMISSIONS };
            pdn.pending = Some(Box::new(pending));
        }
        self.cx.start(self.timer(request.timer(id)), timeout(self.amf.rat()));
        protected
    }

    /// Stops repeating the request about the speech bearer of a connection, if there is one.
    pub(super) fn abort_request(&mut self, id: u8) {
        let pending = self.pdn(id).filter(|pdn| pdn.is_active()).and_then(|pdn| pdn.pending.take());
        if let Some(pending) = pending {
            self.cx.stop(self.timer(pending.request.timer(id)));
        }
    }

    /// The UE has been handed over. A request that the source never passed on goes to the target
    /// now, and not when its timer expires (TS 23.401 5.4.1).
    pub fn repeat_requests(&mut self, outstanding: &[u8]) {
        outstanding.iter().for_each(|&id| self.retransmit(id));
    }

    /// T3485 or T3495 has expired on this connection: sends the request again, or gives it up.
    pub fn retransmit(&mut self, id: u8) {
        let Some(pdn) = self.pdn(id) else { return };
        let Some(pending) = &mut pdn.pending else { return };
        let request = pending.request;
        let Some(left) = pending.retransmissions_left.checked_sub(1) else {
            self.cx.warn(format_args!(
                "the core gave up waiting for the answer to a bearer's {request:?}"
            ));
            return self.conclude(id, Err(Failure::Expired(self.timer(request.timer(id)))));
        };
        pending.retransmissions_left = left;
        let plain = pending.plain.clone();

        let no_default = !pdn.tunnels.has_downlink();
        let no_speech = pdn.tunnels.speech_id().is_some() && !pdn.tunnels.has_speech_downlink();
        self.cx.start(self.timer(request.timer(id)), timeout(self.amf.rat()));
        let nas = self.amf.protect(&plain, self.cx);
        match (request, self.ap_ids()) {
            (Request::Activation, _) if no_default => self.set_up_resource(id, nas),
            (Request::Activation, _) if no_speech => self.set_up_speech(id, nas),
            (_, Some(ids)) => self.amf.send_ap(&Ap::DownlinkNasTransport { ids, nas }, self.cx),
            (_, None) => {}
        }
    }

    /// The UE accepts or rejects a request. `named` is a default bearer, a speech bearer or a PDU
    /// session.
    pub(super) fn session_answer(&mut self, named: u8, answer: Result<(), Failure>) {
        let lte = self.amf.rat() == Rat::Lte;
        let concerns = |pdn: &&PdnConnection| match pdn.tunnels.speech_id() {
            Some(speech) if lte && pdn.is_active() => speech == named,
            _ => pdn.id() == named,
        };
        // The default bearer of an attach has no timer of its own.
        let awaited = |pdn: &&PdnConnection| pdn.pending.is_some() || !pdn.is_active();
        if let Some(id) = self.ue.pdns.iter().find(concerns).filter(awaited).map(|pdn| pdn.id()) {
            self.conclude(id, answer);
        }
    }

    /// Ends the procedure under way on a connection. What is being released goes either way.
    fn conclude(&mut self, id: u8, answer: Result<(), Failure>) {
        let Some(pdn) = self.pdn(id) else { return };
        let request = pdn.pending.take().map(|pending| pending.request);
        let deactivating = request == Some(Request::Deactivation);
        match (pdn.is_active(), answer) {
            (false, Ok(())) if deactivating => self.complete_release(id),
            (false, Ok(())) => {
                (pdn.state, pdn.setting_up) = (BearerState::Active, false);
                self.cx.completed(Procedure::SessionSetup);
            }
            (false, Err(why)) => self.release_locally(id, why),
            (true, Ok(())) if !deactivating && pdn.speech_state != BearerState::Inactive => {
                pdn.speech_state = BearerState::Active;
            }
            (true, _) => {
                pdn.remove_speech();
                if request == Some(Request::Activation) {
                    let why = answer.err().unwrap_or(Failure::Other("the speech bearer is gone"));
                    self.refuse_call(id, why);
                }
            }
        }
        if let Some(request) = request {
            self.cx.stop(self.timer(request.timer(id)));
        }
        self.reconcile(id);
    }
}
