//! The policy function: the P-CSCF asks over Rx for the speech bearer of a call (TS 29.214 4.4).
//!
//! The request is answered when the bearer is up, which tells the P-CSCF to let the call through.
//! A registration has a session of its own, which is aborted when the connection goes (4.4.6.1).

use mayday_common::{Address, Layer, Role, Route};
use mayday_packet::UDP;
use mayday_rx::{
    DIAMETER_SUCCESS, DIAMETER_UNKNOWN_SESSION_ID, IP_CAN_SESSION_NOT_AVAILABLE,
    REQUESTED_SERVICE_NOT_AUTHORIZED, Rx, RxMessage, UNAUTHORIZED_NON_EMERGENCY_SESSION,
};
use mayday_types::{Direction, PacketFilter};

use crate::context::Work;
use crate::registry::Registry;
use crate::session::Call;
use crate::{Core, Cx};

impl Registry {
    fn send_rx(
        &self,
        ims: u16,
        session: u64,
        transaction: u32,
        message: RxMessage,
        cx: &mut Cx<'_>,
    ) {
        let bytes =
            Rx { session, pcscf: ims, pcrf: self.instance, transaction, message }.encode(self.home);
        cx.sight(Layer::Rx, Direction::Uplink, None, &bytes);
        cx.send(Address { role: Role::Ims, instance: ims }, Route::Rx, bytes);
    }
}

impl Core {
    pub(crate) fn rx(&mut self, from: Address, bytes: &[u8], cx: &mut Cx<'_>) {
        let request = match Rx::decode(bytes) {
            Ok(request) => request,
            Err(error) => return cx.undecodable("Rx message", error),
        };
        cx.name(request.name());
        let (ims, session, transaction) = (from.instance, request.session, request.transaction);
        match request.message {
            RxMessage::AaRequest { ue_address, service_urn, remote, .. } => {
                let ports = (remote.port(), remote.port().saturating_add(1));
                let filter = PacketFilter {
                    remote_address: Some(remote.ip()),
                    protocol: Some(UDP),
                    remote_ports: Some(ports),
                };
                let call = Call { ims, session, filter, awaiting: Some(transaction) };
                let emergency = service_urn.is_some_and(|urn| urn.starts_with("sos"));
                let mut refusal = Some(IP_CAN_SESSION_NOT_AVAILABLE);
                if let Some(ue) = self.holder(ue_address) {
                    self.with(ue, cx, |task| {
                        refusal = task.want_call(ue_address, emergency, call).err()
                    });
                }
                if let Some(result) = refusal {
                    self.registry.send_rx(
                        ims,
                        session,
                        transaction,
                        RxMessage::AaAnswer { result },
                        cx,
                    );
                }
            }
            RxMessage::SignallingRequest { ue_address } => {
                let mut result = IP_CAN_SESSION_NOT_AVAILABLE;
                if let Some(ue) = self.holder(ue_address) {
                    self.with(ue, cx, |task| result = task.watch(ue_address, ims, session));
                }
                let answer = RxMessage::AaAnswer { result };
                self.registry.send_rx(ims, session, transaction, answer, cx);
            }
            RxMessage::SessionTerminationRequest {} => {
                let ue = self.registry.by_rx_session.get(&(ims, session)).copied();
                let result =
                    if ue.is_some() { DIAMETER_SUCCESS } else { DIAMETER_UNKNOWN_SESSION_ID };
                self.registry.send_rx(
                    ims,
                    session,
                    transaction,
                    RxMessage::SessionTerminationAnswer { result },
                    cx,
                );
                ue.into_iter()
                    .for_each(|ue| self.with(ue, cx, |task| task.session_ended(ims, session)));
            }
            _ => {}
        }
    }
}

impl Work<'_, '_> {
    /// Gives the result to answer with.
    fn watch(&mut self, address: std::net::IpAddr, ims: u16, session: u64) -> u32 {
        let served = self.pdn_with(address).filter(|pdn| pdn.ims == Some(ims)).map(|pdn| pdn.id);
        let Some(pdn) = served.and_then(|id| self.pdn(id)) else {
            return IP_CAN_SESSION_NOT_AVAILABLE;
        };
        if let Some(earlier) = pdn.signalling.replace(session) {
            self.registry.by_rx_session.remove(&(ims, earlier));
        }
        self.registry.by_rx_session.insert((ims, session), self.ue.id);
        DIAMETER_SUCCESS
    }

