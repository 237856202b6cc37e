use super::*;
use crate::config::Layers;

fn load(text: &str, set: &[&str]) -> Result<Scenario, String> {
    Scenario::from_yaml(text, &Layers::from_assignments(set).unwrap())
        .map_err(|all| all.to_string())
}

/// The first file is the scenario.
fn load_files(files: &[(&str, &str)]) -> Result<Scenario, String> {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    let prefix = format!("{}/", folder.path().display());
    let loaded = Scenario::load(&format!("{prefix}{}", files[0].0), &Layers::default());
    loaded.map_err(|all| all.to_string().replace(&prefix, ""))
}

/// Each step that is not a group, with its full id.
fn outline(scenario: &Scenario) -> Vec<String> {
    let line = |(at, step): (usize, &Step)| {
        let what = match &step.kind {
            Kind::Group(..) => return None,
            Kind::Off => "off".into(),
            Kind::Expect(wanted) => wanted.pattern.explain(scenario, &Variables::new()),
            _ => step.title.clone(),
        };
        Some(format!("{} {what}", scenario.full_id(at)))
    };
    scenario.steps.iter().enumerate().filter_map(line).collect()
}

const PROCEDURE: &str = "
parameters: { cause: emergency, quick: false }
purposes: { 1: Asks }
steps:
  - { id: 1, dial: 000 }
  - { id: 2-3, expect: RRCConnectionRequest, purpose: 1, fields: { establishment_cause: $cause } }
  - parallel:
      - [{ id: 4, expect: RRCConnectionSetup }, { id: 5, expect: AttachRequest, when: { quick: false } }]
      - { id: p1, expect: INVITE }
";

#[test]
fn every_mistake_is_reported_with_its_line_and_the_nearest_valid_name() {
    let cases = [
        ("{ expct: INVITE }", "unknown key `expct`; did you mean `expect`?"),
        (
            "{ expect: AtachRequest }",
            "unknown message `AtachRequest`; did you mean `AttachRequest`?",
        ),
        ("{ expect: 200 INVTE }", "did you mean `200 INVITE`?"),
        ("{ expect: AttachRequest, fields: { attach_typ: eps } }", "did you mean `attach_type`?"),
        (
            "{ expect: AttachRequest, fields: { attach_type: emergncy } }",
            "did you mean `emergency`?",
        ),
        (
            "{ expect: AttachRequest, fields: { PdnConnectivityRequest.ap: x } }",
            "did you mean `apn`?",
        ),
        (
            "{ expect: AttachRequest, fields: { ksi: seven } }",
            "ksi: `seven` must be a whole number",
        ),
        ("{ expect: AttachRequest, fields: { guti: { nto: x } } }", "did you mean `not`?"),
        (
            "{ expect: AttachRequest, fields: { guti: $frist } }",
            "unknown variable `frist`; did you mean `first`?",
        ),
        ("{ expect: AttachRequest, fields: { imei: $ue.imie } }", "did you mean `ue.imei`?"),
        (
            "{ expect: AttachRequest, fields: { imei: $subscribers.k } }",
            "unknown setting `subscribers.k`",
        ),
        (
            "{ expect: [DLInformationTransfer, SecurityModeCommand] }",
            "did you mean `NasSecurityModeCommand`?",
        ),
        ("{ expect: INVITE, cell: a }", "unknown cell `a`; did you mean `A`?"),
        ("{ expect: INVITE, purpose: 1 }", "unknown test purpose `1`; there is none"),
        ("{ expect: INVITE, after: 5s, within: 1s }", "`within` is shorter than `after`"),
        ("{ do: swich-on }", "did you mean `switch-on`?"),
        ("{ do: speak, ue: phone }", "unknown UE `phone`; use one of: ue"),
        ("{ do: speak, optional: true }", "a step with `do` cannot have `optional`"),
        ("{ dial: 112, wait: 1s }", "a step with `wait` cannot have `dial`"),
        ("{ wait: 60 }", "`60` is not a length of time"),
        ("{ forbid: INVITE }", "`forbid` needs `for`"),
        ("{ indication: anwsered }", "did you mean `answered`?"),
        ("{ set: { ue.fault: none } }", "cannot change in mid-run"),
        ("{ set: { cells.B.barred: true } }", "unknown cell `B`"),
        ("{ set: { node.shards: 2 } }", "a scenario cannot set `node`"),
        ("{ either: [{ do: speak }, { expect: BYE }] }", "must begin by expecting"),
        ("{ include: no-such-thing }", "unknown include `no-such-thing`"),
    ];
    for (step, cause) in cases {
        let text =
            format!("steps:\n  - {{ expect: AttachAccept, keep: {{ first: guti }} }}\n  - {step}");
        let refusal = load(&text, &[]).err().unwrap_or_else(|| panic!("{step} was accepted"));
        assert!(refusal.starts_with("scenario:3: ") && refusal.contains(cause), "{refusal}");
    }
}

