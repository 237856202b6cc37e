//! A call, from the number dialled to the release of its bearer.
//!
//! It owns [`Calls`], and drives the IMS client of `mayday_ue_ims`. `goals` sees that there is a
//! call, and gets it a cell, a registration and an RRC connection.

mod client;
mod numbers;
mod retry;

use std::time::Duration;

use mayday_common::{CellId, Confirmation, Failure, Indication, UeAction};
use mayday_types::{EmergencyCategory, Rat};
use mayday_ue_ims::{CallRecord, ImsEvent, ImsTimer, Target};

use crate::session::{EMERGENCY_APN, IMS_APN};
use crate::timer::TimerKind;
use crate::ue::Phone;
use crate::user::PdnRequest;
use client::Client;

/// How long a call may go without a way to the network.
const SETUP_TIMEOUT: Duration = Duration::from_secs(120);
const BEARER_RELEASE_TIMEOUT: Duration = Duration::from_secs(5);

/// A UE's one call, and the IMS clients that outlive it.
#[derive(Default)]
pub(crate) struct Calls {
    current: Option<Box<Call>>,
    client: Option<Box<Client>>,
    /// That of its other connection to the IMS. It is in no call, but may be called back.
    other_client: Option<Box<Client>>,
}

impl Calls {
    /// The call, from when it is dialled until its bearer is released.
    pub(crate) fn current(&self) -> Option<&Call> {
        self.current.as_deref()
    }

    /// Whether there is such a call.
    pub(crate) fn is_active(&self) -> bool {
        self.current.is_some()
    }

    /// What the IMS client saw of its present or last call.
    pub(crate) fn record(&self) -> CallRecord {
        self.client.as_ref().map(|client| client.call_record()).unwrap_or_default()
    }

    /// Commits the call to an emergency attach. Whether it was not committed before.
    pub(crate) fn require_emergency_attach(&mut self) -> bool {
        let call = self.current.as_mut();
        call.is_some_and(|call| !std::mem::replace(&mut call.needs_emergency_attach, true))
    }
}

/// One call, through all the attempts to place it.
pub(crate) struct Call {
    /// `None` is an emergency attach with no call after it.
    target: Option<Target>,
    state: CallState,
    /// The UE did not place it, and so does not place it again.
    incoming: bool,
    /// Speech has stopped, and is tried as soon as there are bearers again.
    interrupted: bool,
    failed_attempts: u8,
    needs_emergency_attach: bool,
    refused_by: Vec<CellId>,
    last_failure: Option<Failure>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum CallState {
    /// It needs a cell, an attach or a connection.
    Preparing,
    /// The IMS client is setting it up.
    Dialled,
    Answered,
    /// The IMS client is ending it.
    HangingUp,
    /// The network has yet to release the speech bearer.
    Over,
}

impl Call {
    fn new(target: Option<Target>, state: CallState) -> Self {
        Self {
            needs_emergency_attach: target.is_none(),
            target,
            state,
            incoming: state == CallState::Dialled,
            interrupted: false,
            failed_attempts: 0,
            refused_by: Vec::new(),
            last_failure: None,
        }
    }

    /// Whether it must go by an emergency attach, and so needs a cell with ims-EmergencySupport.
    pub(crate) fn needs_emergency_attach(&self) -> bool {
        self.needs_emergency_attach
    }

    /// The cells whose network has refused its emergency attach.
    pub(crate) fn refused_by(&self) -> &[CellId] {
        &self.refused_by
    }

    /// Why its last attempt failed, if `cell` is one of those that have refused it.
    pub(crate) fn refusal_in(&self, cell: CellId) -> Option<Failure> {
        self.last_failure.clone().filter(|_| self.refused_by.contains(&cell))
    }

    /// Whether it is an emergency call, or an emergency attach with no call after it.
    pub(crate) fn is_emergency(&self) -> bool {
        matches!(self.target, None | Some(Target::Emergency(_)))
    }
}

impl Phone<'_, '_> {
    /// Whether the UE has an emergency call, or an emergency attach to make.
    pub(crate) fn has_emergency_call(&self) -> bool {
        self.ue.calls.current().is_some_and(Call::is_emergency)
    }

    /// Handles the expiry of one of the call's timers, or of its IMS client's.
    pub(crate) fn call_timer_expired(&mut self, timer: TimerKind) {
        let timer = match timer {
            TimerKind::CallSetup => return self.call_timed_out(),
            TimerKind::BearerRelease => return self.finish_call(),
            TimerKind::SipRetransmission => ImsTimer::Retransmission,
            TimerKind::Speech => ImsTimer::Speech,
            // The redial timer only holds the UE back while it runs.
            _ => return,
        };
        self.with_client(|client, host| client.expire(timer, host));
    }

