//! ITU-T G.711: eight thousand samples a second, each in one octet.

use std::sync::LazyLock;

use audio_codec_algorithms::{decode_alaw, decode_ulaw, encode_alaw, encode_ulaw};

/// Samples a second, which is also the rate of the RTP clock.
pub const SAMPLE_RATE: u32 = 8_000;
/// The samples in one packet of 20 ms.
pub const SAMPLES_PER_FRAME: usize = 160;
/// The pitch of the tone that a UE speaks. A frame holds a whole number of its periods.
pub const TONE_HZ: u32 = 1_000;

/// About -50 dB of full scale: above the noise of an idle line, and far below speech.
const AUDIBLE: u16 = 100;
const TONE_AMPLITUDE: f64 = 8_192.0;

/// One of the two companding laws of G.711.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Law {
    /// A-law, which SDP calls PCMA.
    A,
    /// µ-law, which SDP calls PCMU.
    Mu,
}

impl Law {
    /// The law of a static RTP payload type (RFC 3551 6): 8 or 0.
    pub fn of_payload_type(payload_type: u8) -> Option<Self> {
        match payload_type {
            0 => Some(Self::Mu),
            8 => Some(Self::A),
            _ => None,
        }
    }

    /// The octet for a linear sample.
    pub fn encode(self, sample: i16) -> u8 {
        match self {
            Self::A => encode_alaw(sample),
            Self::Mu => encode_ulaw(sample),
        }
    }

    /// The linear sample of an octet.
    pub fn decode(self, octet: u8) -> i16 {
        match self {
            Self::A => decode_alaw(octet),
            Self::Mu => decode_ulaw(octet),
        }
    }

    /// Whether a listener would hear anything in these octets.
    pub fn is_audible(self, payload: &[u8]) -> bool {
        // A level that does not change is silent, however high: a buffer of zeros decodes to one.
        let (mut low, mut high) = (i16::MAX, i16::MIN);
        payload.iter().map(|&octet| self.decode(octet)).any(|sample| {
            (low, high) = (low.min(sample), high.max(sample));
            high.abs_diff(low) >= 2 * AUDIBLE
        })
    }

    /// One frame of a sine of [`TONE_HZ`] at a quarter of full scale. Frames join with no click.
    pub fn tone(self) -> &'static [u8; SAMPLES_PER_FRAME] {
        static FRAMES: LazyLock<[[u8; SAMPLES_PER_FRAME]; 2]> = LazyLock::new(|| {
            let step = std::f64::consts::TAU * f64::from(TONE_HZ) / f64::from(SAMPLE_RATE);
            let sample = |at: usize| ((at as f64 * step).sin() * TONE_AMPLITUDE).round() as i16;
            [Law::A, Law::Mu].map(|law| std::array::from_fn(|at| law.encode(sample(at))))
        });
        &FRAMES[self as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn silence_is_not_audible_and_the_tone_is() {
        for (law, idle) in [(Law::A, [0xd5, 0x55]), (Law::Mu, [0xff, 0x7f])] {
            assert_eq!(law.encode(0), idle[0]);
            assert!(!law.is_audible(&idle) && !law.is_audible(&[]));
            assert!((0..=255).all(|octet| !law.is_audible(&[octet; 160])));
            assert!(law.is_audible(law.tone()));
            let rises = |pair: &[u8]| law.decode(pair[0]) < 100 && law.decode(pair[1]) >= 100;
            assert_eq!(law.tone().windows(2).filter(|pair| rises(pair)).count(), 20);
        }
    }
}
