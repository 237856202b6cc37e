//! The network's side of AKA: the authentication centre of an HSS or a UDM.

use mayday_types::Imsi;
use rustc_hash::FxHashMap;

use crate::aka::{Aka, Credentials};
use crate::sqn::Sqn;

/// Makes challenges. Replicas share no state: each uses an IND slot of its own.
#[derive(Debug, Clone)]
pub struct Hss {
    amf: [u8; 2],
    /// One counter serves all subscribers, so memory does not grow with them.
    shared: Sqn,
    /// The subscribers whose USIM was found to be ahead of it.
    resynchronised: FxHashMap<Imsi, Sqn>,
}

impl Hss {
    /// The first challenge has the SEQ of `first_sqn`, and the 5-bit `slot` as its IND.
    pub fn new(slot: u8, first_sqn: u64, amf: [u8; 2]) -> Self {
        Self {
            amf,
            shared: Sqn::new(first_sqn).in_slot(slot),
            resynchronised: FxHashMap::default(),
        }
    }

    pub fn challenge(&mut self, imsi: Imsi, credentials: &Credentials, rand: [u8; 16]) -> Aka {
        let counter = self.resynchronised.get_mut(&imsi).unwrap_or(&mut self.shared);
        let sqn = std::mem::replace(counter, counter.next());
        credentials.challenge(rand, sqn, self.amf)
    }

    /// Whether `auts` is the USIM's answer to `rand`. If so, it will accept the next challenge.
    pub fn resynchronise(
        &mut self,
        imsi: Imsi,
        credentials: &Credentials,
        rand: [u8; 16],
        auts: &[u8],
    ) -> bool {
        let Some(highest) = credentials.open_auts(rand, auts) else { return false };
        // TS 33.102 6.3.5: a counter that is in range stays, so an old AUTS cannot set it back.
        if !self.resynchronised.get(&imsi).unwrap_or(&self.shared).is_after(highest) {
            self.resynchronised.insert(imsi, highest.next().in_slot(self.shared.slot()));
        }
        true
    }
}
