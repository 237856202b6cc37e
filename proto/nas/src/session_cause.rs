//! ESM and 5GSM causes (TS 24.301 9.9.4.4, TS 24.501 9.11.4.2).

/// Cause #26, "insufficient resources": there is no capacity for the session or bearer.
pub const INSUFFICIENT_RESOURCES: u8 = 26;
/// Cause #27, "missing or unknown APN" (5GS: DNN): no data network is known by that name.
pub const UNKNOWN_APN: u8 = 27;
/// Cause #31, "request rejected, unspecified": a refusal that no other cause describes.
pub const REQUEST_REJECTED: u8 = 31;
/// Cause #32, "service option not supported": the network does not offer what was asked for.
pub const SERVICE_OPTION_NOT_SUPPORTED: u8 = 32;
/// Cause #36, "regular deactivation": a bearer or PDU session is released normally.
pub const REGULAR_DEACTIVATION: u8 = 36;
/// Cause #43, "invalid EPS bearer (or PDU session) identity": the receiver cannot use that one.
pub const INVALID_IDENTITY: u8 = 43;
/// Cause #47, "PTI mismatch": the procedure transaction identity is that of no open request.
pub const PTI_MISMATCH: u8 = 47;
/// ESM cause #49, "last PDN disconnection not allowed": the UE must keep one PDN connection.
pub const LAST_PDN_DISCONNECTION_NOT_ALLOWED: u8 = 49;
/// Cause #50: the network allows only the PDN type or PDU session type IPv4.
pub const IPV4_ONLY_ALLOWED: u8 = 50;
/// Cause #51: the network allows only the PDN type or PDU session type IPv6.
pub const IPV6_ONLY_ALLOWED: u8 = 51;
/// ESM cause #55: the UE has a PDN connection to this APN already, and may not have another.
pub const MULTIPLE_PDN_NOT_ALLOWED: u8 = 55;

/// The standard's name for an ESM or 5GSM cause value, or "another cause" for one not listed.
pub fn describe(cause: u8) -> &'static str {
    match cause {
        INSUFFICIENT_RESOURCES => "insufficient resources",
        UNKNOWN_APN => "missing or unknown APN or DNN",
        28 => "unknown PDN or PDU session type",
        REQUEST_REJECTED => "request rejected, unspecified",
        SERVICE_OPTION_NOT_SUPPORTED => "service option not supported",
        REGULAR_DEACTIVATION => "regular deactivation",
        INVALID_IDENTITY => "invalid EPS bearer or PDU session identity",
        PTI_MISMATCH => "PTI mismatch",
        LAST_PDN_DISCONNECTION_NOT_ALLOWED => "last PDN disconnection not allowed",
        IPV4_ONLY_ALLOWED => "only IPv4 allowed",
        IPV6_ONLY_ALLOWED => "only IPv6 allowed",
        53 => "ESM information not received",
        MULTIPLE_PDN_NOT_ALLOWED => "multiple PDN connections for a given APN not allowed",
        96 => "invalid mandatory information",
        97 => "message type non-existent or not implemented",
        98 => "message type not compatible with the protocol state",
        111 => "protocol error, unspecified",
        _ => "another cause",
    }
}
