//! Replicas that shut down or join while a test runs.

use std::sync::Mutex;

use mayday_common::{
    Command, Driver, Factory, Input, Machine, Output, Pace, Run, Status, TraceContext,
};
use mayday_sim::{Layout, Simulation};

use super::super::joins::Joins;
use super::*;
use crate::run::START;

const SIGTERM: Duration = Duration::from_secs(4);

/// An instance that is told to drain, and notes when it first has nothing left.
struct Terminated {
    node: Box<dyn Machine>,
    signal: Option<Time>,
    empty_at: Arc<Mutex<Option<Duration>>>,
}

impl Terminated {
    fn watch(&self, now: Time) {
        let mut empty_at = self.empty_at.lock().unwrap();
        let is_empty = self.signal.is_none() && self.node.status().unfinished == 0;
        *empty_at = empty_at.or(Some(now - START)).filter(|_| is_empty);
    }
}

impl Machine for Terminated {
    fn handle(&mut self, now: Time, input: Input, cause: TraceContext, output: &mut Output) {
        self.node.handle(now, input, cause, output);
        self.watch(now);
    }

    fn expire(&mut self, now: Time, limit: usize, output: &mut Output) {
        if self.signal.take_if(|at| *at <= now).is_some() {
            self.node.handle(now, Input::Command(Command::Drain), None, output);
        }
        self.node.expire(now, limit, output);
        self.watch(now);
    }

    fn next_deadline(&self) -> Option<Time> {
        self.signal.into_iter().chain(self.node.next_deadline()).min()
    }

    fn status(&self) -> Status {
        self.node.status()
    }
}

fn simulation(factory: Factory) -> Simulation {
    let mut simulation = Simulation::new(factory, Layout { ue: 3, ran: 2, core: 2, ims: 2 });
    simulation
        .set_impairments(Impairments { delay: Duration::from_millis(7), ..Default::default() });
    simulation
}

/// Also gives how long after the signal the instance was empty for good.
fn drain(role: Role, line: &str) -> (LoadReport, Duration) {
    drain_at(role, 1, line, SIGTERM)
}

fn drain_at(role: Role, count: u16, line: &str, signal: Duration) -> (LoadReport, Duration) {
    let (own, empty_at) = (crate::network::factory(), Arc::<Mutex<_>>::default());
    let noted = Arc::clone(&empty_at);
    let factory: Factory = Arc::new(move |seat, spans| {
        let is_first = seat.address.role == role && seat.address.instance < count;
        let node = own(seat, spans);
        match is_first {
            true => Box::new(Terminated {
                node,
                signal: Some(START + signal),
                empty_at: Arc::clone(&noted),
            }),
            false => node,
        }
    });
    let (report, _) = run_with(line, &[], |bench| {
        *bench.network = Network::Simulated(Box::new(simulation(factory)));
    });
    let empty_at = empty_at.lock().unwrap().expect("it was never empty");
    (report, empty_at - signal)
}

fn calls(hold: &str) -> impl Iterator<Item = String> {
    let kinds = [("lte", "none"), ("lte", "valid"), ("nr", "none"), ("nr", "valid")];
    kinds.into_iter().map(move |(rat, usim)| {
        format!("--flow call --rate 17 --ues 160 --cells 4 --hold {hold} --rat {rat} --usim {usim}")
    })
}

#[test]
fn a_draining_ims_gets_no_new_call_and_is_empty_when_its_own_have_ended() {
    for line in calls("3s") {
        let (report, taken) = drain(Role::Ims, &line);
        assert_clean(&report, 160);
        assert!((2..=4).contains(&taken.as_secs()), "{taken:?} for {line}");
    }
}

#[test]
fn a_draining_ran_node_hands_over_its_calls_and_interrupts_none() {
    for line in calls("60s") {
        let (report, taken) = drain(Role::Ran, &line);
        assert_clean(&report, 160);
        assert!(taken < Duration::from_secs(1), "{taken:?} for {line}");
        assert!(
            report.interruptions.calls == 0 && report.warnings.is_empty(),
            "{}",
            text::summary(&report)
        );
        let arrived = counts(&report, Counter::HandoversCompleted);
        assert!(arrived.len() == 1 && arrived[0] >= 30, "{arrived:?} for {line}");
    }
}

#[test]
fn a_draining_ran_node_fails_no_ue_whatever_it_is_doing() {
    for (rat, usim) in [("lte", "none"), ("lte", "valid"), ("nr", "none"), ("nr", "valid")] {
        // A UE starts in each cell every few milliseconds, so the signal meets each step of each flow.
        let line = format!(
            "--mix call=2,ordinary=1 --rate 900 --ues 500 --cells 2 --hold 50ms --rat {rat} --usim {usim}"
        );
        let (report, taken) = drain_at(Role::Ran, 1, &line, Duration::from_millis(450));
        assert_clean(&report, 500);
        let is_smooth = report.interruptions.calls == 0 && report.warnings.is_empty();
        assert!(
            is_smooth && taken < Duration::from_secs(1),
            "{taken:?} {line}: {}",
            text::summary(&report)
        );
    }
}

