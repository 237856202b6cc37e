//! What the user of a load test's UE is waiting to do, at a moment that no indication marks.

use mayday_common::{Failure, Indication, UeAction};

use crate::timer::Kind;
use crate::ue::Phone;

#[derive(Clone, Copy)]
pub(crate) enum Errand {
    /// Once it has been handed over to the cell that it stands near.
    Speak,
    /// Once its call is over, and what was there for the call has been given back.
    Detach,
}

impl Phone<'_, '_> {
    pub fn run_errand(&mut self) {
        let ue = &*self.ue;
        let action = match ue.errand {
            Some(Errand::Speak) if ue.radio.connection().map(|it| it.cell) == ue.near => {
                UeAction::Speak
            }
            // A UE attached for emergency has begun by itself.
            Some(Errand::Detach) if ue.is_running(Kind::Detach) => return self.ue.errand = None,
            Some(Errand::Detach) if ue.call.is_none() && !ue.mobility.registered => {
                // It would call itself detached, though the network had not said so.
                self.ue.errand = None;
                let failure = Failure::new("detach", "the UE had lost its registration");
                return self.indicate(Indication::Failed(failure));
            }
            Some(Errand::Detach)
                if ue.call.is_none()
                    && ue.sessions.pending.is_none()
                    && !ue.sessions.has_work() =>
            {
                UeAction::Detach
            }
            _ => return,
        };
        self.ue.errand = None;
        self.act(action);
        self.advance();
    }
}
