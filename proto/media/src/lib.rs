//! What RTP carries in a call, and what is measured of it. Nothing here has a socket or a clock.

mod dtmf;
mod g711;
mod reception;
mod resample;
mod rtcp;
mod text;
mod wav;

use std::time::Duration;

pub use dtmf::TelephoneEvent;
pub use g711::{Law, SAMPLE_RATE, SAMPLES_PER_FRAME, TONE_HZ};
pub use reception::Reception;
pub use rtcp::{ReceptionReport, Rtcp, SenderInfo, ntp_timestamp};
pub use text::{TextReceiver, TextSender};
pub use wav::{LONGEST_SOUND, WavError, read_wav, write_wav};

/// How much speech one RTP packet holds.
pub const FRAME: Duration = Duration::from_millis(20);

/// Why a packet could not be read.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("malformed {protocol}: {flaw}")]
pub struct MediaError {
    /// The format that is broken, such as `RTCP`.
    pub protocol: &'static str,
    /// What is wrong, in words.
    pub flaw: String,
}
