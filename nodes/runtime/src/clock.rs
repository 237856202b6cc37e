//! The network's clock in real time.

use std::time::{Instant, SystemTime};

use mayday_common::Time;

/// The time of day when it was made, counted on by a clock that never steps back.
pub struct RealClock {
    start: Time,
    started: Instant,
}

impl RealClock {
    pub fn new() -> Self {
        let start = Time(0) + SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Self { start, started: Instant::now() }
    }

    pub fn now(&self) -> Time {
        self.start + self.started.elapsed()
    }
}
