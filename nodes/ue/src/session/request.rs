//! What the UE asks for: a connection, or the end of one (TS 24.301 6.5, TS 24.501 6.4).

use std::borrow::Cow;
use std::time::Duration;

use mayday_common::settings::{ApnCondition, Fault};
use mayday_common::{Failure, Indication};
use mayday_nas::{Nas, RequestType, RequestedOptions, Session, SessionMessage, session_cause};
use mayday_types::Rat;

use super::{EMERGENCY_APN, IMS_APN};
use crate::mobility::session_advice;
use crate::timer::TimerKind;
use crate::ue::Phone;

const STEP: &str = "PDN connection";

/// A procedure transaction: the one request that awaits its answer (TS 24.301 6.1.3.2).
pub(super) struct Transaction {
    pub(super) pti: u8,
    pub(super) emergency: bool,
    /// It is the first connection of this attach.
    pub(super) first: bool,
    /// The connection that it asks to close.
    pub(super) closes: Option<u8>,
    /// What an ESM INFORMATION RESPONSE will say.
    pub(super) apn: Option<Cow<'static, str>>,
    pub(super) options: RequestedOptions,
    /// The request, and how long its timer is. One that rides on an attach has none.
    repeat: Option<(Nas, Duration)>,
    resends_left: u8,
}

impl Phone<'_, '_> {
    /// Asks for the first connection of a registration, if that is still owed. Whether it was.
    pub(crate) fn open_first_pdn(&mut self) -> bool {
        let is_owed = std::mem::take(&mut self.ue.sessions.needs_first);
        if is_owed {
            let emergency = self.ue.mobility.is_attached_for_emergency();
            let (apn, wants_pcscf) = self.first_apn(emergency);
            self.open(emergency, apn.as_deref(), wants_pcscf, true);
        }
        is_owed
    }

    /// Asks for a further connection. [`EMERGENCY_APN`] means the emergency one.
    pub(crate) fn open_pdn(&mut self, apn: &str) {
        if apn.eq_ignore_ascii_case(EMERGENCY_APN) {
            self.open(true, None, true, false)
        } else {
            self.open(false, Some(apn), apn.eq_ignore_ascii_case(IMS_APN), false)
        }
    }

    /// Handles the expiry of one of session management's timers.
    pub(crate) fn session_timer_expired(&mut self, timer: TimerKind) {
        match timer {
            TimerKind::T3482 => self.session_unanswered(),
            TimerKind::Address => self.address_unanswered(),
            _ => {}
        }
    }

