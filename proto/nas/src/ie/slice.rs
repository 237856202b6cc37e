//! The S-NSSAI, and lists of them (TS 24.501 9.11.2.8, 9.11.3.37 and 9.11.3.46).

use mayday_types::Slice;

use super::{Reader, Value, unless_empty};
use crate::error::{NasError, Result};

const MOST_IN_A_LIST: usize = 8;

pub fn one(slice: Slice) -> Value {
    [slice.sst].into_iter().chain(slice.sd.into_iter().flat_map(|sd| sd.0)).collect()
}

/// What a slice maps to in a home network is passed over.
pub fn read_one(value: &[u8]) -> Option<Slice> {
    let mut reader = Reader(value);
    Some(Slice::new(reader.u8()?, reader.array()))
}

/// `slices` if there are any, or else the slices that bare SSTs name.
pub fn or_bare<'a>(slices: &'a [Slice], ssts: &'a [u8]) -> impl Iterator<Item = Slice> + 'a {
    let bare = ssts.iter().filter(|_| slices.is_empty()).map(|&sst| Slice::new(sst, None));
    slices.iter().copied().chain(bare)
}

/// Each slice comes after its length, which is `shift` bits up in its octet, above a cause.
fn with_lengths(slices: impl Iterator<Item = (Slice, u8)>, shift: u8) -> Result<Option<Value>> {
    let mut value = Value::new();
    for (at, (slice, cause)) in slices.map(|(slice, cause)| (one(slice), cause)).enumerate() {
        if at == MOST_IN_A_LIST {
            return Err(NasError::unencodable("an NSSAI holds at most 8 slices"));
        }
        value.push((slice.len() as u8) << shift | cause);
        value.extend_from_slice(&slice);
    }
    Ok(unless_empty(value))
}

fn read_with_lengths(value: Option<&[u8]>, shift: u8) -> Vec<Slice> {
    let mut reader = Reader(value.unwrap_or_default());
    let next = || {
        let length = reader.u8()? >> shift;
        read_one(reader.take(length.into())?)
    };
    std::iter::from_fn(next).take(MOST_IN_A_LIST).collect()
}

pub fn list(slices: impl Iterator<Item = Slice>) -> Result<Option<Value>> {
    with_lengths(slices.map(|slice| (slice, 0)), 0)
}

pub fn read_list(value: Option<&[u8]>) -> Vec<Slice> {
    read_with_lengths(value, 0)
}

/// The cause is 0, "not available in the current PLMN", or 1, "in the current registration area".
pub fn rejected(more: &crate::MoreIes) -> Result<Option<Value>> {
    let with_cause = |slice: &Slice| (*slice, more.rejected_in_area.contains(slice).into());
    with_lengths(more.rejected_slices.iter().map(with_cause), 4)
}

pub fn read_rejected(value: Option<&[u8]>) -> Vec<Slice> {
    read_with_lengths(value, 4)
}
