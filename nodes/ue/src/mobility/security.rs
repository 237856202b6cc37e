//! Identification, authentication and security mode control (TS 24.301 5.4, TS 24.501 5.4).

use bytes::Bytes;
use mayday_common::settings::SuciScheme;
use mayday_nas::{Identity, IdentityType, Nas, Suci, cause};
use mayday_security::{AkaFailure, Header, NasSecurity, conceal, home_public_key, separation_bit};
use mayday_types::{Algorithms, Direction, Key, Octets, Rat, SecurityCapabilities};

use super::LOCAL_KEY;
use crate::ue::Phone;

/// The software version that follows the IMEI's first 14 digits in an IMEISV.
const SOFTWARE_VERSION: u8 = 1;

pub(super) struct FreshKey {
    ksi: u8,
    anchor: Key<32>,
    /// TS 24.301 5.4.2.3: a repeated challenge gets the same answer, and is not put to the USIM.
    rand: [u8; 16],
    res: Octets,
}

impl Phone<'_, '_> {
    /// The IMSI, concealed in 5GS; the IMEI if there is no valid USIM.
    pub(super) fn permanent_identity(&mut self) -> Identity {
        let Some((imsi, home)) = self.ue.valid_usim().map(|usim| (usim.imsi, usim.home)) else {
            return Identity::Imei(self.ue.imei);
        };
        match (self.rat(), self.ue.settings.suci) {
            (Rat::Lte, _) => Identity::Imsi(imsi),
            (Rat::Nr, SuciScheme::Null) => Identity::Suci(Suci {
                home,
                scheme: 0,
                key_id: 0,
                output: conceal(imsi, home, None),
            }),
            (Rat::Nr, SuciScheme::ProfileA) => {
                let public = home_public_key(&self.cx.settings.subscribers.home_private_key());
                let mut ephemeral = Key([0; 32]);
                self.cx.random().fill(&mut ephemeral.0);
                Identity::Suci(Suci {
                    home,
                    scheme: 1,
                    key_id: 1,
                    output: conceal(imsi, home, Some((&public, ephemeral))),
                })
            }
        }
    }

    fn imeisv(&self) -> String {
        format!("{:014}{SOFTWARE_VERSION:02}", self.ue.imei.value() / 10)
    }

    pub(super) fn identity_request(&mut self, wanted: IdentityType) {
        let identity = match wanted {
            IdentityType::Imsi | IdentityType::Suci if self.ue.valid_usim().is_some() => {
                self.permanent_identity()
            }
            IdentityType::Imei => Identity::Imei(self.ue.imei),
            IdentityType::Imeisv => Identity::Imeisv(self.imeisv()),
            _ => Identity::NoIdentity(true),
        };
        self.send_nas(&Nas::IdentityResponse { identity });
    }

    pub(super) fn authentication_request(&mut self, ksi: u8, rand: &[u8], autn: &[u8]) {
        let (Ok(rand), Ok(autn)) = (<[u8; 16]>::try_from(rand), <[u8; 16]>::try_from(autn)) else {
            return self.send_nas(&Nas::Status { cause: cause::INVALID_MANDATORY_INFORMATION });
        };
        if let Some(fresh) = self.ue.mobility.fresh_key.as_ref().filter(|fresh| fresh.rand == rand)
        {
            return self.send_nas(&Nas::AuthenticationResponse { res: fresh.res.clone() });
        }
        let (rat, Some(serving)) = (self.rat(), self.serving().map(|cell| cell.tai.plmn)) else {
            return;
        };
        // TS 24.301 5.4.2.3: with no USIM the request is ignored.
        let Some(usim) = self.ue.usim.as_mut().filter(|usim| !usim.invalid) else { return };
        let failure = |cause, auts| Nas::AuthenticationFailure { cause, auts };
        let answer = match usim.authenticate(self.cx.settings, &self.ue.settings, rand, autn) {
            Err(AkaFailure::Mac) => failure(cause::MAC_FAILURE, None),
            Err(AkaFailure::Synch { auts }) => {
                failure(cause::SYNCH_FAILURE, Some(Octets::copy(&auts)))
            }
            Ok(_) if !separation_bit(&autn) => {
                failure(cause::NON_EPS_AUTHENTICATION_UNACCEPTABLE, None)
            }
            Ok(aka) => {
                let (anchor, res) =
                    (aka.anchor_key(rat, serving, usim.imsi), aka.nas_response(rat, serving));
                self.ue.mobility.fresh_key =
                    Some(Box::new(FreshKey { ksi, anchor, rand, res: res.clone() }));
                Nas::AuthenticationResponse { res }
            }
        };
        self.send_nas(&answer);
    }