    /// The name of the data network for ordinary traffic.
    pub(super) fn ordinary_apn(&self) -> Cow<'static, str> {
        self.ue.settings.dnn.clone().map_or("internet".into(), Cow::Owned)
    }

    /// The APN of the first connection, and whether the IMS is behind it (TS 36.508 table 4.7.3-14).
    fn first_apn(&self, emergency: bool) -> (Option<Cow<'static, str>>, bool) {
        match self.ue.settings.apn {
            _ if emergency => (None, true),
            ApnCondition::Internet => (Some(self.ordinary_apn()), false),
            ApnCondition::ImsDefault => (None, true),
            ApnCondition::ImsProvided => (Some(IMS_APN.into()), true),
        }
    }

    fn begin_transaction(
        &mut self,
        emergency: bool,
        wants_pcscf: bool,
        first: bool,
    ) -> &mut Transaction {
        let (settings, sessions) = (&self.ue.settings, &mut self.ue.sessions);
        // TS 24.007 11.2.3.1a: 1 to 254.
        sessions.last_pti = sessions.last_pti % 254 + 1;
        let options = RequestedOptions {
            wants_pcscf_ipv4: wants_pcscf && settings.pdn_type.has_ipv4(),
            wants_pcscf_ipv6: wants_pcscf && settings.pdn_type.has_ipv6(),
            wants_dhcp: settings.dhcp && settings.pdn_type.has_ipv4(),
        };
        let transaction = Transaction {
            pti: sessions.last_pti,
            emergency,
            first,
            closes: None,
            apn: None,
            options,
            repeat: None,
            resends_left: 4,
        };
        sessions.transaction.insert(Box::new(transaction))
    }

    pub(super) fn request_type(&self, emergency: bool) -> RequestType {
        if emergency && !self.ue.has(Fault::NormalRequestType) {
            RequestType::Emergency
        } else {
            RequestType::Initial
        }
    }

    /// The request that rides on an attach. TS 24.301 6.5.1.2: an APN is never sent unprotected.
    pub(crate) fn first_pdn_request(&mut self, emergency: bool) -> Session {
        let (apn, wants_pcscf) = self.first_apn(emergency);
        let esm_information_transfer = self.ue.settings.esm_information;
        let (request_type, pdn_type) = (self.request_type(emergency), self.ue.settings.pdn_type);
        let keeps_back = esm_information_transfer
            || apn.as_ref().is_some_and(|apn| apn == IMS_APN || self.ue.settings.dnn.is_some());
        let transaction = self.begin_transaction(emergency, wants_pcscf, true);
        transaction.apn = apn;
        let options = if keeps_back { RequestedOptions::default() } else { transaction.options };
        let message = SessionMessage::PdnConnectivityRequest {
            request_type,
            pdn_type,
            esm_information_transfer: keeps_back,
            apn: None,
            options,
        };
        Session { id: 0, pti: transaction.pti, message }
    }

    fn open(&mut self, emergency: bool, apn: Option<&str>, wants_pcscf: bool, first: bool) {
        let (rat, request_type, pdn_type) =
            (self.rat(), self.request_type(emergency), self.ue.settings.pdn_type);
        let apn = if emergency && self.ue.has(Fault::SendsDnn) { Some(EMERGENCY_APN) } else { apn }
            .map(str::to_owned);
        let taken = self.ue.sessions.active_identities(rat);
        let &mut Transaction { pti, options, .. } =
            self.begin_transaction(emergency, wants_pcscf, first);
        match rat {
            Rat::Lte => {
                let message = SessionMessage::PdnConnectivityRequest {
                    request_type,
                    pdn_type,
                    esm_information_transfer: false,
                    apn,
                    options,
                };
                self.send_session_request(Nas::Session(Session { id: 0, pti, message }), 8);
            }
            Rat::Nr => {
                let id = (1..=15).find(|id| taken & 1 << id == 0).unwrap_or_default();
                let message = SessionMessage::PduSessionEstablishmentRequest {
                    pdn_type: Some(pdn_type),
                    ssc_mode: Some(1),
                    options,
                };
                // TS 24.501 6.4.1.2: an emergency session names no slice.
                let (s_nssai, session) = (
                    (!emergency).then_some(self.ue.mobility.slice().sst),
                    Box::new(Session { id, pti, message }),
                );
                self.send_session_request(
                    Nas::UlNasTransport {
                        request_type: Some(request_type),
                        s_nssai,
                        dnn: apn,
                        session,
                    },
                    16,
                );
            }
        }
    }

    /// Asks to close the connection to `apn`. Whether there was one.
    pub(crate) fn close_pdn(&mut self, apn: &str) -> bool {
        let Some(id) = self.ue.sessions.pdns.iter().find(|pdn| pdn.is_named(apn)).map(|pdn| pdn.id)
        else {
            return false;
        };
        let transaction = self.begin_transaction(false, false, false);
        transaction.closes = Some(id);
        let pti = transaction.pti;
        match self.rat() {
            Rat::Lte => self.send_session_request(
                Nas::Session(Session {
                    id: 0,
                    pti,
                    message: SessionMessage::PdnDisconnectRequest { linked_bearer: id },
                }),
                6,
            ),
            Rat::Nr => self.send_session_request(
                self.wrap(Session {
                    id,
                    pti,
                    message: SessionMessage::PduSessionReleaseRequest {},
                }),
                16,
            ),
        }
        true
    }

    pub(super) fn wrap(&self, session: Session) -> Nas {
        match self.rat() {
            Rat::Lte => Nas::Session(session),
            Rat::Nr => Nas::UlNasTransport {
                request_type: None,
                s_nssai: None,
                dnn: None,
                session: Box::new(session),
            },
        }
    }

    fn send_session_request(&mut self, request: Nas, timeout_s: u64) {
        let timeout = Duration::from_secs(timeout_s);
        self.send_nas(&request);
        self.start(TimerKind::T3482, timeout);
        if let Some(transaction) = &mut self.ue.sessions.transaction {
            transaction.repeat = Some((request, timeout));
        }
    }

    fn session_unanswered(&mut self) {
        let Some(transaction) = &mut self.ue.sessions.transaction else { return };
        match (transaction.resends_left.checked_sub(1), transaction.repeat.take()) {
            (Some(left), Some((request, timeout))) => {
                transaction.resends_left = left;
                self.send_session_request(request, timeout.as_secs());
            }
            _ if transaction.closes.is_some() => self.close_locally(),
            _ => self.session_failed(Failure::new(STEP, "no answer from the core (T3482)")),
        }
    }

    /// TS 24.301 6.5.2.5: the network does not answer, or does not know the connection.
    fn close_locally(&mut self) {
        let closed = self.end_transaction().and_then(|transaction| transaction.closes);
        self.release(|id| Some(id) == closed);
    }

    /// The network has refused the pending request with this ESM or 5GSM cause.
    pub(super) fn session_refused(&mut self, cause: u8) {
        let closing = self
            .ue
            .sessions
            .transaction
            .as_ref()
            .is_some_and(|transaction| transaction.closes.is_some());
        if closing && cause == session_cause::INVALID_IDENTITY {
            return self.close_locally();
        }
        // The core has a connection that the UE has not. An update tells it (TS 24.301 5.5.3.2.2).
        if cause == session_cause::MULTIPLE_PDN_NOT_ALLOWED && !self.ue.sessions.has_emergency_pdn()
        {
            self.ue.mobility.require_update();
        }
        let advice = self.advice(session_advice(cause));
        let text =
            format!("rejected with cause {cause}, {}{advice}", session_cause::describe(cause));
        self.session_failed(Failure::new(STEP, text));
    }

    /// The AMF has sent the pending request back with this 5GMM cause (TS 24.501 5.4.5.3.3).
    pub(crate) fn session_returned(&mut self, cause: u8) {
        let advice = self.advice(Some("compare ue.dnn and network.slices with the subscription"));
        let text = format!(
            "the AMF sent it back with cause {cause}, {}{advice}",
            mayday_nas::cause::describe(cause)
        );
        self.session_failed(Failure::new(STEP, text));
    }

    fn session_failed(&mut self, failure: Failure) {
        if self.end_transaction().is_none() {
            return;
        }
        if self.ue.calls.is_active() {
            self.call_attempt_failed(failure)
        } else {
            self.indicate(Indication::Failed(failure))
        }
    }

    pub(super) fn end_transaction(&mut self) -> Option<Box<Transaction>> {
        self.stop(TimerKind::T3482);
        self.ue.sessions.transaction.take()
    }
}
