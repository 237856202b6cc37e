mod earned;
mod lawful;
mod sockets;
mod wire;

use std::process::Command;

use etherparse::PacketBuilder;
use mayday_types::Direction;

use self::wire::Wire;
use super::*;
use crate::frame::Protocol;
use crate::judge::StepResult;
use crate::scenario::builtin;
use crate::{Verdict, simulate};

const ROUGH: Wire = Wire { is_rough: true, ..Wire::PLAIN };
const OTHER_KEY: &str = "subscribers.k=000102030405060708090a0b0c0d0e0f";

fn check(capture: &Bytes, name: &str, settings: &[&str]) -> Vec<Outcome> {
    let layers = Layers::from_assignments(settings).unwrap();
    let request = Request { name, layers: &layers, steps: None };
    let capture = Capture::parse(capture, &request.load().unwrap().settings).unwrap();
    capture.judge(&request).unwrap()
}

fn passes(capture: &Bytes, name: &str, settings: &[&str]) -> Outcome {
    let [outcome]: [Outcome; 1] = check(capture, name, settings).try_into().expect("one UE");
    assert_eq!(outcome.verdict, Verdict::Pass, "{name}: {:?}", outcome.failure);
    outcome
}

/// Nothing failed, and too little was judged for a pass.
fn falls_short(capture: &Bytes, name: &str) -> Outcome {
    let [outcome]: [Outcome; 1] = check(capture, name, &[]).try_into().expect("one UE");
    assert_eq!(outcome.verdict, Verdict::NotJudged, "{name}: {:?}", outcome.failure);
    assert!(!outcome.not_judged.is_empty());
    outcome
}

fn on_wire(wire: Wire, name: &str, settings: &[&str]) -> Bytes {
    wire.capture(&[&simulate(name, settings).unwrap()])
}

fn step<'a>(outcome: &'a Outcome, full_id: &str) -> &'a StepResult {
    let find =
        |steps: &'a [StepResult], id| steps.iter().find(|step| step.id == id).expect(full_id);
    let (mut ids, top) = (full_id.split('/'), &outcome.steps);
    let first = find(top, ids.next().unwrap());
    ids.fold(first, |outer, id| find(&outer.steps, id))
}

fn verdicts<const N: usize>(outcome: &Outcome, ids: [&str; N]) -> [Verdict; N] {
    ids.map(|id| step(outcome, id).verdict)
}

#[test]
fn a_faulty_ue_fails_at_the_step_that_it_fails_in_a_run() {
    for (fault, id) in
        [("normal-cause", "3"), ("normal-attach-type", "5"), ("no-attach-complete", "10")]
    {
        let run = simulate("lte-no-usim", &[&format!("ue.fault={fault}")]).unwrap();
        for capture in [run.capture().unwrap().into(), ROUGH.capture(&[&run])] {
            assert_eq!(check(&capture, "lte-no-usim", &[])[0].failed_step(), Some(id), "{fault}");
        }
    }
}

#[test]
fn what_s1_cannot_show_is_not_judged_and_nor_is_its_test_purpose() {
    use Verdict::{NotJudged, Pass};
    let outcome = passes(&on_wire(Wire::PLAIN, "lte-no-usim", &[]), "lte-no-usim", &[]);
    let ids = ["2", "3", "4", "9", "11/P2-6/1", "12/1", "12/3"];
    assert_eq!(verdicts(&outcome, ids), [NotJudged, Pass, NotJudged, Pass, Pass, Pass, NotJudged]);
    assert!(step(&outcome, "9").note.as_ref().unwrap().contains("srb2"));
    let signalling = on_wire(Wire { has_tunnels: false, ..Wire::PLAIN }, "lte-handover", &[]);
    let outcome = falls_short(&signalling, "lte-handover");
    assert!(outcome.purposes.iter().all(|purpose| purpose.verdict == NotJudged));
}

fn wires() -> impl Iterator<Item = Wire> {
    use DataLink::*;
    let links = [ETHERNET, LINUX_SLL, LINUX_SLL2, RAW, NULL].into_iter();
    links.flat_map(|link| [false, true].map(|is_ipv6| Wire { link, is_ipv6, ..ROUGH }))
}

