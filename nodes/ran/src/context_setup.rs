//! Initial context set-up (TS 36.413 8.3.1): RRC security, the UE's capabilities, then bearers.

use bytes::Bytes;
use mayday_ap::{Ap, Cause, Resource};
use mayday_common::Procedure;
use mayday_rrc::Rrc;

use crate::connection::{ConnectionHandler, State};

/// What is kept of the INITIAL CONTEXT SETUP REQUEST until the bearers can be set up.
pub(crate) struct ContextSetup {
    resources: Vec<Resource>,
    nas: Option<Bytes>,
    knows_capability: bool,
    emergency_fallback: bool,
}

impl ConnectionHandler<'_, '_> {
    pub fn set_up_context(&mut self, request: Ap) {
        let Ap::InitialContextSetupRequest {
            resources,
            capabilities,
            key,
            radio_capability,
            emergency_fallback,
            nas,
            ..
        } = request
        else {
            return;
        };
        self.begin_procedure(Procedure::ContextSetup);
        if self.conn.secured {
            return self.procedure_failed("the connection already has its context");
        }
        // TS 33.401 15.2.2: for an unauthenticated UE the core lists no algorithm, which leaves null.
        let algorithms = capabilities.select(self.cx.settings.network.algorithms());
        self.conn.pdcp.activate_integrity(key, algorithms);
        let transaction = self.next_transaction();
        self.send_rrc(&Rrc::SecurityModeCommand { transaction, algorithms });
        let knows_capability = radio_capability.is_some();
        let setup = ContextSetup { resources, nas, knows_capability, emergency_fallback };
        self.enter(State::AwaitingSecurityModeComplete(Box::new(setup)));
    }

    pub fn security_mode_complete(&mut self) {
        match self.enter(State::Connected) {
            State::AwaitingSecurityModeComplete(setup) => {
                self.conn.pdcp.activate_ciphering();
                self.conn.secured = true;
                if setup.knows_capability {
                    return self.finish_context(*setup);
                }
                let transaction = self.next_transaction();
                self.send_rrc(&Rrc::UeCapabilityEnquiry { transaction });
                self.enter(State::AwaitingCapabilityInformation(setup));
            }
            other => self.conn.state = other,
        }
    }

    pub fn security_mode_failure(&mut self) {
        if matches!(self.conn.state, State::AwaitingSecurityModeComplete(_)) {
            self.procedure_failed("the UE sent SecurityModeFailure");
            self.fail_context(Cause::FailureInRadioInterfaceProcedure);
        }
    }

    /// Sends INITIAL CONTEXT SETUP FAILURE, which the core answers with a release.
    pub fn fail_context(&mut self, cause: Cause) {
        self.send_ap(&Ap::InitialContextSetupFailure { ids: self.conn.ids(), cause });
        self.enter(State::AwaitingReleaseCommand);
    }

    pub fn capability_information(&mut self, capability: &[u8]) {
        match self.enter(State::Connected) {
            State::AwaitingCapabilityInformation(setup) => {
                let (capability, for_core) = self.cell.intern_capability(capability);
                self.conn.capability = capability;
                if let Some(radio_capability) = for_core {
                    self.send_ap(&Ap::UeCapabilityInfoIndication {
                        ids: self.conn.ids(),
                        radio_capability,
                    });
                }
                self.finish_context(*setup);
            }
            other => self.conn.state = other,
        }
    }

    fn finish_context(&mut self, setup: ContextSetup) {
        self.set_up_resources(setup.resources, setup.nas, Ap::InitialContextSetupResponse);
        if setup.emergency_fallback {
            self.redirect_to_lte();
        }
    }
}

#[cfg(test)]
mod tests {
    use mayday_common::Input;

    use super::*;
    use crate::bench::*;

    #[test]
    fn the_core_is_answered_only_once_the_ue_has_its_bearer() {
        on_lte_and_nr(|bench| {
            let transaction = bench.reach_reconfiguration();
            assert_eq!(bench.core_receives(CELL_A), None);
            assert_eq!(bench.outcomes(Procedure::ContextSetup), (0, 0));
            bench.ue_sends(Rrc::ReconfigurationComplete { transaction });
            expect_message!(bench.core_receives(CELL_A), Ap::InitialContextSetupResponse(outcome));
            assert_eq!((outcome.admitted.len(), outcome.failed.len()), (1, 0));
            assert_eq!(bench.outcomes(Procedure::ContextSetup), (1, 0));
        });
    }

    #[test]
    fn a_security_mode_failure_fails_the_context_setup_once() {
        on_lte_and_nr(|bench| {
            let transaction = bench.start_context_setup();
            bench.ue_sends(Rrc::SecurityModeFailure { transaction });
            expect_message!(bench.core_receives(CELL_A), Ap::InitialContextSetupFailure { .. });
            bench.release(Cause::NormalRelease);
            let failure = bench.assert_failed_once(Procedure::ContextSetup, "SecurityModeFailure");
            assert_eq!(failure.peer, CORE.into());
        });
    }

    #[test]
    fn an_unanswered_security_mode_command_fails_the_context_setup() {
        on_lte_and_nr(|bench| {
            bench.start_context_setup();
            bench.wait_seconds(10);
            expect_message!(bench.core_receives(CELL_A), Ap::InitialContextSetupFailure { .. });
            bench.wait_seconds(10);
            bench.assert_failed_once(Procedure::ContextSetup, "no answer to SecurityModeCommand");
            bench.assert_nothing_is_left();
        });
    }

    #[test]
    fn losing_the_core_fails_the_context_setup_and_releases_the_ue() {
        on_lte_and_nr(|bench| {
            bench.reach_reconfiguration();
            bench.node.input(Input::PeerDown(CORE));
            expect_message!(bench.ue_receives(), Rrc::Release { .. });
            bench.assert_failed_once(Procedure::ContextSetup, "the link to the core went down");
            bench.assert_nothing_is_left();
        });
    }
}
