//! What a UE's user wants of it, and what it shows them.
//!
//! It owns [`User`]. An action mostly only notes a wish, and `goals` starts the procedure for it
//! when the UE is free to. Other parts add wishes for the user, such as to detach after a call.

use bytes::Bytes;
use mayday_common::{CellId, Confirmation, Failure, Indication, Report, Sent, Shown, UeAction};
use mayday_types::{EmergencyCategory, Octets};
use mayday_ue_ims::Target;

use crate::timer::TimerKind;
use crate::ue::Phone;

/// What a UE's user has asked for and not yet got. The wish for a call is the call itself.
#[derive(Default)]
pub(crate) struct User {
    is_on: bool,
    wants_detach: bool,
    /// The UE does not attach again until it has a call to place.
    stays_detached: bool,
    wants_user_plane: bool,
    /// In the order in which they were made.
    pdn_requests: Vec<PdnRequest>,
    deferred: Option<DeferredAction>,
    /// Kept only for a UE of a scenario, whose indications are placed among its messages.
    last_sent: Option<Box<Sent>>,
    /// Why its last attempt failed, until it next gets further.
    setback: Option<Box<Failure>>,
}

/// A wish for one PDN connection more or fewer.
pub(crate) enum PdnRequest {
    /// Open a connection to this APN.
    Open(String),
    /// Close the connection to this APN.
    Close(String),
}

/// What the load generator can tell a UE to do. Each is one input, so the UE starts no procedure
/// between its steps.
pub(crate) enum UeCommand {
    /// Switch on, and take this action if there is one.
    SwitchOn(Option<UeAction>),
    /// Walk to this cell, and speak once handed over to it.
    MoveNear(CellId),
    /// Walk back to the serving cell, and speak now.
    MoveBack,
    /// Hang up if `hang_up`, detach once all that the call used is given back, and stay detached.
    Leave { hang_up: bool },
}

/// What a [`UeCommand`] has left to do, at a moment that no indication marks.
#[derive(Clone, Copy)]
enum DeferredAction {
    /// Once the UE has been handed over to the cell that it stands near.
    Speak,
    /// Once its call is over, and what was there for the call has been given back.
    Detach,
}

impl User {
    /// Has indications reported as [`Report::Shown`], each with the last message sent before it.
    pub(crate) fn report_as_shown(&mut self) {
        self.last_sent = Some(Box::default());
    }

    /// Whether the UE is switched on.
    pub(crate) fn is_on(&self) -> bool {
        self.is_on
    }

    /// The power is off, and every wish is forgotten.
    pub(crate) fn switch_off(&mut self) {
        *self = Self { last_sent: self.last_sent.take(), ..Self::default() };
    }

    /// Whether a detach is wanted.
    pub(crate) fn wants_detach(&self) -> bool {
        self.wants_detach
    }

    /// Asks for a detach, or withdraws that wish.
    pub(crate) fn want_detach(&mut self, wanted: bool) {
        self.wants_detach = wanted;
    }

    /// Whether the UE is to attach only when it has a call to place.
    pub(crate) fn stays_detached(&self) -> bool {
        self.stays_detached
    }

    /// From now until it is switched off, the UE attaches only when it has a call to place.
    pub(crate) fn stay_detached(&mut self) {
        self.stays_detached = true;
    }

    /// Whether the user wants something for which an idle UE must connect.
    pub(crate) fn wants_connection(&self) -> bool {
        self.wants_user_plane || !self.pdn_requests.is_empty()
    }

    /// Asks for the user plane, as if there were data to send, or withdraws that wish.
    pub(crate) fn want_user_plane(&mut self, wanted: bool) {
        self.wants_user_plane = wanted;
    }

    /// Adds a request after those that wait already.
    pub(crate) fn request_pdn(&mut self, request: PdnRequest) {
        self.pdn_requests.push(request);
    }

    /// Takes the request that has waited longest.
    pub(crate) fn next_pdn_request(&mut self) -> Option<PdnRequest> {
        (!self.pdn_requests.is_empty()).then(|| self.pdn_requests.remove(0))
    }

