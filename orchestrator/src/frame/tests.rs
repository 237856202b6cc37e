//! Whatever the dissector calls a message, a scenario can name it so.

use bytes::Bytes;
use mayday_ap::{Ap, Criticality};
use mayday_nas::Nas;
use mayday_packet::udp_packet;
use mayday_rrc::Rrc;
use mayday_types::Direction::{Downlink, Uplink};

use super::*;
use crate::input::Place;

const RATS: [Rat; 2] = [Rat::Lte, Rat::Nr];

fn read(protocol: Protocol, bytes: impl Into<Bytes>) -> Content {
    Dissector::default().read(protocol, None, &bytes.into())
}

fn udp(port: u16, payload: &[u8]) -> Content {
    let [from, to] = [([192, 0, 2, 1], 40_000), ([192, 0, 2, 2], port)].map(Into::into);
    read(Protocol::Ip, udp_packet(from, to, payload).unwrap())
}

/// Checks each message of each content, and gives their names.
#[track_caller]
fn all_can_be_named(contents: impl IntoIterator<Item = Content>) -> Vec<String> {
    let mut names = Vec::new();
    for part in contents.into_iter().flat_map(|content| content.parts) {
        // The one name that RRC shares with S1AP and NGAP is RRC's, unless it has a prefix.
        let layer = Family::NAMED.iter().find(|(_, family)| *family == part.family).unwrap().0;
        let prefixed = format!("{layer}.{}", part.name);
        let spellings =
            [&prefixed].into_iter().chain((part.name != "Paging").then_some(&part.name));
        for written in spellings {
            let known = catalogue::find(written, &Place::text("test"));
            let known = known.unwrap_or_else(|mistake| panic!("{mistake}"));
            assert!(known.name.matches(&part), "`{written}` does not match {part:?}");
            let mut ways = RATS.into_iter().flat_map(|rat| [(rat, Uplink), (rat, Downlink)]);
            let known = [known];
            assert!(ways.any(|(rat, way)| occurrence::occurs(&known, rat, way)), "{written}");
        }
        names.push(part.name);
    }
    names
}

#[track_caller]
fn assert_has(names: &[String], wanted: &[&str]) {
    for name in wanted {
        assert!(names.iter().any(|it| it == name), "no {name} was read");
    }
}

#[test]
fn every_type_of_nas_message_can_be_named() {
    let headers: [(Rat, &[u8]); 4] = [
        (Rat::Lte, &[0x07]),
        (Rat::Lte, &[0x52, 0]),
        (Rat::Nr, &[0x7e, 0]),
        (Rat::Nr, &[0x2e, 1, 0]),
    ];
    // One of these is a valid body for nearly every type.
    let bodies: [&[u8]; 5] = [&[], &[1, 1], &[2, 1, 1], &[1, 0, 1, 1], &[2, 0, 2, 1, 1]];
    let mut contents = Vec::new();
    for (rat, header) in headers {
        for (kind, body) in (0..=u8::MAX).flat_map(|kind| bodies.map(|body| (kind, body))) {
            contents.push(read(Protocol::Nas(rat), [header, &[kind], body].concat()));
        }
        let samples = Nas::samples(rat).into_iter().filter_map(|sample| sample.encode(rat).ok());
        contents.extend(samples.map(|bytes| read(Protocol::Nas(rat), bytes)));
        for name in Nas::unmodelled_names(rat) {
            let (name, fields) = (unmodelled::nas_name(&name), Fields::default());
            let parts = vec![Part { family: Family::Nas, name, fields }];
            contents.push(Content { parts, ..Content::default() });
        }
    }
    let names = all_can_be_named(contents);
    assert_has(
        &names,
        &["EmmInformation", "NasDownlinkNasTransport", "PduSessionModificationRequest"],
    );
}

#[test]
fn every_procedure_of_s1ap_and_ngap_can_be_named() {
    let mut contents = Vec::new();
    for rat in RATS {
        for procedure in 0..=u8::MAX {
            let (name, criticality) = (String::new(), Criticality::Ignore);
            let request = Ap::Other { name, procedure, initiating: true, criticality };
            let Ok(request) = request.encode(rat) else { continue };
            // The first octet chooses between the request and its two outcomes.
            let each = [0x00, 0x20, 0x40].map(|choice| [&[choice], &request[1..]].concat());
            contents.extend(each.map(|bytes| read(Protocol::Ap(rat), bytes)));
        }
        let samples = Ap::samples(rat).into_iter().filter_map(|sample| sample.encode(rat).ok());
        contents.extend(samples.map(|bytes| read(Protocol::Ap(rat), bytes)));
    }
    let names = all_can_be_named(contents);
    assert_has(&names, &["MMEStatusTransfer", "WriteReplaceWarningResponse", "Unknown", "Paging"]);
}

