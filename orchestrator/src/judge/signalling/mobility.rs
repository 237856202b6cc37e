//! One UE's connection, security and registration.

use super::exchanges::Exchanges;
use super::{Calling, Finding, Message, Standing};
use crate::frame::show;

const SYNCH_FAILURE: u64 = mayday_nas::cause::SYNCH_FAILURE as u64;
/// 5GMM cause #71, "ngKSI already in use", which a new challenge cures (TS 24.501 5.4.1.3.7).
const KEY_SET_IN_USE: u64 = 71;

#[derive(Default)]
pub struct Mobility {
    pub standing: Standing,
    pub guti: Option<String>,
    /// Its last request was for a periodic update.
    pub is_periodic: bool,
    has_attached: bool,
    /// Its last attach or registration was for emergency.
    is_attached_for_emergency: bool,
    /// It has since asked for an emergency connection.
    has_asked_for_emergency: bool,
    /// Its NAS is protected on this connection.
    is_secured: bool,
    has_rrc_security: bool,
    /// It has refused a challenge on this connection.
    has_refused_challenge: bool,
    /// Its update asks for its bearers.
    wants_bearers: bool,
    /// The network may release the connection that an update was made on.
    is_updated: bool,
    /// The network has told it to register again, and it has yet to be accepted.
    is_told_to_register: bool,
    area: String,
    areas: Vec<String>,
}

impl Mobility {
    /// Takes an S1AP or NGAP message.
    pub fn follow_cell(&mut self, message: &Message<'_>) {
        match message.part.name.as_str() {
            "InitialContextSetupResponse" => self.standing.is_connected = true,
            "UEContextReleaseCommand" if !message.text("cause").contains("handover") => {
                self.standing.is_connected = false;
            }
            _ => {}
        }
        let area = message.text("tai");
        if !area.is_empty() {
            self.standing.is_in_known_area = self.areas.contains(&area);
            self.area = area;
        }
    }

    /// Takes a message of the radio link. `None` if it is not for this part to judge.
    pub fn follow(&mut self, message: &Message<'_>, exchanges: &Exchanges) -> Option<Finding> {
        let name = message.part.name.as_str();
        let is_lawful = match name {
            "RRCConnectionRequest" | "RRCSetupRequest" => self.begin_connection(),
            "RRCConnectionReestablishmentRequest" | "RRCReestablishmentRequest" => {
                self.begin_connection();
                false
            }
            "RRCConnectionSetupComplete" | "RRCSetupComplete" => self.is_told_to_register,
            "RRCConnectionRelease" | "RRCRelease" => {
                self.standing.is_connected = false;
                (std::mem::take(&mut self.is_updated) || self.is_told_to_register)
                    && message.calling != Calling::Now
                    && message.number("redirect_earfcn").is_none()
            }
            "RRCConnectionReconfiguration" | "RRCReconfiguration" => {
                // Bearers that go with no NAS message to say so are lost.
                let has_nas = message.frame.content.parts.len() > 1;
                message.text("handover").is_empty()
                    && (has_nas || message.text("released_drbs").is_empty())
            }
            "SecurityModeCommand" | "NasSecurityModeCommand" => return Some(self.secure(message)),
            "UECapabilityEnquiry" | "IdentityRequest" | "AuthenticationRequest" => {
                self.standing.has_known_keys &= name != "AuthenticationRequest";
                true
            }
            "AuthenticationFailure" => {
                let cause = message.number("cause");
                let can_be_cured = cause == Some(KEY_SET_IN_USE)
                    || (cause == Some(SYNCH_FAILURE) && !message.text("auts").is_empty());
                let is_first = !std::mem::replace(&mut self.has_refused_challenge, true);
                can_be_cured && is_first && exchanges.is_open("AuthenticationRequest")
            }
            "AttachRequest" | "RegistrationRequest" | "TrackingAreaUpdateRequest" => {
                self.request(message)
            }
            "ServiceRequest" => {
                self.is_secured = !message.is_plain();
                // A phone may want its bearers while connected, or go idle before it detaches.
                message.is_of_phone
                    && (self.standing.is_connected || message.calling == Calling::NoLonger)
            }
            "AttachAccept" | "RegistrationAccept" | "TrackingAreaUpdateAccept" => {
                return Some(self.accept(message));
            }
            // Even a periodic update may give a GUTI. In 5GS other IEs ask for this answer too
            // (TS 24.501 5.5.1.3.4).
            "RegistrationComplete" => exchanges.is_open("RegistrationAccept"),
            "TrackingAreaUpdateComplete" => {
                !self.standing.keeps_guti && exchanges.is_open("TrackingAreaUpdateAccept")
            }
            "GutiReallocationCommand" | "ConfigurationUpdateCommand" => {
                self.take_grant(message);
                self.is_told_to_register |= message.text("registration_requested") == "true";
                // One that is repeated for want of its COMPLETE shows a fault of the UE.
                !message.is_plain()
                    && (message.text("acknowledgement_requested") != "true"
                        || !exchanges.is_open(name))
            }
            _ => {
                self.note(message);
                return None;
            }
        };
        Some(Finding::lawful_if(is_lawful, message.part))
    }