    /// Drops the requests that wait, because the network will not serve the UE.
    pub(crate) fn cancel_pdn_requests(&mut self) {
        self.pdn_requests.clear();
    }

    /// Withdraws each wish to detach or to close a connection, because a new call may need it.
    pub(crate) fn keep_connections(&mut self) {
        self.wants_detach = false;
        self.pdn_requests.retain(|request| !matches!(request, PdnRequest::Close(_)));
    }

    /// Whether a [`UeCommand`] has a step still to take.
    pub(crate) fn has_deferred_action(&self) -> bool {
        self.deferred.is_some()
    }

    /// Drops that step.
    pub(crate) fn cancel_deferred_action(&mut self) {
        self.deferred = None;
    }

    /// Keeps the cause of a failed attempt. The user is not shown it while the UE tries again.
    pub(crate) fn note_setback(&mut self, failure: &Failure) {
        self.setback = Some(Box::new(failure.clone()));
    }

    /// That cause, unless the UE has got further since.
    pub(crate) fn last_setback(&self) -> Option<&Failure> {
        self.setback.as_deref()
    }

    fn will_open(&self, apn: &str) -> bool {
        let mut requests = self.pdn_requests.iter();
        requests.any(|it| matches!(it, PdnRequest::Open(own) if own.eq_ignore_ascii_case(apn)))
    }
}

fn refused(why: &str) -> Confirmation {
    Confirmation::Refused(why.into())
}

/// `Done` if there was something to act on, and else a refusal that says what was lacking.
fn done_if(has_acted: bool, lack: &str) -> Confirmation {
    if has_acted { Confirmation::Done } else { refused(lack) }
}

impl Phone<'_, '_> {
    /// Does what the user asks, or notes it as a wish, and says which.
    pub(crate) fn act(&mut self, action: UeAction) -> Confirmation {
        let ecall = |automatic| {
            if automatic {
                EmergencyCategory::AutomaticEcall
            } else {
                EmergencyCategory::ManualEcall
            }
        };
        match action {
            UeAction::SwitchOn => {
                done_if(!std::mem::replace(&mut self.ue.user.is_on, true), "the UE is on already")
            }
            _ if !self.ue.user.is_on() => self.refuse("user action", "the UE is switched off"),
            UeAction::SwitchOff => {
                self.switch_off();
                Confirmation::Done
            }
            UeAction::RemovePower => {
                self.power_down();
                Confirmation::Done
            }
            UeAction::Dial { number } => self.dial(number),
            UeAction::Ecall { automatic } => self.place(Some(Target::Emergency(ecall(automatic)))),
            UeAction::TestEcall => self.place(Some(Target::TestEcall)),
            UeAction::EmergencyAttach
                if !self.ue.calls.is_active() && self.ue.sessions.has_emergency_pdn() =>
            {
                refused("the UE has emergency bearers already")
            }
            UeAction::EmergencyAttach => self.place(None),
            UeAction::Speak
            | UeAction::Type { .. }
            | UeAction::Dtmf { .. }
            | UeAction::MeasureSpeech => {
                self.act_in_call(&action).map_or_else(refused, |()| Confirmation::Done)
            }
            UeAction::Ping { to, sip } => {
                self.ping(to, sip).map_or_else(refused, |()| Confirmation::Pending)
            }
            UeAction::HangUp => done_if(self.hang_up(), "the UE is in no call"),
            UeAction::Detach => {
                let mobility = &self.ue.mobility;
                let is_attached = mobility.is_registered() || mobility.is_in_procedure();
                self.abandon_call();
                (self.ue.user.wants_detach, self.ue.user.stays_detached) = (true, true);
                done_if(is_attached, "the UE is not attached")
            }
            UeAction::Connect if !self.ue.mobility.is_registered() => {
                refused("the UE is not attached")
            }
            UeAction::Connect => {
                self.ue.user.wants_user_plane = true;
                done_if(!self.ue.radio.is_connected(), "the UE is connected already")
            }
            UeAction::OpenPdn { apn } => {
                self.ue.user.request_pdn(PdnRequest::Open(apn));
                Confirmation::Pending
            }
            UeAction::ClosePdn { apn }
                if !self.ue.sessions.has_or_expects(&apn) && !self.ue.user.will_open(&apn) =>
            {
                refused(&format!("the UE has no connection to {apn}"))
            }
            UeAction::ClosePdn { apn } => {
                self.ue.user.request_pdn(PdnRequest::Close(apn));
                Confirmation::Pending
            }
        }
    }

