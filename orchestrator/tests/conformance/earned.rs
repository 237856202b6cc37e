//! A step passes only if its thing happened: for that UE, and at that point.

use std::collections::BTreeSet;

use mayday::config::Layers;
use mayday::judge::StepResult;
use mayday::{Outcome, Scenario, Verdict};
use mayday_common::{
    Address, Command, Driver, NetworkError, Report, Role, Run, Status, Time, TraceContext, UeAction,
};
use mayday_sim::Simulation;

use crate::{RATS, count, named, play};

const OFF: &str = "";
const IDLE: &str = "{ do: switch-on }, { wait: 1min },";
const CONNECTED: &str = "{ do: switch-on }, { indication: attached }, { wait: 1s },";
const IN_CALL: &str = "{ do: switch-on }, { wait: 1min }, { dial: 112 }, { wait: 1s },";
const IN_ECALL: &str = "{ do: switch-on }, { wait: 1min }, { ecall: manual }, { wait: 1s },";
const AFTER_CALL: &str = "{ do: switch-on }, { wait: 1min }, { dial: 112 }, { wait: 1s }, { do: hang-up }, { wait: 1s },";
const ON_HOLD: &str =
    "{ do: switch-on }, { wait: 1min }, { dial: 112 }, { wait: 1s }, { psap: hold }, { wait: 1s },";
const WITH_PDN: &str = "{ do: switch-on }, { wait: 1min }, { open_pdn: more }, { wait: 1s },";

/// Each action, the steps after which it has something to act on, and those after which it has not.
/// `None`: it always has.
const ACTIONS: [(&str, &str, Option<&str>); 27] = [
    ("do: switch-on", OFF, Some(IDLE)),
    ("do: switch-off", IDLE, Some(OFF)),
    ("do: remove-power", IDLE, Some(OFF)),
    ("do: test-ecall", IDLE, Some(OFF)),
    ("do: speak", IN_CALL, Some(IDLE)),
    ("do: measure-speech", IN_CALL, Some(IDLE)),
    ("type: help", IN_CALL, Some(IDLE)),
    ("dtmf: 12", IN_CALL, Some(IDLE)),
    ("do: hang-up", IN_CALL, Some(AFTER_CALL)),
    ("do: emergency-attach", IDLE, Some(IN_CALL)),
    ("do: detach", IDLE, Some("{ do: switch-on }, { wait: 1min }, { do: detach }, { wait: 1s },")),
    ("do: connect", IDLE, Some(CONNECTED)),
    ("dial: 112", IDLE, Some(IN_CALL)),
    ("ecall: automatic", IDLE, Some(OFF)),
    ("ping: 192.0.2.1", CONNECTED, Some(OFF)),
    ("open_pdn: more", IDLE, Some(OFF)),
    ("close_pdn: more", WITH_PDN, Some(IDLE)),
    ("psap: request-msd", IN_ECALL, Some(IDLE)),
    ("psap: hang-up", IN_CALL, Some(AFTER_CALL)),
    ("psap: call-back", AFTER_CALL, Some(IDLE)),
    ("psap: hold", IN_CALL, Some(IDLE)),
    ("psap: resume", ON_HOLD, Some(IDLE)),
    ("release: A", CONNECTED, Some(IDLE)),
    ("release: serving", CONNECTED, Some(IDLE)),
    (
        "withdraw: ue",
        IDLE,
        Some("{ do: switch-on }, { wait: 1min }, { withdraw: ue }, { wait: 1s },"),
    ),
    ("set: { ran.inactivity: 5s }", IDLE, None),
    ("cells: { A: off }", IDLE, None),
];

/// Each kind of step that expects, as it holds once the UE is switched on, and as it does not.
const EXPECTATIONS: [(&str, &str); 14] = [
    ("expect: AuthenticationRequest", "expect: AuthenticationReject"),
    (
        "expect: AuthenticationRequest, direction: downlink",
        "expect: AuthenticationRequest, direction: uplink",
    ),
    ("expect: AuthenticationRequest, cell: A", "expect: AuthenticationRequest, cell: B"),
    (
        "expect: AuthenticationRequest, fields: { rand: present }",
        "expect: AuthenticationRequest, fields: { rand: absent }",
    ),
    ("expect: AuthenticationRequest, count: 1", "expect: AuthenticationRequest, count: 2"),
    ("expect: AuthenticationRequest, at_least: 1", "expect: AuthenticationRequest, at_least: 2"),
    ("expect: RELEASE, within: 20s", "expect: RELEASE, within: 2s"),
    ("expect: RELEASE, after: 5s", "expect: RELEASE, after: 20s"),
    ("indication: attached", "indication: answered"),
    ("forbid: AuthenticationReject, for: 1s", "forbid: AuthenticationRequest, for: 1s"),
    (
        "steps: [{ indication: attached }]",
        "steps: [{ indication: attached }, { indication: detached }]",
    ),
    (
        "parallel: [{ indication: attached }, { expect: RELEASE }]",
        "parallel: [{ indication: attached }, { expect: BYE }]",
    ),
    (
        "either: [{ expect: BYE }, { indication: attached }]",
        "either: [{ expect: BYE }, { indication: answered }]",
    ),
    ("include: RAT-registration", "include: RAT-rejected-attach"),
];

