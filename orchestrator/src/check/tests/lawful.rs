//! Captures of a phone and a network that do what is lawful, and not what Mayday's own do.

use super::*;
use crate::simulate_yaml;

const CALLS: [(&str, &str); 2] = [("lte", "lte-normal-service"), ("nr", "nr-emergency-call")];

fn notes(outcome: &Outcome) -> String {
    Vec::from_iter(outcome.passed_over.iter().map(|it| it.message.as_str())).join(", ")
}

#[test]
fn a_ue_may_ask_for_its_emergency_connection_while_it_is_connected() {
    for (rat, name) in CALLS {
        let text = format!(
            "{{ cells: {{ A: {{ rat: {rat} }} }}, allow: [rrc, nas, ip], steps: [{{ do: switch-on }}, \
             {{ dial: 112 }}, {{ indication: speech-heard }}, {{ do: hang-up }}, {{ wait: 1s }}] }}"
        );
        let capture = |set| Wire::PLAIN.capture(&[&simulate_yaml(&text, set).unwrap()]);
        let outcome = passes(&capture(&[]), name, &[]);
        assert!(notes(&outcome).contains("Request (the UE was connected)"), "{}", notes(&outcome));
        assert_eq!(outcome.purposes[0].verdict, Verdict::Skipped);
        assert_eq!(step(&outcome, "2").verdict == Verdict::Skipped, rat == "lte");

        let ordinary = check(&capture(&["ue.fault=normal-request-type"]), name, &[]).remove(0);
        assert_eq!(ordinary.failed_step(), Some(if rat == "lte" { "9" } else { "8" }));
        let idle = on_wire(Wire::PLAIN, name, &["ue.fault=normal-cause"]);
        assert_eq!(check(&idle, name, &[])[0].purposes[0].verdict, Verdict::Fail);
    }
}

#[test]
fn algorithms_that_are_learnt_from_the_capture_are_noted() {
    for (_, name) in CALLS {
        let null = passes(&on_wire(Wire::PLAIN, name, &["network.ciphering=0"]), name, &[]);
        assert_eq!(notes(&null), "ciphering 0 in NasSecurityModeCommand");
        assert_eq!(notes(&passes(&on_wire(Wire::PLAIN, name, &[]), name, &[])), "");
    }
}

#[test]
fn a_message_that_is_tied_to_no_ue_cannot_be_ruled_out() {
    let file = tempfile::Builder::new().suffix(".yaml").tempfile().unwrap();
    let capture = on_wire(Wire::PLAIN, "lte-no-usim", &[]);
    for (message, verdict) in
        [("HandoverRequired", Verdict::Pass), ("LocationReportingControl", Verdict::NotJudged)]
    {
        let steps = format!("[{{ expect: AttachRequest }}, {{ forbid: {message}, for: 10ms }}]");
        std::fs::write(&file, format!("{{ allow: [nas, rrc, ip], steps: {steps} }}")).unwrap();
        assert_eq!(check(&capture, file.path().to_str().unwrap(), &[])[0].verdict, verdict);
    }
}

#[test]
fn a_capture_with_no_ue_says_that_the_base_station_was_refused() {
    let mut run = simulate("lte-no-usim", &[]).unwrap();
    let is_signalling = |it: &crate::run::JudgedFrame| {
        it.frame.title() == "DownlinkNASTransport + NasSecurityModeCommand"
    };
    run.frames.retain(is_signalling);
    let samples = mayday_ap::Ap::samples(mayday_types::Rat::Lte).into_iter();
    let mut refusals = samples.filter(|it| matches!(it, mayday_ap::Ap::SetupFailure { .. }));
    let refusal = refusals.next().unwrap().encode(mayday_types::Rat::Lte).unwrap();
    run.frames[0].frame.sighting.as_mut().unwrap().bytes.0 = refusal;
    let why = falls_short(&Wire::PLAIN.capture(&[&run]), "lte-no-usim").not_judged;
    assert!(why[1].starts_with("The capture has S1SetupFailure with cause "), "{why:?}");
}

#[test]
fn speech_to_a_system_port_is_rtp_if_it_is_on_the_speech_bearer() {
    let mut run = simulate("lte-no-usim", &[]).unwrap();
    for frame in run.frames.iter_mut().map(|it| &mut it.frame).filter(|it| it.is_media()) {
        let mut packet = frame.content.datagram.clone().unwrap().1;
        packet.destination.set_port(9);
        let moved = mayday_packet::udp_packet(packet.source, packet.destination, &packet.payload);
        frame.sighting.as_mut().unwrap().bytes.0 = moved.unwrap();
    }
    let outcome = passes(&Wire::PLAIN.capture(&[&run]), "lte-no-usim", &[]);
    assert_eq!(verdicts(&outcome, ["12/1", "12/2"]), [Verdict::Pass; 2]);
}

#[test]
fn a_ue_is_followed_through_a_path_switch_and_an_error_indication() {
    use mayday_ap::{Ap, Cause, PartialIds};
    use mayday_common::{CellId, Layer};
    for name in ["lte-no-usim", "nr-no-usim"] {
        let mut run = simulate(name, &[]).unwrap();
        let last =
            run.frames.iter().rposition(|it| it.frame.title().starts_with("UplinkNAS")).unwrap();
        run.frames.truncate(last + 1);
        let model = run.frames[last].clone();
        let sighting = model.frame.sighting.as_ref().unwrap();
        let Layer::Ap(rat) = sighting.layer else { panic!() };
        let Ok(Ap::UplinkNasTransport { ids, .. }) = Ap::decode(rat, &sighting.bytes.0) else {
            panic!()
        };
        let is_switch = |it: &Ap| matches!(it, Ap::PathSwitchRequest { .. });
        let mut switch = Ap::samples(rat).into_iter().find(is_switch).unwrap();
        let Ap::PathSwitchRequest { source_core_ue_id, ran_ue_id, .. } = &mut switch else {
            panic!()
        };
        (*source_core_ue_id, *ran_ue_id) = (ids.core_ue_id, 77);
        let ids = PartialIds { core_ue_id: None, ran_ue_id: Some(77) };
        let error =
            Ap::ErrorIndication { ids, cause: Some(Cause::OmIntervention), procedure: None };
        for (message, direction) in [(switch, Direction::Uplink), (error, Direction::Downlink)] {
            let mut added = model.clone();
            let own = added.frame.sighting.as_mut().unwrap();
            (own.bytes.0, own.cell, own.direction) =
                (message.encode(rat).unwrap(), Some(CellId(2)), direction);
            run.frames.push(added);
        }
        let [outcome]: [Outcome; 1] =
            check(&Wire::PLAIN.capture(&[&run]), name, &[]).try_into().expect("one UE");
        let failure = outcome.failure.unwrap().actual;
        assert!(
            failure.contains("there was ErrorIndication with cause om-intervention"),
            "{failure}"
        );
    }
}
