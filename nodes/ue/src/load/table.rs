//! Where each UE of a load test has got to, and how many are where.

use std::collections::VecDeque;

use mayday_common::load::{Flow, Milestone};
use mayday_common::{Time, UeId};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy)]
pub(super) struct UeRecord {
    pub due: Time,
    /// For the phase that it is in, unless that is [`Phase::Held`].
    pub deadline: Time,
    /// When it was moved, or lost its speech.
    pub since: Time,
    pub flow: Flow,
    pub phase: Phase,
    /// One bit for each milestone.
    pub passed: u8,
    pub cut: Option<Interruption>,
    /// It has been attached, or heard in its call.
    pub arrived: bool,
    /// Its hold ended while it was busy.
    pub overdue: bool,
    pub redialled: bool,
    pub sampled: bool,
    /// It has a USIM, and the network did not authenticate it.
    pub has_null_keys: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Phase {
    /// Until it is attached, or its call is answered.
    Arriving,
    /// It waits to hear speech, for the first time or again.
    Listening,
    Held,
    /// It waits for a handover, and for speech after it.
    Moving,
    Leaving,
}

/// Why a call has no speech.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Interruption {
    Outage,
    Other,
}

impl UeRecord {
    pub fn has_passed(&self, milestone: Milestone) -> bool {
        self.passed & 1 << milestone as u8 != 0
    }
}

/// Emergency UEs are class 0, and ordinary ones class 1.
pub(super) fn class(flow: Flow) -> usize {
    usize::from(flow == Flow::Ordinary)
}

#[derive(Default)]
pub(super) struct Counts {
    /// By class.
    pub signalling: [u32; 2],
    pub arriving: u32,
    pub held: u32,
    pub peak_held: u32,
    pub cut_off: u32,
}

impl Counts {
    fn count(&mut self, record: &UeRecord, step: i32) {
        let count = |total: &mut u32, counts: bool| {
            *total = total.wrapping_add_signed(if counts { step } else { 0 });
        };
        let signalling = matches!(record.phase, Phase::Arriving | Phase::Leaving);
        count(&mut self.signalling[class(record.flow)], signalling);
        count(&mut self.arriving, !record.arrived);
        count(&mut self.held, record.arrived && record.phase != Phase::Leaving);
        count(&mut self.cut_off, record.cut == Some(Interruption::Outage));
        self.peak_held = self.peak_held.max(self.held);
    }
}

/// All waits of a kind are equally long, so plain queues do for timers.
#[derive(Default)]
pub(super) struct UeTable {
    records: FxHashMap<UeId, UeRecord>,
    deadlines: VecDeque<(Time, UeId)>,
    pub counts: Counts,
}

impl UeTable {
    pub fn len(&self) -> usize {
        self.records.len()
    }

    pub fn get(&self, id: UeId) -> Option<UeRecord> {
        self.records.get(&id).copied()
    }

    pub fn put(&mut self, id: UeId, record: UeRecord) {
        let earlier = self.records.insert(id, record);
        earlier.iter().for_each(|earlier| self.counts.count(earlier, -1));
        self.counts.count(&record, 1);
        let watched =
            earlier.is_some_and(|it| it.phase != Phase::Held && it.deadline == record.deadline);
        if record.phase != Phase::Held && !watched {
            self.deadlines.push_back((record.deadline, id));
        }
    }

    pub fn remove(&mut self, id: UeId) {
        self.records.remove(&id).iter().for_each(|record| self.counts.count(record, -1));
    }

    pub fn iter(&self) -> impl Iterator<Item = (UeId, UeRecord)> {
        self.records.iter().map(|(&id, &record)| (id, record))
    }

    /// A UE that has missed its deadline.
    pub fn take_late(&mut self, now: Time) -> Option<(UeId, UeRecord)> {
        loop {
            let &(deadline, id) = self.deadlines.front()?;
            let record = self.get(id).filter(|record| record.deadline == deadline);
            let record = record.filter(|record| record.phase != Phase::Held);
            if record.is_some() && deadline > now {
                return None;
            }
            self.deadlines.pop_front();
            if let Some(record) = record {
                return Some((id, record));
            }
        }
    }
}
