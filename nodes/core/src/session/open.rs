//! Opening a connection (TS 24.301 6.5.1, TS 24.501 6.4.1).

use bytes::Bytes;
use mayday_common::settings::EmergencyPolicy;
use mayday_common::{Procedure, plan};
use mayday_nas::{
    Addresses, AskedOptions, MoreIes, PdnReject, RequestType, RequestedOptions, Session,
    SessionMessage, session_cause,
};
use mayday_types::{PdnType, Rat, Slice};

use super::pdn::{BearerState, PdnConnection};
use super::request::Request;
use super::{Amf, Service, Smf, lte, nr};
use crate::gateway::GATEWAY_IPV6;
use crate::outcome::Failure;

/// The APN of every emergency connection, whatever the UE asks for (TS 23.401 4.3.12.1).
const EMERGENCY_APN: &str = "sos";

/// TS 23.401 5.3.1.2.2: the gateway chooses it, and any value but its own will do.
const UE_INTERFACE_ID: u64 = 2;

/// What leaves room for GTP-U over IPv6 in an Ethernet frame.
const LINK_MTU: u16 = 1400;

/// What comes with a session message and is not in its model. All but `asked` are from the
/// transport message of 5GS.
#[derive(Default)]
pub(crate) struct Carrier {
    pub request_type: Option<RequestType>,
    pub dnn: Option<String>,
    /// The slice that the AMF has chosen for a new session.
    pub slice: Option<Slice>,
    pub asked: AskedOptions,
}

impl Carrier {
    /// That of an ESM message.
    pub fn of_eps(more: &MoreIes) -> Self {
        Self { asked: more.asked, ..Self::default() }
    }
}

/// A UE's request for a connection, in either system.
pub(crate) struct PdnRequest {
    /// 5GS only: the UE chooses the identity.
    id: u8,
    pti: u8,
    emergency: bool,
    pdn_type: PdnType,
    apn: Option<String>,
    options: RequestedOptions,
    asked: AskedOptions,
    slice: Option<Slice>,
    esm_information: bool,
}

impl PdnRequest {
    /// `None` if `session` is no such request.
    pub fn read(session: Session, carrier: Carrier) -> Option<Self> {
        let Carrier { request_type, dnn, slice, asked } = carrier;
        let (request_type, pdn_type, apn, options, esm_information) = match session.message {
            SessionMessage::PdnConnectivityRequest {
                request_type,
                pdn_type,
                esm_information_transfer,
                apn,
                options,
            } => (Some(request_type), pdn_type, apn, options, esm_information_transfer),
            SessionMessage::PduSessionEstablishmentRequest { pdn_type, options, .. } => {
                (request_type, pdn_type.unwrap_or_default(), dnn, options, false)
            }
            _ => return None,
        };
        let emergency =
            matches!(request_type, Some(RequestType::Emergency | RequestType::ExistingEmergency));
        Some(Self {
            id: session.id,
            pti: session.pti,
            emergency,
            pdn_type,
            apn,
            options,
            asked,
            slice,
            esm_information,
        })
    }

    /// Its refusal, as an ATTACH REJECT carries it.
    pub fn reject(&self, cause: u8) -> PdnReject {
        PdnReject { pti: self.pti, cause }
    }

    /// The ESM INFORMATION REQUEST to send, if the UE holds its APN back until NAS is ciphered.
    pub fn information_request(&self) -> Option<Session> {
        let message = SessionMessage::EsmInformationRequest {};
        self.esm_information.then_some(Session { id: 0, pti: self.pti, message })
    }

    /// Takes what an ESM INFORMATION RESPONSE adds. False for any other message, or another PTI.
    pub fn add_information(&mut self, response: Session, asked: AskedOptions) -> bool {
        let SessionMessage::EsmInformationResponse { apn, options } = response.message else {
            return false;
        };
        if response.pti != self.pti {
            return false;
        }
        self.apn = apn;
        if (options, asked) != Default::default() {
            (self.options, self.asked) = (options, asked);
        }
        true
    }
}

impl<A: Amf> Smf<'_, '_, A> {
    /// Makes the connection, and the message that gives it to the UE. The error is an ESM cause.
    pub fn open_pdn(&mut self, request: &PdnRequest) -> Result<(Session, MoreIes), u8> {
        self.create_pdn(request)
            .inspect_err(|&cause| self.failed(Procedure::SessionSetup, Failure::Esm(cause)))
    }

