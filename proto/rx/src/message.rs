//! The Rx messages (TS 29.214) by which the P-CSCF asks the core for a speech bearer.

use std::net::{IpAddr, SocketAddr};

use schemars::JsonSchema;
use serde::Serialize;

/// The Result-Code of a request that was carried out.
pub const DIAMETER_SUCCESS: u32 = 2001;
/// The Result-Code of a request whose Session-Id the receiver does not know.
pub const DIAMETER_UNKNOWN_SESSION_ID: u32 = 5002;
/// An Experimental-Result-Code (TS 29.214 5.5): the PCRF refuses the media described. The core
/// sends it when the speech bearer cannot be set up.
pub const REQUESTED_SERVICE_NOT_AUTHORIZED: u32 = 5063;
/// An Experimental-Result-Code: no PDN connection or PDU session has the UE's address.
pub const IP_CAN_SESSION_NOT_AVAILABLE: u32 = 5065;
/// An Experimental-Result-Code: an ordinary call may not use an emergency connection.
pub const UNAUTHORIZED_NON_EMERGENCY_SESSION: u32 = 5066;

/// A Diameter message on Rx, between the P-CSCF and the core, which acts as the PCRF.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub struct Rx {
    /// The number of the Rx session. The Session-Id AVP spells it as `pcscf<pcscf>.<realm>;<high 32
    /// bits>;<low 32 bits>`.
    pub session: u64,
    /// The instance number of the P-CSCF, as in its Diameter host name `pcscf2.<realm>`.
    pub pcscf: u16,
    /// The instance number of the PCRF, as in its Diameter host name `pcrf3.<realm>`. It is decoded
    /// as 0 from an Abort-Session-Answer, which has no Destination-Host.
    pub pcrf: u16,
    /// The hop-by-hop and end-to-end identifier. An answer repeats its request's.
    pub transaction: u32,
    /// The command, with the AVPs that are particular to it.
    pub message: RxMessage,
}

/// The Rx commands in use, each with the AVPs that the nodes act on.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub enum RxMessage {
    /// AA-Request, P-CSCF to PCRF: describes a call's speech, so that it gets a bearer.
    AaRequest {
        /// The UE's IP address, by which the PCRF finds its PDN connection or PDU session.
        ue_address: IpAddr,
        /// The Service-URN without `urn:service:`, as `sos.police`; `None` for an ordinary call.
        service_urn: Option<String>,
        /// The port on which the UE receives RTP, from its SDP. RTCP is on the next port.
        ue_port: u16,
        /// Where the far end receives RTP, from its SDP. RTCP is on the next port.
        remote: SocketAddr,
        /// The most bandwidth that the speech needs in each direction, in kbit/s.
        bandwidth_kbps: u32,
    },
    /// The AA-Request of TS 29.214 4.4.5, for the SIP signalling of a registration. It asks for no
    /// bearer, only to be told when the connection is gone.
    SignallingRequest {
        /// The UE's IP address, by which the PCRF finds its PDN connection or PDU session.
        ue_address: IpAddr,
    },
    /// AA-Answer, PCRF to P-CSCF: accepts or refuses an AA-Request.
    AaAnswer {
        /// The Result-Code or Experimental-Result-Code; 2001 is success.
        result: u32,
    },
    /// Session-Termination-Request, P-CSCF to PCRF: ends the Rx session, which frees its bearer.
    SessionTerminationRequest {},
    /// Session-Termination-Answer, PCRF to P-CSCF: answers a Session-Termination-Request.
    SessionTerminationAnswer {
        /// The Result-Code or Experimental-Result-Code; 2001 is success.
        result: u32,
    },
    /// Abort-Session-Request, PCRF to P-CSCF: the bearer is gone. The P-CSCF answers, then
    /// terminates the session.
    AbortSessionRequest {},
    /// Abort-Session-Answer, P-CSCF to PCRF: acknowledges an Abort-Session-Request.
    AbortSessionAnswer {
        /// The Result-Code or Experimental-Result-Code; 2001 is success.
        result: u32,
    },
}
