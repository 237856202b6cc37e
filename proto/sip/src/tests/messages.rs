use std::net::SocketAddr;

use super::*;

fn source() -> SocketAddr {
    "192.0.2.9:6000".parse().unwrap()
}

#[test]
fn compact_folded_and_repeated_headers_are_read_in_any_case() {
    let expected = [
        ("request_uri", "urn:service:sos"),
        ("from", "sip:j@a.invalid;tag=uri"),
        ("from_tag", "yes"),
        ("to", "urn:service:sos"),
        ("call_id", "7@a.invalid"),
        ("cseq", "9"),
        ("contact.sos", "true"),
        ("contact.instance", "urn:gsma:imei:90420156-025763-0"),
        ("via.transport", "TCP"),
        ("via.branch", "z9hG4bK1"),
        ("via.rport", "true"),
        ("route", "sip:one;lr, sip:t,o@two;lr, sip:three;lr"),
        ("content_type", "Text/Plain"),
    ];
    assert_fields(AWKWARD.as_bytes(), &expected);
    assert_eq!(field(AWKWARD.as_bytes(), "to_tag"), None);
}

#[test]
fn a_response_repeats_every_via_and_fills_in_only_the_first_rport() {
    let request = Message::parse(AWKWARD.as_bytes()).unwrap();
    let bytes = Writer::response(&request, source(), 180, 0xabc).finish();
    let response = Message::parse(&bytes).unwrap();
    let vias = [
        "SIP/2.0/TCP a.invalid;RPORT=6000;received=192.0.2.9 ;branch=z9hG4bK1",
        "SIP/2.0/UDP b.invalid;rport",
        "SIP/2.0/UDP c.invalid",
    ];
    assert_eq!(response.headers.list(Header::Via).collect::<Vec<_>>(), vias);
    assert_eq!((response.name().as_str(), response.to().tag()), ("180 INVITE", Some("00000abc")));
}

#[test]
fn content_length_is_right_for_any_number_of_digits() {
    for length in [0, 9, 99, 100, 999, 1000, 20_000] {
        let body = vec![b'x'; length];
        let bytes = invite().finish_with("text/plain", &body[..]);
        assert!(bytes.ends_with(&[format!("Length: {length}\r\n\r\n").as_bytes(), &body].concat()));
    }
}

#[test]
fn a_flawed_request_is_refused_with_its_cause() {
    let many = "X: y\r\n".repeat(MAX_HEADERS) + "l:";
    let cases = [
        ("l:   2", "l: 3", "400", "shorter than its Content-Length"),
        ("l:   2", "l: -2", "400", "not a number"),
        ("l:   2", "l: 2\r\nl: 1", "400", "differ"),
        ("i: 7", "x: 7", "400", "lacks its Call-ID"),
        ("\r\n INVITE", " BYE", "400", "another method"),
        ("c: Text", "what? Text", "400", "no header field"),
        ("l:", &many, "513", "128 header fields"),
        ("\r\nhi", &"\r\nhi".repeat(MAX_MESSAGE_SIZE), "513", "65536 octets"),
    ];
    for (good, bad, status, cause) in cases {
        let text = AWKWARD.replace(good, bad);
        let error = Message::parse(text.as_bytes()).unwrap_err();
        let refusal = Writer::refusal(text.as_bytes(), source(), &error).unwrap();
        let refusal = String::from_utf8(refusal).unwrap();
        assert!(refusal.starts_with(&format!("SIP/2.0 {status}")), "{refusal}");
        assert!(refusal.contains(cause), "{refusal}");
    }
    for unanswerable in ["ACK sip:a SIP/2.0\r\nv: x\r\n\r\n", "SIP/2.0 200 OK\r\nv: x\r\n\r\n", "?"]
    {
        let error = Message::parse(unanswerable.as_bytes()).unwrap_err();
        assert_eq!(Writer::refusal(unanswerable.as_bytes(), source(), &error), None);
    }
}