    fn create_pdn(&mut self, request: &PdnRequest) -> Result<(Session, MoreIes), u8> {
        let service = self.amf.service();
        let (settings, rat) = (self.cx.settings, self.amf.rat());
        let emergency = request.emergency || service == Service::EmergencyAttach;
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
            false if service != Service::Normal => Err(session_cause::REQUEST_REJECTED),
            false if !offered => {
                self.cx.warn(format_args!(
                    "the UE asks for the APN or DNN `{asked}`, which is not in core.apns"
                ));
                Err(session_cause::UNKNOWN_APN)
            }
            false => Ok(asked),
        }?;
        let pdn_type = match (request.pdn_type, settings.core.pdn_type) {
            (PdnType::Ipv4v6, only) | (only, PdnType::Ipv4v6) => only,
            (asked, only) if asked == only => only,
            (_, PdnType::Ipv4) => return Err(session_cause::IPV4_ONLY_ALLOWED),
            (_, PdnType::Ipv6) => return Err(session_cause::IPV6_ONLY_ALLOWED),
        };
        let id = match rat {
            Rat::Lte => self.free_bearer().ok_or(session_cause::INSUFFICIENT_RESOURCES)?,
            Rat::Nr if (1..=15).contains(&request.id) => request.id,
            Rat::Nr => return Err(session_cause::INVALID_IDENTITY),
        };
        let options = request.options;
        let needs_ims = emergency || options.wants_pcscf_ipv4 || options.wants_pcscf_ipv6;
        let ims = needs_ims
            .then(|| self.cx.random().choice(self.sessions.best_pcscfs()).copied())
            .flatten();
        if emergency && ims.is_none() {
            return Err(session_cause::INSUFFICIENT_RESOURCES);
        }
        let qci = if emergency || apn.eq_ignore_ascii_case("ims") { 5 } else { 9 };
        // As the reference flows of TS 38.508-1 4.8.2.
        let qfi = if qci == 5 { 2 } else { 1 };
        let tunnels = self
            .gateway
            .create_session(self.amf.id(), (id, qfi), pdn_type, ims)
            .ok_or(session_cause::INSUFFICIENT_RESOURCES)?;

        let (pcscf, own) = (ims.map(plan::ims_addresses), tunnels.ipv4(self.cx));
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
        let pdn = PdnConnection {
            tunnels,
            // A PDU SESSION ESTABLISHMENT ACCEPT has no answer.
            state: if rat == Rat::Nr { BearerState::Active } else { BearerState::ActivePending },
            speech_state: BearerState::Inactive,
            pti: request.pti,
            emergency,
            qci,
            setting_up: true,
            accept: None,
            closing: None,
            signalling: None,
            call: None,
            pending: None,
        };
        let slice = request.slice.filter(|_| !emergency);
        // A bare SST is in the message itself.
        let mut more = MoreIes::of_slices(slice.into_iter().filter(|it| it.sd.is_some()).collect());
        more.asked = request.asked;
        more.dns_ipv4 = pdn_type.has_ipv4().then_some(plan::GATEWAY);
        more.dns_ipv6 = pdn_type.has_ipv6().then_some(GATEWAY_IPV6);
        more.link_mtu = pdn_type.has_ipv4().then_some(LINK_MTU);
        let message = match rat {
            Rat::Lte => lte::activate_default(&pdn, apn, addresses),
            Rat::Nr => nr::establishment_accept(&pdn, slice, apn, addresses),
        };
        self.ue.pdns.push(pdn);
        Ok((Session { id, pti: request.pti, message }, more))
    }

    /// The lowest EPS bearer identity that the UE does not use.
    pub(super) fn free_bearer(&self) -> Option<u8> {
        let taken = self.ue.bearer_status(self.amf.rat());
        (5..=12).find(|id| taken & 1 << id == 0)
    }

    /// An attached UE asks for a connection.
    pub(super) fn pdn_request(&mut self, request: &PdnRequest) {
        match self.amf.rat() {
            // TS 24.301 6.5.1.6: a repeated request leaves the first to go on.
            Rat::Lte
                if self.ue.pdns.iter().any(|pdn| !pdn.is_active() && pdn.pti == request.pti) =>
            {
                return;
            }
            Rat::Lte => {}
            Rat::Nr => match self
                .pdn(request.id)
                .filter(|pdn| pdn.pti == request.pti)
                .and_then(|pdn| pdn.accept.as_deref().map(Bytes::copy_from_slice))
            {
                // The same request again gets the same session, whichever answer the UE has taken.
                Some(plain) => {
                    let nas = self.amf.protect(&plain, self.cx);
                    return self.set_up_resource(request.id, nas);
                }
                // TS 24.501 6.4.1.7: the UE no longer has the session that had this identity.
                None => {
                    // The same clause says so of an earlier emergency session.
                    let why = Failure::Other("the UE asked for the session anew");
                    if let Some(earlier) = self.find(|pdn| pdn.emergency && request.emergency) {
                        self.release_locally(earlier, why);
                    }
                    self.release_locally(request.id, why);
                }
            },
        }
        match (self.open_pdn(request), self.amf.rat()) {
            (Ok((session, more)), rat) => {
                let (id, plain) = (session.id, self.encode(session, &more));
                let nas = match rat {
                    Rat::Lte => self.start_encoded_request(id, Request::Activation, plain),
                    Rat::Nr => {
                        let nas = self.amf.protect(&plain, self.cx);
                        self.pdn(id)
                            .into_iter()
                            .for_each(|pdn| pdn.accept = Some(plain[..].into()));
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
}
