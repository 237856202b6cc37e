//! SIP over TCP from a phone behind the gateway.

use mayday_common::{Input, plan};
use mayday_packet::{EchoReply, Rtp, echo_request, host_unreachable};
use mayday_rx::RxMessage;
use mayday_sip::{Header, Message, Writer};

use super::bench::{CORE, payload};
use super::callers::{field, tag};
use super::phone::{Flag, Phone};
use super::*;

const PORT: u16 = 40_000;
/// Where the phone listens, by its Via.
const LISTENING: u16 = 5070;

/// An INVITE is over 2 kB.
fn request(method: &str, cseq: u32, to_tag: &str) -> String {
    let offer = "v=0\r\nc=IN IP4 203.0.113.5\r\nm=audio 6000 RTP/AVP 0\r\n";
    let (body, padding) = if method == "INVITE" { (offer, 2000) } else { ("", 1) };
    format!(
        "{method} urn:service:sos SIP/2.0\r\nv: SIP/2.0/TCP 203.0.113.5:{LISTENING};rport;\
         branch=z9hG4bK{cseq}\r\nf: <sip:001010000000001@a.invalid>;tag=a\r\n\
         t: <urn:service:sos>{to_tag}\r\ni: 1\r\nCSeq: {cseq} {method}\r\nm: <sip:a@203.0.113.5>\r\n\
         X-Padding: {}\r\nc: application/sdp\r\nl: {}\r\n\r\n{body}",
        "x".repeat(padding),
        body.len()
    )
}

fn ok(request: &[u8], phone: &Phone) -> Vec<u8> {
    Writer::response(&Message::parse(request).unwrap(), phone.pcscf, 200, 1).finish()
}

fn connected() -> [Phone; 2] {
    Phone::both().map(|mut phone| {
        assert!(phone.connect(PORT));
        phone
    })
}

/// Gives the PSAP's tag.
fn call(phone: &mut Phone) -> String {
    phone.write(PORT, request("INVITE", 1, ""));
    let [_, _, answer] = phone.read(PORT, ["100 INVITE", "180 INVITE", "200 INVITE"]);
    assert!(field(&answer, Header::RecordRoute).ends_with(":5060;transport=tcp;lr>"));
    phone.write(PORT, request("ACK", 1, &tag(&answer)));
    tag(&answer)
}

fn psap(phone: &mut Phone, action: PsapAction) {
    phone.ims.command(Command::Psap(action));
    phone.collect();
}

/// Registers with the REGISTERs of Mayday's own UE, on the connection or by UDP.
fn register(phone: &mut Phone, over_tcp: bool) {
    let mut bench = Bench::subscriber(Settings::default());
    bench.blocked.push("REGISTER");
    bench.dial(SOS);
    for status in ["401 REGISTER", "200 REGISTER"] {
        let request = payload(bench.last("REGISTER"));
        let [response] = if over_tcp {
            phone.write(PORT, request);
            phone.read(PORT, [status])
        } else {
            phone.send_udp(5060, request);
            phone.read_udp(5060, [status])
        };
        let (from, to) = (bench.connection.pcscf, bench.connection.local);
        let (source, destination) = ((from, 5060).into(), (to, 5060).into());
        let datagram = mayday_packet::Datagram { source, destination, payload: response };
        bench.client.receive(datagram, &mut bench.phone);
        bench.wait(0.01);
    }
}

#[test]
fn a_large_invite_over_tcp_gives_a_call_with_a_bearer_and_speech() {
    for (mut phone, mss) in connected().into_iter().zip([1240, 1220]) {
        assert_eq!(phone.streams[&PORT].mss, Some(mss));
        let tag = call(&mut phone);
        let [RxMessage::AaRequest { remote, .. }] = phone.rx[..] else { panic!("no bearer") };
        let payload = vec![0; 160].into();
        let rtp =
            Rtp { payload_type: 0, marker: true, sequence: 1, timestamp: 0, ssrc: 1, payload };
        phone.send(rtp.to_packet((phone.address, 6000).into(), remote).unwrap());
        assert_eq!(phone.datagrams.pop().unwrap().destination, (phone.address, 6000).into());
        phone.write(PORT, request("BYE", 2, &tag));
        phone.read(PORT, ["200 BYE"]);
        phone.segment(PORT, Flag::Fin, b"");
        assert!(phone.streams[&PORT].is_closed && phone.datagrams.is_empty());
        phone.assert_nothing_left();
        assert_eq!(phone.log(), "");
    }
}

