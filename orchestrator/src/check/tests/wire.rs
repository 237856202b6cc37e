//! Puts a simulated run on the wire, as a capture between the RAN and the core would have it.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::Duration;

use bytes::Bytes;
use etherparse::{IpNumber, Ipv4Header, Ipv6Header};
use mayday_ap::{Ap, Flow};
use mayday_common::{Layer, Sighting};
use mayday_packet::{GTPU_PORT, Gtpu, udp_packet};
use mayday_types::{Direction, Rat};
use pcap_file::DataLink;
use pcap_file::pcap::{PcapHeader, PcapPacket, PcapWriter};

use crate::Outcome;

#[derive(Clone, Copy)]
pub struct Wire {
    pub link: DataLink,
    pub is_ipv6: bool,
    /// SCTP messages come in bundled fragments, one of them twice; IPv4 packets in fragments too.
    pub is_rough: bool,
    pub has_tunnels: bool,
    /// As beyond the gateway.
    pub has_plain_sip: bool,
}

impl Wire {
    pub const PLAIN: Self = Self {
        link: DataLink::ETHERNET,
        is_ipv6: false,
        is_rough: false,
        has_tunnels: true,
        has_plain_sip: false,
    };

    /// The runs' messages in turn, each run between hosts of its own.
    pub fn capture(self, runs: &[&Outcome]) -> Bytes {
        let each = (1..).zip(runs).flat_map(|(site, run)| self.packets(site, run));
        let mut packets: Vec<_> = each.collect();
        packets.sort_by_key(|(stamp, _)| *stamp);
        self.file(packets)
    }

    pub fn file(self, packets: Vec<(u64, Vec<u8>)>) -> Bytes {
        let header = PcapHeader { datalink: self.link, ..PcapHeader::default() };
        let mut writer = PcapWriter::with_header(Vec::new(), header).unwrap();
        for (stamp, packet) in packets {
            let frame = self.frame(&packet);
            let packet = PcapPacket::new(Duration::from_nanos(stamp), frame.len() as u32, frame);
            writer.write_packet(&packet.unwrap()).unwrap();
        }
        writer.into_inner().into()
    }

    fn frame(self, packet: &[u8]) -> Vec<u8> {
        let (kind, family) = if packet[0] >> 4 == 6 { ([0x86, 0xdd], 24) } else { ([8, 0], 2) };
        let header = match self.link {
            DataLink::ETHERNET if self.is_rough => [&[2; 12][..], &[0x81, 0, 0, 7], &kind].concat(),
            DataLink::ETHERNET => [&[2; 12][..], &kind].concat(),
            DataLink::LINUX_SLL => [&[0, 0, 0, 1, 0, 6][..], &[2; 8], &kind].concat(),
            DataLink::LINUX_SLL2 => [&kind[..], &[0, 0, 0, 0, 0, 1, 0, 1, 0, 6], &[2; 8]].concat(),
            DataLink::NULL => vec![family, 0, 0, 0],
            _ => Vec::new(),
        };
        [&header, packet].concat()
    }

