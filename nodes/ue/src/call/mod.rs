//! A call, from the number dialled to the release of its bearer.

mod client;
mod numbers;
mod retry;

use std::time::Duration;

use mayday_common::{CellId, Confirmation, Failure, Indication};
use mayday_types::{EmergencyCategory, Rat};
use mayday_ue_ims::{ImsEvent, Target};

use crate::session::{EMERGENCY_APN, IMS_APN, Wish};
use crate::timer::Kind;
use crate::ue::Phone;
pub(crate) use client::Client;

/// How long a call may go without a way to the network.
const SETUP_PATIENCE: Duration = Duration::from_secs(120);
const BEARER_RELEASE_PATIENCE: Duration = Duration::from_secs(5);

pub(crate) struct Call {
    /// `None` is an emergency attach with no call after it.
    target: Option<Target>,
    stage: Stage,
    /// The UE did not place it, and so does not place it again.
    incoming: bool,
    /// Speech has stopped, and is tried as soon as there are bearers again.
    interrupted: bool,
    setbacks: u8,
    pub needs_emergency_attach: bool,
    pub refused_by: Vec<CellId>,
    pub last_failure: Option<Failure>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    /// It needs a cell, an attach or a connection.
    Preparing,
    Dialled,
    Answered,
    HangingUp,
    /// The network has yet to release the speech bearer.
    Over,
}

impl Call {
    fn new(target: Option<Target>, stage: Stage) -> Self {
        Self {
            needs_emergency_attach: target.is_none(),
            target,
            stage,
            incoming: stage == Stage::Dialled,
            interrupted: false,
            setbacks: 0,
            refused_by: Vec::new(),
            last_failure: None,
        }
    }

    pub fn is_emergency(&self) -> bool {
        matches!(self.target, None | Some(Target::Emergency(_)))
    }
}

impl Phone<'_, '_> {
    pub fn dial(&mut self, number: String) -> Confirmation {
        let category = self.emergency_category(&number);
        self.place(Some(category.map_or(Target::Number(number), Target::Emergency)))
    }

    pub fn place(&mut self, target: Option<Target>) -> Confirmation {
        if matches!(target, Some(Target::Emergency(_))) {
            self.make_way();
        }
        let refusal = match target {
            _ if self.ue.call.is_some() => Some("the UE is in a call already"),
            // TS 24.301 5.5.4.
            Some(Target::Number(_)) if self.ue.settings.ecall_only => {
                Some("the USIM is for eCall only")
            }
            _ => None,
        };
        if let Some(why) = refusal {
            return self.refuse("call set-up", why);
        }
        self.ue.call = Some(Box::new(Call::new(target, Stage::Preparing)));
        (self.ue.mobility.wants_detach, self.ue.mobility.redirected) = (false, false);
        self.ue.sessions.wishes.retain(|wish| !matches!(wish, Wish::Close(_)));
        self.start(Kind::CallSetup, SETUP_PATIENCE);
        Confirmation::Done
    }

    /// Ends all but a live emergency call. The new call does not wait for the answer to the BYE.
    fn make_way(&mut self) {
        match self.ue.call.as_ref().map(|call| (&call.target, call.stage)) {
            None
            | Some((
                Some(Target::Emergency(_)),
                Stage::Preparing | Stage::Dialled | Stage::Answered,
            )) => {}
            Some((None, _)) => self.abandon_call(),
            Some(_) => {
                self.hang_up();
                self.finish_call();
            }
        }
    }

    /// The attach is complete, which is all that a call with no target wanted.
    pub fn call_attached(&mut self) {
        if self.ue.call.take_if(|call| call.target.is_none()).is_some() {
            self.ue.mobility.redirected = false;
            self.stop(Kind::CallSetup);
        }
    }

    /// With the UE connected and free, takes the call's next step. Whether the UE should look again.
    pub fn tend_call(&mut self) -> bool {
        let Some(call) = &self.ue.call else { return false };
        let sessions = &self.ue.sessions;
        match call.stage {
            Stage::Preparing if !self.ue.is_running(Kind::Redial) => {}
            Stage::Over if sessions.pdns.iter().all(|pdn| pdn.speech.is_none()) => {
                self.finish_call();
                return true;
            }
            _ => return false,
        }
        let (emergency, target) = (call.is_emergency(), call.target.clone());
        let ims_behind = |pdn: &&crate::session::Pdn| {
            !pdn.is_emergency() && (pdn.ims_path().is_some() || pdn.is_named(IMS_APN))
        };
        let pdn =
            if emergency { sessions.emergency() } else { sessions.pdns.iter().find(ims_behind) };
        match (pdn.map(|pdn| (pdn.id, pdn.ims_path())), target) {
            (None, _) => self.open(emergency, (!emergency).then_some(IMS_APN), true, false),
            (Some(_), None) => {
                self.indicate(Indication::Attached);
                self.call_attached();
            }
            (Some((_, None)), _) => {
                self.call_setback(Failure::new(
                    "PDN connection",
                    "the UE has no address, or no P-CSCF",
                ));
                if emergency {
                    self.renew_emergency_connection();
                } else {
                    self.ue.sessions.wishes.push(Wish::Close(IMS_APN.to_owned()));
                }
                return true;
            }
            (Some((id, Some(path))), Some(target)) => {
                self.stop(Kind::CallSetup);
                self.set_stage(Stage::Dialled);
                self.prepare_client(id, path, emergency);
                let target = self.as_the_cell_allows(target);
                self.with_client(|client, host| client.dial(target, host));
                return true;
            }
        }
        false
    }

