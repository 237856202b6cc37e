//! Opening and closing connections and their speech bearers (TS 24.301 6.4 and 6.5, TS 24.501 6).

use mayday_ap::{Ap, Cause};
use mayday_common::plan;
use mayday_common::settings::EmergencyPolicy;
use mayday_nas::{Addresses, Nas, RequestType, Session, SessionMessage, session_cause};
use mayday_security::Header;
use mayday_types::{PdnType, Rat};

use super::{EMERGENCY_APN, Pdn, PdnRequest, Speech};
use crate::context::{Unanswered, Work};
use crate::timer::{Kind, Request};
use crate::{lte, nr};

/// TS 23.401 5.3.1.2.2: the gateway chooses it, and any value but its own will do.
const UE_INTERFACE_ID: u64 = 2;

impl Work<'_, '_> {
    pub fn pdn(&mut self, id: u8) -> Option<&mut Pdn> {
        self.ue.pdns.iter_mut().find(|pdn| pdn.id == id)
    }

    pub fn session_message(
        &mut self,
        session: Session,
        request_type: Option<RequestType>,
        dnn: Option<String>,
    ) {
        use SessionMessage as M;
        let Session { id, pti, .. } = session;
        match session.message {
            M::PdnConnectivityRequest { .. } | M::PduSessionEstablishmentRequest { .. } => {
                PdnRequest::read(session, request_type, dnn)
                    .into_iter()
                    .for_each(|request| self.pdn_request(&request));
            }
            M::PdnDisconnectRequest { linked_bearer } => self.close_request(linked_bearer, pti),
            M::PduSessionReleaseRequest {} => self.close_request(id, pti),
            M::ActivateDefaultEpsBearerContextAccept {}
            | M::ActivateDedicatedEpsBearerContextAccept {}
            | M::DeactivateEpsBearerContextAccept {}
            | M::PduSessionModificationComplete {}
            | M::PduSessionReleaseComplete {} => self.session_answer(id, true),
            M::ActivateDefaultEpsBearerContextReject { .. }
            | M::ActivateDedicatedEpsBearerContextReject { .. }
            | M::PduSessionModificationCommandReject { .. } => self.session_answer(id, false),
            M::Other { .. } => self.send_session(
                id,
                pti,
                M::Status { cause: mayday_nas::cause::MESSAGE_TYPE_NON_EXISTENT },
            ),
            _ => {}
        }
    }

    fn wrap(&self, session: Session) -> Nas {
        match self.ue.rat {
            Rat::Lte => Nas::Session(session),
            Rat::Nr => Nas::DlNasTransport { cause: None, session: Box::new(session) },
        }
    }

    fn send_session(&mut self, id: u8, pti: u8, message: SessionMessage) {
        self.send_nas(&self.wrap(Session { id, pti, message }));
    }

