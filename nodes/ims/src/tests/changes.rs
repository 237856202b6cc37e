//! All that an outside PSAP may lawfully do before and in a call.

use mayday_common::Period;
use mayday_sip::{Header, Method, SDP};

use super::callers::{field, hop};
use super::psap::*;
use super::*;
use ImsEvent::{Held, Resumed, Transferred};

#[test]
fn an_answer_in_a_reliable_183_gets_one_prack_and_serves_for_a_200_with_none() {
    let (mut bench, psap) = with_psap(false, Bench::anonymous);
    let invite = dialled(&mut bench, psap);
    let reliable = |status, rseq: u32| {
        begin_response(&invite, status, TAG)
            .header(Header::Require, "100rel")
            .header(Header::RSeq, rseq)
    };
    for (status, rseq) in [(183, 7), (183, 7), (180, 9)] {
        bench.arrive(psap, reliable(status, rseq).finish_with(SDP, &*sdp(7000, "")));
    }
    bench.wait(0.2);
    let [prack] = bench.sent_to(psap, ["PRACK"]);
    assert_eq!((field(&prack, Header::RAck), bench.count("AaRequest")), ("7 1 INVITE".into(), 1));
    bench.arrive(psap, response(&prack, 200));

    bench.arrive(psap, from_psap(&invite, Method::Update, 1).finish_with(SDP, &*sdp(7100, "")));
    bench.wait(0.2);
    bench.sent_to(psap, ["200 UPDATE"]);
    bench.arrive(psap, begin_response(&invite, 200, TAG).finish());
    assert_eq!(bench.wait(0.2), [Answered, SpeechHeard]);
    bench.sent_to(psap, ["ACK"]);
    assert_eq!((rtp_ports(&mut bench), bench.count("AaRequest")), (vec![7100], 1));
    ends_cleanly(bench, psap);
}

#[test]
fn a_200_that_repeats_the_early_answer_does_not_undo_an_update() {
    let (mut bench, psap) = with_psap(true, Bench::anonymous);
    let (invite, early) = (dialled(&mut bench, psap), sdp(7000, "a=inactive\r\n"));
    bench.arrive(psap, begin_response(&invite, 183, TAG).finish_with(SDP, &*early));
    bench.wait(0.2);
    bench.arrive(psap, from_psap(&invite, Method::Update, 1).finish_with(SDP, &*sdp(7100, "")));
    bench.wait(0.2);
    bench.arrive(psap, begin_response(&invite, 200, TAG).finish_with(SDP, &*early));
    assert_eq!((bench.wait(0.2), rtp_ports(&mut bench)), (vec![Answered, SpeechHeard], vec![7100]));
}

#[test]
fn a_refused_refresh_is_tried_again() {
    let (mut bench, psap, _) = answer_with_timer("UPDATE", "90;refresher=uac");
    bench.wait(2.0);
    let [refresh] = bench.sent_to(psap, ["UPDATE"]);
    bench.arrive(psap, begin_response(&refresh, 503, TAG).header(Header::RetryAfter, "5").finish());
    bench.wait(6.0);
    let [again] = bench.sent_to(psap, ["UPDATE"]);
    let ok = begin_response(&again, 200, TAG).header(Header::SessionExpires, "900");
    bench.arrive(psap, ok.finish());
    assert_eq!(bench.wait(100.0), []);
}

/// A call that the PSAP has referred to a bridge, with the INVITEs to both.
fn referred() -> (Bench, [(mayday_sip::Hop, bytes::Bytes); 2]) {
    let ((mut bench, psap), bridge) = (with_psap(true, Bench::anonymous), hop(5090, true));
    let invite = answered(&mut bench, psap);
    let refer = from_psap(&invite, Method::Refer, 1).header(Header::ReferSub, "false");
    bench
        .arrive(psap, refer.header(Header::ReferTo, "<sip:127.0.0.1:5090;transport=tcp>").finish());
    bench.wait(0.2);
    let (_, [second]) = (bench.sent_to(psap, ["202 REFER"]), bench.sent_to(bridge, ["INVITE"]));
    (bench, [(psap, invite), (bridge, second)])
}

#[test]
fn a_transfer_that_waits_in_a_queue_keeps_a_bearer() {
    let (mut bench, [(psap, invite), (bridge, second)]) = referred();
    bench.arrive(bridge, response(&second, 180));
    bench.arrive(psap, from_psap(&invite, Method::Bye, 2).finish());
    assert_eq!((bench.wait(1.0), bench.sessions.len()), (vec![], 1));
}

