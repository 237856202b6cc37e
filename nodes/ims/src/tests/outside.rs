use mayday_common::settings::PsapAnswer;
use mayday_common::{Input, Period, Route};
use mayday_dissector::{dissect, real_messages};
use mayday_sip::Message;
use mayday_types::Rat;

use super::bench::payload;
use super::*;

/// Goes through every message that the two ends can send each other.
fn every_message(rat: Rat) -> Bench {
    let mut settings = located();
    std::sync::Arc::make_mut(&mut settings.ue).sqn = 1 << 40;
    let mut bench = Bench::new(settings.clone(), 0, |connection| {
        Bench::with_usim(connection);
        if rat == Rat::Nr {
            Bench::on_ipv6(connection);
        }
    });
    bench.phone.rat = rat;
    bench.dial(ECALL);
    bench.psap(PsapAction::RequestMsd);
    bench.hang_up();
    bench.psap(PsapAction::CallBack);
    bench.psap(PsapAction::HangUp);
    bench.dial(Target::Number("112".into()));
    (settings.ims.psap, settings.ims.answer_after) = (PsapAnswer::Busy, Period::seconds(1));
    bench.input(Input::Command(Command::Reconfigure(settings.into())));
    bench.dial(SOS);
    bench.hang_up();
    bench.dial(ECALL);
    bench.wait(2.0);
    bench
}

#[test]
#[ignore = "needs tshark"]
fn tshark_finds_no_flaw_in_what_either_end_sends() {
    // Frame type 2 is 12.65 kbit/s, and 264 bits in 20 ms are 13.2 kbit/s.
    for (rat, speech, frame_kind) in
        [(Rat::Lte, "amr.wb.toc.ft", "2"), (Rat::Nr, "evs.packet_length", "264")]
    {
        let bench = every_message(rat);
        let packets: Vec<_> =
            bench.log.iter().filter(|sent| sent.envelope.route == Route::Packet).collect();
        let fields = ["frame.protocols", "sip.Status-Code", "sip.CSeq.method", speech];
        let frames = dissect(packets.iter().map(|sent| ("ip", &sent.envelope.bytes)), &fields);
        for (sent, frame) in packets.iter().zip(&frames) {
            // tshark 4.0 first takes headers and body for one string, so a zero octet in a binary
            // part, such as an MSD, gets this warning.
            let text = frame
                .get("frame.protocols")
                .contains(":sip")
                .then(|| payload(&sent.envelope.bytes));
            let excused =
                text.is_some_and(|text| text.contains(&0)).then_some("Trailing stray characters");
            assert!(frame.errors.is_empty(), "{}: {frame:?}", sent.name);
            assert!(
                frame.warnings.iter().all(|one| Some(&**one) == excused),
                "{}: {frame:?}",
                sent.name
            );
            let name = format!("{} {}", frame.get("sip.Status-Code"), frame.get("sip.CSeq.method"));
            let is_rtp = frame.get("frame.protocols").contains(":rtp");
            assert_eq!(if is_rtp { "Rtp" } else { name.trim() }, sent.name, "{frame:?}");
        }
        let mut invite = payload(bench.last("INVITE")).to_vec();
        invite.iter_mut().for_each(|octet| *octet = (*octet).max(1));
        assert_eq!(dissect([("sip", invite)], &[])[0].warnings, [""; 0], "only zeros are excused");
        assert!(frames.iter().any(|frame| frame.get(speech) == frame_kind), "{speech}");
        for protocol in ["sdp", "xml"] {
            assert!(
                frames.iter().any(|frame| frame.get("frame.protocols").contains(protocol)),
                "{protocol}"
            );
        }
    }
}

#[test]
#[ignore = "needs the real messages"]
fn every_real_emergency_invite_is_answered() {
    let mut emergencies = 0;
    for row in real_messages("sip") {
        let mut bench = Bench::anonymous(Settings::default());
        let flow = bench.inject("10.48.0.77", &row.bytes);
        if row.name != "INVITE" {
            continue;
        }
        let to = Message::parse(&row.bytes).unwrap().to();
        let text = String::from_utf8_lossy(&row.bytes);
        let is_only_video = text.contains("m=video") && !text.contains("m=audio");
        let expected = match (to.uri, to.user(), to.tag()) {
            (_, _, Some(_)) => "481 INVITE",
            ("urn:service:sos", ..) if is_only_video => "488 INVITE",
            ("urn:service:sos", ..) => "200 INVITE",
            (_, Some("911"), _) => "380 INVITE",
            _ => "404 INVITE",
        };
        assert!(flow.ends_with(expected), "{flow} for {}", row.source);
        if expected == "200 INVITE" {
            emergencies += 1;
            bench.expect(expected, &[("sdp.address", "192.0.2.2")]);
            assert_eq!(bench.counter(Counter::Undecodable), 0, "{}", row.source);
        }
    }
    assert!(emergencies >= 10, "{emergencies}");
}
