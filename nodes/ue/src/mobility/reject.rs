//! What each refusal means (TS 24.301 5.5.1.2.5, 5.5.3.2.5 and 5.6.1.5, and their 5GS twins).

use std::time::Duration;

use mayday_common::{CellId, Failure, Indication};
use mayday_nas::{MoreIes, Reject, cause};
use mayday_types::{Rat, Tai};

use super::EmmState;
use crate::air::HeardCell;
use crate::timer::TimerKind;
use crate::ue::Phone;

/// TS 24.301 5.3.2: at least 40 are kept, and the oldest gives way.
const FORBIDDEN_AREAS: usize = 40;

/// Where the UE has been refused, until it is switched off.
#[derive(Default)]
pub(super) struct Forbidden {
    areas: Vec<(Rat, Tai)>,
    /// Closed cells whose group the network says the UE is not in.
    cells: Vec<CellId>,
}

impl Forbidden {
    pub(super) fn excludes(&self, cell: &HeardCell) -> bool {
        self.areas.contains(&(cell.rat, cell.tai)) || self.cells.contains(&cell.id)
    }
}

impl Phone<'_, '_> {
    pub(super) fn refused(
        &mut self,
        procedure: EmmState,
        reject: &Reject,
        more: &MoreIes,
        protected: bool,
    ) {
        let text = match self.ue.mobility.suspicion.take() {
            Some(suspicion) => {
                format!("rejected with {}, after {suspicion}", self.causes_of(reject, more))
            }
            None => format!("rejected with {}", self.causes_of(reject, more)),
        };
        let failure = Failure::new(procedure.procedure_name(), text);
        let (Some(cell), emergency_attach) = (
            self.serving(),
            procedure == EmmState::RegisteredInitiated && self.ue.mobility.attached_for_emergency,
        ) else {
            return;
        };
        self.conclude();
        self.await_release();
        self.clear_service_triggers();
        if emergency_attach && reject.cause == cause::NETWORK_FAILURE {
            return self.attempt_failed(procedure, failure);
        }
        if emergency_attach {
            // TS 24.301 5.5.1.2.5A: the call may be tried elsewhere.
            self.deregister();
            return self.call_refused(cell.id, failure);
        }
        match reject.cause {
            cause::ILLEGAL_UE
            | cause::ILLEGAL_ME
            | cause::SERVICES_NOT_ALLOWED
            | cause::ALL_SERVICES_NOT_ALLOWED => self.invalidate_usim(),
            // The network has lost the UE, which attaches again at once.
            cause::IDENTITY_NOT_DERIVED if procedure != EmmState::RegisteredInitiated => {
                return self.forget_network();
            }
            cause::IMPLICITLY_DETACHED if procedure != EmmState::RegisteredInitiated => {
                return self.deregister();
            }
            cause::PLMN_NOT_ALLOWED => {
                self.forget_network();
                self.ue.usim.iter_mut().for_each(|usim| usim.forbidden_plmns.push(cell.tai.plmn));
            }
            cause::TRACKING_AREA_NOT_ALLOWED
            | cause::ROAMING_NOT_ALLOWED_IN_TRACKING_AREA
            | cause::NO_SUITABLE_CELLS => {
                if procedure == EmmState::RegisteredInitiated
                    || reject.cause == cause::TRACKING_AREA_NOT_ALLOWED
                {
                    self.forget_network();
                }
                let areas = &mut self.ue.mobility.forbidden.get_or_insert_default().areas;
                areas.drain(..(areas.len() + 1).saturating_sub(FORBIDDEN_AREAS));
                areas.push((cell.rat, cell.tai));
            }
            cause::NOT_AUTHORIZED_FOR_CSG => {
                self.ue.mobility.forbidden.get_or_insert_default().cells.push(cell.id)
            }
            cause::CONGESTION if reject.back_off_s.is_some_and(|seconds| seconds > 0) => {
                // TS 24.301 5.3.9: a value that is not protected is not trusted.
                let seconds = reject
                    .back_off_s
                    .filter(|_| protected)
                    .unwrap_or_else(|| self.cx.random().u32(15 * 60..=30 * 60));
                self.start(TimerKind::T3346, Duration::from_secs(seconds.into()));
                self.leave_for_emergency();
            }
            _ => {
                self.leave_for_emergency();
                return self.attempt_failed(procedure, failure);
            }
        }
        match procedure {
            EmmState::RegisteredInitiated => self.deregister(),
            // The update is still owed, even back in the old area.
            EmmState::TrackingAreaUpdatingInitiated { .. } => {
                self.ue.mobility.triggers.update = self.ue.mobility.is_registered()
            }
            _ => {}
        }
        self.report_reject(failure);
    }

    /// TS 24.301 5.5.3.2.5A and 5.6.1.5A: a UE that is refused on its way to an emergency call
    /// detaches locally, to attach for emergency.
    fn leave_for_emergency(&mut self) {
        if self.has_emergency_call() && !self.has_emergency_bearers() {
            self.deregister();
        }
    }

    /// An emergency call goes on, by way of an emergency attach; anything else has failed.
    fn report_reject(&mut self, failure: Failure) {
        self.ue.user.cancel_pdn_requests();
        match self.ue.calls.current() {
            Some(call) if call.is_emergency() => self.call_attempt_failed(failure),
            Some(_) => drop(self.give_up_call(failure)),
            None => self.indicate(Indication::Failed(failure)),
        }
    }

    fn invalidate_usim(&mut self) {
        self.forget_network();
        self.ue.usim.iter_mut().for_each(|usim| usim.invalid = true);
    }

    /// TS 24.301 5.4.2.5.
    pub(super) fn authentication_reject(&mut self) {
        let Some(procedure) = self.conclude() else { return };
        self.invalidate_usim();
        self.await_release();
        self.report_reject(Failure::new(procedure.procedure_name(), "authentication was rejected: the keys of the USIM and the HSS differ (K, or OP against OPc)"));
    }
}

#[cfg(test)]
mod tests {
    use mayday_nas::{Identity, Nas};

    use super::*;
    use crate::bench::{Bench, LTE_AND_NR};

    fn attach_reject(rat: Rat, cause: u8, back_off_s: Option<u32>) -> Nas {
        let reject = Reject { cause, back_off_s };
        if rat == Rat::Lte { Nas::AttachReject(reject) } else { Nas::RegistrationReject(reject) }
    }

    #[test]
    fn an_illegal_ue_attaches_only_for_an_emergency_and_with_its_imei() {
        for rat in LTE_AND_NR {
            let mut ue = Bench::with_usim(rat);
            ue.connect();
            ue.send_nas(attach_reject(rat, cause::ILLEGAL_UE, None));
            ue.release();
            assert!(ue.failures()[0].starts_with("attach: rejected with cause 3,"));
            ue.wait(3600);
            ue.expect_silence();
            ue.dial("112");
            assert!(matches!(
                ue.connect(),
                Nas::AttachRequest { identity: Identity::Imei(_), .. }
                    | Nas::RegistrationRequest { identity: Identity::Imei(_), .. }
            ));
        }
    }

    #[test]
    fn an_unprotected_t3346_is_replaced_by_15_to_30_minutes() {
        for rat in LTE_AND_NR {
            let mut ue = Bench::with_usim(rat);
            ue.connect();
            ue.send_nas(attach_reject(rat, cause::CONGESTION, Some(2)));
            ue.release();
            ue.wait(15 * 60 - 1);
            ue.expect_silence();
            ue.wait(15 * 60 + 1);
            ue.expect_setup_request();
        }
    }
}
