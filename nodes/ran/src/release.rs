//! UE context release (TS 36.413 8.3.2 and 8.3.3), and what each state's timer does at expiry.

use mayday_ap::{Ap, Cause};
use mayday_common::Reason;
use mayday_rrc::{Rrc, carrier};
use mayday_types::Rat;

use crate::connection::{ConnectionHandler, State};
use crate::outcome::WithCause;

impl ConnectionHandler<'_, '_> {
    /// Carries out a UE CONTEXT RELEASE COMMAND.
    pub fn release_command(&mut self, core_ue_id: u64, cause: Cause) {
        self.conn.core_ue_id = Some(core_ue_id);
        if matches!(self.conn.state, State::HandoverExecution) && cause == Cause::SuccessfulHandover
        {
            self.procedure_completed();
        }
        if matches!(
            self.conn.state,
            State::AwaitingReconfigurationComplete(_) | State::HandoverPreparation
        ) {
            self.flush_nas();
        }
        self.release_locally(WithCause("the core released the connection", cause));
        self.send_ap(&Ap::UeContextReleaseComplete { ids: self.conn.ids() });
    }

    /// Ends the connection with no message to the core. A running procedure fails with `reason`.
    pub fn release_locally(&mut self, reason: impl Reason) {
        self.procedure_failed(reason);
        if !matches!(self.conn.state, State::HandoverExecution | State::RadioLinkFailure) {
            self.release_radio(None);
        }
        self.enter(State::Released);
    }

    fn release_radio(&mut self, redirect_earfcn: Option<u32>) {
        if self.conn.radio.is_some() {
            let transaction = self.next_transaction();
            self.send_rrc(&Rrc::Release { transaction, redirect_earfcn });
            self.conn.radio = None;
        }
    }

    /// Sends UE CONTEXT RELEASE REQUEST, or releases at once if the core has given the UE no id yet.
    pub fn request_release(&mut self, cause: Cause) {
        let reason = WithCause("the cell released the connection", cause);
        if self.conn.core_ue_id.is_none() {
            return self.release_locally(reason);
        }
        self.procedure_failed(reason);
        if !matches!(self.conn.state, State::AwaitingReleaseCommand) {
            self.send_ap(&Ap::UeContextReleaseRequest {
                ids: self.conn.ids(),
                cause,
                sessions: self.sessions(),
            });
            self.enter(State::AwaitingReleaseCommand);
        }
    }

    /// Emergency fallback (TS 23.502 4.13.4.2).
    pub fn redirect_to_lte(&mut self) {
        self.procedure_failed("the UE was redirected to LTE for emergency fallback");
        self.release_radio(Some(carrier(Rat::Lte)));
        self.request_release(Cause::Redirection);
    }

    /// Releases a connection that the UE has left and will not re-establish.
    pub fn radio_connection_lost(&mut self) {
        self.procedure_failed("the radio connection with the UE was lost");
        self.conn.radio = None;
        self.request_release(Cause::RadioConnectionWithUeLost);
    }

    /// The timer of the present state has expired.
    pub fn guard_expired(&mut self) {
        let reason = self.expiry_reason();
        self.procedure_failed(reason);
        match self.conn.state {
            State::Connected => self.request_release(Cause::UserInactivity),
            State::AwaitingSecurityModeComplete(_) | State::AwaitingCapabilityInformation(_) => {
                self.fail_context(Cause::FailureInRadioInterfaceProcedure)
            }
            State::AwaitingReconfigurationComplete(_) | State::AwaitingReestablishmentComplete => {
                self.request_release(Cause::FailureInRadioInterfaceProcedure);
            }
            State::HandoverPreparation => self.cancel_handover(Cause::RelocationPreparationExpiry),
            State::HandoverExecution => {
                self.conn.radio = None;
                self.request_release(Cause::RelocationOverallExpiry);
            }
            State::RadioLinkFailure => self.radio_connection_lost(),
            State::AwaitingSetupComplete { .. }
            | State::IncomingHandover
            | State::AwaitingReleaseCommand
            | State::Released => self.release_locally(reason),
        }
    }

    fn expiry_reason(&self) -> &'static str {
        match (&self.conn.state, self.rat()) {
            (State::AwaitingSetupComplete { .. }, _) => "the UE did not complete the RRC set-up",
            (State::AwaitingSecurityModeComplete(_), _) => "no answer to SecurityModeCommand",
            (State::AwaitingCapabilityInformation(_), _) => "no answer to UECapabilityEnquiry",
            (State::AwaitingReconfigurationComplete(_), _) => {
                "the UE did not complete the reconfiguration"
            }
            (State::AwaitingReestablishmentComplete, _) => {
                "the UE did not complete the re-establishment"
            }
            (State::HandoverPreparation, Rat::Lte) => "TS1RELOCprep expired",
            (State::HandoverPreparation, Rat::Nr) => "TNGRELOCprep expired",
            (State::HandoverExecution, Rat::Lte) => "TS1RELOCoverall expired",
            (State::HandoverExecution, Rat::Nr) => "TNGRELOCoverall expired",
            _ => "the connection timed out",
        }
    }
}

#[cfg(test)]
mod tests {

    use super::*;
    use crate::bench::*;

    #[test]
    fn an_inactive_connection_is_released_with_no_failure() {
        on_lte_and_nr(|bench| {
            bench.connect();
            bench.wait_seconds(10);
            expect_message!(bench.core_receives(CELL_A), Ap::UeContextReleaseRequest { cause, .. });
            assert_eq!(cause, Cause::UserInactivity);
            bench.release(cause);
            expect_message!(bench.ue_receives(), Rrc::Release { .. });
            assert_eq!(bench.node.take_incidents().first, []);
            bench.assert_nothing_is_left();
        });
    }
}