    /// Places a call to `number`, as an emergency call if that is an emergency number.
    pub(crate) fn dial(&mut self, number: String) -> Confirmation {
        let category = self.emergency_category(&number);
        self.place(Some(category.map_or(Target::Number(number), Target::Emergency)))
    }

    /// Places a call. With no `target`, the UE only attaches for emergency.
    pub(crate) fn place(&mut self, target: Option<Target>) -> Confirmation {
        if matches!(target, Some(Target::Emergency(_))) {
            self.make_way();
        }
        let refusal = match target {
            _ if self.ue.calls.current.is_some() => Some("the UE is in a call already"),
            // TS 24.301 5.5.4.
            Some(Target::Number(_)) if self.ue.settings.ecall_only => {
                Some("the USIM is for eCall only")
            }
            _ => None,
        };
        if let Some(why) = refusal {
            return self.refuse("call set-up", why);
        }
        self.ue.calls.current = Some(Box::new(Call::new(target, CallState::Preparing)));
        self.ue.user.keep_connections();
        self.ue.radio.end_redirection();
        self.start(TimerKind::CallSetup, SETUP_TIMEOUT);
        Confirmation::Done
    }

    /// Ends all but a live emergency call. The new call does not wait for the answer to the BYE.
    fn make_way(&mut self) {
        match self.ue.calls.current.as_ref().map(|call| (&call.target, call.state)) {
            None
            | Some((
                Some(Target::Emergency(_)),
                CallState::Preparing | CallState::Dialled | CallState::Answered,
            )) => {}
            Some((None, _)) => self.abandon_call(),
            Some(_) => {
                self.hang_up();
                self.finish_call();
            }
        }
    }

    /// The attach is complete, which is all that a call with no target wanted.
    pub(crate) fn call_attached(&mut self) {
        if self.ue.calls.current.take_if(|call| call.target.is_none()).is_some() {
            self.ue.radio.end_redirection();
            self.stop(TimerKind::CallSetup);
        }
    }

