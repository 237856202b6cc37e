//! Tracking area update (TS 24.301 5.5.3), and its 5GS form (TS 24.501 5.5.1.3).

use mayday_ap::Cause;
use mayday_common::Procedure;
use mayday_nas::{MoreIes, Nas, UpdateType, cause};
use mayday_types::{Rat, Slice};

use super::Emm;
use super::request::Request;
use crate::outcome::Failure;

impl Emm<'_, '_> {
    /// A registered UE reports its area. `active` is its bearer or session status. A periodic update
    /// gives no new GUTI, so it ends with the accept.
    pub(super) fn update_request(
        &mut self,
        update_type: UpdateType,
        wants_user_plane: bool,
        active: Option<u16>,
        requested_slices: &[Slice],
    ) {
        let (rat, periodic) = (self.ue.rat, update_type == UpdateType::Periodic);
        self.smf().keep_only(active);
        let detached =
            (self.ue.withdrawn || self.has_no_bearer()).then_some(cause::IMPLICITLY_DETACHED);
        let emergency = self.sessions.has_emergency_bearers()
            || self.ue.connection.is_some_and(|connection| connection.for_emergency);
        if let Some(cause) = detached.or(self.location_refusal(emergency)) {
            // TS 24.301 5.5.3.2.4: emergency bearers outlast any restriction.
            if !self.sessions.has_emergency_bearers() {
                return self.reject_update(cause);
            }
            self.smf().close_ordinary_pdns();
        }

        let (grant, active) =
            (self.grant(!periodic), Some(self.sessions.bearer_status(self.ue.rat)));
        let (accept, mut more) = match rat {
            Rat::Lte => (
                Nas::TrackingAreaUpdateAccept { grant, active_bearers: active },
                MoreIes::default(),
            ),
            Rat::Nr => {
                let refused = self.allow_more_slices(requested_slices);
                self.registration_accept(grant, active, refused)
            }
        };
        // TS 24.301 5.5.3.3.4.3.
        more.emm_cause =
            (update_type == UpdateType::Combined).then_some(cause::CS_DOMAIN_NOT_AVAILABLE);
        let accept = if periodic {
            self.signalling().encode_protected(&accept, &more)
        } else {
            self.start_request(Request::Accept, &accept, &more)
        };
        let needs_context = wants_user_plane && !self.ue.has_ran_context();
        match (rat, needs_context) {
            (Rat::Nr, true) => self.set_up_bearers(Some(accept)),
            (Rat::Lte, true) => {
                self.signalling().transport(accept);
                self.set_up_bearers(None);
            }
            (_, false) => self.signalling().transport(accept),
        }
        if periodic {
            self.cx.completed(Procedure::AreaUpdate);
            self.release_if_unused();
        }
    }

    /// The UE confirms the GUTI of an update, or of a reallocation.
    pub(super) fn update_complete(&mut self) {
        self.complete_request();
        self.guti_confirmed();
        self.release_if_unused();
    }

    fn release_if_unused(&mut self) {
        if !self.ue.has_ran_context() {
            self.release(Cause::NormalRelease, Failure::Ap(Cause::NormalRelease));
        }
    }

    fn reject_update(&mut self, cause: u8) {
        let reject = self.rejection(cause);
        let message = match self.ue.rat {
            Rat::Lte => Nas::TrackingAreaUpdateReject(reject),
            Rat::Nr => Nas::RegistrationReject(reject),
        };
        self.signalling().send_nas(&message);
        let why = Failure::Emm(cause);
        self.failed(Procedure::AreaUpdate, why);
        // After these the UE is still registered, in limited service.
        let stays = [
            cause::NO_SUITABLE_CELLS,
            cause::ROAMING_NOT_ALLOWED_IN_TRACKING_AREA,
            cause::CONGESTION,
            cause::NOT_AUTHORIZED_FOR_CSG,
        ];
        if stays.contains(&cause) {
            self.release(Cause::NasUnspecified, why)
        } else {
            self.delete_context(Cause::NasUnspecified, why)
        }
    }
}

#[cfg(test)]
mod tests {
    use mayday_nas::{Identity, KeySet, RegistrationType};

    use super::*;
    use crate::bench::{BOTH, Bench, expect_nas};

    #[test]
    fn an_update_with_a_new_guti_ends_when_the_ue_confirms_it() {
        let types = [UpdateType::TaUpdating, UpdateType::TaUpdating, UpdateType::Combined];
        for (rat, update_type) in BOTH.into_iter().chain([Rat::Lte]).zip(types) {
            let mut core = Bench::attached(rat);
            core.go_idle();
            let (key_set, guti) = (KeySet::native(0), core.guti());
            core.connect(match rat {
                Rat::Lte => Nas::TrackingAreaUpdateRequest {
                    update_type,
                    active_flag: false,
                    key_set,
                    guti,
                    capabilities: None,
                    last_visited_tai: None,
                    active_bearers: None,
                },
                Rat::Nr => Nas::RegistrationRequest {
                    registration_type: RegistrationType::Mobility,
                    follow_on_request: false,
                    key_set,
                    identity: Identity::Guti(guti),
                    capabilities: None,
                    more_capabilities: Default::default(),
                    s1_mode: None,
                    last_visited_tai: None,
                    uplink_data_status: None,
                    active_sessions: None,
                    container: None,
                },
            });
            expect_nas!(
                core,
                Nas::TrackingAreaUpdateAccept { .. } | Nas::RegistrationAccept { .. }
            );
            assert_eq!(core.more.emm_cause, (update_type == UpdateType::Combined).then_some(18));
            assert_eq!(core.outcomes(Procedure::AreaUpdate), (0, 0));
            core.send_nas(match rat {
                Rat::Lte => Nas::TrackingAreaUpdateComplete {},
                Rat::Nr => Nas::RegistrationComplete {},
            });
            assert_eq!(core.outcomes(Procedure::AreaUpdate), (1, 0));
        }
    }
}
