//! The built-in scenarios on both drivers, and their traces.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::process::Command;

use serde_json::{Value as Json, json};
use tempfile::TempDir;

use crate::{BUILT_IN, assert_passed, packets};

/// The output folder of a live run that passed.
fn live(arguments: &str) -> TempDir {
    let out = tempfile::tempdir().unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_mayday"));
    command.env_clear().args(arguments.split_whitespace()).arg("--out").arg(out.path());
    let ended = command.output().unwrap();
    let text = String::from_utf8_lossy(&[ended.stdout, ended.stderr].concat()).into_owned();
    assert!(ended.status.success(), "{text}");
    out
}

fn read(out: &TempDir, file: &str) -> Json {
    serde_json::from_slice(&fs::read(out.path().join(file)).unwrap()).unwrap()
}

fn list(value: &Json) -> impl Iterator<Item = &Json> {
    value.as_array().unwrap().iter()
}

/// Its ids, its attributes, and those of its service.
type Span = BTreeMap<String, String>;

/// The span, then each one above it.
fn ancestry<'a>(spans: &'a [Span], span: &'a Span) -> impl Iterator<Item = &'a Span> {
    std::iter::successors(Some(span), move |child: &&'a Span| {
        spans.iter().find(|span| span["spanId"] == child["parentSpanId"])
    })
}

fn spans(out: &TempDir, scenario: &str) -> Vec<Span> {
    let text = |value: &Json| value.as_str().unwrap_or_default().to_owned();
    let mut spans = Vec::new();
    for service in list(&read(out, &format!("{scenario}/trace.json"))["resourceSpans"]) {
        for span in list(&service["scopeSpans"]).flat_map(|scope| list(&scope["spans"])) {
            let attributes =
                list(&span["attributes"]).chain(list(&service["resource"]["attributes"]));
            let attributes =
                attributes.map(|pair| (text(&pair["key"]), text(&pair["value"]["stringValue"])));
            let ids = ["traceId", "spanId", "parentSpanId"].map(|id| (id.into(), text(&span[id])));
            spans.push(attributes.chain(ids).collect());
        }
    }
    spans
}

#[test]
fn every_scenario_passes_on_both_drivers_with_the_same_bytes_and_verdicts() {
    BUILT_IN.iter().for_each(|outcome| assert_passed(outcome, ""));
    let out = live("run");
    let report = read(&out, "report.json");
    assert_eq!(list(&report["scenarios"]).count(), BUILT_IN.len());
    for (simulated, live) in BUILT_IN.iter().zip(list(&report["scenarios"])) {
        let name = &simulated.name;
        for key in ["name", "verdict", "purposes", "steps", "msds"] {
            assert_eq!(json!(simulated)[key], live[key], "{name}: {key}");
        }
        // Messages on different links have no order between them.
        let live = fs::read(out.path().join(name).join("capture.pcapng")).unwrap();
        let [simulated, live] = [simulated.capture().unwrap(), live].map(|capture| {
            let mut packets: Vec<_> = packets(&capture).iter().map(hex::encode).collect();
            packets.sort();
            packets
        });
        assert_eq!(simulated.len(), live.len(), "{name}");
        simulated.iter().zip(live).for_each(|(one, other)| assert_eq!(*one, other, "{name}"));
    }
}

#[test]
fn a_call_with_no_usim_is_one_trace_from_the_dial_to_the_psap() {
    let spans = spans(&live("run lte-no-usim"), "lte-no-usim");
    assert!(spans.iter().all(|span| span["traceId"] == spans[0]["traceId"]));
    assert_eq!(spans.iter().filter(|span| ancestry(&spans, span).count() == 1).count(), 1);

    let handled = |node: &str, message: &str| {
        let found = spans.iter().find(|span| {
            span["service.name"] == node && span.get("message").is_some_and(|it| it == message)
        });
        found.unwrap_or_else(|| panic!("{node} has no span for {message}"))
    };
    let invite = handled("mayday-ims", "INVITE");
    let path: Vec<_> = ancestry(&spans, invite).take(3).map(|span| &span["service.name"]).collect();
    assert_eq!(path, ["mayday-ims", "mayday-core", "mayday-ran"]);
    for (node, message) in [
        ("mayday-ran", "RRCConnectionRequest"),
        ("mayday-core", "AttachRequest"),
        ("mayday-ue", "NasSecurityModeCommand"),
    ] {
        let span = handled(node, message);
        let dialled =
            ancestry(&spans, span).any(|span| span.get("step").is_some_and(|step| step == "2"));
        assert!(dialled, "{message} must come of the step that dials");
        assert!(span["cell"] == "A" && span["ue"] == invite["ue"], "{span:?}");
    }
}

#[test]
fn a_call_is_handed_over_between_ran_processes() {
    let scenarios = ["lte-handover", "nr-handover", "lte-handover-csg"];
    let replicas = ["ue", "ran", "core", "ims"].map(|role| format!("--set replicas.{role}=2"));
    let out = live(&format!("run {} {}", scenarios.join(" "), replicas.join(" ")));
    for scenario in scenarios {
        let spans = spans(&out, scenario);
        let ends = spans.iter().filter(|span| {
            span.get("message").is_some_and(|it| it == "HandoverRequest" || it == "HandoverCommand")
        });
        let processes: BTreeSet<_> = ends.map(|span| &span["service.instance.id"]).collect();
        assert_eq!(processes.len(), 2, "{scenario}");
    }
}
