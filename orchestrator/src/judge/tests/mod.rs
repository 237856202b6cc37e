mod lawful_core;
mod outside;
mod replay;
mod unlawful_core;

use std::collections::VecDeque;

use mayday_common::{CellId, UeId};
use serde_json::{Value as Json, json};

use super::*;
use crate::config::Layers;
use crate::frame::{Content, Fields, Part, catalogue};
use crate::input::Place;

const MILLISECOND: u64 = 1_000_000;

/// A frame on cell A with the messages `A + B`. The last one has the fields.
fn with(ms: u64, names: &str, fields: Json) -> Frame {
    let known = names.split(" + ").map(|name| catalogue::find(name, &Place::text("test")).unwrap());
    let known: Vec<_> = known.collect();
    let part = |known: &catalogue::Known| Part {
        family: known.family(),
        name: known.title.clone(),
        fields: Fields::default(),
    };
    let mut parts: Vec<_> = known.iter().map(part).collect();
    parts.last_mut().unwrap().fields = Fields::of(&fields);
    Frame {
        time: Time(ms * MILLISECOND),
        interface: known[0].interface,
        direction: None,
        cell: Some(CellId(1)),
        ue: Some(UeId(1)),
        content: Content { parts, ..Content::default() },
        sighting: None,
    }
}

fn at(ms: u64, names: &str) -> Frame {
    with(ms, names, json!({}))
}

fn burst(names: &[&str]) -> Vec<Frame> {
    names.iter().map(|names| at(0, names)).collect()
}

struct Judged {
    /// As `1 pass, 2 fail`.
    steps: String,
    purposes: Vec<Verdict>,
    failure: String,
    /// When each action was taken, in milliseconds.
    actions: Vec<u64>,
    /// As `183 INVITE × 2, PRACK × 1`.
    passed_over: String,
    shortfalls: Vec<String>,
}

/// Plays the frames as a driver would: all of one instant together, and none past a deadline.
fn judge(text: &str, frames: impl Into<VecDeque<Frame>>) -> Judged {
    let scenario =
        Scenario::from_yaml(text, &Layers::default()).unwrap_or_else(|all| panic!("{all}"));
    let (mut judge, mut frames) = (Judge::new(&scenario, Time(0)), frames.into());
    let (mut now, mut actions) = (Time(0), Vec::new());
    loop {
        judge.observe(std::iter::from_fn(|| frames.pop_front_if(|frame| frame.time <= now)));
        match judge.advance(now) {
            Next::Act(..) => actions.push(now.0 / MILLISECOND),
            Next::Wait(deadline) => {
                now = frames.front().map_or(deadline, |next| next.time.min(deadline))
            }
            Next::Done => break,
        }
    }
    let steps: Vec<_> =
        judge.steps().iter().map(|step| format!("{} {}", step.id, step.verdict)).collect();
    let passed_over =
        judge.passed_over().into_iter().map(|it| format!("{} × {}", it.message, it.count));
    Judged {
        steps: steps.join(", "),
        purposes: judge.purposes().iter().map(|purpose| purpose.verdict).collect(),
        failure: judge.failure().map(Failure::to_string).unwrap_or_default(),
        actions,
        passed_over: Vec::from_iter(passed_over).join(", "),
        shortfalls: judge.shortfalls(),
    }
}

#[test]
fn a_wrong_field_fails_its_step_and_purpose_and_later_ones_are_not_run() {
    let text = "
purposes: { 1: One, 2: Two, 3: Three }
steps:
  - { id: 1, expect: RRCConnectionSetup, purpose: [1, 2] }
  - { id: 2, expect: AttachRequest, purpose: 2, fields: { attach_type: emergency, guti: absent } }
  - { id: 3, expect: AttachAccept, purpose: 3 }";
    let request =
        with(0, "RRCConnectionSetupComplete + AttachRequest", json!({ "attach_type": "eps" }));
    let judged = judge(text, [at(0, "RRCConnectionSetup"), request, at(0, "AttachAccept")]);
    assert_eq!(judged.steps, "1 pass, 2 fail, 3 not run");
    assert_eq!(judged.purposes, [Verdict::Pass, Verdict::Fail, Verdict::NotRun]);
    assert_eq!(
        judged.failure,
        "step 2: expected AttachRequest with attach_type: emergency, guti: absent; came \
         RRCConnectionSetupComplete + AttachRequest on cell A; attach_type is eps, and should be emergency"
    );
}

