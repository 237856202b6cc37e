//! The network's side of AKA: the authentication centre of an HSS or a UDM.

use mayday_types::Imsi;
use rustc_hash::FxHashMap;

use crate::aka::{Aka, Credentials};
use crate::sqn::Sqn;

/// An authentication centre, which makes AKA challenges and keeps their sequence numbers. Replicas
/// share no state: each uses an IND slot of its own.
#[derive(Debug, Clone)]
pub struct Hss {
    amf: [u8; 2],
    first_sqn: u64,
    /// One counter serves all subscribers, so memory does not grow with them.
    shared: Sqn,
    /// The subscribers whose USIM was found to be ahead of it.
    resynchronised: FxHashMap<Imsi, Sqn>,
}

impl Hss {
    /// An authentication centre whose challenges carry the authentication management field `amf`.
    /// The first has the SEQ of `first_sqn`, and all have the 5-bit `slot` as their IND.
    pub fn new(slot: u8, first_sqn: u64, amf: [u8; 2]) -> Self {
        Self {
            amf,
            first_sqn,
            shared: Sqn::new(first_sqn).in_slot(slot),
            resynchronised: FxHashMap::default(),
        }
    }

    /// Makes an authentication vector from `rand` for a subscriber, using up one sequence number.
    pub fn challenge(&mut self, imsi: Imsi, credentials: &Credentials, rand: [u8; 16]) -> Aka {
        self.challenge_after(imsi, credentials, rand, None, None)
    }

    /// A challenge for a subscriber whose USIM has seen `last_sqn`, and who has an `amf` of their
    /// own. The bits of the HSS's own AMF stay set, as the separation bit must (TS 33.401 6.1.2).
    pub fn challenge_after(
        &mut self,
        imsi: Imsi,
        credentials: &Credentials,
        rand: [u8; 16],
        last_sqn: Option<u64>,
        amf: Option<[u8; 2]>,
    ) -> Aka {
        last_sqn.into_iter().for_each(|last| self.move_past(imsi, Sqn::new(last)));
        let counter = self.resynchronised.get_mut(&imsi).unwrap_or(&mut self.shared);
        let sqn = std::mem::replace(counter, counter.next());
        let own = amf.unwrap_or_default();
        credentials.challenge(rand, sqn, [own[0] | self.amf[0], own[1] | self.amf[1]])
    }

    /// Restarts all sequence numbers at `first_sqn`, unless that is already the starting value.
    pub fn set_first_sqn(&mut self, first_sqn: u64) {
        if first_sqn != self.first_sqn {
            *self = Self::new(self.shared.slot(), first_sqn, self.amf);
        }
    }

    /// Handles a synchronisation failure. Returns whether `auts` is the USIM's genuine answer to
    /// `rand`; if so, the subscriber's next challenge has an SQN that the USIM accepts.
    pub fn resynchronise(
        &mut self,
        imsi: Imsi,
        credentials: &Credentials,
        rand: [u8; 16],
        auts: &[u8],
    ) -> bool {
        let Some(highest) = credentials.open_auts(rand, auts) else { return false };
        self.move_past(imsi, highest);
        true
    }

    /// TS 33.102 6.3.5: a counter that is in range stays, so an old AUTS cannot set it back.
    fn move_past(&mut self, imsi: Imsi, highest: Sqn) {
        if !self.resynchronised.get(&imsi).unwrap_or(&self.shared).is_after(highest) {
            self.resynchronised.insert(imsi, highest.next().in_slot(self.shared.slot()));
        }
    }
}