    fn packets(self, site: u8, run: &Outcome) -> Vec<(u64, Vec<u8>)> {
        let (mut packets, mut stamp, mut tsn) = (Vec::new(), 0, HashMap::new());
        let (mut flows, mut tunnels) = (Vec::<(_, u8, Flow)>::new(), HashMap::new());
        for sighting in run.frames.iter().filter_map(|judged| judged.frame.sighting.as_ref()) {
            let &Sighting { layer, direction, cell, ue, .. } = sighting;
            let (bytes, is_up) = (sighting.bytes.0.clone(), direction == Direction::Uplink);
            let cell = cell.map_or(0, |cell| cell.0 as u8);
            let hosts = [[10, site, 1, cell], [10, site, 2, 1]].map(Ipv4Addr::from);
            let [from, to] = if is_up { hosts } else { [hosts[1], hosts[0]] };
            stamp = sighting.stamp.max(stamp);
            let (protocol, to, payloads) = match layer {
                Layer::Ap(rat) => {
                    match Ap::decode(rat, &bytes).unwrap() {
                        Ap::InitialContextSetupRequest { resources, .. }
                        | Ap::ResourceSetupRequest { resources, .. } => {
                            for one in resources {
                                flows.extend(one.flows.iter().map(|&flow| (ue, one.id, flow)));
                                tunnels.insert((ue, one.id, true), one.uplink);
                            }
                        }
                        Ap::ResourceModifyRequest { session, added_flows, .. } => {
                            flows.extend(added_flows.iter().map(|&flow| (ue, session, flow)));
                        }
                        Ap::InitialContextSetupResponse(outcome)
                        | Ap::ResourceSetupResponse(outcome)
                        | Ap::HandoverRequestAcknowledge { outcome, .. } => {
                            let admitted = outcome.admitted.iter();
                            tunnels.extend(admitted.map(|one| ((ue, one.id, false), one.downlink)));
                        }
                        _ => {}
                    }
                    let tsn = tsn.entry((cell, is_up)).or_insert(u32::MAX - 5);
                    (IpNumber::SCTP, to, self.sctp(rat, [site, cell, is_up.into(), 1], tsn, &bytes))
                }
                Layer::Ip { qci, .. } if self.has_tunnels => {
                    let own = flows.iter().rfind(|(of, _, flow)| *of == ue && flow.qos.qci == qci);
                    let (_, id, Flow { qfi, .. }) = *own.unwrap();
                    let tunnel = tunnels[&(ue, id, is_up)];
                    let gtpu =
                        Gtpu::Pdu { teid: tunnel.teid, qfi, packet: bytes }.encode(direction);
                    let IpAddr::V4(to) = tunnel.address else { panic!("{tunnel:?}") };
                    let [from, end] = [from, to].map(|host| SocketAddr::from((host, GTPU_PORT)));
                    (IpNumber::UDP, to, vec![udp_packet(from, end, &gtpu).unwrap()[20..].to_vec()])
                }
                Layer::Ip { qci: 5, .. } if self.has_plain_sip => {
                    packets.push((stamp, bytes.to_vec()));
                    continue;
                }
                _ => continue,
            };
            for payload in payloads {
                let pieces = self.ip(from, to, protocol, packets.len() as u16, &payload);
                packets.extend(pieces.into_iter().map(|packet| (stamp, packet)));
            }
        }
        packets
    }

    fn sctp(self, rat: Rat, tag: [u8; 4], tsn: &mut u32, message: &[u8]) -> Vec<Vec<u8>> {
        let (port, identifier) = if rat == Rat::Lte { (36412u16, 18) } else { (38412, 60) };
        let pieces: Vec<_> = message.chunks(if self.is_rough { 21 } else { 60_000 }).collect();
        let chunk = |(at, piece): (usize, &&[u8])| {
            let flags = 4 | u8::from(at == 0) << 1 | u8::from(at + 1 == pieces.len());
            *tsn = tsn.wrapping_add(1);
            let (length, tsn) = ((16 + piece.len() as u16).to_be_bytes(), tsn.to_be_bytes());
            let head = [&[0, flags][..], &length, &tsn, &[0, 1, 0, 0, 0, 0, 0, identifier]];
            let mut chunk = [&head.concat(), *piece].concat();
            chunk.resize(chunk.len().next_multiple_of(4), 0);
            chunk
        };
        let chunks: Vec<_> = pieces.iter().enumerate().map(chunk).collect();
        let header = [&port.to_be_bytes()[..], &port.to_be_bytes(), &tag, &[0; 4]].concat();
        let mut packets: Vec<_> =
            chunks.chunks(2).map(|bundle| [header.clone(), bundle.concat()].concat()).collect();
        if self.is_rough {
            packets.rotate_left(1);
            packets.push(packets[0].clone());
        }
        packets
    }

    fn ip(
        self,
        from: Ipv4Addr,
        to: Ipv4Addr,
        protocol: IpNumber,
        id: u16,
        payload: &[u8],
    ) -> Vec<Vec<u8>> {
        if self.is_ipv6 {
            let [source, destination] = [from, to].map(|host| host.to_ipv6_mapped().octets());
            let (payload_length, next_header) = (payload.len() as u16, protocol);
            let header = Ipv6Header {
                source,
                destination,
                payload_length,
                next_header,
                hop_limit: 9,
                ..Default::default()
            };
            return vec![[&header.to_bytes()[..], payload].concat()];
        }
        let size = if self.is_rough { 64 } else { 60_000 };
        let fragment = |(at, piece): (usize, &[u8])| {
            let mut header =
                Ipv4Header::new(piece.len() as u16, 9, protocol, from.octets(), to.octets())
                    .unwrap();
            (header.identification, header.dont_fragment) = (id, false);
            header.more_fragments = (at + 1) * size < payload.len();
            header.fragment_offset = ((at * size / 8) as u16).try_into().unwrap();
            header.header_checksum = header.calc_header_checksum();
            [&header.to_bytes()[..], piece].concat()
        };
        payload.chunks(size).enumerate().map(fragment).collect()
    }
}
