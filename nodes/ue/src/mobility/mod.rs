//! Mobility management: EMM (TS 24.301 5) and 5GMM (TS 24.501 5).

mod attach;
mod detach;
mod reject;
mod security;
mod transport;
mod update;

use std::time::Duration;

use bytes::Bytes;
use mayday_common::settings::Fault;
use mayday_common::{Failure, Indication};
use mayday_types::{EmergencyNumber, Key, Rat, Tai};
use smallvec::SmallVec;

use crate::timer::Kind;
use crate::ue::Phone;
use crate::usim::Parameters;
use reject::Forbidden;

const T3411: Duration = Duration::from_secs(10);
const T3402: Duration = Duration::from_secs(12 * 60);
const T3440: Duration = Duration::from_secs(10);
/// After this many failures an ordinary attach or update waits for T3402.
const ATTEMPTS: u8 = 5;

#[derive(Default)]
pub(crate) struct Mobility {
    /// The system that the UE is registered in, or camped on.
    pub rat: Rat,
    pub registered: bool,
    /// Attached, or attaching, for emergency bearer services only.
    pub emergency_only: bool,
    pub procedure: Option<Procedure>,
    /// In use now. They come from the USIM, and go back to it only from an ordinary attach.
    pub parameters: Parameters,
    /// The key and key set of an authentication, until a security mode command takes them up.
    pub fresh_key: Option<Box<security::FreshKey>>,
    /// The uplink NAS COUNT that the next KeNB or KgNB is derived from.
    pub key_count: u32,
    /// TS 24.301 4.4.2.3: the secure exchange of NAS messages is established.
    pub secured: bool,
    /// 5GS: the whole registration request, for the security mode complete.
    pub initial_message: Option<Bytes>,

    pub tai_list: SmallVec<[Tai; 1]>,
    /// Where the last procedure began.
    pub asked_in: Option<Tai>,
    pub periodic_timer_s: Option<u32>,
    /// From the network, and good only in its country.
    pub emergency_numbers: Vec<EmergencyNumber>,
    pub numbers_mcc: u16,
    pub emergency_support: bool,
    pub emergency_fallback_support: bool,
    pub forbidden: Option<Box<Forbidden>>,
    pub attempts: u8,

    /// The network's record of the UE is out of date, wherever the UE is.
    pub update_due: bool,
    pub periodic_due: bool,
    pub paged: bool,
    pub wants_user_plane: bool,
    pub wants_detach: bool,
    pub stays_detached: bool,
    /// The detach is done but for the release of the connection.
    pub detaching: bool,
    /// NR has sent the UE to LTE for its call.
    pub redirected: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Procedure {
    Attach,
    Update { wants_user_plane: bool },
    Service,
    Detach { resends_left: u8 },
    SwitchOff,
}

impl Procedure {
    fn timer(self) -> Kind {
        match self {
            Self::Attach => Kind::Attach,
            Self::Update { .. } => Kind::Update,
            Self::Service => Kind::Service,
            Self::Detach { .. } | Self::SwitchOff => Kind::Detach,
        }
    }

    fn patience(self, rat: Rat) -> Duration {
        Duration::from_secs(match (self, rat) {
            (Self::Service, Rat::Lte) | (Self::SwitchOff, _) => 5,
            _ => 15,
        })
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Attach => "attach",
            Self::Update { .. } => "tracking area update",
            Self::Service => "service request",
            Self::Detach { .. } | Self::SwitchOff => "detach",
        }
    }
}

/// The null context's key, which no null algorithm reads (TS 24.301 5.4.3.2).
const LOCAL_KEY: Key<32> = Key([0; 32]);

impl Phone<'_, '_> {
    fn begin(&mut self, procedure: Procedure) {
        self.conclude();
        self.ue.mobility.procedure = Some(procedure);
        self.ue.mobility.asked_in = self.serving().map(|cell| cell.tai);
        self.start(procedure.timer(), procedure.patience(self.rat()));
    }

    fn conclude(&mut self) -> Option<Procedure> {
        let procedure = self.ue.mobility.procedure.take()?;
        self.stop(procedure.timer());
        Some(procedure)
    }

    /// The network should now release the connection, and the UE starts nothing until it has.
    fn await_release(&mut self) {
        if self.ue.radio.connection().is_some() {
            self.start(Kind::Release, T3440);
        }
    }

