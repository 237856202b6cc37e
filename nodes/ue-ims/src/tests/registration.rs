use mayday_sip::Auth;

use super::bench::{Bench, GOOD_AUTN, RES, SOS};
use crate::{ImsEvent, Target};

#[test]
fn a_subscriber_registers_with_aka_and_then_calls_under_its_identity() {
    let mut bench = Bench::subscriber(true);
    bench.dial(SOS);
    let register = bench.challenge(GOOD_AUTN);
    assert!(Auth::of(&register.message()).unwrap().proves("REGISTER", RES));
    assert!(register.message().contact().unwrap().uri.ends_with(";sos"));
    bench.expect_no_sip();
    bench.respond(&register, 200);
    assert_eq!(bench.events(), [ImsEvent::Registered]);
    assert!(bench.expect("INVITE").message().from().uri.starts_with("sip:001010000000001@"));
}

#[test]
fn a_challenge_with_a_wrong_mac_gets_an_empty_response() {
    let mut bench = Bench::subscriber(true);
    bench.dial(SOS);
    let register = bench.challenge([0; 16]);
    assert_eq!(Auth::of(&register.message()).unwrap().get("response"), Some(""));
}

#[test]
fn an_emergency_call_goes_ahead_anonymously_when_registration_is_refused() {
    let mut bench = Bench::subscriber(true);
    bench.dial(SOS);
    let register = bench.expect("REGISTER");
    bench.respond(&register, 403);
    assert_eq!(bench.expect("INVITE").message().from().uri, "sip:anonymous@anonymous.invalid");
    assert_eq!(bench.events(), []);
}

#[test]
fn an_ordinary_call_fails_when_registration_is_refused() {
    let mut bench = Bench::subscriber(false);
    bench.dial(Target::Number("5550100".into()));
    let register = bench.expect("REGISTER");
    bench.respond(&register, 403);
    assert!(matches!(bench.events()[..], [ImsEvent::Failed { retry: false, .. }]));
    bench.expect_no_sip();
    bench.assert_idle();
}
