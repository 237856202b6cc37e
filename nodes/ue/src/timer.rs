//! The UE's timers (TS 36.331 7.3, TS 24.301 10.2 and 10.3, and their 5G counterparts).

use std::fmt::{self, Display, Formatter};

use mayday_common::UeId;
use mayday_types::Rat;
use mayday_ue_ims::ImsTimer;

/// One timer of one UE. It is displayed by its name in the standard, as `T3410` or `T3510`.
#[derive(Debug, Clone, Copy)]
pub struct Timer {
    /// The UE that it belongs to.
    pub(crate) ue: UeId,
    /// Which of that UE's timers it is.
    pub(crate) kind: TimerKind,
    /// The system, which chooses the displayed name and is no part of the timer's identity.
    pub(crate) rat: Rat,
}

impl Timer {
    /// The load generator's one timer.
    pub(crate) const LOAD: Self = Self { ue: UeId(0), kind: TimerKind::Load, rat: Rat::Lte };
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

/// Which of a UE's timers. Each comment says what its expiry means, after the 5GS name where that
/// differs. Only the part that a timer is listed under starts and stops it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum TimerKind {
    // RRC.
    /// A connection request has no answer.
    T300,
    /// A re-establishment request has no answer.
    T301,
    /// The wait time of a connection reject is over.
    T302,
    /// The target of a handover has not been reached.
    T304,
    /// The serving cell has stayed too weak.
    T310,
    /// No cell has been found to re-establish on.
    T311,

    // Mobility.
    /// T3510. An attach has no answer.
    T3410,
    /// T3510. A tracking area update has no answer.
    T3430,
    /// T3517. A service request has no answer.
    T3417,
    /// T3521. A detach has no answer, or the five seconds allowed for a switch-off are over.
    T3421,
    /// T3511. An ordinary attach or update may be tried again. It also serves as T3402 and T3502.
    T3411,
    /// The back-off that a congested network asked for is over.
    T3346,
    /// T3512. The periodic update is due.
    T3412,
    /// T3540. The network has not released a connection that is no longer needed.
    T3440,
    /// An eCall-only UE has been attached long enough after its call. It also serves as T3445.
    T3444,

    // Sessions.
    /// T3580. A session request has no answer. It also serves as T3492 and T3582, for a release.
    T3482,
    /// No router advertisement or DHCP answer has come.
    Address,

    // The call.
    /// An emergency call may be tried again.
    Redial,
    /// A call has found no way to the network.
    CallSetup,
    /// The network has not released the speech bearer of a call that is over.
    BearerRelease,
    /// The IMS client's [`ImsTimer::Retransmission`].
    SipRetransmission,
    /// The IMS client's [`ImsTimer::Speech`].
    Speech,

    /// The load generator has something to do. It belongs to no UE.
    Load,
}

impl TimerKind {
    /// Each with its name in EPS and in 5GS, in the order of the variants.
    pub const ALL: [(Self, [&str; 2]); 23] = [
        (Self::T300, ["T300"; 2]),
        (Self::T301, ["T301"; 2]),
        (Self::T302, ["T302"; 2]),
        (Self::T304, ["T304"; 2]),
        (Self::T310, ["T310"; 2]),
        (Self::T311, ["T311"; 2]),
        (Self::T3410, ["T3410", "T3510"]),
        (Self::T3430, ["T3430", "T3510"]),
        (Self::T3417, ["T3417", "T3517"]),
        (Self::T3421, ["T3421", "T3521"]),
        (Self::T3411, ["T3411", "T3511"]),
        (Self::T3346, ["T3346"; 2]),
        (Self::T3412, ["T3412", "T3512"]),
        (Self::T3440, ["T3440", "T3540"]),
        (Self::T3444, ["T3444/T3445"; 2]),
        (Self::T3482, ["T3482", "T3580"]),
        (Self::Address, ["Address timer"; 2]),
        (Self::Redial, ["Redial timer"; 2]),
        (Self::CallSetup, ["Call set-up timer"; 2]),
        (Self::BearerRelease, ["Bearer release timer"; 2]),
        (Self::SipRetransmission, ["SIP retransmission timer"; 2]),
        (Self::Speech, ["Speech timer"; 2]),
        (Self::Load, ["Load timer"; 2]),
    ];

    /// Its bit in a UE's set of running timers.
    pub fn bit(self) -> u32 {
        1 << self as u32
    }

    /// Its name in the system `rat`.
    pub fn name(self, rat: Rat) -> &'static str {
        Self::ALL[self as usize].1[rat as usize]
    }
}

impl From<ImsTimer> for TimerKind {
    fn from(timer: ImsTimer) -> Self {
        match timer {
            ImsTimer::Retransmission | ImsTimer::Ringing => Self::SipRetransmission,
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
        assert!(
            TimerKind::ALL.iter().enumerate().all(|(index, (kind, _))| *kind as usize == index)
        );
    }
}
