use mayday_common::{Input, Machine};
use mayday_rx::IP_CAN_SESSION_NOT_AVAILABLE;

use super::bench::CORE;
use super::*;

#[test]
fn every_procedure_survives_loss_and_late_copies() {
    for seed in 0..150 {
        let mut bench = Bench::new(with_ue(|ue| ue.sqn = (seed % 2) << 40), seed, Bench::with_usim);
        bench.trouble = (0.1, 0.25);
        let settled = |mut events: Vec<ImsEvent>, bench: &mut Bench| {
            events.extend(bench.wait(60.0));
            events
        };
        let target = if seed % 3 == 0 { SOS } else { ECALL };
        let msds = 2 * usize::from(target == ECALL);
        assert_eq!(
            settled(bench.dial(target), &mut bench),
            [Registered, Answered, SpeechHeard],
            "{seed}"
        );
        assert_eq!(settled(bench.psap(PsapAction::RequestMsd), &mut bench), [], "{seed}");
        assert_eq!(settled(bench.hang_up(), &mut bench), [Ended], "{seed}");
        assert_eq!(
            settled(bench.psap(PsapAction::CallBack), &mut bench),
            [Called, Answered, SpeechHeard],
            "{seed}"
        );
        assert_eq!(settled(bench.psap(PsapAction::HangUp), &mut bench), [Ended], "{seed}");
        assert_eq!((bench.msds.len(), bench.counter(Counter::CallsAnswered)), (msds, 2), "{seed}");
        assert_eq!(bench.wait(600.0), []);
        bench.assert_nothing_left();
    }
}

#[test]
fn a_late_copy_of_an_invite_starts_no_call_at_either_end() {
    let mut bench = Bench::subscriber(Settings::default());
    bench.dial(SOS);
    for uplink in [true, false] {
        bench.hang_up();
        bench.post(uplink, mayday_common::Route::Packet, bench.last("INVITE").clone());
        assert_eq!((bench.wait(1.0), bench.contexts()), (vec![], (0, 1)));
        bench.psap(PsapAction::CallBack);
    }
}

#[test]
fn an_unanswered_invite_or_bye_is_given_up_after_32_seconds() {
    let mut bench = Bench::anonymous(Settings::default());
    bench.blocked = vec!["INVITE"];
    assert_eq!((bench.dial(SOS), bench.wait(31.7)), (vec![], vec![]));
    assert_eq!(failure(bench.wait(0.2)), ("call set-up: no answer to INVITE".into(), true));
    assert_eq!(bench.count("INVITE"), 7);

    bench.blocked = vec!["BYE"];
    bench.dial(SOS);
    assert_eq!((bench.hang_up(), bench.wait(32.0), bench.count("BYE")), (vec![], vec![Ended], 11));
    bench.wait(23.9 * 3600.0);
    assert_eq!(bench.contexts(), (1, 0));
    bench.wait(0.1 * 3600.0);
    bench.assert_nothing_left();
}

#[test]
fn a_copy_of_a_bye_whose_200_is_lost_gets_it_again() {
    let mut bench = Bench::anonymous(Settings::default());
    bench.blocked = vec!["200 BYE"];
    bench.dial(SOS);
    assert_eq!(bench.hang_up(), []);
    bench.blocked.clear();
    assert_eq!((bench.wait(0.5), bench.client.call_record().bye_status), (vec![Ended], Some(200)));
    bench.assert_nothing_left();
}

#[test]
fn a_call_with_no_ack_is_released_by_the_network() {
    let mut bench = Bench::anonymous(Settings::default());
    bench.blocked = vec!["ACK"];
    bench.dial(SOS);
    assert_eq!((bench.wait(33.0), bench.count("200 INVITE")), (vec![Ended], 11));
    bench.assert_nothing_left();
}

#[test]
fn only_an_emergency_call_goes_on_without_its_speech_bearer() {
    let mut bench = Bench::anonymous(Settings::default());
    bench.blocked = vec!["AaAnswer"];
    assert_eq!((bench.dial(SOS), bench.wait(2.7)), (vec![], vec![]));
    assert_eq!((bench.wait(0.3), bench.count("AaRequest")), (vec![Answered, SpeechHeard], 3));
    bench.hang_up();
    bench.assert_nothing_left();

    (bench.blocked, bench.bearer_result) = (vec![], IP_CAN_SESSION_NOT_AVAILABLE);
    assert_eq!((bench.dial(SOS), bench.hang_up()), (vec![Answered, SpeechHeard], vec![Ended]));
    assert_eq!(
        failure(bench.dial(Target::TestEcall)),
        ("call set-up: refused with 503".into(), true)
    );
    bench.assert_nothing_left();
}

#[test]
fn a_call_with_no_speech_coming_back_fails() {
    let mut bench = Bench::anonymous(Settings::default());
    bench.blocked = vec!["Rtp"];
    assert_eq!(bench.dial(SOS), [Answered]);
    assert_eq!(failure(bench.wait(17.0)), ("speech: no speech came back".into(), true));
    assert_eq!(bench.count("Rtp"), 18);
    bench.assert_nothing_left();
}

#[test]
fn a_lost_connection_or_core_leaves_nothing_behind() {
    let mut bench = Bench::subscriber(Settings::default());
    bench.dial(SOS);
    bench.flow();
    bench.client.abort(&mut bench.phone);
    bench.abort_sessions();
    assert_eq!(
        bench.flow(),
        ["AbortSessionRequest, AbortSessionAnswer, SessionTerminationRequest, SessionTerminationAnswer"; 2].join(", ")
    );
    bench.assert_nothing_left();

    let mut bench = Bench::subscriber(Settings::default());
    bench.blocked = vec!["AaRequest"];
    bench.dial(SOS);
    bench.client.abort(&mut bench.phone);
    bench.input(Input::PeerDown(mayday_common::Address { instance: 0, ..CORE }));
    assert_eq!(bench.contexts(), (1, 1));
    bench.input(Input::PeerDown(CORE));
    bench.assert_nothing_left();
}

#[test]
fn a_draining_ims_is_not_ready_and_keeps_its_call() {
    let mut bench = Bench::anonymous(Settings::default());
    bench.dial(SOS);
    assert!(bench.ims.status().ready);
    bench.input(Input::Command(Command::Drain));
    assert_eq!((bench.ims.status().ready, bench.ims.status().unfinished), (false, 1));
}
