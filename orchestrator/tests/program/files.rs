//! What the commands leave in the output folder, and what they take away.

use std::collections::BTreeSet;
use std::fs;
use std::io::Read;
use std::net::TcpListener;
use std::process::{Command, Stdio};

use serde_json::json;

use crate::{CALL, Desk, interrupt, signal, start};

const KEY: &str = "000102030405060708090a0b0c0d0e0f";
const LONG: (&str, &str) = ("long.yaml", "steps: [{ id: 1, wait: 1h }]");

/// Every file under the output folder.
fn left(desk: &Desk) -> Vec<String> {
    let found = Command::new("find")
        .args([".", "-type", "f"])
        .current_dir(desk.path("mayday-out"))
        .output();
    let names = String::from_utf8(found.unwrap().stdout).unwrap();
    BTreeSet::from_iter(names.lines().map(|name| name[2..].to_owned())).into_iter().collect()
}

#[test]
fn no_verdict_outlives_a_new_attempt_and_no_file_of_the_users_goes() {
    let desk = Desk::with(&[("call.yaml", CALL)]);
    let closed = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let endpoints =
        ["ue", "ran", "core", "ims"].map(|role| format!("endpoints.{role}: {closed}\n"));
    fs::write(desk.path("gone.yaml"), endpoints.concat()).unwrap();
    for (attempt, status) in [
        ("run missing.yaml", 2),
        ("run --no-such-flag", 2),
        ("run call.yaml --set ue.falt=none", 2),
        ("check missing.pcap call.yaml", 2),
        ("load --ues 0", 2),
        ("load --ues 1 --config gone.yaml", 3),
    ] {
        assert_eq!(desk.run("run call.yaml lte-no-usim --simulate").status, Some(0));
        fs::create_dir_all(desk.path("mayday-out/saved")).unwrap();
        for copy in ["saved/capture.pcapng", "call/mine.pcapng"] {
            fs::copy(
                desk.path("mayday-out/call/capture.pcapng"),
                desk.path("mayday-out").join(copy),
            )
            .unwrap();
        }
        assert_eq!(desk.run(attempt).status, Some(status), "{attempt}");
        assert_eq!(left(&desk), ["call/mine.pcapng", "saved/capture.pcapng"], "{attempt}");
    }
}

#[test]
fn a_file_of_someone_elses_with_a_reports_name_is_neither_deleted_nor_written_over() {
    let desk = Desk::with(&[("call.yaml", CALL), ("junit.xml", "<testsuites name=\"pytest\"/>")]);
    assert_eq!(desk.run("run missing.yaml --out .").status, Some(2));
    assert!(desk.text("junit.xml").contains("pytest"));
    assert!(desk.run("run call.yaml --simulate --out .").err.contains("junit.xml.kept-1"));
    assert!(
        desk.text("junit.xml.kept-1").contains("pytest") && desk.text("junit.xml").contains("call")
    );
}

#[test]
fn the_captures_of_a_run_can_be_checked_where_they_lie_and_go_with_the_next_run() {
    let desk = Desk::with(&[("call.yaml", CALL)]);
    desk.run("run lte-no-usim nr-no-usim --simulate");
    for name in ["lte-no-usim", "nr-no-usim"] {
        assert_eq!(
            desk.run(&format!("check mayday-out/{name}/capture.pcapng {name}")).status,
            Some(0)
        );
    }
    desk.run("run call.yaml --simulate");
    assert_eq!(
        left(&desk),
        ["call/capture.pcapng", "call/trace.json", "junit.xml", "report.html", "report.json"]
    );
}

