use std::net::{IpAddr, Ipv6Addr, SocketAddr};

use bytes::Bytes;
use etherparse::{PacketBuilder, SlicedPacket, TransportSlice};
use mayday_ap::Ap;
use mayday_common::{Counter, Route, plan};
use mayday_nas::{Nas, RequestedOptions, SessionMessage};
use mayday_packet::{
    Datagram, EchoReply, Fragment, Packet, SAFE_MTU, echo_request, fragments, udp_packet,
    unreachable_host,
};
use mayday_types::{PdnType, Rat, Teid};

use super::GATEWAY_IPV6;
use crate::bench::{BOTH, Bench, IMS, RAN, expect_nas, pcscf_socket, ue_socket};

/// A UE's connection in one IP version.
struct Link {
    core: Bench,
    bearer: u8,
    ue: SocketAddr,
    pcscf: SocketAddr,
    gateway: IpAddr,
}

/// IPv4 on LTE and on NR, and IPv6 in a second PDU session.
fn links() -> impl Iterator<Item = Link> {
    let (ue, pcscf, gateway) = (ue_socket(), pcscf_socket(), plan::GATEWAY.into());
    let v4 = BOTH.map(|rat| Link { core: Bench::attached(rat), bearer: 5, ue, pcscf, gateway });
    v4.into_iter().chain([ipv6(true)])
}

fn ipv6(wants_pcscf_ipv6: bool) -> Link {
    let mut core = Bench::attached(Rat::Nr);
    let options = RequestedOptions { wants_pcscf_ipv6, ..RequestedOptions::default() };
    let pdn_type = Some(PdnType::Ipv6);
    let request =
        SessionMessage::PduSessionEstablishmentRequest { pdn_type, ssc_mode: None, options };
    core.send_session(6, request);
    expect_nas!(core, Nas::DlNasTransport { .. });
    core.cell_sets_up_bearers();
    let ue = (Ipv6Addr::from_bits(plan::ue_ipv6_prefix(0, 2).to_bits() | 9), 5060).into();
    let pcscf = (plan::ims_addresses(0).1, 5060).into();
    Link { core, bearer: 6, ue, pcscf, gateway: GATEWAY_IPV6.into() }
}

impl Link {
    /// The UE sends a packet. Gives what the core has sent since the last call.
    fn up(&mut self, packet: Bytes) -> Vec<(Route, Bytes)> {
        let teid = Teid(1 << 4 | u32::from(self.bearer));
        self.core.send(RAN, Route::Tunnel { teid, qfi: None }, packet);
        std::mem::take(&mut self.core.packets)
    }

    #[track_caller]
    fn answer_to(&mut self, packet: Bytes) -> Bytes {
        match &self.up(packet)[..] {
            [(Route::Tunnel { .. }, answer)] => answer.clone(),
            other => panic!("the core sent {other:?}"),
        }
    }

    fn invite(&self) -> Vec<Bytes> {
        fragments(&udp_packet(self.ue, self.pcscf, &[b'I'; 3000]).unwrap(), 1).unwrap()
    }

    /// One packet was dropped, the log says why, and no fragment is left.
    #[track_caller]
    fn assert_dropped(&mut self, why: &str) {
        let (log, status) = (self.core.node.take_incidents().first, self.core.node.status());
        assert!(matches!(&log[..], [only] if only.cause.contains(why)), "{log:?}");
        assert_eq!(status.metrics.counter(Counter::PacketsDropped), 1);
        assert_eq!(status.contexts["fragmented_packets"], 0);
    }
}

fn syn(from: SocketAddr, to: SocketAddr) -> Bytes {
    let ip = match (from.ip(), to.ip()) {
        (IpAddr::V4(from), IpAddr::V4(to)) => PacketBuilder::ipv4(from.octets(), to.octets(), 64),
        (IpAddr::V6(from), IpAddr::V6(to)) => PacketBuilder::ipv6(from.octets(), to.octets(), 64),
        _ => unreachable!(),
    };
    let mut packet = Vec::new();
    ip.tcp(from.port(), to.port(), 41, 1000).syn().write_to_vec(&mut packet, &[]).unwrap();
    packet.into()
}

