//! Why a message cannot be coded or read, in the terms of TS 36.413 and TS 38.413 clause 10.

use crate::Cause;

/// Why an S1AP or NGAP message could not be encoded or decoded.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum ApError {
    /// The octets are not a valid PDU or transparent container in aligned PER.
    #[error("transfer syntax error: {reason}")]
    TransferSyntax {
        /// The PDU's procedure code; `None` for a container, or if decoding failed before it.
        procedure: Option<u8>,
        /// What the decoder found wrong.
        reason: String,
    },
    /// A received message lacks a mandatory information element (IE).
    #[error("{message} lacks its mandatory IE {ie}")]
    MissingIe {
        /// The procedure code of the received message.
        procedure: u8,
        /// The ASN.1 name of the received message.
        message: &'static str,
        /// The name of the absent IE.
        ie: &'static str,
    },
    /// An information element (IE) is present, but its value is malformed or not supported.
    #[error("the IE {ie} of {message} cannot be read: {reason}")]
    UnreadableIe {
        /// The procedure code of the received message.
        procedure: u8,
        /// The ASN.1 name of the received message.
        message: &'static str,
        /// The name of the offending IE.
        ie: &'static str,
        /// What is wrong with the IE's value.
        reason: String,
    },
    /// A message or container to be sent does not fit the protocol, as when a value is out of
    /// range.
    #[error("cannot encode {message}: {reason}")]
    Unencodable {
        /// The name of the message or container that was being encoded.
        message: &'static str,
        /// What the encoder refused.
        reason: String,
    },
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
