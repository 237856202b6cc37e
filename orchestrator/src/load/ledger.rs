//! Adds up what the UE hosts report, and accounts for the UEs of a host that falls silent.

use std::collections::BTreeMap;
use std::time::Duration;

use mayday_common::load::{AdaptedWindow, Flow, Latencies, Milestone, Progress, Share, Tally};
use mayday_common::{Address, Failure, Time};

use super::report::{Percentiles, Second};

/// For so many seconds a slower host may still add to a second's latencies.
const OPEN_SECONDS: usize = 30;

struct Host {
    /// By flow: the UEs that it is to start, those that it has offered, and those that have ended.
    assigned: [u64; 4],
    offered: [u64; 4],
    ended: [u64; 4],
    /// All that it is assigned must start, which is not so in a closed loop with a duration.
    is_number_fixed: bool,
    parts_sent: u32,
    last: Progress,
    heard: Time,
    written_off: bool,
}

impl Host {
    fn is_gone(&self) -> bool {
        self.written_off || self.last.draining
    }

    fn new(share: &Share, now: Time) -> Self {
        Self {
            assigned: by_flow(share),
            offered: [0; 4],
            ended: [0; 4],
            is_number_fixed: is_number_fixed(share),
            parts_sent: 0,
            last: Progress { awaited: u32::MAX, ..Progress::default() },
            heard: now,
            written_off: false,
        }
    }
}

fn is_number_fixed(share: &Share) -> bool {
    share.arrival.is_some() || share.duration.is_none()
}

fn by_flow(share: &Share) -> [u64; 4] {
    let mut counts = [0; 4];
    share.streams.iter().for_each(|it| counts[it.flow as usize] += u64::from(it.count));
    counts
}

pub struct Ledger {
    hosts: BTreeMap<Address, Host>,
    /// Whether the latency that is judged is that of emergency UEs.
    has_emergencies: bool,
    pub tally: Tally,
    pub elapsed: Duration,
    pub peak_held: u64,
    pub timeline: Vec<Second>,
    open_seconds: BTreeMap<usize, Latencies>,
}

impl Ledger {
    pub fn new(hosts: &[Address], shares: &[Share], now: Time) -> Self {
        let host = |share| Host::new(share, now);
        let mut streams = shares.iter().flat_map(|share| &share.streams);
        Self {
            hosts: hosts.iter().copied().zip(shares.iter().map(host)).collect(),
            has_emergencies: streams.any(|stream| stream.flow != Flow::Ordinary),
            tally: Tally::default(),
            elapsed: Duration::ZERO,
            peak_held: 0,
            timeline: Vec::new(),
            open_seconds: BTreeMap::new(),
        }
    }

    fn working(&self) -> impl Iterator<Item = (&Address, &Host)> {
        self.hosts.iter().filter(|(_, host)| !host.last.done)
    }

    pub fn working_hosts(&self) -> Vec<Address> {
        self.working().map(|(&address, _)| address).collect()
    }

    pub fn hosts_silent_for(&self, time: Duration, now: Time) -> Vec<Address> {
        self.working().filter(|(_, host)| now - host.heard > time).map(|it| *it.0).collect()
    }

    pub fn is_done(&self) -> bool {
        self.working().next().is_none()
    }

    /// If so, a test with a duration has ended early, however few of its UEs have failed.
    pub fn has_lost_every_host(&self) -> bool {
        let mut hosts = self.hosts.values();
        hosts.clone().any(|host| host.written_off) && hosts.all(Host::is_gone)
    }

    /// Whether a host has started every UE that it was given.
    pub fn has_used_up_a_share(&self) -> bool {
        let is_used_up = |host: &Host| (0..4).all(|flow| host.offered[flow] >= host.assigned[flow]);
        // One that has given the rest away has not run out.
        let mut staying = self.hosts.values().filter(|host| !host.last.draining);
        staying.any(|host| host.assigned != [0; 4] && is_used_up(host))
    }

    /// Whether a host may be sent more UEs.
    pub fn can_take(&self, address: Address) -> bool {
        !self.hosts.get(&address).is_some_and(Host::is_gone)
    }

    /// Fails any UE of a test with a fixed number that no host has offered or been written off with.
    pub fn account_for(&mut self, shares: &[Share]) {
        let mut tally = Tally::default();
        for flow in Flow::ALL.into_iter().filter(|_| shares.iter().all(is_number_fixed)) {
            let planned: u64 = shares.iter().map(|share| by_flow(share)[flow as usize]).sum();
            let missing = planned.saturating_sub(self.tally.flows[flow as usize].offered);
            tally.flow(flow).offered += missing;
            tally.fail(flow, &Failure::new("start", "it was lost between two UE hosts"), missing);
        }
        if tally.sum(|flow| flow.offered) > 0 {
            self.enter(self.elapsed.as_secs() as usize, &tally);
        }
    }

