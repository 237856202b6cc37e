//! Identification, authentication and security mode control (TS 24.301 5.4, TS 24.501 5.4).

use bytes::Bytes;
use mayday_common::settings::SuciScheme;
use mayday_nas::{Identity, IdentityType, MoreIes, Nas, Suci, cause};
use mayday_security::{
    AkaFailure, Header, NasSecurity, conceal, conceal_profile_b, hash_mme, home_public_key,
    separation_bit,
};
use mayday_types::{Algorithms, Direction, Key, Octets, Rat, SecurityCapabilities};

use super::{EmmState, LOCAL_KEY};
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
        if self.rat() == Rat::Lte {
            return Identity::Imsi(imsi);
        }
        let keys = &self.cx.settings.subscribers;
        let mut ephemeral = Key([0; 32]);
        let (scheme, output) = match self.ue.settings.suci {
            SuciScheme::Null => (0, conceal(imsi, home, None)),
            SuciScheme::ProfileA => {
                let public = home_public_key(&keys.home_private_key());
                self.cx.random().fill(&mut ephemeral.0);
                (1, conceal(imsi, home, Some((&public, ephemeral))))
            }
            SuciScheme::ProfileB => {
                self.cx.random().fill(&mut ephemeral.0);
                // Now it is above zero and below the curve's order, whatever was drawn.
                ephemeral.0[0] = ephemeral.0[0] >> 1 | 1;
                let output = conceal_profile_b(imsi, home, &keys.home_private_key_b(), &ephemeral);
                (2, output.unwrap_or_default())
            }
        };
        let key_id = keys.home_key_id.filter(|_| scheme != 0).unwrap_or(scheme);
        Identity::Suci(Suci { home, scheme, key_id, output })
    }

    fn imeisv(&self) -> String {
        format!("{:014}{SOFTWARE_VERSION:02}", self.ue.imei.value() / 10)
    }

    pub(super) fn identity_request(&mut self, wanted: IdentityType) {
        let identity = match wanted {
            IdentityType::Imsi | IdentityType::Suci if self.ue.valid_usim().is_some() => {
                self.permanent_identity()
            }
            IdentityType::Imsi | IdentityType::Suci => {
                let wanted = if self.rat() == Rat::Lte { "an IMSI" } else { "a SUCI" };
                self.suspect(format!(
                    "it asked for {wanted}: it serves no UE without a valid USIM"
                ));
                Identity::NoIdentity(true)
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
        if let Nas::AuthenticationFailure { cause: cause::MAC_FAILURE, .. } = answer
            && self.cx.settings.has_outside_core()
        {
            self.suspect(
                "its challenge failed the USIM's check: compare K, and OP against OPc".into(),
            );
        }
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

    pub(super) fn security_mode_command(&mut self, command: Nas, more: &MoreIes, pdu: &Bytes) {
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
                let why = match (acceptable, &checked) {
                    (false, _) => "the UE accepts null integrity only in an emergency",
                    (true, None) => "the UE could not verify the security mode command",
                    (true, Some(_)) => {
                        "the security mode command has other capabilities than the UE's"
                    }
                };
                self.cx.warn(why);
                if self.cx.settings.has_outside_core() {
                    self.suspect(format!("a SECURITY MODE REJECT: {why}"));
                }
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

        let is_service_request = mobility.state == EmmState::ServiceRequestInitiated;
        let container = mobility.initial_message.clone().filter(|request| match mobility.rat {
            // TS 24.301 5.4.3.3: the MME has not received what the UE sent.
            Rat::Lte => more.hash_mme.is_some_and(|hash| hash != hash_mme(request)),
            Rat::Nr => more.wants_initial_message || !is_service_request,
        });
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