#[test]
fn a_message_that_no_step_allows_fails_the_waiting_step_or_the_end() {
    let text = "allow: RTP\nsteps: [{ id: 1, expect: INVITE }, { id: 2, expect: 200, allow: 180 }]";
    assert_eq!(
        judge(text, burst(&["RTP", "INVITE", "180 INVITE", "200 INVITE", "RTP"])).failure,
        ""
    );
    assert_eq!(judge(text, burst(&["INVITE", "INVITE", "200 INVITE"])).steps, "1 pass, 2 fail");
    assert_eq!(judge(text, burst(&["180 INVITE", "INVITE"])).steps, "1 fail, 2 not run");
    let judged = judge(text, burst(&["INVITE", "200 INVITE", "180 INVITE"]));
    assert_eq!(judged.steps, "1 pass, 2 pass");
    assert!(judged.failure.starts_with("at the end: "), "{}", judged.failure);
}

#[test]
fn an_unreadable_frame_is_not_even_allowed() {
    let mut frame = at(0, "ULInformationTransfer");
    frame.content.flaw = Some("cut short".into());
    let failure =
        judge("allow: rrc\nsteps: [{ expect: INVITE }]", [frame, at(0, "INVITE")]).failure;
    assert!(failure.contains("unreadable bytes (cut short)"), "{failure}");
}

#[test]
fn a_message_must_come_between_after_and_within() {
    let text =
        "steps: [{ id: 1, expect: INVITE }, { id: 2, expect: BYE, after: 10s, within: 11s }]";
    let failure = |ms| judge(text, [at(1000, "INVITE"), at(ms, "BYE")]).failure;
    assert_eq!((failure(11_000), failure(12_000)), (String::new(), String::new()));
    assert!(
        failure(10_000).ends_with("time since the previous step is 9s, and should be at least 10s")
    );
    assert!(failure(12_001).ends_with("came nothing in 11s"));
    assert!(judge(text, [at(30_001, "INVITE")]).failure.ends_with("came nothing in 30s"));
}

#[test]
fn an_optional_group_is_taken_whole_or_skipped() {
    let text = "
steps:
  - { optional: true, steps: [{ id: 1, expect: DetachRequest }, { id: 2, expect: DetachAccept }] }
  - { id: 3, do: switch-off }
  - { id: 4, expect: BYE, optional: true }";
    let taken = judge(text, [at(500, "DetachRequest"), at(9000, "DetachAccept")]);
    assert_eq!((&*taken.steps, taken.actions), ("1 pass, 2 pass, 3 pass, 4 skipped", vec![9000]));
    let silent = judge(text, []);
    assert_eq!(
        (&*silent.steps, silent.actions),
        ("1 skipped, 2 skipped, 3 pass, 4 skipped", vec![1000])
    );
    assert_eq!(judge(text, [at(0, "BYE")]).steps, "1 skipped, 2 skipped, 3 pass, 4 pass");
    assert_eq!(judge(text, [at(0, "DetachRequest")]).steps, "1 pass, 2 fail, 3 not run, 4 not run");
}

#[test]
fn the_first_message_picks_an_alternative_and_the_slowest_is_waited_for() {
    let text = "
steps:
  - either:
      - { id: a, expect: AuthenticationResponse, within: 1s }
      - [{ id: b1, expect: AuthenticationFailure }, { id: b2, expect: AuthenticationRequest }]
      - { id: c, expect: BYE, when: { ue.usim: none } }";
    assert_eq!(
        judge(text, [at(0, "AuthenticationResponse")]).steps,
        "a pass, b1 skipped, b2 skipped, c skipped"
    );
    let slow = [at(5000, "AuthenticationFailure"), at(5000, "AuthenticationRequest")];
    assert_eq!(judge(text, slow).steps, "a skipped, b1 pass, b2 pass, c skipped");
    let failure = judge(text, [at(0, "BYE")]).failure;
    assert!(
        failure.ends_with("AuthenticationFailure, or AuthenticationResponse; came BYE on cell A"),
        "{failure}"
    );
}

