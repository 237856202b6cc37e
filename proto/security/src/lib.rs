//! The security of EPS (TS 33.401) and 5GS (TS 33.501): authentication, the key hierarchy, the
//! concealed identity, and the protection of NAS messages and PDCP PDUs.
//!
//! Nothing here does I/O or reads a clock, and every random value is an argument.

mod aka;
mod algorithm;
mod count;
mod hss;
mod kdf;
mod nas;
mod pdcp;
mod sqn;
mod suci;

pub use aka::{Aka, AkaFailure, Credentials, separation_bit};
pub use hss::Hss;
pub use kdf::{hash_mme, target_cell_key};
pub use nas::{Header, NasSecurity, unchecked_payload};
pub use pdcp::Pdcp;
pub use sqn::SequenceNumbers;
pub use suci::{conceal, conceal_profile_b, home_public_key, is_profile_b_key, reveal};

/// Why a protected PDU is refused.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum SecurityError {
    /// The PDU is too short, or its header is not that of the protected PDU expected.
    #[error("the PDU is too short, or its header is not that of a protected PDU")]
    Malformed,
    /// The MAC is wrong, or cannot be checked: the KSI differs, or an algorithm is reserved.
    #[error("the integrity check failed")]
    Integrity,
    /// The PDU's COUNT is not fresh: it repeats, or is older than, one already accepted.
    #[error("the PDU repeats, or is older than, one already accepted")]
    Replay,
}

#[cfg(test)]
mod tests;
