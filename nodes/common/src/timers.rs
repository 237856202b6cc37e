//! One queue for all the timers of a shard.

use std::collections::BTreeMap;
use std::hash::Hash;

use rustc_hash::FxHashMap;

use crate::{Time, TraceContext};

/// A deadline, and a serial number that makes equal deadlines fire in the order they were set.
type Slot = (Time, u64);

pub(crate) struct Timers<T> {
    queue: BTreeMap<Slot, (T, TraceContext)>,
    slots: FxHashMap<T, Slot>,
    serial: u64,
}

impl<T: Copy + Eq + Hash> Timers<T> {
    pub fn new() -> Self {
        Self { queue: BTreeMap::new(), slots: FxHashMap::default(), serial: 0 }
    }

    pub fn start(&mut self, timer: T, deadline: Time, cause: TraceContext) {
        self.serial += 1;
        let slot = (deadline, self.serial);
        if let Some(earlier) = self.slots.insert(timer, slot) {
            self.queue.remove(&earlier);
        }
        self.queue.insert(slot, (timer, cause));
    }

    pub fn stop(&mut self, timer: T) -> bool {
        self.slots.remove(&timer).is_some_and(|slot| self.queue.remove(&slot).is_some())
    }

    pub fn is_running(&self, timer: T) -> bool {
        self.slots.contains_key(&timer)
    }

    pub fn next_deadline(&self) -> Option<Time> {
        self.queue.first_key_value().map(|(slot, _)| slot.0)
    }

    pub fn take_due(&mut self, now: Time) -> Option<(T, TraceContext)> {
        let due = self.queue.first_entry().filter(|first| first.key().0 <= now)?.remove();
        self.slots.remove(&due.0);
        Some(due)
    }

    pub fn len(&self) -> usize {
        self.slots.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn timers_fire_once_in_order_of_their_last_start() {
        let mut timers = Timers::new();
        for (name, deadline) in [('a', 5), ('b', 9), ('c', 9), ('d', 7), ('a', 9), ('e', 10)] {
            timers.start(name, Time(deadline), None);
        }
        assert!(timers.stop('d'));
        let fired: String = std::iter::from_fn(|| Some(timers.take_due(Time(9))?.0)).collect();
        assert_eq!(fired, "bca");
        assert_eq!((timers.len(), timers.next_deadline()), (1, Some(Time(10))));
    }
}
