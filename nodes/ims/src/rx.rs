//! The P-CSCF's requests on Rx (TS 29.214 4.4), each repeated until it is answered.

use std::time::Duration;

use bytes::Bytes;
use mayday_common::{Address, Layer, Role, Route};
use mayday_rx::{Rx, RxMessage};
use mayday_types::Direction;
use rustc_hash::FxHashMap;

use crate::ecscf::Service;
use crate::flow::Flow;
use crate::pcscf::CallKey;
use crate::relay::Speech;
use crate::{Cx, Timer};

const INTERVAL: Duration = Duration::from_secs(1);
/// A caller waits for a speech bearer, so for 3 s at most.
const AA_ATTEMPTS: u8 = 3;
const OTHER_ATTEMPTS: u8 = 6;
/// For an offer with no `b=AS`: G.711 over IPv6, the most that a speech codec needs.
const DEFAULT_KBPS: u32 = 88;

/// A call's key is the number of its session, and a session has one request at a time.
#[derive(Default)]
pub struct RxClient {
    waiting: FxHashMap<CallKey, Request>,
    last_transaction: u32,
}

struct Request {
    core: u16,
    transaction: u32,
    attempts_left: u8,
    bytes: Bytes,
}

impl RxClient {
    pub fn waiting(&self) -> usize {
        self.waiting.len()
    }

    pub fn is_waiting(&self, session: CallKey) -> bool {
        self.waiting.contains_key(&session)
    }

    pub fn request_bearer(
        &mut self,
        session: CallKey,
        flow: Flow,
        service: Service,
        speech: Speech,
        cx: &mut Cx<'_>,
    ) {
        let request = RxMessage::AaRequest {
            ue_address: flow.peer.ip(),
            service_urn: service.name().map(String::from),
            ue_port: speech.ue_port,
            remote: (flow.local(cx).ip(), speech.relay_port).into(),
            bandwidth_kbps: speech.bandwidth_kbps.unwrap_or(DEFAULT_KBPS),
        };
        self.request(flow.core, session, request, cx);
    }

    pub fn terminate(&mut self, core: u16, session: CallKey, cx: &mut Cx<'_>) {
        self.request(core, session, RxMessage::SessionTerminationRequest {}, cx);
    }

    pub fn request(&mut self, core: u16, session: CallKey, message: RxMessage, cx: &mut Cx<'_>) {
        let attempts = match message {
            RxMessage::AaRequest { .. } => AA_ATTEMPTS,
            _ => OTHER_ATTEMPTS,
        };
        self.last_transaction = self.last_transaction.wrapping_add(1);
        let (pcscf, transaction) = (cx.address().instance, self.last_transaction);
        let request = Rx { session: session.0, pcscf, pcrf: core, transaction, message };
        let bytes = request.encode(cx.settings.network.plmn());
        send(core, bytes.clone(), cx);
        self.waiting
            .insert(session, Request { core, transaction, attempts_left: attempts - 1, bytes });
        cx.start(Timer::Rx(session), INTERVAL);
    }

    /// Whether this is the answer that was waited for.
    pub fn take_answer(&mut self, answer: &Rx, cx: &mut Cx<'_>) -> bool {
        let session = CallKey(answer.session);
        let awaited =
            self.waiting.get(&session).is_some_and(|sent| sent.transaction == answer.transaction);
        if awaited {
            self.waiting.remove(&session);
            cx.stop(Timer::Rx(session));
        }
        awaited
    }

    /// False when the request is given up.
    pub fn retransmit(&mut self, session: CallKey, cx: &mut Cx<'_>) -> bool {
        let Some(request) =
            self.waiting.get_mut(&session).filter(|request| request.attempts_left > 0)
        else {
            self.waiting.remove(&session);
            cx.warn("the core does not answer on Rx");
            return false;
        };
        request.attempts_left -= 1;
        send(request.core, request.bytes.clone(), cx);
        cx.start(Timer::Rx(session), INTERVAL);
        true
    }

    pub fn forget_core(&mut self, core: u16, cx: &mut Cx<'_>) {
        for (session, _) in self.waiting.extract_if(|_, request| request.core == core) {
            cx.stop(Timer::Rx(session));
        }
    }
}

pub fn warn_of_refusal(result: u32, cx: &mut Cx<'_>) {
    cx.warn(format_args!("the core refuses the speech bearer with result {result}"));
}

pub fn answer(core: u16, request: Rx, message: RxMessage, cx: &mut Cx<'_>) {
    send(core, Rx { message, ..request }.encode(cx.settings.network.plmn()), cx);
}

fn send(core: u16, bytes: Bytes, cx: &mut Cx<'_>) {
    cx.sight(Layer::Rx, Direction::Downlink, None, &bytes);
    cx.send(Address { role: Role::Core, instance: core }, Route::Rx, bytes);
}