    fn note(&mut self, message: &Message<'_>) {
        match message.part.name.as_str() {
            "RRCConnectionReconfigurationComplete" | "RRCReconfigurationComplete" => {
                self.standing.is_connected = true;
            }
            "NasSecurityModeComplete" => self.is_secured = true,
            "AuthenticationResponse" => self.has_refused_challenge = false,
            _ => self.has_asked_for_emergency |= message.text("request_type").contains("emergency"),
        }
    }

    fn begin_connection(&mut self) -> bool {
        (self.is_secured, self.has_rrc_security, self.has_refused_challenge) = Default::default();
        (self.standing.is_connected, self.is_updated) = Default::default();
        self.standing.connections += 1;
        self.is_told_to_register
    }

    fn request(&mut self, message: &Message<'_>) -> bool {
        let kind = message.text("attach_type") + &message.text("registration_type");
        let is_update = ["", "mobility", "periodic"].contains(&kind.as_str());
        if !is_update {
            self.has_attached = true;
            (self.is_attached_for_emergency, self.has_asked_for_emergency) =
                (kind == "emergency", false);
        }
        self.is_secured = !message.is_plain();
        self.standing.has_known_keys = self.is_secured;
        self.is_periodic = kind == "periodic" || message.text("update_type") == "periodic";
        self.wants_bearers = message.text("active_flag") == "true";
        self.is_updated = is_update && !self.standing.is_connected && !self.wants_bearers;
        self.standing.has_updated_while_connected = is_update && self.standing.is_connected;
        self.is_told_to_register &= is_update;
        self.is_told_to_register
    }

    fn secure(&mut self, message: &Message<'_>) -> Finding {
        let is_emergency = self.is_attached_for_emergency || self.has_asked_for_emergency;
        // The UE may have attached before the capture began.
        if message.number("integrity") == Some(0) && self.has_attached && !is_emergency {
            let why = "null integrity is only for an emergency (TS 24.301 and TS 24.501 4.4.4.1)";
            return Finding::Breach(why.into());
        }
        let is_lawful = match message.part.name.as_str() {
            "SecurityModeCommand" => !std::mem::replace(&mut self.has_rrc_security, true),
            _ => self.is_secured,
        };
        Finding::lawful_if(is_lawful, message.part)
    }

    fn accept(&mut self, message: &Message<'_>) -> Finding {
        self.take_grant(message);
        let standing = &mut self.standing;
        standing.keeps_guti = message.text("guti").is_empty();
        standing.is_connected |= !self.wants_bearers;
        standing.periodic_timer = message.number("periodic_timer_s").or(standing.periodic_timer);
        standing.lacks_emergency_support = !self.is_attached_for_emergency
            && message.text("emergency_support") == "false"
            && message.text("emergency_fallback_support") != "true";
        let was_told = std::mem::take(&mut self.is_told_to_register);
        let why = if message.is_plain() {
            "an accept must be integrity protected (TS 24.301 and TS 24.501 4.4.4.2)"
        } else if self.is_attached_for_emergency && message.text("emergency_registered") == "false"
        {
            "the core took the emergency registration as an ordinary one: its accept does not say \
             \"registered for emergency services\" (TS 24.501 9.11.3.6)"
        } else {
            return Finding::lawful_if(was_told, message.part);
        };
        Finding::Breach(why.into())
    }

    fn take_grant(&mut self, message: &Message<'_>) {
        let (guti, areas) = (message.text("guti"), message.part.fields.find("tai_list"));
        if !guti.is_empty() {
            self.guti = Some(guti);
        }
        if !areas.is_empty() {
            self.areas = areas.chunks(1).map(show).collect();
            self.standing.is_in_known_area = self.areas.contains(&self.area);
        }
    }
}
