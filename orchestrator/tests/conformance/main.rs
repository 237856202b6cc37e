//! The network against the standards: see `docs/conformance.md`.

mod admission;
mod drivers;
mod earned;
mod failures;
mod location;
mod mobility;
mod outside;
mod restrictions;
mod settings;
mod tables;
mod timers;

use std::sync::LazyLock;

use mayday::frame::{Interface, show};
use mayday::scenario::builtin;
use mayday::{Outcome, Verdict};
use pcap_file::pcapng::{Block, PcapNgReader};

const RATS: [&str; 2] = ["lte", "nr"];

/// Every built-in scenario, simulated as it is written.
static BUILT_IN: LazyLock<Vec<Outcome>> =
    LazyLock::new(|| builtin::scenario_names().map(|name| simulate(name, "")).collect());

/// `settings` are assignments as for `--set`, with spaces between them.
fn simulate(name: &str, settings: &str) -> Outcome {
    let settings: Vec<_> = settings.split_whitespace().collect();
    mayday::simulate(name, &settings).unwrap_or_else(|mistakes| panic!("{name}: {mistakes}"))
}

#[track_caller]
fn passes(name: &str, settings: &str) -> Outcome {
    let outcome = simulate(name, settings);
    assert_passed(&outcome, settings);
    outcome
}

/// Runs a scenario's text, in which `RAT` stands for `lte` or `nr`. It must pass.
#[track_caller]
fn play(rat: &str, text: &str, settings: &str) -> Outcome {
    let assignments = format!("cells.A.rat={rat} {settings}");
    let list: Vec<_> = assignments.split_whitespace().collect();
    let outcome = mayday::simulate_yaml(&text.replace("RAT", rat), &list);
    let outcome = outcome.unwrap_or_else(|mistakes| panic!("{assignments}: {mistakes}"));
    assert_passed(&outcome, &assignments);
    outcome
}

#[track_caller]
fn assert_passed(outcome: &Outcome, settings: &str) {
    let Outcome { name, verdict, failure, warnings, .. } = outcome;
    assert_eq!(*verdict, Verdict::Pass, "{name} with `{settings}`: {failure:?} {warnings:?}");
}

/// A field of each such message on the radio link, or of each such indication. Empty if absent.
fn values(outcome: &Outcome, message: &str, field: &str) -> Vec<String> {
    let frames = outcome.frames.iter().map(|judged| &judged.frame);
    let seen = frames.filter(|frame| matches!(frame.interface, Interface::Radio | Interface::User));
    let parts = seen.flat_map(|frame| &frame.content.parts).filter(|part| part.name == message);
    parts.map(|part| show(&part.fields.find(field))).collect()
}

fn count(outcome: &Outcome, message: &str) -> usize {
    values(outcome, message, "").len()
}

/// The name that a message has in this RAT.
fn named<'a>(rat: &str, lte: &'a str, nr: &'a str) -> &'a str {
    if rat == "lte" { lte } else { nr }
}

fn packets(capture: &[u8]) -> Vec<Vec<u8>> {
    let (mut reader, mut packets) = (PcapNgReader::new(capture).unwrap(), Vec::new());
    while let Some(block) = reader.next_block() {
        if let (Block::EnhancedPacket(packet), _) = block.unwrap() {
            packets.push(packet.data.to_vec());
        }
    }
    packets
}

/// What tshark reads in each capture. It is slow to start, so it gets them all in one file.
fn tshark(outcomes: &[Outcome], fields: &[&str]) -> Vec<Vec<mayday_dissector::Frame>> {
    let captures: Vec<_> = outcomes.iter().map(|outcome| outcome.capture().unwrap()).collect();
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, captures.concat()).unwrap();
    let mut frames = mayday_dissector::dissect_file(file.path(), fields).into_iter();
    let next = |capture: &Vec<u8>| {
        let count = packets(capture).len();
        let own: Vec<_> = frames.by_ref().take(count).collect();
        assert_eq!(own.len(), count, "tshark must print a line for each packet");
        own
    };
    captures.iter().map(next).collect()
}
