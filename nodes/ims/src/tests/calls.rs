use mayday_common::Period;
use mayday_common::settings::{Fault, PsapAnswer};
use mayday_rx::{Rx, RxMessage};
use mayday_types::{EmergencyNumber, Rat};

use super::*;

const RELEASE: &str = "SessionTerminationRequest, SessionTerminationAnswer";

#[test]
fn an_anonymous_call_is_answered_once_its_bearer_is_up() {
    let mut bench = Bench::anonymous(Settings::default());
    assert_eq!(bench.dial(Target::Emergency(EmergencyCategory::Police)), [Answered, SpeechHeard]);
    assert_eq!(
        bench.flow(),
        "INVITE, 100 INVITE, 180 INVITE, AaRequest, AaAnswer, 200 INVITE, ACK"
    );
    bench.expect(
        "INVITE",
        &[
            ("request_uri", "urn:service:sos.police"),
            ("to", "urn:service:sos.police"),
            ("from", "sip:anonymous@anonymous.invalid"),
            ("from_name", "Anonymous"),
            ("contact.instance", "urn:gsma:imei:00101000-000008-0"),
            ("route", "sip:192.0.2.2:5060;lr"),
            ("via.rport", "true"),
            ("p_access_network_info", "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=00101002a0000101"),
            ("p_preferred_identity", ""),
            ("geolocation", ""),
            ("content_type", "application/sdp"),
        ],
    );
    bench.expect("200 INVITE", &[("p_asserted_identity", "tel:112"), ("sdp.codec", "AMR-WB")]);
    bench.expect("ACK", &[("route", "sip:192.0.2.2:5060;lr, sip:orig@ecscf.other.com;lr")]);
    let RxMessage::AaRequest { service_urn, ue_port, remote, bandwidth_kbps, .. } =
        Rx::decode(bench.last("AaRequest")).unwrap().message
    else {
        panic!("not an AaRequest");
    };
    assert_eq!((service_urn.as_deref(), bandwidth_kbps), (Some("sos.police"), 41));
    bench.expect("INVITE", &[("sdp.port", &ue_port.to_string())]);
    bench.expect("200 INVITE", &[("sdp.port", &remote.port().to_string())]);
    assert_eq!((bench.count("Rtp"), bench.client_timers()), (6, 0));

    bench.client.speak(&mut bench.phone);
    assert_eq!((bench.wait(3600.0), bench.count("Rtp")), (vec![SpeechHeard], 12));
    assert_eq!(bench.hang_up(), [Ended]);
    assert_eq!(bench.flow(), format!("BYE, 200 BYE, {RELEASE}"));
    assert_eq!(
        [Counter::CallsAnswered, Counter::CallsFailed].map(|one| bench.counter(one)),
        [1, 0]
    );
    bench.assert_nothing_left();
}

#[test]
fn the_psap_hangs_up_before_the_bearer_goes() {
    let mut bench = Bench::new(located(), 0, Bench::on_ipv6);
    assert_eq!(bench.dial(SOS), [Answered, SpeechHeard]);
    bench.expect("INVITE", &[("geolocation_routing", "yes"), ("location.longitude", "-5.2387")]);
    bench.flow();
    assert_eq!(bench.psap(PsapAction::RequestMsd), []);
    assert_eq!(bench.psap(PsapAction::HangUp), [Ended]);
    assert_eq!(bench.flow(), format!("BYE, 200 BYE, {RELEASE}"));
    bench.assert_nothing_left();
}

#[test]
fn an_ecall_has_its_msd_acknowledged_and_gives_another_when_asked() {
    let mut bench = Bench::anonymous(located());
    bench.phone.rat = Rat::Nr;
    assert_eq!(bench.dial(ECALL), [Answered, SpeechHeard]);
    assert_eq!(bench.flow(), "INVITE, AaRequest, AaAnswer, 200 INVITE, ACK");
    bench.expect(
        "INVITE",
        &[
            ("p_access_network_info", "3GPP-NR-FDD;utran-cell-id-3gpp=0010100002a000000101"),
            ("recv_info", "EmergencyCallData.eCall.MSD"),
            ("call_info.purpose", "EmergencyCallData.eCall.MSD"),
            ("msd.automatic", "true"),
            ("msd.latitude", "52.22123"),
            ("msd.longitude", "-5.2387"),
            ("msd.direction", "90"),
        ],
    );
    bench.expect("200 INVITE", &[("control.received", "true"), ("sdp.codec", "EVS")]);

    bench.psap(PsapAction::RequestMsd);
    assert_eq!(bench.flow(), "INFO, 200 INFO, INFO, 200 INFO");
    bench.expect("INFO", &[("msd.message_id", "2"), ("content_disposition", "Info-Package")]);
    bench.expect("200 INFO", &[("content_type", "")]);
    assert_eq!((bench.wait(33.0), bench.msds.len()), (vec![], 2));
    assert!(bench.msds[0].contains(&("vin".into(), "MAYDAYTESTCAR0001".into())));
    assert_eq!(bench.client_timers(), 0);
}

#[test]
fn an_ecall_with_no_msd_is_answered_and_says_it_is_unable_to_give_one() {
    let mut bench = Bench::anonymous(with_ue(|ue| ue.fault = Fault::NoMsd));
    assert_eq!(bench.dial(ECALL), [Answered, SpeechHeard]);
    bench.expect("200 INVITE", &[("content_type", "application/sdp")]);
    bench.psap(PsapAction::RequestMsd);
    bench.expect("INFO", &[("control.success", "false"), ("control.reason", "unable")]);
    assert!(bench.msds.is_empty());
}

