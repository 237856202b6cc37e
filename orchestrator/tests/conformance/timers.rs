//! Requests that get no answer are sent again, and then given up (TS 24.301 10, TS 24.501 10).

use mayday::Scenario;
use mayday::config::{Layers, Local};
use mayday::frame::{Dissector, Protocol};
use mayday::run::Options;
use mayday_common::Route;

use super::*;

/// The seconds between the messages `repeated`, in 20 minutes in which S1 or NG loses each `lost`.
fn gaps(rat: &str, settings: &str, actions: &str, lost: &'static str, repeated: &str) -> Vec<u64> {
    let text =
        format!("allow: [rrc, ip]\nsteps: [{{ do: switch-on }}, {actions} {{ wait: 20min }}]");
    let settings = format!("cells.A.rat={rat} network.ciphering=0 ran.inactivity=1h {settings}");
    let layers = Layers::from_assignments(&Vec::from_iter(settings.split_whitespace())).unwrap();
    let mut network = mayday::network::simulation(&Local::default());
    network.intercept(move |_, message| {
        let Route::Signalling { rat, .. } = message.envelope.route else { return true };
        let content = Dissector::default().read(Protocol::Ap(rat), None, &message.envelope.bytes);
        content.parts.iter().all(|part| part.name != lost)
    });
    let scenario = Scenario::from_yaml(&text, &layers).unwrap();
    let outcome = mayday::run::run(&scenario, &mut network, &Options::default());
    assert_passed(&outcome, &settings);
    let frames = outcome.frames.iter().map(|judged| &judged.frame);
    let sent: Vec<_> = frames
        .filter(|frame| frame.interface == Interface::Radio)
        .filter(|frame| frame.content.parts.iter().any(|part| part.name == repeated))
        .collect();
    sent.windows(2).map(|pair| (pair[1].time - pair[0].time).as_secs()).collect()
}

#[test]
fn a_ue_tries_to_attach_five_times_and_then_waits_twelve_minutes() {
    for (rat, request) in [("lte", "AttachRequest"), ("nr", "RegistrationRequest")] {
        // T3410 and then T3411, or T3402.
        let repeats = gaps(rat, "", "", "AuthenticationResponse", request);
        assert_eq!(repeats[..6], [25, 25, 25, 25, 15 + 720, 25]);
        // A cell that hears nothing from the core releases the UE before T3410 runs out.
        assert_eq!(gaps(rat, "", "", request, request)[..5], [20, 20, 20, 20, 10 + 720]);
    }
}

#[test]
fn a_ue_sends_its_detach_five_times() {
    for (rat, request) in [("lte", "DetachRequest"), ("nr", "DeregistrationRequest")] {
        let actions = "{ indication: attached }, { do: detach },";
        assert_eq!(gaps(rat, "", actions, request, request), [15; 4]);
    }
}

#[test]
fn a_ue_sends_its_request_for_a_connection_five_times() {
    let actions = "{ indication: attached }, { dial: 112 },";
    let request = "PduSessionEstablishmentRequest";
    assert_eq!(gaps("nr", "", "", request, request)[..4], [16; 4]);
    let (lost, request) = ("E-RABSetupRequest", "PdnConnectivityRequest");
    assert_eq!(gaps("lte", "", actions, lost, request)[1..5], [8; 4]);
}

#[test]
fn the_core_repeats_each_request_that_is_not_answered() {
    for rat in RATS {
        let repeats = gaps(rat, "", "", "AuthenticationResponse", "AuthenticationRequest");
        assert_eq!(repeats[..2], [6, 6], "{repeats:?}");
    }
    let (lost, request) = ("EsmInformationResponse", "EsmInformationRequest");
    let repeats = gaps("lte", "ue.esm_information=true", "", lost, request);
    assert!(repeats[..2] == [4, 4] && repeats[2] > 4, "{repeats:?}");
    let (lost, request) =
        ("ActivateDedicatedEpsBearerContextAccept", "ActivateDedicatedEpsBearerContextRequest");
    assert_eq!(gaps("lte", "ue.usim=none", "{ dial: 112 },", lost, request)[..3], [8; 3]);
}
