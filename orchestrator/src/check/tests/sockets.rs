//! What the IMS reports of its sockets is in the evidence, and changes no verdict.

use mayday_common::{Layer, Sighting};
use mayday_media::Rtcp;
use mayday_types::{Octets, SipTransport};

use super::*;
use crate::output::ladder::{Ladder, Lane};
use crate::run::JudgedFrame;

const STREAM: usize = 3_000;

/// A run whose SIP was also on TCP, and whose first packet of speech was followed by a long stream.
fn with_sockets(run: &Outcome) -> Outcome {
    let (mut frames, mut has_stream) = (Vec::new(), false);
    for judged in &run.frames {
        frames.push(judged.clone());
        let Some((protocol, datagram)) = &judged.frame.content.datagram else { continue };
        let mut copy = |transport, port, bytes: &Bytes| {
            let [local, peer] = [1, 2].map(|host| ([127, 0, 0, host], port).into());
            let (layer, bytes) = (Layer::Mm { local, peer, transport }, Octets(bytes.clone()));
            let sighting =
                Sighting { layer, bytes, cell: None, ..judged.frame.sighting.clone().unwrap() };
            let frame = Dissector::default().frame(sighting);
            frames.push(JudgedFrame { frame, step: None, cell: None, ue: judged.ue.clone() });
        };
        if *protocol == Protocol::Sip {
            copy(SipTransport::Tcp, 5080, &datagram.payload);
        } else if !std::mem::replace(&mut has_stream, true) {
            for at in 0..STREAM {
                copy(SipTransport::Udp, 20_000, &datagram.payload);
                if at % 250 == 0 {
                    copy(SipTransport::Udp, 20_001, &Rtcp::default().encode().into());
                }
            }
        }
    }
    Outcome { frames, moments: Vec::new(), ..run.clone() }
}

#[test]
fn the_copies_from_the_sockets_change_no_verdict() {
    let run = simulate("lte-no-usim", &[]).unwrap();
    let judged = |run: &Outcome| {
        let outcome = passes(&run.capture().unwrap().into(), "lte-no-usim", &[]);
        (serde_json::json!([outcome.steps]), outcome.passed_over, outcome.frames.len())
    };
    assert_eq!(judged(&with_sockets(&run)), judged(&run));
}

#[test]
fn the_ladder_has_a_lane_for_the_psap_and_one_row_for_a_long_stream() {
    let ladder = Ladder::of(&with_sockets(&simulate("lte-no-usim", &[]).unwrap()));
    assert_eq!(ladder.lanes[3..], [Lane::Ims, Lane::Psap]);
    let sent = ladder.rows.iter().filter(|row| row.path == [3, 4]).map(|row| &row.title);
    assert_eq!(Vec::from_iter(sent), ["INVITE", "ACK", "RTP × 3000", "RTCP × 12", "BYE"]);
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_the_sockets_with_their_addresses_ports_and_transports() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let run = with_sockets(&simulate("lte-no-usim", &[]).unwrap());
    std::fs::write(&file, run.capture().unwrap()).unwrap();
    let fields = [
        "frame.protocols",
        "exported_pdu.ipv4_dst",
        "exported_pdu.dst_port",
        "exported_pdu.port_type",
    ];
    let frames = mayday_dissector::dissect_file(file.path(), &fields);
    assert!(frames.iter().all(|frame| frame.errors.is_empty()));
    let count =
        |wanted| frames.iter().filter(|it| fields.map(|name| it.get(name)) == wanted).count();
    let found = [
        ["exported_pdu:sip:sdp", "127.0.0.2", "5080", "2"],
        ["exported_pdu:sip:sdp", "127.0.0.1", "5080", "2"],
        ["exported_pdu:rtp", "127.0.0.2", "20000", "3"],
        ["exported_pdu:rtcp", "127.0.0.2", "20001", "3"],
    ];
    assert_eq!(found.map(count), [1, 1, STREAM, 12]);
}
