//! SIP (RFC 3261), and the bodies that an emergency call carries.
//!
//! A [`Message`] borrows the bytes that it was read from, and takes a header apart only when it is
//! asked for. A [`Writer`] puts a message straight into one buffer.

mod alternative;
mod control;
mod describe;
mod dialog;
mod digest;
mod forward;
mod framer;
mod header;
mod location;
mod message;
mod msd;
mod multipart;
mod piece;
mod schedule;
mod sdp;
mod socket;
#[cfg(test)]
mod tests;
mod value;
mod writer;
mod xml;

pub use alternative::Alternative;
pub use control::{Acknowledgement, Control, MsdRequest, Refusal};
pub use describe::{Description, FIELD_NAMES, describe};
pub use dialog::Dialog;
pub use digest::{AKA_V1_MD5, Auth, Base64, Digest, Nonce};
pub use framer::Framer;
pub use header::{Header, Headers};
pub use location::{Location, Pidf};
pub use message::{METHODS, Message, Method, Start};
pub use msd::Msd;
pub use multipart::{Attachment, ContentId, Disposition, Part, Parts};
pub use piece::{Decimal, Escaped, Hex, HomeDomain, InstanceId, Piece, PrivateIdentity};
pub use schedule::{Schedule, T1, T2, TIMEOUT};
pub use sdp::{Codec, Format, Media, Origin, Sdp, SpeechOffer};
pub use socket::{Hop, Notice};
pub use value::{Address, parameter};
pub use writer::{Via, Writer};

/// The most octets in a message, body included.
pub const MAX_MESSAGE_SIZE: usize = 64 * 1024;
/// The most header fields in a message or a body part.
pub const MAX_HEADERS: usize = 128;
/// The most multipart bodies inside each other.
pub const MAX_NESTING: usize = 4;
/// The most body parts in a message, over all levels.
pub const MAX_PARTS: usize = 32;
/// The most elements in an XML body.
pub const MAX_XML_ELEMENTS: usize = 512;

pub const SDP: &str = "application/sdp";
pub const PIDF: &str = "application/pidf+xml";
pub const MSD: &str = "application/EmergencyCallData.eCall.MSD";
pub const CONTROL: &str = "application/EmergencyCallData.Control+xml";
pub const IMS_XML: &str = "application/3gpp-ims+xml";

/// The INFO package of RFC 8147, which is also the Call-Info purpose of an MSD.
pub const MSD_PACKAGE: &str = "EmergencyCallData.eCall.MSD";
pub const CONTROL_PURPOSE: &str = "EmergencyCallData.Control";
pub const TEST_ECALL_URN: &str = "urn:service:test.sos.ecall";

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum SipError {
    #[error("malformed SIP message: {0}")]
    Malformed(&'static str),
    #[error("the SIP message lacks its {0} header")]
    Missing(&'static str),
    #[error("the SIP message is over the limit of {limit} {what}")]
    OverLimit { limit: usize, what: &'static str },
    #[error("malformed {body}: {flaw}")]
    Body { body: &'static str, flaw: &'static str },
    #[error("malformed {body}: {flaw}")]
    Xml { body: &'static str, flaw: String },
}

impl SipError {
    const TOO_LARGE: Self = Self::OverLimit { limit: MAX_MESSAGE_SIZE, what: "octets" };
}
