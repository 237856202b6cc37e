//! Every scenario and every test purpose can fail, and fails where it should.

use std::collections::BTreeSet;

use mayday::Verdict;
use mayday_common::settings::Fault;
use serde_json::Value as Json;

use crate::{BUILT_IN, RATS, simulate};

/// The scenario, the purpose that fails or `-`, the step that fails, then the settings.
/// `RAT` stands for both `lte` and `nr`.
const FAILURES: &str = "
lte-no-usim                        1  3          ue.fault=normal-cause
lte-no-usim                        2  5          ue.fault=normal-attach-type
lte-no-usim                        3  10         ue.fault=no-attach-complete
lte-normal-service                 1  2          ue.fault=normal-cause
lte-normal-service                 2  9          ue.fault=normal-request-type
lte-limited-service                1  2          ue.fault=normal-cause
lte-limited-service                1  2          ue.fault=ignore-csg
lte-limited-service                2  4          ue.fault=normal-attach-type
lte-limited-service-mac-failure    -  5a2b1      ue.k=~
lte-limited-service-sync-failure   -  5a2b1      ue.sqn=0
lte-hss-unavailable                -  7          network.emergency_policy=authenticated-only
lte-ecall                          1  9          ue.fault=normal-request-type
lte-ecall                          2  P6-9/1     ue.fault=no-msd
lte-ecall-manual                   -  P6-9/2     ims.acknowledge_msd=false
lte-csg                            1  4          ue.fault=normal-attach-type
lte-csg                            3  28         ue.fault=keep-emergency-context
lte-csg                            3  28         ue.fault=keep-emergency-context ue.detach_after_call=true
lte-csg-expiry                     1  11         cells.A.csg=~
lte-second-pdn                     1  4/2        core.apns=mms
lte-subscription-withdrawn         -  4/9        ue.fault=normal-request-type

nr-emergency-call                  1  1          ue.fault=normal-cause
nr-emergency-call                  2  3          ue.fault=wrong-service-type
nr-emergency-call                  3  8          ue.fault=sends-dnn
nr-emergency-call                  3  8          ue.fault=normal-request-type
nr-emergency-call                  4  13         ue.fault=no-modification-complete
nr-ecall                           1  1          ue.fault=normal-cause
nr-ecall                           2  3          ue.fault=wrong-service-type
nr-ecall                           3  8          ue.fault=sends-dnn
nr-ecall                           4  13         ue.fault=no-modification-complete
nr-ecall                           -  P3b1/1     ue.fault=no-msd
nr-no-usim                         1  1          ue.fault=normal-cause
nr-no-usim                         2  3          ue.fault=normal-attach-type
nr-no-usim                         -  11         ue.fault=no-attach-complete
nr-no-usim                         3  12         ue.fault=sends-dnn
nr-no-usim                         4  14-17/13   ue.fault=no-modification-complete
nr-limited-service                 1  1          ue.fault=normal-cause
nr-limited-service                 2  3          ue.fault=normal-attach-type
nr-limited-service                 3  12         ue.fault=sends-dnn
nr-limited-service                 4  14-17/13   ue.fault=no-modification-complete
nr-emergency-fallback              1  5          core.emergency_fallback=false
nr-emergency-fallback              2  8/2        cells.B.barred=true