#[test]
fn a_stream_gives_the_same_messages_however_it_is_read() {
    let large = invite().finish_with("text/plain", &*"\r\n".repeat(32_000));
    let messages = [AWKWARD.trim_start().as_bytes(), &large, &invite().finish()];
    let stream = messages.join(&b"\r\n\r\n"[..]);
    for size in [1, 7, 1460, stream.len()] {
        let (mut framer, mut found) = (Framer::default(), Vec::new());
        for read in stream.chunks(size) {
            framer.push(read);
            found.extend(std::iter::from_fn(|| framer.next_message().unwrap()));
        }
        assert_eq!(found, messages);
    }
}

#[test]
fn a_stream_is_refused_as_soon_as_it_cannot_fit() {
    let endless = "A".repeat(MAX_MESSAGE_SIZE);
    for (stream, error) in [
        ("BYE sip:a SIP/2.0\r\nl: 65536\r\n\r\n", SipError::TOO_LARGE),
        (&endless, SipError::TOO_LARGE),
        ("BYE sip:a SIP/2.0\r\ni: 1\r\n\r\n", SipError::Missing("Content-Length")),
    ] {
        let mut framer = Framer::default();
        framer.push(stream.as_bytes());
        assert_eq!(framer.next_message(), Err(error));
    }
}

#[test]
fn an_invite_is_sent_7_times_and_other_requests_11_times_in_32_seconds() {
    let waits = |mut schedule: Schedule| {
        std::iter::from_fn(move || Some(schedule.next_wait()?.as_secs_f32())).collect::<Vec<_>>()
    };
    assert_eq!(waits(Schedule::INVITE), [0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 0.5]);
    assert_eq!(waits(Schedule::OTHER), [0.5, 1.0, 2.0, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 0.5]);
}

#[test]
fn the_digest_example_of_rfc_2617_is_accepted_with_its_password_only() {
    let credentials = "Digest username=\"Mufasa\", realm=\"testrealm@host.com\",\r\n \
        nonce=\"dcd98b7102dd2f0e8b11d0f600bfb0c093\", uri=\"/dir/index.html\", qop=auth, \
        nc=00000001, cnonce=\"0a4f113b\", response=\"6629fae49393a05397450978507c4ef1\"";
    let bytes = invite().header(Header::Authorization, credentials).finish();
    let auth = Auth::of(&Message::parse(&bytes).unwrap()).unwrap();
    assert!(auth.proves("GET", b"Circle Of Life"));
    assert!(!auth.proves("GET", b"Circle of Life"));
}

#[test]
fn a_dialled_number_cannot_leave_its_uri() {
    assert_eq!(Escaped("+1#>\r\nTo: x").to_vec(), b"+1%23%3e%0d%0aTo%3a%20x");
}

#[test]
fn damaged_messages_never_panic() {
    let mut random = fastrand::Rng::with_seed(1);
    let samples = [AWKWARD.as_bytes().to_vec(), bodies::ecall()];
    let mut read = 0;
    for round in 0..4_000 {
        let mut bytes = samples[round % 2].clone();
        for _ in 0..random.usize(1..6) {
            let at = random.usize(..bytes.len() - 1);
            match random.u8(..3) {
                0 => bytes[at] = random.u8(..),
                1 => bytes[at] = *random.choice(b"<>\"\\;,:=\r\n -").unwrap(),
                _ => bytes[at..at + 2].copy_from_slice("é".as_bytes()),
            }
        }
        let mut framer = Framer::default();
        framer.push(&bytes);
        _ = framer.next_message();
        match Message::parse(&bytes) {
            Ok(message) => {
                read += 1;
                Writer::response(&message, source(), 200, 1);
                assert!(Dialog::of_callee(&message, 1).has(&message));
                field(&bytes, "to");
            }
            Err(error) => _ = Writer::refusal(&bytes, source(), &error),
        }
    }
    assert!((1_000..4_000).contains(&read), "{read}");
}
