//! The relay, and what the UE makes of the media that comes through it.

use mayday_common::settings::{Sound, Speaking};
use mayday_media::Law;
use mayday_sip::{Header, Hop, Method, Notice, SDP};
use mayday_types::Octets;

use super::callers::{field, request};
use super::psap::*;
use super::*;

/// A call that the PSAP answers with this SDP, and in which it sends nothing by itself. Gives the
/// way that its RTP would take.
fn answered_with(settings: Settings, answer: &str) -> (Bench, Hop, Hop) {
    let (mut bench, [psap]) = with_hops(settings, ["127.0.0.1:5080"], true, Bench::anonymous);
    bench.echoes = false;
    let invite = dialled(&mut bench, psap);
    bench.arrive(psap, begin_response(&invite, 200, TAG).finish_with(SDP, answer));
    let way = Hop {
        peer: ([127, 0, 0, 1], 7000).into(),
        local: ([127, 0, 0, 1], 20_000).into(),
        tcp: false,
    };
    (bench, psap, way)
}

fn send_rtp(bench: &mut Bench, way: Hop, payload_type: u8, payload: &[u8]) {
    for sequence in 0..5 {
        let header = [0x80, payload_type, 0, sequence, 0, 0, 0, sequence, 1, 2, 3, 4];
        bench.notify(Notice::Media, way, &[&header, payload].concat());
    }
}

#[test]
fn only_the_far_ends_voice_is_speech_heard() {
    let (tone, silence) = (&Law::A.tone()[..], &[0xd5; 160][..]);
    for (more, port, payload_type, payload, cause) in [
        ("", 7000, 8, tone, None),
        ("", 7002, 8, tone, Some("no speech came back")),
        ("", 7000, 8, silence, Some("no voice")),
        ("", 7000, 8, &[0; 160][..], Some("no voice")),
        ("", 7000, 0, tone, Some("no voice in an agreed codec")),
        ("", 7000, 13, tone, Some("no voice")),
        ("a=inactive\r\n", 7000, 8, tone, Some("a=inactive")),
        ("a=recvonly\r\n", 7000, 8, tone, Some("a=recvonly")),
        ("a=sendonly\r\n", 7000, 8, tone, Some("does not listen")),
    ] {
        let (mut bench, _, mut way) = answered_with(Settings::default(), &sdp(7000, more));
        assert_eq!(bench.wait(0.2), [Answered]);
        way.peer.set_port(port);
        send_rtp(&mut bench, way, payload_type, payload);
        match (bench.wait(17.0), cause) {
            (events, None) => assert_eq!(events, [SpeechHeard]),
            (events, Some(cause)) => assert!(failure(events).0.contains(cause), "{more} {cause}"),
        }
        let is_silent = bench.media.iter().all(|(hop, _)| hop.peer.port() != 7000);
        assert_eq!(is_silent, more.contains("inactive") || more.contains("sendonly"), "{more}");
    }
}

#[test]
fn rtp_from_another_source_or_malformed_is_counted_and_dropped() {
    for (symmetric_rtp, dropped) in [(true, 10), (false, 5)] {
        let mut settings = Settings::default();
        settings.ims.symmetric_rtp = symmetric_rtp;
        let (mut bench, _, way) = answered_with(settings, &sdp(7000, ""));
        bench.wait(0.1);
        let before = bench.count("Rtp");
        for peer in ["127.0.0.2:7000", "127.0.0.1:7002"] {
            send_rtp(&mut bench, Hop { peer: peer.parse().unwrap(), ..way }, 8, Law::A.tone());
        }
        for junk in [&b"hello, this is no RTP"[..], &[0x80, 8], &[0x80, 200, 0, 9, 1]] {
            bench.notify(Notice::Media, way, junk);
        }
        assert_eq!(
            [Counter::PacketsDropped, Counter::Undecodable].map(|it| bench.counter(it)),
            [dropped, 3]
        );
        assert_eq!((bench.count("Rtp") - before) as u64, 10 - dropped);
        assert_eq!(
            bench.warnings,
            ["media from 127.0.0.2:7000 is dropped, as the SDP names 127.0.0.1:7000"]
        );
    }
}

#[test]
fn an_address_that_is_not_allowed_fails_the_call_by_name_and_gets_nothing() {
    let elsewhere = |host| sdp(7000, "").replace("c=IN IP4 127.0.0.1", &format!("c=IN IP4 {host}"));
    let check = |mut bench: Bench, events, psap, name: &str| {
        let (cause, retry) = failure(events);
        assert!(cause.contains(name) && cause.contains("outside.allow") && !retry, "{cause}");
        assert!(bench.media.iter().all(|(hop, _)| hop.peer.ip().is_loopback()));
        let (_, bye) = bench.departed.drain(..).next_back().unwrap();
        assert!(field(&bye, Header::Reason).contains(name));
        bench.arrive(psap, response(&bye, 200));
        bench.wait(40.0);
        bench.departed.clear();
        bench.assert_nothing_left();
    };
    for (answer, name) in [
        (elsewhere("203.0.113.9"), "203.0.113.9"),
        (elsewhere("psap.invalid"), "psap.invalid"),
        (sdp(7000, "a=rtcp:7001 IN IP4 203.0.113.8\r\n"), "203.0.113.8"),
    ] {
        let (mut bench, psap, _) = answered_with(Settings::default(), &answer);
        let events = bench.wait(0.2);
        check(bench, events, psap, name);

        let (mut bench, psap) = with_psap(true, Bench::anonymous);
        let invite = answered(&mut bench, psap);
        bench.arrive(psap, from_psap(&invite, Method::Invite, 1).finish_with(SDP, &*answer));
        let events = bench.wait(0.2);
        check(bench, events, psap, name);
    }
}

