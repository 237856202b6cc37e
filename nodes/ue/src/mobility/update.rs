//! What a registered UE starts: tracking area update (TS 24.301 5.5.3, TS 24.501 5.5.1.3) and
//! service request (TS 24.301 5.6.1, TS 24.501 5.6.1), its own or after paging.

use mayday_common::settings::Fault;
use mayday_common::{CellId, Indication};
use mayday_nas::{Grant, Identity, Nas, RegistrationType, ServiceType, UpdateType};
use mayday_types::{EstablishmentCause, Rat, SecurityCapabilities};

use super::{EmmState, UpdateReason};
use crate::ue::Phone;
use crate::usim::Parameters;

impl Phone<'_, '_> {
    /// Begins a tracking area update. With `wants_user_plane` it also asks for the bearers.
    pub(crate) fn update(&mut self, reason: UpdateReason, wants_user_plane: bool) {
        let periodic = reason == UpdateReason::Periodic;
        let Parameters { guti: Some(guti), last_visited_tai, .. } = self.ue.mobility.parameters
        else {
            return self.deregister();
        };
        self.begin(EmmState::TrackingAreaUpdatingInitiated { wants_user_plane });
        let (key_set, active) = (self.key_set(), self.ue.sessions.active_identities(self.rat()));
        let capabilities = (!periodic).then_some(SecurityCapabilities::ALL);
        let from_idle = wants_user_plane && !self.ue.radio.is_connected();
        let request = match self.rat() {
            Rat::Lte => Nas::TrackingAreaUpdateRequest {
                update_type: if periodic { UpdateType::Periodic } else { UpdateType::TaUpdating },
                active_flag: from_idle,
                key_set,
                guti,
                capabilities,
                last_visited_tai,
                active_bearers: Some(active),
            },
            Rat::Nr => Nas::RegistrationRequest {
                registration_type: if periodic {
                    RegistrationType::Periodic
                } else {
                    RegistrationType::Mobility
                },
                follow_on_request: wants_user_plane,
                key_set,
                identity: Identity::Guti(guti),
                capabilities,
                more_capabilities: self.eps_algorithms(),
                s1_mode: (!periodic).then(|| self.has_s1_mode()),
                last_visited_tai,
                uplink_data_status: (from_idle && active != 0).then_some(active),
                active_sessions: Some(active),
                container: None,
            },
        };
        self.send_request(request, EstablishmentCause::MoSignalling);
    }

    /// A repeated accept is answered again.
    pub(super) fn update_accept(&mut self, grant: Grant, active: Option<u16>) {
        if !self.ue.mobility.is_registered() {
            return;
        }
        let (rat, new_guti) = (self.rat(), grant.guti.is_some());
        if let EmmState::TrackingAreaUpdatingInitiated { wants_user_plane } = self.ue.mobility.state
        {
            self.take_grant(grant);
            self.keep_only(active);
            if !wants_user_plane {
                self.conclude();
                self.await_release();
            } else if rat == Rat::Lte && !self.ue.radio.has_user_plane() {
                // The bearers follow the accept, as they would a service request.
                self.begin(EmmState::ServiceRequestInitiated);
            } else {
                self.service_granted();
            }
        }
        if new_guti {
            self.send_complete(Some(if rat == Rat::Lte {
                Nas::TrackingAreaUpdateComplete {}
            } else {
                Nas::RegistrationComplete {}
            }));
        }
    }

    /// TS 24.301 5.3.5: a UE attached for emergency detaches locally instead.
    pub(super) fn periodic_update_due(&mut self) {
        if self.ue.mobility.attached_for_emergency {
            self.deregister();
            self.indicate(Indication::Detached);
        } else {
            self.ue.mobility.triggers.periodic_update = true;
        }
    }

    /// `cell` has paged this UE's S-TMSI. `goals` then starts the answer.
    pub(crate) fn paged(&mut self, cell: CellId) {
        if self.ue.radio.serving_cell() == Some(cell) && !self.ue.has(Fault::IgnorePaging) {
            self.ue.mobility.triggers.paging = true;
        }
    }

    /// Begins a service request: for the bearers, to answer paging, or for an emergency fallback.
    pub(crate) fn request_service(&mut self) {
        let (rat, key_set, mobility) = (self.rat(), self.key_set(), &self.ue.mobility);
        let (Some(guti), true) = (mobility.parameters.guti, mobility.parameters.security.is_some())
        else {
            return self.deregister();
        };
        let emergency = self.has_emergency_call();
        let (service_type, cause) = match emergency {
            _ if mobility.triggers.paging => {
                (ServiceType::MobileTerminated, EstablishmentCause::MtAccess)
            }
            true if !mobility.network.emergency_bearers && !self.has_emergency_bearers() => {
                (ServiceType::EmergencyFallback, EstablishmentCause::MoData)
            }
            true if !self.ue.has(Fault::WrongServiceType) => {
                (ServiceType::Emergency, EstablishmentCause::MoData)
            }
            _ => (ServiceType::Data, EstablishmentCause::MoData),
        };
        self.begin(EmmState::ServiceRequestInitiated);
        if let (Rat::Lte, Some(security)) = (rat, &mut self.ue.mobility.parameters.security) {
            let request = security.service_request();
            return self.send_sealed_request(request, cause);
        }
        let active = self.ue.sessions.active_identities(rat);
        let request = Nas::ServiceRequest {
            service_type,
            key_set,
            s_tmsi: guti.s_tmsi(),
            uplink_data_status: (active != 0 && service_type != ServiceType::EmergencyFallback)
                .then_some(active),
            active_sessions: Some(active),
            container: None,
        };
        self.send_request(request, cause);
    }

    /// The radio bearers are up, which in EPS completes a service request (TS 24.301 5.6.1.4).
    pub(crate) fn radio_bearers_established(&mut self) {
        if self.ue.mobility.state == EmmState::ServiceRequestInitiated {
            self.service_granted();
        }
    }

    pub(super) fn service_granted(&mut self) {
        self.conclude();
        self.clear_service_triggers();
        (self.ue.mobility.attempts, self.ue.mobility.initial_message) = (0, None);
    }
}