#[test]
fn every_rrc_message_can_be_named() {
    let mut contents = Vec::new();
    for protocol in Protocol::all().into_iter().filter(|it| matches!(it, Protocol::Rrc(..))) {
        contents
            .extend((0..=u8::MAX).map(|first| read(protocol, vec![first, 0, 0, 0, 0, 0, 0, 0])));
    }
    for (rat, sample) in
        RATS.into_iter().flat_map(|rat| Rrc::samples(rat).into_iter().map(move |it| (rat, it)))
    {
        contents.push(read(Protocol::Rrc(rat, sample.channel(rat)), sample.encode(rat).unwrap()));
    }
    let unsupported = |content: &&Content| {
        content.flaw.as_ref().is_some_and(|flaw| flaw.starts_with("the RRC message"))
    };
    for flaw in contents.iter().filter(unsupported).filter_map(|content| content.flaw.as_ref()) {
        assert!(flaw.contains("spare") || flaw.contains("messageClassExtension"), "{flaw}");
    }
    let names = all_can_be_named(contents);
    assert_has(&names, &["CounterCheck", "RRCResumeRequest", "UEInformationResponse", "SIB1"]);
}

#[test]
fn every_sip_message_rx_message_and_packet_can_be_named() {
    let sip = |start: String, method: &str| {
        let text = format!(
            "{start}\r\nVia: SIP/2.0/UDP a;branch=z9hG4bK1\r\nFrom: <sip:a@a>;tag=1\r\n\
             To: <sip:b@b>\r\nCall-ID: c\r\nCSeq: 1 {method}\r\nContent-Length: 0\r\n\r\n"
        );
        udp(6000, text.as_bytes())
    };
    let mut contents = vec![udp(53, b"query")];
    for method in mayday_sip::METHODS.iter().chain(&["GREET"]) {
        contents.push(sip(format!("{method} sip:b@b SIP/2.0"), method));
        contents.extend([100, 699].map(|status| sip(format!("SIP/2.0 {status} X"), method)));
    }
    let rx = mayday_rx::Rx::samples().into_iter().map(|it| it.encode("001-01".parse().unwrap()));
    contents.extend(rx.map(|bytes| read(Protocol::Rx, bytes)));
    let mut tcp = Vec::new();
    let builder = etherparse::PacketBuilder::ipv4([192, 0, 2, 1], [192, 0, 2, 2], 9);
    builder.tcp(1, 2, 3, 4).write(&mut tcp, &[]).unwrap();
    contents.push(read(Protocol::Ip, tcp));
    let run =
        crate::simulate("lte-no-usim", &["ue.pdn_type=ipv4v6", "ue.dhcp=true", "ue.rtcp=true"]);
    let frames = run.unwrap().frames.into_iter().map(|judged| judged.frame);
    contents.extend(frames.filter(|it| it.interface != Interface::User).map(|it| it.content));
    let names = all_can_be_named(contents);
    assert_has(&names, &["EXTENSION", "699 EXTENSION", "UdpPacket", "IpPacket", "DhcpAck", "RTP"]);
}

#[test]
fn udp_that_is_not_what_its_port_or_first_octet_suggests_is_just_udp() {
    let others: [(u16, &[u8]); 5] = [
        (4000, b"hello\n"),
        (4000, b"HELLO THERE\n"),
        (4000, b""),
        (5060, b"\r\n\r\n"),
        (68, b"x"),
    ];
    for (port, payload) in others {
        let content = udp(port, payload);
        assert_eq!((&*content.parts[0].name, content.flaw), ("UdpPacket", None), "{payload:?}");
    }
    assert!(udp(5060, b"hello\n").flaw.is_some());
    assert!(udp(6000, b"INVITE sip:a SIP/2.0\r\n").flaw.is_some());
}

#[test]
fn a_reserved_attach_result_and_the_esm_cause_of_an_attach_reject_are_shown() {
    let sample = |name| Nas::samples(Rat::Lte).into_iter().find(|it| it.name(Rat::Lte) == name);
    let mut accept = sample("AttachAccept").unwrap().encode(Rat::Lte).unwrap().to_vec();
    accept[2] = 6;
    let mut more = mayday_nas::MoreIes::default();
    more.pdn_reject = Some(mayday_nas::PdnReject { pti: 1, cause: 27 });
    let reject = sample("AttachReject").unwrap().encode_with(Rat::Lte, &more).unwrap();
    for way in [None, Some(Downlink)] {
        let read = |bytes| Dissector::default().read(Protocol::Nas(Rat::Lte), way, bytes).parts;
        let accept = Bytes::from(accept.clone());
        assert_eq!(read(&accept)[0].fields.find("attach_result"), ["reserved-6"]);
        let inner = read(&reject).remove(1);
        assert_eq!(
            (&*inner.name, inner.fields.find("cause")),
            ("PdnConnectivityReject", vec![27.into()])
        );
    }
}