RAT-handover                       1  6/1        ue.fault=no-measurement-report
RAT-handover                       2  7/1        ue.fault=fail-handover
lte-handover-csg                   1  7          subscribers.csg=2
lte-handover-csg                   2  10/1       ue.fault=fail-handover
RAT-handover-failure               1  8/2        ran.reestablishment=false
RAT-radio-link-failure             1  7/2        ran.reestablishment=false
lte-radio-link-failure             2  10/5       ue.fault=no-tracking-area-update
nr-radio-link-failure              2  10/3       ue.fault=no-tracking-area-update
lte-tracking-area-update           1  4/1        ue.fault=no-tracking-area-update
lte-tracking-area-update           2  5/1        core.periodic_update=10min
lte-tracking-area-update           3  7/2        network.emergency_numbers=144
nr-mobility-registration           1  4/1        ue.fault=no-tracking-area-update
nr-mobility-registration           2  5/1        core.periodic_update=10min
nr-mobility-registration           3  7/1        network.emergency_numbers=144
RAT-emergency-periodic-detach      1  7          core.periodic_update=1h
lte-emergency-periodic-detach      2  9/2        ue.usim=valid ue.forbidden_plmns=001-01 network.authenticate_emergency=false
nr-emergency-periodic-detach       2  9/1        ue.usim=valid ue.forbidden_plmns=001-01 network.authenticate_emergency=false
RAT-forbidden-area                 1  3/2        core.reject.cause=111
RAT-forbidden-network              1  6/2        core.reject.cause=15
RAT-callback                       1  9/2        ue.fault=ignore-paging
RAT-rejected-then-emergency        1  3          core.reject.cause=111
lte-rejected-then-emergency        2  5/2        ue.fault=bar-emergency
nr-rejected-then-emergency         2  5/1        ue.fault=bar-emergency
RAT-back-off                       1  3          core.reject.back_off=1min
lte-back-off                       2  5/2        ue.fault=bar-emergency
nr-back-off                        2  5/1        ue.fault=bar-emergency
RAT-access-barred                  1  6          ue.access_class=11
lte-access-barred                  2  8/2        ue.fault=bar-emergency
nr-access-barred                   2  8/1        ue.fault=bar-emergency
RAT-emergency-cell-choice          1  3          cells.A.ims_emergency=true
lte-emergency-cell-choice          2  7/2        cells.B.ims_emergency=false
nr-emergency-cell-choice           2  7/1        cells.B.ims_emergency=false
RAT-alternative-service            1  7          ims.emergency_numbers=1415
RAT-alternative-service            2  9/1/1      ue.fault=normal-request-type
RAT-ecall-only                     1  2          ue.ecall_only=false
RAT-ecall-only                     2  8/1        ue.fault=no-msd
RAT-ecall-only                     3  11/2       ue.ecall_inactivity=1h
RAT-test-ecall                     1  2          ue.ecall_only=false
RAT-test-ecall                     2  5/2        core.apns=mms
RAT-test-ecall                     3  11/2       ue.ecall_inactivity=1h
two-ues                            1  7/2        ue.fault=normal-cause
";

struct Row {
    scenario: String,
    purpose: &'static str,
    step: &'static str,
    settings: String,
}

fn rows() -> Vec<Row> {
    let mut rows = Vec::new();
    for line in FAILURES.lines() {
        let words: Vec<_> = line.split_whitespace().collect();
        let [scenario, purpose, step, ref settings @ ..] = words[..] else {
            continue;
        };
        for scenario in BTreeSet::from(RATS.map(|rat| scenario.replace("RAT", rat))) {
            rows.push(Row { scenario, purpose, step, settings: settings.join(" ") });
        }
    }
    rows
}

#[test]
fn each_fault_or_setting_fails_its_step_and_its_purpose_alone() {
    let mut wrong = Vec::new();
    for Row { scenario, purpose, step, settings } in rows() {
        let outcome = simulate(&scenario, &settings);
        let failed = outcome.purposes.iter().filter(|purpose| purpose.verdict == Verdict::Fail);
        let failed: Vec<_> = failed.map(|purpose| purpose.id.as_str()).collect();
        let expected = Vec::from_iter((purpose != "-").then_some(purpose));
        if (outcome.failed_step(), &failed) != (Some(step), &expected) {
            wrong.push(format!("{scenario} {settings}: {failed:?} at {:?}", outcome.failure));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn every_scenario_and_every_purpose_has_a_row() {
    let rows = rows();
    // The faulty PSAPs that fail the others are in tests/sip/suite.py.
    for outcome in BUILT_IN.iter().filter(|it| !it.name.starts_with("psap-")) {
        let own = rows.iter().filter(|row| row.scenario == outcome.name);
        let failed: Vec<_> = own.map(|row| row.purpose).collect();
        assert!(!failed.is_empty(), "nothing fails {}", outcome.name);
        for purpose in &outcome.purposes {
            assert!(failed.contains(&&*purpose.id), "nothing fails {} {purpose:?}", outcome.name);
        }
    }
}

#[test]
fn every_fault_has_a_row_and_is_described() {
    let schema = schemars::schema_for!(Fault);
    let variants = schema.get("oneOf").and_then(Json::as_array).unwrap();
    let faults: Vec<_> = variants
        .iter()
        .filter_map(|variant| variant["const"].as_str())
        .filter(|&it| it != "none")
        .collect();
    assert_eq!(faults.len(), variants.len() - 1);
    for fault in faults {
        assert!(FAILURES.contains(&format!("ue.fault={fault}")), "{fault} fails nothing");
        assert!(include_str!("../../../docs/conformance.md").contains(&format!("| `{fault}` |")));
    }
}
