//! What each UE heard, put together from the G.711 that came to it on the radio link.

use std::collections::HashSet;
use std::time::Duration;

use mayday_common::Time;
use mayday_media::{Law, SAMPLE_RATE};
use mayday_packet::Rtp;
use mayday_types::Direction;
use serde::Serialize;

use super::JudgedFrame;
use crate::Scenario;
use crate::frame::Interface;

/// The folder of a scenario's recordings, inside its own.
pub(crate) const AUDIO_FOLDER: &str = "audio";
const SECOND: usize = SAMPLE_RATE as usize;
const LONGEST: usize = 600 * SECOND;
/// A longer silence is cut to this, so that a long wait does not fill the recording.
const LONGEST_GAP: usize = 30 * SECOND;
/// A timestamp that is further than this from its packet's arrival has jumped.
const MOST_JITTER: usize = SECOND / 2;
const LONGEST_NAME: usize = 50;

/// What one UE heard in a run, as `recordings` in `report.json` has it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Recording {
    /// The UE's name in the scenario.
    pub ue: String,
    /// Its WAV file, from the scenario's folder: `audio/UE.wav`.
    pub file: String,
    /// How long it is. It begins with the first packet, and no silence in it is over 30 s.
    pub seconds: f64,
    /// Whether more came than the ten minutes that are kept.
    pub truncated: bool,
    /// The sound, with 8,000 samples a second.
    #[serde(skip)]
    pub samples: Vec<i16>,
}

impl Recording {
    /// One for each of the scenario's UEs that G.711 came to.
    pub(super) fn all_of(scenario: &Scenario, frames: &[JudgedFrame]) -> Vec<Self> {
        let mut tracks = Vec::from_iter(scenario.ues.iter().map(|_| Track::default()));
        for JudgedFrame { frame, .. } in frames {
            let track = scenario.ues.iter().position(|ue| Some(ue.id) == frame.ue);
            if (frame.interface, frame.direction) == (Interface::Radio, Some(Direction::Downlink))
                && let Some((track, rtp)) = track.zip(frame.rtp())
            {
                tracks[track].add(frame.time, &rtp);
            }
        }
        let heard = scenario.ues.iter().zip(tracks).filter(|(_, track)| !track.samples.is_empty());
        let mut taken = HashSet::new();
        let recordings = heard.map(|(ue, Track { samples, is_full, .. })| Self {
            ue: ue.name.clone(),
            file: format!("{AUDIO_FOLDER}/{}.wav", file_stem(&ue.name, &mut taken)),
            seconds: samples.len() as f64 / f64::from(SAMPLE_RATE),
            truncated: is_full,
            samples,
        });
        recordings.collect()
    }
}

/// A name that is safe on any file system, and that is none of those `taken` in any letter case.
fn file_stem(name: &str, taken: &mut HashSet<String>) -> String {
    let safe = |c: char| if c.is_alphanumeric() || c == '-' { c } else { '_' };
    let first = String::from_iter(name.chars().take(LONGEST_NAME).map(safe));
    let mut stems = [first.clone()].into_iter().chain((2..).map(|copy| format!("{first}-{copy}")));
    stems.find(|stem| !stem.is_empty() && taken.insert(stem.to_lowercase())).unwrap_or_default()
}

#[derive(Default)]
struct Track {
    samples: Vec<i16>,
    last: Option<Placed>,
    is_full: bool,
}

/// Where a packet was put, which the next one is placed from.
#[derive(Clone, Copy)]
struct Placed {
    ssrc: u32,
    timestamp: u32,
    arrival: Time,
    position: usize,
}

impl Track {
    /// Places a packet by its timestamp, or by its arrival if it begins a stream.
    fn add(
        &mut self,
        arrival: Time,
        &Rtp { payload_type, ssrc, timestamp, ref payload, .. }: &Rtp,
    ) {
        let Some(law) = Law::of_payload_type(payload_type) else { return };
        let end = self.samples.len();
        let position = self.last.map_or(0, |last| {
            let by_arrival = last.position.saturating_add(ticks(arrival - last.arrival));
            let ahead = timestamp.wrapping_sub(last.timestamp) as i32;
            let by_stamp = last.position.checked_add_signed(ahead as isize);
            let is_steady =
                |at: &usize| ssrc == last.ssrc && at.abs_diff(by_arrival) <= MOST_JITTER;
            by_stamp.filter(is_steady).unwrap_or(by_arrival.max(end)).min(end + LONGEST_GAP)
        });
        let until = position + payload.len();
        self.is_full |= until > LONGEST;
        if !self.is_full {
            self.samples.resize(until.max(end), 0);
            for (sample, &octet) in self.samples[position..].iter_mut().zip(payload) {
                *sample = law.decode(octet);
            }
            self.last = Some(Placed { ssrc, timestamp, arrival, position });
        }
    }
}

fn ticks(time: Duration) -> usize {
    (time.as_secs_f64() * f64::from(SAMPLE_RATE)).round() as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of packets as (arrival in ms, SSRC, timestamp): where each one's sound begins, in ms.
    fn starts(packets: &[(u64, u32, u32)]) -> Vec<Option<usize>> {
        let mut track = Track::default();
        for (octet, &(ms, ssrc, timestamp)) in (1..).zip(packets) {
            let payload = vec![octet; 160].into();
            let rtp = Rtp { payload_type: 8, marker: false, sequence: 0, timestamp, ssrc, payload };
            track.add(Time(ms * 1_000_000), &rtp);
        }
        let start = |octet| track.samples.iter().position(|&it| it == Law::A.decode(octet));
        (1..=packets.len() as u8).map(|octet| start(octet).map(|at| at / 8)).collect()
    }

    #[test]
    fn timestamps_undo_jitter_and_reordering_and_leave_a_gap_for_a_lost_packet() {
        let first = u32::MAX - 159;
        let found = starts(&[(500, 1, first), (555, 1, 160), (556, 1, 0), (570, 1, 480)]);
        assert_eq!(found, [0, 40, 20, 80].map(Some));
    }

    #[test]
    fn a_new_stream_or_a_jump_is_placed_by_its_arrival_and_a_long_silence_is_cut() {
        let found = starts(&[(0, 1, 0), (100, 2, 160), (200, 2, 1 << 30), (3_600_000, 3, 0)]);
        assert_eq!(found, [0, 100, 200, 30_220].map(Some));
        let sparse = Vec::from_iter((0..22).map(|at| (at * 30_000, at as u32, 0)));
        assert_eq!(starts(&sparse)[19..], [Some(570_000), None, None]);
    }

    #[test]
    fn no_name_leaves_the_folder_or_takes_anothers_file() {
        let mut taken = HashSet::new();
        let stems = ["../a", "Anna", "anna", "", "Zoë 2"].map(|name| file_stem(name, &mut taken));
        assert_eq!(stems, ["___a", "Anna", "anna-2", "-2", "Zoë_2"]);
    }
}