fn scenario(rat: &str, steps: &str, settings: &[&str]) -> Result<Scenario, String> {
    let text = format!(
        "cells: {{ A: {{ rat: RAT }}, B: {{ rat: RAT, level: off }} }}\n\
         config: {{ core.apns: [ims, more], ue.disconnect_after_call: false, ue.text: true }}\nallow: [nas, rrc, ip]\nsteps: [{steps}]"
    );
    let text = text.replace("RELEASE", named(rat, "RRCConnectionRelease", "RRCRelease"));
    let layers = Layers::from_assignments(settings).unwrap();
    Scenario::from_yaml(&text.replace("RAT", rat), &layers).map_err(|it| it.to_string())
}

fn network() -> Simulation {
    mayday::network::simulation(&Default::default())
}

fn run_on(driver: &mut dyn Driver, rat: &str, steps: &str) -> Outcome {
    mayday::run::run(&scenario(rat, steps, &[]).unwrap(), driver, &Default::default())
}

fn step_x(outcome: &Outcome) -> &StepResult {
    outcome.steps.iter().find(|step| step.id == "x").unwrap()
}

#[test]
fn the_tables_have_every_kind_of_step() {
    let schema = mayday::scenario::schema().to_string();
    let texts = ACTIONS.iter().map(|it| it.0).chain(EXPECTATIONS.iter().map(|it| it.0));
    let mut tried = BTreeSet::from_iter(texts.map(|text| text.split(':').next().unwrap()));
    // Time passes whatever the nodes do, and `inconclusive` never passes.
    tried.extend(["wait", "inconclusive"]);
    let said = scenario("lte", "{ id: 1 }", &[]).err().unwrap();
    assert_eq!(BTreeSet::from_iter(said.rsplit(": ").next().unwrap().split(", ")), tried);
    for (key, one) in [("do", "switch-on"), ("psap", "request-msd")] {
        let list = schema.split('[').find(|list| list.starts_with(&format!("\"{one}\""))).unwrap();
        for word in list.split(']').next().unwrap().replace('"', "").split(',') {
            assert!(ACTIONS.iter().any(|it| it.0 == format!("{key}: {word}")), "{key}: {word}");
        }
    }
}

#[test]
fn an_action_fails_when_it_has_nothing_to_act_on() {
    for (rat, (action, ready, unready)) in
        RATS.into_iter().flat_map(|rat| ACTIONS.map(|it| (rat, it)))
    {
        let after =
            |before| run_on(&mut network(), rat, &format!("{before} {{ id: x, {action} }}"));
        let done = after(ready);
        assert_eq!(
            (done.verdict, step_x(&done).verdict),
            (Verdict::Pass, Verdict::Pass),
            "{rat} {action}: {:?}",
            done.failure
        );
        if let Some(undone) = unready.map(after) {
            assert_eq!(undone.failed_step(), Some("x"), "{rat} {action}");
            assert!(undone.failure.unwrap().actual.starts_with("a refusal: "));
        }
    }
}

/// A network whose nodes never get the commands after the first so many.
struct Deaf(Simulation, usize);

impl Driver for Deaf {
    fn command(
        &mut self,
        to: Address,
        command: Command,
        cause: TraceContext,
    ) -> Result<(), NetworkError> {
        let Some(left) = self.1.checked_sub(1) else { return Ok(()) };
        // A run sends this by itself at its end, so it must not count.
        let is_measure = command.name() == UeAction::MeasureSpeech.name();
        self.1 = left + usize::from(is_measure);
        self.0.command(to, command, cause)
    }
    fn begin(&mut self, run: Run) -> Result<(), NetworkError> {
        self.0.begin(run)
    }
    fn instances(&self, role: Role) -> Vec<Address> {
        self.0.instances(role)
    }
    fn now(&self) -> Time {
        self.0.now()
    }
    fn settle(&mut self, deadline: Time) -> Result<Vec<(Address, Report)>, NetworkError> {
        self.0.settle(deadline)
    }
    fn poll(&mut self, deadline: Time) -> Result<Vec<(Address, Report)>, NetworkError> {
        self.0.poll(deadline)
    }
    fn status(&mut self) -> Result<Vec<(Address, Status)>, NetworkError> {
        self.0.status()
    }
    fn end(&mut self) -> Result<(), NetworkError> {
        self.0.end()
    }
}

#[test]
fn an_action_that_no_node_confirms_and_no_message_shows_is_not_judged() {
    for (action, ready, _) in ACTIONS.into_iter().filter(|it| it.2.is_some()) {
        let mut counter = Deaf(network(), usize::MAX);
        run_on(&mut counter, "lte", &format!("{ready} {{ wait: 1ms }}"));
        let mut deaf = Deaf(network(), usize::MAX - counter.1);
        let outcome = run_on(&mut deaf, "lte", &format!("{ready} {{ id: x, {action} }}"));
        assert_eq!(step_x(&outcome).verdict, Verdict::NotJudged, "{action}");
    }
}

