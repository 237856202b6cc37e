//! What a real phone's IP stack sends: fragments for the gateway, and TCP for the P-CSCF.

use std::net::IpAddr;
use std::time::Duration;

use bytes::Bytes;
use etherparse::{PacketBuilder, SlicedPacket, TcpHeader, TransportSlice};
use mayday_common::testing::NodeBench;
use mayday_common::{Address, Role, Route, Settings, plan};
use mayday_ims::Ims;
use mayday_packet::{Fragment, Reassembler, SAFE_MTU, UDP};

const CORE: Address = Address { role: Role::Core, instance: 0 };
const SYN: u8 = 1;
const ACK: u8 = 2;

/// A UE's address and the P-CSCF's.
fn ends(is_ipv6: bool) -> (IpAddr, IpAddr) {
    match (is_ipv6, plan::ims_addresses(0)) {
        (false, (pcscf, _)) => (plan::ue_ipv4(0, 1).into(), pcscf.into()),
        (true, (_, pcscf)) => (plan::ue_ipv6_prefix(0, 1).into(), pcscf.into()),
    }
}

/// Each four octets are a fragment: flags, its packet, its offset and its length. Each octet in it
/// is its own place in the packet, so a packet that is put together wrongly shows.
pub fn fragments(input: &[u8]) {
    let (mut all, mut now) = (Reassembler::default(), Duration::ZERO);
    for &[flags, packet, offset, length] in input.as_chunks().0 {
        let (source, destination) = ends(flags & 2 > 0);
        let offset = (u16::from(offset) * 8) | if flags & 4 > 0 { 0xf800 } else { 0 };
        let payload = (0..length).map(|at| at.wrapping_add(offset as u8)).collect();
        let (identification, is_last) = (packet.into(), flags & 1 > 0);
        let part = Fragment {
            source,
            destination,
            protocol: UDP,
            identification,
            offset,
            is_last,
            payload,
        };
        let Some(read) = Fragment::decode(&part.to_packet().expect("it is short")) else {
            continue;
        };
        assert_eq!(read, part);
        now += Duration::from_secs((flags >> 4).into());
        all.expire(now, drop);
        if let Some(whole) = all.add(0, read, now, drop) {
            let payload = &whole[if source.is_ipv4() { 20 } else { 40 }..];
            assert!(payload.iter().enumerate().all(|(at, &octet)| octet == at as u8));
        }
        assert!(all.unfinished() <= Reassembler::PACKETS_PER_SENDER);
    }
    all.expire(now + Reassembler::TIME_LIMIT, drop);
    assert_eq!(all.unfinished(), 0);
}

pub fn fragment_seeds() -> Vec<Vec<u8>> {
    let both = |v6: u8| {
        [vec![v6, 1, 0, 16, v6 | 1, 1, 2, 5], vec![v6 | 1, 1, 2, 5, v6, 1, 1, 8, v6, 1, 0, 8]]
    };
    [both(0), both(2)].concat()
}

/// Each segment is six octets and its payload: flags, how far its sequence and acknowledgement
/// numbers are from the right ones, its window, the seconds after it, and the payload's length.
pub fn tcp(mut input: &[u8]) {
    let mut ims = NodeBench::new(Role::Ims, Settings::default(), Ims::new);
    // For each of four ports, the next sequence number in each direction.
    let mut numbers = [(0u32, 0u32); 4];
    while let &[flags, ahead, beyond, window, seconds, length, ref rest @ ..] = input {
        let (payload, after) = rest.split_at(rest.len().min(length.into()));
        input = after;
        let port = flags >> 4 & 3;
        let (next, expected) = &mut numbers[usize::from(port)];
        let sequence = next.wrapping_add_signed((ahead as i8).into());
        let mut tcp =
            TcpHeader::new(u16::from(port) + 1, plan::SIP_PORT, sequence, u16::from(window) * 64);
        [tcp.syn, tcp.ack, tcp.fin, tcp.rst] = [SYN, ACK, 4, 8].map(|flag| flags & flag > 0);
        tcp.acknowledgment_number = expected.wrapping_add_signed((beyond as i8).into());
        *next = next.wrapping_add(payload.len() as u32 + u32::from(tcp.syn || tcp.fin));
        ims.receive(CORE, Route::Packet, packet(ends(flags & 0x40 > 0), tcp, payload));
        ims.wait(Duration::from_secs(seconds.into()));
        for sent in ims.take_sent().iter().filter(|sent| sent.envelope.route == Route::Packet) {
            let packet = SlicedPacket::from_ip(&sent.envelope.bytes).expect("it is a packet");
            if let Some(TransportSlice::Tcp(tcp)) = packet.transport {
                assert!(sent.envelope.bytes.len() <= SAFE_MTU);
                let length = tcp.payload().len() as u32 + u32::from(tcp.syn() || tcp.fin());
                numbers[usize::from(tcp.destination_port()) - 1].1 =
                    tcp.sequence_number().wrapping_add(length);
            }
        }
    }
    ims.wait(plan::LONGEST_CALL * 2);
    let status = ims.status();
    assert_eq!((status.timers, status.contexts.values().sum::<usize>()), (0, 0));
}

fn packet(ends: (IpAddr, IpAddr), tcp: TcpHeader, payload: &[u8]) -> Bytes {
    let ip = match ends {
        (IpAddr::V4(from), IpAddr::V4(to)) => PacketBuilder::ipv4(from.octets(), to.octets(), 64),
        (IpAddr::V6(from), IpAddr::V6(to)) => PacketBuilder::ipv6(from.octets(), to.octets(), 64),
        _ => unreachable!("both are of one version"),
    };
    let mut packet = Vec::new();
    ip.tcp_header(tcp).write_to_vec(&mut packet, payload).expect("it is short");
    packet.into()
}

pub fn tcp_seeds() -> Vec<Vec<u8>> {
    let seed = |v6: u8, method: &str| {
        let request = format!(
            "{method} urn:service:sos SIP/2.0\r\nv: SIP/2.0/TCP a;branch=z9hG4bK1\r\n\
             f: <sip:a@a>;tag=a\r\nt: <urn:service:sos>\r\ni: 1\r\nCSeq: 1 {method}\r\n\
             m: <sip:a@a>\r\nl: 0\r\n\r\n\r\n\r\n"
        );
        let segment = |flags, payload: &[u8]| {
            [&[v6 | flags, 0, 0, 200, 1, payload.len() as u8], payload].concat()
        };
        let data = request.as_bytes().chunks(100).flat_map(|part| segment(ACK, part));
        [segment(SYN, b""), data.collect(), segment(ACK | 4, b""), segment(ACK, b"")].concat()
    };
    ["INVITE", "OPTIONS"].into_iter().flat_map(|it| [seed(0, it), seed(0x40, it)]).collect()
}