#[test]
fn the_mistakes_of_several_steps_are_reported_together() {
    let refusal =
        load("steps:\n- { do: fly }\n- { do: speak }\n- { expect: Nothing }", &[]).unwrap_err();
    let places: Vec<_> = refusal.lines().map(|line| &line[..10]).collect();
    assert_eq!(places, ["scenario:2", "scenario:4"]);
}

#[test]
fn a_heading_that_cannot_be_honoured_is_refused() {
    let refusal = |heading| load(&format!("{heading}\nsteps: [{{ do: speak }}]"), &[]).unwrap_err();
    assert!(refusal("version: 2").contains("only version 1"));
    assert!(refusal("purposes: { 1: Unchecked }").contains("no step has `purpose: 1`"));
    for name in ["name: ../up", "name: ..", "name: report.json"] {
        assert!(refusal(name).contains("cannot name an output folder"));
    }
}

#[test]
fn an_include_takes_a_range_with_its_parameters_and_cell() {
    let main = "
cells: { A: {}, B: {} }
purposes: { 7: Ours }
steps:
  - { id: a, include: p.yaml, steps: 2-3-5, cell: B, with: { cause: { not: mo_data }, quick: true }, purposes: { 1: 7 } }
  - { id: b, include: p.yaml, steps: ..2-3 }
  - { id: c, include: p.yaml, steps: p1 }";
    let scenario = load_files(&[("main.yaml", main), ("p.yaml", PROCEDURE)]).unwrap();
    let expected = [
        "a/2-3 RRCConnectionRequest on cell B with establishment_cause: not mo-data",
        "a/4 RRCConnectionSetup on cell B",
        "a/5 off",
        "b/1 UE: dial 000",
        "b/2-3 RRCConnectionRequest with establishment_cause: emergency",
        "c/p1 INVITE",
    ];
    assert_eq!(outline(&scenario), expected);
    let checks = (0..).zip(&scenario.steps).filter(|(_, step)| step.purposes == ["7"]);
    assert_eq!(checks.map(|(at, _)| scenario.full_id(at)).collect::<Vec<_>>(), ["a/2-3"]);
}

#[test]
fn a_wrong_include_is_refused_at_the_line_that_asks_for_it() {
    let refusal = |keys: &str| {
        load_files(&[("main.yaml", &format!("steps:\n- {{ {keys} }}")), ("p.yaml", PROCEDURE)])
            .unwrap_err()
    };
    assert_eq!(
        refusal("include: p.yaml, steps: 4-p2"),
        "main.yaml:2: unknown step `p2`; use one of: 1, 2-3, 4, 5, p1"
    );
    assert_eq!(refusal("include: p.yaml, steps: 5-1"), "main.yaml:2: step 1 comes before step 5");
    assert!(refusal("include: p.yaml, with: { casue: x }").ends_with("did you mean `cause`?"));
    assert!(
        refusal("include: p.yaml, with: { cause: x }")
            .starts_with("main.yaml:2: unknown establishment_cause")
    );
    assert_eq!(refusal("include: main.yaml"), "main.yaml:2: `main.yaml` includes itself");
    assert!(refusal("include: q.yaml").starts_with("main.yaml:2: cannot include q.yaml"));
}

#[test]
fn includes_that_multiply_are_refused_at_the_limit() {
    let level = |n| {
        (
            format!("{n}.yaml"),
            format!("steps:\n{}", format!("- include: {}.yaml\n", n + 1).repeat(9)),
        )
    };
    let mut files: Vec<_> = (0..8).map(level).collect();
    files.push(("8.yaml".into(), "steps: [{ do: speak }]".into()));
    let files: Vec<_> = files.iter().map(|(name, text)| (name.as_str(), text.as_str())).collect();
    assert!(load_files(&files).unwrap_err().contains("limit of 10000 steps"));
}

