use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};

use bytes::Bytes;
use mayday_dissector::dissect;
use mayday_types::{Direction, Teid};

use crate::*;

pub(crate) const V4: [&str; 2] = ["10.45.0.2:5004", "192.0.2.1:6004"];
pub(crate) const V6: [&str; 2] = ["[2001:db8:1::2]:5004", "[2001:db8::1]:6004"];
const PREFIX: Ipv6Addr = Ipv6Addr::new(0x2001, 0xdb8, 1, 7, 0, 0, 0, 0);

fn octets(text: &str) -> Bytes {
    hex::decode(text.replace(' ', "")).unwrap().into()
}

pub(crate) fn ends(texts: [&str; 2]) -> [SocketAddr; 2] {
    texts.map(|text| text.parse().unwrap())
}

fn rtp() -> Rtp {
    let payload = Bytes::from_static(b"odd");
    Rtp { payload_type: 97, marker: true, sequence: 513, timestamp: 320, ssrc: 0xabcd, payload }
}

fn speech(between: [&str; 2]) -> Bytes {
    let [source, destination] = ends(between);
    rtp().to_packet(source, destination).unwrap()
}

fn lease() -> [Dhcp; 4] {
    let (address, server) = (Ipv4Addr::new(10, 45, 0, 2), Ipv4Addr::new(10, 45, 0, 1));
    let of = |kind| Dhcp { kind, transaction: 0x1234, address, server };
    let none = Ipv4Addr::UNSPECIFIED;
    let discover = Dhcp { address: none, server: none, ..of(DhcpKind::Discover) };
    [discover, of(DhcpKind::Offer), of(DhcpKind::Request), of(DhcpKind::Ack)]
}

fn tunnelled(qfi: Option<u8>) -> Gtpu {
    Gtpu::Pdu { teid: Teid(0x0102), qfi, packet: speech(V4) }
}

pub(crate) fn datagram(packet: &Bytes) -> Datagram {
    match Packet::decode(packet) {
        Ok(Packet::Udp(datagram)) => datagram,
        other => panic!("{other:?}"),
    }
}

/// Has tshark read whole IP packets, and gives the fields of each joined by spaces.
pub(crate) fn read(packets: impl IntoIterator<Item = Bytes>, fields: &[&str]) -> Vec<String> {
    let frames = dissect(packets.into_iter().map(|packet| ("ip", packet)), fields);
    let line = |frame: &mayday_dissector::Frame| {
        assert!(frame.errors.is_empty() && frame.warnings.is_empty(), "{frame:?}");
        let values: Vec<_> = fields.iter().flat_map(|field| frame.values(field)).cloned().collect();
        values.join(" ")
    };
    frames.iter().map(line).collect()
}

#[test]
fn what_is_sent_is_read_back() {
    for between in [V4, V6] {
        let datagram = datagram(&speech(between));
        assert_eq!([datagram.source, datagram.destination], ends(between));
        assert_eq!(Rtp::decode(&datagram.payload), Ok(rtp()));
    }
    for message in lease() {
        assert_eq!(Dhcp::decode(&datagram(&message.to_packet()).payload), Ok(message));
    }
    let source = "fe80::7".parse().unwrap();
    assert_eq!(Packet::decode(&router_solicitation(7)), Ok(Packet::RouterSolicitation { source }));
    let advertisement = Packet::decode(&router_advertisement(PREFIX, 7));
    assert_eq!(advertisement, Ok(Packet::RouterAdvertisement { prefix: PREFIX }));
    let echoes = [Gtpu::EchoRequest { sequence: 9 }, Gtpu::EchoResponse { sequence: 9 }];
    for message in echoes.into_iter().chain([tunnelled(None), tunnelled(Some(5))]) {
        assert_eq!(Gtpu::decode(&message.encode(Direction::Uplink)), Ok(message));
    }
}

#[test]
fn speech_has_the_octets_that_tshark_confirmed() {
    assert_eq!(
        hex::encode(speech(V4)),
        "4500002b0000400040116e920a2d0002c0000201138c17740017053b80e10201000001400000abcd6f6464"
    );
}

#[test]
fn a_damaged_or_cut_packet_is_refused() {
    let mut damaged = speech(V4).to_vec();
    damaged[15] ^= 1;
    let error = Packet::decode(&damaged.into()).unwrap_err();
    assert_eq!(error.to_string(), "malformed IPv4 packet: the header checksum is wrong");
    for packet in [speech(V4), speech(V6)] {
        assert!((0..packet.len()).all(|end| Packet::decode(&packet.slice(..end)).is_err()));
    }
}

#[test]
fn a_packet_that_cannot_exist_is_not_built() {
    let ([v4, _], [v6, _]) = (ends(V4), ends(V6));
    assert_eq!(udp_packet(v4, v6, b""), Err(PacketError::MixedVersions(v4.ip(), v6.ip())));
    assert!(udp_packet(v4, v4, &[0; 65507]).is_ok());
    assert_eq!(udp_packet(v4, v4, &[0; 65508]), Err(PacketError::TooLong(65508)));
}

