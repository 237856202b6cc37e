//! The speech of a load test's calls: its figures, their thresholds and their text.

use mayday_common::load::{SpeechTally, StreamTally};
use serde::Serialize;

use super::report::{Check, Percentiles};
use crate::Verdict;
use crate::output::NOT_REPORTED;

/// The share of packets that may be lost, unless `--max-loss` gives another.
pub const MAX_LOSS: f64 = 0.01;

/// The speech of all calls that had media and came to an end.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct SpeechReport {
    /// How many calls were measured.
    pub calls: u64,
    /// From the UEs to the far end. Its loss and jitter are what the far end's RTCP says.
    pub uplink: StreamReport,
    /// From the far end to the UEs.
    pub downlink: StreamReport,
    /// Over the calls that had an RTCP report of it. `None` if none had.
    pub round_trip_ms: Option<Percentiles>,
    /// Of each call's longest time with no packet. `None` unless the UEs spoke throughout.
    pub longest_gap_ms: Option<Percentiles>,
    /// The calls in which the far end's voice stopped for 2 s or more.
    pub stalled: u64,
}

/// One direction of the speech of a load test. A figure that no call has is `None`.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct StreamReport {
    /// The RTP packets that the UEs sent, or received.
    pub packets: u64,
    /// The calls whose loss is known.
    pub reported_calls: u64,
    /// The packets that the receivers of those calls expected.
    pub expected: Option<u64>,
    /// How many of those did not come.
    pub lost: Option<u64>,
    /// The same as a share of those expected, from 0 to 100.
    pub loss_percent: Option<f64>,
    /// Of each call's interarrival jitter.
    pub jitter_ms: Option<Percentiles>,
    /// Of the time from each call's INVITE to its first voice.
    pub first_voice_ms: Option<Percentiles>,
}

impl StreamReport {
    fn of(tally: &StreamTally) -> Self {
        let is_known = tally.expected > 0;
        Self {
            packets: tally.packets,
            reported_calls: tally.reported,
            expected: is_known.then_some(tally.expected),
            lost: is_known.then_some(tally.lost),
            loss_percent: is_known.then(|| 100.0 * tally.lost as f64 / tally.expected as f64),
            jitter_ms: Percentiles::of_any(&tally.jitter),
            first_voice_ms: Percentiles::of_any(&tally.first_voice),
        }
    }

    fn loss(&self) -> String {
        self.loss_percent.map_or(NOT_REPORTED.into(), |percent| format!("{percent:.3}%"))
    }
}

impl SpeechReport {
    /// `None` if no call was measured.
    pub(super) fn of(tally: &SpeechTally) -> Option<Self> {
        (!tally.is_empty()).then(|| Self {
            calls: tally.calls,
            uplink: StreamReport::of(&tally.uplink),
            downlink: StreamReport::of(&tally.downlink),
            round_trip_ms: Percentiles::of_any(&tally.round_trip),
            longest_gap_ms: Percentiles::of_any(&tally.longest_gap),
            stalled: tally.stalled,
        })
    }

    /// A table for the terminal.
    pub(super) fn lines(&self) -> Vec<String> {
        let spread = |all: Option<Percentiles>, lack: &str| {
            all.map_or(lack.into(), |it| format!("{:.1} / {:.1}", it.p50, it.p99))
        };
        let row = |name: &str, [packets, loss, jitter, voice]: [String; 4]| {
            format!("{name:<9}{packets:>12}{loss:>15}{jitter:>22}{voice:>27}")
        };
        let figures = |it: &StreamReport| {
            let times = [(it.jitter_ms, NOT_REPORTED), (it.first_voice_ms, "no voice")];
            let [jitter, voice] = times.map(|(all, lack)| spread(all, lack));
            [it.packets.to_string(), it.loss(), jitter, voice]
        };
        let headings = ["packets", "lost", "jitter ms p50 / p99", "first voice ms p50 / p99"];
        let trip = self.round_trip_ms.map_or(NOT_REPORTED.into(), |it| {
            format!("p50 {:.1} ms, p99 {:.1} ms in {} of them", it.p50, it.p99, it.count)
        });
        let gap = self.longest_gap_ms.map(|it| format!("; longest gap {:.0} ms", it.max));
        vec![
            row("speech", headings.map(String::from)),
            row("uplink", figures(&self.uplink)),
            row("downlink", figures(&self.downlink)),
            format!("{} calls measured: round trip {trip}{}", self.calls, gap.unwrap_or_default()),
        ]
    }
}

