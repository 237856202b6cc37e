//! The protocol parsers. An input's first octet chooses the system and the channel or direction.
//!
//! What decodes is encoded again, since nodes repeat their peers' values, and is shown as in a report.

use std::collections::BTreeSet;
use std::time::Duration;

use bytes::Bytes;
use mayday::frame::{Dissector, Protocol};
use mayday_ap::{Ap, SourceToTarget};
use mayday_common::{Layer, plan};
use mayday_media::{Reception, Rtcp, TelephoneEvent, TextReceiver, TextSender};
use mayday_nas::Nas;
use mayday_packet::{
    Dhcp, EchoReply, Fragment, Gtpu, Rtp, Segment, dns_refusal, fragments, port_unreachable,
    unreachable_host,
};
use mayday_rrc::{HandoverPreparation, Rrc, RrcChannel};
use mayday_rx::Rx;
use mayday_sip::{
    Auth, Codec, Framer, Message, Negotiation, Origin, Piece, Profile, Sdp, SipUri, Writer,
};
use mayday_types::{Direction, Plmn, Rat, Teid};

use crate::RUNS;

const RATS: [Rat; 2] = [Rat::Lte, Rat::Nr];
const DIRECTIONS: [Option<Direction>; 3] =
    [Some(Direction::Uplink), Some(Direction::Downlink), None];
const CHANNELS: [RrcChannel; 6] = {
    use RrcChannel::*;
    [BcchDlSch, Pcch, UlCcch, DlCcch, UlDcch, DlDcch]
};

fn split(input: &[u8]) -> (Rat, usize, Bytes) {
    let (&first, rest) = input.split_first().unwrap_or((&0, &[]));
    (RATS[usize::from(first % 2)], usize::from(first / 2), Bytes::copy_from_slice(rest))
}

fn join(rat: Rat, choice: usize, bytes: &[u8]) -> Vec<u8> {
    [&[choice as u8 * 2 + u8::from(rat == Rat::Nr)], bytes].concat()
}

fn show(protocol: Protocol, direction: Option<Direction>, bytes: &Bytes) {
    let content = Dissector::default().read(protocol, direction, bytes);
    assert!(content.flaw.is_some() || !content.parts.is_empty());
}

fn for_both<T: IntoIterator<Item = Vec<u8>>>(seeds: impl Fn(Rat) -> T) -> Vec<Vec<u8>> {
    RATS.into_iter().flat_map(seeds).collect()
}

pub fn rrc(input: &[u8]) {
    let (rat, choice, bytes) = split(input);
    match choice % 9 {
        6 => drop(HandoverPreparation::decode(rat, &bytes).map(|it| it.encode(rat))),
        7 => drop(mayday_rrc::read_handover_command(rat, &bytes)),
        8 => drop(mayday_rrc::radio_access_capability(rat, &bytes)),
        channel => {
            if let Ok(message) = Rrc::decode(rat, CHANNELS[channel], &bytes) {
                drop(message.encode(rat));
                show(Protocol::Rrc(rat, CHANNELS[channel]), None, &bytes);
            }
        }
    }
}

pub fn rrc_seeds() -> Vec<Vec<u8>> {
    let messages = for_both(|rat| {
        Rrc::samples(rat).into_iter().filter_map(move |message| {
            let channel = CHANNELS.iter().position(|&on| on == message.channel(rat))?;
            Some(join(rat, channel, &message.encode(rat).ok()?))
        })
    });
    let capabilities = for_both(|rat| [join(rat, 8, &mayday_rrc::ue_capability(rat))]);
    let preparations = containers()
        .filter_map(|(rat, it)| Some(join(rat, 6, &SourceToTarget::decode(rat, &it).ok()?.rrc)));
    messages.into_iter().chain(capabilities).chain(preparations).collect()
}

pub fn nas(input: &[u8]) {
    let (rat, choice, bytes) = split(input);
    let direction = DIRECTIONS[choice % 3];
    drop(Nas::decode(rat, &bytes).map(|message| message.encode(rat)));
    show(Protocol::Nas(rat), direction, &bytes);
}

pub fn nas_seeds() -> Vec<Vec<u8>> {
    for_both(|rat| {
        let encoded = Nas::samples(rat).into_iter().filter_map(move |it| it.encode(rat).ok());
        encoded.map(move |bytes| join(rat, 2, &bytes))
    })
}