#[test]
fn the_first_call_is_heard_again_after_a_transfer_to_a_party_with_no_audio() {
    let (mut bench, [_, (bridge, second)]) = referred();
    bench.arrive(bridge, begin_response(&second, 200, TAG).finish_with(SDP, &*sdp(0, "")));
    bench.wait(0.2);
    let [_, bye] = bench.sent_to(bridge, ["ACK", "BYE"]);
    bench.arrive(bridge, response(&bye, 200));
    bench.wait(0.2);
    bench.client.speak(&mut bench.phone);
    assert_eq!(bench.wait(0.2), [SpeechHeard]);
}

#[test]
fn the_fork_that_answers_first_gets_the_media_and_the_second_an_ack_and_a_bye() {
    let (mut bench, psap) = with_psap(false, Bench::anonymous);
    let invite = dialled(&mut bench, psap);
    for (tag, port) in [(TAG, 7000), (0xc, 7200)] {
        bench.arrive(psap, begin_response(&invite, 183, tag).finish_with(SDP, &*sdp(port, "")));
    }
    bench.arrive(psap, begin_response(&invite, 200, TAG).finish());
    let second = begin_response(&invite, 200, 0xc).finish_with(SDP, &*sdp(7200, ""));
    bench.arrive(psap, &second);
    assert_eq!(bench.wait(0.2), [Answered, SpeechHeard]);
    bench.arrive(psap, &second);
    bench.wait(0.2);
    let [_, ack, bye, _] = bench.sent_to(psap, ["ACK", "ACK", "BYE", "ACK"]);
    assert!([&ack, &bye].iter().all(|it| field(it, Header::To).ends_with("0000000c")));
    bench.arrive(psap, response(&bye, 200));
    bench.client.speak(&mut bench.phone);
    assert_eq!((bench.wait(0.2), rtp_ports(&mut bench)), (vec![SpeechHeard], vec![7000]));
    ends_cleanly(bench, psap);
}

#[test]
fn a_re_invite_can_repeat_move_hold_or_ask_for_an_offer() {
    let (mut bench, psap) = with_psap(false, Bench::anonymous);
    let (invite, mut cseq) = (answered(&mut bench, psap), 0);
    let mut change = |bench: &mut Bench, offer: Option<String>, answer: Option<String>| {
        cseq += 1;
        let with = |method, sdp: Option<String>| match (from_psap(&invite, method, cseq), sdp) {
            (request, Some(sdp)) => request.finish_with(SDP, &*sdp),
            (request, None) => request.finish(),
        };
        bench.media.clear();
        bench.arrive(psap, with(Method::Invite, offer));
        let mut events = bench.wait(0.2);
        let (_, last) = std::mem::take(&mut bench.departed).pop().unwrap();
        bench.arrive(psap, with(Method::Ack, answer));
        events.extend(bench.wait(0.1));
        bench.client.speak(&mut bench.phone);
        events.extend(bench.wait(0.1));
        (text(&last), events, rtp_ports(bench))
    };
    let origin =
        |message: &str| message.lines().find(|line| line.starts_with("o=")).unwrap().to_owned();

    let (first, events, ports) = change(&mut bench, Some(sdp(7000, "")), None);
    assert_eq!((&first[8..11], events, ports), ("200", vec![SpeechHeard], vec![7000]));
    let (second, ..) = change(&mut bench, Some(sdp(7000, "")), None);
    assert_eq!(origin(&first), origin(&second));

    let (refusal, events, ports) =
        change(&mut bench, Some(sdp(7300, "").replace("AVP 8", "AVP 18")), None);
    assert_eq!((&refusal[8..11], events, ports), ("488", vec![SpeechHeard], vec![7000]));

    for (more, mirrored, expected) in
        [("a=sendonly\r\n", "a=recvonly", vec![Held]), ("a=inactive\r\n", "a=inactive", vec![])]
    {
        let (ok, events, ports) = change(&mut bench, Some(sdp(7000, more)), None);
        assert!(ok.contains(mirrored) && origin(&ok) != origin(&first), "{ok}");
        assert_eq!((events, ports), (expected, vec![]));
    }
    assert_eq!(bench.wait(600.0), [], "nobody expects voice in a call that is held");
    let (offer, events, ports) = change(&mut bench, None, Some(sdp(7400, "")));
    assert!(offer.contains(" RTP/AVP 8 101\r\n") && offer.contains("a=sendrecv"), "{offer}");
    assert_eq!((events, ports), (vec![Resumed, SpeechHeard, SpeechHeard], vec![7400]));
    ends_cleanly(bench, psap);
}

