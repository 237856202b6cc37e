//! A UE's one outstanding EMM request: sent, repeated, and answered or given up.

use std::time::Duration;

use bytes::Bytes;
use mayday_ap::Cause;
use mayday_common::Procedure;
use mayday_nas::{MoreIes, Nas, session_cause};
use mayday_security::Header;

use super::Emm;
use crate::nas;
use crate::outcome::Failure;
use crate::timer::TimerName;

/// The requests that mobility management repeats until the UE answers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Request {
    Identity,
    Authentication,
    SecurityMode,
    EsmInformation,
    /// The accept of an attach or an update, with a new GUTI.
    Accept,
    /// A new GUTI on its own.
    Reallocation,
    Detach,
}

impl Request {
    fn timer(self) -> TimerName {
        match self {
            Self::Identity => TimerName::T3470,
            Self::Authentication | Self::SecurityMode => TimerName::T3460,
            Self::EsmInformation => TimerName::T3489,
            Self::Accept => TimerName::T3450,
            Self::Reallocation => TimerName::T3555,
            Self::Detach => TimerName::T3422,
        }
    }

    /// TS 24.301 tables 10.2.2 and 10.3.2.
    fn timeout(self) -> Duration {
        Duration::from_secs(if self == Self::EsmInformation { 4 } else { 6 })
    }

    fn retransmissions(self) -> u8 {
        if self == Self::EsmInformation { 2 } else { 4 }
    }

    /// The procedure that ends with this request. An attach has its outcome where the state changes.
    fn procedure(self, attaching: bool) -> Option<Procedure> {
        match self {
            Self::Authentication => Some(Procedure::Authentication),
            Self::SecurityMode => Some(Procedure::SecurityMode),
            Self::Accept if !attaching => Some(Procedure::AreaUpdate),
            Self::Detach => Some(Procedure::Detach),
            Self::Accept | Self::Identity | Self::EsmInformation | Self::Reallocation => None,
        }
    }
}

/// A request that the UE has not answered yet.
pub(super) struct PendingRequest {
    pub request: Request,
    plain: Bytes,
    header: Header,
    retransmissions_left: u8,
}

impl Emm<'_, '_> {
    /// Protects a request for sending, and starts the timer that repeats it.
    pub(super) fn start_request(
        &mut self,
        request: Request,
        message: &Nas,
        more: &MoreIes,
    ) -> Bytes {
        self.fail_request(Failure::Other("another procedure took its place"));
        let header = if request == Request::SecurityMode {
            Header::IntegrityNewContext
        } else {
            self.signalling().usual_header()
        };
        let plain = nas::encode(message, more, self.ue.rat, self.cx);
        let protected = self.signalling().protect(header, &plain);
        let retransmissions_left = request.retransmissions();
        self.ue.pending = Some(PendingRequest { request, plain, header, retransmissions_left });
        self.cx.start(self.ue.timer(request.timer()), request.timeout());
        protected
    }

    /// Sends a request, and repeats it until it is answered.
    pub(super) fn send_request(&mut self, request: Request, message: &Nas) {
        let nas = self.start_request(request, message, &MoreIes::default());
        self.signalling().transport(nas);
    }

    /// Stops repeating the outstanding request, and gives the procedure that now needs an outcome.
    pub(super) fn stop_request(&mut self) -> Option<Procedure> {
        let request = self.ue.pending.take()?.request;
        self.stop(request.timer());
        request.procedure(self.ue.is_attaching())
    }

    /// The UE has answered the outstanding request as it should.
    pub(super) fn complete_request(&mut self) {
        if let Some(procedure) = self.stop_request() {
            self.cx.completed(procedure);
        }
    }

    /// The outstanding request, if there is one, is refused or given up.
    pub(super) fn fail_request(&mut self, why: Failure) {
        if let Some(procedure) = self.stop_request() {
            self.failed(procedure, why);
        }
    }

    /// The outstanding request's timer has expired: sends it again, or gives it up.
    pub(super) fn retransmit(&mut self) {
        let Some(pending) = &mut self.ue.pending else { return };
        let (request, header, plain) = (pending.request, pending.header, pending.plain.clone());
        let Some(left) = pending.retransmissions_left.checked_sub(1) else {
            return self.give_up(request);
        };
        pending.retransmissions_left = left;
        self.cx.start(self.ue.timer(request.timer()), request.timeout());
        let nas = self.signalling().protect(header, &plain);
        self.signalling().transport(nas);
    }

    fn give_up(&mut self, request: Request) {
        self.cx.warn(format_args!(
            "the core gave up waiting for the answer to its {request:?} message"
        ));
        let why = Failure::Expired(self.ue.timer(request.timer()));
        self.fail_request(why);
        match request {
            Request::EsmInformation => {
                self.refuse_default_bearer(session_cause::ESM_INFORMATION_NOT_RECEIVED)
            }
            Request::Detach => self.delete_context(Cause::Detach, why),
            // TS 24.501 5.4.4.6: both GUTIs stay valid.
            Request::Reallocation => {}
            _ => self.release(Cause::NasUnspecified, why),
        }
    }
}
