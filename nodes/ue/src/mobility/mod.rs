//! Mobility management: EMM (TS 24.301 5) and 5GMM (TS 24.501 5).
//!
//! It owns [`Mobility`], and protects all NAS messages, those of sessions too. `goals` starts its
//! procedures, and `transport` gives each message from the network to the procedure that takes it.

mod attach;
mod detach;
mod explain;
mod reject;
mod security;
mod state;
#[cfg(test)]
mod tests;
mod transport;
mod update;

use std::borrow::Cow;
use std::time::Duration;

use bytes::Bytes;
use mayday_common::settings::Fault;
use mayday_common::{Failure, Indication};
use mayday_security::NasSecurity;
use mayday_types::{EmergencyNumber, Guti, Key, Rat, STmsi, Slice, Tai};
use smallvec::SmallVec;

use crate::air::HeardCell;
use crate::timer::TimerKind;
use crate::ue::Phone;
use crate::usim::Parameters;
pub(crate) use explain::session_advice;
use reject::Forbidden;
pub(crate) use state::UpdateReason;
use state::{Detach, EmmState, NetworkFeatures, Triggers};

const T3411: Duration = Duration::from_secs(10);
const T3402: Duration = Duration::from_secs(12 * 60);
const T3440: Duration = Duration::from_secs(10);
/// After this many failures an ordinary attach or update waits for T3402.
const ATTEMPTS: u8 = 5;

/// A UE's registration, its NAS security, and what the network has told it.
#[derive(Default)]
pub(crate) struct Mobility {
    /// The system that the UE is registered in, or camped on.
    rat: Rat,
    state: EmmState,
    /// Attached, or attaching, for emergency bearer services only.
    attached_for_emergency: bool,
    /// The detach is done but for the release of the connection, and the user is told after that.
    detach_awaits_release: bool,
    triggers: Triggers,
    network: NetworkFeatures,

    /// In use now. They come from the USIM, and go back to it only from an ordinary attach.
    parameters: Parameters,
    /// The key and key set of an authentication, until a security mode command takes them up.
    fresh_key: Option<Box<security::FreshKey>>,
    /// The uplink NAS COUNT that the next KeNB or KgNB is derived from.
    key_count: u32,
    /// TS 24.301 4.4.2.3: the secure exchange of NAS messages is established.
    secured: bool,
    /// The whole request that opened the connection, which a security mode command may ask for.
    initial_message: Option<Bytes>,
    /// What has gone wrong in the present procedure without ending it.
    #[allow(clippy::box_collection, reason = "a million UEs have none, and it is one word each")]
    suspicion: Option<Box<String>>,
    /// 5GS: the allowed slice that the UE's sessions are asked for on.
    slice: Option<Slice>,

    tai_list: SmallVec<[Tai; 1]>,
    /// Where the last procedure began.
    asked_in: Option<Tai>,
    periodic_timer_s: Option<u32>,
    /// From the network, and good only in its country.
    emergency_numbers: Box<[EmergencyNumber]>,
    numbers_mcc: u16,
    forbidden: Option<Box<Forbidden>>,
    /// The attach and tracking area updating attempt counters of TS 24.301 5.5.1.1 and 5.5.3.1.
    attempts: u8,
}

impl Mobility {
    /// The system that the UE is registered in, or last camped on.
    pub(crate) fn rat(&self) -> Rat {
        self.rat
    }

    /// Whether the UE is in EMM-REGISTERED, or in a procedure that it began from there.
    pub(crate) fn is_registered(&self) -> bool {
        self.state.is_registered()
    }

    /// Whether an attach, an update, a service request or a detach is in progress.
    pub(crate) fn is_in_procedure(&self) -> bool {
        !matches!(self.state, EmmState::Deregistered | EmmState::Registered)
    }

    /// Whether the procedure in progress is the detach of a UE that is being switched off.
    pub(crate) fn is_switching_off(&self) -> bool {
        matches!(self.state, EmmState::DeregisteredInitiated(Detach::SwitchOff))
    }

    /// Whether the UE is attached, or attaching, for emergency bearer services only.
    pub(crate) fn is_attached_for_emergency(&self) -> bool {
        self.attached_for_emergency
    }

    /// Whether the UE has been paged, and has yet to answer.
    pub(crate) fn is_paged(&self) -> bool {
        self.triggers.paging
    }

    /// Why a registered UE in `area` owes the network an update, if it does.
    pub(crate) fn update_reason(&self, area: Tai) -> Option<UpdateReason> {
        if self.triggers.update || !self.tai_list.contains(&area) {
            Some(UpdateReason::Mobility)
        } else {
            self.triggers.periodic_update.then_some(UpdateReason::Periodic)
        }
    }

