//! Service request (TS 24.301 5.6.1, TS 24.501 5.6.1).

use mayday_ap::{Ap, Cause};
use mayday_common::Procedure;
use mayday_nas::{MoreIes, Nas, ServiceType, cause};
use mayday_types::Rat;

use super::Emm;
use crate::outcome::Failure;

impl Emm<'_, '_> {
    /// A registered UE asks for its bearers. Only NR's request has a type and a session status.
    pub(super) fn service_request(
        &mut self,
        service_type: Option<ServiceType>,
        active: Option<u16>,
    ) {
        self.smf().keep_only(active);
        if self.ue.withdrawn && !self.sessions.has_emergency_bearers() {
            self.failed(Procedure::ServiceRequest, Failure::Other("the subscription is withdrawn"));
            return self.detach_by_network(false);
        }
        if self.has_no_bearer() {
            let why = self.reject_service(cause::IMPLICITLY_DETACHED);
            return self.delete_context(Cause::Detach, why);
        }
        if self.is_in_foreign_csg() {
            // TS 24.301 5.6.1.4: a non-member keeps its emergency bearers, and only those.
            if !self.sessions.has_emergency_bearers() {
                let why = self.reject_service(cause::NOT_AUTHORIZED_FOR_CSG);
                return self.release(Cause::CsgSubscriptionExpiry, why);
            }
            self.smf().close_ordinary_pdns();
        }

        let connected = self.ue.has_ran_context();
        match (service_type, self.ue.ids()) {
            (Some(ServiceType::EmergencyFallback), Some(ids)) if connected => {
                let request = Ap::UeContextModificationRequest { ids, emergency_fallback: true };
                self.signalling().send_ap(&request);
            }
            (Some(ServiceType::EmergencyFallback), _) => {
                self.signalling().set_up_context(Vec::new(), None, true)
            }
            _ => {
                let active_sessions = Some(self.sessions.bearer_status(self.ue.rat));
                let accept = Nas::ServiceAccept { active_sessions };
                let accept = (self.ue.rat == Rat::Nr)
                    .then(|| self.signalling().encode_protected(&accept, &MoreIes::default()));
                match accept {
                    Some(accept) if connected => self.accept_while_connected(accept),
                    accept => self.set_up_bearers(accept),
                }
                // TS 24.501 5.4.4.1: an identity that has been paged is replaced.
                if service_type == Some(ServiceType::MobileTerminated) {
                    self.reallocate_guti();
                }
            }
        }
        match &mut self.ue.connection {
            // A repeated request has the outcome of the first.
            Some(connection) if !connected || connection.service_requested => {
                connection.service_requested = true
            }
            _ => self.cx.completed(Procedure::ServiceRequest),
        }
    }

    /// NR: a session that the target of a handover did not admit gets its user plane back now
    /// (TS 23.502 4.2.3.2).
    fn accept_while_connected(&mut self, accept: bytes::Bytes) {
        let is_waiting = self.ue.connection.is_some_and(|it| it.service_requested);
        let resources = self.smf().resources_lacking();
        match self.ue.ids().filter(|_| !resources.is_empty() && !is_waiting) {
            Some(ids) => {
                self.ue.connection.iter_mut().for_each(|it| it.service_requested = true);
                self.signalling().send_ap(&Ap::ResourceSetupRequest {
                    ids,
                    resources,
                    nas: Some(accept),
                })
            }
            None => self.signalling().transport(accept),
        }
    }

    /// Gives its outcome to a service request that waits for the cell, if one does.
    pub(super) fn end_service_request(&mut self, outcome: Result<(), Failure>) {
        if self.ue.connection.as_mut().is_some_and(|it| std::mem::take(&mut it.service_requested)) {
            match outcome {
                Ok(()) => self.cx.completed(Procedure::ServiceRequest),
                Err(why) => self.failed(Procedure::ServiceRequest, why),
            }
        }
    }

    fn reject_service(&mut self, cause: u8) -> Failure {
        let reject = self.rejection(cause);
        self.signalling().send_nas(&Nas::ServiceReject(reject));
        self.failed(Procedure::ServiceRequest, Failure::Emm(cause));
        Failure::Emm(cause)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bench::{BOTH, Bench};

    #[test]
    fn a_service_request_fails_if_the_cell_cannot_set_up_the_context() {
        for rat in BOTH {
            let mut core = Bench::attached(rat);
            core.go_idle();
            core.request_service();
            let cause = Cause::RadioResourcesNotAvailable;
            core.send_ap(Ap::InitialContextSetupFailure { ids: core.ids, cause });
            assert_eq!(core.outcomes(Procedure::ServiceRequest), (0, 1));
        }
    }
}
