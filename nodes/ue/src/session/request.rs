//! What the UE asks for: a connection, or the end of one (TS 24.301 6.5, TS 24.501 6.4).

use std::time::Duration;

use mayday_common::settings::{ApnCondition, Fault};
use mayday_common::{Failure, Indication};
use mayday_nas::{Nas, RequestType, RequestedOptions, Session, SessionMessage, session_cause};
use mayday_types::Rat;

use super::{EMERGENCY_APN, IMS_APN, Wish};
use crate::timer::Kind;
use crate::ue::Phone;

const STEP: &str = "PDN connection";

pub(crate) struct Pending {
    pub pti: u8,
    pub emergency: bool,
    /// It is the first connection of this attach.
    pub first: bool,
    /// The connection that it asks to close.
    pub closes: Option<u8>,
    /// What an ESM INFORMATION RESPONSE will say.
    pub apn: Option<&'static str>,
    pub options: RequestedOptions,
    /// The request, and how long its timer is. One that rides on an attach has none.
    repeat: Option<(Nas, Duration)>,
    resends_left: u8,
}

impl Phone<'_, '_> {
    /// With the UE connected and free, takes the next step towards the connections that it needs.
    pub fn tend_sessions(&mut self) -> bool {
        if self.ue.sessions.pending.is_some() || self.configure_addresses() {
            return false;
        }
        self.ue.mobility.wants_user_plane = false;
        if std::mem::take(&mut self.ue.sessions.just_attached) {
            self.indicate(Indication::Attached);
            self.call_attached();
        }
        if std::mem::take(&mut self.ue.sessions.needs_first) {
            let emergency = self.ue.mobility.emergency_only;
            let (apn, wants_pcscf) = self.first_apn(emergency);
            self.open(emergency, apn, wants_pcscf, true);
            return false;
        }
        if self.ue.sessions.wishes.is_empty() {
            return self.tend_call();
        }
        match self.ue.sessions.wishes.remove(0) {
            Wish::Open(apn) if apn.eq_ignore_ascii_case(EMERGENCY_APN) => {
                self.open(true, None, true, false)
            }
            Wish::Open(apn) => {
                self.open(false, Some(&apn), apn.eq_ignore_ascii_case(IMS_APN), false)
            }
            Wish::Close(apn) => return !self.close(&apn),
        }
        false
    }

    /// The APN of the first connection, and whether the IMS is behind it (TS 36.508 table 4.7.3-14).
    fn first_apn(&self, emergency: bool) -> (Option<&'static str>, bool) {
        match self.ue.settings.apn {
            _ if emergency => (None, true),
            ApnCondition::Internet => (Some("internet"), false),
            ApnCondition::ImsDefault => (None, true),
            ApnCondition::ImsProvided => (Some(IMS_APN), true),
        }
    }

    fn begin_session(&mut self, emergency: bool, wants_pcscf: bool, first: bool) -> &mut Pending {
        let (settings, sessions) = (&self.ue.settings, &mut self.ue.sessions);
        // TS 24.007 11.2.3.1a: 1 to 254.
        sessions.last_pti = sessions.last_pti % 254 + 1;
        let options = RequestedOptions {
            wants_pcscf_ipv4: wants_pcscf && settings.pdn_type.has_ipv4(),
            wants_pcscf_ipv6: wants_pcscf && settings.pdn_type.has_ipv6(),
            wants_dhcp: settings.dhcp && settings.pdn_type.has_ipv4(),
        };
        let pending = Pending {
            pti: sessions.last_pti,
            emergency,
            first,
            closes: None,
            apn: None,
            options,
            repeat: None,
            resends_left: 4,
        };
        sessions.pending.insert(Box::new(pending))
    }

    pub(super) fn request_type(&self, emergency: bool) -> RequestType {
        if emergency && !self.ue.has(Fault::NormalRequestType) {
            RequestType::Emergency
        } else {
            RequestType::Initial
        }
    }

    /// The request that rides on an attach. TS 24.301 6.5.1.2: an APN is never sent unprotected.
    pub fn first_pdn_request(&mut self, emergency: bool) -> Session {
        let (apn, wants_pcscf) = self.first_apn(emergency);
        let esm_information_transfer = self.ue.settings.esm_information;
        let (request_type, pdn_type) = (self.request_type(emergency), self.ue.settings.pdn_type);
        let keeps_back = esm_information_transfer || apn == Some(IMS_APN);
        let pending = self.begin_session(emergency, wants_pcscf, true);
        pending.apn = apn;
        let options = if keeps_back { RequestedOptions::default() } else { pending.options };
        let message = SessionMessage::PdnConnectivityRequest {
            request_type,
            pdn_type,
            esm_information_transfer: keeps_back,
            apn: None,
            options,
        };
        Session { id: 0, pti: pending.pti, message }
    }

