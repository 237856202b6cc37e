use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use mayday_common::{
    Address, CellId, Command, Cx, Driver, Envelope, Factory, Input, Node, Pace, Report, Role,
    Route, Run, Shard, Time,
};
use mayday_types::Rat;

use crate::{Impairments, Layout, Simulation};

const UE: Address = Address { role: Role::Ue, instance: 0 };
const RAN: Address = Address { role: Role::Ran, instance: 0 };
const MINUTE: Duration = Duration::from_secs(60);

/// Reports every input. A command makes it send 100 numbered packets and 1 broadcast to the RAN,
/// and start a timer. It echoes Rx messages.
struct Toy;

impl Node for Toy {
    type Timer = u8;

    fn handle(&mut self, input: Input, cx: &mut Cx<'_, u8>) {
        let text = match input {
            Input::PeerUp(peer) => format!("up {peer}"),
            Input::PeerDown(peer) => format!("down {peer}"),
            Input::Message { from, envelope: Envelope { route: Route::Rx, bytes } } => {
                return cx.send(from, Route::Rx, bytes);
            }
            Input::Message { envelope, .. } => format!("{:03}", envelope.bytes[0]),
            Input::Command(_) => {
                (0..100).for_each(|number| cx.send(RAN, Route::Packet, vec![number].into()));
                let broadcast = Route::Broadcast { cell: CellId(1), rat: Rat::Lte, pci: 1 };
                cx.send(RAN, broadcast, vec![200].into());
                return cx.start(0, MINUTE);
            }
        };
        cx.report(Report::Warning { ue: None, text });
    }

    fn expire(&mut self, _: u8, cx: &mut Cx<'_, u8>) {
        cx.report(Report::Warning { ue: None, text: "expired".into() });
    }

    fn contexts(&self) -> Vec<(&'static str, usize)> {
        Vec::new()
    }

    fn is_ready(&self) -> bool {
        true
    }

    fn unfinished(&self) -> usize {
        0
    }
}

fn begun(layout: Layout, seed: u64) -> Simulation {
    let factory: Factory = Arc::new(|seat, spans| Box::new(Shard::new(Toy, seat, spans)));
    let mut network = Simulation::new(factory, layout);
    let run =
        Run { settings: Arc::default(), seed, pace: Pace::Skipping, start: Time(0), cause: None };
    network.begin(run).unwrap();
    network
}

/// A network whose UE host has just sent its burst.
fn bursting(seed: u64, prepare: impl FnOnce(&mut Simulation)) -> Simulation {
    let mut network = begun(Layout::default(), seed);
    network.settle(Time(0)).unwrap();
    prepare(&mut network);
    network.command(UE, Command::Drain, None).unwrap();
    network
}

fn heard(network: &mut Simulation, by: Address) -> Vec<String> {
    let reports = network.settle(Time(0) + 2 * MINUTE).unwrap().into_iter();
    let text = |(from, report)| match report {
        Report::Warning { text, .. } if from == by => Some(text),
        _ => None,
    };
    reports.filter_map(text).collect()
}

#[test]
fn every_instance_meets_every_instance_of_the_adjacent_roles() {
    let mut network = begun(Layout { ue: 2, core: 2, ..Layout::default() }, 1);
    assert_eq!(heard(&mut network, RAN), ["up core-0", "up core-1", "up ue-1", "up ue-0"]);
}

#[test]
fn delivery_takes_no_time_and_waits_are_skipped() {
    let mut network = bursting(1, |_| {});
    assert_eq!((heard(&mut network, RAN).len(), network.now()), (101, Time(0)));
    assert_eq!(heard(&mut network, UE), ["expired"]);
    assert_eq!(network.now(), Time(0) + MINUTE);
    assert_eq!((heard(&mut network, UE).len(), network.now()), (0, Time(0) + 2 * MINUTE));
}

#[test]
fn an_impaired_link_keeps_its_order_and_replays_from_the_seed() {
    let impairments = Impairments { loss: 0.2, duplication: 0.2, delay: Duration::from_secs(1) };
    let outcome = |seed| {
        let mut network = bursting(seed, |network| network.set_impairments(impairments));
        (heard(&mut network, RAN), network.now())
    };
    let (numbers, end) = outcome(1);
    let mut distinct = numbers.clone();
    distinct.dedup();
    assert!(numbers.is_sorted() && distinct.len() < numbers.len().min(101));
    assert!(Time(0) < end && end <= Time(0) + impairments.delay);
    assert_eq!(outcome(1), (numbers, end));
    assert_ne!(outcome(1), outcome(2));
}

#[test]
fn loss_spares_system_information_and_routes_that_were_not_chosen() {
    let total = Impairments { loss: 1.0, ..Impairments::default() };
    assert_eq!(heard(&mut bursting(1, |network| network.set_impairments(total)), RAN), ["200"]);
    let mut network = bursting(1, |network| {
        network.set_impairments(total);
        network.impair_only(|route| *route == Route::Rx);
    });
    assert_eq!(heard(&mut network, RAN).len(), 101);
}

#[test]
fn a_restart_loses_timers_and_messages_in_flight() {
    let mut network = bursting(1, |_| {});
    network.restart(UE);
    assert_eq!(heard(&mut network, RAN), ["down ue-0", "up ue-0"]);
    assert!(heard(&mut network, UE).is_empty());
}

#[test]
fn a_cut_link_carries_nothing_until_it_is_mended() {
    let mut network = bursting(1, |network| network.cut(UE, RAN));
    network.mend(RAN, UE);
    assert_eq!(heard(&mut network, RAN), ["down ue-0", "up ue-0"]);
    network.command(UE, Command::Drain, None).unwrap();
    assert_eq!(heard(&mut network, RAN).len(), 101);
}

#[test]
fn an_interceptor_drops_and_changes_messages() {
    let mut network = bursting(1, |network| {
        network.intercept(|_, message| {
            let number = message.envelope.bytes[0];
            message.envelope.bytes = vec![number + 1].into();
            number == 41
        });
    });
    assert_eq!(heard(&mut network, RAN), ["042"]);
}

#[test]
fn an_endless_exchange_is_an_error_and_not_a_hang() {
    let mut network = begun(Layout::default(), 1);
    network.inject(UE, RAN, Envelope { route: Route::Rx, bytes: Bytes::new() });
    assert!(network.settle(Time(0)).unwrap_err().0.contains("without end"));
}
