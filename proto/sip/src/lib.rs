//! SIP (RFC 3261), and the bodies that an emergency call carries.
//!
//! A [`Message`] borrows the bytes that it was read from, and takes a header apart only when it is
//! asked for. A [`Writer`] puts a message straight into one buffer.
//!
//! Above those are the layers that every SIP element of Mayday shares, all with no I/O:
//! [`Transactions`], a [`Dialog`], offer and answer in a [`Negotiation`], and the [`Session`] that
//! makes one end of a call of the three.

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
mod session;
mod socket;
#[cfg(test)]
mod tests;
mod transaction;
mod uri;
mod value;
mod writer;
mod xml;

pub use alternative::Alternative;
pub use control::{Acknowledgement, Control, MsdRequest, Refusal};
pub use describe::{Description, FIELD_NAMES, describe};
pub use dialog::{Dialog, Tag};
pub use digest::{AKA_V1_MD5, Auth, Base64, Digest, Nonce};
pub use framer::Framer;
pub use header::{Header, Headers};
pub use location::{
    CivicAddress, Coordinates, Location, LocationObject, LocationPart, Pidf, Shape, Whereabouts,
};
pub use message::{METHODS, Message, Method, Start};
pub use msd::Msd;
pub use multipart::{Attachment, ContentId, Disposition, Part, Parts};
pub use piece::{
    Decimal, Escaped, Hex, HomeDomain, InstanceId, Piece, PrivateIdentity, QuotedText,
};
pub use schedule::{Schedule, T1, T2, TIMEOUT};
pub use sdp::{
    Agreed, Codec, Format, Media, MediaDirection, Negotiation, Origin, Payload, Profile, Sdp,
    SpeechOffer, Stream, Unacceptable,
};
pub use session::{Ending, Session, SessionEvent, UserAgent, unsupported};
pub use socket::{Endpoints, Hop, Notice};
pub use transaction::{Arrival, ClientId, ServerId, Timeout, Transactions, Wire};
pub use uri::SipUri;
pub use value::{Address, parameter};
pub use writer::{Via, Writer, reason};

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

/// The media type of a session description.
pub const SDP: &str = "application/sdp";
/// The media type of a PIDF-LO document, which carries the caller's position.
pub const PIDF: &str = "application/pidf+xml";
/// The media type of an eCall's minimum set of data (RFC 8147).
pub const MSD: &str = "application/EmergencyCallData.eCall.MSD";
/// The media type of an eCall control block (RFC 8147).
pub const CONTROL: &str = "application/EmergencyCallData.Control+xml";
/// The media type of the 3GPP IMS XML body, as in a 380 Alternative Service.
pub const IMS_XML: &str = "application/3gpp-ims+xml";

/// The INFO package of RFC 8147, which is also the Call-Info purpose of an MSD.
pub const MSD_PACKAGE: &str = "EmergencyCallData.eCall.MSD";
/// The Call-Info `purpose` that points to an eCall control block.
pub const CONTROL_PURPOSE: &str = "EmergencyCallData.Control";
/// The service URN of a test eCall, which is not an emergency call.
pub const TEST_ECALL_URN: &str = "urn:service:test.sos.ecall";

/// Why a SIP message or one of its bodies could not be read, or an MSD could not be encoded.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum SipError {
    /// The message breaks SIP's syntax, in the way that the text says.
    #[error("malformed SIP message: {0}")]
    Malformed(&'static str),
    /// The required header field of this name is absent or empty.
    #[error("the SIP message lacks its {0} header")]
    Missing(&'static str),
    /// The message exceeds one of this crate's limits, such as [`MAX_MESSAGE_SIZE`].
    #[error("the SIP message is over the limit of {limit} {what}")]
    OverLimit {
        /// The most that is allowed.
        limit: usize,
        /// What is counted, such as `octets` or `header fields`.
        what: &'static str,
    },
    /// A body breaks the rules of its format.
    #[error("malformed {body}: {flaw}")]
    Body {
        /// The kind of body, such as `SDP` or `MSD`.
        body: &'static str,
        /// What is wrong with the body, in words.
        flaw: &'static str,
    },
    /// An XML body cannot be parsed.
    #[error("malformed {body}: {flaw}")]
    Xml {
        /// The kind of body, such as `PIDF-LO`.
        body: &'static str,
        /// What the XML parser found wrong.
        flaw: String,
    },
}

impl SipError {
    const TOO_LARGE: Self = Self::OverLimit { limit: MAX_MESSAGE_SIZE, what: "octets" };
}