    pub fn open(&mut self, emergency: bool, apn: Option<&str>, wants_pcscf: bool, first: bool) {
        let (rat, request_type, pdn_type) =
            (self.rat(), self.request_type(emergency), self.ue.settings.pdn_type);
        let apn = if emergency && self.ue.has(Fault::SendsDnn) { Some(EMERGENCY_APN) } else { apn }
            .map(str::to_owned);
        let taken = self.ue.sessions.active_identities(rat);
        let &mut Pending { pti, options, .. } = self.begin_session(emergency, wants_pcscf, first);
        match rat {
            Rat::Lte => {
                let message = SessionMessage::PdnConnectivityRequest {
                    request_type,
                    pdn_type,
                    esm_information_transfer: false,
                    apn,
                    options,
                };
                self.ask(Nas::Session(Session { id: 0, pti, message }), 8);
            }
            Rat::Nr => {
                let id = (1..=15).find(|id| taken & 1 << id == 0).unwrap_or_default();
                let message = SessionMessage::PduSessionEstablishmentRequest {
                    pdn_type: Some(pdn_type),
                    ssc_mode: Some(1),
                    options,
                };
                // TS 24.501 6.4.1.2: an emergency session names no slice.
                let (s_nssai, session) =
                    ((!emergency).then_some(1), Box::new(Session { id, pti, message }));
                self.ask(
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

    /// Whether there was such a connection.
    fn close(&mut self, apn: &str) -> bool {
        let Some(id) = self.ue.sessions.pdns.iter().find(|pdn| pdn.is_named(apn)).map(|pdn| pdn.id)
        else {
            return false;
        };
        let pending = self.begin_session(false, false, false);
        pending.closes = Some(id);
        let pti = pending.pti;
        match self.rat() {
            Rat::Lte => self.ask(
                Nas::Session(Session {
                    id: 0,
                    pti,
                    message: SessionMessage::PdnDisconnectRequest { linked_bearer: id },
                }),
                6,
            ),
            Rat::Nr => self.ask(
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

    fn ask(&mut self, request: Nas, patience_s: u64) {
        let patience = Duration::from_secs(patience_s);
        self.send_nas(&request);
        self.start(Kind::Session, patience);
        if let Some(pending) = &mut self.ue.sessions.pending {
            pending.repeat = Some((request, patience));
        }
    }

    pub fn session_unanswered(&mut self) {
        let Some(pending) = &mut self.ue.sessions.pending else { return };
        match (pending.resends_left.checked_sub(1), pending.repeat.take()) {
            (Some(left), Some((request, patience))) => {
                pending.resends_left = left;
                self.ask(request, patience.as_secs());
            }
            _ if pending.closes.is_some() => self.close_locally(),
            _ => self.session_failed(Failure::new(STEP, "no answer from the core (T3482)")),
        }
    }

    /// TS 24.301 6.5.2.5: the network does not answer, or does not know the connection.
    fn close_locally(&mut self) {
        let closed = self.conclude_session().and_then(|pending| pending.closes);
        self.release(|id| Some(id) == closed);
    }

    pub fn session_refused(&mut self, cause: u8) {
        let closing =
            self.ue.sessions.pending.as_ref().is_some_and(|pending| pending.closes.is_some());
        if closing && cause == session_cause::INVALID_IDENTITY {
            return self.close_locally();
        }
        // The core has a connection that the UE has not. An update tells it (TS 24.301 5.5.3.2.2).
        self.ue.mobility.update_due |= cause == session_cause::MULTIPLE_PDN_NOT_ALLOWED
            && self.ue.sessions.emergency().is_none();
        self.session_failed(Failure::new(
            STEP,
            format!("rejected with cause {cause}, {}", session_cause::describe(cause)),
        ));
    }

    fn session_failed(&mut self, failure: Failure) {
        if self.conclude_session().is_none() {
            return;
        }
        if self.ue.call.is_some() {
            self.call_setback(failure)
        } else {
            self.indicate(Indication::Failed(failure))
        }
    }

    pub(super) fn conclude_session(&mut self) -> Option<Box<Pending>> {
        self.stop(Kind::Session);
        self.ue.sessions.pending.take()
    }
}
