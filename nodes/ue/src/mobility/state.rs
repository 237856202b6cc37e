//! The states of mobility management, and what the UE owes to the network and may expect of it.

use std::time::Duration;

use mayday_types::Rat;

use crate::timer::TimerKind;

/// The main states of TS 24.301 5.1.3.2, with those of TS 24.501 5.1.3.2.1 that they stand for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum EmmState {
    /// EMM-DEREGISTERED; 5GMM-DEREGISTERED.
    #[default]
    Deregistered,
    /// EMM-REGISTERED-INITIATED; 5GMM-REGISTERED-INITIATED, for an initial or emergency
    /// registration.
    RegisteredInitiated,
    /// EMM-REGISTERED; 5GMM-REGISTERED.
    Registered,
    /// EMM-TRACKING-AREA-UPDATING-INITIATED; 5GMM-REGISTERED-INITIATED, for a mobility or periodic
    /// registration update.
    TrackingAreaUpdatingInitiated { wants_user_plane: bool },
    /// EMM-SERVICE-REQUEST-INITIATED; 5GMM-SERVICE-REQUEST-INITIATED.
    ServiceRequestInitiated,
    /// EMM-DEREGISTERED-INITIATED; 5GMM-DEREGISTERED-INITIATED.
    DeregisteredInitiated(Detach),
}

/// The two detaches that a UE can begin (TS 24.301 5.5.2.2.1).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Detach {
    /// The UE stays on, and waits for the accept.
    Normal { resends_left: u8 },
    /// The UE goes off as soon as the request is sent.
    SwitchOff,
}

impl EmmState {
    pub(super) fn is_registered(self) -> bool {
        !matches!(self, Self::Deregistered | Self::RegisteredInitiated)
    }

    /// The timer that runs in this state, if it is that of a procedure (TS 24.301 table 10.2.1).
    pub(super) fn timer(self) -> Option<TimerKind> {
        match self {
            Self::Deregistered | Self::Registered => None,
            Self::RegisteredInitiated => Some(TimerKind::T3410),
            Self::TrackingAreaUpdatingInitiated { .. } => Some(TimerKind::T3430),
            Self::ServiceRequestInitiated => Some(TimerKind::T3417),
            Self::DeregisteredInitiated(_) => Some(TimerKind::T3421),
        }
    }

    /// How long that timer runs.
    pub(super) fn timeout(self, rat: Rat) -> Duration {
        Duration::from_secs(match (self, rat) {
            (Self::ServiceRequestInitiated, Rat::Lte)
            | (Self::DeregisteredInitiated(Detach::SwitchOff), _) => 5,
            _ => 15,
        })
    }

    /// The step that a failure in this state names.
    pub(super) fn procedure_name(self) -> &'static str {
        match self {
            Self::Deregistered | Self::Registered => "no procedure",
            Self::RegisteredInitiated => "attach",
            Self::TrackingAreaUpdatingInitiated { .. } => "tracking area update",
            Self::ServiceRequestInitiated => "service request",
            Self::DeregisteredInitiated(_) => "detach",
        }
    }
}

/// Events that oblige a registered UE to begin a procedure as soon as it may.
#[derive(Default)]
pub(super) struct Triggers {
    /// The network's record of the UE is out of date, wherever the UE is.
    pub(super) update: bool,
    /// T3412 has expired.
    pub(super) periodic_update: bool,
    /// The UE has been paged.
    pub(super) paging: bool,
}

/// Why a tracking area update is owed (TS 24.301 5.5.3.2.2).
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum UpdateReason {
    /// The UE has left its tracking areas, or the network's record of it is out of date.
    Mobility,
    /// T3412 has expired, and nothing else calls for an update.
    Periodic,
}

/// From the network feature support IE (TS 24.301 9.9.3.12A, TS 24.501 9.11.3.5).
#[derive(Clone, Copy, Default)]
pub(crate) struct NetworkFeatures {
    /// EMC BS, or EMC in 5GS: the network gives emergency bearers to a registered UE.
    pub(crate) emergency_bearers: bool,
    /// EMF, in 5GS only: the network sends a UE to LTE for an emergency call.
    pub(crate) emergency_fallback: bool,
}
