//! Saying why a procedure came to nothing, where the network's last word alone would mislead.

use mayday_nas::{MoreIes, Reject, cause, session_cause};
use mayday_types::{Rat, Slice};

use crate::ue::Phone;

/// What to compare when an outside core gives this ESM or 5GSM cause.
pub(crate) fn session_advice(cause: u8) -> Option<&'static str> {
    Some(match cause {
        session_cause::UNKNOWN_APN | 33 | 70 => {
            "the subscription needs the APN of ue.dnn, and for an emergency the core needs an emergency APN"
        }
        28 | session_cause::IPV4_ONLY_ALLOWED | session_cause::IPV6_ONLY_ALLOWED | 57 => {
            "see ue.pdn_type"
        }
        _ => return None,
    })
}

/// The same for an EMM or 5GMM cause.
fn mobility_advice(rat: Rat, cause: u8) -> Option<&'static str> {
    Some(match (cause, rat) {
        (cause::SERVICES_NOT_ALLOWED | cause::ILLEGAL_UE, Rat::Nr) => {
            "the core must have the UE's IMSI, and for a concealed one the key subscribers.home_key"
        }
        (
            2 | cause::ILLEGAL_UE | cause::SERVICES_NOT_ALLOWED | cause::ALL_SERVICES_NOT_ALLOWED,
            _,
        ) => "the core must have the UE's IMSI: see subscribers.file",
        (cause::PLMN_NOT_ALLOWED, _) => "see network.mcc and network.mnc",
        (cause::TRACKING_AREA_NOT_ALLOWED | cause::NO_SUITABLE_CELLS, _) => "see the cell's tac",
        (cause::NO_SLICES_AVAILABLE, _) => "compare network.slices with the subscription",
        _ => return None,
    })
}

impl Phone<'_, '_> {
    /// Advice as the end of a failure's text. Mayday's own core needs none.
    pub(crate) fn advice(&self, advice: Option<&str>) -> String {
        let advice = advice.filter(|_| self.cx.settings.has_outside_core());
        advice.map(|advice| format!(" ({advice})")).unwrap_or_default()
    }

    /// A reject's causes in words, as `cause 3, illegal UE`.
    pub(super) fn causes_of(&self, reject: &Reject, more: &MoreIes) -> String {
        let mut text = format!("cause {}, {}", reject.cause, cause::describe(reject.cause));
        let mut advice = mobility_advice(self.rat(), reject.cause);
        // Stored scenarios match the shorter text of Mayday's own core.
        if let Some(inner) = more.pdn_reject.filter(|_| self.cx.settings.has_outside_core()) {
            text +=
                &format!(": ESM cause {}, {}", inner.cause, session_cause::describe(inner.cause));
            advice = session_advice(inner.cause);
        }
        if !more.rejected_slices.is_empty() {
            text += &format!(": it refuses {}", Slice::list(&more.rejected_slices));
        }
        text + &self.advice(advice)
    }

    /// Keeps what will explain the procedure's failure, if the network does no more than release
    /// the connection or stay silent.
    pub(super) fn suspect(&mut self, what: String) {
        if self.ue.mobility.is_in_procedure() {
            self.ue.mobility.suspicion = Some(Box::new(what));
        }
    }
}