#[test]
fn an_ecall_whose_msd_is_not_acknowledged_goes_on_as_a_voice_call() {
    let mut settings = Settings::default();
    settings.ims.acknowledge_msd = false;
    let mut bench = Bench::anonymous(settings);
    assert_eq!([bench.dial(ECALL), bench.wait(60.0)].concat(), [Answered, SpeechHeard]);
    bench.expect("200 INVITE", &[("control.received", ""), ("content_type", "application/sdp")]);
    assert_eq!(
        bench.flow(),
        "INVITE, AaRequest, AaAnswer, 200 INVITE, ACK",
        "no MSD is volunteered"
    );
}

#[test]
fn a_busy_psap_is_dialled_again_only_if_it_lacks_the_msd() {
    for (psap, acknowledge_msd, target, cause, retry) in [
        (PsapAnswer::Busy, true, ECALL, "486, but the PSAP has the MSD", false),
        (PsapAnswer::BusyEverywhere, true, ECALL, "600, but the PSAP has the MSD", false),
        (PsapAnswer::Decline, true, ECALL, "603, but the PSAP has the MSD", false),
        (PsapAnswer::Busy, false, ECALL, "486, and the MSD is not acknowledged", true),
        (PsapAnswer::Decline, false, ECALL, "603, and the MSD is not acknowledged", true),
        (PsapAnswer::Busy, true, SOS, "486", true),
        (PsapAnswer::BusyEverywhere, true, SOS, "600", false),
    ] {
        let mut settings = Settings::default();
        (settings.ims.psap, settings.ims.acknowledge_msd) = (psap, acknowledge_msd);
        let mut bench = Bench::anonymous(settings);
        assert_eq!(
            failure(bench.dial(target)),
            (format!("call set-up: refused with {cause}"), retry)
        );
        assert_eq!((bench.count("AaRequest"), bench.counter(Counter::CallsFailed)), (0, 1));
        bench.assert_nothing_left();
    }
}

#[test]
fn a_late_psap_rings_until_it_answers_or_the_caller_cancels() {
    let mut settings = Settings::default();
    settings.ims.answer_after = Period::seconds(40);
    let mut bench = Bench::anonymous(settings);
    assert_eq!((bench.dial(ECALL), bench.wait(8.7)), (vec![], vec![]));
    assert_eq!(bench.flow(), "INVITE, 100 INVITE, 180 INVITE");
    assert_eq!((bench.wait(30.0), bench.flow()), (vec![], "AaRequest, AaAnswer".into()));
    assert_eq!(bench.hang_up(), [Ended]);
    assert_eq!(
        bench.flow(),
        "CANCEL, 200 CANCEL, 487 INVITE, SessionTerminationRequest, ACK, SessionTerminationAnswer"
    );
    bench.assert_nothing_left();
    bench.dial(SOS);
    assert_eq!(bench.wait(40.0), [Answered, SpeechHeard]);
}

#[test]
fn hanging_up_before_any_response_ends_the_call_at_both_ends() {
    for target in [SOS, ECALL] {
        let mut bench = Bench::anonymous(Settings::default());
        bench.client.dial(target, &mut bench.phone);
        assert_eq!(bench.hang_up(), [Ended]);
        bench.assert_nothing_left();
    }
}

#[test]
fn a_plain_number_gets_380_if_it_is_an_emergency_number_and_else_404() {
    let mut settings = Settings::default();
    settings.ims.emergency_numbers =
        vec![EmergencyNumber { number: "1530".into(), category: EmergencyCategory::Marine }];
    let mut bench = Bench::new(settings, 0, |connection| {
        Bench::with_usim(connection);
        connection.emergency = false;
    });
    assert_eq!(bench.dial(Target::TestEcall), [Registered, Answered, SpeechHeard]);
    bench.expect("REGISTER", &[("contact.sos", "")]);
    bench.expect("INVITE", &[("msd.test", "true")]);
    bench.hang_up();
    for (number, category) in
        [("1530", EmergencyCategory::Marine), ("117", EmergencyCategory::Police), ("911", General)]
    {
        bench.flow();
        assert_eq!(bench.dial(Target::Number(number.into())), [ImsEvent::Alternative(category)]);
        assert_eq!(bench.flow(), "INVITE, 380 INVITE, ACK");
    }
    let refused = failure(bench.dial(Target::Number("5\r\nPriority: x".into())));
    assert_eq!(refused, ("call set-up: refused with 404".into(), false));
    bench.expect("INVITE", &[("priority", "")]);
    assert_eq!(bench.psap(PsapAction::CallBack), []);
}

#[test]
fn a_call_back_reaches_a_registered_ue_that_has_no_call() {
    let mut bench = Bench::subscriber(Settings::default());
    bench.dial(SOS);
    assert_eq!(bench.psap(PsapAction::CallBack), []);
    bench.hang_up();
    for psap_hangs_up in [true, false] {
        bench.flow();
        assert_eq!(bench.psap(PsapAction::CallBack), [Called, Answered, SpeechHeard]);
        assert_eq!(bench.flow(), "INVITE, 180 INVITE, 200 INVITE, AaRequest, AaAnswer, ACK");
        bench.expect("INVITE", &[("priority", "psap-callback")]);
        assert_eq!(
            if psap_hangs_up { bench.psap(PsapAction::HangUp) } else { bench.hang_up() },
            [Ended]
        );
        assert_eq!(bench.flow(), format!("BYE, 200 BYE, {RELEASE}"));
    }
    bench.wait(600.0);
    bench.assert_nothing_left();
}
