//! Calls to an outside PSAP.

use mayday_common::Input;
use mayday_sip::{Header, Hop, Message, Method, Notice, SDP, Writer};

use super::bench::payload;
use super::callers::{field, hop, request};
use super::psap::*;
use super::*;

#[test]
fn an_ecall_reaches_the_psap_with_no_address_of_the_ue_and_its_other_parts_unchanged() {
    let (mut bench, [psap]) = with_hops(located(), ["127.0.0.1:5080"], true, Bench::subscriber);
    bench.dial(ECALL);
    let [invite] = bench.sent_to(psap, ["INVITE"]);
    bench.arrive(psap, response(&invite, 200));
    assert_eq!(bench.wait(0.2), [Answered, SpeechHeard]);
    assert!(bench.flow().ends_with("AaRequest, AaAnswer, 200 INVITE, ACK"));
    let [ack] = bench.sent_to(psap, ["ACK"]);
    assert!(![&invite, &ack].iter().any(|it| text(it).contains("10.48.0.1")), "{}", text(&invite));
    assert_eq!(field(&ack, Header::Route), "");
    let own = payload(bench.last("INVITE"));
    let [sent, passed] =
        [&own, &invite].map(|it| Message::parse(it).unwrap().parts().all().to_vec());
    assert_eq!((sent.len(), &sent[1..], passed[0].content_type), (3, &passed[1..], SDP));
    assert!(
        text(passed[0].body)
            .contains("c=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 20000 RTP/AVP 8 0 97 98 ")
    );
    bench.expect("200 INVITE", &[("sdp.address", "192.0.2.2"), ("sdp.codec", "PCMA")]);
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
    bench.arrive(second, from_psap(&invite, Method::Bye, 1).finish());
    assert_eq!(bench.wait(0.2), [Ended]);
    bench.arrive(second, from_psap(&invite, Method::Bye, 1).finish());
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
        bench.arrive(psap, from_psap(&invite, Method::Info, cseq).finish());
        let [info] = bench.sent_to(caller, ["INFO"]);
        bench.arrive(caller, response(&info, 200));
        bench.arrive(psap, from_psap(&invite, Method::Info, cseq).finish());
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
    assert_eq!(
        failure(bench.wait(32.0)).0,
        "call set-up: refused with 408 (127.0.0.1:5080 does not answer INVITE)"
    );
    bench.sent_to(psap, ["INVITE"; 7]);
    bench.assert_nothing_left();

    let (mut bench, psap) = with_psap(true, Bench::anonymous);
    bench.dial(SOS);
    bench.wait(10.0);
    bench.sent_to(psap, ["INVITE"]);
    bench.notify(Notice::Unreachable, psap, b"no route");
    assert_eq!(
        failure(bench.wait(0.2)).0,
        "call set-up: refused with 503 (127.0.0.1:5080 cannot be reached: no route)"
    );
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
    let invite = answered(&mut bench, psap);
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
    bench.arrive(caller, request("INVITE", 2, 1, "").replace("one,", &"x".repeat(65_150)));
    bench.sent_to(caller, ["483 INVITE", "513 INVITE"]);
    bench.wait(33.0);
    bench.assert_nothing_left();

    bench.arrive(caller, request("INVITE", 3, 1, ""));
    let [looped] = bench.sent_to(psap, ["INVITE"]);
    let elsewhere = Hop { peer: ([127, 0, 0, 2], 5080).into(), ..psap };
    bench.arrive(elsewhere, looped);
    bench.sent_to(elsewhere, ["482 INVITE"]);
}

#[test]
fn a_380_to_an_emergency_call_is_a_failure_and_no_new_call() {
    let (mut bench, psap) = with_psap(true, Bench::anonymous);
    bench.dial(ECALL);
    let [invite] = bench.sent_to(psap, ["INVITE"]);
    let refusal = Writer::response(&Message::parse(&invite).unwrap(), psap.local, 380, TAG);
    let body = mayday_sip::Alternative::emergency();
    bench.arrive(psap, refusal.finish_with(mayday_sip::IMS_XML, body));
    assert!(matches!(bench.wait(0.2)[..], [ImsEvent::Failed { retry: true, .. }]));
}

#[test]
fn a_call_that_the_proxy_drops_is_no_clean_hang_up() {
    let (mut bench, psap) = with_psap(true, Bench::anonymous);
    answered(&mut bench, psap);
    bench.input(Input::PeerDown(super::bench::SOCKETS));
    assert_eq!(failure(bench.wait(0.2)).0, "call: released with 480");
}

#[test]
fn a_silent_ue_is_not_named_by_its_address() {
    let (mut bench, psap) = with_psap(true, Bench::anonymous);
    let invite = answered(&mut bench, psap);
    bench.blocked.push("INFO");
    bench.arrive(psap, from_psap(&invite, Method::Info, 1).finish());
    bench.wait(33.0);
    let [timeout] = bench.sent_to(psap, ["408 INFO"]);
    assert!(field(&timeout, Header::Warning).ends_with("\"the UE does not answer INFO\""));
}

#[test]
fn a_481_to_the_ues_info_ends_the_call_at_the_proxy_too() {
    let (mut bench, [psap]) = with_hops(located(), ["127.0.0.1:5080"], true, Bench::anonymous);
    bench.dial(ECALL);
    let [invite] = bench.sent_to(psap, ["INVITE"]);
    bench.arrive(psap, response(&invite, 200));
    bench.wait(0.2);
    let ask = "<EmergencyCallData.Control xmlns='urn:ietf:params:xml:ns:EmergencyCallData:control'>\
        <request action='send-data' datatype='eCall.MSD'/></EmergencyCallData.Control>";
    let info = from_psap(&invite, Method::Info, 1)
        .header(Header::InfoPackage, "EmergencyCallData.eCall.MSD");
    bench.arrive(psap, info.finish_with(mayday_sip::CONTROL, ask));
    bench.wait(0.2);
    let [_, _, update] = bench.sent_to(psap, ["ACK", "200 INFO", "INFO"]);
    bench.arrive(psap, response(&update, 481));
    bench.wait(0.2);
    let [bye] = bench.sent_to(psap, ["BYE"]);
    bench.arrive(psap, response(&bye, 481));
    bench.wait(0.2);
    bench.assert_nothing_left();
}

#[test]
fn a_call_to_a_sips_uri_is_routed_and_reached_by_sips_uris() {
    let (mut bench, psap) = with_psap(true, Bench::anonymous);
    let invite = dialled(&mut bench, psap);
    let moved = Writer::response(&Message::parse(&invite).unwrap(), psap.local, 302, TAG);
    bench.arrive(psap, moved.header(Header::Contact, "<sips:other@127.0.0.1:5081>").finish());
    let (_, invite) = bench.departed.pop().unwrap();
    for header in [Header::RecordRoute, Header::Contact] {
        assert!(field(&invite, header).starts_with("<sips:"), "{}", text(&invite));
    }
}
