//! The figures of a call's speech, as lines of text.

use mayday_common::{SpeechQuality, StreamQuality};

use crate::run::CallSpeech;

/// What stands for a figure that only the far end's RTCP can give, where none came.
pub(crate) const NOT_REPORTED: &str = "not reported";

/// A heading, and a line for each direction. With `names_ue` the heading says whose call it is.
pub(super) fn lines(CallSpeech { ue, call, quality }: &CallSpeech, names_ue: bool) -> [String; 3] {
    let SpeechQuality { codec, uplink, downlink, round_trip_ms, longest_gap_ms, .. } = quality;
    let whose = if names_ue { format!(" of UE {ue}") } else { String::new() };
    let gap = longest_gap_ms.map(|ms| format!(", longest gap {ms:.0} ms")).unwrap_or_default();
    let trip = round_trip_ms.map_or(NOT_REPORTED.into(), |ms| format!("{ms:.1} ms"));
    [
        format!("Call {call}{whose}: {codec}, round trip {trip}{gap}"),
        format!("  uplink    {}", stream(uplink)),
        format!("  downlink  {}", stream(downlink)),
    ]
}

fn stream(stream: &StreamQuality) -> String {
    let loss = match (stream.lost.zip(stream.loss_percent), stream.jitter_ms) {
        (Some((lost, percent)), Some(ms)) => {
            format!("{lost} lost ({percent:.2}%), jitter {ms:.1} ms")
        }
        (Some((lost, percent)), None) => format!("{lost} lost ({percent:.2}%)"),
        (None, _) => format!("loss and jitter {NOT_REPORTED}"),
    };
    let voice = stream.first_voice_ms.map(|ms| format!("first voice after {ms:.0} ms"));
    format!("{} packets, {loss}, {}", stream.packets, voice.as_deref().unwrap_or("no voice"))
}
