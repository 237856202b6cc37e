//! What the core says on Rx, about the session of a call or of a registration.

use bytes::Bytes;
use mayday_rx::{
    DIAMETER_SUCCESS, DIAMETER_UNKNOWN_SESSION_ID, IP_CAN_SESSION_NOT_AVAILABLE, Rx, RxMessage,
};

use super::{CallKey, Pcscf};
use crate::{Cx, rx};

impl Pcscf {
    pub fn on_rx(&mut self, core: u16, bytes: &Bytes, cx: &mut Cx<'_>) {
        let message = match Rx::decode(bytes) {
            Ok(message) => message,
            Err(error) => return cx.undecodable("Rx", error),
        };
        cx.name(message.name());
        let key = CallKey(message.session);
        match message.message {
            RxMessage::AaAnswer { result } => {
                if self.out.rx.take_answer(&message, cx) {
                    self.on_rx_result(key, Some(result), cx);
                } else if result == DIAMETER_SUCCESS && !self.has_session(key) {
                    // A late copy of the request has opened the session again.
                    self.out.rx.terminate(core, key, cx);
                }
            }
            RxMessage::SessionTerminationAnswer { .. } => _ = self.out.rx.take_answer(&message, cx),
            RxMessage::AbortSessionRequest {} => {
                let known = self.has_session(key);
                let result = if known { DIAMETER_SUCCESS } else { DIAMETER_UNKNOWN_SESSION_ID };
                rx::answer(core, message, RxMessage::AbortSessionAnswer { result }, cx);
                self.with_call(key, cx, |call, io| match call.is_replaced {
                    // Its bearer has gone to the call that it was transferred to.
                    true => call.release_bearer(io),
                    false => call.lose_all(|party| party.ue().is_some(), io),
                });
                if let Some(place) = self.registrar.watched(key) {
                    self.registrar.remove(place, &mut self.out.rx, cx);
                }
            }
            _ => cx.undecodable("Rx", format_args!("{} is not for a P-CSCF", message.name())),
        }
    }

    /// With no result, the core has not answered in time.
    pub(super) fn on_rx_result(&mut self, key: CallKey, result: Option<u32>, cx: &mut Cx<'_>) {
        let of_call = self.with_call(key, cx, |call, io| call.on_bearer(result, io));
        // The connection went before the core could be asked to watch it.
        if !of_call
            && result == Some(IP_CAN_SESSION_NOT_AVAILABLE)
            && let Some(place) = self.registrar.watched(key)
        {
            self.registrar.forget(place, cx);
        }
    }

    fn has_session(&self, key: CallKey) -> bool {
        self.calls.get(&key).is_some_and(|call| call.has_session())
            || self.registrar.watched(key).is_some()
            || self.out.rx.is_waiting(key)
    }
}
