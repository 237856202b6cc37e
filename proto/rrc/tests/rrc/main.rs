//! The tests of the RRC codecs.

mod codec;
mod pycrate;
mod tshark;
mod vectors;

use bytes::Bytes;
use mayday_rrc::Rrc;
use mayday_types::Rat;

const RATS: [Rat; 2] = [Rat::Lte, Rat::Nr];

/// Every sample of both RATs, with its encoding.
fn encoded_samples() -> Vec<(Rat, Rrc, Bytes)> {
    let encoded = |rat| {
        Rrc::samples(rat).into_iter().map(move |sample| {
            let bytes = sample.encode(rat).unwrap();
            (rat, sample, bytes)
        })
    };
    RATS.into_iter().flat_map(encoded).collect()
}

fn handover_samples() -> impl Iterator<Item = (Rat, Rrc, Bytes)> {
    encoded_samples().into_iter().filter(
        |(_, sample, _)| matches!(sample, Rrc::Reconfiguration(content) if content.handover.is_some()),
    )
}
