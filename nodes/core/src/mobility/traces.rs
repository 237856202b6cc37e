//! Tests of a standing core's traces.

use bytes::Bytes;
use mayday_common::testing::RecordedSpans;
use mayday_common::{Input, Procedure, Route, SpanNote};
use mayday_packet::{echo_request, fragments, udp_packet};
use mayday_types::Teid;

use crate::bench::{BOTH, Bench, IMSI, RAN, pcscf_socket, ue_socket};

fn names(spans: &[(u8, SpanNote)]) -> Vec<&str> {
    spans.iter().map(|(_, note)| &*note.name).collect()
}

#[test]
fn a_ues_attach_sip_and_speech_bearer_are_one_trace_and_its_media_has_no_span() {
    for rat in BOTH {
        let spans = RecordedSpans::default();
        let mut core = Bench::standing(rat, &spans);
        assert_eq!(spans.take(), []);
        core.attach();
        let attach = spans.take();
        assert!(["AttachRequest", "RegistrationRequest"].contains(&names(&attach)[0]));
        assert!(names(&attach).contains(&"AuthenticationResponse"), "{:?}", names(&attach));
        assert!(attach.iter().all(|(trace, note)| *trace == 1 && note.cell.is_some()));
        assert!(attach.last().unwrap().1.tags.contains(&("imsi", IMSI.into())));

        let (ue, pcscf) = (ue_socket(), pcscf_socket());
        let up = Route::Tunnel { teid: Teid(1 << 4 | 5), qfi: None };
        let mut send = |packet: Bytes| {
            core.node.receive(RAN, up, packet);
            let sent = core.node.take_sent();
            Vec::from_iter(sent.iter().map(|it| it.cause.as_ref().map(|it| it.parent.trace[0])))
        };
        assert_eq!(send(udp_packet(ue, (pcscf.ip(), 20_000).into(), b"RTP").unwrap()), [None]);
        assert_eq!(send(echo_request(ue.ip(), pcscf.ip(), 1, 1, b"").unwrap()), [None]);
        assert_eq!(spans.take(), []);
        assert_eq!(send(udp_packet(ue, pcscf, b"INVITE").unwrap()), [Some(1)]);
        let parts = fragments(&udp_packet(ue, pcscf, &[b'I'; 2000]).unwrap(), 1).unwrap();
        assert_eq!(Vec::from_iter(parts.into_iter().flat_map(send)), [Some(1)]);
        core.request_speech();
        let call = spans.take();
        assert_eq!(names(&call)[..4], ["IpPacket", "IpFragment", "IpFragment", "AaRequest"]);
        assert!(call.iter().all(|(trace, _)| *trace == 1));
    }
}

#[test]
fn a_ue_that_is_not_sampled_has_no_span_and_a_failure_is_in_the_trace_of_its_own_ue() {
    for rat in BOTH {
        let spans = RecordedSpans::default();
        let mut core = Bench::standing(rat, &spans);
        for (trace, is_sampled) in [(1, true), (2, false), (3, true)] {
            core.request_attach();
            core.next_nas();
            core.node.input(Input::PeerDown(RAN));
            let (logged, spans) = (core.incident(Procedure::Attach), spans.take());
            assert_eq!(logged.trace_id, is_sampled.then_some([trace; 16]));
            assert!(spans.iter().all(|span| is_sampled && span.0 == trace));
            let failed = spans.iter().filter(|(_, note)| note.error.is_some());
            assert_eq!(failed.count(), usize::from(is_sampled));
            core.set_up_cell(core.cell);
        }
    }
}
