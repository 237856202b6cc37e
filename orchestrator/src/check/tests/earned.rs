//! A capture passes a scenario only if it shows that scenario's purposes met.

use super::*;
use crate::simulate_yaml;

const SIGNALLING: Wire = Wire { has_tunnels: false, ..Wire::PLAIN };
/// S1AP or NGAP, and the SIP beyond the gateway.
const CUT: Wire = Wire { has_plain_sip: true, ..SIGNALLING };

/// A test purpose of each is what only a run can show: a silence of known length, or the UE's screen.
const NEED_A_RUN: [&str; 6] = [
    "access-barred",
    "ecall-only",
    "emergency-cell-choice",
    "emergency-periodic-detach",
    "forbidden-area",
    "test-ecall",
];

fn check_text(capture: &Bytes, text: &str) -> Outcome {
    let file = tempfile::Builder::new().suffix(".yaml").tempfile().unwrap();
    std::fs::write(&file, text).unwrap();
    check(capture, file.path().to_str().unwrap(), &[]).remove(0)
}

#[test]
fn no_built_in_scenario_fails_on_its_own_capture_in_any_form() {
    let mut wrong = Vec::new();
    for name in builtin::scenario_names() {
        let run = simulate(name, &[]).unwrap();
        // Only a run can tell that a PSAP was heard.
        let is_of_hearing = name.starts_with("psap-") && name != "psap-cancel";
        let can_pass = !is_of_hearing && !NEED_A_RUN.iter().any(|end| name.ends_with(end));
        let (own, wire) = (run.capture().unwrap().into(), Wire::PLAIN.capture(&[&run]));
        for (form, capture) in [("own", own), ("wire", wire), ("cut", CUT.capture(&[&run]))] {
            for outcome in check(&capture, name, &[]) {
                let has_purposes = outcome.purposes.iter().all(|it| it.verdict == Verdict::Pass);
                let is_right = match outcome.verdict {
                    Verdict::Pass => has_purposes && can_pass,
                    Verdict::NotJudged => form != "own" || !can_pass,
                    _ => false,
                };
                let Outcome { verdict, failure, not_judged, .. } = outcome;
                wrong.extend(
                    (!is_right)
                        .then(|| format!("{name} {form}: {verdict} {failure:?} {not_judged:?}")),
                );
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
#[ignore = "judges each test case's capture by each other test case, which takes over a minute"]
fn a_built_in_scenarios_capture_passes_no_other_whose_purposes_it_does_not_meet() {
    let names = Vec::from_iter(builtin::scenario_names().filter(|it| !it.starts_with("psap-")));
    let passed_by = |name: &'static str| {
        let capture = CUT.capture(&[&simulate(name, &[]).unwrap()]);
        let passes =
            |other: &str| check(&capture, other, &[]).iter().any(|it| it.verdict == Verdict::Pass);
        let others = names.iter().filter(|&&other| other != name && passes(other));
        Vec::from_iter(others.map(|&other| (name, other)))
    };
    let found = std::thread::scope(|scope| {
        let halves = names.chunks(names.len().div_ceil(2));
        let work =
            |half: &[&'static str]| Vec::from_iter(half.iter().flat_map(|&name| passed_by(name)));
        let threads = Vec::from_iter(halves.map(|half| scope.spawn(move || work(half))));
        Vec::from_iter(threads.into_iter().flat_map(|thread| thread.join().unwrap()))
    });
    // Each is the other scenario's whole call, with a handover in it that comes to nothing.
    let lawful = [
        ("lte-handover-failure", "lte-normal-service"),
        ("nr-handover-failure", "nr-emergency-call"),
    ];
    assert_eq!(found, lawful);
}

#[test]
fn a_call_with_no_usim_is_not_one_whose_hss_was_out_of_reach() {
    let outcome = check(&on_wire(CUT, "lte-no-usim", &[]), "lte-hss-unavailable", &[]).remove(0);
    assert_eq!(outcome.failed_step(), Some("4"));
}

#[test]
fn a_ue_that_is_rejected_under_ciphering_fails_on_what_signalling_shows_in_the_clear() {
    const REFUSED: &str = "
config: { ue.usim: valid }
allow: [nas, rrc, ip]
steps: [{ do: switch-on }, { dial: 112 }, { wait: 1s }]";
    let set = [OTHER_KEY, "network.ciphering=2", "cells.A.csg=1"];
    let mut run = simulate_yaml(REFUSED, &set).unwrap();
    let whole = check(&SIGNALLING.capture(&[&run]), "lte-limited-service", &[]).remove(0);
    assert_eq!(whole.verdict, Verdict::NotJudged);
    assert!(whole.not_judged[0].contains("give the subscriber's keys"), "{:?}", whole.not_judged);

    // The same connection, released before any context is set up.
    let at = |run: &Outcome, title| {
        run.frames.iter().position(|it| it.frame.title().starts_with(title)).unwrap()
    };
    let ended = simulate("lte-limited-service", &set).unwrap();
    run.frames.truncate(at(&run, "InitialContextSetupRequest"));
    run.frames.push(ended.frames[at(&ended, "UEContextReleaseCommand")].clone());
    let failure = check(&SIGNALLING.capture(&[&run]), "lte-limited-service", &[]).remove(0).failure;
    assert_eq!(
        failure.unwrap().actual,
        "UEContextReleaseCommand with no context or bearer set up: cause detach"
    );
}

#[test]
fn an_ordinary_call_whose_nas_is_ciphered_is_no_ecall() {
    for (call, ecall) in [("lte-normal-service", "lte-ecall"), ("nr-emergency-call", "nr-ecall")] {
        let capture = on_wire(SIGNALLING, call, &[OTHER_KEY, "network.ciphering=2"]);
        assert!(
            check(&capture, ecall, &[]).iter().all(|it| it.verdict != Verdict::Pass),
            "{ecall}"
        );
    }
}

#[test]
fn udp_that_no_sdp_has_named_is_not_speech() {
    const SPEECH: &str =
        "{ allow: [nas, rrc, ip], steps: [{ expect: AttachRequest }, { expect: RTP }] }";
    let mut run = simulate("lte-no-usim", &[]).unwrap();
    assert_eq!(check_text(&Wire::PLAIN.capture(&[&run]), SPEECH).steps[1].verdict, Verdict::Pass);
    // What is left begins as RTP does, as a quarter of all DNS queries do, and has a bearer for SIP.
    run.frames.retain(|it| !matches!(it.frame.content.datagram, Some((Protocol::Sip, _))));
    for sighting in run.frames.iter_mut().filter_map(|it| it.frame.sighting.as_mut()) {
        if let mayday_common::Layer::Ip { qci, .. } = &mut sighting.layer {
            *qci = 5;
        }
    }
    assert_ne!(check_text(&Wire::PLAIN.capture(&[&run]), SPEECH).steps[1].verdict, Verdict::Pass);
}

#[test]
fn two_attaches_that_may_be_one_phones_are_not_judged_by_a_scenario_of_both() {
    for rat in ["lte", "nr"] {
        let (name, second) = (format!("{rat}-rejected-then-emergency"), format!("{rat}-no-usim"));
        let capture = on_wire(CUT, &name, &[]);
        let verdicts =
            |name| Vec::from_iter(check(&capture, name, &[]).iter().map(|it| it.verdict));
        assert_eq!(verdicts(&name), [Verdict::NotJudged; 2]);
        assert_eq!(verdicts(&second)[0], Verdict::Fail);
    }
}
