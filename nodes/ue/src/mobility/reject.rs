//! What each refusal means (TS 24.301 5.5.1.2.5, 5.5.3.2.5 and 5.6.1.5, and their 5GS twins).

use std::time::Duration;

use mayday_common::{CellId, Failure, Indication};
use mayday_nas::{Reject, cause};
use mayday_types::{Rat, Tai};

use super::Procedure;
use crate::air::HeardCell;
use crate::timer::Kind;
use crate::ue::Phone;

/// TS 24.301 5.3.2: at least 40 are kept, and the oldest gives way.
const FORBIDDEN_AREAS: usize = 40;

/// Where the UE has been refused, until it is switched off.
#[derive(Default)]
pub(crate) struct Forbidden {
    areas: Vec<(Rat, Tai)>,
    /// Closed cells whose group the network says the UE is not in.
    cells: Vec<CellId>,
}

impl Forbidden {
    pub fn excludes(&self, cell: &HeardCell) -> bool {
        self.areas.contains(&(cell.rat, cell.tai)) || self.cells.contains(&cell.id)
    }
}

impl Phone<'_, '_> {
    pub(super) fn refused(&mut self, procedure: Procedure, reject: &Reject, protected: bool) {
        let text =
            format!("rejected with cause {}, {}", reject.cause, cause::describe(reject.cause));
        let failure = Failure::new(procedure.name(), text);
        let (Some(cell), emergency_attach) =
            (self.serving(), procedure == Procedure::Attach && self.ue.mobility.emergency_only)
        else {
            return;
        };
        self.conclude();
        self.await_release();
        (self.ue.mobility.paged, self.ue.mobility.wants_user_plane) = (false, false);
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
            cause::IDENTITY_NOT_DERIVED if procedure != Procedure::Attach => {
                return self.forget_network();
            }
            cause::IMPLICITLY_DETACHED if procedure != Procedure::Attach => {
                return self.deregister();
            }
            cause::PLMN_NOT_ALLOWED => {
                self.forget_network();
                self.ue.usim.iter_mut().for_each(|usim| usim.forbidden_plmns.push(cell.tai.plmn));
            }
            cause::TRACKING_AREA_NOT_ALLOWED
            | cause::ROAMING_NOT_ALLOWED_IN_TRACKING_AREA
            | cause::NO_SUITABLE_CELLS => {
                if procedure == Procedure::Attach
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
                self.start(Kind::BackOff, Duration::from_secs(seconds.into()));
                self.leave_for_emergency();
            }
            _ => {
                self.leave_for_emergency();
                return self.attempt_failed(procedure, failure);
            }
        }
        match procedure {
            Procedure::Attach => self.deregister(),
            // The update is still owed, even back in the old area.
            Procedure::Update { .. } => self.ue.mobility.update_due = self.ue.mobility.registered,
            _ => {}
        }
        self.told_no(failure);
    }

    /// TS 24.301 5.5.3.2.5A and 5.6.1.5A: a UE that is refused on its way to an emergency call
    /// detaches locally, to attach for emergency.
    fn leave_for_emergency(&mut self) {
        if self.has_emergency() && !self.has_emergency_bearers() {
            self.deregister();
        }
    }

    /// An emergency call goes on, by way of an emergency attach; anything else has failed.
    fn told_no(&mut self, failure: Failure) {
        self.ue.sessions.wishes.clear();
        match &self.ue.call {
            Some(call) if call.is_emergency() => self.call_setback(failure),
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
        self.told_no(Failure::new(procedure.name(), "authentication was rejected: the keys of the USIM and the HSS differ (K, or OP against OPc)"));
    }
}