#[test]
fn parallel_branches_interleave_freely_but_each_keeps_its_order() {
    let text = "
steps:
  - parallel:
      - [{ id: 1, expect: AttachAccept }, { id: 2, expect: AttachComplete }]
      - [{ id: p1, expect: RouterSolicitation, optional: true }, { id: p2, expect: INVITE, cell: A, fields: { to: absent } }]
  - { id: 3, expect: BYE }";
    let steps = |names| judge(text, burst(names)).steps;
    let all = ["AttachAccept", "RouterSolicitation", "INVITE", "AttachComplete", "BYE"];
    assert_eq!(steps(&all), "1 pass, 2 pass, p1 pass, p2 pass, 3 pass");
    assert_eq!(
        steps(&["INVITE", "AttachComplete"]),
        "1 fail, 2 not run, p1 skipped, p2 pass, 3 not run"
    );
    assert_eq!(
        steps(&["AttachAccept", "INVITE", "BYE"]),
        "1 pass, 2 fail, p1 skipped, p2 pass, 3 not run"
    );
    let wrong = judge(text, [with(0, "INVITE", json!({ "to": "x" }))]);
    assert_eq!(wrong.steps, "1 not run, 2 not run, p1 skipped, p2 fail, 3 not run");
}

#[test]
fn a_count_is_exact_and_at_least_takes_what_follows() {
    let speech = |count| (0..count).map(|n| at(20 * n, "RTP")).collect::<Vec<_>>();
    let exact = "steps: [{ id: 1, expect: RTP, count: 3 }, { id: 2, wait: 1s }]";
    assert_eq!(judge(exact, speech(3)).failure, "");
    assert!(judge(exact, speech(2)).failure.contains("(number 3 of 3)"));
    assert_eq!(judge(exact, speech(4)).steps, "1 pass, 2 fail");
    let judged =
        judge("steps: [{ id: 1, expect: RTP, at_least: 2 }, { id: 2, do: hang-up }]", speech(5));
    assert_eq!((&*judged.steps, judged.actions), ("1 pass, 2 pass", vec![1080]));
}

#[test]
fn what_was_only_allowed_before_an_action_does_not_count_after_it() {
    let text = "allow: RTP\nsteps: [{ id: 1, do: speak }, { id: 2, expect: RTP }]";
    assert_eq!(judge(text, [at(0, "RTP")]).steps, "1 pass, 2 fail");
    assert_eq!(judge(text, [at(0, "RTP"), at(20, "RTP")]).steps, "1 pass, 2 pass");
}

#[test]
fn a_wait_needs_silence_and_a_forbid_only_the_absence_of_its_message() {
    let wait = "steps: [{ id: 1, wait: 1min }, { id: 2, expect: BYE }]";
    assert_eq!(judge(wait, [at(60_000, "BYE")]).steps, "1 pass, 2 pass");
    assert_eq!(judge(wait, [at(59_999, "BYE")]).steps, "1 fail, 2 not run");
    let forbid = "allow: ACK\nsteps: [{ id: 0, expect: INVITE }, { id: 1, forbid: ACK, for: 1min }, { id: 2, expect: BYE }]";
    let steps =
        |ms| judge(forbid, [at(0, "ACK"), at(0, "INVITE"), at(5, "BYE"), at(ms, "ACK")]).steps;
    assert_eq!(
        (steps(60_001), steps(60_000)),
        ("0 pass, 1 pass, 2 pass".into(), "0 pass, 1 fail, 2 not run".into())
    );
}

#[test]
fn other_interfaces_need_not_be_expected_but_keep_their_own_order() {
    let frames = burst(&[
        "InitialUEMessage + AttachRequest",
        "INVITE",
        "AaRequest",
        "OverloadStop",
        "Reset",
    ]);
    let steps = |first: &str, second: &str| {
        let text = format!(
            "steps: [{{ id: 1, expect: {first} }}, {{ id: 2, expect: {second} }}, {{ id: 3, expect: INVITE }}]"
        );
        judge(&text, frames.clone()).steps
    };
    assert_eq!(steps("AaRequest", "[InitialUEMessage, AttachRequest]"), "1 pass, 2 pass, 3 pass");
    assert_eq!(steps("Reset", "OverloadStop"), "1 pass, 2 fail, 3 not run");
    assert_eq!(steps("Reset", "AttachRequest"), "1 pass, 2 fail, 3 not run");
    let stale = judge("allow: ip\nsteps: [{ id: 1, do: speak }, { id: 2, expect: Reset }]", frames);
    assert_eq!(stale.steps, "1 pass, 2 fail");
}

#[test]
fn system_information_is_matched_as_the_cell_broadcasts_it_now() {
    let sib = |ms, barred| with(ms, "SystemInformationBlockType1", json!({ "barred": barred }));
    let text = |barred| {
        format!(
            "steps: [{{ wait: 1min }}, {{ do: speak }}, {{ expect: SystemInformationBlockType1, fields: {{ barred: {barred} }} }}]"
        )
    };
    assert_eq!(judge(&text(true), [sib(0, false), sib(5, true)]).failure, "");
    assert!(
        judge(&text(false), [sib(0, false), sib(5, true)])
            .failure
            .ends_with("barred is true, and should be false")
    );
}

