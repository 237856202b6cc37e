//! When each UE of a stream is due. Nothing is kept for a UE until it starts.

use std::time::Duration;

use mayday_common::load::{Arrival, Flow, Schedule, Share, Stream};
use mayday_common::{Time, UeId};

use crate::Cx;

/// The schedule of one flow's UEs.
pub(super) struct Arrivals {
    stream: Stream,
    taken: u32,
    sampled: u32,
    next: Schedule,
    /// When a UE that was due last found the window full.
    pub blocked: Option<Time>,
}

impl Arrivals {
    /// A schedule with its first UE drawn.
    pub fn new(stream: Stream, share: &Share, cx: &mut Cx<'_>) -> Self {
        let start =
            Schedule { count: stream.count, position: share.phase, stride: 1.0, seconds: 0.0 };
        Self::resume(stream, start, share, cx)
    }

    /// The same for what another host has split off.
    pub fn resume(stream: Stream, next: Schedule, share: &Share, cx: &mut Cx<'_>) -> Self {
        let mut arrivals = Self { stream, taken: 0, sampled: 0, next, blocked: None };
        arrivals.schedule(share, cx);
        arrivals
    }

    /// Gives up the last `fraction` of the UEs that are left. Both parts end when the whole would have.
    pub fn split_off(&mut self, fraction: f64) -> Option<(Stream, Schedule)> {
        let left = f64::from(self.left());
        let count = Some((left * fraction).round() as u32).filter(|&count| count > 0)?;
        let kept = self.left() - count;
        // Their samples go only with the last of them.
        let samples = if kept == 0 { self.stream.samples - self.sampled } else { 0 };
        self.stream.count -= count;
        let first = self.stream.first + self.stream.count;
        let Schedule { position, stride, .. } = self.next;
        let given = Schedule {
            position: if kept == 0 { position } else { position + stride },
            stride: stride * left / f64::from(count),
            ..self.next
        };
        self.next.stride = stride * left / f64::from(kept.max(1));
        Some((Stream { first, count, samples, ..self.stream }, given))
    }

    /// What its UEs do.
    pub fn flow(&self) -> Flow {
        self.stream.flow
    }

    /// How many UEs have yet to start.
    pub fn left(&self) -> u32 {
        self.stream.count - self.taken
    }

    /// From 0 to 1.
    pub fn progress(&self) -> f64 {
        f64::from(self.taken) / f64::from(self.stream.count)
    }

    /// For the next UE of an open loop, if there is one: how long after the start of the test.
    pub fn due(&self) -> Option<Duration> {
        (self.left() > 0).then(|| seconds(self.next.seconds))
    }

    /// Gives the identity of the next UE, and schedules the one after it.
    pub fn take(&mut self, share: &Share, cx: &mut Cx<'_>) -> UeId {
        let id = UeId(self.stream.first.wrapping_add(self.taken));
        self.taken += 1;
        self.next.position += self.next.stride;
        self.schedule(share, cx);
        id
    }

    /// Gives how many UEs will now never start.
    pub fn close(&mut self) -> u32 {
        let left = self.left();
        self.taken += left;
        left
    }

    /// Whether the next UE is to be traced, when `time_used` of a test's duration has passed.
    pub fn sample(&mut self, time_used: f64) -> bool {
        if self.sampled == self.stream.samples {
            return false;
        }
        let place = f64::from(self.sampled) / f64::from(self.stream.samples);
        let due = self.progress().max(time_used) >= place;
        self.sampled += u32::from(due);
        due
    }

    fn schedule(&mut self, share: &Share, cx: &mut Cx<'_>) {
        let (Schedule { count, position, stride, seconds: before }, rate) =
            (self.next, self.stream.rate);
        let last = share.duration.map(|all| all.as_secs_f64());
        let seconds = match share.arrival {
            None | Some(Arrival::Burst) => 0.0,
            Some(Arrival::Steady) => position / rate,
            Some(Arrival::Poisson) => {
                let gap = -(1.0 - cx.random().f64()).ln();
                match last.map(|last| last.min(f64::from(count) / rate)) {
                    None => before + gap * stride / rate,
                    // Given their number, the arrivals of a Poisson process are spread uniformly.
                    // This is the earliest of those that are left.
                    Some(end) => end - (end - before) * (-gap / f64::from(self.left())).exp(),
                }
            }
            // The rate is reached with the last UE, after 2 count / rate.
            Some(Arrival::Ramp) => 2.0 * (position * f64::from(count)).sqrt() / rate,
        };
        self.next.seconds = seconds.min(last.unwrap_or(f64::MAX));
    }
}

/// Saturates, where `Duration::from_secs_f64` would panic.
pub(super) fn seconds(seconds: f64) -> Duration {
    Duration::from_nanos((seconds * 1e9) as u64)
}
