use mayday_sip::{Alternative, IMS_XML, Method};
use mayday_types::EmergencyCategory;

use super::bench::{Bench, SOS, retriable};
use crate::{ImsEvent, Target};

#[test]
fn an_emergency_call_is_answered_heard_and_released() {
    let mut bench = Bench::anonymous();
    assert_eq!(bench.establish(SOS).uri(), "urn:service:sos");
    bench.wait_ms(40);
    bench.echo_speech();
    assert_eq!(bench.events(), [ImsEvent::SpeechHeard]);
    bench.hang_up();
    let bye = bench.expect("BYE");
    assert_eq!(bench.events(), []);
    bench.respond(&bye, 200);
    assert_eq!(bench.events(), [ImsEvent::Ended]);
    bench.assert_idle();
}

#[test]
fn a_bye_from_the_psap_ends_the_call() {
    let mut bench = Bench::anonymous();
    let invite = bench.establish(SOS);
    bench.network_sends(invite.request_in_dialog(Method::Bye, 1).finish());
    bench.expect("200 BYE");
    assert_eq!(bench.events(), [ImsEvent::Ended]);
    bench.assert_idle();
}

#[test]
fn an_unanswered_invite_is_sent_seven_times_and_fails_at_timer_b() {
    let mut bench = Bench::anonymous();
    bench.dial(SOS);
    let invite = bench.expect("INVITE");
    for interval in [500, 1_000, 2_000, 4_000, 8_000, 16_000] {
        bench.wait_ms(interval - 1);
        bench.expect_no_sip();
        bench.wait_ms(1);
        assert_eq!(bench.expect("INVITE"), invite);
    }
    bench.wait_ms(500);
    assert_eq!(bench.events(), [retriable("call set-up", "no answer to INVITE")]);
    bench.assert_idle();
}

#[test]
fn cancel_waits_for_a_provisional_response() {
    let mut bench = Bench::anonymous();
    bench.dial(SOS);
    let invite = bench.expect("INVITE");
    bench.hang_up();
    bench.expect_no_sip();
    bench.respond(&invite, 180);
    let cancel = bench.expect("CANCEL");
    assert_eq!(cancel.message().branch(), invite.message().branch());
    bench.respond(&cancel, 200);
    bench.respond(&invite, 487);
    bench.expect("ACK");
    assert_eq!(bench.events(), [ImsEvent::Ended]);
    bench.assert_idle();
}

#[test]
fn a_call_in_which_no_speech_comes_back_is_released_as_failed() {
    let mut bench = Bench::anonymous();
    bench.establish(SOS);
    bench.wait_ms(15_000);
    bench.expect_no_sip();
    bench.wait_ms(1_000);
    bench.expect("BYE");
    assert_eq!(bench.events(), [retriable("speech", "no speech came back")]);
}

#[test]
fn a_380_tells_the_ue_that_it_dialled_an_emergency_number() {
    let mut bench = Bench::subscriber(false);
    bench.dial(Target::Number("5550100".into()));
    let register = bench.expect("REGISTER");
    bench.respond(&register, 200);
    let invite = bench.expect("INVITE");
    bench.network_sends(invite.response(380).finish_with(IMS_XML, Alternative::emergency()));
    bench.expect("ACK");
    let alternative = ImsEvent::Alternative(EmergencyCategory::General);
    assert_eq!(bench.events(), [ImsEvent::Registered, alternative]);
}

#[test]
fn a_call_back_is_answered_and_a_second_one_gets_busy() {
    let mut bench = Bench::anonymous();
    bench.call_back("first");
    bench.expect("180 INVITE");
    let ok = bench.expect("200 INVITE");
    assert_eq!(bench.events(), [ImsEvent::Called]);
    bench.acknowledge(&ok);
    assert_eq!(bench.events(), [ImsEvent::Answered]);
    bench.call_back("second");
    bench.expect("486 INVITE");
}
