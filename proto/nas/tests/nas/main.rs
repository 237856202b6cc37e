//! The tests of the NAS codecs.

mod bad_input;
mod more;
mod outside;
mod values;

use mayday_nas::{Nas, NasError};
use mayday_types::Rat;

const RATS: [Rat; 2] = [Rat::Lte, Rat::Nr];

fn decode(rat: Rat, text: &str) -> Result<Nas, NasError> {
    Nas::decode(rat, &hex::decode(text.replace(' ', "")).unwrap())
}