fn datagram(packet: &Bytes) -> Datagram {
    let Ok(Packet::Udp(datagram)) = Packet::decode(packet) else { panic!("it is not UDP") };
    datagram
}

fn transport(packet: &[u8]) -> TransportSlice<'_> {
    SlicedPacket::from_ip(packet).unwrap().transport.unwrap()
}

#[test]
fn a_ue_can_send_only_from_its_own_address() {
    for mut link in links() {
        let other = match link.ue {
            SocketAddr::V4(_) => (plan::ue_ipv4(0, 7), 5060).into(),
            SocketAddr::V6(_) => (plan::ue_ipv6_prefix(0, 7), 5060).into(),
        };
        let pcscf = link.pcscf;
        let packets = |from: SocketAddr| {
            let ping = echo_request(from.ip(), pcscf.ip(), 1, 1, b"").unwrap();
            [udp_packet(from, pcscf, b"REGISTER").unwrap(), syn(from, pcscf), ping]
        };
        let forged = fragments(&udp_packet(other, pcscf, &[0; 2000]).unwrap(), 1).unwrap();
        assert_eq!(link.up(forged[0].clone()), []);
        link.assert_dropped("not from the address of the UE");
        for (forged, own) in packets(other).into_iter().zip(packets(link.ue)) {
            assert_eq!(link.up(forged), []);
            assert_eq!(link.up(own.clone()), [(Route::Packet, own)]);
        }
    }
}

#[test]
fn the_pcscf_gets_a_fragmented_invite_whole() {
    for mut link in links() {
        let (parts, timers) = (link.invite(), link.core.node.status().timers);
        for at in [2, 0, 2] {
            assert_eq!(link.up(parts[at].clone()), []);
        }
        let [(Route::Packet, whole)] = &link.up(parts[1].clone())[..] else { panic!("not passed") };
        let payload = vec![b'I'; 3000].into();
        assert_eq!(datagram(whole), Datagram { source: link.ue, destination: link.pcscf, payload });
        let status = link.core.node.status();
        assert_eq!((status.contexts["fragmented_packets"], status.timers), (0, timers));
    }
}

#[test]
fn fragments_wait_for_fifteen_seconds() {
    for mut link in links() {
        link.up(link.invite().remove(0));
        link.core.wait(14);
        assert_eq!(link.core.node.status().contexts["fragmented_packets"], 1);
        link.core.wait(1);
        link.assert_dropped("the rest did not come within 15 s");
    }
}

#[test]
fn overlapping_fragments_are_dropped_with_their_packet() {
    for mut link in links() {
        let mut parts = link.invite();
        let overlap = Fragment { offset: 8, ..Fragment::decode(&parts[1]).unwrap() };
        parts.insert(1, overlap.to_packet().unwrap());
        parts.into_iter().for_each(|part| assert_eq!(link.up(part), []));
        link.core.wait(15);
        link.assert_dropped("they overlap");
    }
}

#[test]
fn a_closed_connection_leaves_nothing_and_the_pcscf_is_told() {
    let mut link = ipv6(true);
    let timers = link.core.node.status().timers;
    link.up(syn(link.ue, link.pcscf));
    link.up(link.invite().remove(0));
    link.core.send_session(6, SessionMessage::PduSessionReleaseRequest {});
    link.core.send_session(6, SessionMessage::PduSessionReleaseComplete {});
    let [(Route::Packet, error)] = &link.core.packets[..] else { panic!("nobody was told") };
    assert_eq!(unreachable_host(error), Some(link.ue.ip()));
    link.assert_dropped("its PDN connection is gone");
    let status = link.core.node.status();
    assert_eq!((status.contexts["ip_hosts"], status.timers), (0, timers));
}

