//! Other people's messages, fed in memory to our nodes as if they had come over SCTP.

mod real_base_stations;
mod real_cores;

use std::sync::Arc;

use bytes::Bytes;
use mayday_common::{
    Address, Envelope, Input, Machine, NoSpans, Node, Outgoing, Output, Report, Role, Route, Seat,
    Settings, Shard, Time,
};
use mayday_dissector::{RealMessage, dissect, real_messages};
use mayday_types::Rat;

/// One node, whose work is all traced.
struct Bench {
    machine: Box<dyn Machine>,
    reports: Vec<Report>,
}

impl Bench {
    fn new<N: Node>(role: Role, settings: &Settings, make: fn(&Seat) -> N) -> Self {
        let (address, settings) = (Address { role, instance: 0 }, Arc::new(settings.clone()));
        let seat = Seat { address, position: 0, peers: 1, settings, seed: 1 };
        let machine = Box::new(Shard::new(make(&seat), seat, Box::new(NoSpans)));
        Self { machine, reports: Vec::new() }
    }

    fn handle(&mut self, input: Input) -> Vec<Outgoing> {
        let mut output = Output::default();
        self.machine.handle(Time(0), input, Some(Box::default()), &mut output);
        self.reports.extend(output.reports.into_iter().map(|(_, report)| report));
        output.messages
    }

    fn receive(&mut self, from: Address, route: Route, bytes: impl Into<Bytes>) -> Vec<Outgoing> {
        self.handle(Input::Message { from, envelope: Envelope { route, bytes: bytes.into() } })
    }

    fn warnings(&self) -> Vec<&Report> {
        self.reports.iter().filter(|it| matches!(it, Report::Warning { .. })).collect()
    }
}

fn layer(rat: Rat) -> &'static str {
    if rat == Rat::Lte { "s1ap" } else { "ngap" }
}

fn rows(rat: Rat, source: &str, name: &str) -> Vec<RealMessage> {
    let mut rows = real_messages(layer(rat));
    rows.retain(|row| row.source.starts_with(source) && row.name == name);
    assert!(!rows.is_empty(), "{source} has no {name}");
    rows
}

/// For each message, tshark's summary and then the values of `fields`. None may be malformed.
fn as_tshark_reads(rat: Rat, messages: &[Bytes], fields: &[&str]) -> Vec<String> {
    let fields = [&["_ws.col.Info"], fields].concat();
    let frames = dissect(messages.iter().map(|bytes| (layer(rat), bytes)), &fields);
    let line = |frame: &mayday_dissector::Frame| {
        assert!(frame.errors.is_empty(), "{frame:?}");
        let values = fields.iter().map(|field| frame.get(field));
        values.filter(|value| !value.is_empty()).collect::<Vec<_>>().join(" | ")
    };
    frames.iter().map(line).collect()
}
