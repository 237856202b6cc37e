//! Which procedure of the standards a span begins.

pub const SPEECH: &str = "Speech";
pub const NETWORK_SET_UP: &str = "Network set-up";

/// A span is named after the message that its node received.
pub fn begun_by(span: &str) -> Option<&'static str> {
    Some(match span {
        "RRCConnectionRequest" | "RRCSetupRequest" => "RRC connection establishment",
        "RRCConnectionReestablishmentRequest" | "RRCReestablishmentRequest" => {
            "RRC connection re-establishment"
        }
        "AttachRequest" => "Attach",
        "RegistrationRequest" => "Registration",
        "TrackingAreaUpdateRequest" => "Tracking area update",
        "ServiceRequest" => "Service request",
        "Detach" | "DetachRequest" => "Detach",
        "DeregistrationRequest" => "De-registration",
        "PdnConnectivityRequest" => "PDN connectivity",
        "PdnDisconnectRequest" => "PDN disconnect",
        "PduSessionEstablishmentRequest" => "PDU session establishment",
        "PduSessionReleaseRequest" => "PDU session release",
        "Paging" => "Paging procedure",
        "HandoverRequired" => "Handover",
        "UEContextReleaseRequest" => "UE context release",
        "REGISTER" => "IMS registration",
        "INVITE" => "Call set-up",
        "RequestMsd" | "INFO" => "MSD transfer",
        "HangUp" | "BYE" => "Call release",
        "Rtp" | "Speech timer expires" => SPEECH,
        _ if span.starts_with("Link to ") && span.ends_with(" up") => NETWORK_SET_UP,
        _ => return None,
    })
}

/// Whether a span may come long after its cause, whose procedure did not last that long: a timer,
/// or what a load test does next with a UE.
pub fn stands_apart(span: &str) -> bool {
    begun_by(span).is_none()
        && (span.ends_with(" expires") || matches!(span, "RemovePower" | "Speak" | "Move"))
}

/// Whether its many small chains of messages read best under one span.
pub fn gathers(procedure: &str) -> bool {
    [SPEECH, NETWORK_SET_UP].contains(&procedure)
}
