//! The traces of a standing IMS.

use mayday_common::testing::RecordedSpans;
use mayday_common::{Input, Machine};
use mayday_sip::{Hop, Notice};

use super::bench::SOCKETS;
use super::callers::{hop, request, tag};
use super::*;

fn standing() -> (Bench, RecordedSpans) {
    let spans = RecordedSpans::default();
    (Bench::with_spans(Settings::default(), 0, Box::new(spans.clone()), |_| {}), spans)
}

fn names(spans: &RecordedSpans) -> Vec<String> {
    spans.take().iter().map(|(trace, note)| format!("{trace} {}", note.name)).collect()
}

#[test]
fn an_outside_call_is_one_trace_with_no_span_for_media_or_none_if_it_is_not_sampled() {
    let ((mut bench, spans), caller) = (standing(), hop(5070, false));
    for (call, wanted) in [(1, &["1 INVITE", "1 MediaPorts", "1 ACK", "1 BYE"][..]), (2, &[])] {
        bench.arrive(caller, request("INVITE", call, 1, ""));
        let [.., ok] = bench.sent_to(caller, ["100 INVITE", "180 INVITE", "200 INVITE"]);
        bench.arrive(caller, request("ACK", call, 1, &tag(&ok)));
        let local = ([127, 0, 0, 1], *bench.ports.iter().next().unwrap()).into();
        bench.echoes = false;
        let rtp = [0x80, 0, 0, 1, 0, 0, 0, 1, 1, 2, 3, 4, 0xff];
        bench.notify(Notice::Media, Hop { local, ..hop(6000, false) }, &rtp);
        assert_eq!(std::mem::take(&mut bench.media).len(), 1);
        bench.arrive(caller, request("BYE", call, 2, &tag(&ok)));
        bench.arrive(caller, request("OPTIONS", 9, 1, ""));
        bench.sent_to(caller, ["200 BYE", "200 OPTIONS"]);
        assert_eq!(names(&spans), wanted);
    }
}

#[test]
fn a_refused_call_is_a_failed_span_whose_trace_the_log_names() {
    let invite = request("INVITE", 1, 1, "").replace("sip:a@", "sip:a:secret@");
    for (invite, why) in [
        (invite.replace("urn:service:sos", "sip:bob:secret@example.test"), "404"),
        (invite.replace("CSeq: 1", "CSeq: x"), "CSeq"),
    ] {
        let (mut bench, spans) = standing();
        bench.arrive(hop(5070, false), invite);
        let [(1, note)] = &spans.take()[..] else { panic!("not one span") };
        assert!(note.error.as_ref().unwrap().contains(why), "{note:?}");
        assert!(note.name == "INVITE" && note.tags.contains(&("failed", "invite".into())));
        assert!(!format!("{note:?}").contains("secret"));
        let logged = bench.ims.take_incidents().first.remove(0);
        let invite = Some(mayday_common::Procedure::Invite);
        assert_eq!((logged.procedure, logged.trace_id), (invite, Some([1; 16])));
        assert!(logged.ue.ends_with("127.0.0.1") && !format!("{logged:?}").contains("secret"));
    }
}

#[test]
fn calls_that_are_cut_together_each_end_in_their_own_trace() {
    let ((mut bench, spans), caller) = (standing(), hop(5070, false));
    (1..=3).for_each(|call| bench.arrive(caller, request("INVITE", call, 1, "")));
    spans.take();
    bench.input(Input::PeerDown(SOCKETS));
    let ended = spans.take().into_iter().filter(|it| it.1.tags.iter().any(|it| it.0 == "ended_by"));
    let mut traces = Vec::from_iter(ended.map(|(trace, _)| trace));
    traces.sort_unstable();
    assert_eq!(traces, [1, 3]);
}

#[test]
fn a_ue_that_its_core_has_not_sampled_has_no_span() {
    let (mut bench, spans) = standing();
    assert!(bench.dial(SOS).contains(&Answered));
    bench.hang_up();
    assert_eq!(spans.take(), []);
}
