//! When a message is sent again over UDP, and when its sender gives up (RFC 3261 17).

use std::time::Duration;

pub const T1: Duration = Duration::from_millis(500);
pub const T2: Duration = Duration::from_secs(4);
/// Timers B, F and H.
pub const TIMEOUT: Duration = T1.saturating_mul(64);

/// Counts in units of T1.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Schedule {
    interval: u8,
    longest: u8,
    left: u8,
}

impl Schedule {
    /// Timers A and B: an INVITE.
    pub const INVITE: Self = Self::up_to(TIMEOUT);
    /// Timers E and F, and G and H: any other request, and a final response to an INVITE.
    pub const OTHER: Self = Self::up_to(T2);

    const fn in_t1(time: Duration) -> u8 {
        (time.as_millis() / T1.as_millis()) as u8
    }

    const fn up_to(longest: Duration) -> Self {
        Self { interval: 1, longest: Self::in_t1(longest), left: Self::in_t1(TIMEOUT) }
    }

    /// For a reliable transport, where a message is sent once and only the time-out is left.
    pub fn once_if(self, reliable: bool) -> Self {
        if reliable { Self { interval: self.left, ..self } } else { self }
    }

    /// How long to wait after sending now. `None` when it is time to give up, and not to send.
    pub fn next_wait(&mut self) -> Option<Duration> {
        let wait = self.interval.min(self.left);
        self.left -= wait;
        self.interval = (self.interval * 2).min(self.longest);
        (wait > 0).then(|| T1 * wait.into())
    }
}
