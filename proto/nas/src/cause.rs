//! EMM and 5GMM causes (TS 24.301 9.9.3.9, TS 24.501 9.11.3.2).

/// Cause #3, "illegal UE": the network refuses the subscriber, as after failed authentication.
pub const ILLEGAL_UE: u8 = 3;
/// Cause #5, "IMEI (5GS: PEI) not accepted": no emergency access with only a device identity.
pub const IMEI_NOT_ACCEPTED: u8 = 5;
/// Cause #6, "illegal ME": the network refuses the device, whichever USIM is in it.
pub const ILLEGAL_ME: u8 = 6;
/// Cause #7, "EPS (or 5GS) services not allowed": the subscriber may not use this system.
pub const SERVICES_NOT_ALLOWED: u8 = 7;
/// EMM cause #8, "EPS services and non-EPS services not allowed": neither PS nor CS service.
pub const ALL_SERVICES_NOT_ALLOWED: u8 = 8;
/// Cause #9, "UE identity cannot be derived by the network": its GUTI or S-TMSI is not known.
pub const IDENTITY_NOT_DERIVED: u8 = 9;
/// Cause #10, "implicitly detached" (5GS: de-registered): the UE must attach or register anew.
pub const IMPLICITLY_DETACHED: u8 = 10;
/// Cause #11, "PLMN not allowed": the subscriber may not use this network.
pub const PLMN_NOT_ALLOWED: u8 = 11;
/// Cause #12, "tracking area not allowed": the subscription does not cover this area.
pub const TRACKING_AREA_NOT_ALLOWED: u8 = 12;
/// Cause #13, "roaming not allowed in this tracking area": the UE is to select a PLMN again.
pub const ROAMING_NOT_ALLOWED_IN_TRACKING_AREA: u8 = 13;
/// Cause #15, "no suitable cells in tracking area": the UE is to try another area of the PLMN.
pub const NO_SUITABLE_CELLS: u8 = 15;
/// EMM cause #17, "network failure": a fault in the network keeps it from serving the request.
pub const NETWORK_FAILURE: u8 = 17;
/// EMM cause #18, "CS domain not available": a combined request is accepted for EPS only.
pub const CS_DOMAIN_NOT_AVAILABLE: u8 = 18;
/// EMM cause #19, "ESM failure": the session request inside an ATTACH REQUEST was refused.
pub const ESM_FAILURE: u8 = 19;
/// Cause #20, "MAC failure", from the UE: the MAC in the network's AUTN is wrong.
pub const MAC_FAILURE: u8 = 20;
/// Cause #21, "synch failure", from the UE: the sequence number in AUTN is out of range.
pub const SYNCH_FAILURE: u8 = 21;
/// Cause #22, "congestion": the network is overloaded. It may come with back-off timer T3346.
pub const CONGESTION: u8 = 22;
/// Cause #23, "UE security capabilities mismatch": the network replayed others than the UE sent.
pub const SECURITY_CAPABILITIES_MISMATCH: u8 = 23;
/// Cause #24, "security mode rejected, unspecified": the UE refuses a SECURITY MODE COMMAND.
pub const SECURITY_MODE_REJECTED: u8 = 24;
/// EMM cause #25, "not authorized for this CSG": the UE is not in the closed subscriber group.
pub const NOT_AUTHORIZED_FOR_CSG: u8 = 25;
/// Cause #26, "non-EPS (or non-5G) authentication unacceptable": AUTN's separation bit is 0.
pub const NON_EPS_AUTHENTICATION_UNACCEPTABLE: u8 = 26;
/// 5GMM cause #62, "no network slices available": the UE may use none of those that it asked for.
pub const NO_SLICES_AVAILABLE: u8 = 62;
/// 5GMM cause #71, "ngKSI already in use", from the UE: the challenge names a key set that it has.
pub const NGKSI_ALREADY_IN_USE: u8 = 71;
/// 5GMM cause #90, "payload was not forwarded": the AMF returns a session message to the UE.
pub const PAYLOAD_NOT_FORWARDED: u8 = 90;
/// Cause #96, "invalid mandatory information": a required IE is missing or malformed.
pub const INVALID_MANDATORY_INFORMATION: u8 = 96;
/// Cause #97, "message type non-existent or not implemented": the receiver does not know it.
pub const MESSAGE_TYPE_NON_EXISTENT: u8 = 97;
/// Cause #98: the message type is known, but not allowed in the receiver's protocol state.
pub const NOT_COMPATIBLE_WITH_STATE: u8 = 98;
/// Cause #111, "protocol error, unspecified": an error that no other cause describes.
pub const PROTOCOL_ERROR: u8 = 111;

/// The standard's name for an EMM or 5GMM cause value, or "another cause" for one not listed.
pub fn describe(cause: u8) -> &'static str {
    match cause {
        2 => "IMSI unknown in HSS",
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
        16 => "MSC temporarily not reachable",
        NETWORK_FAILURE => "network failure",
        CS_DOMAIN_NOT_AVAILABLE => "CS domain not available",
        ESM_FAILURE => "ESM failure",
        MAC_FAILURE => "MAC failure",
        SYNCH_FAILURE => "synch failure",
        CONGESTION => "congestion",
        SECURITY_CAPABILITIES_MISMATCH => "UE security capabilities mismatch",
        SECURITY_MODE_REJECTED => "security mode rejected, unspecified",
        NOT_AUTHORIZED_FOR_CSG => "not authorized for this CSG",
        NON_EPS_AUTHENTICATION_UNACCEPTABLE => "non-EPS or non-5G authentication unacceptable",
        27 => "N1 mode not allowed",
        28 => "restricted service area",
        31 => "redirection to the other core network required",
        35 => "requested service option not authorized in this PLMN",
        36 => "IAB-node operation not authorized",
        39 => "CS service temporarily not available",
        40 => "no EPS bearer context activated",
        42 => "severe network failure",
        43 => "LADN not available",
        NO_SLICES_AVAILABLE => "no network slices available",
        65 => "maximum number of PDU sessions reached",
        67 => "insufficient resources for specific slice and DNN",
        69 => "insufficient resources for specific slice",
        NGKSI_ALREADY_IN_USE => "ngKSI already in use",
        72 => "non-3GPP access to 5GCN not allowed",
        73 => "serving network not authorized",
        74 => "temporarily not authorized for this SNPN",
        75 => "permanently not authorized for this SNPN",
        76 => "not authorized for this CAG, or authorized for CAG cells only",
        77 => "wireline access area not allowed",
        78 => "PLMN not allowed to operate at the present UE location",
        79 => "UAS services not allowed",
        80 => "disaster roaming not allowed for that PLMN",
        PAYLOAD_NOT_FORWARDED => "payload was not forwarded",
        91 => "DNN not supported or not subscribed in the slice",
        92 => "insufficient user-plane resources for the PDU session",
        95 => "semantically incorrect message",
        INVALID_MANDATORY_INFORMATION => "invalid mandatory information",
        MESSAGE_TYPE_NON_EXISTENT => "message type non-existent or not implemented",
        NOT_COMPATIBLE_WITH_STATE => "message type not compatible with the protocol state",
        99 => "information element non-existent or not implemented",
        100 => "conditional IE error",
        101 => "message not compatible with the protocol state",
        PROTOCOL_ERROR => "protocol error, unspecified",
        _ => "another cause",
    }
}
