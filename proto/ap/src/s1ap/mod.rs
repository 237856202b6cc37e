//! S1AP (TS 36.413).

mod bearers;
mod build;
mod cause;
pub mod handover;
mod ies;
mod read;

pub use build::build;
use oxirush_s1ap::aper::protocol::Ie;
use oxirush_s1ap::ie;
pub use read::read;

type Builder = crate::builder::Builder<oxirush_s1ap::S1ap>;
type Received<'a> = crate::received::Received<'a, oxirush_s1ap::S1ap>;

pub const UE_ID_IES: [u16; 3] =
    [ie::MME_UE_S1AP_ID::ID, ie::eNB_UE_S1AP_ID::ID, ie::UE_S1AP_IDs::ID];
