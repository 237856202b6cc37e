//! Adds up what the UE hosts report, and accounts for the UEs of a host that falls silent.

use std::collections::BTreeMap;
use std::time::Duration;

use mayday_common::load::{AdaptedWindow, Flow, Latencies, Milestone, Progress, Share, Tally};
use mayday_common::{Address, Failure, Time};

use super::report::{Percentiles, Second};

/// For so many seconds a slower host may still add to a second's latencies.
const OPEN_SECONDS: usize = 30;

struct Host {
    share: Share,
    /// By flow: the UEs that it has offered, and those of them that have ended.
    offered: [u64; 4],
    ended: [u64; 4],
    last: Progress,
    heard: Time,
    written_off: bool,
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
        let host = |share: &Share| Host {
            share: share.clone(),
            offered: [0; 4],
            ended: [0; 4],
            last: Progress { awaited: u32::MAX, ..Progress::default() },
            heard: now,
            written_off: false,
        };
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
        self.hosts.values().all(|host| host.written_off)
    }

    /// Whether a host has started every UE that it was given.
    pub fn has_used_up_a_share(&self) -> bool {
        let is_used_up = |host: &Host| {
            host.share.streams.iter().all(|it| host.offered[it.flow as usize] >= it.count.into())
        };
        self.hosts.values().any(|host| !host.share.streams.is_empty() && is_used_up(host))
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
        let (tally, second) = (std::mem::take(&mut progress.tally), host.last.elapsed.as_secs());
        for (at, flow) in tally.flows.iter().enumerate() {
            host.offered[at] += flow.offered;
            host.ended[at] += flow.completed + flow.failed;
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
        for stream in &host.share.streams {
            let (flow, offered) = (stream.flow, host.offered[stream.flow as usize]);
            let in_progress = offered.saturating_sub(host.ended[flow as usize]);
            tally.fail(flow, &Failure::new("mid-flow", cause), in_progress);
            if and_unstarted && (host.share.arrival.is_some() || host.share.duration.is_none()) {
                let unstarted = u64::from(stream.count).saturating_sub(offered);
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
