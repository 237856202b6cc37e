//! One UE, and what its user can do with it.

use std::sync::Arc;
use std::time::Duration;

use mayday_common::settings::{Fault, UeSettings};
use mayday_common::{Cause, CellId, Indication, Sent, UeId};
use mayday_types::{Imei, Imsi, Plmn, Rat, STmsi};
use mayday_ue_ims::ImsTimer;

use crate::air::Air;
use crate::call::{Call, Client};
use crate::load::{Errand, Trail};
use crate::mobility::Mobility;
use crate::rrc::Radio;
use crate::selection::Camp;
use crate::session::Sessions;
use crate::timer::Kind;
use crate::usim::Usim;
use crate::{Cx, Timer};

pub(crate) struct Ue {
    pub id: UeId,
    pub settings: Arc<UeSettings>,
    pub imei: Imei,
    pub usim: Option<Box<Usim>>,
    pub powered: bool,
    /// Levels that this UE alone receives, in place of the common ones.
    pub own_levels: Vec<(CellId, i16)>,
    /// The cell that it stands near, and so hears a little better than the others.
    pub near: Option<CellId>,
    pub camp: Option<Camp>,
    pub radio: Radio,
    pub mobility: Mobility,
    pub sessions: Sessions,
    pub call: Option<Box<Call>>,
    pub client: Option<Box<Client>>,
    /// That of its other connection to the IMS. It is in no call, but may be called back.
    pub other_client: Option<Box<Client>>,
    /// Where its trace has got to, if it is traced.
    pub trace: Cause,
    /// Kept only for a UE of a scenario, whose indications are placed among its messages.
    pub last_sent: Option<Box<Sent>>,
    pub trail: Trail,
    pub errand: Option<Errand>,
    /// One bit for each kind of timer.
    running: u32,
}

impl Ue {
    pub fn new(
        id: UeId,
        settings: Arc<UeSettings>,
        imei: Imei,
        imsi: Option<Imsi>,
        network: Plmn,
    ) -> Self {
        Self {
            id,
            imei: imei.as_transmitted(),
            usim: imsi.map(|imsi| Box::new(Usim::new(imsi, network, &settings))),
            settings,
            powered: false,
            own_levels: Vec::new(),
            near: None,
            camp: None,
            radio: Radio::Idle,
            mobility: Mobility::default(),
            sessions: Sessions::default(),
            call: None,
            client: None,
            other_client: None,
            trace: None,
            last_sent: None,
            trail: Trail::default(),
            errand: None,
            running: 0,
        }
    }

    pub fn valid_usim(&self) -> Option<&Usim> {
        self.usim.as_deref().filter(|usim| !usim.invalid)
    }

    pub fn has(&self, fault: Fault) -> bool {
        self.settings.fault == fault
    }

    pub fn is_running(&self, kind: Kind) -> bool {
        self.running & kind.bit() != 0
    }

    pub fn paging_identity(&self) -> Option<(Rat, STmsi)> {
        let listens = self.mobility.registered && matches!(self.radio, Radio::Idle);
        self.mobility
            .parameters
            .guti
            .filter(|_| listens)
            .map(|guti| (self.mobility.rat, guti.s_tmsi()))
    }
}

/// A UE, with all that handling one input for it takes.
pub(crate) struct Phone<'a, 'cx> {
    pub ue: &'a mut Ue,
    pub air: &'a Air,
    pub cx: &'a mut Cx<'cx>,
    pub indications: &'a mut Vec<(UeId, Indication)>,
}

impl Phone<'_, '_> {
    pub fn rat(&self) -> Rat {
        self.ue.mobility.rat
    }

    pub fn start(&mut self, kind: Kind, after: Duration) {
        self.ue.running |= kind.bit();
        self.cx.start(Timer { ue: self.ue.id, kind, rat: self.rat() }, after);
    }

    /// Whether it was running.
    pub fn stop(&mut self, kind: Kind) -> bool {
        let running = self.ue.is_running(kind);
        if running {
            self.ue.running &= !kind.bit();
            self.cx.stop(Timer { ue: self.ue.id, kind, rat: self.rat() });
        }
        running
    }

    pub fn describe(&mut self) {
        if self.cx.is_traced() {
            self.cx.tag("imei", self.ue.imei);
            self.ue.usim.iter().for_each(|usim| self.cx.tag("imsi", usim.imsi));
            self.ue.camp.iter().for_each(|camp| self.cx.at_cell(camp.cell));
            self.ue.trace = self.cx.cause();
        }
    }

    /// Forgets all that is not on the USIM.
    pub fn power_down(&mut self) {
        self.abandon_call();
        self.leave_link();
        self.deregister();
        while self.ue.running != 0 {
            self.stop(Kind::ALL[self.ue.running.trailing_zeros() as usize].0);
        }
        self.ue.usim.iter_mut().for_each(|usim| usim.invalid = false);
        (self.ue.powered, self.ue.camp) = (false, None);
        (self.ue.mobility, self.ue.sessions) = Default::default();
    }

    pub fn expire(&mut self, kind: Kind) {
        self.ue.running &= !kind.bit();
        match kind {
            Kind::Setup => self.connection_failed("no answer from the cell (T300)"),
            Kind::Reestablishment | Kind::CellSearch => {
                self.connection_failed("the radio link was lost")
            }
            Kind::Handover => self.handover_failed(),
            Kind::OutOfSync => self.radio_link_failure(),
            Kind::Attach | Kind::Update | Kind::Service => self.no_answer(kind),
            Kind::Detach => self.detach_unanswered(),
            Kind::Periodic => self.periodic_update_due(),
            Kind::Release => self.release_overdue(),
            Kind::EcallInactivity => self.ecall_inactive(),
            Kind::Session => self.session_unanswered(),
            Kind::Address => self.address_unanswered(),
            Kind::CallSetup => self.call_timed_out(),
            Kind::BearerRelease => self.finish_call(),
            Kind::SipRetransmission => {
                self.with_client(|client, host| client.expire(ImsTimer::Retransmission, host))
            }
            Kind::SipRinging => {
                self.with_client(|client, host| client.expire(ImsTimer::Ringing, host))
            }
            Kind::Speech => self.with_client(|client, host| client.expire(ImsTimer::Speech, host)),
            // These only hold the UE back while they run.
            Kind::WaitTime | Kind::Retry | Kind::BackOff | Kind::Redial => {}
            Kind::Load => {}
        }
    }
}
