//! Why a message could not be encoded or decoded.

use rasn::error::{DecodeError, DecodeErrorKind, EncodeError};

/// Why an RRC message could not be decoded or encoded.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum RrcError {
    /// The received message is of a type that this crate does not model.
    #[error("the RRC message {message} is not supported")]
    UnsupportedMessage {
        /// The ASN.1 name of the message, or else `spare` or `messageClassExtension`.
        message: &'static str,
    },
    /// The message has a field or value that is not modelled, or lacks an optional one
    /// that is needed.
    #[error("{message}: {part} is not supported")]
    UnsupportedPart {
        /// The ASN.1 name of the message.
        message: &'static str,
        /// The field, value or omission that was refused, in words.
        part: String,
    },
    /// The received octets are not a valid PER encoding of the message.
    #[error("{message} is malformed: {cause}")]
    Malformed {
        /// The ASN.1 name of the message, or of its class if the type could not be read.
        message: &'static str,
        /// What is wrong with the octets, and in which field.
        cause: String,
    },
    /// A value does not fit its field, or the message does not exist in this RAT.
    #[error("{message} cannot be encoded: {cause}")]
    Unencodable {
        /// The ASN.1 name of the message.
        message: &'static str,
        /// What could not be encoded, and why.
        cause: String,
    },
}

/// An error from code that does not know which message it is working for.
#[derive(Debug)]
pub(crate) enum Fault {
    Unsupported(String),
    Malformed(String),
    Unencodable(String),
}

pub(crate) type Result<T, E = Fault> = std::result::Result<T, E>;

impl Fault {
    #[cold]
    pub fn unsupported(part: &str) -> Self {
        Self::Unsupported(part.to_owned())
    }

    #[cold]
    pub fn within(self, message: &'static str) -> RrcError {
        match self {
            Self::Unsupported(part) => RrcError::UnsupportedPart { message, part },
            Self::Malformed(cause) => RrcError::Malformed { message, cause },
            Self::Unencodable(cause) => RrcError::Unencodable { message, cause },
        }
    }
}

/// Refuses `part` if a message has it.
pub(crate) fn refuse_if(present: bool, part: &str) -> Result<()> {
    if present { Err(Fault::unsupported(part)) } else { Ok(()) }
}

/// An optional field that the model cannot do without.
pub(crate) fn needed<T>(value: Option<T>, field: &str) -> Result<T> {
    value.ok_or_else(|| Fault::Unsupported(format!("leaving out {field}")))
}

impl From<EncodeError> for Fault {
    #[cold]
    fn from(error: EncodeError) -> Self {
        Self::Unencodable(error.kind.to_string())
    }
}

impl From<DecodeError> for Fault {
    #[cold]
    fn from(error: DecodeError) -> Self {
        let (mut fields, mut kind) = (Vec::new(), &*error.kind);
        while let DecodeErrorKind::FieldError { name, nested } = kind {
            // rasn names a field `Type.field`.
            fields.extend(name.rsplit('.').next());
            kind = &nested.kind;
        }
        let path = if fields.is_empty() { "its start".to_owned() } else { fields.join(".") };
        match kind {
            // Only the types of `asn` raise custom errors, and only to refuse.
            DecodeErrorKind::Custom { msg } => Self::Unsupported(format!("{msg}{path}")),
            DecodeErrorKind::ChoiceIndexNotFound { .. } => {
                Self::Unsupported(format!("a later alternative of {path}"))
            }
            DecodeErrorKind::Incomplete { .. } => Self::Malformed(format!("it ends in {path}")),
            DecodeErrorKind::ChoiceIndexExceedsPlatformWidth { .. } => {
                Self::Malformed(format!("no alternative can be read in {path}"))
            }
            other => Self::Malformed(format!("in {path}: {other}")),
        }
    }
}
