//! ESM and 5GSM causes (TS 24.301 9.9.4.4, TS 24.501 9.11.4.2).

pub const INSUFFICIENT_RESOURCES: u8 = 26;
pub const UNKNOWN_APN: u8 = 27;
pub const REQUEST_REJECTED: u8 = 31;
pub const SERVICE_OPTION_NOT_SUPPORTED: u8 = 32;
pub const REGULAR_DEACTIVATION: u8 = 36;
pub const INVALID_IDENTITY: u8 = 43;
pub const PTI_MISMATCH: u8 = 47;
pub const LAST_PDN_DISCONNECTION_NOT_ALLOWED: u8 = 49;
pub const IPV4_ONLY_ALLOWED: u8 = 50;
pub const IPV6_ONLY_ALLOWED: u8 = 51;
pub const MULTIPLE_PDN_NOT_ALLOWED: u8 = 55;

/// The cause in the standard's words.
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
