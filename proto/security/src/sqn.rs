//! Sequence numbers: a 43-bit SEQ followed by a 5-bit IND (TS 33.102 annex C).

use smallvec::SmallVec;

const IND_BITS: u32 = 5;
const IND_MASK: u64 = (1 << IND_BITS) - 1;
const SQN_MASK: u64 = (1 << 48) - 1;
const SEQ_MASK: u64 = SQN_MASK >> IND_BITS;
/// How near to each other two SEQs must be for a wrap between them to be taken as one.
const WRAP_WINDOW: u64 = 1 << 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Sqn(u64);

impl Sqn {
    pub fn new(value: u64) -> Self {
        Self(value & SQN_MASK)
    }

    pub fn from_octets([a, b, c, d, e, f]: [u8; 6]) -> Self {
        Self(u64::from_be_bytes([0, 0, a, b, c, d, e, f]))
    }

    pub fn to_octets(self) -> [u8; 6] {
        let [_, _, octets @ ..] = self.0.to_be_bytes();
        octets
    }

    pub fn slot(self) -> u8 {
        (self.0 & IND_MASK) as u8
    }

    pub fn in_slot(self, slot: u8) -> Self {
        Self(self.0 & !IND_MASK | u64::from(slot) & IND_MASK)
    }

    /// The next SEQ, in the same slot.
    pub fn next(self) -> Self {
        Self::new(self.0 + (1 << IND_BITS))
    }

    /// Compares the SEQs alone.
    pub fn is_after(self, other: Self) -> bool {
        let (seq, other) = (self.0 >> IND_BITS, other.0 >> IND_BITS);
        let within_window = |from: u64, to: u64| to.wrapping_sub(from) & SEQ_MASK <= WRAP_WINDOW;
        !within_window(seq, other) && (seq > other || within_window(other, seq))
    }
}

/// What a USIM remembers: the highest SEQ that it has accepted in each IND slot.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SequenceNumbers {
    /// Stands for every slot that is not in `used`.
    initial: Sqn,
    used: SmallVec<[Sqn; 2]>,
}

impl SequenceNumbers {
    /// The state of a USIM in which every IND slot starts at the SEQ of `highest_sqn`.
    pub fn new(highest_sqn: u64) -> Self {
        Self { initial: Sqn::new(highest_sqn), used: SmallVec::new() }
    }

    /// Remembers `sqn` if it is fresh (TS 33.102 C.2.2), and says whether it was.
    pub(crate) fn accept(&mut self, sqn: Sqn) -> bool {
        match self.used.iter_mut().find(|last| last.slot() == sqn.slot()) {
            Some(last) if sqn.is_after(*last) => *last = sqn,
            None if sqn.is_after(self.initial) => self.used.push(sqn),
            _ => return false,
        }
        true
    }

    /// SQN_MS.
    pub(crate) fn highest(&self) -> Sqn {
        let later = |highest, sqn: Sqn| if sqn.is_after(highest) { sqn } else { highest };
        self.used.iter().copied().reduce(later).unwrap_or(self.initial)
    }
}
