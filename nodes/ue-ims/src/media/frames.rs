//! The payload of one packet of speech, to send or to judge.
//!
//! Only G.711 has real sound. The other codecs send well-formed frames of zeros.

use bytes::Bytes;
use mayday_media::{Law, SAMPLES_PER_FRAME};
use mayday_sip::Codec;

const fn frame<const N: usize>(start: [u8; 2]) -> [u8; N] {
    let mut payload = [0; N];
    (payload[0], payload[1]) = (start[0], start[1]);
    payload
}

// RFC 4867 4.3 and 4.4: no mode request, then one good frame, of 12.65 or of 12.2 kbit/s.
static AMR_WB_ALIGNED: [u8; 34] = frame([0xf0, 0x14]);
static AMR_WB_PACKED: [u8; 33] = frame([0xf1, 0x40]);
static AMR_ALIGNED: [u8; 33] = frame([0xf0, 0x3c]);
static AMR_PACKED: [u8; 32] = frame([0xf3, 0xc0]);
/// TS 26.445 A.2.1, compact: the size alone says 13.2 kbit/s.
static EVS: [u8; 33] = [0; 33];
/// The longest EVS payload that only describes silence.
const EVS_SILENCE: usize = 8;

fn law(codec: Codec) -> Option<Law> {
    Law::of_payload_type(codec.payload_type())
}

/// One frame. In G.711 it has `sound`, which is A-law, or with none the tone.
pub fn spoken(codec: Codec, is_octet_aligned: bool, sound: &[u8]) -> Bytes {
    Bytes::from_static(match (codec, is_octet_aligned, law(codec)) {
        (.., Some(law)) if sound.is_empty() => law.tone(),
        (.., Some(law)) => {
            let samples =
                sound.iter().map(|&octet| Law::A.decode(octet)).chain(std::iter::repeat(0));
            return samples.take(SAMPLES_PER_FRAME).map(|sample| law.encode(sample)).collect();
        }
        (Codec::AmrWb, true, _) => &AMR_WB_ALIGNED,
        (Codec::AmrWb, false, _) => &AMR_WB_PACKED,
        (Codec::Amr, true, _) => &AMR_ALIGNED,
        (Codec::Amr, false, _) => &AMR_PACKED,
        _ => &EVS,
    })
}

/// Whether a payload holds voice, and not silence or a description of silence.
pub fn has_voice(codec: Codec, is_octet_aligned: bool, payload: &[u8]) -> bool {
    let frame_type = match *payload {
        [_, entry, _, ..] if is_octet_aligned => entry >> 3 & 0xf,
        [first, second, _, ..] => (first & 7) << 1 | second >> 7,
        _ => u8::MAX,
    };
    match (codec, law(codec)) {
        (_, Some(law)) => law.is_audible(payload),
        (Codec::AmrWb, _) => frame_type <= 8,
        (Codec::Amr, _) => frame_type <= 7,
        _ => payload.len() > EVS_SILENCE,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_spoken_is_voice_and_a_silence_descriptor_is_not() {
        for codec in [Codec::AmrWb, Codec::Amr, Codec::Evs, Codec::Pcma, Codec::Pcmu] {
            for is_aligned in [true, false] {
                assert!(has_voice(codec, is_aligned, &spoken(codec, is_aligned, &[])));
                assert!(!has_voice(codec, is_aligned, &[]));
            }
        }
        for (codec, is_aligned, start) in [
            (Codec::AmrWb, true, [0xf0, 0x4c]),
            (Codec::AmrWb, false, [0xf4, 0xc0]),
            (Codec::Amr, true, [0xf0, 0x44]),
            (Codec::Amr, false, [0xf4, 0x40]),
            (Codec::Evs, false, [0x12, 0x34]),
        ] {
            assert!(!has_voice(codec, is_aligned, &frame::<7>(start)), "{codec:?}");
        }
        assert!(!has_voice(Codec::Pcmu, false, &spoken(Codec::Pcmu, false, &[0xd5; 7])));
    }
}
