//! Runs one test on a network, from its beginning to its report.

use std::sync::Arc;
use std::time::Duration;

use mayday_common::load::{Order, Progress};
use mayday_common::{Address, Command, NetworkError, Pace, Report, Role, Run, Time};
use mayday_runtime::Change;

use super::joins::Joins;
use super::ledger::Ledger;
use super::nodes::{self, Meter};
use super::options::Outage;
use super::report::NetworkChange;
use super::{Bench, LoadReport, Options, Plan};
use crate::network::Network;
use crate::run::START;

const POLL: Duration = Duration::from_millis(50);
/// Back-pressure can hold a host's reports up, but not for as long as this and a UE's time-out.
const SILENCE: Duration = Duration::from_secs(30);
const STOP_TIMEOUT: Duration = Duration::from_secs(3);
const INTERRUPTED: &str = "the test was interrupted";

struct Round<'a, 'b> {
    bench: &'a mut Bench<'b>,
    options: &'a Options,
    plan: &'a Plan,
    ledger: Ledger,
    joins: Joins,
    meter: Meter,
    start: Time,
    outage_at: Option<Duration>,
    /// When the hold of the UEs that are kept began, and whether they have been let go.
    held_from: Option<Time>,
    released: bool,
    stopped_at: Option<Time>,
    changes: Vec<NetworkChange>,
}

/// A network that is lost on the way still gives a report, with its `error`.
pub fn run(bench: &mut Bench<'_>, options: &Options, plan: &Plan) -> LoadReport {
    if let Network::Live(live, _) = bench.network {
        // What happened after the last test of a search is in this one's plan already.
        live.take_changes();
    }
    let driver = bench.network.driver();
    let start = driver.now();
    let mut round = Round {
        ledger: Ledger::new(&driver.instances(Role::Ue), &plan.shares, start),
        joins: Joins::new(plan, driver.instances(Role::Ran)),
        meter: Meter::default(),
        bench,
        options,
        plan,
        start,
        outage_at: None,
        held_from: None,
        released: false,
        stopped_at: None,
        changes: Vec::new(),
    };
    let begun = round.begin();
    let loss = if begun.is_ok() { "the network was lost" } else { "the test could not begin" };
    let played = begun.and_then(|()| round.play());
    let Round { bench, mut ledger, joins, meter, outage_at, stopped_at, changes, .. } = round;
    bench.sample.settings = joins.settings;
    let interrupted = stopped_at.is_some() || (played.is_err() && bench.is_interrupted());
    for host in ledger.working_hosts() {
        ledger.write_off(host, if interrupted { INTERRUPTED } else { loss }, !interrupted);
    }
    if !interrupted {
        ledger.account_for(&plan.shares);
    }
    let inspected = played.and_then(|()| {
        let driver = bench.network.driver();
        if !interrupted {
            // A UE is done before the nodes have heard the last of it from each other.
            let last_reports = driver.settle(driver.now())?;
            bench.sample.keep(last_reports);
        }
        let statuses = bench.network.driver().status()?;
        bench.take_spans();
        let processes = meter.read(bench.network)?;
        bench.network.driver().end().map(|()| (statuses, processes))
    });
    let error = inspected.as_ref().err().map(ToString::to_string);
    let error = interrupted.then(|| "interrupted".into()).or(error);
    let mut report =
        LoadReport { changes, ..LoadReport::new(options, plan, ledger, outage_at, error) };
    if let Ok((statuses, processes)) = inspected {
        nodes::describe(&mut report, statuses, processes);
    }
    report
}

impl Round<'_, '_> {
    fn begin(&mut self) -> Result<(), NetworkError> {
        let hosts = self.ledger.working_hosts();
        self.meter = Meter::start(self.bench.network)?;
        if let Network::Live(live, _) = self.bench.network {
            live.interrupt_on(Arc::clone(&self.bench.interrupted));
        }
        let (settings, seed) = (Arc::clone(&self.plan.settings), self.bench.seed);
        self.bench.network.driver().begin(Run {
            settings,
            seed,
            pace: Pace::RealTime,
            start: START,
            cause: None,
        })?;
        if let Network::Live(live, _) = self.bench.network {
            // From here on an interrupt is an orderly stop, which needs the nodes' answers.
            live.interrupt_on(Arc::default());
        }
        let driver = self.bench.network.driver();
        self.start = driver.now();
        self.ledger = Ledger::new(&hosts, &self.plan.shares, self.start);
        hosts.into_iter().zip(&self.plan.shares).try_for_each(|(host, share)| {
            driver.command(host, Command::Load(Order::Start(Box::new(share.clone()))), None)
        })
    }

