//! The COUNTs of a NAS context or a radio bearer, of which only the low bits are sent.

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Counts {
    pub next_sent: u32,
    pub next_received: u32,
}

/// The two COUNTs that a received sequence number can stand for.
pub(crate) struct Estimate {
    /// The first that has not been accepted yet.
    pub ahead: u32,
    /// The one before it, if counting has come that far.
    pub behind: Option<u32>,
    behind_is_nearer: bool,
}

impl Counts {
    pub fn send(&mut self) -> u32 {
        let count = self.next_sent;
        self.next_sent = count.wrapping_add(1);
        count
    }

    pub fn accept(&mut self, count: u32) {
        self.next_received = count.wrapping_add(1);
    }

    /// Reads the low `bits` of `sequence_number`.
    pub fn estimate(self, sequence_number: u32, bits: u32) -> Estimate {
        let modulus = 1 << bits;
        let lost = sequence_number.wrapping_sub(self.next_received) % modulus;
        let ahead = self.next_received.wrapping_add(lost);
        Estimate {
            ahead,
            behind: ahead.checked_sub(modulus),
            behind_is_nearer: lost >= modulus / 2,
        }
    }
}

impl Estimate {
    /// The old COUNT, where that is the likelier. It decides when no MAC can.
    pub fn likely_old(&self) -> Option<u32> {
        self.behind.filter(|_| self.behind_is_nearer)
    }
}
