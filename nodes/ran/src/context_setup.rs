//! Initial context set-up (TS 36.413 8.3.1): RRC security, the UE's capabilities, then bearers.

use bytes::Bytes;
use mayday_ap::{Ap, Cause, Resource};
use mayday_rrc::Rrc;

use crate::connection::{State, Work};

pub(crate) struct ContextSetup {
    resources: Vec<Resource>,
    nas: Option<Bytes>,
    knows_capability: bool,
    emergency_fallback: bool,
}

impl Work<'_, '_> {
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
        if self.conn.secured {
            return;
        }
        // TS 33.401 15.2.2: for an unauthenticated UE the core lists no algorithm, which leaves null.
        let algorithms = capabilities.select(self.cx.settings.network.algorithms());
        self.conn.pdcp.activate_integrity(key, algorithms);
        let transaction = self.next_transaction();
        self.send_rrc(&Rrc::SecurityModeCommand { transaction, algorithms });
        let knows_capability = radio_capability.is_some();
        let setup = ContextSetup { resources, nas, knows_capability, emergency_fallback };
        self.wait_for(State::SecurityModeComplete(Box::new(setup)));
    }

    pub fn security_mode_complete(&mut self) {
        match self.wait_for(State::Connected) {
            State::SecurityModeComplete(setup) => {
                self.conn.pdcp.activate_ciphering();
                self.conn.secured = true;
                if setup.knows_capability {
                    return self.finish_context(*setup);
                }
                let transaction = self.next_transaction();
                self.send_rrc(&Rrc::UeCapabilityEnquiry { transaction });
                self.wait_for(State::CapabilityInformation(setup));
            }
            other => self.conn.state = other,
        }
    }

    pub fn security_mode_failure(&mut self) {
        if matches!(self.conn.state, State::SecurityModeComplete(_)) {
            self.fail_context();
        }
    }

    pub fn fail_context(&mut self) {
        let cause = Cause::FailureInRadioInterfaceProcedure;
        self.send_ap(&Ap::InitialContextSetupFailure { ids: self.conn.ids(), cause });
        self.wait_for(State::ReleaseCommand);
    }

    pub fn capability_information(&mut self, capability: &[u8]) {
        match self.wait_for(State::Connected) {
            State::CapabilityInformation(setup) => {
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
