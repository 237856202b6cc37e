//! Timer J of RFC 3261 17.2.2 for the BYE that ends a call, so that a copy gets the same status.

use std::collections::VecDeque;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use mayday_common::Time;
use mayday_sip::{Message, TIMEOUT};
use rustc_hash::FxHashMap;

const MOST: usize = 65_536;

#[derive(Default)]
pub struct Ended {
    statuses: FxHashMap<u64, u16>,
    expiries: VecDeque<(Time, u64)>,
}

/// The same for a BYE and for its response.
fn transaction(bye: &Message<'_>) -> u64 {
    BuildHasherDefault::<DefaultHasher>::new().hash_one((bye.call_id, bye.from().tag(), bye.cseq))
}

impl Ended {
    pub fn remember(&mut self, bye: &Message<'_>, status: u16, now: Time) {
        self.prune(now);
        let key = transaction(bye);
        self.statuses.insert(key, status);
        self.expiries.push_back((now + TIMEOUT, key));
    }

    pub fn status(&mut self, bye: &Message<'_>, now: Time) -> Option<u16> {
        self.prune(now);
        self.statuses.get(&transaction(bye)).copied()
    }

    fn prune(&mut self, now: Time) {
        while let Some(&(expiry, key)) = self.expiries.front()
            && (expiry <= now || self.expiries.len() > MOST)
        {
            self.expiries.pop_front();
            self.statuses.remove(&key);
        }
    }
}
