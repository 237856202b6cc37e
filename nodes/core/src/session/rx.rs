//! The policy function: the P-CSCF asks over Rx for the speech bearer of a call (TS 29.214 4.4).
//!
//! The request is answered when the bearer is up, which tells the P-CSCF to let the call through.
//! A registration has a session of its own, which is aborted when the connection goes (4.4.6.1).

use std::net::IpAddr;

use mayday_common::{Address, Layer, Peer, Procedure, Role, Route};
use mayday_packet::UDP;
use mayday_rx::{
    DIAMETER_SUCCESS, DIAMETER_UNKNOWN_SESSION_ID, IP_CAN_SESSION_NOT_AVAILABLE,
    REQUESTED_SERVICE_NOT_AUTHORIZED, Rx, RxMessage, UNAUTHORIZED_NON_EMERGENCY_SESSION,
};
use mayday_types::{Direction, PacketFilter};

use super::pdn::{BearerState, PdnConnection};
use super::{Amf, Sessions, Smf};
use crate::Cx;
use crate::gateway::Gateway;
use crate::identity::CoreUeId;
use crate::outcome::Failure;

const NO_CONNECTION: Failure =
    Failure::Rx(IP_CAN_SESSION_NOT_AVAILABLE, "IP-CAN session not available");
const NOT_AN_EMERGENCY: Failure =
    Failure::Rx(UNAUTHORIZED_NON_EMERGENCY_SESSION, "unauthorized non-emergency session");

/// A Diameter Session-Id: the IMS instance that opened the session, and its number there.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct RxSessionId {
    ims: u16,
    number: u64,
}

/// A call for which a P-CSCF wants a speech bearer.
pub(super) struct Call {
    ims: u16,
    session_number: u64,
    /// The packets that the bearer is to carry.
    pub filter: PacketFilter,
    /// The transaction of the request that is answered when the bearer is up.
    awaiting: Option<u32>,
}

impl Call {
    fn session(&self) -> RxSessionId {
        RxSessionId { ims: self.ims, number: self.session_number }
    }
}

/// A P-CSCF's request, decoded.
pub(crate) struct RxRequest {
    session: RxSessionId,
    transaction: u32,
    purpose: Purpose,
}

enum Purpose {
    /// An AA-Request for the speech bearer of a call.
    Speech { ue_address: IpAddr, emergency: bool, filter: PacketFilter },
    /// An AA-Request to be told when the connection that carries a registration is gone.
    Signalling { ue_address: IpAddr },
    /// A Session-Termination-Request, which ends either.
    Termination,
}

impl RxRequest {
    /// `None` for an answer, which needs no action, and for what cannot be read.
    pub fn read(from: Address, rx: Rx, cx: &mut Cx<'_>) -> Option<Self> {
        cx.name(rx.name());
        let purpose = match rx.message {
            RxMessage::AaRequest { ue_address, service_urn, remote, .. } => {
                let filter = PacketFilter {
                    remote_address: Some(remote.ip()),
                    protocol: Some(UDP),
                    remote_ports: Some((remote.port(), remote.port().saturating_add(1))),
                };
                let emergency = service_urn.is_some_and(|urn| urn.starts_with("sos"));
                Purpose::Speech { ue_address, emergency, filter }
            }
            RxMessage::SignallingRequest { ue_address } => Purpose::Signalling { ue_address },
            RxMessage::SessionTerminationRequest {} => Purpose::Termination,
            _ => return None,
        };
        let session = RxSessionId { ims: from.instance, number: rx.session };
        Some(Self { session, transaction: rx.transaction, purpose })
    }
}

impl Sessions {
    /// The UE that a request is about (TS 29.213 5.2: session binding).
    pub fn ue_of(&self, request: &RxRequest, gateway: &Gateway) -> Option<CoreUeId> {
        match request.purpose {
            Purpose::Speech { ue_address, .. } | Purpose::Signalling { ue_address } => {
                gateway.holder(ue_address)
            }
            Purpose::Termination => self.by_rx_session.get(&request.session).copied(),
        }
    }

    /// Answers a request for which [`Self::ue_of`] found no UE.
    pub fn refuse_for_unknown_ue(&self, request: &RxRequest, cx: &mut Cx<'_>) {
        let result = match request.purpose {
            Purpose::Speech { ue_address, .. } => {
                let ue = format_args!("IP address {ue_address}");
                cx.failed(Procedure::SpeechBearer, Peer::Unknown, ue, NO_CONNECTION);
                IP_CAN_SESSION_NOT_AVAILABLE
            }
            Purpose::Signalling { .. } => IP_CAN_SESSION_NOT_AVAILABLE,
            Purpose::Termination => DIAMETER_UNKNOWN_SESSION_ID,
        };
        self.answer(request, result, cx);
    }

