//! From any sample rate to that of G.711, through a windowed-sinc low-pass filter.

use std::f64::consts::PI;

use crate::SAMPLE_RATE;

/// How far the filter reaches to each side, in samples of the lower of the two rates.
const REACH: f64 = 32.0;
/// As a share of the lower rate. At 8 kHz it passes 3,300 Hz whole, and nothing from 4,000 Hz up.
const CUTOFF: f64 = 0.456;
/// The most positions between two input samples that get a filter of their own.
const MOST_PHASES: u64 = 512;

/// The same sound at [`SAMPLE_RATE`]. `rate` must not be zero.
pub(crate) fn resample(input: &[f32], rate: u32) -> Vec<f32> {
    if rate == SAMPLE_RATE {
        return input.to_vec();
    }
    let (from, to) = (u64::from(rate), u64::from(SAMPLE_RATE));
    let stretch = (from as f64 / to as f64).max(1.0);
    let half = (REACH * stretch).ceil() as usize;
    let phases = (to / greatest_common_divisor(from, to)).min(MOST_PHASES);
    let filters =
        Vec::from_iter((0..phases).map(|at| filter(at as f64 / phases as f64, half, stretch)));
    let sample = |at: u64| {
        let (centre, phase) = ((at * from / to) as usize, at * from % to * phases / to);
        let taps = &filters[phase as usize][half.saturating_sub(centre)..];
        taps.iter().zip(&input[centre.saturating_sub(half)..]).map(|(a, b)| a * b).sum()
    };
    (0..input.len() as u64 * to / from).map(sample).collect()
}

/// The taps for an output that lies `offset` after the middle one of `2 * half + 1` inputs.
fn filter(offset: f64, half: usize, stretch: f64) -> Vec<f32> {
    let tap = |at: usize| {
        let distance = (at as f64 - half as f64 - offset) / stretch;
        let (angle, edge) =
            (2.0 * PI * CUTOFF * distance, PI * (distance / REACH).clamp(-1.0, 1.0));
        let blackman = 0.42 + 0.5 * edge.cos() + 0.08 * (2.0 * edge).cos();
        blackman * if angle == 0.0 { 1.0 } else { angle.sin() / angle }
    };
    let taps = Vec::from_iter((0..=2 * half).map(tap));
    let gain: f64 = taps.iter().sum();
    taps.iter().map(|tap| (tap / gain) as f32).collect()
}

fn greatest_common_divisor(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sine(hz: u32, rate: u32) -> Vec<f32> {
        let step = 2.0 * PI * f64::from(hz) / f64::from(rate);
        (0..rate / 10).map(|at| (f64::from(at) * step).sin() as f32).collect()
    }

    /// The largest difference, away from the two ends.
    fn error(found: &[f32], wanted: &[f32]) -> f32 {
        (100..700).map(|at| (found[at] - wanted[at]).abs()).fold(0.0, f32::max)
    }

    #[test]
    fn speech_keeps_its_pitch_and_level_and_higher_tones_do_not_fold_back() {
        for rate in [11_025, 16_000, 22_050, 44_100, 44_101, 48_000, 192_000] {
            for hz in [300, 3_200] {
                let kept = error(&resample(&sine(hz, rate), rate), &sine(hz, SAMPLE_RATE));
                assert!(kept < 0.005, "{hz} Hz at {rate}: {kept}");
            }
            let folded = error(&resample(&sine(4_200, rate), rate), &[0.0; 800]);
            assert!(folded < 0.001, "{rate}: {folded}");
        }
        assert!(error(&resample(&sine(1_000, 6_000), 6_000), &sine(1_000, SAMPLE_RATE)) < 0.005);
    }
}
