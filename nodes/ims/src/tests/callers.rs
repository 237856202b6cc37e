//! Outside callers of the built-in PSAP.

use mayday_common::Period;
use mayday_common::settings::PsapAnswer;
use mayday_sip::{Header, Hop, Message};

use super::*;

pub const OFFER: &str = "v=0\r\nc=IN IP4 127.0.0.1\r\nm=audio 6000 RTP/AVP 0\r\n";

pub fn hop(port: u16, tcp: bool) -> Hop {
    Hop { peer: ([127, 0, 0, 1], port).into(), local: ([127, 0, 0, 1], 5060).into(), tcp }
}

/// Every address in its header is one that nothing may be sent to.
pub fn request(method: &str, call: u32, cseq: u32, to_tag: &str) -> String {
    let body = if method == "INVITE" { OFFER } else { "" };
    format!(
        "{method} urn:service:sos SIP/2.0\r\nv: SIP/2.0/UDP 203.0.113.5;rport;branch=z9hG4bK{cseq}\r\n\
         Route: <sip:203.0.113.6;lr>\r\nf: <sip:a@203.0.113.5>;tag=a\r\nt: <urn:service:sos>{to_tag}\r\n\
         i: {call}\r\nCSeq: {cseq} {method}\r\nm: <sip:a@203.0.113.5>\r\nX-Own: one,\r\n two\r\n\
         Max-Forwards: 9\r\nc: application/sdp\r\nl: {}\r\n\r\n{body}",
        body.len()
    )
}

pub fn field(message: &[u8], header: Header) -> String {
    Vec::from_iter(Message::parse(message).unwrap().headers.list(header)).join(", ")
}

/// The To tag of a response, as a parameter.
pub fn tag(response: &[u8]) -> String {
    format!(";tag={}", Message::parse(response).unwrap().to().tag().unwrap())
}

#[test]
fn callers_at_one_address_each_have_a_call_and_no_bearer() {
    let (mut bench, caller) = (Bench::anonymous(Settings::default()), hop(5070, false));
    let tags = [0, 1, 2].map(|call| {
        bench.arrive(caller, request("INVITE", call, 1, ""));
        let [_, _, ok] = bench.sent_to(caller, ["100 INVITE", "180 INVITE", "200 INVITE"]);
        assert!(field(&ok, Header::Via).contains(";rport=5070;received=127.0.0.1"));
        assert!(field(&ok, Header::RecordRoute).ends_with("<sip:127.0.0.1:5060;lr>"));
        bench.arrive(caller, request("ACK", call, 1, &tag(&ok)));
        tag(&ok)
    });
    assert_eq!((bench.wait(60.0), bench.contexts(), bench.log.len()), (vec![], (3, 0), 0));
    let right = request("BYE", 0, 2, &tags[0]);
    for wrong in [
        request("BYE", 0, 2, ";tag=b"),
        request("BYE", 0, 2, ""),
        right.replace("tag=a\r", "tag=c\r"),
    ] {
        bench.arrive(caller, wrong);
        bench.sent_to(caller, ["481 BYE"]);
    }
    for call in [0, 1, 2, 2] {
        bench.arrive(caller, request("BYE", call, 2, &tags[call as usize]));
        bench.sent_to(caller, ["200 BYE"]);
    }
    bench.wait(33.0);
    bench.arrive(caller, request("BYE", 2, 2, &tags[2]));
    bench.sent_to(caller, ["481 BYE"]);
    bench.assert_nothing_left();
}

#[test]
fn an_answer_is_repeated_until_its_ack_over_any_transport() {
    let mut bench = Bench::anonymous(Settings::default());
    let (udp, tcp) = (hop(5070, false), hop(5071, true));
    for (call, caller) in [(1, udp), (2, tcp)] {
        bench.arrive(caller, request("INVITE", call, 1, ""));
        bench.sent_to(caller, ["100 INVITE", "180 INVITE", "200 INVITE"]);
    }
    bench.arrive(udp, request("ACK", 1, 1, ";tag=wrong"));
    bench.wait(4.0);
    let [ok, ..] = bench.sent_to(udp, ["200 INVITE"; 3]);
    bench.arrive(udp, request("ACK", 1, 1, &tag(&ok)));
    bench.wait(27.9);
    bench.sent_to(udp, []);
    bench.sent_to(tcp, ["200 INVITE"; 10]);
    bench.wait(0.2);
    let [bye] = bench.sent_to(tcp, ["BYE"]);
    assert!(field(&bye, Header::Via).starts_with("SIP/2.0/TCP 127.0.0.1:5060"));
}