#[test]
fn a_call_that_can_get_no_port_is_refused_with_the_reason() {
    let (mut bench, psap) = with_psap(true, Bench::anonymous);
    bench.last_port = 20_002;
    bench.arrive(super::callers::hop(5070, true), request("INVITE", 1, 1, ""));
    let (_, refusal) = bench.departed.pop().unwrap();
    assert!(
        refusal.starts_with(b"SIP/2.0 503")
            && field(&refusal, Header::Warning).contains("no port is free")
    );
    assert_eq!((bench.departed.len(), bench.ports.len()), (0, 0));
    answered(&mut bench, psap);
}

#[test]
fn a_file_is_spoken_whole_in_the_agreed_law() {
    let sound: Vec<u8> = (0..8_000).map(|at: i16| Law::A.encode(at % 200 * 100)).collect();
    let settings = with_ue(|ue| {
        (ue.audio, ue.sound) = (Some("a.wav".into()), Sound(Octets(sound.clone().into())))
    });
    let (mut bench, ..) = answered_with(settings, &sdp(7000, "").replace("AVP 8", "AVP 0"));
    bench.echoes = true;
    assert_eq!((bench.wait(0.9), bench.wait(0.2)), (vec![Answered], vec![SpeechHeard]));
    let packets = bench.media.iter().filter(|(hop, _)| hop.peer.port() == 7000);
    let spoken: Vec<_> = packets.flat_map(|(_, packet)| packet[12..].to_vec()).collect();
    assert_eq!(
        spoken,
        Vec::from_iter(sound.iter().map(|&octet| Law::Mu.encode(Law::A.decode(octet))))
    );
}

#[test]
fn text_and_keys_come_back_from_the_built_in_psap_through_loss() {
    for seed in 0..20 {
        let mut bench = Bench::new(with_ue(|ue| ue.text = true), seed, |_| {});
        bench.dial(SOS);
        bench.trouble = (0.02, 0.1);
        bench
            .client
            .type_text("Fire!\nSecond flooq\u{8}r, Åboulevard 3", &mut bench.phone)
            .unwrap();
        let lines = bench.wait(5.0);
        let line = |text: &str| ImsEvent::Text(text.into());
        assert!(
            lines.contains(&line("Fire!"))
                && lines.ends_with(&[line("Second floor, Åboulevard 3")]),
            "{lines:?}"
        );
        bench.client.press_keys("11#", &mut bench.phone).unwrap();
        assert_eq!(bench.wait(2.0), ['1', '1', '#'].map(ImsEvent::Dtmf), "{seed}");
    }
    let mut bench = Bench::anonymous(Settings::default());
    bench.dial(SOS);
    assert_eq!(
        bench.client.type_text("a", &mut bench.phone),
        Err("the call has no text stream: set ue.text")
    );
}

#[test]
fn loss_jitter_and_round_trip_are_measured_for_each_direction() {
    let mut bench = Bench::anonymous(with_ue(|ue| ue.speech = Speaking::Continuous));
    assert_eq!((bench.dial(SOS), bench.wait(19.8)), (vec![Answered, SpeechHeard], vec![]));
    let clean = bench.client.speech_quality(&bench.phone).unwrap();
    assert_eq!((&*clean.codec, clean.uplink.packets, clean.downlink.packets), ("PCMA", 1000, 1000));
    assert_eq!(
        [&clean.uplink, &clean.downlink].map(|it| (it.lost, it.jitter_ms)),
        [(Some(0), Some(0.0)); 2]
    );
    // Each way takes a millisecond, and the bearer two more.
    assert_eq!(
        (clean.uplink.first_voice_ms, clean.downlink.first_voice_ms),
        (Some(4.0), Some(6.0))
    );
    assert_eq!(
        (clean.round_trip_ms.map(f64::round), clean.longest_gap_ms),
        (Some(2.0), Some(20.0))
    );

    bench.trouble = (0.1, 0.0);
    bench.wait(180.0);
    (bench.trouble, bench.blocked) = ((0.0, 0.0), vec!["Rtp"]);
    bench.wait(3.0);
    bench.hang_up();
    let lossy = bench.client.take_final_quality().unwrap();
    let percent = [&lossy.uplink, &lossy.downlink].map(|it| it.loss_percent.unwrap().round());
    assert!(
        (8.0..=10.0).contains(&percent[0]) && (16.0..=18.0).contains(&percent[1]),
        "{percent:?}"
    );
    assert!((3_000.0..3_100.0).contains(&lossy.longest_gap_ms.unwrap()));
    bench.assert_nothing_left();
}

#[test]
fn the_last_packet_of_a_ringing_tone_is_not_speech() {
    for (seconds, is_heard) in [(0.05, false), (2.0, true)] {
        let (mut bench, _, way) = answered_with(Settings::default(), &sdp(7000, ""));
        bench.wait(seconds);
        let header = [0x80, 8, 0, 1, 0, 0, 0, 1, 1, 2, 3, 4];
        bench.notify(Notice::Media, way, &[&header[..], Law::A.tone()].concat());
        assert_eq!(bench.wait(17.0) == [SpeechHeard], is_heard);
    }
}

#[test]
fn an_answer_that_names_the_relays_own_port_fails_the_call() {
    let (mut bench, ..) = answered_with(Settings::default(), &sdp(20_000, ""));
    let (cause, _) = failure(bench.wait(0.2));
    assert!(cause.contains("127.0.0.1:20000, which is Mayday's own"), "{cause}");
    assert_eq!(bench.media, []);
}
