//! The plain NAS messages of EPS (TS 24.301) and 5GS (TS 24.501), and their encoding.
//!
//! `oxirush-nas` frames the messages and applies the rules of clause 7 to their IEs. The `ie`
//! module codes the values of those IEs straight from and to Mayday's types.

pub mod cause;
mod eps;
mod error;
mod fgs;
mod ie;
mod message;
mod more;
mod name;
mod samples;
mod session;
pub mod session_cause;
mod unmodelled;

use bytes::Bytes;
use mayday_types::{Direction, Rat};

pub use error::NasError;
pub use message::*;
pub use more::{AskedOptions, MoreIes, PdnReject, UplinkFilter};
pub use session::*;

impl Nas {
    /// Encodes the message without security protection, for EPS (LTE) or 5GS (NR).
    ///
    /// Fails for a message of the other RAT, and for a value that its IE cannot hold.
    pub fn encode(&self, rat: Rat) -> Result<Bytes, NasError> {
        self.encode_with(rat, &MoreIes::default())
    }

    /// As [`Self::encode`], with those of `more` that this message can have.
    pub fn encode_with(&self, rat: Rat, more: &MoreIes) -> Result<Bytes, NasError> {
        let encoded = match rat {
            Rat::Lte => eps::encode(self, more),
            Rat::Nr => fgs::encode(self, more),
        };
        encoded.map(Bytes::from).map_err(|error| error.of_message(self.name(rat)))
    }

    /// Decodes a plain message of unknown direction. A receiver should use [`Self::decode_from`].
    ///
    /// An EPS DETACH REQUEST is read in whichever of its two forms the octets fit, and an EPS
    /// DETACH ACCEPT as sent by the network. A plain REGISTRATION ACCEPT may have security header
    /// type 2, as early free5GC sends it.
    pub fn decode(rat: Rat, plain: &[u8]) -> Result<Self, NasError> {
        match rat {
            Rat::Lte => eps::decode(None, plain, &mut MoreIes::default()),
            Rat::Nr => fgs::decode_tolerantly(plain),
        }
    }

    /// Decodes a plain message that travelled in `direction`.
    ///
    /// A message defined only for the other direction fails with [`NasError::WrongDirection`]:
    /// clause 7.4 of TS 24.301 and TS 24.501 treats its type as non-existent.
    pub fn decode_from(rat: Rat, direction: Direction, plain: &[u8]) -> Result<Self, NasError> {
        Self::decode_with(rat, direction, plain, &mut MoreIes::default())
    }

    /// As [`Self::decode_from`], and reads the IEs of [`MoreIes`] into `more`, which must be new.
    pub fn decode_with(
        rat: Rat,
        direction: Direction,
        plain: &[u8],
        more: &mut MoreIes,
    ) -> Result<Self, NasError> {
        let message = match rat {
            Rat::Lte => eps::decode(Some(direction), plain, more),
            Rat::Nr => fgs::decode(plain, more),
        }?;
        match message.direction() {
            Some(defined) if defined != direction => {
                Err(NasError::WrongDirection(message.name(rat)))
            }
            _ => Ok(message),
        }
    }

    /// The session management message that this one is, or carries.
    pub fn session(&self) -> Option<&Session> {
        match self {
            Self::Session(session) => Some(session),
            Self::AttachRequest { session, .. }
            | Self::AttachAccept { session, .. }
            | Self::AttachComplete { session }
            | Self::UlNasTransport { session, .. }
            | Self::DlNasTransport { session, .. } => Some(session),
            _ => None,
        }
    }
}
