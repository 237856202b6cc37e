//! The ends of a connection (TS 36.413 8.3.2 and 8.3.3).

use mayday_ap::{Ap, Cause};
use mayday_rrc::{Rrc, carrier};
use mayday_types::Rat;

use crate::connection::{State, Work};

impl Work<'_, '_> {
    /// The core commands it.
    pub fn release(&mut self, core_ue_id: u64) {
        self.conn.core_ue_id = Some(core_ue_id);
        self.release_locally();
        self.send_ap(&Ap::UeContextReleaseComplete { ids: self.conn.ids() });
    }

    /// Ends the connection with no word to the core.
    pub fn release_locally(&mut self) {
        if !matches!(self.conn.state, State::HandoverOutcome | State::Reestablishment) {
            self.release_radio(None);
        }
        self.wait_for(State::Gone);
    }

    fn release_radio(&mut self, redirect_earfcn: Option<u32>) {
        if self.conn.radio.is_some() {
            let transaction = self.next_transaction();
            self.send_rrc(&Rrc::Release { transaction, redirect_earfcn });
            self.conn.radio = None;
        }
    }

    pub fn request_release(&mut self, cause: Cause) {
        if self.conn.core_ue_id.is_none() {
            return self.release_locally();
        }
        if !matches!(self.conn.state, State::ReleaseCommand) {
            self.send_ap(&Ap::UeContextReleaseRequest {
                ids: self.conn.ids(),
                cause,
                sessions: self.sessions(),
            });
            self.wait_for(State::ReleaseCommand);
        }
    }

    /// Emergency fallback (TS 23.502 4.13.4.2).
    pub fn redirect_to_lte(&mut self) {
        self.release_radio(Some(carrier(Rat::Lte)));
        self.request_release(Cause::Redirection);
    }

    /// The UE will not come back to this connection.
    pub fn ue_is_gone(&mut self) {
        self.conn.radio = None;
        self.request_release(Cause::RadioConnectionWithUeLost);
    }

    /// What was waited for did not come in time.
    pub fn give_up(&mut self) {
        match self.conn.state {
            State::Connected => self.request_release(Cause::UserInactivity),
            State::SecurityModeComplete(_) | State::CapabilityInformation(_) => self.fail_context(),
            State::ReconfigurationComplete(_) | State::ReestablishmentComplete => {
                self.request_release(Cause::FailureInRadioInterfaceProcedure);
            }
            State::HandoverCommand => self.cancel_handover(Cause::RelocationPreparationExpiry),
            State::HandoverOutcome => {
                self.conn.radio = None;
                self.request_release(Cause::RelocationOverallExpiry);
            }
            State::Reestablishment => self.ue_is_gone(),
            State::SetupComplete { .. } | State::Arrival | State::ReleaseCommand | State::Gone => {
                self.release_locally()
            }
        }
    }
}
