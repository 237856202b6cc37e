//! Detach (TS 24.301 5.5.2) and deregistration (TS 24.501 5.5.2), from either end.

use mayday_ap::Cause;
use mayday_nas::Nas;

use crate::context::Work;
use crate::timer::Request;

impl Work<'_, '_> {
    pub fn detach_request(&mut self, switch_off: bool) {
        if !switch_off {
            self.send_nas(&Nas::DetachAccept {});
        }
        self.forget(Cause::Detach);
    }

    pub fn detach_by_network(&mut self, reattach_required: bool) {
        self.send_request(
            Request::Detach,
            &Nas::NetworkDetachRequest { reattach_required, cause: None },
        );
    }

    /// TS 24.301 5.5.2.1: a UE with emergency bearers is not detached, and loses only its others.
    pub fn subscription_withdrawn(&mut self) {
        self.ue.withdrawn = true;
        if self.ue.has_emergency_bearers() {
            self.close_ordinary_pdns();
        } else if self.ue.link.is_some() {
            self.detach_by_network(false);
        } else {
            self.page();
        }
    }
}
