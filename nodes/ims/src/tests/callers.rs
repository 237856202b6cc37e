//! Outside callers of the built-in PSAP.

use mayday_common::Period;
use mayday_common::settings::PsapAnswer;
use mayday_sip::{Header, Hop, Message};

use super::*;

pub const OFFER: &str = "v=0\r\nc=IN IP4 203.0.113.5\r\nm=audio 6000 RTP/AVP 0\r\n";

pub fn hop(port: u16, tcp: bool) -> Hop {
    Hop { peer: ([127, 0, 0, 1], port).into(), local: ([127, 0, 0, 1], 5060).into(), tcp }
}

/// Every address in it is one that nothing may be sent to.
pub fn request(method: &str, call: u32, cseq: u32, to_tag: &str) -> String {
    let body = if method == "INVITE" { OFFER } else { "" };
    format!(
        "{method} urn:service:sos SIP/2.0\r\nv: SIP/2.0/UDP 203.0.113.5;branch=z9hG4bK{cseq}\r\n\
         Route: <sip:203.0.113.6;lr>\r\nf: <sip:a@203.0.113.5>;tag=a\r\nt: <urn:service:sos>{to_tag}\r\n\
         i: {call}\r\nCSeq: {cseq} {method}\r\nm: <sip:a@203.0.113.5>\r\nX-Own: one,\r\n two\r\n\
         Max-Forwards: 9\r\nc: application/sdp\r\nl: {}\r\n\r\n{body}",
        body.len()
    )
}

pub fn field(message: &[u8], header: Header) -> String {
    Vec::from_iter(Message::parse(message).unwrap().headers.list(header)).join(", ")
}

#[test]
fn callers_at_one_address_each_have_a_call_and_no_bearer() {
    let (mut bench, caller) = (Bench::anonymous(Settings::default()), hop(5070, false));
    for call in 0..3 {
        bench.arrive(caller, request("INVITE", call, 1, ""));
        let [_, _, ok] = bench.sent_to(caller, ["100 INVITE", "180 INVITE", "200 INVITE"]);
        assert!(field(&ok, Header::Via).ends_with(";received=127.0.0.1"));
        assert!(field(&ok, Header::RecordRoute).ends_with("<sip:127.0.0.1:5060;lr>"));
        bench.arrive(caller, request("ACK", call, 1, ";tag=b"));
    }
    assert_eq!((bench.wait(60.0), bench.contexts(), bench.log.len()), (vec![], (3, 0), 0));
    for call in [0, 1, 2, 2] {
        bench.arrive(caller, request("BYE", call, 2, ";tag=b"));
        bench.sent_to(caller, ["200 BYE"]);
    }
    bench.wait(33.0);
    bench.arrive(caller, request("BYE", 2, 2, ";tag=b"));
    bench.sent_to(caller, ["481 BYE"]);
    bench.assert_nothing_left();
}

#[test]
fn an_answer_is_repeated_until_its_ack_but_not_over_tcp() {
    let mut bench = Bench::anonymous(Settings::default());
    let (udp, tcp) = (hop(5070, false), hop(5071, true));
    for (call, caller) in [(1, udp), (2, tcp)] {
        bench.arrive(caller, request("INVITE", call, 1, ""));
        bench.sent_to(caller, ["100 INVITE", "180 INVITE", "200 INVITE"]);
    }
    bench.wait(4.0);
    bench.sent_to(udp, ["200 INVITE"; 3]);
    bench.sent_to(tcp, []);
    bench.arrive(udp, request("ACK", 1, 1, ";tag=b"));
    bench.wait(30.0);
    bench.sent_to(udp, []);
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