#[test]
fn optional_headers_are_passed_over() {
    let rtp = Rtp::decode(&octets("b1000001 00000002 00000003 00000004 bede0001 00000000 aa 0002"));
    assert_eq!(rtp.unwrap().payload, octets("aa"));
    let pdu = Gtpu::decode(&octets("36ff000d 00000007 000100c0 01000085 01004900 aa"));
    assert_eq!(pdu, Ok(Gtpu::Pdu { teid: Teid(7), qfi: Some(9), packet: octets("aa") }));
}

#[test]
fn damaged_bytes_never_panic() {
    let mut random = fastrand::Rng::with_seed(1);
    let samples = [
        speech(V4),
        speech(V6),
        datagram(&speech(V4)).payload,
        datagram(&lease()[1].to_packet()).payload,
        router_solicitation(7),
        router_advertisement(PREFIX, 7),
        tunnelled(Some(5)).encode(Direction::Downlink),
    ];
    let mut refused = 0;
    for sample in samples.iter().cycle().take(50_000) {
        let mut bytes = sample.to_vec();
        for _ in 0..random.choice([1, 2, 4, 200]).unwrap() {
            bytes[random.usize(..sample.len())] = random.u8(..) >> random.u8(..8);
        }
        bytes.truncate(random.usize(..sample.len() * 3));
        let bytes = Bytes::from(bytes);
        let read = Packet::decode(&bytes).is_ok()
            | Rtp::decode(&bytes).is_ok()
            | Dhcp::decode(&bytes).is_ok()
            | Gtpu::decode(&bytes).is_ok();
        refused += usize::from(!read);
    }
    assert!((5_000..45_000).contains(&refused), "{refused}");
}

#[test]
#[ignore = "needs tshark"]
fn tshark_finds_good_checksums_and_the_rtp_header() {
    let fields = ["ip.checksum.status", "udp.checksum.status", "ip.src", "ipv6.src", "udp.dstport"];
    assert_eq!(read([V4, V6].map(speech), &fields), ["1 1 10.45.0.2 6004", "1 2001:db8:1::2 6004"]);
    let fields = ["rtp.p_type", "rtp.marker", "rtp.seq", "rtp.timestamp", "rtp.ssrc"];
    let frames = dissect([("rtp", datagram(&speech(V4)).payload)], &fields);
    assert_eq!(fields.map(|field| frames[0].get(field)), ["97", "1", "513", "320", "0x0000abcd"]);
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_address_allocation() {
    let fields = [
        "udp.checksum.status",
        "dhcp.option.dhcp",
        "dhcp.id",
        "dhcp.ip.your",
        "dhcp.option.requested_ip_address",
        "dhcp.option.dhcp_server_id",
    ];
    let expected = [
        "1 1 0x00001234 0.0.0.0",
        "1 2 0x00001234 10.45.0.2 10.45.0.1",
        "1 3 0x00001234 0.0.0.0 10.45.0.2 10.45.0.1",
        "1 5 0x00001234 10.45.0.2 10.45.0.1",
    ];
    assert_eq!(read(lease().map(|message| message.to_packet()), &fields), expected);
    let fields = [
        "icmpv6.checksum.status",
        "icmpv6.type",
        "ipv6.addr",
        "icmpv6.opt.prefix",
        "icmpv6.opt.prefix.length",
        "icmpv6.opt.prefix.flag.a",
    ];
    assert_eq!(
        read([router_solicitation(7), router_advertisement(PREFIX, 7)], &fields),
        ["1 133 fe80::7 ff02::2", "1 134 fe80::1 fe80::7 2001:db8:1:7:: 64 1"]
    );
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_tunnels() {
    let end = SocketAddr::from(([127, 0, 0, 1], GTPU_PORT));
    let packets = [
        tunnelled(None).encode(Direction::Uplink),
        tunnelled(Some(5)).encode(Direction::Uplink),
        tunnelled(Some(5)).encode(Direction::Downlink),
        Gtpu::EchoRequest { sequence: 9 }.encode(Direction::Uplink),
        Gtpu::EchoResponse { sequence: 9 }.encode(Direction::Downlink),
    ];
    let fields = [
        "gtp.message",
        "gtp.teid",
        "gtp.seq_number",
        "gtp.ext_hdr.pdu_ses_con.pdu_type",
        "gtp.ext_hdr.pdu_ses_con.qos_flow_id",
        "udp.dstport",
    ];
    let expected = [
        "0xff 0x00000102 2152 6004",
        "0xff 0x00000102 1 5 2152 6004",
        "0xff 0x00000102 0 5 2152 6004",
        "0x01 0x00000000 0x0009 2152",
        "0x02 0x00000000 0x0009 2152",
    ];
    assert_eq!(read(packets.map(|gtp| udp_packet(end, end, &gtp).unwrap()), &fields), expected);
}