#[test]
fn a_request_to_the_phone_takes_its_connection_or_its_newest_or_udp() {
    for way in [Some(PORT), Some(PORT + 1), None] {
        for mut phone in connected() {
            call(&mut phone);
            phone.wait(700);
            if way.is_some() {
                phone.connect(PORT + 1);
            }
            if way != Some(PORT) {
                phone.segment(PORT, Flag::Fin, b"");
            }
            psap(&mut phone, PsapAction::HangUp);
            let ([bye], transport) = match way {
                Some(port) => (phone.read(port, ["BYE"]), "TCP"),
                None => (phone.read_udp(LISTENING, ["BYE"]), "UDP"),
            };
            let via = format!("SIP/2.0/{transport} {};", phone.pcscf);
            assert!(field(&bye, Header::Via).starts_with(&via));
            phone.send_udp(LISTENING, ok(&bye, &phone));
            assert_eq!(phone.ims.status().contexts["calls"], 0);
        }
    }
}

#[test]
fn a_request_that_is_lost_with_its_connection_goes_by_udp() {
    for mut phone in connected() {
        call(&mut phone);
        phone.is_deaf = true;
        psap(&mut phone, PsapAction::HangUp);
        phone.segment(PORT, Flag::Rst, b"");
        let [bye] = phone.read_udp(LISTENING, ["BYE"]);
        assert!(field(&bye, Header::Via).starts_with("SIP/2.0/UDP"));
    }
}

#[test]
fn a_call_back_comes_the_way_that_the_phone_registered() {
    for over_tcp in [true, false] {
        for mut phone in connected() {
            register(&mut phone, over_tcp);
            let tag = call(&mut phone);
            phone.send_udp(5060, request("BYE", 2, &tag));
            phone.read_udp(5060, ["200 BYE"]);
            phone.wait(400);
            psap(&mut phone, PsapAction::CallBack);
            if !over_tcp {
                phone.read_udp(5060, ["INVITE"]);
                continue;
            }
            let [invite] = phone.read(PORT, ["INVITE"]);
            assert!(field(&invite, Header::Via).starts_with("SIP/2.0/TCP"));
        }
    }
}

#[test]
fn only_a_large_request_leaves_udp_for_an_open_connection() {
    for (mut phone, padding) in connected().into_iter().zip([1, 2000]) {
        register(&mut phone, false);
        let invite = callers::request("INVITE", 1, 1, "")
            .replacen("urn:service:sos", "sip:001010000000001@a.invalid", 1)
            .replace("one,", &"x".repeat(padding));
        phone.arrive_from_outside(&invite);
        let [_] = match padding {
            1 => phone.read_udp(5060, ["INVITE"]),
            _ => phone.read(PORT, ["INVITE"]),
        };
    }
}

#[test]
fn messages_are_found_however_the_segments_fall() {
    for mut phone in connected() {
        let options = request("OPTIONS", 1, "");
        phone.write(PORT, options.repeat(3));
        options.bytes().for_each(|octet| phone.write(PORT, [octet]));
        let [first, second] = [&options[..50], &options[50..]]
            .map(|part| phone.packet(PORT, Flag::Plain, part.as_bytes()));
        [&second, &second, &first, &first].into_iter().for_each(|it| phone.send(it.clone()));
        phone.read(PORT, ["200 OPTIONS"; 5]);
        let before = phone.streams[&PORT].octets;
        for (keep_alive, answered) in [("\r\n\r\n", 2), ("\r\n", 2), ("\r\n", 4)] {
            phone.write(PORT, keep_alive);
            assert_eq!(phone.streams[&PORT].octets - before, answered);
        }
    }
}

#[test]
fn a_lost_segment_is_sent_again_until_the_time_limit() {
    for mut phone in connected() {
        for seconds in [2, 33] {
            phone.is_deaf = true;
            phone.write(PORT, request("OPTIONS", 1, ""));
            phone.wait(seconds);
            phone.is_deaf = false;
            phone.wait(10);
        }
        phone.read(PORT, ["200 OPTIONS"]);
        assert!(phone.log().ends_with("the UE acknowledged nothing within 32 s"));
        phone.assert_nothing_left();
    }
}