#[test]
fn an_expectation_fails_when_its_thing_does_not_happen() {
    for (rat, (holds, fails)) in RATS.into_iter().flat_map(|rat| EXPECTATIONS.map(|it| (rat, it))) {
        for (step, verdict) in [(holds, Verdict::Pass), (fails, Verdict::Fail)] {
            let outcome =
                run_on(&mut network(), rat, &format!("{{ do: switch-on }}, {{ id: x, {step} }}"));
            assert_eq!(
                (outcome.verdict, step_x(&outcome).verdict),
                (verdict, verdict),
                "{rat} {step}"
            );
        }
    }
}

#[test]
fn a_forbid_that_can_never_fail_is_refused() {
    for (rat, step) in [
        ("lte", "forbid: RegistrationRequest"),
        ("nr", "forbid: AttachRequest"),
        ("nr", "forbid: RRCConnectionRelease"),
        ("lte", "forbid: PDUSessionResourceSetupRequest"),
        ("lte", "forbid: AttachRequest, direction: downlink"),
        ("lte", "forbid: [RRCConnectionRequest, AttachRequest]"),
    ] {
        let said = scenario(rat, &format!("{{ {step}, for: 1s }}"), &[]).err().unwrap_or_default();
        assert!(said.starts_with("scenario:4: this `forbid` can never fail"), "{step}: {said}");
    }
}

#[test]
fn a_forbid_does_not_see_what_came_before_an_indication() {
    const TEXT: &str = "
allow: [rrc, ip]
steps: [{ do: switch-on }, { indication: attached }, { forbid: AuthenticationRequest, for: 1s }]";
    RATS.iter().for_each(|rat| _ = play(rat, TEXT, ""));
}

#[test]
fn the_psap_and_a_cell_act_on_the_ue_that_the_step_names() {
    const TEXT: &str = "
config: { ue.usim: none }
ues: { one: {}, two: {} }
allow: [rrc, ip]
steps:
  - { ue: one, do: switch-on }
  - { ue: two, do: switch-on }
  - { ue: one, ecall: manual }
  - { ue: two, ecall: manual }
  - { wait: 1s }
  - { ue: two, ACTION }
  - parallel: [{ ue: two, expect: RESULT, within: 1s }, { ue: one, forbid: RESULT, for: 5s }]";
    for rat in RATS {
        let release = named(rat, "RRCConnectionRelease", "RRCRelease");
        for (action, result) in
            [("psap: hang-up", "BYE"), ("psap: request-msd", "INFO"), ("release: A", release)]
        {
            play(rat, &TEXT.replace("ACTION", action).replace("RESULT", result), "");
        }
    }
}

#[test]
fn the_release_of_a_ue_whose_subscription_another_has_taken_is_its_own() {
    const TEXT: &str = "
ues: { old: { imsi: 001010000000007 }, new: { imsi: 001010000000007 } }
allow: [rrc, ip]
steps:
  - { ue: old, do: switch-on }
  - { ue: old, indication: attached }
  - { wait: 1s }
  - { ue: new, do: switch-on }
  - parallel: [{ ue: old, expect: RELEASE, within: 2s }, { ue: new, forbid: RELEASE, for: 2s }]";
    for rat in RATS {
        play(rat, &TEXT.replace("RELEASE", named(rat, "RRCConnectionRelease", "RRCRelease")), "");
    }
}

#[test]
fn a_release_reaches_its_cell_in_whichever_ran_instance() {
    const TEXT: &str = "
allow: [rrc, ip]
steps: [{ do: switch-on }, { indication: attached }, { release: A }, { wait: 1s }]";
    for (rat, replicas) in RATS.into_iter().flat_map(|rat| [1, 2, 3].map(|count| (rat, count))) {
        let outcome = play(rat, TEXT, &format!("replicas.ran={replicas}"));
        assert_eq!(count(&outcome, named(rat, "RRCConnectionRelease", "RRCRelease")), 1);
    }
}

#[test]
fn the_built_in_procedures_release_the_ue_on_whichever_cell_it_is() {
    const TEXT: &str = "
cells: { A: { level: off }, B: { rat: RAT } }
steps: [{ do: switch-on }, { include: RAT-registration }]";
    RATS.iter().for_each(|rat| assert!(play(rat, TEXT, "").network_seconds < 1.0));
}

#[test]
fn a_message_from_long_before_a_wait_ended_is_not_within_its_time() {
    for (rat, pause) in
        RATS.into_iter().flat_map(|rat| [(rat, "wait:"), (rat, "forbid: BYE, for:")])
    {
        for (time, verdict) in [("1s", Verdict::Pass), ("10min", Verdict::Fail)] {
            for step in ["expect: InitialUEMessage", "indication: attached"] {
                let steps =
                    format!("{{ do: switch-on }}, {{ {pause} {time} }}, {{ {step}, within: 2s }}");
                assert_eq!(run_on(&mut network(), rat, &steps).verdict, verdict, "{steps}");
            }
        }
    }
}