    /// Answers a request with a Diameter result code.
    pub fn answer(&self, request: &RxRequest, result: u32, cx: &mut Cx<'_>) {
        let answer = match request.purpose {
            Purpose::Termination => RxMessage::SessionTerminationAnswer { result },
            _ => RxMessage::AaAnswer { result },
        };
        self.send(request.session, request.transaction, answer, cx);
    }

    fn abort(&self, session: RxSessionId, cx: &mut Cx<'_>) {
        let transaction = cx.random().u32(..);
        self.send(session, transaction, RxMessage::AbortSessionRequest {}, cx);
    }

    fn send(&self, session: RxSessionId, transaction: u32, message: RxMessage, cx: &mut Cx<'_>) {
        let (pcscf, pcrf) = (session.ims, cx.address().instance);
        let bytes =
            Rx { session: session.number, pcscf, pcrf, transaction, message }.encode(self.home);
        cx.sight(Layer::Rx, Direction::Uplink, None, &bytes);
        cx.send(Address { role: Role::Ims, instance: pcscf }, Route::Rx, bytes);
    }
}

impl<A: Amf> Smf<'_, '_, A> {
    /// Acts on a P-CSCF's request about this UE. Gives the result for the caller to answer with,
    /// unless the answer has been sent or waits for the speech bearer.
    pub fn rx_request(&mut self, request: &RxRequest) -> Option<u32> {
        let RxRequest { session, transaction, .. } = *request;
        match request.purpose {
            Purpose::Speech { ue_address, emergency, filter } => {
                let (ims, session_number) = (session.ims, session.number);
                let call = Call { ims, session_number, filter, awaiting: Some(transaction) };
                self.authorise_call(ue_address, emergency, call).err()
            }
            Purpose::Signalling { ue_address } => Some(self.watch_signalling(ue_address, session)),
            Purpose::Termination => {
                self.sessions.answer(request, DIAMETER_SUCCESS, self.cx);
                self.session_terminated(session);
                None
            }
        }
    }

    fn pdn_with(&mut self, address: IpAddr) -> Option<&mut PdnConnection> {
        self.ue.pdns.iter_mut().find(|pdn| pdn.tunnels.has_address(address, self.cx))
    }

    /// Gives the result to answer with.
    fn watch_signalling(&mut self, address: IpAddr, session: RxSessionId) -> u32 {
        let served = self.pdn_with(address).filter(|pdn| pdn.tunnels.pcscf() == Some(session.ims));
        let Some(pdn) = served else { return IP_CAN_SESSION_NOT_AVAILABLE };
        if let Some(number) = pdn.signalling.replace(session.number) {
            self.sessions.by_rx_session.remove(&RxSessionId { number, ..session });
        }
        self.sessions.by_rx_session.insert(session, self.amf.id());
        DIAMETER_SUCCESS
    }

    /// Tells the P-CSCF that the connection which carries a registration is gone.
    pub(super) fn abort_signalling(&mut self, id: u8) {
        let watched = self.pdn(id).and_then(|pdn| pdn.tunnels.pcscf().zip(pdn.signalling.take()));
        if let Some(session) = watched.map(|(ims, number)| RxSessionId { ims, number }) {
            self.sessions.by_rx_session.remove(&session);
            self.sessions.abort(session, self.cx);
        }
    }

    /// The error is the result to refuse the call with.
    fn authorise_call(&mut self, address: IpAddr, emergency: bool, call: Call) -> Result<(), u32> {
        let Some(pdn) = self.pdn_with(address) else {
            self.failed(Procedure::SpeechBearer, NO_CONNECTION);
            return Err(IP_CAN_SESSION_NOT_AVAILABLE);
        };
        if pdn.emergency && !emergency {
            self.failed(Procedure::SpeechBearer, NOT_AN_EMERGENCY);
            return Err(UNAUTHORIZED_NON_EMERGENCY_SESSION);
        }
        let id = pdn.id();
        if pdn.call.as_ref().is_some_and(|earlier| earlier.session() != call.session()) {
            self.abort_call(id, Failure::Other("another call took its place"));
        }
        self.sessions.by_rx_session.insert(call.session(), self.amf.id());
        if let Some(pdn) = self.pdn(id) {
            pdn.call = Some(Box::new(call));
        }
        self.reconcile(id);
        Ok(())
    }