#[test]
fn every_link_type_is_read_through_fragments_bundles_and_retransmissions() {
    let run = simulate("nr-no-usim", &[]).unwrap();
    for wire in wires() {
        let outcome = passes(&wire.capture(&[&run]), "nr-no-usim", &[]);
        assert_eq!(verdicts(&outcome, ["P2/1", "18/2"]), [Verdict::Pass; 2]);
    }
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_the_captures_that_these_tests_make() {
    let (run, file) =
        (simulate("nr-no-usim", &[]).unwrap(), tempfile::NamedTempFile::new().unwrap());
    for wire in wires() {
        std::fs::write(&file, wire.capture(&[&run])).unwrap();
        let output = Command::new("tshark").arg("-r").arg(file.path()).output().unwrap();
        let text = String::from_utf8_lossy(&output.stdout);
        let has_all =
            ["Registration request", "INVITE urn:service:sos"].iter().all(|it| text.contains(it));
        assert!(has_all && !text.contains("Malformed"), "{text}");
    }
}

#[test]
fn ciphered_nas_is_judged_only_with_the_keys_of_the_subscriber() {
    for (name, before, after) in
        [("lte-limited-service", "7", "14"), ("nr-emergency-call", "preamble", "8")]
    {
        let capture = on_wire(Wire::PLAIN, name, &[OTHER_KEY, "network.ciphering=2"]);
        assert_eq!(step(&passes(&capture, name, &[OTHER_KEY]), after).verdict, Verdict::Pass);
        let blind = check(&capture, name, &[]);
        assert!(blind.iter().all(|outcome| outcome.failure.is_none()), "{:?}", blind[0].failure);
        assert_eq!(step(&blind[0], after).verdict, Verdict::NotJudged);
        assert_ne!(step(&blind[0], before).verdict, Verdict::Skipped);
    }
}

#[test]
fn each_ue_is_judged_alone_with_its_own_identity_and_network() {
    let good = ["ue.imei=49015420323751", "network.mcc=310", "network.mnc=410", "cells.A.tac=77"];
    let runs =
        [&good[..], &["ue.fault=normal-cause"]].map(|set| simulate("lte-no-usim", set).unwrap());
    let signalling = Wire { has_tunnels: false, ..Wire::PLAIN };
    let outcomes = check(&signalling.capture(&[&runs[0], &runs[1]]), "lte-no-usim", &[]);
    let seen: Vec<_> = outcomes.iter().map(|it| (it.ues[0].as_str(), it.verdict)).collect();
    assert_eq!(
        seen,
        [("IMEI 490154203237510", Verdict::Pass), ("IMEI 001010000000080", Verdict::Fail)]
    );
    let roaming = on_wire(Wire::PLAIN, "lte-normal-service", &good);
    assert_eq!(step(&passes(&roaming, "lte-normal-service", &[]), "P2-5/1").verdict, Verdict::Pass);
}

#[test]
fn sip_alone_is_judged_over_udp_and_over_tcp_in_any_order_of_segments() {
    let run = simulate("lte-no-usim", &[]).unwrap();
    for is_tcp in [false, true] {
        let (mut packets, mut next) = (Vec::new(), [u32::MAX - 99; 2]);
        for frame in run.frames.iter().map(|judged| &judged.frame) {
            let Some((Protocol::Sip, sip)) = &frame.content.datagram else { continue };
            if !is_tcp {
                packets.push(frame.sighting.as_ref().unwrap().bytes.to_vec());
                continue;
            }
            let way = usize::from(frame.direction == Some(Direction::Uplink));
            let segment = |piece: &[u8]| {
                let [from, to] = [1 - way, way].map(|host| [192, 0, 2, 1 + host as u8]);
                let (mut packet, ip) = (Vec::new(), PacketBuilder::ipv4(from, to, 9));
                ip.tcp(5060, 5060, next[way], 999).write(&mut packet, piece).unwrap();
                next[way] = next[way].wrapping_add(piece.len() as u32);
                packet
            };
            let mut segments: Vec<_> = sip.payload.chunks(100).map(segment).collect();
            segments[1..].reverse();
            segments.push(segments[0].clone());
            packets.extend(segments);
        }
        let outcome = falls_short(&Wire::PLAIN.file((0..).zip(packets).collect()), "lte-no-usim");
        assert_eq!(verdicts(&outcome, ["11/P2-6/1", "13/3"]), [Verdict::Pass; 2]);
        assert_eq!(verdicts(&outcome, ["5", "12/1"]), [Verdict::NotJudged; 2]);
    }
}

/// The SIP of a run, with whether each message is uplink.
fn sip_of(run: &Outcome) -> impl Iterator<Item = (bool, &[u8])> {
    run.frames.iter().filter_map(|judged| match &judged.frame.content.datagram {
        Some((Protocol::Sip, sip)) => {
            Some((judged.frame.direction == Some(Direction::Uplink), &sip.payload[..]))
        }
        _ => None,
    })
}

#[test]
fn a_missing_tcp_segment_is_counted_and_costs_only_its_own_message() {
    const OTHER: &[u8] = b"OPTIONS sip:a SIP/2.0\r\nl: 0\r\n\r\n";
    let run = simulate("lte-no-usim", &[]).unwrap();
    let (mut packets, mut next) = (Vec::new(), [u32::MAX - 99; 2]);
    for (is_up, message) in [(true, OTHER); 2].into_iter().chain(sip_of(&run)) {
        let way = usize::from(is_up);
        let [from, to] = [1 - way, way].map(|host| [192, 0, 2, 1 + host as u8]);
        let tcp = PacketBuilder::ipv4(from, to, 9).tcp(5060, 5060, next[way], 999);
        let mut packet = Vec::new();
        tcp.ack(next[1 - way]).write(&mut packet, message).unwrap();
        next[way] = next[way].wrapping_add(message.len() as u32);
        packets.push(packet);
    }
    packets.remove(1);
    let capture = Wire::PLAIN.file((0..).zip(packets).collect());
    let outcome = falls_short(&capture, "lte-no-usim");
    assert_eq!(verdicts(&outcome, ["11/P2-6/1", "13/3"]), [Verdict::Pass; 2]);
    let warnings = Capture::parse(&capture, &Settings::default()).unwrap().warnings;
    assert!(warnings.concat().ends_with("lacks a segment: 1"), "{warnings:?}");
}

#[test]
fn sip_outside_a_tunnel_finds_its_ue_when_nas_gave_no_whole_address() {
    for (name, address) in
        [("lte-no-usim", "ue.pdn_type=ipv6"), ("lte-normal-service", "ue.dhcp=true")]
    {
        let wire = Wire { has_plain_sip: true, has_tunnels: false, ..Wire::PLAIN };
        let capture = Capture::parse(&on_wire(wire, name, &[address]), &Settings::default());
        let views = Vec::from_iter(capture.unwrap().trails.iter().map(|trail| trail.view.sip));
        assert_eq!(views, [true], "{name}");
    }
}

#[test]
fn a_capture_with_nothing_to_judge_is_no_pass() {
    let outcomes = check(&Wire::PLAIN.file(Vec::new()), "lte-no-usim", &[]);
    assert_eq!(outcomes.iter().map(|it| it.verdict).collect::<Vec<_>>(), [Verdict::NotJudged]);
}

#[test]
fn a_truncated_or_foreign_file_is_refused_with_its_cause() {
    let run = simulate("lte-no-usim", &[]).unwrap();
    let cut = |file: Bytes| file.slice(..file.len() - 5);
    let radio = Wire { link: DataLink::IEEE802_11, ..Wire::PLAIN }.capture(&[&run]);
    for (file, cause) in [
        (cut(run.capture().unwrap().into()), "truncated after packet"),
        (cut(Wire::PLAIN.capture(&[&run])), "truncated after packet"),
        (Bytes::from_static(b"steps: []"), "not a pcap"),
        (radio, "link type is IEEE802_11"),
    ] {
        let error = Capture::parse(&file, &Settings::default()).err().unwrap();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn damaged_octets_end_in_an_error_or_a_verdict() {
    let (run, layers) = (simulate("lte-limited-service", &[]).unwrap(), Layers::default());
    let request = Request { name: "lte-limited-service", layers: &layers, steps: None };
    let mut judged = 0;
    for file in
        [run.capture().unwrap(), ROUGH.capture(&[&run]).into(), Wire::PLAIN.capture(&[&run]).into()]
    {
        for at in (0..file.len()).step_by(file.len() / 40) {
            let mut damaged = file.clone();
            damaged[at] ^= 0xa5;
            if let Ok(capture) = Capture::parse(&damaged.into(), &Settings::default()) {
                judged += usize::from(!capture.judge(&request).unwrap().is_empty());
            }
        }
    }
    assert!(judged > 60, "{judged}");
}
