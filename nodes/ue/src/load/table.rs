//! Where each UE of a load test has got to, and how many are where.

use std::collections::VecDeque;

use mayday_common::load::{Flow, Milestone};
use mayday_common::{Time, UeId};
use rustc_hash::FxHashMap;

/// How far one UE has got in its flow.
#[derive(Clone, Copy)]
pub(super) struct UeRecord {
    /// When it was due to start. Its latencies count from then.
    pub due: Time,
    /// For the phase that it is in, unless that is [`Phase::Held`].
    pub deadline: Time,
    /// When it started, was moved, lost its speech, or began to leave.
    pub since: Time,
    /// What it is to do.
    pub flow: Flow,
    /// Where in the flow it is.
    pub phase: Phase,
    /// One bit for each milestone.
    pub passed: u8,
    /// Why its call has no speech, if it has lost it.
    pub cut: Option<Interruption>,
    /// It has been attached, or heard in its call.
    pub arrived: bool,
    /// Its hold ended while it was busy.
    pub overdue: bool,
    /// Its call was lost, and has been answered again.
    pub redialled: bool,
    /// It is traced.
    pub sampled: bool,
    /// It has a USIM, and the network did not authenticate it.
    pub has_null_keys: bool,
    /// It has heard speech that had no guaranteed bearer.
    pub is_best_effort: bool,
}

/// The phases of every flow.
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
    /// Whether its latency for that milestone has been recorded.
    pub fn has_passed(&self, milestone: Milestone) -> bool {
        self.passed & 1 << milestone as u8 != 0
    }
}

/// Emergency UEs are class 0, and ordinary ones class 1.
pub(super) fn class(flow: Flow) -> usize {
    usize::from(flow == Flow::Ordinary)
}

/// How many UEs are in each condition, kept up to date with the records.
#[derive(Default)]
pub(super) struct Counts {
    /// Those that are arriving or leaving, by [`class`].
    pub signalling: [u32; 2],
    /// Those that have yet to attach, or to be heard in their call.
    pub arriving: u32,
    /// Those that have arrived, and have not begun to leave.
    pub held: u32,
    /// The most that were held at once.
    pub peak_held: u32,
    /// Those whose call has had no speech since the outage.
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

/// The records of the UEs in progress. All time-outs are equally long, so a queue does for timers.
#[derive(Default)]
pub(super) struct UeTable {
    records: FxHashMap<UeId, UeRecord>,
    deadlines: VecDeque<(Time, UeId)>,
    /// Sums over the records.
    pub counts: Counts,
}

impl UeTable {
    /// How many UEs are in progress.
    pub fn len(&self) -> usize {
        self.records.len()
    }

    /// A copy of a UE's record.
    pub fn get(&self, id: UeId) -> Option<UeRecord> {
        self.records.get(&id).copied()
    }

    /// Adds or replaces a UE's record, and watches its deadline.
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

    /// Forgets a UE.
    pub fn remove(&mut self, id: UeId) {
        self.records.remove(&id).iter().for_each(|record| self.counts.count(record, -1));
    }

    /// All the records, in no particular order.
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
