use std::collections::BTreeSet;
use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use serde_json::{Value as Json, json};

use crate::{CALL, Desk, interrupt, start};

fn list(value: &Json) -> impl Iterator<Item = &Json> {
    value.as_array().unwrap().iter()
}

#[test]
fn a_failed_step_exits_1_and_every_report_says_what_came() {
    let desk = Desk::with(&[("call.yaml", CALL)]);
    let ended = desk.run("run call.yaml --simulate --set ue.fault=normal-cause");
    let difference = "establishment_cause is mo-signalling, and should be emergency";
    assert_eq!(ended.status, Some(1));
    assert!(ended.out.contains(difference) && !ended.out.contains('\x1b'), "{}", ended.out);

    let scenario = &desk.json("mayday-out/report.json")["scenarios"][0];
    let steps: Vec<_> =
        list(&scenario["steps"]).map(|step| json!([step["id"], step["verdict"]])).collect();
    let expected =
        json!([["1", "pass"], ["2", "pass"], ["3", "fail"], ["4-5", "not run"], ["6", "not run"]]);
    assert_eq!((json!(steps), &scenario["purposes"][0]["verdict"]), (expected, &json!("fail")));
    assert_eq!(scenario["steps"][2]["differences"][0]["actual"], "mo-signalling");
    assert_eq!(scenario["steps"][3]["steps"][1]["id"], "5");

    let junit = fs::read_to_string(desk.path("mayday-out/junit.xml")).unwrap();
    assert!(
        junit.contains(
            "name=\"3: &lt;Asks&gt; &amp; &quot;waits&quot;\" time=\"0.000\">\n      <failure"
        ),
        "{junit}"
    );
    assert!(junit.contains("tests=\"5\" failures=\"1\" errors=\"0\" skipped=\"2\""), "{junit}");
}

#[test]
fn each_live_scenario_is_one_connected_trace_over_the_four_nodes() {
    let desk = Desk::with(&[("call.yaml", CALL)]);
    let ended = desk.run("run call.yaml call.yaml");
    assert_eq!(ended.status, Some(0), "{}{}", ended.out, ended.err);
    for name in ["call", "call-2"] {
        let trace = desk.json(&format!("mayday-out/{name}/trace.json"));
        let services: Vec<_> = list(&trace["resourceSpans"]).collect();
        let spans: Vec<_> =
            services.iter().flat_map(|service| list(&service["scopeSpans"][0]["spans"])).collect();
        let all = |key: &str| {
            spans.iter().map(|span| span[key].as_str().unwrap()).collect::<BTreeSet<_>>()
        };
        let scenario = json!({ "key": "scenario", "value": { "stringValue": name } });
        let resources =
            services.iter().flat_map(|service| list(&service["resource"]["attributes"]));
        let names = resources.filter(|pair| pair["key"] == "service.name");
        let names: BTreeSet<_> = names.map(|pair| pair["value"].to_string()).collect();
        assert_eq!((names.len(), all("traceId").len()), (5, 1));
        assert_eq!(all("parentSpanId").difference(&all("spanId")).collect::<Vec<_>>(), [&""]);
        assert!(
            ["Step 2: UE: dial 112", "Step 4-5: In order", "AttachRequest"]
                .iter()
                .all(|name| all("name").contains(name))
        );
        assert!(spans.iter().all(|span| list(&span["attributes"]).any(|pair| *pair == scenario)));
    }
}

#[test]
fn ctrl_c_ends_a_long_wait_and_still_writes_the_report() {
    let desk = Desk::with(&[("long.yaml", "steps: [{ id: 1, wait: 1h }]"), ("call.yaml", CALL)]);
    assert_eq!(interrupt(start(&desk, "run long.yaml call.yaml --real-time")), Some(130));
    let report = desk.json("mayday-out/report.json");
    assert_eq!(
        list(&report["scenarios"]).map(|one| &one["verdict"]).collect::<Vec<_>>(),
        ["error", "error"]
    );
}