    /// TS 23.167 annex H: where eCall over IMS is not offered, the call is an ordinary emergency one.
    fn as_the_cell_allows(&self, target: Target) -> Target {
        let ecall = matches!(
            target,
            Target::Emergency(EmergencyCategory::ManualEcall | EmergencyCategory::AutomaticEcall)
        );
        let offered = self.serving().is_some_and(|cell| cell.sib1.ecall_over_ims_support);
        if ecall && !offered { Target::Emergency(EmergencyCategory::General) } else { target }
    }

    fn set_stage(&mut self, stage: Stage) {
        self.ue.call.iter_mut().for_each(|call| call.stage = stage);
    }

    fn stage(&self) -> Option<Stage> {
        self.ue.call.as_ref().map(|call| call.stage)
    }

    fn ims_event(&mut self, event: ImsEvent) {
        match event {
            ImsEvent::Registered => self.indicate(Indication::ImsRegistered),
            ImsEvent::Called => {
                self.stop_call_timers();
                self.ue.call = Some(Box::new(Call::new(
                    Some(Target::Emergency(EmergencyCategory::General)),
                    Stage::Dialled,
                )));
            }
            ImsEvent::Answered if self.stage() == Some(Stage::Dialled) => {
                self.set_stage(Stage::Answered);
                self.indicate(Indication::Answered);
            }
            ImsEvent::Answered => {}
            ImsEvent::SpeechHeard => {
                self.ue
                    .call
                    .iter_mut()
                    .for_each(|call| (call.setbacks, call.interrupted) = (0, false));
                self.indicate(Indication::SpeechHeard);
            }
            ImsEvent::Ended => {
                self.set_stage(Stage::Over);
                self.start(Kind::BearerRelease, BEARER_RELEASE_PATIENCE);
            }
            ImsEvent::Alternative(category) => {
                self.ue.call = None;
                self.place(Some(Target::Emergency(category)));
            }
            ImsEvent::Failed { failure, retry: true } => {
                self.start_over(failure);
                if self.ue.call.as_ref().is_some_and(|call| call.setbacks > 1) {
                    self.renew_emergency_connection();
                }
            }
            ImsEvent::Failed { failure, retry: false } => drop(self.give_up_call(failure)),
        }
    }

    /// Whether there was an answered call to speak in.
    pub fn speak(&mut self) -> bool {
        self.with_client(|client, host| client.speak(host));
        self.stage() == Some(Stage::Answered)
    }

    /// Whether there was a call to end.
    pub fn hang_up(&mut self) -> bool {
        match self.stage() {
            Some(Stage::Preparing) => self.finish_call(),
            Some(Stage::Dialled | Stage::Answered) => {
                self.set_stage(Stage::HangingUp);
                self.with_client(|client, host| client.hang_up(host));
            }
            _ => return false,
        }
        true
    }

    pub fn finish_call(&mut self) {
        if self.ue.call.is_some() {
            self.after_call();
            self.indicate(Indication::CallEnded);
        }
    }

    /// TS 24.301 6.5.2.1: the last PDN connection is given up by a detach, not closed.
    fn emergency_connection_is_last(&self) -> bool {
        let sessions = &self.ue.sessions;
        self.rat() == Rat::Lte && sessions.pdns.len() == 1 && sessions.emergency().is_some()
    }

    /// Gives back what was there only for the call.
    fn after_call(&mut self) {
        self.abandon_call();
        let settings = &self.ue.settings;
        // An eCall-only UE stays attached only so that it can be called back.
        let disconnects = settings.disconnect_after_call && !settings.ecall_only;
        self.ue.mobility.redirected = false;
        if self.ue.mobility.emergency_only {
            // TS 24.301 5.5.2.1: the UE may detach, to regain normal service.
            self.ue.mobility.wants_detach = settings.detach_after_call;
        } else if disconnects && self.ue.sessions.emergency().is_some() {
            if self.emergency_connection_is_last() {
                self.ue.mobility.wants_detach = true;
            } else {
                self.ue.sessions.wishes.push(Wish::Close(EMERGENCY_APN.to_owned()));
            }
        }
        // An ordinary call that made way for this one is still up if its one BYE was lost.
        if self.ue.sessions.pdns.iter().any(|pdn| pdn.is_named(IMS_APN) && pdn.speech.is_some()) {
            self.ue.sessions.wishes.push(Wish::Close(IMS_APN.to_owned()));
        }
        if settings.ecall_only {
            self.start(Kind::EcallInactivity, settings.ecall_inactivity.0);
        }
    }
}
