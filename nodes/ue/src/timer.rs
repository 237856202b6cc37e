//! The UE's timers (TS 36.331 7.3, TS 24.301 10.2 and 10.3, and their 5G counterparts).

use std::fmt::{self, Display, Formatter};

use mayday_common::UeId;
use mayday_types::Rat;
use mayday_ue_ims::ImsTimer;

/// Names a timer of one UE, or the load generator's. It displays as its name in EPS or 5GS, such as
/// `T3410`.
#[derive(Debug, Clone, Copy)]
pub struct Timer {
    pub(crate) ue: UeId,
    pub(crate) kind: Kind,
    /// It chooses the name, and is no part of the timer's identity.
    pub(crate) rat: Rat,
}

impl Timer {
    pub(crate) const LOAD: Self = Self { ue: UeId(0), kind: Kind::Load, rat: Rat::Lte };
}

impl PartialEq for Timer {
    fn eq(&self, other: &Self) -> bool {
        (self.ue, self.kind) == (other.ue, other.kind)
    }
}

impl Eq for Timer {}

impl std::hash::Hash for Timer {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        state.write_u64(u64::from(self.ue.0) << 5 | self.kind as u64);
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// T300: a connection request has no answer.
    Setup,
    /// T301: a re-establishment request has none.
    Reestablishment,
    /// T302: the wait time of a reject is over.
    WaitTime,
    /// T304: the target of a handover has not been reached.
    Handover,
    /// T310: the serving cell has stayed too weak.
    OutOfSync,
    /// T311: no cell has been found to re-establish on.
    CellSearch,
    /// T3410.
    Attach,
    /// T3430.
    Update,
    /// T3417.
    Service,
    /// T3421, or the five seconds that a UE tries for as it is switched off.
    Detach,
    /// T3411 or T3402: an ordinary attach or update may be tried again.
    Retry,
    /// T3346: the network's back-off is over.
    BackOff,
    /// T3412: the periodic update is due.
    Periodic,
    /// T3440: the network has not released a connection that is no longer needed.
    Release,
    /// T3444 or T3445: an eCall-only UE has been attached long enough after its call.
    EcallInactivity,
    /// T3482 or T3492: a session request has no answer.
    Session,
    /// No router advertisement or DHCP answer has come.
    Address,
    /// An emergency call may be tried again.
    Redial,
    /// A call has found no way to the network.
    CallSetup,
    /// The network has not released the speech bearer of a call that is over.
    BearerRelease,
    SipRetransmission,
    SipRinging,
    Speech,
    /// The load generator has something to do. It belongs to no UE.
    Load,
}

impl Kind {
    /// Each with its name in EPS and in 5GS, in the order of the variants.
    pub const ALL: [(Self, [&str; 2]); 24] = [
        (Self::Setup, ["T300"; 2]),
        (Self::Reestablishment, ["T301"; 2]),
        (Self::WaitTime, ["T302"; 2]),
        (Self::Handover, ["T304"; 2]),
        (Self::OutOfSync, ["T310"; 2]),
        (Self::CellSearch, ["T311"; 2]),
        (Self::Attach, ["T3410", "T3510"]),
        (Self::Update, ["T3430", "T3510"]),
        (Self::Service, ["T3417", "T3517"]),
        (Self::Detach, ["T3421", "T3521"]),
        (Self::Retry, ["T3411", "T3511"]),
        (Self::BackOff, ["T3346"; 2]),
        (Self::Periodic, ["T3412", "T3512"]),
        (Self::Release, ["T3440", "T3540"]),
        (Self::EcallInactivity, ["T3444/T3445"; 2]),
        (Self::Session, ["T3482", "T3580"]),
        (Self::Address, ["Address timer"; 2]),
        (Self::Redial, ["Redial timer"; 2]),
        (Self::CallSetup, ["Call set-up timer"; 2]),
        (Self::BearerRelease, ["Bearer release timer"; 2]),
        (Self::SipRetransmission, ["SIP retransmission timer"; 2]),
        (Self::SipRinging, ["SIP ringing timer"; 2]),
        (Self::Speech, ["Speech timer"; 2]),
        (Self::Load, ["Load timer"; 2]),
    ];

    pub fn bit(self) -> u32 {
        1 << self as u32
    }

    pub fn name(self, rat: Rat) -> &'static str {
        Self::ALL[self as usize].1[rat as usize]
    }
}

impl From<ImsTimer> for Kind {
    fn from(timer: ImsTimer) -> Self {
        match timer {
            ImsTimer::Retransmission => Self::SipRetransmission,
            ImsTimer::Ringing => Self::SipRinging,
            ImsTimer::Speech => Self::Speech,
        }
    }
}

impl Display for Timer {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(self.kind.name(self.rat))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_is_in_the_order_of_the_variants() {
        assert!(Kind::ALL.iter().enumerate().all(|(index, (kind, _))| *kind as usize == index));
    }
}