#[test]
fn a_draining_ue_host_gives_its_ues_away_and_the_test_keeps_its_pace() {
    for (options, seconds) in [
        ("--rate 20", 30.0),
        ("--rate 20 --arrival poisson --duration 30s", 30.0),
        ("--rate 40 --arrival ramp", 30.0),
        ("--window 6", 0.0),
    ] {
        let line = format!("--mix call=2,ordinary=1 --ues 600 --hold 1s {options}");
        let (report, taken) = drain(Role::Ue, &line);
        assert_clean(&report, 600);
        assert!(taken < Duration::from_secs(3), "{taken:?} for {line}");
        assert_eq!(counts(&report, Counter::AttachesAccepted).iter().sum::<u64>(), 600);
        let last = report.timeline.iter().rfind(|it| it.offered > 0).unwrap().second as f64;
        assert!(seconds == 0.0 || (last - seconds).abs() <= 1.0, "{last} for {line}");
        assert!(last > 10.0 && report.generator.held_back == 0, "{last} for {line}");
    }
}

#[test]
fn hosts_that_drain_together_leave_all_their_ues_to_the_one_that_stays() {
    let (report, _) = drain_at(Role::Ue, 2, "--flow call --ues 120 --rate 15 --hold 1s", SIGTERM);
    assert_clean(&report, 120);
}

#[test]
fn emergency_calls_get_through_while_every_ran_node_drains() {
    let (report, _) =
        drain_at(Role::Ran, 2, "--flow call --ues 120 --rate 15 --cells 2 --hold 1s", SIGTERM);
    assert_clean(&report, 120);
}

#[test]
fn the_ledger_misses_no_ue_and_no_early_end() {
    let hosts = [0, 1].map(|instance| Address { role: Role::Ue, instance });
    let ledger_of = |line| {
        let size = Size { hosts: 2, ..ONE_OF_EACH };
        let plan = Plan::new(&parse(line).unwrap(), &Settings::default(), size).unwrap();
        let mut ledger = Ledger::new(&hosts, &plan.shares, START);
        ledger.hear(
            hosts[0],
            Progress { done: true, draining: true, ..Progress::default() },
            START,
        );
        ledger.write_off(hosts[1], "lost", true);
        ledger.account_for(&plan.shares);
        ledger
    };
    assert!(ledger_of("--duration 10min").has_lost_every_host());
    assert_eq!(ledger_of("--ues 10").tally.sum(|flow| flow.failed), 10);
}

#[test]
fn a_ran_node_that_joins_gets_cells_of_its_own_once() {
    let (size, settings) = (ONE_OF_EACH, Settings::default());
    let plan = Plan::new(&parse("--ues 10 --cells 9").unwrap(), &settings, size).unwrap();
    let mut network = simulation(crate::network::factory());
    let run = Run {
        settings: Arc::clone(&plan.settings),
        seed: 1,
        pace: Pace::RealTime,
        start: START,
        cause: None,
    };
    network.begin(run).unwrap();
    let rans = network.instances(Role::Ran);
    let (mut joins, mut ledger) =
        (Joins::new(&plan, rans[..1].to_vec()), Ledger::new(&[], &[], START));
    for _ in 0..2 {
        joins.welcome(&rans[1..], &mut ledger, &mut network).unwrap();
    }
    network.settle(START + Duration::from_secs(1)).unwrap();

    let cells = joins.settings.cell_plan();
    assert_eq!((&cells[..9], cells.len()), (&plan.settings.cell_plan()[..], 18));
    assert!(joins.settings.mistakes().is_empty());
    let statuses = network.status().unwrap();
    let set_up = |ran| {
        let status = &statuses.iter().find(|it| it.0 == ran).unwrap().1;
        status.metrics.outcomes()[&mayday_common::Procedure::CellSetup].completed
    };
    // Each cell joins both cores.
    assert_eq!((set_up(rans[0]), set_up(rans[1])), (2 * 5, 2 * (4 + 9)));
}

#[test]
fn the_ledger_waits_for_a_host_that_finished_before_its_part_came() {
    let plan = Plan::new(&parse("--ues 10").unwrap(), &Settings::default(), ONE_OF_EACH).unwrap();
    let host = Address { role: Role::Ue, instance: 0 };
    let mut ledger = Ledger::new(&[host], &plan.shares, START);
    ledger.assign(host, &plan.shares[0], START);
    ledger.hear(host, Progress { done: true, ..Progress::default() }, START);
    assert!(!ledger.is_done());
    ledger.write_off(host, "lost", true);
    assert_eq!(ledger.tally.sum(|flow| flow.failed), 20);
}