    pub fn release_overdue(&mut self) {
        self.connection_failed("the network did not release the connection (T3440)");
    }

    pub fn no_answer(&mut self, timer: Kind) {
        self.connection_failed(match timer {
            Kind::Attach => "no answer from the core (T3410)",
            Kind::Update => "no answer from the core (T3430)",
            _ => "no answer from the core (T3417)",
        });
    }

    /// The connection is over: released by the network, or failed for the reason given.
    pub fn link_ended(&mut self, failure: Option<&'static str>) {
        self.stop(Kind::Release);
        (self.ue.mobility.secured, self.ue.mobility.fresh_key) = (false, None);
        self.user_plane_lost();
        let why = failure.unwrap_or("the network released the connection");
        // Emergency bearers keep a UE in their system, wherever it is sent.
        let falls_back = self.ue.mobility.redirected
            && self.rat() == Rat::Nr
            && self.ue.sessions.emergency().is_none();
        match self.conclude() {
            Some(Procedure::SwitchOff) => return self.power_down(),
            Some(Procedure::Detach { .. }) => {
                self.deregister();
                self.indicate(Indication::Failed(Failure::new("detach", why)));
            }
            // An emergency fallback ends with the release that redirects the UE.
            Some(Procedure::Service) if falls_back && failure.is_none() => {}
            Some(procedure) => self.attempt_failed(procedure, Failure::new(procedure.name(), why)),
            None => {}
        }
        if std::mem::take(&mut self.ue.mobility.detaching) {
            self.indicate(failure.map_or(Indication::Detached, |why| {
                Indication::Failed(Failure::new("detach", why))
            }));
        }
        if let Some(seconds) =
            self.ue.mobility.periodic_timer_s.filter(|_| self.ue.mobility.registered)
        {
            self.start(Kind::Periodic, Duration::from_secs(seconds.into()));
        }
    }

    /// TS 24.301 5.5.1.2.6 and 5.5.3.2.6. An emergency has its own, shorter, waits.
    fn attempt_failed(&mut self, procedure: Procedure, failure: Failure) {
        self.cx.warn(&failure);
        (self.ue.mobility.paged, self.ue.mobility.wants_user_plane) = (false, false);
        if procedure == Procedure::Attach {
            self.deregister();
        }
        // TS 24.301 5.5.1.2.6 a: an attempt that the cell turned away does not count.
        if !self.ue.is_running(Kind::WaitTime) {
            self.ue.mobility.attempts += 1;
            if self.ue.mobility.attempts < ATTEMPTS {
                self.start(Kind::Retry, T3411);
            } else {
                self.ue.mobility.attempts = 0;
                self.start(Kind::Retry, T3402);
                self.ue.sessions.wishes.clear();
                if self.ue.call.is_none() {
                    self.indicate(Indication::Failed(failure.clone()));
                }
            }
        }
        self.call_setback(failure);
    }

    /// Leaves the registration, or the attempt at one, with no word to the network.
    pub fn deregister(&mut self) {
        self.conclude();
        self.stop(Kind::Periodic);
        self.drop_all_pdns();
        let keeps_anything = self.ue.has(Fault::KeepEmergencyContext);
        let (rat, mobility) = (self.rat(), &mut self.ue.mobility);
        let parameters = std::mem::take(&mut mobility.parameters);
        // TS 24.301 annex C: what an emergency attach gave is never stored.
        if let Some(usim) = &mut self.ue.usim
            && parameters.guti.is_some()
            && (!mobility.emergency_only || keeps_anything)
        {
            usim.store(rat, parameters);
        }
        mobility.tai_list.clear();
        (mobility.registered, mobility.emergency_only, mobility.update_due, mobility.paged) =
            (false, false, false, false);
        (mobility.wants_detach, mobility.periodic_due, mobility.initial_message) =
            (false, false, None);
    }

    /// Deregisters, and deletes the GUTI, the last visited TAI and the keys.
    fn forget_network(&mut self) {
        let (rat, emergency_only) = (self.rat(), self.ue.mobility.emergency_only);
        self.deregister();
        if let Some(usim) = self.ue.usim.as_mut().filter(|_| !emergency_only) {
            usim.store(rat, Parameters::default());
        }
    }
}
