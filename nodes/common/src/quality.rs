//! What a UE has measured of the speech of one call.

use std::borrow::Cow;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The speech of one call so far, as the UE has measured it and the far end has reported it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct SpeechQuality {
    /// The agreed codec, as SDP names it, such as `PCMA`.
    pub codec: Cow<'static, str>,
    /// From the UE to the far end. Its loss and jitter are what the far end's RTCP says.
    pub uplink: StreamQuality,
    /// From the far end to the UE.
    pub downlink: StreamQuality,
    /// From the UE to the far end and back, by the last RTCP report. `None` with no such report.
    pub round_trip_ms: Option<f64>,
    /// The longest time for which no packet came while some were due, up to the end of the call.
    /// `None` unless the UE speaks for the whole call.
    pub longest_gap_ms: Option<f64>,
}

/// One direction of a call's speech. A figure that could not be had is `None`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct StreamQuality {
    /// The RTP packets that the UE has sent, or received.
    pub packets: u64,
    /// How many packets the receiver expected, from the sequence numbers.
    pub expected: Option<u64>,
    /// How many of those did not come.
    pub lost: Option<u64>,
    /// The same as a share of those expected, from 0 to 100.
    pub loss_percent: Option<f64>,
    /// The interarrival jitter at the receiver (RFC 3550 6.4.1).
    pub jitter_ms: Option<f64>,
    /// From the call's INVITE to the first packet with voice in it, sent or received by the UE.
    pub first_voice_ms: Option<f64>,
}

impl StreamQuality {
    /// Sets the three figures of loss.
    pub fn set_loss(&mut self, lost: u64, expected: u64) {
        (self.lost, self.expected) = (Some(lost), Some(expected));
        self.loss_percent = (expected > 0).then(|| 100.0 * lost as f64 / expected as f64);
    }
}
