//! S1AP (TS 36.413).

mod bearers;
mod build;
mod cause;
pub mod handover;
mod ies;
mod moves;
mod read;

pub use build::build;
pub use cause::cause;
use oxirush_s1ap::aper::protocol::Ie;
use oxirush_s1ap::s1ap::{ENBUES1APID, MMEUES1APID};
use oxirush_s1ap::{aper, ie};
pub use read::read;

type Builder = crate::builder::Builder<oxirush_s1ap::S1ap>;
type Received<'a> = crate::received::Received<'a, oxirush_s1ap::S1ap>;

pub const UE_ID_IES: [u16; 3] =
    [ie::MME_UE_S1AP_ID::ID, ie::eNB_UE_S1AP_ID::ID, ie::UE_S1AP_IDs::ID];

pub fn ue_ids_in(bytes: &[u8]) -> crate::PartialIds {
    let mut ids = crate::PartialIds::default();
    crate::received::each_ie::<oxirush_s1ap::S1ap>(bytes, |id, value| match id {
        ie::MME_UE_S1AP_ID::ID | ie::SourceMME_UE_S1AP_ID::ID => {
            ids.core_ue_id = aper::decode(value).ok().map(|MMEUES1APID(id)| id.into())
        }
        ie::eNB_UE_S1AP_ID::ID => {
            ids.ran_ue_id = aper::decode(value).ok().map(|ENBUES1APID(id)| id)
        }
        _ => {}
    });
    ids
}
