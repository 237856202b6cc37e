//! Why a message cannot be read or written, and what clause 7 has its receiver do.

use oxirush_nas::UnknownIes;

use crate::cause;

pub(crate) type Result<T> = std::result::Result<T, NasError>;

/// Why a plain NAS message could not be decoded or encoded.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum NasError {
    /// The octets end before the message header is complete.
    #[error("the message ends inside its header")]
    TooShort,
    /// The first octet, given here, does not hold the protocol discriminator that was expected.
    #[error("the first octet, {0:#04x}, is not that of a NAS message of this RAT")]
    UnknownProtocol(u8),
    /// The security header type is not 0. NAS security must be removed before decoding.
    #[error("the message is not plain: it has a security header")]
    NotPlain,
    /// The header of a 5GSM message has this PDU session identity, which is a reserved value.
    #[error("the PDU session identity {0} is reserved")]
    ReservedIdentity(u8),
    /// The header has this message type, which the protocol does not define.
    #[error("the message type {0:#04x} does not exist")]
    UnknownMessageType(u8),
    /// The message of this name came uplink but is defined only for the downlink, or the reverse.
    #[error("{0} is not defined for this direction")]
    WrongDirection(&'static str),
    /// A mandatory IE is missing or malformed, or an unknown IE is marked "comprehension required".
    /// The text says which.
    #[error("{0}")]
    InvalidMandatory(String),
    /// The message does not exist in this RAT, or a value does not fit its IE. The text says which.
    #[error("cannot encode {0}")]
    Unencodable(String),
}

impl NasError {
    /// The cause value for a STATUS that reports this error: the same in EMM, ESM, 5GMM and 5GSM.
    pub fn cause(&self) -> u8 {
        match self {
            Self::InvalidMandatory(_) => cause::INVALID_MANDATORY_INFORMATION,
            Self::UnknownMessageType(_) | Self::WrongDirection(_) => {
                cause::MESSAGE_TYPE_NON_EXISTENT
            }
            _ => cause::PROTOCOL_ERROR,
        }
    }

    /// Whether the receiver drops the message and sends no STATUS (clauses 7.2 and 7.3 of TS 24.301
    /// and TS 24.501; TS 24.007 11.2.3.1).
    pub fn is_ignored(&self) -> bool {
        matches!(
            self,
            Self::TooShort | Self::UnknownProtocol(_) | Self::NotPlain | Self::ReservedIdentity(_)
        )
    }

    /// A flaw in a carried message is one in a mandatory IE of its carrier.
    pub(crate) fn in_container(self) -> Self {
        Self::InvalidMandatory(format!("in the session management message: {self}"))
    }

    pub(crate) fn unencodable(reason: impl Into<String>) -> Self {
        Self::Unencodable(reason.into())
    }

    pub(crate) fn of_message(self, name: &str) -> Self {
        match self {
            Self::Unencodable(reason) => Self::Unencodable(format!("{name}: {reason}")),
            other => other,
        }
    }

    pub(crate) fn from_encoder(error: oxirush_nas::NasError) -> Self {
        match error {
            oxirush_nas::NasError::EncodingError(reason) => Self::Unencodable(reason),
            other => Self::Unencodable(other.to_string()),
        }
    }

    pub(crate) fn from_decoder(error: oxirush_nas::NasError) -> Self {
        use oxirush_nas::NasError as Library;
        match error {
            Library::MessageTooShort => Self::TooShort,
            Library::UnknownProtocolDiscriminator(octet) => Self::UnknownProtocol(octet),
            Library::ReservedSecurityHeaderType(_) => Self::NotPlain,
            Library::ReservedPduSessionIdentity { identity, .. } => {
                Self::ReservedIdentity(identity)
            }
            Library::UnknownMessageType(message_type)
            | Library::UnknownSessionMessageType { message_type, .. } => {
                Self::UnknownMessageType(message_type)
            }
            other => Self::InvalidMandatory(other.to_string()),
        }
    }
}

/// Clause 7.5.1: an unknown IE is passed over, unless it is coded as "comprehension required".
pub(crate) fn check_unknown(ies: &UnknownIes) -> Result<()> {
    match ies.iter().find(|ie| ie.is_comprehension_required()) {
        Some(ie) => Err(NasError::InvalidMandatory(format!(
            "the unknown IE {:#04x} is coded as \"comprehension required\"",
            ie.iei
        ))),
        None => Ok(()),
    }
}

/// What the reader of a mandatory IE gave.
pub(crate) fn mandatory<T>(ie: &str, value: Option<T>) -> Result<T> {
    value.ok_or_else(|| NasError::InvalidMandatory(format!("the {ie} is missing or invalid")))
}
