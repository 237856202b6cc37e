//! The name of each message, and the direction that it is defined for.

use mayday_types::{Direction, Rat};

use crate::{Nas, Session, SessionMessage};

type Definition = (&'static str, Option<Direction>);

fn up(name: &'static str) -> Definition {
    (name, Some(Direction::Uplink))
}

fn down(name: &'static str) -> Definition {
    (name, Some(Direction::Downlink))
}

fn either(name: &'static str) -> Definition {
    (name, None)
}

fn by_rat(rat: Rat, eps: &'static str, fgs: &'static str) -> &'static str {
    match rat {
        Rat::Lte => eps,
        Rat::Nr => fgs,
    }
}

impl Nas {
    /// The standard's name for the message in `rat`, in CamelCase. SECURITY MODE COMMAND and
    /// COMPLETE get the prefix `Nas`, because RRC has messages of the same names.
    pub fn name(&self, rat: Rat) -> &'static str {
        self.definition(rat).0
    }

    /// The direction that the message is defined for. `None` for a STATUS, which goes both ways,
    /// and for a message that is not modelled.
    pub fn direction(&self) -> Option<Direction> {
        self.definition(Rat::default()).1
    }

    fn definition(&self, rat: Rat) -> Definition {
        match self {
            Self::AttachRequest { .. } => up("AttachRequest"),
            Self::AttachAccept { .. } => down("AttachAccept"),
            Self::AttachComplete { .. } => up("AttachComplete"),
            Self::AttachReject { .. } => down("AttachReject"),
            Self::TrackingAreaUpdateRequest { .. } => up("TrackingAreaUpdateRequest"),
            Self::TrackingAreaUpdateAccept { .. } => down("TrackingAreaUpdateAccept"),
            Self::TrackingAreaUpdateComplete { .. } => up("TrackingAreaUpdateComplete"),
            Self::TrackingAreaUpdateReject { .. } => down("TrackingAreaUpdateReject"),
            Self::RegistrationRequest { .. } => up("RegistrationRequest"),
            Self::RegistrationAccept { .. } => down("RegistrationAccept"),
            Self::RegistrationComplete { .. } => up("RegistrationComplete"),
            Self::RegistrationReject { .. } => down("RegistrationReject"),
            Self::ServiceRequest { .. } => up("ServiceRequest"),
            Self::ShortServiceRequest { .. } => up("ServiceRequest"),
            Self::ServiceAccept { .. } => down("ServiceAccept"),
            Self::ServiceReject { .. } => down("ServiceReject"),
            Self::DetachRequest { .. } => up(by_rat(rat, "DetachRequest", "DeregistrationRequest")),
            Self::DetachAccept { .. } => down(by_rat(rat, "DetachAccept", "DeregistrationAccept")),
            Self::NetworkDetachRequest { .. } => {
                down(by_rat(rat, "DetachRequest", "DeregistrationRequest"))
            }
            Self::NetworkDetachAccept { .. } => {
                up(by_rat(rat, "DetachAccept", "DeregistrationAccept"))
            }
            Self::ConfigurationUpdateCommand { .. } => {
                down(by_rat(rat, "GutiReallocationCommand", "ConfigurationUpdateCommand"))
            }
            Self::ConfigurationUpdateComplete { .. } => {
                up(by_rat(rat, "GutiReallocationComplete", "ConfigurationUpdateComplete"))
            }
            Self::IdentityRequest { .. } => down("IdentityRequest"),
            Self::IdentityResponse { .. } => up("IdentityResponse"),
            Self::AuthenticationRequest { .. } => down("AuthenticationRequest"),
            Self::AuthenticationResponse { .. } => up("AuthenticationResponse"),
            Self::AuthenticationFailure { .. } => up("AuthenticationFailure"),
            Self::AuthenticationReject { .. } => down("AuthenticationReject"),
            Self::SecurityModeCommand { .. } => down("NasSecurityModeCommand"),
            Self::SecurityModeComplete { .. } => up("NasSecurityModeComplete"),
            Self::SecurityModeReject { .. } => up("SecurityModeReject"),
            Self::Status { .. } => either(by_rat(rat, "EmmStatus", "FgmmStatus")),
            Self::UlNasTransport { .. } => up("UlNasTransport"),
            Self::DlNasTransport { .. } => down("DlNasTransport"),
            Self::Other { .. } => either("Other"),
            Self::Session(session) => session.message.definition(rat),
        }
    }
}

