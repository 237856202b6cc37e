//! When a message is sent again over UDP, and when its sender gives up (RFC 3261 17).

use std::time::Duration;

/// SIP's timer T1, the estimate of a round trip, and so the first retransmission interval.
pub const T1: Duration = Duration::from_millis(500);
/// SIP's timer T2, the longest retransmission interval for anything but an INVITE request.
pub const T2: Duration = Duration::from_secs(4);
/// How long a transaction waits for an answer: 64 times T1, as in timers B, F and H.
pub const TIMEOUT: Duration = T1.saturating_mul(64);

/// The retransmission timing of one SIP message: intervals that double from T1, until [`TIMEOUT`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Schedule {
    interval: u8,
    longest: u8,
    left: u8,
}

impl Schedule {
    /// The schedule of an INVITE (timers A and B), whose interval doubles with no cap.
    pub const INVITE: Self = Self::up_to(TIMEOUT);
    /// The schedule of any other request (timers E and F), and of a final response to an INVITE
    /// (timers G and H). Its interval is capped at T2.
    pub const OTHER: Self = Self::up_to(T2);

    const fn in_t1(time: Duration) -> u8 {
        (time.as_millis() / T1.as_millis()) as u8
    }

    const fn up_to(longest: Duration) -> Self {
        Self { interval: 1, longest: Self::in_t1(longest), left: Self::in_t1(TIMEOUT) }
    }

    /// Drops the retransmissions if the transport is `reliable`, leaving only the time-out.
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