    pub fn abort_signalling(&mut self, id: u8) {
        if let Some((ims, session)) =
            self.pdn(id).and_then(|pdn| pdn.ims.zip(pdn.signalling.take()))
        {
            self.registry.by_rx_session.remove(&(ims, session));
            let (transaction, abort) =
                (self.cx.random().u32(..), RxMessage::AbortSessionRequest {});
            self.registry.send_rx(ims, session, transaction, abort, self.cx);
        }
    }

    fn want_call(
        &mut self,
        address: std::net::IpAddr,
        emergency: bool,
        call: Call,
    ) -> Result<(), u32> {
        let pdn = self.pdn_with(address).ok_or(IP_CAN_SESSION_NOT_AVAILABLE)?;
        if pdn.emergency && !emergency {
            return Err(UNAUTHORIZED_NON_EMERGENCY_SESSION);
        }
        let id = pdn.id;
        if pdn
            .call
            .as_ref()
            .is_some_and(|earlier| (earlier.ims, earlier.session) != (call.ims, call.session))
        {
            self.abort_call(id);
        }
        self.registry.by_rx_session.insert((call.ims, call.session), self.ue.id);
        if let Some(pdn) = self.pdn(id) {
            pdn.call = Some(Box::new(call));
        }
        self.reconcile(id);
        Ok(())
    }

    /// Answers the P-CSCF, once both the cell and the UE have the speech bearer.
    pub fn answer_call(&mut self, id: u8) {
        let Some(pdn) = self.pdn(id) else { return };
        let ready =
            pdn.speech.as_ref().is_some_and(|speech| speech.active && speech.downlink.is_some());
        if let Some(call) = pdn.call.as_mut().filter(|_| ready)
            && let Some(transaction) = call.awaiting.take()
        {
            let (ims, session, result) = (call.ims, call.session, DIAMETER_SUCCESS);
            self.registry.send_rx(
                ims,
                session,
                transaction,
                RxMessage::AaAnswer { result },
                self.cx,
            );
        }
    }

    fn take_call(&mut self, id: u8) -> Option<Box<Call>> {
        let call = self.pdn(id)?.call.take()?;
        self.registry.by_rx_session.remove(&(call.ims, call.session));
        Some(call)
    }

    /// The speech bearer could not be set up. The call can go on without.
    pub fn refuse_call(&mut self, id: u8) {
        if let Some(call) = self.take_call(id)
            && let Some(transaction) = call.awaiting
        {
            let answer = RxMessage::AaAnswer { result: REQUESTED_SERVICE_NOT_AUTHORIZED };
            self.registry.send_rx(call.ims, call.session, transaction, answer, self.cx);
        }
    }

    /// The UE can no longer be reached on this connection.
    pub fn abort_call(&mut self, id: u8) {
        if let Some(call) = self.take_call(id) {
            let transaction = self.cx.random().u32(..);
            self.registry.send_rx(
                call.ims,
                call.session,
                transaction,
                RxMessage::AbortSessionRequest {},
                self.cx,
            );
        }
    }

    pub fn abort_calls(&mut self) {
        while let Some(id) = self.ue.pdns.iter().find(|pdn| pdn.call.is_some()).map(|pdn| pdn.id) {
            self.abort_call(id);
            self.reconcile(id);
        }
    }

    fn session_ended(&mut self, ims: u16, session: u64) {
        let watched = (Some(ims), Some(session));
        if let Some(pdn) = self.ue.pdns.iter_mut().find(|pdn| (pdn.ims, pdn.signalling) == watched)
        {
            pdn.signalling = None;
            self.registry.by_rx_session.remove(&(ims, session));
        }
        let holds = |call: &Call| (call.ims, call.session) == (ims, session);
        if let Some(id) =
            self.ue.pdns.iter().find(|pdn| pdn.call.as_deref().is_some_and(holds)).map(|pdn| pdn.id)
        {
            self.take_call(id);
            self.reconcile(id);
        }
    }
}
