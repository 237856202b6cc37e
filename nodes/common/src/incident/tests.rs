use std::sync::Arc;

use bytes::Bytes;
use mayday_types::Rat;

use super::*;
use crate::{
    Address, CellId, Envelope, Input, Labelled, Machine, NoSpans, Node, Output, Role, Route, Seat,
    Shard, SpanIds, Trace, TraceContext,
};

/// Does the same for each input.
struct Doer(fn(&mut Cx<'_, u8>));

impl Node for Doer {
    type Timer = u8;

    fn handle(&mut self, _: Input, cx: &mut Cx<'_, u8>) {
        self.0(cx);
    }

    fn expire(&mut self, _: u8, _: &mut Cx<'_, u8>) {}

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

/// Has `work` done for a message from the first cell.
fn after(room: LogRoom, cause: TraceContext, work: fn(&mut Cx<'_, u8>)) -> Shard<Doer> {
    let address = Address { role: Role::Core, instance: 0 };
    let seat = Seat { address, position: 0, peers: 1, settings: Arc::default(), seed: 1 };
    let mut shard = Shard::new(Doer(work), seat, Box::new(NoSpans));
    shard.set_log_room(room);
    let route = Route::Signalling { cell: CellId(1), rat: Rat::Lte };
    let input = Input::Message { from: address, envelope: Envelope { route, bytes: Bytes::new() } };
    shard.handle(Time::default(), input, cause, &mut Output::default());
    shard
}

#[test]
fn a_failure_has_the_cell_of_its_input_and_the_trace_if_there_is_one() {
    let traced = |trace| Trace { parent: SpanIds { trace, span: [1; 8] }, ..Trace::default() };
    for (cause, trace_id) in
        [(None, None), (Some(traced([0; 16])), None), (Some(traced([7; 16])), Some([7; 16]))]
    {
        let fail = |cx: &mut Cx<'_, u8>| cx.failed(Procedure::Attach, Peer::Unknown, "UE", "no");
        let log = after(LogRoom::default(), cause.map(Box::new), fail).take_incidents();
        assert_eq!((&*log.first[0].cell, log.first[0].trace_id), ("A", trace_id));
    }
}

#[test]
fn with_no_room_in_the_log_all_is_counted_and_nothing_is_formatted() {
    let mut shard = after(LogRoom { incidents: 0, calls: 0 }, None, |cx| {
        let text = fmt::from_fn(|_| panic!("it was formatted"));
        cx.failed(Procedure::Attach, Peer::Unknown, &text, Labelled("refused", &text));
        let call = cx.call_answered(Duration::ZERO, || panic!("it was described"));
        cx.call_ended(call, EndedBy::Network, &text);
    });
    let expected = Incidents { left_out: 1, calls_left_out: 2, ..Incidents::default() };
    assert_eq!(shard.take_incidents(), expected);
    let metrics = shard.metrics();
    assert_eq!(Vec::from_iter(metrics.failures()), [(Procedure::Attach, "refused", 1)]);
    assert_eq!(metrics.counter(Counter::CallsAnswered), 1);
    assert_eq!(metrics.calls_ended(EndedBy::Network), 1);
}

#[test]
fn warnings_take_no_failures_place() {
    let mut shard = after(LogRoom::default(), None, |cx| {
        (0..30).for_each(|_| cx.warn("noise"));
        cx.failed(Procedure::Attach, Peer::Unknown, "UE", "no");
    });
    let log = shard.take_incidents();
    assert_eq!((log.first.last().unwrap().procedure, log.left_out), (Some(Procedure::Attach), 20));
}

#[test]
fn a_peers_text_stays_on_one_short_line() {
    assert_eq!(one_line("a\r\nb\u{1b}[2J\u{85}\u{2028}c"), "a  b [2J  c");
    assert_eq!(one_line("é".repeat(1000)).chars().count(), LONGEST_TEXT);
}