    /// Makes the connection, and the message that gives it to the UE. The error is an ESM cause.
    pub fn open_pdn(&mut self, request: &PdnRequest) -> Result<Session, u8> {
        let (settings, rat) = (self.cx.settings, self.ue.rat);
        // Whatever its request says, an emergency attach gets the emergency connection.
        let emergency = request.emergency || (self.ue.emergency_only && self.ue.attach.is_some());
        let asked = request.apn.as_deref().unwrap_or(&settings.core.default_apn);
        let offered = settings
            .core
            .apns
            .iter()
            .chain([&settings.core.default_apn])
            .any(|apn| apn.eq_ignore_ascii_case(asked));
        let apn = match emergency {
            true if settings.network.emergency_policy == EmergencyPolicy::None => {
                Err(session_cause::SERVICE_OPTION_NOT_SUPPORTED)
            }
            // TS 24.301 6.5.1.6.
            true if self.ue.has_emergency_bearers() => Err(session_cause::MULTIPLE_PDN_NOT_ALLOWED),
            true => Ok(EMERGENCY_APN),
            false if self.ue.emergency_only || self.ue.withdrawn => {
                Err(session_cause::REQUEST_REJECTED)
            }
            false if !offered => Err(session_cause::UNKNOWN_APN),
            false => Ok(asked),
        }?;
        let pdn_type = match (request.pdn_type, settings.core.pdn_type) {
            (PdnType::Ipv4v6, only) | (only, PdnType::Ipv4v6) => only,
            (asked, only) if asked == only => only,
            // Causes 50 and 51: only IPv4, or only IPv6, is allowed.
            (_, only) => return Err(if only == PdnType::Ipv4 { 50 } else { 51 }),
        };
        let id = match rat {
            Rat::Lte => self.free_bearer().ok_or(session_cause::INSUFFICIENT_RESOURCES)?,
            Rat::Nr if (1..=15).contains(&request.id) => request.id,
            Rat::Nr => return Err(session_cause::INVALID_IDENTITY),
        };
        let options = request.options;
        let needs_ims = emergency || options.wants_pcscf_ipv4 || options.wants_pcscf_ipv6;
        let ims = needs_ims.then(|| self.cx.random().choice(&self.registry.ims).copied()).flatten();
        if emergency && ims.is_none() {
            return Err(session_cause::INSUFFICIENT_RESOURCES);
        }
        let address = self
            .registry
            .addresses
            .allocate(self.ue.id)
            .ok_or(session_cause::INSUFFICIENT_RESOURCES)?;

        let (pcscf, own) =
            (ims.map(plan::ims_addresses), plan::ue_ipv4(self.registry.instance, address));
        let addresses = Addresses {
            pdn_type,
            ipv4: pdn_type.has_ipv4().then_some(if options.wants_dhcp {
                std::net::Ipv4Addr::UNSPECIFIED
            } else {
                own
            }),
            ipv6_interface_id: pdn_type.has_ipv6().then_some(UE_INTERFACE_ID),
            pcscf_ipv4: pcscf.map(|it| it.0).filter(|_| pdn_type.has_ipv4()),
            pcscf_ipv6: pcscf.map(|it| it.1).filter(|_| pdn_type.has_ipv6()),
        };
        let qci = if emergency || apn.eq_ignore_ascii_case("ims") { 5 } else { 9 };
        let pdn = Pdn {
            id,
            pti: request.pti,
            emergency,
            qci,
            pdn_type,
            address,
            ims,
            downlink: None,
            active: rat == Rat::Nr,
            accept: None,
            closing: None,
            signalling: None,
            call: None,
            speech: None,
            unanswered: None,
        };
        let message = match rat {
            Rat::Lte => lte::activate_default(&pdn, apn, addresses),
            Rat::Nr => nr::establishment_accept(&pdn, apn, addresses),
        };
        self.ue.pdns.push(pdn);
        Ok(Session { id, pti: request.pti, message })
    }

    fn free_bearer(&self) -> Option<u8> {
        let taken = self.active_identities();
        (5..=12).find(|id| taken & 1 << id == 0)
    }

    fn pdn_request(&mut self, request: &PdnRequest) {
        match self.ue.rat {
            // TS 24.301 6.5.1.6: a repeated request leaves the first to go on.
            Rat::Lte if self.ue.pdns.iter().any(|pdn| !pdn.active && pdn.pti == request.pti) => {
                return;
            }
            Rat::Lte => {}
            Rat::Nr => match self
                .pdn(request.id)
                .filter(|pdn| pdn.pti == request.pti)
                .and_then(|pdn| pdn.accept.clone())
            {
                // The same request again gets the same session, whichever answer the UE has taken.
                Some(plain) => {
                    let nas = self.protect(Header::IntegrityCiphered, &plain);
                    return self.set_up_resource(request.id, nas);
                }
                // TS 24.501 6.4.1.7: the UE no longer has the session that had this identity.
                None => self.drop_pdn(request.id),
            },
        }
        match (self.open_pdn(request), self.ue.rat) {
            (Ok(session), rat) => {
                let id = session.id;
                let nas = match rat {
                    Rat::Lte => self.seal_session_request(id, Request::Activation, session),
                    Rat::Nr => {
                        let plain = self.encode(&self.wrap(session));
                        let nas = self.protect(Header::IntegrityCiphered, &plain);
                        self.pdn(id).into_iter().for_each(|pdn| pdn.accept = Some(plain.clone()));
                        nas
                    }
                };
                self.set_up_resource(id, nas);
            }
            (Err(cause), rat) => {
                self.cx.warn(format_args!(
                    "the core refused a connection with cause {cause}, {}",
                    session_cause::describe(cause)
                ));
                match rat {
                    Rat::Lte => self.send_session(
                        0,
                        request.pti,
                        SessionMessage::PdnConnectivityReject { cause },
                    ),
                    Rat::Nr => self.send_session(
                        request.id,
                        request.pti,
                        SessionMessage::PduSessionEstablishmentReject { cause },
                    ),
                }
            }
        }
    }

