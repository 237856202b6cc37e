//! The driver's contract.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use mayday_common::{Address, Driver, Pace, Role, Run, Time};
use mayday_runtime::telemetry::{Collector, each_span, to_json};
use mayday_runtime::{Access, Change, LiveNetwork, Replicas};

use crate::bench::*;
use crate::toy::script;

const HOUR: Duration = Duration::from_secs(3_600);

fn settle(network: &mut LiveNetwork) -> Vec<String> {
    let mut heard = texts(network.settle(network.now() + HOUR).unwrap());
    heard.sort();
    heard
}

pub fn settling_waits_for_every_message_and_skips_every_wait() {
    let replicas = Replicas { core: 2, ..Replicas::default() };
    let (mut network, _nodes) = local_run(replicas, 2, Pace::Skipping);
    for minute in 1..=100 {
        network.command(UE, script("send in ms", 60_000), None).unwrap();
        assert_eq!(settle(&mut network), [format!("ue-0: echoed at {}", minute * 60)]);
    }
    network.command(UE, script("send", 5_000), None).unwrap();
    assert_eq!(settle(&mut network), ["ue-0: echoed at 6000"]);
    assert_eq!(contexts(&mut network, Role::Ims, "relayed").iter().sum::<usize>(), 5_100);
    assert_eq!(contexts(&mut network, Role::Ran, "upstream"), [4, 4]);
    assert!(settle(&mut network).is_empty());
    assert_eq!(network.now(), Time(0) + Duration::from_secs(6_000) + HOUR);
}

pub fn real_time_fires_no_timer_early() {
    let (mut network, _nodes) = local_run(Replicas::default(), 1, Pace::RealTime);
    let start = network.now();
    network.command(UE, script("send in ms", 200), None).unwrap();
    assert!(settle(&mut network)[0].starts_with("ue-0: echoed"));
    assert!(network.now() - start >= Duration::from_millis(200));
}

pub fn the_spans_of_all_processes_form_one_trace() {
    let (nodes, collector) = (local(Replicas::default(), 1), Collector::new());
    let mut network = nodes.connect(&Access::default(), "a test").unwrap();
    let scenario = collector.open("scenario", None);
    network.begin(Run { cause: scenario.cause(), ..run(Pace::Skipping) }).unwrap();
    assert_eq!(settle(&mut network).len(), 6);
    network.command(UE, script("send", 1), None).unwrap();
    settle(&mut network);
    network.command(UE, script("send in ms", 60_000), scenario.cause()).unwrap();
    settle(&mut network);
    drop(scenario);

    let services = [collector.take(), network.take_spans()].concat();
    let spans: Vec<_> = each_span(&services).collect();
    // The root, six links, the command, its timer, and six hops. The untraced packet made none.
    assert_eq!(spans.len(), 15);
    assert_eq!(spans.iter().map(|span| &span.trace_id).collect::<BTreeSet<_>>().len(), 1);
    for span in &spans[1..] {
        let parent = spans.iter().find(|parent| parent.span_id == span.parent_span_id).unwrap();
        assert!(parent.start_time_unix_nano <= span.start_time_unix_nano);
        assert!(span.start_time_unix_nano <= spans[0].end_time_unix_nano);
    }
    let json = to_json(&services);
    assert!(Role::ALL.iter().all(|role| json.contains(&format!("\"mayday-{role}\""))));
}

pub fn a_panic_rebuilds_only_its_own_shard() {
    let (mut network, _nodes) = local_run(Replicas::default(), 2, Pace::Skipping);
    network.command(UE, script("send", 8), None).unwrap();
    settle(&mut network);
    let before = contexts(&mut network, Role::Core, "relayed");
    let faulty = Address { instance: 1, ..CORE };
    network.command(faulty, script("panic", 0), None).unwrap();
    let mut heard = texts(network.settle(network.now()).unwrap());
    heard.retain(|text| text.starts_with("ran-0"));
    assert_eq!(heard, ["ran-0: down core-1", "ran-0: up core-1"]);
    let panicked = Change::Panicked { instance: faulty, cause: "as told".into() };
    assert_eq!(network.take_changes(), [panicked]);
    assert!(before.iter().all(|&relayed| relayed > 0));
    assert_eq!(contexts(&mut network, Role::Core, "relayed"), [before[0], 0]);
    network.command(UE, script("send", 8), None).unwrap();
    assert_eq!(settle(&mut network), ["ue-0: echoed at 0"]);
}

pub fn one_orchestrator_holds_a_network_and_leaves_it_as_found() {
    let (mut network, nodes) = local_run(Replicas::default(), 1, Pace::Skipping);
    assert_fails(nodes.connect(&Access::default(), "another"), &["ue node", "held by a test"]);
    for _ in 0..20 {
        network.command(UE, script("send", 3), None).unwrap();
        settle(&mut network);
        assert_eq!(contexts(&mut network, Role::Ims, "relayed"), [3]);
        network.end().unwrap();
        assert_eq!(contexts(&mut network, Role::Ims, "relayed"), [0]);
        network.begin(run(Pace::Skipping)).unwrap();
        assert_eq!(settle(&mut network).len(), 6);
    }
    network.command(UE, script("send", 3), None).unwrap();
    settle(&mut network);
    drop(network);
    let mut next = nodes.connect(&Access::default(), "another").unwrap();
    assert_eq!(contexts(&mut next, Role::Ims, "relayed"), [0]);
}

pub fn an_interrupt_ends_the_wait() {
    let (mut network, _nodes) = local_run(Replicas::default(), 1, Pace::RealTime);
    network.interrupt_on(Arc::new(true.into()));
    assert!(network.poll(network.now() + HOUR).unwrap().is_empty());
    assert_fails(network.settle(network.now() + HOUR), &["interrupted"]);
    let usage = network.usage().unwrap();
    assert_eq!(usage.iter().filter(|(_, used)| !used.cpu.is_zero()).count(), 4);
}
