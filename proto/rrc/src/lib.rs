//! LTE (TS 36.331) and NR (TS 38.331) RRC messages in unaligned PER.
//!
//! [`Rrc`] holds the messages in use. Any other message, and any optional part that would change
//! the meaning of one, is refused by name. Extensions that a UE adds to its messages are passed
//! over, as both standards ask of a receiver that does not know them.

mod asn;
mod class;
mod codec;
mod common;
mod constant;
mod error;
mod framing;
mod inter_node;
mod lte;
mod message;
mod nr;
mod samples;
mod unmodelled;

pub use error::RrcError;
pub use inter_node::{
    HandoverPreparation, handover_command, radio_access_capability, read_handover_command,
    short_mac_input, ue_capability,
};
pub use message::*;