    /// Takes the call's next step, for a UE that is connected and in no procedure. Whether `goals`
    /// should look again at once.
    pub(crate) fn advance_call(&mut self) -> bool {
        let Some(call) = &self.ue.calls.current else { return false };
        let sessions = &self.ue.sessions;
        match call.state {
            CallState::Preparing if !self.ue.is_running(TimerKind::Redial) => {}
            CallState::Over if !sessions.has_speech_bearer() => {
                self.finish_call();
                return true;
            }
            _ => return false,
        }
        let (emergency, target) = (call.is_emergency(), call.target.clone());

        let pdn = if emergency { sessions.emergency_pdn() } else { sessions.ims_pdn() };
        match (pdn.map(|pdn| (pdn.id(), pdn.ims_path())), target) {
            (None, _) => self.open_pdn(if emergency { EMERGENCY_APN } else { IMS_APN }),
            (Some(_), None) => {
                self.indicate(Indication::Attached);
                self.call_attached();
            }
            (Some((_, None)), _) => {
                self.call_attempt_failed(Failure::new(
                    "PDN connection",
                    "the UE has no address, or no P-CSCF",
                ));
                if emergency {
                    self.renew_emergency_connection();
                } else {
                    self.ue.user.request_pdn(PdnRequest::Close(IMS_APN.to_owned()));
                }
                return true;
            }
            (Some((id, Some(path))), Some(target)) => {
                self.stop(TimerKind::CallSetup);
                self.set_call_state(CallState::Dialled);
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
        let ecall = target.is_ecall() && target != Target::TestEcall;
        let offered = self.serving().is_some_and(|cell| cell.sib1.ecall_over_ims_support);
        if ecall && !offered { Target::Emergency(EmergencyCategory::General) } else { target }
    }

    fn set_call_state(&mut self, state: CallState) {
        self.ue.calls.current.iter_mut().for_each(|call| call.state = state);
    }

    fn call_state(&self) -> Option<CallState> {
        self.ue.calls.current.as_ref().map(|call| call.state)
    }

    fn ims_event(&mut self, event: ImsEvent) {
        match event {
            ImsEvent::Registered => self.indicate(Indication::ImsRegistered),
            ImsEvent::Called => {
                self.stop_call_timers();
                self.ue.calls.current = Some(Box::new(Call::new(
                    Some(Target::Emergency(EmergencyCategory::General)),
                    CallState::Dialled,
                )));
            }
            ImsEvent::Answered if self.call_state() == Some(CallState::Dialled) => {
                self.set_call_state(CallState::Answered);
                self.indicate(Indication::Answered);
            }
            ImsEvent::Answered => {}
            ImsEvent::SpeechHeard => {
                self.ue
                    .calls
                    .current
                    .iter_mut()
                    .for_each(|call| (call.failed_attempts, call.interrupted) = (0, false));
                self.indicate(Indication::SpeechHeard);
            }
            ImsEvent::Ended => {
                self.set_call_state(CallState::Over);
                self.start(TimerKind::BearerRelease, BEARER_RELEASE_TIMEOUT);
            }
            ImsEvent::Alternative(category) => {
                self.ue.calls.current = None;
                self.place(Some(Target::Emergency(category)));
            }
            ImsEvent::Held => self.indicate(Indication::Held),
            ImsEvent::Resumed => self.indicate(Indication::Resumed),
            ImsEvent::Transferred => self.indicate(Indication::Transferred),
            ImsEvent::Text(text) => self.indicate(Indication::TextReceived { text }),
            ImsEvent::Dtmf(key) => self.indicate(Indication::DtmfReceived { key }),
            ImsEvent::Failed { failure, retry: true } => {
                let wait = self.ue.calls.record().retry_after;
                self.start_over(failure);
                if let Some(wait) = wait {
                    return self.wait_as_asked(wait);
                }
                if self.ue.calls.current.as_ref().is_some_and(|call| call.failed_attempts > 1) {
                    self.renew_emergency_connection();
                }
            }
            ImsEvent::Failed { failure, retry: false } => drop(self.give_up_call(failure)),
        }
    }

    /// Does what the user asks of an answered call: to speak, to type, to press keys or to measure.
    pub(crate) fn act_in_call(&mut self, action: &UeAction) -> Result<(), &'static str> {
        let (mut result, mut quality) = (Err("the UE is in no answered call"), None);
        if self.call_state() == Some(CallState::Answered) {
            self.with_client(|client, host| match action {
                UeAction::Type { text } => result = client.type_text(text, host),
                UeAction::Dtmf { keys } => result = client.press_keys(keys, host),
                UeAction::MeasureSpeech => {
                    (result, quality) = (Ok(()), client.speech_quality(host))
                }
                _ => {
                    result = if client.is_on_hold() { Err("the call is on hold") } else { Ok(()) };
                    client.speak(host);
                }
            });
        }
        quality.into_iter().for_each(|it| self.indicate(Indication::SpeechMeasured(Box::new(it))));
        result
    }

    /// Ends the call. Whether there was one to end.
    pub(crate) fn hang_up(&mut self) -> bool {
        match self.call_state() {
            Some(CallState::Preparing) => self.finish_call(),
            Some(CallState::Dialled | CallState::Answered) => {
                self.set_call_state(CallState::HangingUp);
                self.with_client(|client, host| client.hang_up(host));
            }
            _ => return false,
        }
        true
    }

    fn finish_call(&mut self) {
        if self.ue.calls.current.is_some() {
            self.after_call();
            self.indicate(Indication::CallEnded);
        }
    }

    /// TS 24.301 6.5.2.1: the last PDN connection is given up by a detach, not closed.
    fn emergency_connection_is_last(&self) -> bool {
        let sessions = &self.ue.sessions;
        self.rat() == Rat::Lte && sessions.pdns().len() == 1 && sessions.has_emergency_pdn()
    }

    /// Gives back what was there only for the call.
    fn after_call(&mut self) {
        self.abandon_call();
        let settings = &self.ue.settings;
        // An eCall-only UE stays attached only so that it can be called back.
        let disconnects = settings.disconnect_after_call && !settings.ecall_only;
        self.ue.radio.end_redirection();
        if self.ue.mobility.is_attached_for_emergency() {
            // TS 24.301 5.5.2.1: the UE may detach, to regain normal service.
            self.ue.user.want_detach(settings.detach_after_call);
        } else if disconnects && self.ue.sessions.has_emergency_pdn() {
            if self.emergency_connection_is_last() {
                self.ue.user.want_detach(true);
            } else {
                self.ue.user.request_pdn(PdnRequest::Close(EMERGENCY_APN.to_owned()));
            }
        }
        // An ordinary call that made way for this one is still up if its one BYE was lost.
        if self
            .ue
            .sessions
            .pdns()
            .iter()
            .any(|pdn| pdn.is_named(IMS_APN) && pdn.speech_status().is_some())
        {
            self.ue.user.request_pdn(PdnRequest::Close(IMS_APN.to_owned()));
        }
        if settings.ecall_only {
            self.start_ecall_inactivity();
        }
    }
}
