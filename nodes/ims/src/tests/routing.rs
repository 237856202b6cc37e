//! Where a call goes: the list of next hops, TCP for its size, redirects, and call-backs.

use mayday_sip::{Header, Notice, SDP};

use super::callers::{field, hop, request, tag};
use super::psap::*;
use super::*;

const TWO: [&str; 2] = ["sip:first@127.0.0.1:5080", "127.0.0.1:5081"];

#[test]
fn the_next_hops_are_tried_in_order_and_one_that_has_failed_is_tried_last() {
    for fault in ["503", "silence", "connection"] {
        let (mut bench, [first, second]) =
            with_hops(Settings::default(), TWO, true, Bench::anonymous);
        let invite = dialled(&mut bench, first);
        assert!(invite.starts_with(b"INVITE sip:first@127.0.0.1:5080 "));
        assert_eq!(field(&invite, Header::To), "<urn:service:sos>");
        match fault {
            "503" => bench.arrive(
                first,
                begin_response(&invite, 503, TAG).header(Header::RetryAfter, "20").finish(),
            ),
            "silence" => _ = bench.wait(4.0),
            _ => bench.notify(Notice::Unreachable, first, b"refused"),
        }
        bench.departed.retain(|(_, message)| !message.starts_with(b"ACK"));
        let [again] = bench.sent_to(second, ["INVITE"]);
        assert!(again.starts_with(b"INVITE urn:service:sos "));
        bench.arrive(second, response(&again, 200));
        assert_eq!(bench.wait(0.2), [Answered, SpeechHeard], "{fault}");
        bench.sent_to(second, ["ACK"]);
        if fault == "silence" {
            bench
                .arrive(first, begin_response(&invite, 200, 0xc).finish_with(SDP, &*sdp(7200, "")));
            let [_, bye] = bench.sent_to(first, ["ACK", "BYE"]);
            bench.arrive(first, response(&bye, 200));
        }
        bench.arrive(hop(5070, true), request("INVITE", 1, 1, ""));
        bench.sent_to(second, ["INVITE"]);
        bench.sent_to(first, []);
    }
}

#[test]
fn a_busy_psap_is_the_answer_of_the_whole_list_and_its_retry_after_reaches_the_ue() {
    let (mut bench, [first, _]) = with_hops(Settings::default(), TWO, true, Bench::anonymous);
    let invite = dialled(&mut bench, first);
    bench.arrive(
        first,
        begin_response(&invite, 486, TAG).header(Header::RetryAfter, "20 (busy)").finish(),
    );
    assert_eq!(failure(bench.wait(0.2)), ("call set-up: refused with 486".into(), true));
    assert_eq!(bench.client.call_record().retry_after.map(|wait| wait.as_secs()), Some(20));
    bench.sent_to(first, ["ACK"]);
    bench.assert_nothing_left();
}

#[test]
fn a_large_request_goes_by_tcp_and_by_udp_if_that_is_refused() {
    let (mut bench, [udp]) = with_hops(located(), ["127.0.0.1:5080"], false, Bench::anonymous);
    let tcp = hop(5080, true);
    let invite = dialled(&mut bench, tcp);
    assert!(invite.len() > 1300 && field(&invite, Header::Via).starts_with("SIP/2.0/TCP "));
    bench.notify(Notice::Unreachable, tcp, b"refused");
    let [again] = bench.sent_to(udp, ["INVITE"]);
    assert_eq!(text(&again), text(&invite).replace("SIP/2.0/TCP", "SIP/2.0/UDP"));
    bench.arrive(udp, response(&again, 200));
    assert_eq!(bench.wait(0.2), [Answered, SpeechHeard]);
    bench.sent_to(udp, ["ACK"]);
    ends_cleanly(bench, udp);
}

fn redirected(allow: &[&str], contact: &str) -> (Bench, Vec<ImsEvent>) {
    let mut settings = Settings::default();
    settings.outside.allow = allow.iter().map(|network| network.parse().unwrap()).collect();
    let (mut bench, [psap]) = with_hops(settings, ["psap.test:5080"], false, Bench::anonymous);
    let invite = dialled(&mut bench, psap);
    bench.arrive(psap, text(&response(&invite, 302)).replace("<sip:psap@203.0.113.9>", contact));
    bench.sent_to(psap, ["ACK"]);
    let events = bench.wait(0.2);
    (bench, events)
}

#[test]
fn a_redirect_is_followed_only_to_an_allowed_address() {
    for contact in ["<sip:b@127.0.0.1:5090>", "<sip:b@a.invalid>, <sip:b@PSAP.test:5090>"] {
        let ((mut bench, _), other) = (redirected(&[], contact), hop(5090, false));
        let [invite] = bench.sent_to(other, ["INVITE"]);
        assert!(invite.starts_with(b"INVITE sip:b@"));
        bench.arrive(other, response(&invite, 200));
        assert_eq!(bench.wait(0.2), [Answered, SpeechHeard]);
        bench.sent_to(other, ["ACK"]);
        ends_cleanly(bench, other);
    }
    for (allow, host) in
        [(&[][..], "203.0.113.9"), (&[], "a.invalid"), (&["10.0.0.0/8"], "127.0.0.1")]
    {
        let (bench, events) = redirected(allow, &format!("<sip:b@{host}>"));
        let (cause, retry) = failure(events);
        assert!(cause.contains(host) && cause.contains("outside.allow") && !retry, "{cause}");
        bench.assert_nothing_left();
    }
    let (bench, _) = redirected(&["203.0.113.0/24"], "<sip:b@203.0.113.9>");
    assert_eq!(bench.departed[0].0.peer.to_string(), "203.0.113.9:5060");
}

