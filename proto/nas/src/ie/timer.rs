//! GPRS timers (TS 24.008 10.5.7.3, 10.5.7.4 and 10.5.7.4a): a 3-bit unit and a 5-bit count.

use oxirush_nas::nas_eps::NasGprsTimer2;

use crate::Reject;

pub const DEACTIVATED: u8 = 0xe0;
const MOST_UNITS: u32 = 31;

/// The seconds in each unit, by its code.
pub struct Timer(&'static [u32]);

/// GPRS timer and GPRS timer 2.
pub const SHORT: Timer = Timer(&[2, 60, 360]);
/// GPRS timer 3.
pub const LONG: Timer = Timer(&[600, 3600, 36_000, 2, 30, 60, 1_152_000]);

impl Timer {
    pub fn longest(&self) -> u32 {
        self.0[self.0.len() - 1] * MOST_UNITS
    }

    /// The shortest time that is at least `seconds`, or else the longest that there is.
    pub fn encode(&self, seconds: u32) -> u8 {
        let seconds = seconds.min(self.longest());
        (0..)
            .zip(self.0)
            .map(|(code, &unit)| (code, unit, seconds.div_ceil(unit)))
            .filter(|&(_, _, count)| count <= MOST_UNITS)
            .min_by_key(|&(_, unit, count)| (unit * count, count))
            .map_or(DEACTIVATED, |(code, _, count)| code << 5 | count as u8)
    }

    /// `None` is "deactivated". A unit that is not defined is read as a minute.
    pub fn decode(&self, octet: u8) -> Option<u32> {
        let unit = self.0.get(usize::from(octet >> 5)).unwrap_or(&60);
        (octet < DEACTIVATED).then(|| unit * u32::from(octet & 0x1f))
    }

    /// Of a timer that is an IE with a length.
    pub fn read(&self, value: &[u8]) -> Option<u32> {
        self.decode(*value.first()?)
    }
}

impl Reject {
    pub(crate) fn t3346(&self) -> Option<NasGprsTimer2> {
        self.back_off_s.map(|seconds| NasGprsTimer2::new([SHORT.encode(seconds)]))
    }

    pub(crate) fn read(cause: u8, t3346: Option<&NasGprsTimer2>) -> Self {
        Self { cause, back_off_s: t3346.and_then(|timer| SHORT.read(&timer.value)) }
    }
}