#[test]
fn large_packets_are_cut_only_for_a_ue_that_has_shown_a_real_ip_stack() {
    for mut link in links() {
        let large = udp_packet(link.pcscf, link.ue, &[0; 2000]).unwrap();
        link.core.send(IMS, Route::Packet, large.clone());
        assert!(matches!(&link.core.packets[..], [(_, whole)] if *whole == large));
        link.up(syn(link.ue, link.pcscf));
        link.core.go_idle();
        link.core.send(IMS, Route::Packet, large);
        link.core.request_service();
        link.core.cell_sets_up_bearers();
        let fits = |part| Fragment::decode(part).is_some() && part.len() <= SAFE_MTU;
        assert!(matches!(&link.core.packets[..], [(_, a), (_, b)] if fits(a) && fits(b)));
    }
}

#[test]
fn a_tcp_segment_for_an_idle_ue_pages_it() {
    for mut link in links().take(2) {
        let segment = syn(link.pcscf, link.ue);
        link.core.go_idle();
        link.core.send(IMS, Route::Packet, segment.clone());
        assert!(matches!(link.core.ap.last(), Some(Ap::Paging { .. })));
        link.core.request_service();
        link.core.cell_sets_up_bearers();
        assert!(matches!(&link.core.packets[..], [(Route::Tunnel { .. }, it)] if *it == segment));
    }
}

#[test]
fn the_gateway_answers_ping_even_with_no_pcscf() {
    for mut link in links().chain([ipv6(false)]) {
        let (ue, gateway) = (link.ue.ip(), link.gateway);
        let reply = link.answer_to(echo_request(ue, gateway, 3, 4, b"abc").unwrap());
        let reply = EchoReply::decode(&reply).unwrap();
        assert_eq!((reply.source, reply.destination, reply.sequence), (gateway, ue, 4));
        let large = fragments(&echo_request(ue, gateway, 3, 5, &[0; 3000]).unwrap(), 1).unwrap();
        assert_eq!(large.into_iter().flat_map(|part| link.up(part)).count(), 3);
    }
    let mut link = ipv6(false);
    assert_eq!(link.up(echo_request(link.ue.ip(), link.pcscf.ip(), 3, 4, b"").unwrap()), []);
    let [own, router] = ["fe80::2", "fe80::1"].map(|text| text.parse().unwrap());
    assert!(
        EchoReply::decode(&link.answer_to(echo_request(own, router, 3, 4, b"").unwrap())).is_some()
    );
}

#[test]
fn the_gateway_refuses_names_and_closed_ports_at_once() {
    for mut link in links() {
        let (ue, gateway) = (link.ue, link.gateway);
        let port = |port| SocketAddr::new(gateway, port);
        // A query for the address of sos.test, and the start of a further record.
        let query = b"\x12\x34\x01\x20\0\x01\0\0\0\0\0\x01\x03sos\x04test\0\0\x01\0\x01\0\0\x29";
        let answer = datagram(&link.answer_to(udp_packet(ue, port(53), query).unwrap()));
        let refusal = b"\x12\x34\x81\x05\0\x01\0\0\0\0\0\0\x03sos\x04test\0\0\x01\0\x01";
        assert_eq!((answer.source, &answer.payload[..]), (port(53), &refusal[..]));
        for not_a_query in [&refusal[..], &query[..20]] {
            assert_eq!(link.up(udp_packet(ue, port(53), not_a_query).unwrap()), []);
        }

        let time = udp_packet(ue, port(123), b"time").unwrap();
        match transport(&link.answer_to(time.clone())) {
            TransportSlice::Icmpv4(it) => {
                assert_eq!((it.type_u8(), it.code_u8(), it.payload()), (3, 3, &time[..]))
            }
            TransportSlice::Icmpv6(it) => {
                assert_eq!((it.type_u8(), it.code_u8(), it.payload()), (1, 4, &time[..]))
            }
            other => panic!("{other:?}"),
        }
        let reset = link.answer_to(syn(ue, port(853)));
        let TransportSlice::Tcp(reset) = transport(&reset) else { panic!("it is not TCP") };
        assert!(reset.rst() && reset.ack() && reset.acknowledgment_number() == 42);
    }
}