    /// Asks for a tracking area update, because the network's record of the UE is out of date.
    pub(crate) fn require_update(&mut self) {
        self.triggers.update = true;
    }

    /// What the network's last accept said that it offers.
    pub(crate) fn network_features(&self) -> NetworkFeatures {
        self.network
    }

    /// The network's emergency numbers. They are good only in the country that gave them
    /// (TS 24.301 5.3.7); `mcc` is that of the serving cell, if there is one.
    pub(crate) fn emergency_numbers(&self, mcc: Option<u16>) -> &[EmergencyNumber] {
        if mcc.is_none_or(|mcc| mcc == self.numbers_mcc) { &self.emergency_numbers } else { &[] }
    }

    /// Whether a reject has forbidden the cell, or its tracking area.
    pub(crate) fn forbids(&self, cell: &HeardCell) -> bool {
        self.forbidden.as_ref().is_some_and(|forbidden| forbidden.excludes(cell))
    }

    /// Whether a reject has forbidden any cell or tracking area.
    pub(crate) fn forbids_any_cell(&self) -> bool {
        self.forbidden.is_some()
    }

    /// 5GS: the slice for an ordinary session.
    pub(crate) fn slice(&self) -> Slice {
        self.slice.unwrap_or(Slice::EMBB)
    }

    /// The GUTI or 5G-GUTI in use.
    pub(crate) fn guti(&self) -> Option<Guti> {
        self.parameters.guti
    }

    /// The S-TMSI to give to a cell in `area`: only where the UE is registered (TS 24.301 5.3.1.1).
    pub(crate) fn s_tmsi_in(&self, area: Tai) -> Option<STmsi> {
        let at_home = self.is_registered() && self.tai_list.contains(&area);
        self.parameters.guti.filter(|_| at_home).map(|guti| guti.s_tmsi())
    }

    /// The current NAS security context.
    pub(crate) fn security(&self) -> Option<&NasSecurity> {
        self.parameters.security.as_ref()
    }

    /// The KeNB or KgNB for the present connection.
    pub(crate) fn ran_key(&self) -> Option<Key<32>> {
        self.security().map(|security| security.ran_key(self.key_count))
    }
}

/// The null context's key, which no null algorithm reads (TS 24.301 5.4.3.2).
const LOCAL_KEY: Key<32> = Key([0; 32]);

impl Phone<'_, '_> {
    /// Enters the state of a procedure, and starts the timer that guards it.
    fn begin(&mut self, procedure: EmmState) {
        self.conclude();
        (self.ue.mobility.state, self.ue.mobility.suspicion) = (procedure, None);
        self.ue.mobility.asked_in = self.serving().map(|cell| cell.tai);
        if let Some(timer) = procedure.timer() {
            self.start(timer, procedure.timeout(self.rat()));
        }
    }

    /// Ends the procedure in progress, if there is one, and gives the state that the UE was in.
    fn conclude(&mut self) -> Option<EmmState> {
        let procedure = self.ue.mobility.state;
        self.stop(procedure.timer()?);
        self.ue.mobility.state =
            if procedure.is_registered() { EmmState::Registered } else { EmmState::Deregistered };
        Some(procedure)
    }

    /// Forgets the paging, and the user's wish to connect, that a service request was to answer.
    fn clear_service_triggers(&mut self) {
        self.ue.mobility.triggers.paging = false;
        self.ue.user.want_user_plane(false);
    }

    /// The network should now release the connection, and the UE starts nothing until it has.
    fn await_release(&mut self) {
        if self.ue.radio.is_connected() {
            self.start(TimerKind::T3440, T3440);
        }
    }

    /// Handles the expiry of one of mobility's timers.
    pub(crate) fn mobility_timer_expired(&mut self, timer: TimerKind) {
        match timer {
            TimerKind::T3410 => self.connection_failed("no answer from the core (T3410)"),
            TimerKind::T3430 => self.connection_failed("no answer from the core (T3430)"),
            TimerKind::T3417 => self.connection_failed("no answer from the core (T3417)"),
            TimerKind::T3421 => self.detach_unanswered(),
            TimerKind::T3412 => self.periodic_update_due(),
            TimerKind::T3440 => {
                self.connection_failed("the network did not release the connection (T3440)")
            }
            TimerKind::T3444 => self.ecall_inactive(),
            // T3411 and T3346 only hold the UE back while they run.
            _ => {}
        }
    }