#[test]
fn a_network_that_is_up_serves_a_run_and_one_that_is_gone_exits_3() {
    let desk = Desk::with(&[("call.yaml", CALL)]);
    let up = start(&desk, "up --set node.token=secret");
    let copied = fs::copy(desk.path("mayday-out/network.toml"), desk.path("network.toml"));
    let run = || desk.run("run call.yaml --config network.toml --set node.token=secret");
    let served = run();
    assert_eq!((interrupt(up), copied.is_ok()), (Some(0), true));
    assert_eq!(served.status, Some(0), "{}{}", served.out, served.err);
    assert!(!desk.path("mayday-out/network.toml").exists());
    assert_eq!(run().status, Some(3));
    assert_eq!(desk.json("mayday-out/report.json")["scenarios"][0]["verdict"], "error");
}

#[test]
#[ignore = "needs tshark"]
fn both_drivers_capture_the_same_messages_and_tshark_reads_them_all() {
    let desk = Desk::with(&[(
        "call.yaml",
        &CALL
            .replace("RRCConnectionRequest", "rrc")
            .replace("establishment_cause: emergency", "channel: ccch"),
    )]);
    for settings in ["cells.A.rat=lte", "cells.A.rat=nr", "ue.dhcp=true --set ue.pdn_type=ipv4v6"] {
        let [live, simulated] = ["--out live", "--out simulated --simulate"].map(|driver| {
            let ended = desk.run(&format!("run call.yaml --set {settings} {driver}"));
            assert_eq!(ended.status, Some(0), "{}{}", ended.out, ended.err);
            let capture = desk.path(driver.split(' ').nth(1).unwrap()).join("call/capture.pcapng");
            let fields = [
                "exported_pdu.prot_name",
                "exported_pdu.exported_pdu",
                "frame.comment",
                "sip.Method",
            ];
            mayday_dissector::dissect_file(&capture, &fields)
        });
        let messages = |frames: &[mayday_dissector::Frame]| -> Vec<_> {
            let mut all: Vec<_> =
                frames.iter().map(|frame| frame.get("exported_pdu.exported_pdu")).collect();
            all.sort();
            all
        };
        assert_eq!(messages(&live), messages(&simulated), "{settings}");
        assert!(live.iter().all(|frame| frame.errors.is_empty()), "{settings}: {live:#?}");
        let has = |field, value: &str| live.iter().any(|frame| frame.get(field).contains(value));
        assert!(
            ["ccch", "nas-", "ap", "diameter", "rtp"]
                .iter()
                .all(|name| has("exported_pdu.prot_name", name))
        );
        assert!(has("sip.Method", "INVITE") && has("frame.comment", "cell A, UE ue, step 3"));
    }
}

#[test]
fn a_node_that_dies_ends_the_run_with_status_3_and_its_name() {
    let desk = Desk::with(&[("long.yaml", "steps: [{ id: 1, wait: 1min }]")]);
    let mut run = start(&desk, "run long.yaml --real-time");
    let threads = fs::read_dir(format!("/proc/{}/task", run.id())).unwrap();
    let children =
        threads.filter_map(|it| fs::read_to_string(it.ok()?.path().join("children")).ok());
    let children = children.collect::<String>();
    let is_core = |pid: &&str| {
        fs::read_to_string(format!("/proc/{pid}/cmdline")).unwrap().ends_with("node\0core\0")
    };
    let core = children.split_whitespace().find(is_core).unwrap();
    Command::new("sh").args(["-c", &format!("kill -KILL {core}")]).status().unwrap();
    assert_eq!(run.wait().unwrap().code(), Some(3));
    let error = desk.json("mayday-out/report.json")["scenarios"][0]["error"].to_string();
    assert!(error.contains("the core node"), "{error}");
}

