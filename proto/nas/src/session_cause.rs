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
/// ESM cause #53, "ESM information not received": the UE never sent the APN that it held back.
pub const ESM_INFORMATION_NOT_RECEIVED: u8 = 53;
/// ESM cause #55: the UE has a PDN connection to this APN already, and may not have another.
pub const MULTIPLE_PDN_NOT_ALLOWED: u8 = 55;
/// 5GSM cause #84, "syntactical error in the QoS operation": a rule or a flow cannot be read.
pub const QOS_SYNTAX_ERROR: u8 = 84;

/// The standard's name for an ESM or 5GSM cause value, or "another cause" for one not listed.
pub fn describe(cause: u8) -> &'static str {
    match cause {
        8 => "operator determined barring",
        INSUFFICIENT_RESOURCES => "insufficient resources",
        UNKNOWN_APN => "missing or unknown APN or DNN",
        28 => "unknown PDN or PDU session type",
        29 => "user authentication or authorization failed",
        30 => "request rejected by the gateway",
        REQUEST_REJECTED => "request rejected, unspecified",
        SERVICE_OPTION_NOT_SUPPORTED => "service option not supported",
        33 => "requested service option not subscribed",
        34 => "service option temporarily out of order",
        35 => "PTI already in use",
        REGULAR_DEACTIVATION => "regular deactivation",
        37 => "QoS not accepted",
        38 => "network failure",
        39 => "reactivation requested",
        41 => "semantic error in the TFT operation",
        42 => "syntactical error in the TFT operation",
        INVALID_IDENTITY => "invalid EPS bearer or PDU session identity",
        44 => "semantic errors in packet filters",
        45 => "syntactical errors in packet filters",
        46 => "out of LADN service area",
        PTI_MISMATCH => "PTI mismatch",
        LAST_PDN_DISCONNECTION_NOT_ALLOWED => "last PDN disconnection not allowed",
        IPV4_ONLY_ALLOWED => "only IPv4 allowed",
        IPV6_ONLY_ALLOWED => "only IPv6 allowed",
        52 => "single address bearers only allowed",
        ESM_INFORMATION_NOT_RECEIVED => "ESM information not received",
        54 => "the PDN connection or PDU session does not exist",
        MULTIPLE_PDN_NOT_ALLOWED => "multiple PDN connections for a given APN not allowed",
        56 => "collision with a network-initiated request",
        57 => "only IPv4v6 allowed",
        58 => "only non-IP or unstructured allowed",
        59 => "unsupported QCI or 5QI value",
        60 => "bearer handling not supported",
        61 => "only Ethernet allowed",
        65 => "maximum number of EPS bearers reached",
        66 => "requested APN not supported in this RAT and PLMN",
        67 => "insufficient resources for specific slice and DNN",
        68 => "SSC mode not supported",
        69 => "insufficient resources for specific slice",
        70 => "missing or unknown DNN in a slice",
        81 => "invalid PTI value",
        83 => "semantic error in the QoS operation",
        84 => "syntactical error in the QoS operation",
        95 => "semantically incorrect message",
        96 => "invalid mandatory information",
        97 => "message type non-existent or not implemented",
        98 => "message type not compatible with the protocol state",
        99 => "information element non-existent or not implemented",
        100 => "conditional IE error",
        101 => "message not compatible with the protocol state",
        111 => "protocol error, unspecified",
        112 => "APN restriction incompatible with an active bearer",
        113 => "multiple accesses to a PDN connection not allowed",
        _ => "another cause",
    }
}