    fn close_request(&mut self, id: u8, pti: u8) {
        let last = self.ue.rat == Rat::Lte && self.ue.pdns.len() == 1;
        let cause = match self.pdn(id) {
            Some(_) if last => session_cause::LAST_PDN_DISCONNECTION_NOT_ALLOWED,
            Some(pdn) => {
                pdn.closing = Some(pti);
                return self.reconcile(id);
            }
            None => session_cause::INVALID_IDENTITY,
        };
        match self.ue.rat {
            Rat::Lte => self.send_session(0, pti, SessionMessage::PdnDisconnectReject { cause }),
            Rat::Nr => {
                self.send_session(id, pti, SessionMessage::PduSessionReleaseReject { cause })
            }
        }
    }

    pub fn close_pdns(&mut self, chosen: impl Fn(&Pdn) -> bool) {
        let ids: Vec<u8> =
            self.ue.pdns.iter().filter(|pdn| chosen(pdn)).map(|pdn| pdn.id).collect();
        for id in ids {
            self.pdn(id).into_iter().for_each(|pdn| pdn.closing = Some(0));
            self.reconcile(id);
        }
    }

    /// TS 23.380 5.1: a UE whose P-CSCF has failed loses that connection, and so asks for another.
    pub fn pcscf_lost(&mut self, ims: u16) {
        if self.ue.rat == Rat::Nr || self.ue.pdns.iter().any(|pdn| pdn.ims != Some(ims)) {
            self.close_pdns(|pdn| pdn.ims == Some(ims));
        } else if self.ue.registered && self.ue.link.is_some() {
            self.detach_by_network(true);
        } else {
            self.forget(Cause::NormalRelease);
        }
    }

    pub fn reconcile(&mut self, id: u8) {
        let (rat, ids, free_bearer) = (self.ue.rat, self.ue.ids(), self.free_bearer());
        let Some(pdn) = self.pdn(id).filter(|pdn| pdn.active && pdn.unanswered.is_none()) else {
            return;
        };
        let (wanted, present) = (
            pdn.call.as_ref().map(|call| call.filter),
            pdn.speech.as_ref().map(|it| (it.id, it.filter)),
        );
        let stale = present.filter(|(_, filter)| Some(*filter) != wanted).map(|(speech, _)| speech);
        // With no user plane things are released locally, and the UE learns it when it is back.
        let ids = ids.filter(|_| pdn.downlink.is_some());
        match (pdn.closing, stale, ids) {
            (Some(_), _, None) => self.drop_pdn(id),
            (Some(pti), _, Some(ids)) => {
                let cause = session_cause::REGULAR_DEACTIVATION;
                let (message, speech) = match rat {
                    Rat::Lte => (
                        SessionMessage::DeactivateEpsBearerContextRequest { cause },
                        present.map(|it| it.0),
                    ),
                    Rat::Nr => (SessionMessage::PduSessionReleaseCommand { cause }, None),
                };
                pdn.active = false;
                let nas = Some(self.seal_session_request(
                    id,
                    Request::Deactivation,
                    Session { id, pti, message },
                ));
                let released = [id].into_iter().chain(speech).collect();
                self.send_ap(&Ap::ResourceReleaseCommand {
                    ids,
                    released,
                    cause: Cause::NormalRelease,
                    nas,
                });
            }
            (None, Some(_), None) => {
                pdn.speech = None;
                self.reconcile(id);
            }
            (None, Some(speech), Some(ids)) => {
                let session = if rat == Rat::Lte {
                    lte::deactivate_speech(speech)
                } else {
                    nr::remove_speech(id)
                };
                let nas = Some(self.seal_session_request(id, Request::Deactivation, session));
                self.send_ap(&match rat {
                    Rat::Lte => Ap::ResourceReleaseCommand {
                        ids,
                        released: vec![speech],
                        cause: Cause::NormalRelease,
                        nas,
                    },
                    Rat::Nr => Ap::ResourceModifyRequest {
                        ids,
                        session: id,
                        added_flows: Vec::new(),
                        released_flows: vec![speech],
                        nas,
                    },
                });
            }
            (None, None, _) if present.is_some() => self.answer_call(id),
            (None, None, None) if wanted.is_some() => self.page(),
            (None, None, _) => {
                let speech_id = if rat == Rat::Lte { free_bearer } else { Some(nr::SPEECH_QFI) };
                let (Some(filter), Some(speech)) = (wanted, speech_id) else { return };
                pdn.speech =
                    Some(Box::new(Speech { id: speech, filter, downlink: None, active: false }));
                let session = if rat == Rat::Lte {
                    lte::activate_speech(id, speech, filter)
                } else {
                    nr::add_speech(id, filter)
                };
                let nas = self.seal_session_request(id, Request::Activation, session);
                self.set_up_speech(id, nas);
            }
        }
    }