    /// Carries out a command of the load generator's.
    pub(crate) fn obey(&mut self, command: UeCommand) {
        match command {
            UeCommand::SwitchOn(action) => {
                self.act(UeAction::SwitchOn);
                action.into_iter().for_each(|action| _ = self.act(action));
            }
            UeCommand::MoveNear(cell) => {
                self.ue.user.deferred = Some(DeferredAction::Speak);
                self.move_near(cell);
            }
            UeCommand::MoveBack => {
                self.ue.user.deferred = None;
                self.ue.radio.move_back();
                self.act(UeAction::Speak);
            }
            UeCommand::Leave { hang_up } => {
                self.ue.user.deferred = Some(DeferredAction::Detach);
                self.ue.user.stays_detached = true;
                if hang_up {
                    self.act(UeAction::HangUp);
                }
            }
        }
    }

    /// Takes the step that a [`UeCommand`] has left for later, if its moment has come.
    pub(crate) fn take_deferred_action(&mut self) {
        let ue = &*self.ue;
        let action = match ue.user.deferred {
            Some(DeferredAction::Speak) if ue.radio.is_on_nearest_cell() => UeAction::Speak,
            // A UE attached for emergency has begun to detach by itself.
            Some(DeferredAction::Detach) if ue.is_running(TimerKind::T3421) => {
                return self.ue.user.deferred = None;
            }
            Some(DeferredAction::Detach) if ue.calls.is_active() => return,
            Some(DeferredAction::Detach) if !ue.mobility.is_registered() => {
                // It would call itself detached, though the network had not said so.
                self.ue.user.deferred = None;
                let failure = Failure::new("detach", "the UE had lost its registration");
                return self.indicate(Indication::Failed(failure));
            }
            Some(DeferredAction::Detach)
                if !ue.sessions.is_transaction_pending()
                    && !ue.sessions.needs_user_plane()
                    && ue.user.pdn_requests.is_empty() =>
            {
                UeAction::Detach
            }
            _ => return,
        };
        self.ue.user.deferred = None;
        self.act(action);
        self.advance();
    }

    /// Turns the user down, and shows them why.
    pub(crate) fn refuse(&mut self, step: &'static str, why: &'static str) -> Confirmation {
        self.indicate(Indication::Failed(Failure::new(step, why)));
        refused(why)
    }

    /// Shows the user what has happened.
    pub(crate) fn indicate(&mut self, indication: Indication) {
        match &indication {
            Indication::Failed(failure) => self.cx.fail(failure),
            Indication::Attached | Indication::Answered => self.ue.user.setback = None,
            _ => {}
        }
        let Some(after) = self.ue.user.last_sent.as_deref().cloned() else {
            return self.indications.push((self.ue.id, indication));
        };
        let (ue, time) = (self.ue.id, self.cx.now);
        let stamp = self.cx.cause().map_or(u64::MAX, |trace| trace.stamp);
        self.cx.report(Report::Shown(Box::new(Shown { ue, indication, time, stamp, after })));
    }

    /// Notes an RRC message or an IP packet that is about to go to the cell.
    pub(crate) fn note_sent(&mut self, bytes: &Bytes) {
        if let Some(last) = &mut self.ue.user.last_sent {
            let stamp = self.cx.cause().map_or(0, |trace| trace.stamp);
            **last = Sent { stamp, bytes: Octets(bytes.clone()) };
        }
    }
}
