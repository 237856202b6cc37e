//! Why a message cannot be coded or read, in the terms of TS 36.413 and TS 38.413 clause 10.

use crate::Cause;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum ApError {
    #[error("transfer syntax error: {reason}")]
    TransferSyntax { procedure: Option<u8>, reason: String },
    #[error("{message} lacks its mandatory IE {ie}")]
    MissingIe { procedure: u8, message: &'static str, ie: &'static str },
    #[error("the IE {ie} of {message} cannot be read: {reason}")]
    UnreadableIe { procedure: u8, message: &'static str, ie: &'static str, reason: String },
    #[error("cannot encode {message}: {reason}")]
    Unencodable { message: &'static str, reason: String },
}

impl ApError {
    /// The cause for an ERROR INDICATION or a failure message.
    pub fn cause(&self) -> Cause {
        match self {
            Self::TransferSyntax { .. } => Cause::TransferSyntaxError,
            Self::MissingIe { .. } | Self::UnreadableIe { .. } => Cause::AbstractSyntaxErrorReject,
            Self::Unencodable { .. } => Cause::Unspecified,
        }
    }

    /// The procedure code of the message received, if that much could be read.
    pub fn procedure(&self) -> Option<u8> {
        match *self {
            Self::TransferSyntax { procedure, .. } => procedure,
            Self::MissingIe { procedure, .. } | Self::UnreadableIe { procedure, .. } => {
                Some(procedure)
            }
            Self::Unencodable { .. } => None,
        }
    }

    pub(crate) fn syntax(procedure: Option<u8>, reason: impl ToString) -> Self {
        Self::TransferSyntax { procedure, reason: reason.to_string() }
    }

    pub(crate) fn unencodable(message: &'static str, reason: impl ToString) -> Self {
        Self::Unencodable { message, reason: reason.to_string() }
    }
}