fn answer_with_timer(allow: &str, expires: &str) -> (Bench, mayday_sip::Hop, bytes::Bytes) {
    let (mut bench, psap) = with_psap(true, Bench::anonymous);
    let invite = dialled(&mut bench, psap);
    let ok = begin_response(&invite, 200, TAG)
        .header(Header::Allow, allow)
        .header(Header::SessionExpires, expires);
    bench.arrive(psap, ok.finish_with(SDP, &*sdp(7000, "")));
    bench.wait(44.0);
    bench.sent_to(psap, ["ACK"]);
    (bench, psap, invite)
}

#[test]
fn the_ue_refreshes_at_half_the_interval_by_update_if_that_is_allowed() {
    for (allow, method) in [("INVITE, UPDATE", "UPDATE"), ("INVITE", "INVITE")] {
        let (mut bench, psap, invite) = answer_with_timer(allow, "90;refresher=uac");
        bench.wait(2.0);
        let [refresh] = bench.sent_to(psap, [method]);
        assert_eq!(field(&refresh, Header::SessionExpires), "90;refresher=uac");
        assert!(method == "UPDATE" || body(&refresh) == body(&invite));
        bench.arrive(psap, response(&refresh, 481));
        assert_eq!(failure(bench.wait(0.2)), ("call: the network has lost the call".into(), true));
    }
}

#[test]
fn a_session_lasts_for_as_long_as_the_psap_refreshes_it() {
    let (mut bench, psap, invite) = answer_with_timer("UPDATE", "90;refresher=uas");
    for cseq in 1..5 {
        let update = from_psap(&invite, Method::Update, cseq).header(Header::Supported, "timer");
        bench.arrive(psap, update.header(Header::SessionExpires, "90;refresher=uac").finish());
        assert_eq!(bench.wait(59.0), []);
        let [ok] = bench.sent_to(psap, ["200 UPDATE"]);
        assert_eq!(field(&ok, Header::SessionExpires), "90;refresher=uac");
    }
    assert_eq!(failure(bench.wait(2.0)).0, "call: the far end has not refreshed the session");
    bench.sent_to(psap, ["BYE"]);
}

#[test]
fn a_422_gets_a_new_invite_with_the_longer_interval() {
    let settings = with_ue(|ue| ue.session_expires = Some(Period::seconds(90)));
    let (mut bench, [psap]) = with_hops(settings, ["127.0.0.1:5080"], true, Bench::anonymous);
    let first = dialled(&mut bench, psap);
    bench.arrive(psap, begin_response(&first, 422, TAG).header(Header::MinSe, "600").finish());
    bench.wait(0.2);
    let [_, second] = bench.sent_to(psap, ["ACK", "INVITE"]);
    let fields = [Header::CSeq, Header::SessionExpires, Header::MinSe].map(|it| field(&second, it));
    assert_eq!(fields, ["2 INVITE", "600", "600"]);
    bench.arrive(psap, response(&second, 200));
    assert_eq!(bench.wait(0.2), [Answered, SpeechHeard]);
}

#[test]
fn a_call_rings_for_as_long_as_the_psap_keeps_it_up_and_has_its_bearer_meanwhile() {
    let (mut bench, psap) = with_psap(true, Bench::anonymous);
    let invite = dialled(&mut bench, psap);
    for _ in 0..20 {
        bench.arrive(psap, response(&invite, 182));
        assert_eq!((bench.wait(9.0), bench.sessions.len()), (vec![], 1));
        assert_eq!(bench.wait(160.0), []);
    }
    bench.sent_to(psap, []);
    bench.wait(15.0);
    bench.sent_to(psap, ["CANCEL"]);
}

#[test]
fn a_refer_moves_the_call_once_the_new_party_has_answered() {
    let ((mut bench, psap), bridge) = (with_psap(true, Bench::anonymous), hop(5090, true));
    let invite = answered(&mut bench, psap);
    let refer = |bench: &mut Bench, cseq, status| {
        let target = "<sip:bridge@127.0.0.1:5090;transport=tcp?Replaces=c%3Bto-tag%3D1>";
        bench.arrive(
            psap,
            from_psap(&invite, Method::Refer, cseq).header(Header::ReferTo, target).finish(),
        );
        bench.wait(0.2);
        let ([_, trying], [second]) =
            (bench.sent_to(psap, ["202 REFER", "NOTIFY"]), bench.sent_to(bridge, ["INVITE"]));
        assert_eq!(
            (body(&trying), field(&second, Header::Replaces)),
            ("SIP/2.0 100 Trying\r\n".into(), "c;to-tag=1".into())
        );
        bench.arrive(psap, response(&trying, 200));
        bench.media.clear();
        bench
            .arrive(bridge, begin_response(&second, status, TAG).finish_with(SDP, &*sdp(7500, "")));
        let events = bench.wait(0.2);
        bench.sent_to(bridge, ["ACK"]);
        events
    };
    assert_eq!(refer(&mut bench, 1, 486), []);
    let [failed] = bench.sent_to(psap, ["NOTIFY"]);
    assert!(body(&failed).starts_with("SIP/2.0 486"));
    bench.arrive(psap, response(&failed, 200));

    assert_eq!(
        (refer(&mut bench, 2, 200), rtp_ports(&mut bench)),
        (vec![Transferred, SpeechHeard], vec![7500])
    );
    let [done, bye] = bench.sent_to(psap, ["NOTIFY", "BYE"]);
    assert!(
        body(&done).starts_with("SIP/2.0 200")
            && field(&done, Header::SubscriptionState).starts_with("terminated")
    );
    [done, bye].iter().for_each(|request| bench.arrive(psap, response(request, 200)));
    bench.client.speak(&mut bench.phone);
    assert_eq!((bench.wait(0.2), bench.contexts()), (vec![SpeechHeard], (1, 0)));
    ends_cleanly(bench, bridge);
}