#[test]
fn a_second_writer_is_refused_and_what_a_killed_one_left_is_removed() {
    let desk = Desk::with(&[("call.yaml", CALL), LONG]);
    let mut first = start(&desk, "run call.yaml long.yaml --real-time");
    while !desk.path("mayday-out/call/trace.json").exists() {
        assert!(first.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    let second = ["run call.yaml --simulate", "load --ues 1"].map(|command| desk.run(command));
    let has_evidence = desk.path("mayday-out/call/capture.pcapng").exists();
    first.kill().and_then(|()| first.wait()).unwrap();
    for ended in second {
        assert!(
            ended.status == Some(2) && ended.err.contains("another mayday command"),
            "{}",
            ended.err
        );
    }
    assert_eq!((has_evidence, desk.run("load --ues 1 --simulate").status), (true, Some(0)));
    assert_eq!(left(&desk), ["junit.xml", "report.html", "report.json"]);

    let up = start(&desk, "up");
    let again = desk.run("up");
    assert_eq!((interrupt(up), again.status), (Some(0), Some(2)));
}

#[test]
fn on_a_full_disk_the_figures_are_still_printed() {
    let desk = Desk::with(&[("call.yaml", CALL)]);
    for (arguments, figures) in [
        ("run call.yaml call.yaml --simulate", "2 of 2 passed, 12 of 12 steps judged"),
        ("load --ues 5 --simulate --sample 1", "5 offered, 5 completed"),
    ] {
        // With no room for one octet in any file, each write fails as it does on a full disk.
        let script = format!("trap '' XFSZ; ulimit -f 0; exec \"$0\" {arguments}");
        let mut shell = Command::new("/bin/sh");
        shell
            .args(["-c", &script, env!("CARGO_BIN_EXE_mayday")])
            .current_dir(desk.path(""))
            .env_clear();
        let output = shell.output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        assert!(out.contains(figures) && !out.contains("The report is"), "{out}{err}");
        assert!(output.status.code() == Some(2) && err.contains("cannot write"), "{err}");
    }
}

#[test]
fn a_hang_up_ends_a_run_as_ctrl_c_does() {
    let desk = Desk::with(&[LONG]);
    let mut command = Command::new("env");
    // The tests may themselves run under `nohup`.
    command.args([
        "-i",
        "--default-signal=HUP",
        env!("CARGO_BIN_EXE_mayday"),
        "run",
        "long.yaml",
        "--real-time",
    ]);
    let mut run = command
        .current_dir(desk.path(""))
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    run.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    signal(&run, "HUP");
    assert_eq!(run.wait().unwrap().code(), Some(130));
    assert_eq!(desk.json("mayday-out/report.json")["scenarios"][0]["verdict"], "error");
}

#[test]
fn a_second_ctrl_c_ends_an_export() {
    let (desk, collector) = (Desk::with(&[LONG]), TcpListener::bind("127.0.0.1:0").unwrap());
    let line =
        format!("run long.yaml --real-time --otlp http://{}", collector.local_addr().unwrap());
    let mut run =
        desk.command(&line).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    run.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    signal(&run, "INT");
    let _unanswered = collector.accept().unwrap();
    signal(&run, "INT");
    let output = run.wait_with_output().unwrap();
    let err = String::from_utf8(output.stderr).unwrap();
    assert!(
        output.status.code() == Some(130) && err.contains("the export was interrupted"),
        "{err}"
    );
}

#[test]
fn every_report_says_when_how_and_against_what_and_has_no_key() {
    let desk = Desk::with(&[("call.yaml", CALL)]);
    let set =
        format!("--seed 7 --set network.mcc=310 --set subscribers.k={KEY} --set node.token=t0ken");
    for (command, time, nodes) in [
        ("run call.yaml --simulate", "simulated", "simulated"),
        ("run call.yaml", "skipped", "started on this machine"),
        ("run call.yaml --real-time", "real", "started on this machine"),
        ("load --ues 1", "real", "started on this machine"),
    ] {
        assert_eq!(desk.run(&format!("{command} {set}")).status, Some(0));
        let report = desk.json("mayday-out/report.json");
        let said = ["time", "seed", "mayday_version"].map(|key| &report[key]);
        assert_eq!(json!(said), json!([time, 7, env!("CARGO_PKG_VERSION")]));
        assert_eq!(report["settings"], json!({ "network.mcc": "310", "subscribers.k": "(set)" }));
        assert!(report["equipment"]["nodes"].as_str().unwrap().starts_with(nodes));
        let started = report["started"].as_str().unwrap();
        assert!(humantime::parse_rfc3339(started).unwrap().elapsed().is_ok());
        for name in ["report.json", "report.html", "junit.xml"] {
            let text = desk.text(&format!("mayday-out/{name}"));
            assert!(text.contains("network.mcc") && text.contains("mayday_version"), "{name}");
            assert!(!text.contains(KEY) && !text.contains("t0ken"), "{name}");
        }
    }
}

#[test]
fn steps_have_their_times_and_junit_has_unique_names_and_the_reason_in_the_body() {
    let text = "steps: [{ wait: 2s }, { wait: 2s }, { wait: 2s }, { expect: INVITE, within: 1s }]";
    let desk = Desk::with(&[("waits.yaml", text)]);
    desk.run("run waits.yaml --simulate");
    let steps = desk.json("mayday-out/report.json")["scenarios"][0]["steps"].clone();
    let times = [1, 3].map(|at| [&steps[at]["at_seconds"], &steps[at]["seconds"]]);
    assert_eq!(json!(times), json!([[4.0, 2.0], [7.0, 1.0]]));
    let junit = desk.text("mayday-out/junit.xml");
    let cases = junit.split("<testcase ").skip(1).map(|case| case.split('"').nth(3).unwrap());
    assert_eq!(BTreeSet::from_iter(cases).len(), 4, "{junit}");
    assert!(
        junit.contains("\nexpected: INVITE\ncame: nothing")
            && junit.contains("4 of 4 steps judged"),
        "{junit}"
    );
}

#[test]
fn a_capture_that_shows_too_little_is_not_green_anywhere_and_its_cure_is_given() {
    let desk = Desk::with(&[]);
    desk.run("run lte-forbidden-area --simulate --out run");
    let ended = desk.run("check run/lte-forbidden-area/capture.pcapng lte-forbidden-area");
    let (junit, report) = (desk.text("mayday-out/junit.xml"), desk.json("mayday-out/report.json"));
    assert_eq!((ended.status, &report["scenarios"][0]["verdict"]), (Some(1), &json!("not judged")));
    assert!(junit.contains("errors=\"1\"") && report["time"] == "recorded", "{junit}");
    let judged = format!("{} of {} steps judged", report["steps_judged"], report["steps_total"]);
    for text in [ended.out, junit] {
        assert!(
            text.contains("To judge it, capture for longer") && text.contains(&judged),
            "{text}"
        );
    }
}

/// A pipe gives its content once, so a second reading would find it empty.
#[test]
fn a_subscriber_file_is_read_once_for_all_scenarios_set_steps_and_ues() {
    let own = "{ ues: { a: {}, b: {} }, allow: [rrc, ip], steps: [{ set: { ran.inactivity: 5s } }, \
               { ue: b, do: switch-on }, { ue: b, indication: attached }] }";
    let desk = Desk::with(&[
        ("own.yaml", own),
        ("s.csv", &format!("imsi,k\n001010000000001,{KEY}\n001010000000002,{KEY}\n")),
    ]);
    for command in [
        "run own.yaml lte-normal-service nr-emergency-call --out run",
        "check run/lte-normal-service/capture.pcapng lte-normal-service",
        "load --ues 2 --flow ordinary",
    ] {
        let mut cat =
            Command::new("cat").arg(desk.path("s.csv")).stdout(Stdio::piped()).spawn().unwrap();
        let mut command = desk.command(&format!("{command} --set subscribers.file=/dev/stdin"));
        let output = command.stdin(cat.stdout.take().unwrap()).output().unwrap();
        assert!(cat.wait().unwrap().success() && output.status.success(), "{output:?}");
    }
}