#[test]
fn a_kept_value_is_compared_later_and_one_never_kept_matches_nothing() {
    let text = "
steps:
  - { id: 1, expect: AttachAccept, keep: { old: guti }, optional: true }
  - { id: 2, expect: AttachRequest, fields: { guti: { not: $old } } }";
    let guti = |name, guti| with(0, name, json!({ "guti": guti }));
    assert_eq!(judge(text, [guti("AttachAccept", "a"), guti("AttachRequest", "b")]).failure, "");
    let same = judge(text, [guti("AttachAccept", "a"), guti("AttachRequest", "a")]).failure;
    assert!(same.ends_with("guti is a, and should be not $old ($old is a)"), "{same}");
    assert!(judge(text, [guti("AttachRequest", "a")]).failure.contains("no step has kept $old"));
}

#[test]
fn each_matcher_holds_for_its_values_only() {
    let fields = json!({ "drbs": [{ "id": 1, "rlc": "am" }, { "id": 2, "rlc": "um" }], "released_drbs": [], "transaction": 2 });
    let holds = |matcher: &str| {
        let text =
            format!("steps: [{{ expect: RRCConnectionReconfiguration, fields: {{ {matcher} }} }}]");
        judge(&text, [with(0, "RRCConnectionReconfiguration", fields.clone())]).failure.is_empty()
    };
    let pairs = [
        ("drbs.rlc: um", "drbs.0.rlc: um"),
        ("drbs.count: 2", "drbs.count: 1"),
        ("drbs.id: [1, 2]", "drbs.id: [2, 1]"),
        ("drbs.id: { not: 3 }", "drbs.id: { not: 2 }"),
        ("released_drbs: absent", "released_drbs: present"),
        ("handover.target_pci: absent", "drbs: absent"),
        ("transaction: 0b10", "transaction: 0x10"),
        ("transaction: { one_of: [1, 2] }", "transaction: { one_of: [1, 3] }"),
        ("transaction: { at_least: 2, at_most: 2 }", "transaction: { at_least: 1, at_most: 1 }"),
        ("drbs.1.rlc: { starts_with: u, ends_with: m }", "drbs.1.rlc: { starts_with: m }"),
        ("drbs.1.rlc: { contains: [u, m] }", "drbs.1.rlc: { contains: [u, a] }"),
    ];
    for (right, wrong) in pairs {
        assert!(holds(right) && !holds(wrong), "{right} against {wrong}");
    }
}

fn verdicts_of_run(scenario: &Scenario) -> (Verdict, Vec<Verdict>, Vec<Verdict>) {
    let mut network = crate::network::simulation(&Default::default());
    let outcome = crate::run::run(scenario, &mut network, &Default::default());
    let steps = outcome.steps.iter().map(|step| step.verdict).collect();
    (outcome.verdict, steps, outcome.purposes.iter().map(|purpose| purpose.verdict).collect())
}

#[test]
fn with_an_outside_core_rx_and_all_from_an_order_to_the_psap_are_not_judged() {
    use Verdict::{NotJudged, Pass};
    let text = "
      config: { ue.usim: none }
      purposes: { 1: Calls, 2: Has a bearer }
      allow: [rrc, ip]
      steps:
        - { do: switch-on }
        - { dial: 112 }
        - { expect: INVITE, purpose: [1, 2] }
        - { expect: AaRequest, purpose: 2 }
        - { expect: ACK }
        - { psap: hang-up }
        - { expect: BYE }";
    let scenario = Scenario::from_yaml(text, &Layers::default()).unwrap().with_outside_core();
    let steps = vec![Pass, Pass, Pass, NotJudged, Pass, NotJudged, NotJudged];
    assert_eq!(verdicts_of_run(&scenario), (NotJudged, steps, vec![Pass, NotJudged]));
}

#[test]
fn steps_outside_the_range_asked_for_are_not_judged_and_actions_alone_are_no_pass() {
    use Verdict::{NotJudged, Pass};
    let run = |range| {
        let fitting = crate::scenario::Fitting { steps: Some(range), identities: &[] };
        let scenario = Scenario::load_fitted("lte-no-usim", &Layers::default(), fitting);
        let (verdict, _, purposes) = verdicts_of_run(&scenario.unwrap());
        (verdict, purposes)
    };
    assert_eq!(run("1-8A"), (Pass, vec![Pass, Pass, NotJudged]));
    assert_eq!(run("1"), (NotJudged, vec![NotJudged; 3]));
}