/// The thresholds for UEs that speak throughout. `most` is the share of packets that may be lost.
pub fn checks(speech: Option<&SpeechReport>, most: f64) -> Vec<Check> {
    let check = |name, verdict, text| Check { name, verdict, text };
    let Some(speech @ SpeechReport { calls, uplink, downlink, stalled, .. }) = speech else {
        return vec![check("speech", Verdict::Fail, "no call had speech to measure".into())];
    };
    let is_lossy = |it: &StreamReport| {
        it.lost.zip(it.expected).is_some_and(|(lost, all)| lost as f64 / all as f64 > most)
    };
    let has_failed =
        *stalled > 0 || downlink.lost.is_none() || is_lossy(uplink) || is_lossy(downlink);
    let text = format!(
        "loss of speech is {} downlink and {} uplink, and may be {:.3}%; the voice stopped for {} s \
         in {stalled} of {calls} calls, and may in none",
        downlink.loss(),
        uplink.loss(),
        most * 100.0,
        SpeechTally::STALL.as_secs(),
    );
    let mut all =
        vec![check("speech", if has_failed { Verdict::Fail } else { Verdict::Pass }, text)];
    if let unknown @ 1.. = calls.saturating_sub(speech.uplink.reported_calls) {
        let text = format!("{unknown} of {calls} calls had no RTCP report of their uplink's loss");
        all.push(check("uplink loss", Verdict::NotJudged, text));
    }
    all
}

#[cfg(test)]
mod tests {
    use mayday_common::SpeechQuality;

    use super::*;

    /// Of two hosts with one call each: a sound one, and one with these losses of 1,000 packets.
    fn verdicts(uplink: Option<u64>, downlink: u64, gap_ms: f64) -> Vec<(&'static str, Verdict)> {
        let mut all = SpeechTally::default();
        for (uplink, downlink, gap_ms) in [(Some(0), 0, 20.0), (uplink, downlink, gap_ms)] {
            let (mut call, mut host) = (SpeechQuality::default(), SpeechTally::default());
            uplink.into_iter().for_each(|lost| call.uplink.set_loss(lost, 1_000));
            call.downlink.set_loss(downlink, 1_000);
            call.longest_gap_ms = Some(gap_ms);
            host.record(&call);
            all.add(&serde_json::from_value(serde_json::json!(host)).unwrap());
        }
        let found = checks(SpeechReport::of(&all).as_ref(), MAX_LOSS);
        found.into_iter().map(|check| (check.name, check.verdict)).collect()
    }

    #[test]
    fn loss_in_either_direction_or_a_voice_that_stops_fails() {
        let (pass, fail) = (("speech", Verdict::Pass), ("speech", Verdict::Fail));
        assert_eq!(verdicts(Some(20), 20, 1_999.0), [pass]);
        assert_eq!(verdicts(Some(21), 0, 20.0), [fail]);
        assert_eq!(verdicts(Some(0), 21, 20.0), [fail]);
        assert_eq!(verdicts(Some(0), 0, 2_000.0), [fail]);
        assert_eq!(verdicts(None, 0, 20.0), [pass, ("uplink loss", Verdict::NotJudged)]);
        assert_eq!(checks(None, 1.0)[0].verdict, Verdict::Fail);
    }
}
