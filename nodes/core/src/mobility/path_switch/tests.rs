//! An outside base station's tunnels: where they may end, and how they move.

use std::net::IpAddr;

use bytes::Bytes;
use mayday_ap::{Criticality, PartialIds};
use mayday_common::outside::{Datagram, OutsideLink};
use mayday_common::{Route, plan};
use mayday_packet::{Gtpu, udp_packet};
use mayday_types::{Direction, Teid, Tunnel};

use super::*;
use crate::bench::{BOTH, Bench, IMS, STATION, pcscf_socket, ue_socket};

const USER_PLANE: &str = "127.0.0.9";
const STRANGER: &str = "203.0.113.9";

fn tunnel(address: &str, teid: u32) -> Tunnel {
    Tunnel { address: address.parse().unwrap(), teid: Teid(teid) }
}

/// A UE behind an outside base station, whose user plane is at `address`.
fn attached(rat: Rat, address: &str, allow: &[&str]) -> Bench {
    let allow = allow.iter().map(|it| it.parse().unwrap()).collect();
    let mut core = Bench::with(rat, |settings| settings.outside.allow = allow);
    core.go_outside(0);
    core.tunnel_address = Some(address.parse().unwrap());
    core.attach();
    core
}

fn sent_gtpu(core: &mut Bench) -> Vec<(IpAddr, Gtpu)> {
    let datagrams = core.packets.drain(..).filter(|(route, _)| *route == Route::Socket);
    let datagrams = datagrams.map(|(_, bytes)| Datagram::unpack(&bytes).unwrap());
    datagrams.map(|it| (it.peer.ip(), Gtpu::decode(&it.payload).unwrap())).collect()
}

fn gtpu_from(core: &mut Bench, address: &str, message: Gtpu) {
    let from = (address.parse::<IpAddr>().unwrap(), 2152).into();
    core.send(
        plan::GTPU_SOCKET,
        Route::Socket,
        Datagram::pack(from, &message.encode(Direction::Uplink)),
    );
}

/// The tunnel that a packet for the UE is sent into, if any.
fn downlink(core: &mut Bench) -> Option<Tunnel> {
    core.packets.clear();
    core.send(IMS, Route::Packet, udp_packet(pcscf_socket(), ue_socket(), b"INVITE").unwrap());
    match &sent_gtpu(core)[..] {
        [] => None,
        &[(address, Gtpu::Pdu { teid, .. })] => Some(Tunnel { address, teid }),
        other => panic!("{other:?}"),
    }
}

fn moved(rat: Rat, id: u8, downlink: Tunnel) -> Admitted {
    Admitted { id, downlink, qfis: if rat == Rat::Nr { vec![1] } else { vec![] } }
}

/// The UE arrives at the base station in `place`. Gives the core's answer.
fn switch(
    core: &mut Bench,
    place: u16,
    switched: Vec<Admitted>,
    capabilities: SecurityCapabilities,
) -> Ap {
    core.go_outside(place);
    core.ids.ran_ue_id += 1;
    let UeIds { core_ue_id: source_core_ue_id, ran_ue_id } = core.ids;
    core.send_ap(Ap::PathSwitchRequest {
        ran_ue_id,
        source_core_ue_id,
        location: core.location(),
        capabilities,
        switched,
    });
    core.ap.last().unwrap().clone()
}

#[test]
fn packets_go_to_and_come_from_the_signalled_address() {
    for rat in BOTH {
        for (address, allow) in
            [(USER_PLANE, &[][..]), (STATION, &[]), (STRANGER, &["203.0.113.0/24"])]
        {
            let mut core = attached(rat, address, allow);
            assert_eq!(downlink(&mut core), Some(tunnel(address, 5)));
            let packet = udp_packet(ue_socket(), pcscf_socket(), b"REGISTER").unwrap();
            gtpu_from(
                &mut core,
                address,
                Gtpu::Pdu { teid: Teid(1 << 4 | 5), qfi: None, packet: packet.clone() },
            );
            assert_eq!(core.packets, [(Route::Packet, packet)]);
        }
    }
}

#[test]
fn an_address_outside_the_allowed_ones_fails_by_name_and_is_sent_nothing() {
    for rat in BOTH {
        let mut core = attached(rat, STRANGER, &[]);
        assert!(core.warned("the tunnel address 203.0.113.9 is not in outside.allow"));
        assert_eq!(core.outcomes(Procedure::SessionSetup), (0, 1));
        assert_eq!(downlink(&mut core), None);
        gtpu_from(&mut core, STRANGER, Gtpu::EchoRequest { sequence: 1 });
        assert_eq!(sent_gtpu(&mut core), []);
        assert!(core.warned("GTP-U from 203.0.113.9 is dropped"));
    }
}

