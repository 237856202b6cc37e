//! EMM and 5GMM causes (TS 24.301 9.9.3.9, TS 24.501 9.11.3.2).

pub const ILLEGAL_UE: u8 = 3;
pub const IMEI_NOT_ACCEPTED: u8 = 5;
pub const ILLEGAL_ME: u8 = 6;
pub const SERVICES_NOT_ALLOWED: u8 = 7;
pub const ALL_SERVICES_NOT_ALLOWED: u8 = 8;
pub const IDENTITY_NOT_DERIVED: u8 = 9;
pub const IMPLICITLY_DETACHED: u8 = 10;
pub const PLMN_NOT_ALLOWED: u8 = 11;
pub const TRACKING_AREA_NOT_ALLOWED: u8 = 12;
pub const ROAMING_NOT_ALLOWED_IN_TRACKING_AREA: u8 = 13;
pub const NO_SUITABLE_CELLS: u8 = 15;
pub const NETWORK_FAILURE: u8 = 17;
pub const ESM_FAILURE: u8 = 19;
pub const MAC_FAILURE: u8 = 20;
pub const SYNCH_FAILURE: u8 = 21;
pub const CONGESTION: u8 = 22;
pub const SECURITY_CAPABILITIES_MISMATCH: u8 = 23;
pub const SECURITY_MODE_REJECTED: u8 = 24;
pub const NOT_AUTHORIZED_FOR_CSG: u8 = 25;
pub const NON_EPS_AUTHENTICATION_UNACCEPTABLE: u8 = 26;
pub const INVALID_MANDATORY_INFORMATION: u8 = 96;
pub const MESSAGE_TYPE_NON_EXISTENT: u8 = 97;
pub const NOT_COMPATIBLE_WITH_STATE: u8 = 98;
pub const PROTOCOL_ERROR: u8 = 111;

/// The cause in the standard's words.
pub fn describe(cause: u8) -> &'static str {
    match cause {
        ILLEGAL_UE => "illegal UE",
        IMEI_NOT_ACCEPTED => "IMEI or PEI not accepted",
        ILLEGAL_ME => "illegal ME",
        SERVICES_NOT_ALLOWED => "EPS or 5GS services not allowed",
        ALL_SERVICES_NOT_ALLOWED => "EPS services and non-EPS services not allowed",
        IDENTITY_NOT_DERIVED => "UE identity cannot be derived by the network",
        IMPLICITLY_DETACHED => "implicitly detached",
        PLMN_NOT_ALLOWED => "PLMN not allowed",
        TRACKING_AREA_NOT_ALLOWED => "tracking area not allowed",
        ROAMING_NOT_ALLOWED_IN_TRACKING_AREA => "roaming not allowed in this tracking area",
        14 => "EPS services not allowed in this PLMN",
        NO_SUITABLE_CELLS => "no suitable cells in tracking area",
        NETWORK_FAILURE => "network failure",
        18 => "CS domain not available",
        ESM_FAILURE => "ESM failure",
        MAC_FAILURE => "MAC failure",
        SYNCH_FAILURE => "synch failure",
        CONGESTION => "congestion",
        SECURITY_CAPABILITIES_MISMATCH => "UE security capabilities mismatch",
        SECURITY_MODE_REJECTED => "security mode rejected, unspecified",
        NOT_AUTHORIZED_FOR_CSG => "not authorized for this CSG",
        NON_EPS_AUTHENTICATION_UNACCEPTABLE => "non-EPS or non-5G authentication unacceptable",
        27 => "N1 mode not allowed",
        40 => "no EPS bearer context activated",
        90 => "payload was not forwarded",
        95 => "semantically incorrect message",
        INVALID_MANDATORY_INFORMATION => "invalid mandatory information",
        MESSAGE_TYPE_NON_EXISTENT => "message type non-existent or not implemented",
        NOT_COMPATIBLE_WITH_STATE => "message type not compatible with the protocol state",
        PROTOCOL_ERROR => "protocol error, unspecified",
        _ => "another cause",
    }
}
