//! NGAP (TS 38.413).

mod build;
mod cause;
pub mod handover;
mod ies;
mod read;
mod sessions;
mod transfers;

pub use build::build;
use oxirush_ngap::aper::protocol::Ie;
use oxirush_ngap::ie;
pub use read::read;

type Builder = crate::builder::Builder<oxirush_ngap::Ngap>;
type Received<'a> = crate::received::Received<'a, oxirush_ngap::Ngap>;

pub const UE_ID_IES: [u16; 3] =
    [ie::AMF_UE_NGAP_ID::ID, ie::RAN_UE_NGAP_ID::ID, ie::UE_NGAP_IDs::ID];
