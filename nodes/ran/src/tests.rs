//! Bearers and tunnels as cores that others wrote ask for them.

use std::net::IpAddr;

use bytes::Bytes;
use mayday_ap::{Ap, BearerChange, Cause, Failed, Flow, Resource};
use mayday_common::Procedure;
use mayday_packet::Gtpu;
use mayday_rrc::{Drb, RlcMode};
use mayday_types::{BitRates, Qos, Rat, Teid, Tunnel};

use crate::bench::*;

const GATEWAY: IpAddr = IpAddr::V4(std::net::Ipv4Addr::new(203, 0, 113, 7));

fn allow_gateway(settings: &mut mayday_common::Settings) {
    settings.outside.allow = vec!["203.0.113.0/24".parse().unwrap()];
}

fn flow(qfi: Option<u8>, guaranteed: bool) -> Flow {
    let rates = guaranteed.then_some(BitRates { guaranteed_kbps: 64, maximum_kbps: 64 });
    Flow { qfi, qos: Qos { qci: if guaranteed { 1 } else { 8 }, rates }, priority: 9 }
}

/// Sets up the default bearer with its uplink at `address`. Gives it, and the cell's end.
fn connect(bench: &mut Bench, address: IpAddr) -> (Drb, Tunnel) {
    bench.uplink.address = address;
    bench.reach_bearers();
    let drb = bench.reconfigure().drbs[0];
    expect_message!(bench.core_receives(CELL_A), Ap::InitialContextSetupResponse(outcome));
    (drb, outcome.admitted[0].downlink)
}

fn packets_to(bench: &Bench) -> Vec<IpAddr> {
    bench.gtpu.iter().filter(|it| matches!(it.1, Gtpu::Pdu { .. })).map(|it| it.0).collect()
}

#[test]
fn packets_go_to_the_signalled_address_unless_a_gateway_is_set() {
    with_outside_core(allow_gateway, |bench| {
        let (drb, downlink) = connect(bench, GATEWAY);
        bench.ue_sends_packet(drb);
        assert_eq!((packets_to(bench), downlink.address), (vec![GATEWAY], LOCAL.into()));
        bench.gateway_sends(GATEWAY, Gtpu::Pdu { teid: downlink.teid, qfi: drb.qfi, packet: NAS });
        assert_eq!(bench.ue_receives_packet(), Some(drb.id));
    });
    with_outside_core(
        |settings| settings.ran.outside_gateway = Some(GATEWAY),
        |bench| {
            let (drb, _) = connect(bench, [10, 0, 0, 1].into());
            bench.ue_sends_packet(drb);
            assert_eq!(packets_to(bench), [GATEWAY]);
        },
    );
}

#[test]
fn a_large_packet_goes_to_an_outside_gateway_in_fragments_and_comes_back_whole() {
    with_outside_core(allow_gateway, |bench| {
        let (drb, downlink) = connect(bench, GATEWAY);
        let end = (GATEWAY, 5060).into();
        bench.ue_sends_octets(drb, &mayday_packet::udp_packet(end, end, &[7; 2600]).unwrap());
        let parts = std::mem::take(&mut bench.gtpu).into_iter().filter_map(|it| match it.1 {
            Gtpu::Pdu { packet, .. } => Some(packet),
            _ => None,
        });
        let received = parts.rev().map(|packet| {
            assert!(packet.len() <= 1280);
            bench.gateway_sends(GATEWAY, Gtpu::Pdu { teid: downlink.teid, qfi: drb.qfi, packet });
            bench.ue_receives_packet()
        });
        assert_eq!(Vec::from_iter(received), [None, None, Some(drb.id)]);
    });
}

#[test]
fn a_tunnel_that_may_not_or_cannot_be_used_fails_the_context_by_name_and_gets_nothing() {
    let ipv6 = std::net::Ipv6Addr::LOCALHOST.into();
    for (address, why) in
        [(GATEWAY, "203.0.113.7 is not in outside.allow"), (ipv6, "::1 cannot be reached")]
    {
        with_outside_core(
            |_| {},
            |bench| {
                bench.uplink.address = address;
                bench.reach_bearers();
                let cause = match bench.core_receives(CELL_A) {
                    Some(Ap::InitialContextSetupFailure { cause, .. }) if bench.rat == Rat::Lte => {
                        cause
                    }
                    Some(Ap::InitialContextSetupResponse(outcome)) if bench.rat == Rat::Nr => {
                        outcome.failed[0].cause
                    }
                    other => panic!("{other:?}"),
                };
                assert_eq!(cause, Cause::TransportResourceUnavailable);
                bench.assert_failed_once(Procedure::ContextSetup, why);
                bench.gateway_sends(GATEWAY, Gtpu::EchoRequest { sequence: 1 });
                assert_eq!(bench.gtpu, []);
            },
        );
    }
}

