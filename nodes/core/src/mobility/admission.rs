//! Who is refused, and with which cause.

use mayday_common::settings::EmergencyPolicy;
use mayday_nas::cause;
use mayday_types::Rat;

use super::Emm;

impl Emm<'_, '_> {
    /// Why an attach is not even looked at.
    pub(super) fn refusal_at_once(&self, emergency: bool) -> Option<u8> {
        let settings = self.cx.settings;
        if emergency {
            // TS 24.301 5.5.1.1 names no cause for this. EPS fails the PDN connection; 5GS sends the UE elsewhere.
            let unsupported =
                if self.ue.rat == Rat::Lte { cause::ESM_FAILURE } else { cause::NO_SUITABLE_CELLS };
            return (settings.network.emergency_policy == EmergencyPolicy::None)
                .then_some(unsupported);
        }
        // Cells hold ordinary UEs back at the threshold; this catches those already past them.
        (self.registry.attaching / 2 > settings.core.overload_threshold)
            .then_some(cause::CONGESTION)
    }

    /// Why the UE may not have normal service where it is.
    pub(super) fn location_refusal(&self, for_emergency: bool) -> Option<u8> {
        // TS 24.301 5.3.9: congestion holds no emergency back.
        self.area_refusal(self.ue.tai.tac)
            .filter(|&cause| !(for_emergency && cause == cause::CONGESTION))
            .or(self.is_in_foreign_csg().then_some(cause::NOT_AUTHORIZED_FOR_CSG))
    }

    /// The cause with which the setting `core.reject` refuses UEs in this tracking area.
    pub(super) fn area_refusal(&self, tac: u32) -> Option<u8> {
        let rule = self.cx.settings.core.reject.as_ref()?;
        rule.tac.is_none_or(|only| only == tac).then_some(rule.cause)
    }

    /// TS 23.401 5.3.8.3: in EPS a UE is attached only as long as it has a PDN connection.
    pub(super) fn has_no_bearer(&self) -> bool {
        self.ue.rat == Rat::Lte && self.sessions.is_empty()
    }

    /// Whether the UE is in a closed cell of a group that it is no member of.
    pub(super) fn is_in_foreign_csg(&self) -> bool {
        let cell =
            self.ue.connection.and_then(|connection| self.registry.cells.get(&connection.cell));
        cell.and_then(|cell| cell.csg).is_some_and(|csg| !self.is_member(csg))
    }

    /// Whether the UE is a member of a closed subscriber group. Only an authenticated one can be.
    pub(super) fn is_member(&self, csg: u32) -> bool {
        self.ue.authenticated && self.subscribers.allows_csg(csg, self.cx.settings)
    }
}