    /// A host is sent more UEs to start, which may be its first.
    pub fn assign(&mut self, address: Address, share: &Share, now: Time) {
        let host =
            self.hosts.entry(address).or_insert(Host { assigned: [0; 4], ..Host::new(share, now) });
        host.assigned.iter_mut().zip(by_flow(share)).for_each(|(all, more)| *all += more);
        (host.last.done, host.last.awaited, host.heard) = (false, u32::MAX, now);
        host.parts_sent += 1;
    }

    /// A host has started again, and knows nothing of its earlier part.
    pub fn forget(&mut self, address: Address) {
        if self.hosts.len() > 1 {
            self.hosts.remove(&address);
        }
    }

    pub fn all_have_arrived(&self) -> bool {
        self.working().all(|(_, host)| host.last.awaited == 0)
    }

    pub fn outage_is_over(&self) -> bool {
        self.working().all(|(_, host)| host.last.cut_off == Some(0))
    }

    pub fn held(&self) -> u64 {
        self.working().map(|(_, host)| u64::from(host.last.held)).sum()
    }

    /// The sum of the hosts' windows, if they adapt.
    pub fn window(&self) -> Option<AdaptedWindow> {
        self.hosts.values().filter_map(|host| host.last.window).reduce(|all, more| AdaptedWindow {
            last: all.last.saturating_add(more.last),
            largest: all.largest.saturating_add(more.largest),
            halvings: all.halvings.saturating_add(more.halvings),
        })
    }

    /// Until a UE is attached, or its call answered. Background UEs are left out.
    pub fn latency(&self, tally: &Tally) -> Latencies {
        let mut all = Latencies::default();
        for (flow, tally) in Flow::ALL.into_iter().zip(&tally.flows) {
            let milestone = if flow.is_call() { Milestone::CallSetup } else { Milestone::Attach };
            if flow != Flow::Ordinary || !self.has_emergencies {
                all.add(&tally.latencies[milestone as usize]);
            }
        }
        all
    }

    pub fn hear(&mut self, from: Address, mut progress: Progress, now: Time) {
        let Some(host) = self.hosts.get_mut(&from).filter(|host| !host.last.done) else { return };
        // A host that has just joined has no earlier report, and its tally is of the present second.
        let since =
            if host.parts_sent > 0 && host.last.elapsed.is_zero() { &progress } else { &host.last };
        let second = since.elapsed.as_secs();
        let tally = std::mem::take(&mut progress.tally);
        for (at, flow) in tally.flows.iter().enumerate() {
            host.offered[at] += flow.offered;
            host.ended[at] += flow.completed + flow.failed;
        }
        for part in std::mem::take(&mut progress.given) {
            let given = by_flow(&part.share);
            host.assigned
                .iter_mut()
                .zip(given)
                .for_each(|(all, less)| *all = all.saturating_sub(less));
        }
        if progress.parts_taken < host.parts_sent {
            (progress.done, progress.awaited) = (false, u32::MAX);
        }
        self.elapsed = self.elapsed.max(progress.elapsed);
        self.peak_held = self.peak_held.max(progress.peak_held.into());
        (host.last, host.heard) = (progress, now);
        self.peak_held = self.peak_held.max(self.held());
        self.enter(second as usize, &tally);
    }

    /// Fails the UEs that a host had in progress. With `and_unstarted`, also those that it had yet
    /// to start, if their number was fixed.
    pub fn write_off(&mut self, address: Address, cause: &'static str, and_unstarted: bool) {
        let Some(host) = self.hosts.get_mut(&address).filter(|host| !host.last.done) else {
            return;
        };
        (host.last.done, host.written_off) = (true, true);
        let mut tally = Tally::default();
        for flow in Flow::ALL.into_iter().filter(|&flow| host.assigned[flow as usize] > 0) {
            let offered = host.offered[flow as usize];
            let in_progress = offered.saturating_sub(host.ended[flow as usize]);
            tally.fail(flow, &Failure::new("mid-flow", cause), in_progress);
            if and_unstarted && host.is_number_fixed {
                let unstarted = host.assigned[flow as usize].saturating_sub(offered);
                tally.flow(flow).offered += unstarted;
                tally.fail(flow, &Failure::new("start", cause), unstarted);
            }
        }
        self.enter(self.elapsed.as_secs() as usize, &tally);
    }

    fn enter(&mut self, second: usize, tally: &Tally) {
        self.tally.add(tally);
        let (latency, held) = (self.latency(tally), self.held());
        while self.timeline.len() <= second {
            self.timeline.push(Second { second: self.timeline.len(), ..Second::default() });
        }
        let oldest_open = self.timeline.len().saturating_sub(OPEN_SECONDS);
        let point = &mut self.timeline[second];
        point.offered += tally.sum(|flow| flow.offered);
        point.completed += tally.sum(|flow| flow.completed);
        point.failed += tally.sum(|flow| flow.failed);
        point.held = point.held.max(held);
        self.open_seconds.retain(|&open, _| open >= oldest_open);
        if second >= oldest_open {
            let all = self.open_seconds.entry(second).or_default();
            all.add(&latency);
            point.latency_ms = Percentiles::of(all);
        }
    }
}