    /// Answers the P-CSCF, once both the cell and the UE have the speech bearer.
    pub(super) fn answer_call(&mut self, id: u8) {
        let Some(pdn) = self.pdn(id) else { return };
        let ready = pdn.speech_state == BearerState::Active && pdn.tunnels.has_speech_downlink();
        if let Some(call) = pdn.call.as_mut().filter(|_| ready)
            && let Some(transaction) = call.awaiting.take()
        {
            let (session, result) = (call.session(), DIAMETER_SUCCESS);
            self.sessions.send(session, transaction, RxMessage::AaAnswer { result }, self.cx);
            self.cx.completed(Procedure::SpeechBearer);
        }
    }

    /// Removes a connection's call. If that still waited for its bearer, the set-up has failed.
    fn take_call(&mut self, id: u8, why: Failure) -> Option<Box<Call>> {
        let call = self.pdn(id)?.call.take()?;
        self.sessions.by_rx_session.remove(&call.session());
        if call.awaiting.is_some() {
            self.failed(Procedure::SpeechBearer, why);
        }
        Some(call)
    }

    /// The speech bearer could not be set up. The call can go on without.
    pub(super) fn refuse_call(&mut self, id: u8, why: Failure) {
        if let Some(call) = self.take_call(id, why)
            && let Some(transaction) = call.awaiting
        {
            let answer = RxMessage::AaAnswer { result: REQUESTED_SERVICE_NOT_AUTHORIZED };
            self.sessions.send(call.session(), transaction, answer, self.cx);
        }
    }

    /// Tells the P-CSCF that its call can no longer reach the UE on this connection.
    pub(super) fn abort_call(&mut self, id: u8, why: Failure) {
        if let Some(call) = self.take_call(id, why) {
            self.sessions.abort(call.session(), self.cx);
        }
    }

    /// The UE cannot be reached: aborts each of its calls, and drops their speech bearers.
    pub fn abort_calls(&mut self, why: Failure) {
        while let Some(id) = self.find(|pdn| pdn.call.is_some()) {
            self.abort_call(id, why);
            self.reconcile(id);
        }
    }

    fn session_terminated(&mut self, session: RxSessionId) {
        let watched = (Some(session.ims), Some(session.number));
        if let Some(pdn) =
            self.ue.pdns.iter_mut().find(|pdn| (pdn.tunnels.pcscf(), pdn.signalling) == watched)
        {
            pdn.signalling = None;
            self.sessions.by_rx_session.remove(&session);
        }
        if let Some(id) =
            self.find(|pdn| pdn.call.as_ref().is_some_and(|it| it.session() == session))
        {
            self.take_call(id, Failure::Other("the P-CSCF ended the call first"));
            self.reconcile(id);
        }
    }
}

#[cfg(test)]
mod tests {
    use mayday_nas::SessionMessage;
    use mayday_types::Rat;

    use super::*;
    use crate::bench::{BOTH, Bench};

    #[test]
    fn the_pcscf_is_answered_once_the_cell_and_the_ue_have_the_speech_bearer() {
        for rat in BOTH {
            let mut core = Bench::attached(rat);
            assert_eq!(core.outcomes(Procedure::SessionSetup), (1, 0));
            core.request_speech();
            core.cell_sets_up_bearers();
            assert_eq!(core.rx, []);
            match rat {
                Rat::Lte => {
                    core.send_session(6, SessionMessage::ActivateDedicatedEpsBearerContextAccept {})
                }
                Rat::Nr => core.send_session(5, SessionMessage::PduSessionModificationComplete {}),
            }
            assert_eq!(core.rx, [RxMessage::AaAnswer { result: DIAMETER_SUCCESS }]);
            assert_eq!(core.outcomes(Procedure::SpeechBearer), (1, 0));
        }
    }

    #[test]
    fn a_speech_bearer_that_the_ue_never_accepts_is_refused() {
        for rat in BOTH {
            let mut core = Bench::attached(rat);
            core.request_speech();
            core.wait(if rat == Rat::Lte { 5 * 8 } else { 5 * 16 } - 1);
            assert_eq!(core.rx, []);
            core.wait(1);
            assert_eq!(core.rx, [RxMessage::AaAnswer { result: REQUESTED_SERVICE_NOT_AUTHORIZED }]);
            let cause = if rat == Rat::Lte { "T3485 expired" } else { "T3591 expired" };
            assert_eq!(core.incident(Procedure::SpeechBearer).cause, cause);
        }
    }
}