pub fn ap(input: &[u8]) {
    let (rat, choice, bytes) = split(input);
    match choice % 4 {
        2 => drop(SourceToTarget::decode(rat, &bytes).map(|it| it.encode(rat))),
        3 => drop(mayday_ap::read_target_to_source(rat, &bytes)),
        _ => {
            mayday_ap::is_ue_associated(rat, &bytes);
            drop(Ap::decode(rat, &bytes).map(|message| message.encode(rat)));
            show(Protocol::Ap(rat), None, &bytes);
        }
    }
}

pub fn ap_seeds() -> Vec<Vec<u8>> {
    let messages = for_both(|rat| {
        let encoded = Ap::samples(rat).into_iter().filter_map(move |it| it.encode(rat).ok());
        encoded.map(move |bytes| join(rat, 0, &bytes))
    });
    messages.into_iter().chain(containers().map(|(rat, it)| join(rat, 2, &it))).collect()
}

/// The source-to-target containers of the built-in handovers.
fn containers() -> impl Iterator<Item = (Rat, Bytes)> {
    RUNS.iter().flat_map(|run| &run.frames).filter_map(|judged| {
        let sighting = judged.frame.sighting.as_ref()?;
        let Layer::Ap(rat) = sighting.layer else { return None };
        let Ok(Ap::HandoverRequired { container, .. }) = Ap::decode(rat, &sighting.bytes.0) else {
            return None;
        };
        Some((rat, container))
    })
}

pub fn rx(input: &[u8]) {
    if let Ok(message) = Rx::decode(input) {
        show(Protocol::Rx, None, &message.encode(Plmn::TEST));
    }
}

pub fn rx_seeds() -> Vec<Vec<u8>> {
    Rx::samples().iter().map(|message| message.encode(Plmn::TEST).to_vec()).collect()
}

pub fn packet(input: &[u8]) {
    let bytes = Bytes::copy_from_slice(input);
    show(Protocol::Ip, None, &bytes);
    drop(Rtp::decode(&bytes));
    drop(Fragment::decode(&bytes).map(|fragment| fragment.to_packet()));
    drop(EchoReply::to_request(&bytes).map(|reply| reply.to_packet()));
    drop(Segment::decode(input).map(|segment| segment.reset()));
    drop((fragments(&bytes, 1), port_unreachable(input), unreachable_host(&bytes)));
    assert!(dns_refusal(input).is_none_or(|refusal| refusal.len() <= input.len()));
    drop(Dhcp::decode(&bytes).map(|message| message.to_packet()));
    drop(Gtpu::decode(&bytes).map(|message| message.encode(Direction::Uplink)));
}

pub fn packet_seeds() -> Vec<Vec<u8>> {
    let settings = ["ue.pdn_type=ipv4v6", "ue.dhcp=true"];
    let run = mayday::simulate("lte-no-usim", &settings).expect("the settings are sound");
    let sightings = run.frames.iter().filter_map(|judged| judged.frame.sighting.as_ref());
    let packets = sightings.filter(|it| Protocol::of(it.layer, it.direction) == Protocol::Ip);
    let forms = |packet: Bytes| {
        let payload = packet.get(if packet[0] >> 4 == 4 { 28.. } else { 48.. }).map(<[u8]>::to_vec);
        let tunnelled = Gtpu::Pdu { teid: Teid(1), qfi: Some(1), packet: packet.clone() };
        [packet.to_vec(), payload.unwrap_or_default(), tunnelled.encode(Direction::Uplink).to_vec()]
    };
    let (ue, gateway) = (plan::ue_ipv6_prefix(0, 1).into(), plan::ims_addresses(0).1.into());
    let ping = mayday_packet::echo_request(ue, gateway, 1, 1, &[0; 1300]).expect("it is short");
    let pings = fragments(&ping, 1).expect("it is a packet").into_iter().chain([ping]);
    packets.map(|it| it.bytes.0.clone()).chain(pings).flat_map(forms).collect()
}

