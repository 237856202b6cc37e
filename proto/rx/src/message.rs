//! The Rx messages (TS 29.214) by which the P-CSCF asks the core for a speech bearer.

use std::net::{IpAddr, SocketAddr};

use schemars::JsonSchema;
use serde::Serialize;

pub const DIAMETER_SUCCESS: u32 = 2001;
pub const DIAMETER_UNKNOWN_SESSION_ID: u32 = 5002;
/// These three are experimental result codes of TS 29.214 5.5.
pub const REQUESTED_SERVICE_NOT_AUTHORIZED: u32 = 5063;
pub const IP_CAN_SESSION_NOT_AVAILABLE: u32 = 5065;
pub const UNAUTHORIZED_NON_EMERGENCY_SESSION: u32 = 5066;

#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub struct Rx {
    /// The Session-Id is `pcscf<pcscf>.<realm>;<high 32 bits>;<low 32 bits>` of this number.
    pub session: u64,
    /// The instances at the two ends, which name the origin and destination hosts.
    /// An answer has no destination host, so `pcrf` is read as 0 from an abort session answer.
    pub pcscf: u16,
    pub pcrf: u16,
    /// The hop-by-hop and end-to-end identifier. An answer repeats its request's.
    pub transaction: u32,
    pub message: RxMessage,
}

#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub enum RxMessage {
    AaRequest {
        ue_address: IpAddr,
        /// Without `urn:service:`, as `sos.police`.
        service_urn: Option<String>,
        /// The RTP ports of the SDP offer and answer. RTCP is on the next ones.
        ue_port: u16,
        remote: SocketAddr,
        bandwidth_kbps: u32,
    },
    /// The AA-Request of TS 29.214 4.4.5, for the SIP signalling of a registration. It asks for no
    /// bearer, only to be told when the connection is gone.
    SignallingRequest {
        ue_address: IpAddr,
    },
    AaAnswer {
        result: u32,
    },
    SessionTerminationRequest {},
    SessionTerminationAnswer {
        result: u32,
    },
    /// The bearer is gone. The P-CSCF answers, then terminates the session.
    AbortSessionRequest {},
    AbortSessionAnswer {
        result: u32,
    },
}
