//! Tracking area update (TS 24.301 5.5.3), and its 5GS form (TS 24.501 5.5.1.3).

use mayday_ap::Cause;
use mayday_nas::{Nas, cause};
use mayday_types::Rat;

use crate::context::Work;
use crate::timer::Request;

impl Work<'_, '_> {
    pub fn update_request(&mut self, periodic: bool, wants_user_plane: bool, active: Option<u16>) {
        let rat = self.ue.rat;
        self.keep_only(active);
        let detached =
            (self.ue.withdrawn || self.has_no_bearer()).then_some(cause::IMPLICITLY_DETACHED);
        let emergency =
            self.ue.has_emergency_bearers() || self.ue.link.is_some_and(|link| link.for_emergency);
        if let Some(cause) = detached.or(self.location_refusal(emergency)) {
            // TS 24.301 5.5.3.2.4: emergency bearers outlast any restriction.
            if !self.ue.has_emergency_bearers() {
                return self.reject_update(cause);
            }
            self.close_ordinary_pdns();
        }

        let (grant, active) = (self.grant(!periodic), Some(self.active_identities()));
        let accept = match rat {
            Rat::Lte => Nas::TrackingAreaUpdateAccept { grant, active_bearers: active },
            Rat::Nr => self.registration_accept(grant, active),
        };
        let accept =
            if periodic { self.seal(&accept) } else { self.seal_request(Request::Accept, &accept) };
        let needs_context = wants_user_plane && !self.ue.link.is_some_and(|link| link.has_context);
        match (rat, needs_context) {
            (Rat::Nr, true) => self.set_up_context(self.resources(), Some(accept), false),
            (Rat::Lte, true) => {
                self.transport(accept);
                self.set_up_context(self.resources(), None, false);
            }
            (_, false) => self.transport(accept),
        }
        if periodic {
            self.release_if_unused();
        }
    }

    pub fn update_complete(&mut self) {
        self.answered();
        self.guti_confirmed();
        self.release_if_unused();
    }

    fn release_if_unused(&mut self) {
        if !self.ue.link.is_some_and(|link| link.has_context) {
            self.release(Cause::NormalRelease);
        }
    }

    fn reject_update(&mut self, cause: u8) {
        let reject = self.rejection(cause);
        self.send_nas(&match self.ue.rat {
            Rat::Lte => Nas::TrackingAreaUpdateReject(reject),
            Rat::Nr => Nas::RegistrationReject(reject),
        });
        // After these the UE is still registered, in limited service.
        let stays = [
            cause::NO_SUITABLE_CELLS,
            cause::ROAMING_NOT_ALLOWED_IN_TRACKING_AREA,
            cause::CONGESTION,
            cause::NOT_AUTHORIZED_FOR_CSG,
        ];
        if stays.contains(&cause) {
            self.release(Cause::NasUnspecified)
        } else {
            self.forget(Cause::NasUnspecified)
        }
    }
}
