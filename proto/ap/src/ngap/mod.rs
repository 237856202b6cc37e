//! NGAP (TS 38.413).

mod build;
mod cause;
pub mod handover;
mod ies;
mod moves;
mod read;
mod sessions;
mod transfers;

pub use build::build;
pub use cause::cause;
use oxirush_ngap::aper::protocol::Ie;
use oxirush_ngap::ngap::{AMFUENGAPID, RANUENGAPID};
use oxirush_ngap::{aper, ie};
pub use read::read;

type Builder = crate::builder::Builder<oxirush_ngap::Ngap>;
type Received<'a> = crate::received::Received<'a, oxirush_ngap::Ngap>;

pub const UE_ID_IES: [u16; 3] =
    [ie::AMF_UE_NGAP_ID::ID, ie::RAN_UE_NGAP_ID::ID, ie::UE_NGAP_IDs::ID];

pub fn ue_ids_in(bytes: &[u8]) -> crate::PartialIds {
    let mut ids = crate::PartialIds::default();
    crate::received::each_ie::<oxirush_ngap::Ngap>(bytes, |id, value| match id {
        ie::AMF_UE_NGAP_ID::ID | ie::SourceAMF_UE_NGAP_ID::ID => {
            ids.core_ue_id = aper::decode(value).ok().map(|AMFUENGAPID(id)| id)
        }
        ie::RAN_UE_NGAP_ID::ID => {
            ids.ran_ue_id = aper::decode(value).ok().map(|RANUENGAPID(id)| id)
        }
        _ => {}
    });
    ids
}
