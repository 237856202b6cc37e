//! Opening a connection (TS 24.301 6.5.1, TS 24.501 6.4.1).

use mayday_common::plan;
use mayday_common::settings::EmergencyPolicy;
use mayday_nas::{Addresses, Session, SessionMessage, session_cause};
use mayday_security::Header;
use mayday_types::{PdnType, Rat};

use super::{EMERGENCY_APN, Pdn, PdnRequest};
use crate::context::Work;
use crate::timer::Request;
use crate::{lte, nr};

/// TS 23.401 5.3.1.2.2: the gateway chooses it, and any value but its own will do.
const UE_INTERFACE_ID: u64 = 2;

impl Work<'_, '_> {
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

    pub(super) fn free_bearer(&self) -> Option<u8> {
        let taken = self.active_identities();
        (5..=12).find(|id| taken & 1 << id == 0)
    }

    pub(super) fn pdn_request(&mut self, request: &PdnRequest) {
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
                None => {
                    // The same clause says so of an earlier emergency session.
                    let earlier =
                        self.ue.pdns.iter().find(|pdn| pdn.emergency && request.emergency);
                    earlier.map(|pdn| pdn.id).into_iter().for_each(|id| self.drop_pdn(id));
                    self.drop_pdn(request.id);
                }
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
}