    /// Whether the network may choose the null integrity algorithm: only in an emergency (TS 24.301
    /// 5.4.3.3).
    pub(crate) fn accepts_null_integrity(&self) -> bool {
        self.ue.mobility.attached_for_emergency || self.ue.sessions.is_for_emergency()
    }

    /// RRC has verified a security mode command. After a service request this is what proves the
    /// network (TS 24.301 4.4.2.3).
    pub(crate) fn as_security_activated(&mut self) {
        self.ue.mobility.secured = true;
    }

    pub(super) fn security_mode_command(&mut self, command: Nas, pdu: &Bytes) {
        let Nas::SecurityModeCommand {
            algorithms,
            key_set,
            replayed_capabilities,
            imeisv_request,
            ..
        } = command
        else {
            return self.discard_unverified("only a security mode command may start a new context");
        };
        let acceptable = algorithms.integrity != 0 || self.accepts_null_integrity();
        let context = self.context_for(key_set.ksi, algorithms).filter(|_| acceptable);
        let checked =
            context.and_then(|mut security| security.unprotect(pdu).is_ok().then_some(security));
        let security = match checked {
            Some(security) if replayed_capabilities == SecurityCapabilities::ALL => security,
            // A duplicate of the command that was just accepted.
            None if acceptable && self.ue.mobility.secured => {
                return self.discard_unverified("it fails its integrity or replay check");
            }
            checked => {
                self.cx.warn(if acceptable {
                    "the UE could not verify the security mode command"
                } else {
                    "the UE accepts null integrity only in an emergency"
                });
                let cause = if checked.is_some() {
                    cause::SECURITY_CAPABILITIES_MISMATCH
                } else {
                    cause::SECURITY_MODE_REJECTED
                };
                return self.send_nas(&Nas::SecurityModeReject { cause });
            }
        };
        let mobility = &mut self.ue.mobility;
        (mobility.parameters.security, mobility.fresh_key, mobility.secured) =
            (Some(security), None, true);

        let container = mobility.initial_message.clone();
        let complete = self.encode(&Nas::SecurityModeComplete {
            imeisv: imeisv_request.then(|| self.imeisv()),
            container,
        });
        let nas = self.protect(Header::IntegrityCipheredNewContext, complete);
        self.note_key_count();
        self.send_on_srb(nas);
    }

    /// The context that a command names: that of the last authentication, the current one, or null.
    fn context_for(&self, ksi: u8, algorithms: Algorithms) -> Option<NasSecurity> {
        let mobility = &self.ue.mobility;
        let new =
            |anchor| NasSecurity::new(mobility.rat, anchor, ksi, algorithms, Direction::Uplink);
        let null = ksi == 0 && algorithms == Algorithms::NULL;
        let current = mobility
            .parameters
            .security
            .as_ref()
            .filter(|current| current.ksi() == ksi && (mobility.secured || !null));
        match (mobility.fresh_key.as_ref().filter(|fresh| fresh.ksi == ksi), current) {
            (Some(fresh), _) => Some(new(fresh.anchor)),
            (None, Some(current)) => {
                let mut current = current.clone();
                current.reselect(algorithms);
                Some(current)
            }
            (None, None) => null.then(|| new(LOCAL_KEY)),
        }
    }
}
