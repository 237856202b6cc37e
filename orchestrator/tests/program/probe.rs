//! `mayday probe`.

use super::*;

fn results(report: &Json, system: usize) -> Vec<&str> {
    let checks = report["probe"]["systems"][system]["checks"].as_array().unwrap();
    checks.iter().map(|check| check["result"].as_str().unwrap()).collect()
}

#[test]
fn live_and_simulated_nodes_give_the_same_table_and_the_next_command_removes_its_files() {
    let desk = Desk::with(&[]);
    for mode in ["", " --simulate"] {
        let ended = desk.run(&format!("probe --call{mode}"));
        assert_eq!(ended.status, Some(0), "{}{}", ended.out, ended.err);
        assert!(ended.out.contains("probe: pass; LTE: 12 yes, 0 no, 1 not tried; NR: 12 yes"));
        let report = desk.json("mayday-out/report.json");
        assert_eq!(results(&report, 0), results(&report, 1));
        assert_eq!(report["probe"]["systems"][1]["checks"][11]["trial"], "nr-call");
        assert!(desk.path("mayday-out/nr-call/capture.pcapng").is_file());
    }
    assert_eq!(desk.run("probe --rat umts").status, Some(2));
    assert_eq!(fs::read_dir(desk.path("mayday-out")).unwrap().count(), 0);
}

#[test]
fn a_core_that_lacks_a_feature_exits_1_with_the_cause_and_the_setting() {
    let desk = Desk::with(&[]);
    let ended =
        desk.run("probe --rat nr --ping 192.0.2.77 --set network.emergency_policy=imsi-required");
    assert_eq!(ended.status, Some(1), "{}{}", ended.out, ended.err);
    assert!(ended.out.contains("192.0.2.77 answered no ping"), "{}", ended.out);
    let row =
        ended.out.lines().skip_while(|line| !line.contains("no USIM")).take(2).collect::<String>();
    assert!(
        row.contains("rejected with cause") && row.contains("network.emergency_policy"),
        "{row}"
    );
    assert!(desk.text("mayday-out/junit.xml").contains("<failure message=\"no: rejected"));
    assert!(!ended.out.contains("LTE:") && !desk.path("mayday-out/nr-call").exists());
}

#[test]
fn with_no_association_it_exits_3_and_still_reports() {
    // With its GTP-U port taken the RAN dials nobody, whether or not the kernel has SCTP.
    let _taken = std::net::UdpSocket::bind("127.0.9.1:2152").unwrap();
    let desk = Desk::with(&[]);
    let ended = desk
        .run("probe --rat lte --set ran.outside_core=127.0.9.2 --set ran.local_address=127.0.9.1");
    assert_eq!(ended.status, Some(3), "{}{}", ended.out, ended.err);
    let report = desk.json("mayday-out/report.json");
    assert_eq!(results(&report, 0), [&["no"][..], &["not tried"; 12]].concat());
    assert_eq!(report["probe"]["verdict"], "error");
}

#[test]
fn bad_flags_are_refused_by_name() {
    let desk = Desk::with(&[]);
    for (flags, cause) in [
        ("--ping 10.0.0.1 --set outside.allow=10.45.0.0/16", "--ping: 10.0.0.1 is not"),
        ("--ping 224.0.0.1", "--ping: 224.0.0.1 is not"),
        ("--ping gateway", "invalid IP address"),
        ("--timeout 2min", "from 1ms to 1min"),
        ("--set ran.outside_core=127.0.0.2", "a simulation has no sockets"),
        ("--set cells.A.rat=nr --set cells.A.tac=70000", "give --rat"),
    ] {
        let ended = desk.run(&format!("probe --simulate {flags}"));
        assert!(ended.status == Some(2) && ended.err.contains(cause), "{flags}: {}", ended.err);
    }
}
