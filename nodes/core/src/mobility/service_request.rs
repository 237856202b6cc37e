//! Service request (TS 24.301 5.6.1, TS 24.501 5.6.1).

use mayday_ap::{Ap, Cause};
use mayday_nas::{Nas, ServiceType, cause};
use mayday_types::Rat;

use crate::context::Work;

impl Work<'_, '_> {
    pub fn service_request(&mut self, service_type: Option<ServiceType>, active: Option<u16>) {
        self.keep_only(active);
        if self.ue.withdrawn && !self.ue.has_emergency_bearers() {
            return self.detach_by_network(false);
        }
        if self.has_no_bearer() {
            let reject = self.rejection(cause::IMPLICITLY_DETACHED);
            self.send_nas(&Nas::ServiceReject(reject));
            return self.forget(Cause::Detach);
        }
        if self.is_in_foreign_csg() {
            // TS 24.301 5.6.1.4: a non-member keeps its emergency bearers, and only those.
            if !self.ue.has_emergency_bearers() {
                let reject = self.rejection(cause::NOT_AUTHORIZED_FOR_CSG);
                self.send_nas(&Nas::ServiceReject(reject));
                return self.release(Cause::CsgSubscriptionExpiry);
            }
            self.close_ordinary_pdns();
        }

        let connected = self.ue.link.is_some_and(|link| link.has_context);
        match (service_type, self.ue.ids()) {
            (Some(ServiceType::EmergencyFallback), Some(ids)) if connected => {
                self.send_ap(&Ap::UeContextModificationRequest { ids, emergency_fallback: true });
            }
            (Some(ServiceType::EmergencyFallback), _) => {
                self.set_up_context(Vec::new(), None, true)
            }
            _ => {
                let accept = Nas::ServiceAccept { active_sessions: Some(self.active_identities()) };
                let accept = (self.ue.rat == Rat::Nr).then(|| self.seal(&accept));
                match accept {
                    Some(accept) if connected => self.transport(accept),
                    accept => self.set_up_context(self.resources(), accept, false),
                }
                // TS 24.501 5.4.4.1: an identity that has been paged is replaced.
                if service_type == Some(ServiceType::MobileTerminated) {
                    self.reallocate_guti();
                }
            }
        }
    }
}
