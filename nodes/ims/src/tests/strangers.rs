//! Messages that our own client never sends.

use mayday_packet::Packet;
use mayday_rx::{Rx, RxMessage};

use super::*;

const STRANGER: &str = "10.48.0.77";
const OFFER: &str = "v=0\r\nc=IN IP4 203.0.113.5\r\nm=audio 6000 RTP/AVP 0\r\n";

fn request(method: &str, uri: &str, to: &str, content_type: &str, body: &str) -> Vec<u8> {
    format!(
        "{method} {uri} SIP/2.0\r\nv: SIP/2.0/UDP 203.0.113.5;rport\r\nf: <sip:a@203.0.113.5>;tag=1\r\n\
         t: {to}\r\ni: 1\r\nCSeq: 1 {method}\r\nm: <sip:a@203.0.113.5>\r\nc: {content_type}\r\n\r\n{body}"
    )
    .into()
}

fn invite(uri: &str) -> Vec<u8> {
    request("INVITE", uri, uri, "application/sdp", OFFER)
}

/// The To of the last 200.
fn to(bench: &Bench) -> String {
    super::callers::field(&bench::payload(bench.last("200 INVITE")), mayday_sip::Header::To)
}

#[test]
fn services_are_routed_by_the_nearest_known_urn() {
    for (uri, service) in [
        ("urn:service:sos.gas", Some("sos")),
        ("<URN:Service:SOS.Fire.forest>", Some("sos.fire")),
        ("urn:service:sos.firework", Some("sos")),
        ("urn:service:sosa", None),
        ("urn:service:counseling", None),
        ("sip:bob@a.invalid", None),
    ] {
        let mut bench = Bench::anonymous(Settings::default());
        let flow = bench.inject(STRANGER, &invite(uri));
        let Some(service) = service else {
            assert_eq!(flow, "404 INVITE");
            continue;
        };
        let message = Rx::decode(bench.last("AaRequest")).unwrap().message;
        assert!(
            matches!(message, RxMessage::AaRequest { service_urn: Some(urn), .. } if urn == service),
            "{uri}"
        );
    }
}

#[test]
fn everything_goes_back_to_where_the_request_came_from() {
    let mut bench = Bench::anonymous(Settings::default());
    bench.inject(STRANGER, &invite("urn:service:sos"));
    let reinvite = request("INVITE", "sip:psap", &to(&bench), "application/sdp", OFFER);
    let reinvite = String::from_utf8_lossy(&reinvite).replace("CSeq: 1", "CSeq: 2");
    assert_eq!(bench.inject(STRANGER, reinvite.as_bytes()), "200 INVITE");
    bench.wait(70.0);
    assert_eq!(bench.count("BYE"), 11);
    for sent in &bench.log {
        if let (false, Ok(Packet::Udp(datagram))) =
            (sent.uplink, Packet::decode(&sent.envelope.bytes))
        {
            assert_eq!(datagram.destination.to_string(), "10.48.0.77:5070");
        }
    }
    bench.assert_nothing_left();
}

#[test]
fn an_unreadable_msd_or_location_does_not_block_the_call() {
    let body = format!(
        "--b\r\nc: application/pidf+xml\r\n\r\n<<\r\n--b\r\nc: application/sdp\r\n\r\n{OFFER}\r\n\
         --b\r\nc: application/emergencycalldata.ecall.msd\r\nContent-ID: <m@a>\r\n\r\n\x03\x7f\r\n--b--"
    );
    let urn = "urn:service:sos.ecall.manual";
    let mut bench = Bench::anonymous(Settings::default());
    bench.inject(STRANGER, &request("INVITE", urn, urn, "multipart/mixed;boundary=b", &body));
    bench.expect(
        "200 INVITE",
        &[("control.ref", "m@a"), ("control.received", "false"), ("sdp.codec", "PCMU")],
    );
    assert_eq!(bench.counter(Counter::Undecodable), 2);
}

#[test]
fn stray_and_broken_messages_are_answered_and_disturb_no_call() {
    let mut bench = Bench::anonymous(Settings::default());
    bench.dial(SOS);
    let plain = |method| request(method, "sip:a", "<sip:a>", "text/plain", "");
    let ack = String::from_utf8_lossy(&bench::payload(bench.last("ACK"))).into_owned();
    for (message, answer) in [
        (plain("OPTIONS"), "200 OPTIONS"),
        (plain("SUBSCRIBE"), "405 SUBSCRIBE"),
        (plain("CANCEL"), "481 CANCEL"),
        (plain("ACK"), ""),
        (ack.replace("ACK", "BYE").into(), "481 BYE"),
        (ack.replace("ACK", "BYE").replace("Length: 0", "Length: 9").into(), "400 BYE"),
        (vec![0xff; 40], ""),
        (b"\r\n\r\n".into(), ""),
    ] {
        assert_eq!(bench.inject(STRANGER, &message), answer);
    }
    assert_eq!((bench.counter(Counter::Undecodable), bench.contexts()), (2, (1, 0)));
    assert_eq!(bench.hang_up(), [Ended]);
    bench.assert_nothing_left();
}

#[test]
fn an_emergency_number_gets_380_in_each_form_of_uri() {
    for uri in [
        "tel:112",
        "tel:112;phone-context=a.invalid",
        "sip:112@a.invalid;user=phone",
        "sip:112;phone-context=a.invalid@a.invalid;user=phone",
    ] {
        let answer = Bench::anonymous(Settings::default()).inject(STRANGER, &invite(uri));
        assert_eq!(answer, "380 INVITE", "{uri}");
    }
}

#[test]
fn a_copy_of_an_invite_brings_no_call_back_until_its_transaction_is_over() {
    let mut bench = Bench::anonymous(Settings::default());
    let call = invite("urn:service:sos");
    bench.inject(STRANGER, &call);
    let bye = request("BYE", "sip:psap", &to(&bench), "a/b", "");
    bench.inject(STRANGER, &bye);
    bench.wait(1.0);
    assert_eq!(bench.inject(STRANGER, &call), "482 INVITE");
    bench.wait(40.0);
    assert!(bench.inject(STRANGER, &call).starts_with("100 INVITE"));
}
