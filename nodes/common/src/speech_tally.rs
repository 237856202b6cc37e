//! The speech of many calls, in sums and histograms that hosts can send and merge.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::latencies::Latencies;
use crate::{SpeechQuality, StreamQuality};

/// The speech of the calls that have ended in a load test.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SpeechTally {
    /// How many calls were measured.
    pub calls: u64,
    /// From the UEs to the far end.
    pub uplink: StreamTally,
    /// From the far end to the UEs.
    pub downlink: StreamTally,
    /// The round trip of each call that had an RTCP report of it.
    pub round_trip: Latencies,
    /// The longest gap of each call whose UE spoke throughout.
    pub longest_gap: Latencies,
    /// How many of those gaps were [`Self::STALL`] or longer.
    pub stalled: u64,
}

/// One direction of the speech of many calls.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct StreamTally {
    /// The RTP packets that the UEs sent, or received.
    pub packets: u64,
    /// The calls whose loss is known.
    pub reported: u64,
    /// The packets that the receivers of those calls expected.
    pub expected: u64,
    /// How many of those did not come.
    pub lost: u64,
    /// The jitter of each call, where it is known.
    pub jitter: Latencies,
    /// The time from each call's INVITE to its first voice.
    pub first_voice: Latencies,
}

impl SpeechTally {
    /// A gap this long is no loss of some packets: the voice has stopped.
    pub const STALL: Duration = Duration::from_secs(2);

    /// Whether it has no call.
    pub fn is_empty(&self) -> bool {
        self.calls == 0
    }

    /// Adds one call.
    pub fn record(&mut self, call: &SpeechQuality) {
        self.calls += 1;
        self.uplink.record(&call.uplink);
        self.downlink.record(&call.downlink);
        record(&mut self.round_trip, call.round_trip_ms);
        record(&mut self.longest_gap, call.longest_gap_ms);
        let is_stall = |ms: f64| ms >= Self::STALL.as_millis() as f64;
        self.stalled += u64::from(call.longest_gap_ms.is_some_and(is_stall));
    }

    /// Merges in the calls of another host or a later period.
    pub fn add(&mut self, more: &Self) {
        self.calls += more.calls;
        self.uplink.add(&more.uplink);
        self.downlink.add(&more.downlink);
        self.round_trip.add(&more.round_trip);
        self.longest_gap.add(&more.longest_gap);
        self.stalled += more.stalled;
    }
}

impl StreamTally {
    fn record(&mut self, stream: &StreamQuality) {
        self.packets += stream.packets;
        if let Some((lost, expected @ 1..)) = stream.lost.zip(stream.expected) {
            self.reported += 1;
            self.expected += expected;
            self.lost += lost;
        }
        record(&mut self.jitter, stream.jitter_ms);
        record(&mut self.first_voice, stream.first_voice_ms);
    }

    fn add(&mut self, more: &Self) {
        self.packets += more.packets;
        self.reported += more.reported;
        self.expected += more.expected;
        self.lost += more.lost;
        self.jitter.add(&more.jitter);
        self.first_voice.add(&more.first_voice);
    }
}

fn record(all: &mut Latencies, milliseconds: Option<f64>) {
    if let Some(milliseconds) = milliseconds {
        all.record(Duration::from_micros((milliseconds * 1e3).round() as u64));
    }
}
