//! One UE: its five parts, and the identities and timers that they share.

use std::sync::Arc;
use std::time::Duration;

use mayday_common::settings::{Fault, UeSettings};
use mayday_common::{CellId, Indication, TraceContext, UeId};
use mayday_types::{Imei, Imsi, Plmn, Rat, STmsi};

use crate::air::Air;
use crate::call::Calls;
use crate::history::MessageHistory;
use crate::mobility::Mobility;
use crate::rrc::Radio;
use crate::session::Sessions;
use crate::timer::TimerKind;
use crate::user::User;
use crate::usim::Usim;
use crate::{Cx, Timer};

/// All that is kept for one UE. The fields of each part are private to that part's module.
pub(crate) struct Ue {
    /// Names its radio, and its timers.
    pub id: UeId,
    /// What it can do, and the fault that it is to show.
    pub settings: Arc<UeSettings>,
    /// As it is sent, with 0 in place of the check digit.
    pub imei: Imei,
    /// Mobility and the IMS client both authenticate with it.
    pub usim: Option<Box<Usim>>,
    /// What the user wants.
    pub user: User,
    /// Cell selection and RRC.
    pub radio: Radio,
    /// EMM or 5GMM.
    pub mobility: Mobility,
    /// ESM or 5GSM.
    pub sessions: Sessions,
    /// The call, and the IMS clients.
    pub calls: Calls,
    /// Where its trace has got to, if it is traced.
    pub trace: TraceContext,
    /// The last messages that it sent and received.
    pub history: MessageHistory,
    /// One bit for each kind of timer.
    running: u32,
}

impl Ue {
    /// A UE that is switched off. It has a USIM of `network` if it has an `imsi`.
    pub fn new(
        id: UeId,
        settings: Arc<UeSettings>,
        imei: Imei,
        imsi: Option<Imsi>,
        network: Plmn,
        near: Option<CellId>,
    ) -> Self {
        Self {
            id,
            imei: imei.as_transmitted(),
            usim: imsi.map(|imsi| Box::new(Usim::new(imsi, network, &settings))),
            settings,
            user: User::default(),
            radio: Radio::new(near),
            mobility: Mobility::default(),
            sessions: Sessions::default(),
            calls: Calls::default(),
            trace: None,
            history: MessageHistory::default(),
            running: 0,
        }
    }

    /// The USIM, unless there is none or the network has refused it.
    pub fn valid_usim(&self) -> Option<&Usim> {
        self.usim.as_deref().filter(|usim| !usim.invalid)
    }

    /// Whether the UE is set to show this fault.
    pub fn has(&self, fault: Fault) -> bool {
        self.settings.fault == fault
    }

    /// Whether that timer runs.
    pub fn is_running(&self, kind: TimerKind) -> bool {
        self.running & kind.bit() != 0
    }

    /// The identity that it listens for, while it is registered and idle.
    pub fn paging_identity(&self) -> Option<(Rat, STmsi)> {
        let listens = self.mobility.is_registered() && self.radio.is_idle();
        self.mobility.guti().filter(|_| listens).map(|guti| (self.mobility.rat(), guti.s_tmsi()))
    }
}

/// A UE, lent for one input with the means to act. Each part adds its methods in its own module,
/// where they are private; those marked `pub(crate)` are all that the other parts can call.
pub(crate) struct Phone<'a, 'cx> {
    /// The UE that the input is for.
    pub ue: &'a mut Ue,
    /// The cells that it can hear.
    pub air: &'a Air,
    /// The time, and the means to send, to set timers and to trace.
    pub cx: &'a mut Cx<'cx>,
    /// Where what it shows its user gathers.
    pub indications: &'a mut Vec<(UeId, Indication)>,
}

impl Phone<'_, '_> {
    /// The system that the UE is registered in, or camped on.
    pub fn rat(&self) -> Rat {
        self.ue.mobility.rat()
    }

    /// Whether the UE is attached for emergency, or has an emergency connection.
    pub fn has_emergency_bearers(&self) -> bool {
        self.ue.mobility.is_attached_for_emergency() || self.ue.sessions.has_emergency_pdn()
    }

    /// Starts a timer, from the beginning if it is running.
    pub fn start(&mut self, kind: TimerKind, after: Duration) {
        self.ue.running |= kind.bit();
        self.cx.start(Timer { ue: self.ue.id, kind, rat: self.rat() }, after);
    }

    /// Stops a timer. Whether it was running.
    pub fn stop(&mut self, kind: TimerKind) -> bool {
        let running = self.ue.is_running(kind);
        if running {
            self.ue.running &= !kind.bit();
            self.cx.stop(Timer { ue: self.ue.id, kind, rat: self.rat() });
        }
        running
    }

    /// Adds the UE's identities and cell to the span, if the input is traced, and keeps the trace.
    pub fn tag_span(&mut self) {
        if self.cx.is_traced() {
            self.cx.tag("imei", self.ue.imei);
            self.ue.usim.iter().for_each(|usim| self.cx.tag("imsi", usim.imsi));
            self.ue.radio.serving_cell().into_iter().for_each(|cell| self.cx.at_cell(cell));
            self.ue.trace = self.cx.cause();
        }
    }

    /// Cuts the power. The UE forgets all that is not on the USIM.
    pub fn power_down(&mut self) {
        self.abandon_call();
        self.leave_link();
        self.deregister();
        while self.ue.running != 0 {
            self.stop(TimerKind::ALL[self.ue.running.trailing_zeros() as usize].0);
        }
        self.ue.usim.iter_mut().for_each(|usim| usim.invalid = false);
        self.ue.user.switch_off();
        self.ue.radio.switch_off();
        (self.ue.mobility, self.ue.sessions) = Default::default();
    }

    /// Gives a timer's expiry to the part that owns the timer.
    pub fn expire(&mut self, kind: TimerKind) {
        self.ue.running &= !kind.bit();
        use TimerKind::*;
        match kind {
            T300 | T301 | T302 | T304 | T310 | T311 => self.rrc_timer_expired(kind),
            T3410 | T3430 | T3417 | T3421 | T3411 | T3346 | T3412 | T3440 | T3444 => {
                self.mobility_timer_expired(kind)
            }
            T3482 | Address => self.session_timer_expired(kind),
            Redial | CallSetup | BearerRelease | SipRetransmission | Speech => {
                self.call_timer_expired(kind)
            }
            Load => {}
        }
    }
}
