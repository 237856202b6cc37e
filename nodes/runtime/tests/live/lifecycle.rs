//! Nodes starting, dying, joining, draining and being watched.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Command, Stdio};
use std::time::Duration;

use mayday_common::{Address, Driver, Pace, Role};
use mayday_runtime::{Change, LocalNetwork, Process, Replicas};
use nix::sys::signal::Signal;
use nix::unistd::{Pid, getpgid};
use serde_json::{Value, json};

use crate::bench::*;
use crate::toy::script;

pub fn a_node_that_cannot_start_is_named_with_its_last_words() {
    let launch = |role, _| {
        let tls =
            (role == Role::Core).then_some(json!({ "cert": "/absent.pem", "key": "/absent.key" }));
        part(json!([role, { "tls": tls }, {}]))
    };
    let words = ["the core node (replica 0) could not start", "status: 3", "/absent.pem"];
    assert_fails(LocalNetwork::start(launch, Replicas::default(), 1), &words);
}

pub fn a_node_that_dies_is_named() {
    let (mut network, nodes) = local_run(Replicas::default(), 1, Pace::RealTime);
    signal(nodes.pids()[3].1, Signal::SIGKILL);
    let words = ["lost the ims node (replica 0)", "SIGKILL"];
    assert_fails(network.poll(network.now() + Duration::from_secs(60)), &words);
    assert_fails(nodes.check(), &words);
}