#[test]
fn each_wait_has_a_limit() {
    for mut phone in Phone::both() {
        phone.is_deaf = true;
        phone.connect(1);
        phone.wait(10);
        assert!(phone.log().ends_with("the handshake was not completed within 10 s"));
        phone.assert_nothing_left();
        phone.is_deaf = false;

        phone.connect(2);
        for _ in 0..4 {
            phone.write(2, "I");
            phone.wait(8);
        }
        assert!(phone.streams[&2].is_reset);
        assert!(phone.log().ends_with("a SIP message was not completed within 32 s"));

        phone.connect(3);
        phone.wait(200);
        phone.write(3, "\r\n\r\n");
        phone.wait(299);
        assert!(!phone.streams[&3].is_closed);
        phone.wait(1);
        assert!(phone.streams[&3].is_closed);
        phone.wait(10);
        phone.assert_nothing_left();
    }
}

#[test]
fn a_stream_that_cannot_be_followed_is_refused_and_closed() {
    let options = request("OPTIONS", 1, "");
    for (stream, refusal) in [
        (options.replace("l: 0", "l: 70000"), "513 OPTIONS"),
        (options.replace("l: 0\r\n", ""), "400 OPTIONS"),
    ] {
        for mut phone in connected() {
            phone.write(PORT, options.clone() + &stream + &options);
            phone.read(PORT, ["200 OPTIONS", refusal]);
            assert!(phone.streams[&PORT].is_closed);
            assert!(phone.log().starts_with("undecodable SIP over TCP"));
            phone.segment(PORT, Flag::Fin, b"");
            phone.assert_nothing_left();
        }
    }
}

#[test]
fn a_phone_that_reads_nothing_is_reset() {
    let [mut phone, _] = connected();
    phone.is_deaf = true;
    phone.write(PORT, request("OPTIONS", 1, "").repeat(400));
    assert!(phone.log().ends_with("the UE leaves 96 kB unread"));
    phone.assert_nothing_left();
}

#[test]
fn other_ports_and_connections_past_the_limits_are_reset() {
    let is_refused =
        |phone: &mut Phone, port| !phone.connect(port) && phone.streams[&port].is_reset;
    for mut phone in Phone::both() {
        phone.pcscf.set_port(5061);
        assert!(is_refused(&mut phone, 1));
        phone.assert_nothing_left();
        phone.pcscf.set_port(5060);
        assert!((1..=8).all(|port| phone.connect(port)));
        // Another address of the same PDN connection.
        phone.address = plan::ue_ipv6_prefix(CORE.instance, 1).into();
        phone.pcscf.set_ip(plan::ims_addresses(0).1.into());
        assert!(is_refused(&mut phone, 9) && phone.log().ends_with("the UE has 8"));
        for index in 2..1019 {
            phone.address = plan::ue_ipv6_prefix(CORE.instance, index).into();
            assert_eq!(is_refused(&mut phone, 1), index == 1018);
        }
        assert!(phone.log().ends_with("the P-CSCF has 1024"));
        phone.ims.input(Input::PeerDown(CORE));
        phone.assert_nothing_left();
    }
}

#[test]
fn the_next_ue_at_an_address_inherits_no_connection() {
    for mut phone in connected() {
        let (router, own) = (phone.pcscf.ip(), (phone.address, 1).into());
        assert_eq!(phone.connections(), 1);
        phone.send(host_unreachable(router, phone.pcscf, own).unwrap());
        phone.assert_nothing_left();
        assert!(!phone.streams[&PORT].is_reset);
        phone.write(PORT, request("OPTIONS", 1, ""));
        assert!(phone.streams[&PORT].is_reset && phone.connect(PORT));
    }
}

#[test]
fn the_pcscf_answers_ping() {
    for mut phone in Phone::both() {
        phone.send(echo_request(phone.address, phone.pcscf.ip(), 1, 2, b"abc").unwrap());
        let reply = EchoReply::decode(&phone.others[0]).unwrap();
        assert_eq!((reply.source, reply.destination), (phone.pcscf.ip(), phone.address));
    }
}
