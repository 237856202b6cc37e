//! Detach (TS 24.301 5.5.2) and deregistration (TS 24.501 5.5.2), from either end.

use mayday_ap::Cause;
use mayday_common::Procedure;
use mayday_nas::Nas;
use mayday_types::Rat;

use super::Emm;
use super::request::Request;
use crate::outcome::Failure;

impl Emm<'_, '_> {
    /// The UE detaches. If the network was detaching it too, the two are one procedure.
    pub(super) fn detach_request(&mut self, switch_off: bool) {
        if !switch_off {
            self.signalling().send_nas(&Nas::DetachAccept {});
        }
        self.complete_detach();
    }

    /// Both ends know that the UE is detached.
    pub(super) fn complete_detach(&mut self) {
        if self.ue.is_deregistered_initiated() {
            self.stop_request();
        }
        self.cx.completed(Procedure::Detach);
        self.delete_context(Cause::Detach, Failure::Other("the UE was detached"));
    }

    /// TS 23.401 5.3.8.3: detaches a UE that cannot be told.
    pub(super) fn detach_implicitly(&mut self, cause: Cause, why: Failure) {
        if self.ue.is_registered() {
            self.cx.completed(Procedure::Detach);
        }
        self.delete_context(cause, why);
    }

    /// TS 23.380 5.1: a UE whose P-CSCF has failed loses that connection, and so asks for another.
    /// In EPS it cannot lose its last, so it is told to attach again.
    pub(super) fn pcscf_lost(&mut self, ims: u16) {
        if self.ue.rat == Rat::Nr || !self.sessions.uses_only_pcscf(ims) {
            self.smf().close_pdns_of_pcscf(ims);
        } else if self.ue.is_registered() && self.ue.connection.is_some() {
            self.detach_by_network(true);
        } else {
            self.detach_implicitly(Cause::NormalRelease, Failure::Other("the P-CSCF was lost"));
        }
    }

    /// Tells a connected UE that it is detached, and waits for its answer.
    pub(super) fn detach_by_network(&mut self, reattach_required: bool) {
        self.send_request(
            Request::Detach,
            &Nas::NetworkDetachRequest { reattach_required, cause: None },
        );
    }

    /// TS 24.301 5.5.2.1: a UE with emergency bearers is not detached, and loses only its others.
    pub(super) fn subscription_withdrawn(&mut self) {
        self.ue.withdrawn = true;
        if self.sessions.has_emergency_bearers() {
            self.smf().close_ordinary_pdns();
        } else if self.ue.connection.is_some() {
            self.detach_by_network(false);
        } else {
            self.signalling().page();
        }
    }
}

#[cfg(test)]
mod tests {
    use mayday_common::Command;
    use mayday_nas::{DetachType, Identity, KeySet};

    use super::*;
    use crate::bench::{BOTH, Bench, expect_nas, imsi};

    #[test]
    fn a_detach_leaves_nothing_behind() {
        for rat in BOTH {
            let mut core = Bench::attached(rat);
            core.send_nas(Nas::DetachRequest {
                detach_type: DetachType::Eps,
                switch_off: false,
                key_set: KeySet::native(0),
                identity: Identity::Guti(core.guti()),
            });
            expect_nas!(core, Nas::DetachAccept {});
            assert_eq!(core.outcomes(Procedure::Detach), (1, 0));
            assert_eq!(core.node.take_incidents().first, []);
            assert!(core.is_empty());
        }
    }

    #[test]
    fn a_withdrawn_subscriber_who_does_not_answer_is_detached_anyway() {
        for rat in BOTH {
            let mut core = Bench::attached(rat);
            core.node.command(Command::WithdrawSubscription { imsi: imsi() });
            core.wait(30);
            expect_nas!(core, Nas::NetworkDetachRequest { .. });
            assert_eq!(core.outcomes(Procedure::Detach), (0, 1));
            assert!(core.is_empty());
        }
    }
}
