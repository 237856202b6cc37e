//! Bytes that cannot be read are counted, answered as the standards say, and harm nobody else.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use mayday_ap::{Ap, Cause};
use mayday_common::settings::{CellSettings, UeSettings, Usim};
use mayday_common::{
    Address, CellId, Channel, Command, Counter, Driver, Envelope, Indication, Layer, Pace, Report,
    Role, Route, Run, Settings, Time, UeAction, UeId,
};
use mayday_nas::{Nas, cause};
use mayday_rrc::Rrc;
use mayday_security::Pdcp;
use mayday_sim::{Layout, Simulation};
use mayday_types::{Direction, EstablishmentCause, Rat};

use crate::run::factory;

const CALLER: UeId = UeId(0);
const STRANGER: UeId = UeId(1);
const CELL: CellId = CellId(1);

fn node(role: Role) -> Address {
    Address { role, instance: 0 }
}

/// A network whose one UE has just dialled.
fn network(rat: Rat, usim: Usim, seed: u64) -> Simulation {
    let mut settings = Settings::default();
    settings.cells.insert("A".into(), CellSettings { rat, ..CellSettings::default() });
    let mut network = Simulation::new(factory(), Layout::default());
    network
        .begin(Run {
            settings: Arc::new(settings),
            seed,
            pace: Pace::Skipping,
            start: Time(1),
            cause: Some(Box::default()),
        })
        .unwrap();
    let act = |action| Command::Ue { ue: CALLER, action };
    let add = Command::AddUe {
        ue: CALLER,
        settings: Arc::new(UeSettings { usim, ..UeSettings::default() }),
    };
    for command in [add, act(UeAction::SwitchOn), act(UeAction::Dial { number: "112".into() })] {
        network.command(node(Role::Ue), command, Some(Box::default())).unwrap();
    }
    network
}

fn run(network: &mut Simulation, seconds: u64) -> Vec<Report> {
    let reports = network.poll(network.now() + Duration::from_secs(seconds)).unwrap();
    reports.into_iter().map(|(_, report)| report).collect()
}

fn undecodable(network: &mut Simulation, role: Role) -> u64 {
    let statuses = network.status().unwrap();
    statuses
        .iter()
        .filter(|(node, _)| node.role == role)
        .map(|(_, it)| it.metrics.counter(Counter::Undecodable))
        .sum()
}

fn application_messages(reports: &[Report], rat: Rat) -> Vec<Ap> {
    let sent = reports.iter().filter_map(|report| match report {
        Report::Sighting(it) if it.layer == Layer::Ap(rat) => {
            Some(Ap::decode(rat, &it.bytes.0).unwrap())
        }
        _ => None,
    });
    sent.collect()
}

fn caller_was_heard(reports: &[Report]) -> bool {
    reports.contains(&Report::Indication { ue: CALLER, indication: Indication::SpeechHeard })
}

#[test]
fn unreadable_signalling_gets_an_error_indication_from_either_end() {
    for rat in [Rat::Lte, Rat::Nr] {
        for (from, to) in [(Role::Ran, Role::Core), (Role::Core, Role::Ran)] {
            let mut network = network(rat, Usim::None, 1);
            let garbage = Envelope {
                route: Route::Signalling { cell: CELL, rat },
                bytes: Bytes::from_static(&[0x00, 0x0c, 0x40, 0x7f, 1]),
            };
            network.inject(node(from), node(to), garbage);
            let reports = run(&mut network, 1);
            let is_answer = |message: &&Ap| {
                matches!(
                    message,
                    Ap::ErrorIndication { cause: Some(Cause::TransferSyntaxError), .. }
                )
            };
            assert_eq!(application_messages(&reports, rat).iter().filter(is_answer).count(), 1);
            assert_eq!(undecodable(&mut network, to), 1);
            assert!(caller_was_heard(&reports));
        }
    }
}

#[test]
fn unreadable_nas_gets_a_status_and_unreadable_rrc_gets_nothing() {
    let cases = [
        (Rat::Lte, &[0x07, 0x41, 0x76][..], cause::INVALID_MANDATORY_INFORMATION),
        (Rat::Lte, &[0x07, 0x7f], cause::MESSAGE_TYPE_NON_EXISTENT),
        (Rat::Nr, &[0x7e, 0x00, 0x41, 0x74], cause::INVALID_MANDATORY_INFORMATION),
    ];
    for (rat, nas, cause) in cases {
        let mut network = network(rat, Usim::None, 1);
        // The stranger's radio is at the UE host, which does not know it and drops the answers.
        let request = Rrc::SetupRequest {
            s_tmsi: None,
            random_value: Some(1),
            establishment_cause: EstablishmentCause::MoSignalling,
        };
        let complete = Rrc::SetupComplete {
            whole_s_tmsi: None,
            transaction: 0,
            selected_plmn: 1,
            registered_core: None,
            s_tmsi_part2: None,
            nas: Bytes::from_static(nas),
        };
        let complete =
            Pdcp::new(rat, Direction::Uplink).protect_signalling(1, &complete.encode(rat).unwrap());
        for (channel, bytes) in [
            (Channel::Ccch, Bytes::new()),
            (Channel::Ccch, request.encode(rat).unwrap()),
            (Channel::Srb(1), complete),
        ] {
            network.inject(
                node(Role::Ue),
                node(Role::Ran),
                Envelope { route: Route::Radio { cell: CELL, ue: STRANGER, channel }, bytes },
            );
        }
        let reports = run(&mut network, 1);
        let status = Nas::Status { cause }.encode(rat).unwrap();
        assert!(
            application_messages(&reports, rat)
                .iter()
                .any(|message| message.nas() == [status.clone()])
        );
        assert_eq!(
            (undecodable(&mut network, Role::Ran), undecodable(&mut network, Role::Core)),
            (1, 1)
        );
        assert!(caller_was_heard(&reports));
    }
}

#[test]
fn no_damaged_message_of_a_call_makes_a_node_panic() {
    let damaged = Rc::new(Cell::new(0));
    for seed in 0..150 {
        let mut random = fastrand::Rng::with_seed(seed);
        let rat = if random.bool() { Rat::Lte } else { Rat::Nr };
        let mut network = network(rat, if random.bool() { Usim::None } else { Usim::Valid }, seed);
        let damaged = Rc::clone(&damaged);
        network.intercept(move |_, message| {
            let mut bytes = message.envelope.bytes.to_vec();
            if random.u8(..16) == 0 && !bytes.is_empty() {
                let at = random.usize(..bytes.len());
                match random.u8(..3) {
                    0 => bytes.truncate(at),
                    1 => bytes[at] ^= 1 << random.u8(..8),
                    _ => bytes[at] = random.u8(..),
                }
                message.envelope.bytes = bytes.into();
                damaged.set(damaged.get() + 1);
            }
            true
        });
        run(&mut network, 60);
    }
    assert!(damaged.get() > 300);
}