#[test]
fn a_copy_of_an_invite_gets_its_last_response() {
    let mut settings = Settings::default();
    (settings.ims.psap, settings.ims.answer_after) = (PsapAnswer::Busy, Period::seconds(1));
    let (mut bench, caller) = (Bench::anonymous(settings), hop(5070, false));
    bench.arrive(caller, request("INVITE", 1, 1, ""));
    bench.arrive(caller, request("INVITE", 1, 1, ""));
    bench.wait(1.1);
    bench.arrive(caller, request("INVITE", 1, 1, ""));
    bench.sent_to(caller, ["100 INVITE", "180 INVITE", "180 INVITE", "486 INVITE", "486 INVITE"]);
    bench.arrive(caller, request("ACK", 1, 1, ";tag=b"));
    let [failure] = &bench.failures()[..] else { panic!("one INVITE has one outcome") };
    assert!(failure.starts_with(&format!("{}: sip:", caller.peer)), "{failure}");
    assert!(failure.ends_with(": 486, from the PSAP"), "{failure}");
    bench.assert_nothing_left();
}

#[test]
fn a_draining_ims_sends_outside_callers_elsewhere_and_keeps_their_calls() {
    let (mut bench, caller) = (Bench::anonymous(Settings::default()), hop(5070, true));
    bench.arrive(caller, request("INVITE", 1, 1, ""));
    let [.., answer] = bench.sent_to(caller, ["100 INVITE", "180 INVITE", "200 INVITE"]);
    bench.input(mayday_common::Input::Command(mayday_common::Command::Drain));
    bench.arrive(caller, request("INVITE", 2, 1, ""));
    bench.arrive(caller, request("OPTIONS", 3, 1, ""));
    bench.arrive(caller, request("BYE", 1, 2, &tag(&answer)));
    bench.sent_to(caller, ["503 INVITE", "503 OPTIONS", "200 BYE"]);
}

#[test]
fn a_call_past_the_limit_gets_503_and_an_emulated_ue_still_gets_through() {
    let (mut bench, caller) = (Bench::anonymous(Settings::default()), hop(5070, true));
    (0..10_000).for_each(|call| bench.arrive(caller, request("INVITE", call, 1, "")));
    bench.departed.clear();
    bench.arrive(caller, request("INVITE", 10_000, 1, ""));
    bench.sent_to(caller, ["503 INVITE"]);
    assert_eq!(bench.dial(SOS), [Answered, SpeechHeard]);
}

#[test]
fn each_port_of_an_outside_address_has_a_registration_of_its_own() {
    let mut bench = Bench::anonymous(Settings::default());
    for number in 1..=2 {
        let (caller, identity) =
            (hop(5070 + number, false), format!("<sip:00101000000000{number}@a>"));
        let register = request("REGISTER", number.into(), 1, "");
        bench.arrive(caller, register.replace("<urn:service:sos>", &identity));
        bench.sent_to(caller, ["401 REGISTER"]);
    }
    assert_eq!(bench.contexts(), (0, 2));
    bench.wait(65.0);
    bench.assert_nothing_left();
}

#[test]
fn a_response_goes_to_the_port_in_the_via_unless_that_has_rport() {
    let mut bench = Bench::anonymous(Settings::default());
    for (call, (sent_by, port)) in (0..).zip([("a.invalid:5099", 5099), ("[::1]", 5060)]) {
        for method in ["OPTIONS", "INVITE"] {
            let request = request(method, call, 1, "").replace("203.0.113.5;rport", sent_by);
            bench.arrive(hop(5070, false), request);
        }
        bench.sent_to(hop(port, false), ["200 OPTIONS", "100 INVITE", "180 INVITE", "200 INVITE"]);
    }
    assert_eq!(bench.departed, []);
}

fn with_header(request: String, header: &str) -> String {
    request.replace("X-Own:", &format!("{header}\r\nX-Own:"))
}