    /// Turns to the system of the serving cell. There is no N26, so the other system knows nothing
    /// of the UE, and a registration there is given up.
    pub(crate) fn use_system(&mut self, rat: Rat) {
        if rat != self.rat() && self.ue.mobility.is_registered() {
            self.deregister();
        }
        self.ue.mobility.rat = rat;
    }

    /// RRC is setting up a connection. T3412 runs only in idle mode (TS 24.301 5.3.5).
    pub(crate) fn connection_begun(&mut self) {
        self.stop(TimerKind::T3412);
    }

    /// The connection is over: released by the network, or failed for the reason given.
    pub(crate) fn connection_ended(&mut self, failure: Option<&'static str>) {
        self.stop(TimerKind::T3440);
        (self.ue.mobility.secured, self.ue.mobility.fresh_key) = (false, None);
        self.user_plane_lost();
        let why = failure.unwrap_or("the network released the connection");
        let why = match self.ue.mobility.suspicion.take() {
            Some(suspicion) => format!("{why}, after {suspicion}").into(),
            None => Cow::Borrowed(why),
        };
        // Emergency bearers keep a UE in their system, wherever it is sent.
        let falls_back = self.ue.radio.is_redirected()
            && self.rat() == Rat::Nr
            && !self.ue.sessions.has_emergency_pdn();
        match self.conclude() {
            Some(EmmState::DeregisteredInitiated(Detach::SwitchOff)) => return self.power_down(),
            Some(EmmState::DeregisteredInitiated(Detach::Normal { .. })) => {
                self.deregister();
                self.indicate(Indication::Failed(Failure::new("detach", why)));
            }
            // An emergency fallback ends with the release that redirects the UE.
            Some(EmmState::ServiceRequestInitiated) if falls_back && failure.is_none() => {}
            Some(procedure) => {
                self.attempt_failed(procedure, Failure::new(procedure.procedure_name(), why))
            }
            None => {}
        }
        if std::mem::take(&mut self.ue.mobility.detach_awaits_release) {
            self.indicate(failure.map_or(Indication::Detached, |why| {
                Indication::Failed(Failure::new("detach", why))
            }));
        }
        if let Some(seconds) =
            self.ue.mobility.periodic_timer_s.filter(|_| self.ue.mobility.is_registered())
        {
            self.start(TimerKind::T3412, Duration::from_secs(seconds.into()));
        }
    }

    /// TS 24.301 5.5.1.2.6 and 5.5.3.2.6. An emergency has its own, shorter, waits.
    fn attempt_failed(&mut self, procedure: EmmState, failure: Failure) {
        self.cx.warn(&failure);
        self.clear_service_triggers();
        if procedure == EmmState::RegisteredInitiated {
            self.deregister();
        }
        // TS 24.301 5.5.1.2.6 a: an attempt that the cell turned away does not count.
        if !self.ue.is_running(TimerKind::T302) {
            self.ue.mobility.attempts += 1;
            if self.ue.mobility.attempts < ATTEMPTS {
                self.start(TimerKind::T3411, T3411);
            } else {
                self.ue.mobility.attempts = 0;
                self.start(TimerKind::T3411, T3402);
                self.ue.user.cancel_pdn_requests();
                if !self.ue.calls.is_active() {
                    self.indicate(Indication::Failed(failure.clone()));
                }
            }
        }
        self.call_attempt_failed(failure);
    }

    /// Leaves the registration, or the attempt at one, with no word to the network.
    pub(crate) fn deregister(&mut self) {
        self.conclude();
        self.stop(TimerKind::T3412);
        self.drop_all_pdns();
        let keeps_anything = self.ue.has(Fault::KeepEmergencyContext);
        let (rat, mobility) = (self.rat(), &mut self.ue.mobility);
        let parameters = std::mem::take(&mut mobility.parameters);
        // TS 24.301 annex C: what an emergency attach gave is never stored.
        if let Some(usim) = &mut self.ue.usim
            && parameters.guti.is_some()
            && (!mobility.attached_for_emergency || keeps_anything)
        {
            usim.store(rat, parameters);
        }
        mobility.tai_list.clear();
        (mobility.state, mobility.attached_for_emergency) = (EmmState::Deregistered, false);
        (mobility.triggers, mobility.initial_message) = (Triggers::default(), None);
        self.ue.user.want_detach(false);
    }

    /// Deregisters, and deletes the GUTI, the last visited TAI and the keys.
    fn forget_network(&mut self) {
        let (rat, attached_for_emergency) = (self.rat(), self.ue.mobility.attached_for_emergency);
        self.deregister();
        if let Some(usim) = self.ue.usim.as_mut().filter(|_| !attached_for_emergency) {
            usim.store(rat, Parameters::default());
        }
    }
}
