//! The core's timers (TS 24.301 10.2 and 10.3, TS 24.501 10.2 and 10.3).

use std::fmt::{self, Display, Formatter};

use mayday_types::Rat;

use crate::identity::CoreUeId;

/// One timer of one UE. It displays as its name in that UE's system: `T3460` or `T3560`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Timer {
    pub(crate) ue: CoreUeId,
    pub(crate) rat: Rat,
    pub(crate) name: TimerName,
}

impl Timer {
    /// A timer that is no UE's.
    pub(crate) const AUDIT: Self =
        Self { ue: CoreUeId::NONE, rat: Rat::Lte, name: TimerName::Audit };
    /// The gateway's timer, for the fragments of all UEs.
    pub(crate) const REASSEMBLY: Self = Self { name: TimerName::Reassembly, ..Self::AUDIT };
}

/// Which timer it is. Each comment says when it expires.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum TimerName {
    /// A paged UE has not answered. NR: T3513.
    T3413,
    /// The network's DETACH REQUEST has no answer. NR: T3522.
    T3422,
    /// An accept that gave a new GUTI has no answer. NR: T3550.
    T3450,
    /// An AUTHENTICATION REQUEST or a SECURITY MODE COMMAND has no answer. NR: T3560.
    T3460,
    /// An IDENTITY REQUEST has no answer. NR: T3570.
    T3470,
    /// A bearer's activation has no answer, on the PDN connection with this identity. NR: T3591.
    T3485(u8),
    /// An ESM INFORMATION REQUEST has no answer. LTE only.
    T3489,
    /// A bearer's deactivation has no answer, on the PDN connection with this identity. NR: T3592.
    T3495(u8),
    /// A CONFIGURATION UPDATE COMMAND with a new GUTI has no answer. NR only.
    T3555,
    /// An idle UE has missed its periodic update, and is detached implicitly.
    MobileReachable,
    /// A UE has been idle too long for its speech bearer to be kept (TS 23.401 5.3.5).
    SpeechBearerHold,
    /// It is time to look for connections that cells have dropped without telling the core.
    Audit,
    /// The oldest fragmented IP packet is still not whole.
    Reassembly,
}

impl Display for Timer {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let names = match self.name {
            TimerName::T3413 => ["T3413", "T3513"],
            TimerName::T3422 => ["T3422", "T3522"],
            TimerName::T3450 => ["T3450", "T3550"],
            TimerName::T3460 => ["T3460", "T3560"],
            TimerName::T3470 => ["T3470", "T3570"],
            TimerName::T3485(_) => ["T3485", "T3591"],
            TimerName::T3489 => ["T3489"; 2],
            TimerName::T3495(_) => ["T3495", "T3592"],
            TimerName::T3555 => ["T3450", "T3555"],
            TimerName::MobileReachable => ["Mobile reachable timer"; 2],
            TimerName::SpeechBearerHold => ["Speech bearer hold"; 2],
            TimerName::Audit => ["Audit timer"; 2],
            TimerName::Reassembly => ["Reassembly timer"; 2],
        };
        f.write_str(names[self.rat as usize])
    }
}
