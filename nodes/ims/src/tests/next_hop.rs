//! Calls to an outside PSAP.

use bytes::Bytes;
use mayday_sip::{Dialog, Header, Hop, Message, Method, Notice, SDP, Via, Writer};

use super::bench::payload;
use super::callers::{field, hop, request};
use super::*;

const ANSWER: &str =
    "v=0\r\nc=IN IP4 203.0.113.9\r\nm=audio 7000 RTP/AVP 97\r\na=rtpmap:97 AMR-WB/16000/1\r\n";
const TAG: u64 = 0xb;

fn with_psap(tcp: bool, bench: fn(Settings) -> Bench) -> (Bench, Hop) {
    let mut settings = located();
    settings.ims.next_hop = Some("127.0.0.1:5080".parse().unwrap());
    let (mut bench, psap) = (bench(settings), hop(5080, tcp));
    bench.notify(Notice::NextHop, psap, &[]);
    (bench, psap)
}

fn response(request: &[u8], status: u16) -> Vec<u8> {
    let request = Message::parse(request).unwrap();
    let response = Writer::response(&request, hop(0, false).local, status, TAG)
        .copy(Header::RecordRoute, &request)
        .header(Header::Contact, "<sip:psap@203.0.113.9>");
    match (request.method, status) {
        (Method::Invite, 200) => response.finish_with(SDP, ANSWER),
        _ => response.finish(),
    }
}

fn from_psap(invite: &[u8], method: Method, cseq: u32) -> Vec<u8> {
    let via = Via::new("203.0.113.9:5060".parse().unwrap(), 1, cseq, method);
    Dialog::of_callee(&Message::parse(invite).unwrap(), TAG).request(method, cseq, via).finish()
}

fn body(message: &[u8]) -> &[u8] {
    Message::parse(message).unwrap().body
}

/// Gives the INVITE as the PSAP got it.
fn answered(bench: &mut Bench, psap: Hop, target: Target) -> Bytes {
    bench.dial(target);
    let [invite] = bench.sent_to(psap, ["INVITE"]);
    bench.arrive(psap, response(&invite, 200));
    assert_eq!(bench.wait(0.2), [Answered, SpeechHeard]);
    let [ack] = bench.sent_to(psap, ["ACK"]);
    assert_eq!(field(&ack, Header::Route), "");
    invite
}

#[test]
fn an_ecall_reaches_the_psap_with_its_body_unchanged_and_gets_its_bearer() {
    let (mut bench, psap) = with_psap(true, Bench::subscriber);
    let invite = answered(&mut bench, psap, ECALL);
    assert!(bench.flow().ends_with("AaRequest, AaAnswer, 200 INVITE, ACK"));
    assert_eq!(body(&invite), body(&payload(bench.last("INVITE"))));
    assert_eq!(body(&payload(bench.last("200 INVITE"))), ANSWER.as_bytes());
    for (header, value) in [
        (Header::RecordRoute, "<sip:127.0.0.1:5060;transport=tcp;lr>, <sip:192.0.2.2:5060;lr>"),
        (Header::PAssertedIdentity, "<sip:001010000000001@ims.mnc001.mcc001.3gppnetwork.org>"),
        (Header::MaxForwards, "69"),
        (Header::Require, ""),
        (Header::SecurityVerify, ""),
    ] {
        assert_eq!(field(&invite, header), value);
    }
    bench.expect("200 INVITE", &[("p_asserted_identity", "tel:112")]);

    // From another port, as a PSAP that opens a connection of its own does.
    let second = hop(40_000, true);
    bench.arrive(second, from_psap(&invite, Method::Bye, 1));
    assert_eq!(bench.wait(0.2), [Ended]);
    bench.arrive(second, from_psap(&invite, Method::Bye, 1));
    let [ok, _] = bench.sent_to(second, ["200 BYE"; 2]);
    assert!(field(&ok, Header::Via).starts_with("SIP/2.0/UDP 203.0.113.9"));
    bench.abort_sessions();
    bench.assert_nothing_left();
}

#[test]
fn copies_are_absorbed_and_nothing_goes_where_a_message_says() {
    let ((mut bench, psap), caller) = (with_psap(false, Bench::anonymous), hop(5070, false));
    bench.arrive(caller, request("INVITE", 1, 1, ""));
    bench.arrive(caller, request("INVITE", 1, 1, ""));
    bench.sent_to(caller, ["100 INVITE"; 2]);
    let [invite] = bench.sent_to(psap, ["INVITE"]);
    assert_eq!(field(&invite, Header::Route), "");
    assert!(String::from_utf8_lossy(&invite).contains("\r\nX-Own: one,\r\n two\r\n"));
    for status in [100, 180, 200, 200] {
        bench.arrive(psap, response(&invite, status));
    }
    bench.sent_to(caller, ["180 INVITE", "200 INVITE", "200 INVITE"]);
    bench.arrive(caller, request("ACK", 1, 1, ";tag=0000000b"));
    bench.sent_to(psap, ["ACK"]);

    // More than a call keeps at one time.
    for cseq in 1..40 {
        bench.arrive(psap, from_psap(&invite, Method::Info, cseq));
        let [info] = bench.sent_to(caller, ["INFO"]);
        bench.arrive(caller, response(&info, 200));
        bench.arrive(psap, from_psap(&invite, Method::Info, cseq));
        bench.sent_to(psap, ["200 INFO"; 2]);
    }
    bench.wait(100.0);
    bench.arrive(caller, request("BYE", 1, 2, ";tag=0000000b"));
    let [bye] = bench.sent_to(psap, ["BYE"]);
    bench.arrive(psap, response(&bye, 200));
    bench.sent_to(caller, ["200 BYE"]);
    bench.assert_nothing_left();
}

