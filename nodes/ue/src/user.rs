//! What a UE's user can do with it, and what it shows them.

use bytes::Bytes;
use mayday_common::{Confirmation, Failure, Indication, Report, Sent, Shown, UeAction};
use mayday_types::{EmergencyCategory, Octets};
use mayday_ue_ims::Target;

use crate::session::Wish;
use crate::ue::Phone;

fn refused(why: &str) -> Confirmation {
    Confirmation::Refused(why.into())
}

/// `Done` if there was something to act on, and else a refusal that says what was lacking.
fn done_if(has_acted: bool, lack: &str) -> Confirmation {
    if has_acted { Confirmation::Done } else { refused(lack) }
}

impl Phone<'_, '_> {
    pub fn act(&mut self, action: UeAction) -> Confirmation {
        let ecall = |automatic| {
            if automatic {
                EmergencyCategory::AutomaticEcall
            } else {
                EmergencyCategory::ManualEcall
            }
        };
        match action {
            UeAction::SwitchOn => {
                done_if(!std::mem::replace(&mut self.ue.powered, true), "the UE is on already")
            }
            _ if !self.ue.powered => self.refuse("user action", "the UE is switched off"),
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
                if self.ue.call.is_none() && self.ue.sessions.emergency().is_some() =>
            {
                refused("the UE has emergency bearers already")
            }
            UeAction::EmergencyAttach => self.place(None),
            UeAction::Speak => done_if(self.speak(), "the UE is in no answered call"),
            UeAction::HangUp => done_if(self.hang_up(), "the UE is in no call"),
            UeAction::Detach => {
                let mobility = &self.ue.mobility;
                let is_attached = mobility.registered || mobility.procedure.is_some();
                self.abandon_call();
                (self.ue.mobility.wants_detach, self.ue.mobility.stays_detached) = (true, true);
                done_if(is_attached, "the UE is not attached")
            }
            UeAction::Connect if !self.ue.mobility.registered => refused("the UE is not attached"),
            UeAction::Connect => {
                self.ue.mobility.wants_user_plane = true;
                done_if(self.ue.radio.connection().is_none(), "the UE is connected already")
            }
            UeAction::OpenPdn { apn } => {
                self.ue.sessions.wishes.push(Wish::Open(apn));
                Confirmation::Pending
            }
            UeAction::ClosePdn { apn } if !self.ue.sessions.has_or_expects(&apn) => {
                refused(&format!("the UE has no connection to {apn}"))
            }
            UeAction::ClosePdn { apn } => {
                self.ue.sessions.wishes.push(Wish::Close(apn));
                Confirmation::Pending
            }
        }
    }

    /// Turns the user down, and shows them why.
    pub fn refuse(&mut self, step: &'static str, why: &'static str) -> Confirmation {
        self.indicate(Indication::Failed(Failure::new(step, why)));
        refused(why)
    }

    pub fn indicate(&mut self, indication: Indication) {
        if let Indication::Failed(failure) = &indication {
            self.cx.fail(failure);
        }
        let Some(after) = self.ue.last_sent.as_deref().cloned() else {
            return self.indications.push((self.ue.id, indication));
        };
        let (ue, time) = (self.ue.id, self.cx.now);
        let stamp = self.cx.cause().map_or(u64::MAX, |trace| trace.stamp);
        self.cx.report(Report::Shown(Box::new(Shown { ue, indication, time, stamp, after })));
    }

    /// Notes an RRC message or an IP packet that is about to go to the cell.
    pub fn note_sent(&mut self, bytes: &Bytes) {
        if let Some(last) = &mut self.ue.last_sent {
            let stamp = self.cx.cause().map_or(0, |trace| trace.stamp);
            **last = Sent { stamp, bytes: Octets(bytes.clone()) };
        }
    }
}
