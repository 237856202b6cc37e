use mayday_types::Key;
use mayday_ue_ims::{Connection, ImsClient};

use super::*;

const IDENTITY: &str = "sip:001010000000001@ims.mnc001.mcc001.3gppnetwork.org";

#[test]
fn a_subscriber_registers_once_and_again_when_that_has_run_out() {
    let mut bench = Bench::subscriber(Settings::default());
    assert_eq!(bench.dial(SOS), [Registered, Answered, SpeechHeard]);
    assert!(bench.flow().starts_with("REGISTER, 401 REGISTER, REGISTER, AaRequest, 200 REGISTER"));
    bench.expect(
        "REGISTER",
        &[
            ("request_uri", "sip:ims.mnc001.mcc001.3gppnetwork.org"),
            ("to", IDENTITY),
            ("contact.sos", "true"),
            ("auth.algorithm", "AKAv1-MD5"),
            ("route", ""),
        ],
    );
    bench.expect("200 REGISTER", &[("expires", "600")]);
    bench.expect(
        "INVITE",
        &[("from", IDENTITY), ("p_preferred_identity", IDENTITY), ("require", "sec-agree")],
    );
    bench.hang_up();
    assert_eq!(bench.dial(SOS), [Answered, SpeechHeard]);
    bench.wait(600.0);
    assert_eq!((bench.contexts(), bench.hang_up()), ((1, 0), vec![Ended]));
    bench.assert_nothing_left();
    assert_eq!(bench.dial(SOS), [Registered, Answered, SpeechHeard]);
}

#[test]
fn a_registration_lasts_as_long_as_its_connection() {
    let mut bench = Bench::subscriber(Settings::default());
    bench.dial(SOS);
    bench.hang_up();
    assert_eq!((bench.contexts(), bench.sessions.len()), ((0, 1), 1));
    bench.abort_sessions();
    bench.assert_nothing_left();
    assert_eq!(bench.psap(PsapAction::CallBack), []);
}

#[test]
fn a_usim_that_is_ahead_resynchronises_the_registrar() {
    let mut bench = Bench::subscriber(with_ue(|ue| ue.sqn = 1 << 40));
    assert_eq!(bench.dial(SOS), [Registered, Answered, SpeechHeard]);
    assert_eq!((bench.count("401 REGISTER"), bench.count("REGISTER")), (2, 3));
}

#[test]
fn an_emergency_call_is_anonymous_when_registration_fails() {
    let mut no_hss = Settings::default();
    no_hss.subscribers.hss_available = false;
    for (settings, blocked, begins) in [
        (
            with_ue(|ue| ue.k = Some(Key([1; 16]))),
            "",
            "REGISTER, 401 REGISTER, REGISTER, 403 REGISTER, INVITE",
        ),
        (no_hss, "", "REGISTER, 403 REGISTER, INVITE"),
        (Settings::default(), "REGISTER", &("REGISTER, ".repeat(11) + "INVITE")),
    ] {
        let mut bench = Bench::subscriber(settings);
        bench.blocked.push(blocked);
        assert_eq!([bench.dial(SOS), bench.wait(33.0)].concat(), [Answered, SpeechHeard]);
        assert!(bench.flow().starts_with(begins));
        bench.expect("INVITE", &[("from_name", "Anonymous"), ("security_verify", "")]);
        assert_eq!(bench.contexts(), (1, 0));
    }
}

#[test]
fn any_other_call_fails_with_its_registration() {
    let mut bench = Bench::new(with_ue(|ue| ue.k = Some(Key([1; 16]))), 0, |connection| {
        Bench::with_usim(connection);
        connection.emergency = false;
    });
    assert_eq!(
        failure(bench.dial(Target::TestEcall)),
        ("IMS registration: refused with 403".into(), false)
    );
    bench.assert_nothing_left();
}

#[test]
fn a_changed_answer_to_the_challenge_is_refused() {
    for (good, bad, refusal) in
        [("nc=00000001", "nc=00000002", "403 REGISTER"), ("q=0.1", "q=0.2", "494 REGISTER")]
    {
        let mut bench = Bench::subscriber(Settings::default());
        bench.client.dial(SOS, &mut bench.phone);
        bench.wait(0.0015);
        bench.blocked.push("REGISTER");
        bench.wait(0.1);
        bench.blocked.clear();
        let register =
            String::from_utf8_lossy(&bench::payload(bench.last("REGISTER"))).replace(good, bad);
        assert_eq!(
            bench
                .inject(&bench.connection.local.to_string(), register.as_bytes())
                .split(", ")
                .next(),
            Some(refusal)
        );
        assert_eq!(bench.contexts().1, 0);
    }
}

#[test]
fn a_registration_goes_when_its_ue_moves_or_another_takes_its_address() {
    let mut bench = Bench::subscriber(Settings::default());
    bench.dial(SOS);
    bench.hang_up();
    bench.connection.local = "10.48.0.2".parse().unwrap();
    bench.client = ImsClient::new(bench.connection);
    assert_eq!(
        (bench.dial(SOS), bench.contexts()),
        (vec![Registered, Answered, SpeechHeard], (1, 1))
    );

    bench.client = ImsClient::new(Connection { subscriber: None, ..bench.connection });
    assert_eq!((bench.dial(SOS), bench.contexts()), (vec![Answered, SpeechHeard], (1, 0)));
    bench.hang_up();
    bench.assert_nothing_left();
}