#[test]
fn redirects_do_not_go_on_for_ever() {
    let (mut bench, psap) = with_psap(true, Bench::anonymous);
    bench.dial(SOS);
    while let Some((_, invite)) = bench.departed.pop().filter(|(_, it)| it.starts_with(b"INVITE")) {
        let contact = "<sip:127.0.0.1:5080;transport=tcp>";
        bench
            .arrive(psap, text(&response(&invite, 302)).replace("<sip:psap@203.0.113.9>", contact));
    }
    assert!(failure(bench.wait(0.2)).0.contains("482 (the call has been redirected over 4 times)"));
}

#[test]
fn an_outside_psap_calls_a_registered_ue_back_at_its_contact() {
    let (mut bench, psap) = with_psap(true, Bench::subscriber);
    let first = dialled(&mut bench, psap);
    let contact = mayday_sip::Message::parse(&first).unwrap().contact().unwrap().uri.to_owned();
    let call_back = |method, call, cseq, tag: &str| {
        request(method, call, cseq, tag).replace("urn:service:sos", &contact)
    };
    bench.arrive(psap, call_back("INVITE", 1, 1, ""));
    bench.arrive(psap, response(&first, 603));
    bench.sent_to(psap, ["486 INVITE", "ACK"]);
    bench.wait(0.2);

    bench.arrive(psap, call_back("INVITE", 2, 1, ""));
    assert_eq!(bench.wait(0.2), [Called]);
    let [_, ringing, ok] = bench.sent_to(psap, ["100 INVITE", "180 INVITE", "200 INVITE"]);
    assert!(![&ringing, &ok].iter().any(|it| text(it).contains("10.48.0.1")), "{}", text(&ok));
    bench.arrive(psap, call_back("ACK", 2, 1, &tag(&ok)));
    assert_eq!((bench.wait(0.2), rtp_ports(&mut bench)), (vec![Answered, SpeechHeard], vec![6000]));
    bench.arrive(psap, call_back("BYE", 2, 2, &tag(&ok)));
    assert_eq!(bench.wait(0.2), [Ended]);
    bench.expect("BYE", &[("request_uri", "sip:10.48.0.1:5060")]);
    bench.sent_to(psap, ["200 BYE"]);

    bench.wait(600.0);
    bench.arrive(psap, call_back("INVITE", 3, 1, ""));
    bench.sent_to(psap, ["404 INVITE"]);
    bench.assert_nothing_left();
}

#[test]
fn the_built_in_psap_gives_its_list_of_answers_to_successive_calls() {
    let mut settings = Settings::default();
    settings.ims.psap = "503,200".parse().unwrap();
    settings.ims.retry_after = Some(mayday_common::Period::seconds(7));
    let mut bench = Bench::anonymous(settings);
    assert_eq!(failure(bench.dial(SOS)).0, "call set-up: refused with 503");
    bench.expect("503 INVITE", &[("retry_after", "7")]);
    for _ in 0..2 {
        assert_eq!((bench.dial(SOS), bench.hang_up()), (vec![Answered, SpeechHeard], vec![Ended]));
    }
}

#[test]
fn a_cancelled_invite_does_not_fall_back_to_udp() {
    let (mut bench, _) = with_hops(located(), ["127.0.0.1:5080"], false, Bench::anonymous);
    dialled(&mut bench, hop(5080, true));
    bench.hang_up();
    bench.notify(Notice::Unreachable, hop(5080, true), b"refused");
    assert_eq!(bench.wait(0.2), [Ended]);
    bench.assert_nothing_left();
}

#[test]
fn a_next_hop_on_another_network_is_offered_a_port_there() {
    let (mut bench, [first, _]) = with_hops(Settings::default(), TWO, true, Bench::anonymous);
    let [peer, local] = ["[::1]:5081", "[::1]:5060"].map(|it| it.parse().unwrap());
    let second = mayday_sip::Hop { peer, local, tcp: true };
    bench.notify(Notice::NextHop, second, &[1]);
    dialled(&mut bench, first);
    bench.notify(Notice::Unreachable, first, b"refused");
    let [again] = bench.sent_to(second, ["INVITE"]);
    assert!(body(&again).contains("c=IN IP6 ::1\r\n"), "{}", body(&again));
    assert_eq!(bench.ports.len(), 1);
}

#[test]
fn a_dialled_number_is_a_urn_at_every_next_hop() {
    let mut settings = Settings::default();
    settings.ims.route_numbers = true;
    let (mut bench, [first, second]) = with_hops(settings, TWO, true, Bench::anonymous);
    let dialled = request("INVITE", 1, 1, "").replace("urn:service:sos", "sip:112@a");
    bench.arrive(hop(5070, true), dialled);
    bench.notify(Notice::Unreachable, first, b"refused");
    let [again] = bench.sent_to(second, ["INVITE"]);
    assert!(again.starts_with(b"INVITE urn:service:sos "));
}