    fn play(&mut self) -> Result<(), NetworkError> {
        while !self.ledger.is_done() {
            let driver = self.bench.network.driver();
            let reports = driver.poll(driver.now() + POLL)?;
            let now = driver.now();
            for (from, report) in reports {
                match report {
                    Report::Load(progress) => self.hear(from, *progress, now)?,
                    other => self.bench.sample.keep([(from, other)]),
                }
            }
            self.note_changes(now)?;
            self.bench.take_spans();
            self.bench.progress.show(&self.ledger);
            match self.stopped_at {
                Some(at) if now - at > STOP_TIMEOUT => break,
                Some(_) => {}
                None if self.bench.is_interrupted() => {
                    self.stopped_at = Some(now);
                    self.tell_hosts(Order::Stop)?;
                }
                None => self.steer(now)?,
            }
        }
        Ok(())
    }

    fn hear(&mut self, from: Address, progress: Progress, now: Time) -> Result<(), NetworkError> {
        // What a host says after it was written off has been counted as failed.
        let counts = self.stopped_at.is_none()
            && !progress.given.is_empty()
            && self.ledger.working_hosts().contains(&from);
        let given = if counts { progress.given.clone() } else { Vec::new() };
        let wants_relief = progress.draining && !progress.done && self.stopped_at.is_none();
        self.ledger.hear(from, progress, now);
        let driver = self.bench.network.driver();
        for part in given {
            let taker = Joins::pass_on(from, part, &mut self.ledger, driver)?;
            if let Some(cell) = self.plan.outage_cell.filter(|_| self.outage_at.is_some()) {
                driver.command(taker, Command::Load(Order::Outage(cell)), None)?;
            }
        }
        if wants_relief { Joins::relieve(from, &self.ledger, driver) } else { Ok(()) }
    }

    fn note_changes(&mut self, now: Time) -> Result<(), NetworkError> {
        let Network::Live(live, _) = self.bench.network else { return Ok(()) };
        let mut texts = Vec::new();
        for change in live.take_changes() {
            let gone = match &change {
                Change::Lost { process, instances, .. } => {
                    self.meter.forget(*process);
                    &instances[..]
                }
                Change::Panicked { instance, .. } => std::slice::from_ref(instance),
                Change::Joined { instances, .. } => {
                    self.joins.welcome(instances, &mut self.ledger, &mut **live)?;
                    &[]
                }
                Change::Refused { .. } => &[],
            };
            gone.iter().for_each(|&host| self.ledger.write_off(host, "its UE host was lost", true));
            texts.push(change.to_string());
        }
        for host in self.ledger.hosts_silent_for(SILENCE.saturating_add(self.options.timeout), now)
        {
            self.ledger.write_off(host, "its UE host fell silent", true);
            texts.push(format!("{host} fell silent"));
        }
        let at_seconds = (now - self.start).as_secs_f64();
        self.changes.extend(texts.into_iter().map(|text| NetworkChange { at_seconds, text }));
        Ok(())
    }

    /// The outage and the end of keeping, which all hosts must agree on.
    fn steer(&mut self, now: Time) -> Result<(), NetworkError> {
        let all_up = self.ledger.all_have_arrived();
        let outage_due = self.options.outage.is_some_and(|outage| match outage {
            Outage::WhenAllAreUp => all_up,
            Outage::After(time) => now - self.start >= time,
        });
        let ready = outage_due && self.outage_at.is_none() && !self.ledger.is_done();
        if let Some(cell) = self.plan.outage_cell.filter(|_| ready) {
            self.outage_at = Some(now - self.start);
            self.tell_hosts(Order::Outage(cell))?;
        }
        let calm = all_up && (self.options.outage.is_none() || self.ledger.outage_is_over());
        if self.options.keeps() && calm && !self.released {
            self.released = now - *self.held_from.get_or_insert(now) >= self.options.hold();
            if self.released {
                self.tell_hosts(Order::Release)?;
            }
        }
        Ok(())
    }

    fn tell_hosts(&mut self, order: Order) -> Result<(), NetworkError> {
        let driver = self.bench.network.driver();
        let mut hosts = self.ledger.working_hosts().into_iter();
        hosts.try_for_each(|host| driver.command(host, Command::Load(order.clone()), None))
    }
}