#[test]
fn settings_are_those_of_the_steps_ue_and_moment() {
    let text = r#"
config: { network.mnc: 02, ue.imei: 490154203237518 }
ues: { car: , phone: { esm_information: true } }
steps:
  - { id: 1, expect: AttachRequest, fields: { imei: $ue.imei, last_visited_tai: $cell.tai } }
  - { id: 2, expect: REGISTER, ue: phone, fields: { from: "sip:$ue.imsi@${network.ims_domain};$$" } }
  - { id: 3, expect: EsmInformationRequest, ue: car, when: { ue.esm_information: yes } }
  - { id: 4, expect: EsmInformationRequest, ue: phone, when: { ue.esm_information: yes } }
  - { id: 5, set: { network.integrity: 3 } }
  - { id: 6, expect: nas.SecurityModeCommand, fields: { integrity: $network.integrity }, unless: { core.reject.cause: present } }
  - { id: 7, expect: ATTACH REQUEST, fields: { imei: $ues.phone.imei } }"#;
    let expected = [
        "1 AttachRequest with imei: 490154203237510, last_visited_tai: 310-02-1",
        "2 REGISTER with from: sip:310020000000002@ims.mnc002.mcc310.3gppnetwork.org;$$",
        "3 off",
        "4 EsmInformationRequest",
        "5 Set network.integrity",
        "6 NasSecurityModeCommand with integrity: 3",
        "7 AttachRequest with imei: 490154203237520",
    ];
    assert_eq!(
        outline(&load(text, &["network.mcc=310", "network.integrity=1"]).unwrap()),
        expected
    );
}

#[test]
fn a_built_in_scenario_saved_to_a_file_is_the_same_scenario() {
    for (name, text) in builtin::SCENARIOS {
        let original =
            Scenario::load(name, &Layers::default()).unwrap_or_else(|all| panic!("{all}"));
        assert_eq!(original.name, *name);
        assert_eq!(outline(&load_files(&[("copy.yaml", text)]).unwrap()), outline(&original));
    }
}

#[test]
fn a_range_prefers_the_outer_steps_and_is_refused_when_it_is_ambiguous() {
    let load_range = |range: &str| {
        let main = format!("steps: [{{ include: p.yaml, steps: {range} }}]");
        let procedure = "steps:
          - { id: preamble, steps: [{ id: 2, dial: 1 }, { id: x, dial: 2 }] }
          - { id: 1, dial: 3 }
          - { id: 2, dial: 4 }
          - { id: 3, steps: [{ id: x, dial: 5 }] }";
        load_files(&[("main.yaml", &main), ("p.yaml", procedure)])
    };
    assert_eq!(outline(&load_range("2-3").unwrap()), ["2 UE: dial 4", "3/x UE: dial 5"]);
    assert!(load_range("1..x").unwrap_err().contains("`x` names steps in more than one place"));
}

#[test]
fn a_condition_on_the_psaps_answer_takes_each_of_its_spellings() {
    let is_on = |matcher: &str, answer: &str| {
        let text = format!("steps: [{{ wait: 1s, when: {{ ims.psap: {matcher} }} }}]");
        load(&text, &[&format!("ims.psap={answer}")])
            .map(|it| matches!(it.steps[1].kind, Kind::Wait(_)))
    };
    for matcher in
        ["busy", "Busy", "486", "$ims.psap", "{ one_of: [decline, BUSY] }", "{ not: answer }"]
    {
        assert_eq!(is_on(matcher, "busy"), Ok(true), "{matcher}");
    }
    assert_eq!([is_on("busy", "486,200"), is_on("[busy, 200]", "486,200")], [Ok(false), Ok(true)]);
    assert!(is_on("bussy", "busy").unwrap_err().contains("`bussy` is not"));
}

#[test]
fn a_scenario_cannot_say_where_mayday_may_send() {
    for text in [
        "config: { outside.allow: 127.0.0.0/8 }\nsteps: [{ wait: 1s }]",
        "steps: [{ set: { outside: { allow: ~ } } }]",
    ] {
        assert!(load(text, &[]).unwrap_err().contains("a scenario cannot set `outside`"), "{text}");
    }
}

#[test]
fn text_and_keys_are_sent_as_they_are_meant() {
    let scenario =
        load("steps: [{ type: '5$$ for $network.mcc ' }, { dtmf: '1-2 a#' }]", &[]).unwrap();
    let sent = scenario.steps.iter().filter_map(|step| match &step.kind {
        Kind::Act(Action::Command(Command::Ue { action, .. })) => {
            Some(serde_json::json!(action).to_string())
        }
        _ => None,
    });
    assert_eq!(
        Vec::from_iter(sent),
        [r#"{"type":{"text":"5$ for 001 "}}"#, r#"{"dtmf":{"keys":"12A#"}}"#]
    );
    assert!(load("steps: [{ dtmf: 1x }]", &[]).unwrap_err().contains("are not keys to press"));
}

#[test]
fn a_star_in_a_name_stands_for_any_text() {
    let found = |pattern| Vec::from_iter(builtin::scenarios_matching(pattern));
    assert_eq!(found("*-no-usim"), ["lte-no-usim", "nr-no-usim"]);
    assert_eq!(found("n*hand*er*"), ["nr-handover", "nr-handover-failure"]);
    assert!(found("nr-no-usim*usim").is_empty() && found("speech*").is_empty());
}
