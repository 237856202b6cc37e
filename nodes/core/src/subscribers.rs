//! The HSS (NR: UDM and AUSF): who is a subscriber, and their authentication vectors.
//!
//! K, OPc and the home network's private key are read only here.

use mayday_common::{Seat, Settings, plan};
use mayday_nas::Suci;
use mayday_security::{Aka, Credentials, Hss, reveal};
use mayday_types::{Imsi, Plmn};
use rustc_hash::FxHashSet;

use crate::Cx;

/// TS 33.401 6.1.1: the separation bit is set.
const AMF_FIELD: [u8; 2] = [0x80, 0x00];

/// What the HSS holds beyond the settings: sequence numbers, and withdrawn subscriptions.
pub(crate) struct Subscribers {
    home: Plmn,
    hss: Hss,
    withdrawn: FxHashSet<Imsi>,
}

/// Why the HSS gives no authentication vector.
pub(crate) enum NoVector {
    /// The setting `subscribers.hss_available` is off.
    HssUnavailable,
    /// The IMSI is no subscriber's, or the subscription is withdrawn.
    UserUnknown,
}

impl Subscribers {
    /// The HSS of one core instance, which has a sequence-number slot of its own.
    pub fn new(seat: &Seat) -> Self {
        let slot = plan::core_sqn_slot(seat.address.instance);
        Self {
            home: seat.settings.network.plmn(),
            hss: Hss::new(slot, seat.settings.subscribers.sqn, AMF_FIELD),
            withdrawn: FxHashSet::default(),
        }
    }

    /// A fresh challenge for a subscriber, with the answer and the keys that it leads to.
    pub fn authentication_vector(&mut self, imsi: Imsi, cx: &mut Cx<'_>) -> Result<Aka, NoVector> {
        if !cx.settings.subscribers.hss_available {
            return Err(NoVector::HssUnavailable);
        }
        let credentials = self.credentials(imsi, cx.settings).ok_or(NoVector::UserUnknown)?;
        let rand = cx.random().u128(..).to_be_bytes();
        Ok(cx.settings.subscribers.challenge(&mut self.hss, (imsi, &credentials), rand))
    }

    /// Takes over the USIM's sequence number (TS 33.102 6.3.5). False if `auts` is not genuine.
    pub fn resynchronise(
        &mut self,
        imsi: Imsi,
        rand: [u8; 16],
        auts: &[u8],
        settings: &Settings,
    ) -> bool {
        self.credentials(imsi, settings)
            .is_some_and(|credentials| self.hss.resynchronise(imsi, &credentials, rand, auts))
    }

    /// The IMSI that a SUCI conceals (TS 33.501 6.12.5).
    pub fn reveal(&self, suci: &Suci, settings: &Settings) -> Option<Imsi> {
        let key = match suci.scheme {
            2 => settings.subscribers.home_private_key_b(),
            _ => settings.subscribers.home_private_key(),
        };
        reveal(suci.home, suci.scheme, &suci.output, &key)
    }

    /// Whether subscribers are members of this closed subscriber group.
    pub fn allows_csg(&self, csg: u32, settings: &Settings) -> bool {
        settings.subscribers.csg.contains(&csg)
    }

    /// Cancels a subscription. The error says why that changes nothing.
    pub fn withdraw(&mut self, imsi: Imsi, settings: &Settings) -> Result<(), String> {
        let is_known = settings.subscribers.secrets(self.home, imsi).is_some();
        match (is_known, self.withdrawn.insert(imsi)) {
            (false, _) => Err(format!("{imsi} is no subscriber")),
            (_, false) => Err(format!("{imsi} is withdrawn already")),
            _ => Ok(()),
        }
    }

    fn credentials(&self, imsi: Imsi, settings: &Settings) -> Option<Credentials> {
        let secrets = settings.subscribers.secrets(self.home, imsi)?;
        (!self.withdrawn.contains(&imsi)).then(|| secrets.credentials())
    }
}