#[test]
fn a_required_extension_is_honoured_or_gets_420() {
    let (mut bench, caller) = (Bench::anonymous(Settings::default()), hop(5070, true));
    for (call, method, header) in
        [(1, "INVITE", "Require"), (2, "INVITE", "Proxy-Require"), (3, "OPTIONS", "Require")]
    {
        let header = format!("{header}: sec-agree, precondition, nonsense");
        bench.arrive(caller, with_header(request(method, call, 1, ""), &header));
        let (_, refusal) = std::mem::take(&mut bench.departed).pop().unwrap();
        assert!(refusal.starts_with(b"SIP/2.0 420"));
        assert_eq!(field(&refusal, Header::Unsupported), "precondition, nonsense");
    }

    bench.arrive(caller, with_header(request("INVITE", 4, 1, ""), "Require: 100rel"));
    bench.wait(0.6);
    let [_, ringing, _] = bench.sent_to(caller, ["100 INVITE", "180 INVITE", "180 INVITE"]);
    let prack = |cseq, rseq: &str| {
        with_header(request("PRACK", 4, cseq, &tag(&ringing)), &format!("RAck: {rseq} 1 INVITE"))
    };
    bench.arrive(caller, prack(2, "0"));
    bench.arrive(caller, prack(3, &field(&ringing, Header::RSeq)));
    bench.sent_to(caller, ["481 PRACK", "200 PRACK", "200 INVITE"]);
}

#[test]
fn text_and_dtmf_are_accepted_and_an_offer_with_nothing_usable_gets_488() {
    let (mut bench, caller) = (Bench::anonymous(Settings::default()), hop(5070, true));
    let mut offer = |call, streams: &str| {
        let (head, body) =
            (request("INVITE", call, 1, ""), OFFER.replace("audio 6000 RTP/AVP 0", streams));
        let head = head
            .replace(OFFER, "")
            .replace(&format!("l: {}", OFFER.len()), &format!("l: {}", body.len()));
        bench.arrive(caller, head + &body);
        String::from_utf8_lossy(&bench.departed.pop().unwrap().1).into_owned()
    };
    for (call, unusable) in
        (0..).zip(["audio 6000 RTP/SAVP 0", "audio 6000 RTP/AVP 120", "video 6000 RTP/AVP 31"])
    {
        assert!(offer(call, unusable).starts_with("SIP/2.0 488"), "{unusable}");
    }
    let answer = offer(
        9,
        "video 5000 RTP/AVP 31\r\nm=audio 6000 RTP/AVP 120 0 8 99\r\na=rtpmap:99 telephone-event/8000\r\n\
         m=text 7000 RTP/AVP 98 100\r\na=rtpmap:98 t140/1000\r\na=rtpmap:100 red/1000",
    );
    let streams = answer.lines().filter(|line| line.starts_with("m="));
    let streams: Vec<_> = streams
        .map(|line| line.split(' ').collect::<Vec<_>>())
        .map(|it| (it[1] == "0", it[3..].join(" ")))
        .collect();
    assert_eq!(streams, [(true, "31".into()), (false, "0 99".into()), (false, "98 100".into())]);
}

#[test]
fn a_re_invite_with_no_offer_is_offered_the_codec_in_use() {
    let (mut bench, caller) = (Bench::anonymous(Settings::default()), hop(5070, true));
    bench.arrive(caller, request("INVITE", 1, 1, ""));
    let [_, _, first] = bench.sent_to(caller, ["100 INVITE", "180 INVITE", "200 INVITE"]);
    bench.arrive(caller, request("ACK", 1, 1, &tag(&first)));
    bench.arrive(caller, request("OPTIONS", 1, 2, &tag(&first)).replace("OPTIONS", "INVITE"));
    let [second] = bench.sent_to(caller, ["200 INVITE"]);
    let [first, second] = [&first, &second].map(|ok| Message::parse(ok).unwrap().body);
    assert!(first == second && String::from_utf8_lossy(second).contains(" RTP/AVP 0\r\n"));
}

#[test]
fn a_dialled_emergency_number_is_put_through_if_the_setting_says_so() {
    for (route_numbers, last) in [(false, "SIP/2.0 380"), (true, "SIP/2.0 200")] {
        let mut settings = Settings::default();
        settings.ims.route_numbers = route_numbers;
        let mut bench = Bench::subscriber(settings);
        bench.arrive(
            hop(5070, false),
            request("INVITE", 1, 1, "").replace("urn:service:sos", "sip:911@a"),
        );
        assert!(bench.departed.last().unwrap().1.starts_with(last.as_bytes()));
        assert!(matches!(
            bench.dial(Target::Number("911".into()))[..],
            [Registered, ImsEvent::Alternative(_)]
        ));
    }
}