impl Session {
    /// The standard's name in CamelCase.
    pub fn name(&self, rat: Rat) -> &'static str {
        self.message.definition(rat).0
    }
}

impl SessionMessage {
    fn definition(&self, rat: Rat) -> Definition {
        match self {
            Self::PdnConnectivityRequest { .. } => up("PdnConnectivityRequest"),
            Self::PdnConnectivityReject { .. } => down("PdnConnectivityReject"),
            Self::EsmInformationRequest { .. } => down("EsmInformationRequest"),
            Self::EsmInformationResponse { .. } => up("EsmInformationResponse"),
            Self::ActivateDefaultEpsBearerContextRequest { .. } => {
                down("ActivateDefaultEpsBearerContextRequest")
            }
            Self::ActivateDefaultEpsBearerContextAccept { .. } => {
                up("ActivateDefaultEpsBearerContextAccept")
            }
            Self::ActivateDefaultEpsBearerContextReject { .. } => {
                up("ActivateDefaultEpsBearerContextReject")
            }
            Self::ActivateDedicatedEpsBearerContextRequest { .. } => {
                down("ActivateDedicatedEpsBearerContextRequest")
            }
            Self::ActivateDedicatedEpsBearerContextAccept { .. } => {
                up("ActivateDedicatedEpsBearerContextAccept")
            }
            Self::ActivateDedicatedEpsBearerContextReject { .. } => {
                up("ActivateDedicatedEpsBearerContextReject")
            }
            Self::DeactivateEpsBearerContextRequest { .. } => {
                down("DeactivateEpsBearerContextRequest")
            }
            Self::DeactivateEpsBearerContextAccept { .. } => up("DeactivateEpsBearerContextAccept"),
            Self::ModifyEpsBearerContextRequest { .. } => down("ModifyEpsBearerContextRequest"),
            Self::ModifyEpsBearerContextAccept { .. } => up("ModifyEpsBearerContextAccept"),
            Self::ModifyEpsBearerContextReject { .. } => up("ModifyEpsBearerContextReject"),
            Self::PdnDisconnectRequest { .. } => up("PdnDisconnectRequest"),
            Self::PdnDisconnectReject { .. } => down("PdnDisconnectReject"),
            Self::PduSessionEstablishmentRequest { .. } => up("PduSessionEstablishmentRequest"),
            Self::PduSessionEstablishmentAccept { .. } => down("PduSessionEstablishmentAccept"),
            Self::PduSessionEstablishmentReject { .. } => down("PduSessionEstablishmentReject"),
            Self::PduSessionModificationCommand { .. } => down("PduSessionModificationCommand"),
            Self::PduSessionModificationComplete { .. } => up("PduSessionModificationComplete"),
            Self::PduSessionModificationCommandReject { .. } => {
                up("PduSessionModificationCommandReject")
            }
            Self::PduSessionReleaseRequest { .. } => up("PduSessionReleaseRequest"),
            Self::PduSessionReleaseReject { .. } => down("PduSessionReleaseReject"),
            Self::PduSessionReleaseCommand { .. } => down("PduSessionReleaseCommand"),
            Self::PduSessionReleaseComplete { .. } => up("PduSessionReleaseComplete"),
            Self::Status { .. } => either(by_rat(rat, "EsmStatus", "FgsmStatus")),
            Self::Other { .. } => either("Other"),
        }
    }
}