pub fn children_end_with_a_killed_parent() {
    let mut parent = part(Value::Null).stdout(Stdio::piped()).spawn().unwrap();
    let line = BufReader::new(parent.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let children = serde_json::from_str::<[i32; 4]>(&line).unwrap().map(Pid::from_raw);
    let groups = children.map(|child| getpgid(Some(child)).unwrap());
    parent.kill().unwrap();
    parent.wait().unwrap();
    assert_eq!(groups, children, "a terminal's Ctrl-C would reach them");
    let runs = |child: &Pid| {
        let state = std::fs::read_to_string(format!("/proc/{child}/stat")).unwrap_or_default();
        getpgid(Some(*child)).is_ok() && !state.contains(") Z")
    };
    eventually("the children's end", || !children.iter().any(runs));
}

pub fn a_restarted_replica_gets_its_position_back_and_a_new_one_joins() {
    let ([_, first, _core, _ims], mut endpoints) = deployment(json!({}));
    let upstream = endpoints.clone();
    let ran = |options| Standalone::start(Role::Ran, options, upstream.clone());
    let (second, third) = (ran(json!({ "replica": 4 })), ran(json!({ "replica": 2 })));
    let addresses = [first.address, second.address, third.address];
    endpoints["ran"] = json!(addresses);
    let ue = Standalone::start(Role::Ue, json!({}), endpoints.clone());
    endpoints["ue"] = json!(ue.address);
    let mut network = begun(connect(&endpoints).unwrap(), Pace::RealTime);
    network.tolerate_losses(true);

    drop((second, third));
    eventually("both losses", || {
        network.poll(network.now()).unwrap();
        network.instances(Role::Ran) == [RAN]
    });
    assert!(matches!(network.take_changes()[..], [Change::Lost { .. }, Change::Lost { .. }]));
    let joining = [(4, addresses[1], "(2, 3)"), (9, addresses[2], "(3, 3)")];
    let _replicas = joining.map(|(replica, listen, position)| {
        let node = ran(json!({ "replica": replica, "listen": listen }));
        let (role, instance) = (Role::Ran, Address { instance: replica, ..RAN });
        hear(&mut network, &format!("ue-0: up {instance}"));
        network.command(instance, script("position", 0), None).unwrap();
        hear(&mut network, &format!("{instance}: position {position}"));
        let joined =
            Change::Joined { process: Process { role, replica }, instances: vec![instance] };
        assert_eq!(network.take_changes(), [joined]);
        node
    });
    network.settle(network.now()).unwrap();
    network.command(UE, script("send", 30), None).unwrap();
    hear(&mut network, "ue-0: echoed");
    assert_eq!(contexts(&mut network, Role::Ran, "relayed"), [20, 20, 20]);
}

pub fn clashing_and_excess_replicas_are_refused() {
    let ([_ue, _ran, _core, ims], mut endpoints) = deployment(json!({}));
    let twin = Standalone::start(Role::Ims, json!({}), json!({}));
    endpoints["ims"] = json!([ims.address, twin.address]);
    assert_fails(connect(&endpoints), &["two ims nodes are replica 0", &twin.address.to_string()]);
    let dialler = Standalone::start(Role::Core, json!({ "replica": 1 }), endpoints);
    dialler.logged("two ims nodes are replica 0");

    let options = json!({ "listen": "127.0.0.1:0", "replica": 8, "shards": 2 });
    let excess = part(json!([Role::Core, options, {}])).output().unwrap();
    assert!(String::from_utf8_lossy(&excess.stderr).contains("at most 16 core instances"));
}

pub fn sigterm_turns_readiness_off_and_waits_for_calls() {
    let ([_, _ran, mut core, _ims], mut endpoints) = deployment(json!({ "grace": "1h" }));
    let mut ue = Standalone::start(Role::Ue, json!({ "grace": "500ms" }), endpoints.clone());
    endpoints["ue"] = json!(ue.address);
    let mut network = begun(connect(&endpoints).unwrap(), Pace::RealTime);
    network.tolerate_losses(true);
    for node in [UE, CORE] {
        network.command(node, script("call", 1), None).unwrap();
    }
    network.settle(network.now()).unwrap();
    assert!(core.is_serving(""));

    signal(core.child.id(), Signal::SIGTERM);
    hear(&mut network, "core-0: Drain");
    signal(ue.child.id(), Signal::SIGTERM);
    assert!(ue.ending().success());
    ue.logged("the grace period ended");
    assert!(!core.is_serving("") && core.is_serving("liveness"));
    network.command(CORE, script("call", 0), None).unwrap();
    assert!(core.ending().success());
}

fn metrics_after_traffic() -> String {
    let (nodes, endpoints) = deployment(json!({ "metrics_listen": "127.0.0.1:0", "shards": 2 }));
    let mut network = begun(connect(&endpoints).unwrap(), Pace::Skipping);
    network.command(UE, script("send", 7), None).unwrap();
    network.settle(network.now()).unwrap();
    let mut scrape = TcpStream::connect(nodes[0].logged_address("serving metrics")).unwrap();
    scrape.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
    let mut page = String::new();
    scrape.read_to_string(&mut page).unwrap();
    page.split_once("\r\n\r\n").unwrap().1.to_owned()
}

pub fn metrics_count_what_the_shards_did() {
    let page = metrics_after_traffic();
    for wanted in [
        r#"mayday_calls_total{shard="ue-0",result="answered"} 7"#,
        r#"mayday_calls_total{shard="ue-1",result="answered"} 0"#,
        r#"mayday_call_setup_seconds_bucket{shard="ue-0",le="0.002"} 0"#,
        r#"mayday_call_setup_seconds_bucket{shard="ue-0",le="+Inf"} 7"#,
        r#"mayday_contexts{shard="ue-0",kind="relayed"} 14"#,
        r#"mayday_send_queue_bytes{peer="ran-0"} 0"#,
    ] {
        assert!(page.lines().any(|line| line == wanted), "{wanted} is not in:\n{page}");
    }
}

pub fn promtool_accepts_the_metrics() {
    let mut promtool =
        Command::new("promtool").args(["check", "metrics"]).stdin(Stdio::piped()).spawn().unwrap();
    promtool.stdin.take().unwrap().write_all(metrics_after_traffic().as_bytes()).unwrap();
    assert!(promtool.wait().unwrap().success());
}