#[test]
fn an_echo_is_answered_and_an_unknown_tunnel_reported_at_a_bounded_rate() {
    let mut core = attached(Rat::Nr, USER_PLANE, &[]);
    let station = USER_PLANE.parse().unwrap();
    gtpu_from(&mut core, USER_PLANE, Gtpu::EchoRequest { sequence: 7 });
    assert_eq!(sent_gtpu(&mut core), [(station, Gtpu::EchoResponse { sequence: 7 })]);
    for _ in 0..100 {
        gtpu_from(
            &mut core,
            USER_PLANE,
            Gtpu::Pdu { teid: Teid(0x995), qfi: None, packet: Bytes::new() },
        );
    }
    let indication = Gtpu::ErrorIndication { tunnel: tunnel("198.51.100.1", 0x995) };
    assert_eq!(sent_gtpu(&mut core), vec![(station, indication); 20]);
}

#[test]
fn an_error_indication_makes_its_ue_idle_so_that_it_is_paged() {
    for rat in BOTH {
        let mut core = attached(rat, USER_PLANE, &[]);
        gtpu_from(&mut core, USER_PLANE, Gtpu::ErrorIndication { tunnel: tunnel(USER_PLANE, 6) });
        assert!(downlink(&mut core).is_some());
        gtpu_from(&mut core, USER_PLANE, Gtpu::ErrorIndication { tunnel: tunnel(USER_PLANE, 5) });
        assert_eq!(downlink(&mut core), None);
        assert!(core.ap.iter().any(|it| matches!(it, Ap::UeContextReleaseCommand { .. })));
        assert!(matches!(core.ap.last(), Some(Ap::Paging { .. })));
    }
}

#[test]
fn a_path_switch_moves_the_ue_ends_the_old_path_and_gives_fresh_keys() {
    for rat in BOTH {
        let mut core = attached(rat, USER_PLANE, &[]);
        let (target, mut keys) = (tunnel("127.0.0.10", 77), Vec::new());
        let lowered = SecurityCapabilities { ciphering: 0x80, ..SecurityCapabilities::ALL };
        for (place, count, given) in [(1, 2, SecurityCapabilities::ALL), (2, 3, lowered)] {
            let before = downlink(&mut core).unwrap();
            let named = vec![moved(rat, 5, target), moved(rat, 9, target)];
            let Ap::PathSwitchRequestAcknowledge {
                ids,
                next_hop_chaining_count,
                next_hop,
                capabilities,
                released,
                ..
            } = switch(&mut core, place, named, given)
            else {
                panic!()
            };
            assert_eq!((ids, next_hop_chaining_count), (core.ids, count));
            assert_eq!(capabilities, (given == lowered).then_some(SecurityCapabilities::ALL));
            assert_eq!(released, [Failed { id: 9, cause: Cause::UnknownResourceId }]);
            assert_eq!(
                sent_gtpu(&mut core),
                [(before.address, Gtpu::EndMarker { teid: before.teid })]
            );
            assert_eq!(downlink(&mut core), Some(target));
            keys.push(next_hop);
        }
        assert_eq!(keys, [core.next_hop(2), core.next_hop(3)]);
        assert_eq!(core.outcomes(Procedure::Handover), (2, 0));
        core.go_idle();
        assert!(matches!(core.ap.last(), Some(Ap::UeContextReleaseCommand { .. })));
    }
}

#[test]
fn a_path_switch_to_a_forbidden_address_or_of_an_unknown_ue_is_refused() {
    for rat in BOTH {
        let mut core = attached(rat, USER_PLANE, &[]);
        for (known, why) in [(1, Cause::TransportResourceUnavailable), (2, Cause::UnknownCoreUeId)]
        {
            core.ids.core_ue_id = known;
            let answer = switch(
                &mut core,
                1,
                vec![moved(rat, 5, tunnel(STRANGER, 1))],
                SecurityCapabilities::ALL,
            );
            assert!(
                matches!(answer, Ap::PathSwitchRequestFailure { cause, .. } if cause == why),
                "{answer:?}"
            );
            assert_eq!(downlink(&mut core), None);
        }
        assert_eq!(core.outcomes(Procedure::Handover), (0, 2));
    }
}

#[test]
fn a_base_station_can_move_a_tunnel_but_only_to_an_allowed_address() {
    for rat in BOTH {
        let mut core = attached(rat, USER_PLANE, &[]);
        let second_node = tunnel("127.0.0.10", 77);
        for (target, counts) in [(second_node, (1, 0)), (tunnel(STRANGER, 1), (0, 1))] {
            core.send_ap(Ap::ResourceModifyIndication {
                ids: core.ids,
                moved: vec![moved(rat, 5, target)],
            });
            let Some(Ap::ResourceModifyConfirm { confirmed, failed, .. }) = core.ap.last() else {
                panic!()
            };
            assert_eq!((confirmed.len(), failed.len()), counts);
            let marker = (USER_PLANE.parse().unwrap(), Gtpu::EndMarker { teid: Teid(5) });
            assert_eq!(sent_gtpu(&mut core), vec![marker; counts.0]);
            assert_eq!(downlink(&mut core), Some(second_node));
        }
    }
}

