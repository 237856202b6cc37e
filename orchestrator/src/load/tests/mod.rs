//! Whole load tests, on the simulated driver.

mod earned;
mod other_cores;
mod replicas;

use std::collections::BTreeSet;
use std::time::Duration;

use clap::Parser;
use mayday_common::load::{Flow, Milestone, Progress, Tally};
use mayday_common::{Address, Counter, Time};
use mayday_runtime::telemetry::each_span;
use mayday_sim::Impairments;

use super::ledger::Ledger;
use super::*;
use crate::Verdict;
use crate::config::Layers;

const ONE_OF_EACH: Size = Size { hosts: 1, rans: 1, cores: 1, memory: None };

#[derive(Parser)]
struct Line {
    #[command(flatten)]
    options: Options,
}

fn parse(line: &str) -> Result<Options, clap::Error> {
    Line::try_parse_from(["load"].into_iter().chain(line.split(' '))).map(|line| line.options)
}

fn on_bench<T>(settings: &[&str], work: impl FnOnce(&mut Bench<'_>) -> T) -> (T, Sample) {
    let (layers, collector) = (Layers::from_assignments(settings).unwrap(), Collector::new());
    let mut network = Network::simulated(&layers.local().unwrap(), &collector);
    if let Network::Simulated(simulation) = &mut network {
        simulation
            .set_impairments(Impairments { delay: Duration::from_millis(1), ..Default::default() });
    }
    let mut bench = Bench {
        network: &mut network,
        settings: layers.resolve().unwrap(),
        seed: 1,
        memory: None,
        collector,
        interrupted: Arc::default(),
        progress: Default::default(),
        sample: Default::default(),
    };
    let result = work(&mut bench);
    bench.sample.end_traces();
    (result, bench.sample)
}

fn run_with(
    line: &str,
    settings: &[&str],
    prepare: impl FnOnce(&mut Bench<'_>),
) -> (LoadReport, Sample) {
    let (report, sample) = on_bench(settings, |bench| {
        prepare(bench);
        bench.run(&parse(line).unwrap()).unwrap()
    });
    assert_eq!(report.offered, report.completed + report.failed, "{line}");
    assert_eq!(report.failed, report.causes.values().sum::<u64>(), "{line}");
    (report, sample)
}

fn run(line: &str, settings: &[&str]) -> LoadReport {
    run_with(line, settings, |_| {}).0
}

#[track_caller]
fn assert_clean(report: &LoadReport, ues: u64) {
    let outcome = (report.verdict, report.completed, report.contexts_left);
    assert_eq!(outcome, (Verdict::Pass, ues, 0), "{}", text::summary(report));
}

fn counts(report: &LoadReport, counter: Counter) -> Vec<u64> {
    let counters = report.instances.iter().flat_map(|instance| &instance.counters);
    counters.filter(|it| it.0 == counter).map(|it| it.1).collect()
}

#[test]
fn every_flow_completes_on_both_systems_and_leaves_nothing() {
    for (rat, usim) in [("lte", "none"), ("lte", "valid"), ("nr", "none"), ("nr", "valid")] {
        for hold in ["0s", "30s"] {
            let line = format!(
                "--ues 12 --mix attach,call,ecall,ordinary --rat {rat} --usim {usim} --hold {hold}"
            );
            let report = run(&line, &[]);
            assert_clean(&report, 12);
            assert_eq!(counts(&report, Counter::AttachesAccepted), [12], "{line}");
            assert_eq!(counts(&report, Counter::CallsAnswered), [6], "{line}");
            let passed = &report.flows[&Flow::Ecall].latency_ms;
            assert_eq!(passed[&Milestone::FirstSpeech].count, 3, "{line}");
            assert_eq!(passed.contains_key(&Milestone::ImsRegistration), usim == "valid", "{line}");
        }
    }
}

#[test]
fn kept_ues_of_all_hosts_are_held_at_once_and_spread_over_the_cores() {
    let report =
        run("--ues 101 --keep --window 8", &["replicas.ue=3", "replicas.ran=2", "replicas.core=2"]);
    assert_clean(&report, 101);
    assert_eq!((report.peak_held, report.latency_ms.count), (101, 101));
    assert_eq!(counts(&report, Counter::AttachesAccepted).len(), 2);
}

#[test]
fn each_arrival_pattern_has_its_shape() {
    let offered =
        |line| Vec::from_iter(run(line, &["replicas.ue=2"]).timeline.iter().map(|it| it.offered));
    assert_eq!(offered("--rate 20 --duration 3s"), [20, 20, 20]);
    assert_eq!(offered("--rate 40 --duration 4s --arrival ramp")[..4], [5, 15, 25, 35]);
    assert_eq!(offered("--ues 50 --arrival burst"), [50]);
    let poisson = offered("--rate 20 --duration 5s --arrival poisson");
    assert_eq!(poisson.iter().sum::<u64>(), 100);
    assert!((4..=7).contains(&poisson.len()) && poisson[1..3] != [20, 20], "{poisson:?}");
}

#[test]
fn a_closed_loop_stops_starting_when_its_duration_is_over() {
    let report = run("--duration 1s --window 1", &[]);
    assert!(
        report.completed > 10 && (1.0..1.1).contains(&report.seconds),
        "{}",
        text::summary(&report)
    );
}

#[test]
fn latency_includes_the_wait_of_a_ue_that_was_held_back() {
    let report = run("--ues 40 --arrival burst --window 1 --max-p99 100ms", &[]);
    assert_eq!((report.completed, report.generator.held_back), (40, 39));
    assert!(report.latency_ms.p99 > 300.0 && report.verdict == Verdict::Fail);
}

#[test]
fn under_overload_only_ordinary_ues_fail() {
    let line = "--ues 330 --rate 10000 --mix attach=1,ordinary=10 --window 60 --timeout 900ms";
    let report = run(line, &["core.overload_threshold=10"]);
    assert_eq!(report.flows[&Flow::Attach].completed, 30, "{}", text::summary(&report));
    for cause in [
        "start: too many ordinary UEs were in progress",
        "attach: turned away by the network for too long",
    ] {
        assert!(report.causes.contains_key(cause), "{}", text::summary(&report));
    }
}

#[test]
fn overload_stops_and_ues_that_waited_as_they_were_told_get_in() {
    for (setting, declared) in [("core", true), ("ran", false)] {
        let setting = format!("{setting}.overload_threshold=4");
        let line = "--ues 30 --flow ordinary --rate 2000 --window 30";
        let seen = std::rc::Rc::new(std::cell::RefCell::new(Vec::new()));
        let (report, _) = run_with(line, &[&setting], |bench| {
            let Network::Simulated(simulation) = bench.network else { unreachable!() };
            let seen = seen.clone();
            simulation.intercept(move |_, message| {
                if let mayday_common::Route::Signalling { rat, .. } = message.envelope.route {
                    let name =
                        mayday_ap::Ap::decode(rat, &message.envelope.bytes).unwrap().name(rat);
                    seen.borrow_mut().extend(name.starts_with("Overload").then_some(name));
                }
                true
            });
        });
        assert_clean(&report, 30);
        assert_eq!(seen.borrow().last(), declared.then_some(&"OverloadStop"));
        // No wait time is under a second.
        assert!(report.latency_ms.max > 1_000.0, "{}", text::summary(&report));
        assert!(!report.generator.was_the_limit);
    }
}

#[test]
fn a_failed_ue_is_told_of_with_its_cause_and_last_messages() {
    let report = run("--ues 8", &["network.emergency_policy=valid-only"]);
    assert_eq!((report.verdict, report.failed, report.failed_ues.len()), (Verdict::Fail, 8, 5));
    let ue = &report.failed_ues[0];
    assert!(ue.failure.cause.contains("rejected with cause"), "{ue:?}");
    assert!(ue.last_messages.contains(&"received AttachReject".into()), "{ue:?}");
    assert!(text::junit(&report, None).contains("<failure message=\"8 of 8 UEs failed"));
    assert_eq!(
        run("--ues 8 --max-failures 100%", &["network.emergency_policy=none"]).verdict,
        Verdict::Pass
    );
}

#[test]
fn ues_that_find_no_cell_run_into_their_deadline_and_the_rest_never_start() {
    let report = run("--ues 100 --window 2 --timeout 3s", &["cells.A.level=off"]);
    let causes =
        Vec::from_iter(report.causes.iter().map(|(cause, count)| (cause.as_str(), *count)));
    assert_eq!(
        causes,
        [("attach: no cell in reach", 6), ("start: no UE before it got through for too long", 94)]
    );
}

#[test]
fn a_ue_whose_release_never_comes_is_not_completed() {
    let (report, _) = run_with("--ues 1 --hold 1s", &[], |bench| {
        let Network::Simulated(simulation) = bench.network else { unreachable!() };
        let (mut to_ue, last) = (0, messages_to_one_ue());
        simulation.intercept(move |_, message| {
            to_ue += usize::from(message.to.role == Role::Ue);
            message.to.role != Role::Ue || to_ue != last
        });
    });
    assert_eq!(
        Vec::from_iter(report.causes.keys()),
        ["detach: the network did not release the connection (T3440)"]
    );
}

fn messages_to_one_ue() -> usize {
    let count = std::rc::Rc::new(std::cell::Cell::new(0));
    run_with("--ues 1 --hold 1s", &[], |bench| {
        let (Network::Simulated(simulation), count) = (&mut *bench.network, count.clone()) else {
            unreachable!()
        };
        simulation.intercept(move |_, message| {
            count.set(count.get() + usize::from(message.to.role == Role::Ue));
            true
        });
    });
    count.get()
}

#[test]
fn every_call_of_a_cell_that_goes_off_has_speech_again() {
    for more in ["--rat lte", "--rat nr", "--rat lte --usim valid", "--rat nr --usim valid"] {
        let report =
            run(&format!("--ues 30 --flow call --cells 3 --outage {more}"), &["replicas.ran=2"]);
        assert_clean(&report, 30);
        let outage = report.outage.unwrap();
        assert_eq!((outage.calls, outage.in_a_call_again), (10, 10), "{more}");
        assert!(outage.interruption_ms.p50 >= 1_000.0, "T310 comes first");
    }
}

#[test]
fn handovers_are_done_only_where_the_target_admits_them() {
    for rat in ["lte", "nr"] {
        let report =
            run(&format!("--ues 10 --flow call --hold 3s --handover-rate 10 --rat {rat}"), &[]);
        assert_clean(&report, 10);
        let handovers = report.handovers.as_ref().unwrap();
        assert!(handovers.done >= 29 && handovers.done == handovers.calls, "{handovers:?}");
        assert!(counts(&report, Counter::HandoversCompleted).contains(&handovers.done));
    }
    let closed = ["cells.A.admits_handover=false", "cells.B.admits_handover=false"];
    let report = run("--ues 4 --flow call --hold 3s --handover-rate 10", &closed);
    assert_eq!((report.verdict, report.completed), (Verdict::Fail, 4));
    assert_eq!(report.handovers.map(|it| (it.calls, it.done)), Some((4, 0)));
}

#[test]
fn only_sampled_ues_are_traced_and_each_from_first_to_last() {
    let (report, mut sample) =
        run_with("--ues 40 --flow call --window 4 --hold 1s --sample 4", &[], |_| {});
    assert_clean(&report, 40);
    let frames = sample.take_frames();
    let ues: BTreeSet<_> = frames.iter().map(|frame| frame.ue.unwrap().0).collect();
    assert_eq!(Vec::from_iter(ues), [0, 10, 20, 30]);
    for name in ["RRCConnectionRequest", "INVITE", "BYE", "RRCConnectionRelease"] {
        assert_eq!(frames.iter().filter(|frame| frame.title() == name).count(), 4, "{name}");
    }
    let ids: BTreeSet<_> = each_span(&sample.spans).map(|span| &span.span_id).collect();
    let orphans = each_span(&sample.spans).filter(|span| !ids.contains(&span.parent_span_id));
    assert_eq!((orphans.count(), sample.report().trace_ids.len()), (4, 4));
}

#[test]
fn an_interrupt_fails_the_ues_that_were_due_and_no_others() {
    let interrupt = |bench: &mut Bench<'_>| bench.interrupted.store(true, Ordering::Relaxed);
    let (report, _) = run_with("--ues 1000 --rate 100 --hold 30min", &[], interrupt);
    assert_eq!((report.verdict, report.offered, report.failed), (Verdict::Error, 6, 6));
}

#[test]
fn the_ues_of_a_lost_host_are_all_accounted_for() {
    let plan = Plan::new(&parse("--ues 100").unwrap(), &Settings::default(), ONE_OF_EACH).unwrap();
    let host = Address { role: Role::Ue, instance: 0 };
    let (mut ledger, mut tally) = (Ledger::new(&[host], &plan.shares, Time(0)), Tally::default());
    (tally.flows[0].offered, tally.flows[0].completed) = (30, 20);
    ledger.hear(host, Progress { tally, ..Progress::default() }, Time(1));
    ledger.write_off(host, "lost", true);
    let attach = &ledger.tally.flows[0];
    assert_eq!(
        (attach.offered, attach.completed, attach.failed, ledger.is_done()),
        (100, 20, 80, true)
    );
}

/// The report of a timed test whose one host has told this, and is then lost or not.
fn report_of(tally: Tally, is_lost: bool) -> LoadReport {
    report_with("--duration 10min --max-failures 1%", tally, is_lost)
}

fn report_with(line: &str, tally: Tally, is_lost: bool) -> LoadReport {
    let options = parse(line).unwrap();
    let plan = Plan::new(&options, &Settings::default(), ONE_OF_EACH).unwrap();
    let host = Address { role: Role::Ue, instance: 0 };
    let mut ledger = Ledger::new(&[host], &plan.shares, Time(0));
    ledger.hear(host, Progress { tally, done: !is_lost, ..Progress::default() }, Time(1));
    ledger.write_off(host, "lost", true);
    LoadReport::new(&options, &plan, ledger, None, None)
}

#[test]
fn a_test_that_loses_every_host_does_not_pass_on_the_ues_before_that() {
    let verdicts = [false, true].map(|is_lost| {
        let mut tally = Tally::default();
        (tally.flows[0].offered, tally.flows[0].completed) = (1000, 999);
        report_of(tally, is_lost).verdict
    });
    assert_eq!(verdicts, [Verdict::Pass, Verdict::Error]);
}

#[test]
fn a_generator_that_starts_ues_late_is_named_as_the_limit() {
    let is_named = [9, 11].map(|late_ms| {
        let mut tally = Tally::default();
        tally.start_lag.record(Duration::from_millis(late_ms));
        text::summary(&report_of(tally, false)).contains("The generator was the limit")
    });
    assert_eq!(is_named, [false, true]);
}

/// `before_trial` is given each trial's number.
fn search(line: &str, settings: &[&str], before_trial: fn(&Bench<'_>, u64)) -> LoadReport {
    let first = search::first_trial(&parse(&format!("--find-rate --duration 1s {line}")).unwrap());
    let find = |bench: &mut Bench<'_>| {
        let run = |trial: &Options| {
            before_trial(bench, bench.seed);
            bench.run(trial)
        };
        search::find_rate(&first, run, |_| {}).unwrap()
    };
    on_bench(settings, find).0
}

#[test]
fn a_search_tells_a_threshold_from_a_lack_of_room() {
    let slow = search("--rate 40 --window 1", &[], |_, _| {});
    let found = slow.search.unwrap();
    assert!(found.rate == slow.setup.rate && found.limited_by.is_none(), "{found:?}");
    assert!(found.trials.iter().any(|trial| trial.verdict == Verdict::Fail));

    let few = search("--rate 4", &["ue.imei=99999999999990"], |_, _| {});
    assert_eq!((few.verdict, few.completed), (Verdict::Pass, 10));
    assert!(text::summary(&few).contains("there are 10 IMEIs"), "{}", text::summary(&few));
}

#[test]
fn an_interrupted_search_reports_its_best_trial() {
    let report = search("--rate 4", &[], |bench, trial| {
        bench.interrupted.store(trial == 3, Ordering::Relaxed)
    });
    assert_eq!((report.verdict, report.completed), (Verdict::Error, 8));
    assert_eq!(report.search.unwrap().rate, Some(8.0));
}

#[test]
fn listed_subscribers_are_the_ones_that_attach() {
    let list = [
        "subscribers.list.001010000000777.k=000102030405060708090a0b0c0d0e0f",
        "subscribers.list.001019999999999.k=ff0102030405060708090a0b0c0d0e0f",
    ];
    assert_clean(&run("--ues 6 --mix attach=2,ordinary=1", &list), 6);
}

#[test]
fn what_there_is_no_room_for_is_refused_with_the_limit() {
    let refusal = |line, settings: &[&str], memory| {
        let settings = Layers::from_assignments(settings).unwrap().resolve().unwrap();
        let plan = Plan::new(&parse(line).unwrap(), &settings, Size { memory, ..ONE_OF_EACH });
        plan.err().map(|mistake| mistake.to_string()).unwrap_or_default()
    };
    let one = "subscribers.list.001010000000777.k=000102030405060708090a0b0c0d0e0f";
    for (line, settings, memory, expected) in [
        ("--ues 1048575", &[][..], None, "the address pool holds 1048574"),
        ("--ues 600000 --flow call --usim valid", &[], None, "the address pool holds 524287"),
        ("--ues 11", &["ue.imei=99999999999990"], None, "there are 10 IMEIs"),
        ("--ues 3 --usim valid", &["ue.imsi=001019999999998"], None, "has 2 IMSIs"),
        ("--ues 2 --flow ordinary", &[one], None, "there are 1 subscribers"),
        ("--ues 30000 --keep", &[], Some(100_000_000), "holds 25000 at once"),
        ("--rate 1e30 --duration 1s", &[], None, "a test has at most"),
        ("--ues 9 --arrival ramp", &[], None, "needs --rate"),
        ("--ues 9 --flow call --outage --cells 1", &[], None, "at least 2"),
    ] {
        let said = refusal(line, settings, memory);
        assert!(said.contains(expected), "{line}: {said}");
    }
    assert_eq!(refusal("--ues 30000", &[], Some(100_000_000)), "");
    for line in
        ["--ues 0", "--ues -1", "--ues 1 --rate 0", "--ues 1 --rate nan", "--ues 1 --cells 501"]
    {
        assert!(parse(line).unwrap_err().to_string().contains("expected a"), "{line}");
    }
}
