//! The core's timers (TS 24.301 10.2 and 10.3, TS 24.501 10.2 and 10.3).

use std::fmt::{self, Display, Formatter};
use std::time::Duration;

use mayday_types::Rat;

/// Names a timer of the core: one of a UE's, or the periodic audit. It displays as its name in EPS
/// or 5GS, such as `T3450`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Timer {
    pub(crate) ue: u32,
    pub(crate) rat: Rat,
    pub(crate) kind: Kind,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    /// A request about the UE itself has no answer.
    Mobility(Request),
    /// A request about the PDN connection with this identity has none.
    Session(u8, Request),
    /// A paged UE has not come.
    Paging,
    /// An idle UE has missed its periodic update, and is detached implicitly.
    Reachable,
    /// A UE has been idle too long for its speech bearer to be kept (TS 23.401 5.3.5).
    SpeechHeld,
    /// It is time to look for connections that cells have dropped unheard.
    Audit,
}

impl Timer {
    /// The one timer that is no UE's.
    pub(crate) const AUDIT: Self = Self { ue: 0, rat: Rat::Lte, kind: Kind::Audit };
}

/// The requests that the core repeats until they are answered.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Request {
    Identity,
    Authentication,
    SecurityMode,
    EsmInformation,
    /// An accept with a new GUTI.
    Accept,
    /// A new GUTI on its own.
    Reallocation,
    Detach,
    Activation,
    Deactivation,
}

impl Request {
    pub fn patience(self) -> Duration {
        Duration::from_secs(match self {
            Self::EsmInformation => 4,
            Self::Activation | Self::Deactivation => 8,
            _ => 6,
        })
    }

    pub fn resends(self) -> u8 {
        if self == Self::EsmInformation { 2 } else { 4 }
    }

    /// In EPS and in 5GS.
    fn timer_names(self) -> [&'static str; 2] {
        match self {
            Self::Identity => ["T3470", "T3570"],
            Self::Authentication | Self::SecurityMode => ["T3460", "T3560"],
            Self::EsmInformation => ["T3489"; 2],
            Self::Accept => ["T3450", "T3550"],
            Self::Reallocation => ["T3450", "T3555"],
            Self::Detach => ["T3422", "T3522"],
            Self::Activation => ["T3485", "T3591"],
            Self::Deactivation => ["T3495", "T3592"],
        }
    }
}

impl Display for Timer {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let names = match self.kind {
            Kind::Mobility(request) | Kind::Session(_, request) => request.timer_names(),
            Kind::Paging => ["T3413", "T3513"],
            Kind::Reachable => ["Mobile reachable timer"; 2],
            Kind::Audit => ["Audit timer"; 2],
            Kind::SpeechHeld => ["Speech bearer hold"; 2],
        };
        f.write_str(names[self.rat as usize])
    }
}