    fn seal_session_request(&mut self, id: u8, request: Request, session: Session) -> bytes::Bytes {
        let (plain, header) = (self.encode(&self.wrap(session)), Header::IntegrityCiphered);
        let sealed = self.protect(header, &plain);
        if let Some(pdn) = self.pdn(id) {
            pdn.unanswered = Some(Box::new(Unanswered {
                request,
                plain,
                header,
                resends_left: request.resends(),
            }));
        }
        self.start(Kind::Session(id, request), request.patience());
        sealed
    }

    pub fn repeat_session_request(&mut self, id: u8) {
        let Some(pdn) = self.pdn(id) else { return };
        let Some(unanswered) = &mut pdn.unanswered else { return };
        let (request, header, plain) =
            (unanswered.request, unanswered.header, unanswered.plain.clone());
        let Some(left) = unanswered.resends_left.checked_sub(1) else {
            self.cx.warn(format_args!(
                "the core gave up waiting for the answer to a bearer's {request:?}"
            ));
            return self.conclude(id, false);
        };
        unanswered.resends_left = left;
        let no_default = pdn.downlink.is_none();
        let no_speech = pdn.speech.as_ref().is_some_and(|speech| speech.downlink.is_none());
        self.start(Kind::Session(id, request), request.patience());
        let nas = self.protect(header, &plain);
        match request {
            Request::Activation if no_default => self.set_up_resource(id, nas),
            Request::Activation if no_speech => self.set_up_speech(id, nas),
            _ => self.transport(nas),
        }
    }

    /// `named` is a default bearer, a speech bearer or a PDU session.
    fn session_answer(&mut self, named: u8, accepted: bool) {
        let lte = self.ue.rat == Rat::Lte;
        let concerns = |pdn: &&Pdn| match &pdn.speech {
            Some(speech) if lte && pdn.active => speech.id == named,
            _ => pdn.id == named,
        };
        // The default bearer of an attach has no timer of its own.
        let awaited = self
            .ue
            .pdns
            .iter()
            .find(concerns)
            .filter(|pdn| pdn.unanswered.is_some() || !pdn.active);
        if let Some(id) = awaited.map(|pdn| pdn.id) {
            self.conclude(id, accepted);
        }
    }

    /// Ends the procedure under way on a connection. What is being released goes either way.
    pub fn conclude(&mut self, id: u8, accepted: bool) {
        let Some(pdn) = self.pdn(id) else { return };
        let request = pdn.unanswered.take().map(|it| it.request);
        let activated = accepted && request != Some(Request::Deactivation);
        let mut call_fails = false;
        match (pdn.active, activated, &mut pdn.speech) {
            (false, true, _) => pdn.active = true,
            (false, false, _) => self.drop_pdn(id),
            (true, true, Some(speech)) => speech.active = true,
            (true, _, speech) => {
                (*speech, call_fails) = (None, request == Some(Request::Activation))
            }
        }
        request.into_iter().for_each(|request| self.stop(Kind::Session(id, request)));
        if call_fails {
            self.refuse_call(id);
        }
        self.reconcile(id);
    }

    /// Releases a connection locally.
    pub fn drop_pdn(&mut self, id: u8) {
        self.abort_call(id);
        self.abort_signalling(id);
        let Some(at) = self.ue.pdns.iter().position(|pdn| pdn.id == id) else { return };
        let pdn = self.ue.pdns.remove(at);
        self.registry.addresses.free(pdn.address);
        if let Some(unanswered) = pdn.unanswered {
            self.stop(Kind::Session(id, unanswered.request));
        }
    }

    pub fn drop_ordinary_pdns(&mut self) {
        while let Some(id) = self.ue.pdns.iter().find(|pdn| !pdn.emergency).map(|pdn| pdn.id) {
            self.drop_pdn(id);
        }
    }
}