#[test]
fn the_target_of_a_move_is_held_to_the_allowed_addresses_though_the_source_is_our_own() {
    for rat in BOTH {
        let mut core = Bench::attached(rat);
        let named = vec![moved(rat, 5, tunnel(STRANGER, 1))];
        let answer = switch(&mut core, 1, named, SecurityCapabilities::ALL);
        assert!(matches!(answer, Ap::PathSwitchRequestFailure { .. }), "{answer:?}");

        let mut core = Bench::attached(rat);
        let source = (core.ran, core.cell);
        core.go_outside(1);
        let (target, outside) = (core.set_up_cell(core.cell), (core.ran, core.cell));
        (core.ran, core.cell) = source;
        core.require_handover(target);
        (core.ran, core.cell) = outside;
        core.tunnel_address = Some(STRANGER.parse().unwrap());
        core.cell_sets_up_bearers();
        let [.., Ap::UeContextReleaseCommand { .. }, Ap::HandoverPreparationFailure { .. }] =
            core.ap[..]
        else {
            panic!("{:?}", core.ap.last())
        };
        assert_eq!(core.outcomes(Procedure::Handover), (0, 1));
        assert!(core.warned("203.0.113.9 is not in outside.allow"));
    }
}

#[test]
fn behind_nat_packets_go_to_the_address_of_the_association() {
    for rat in BOTH {
        let mut core = Bench::with(rat, |settings| settings.core.ran_behind_nat = true);
        core.go_outside(0);
        core.tunnel_address = Some(STRANGER.parse().unwrap());
        core.attach();
        assert_eq!(downlink(&mut core), Some(tunnel(STATION, 5)));
    }
}

#[test]
fn a_pdu_session_that_an_xn_target_left_out_comes_back_with_a_service_request() {
    let mut core = attached(Rat::Nr, USER_PLANE, &[]);
    let message = mayday_nas::SessionMessage::PduSessionEstablishmentRequest {
        pdn_type: None,
        ssc_mode: None,
        options: Default::default(),
    };
    let session = Box::new(mayday_nas::Session { id: 6, pti: 2, message });
    let request_type = Some(mayday_nas::RequestType::Emergency);
    core.send_nas(mayday_nas::Nas::UlNasTransport {
        request_type,
        s_nssai: None,
        dnn: None,
        session,
    });
    core.cell_sets_up_bearers();
    let kept = vec![moved(Rat::Nr, 6, tunnel(USER_PLANE, 66))];
    switch(&mut core, 1, kept, SecurityCapabilities::ALL);
    assert_eq!(downlink(&mut core), None);
    core.send_nas(core.nr_service_request());
    assert_eq!(core.outcomes(Procedure::ServiceRequest), (0, 0));
    core.cell_sets_up_bearers();
    assert_eq!(core.outcomes(Procedure::ServiceRequest), (1, 0));
    assert_eq!(downlink(&mut core), Some(tunnel(USER_PLANE, 5)));
}

#[test]
fn a_speech_bearer_that_the_cell_releases_ends_its_call() {
    let mut core = attached(Rat::Lte, USER_PLANE, &[]);
    core.request_speech();
    core.cell_sets_up_bearers();
    let released = vec![Failed { id: 6, cause: Cause::RadioResourcesNotAvailable }];
    core.send_ap(Ap::ResourceReleaseIndication { ids: core.ids, released });
    assert_eq!(core.rx, [mayday_rx::RxMessage::AbortSessionRequest {}]);
    assert!(downlink(&mut core).is_some());
}

#[test]
fn the_refusal_of_an_unknown_procedure_names_its_ue() {
    for (rat, procedure) in [(Rat::Lte, 61), (Rat::Nr, 58)] {
        let mut core = attached(rat, USER_PLANE, &[]);
        let mut bytes =
            Ap::UeContextReleaseComplete { ids: core.ids }.encode(rat).unwrap().to_vec();
        bytes[..3].copy_from_slice(&[0, procedure, Criticality::Reject as u8]);
        core.send(core.ran, Route::Signalling { cell: core.cell, rat }, bytes.into());
        let Some(Ap::ErrorIndication { ids, .. }) = core.ap.last() else {
            panic!("{:?}", core.ap.last())
        };
        assert_eq!(*ids, PartialIds::from(core.ids));
    }
}

#[test]
fn of_the_instances_that_share_a_base_station_only_its_home_answers_and_it_speaks_for_all() {
    for (rat, home) in BOTH.into_iter().flat_map(|rat| [(rat, 0), (rat, 1)]) {
        let mut core = Bench::new(rat);
        (core.ran, core.cell) = plan::outside_cell(0);
        let link =
            OutsideLink::new(USER_PLANE.parse().unwrap(), USER_PLANE.parse().unwrap(), 0..3, home);
        core.send(core.ran, Route::Socket, link.encode());
        core.ap.clear();
        core.set_up_cell(core.cell);
        core.send_ap(Ap::RanConfigurationUpdate { tracking_areas: vec![] });
        match &core.ap[..] {
            [Ap::SetupResponse { served, .. }, Ap::RanConfigurationUpdateAcknowledge {}] => {
                assert_eq!((home, served.len()), (0, 3))
            }
            other => assert_eq!((home, other), (1, &[][..])),
        }
        core.request_attach();
        core.answer_challenge();
    }
}
