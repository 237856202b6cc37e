//! How many UEs may signal at once: a fixed number, or as many as the core answers promptly.
//!
//! A core that is given more than it can do queues the rest, until the UEs' NAS timers expire and
//! their repeats add to the queue. So the window follows the time spent in that queue: what a
//! procedure took, less the least that any of its kind has taken. A core that is far away, and no
//! slower under load, thus still gets a full window.

use std::time::Duration;

use mayday_common::Time;
use mayday_common::load::{AdaptedWindow, Share};

/// So few that the first procedures show how fast the core is with no queue.
const FIRST_SIZE: u32 = 2;
/// Each procedure that queued for less than this adds a place, which doubles the window in a round.
const QUICK: Duration = Duration::from_millis(500);
/// One that queued for more halves it. That is well inside T3410, T3421 and T3482.
const SLOW: Duration = Duration::from_secs(2);

/// The procedures that are timed. The rest of a call waits for a PSAP, which may take its time.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Timed {
    Attach,
    Detach,
}

/// One host's window.
pub(super) struct Window {
    size: u32,
    /// `None` if the size is fixed.
    control: Option<Control>,
}

struct Control {
    most: u32,
    largest: u32,
    halvings: u32,
    /// A procedure that began before this tells of a window that has been halved already.
    halved_at: Time,
    /// By [`Timed`].
    fastest: [Duration; 2],
}

impl Window {
    /// The window that a host begins its share with.
    pub fn new(share: &Share) -> Self {
        if share.window_adapts {
            Self::adapting(share.window)
        } else {
            Self { size: share.window, control: None }
        }
    }

    fn adapting(most: u32) -> Self {
        let (size, fastest) = (FIRST_SIZE.min(most), [Duration::MAX; 2]);
        let control = Control { most, largest: size, halvings: 0, halved_at: Time(0), fastest };
        Self { size, control: Some(control) }
    }

    /// The host's share of the test's window is now `most`.
    pub fn limit(&mut self, most: u32) {
        match &mut self.control {
            Some(control) => (control.most, self.size) = (most, self.size.min(most).max(1)),
            None => self.size = most,
        }
    }

    /// How many UEs may signal now.
    pub fn size(&self) -> u32 {
        self.size
    }

    /// A procedure that `began` then has succeeded. A quick one adds a place if the window `may_grow`.
    pub fn measure(&mut self, timed: Timed, began: Time, now: Time, may_grow: bool) {
        let Some(control) = &mut self.control else { return };
        let (taken, fastest) = (now - began, &mut control.fastest[timed as usize]);
        *fastest = taken.min(*fastest);
        let queued = taken - *fastest;
        if queued > SLOW {
            self.halve(began, now);
        } else if queued < QUICK && may_grow && self.size < control.most {
            self.size += 1;
            control.largest = control.largest.max(self.size);
        }
    }

    /// A procedure that `began` then was slow, or has timed out.
    pub fn halve(&mut self, began: Time, now: Time) {
        let control = self.control.as_mut();
        if let Some(control) = control.filter(|it| began >= it.halved_at && self.size > 1) {
            (self.size, control.halved_at) = (self.size / 2, now);
            control.halvings += 1;
        }
    }

    /// What it has come to, if it adapts.
    pub fn adapted(&self) -> Option<AdaptedWindow> {
        let Control { largest, halvings, .. } = *self.control.as_ref()?;
        Some(AdaptedWindow { last: self.size, largest, halvings })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(seconds: u64) -> Time {
        Time(0) + Duration::from_secs(seconds)
    }

    /// A whole window of attaches begins and ends at these times. Gives the size after them.
    fn round(window: &mut Window, began: u64, ended: u64) -> u32 {
        for _ in 0..window.size() {
            window.measure(Timed::Attach, at(began), at(ended), true);
        }
        window.size()
    }

    #[test]
    fn it_doubles_up_to_its_limit_while_nothing_queues_however_far_the_core_is() {
        let mut window = Window::adapting(20);
        let sizes = [0, 10, 20, 30, 40].map(|began| round(&mut window, began, began + 10));
        assert_eq!(sizes, [4, 8, 16, 20, 20]);
    }

    #[test]
    fn a_slow_round_halves_it_once_and_it_never_closes() {
        let mut window = Window::adapting(20);
        let rounds = [(0, 1), (1, 2), (2, 4), (4, 8), (8, 12), (12, 16), (16, 20), (20, 21)];
        let sizes = rounds.map(|(began, ended)| round(&mut window, began, ended));
        assert_eq!(sizes, [4, 8, 8, 4, 2, 1, 1, 2]);
        assert_eq!(window.adapted(), Some(AdaptedWindow { last: 2, largest: 8, halvings: 3 }));
    }
}