#[test]
fn a_refusal_is_acknowledged_and_passed_back() {
    let (mut bench, psap) = with_psap(false, Bench::anonymous);
    bench.dial(SOS);
    let [invite] = bench.sent_to(psap, ["INVITE"]);
    bench.arrive(psap, response(&invite, 486));
    assert_eq!(failure(bench.wait(0.2)).0, "call set-up: refused with 486");
    bench.arrive(psap, response(&invite, 486));
    for ack in bench.sent_to(psap, ["ACK"; 2]) {
        assert!(field(&invite, Header::Via).starts_with(&field(&ack, Header::Via)));
    }
    let [failure] = &bench.failures()[..] else { panic!("one INVITE has one outcome") };
    assert!(failure.starts_with("core-3: ") && failure.contains(": 486, on its way"), "{failure}");
    bench.assert_nothing_left();
}

#[test]
fn a_silent_psap_gives_408_and_an_unreachable_one_503() {
    let (mut bench, psap) = with_psap(false, Bench::anonymous);
    bench.dial(SOS);
    assert_eq!(failure(bench.wait(32.0)).0, "call set-up: refused with 408");
    bench.sent_to(psap, ["INVITE"; 7]);
    bench.assert_nothing_left();

    let (mut bench, psap) = with_psap(true, Bench::anonymous);
    bench.dial(SOS);
    bench.wait(10.0);
    bench.sent_to(psap, ["INVITE"]);
    bench.notify(Notice::Unreachable, psap, &[]);
    assert_eq!(failure(bench.wait(0.2)).0, "call set-up: refused with 503");
    bench.assert_nothing_left();
}

#[test]
fn a_cancel_waits_for_a_provisional_response() {
    let (mut bench, psap) = with_psap(true, Bench::anonymous);
    bench.dial(SOS);
    bench.hang_up();
    let [invite] = bench.sent_to(psap, ["INVITE"]);
    bench.arrive(psap, response(&invite, 180));
    let [cancel] = bench.sent_to(psap, ["CANCEL"]);
    assert!(field(&invite, Header::Via).starts_with(&field(&cancel, Header::Via)));
    bench.arrive(psap, response(&cancel, 200));
    bench.arrive(psap, response(&invite, 487));
    assert_eq!(bench.wait(0.2), [Ended]);
    bench.sent_to(psap, ["ACK"]);
    bench.assert_nothing_left();
}

#[test]
fn the_psap_gets_a_bye_for_a_ue_that_is_gone() {
    let (mut bench, psap) = with_psap(false, Bench::anonymous);
    let invite = answered(&mut bench, psap, SOS);
    bench.client.abort(&mut bench.phone);
    bench.abort_sessions();
    let [bye] = bench.sent_to(psap, ["BYE"]);
    assert_eq!(field(&bye, Header::From), field(&invite, Header::From));
    assert_eq!(
        (field(&bye, Header::CSeq), field(&bye, Header::Route)),
        ("2 BYE".into(), "".into())
    );
    bench.arrive(psap, response(&bye, 200));
    bench.assert_nothing_left();
}

#[test]
fn a_request_that_can_go_no_further_is_refused() {
    let ((mut bench, psap), caller) = (with_psap(false, Bench::anonymous), hop(5070, true));
    bench.arrive(caller, request("INVITE", 1, 1, "").replace("Forwards: 9", "Forwards: 0"));
    bench.arrive(caller, request("INVITE", 2, 1, "").replace("one,", &"x".repeat(65_100)));
    bench.sent_to(caller, ["483 INVITE", "513 INVITE"]);
    bench.assert_nothing_left();

    bench.arrive(caller, request("INVITE", 3, 1, ""));
    let [looped] = bench.sent_to(psap, ["INVITE"]);
    let elsewhere = Hop { peer: ([127, 0, 0, 2], 5080).into(), ..psap };
    bench.arrive(elsewhere, looped);
    bench.sent_to(elsewhere, ["482 INVITE"]);
}

#[test]
fn a_380_to_an_emergency_call_is_a_failure_and_no_new_call() {
    let (mut bench, psap) = with_psap(false, Bench::anonymous);
    bench.dial(ECALL);
    let [invite] = bench.sent_to(psap, ["INVITE"]);
    let refusal = Writer::response(&Message::parse(&invite).unwrap(), psap.local, 380, TAG);
    let body = mayday_sip::Alternative::emergency();
    bench.arrive(psap, refusal.finish_with(mayday_sip::IMS_XML, body));
    assert!(matches!(bench.wait(0.2)[..], [ImsEvent::Failed { retry: true, .. }]));
}