#[test]
fn a_psap_that_hangs_up_after_its_refer_does_not_end_the_transfer() {
    let ((mut bench, psap), bridge) = (with_psap(true, Bench::anonymous), hop(5090, true));
    let invite = answered(&mut bench, psap);
    let refer = from_psap(&invite, Method::Refer, 1).header(Header::ReferSub, "false");
    bench
        .arrive(psap, refer.header(Header::ReferTo, "<sip:127.0.0.1:5090;transport=tcp>").finish());
    bench.arrive(psap, from_psap(&invite, Method::Bye, 2).finish());
    assert_eq!(bench.wait(0.2), []);
    let (_, [second]) =
        (bench.sent_to(psap, ["202 REFER", "200 BYE"]), bench.sent_to(bridge, ["INVITE"]));
    bench.arrive(bridge, response(&second, 200));
    assert_eq!(bench.wait(0.2), [Transferred, SpeechHeard]);
    bench.sent_to(bridge, ["ACK"]);
    ends_cleanly(bench, bridge);
}

#[test]
fn the_ue_refuses_what_it_does_not_have_and_keeps_its_call() {
    let (mut bench, psap) = with_psap(true, Bench::anonymous);
    let invite = answered(&mut bench, psap);
    let wrong_tag =
        text(&from_psap(&invite, Method::Bye, 9).finish()).replace("0000000b", "0000000d");
    for (request, name) in [
        (
            from_psap(&invite, Method::Update, 2).header(Header::Require, "precondition").finish(),
            "420 UPDATE",
        ),
        (from_psap(&invite, Method::Options, 3).finish(), "200 OPTIONS"),
        (from_psap(&invite, Method::Update, 1).finish(), "500 UPDATE"),
        (from_psap(&invite, Method::Publish, 4).finish(), "405 PUBLISH"),
        (
            from_psap(&invite, Method::Refer, 5).header(Header::ReferTo, "<tel:112>").finish(),
            "403 REFER",
        ),
        (wrong_tag.into(), "481 BYE"),
    ] {
        bench.arrive(psap, request);
        assert_eq!(bench.wait(0.2), []);
        bench.sent_to(psap, [name]);
    }
    ends_cleanly(bench, psap);
}

#[test]
fn the_built_in_psap_holds_and_resumes_a_call() {
    let mut bench = Bench::anonymous(Settings::default());
    bench.dial(SOS);
    bench.flow();
    assert_eq!([PsapAction::Hold, PsapAction::Hold].map(|it| bench.psap(it)), [vec![Held], vec![]]);
    assert_eq!((bench.flow(), bench.client.is_on_hold()), ("INVITE, 200 INVITE, ACK".into(), true));
    bench.client.speak(&mut bench.phone);
    assert_eq!(bench.psap(PsapAction::Resume), [Resumed, SpeechHeard]);
    bench.hang_up();
    bench.assert_nothing_left();
}

#[test]
fn a_held_call_that_was_lost_in_an_interruption_fails() {
    for is_lost in [false, true] {
        let mut bench = Bench::anonymous(Settings::default());
        bench.dial(SOS);
        assert_eq!(bench.psap(PsapAction::Hold), [Held]);
        if is_lost {
            bench.abort_sessions();
        }
        bench.client.recover(&mut bench.phone);
        match (bench.wait(1.0), is_lost) {
            (events, true) => assert_eq!(failure(events).0, "call: the network has lost the call"),
            (events, false) => assert!(events.is_empty() && bench.client.is_on_hold()),
        }
    }
}
