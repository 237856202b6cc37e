//! The Rx interface (TS 29.214) between the P-CSCF and the core, in Diameter (RFC 6733).

mod avp;
mod decode;
mod encode;
mod farewell;
mod message;
mod samples;
#[cfg(test)]
mod tests;

pub use farewell::disconnect_peer_request;
pub use message::*;

const VERSION: u8 = 1;
const HEADER_SIZE: usize = 20;
const RX_APPLICATION: u32 = 16_777_236;

const REQUEST: u8 = 0x80;
const PROXIABLE: u8 = 0x40;
const PROTOCOL_ERROR: u8 = 0x20;

const AA: u32 = 265;
const ABORT_SESSION: u32 = 274;
const SESSION_TERMINATION: u32 = 275;

/// Why a Diameter message could not be decoded as an Rx message.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum RxError {
    /// The Diameter header or the framing of the AVPs is broken, in the way that the text says.
    #[error("malformed Diameter message: {0}")]
    Malformed(&'static str),
    /// The message is Diameter, but not an AA, Session-Termination or Abort-Session command of Rx.
    #[error("Diameter command {command} of application {application} is no Rx message in use")]
    Unsupported {
        /// The Application-ID in the header. That of Rx is 16777236.
        application: u32,
        /// The command code in the header.
        command: u32,
    },
    /// The required AVP of this name is absent.
    #[error("the Rx message lacks its {0} AVP")]
    Missing(&'static str),
    /// The AVP of this name has a value that is malformed, or of a form that is not supported.
    #[error("the {0} AVP of the Rx message cannot be read")]
    Unreadable(&'static str),
}

impl Rx {
    /// The command's name as scenarios match it, such as `AaRequest`.
    pub fn name(&self) -> &'static str {
        match self.message {
            RxMessage::AaRequest { .. } | RxMessage::SignallingRequest { .. } => "AaRequest",
            RxMessage::AaAnswer { .. } => "AaAnswer",
            RxMessage::SessionTerminationRequest {} => "SessionTerminationRequest",
            RxMessage::SessionTerminationAnswer { .. } => "SessionTerminationAnswer",
            RxMessage::AbortSessionRequest {} => "AbortSessionRequest",
            RxMessage::AbortSessionAnswer { .. } => "AbortSessionAnswer",
        }
    }
}