#[test]
fn ctrl_c_ends_a_load_test_whose_report_accounts_for_every_ue() {
    let desk = Desk::with(&[]);
    let mut command = desk.command("load --rate 20 --duration 1min");
    let mut load = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let progress = BufReader::new(load.stderr.as_mut().unwrap()).lines().next().unwrap().unwrap();
    assert_eq!(interrupt(load), Some(130));
    assert!(progress.contains(" offered, ") && !progress.contains('\x1b'), "{progress}");
    let report = &desk.json("mayday-out/report.json")["load"];
    let [offered, completed, failed] =
        ["offered", "completed", "failed"].map(|count| report[count].as_u64().unwrap());
    assert!(offered > 0 && offered == completed + failed, "{report}");
}

#[test]
fn check_gives_a_capture_the_status_that_its_run_had() {
    let desk = Desk::with(&[]);
    for (settings, status, verdict) in
        [("", 0, "pass"), (" --set ue.fault=normal-cause", 1, "fail")]
    {
        desk.run(&format!("run lte-no-usim --simulate --out run{settings}"));
        let ended = desk.run("check run/lte-no-usim/capture.pcapng lte-no-usim");
        assert_eq!(ended.status, Some(status), "{}{}", ended.out, ended.err);
        assert_eq!(desk.json("mayday-out/report.json")["scenarios"][0]["verdict"], verdict);
    }
}

#[test]
fn a_load_test_whose_settings_a_running_node_refuses_exits_3() {
    let (desk, taken) = (Desk::with(&[]), std::net::UdpSocket::bind("127.0.0.1:0").unwrap());
    let up = start(&desk, "up");
    let listen = format!("ims.sip_listen={}", taken.local_addr().unwrap());
    let load = "load --rate 10 --duration 2s --config mayday-out/network.toml --out load";
    let ended = desk.run(&format!("{load} --set {listen}"));
    assert_eq!((interrupt(up), ended.status), (Some(0), Some(3)), "{}", ended.out);
    assert!(ended.err.contains("cannot serve the run: ims.sip_listen"), "{}", ended.err);
}

/// RFC 3261 8.1.1.4: a PSAP would take a repeated Call-ID for a retransmission.
#[test]
fn an_outside_psap_sees_a_new_call_id_in_each_run_unless_the_seed_is_given() {
    const DIAL: &str = "
config: { ue.usim: none }
allow: [rrc, ip]
steps: [{ do: switch-on }, { dial: 112 }, { expect: INVITE }, { wait: 1s }]";
    let desk = Desk::with(&[("dial.yaml", DIAL)]);
    let call_ids = |arguments: &str| {
        let psap = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
        let next_hop = psap.local_addr().unwrap();
        let ended = desk.run(&format!("run {arguments} --set ims.next_hop={next_hop}"));
        assert_eq!(ended.status, Some(0), "{}{}", ended.out, ended.err);
        psap.set_nonblocking(true).unwrap();
        let mut buffer = [0; 4096];
        let next = || {
            let length = psap.recv(&mut buffer).ok()?;
            Some(mayday_sip::Message::parse(&buffer[..length]).unwrap().call_id.to_owned())
        };
        std::collections::BTreeSet::from_iter(std::iter::from_fn(next))
    };
    let first = call_ids("dial.yaml dial.yaml");
    let seed = desk.json("mayday-out/report.json")["seed"].clone();
    assert!(first.len() == 2 && first.is_disjoint(&call_ids("dial.yaml")), "{first:?}");
    assert_eq!(call_ids(&format!("dial.yaml dial.yaml --seed {seed}")), first);
}

#[test]
fn a_star_picks_built_in_scenarios_and_must_match_one() {
    let desk = Desk::with(&[]);
    assert!(desk.run("run *-no-usim --simulate").out.contains("2 of 2 passed"));
    let refused = desk.run("run none-* --simulate");
    assert!(refused.status == Some(2) && refused.err.contains("no built-in scenario matches"));
}