#[test]
fn a_path_in_use_is_tested_by_echo_and_its_silence_is_named() {
    for answers in [true, false] {
        with_outside_core(allow_gateway, |bench| {
            let (drb, _) = connect(bench, GATEWAY);
            for _ in 0..59 {
                if answers {
                    bench.gateway_sends(GATEWAY, Gtpu::EchoResponse { sequence: 1 });
                }
                bench.wait_seconds(1);
                bench.ue_sends_packet(drb);
            }
            let requests =
                bench.gtpu.iter().filter(|it| matches!(it.1, Gtpu::EchoRequest { .. })).count();
            let log = bench.node.take_incidents().first;
            let is_named =
                log.iter().any(|it| it.cause.contains("203.0.113.7 answers no GTP-U echo"));
            assert_eq!((requests, is_named), if answers { (1, false) } else { (3, true) });
        });
    }
}

#[test]
fn error_indications_are_sent_for_an_unknown_tunnel_and_obeyed_for_a_known_one() {
    with_outside_core(allow_gateway, |bench| {
        connect(bench, GATEWAY);
        let unknown = Tunnel { address: LOCAL.into(), teid: Teid(0x16) };
        bench.gateway_sends(
            GATEWAY,
            Gtpu::Pdu { teid: unknown.teid, qfi: None, packet: Bytes::new() },
        );
        assert_eq!(bench.gtpu.last(), Some(&(GATEWAY, Gtpu::ErrorIndication { tunnel: unknown })));
        bench.gateway_sends(
            GATEWAY,
            Gtpu::ErrorIndication { tunnel: Tunnel { teid: Teid(2), ..bench.uplink } },
        );
        assert_eq!(bench.core_receives(CELL_A), None);
        bench.gateway_sends(GATEWAY, Gtpu::ErrorIndication { tunnel: bench.uplink });
        expect_message!(
            bench.core_receives(CELL_A),
            Ap::UeContextReleaseRequest { cause: Cause::TransportResourceUnavailable, .. }
        );
    });
}

#[test]
fn every_flow_or_bearer_gets_a_radio_bearer_of_its_own_until_there_is_none_left() {
    with_outside_core(allow_gateway, |bench| {
        let (default, downlink) = connect(bench, GATEWAY);
        let mut drbs = vec![default];
        let (first, room) = bench.by_rat((9, 7), (2, 28));
        for number in (first..first + room).chain([bench.by_rat(6, 40)]) {
            let (ids, nas, is_last) = (IDS, Some(NAS), drbs.len() > room.into());
            let request = match bench.rat {
                Rat::Lte => {
                    let resource = Resource {
                        id: number,
                        flows: vec![flow(None, false)],
                        nas,
                        ..bench.default_bearer().remove(0)
                    };
                    Ap::ResourceSetupRequest { ids, resources: vec![resource], nas: None }
                }
                Rat::Nr => Ap::ResourceModifyRequest {
                    ids,
                    session: 5,
                    added_flows: vec![flow(Some(number), number % 3 == 0)],
                    released_flows: vec![],
                    nas,
                },
            };
            bench.core_sends(CELL_A, request);
            if !is_last {
                drbs.extend(bench.reconfigure().drbs);
            }
            let has_failed = match bench.core_receives(CELL_A) {
                Some(Ap::ResourceSetupResponse(outcome)) => !outcome.failed.is_empty(),
                Some(Ap::ResourceModifyResponse { failure, .. }) => failure.is_some(),
                other => panic!("{other:?}"),
            };
            assert_eq!(has_failed, is_last);
        }
        assert!(drbs[1..].iter().all(|drb| !drb.default));
        for drb in &drbs {
            let teid = Teid(downlink.teid.0 & !0xf | u32::from(drb.owner));
            bench.gateway_sends(GATEWAY, Gtpu::Pdu { teid, qfi: drb.qfi, packet: NAS });
            assert_eq!(bench.ue_receives_packet(), Some(drb.id));
            assert_eq!(drbs.iter().filter(|other| other.id == drb.id).count(), 1);
        }
    });
}

#[test]
fn a_bearer_or_flow_that_is_modified_keeps_its_radio_bearer() {
    with_outside_core(allow_gateway, |bench| {
        let (before, _) = connect(bench, GATEWAY);
        let change = |id| BearerChange { id, flow: flow(None, true), nas: NAS };
        let (ids, added_flows) = (IDS, vec![flow(before.qfi, true)]);
        let request = bench.by_rat(
            Ap::BearerModifyRequest { ids, bearers: vec![change(5), change(9)] },
            Ap::ResourceModifyRequest {
                ids,
                session: 5,
                added_flows,
                released_flows: vec![],
                nas: Some(NAS),
            },
        );
        bench.core_sends(CELL_A, request);
        let change = bench.reconfigure();
        assert_eq!(
            (change.drbs[0].id, change.drbs[0].rlc, change.nas),
            (before.id, RlcMode::Um, vec![NAS])
        );
        let failed = vec![Failed { id: 9, cause: Cause::UnknownResourceId }];
        let answer = bench.by_rat(
            Ap::BearerModifyResponse { ids, modified: vec![5], failed },
            Ap::ResourceModifyResponse { ids, session: 5, added_flows: vec![1], failure: None },
        );
        assert_eq!(bench.core_receives(CELL_A), Some(answer));
        bench.core_sends(
            CELL_A,
            Ap::UeContextModificationRequest { ids, emergency_fallback: false },
        );
        assert_eq!(bench.core_receives(CELL_A), Some(Ap::UeContextModificationResponse { ids }));
    });
}
