//! A UE is completed only if its flow did all that it promises, and a test passes only if it did.

use mayday_common::Route;

use super::*;

const RATS: [&str; 2] = ["lte", "nr"];
const WRONG_KEY: &str = "ue.k=000102030405060708090a0b0c0d0e0f";

#[track_caller]
fn assert_all_fail(report: &LoadReport, cause: &str) {
    let summary = text::summary(report);
    assert_eq!((report.verdict, report.completed), (Verdict::Fail, 0), "{summary}");
    assert!(report.causes.keys().all(|it| it.contains(cause)), "{summary}");
}

fn failed_checks(report: &LoadReport) -> Vec<&str> {
    let failed = report.checks.iter().filter(|check| check.verdict == Verdict::Fail);
    failed.map(|check| check.name).collect()
}

#[test]
fn a_flow_that_leaves_out_a_part_is_not_completed() {
    for rat in RATS {
        let ecall = format!("--ues 3 --flow ecall --rat {rat}");
        assert_all_fail(&run(&ecall, &["ue.fault=no-msd"]), "acknowledged no MSD");
        assert_all_fail(&run(&ecall, &["ims.acknowledge_msd=false"]), "acknowledged no MSD");
    }
    let report = run("--ues 3 --flow call --rat nr", &["ue.fault=no-modification-complete"]);
    assert_all_fail(&report, "speech bearer was not completed");
}

#[test]
fn a_usim_that_falls_back_to_null_keys_fails_unless_that_is_allowed_and_is_then_counted() {
    for (rat, flow) in RATS.into_iter().flat_map(|rat| [(rat, "attach"), (rat, "call")]) {
        let line = format!("--ues 3 --usim valid --rat {rat} --flow {flow}");
        assert_all_fail(&run(&line, &[WRONG_KEY]), "null keys");
        let allowed = run(&format!("{line} --allow-null-keys"), &[WRONG_KEY]);
        assert_eq!((allowed.verdict, allowed.completed, allowed.null_keys), (Verdict::Pass, 3, 3));
        assert!(text::summary(&allowed).contains("3 of 3 UEs completed, 3 UEs with null keys"));
        assert_eq!(run(&line, &[]).null_keys, 0);
    }
}

#[test]
fn a_call_whose_bye_is_never_answered_is_not_completed() {
    for rat in RATS {
        let (report, _) =
            run_with(&format!("--ues 3 --flow call --hold 1s --rat {rat}"), &[], |bench| {
                let Network::Simulated(simulation) = bench.network else { unreachable!() };
                simulation.intercept(|_, message| {
                    let is_bye = message.envelope.bytes.windows(8).any(|it| it == b"BYE sip:");
                    !(message.to.role == Role::Ims && is_bye)
                });
            });
        assert_all_fail(&report, "release: no answer to BYE");
    }
}

#[test]
fn handovers_that_fail_fail_the_test() {
    for rat in RATS {
        let line = format!("--ues 6 --flow call --hold 3s --handover-rate 20 --rat {rat}");
        let report = run(&line, &["ue.fault=fail-handover"]);
        assert_eq!((failed_checks(&report), report.completed), (vec!["handovers"], 6));
        assert_eq!(report.handovers.unwrap().done, 0);
    }
}

#[test]
fn an_outage_that_hits_no_call_fails_the_test() {
    let report = run("--ues 1 --flow call --cells 2 --outage --outage-cell 2", &[]);
    assert_eq!((failed_checks(&report), report.completed), (vec!["outage"], 1));
}

#[test]
fn calls_that_were_dialled_again_are_shown_and_can_fail_the_test() {
    let report = |line: &str| {
        let mut tally = Tally { redialled: 99, ..Tally::default() };
        let calls = tally.flow(Flow::Call);
        (calls.offered, calls.completed) = (600, 600);
        report_with(&format!("--ues 600 --flow call{line}"), tally, false)
    };
    let free = report("");
    for text in [text::summary(&free), text::junit(&free, None)] {
        assert!(
            text.contains("600 of 600 UEs completed, 99 calls cut and dialled again"),
            "{text}"
        );
    }
    let verdicts =
        ["", " --max-redials 17%", " --max-redials 16%"].map(|line| report(line).verdict);
    assert_eq!(verdicts, [Verdict::Pass, Verdict::Pass, Verdict::Fail]);
}

#[test]
fn the_nodes_warnings_are_counted_by_kind_though_no_ue_is_traced() {
    let (report, _) = run_with("--ues 4 --timeout 1s", &[], |bench| {
        let Network::Simulated(simulation) = bench.network else { unreachable!() };
        simulation.intercept(|_, message| {
            let is_signalling = matches!(message.envelope.route, Route::Signalling { .. });
            if is_signalling && message.envelope.bytes.starts_with(INITIAL_UE_MESSAGE) {
                message.envelope.bytes.truncate(6);
            }
            true
        });
    });
    let (kind, count) = report.warnings.iter().find(|it| it.0.starts_with("core: ")).unwrap();
    assert_eq!(*count, 4, "{:?}", report.warnings);
    assert!(text::summary(&report).contains(&format!("4 warnings from {kind}")));
    assert!(text::junit(&report, None).contains("4 core: "));
}

/// An initiating message with procedure code 12 (TS 36.413 9.3.6).
const INITIAL_UE_MESSAGE: &[u8] = &[0, 12];

#[test]
fn a_test_that_runs_out_of_subscribers_says_so_and_fails() {
    let one = "subscribers.list.001010000000777.k=000102030405060708090a0b0c0d0e0f";
    let report = run("--duration 10s --usim valid", &[one]);
    assert_eq!((failed_checks(&report), report.completed), (vec!["duration"], 1));
    assert!(
        text::summary(&report).contains("before its --duration was over: there are 1 subscribers")
    );
}

#[test]
fn a_generator_that_waited_for_the_network_is_not_blamed() {
    let mut tally = Tally { held_back: 1, ..Tally::default() };
    tally.start_lag.record(Duration::from_secs(1));
    assert!(!report_of(tally, false).generator.was_the_limit);
}

#[test]
fn no_poisson_ue_starts_after_the_duration() {
    for seed in 0..20 {
        let line = "--rate 5 --duration 2s --arrival poisson";
        let (report, _) = run_with(line, &["replicas.ue=2"], |bench| bench.seed = seed);
        assert!(report.offered == 10 && report.seconds < 2.05, "{seed}: {}", report.seconds);
    }
}

#[test]
fn a_hold_that_cannot_last_and_a_flow_with_no_ue_are_refused_beforehand() {
    let refusal = |line| Plan::new(&parse(line).unwrap(), &Settings::default(), ONE_OF_EACH).err();
    for (line, cause) in [
        ("--ues 1 --flow call --hold 25h", "--hold: the IMS ends a call after"),
        ("--ues 1 --hold 54min", "--hold: a UE that is attached for emergency only"),
        (
            "--ues 1 --keep --hold 1h --usim valid",
            "--hold: a UE that is attached for emergency only",
        ),
        ("--ues 10 --mix call=1,ordinary=99", "--mix: of 10 UEs none is in the flow call"),
    ] {
        assert!(refusal(line).unwrap().to_string().starts_with(cause), "{line}");
    }
    for rat in RATS {
        assert_clean(&run(&format!("--ues 1 --hold 53min --rat {rat}"), &[]), 1);
        assert_clean(&run(&format!("--ues 1 --hold 2h --flow call --rat {rat}"), &[]), 1);
    }
}