pub fn sip(input: &[u8]) {
    let (bytes, source) = (Bytes::copy_from_slice(input), ([127, 0, 0, 1], 5060).into());
    show(Protocol::Sip, None, &bytes);
    show(Protocol::Msd, None, &bytes);
    match Message::parse(input) {
        Ok(message) => {
            Auth::of(&message).map(|auth| (auth.nonce(), auth.auts(), auth.proves("INVITE", b"")));
            Writer::response(&message, source, 200, 1).finish();
            message.reply_address(source);
            message.contact().and_then(|it| SipUri::parse(it.uri)?.header("Replaces"));
            message.sdp().into_iter().flatten().for_each(|sdp| offer_and_answer(&sdp));
        }
        Err(error) => drop(Writer::refusal(input, source, &error)),
    }
    // A stream gives the same messages however its reads fall.
    assert_eq!(framed(input, input.len() % 97 + 1), framed(input, usize::MAX));
}

/// What is passed on must still be an SDP, and whatever is answered an answer to each stream.
fn offer_and_answer(offer: &Sdp<'_>) {
    let local: std::net::SocketAddr = ([127, 0, 0, 1], 4000).into();
    let count = |sdp: &[u8]| Sdp::parse(sdp).expect("it is an SDP").streams().len();
    assert_eq!(count(&offer.anchored(local.ip(), |_| 4000)), offer.streams().len());
    let origin = Origin { local, session: 1, version: 1 };
    let mut end = Negotiation::new(Profile::new([Codec::Pcma, Codec::AmrWb]), origin);
    if end.answer(offer).is_ok() {
        assert_eq!(count(&end.description().to_vec()), offer.streams().len());
    }
    end.offer();
    _ = end.take_answer(offer);
}

/// RTCP, DTMF and real-time text.
pub fn media(input: &[u8]) {
    if let Ok(report) = Rtcp::decode(input) {
        assert!(report.reports.len() > 31 || Rtcp::decode(&report.encode()) == Ok(report));
    }
    TelephoneEvent::decode(input);
    let (mut text, mut reception) = (TextReceiver::default(), Reception::default());
    for packet in input.split(|&octet| octet == 0xff) {
        let Some((&[source, high, low], payload)) = packet.split_first_chunk() else { continue };
        let (ssrc, sequence) = (u32::from(source % 2), u16::from_be_bytes([high, low]));
        drop(text.receive((ssrc, sequence), payload, source > 1));
        reception.count(ssrc, sequence);
        reception.time(
            u32::from(sequence) << (source % 32),
            Duration::from_millis(low.into()),
            8_000,
        );
        assert!(reception.report().is_some() && reception.jitter().is_some());
    }
}

pub fn media_seeds() -> Vec<Vec<u8>> {
    let (mut sender, mut reception) = (TextSender::default(), Reception::default());
    sender.type_text("Help, there is a fire");
    reception.count(1, 1);
    let text =
        (0..).map_while(|at| Some([&[2, 0, at], &sender.next_payload(0, Some(98))?[..]].concat()));
    let reports = [None, reception.report()].map(|it| Rtcp {
        ssrc: 1,
        sender: None,
        reports: Vec::from_iter(it),
    });
    [text.collect::<Vec<_>>().join(&0xff), vec![1, 0x8a, 0, 160]]
        .into_iter()
        .chain(reports.map(|it| it.encode()))
        .collect()
}

fn framed(stream: &[u8], read: usize) -> Vec<Bytes> {
    let (mut framer, mut messages) = (Framer::default(), Vec::new());
    for piece in stream.chunks(read) {
        framer.push(piece);
        while let Some(next) = framer.next_message().transpose() {
            let Ok(message) = next else { return messages };
            messages.push(message);
        }
    }
    messages
}

pub fn sip_seeds() -> Vec<Vec<u8>> {
    let frames = RUNS.iter().flat_map(|run| &run.frames);
    let datagrams = frames.filter_map(|judged| judged.frame.content.datagram.as_ref());
    let (mut seeds, mut sizes) = (Vec::new(), BTreeSet::new());
    for (_, datagram) in datagrams.filter(|(protocol, _)| *protocol == Protocol::Sip) {
        if sizes.insert(datagram.payload.len()) {
            seeds.push(datagram.payload.to_vec());
            let parts = Message::parse(&datagram.payload).map(|message| message.parts());
            let msd = parts.ok().and_then(|parts| parts.find(mayday_sip::MSD));
            seeds.extend(msd.map(|part| part.body.to_vec()));
        }
    }
    seeds
}
