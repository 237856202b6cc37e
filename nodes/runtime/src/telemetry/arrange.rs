//! Turns the nodes' chains of cause and effect into a trace that reads as a call flow.
//!
//! A node's span is the child of the one that caused it, and ends as soon as its input is handled.
//! Left so, a call is one chain dozens of spans deep, and Jaeger takes each child that starts
//! after its parent's end for clock skew.

use std::collections::HashMap;
use std::mem;

use opentelemetry_proto::tonic::common::v1::{AnyValue, KeyValue, any_value::Value};
use opentelemetry_proto::tonic::trace::v1::span::{Link, SpanKind};
use opentelemetry_proto::tonic::trace::v1::status::StatusCode;

use super::{ResourceSpans, Service, Span, merge, procedures};

/// What the RAN and the gateway call a packet, as they do not look into it.
const PACKET: &str = "IpPacket";
const IDENTITIES: [&str; 2] = ["imei", "imsi"];

/// Adds procedure spans, and makes each span last until all those under it have ended. Give it
/// whole traces, once. A span that it moves from under its cause keeps a link to it.
pub fn arrange(services: &mut Vec<ResourceSpans>) {
    let mut all = Vec::new();
    merge(&mut all, Service::Orchestrator.without_spans());
    mem::take(services).into_iter().for_each(|service| merge(&mut all, service));
    let mut tree = Tree::take_from(&mut all);
    tree.share_identities();
    tree.align_clocks();
    tree.add_procedures(&tree.payloads());
    tree.enclose_children();
    for Entry { service, span, .. } in tree.0 {
        all[service].scope_spans[0].spans.push(span);
    }
    all.retain(|service| service.scope_spans.iter().any(|scope| !scope.spans.is_empty()));
    *services = all;
}

struct Entry {
    span: Span,
    /// The orchestrator is 0.
    service: usize,
    parent: Option<usize>,
}

struct Tree(Vec<Entry>);

impl Tree {
    fn take_from(services: &mut [ResourceSpans]) -> Self {
        let mut entries = Vec::new();
        for (service, spans) in services.iter_mut().enumerate() {
            let spans = spans.scope_spans.iter_mut().flat_map(|scope| mem::take(&mut scope.spans));
            entries.extend(spans.map(|span| Entry { span, service, parent: None }));
        }
        let ids = entries.iter().map(|entry| entry.span.span_id.clone());
        let places: HashMap<_, _> = ids.zip(0..).collect();
        for entry in &mut entries {
            entry.parent = places.get(&entry.span.parent_span_id).copied();
        }
        Self(entries)
    }

    fn children(&self) -> Vec<Vec<usize>> {
        let mut children = vec![Vec::new(); self.0.len()];
        for (at, entry) in self.0.iter().enumerate() {
            entry.parent.into_iter().for_each(|parent| children[parent].push(at));
        }
        children
    }

    /// Each span with a parent, after that parent. No recursion: a long call is a long chain.
    fn downwards(&self) -> Vec<(usize, usize)> {
        let (children, mut order) = (self.children(), Vec::new());
        let mut waiting: Vec<_> =
            (0..self.0.len()).filter(|&at| self.0[at].parent.is_none()).collect();
        while let Some(parent) = waiting.pop() {
            order.extend(children[parent].iter().map(|&child| (parent, child)));
            waiting.extend(&children[parent]);
        }
        order
    }

    /// Jaeger searches in one service at a time, and the RAN never learns an IMEI.
    fn share_identities(&mut self) {
        let owner = |span: &Span| Some((span.trace_id.clone(), ue(span)?));
        for key in IDENTITIES {
            let spans = self.0.iter().map(|entry| &entry.span);
            let known: HashMap<_, _> =
                spans.filter_map(|span| Some((owner(span)?, tag(span, key)?.clone()))).collect();
            for Entry { span, .. } in self.0.iter_mut().filter(|it| tag(&it.span, key).is_none()) {
                let identity = owner(span).and_then(|owner| known.get(&owner));
                span.attributes.extend(identity.cloned());
            }
        }
    }

    /// Where hosts' clocks differ, an effect must still not start before its cause.
    fn align_clocks(&mut self) {
        for (parent, child) in self.downwards() {
            let earliest = self.0[parent].span.start_time_unix_nano;
            let span = &mut self.0[child].span;
            let behind = earliest.saturating_sub(span.start_time_unix_nano);
            span.start_time_unix_nano += behind;
            span.end_time_unix_nano = span.end_time_unix_nano.saturating_add(behind);
        }
    }

    /// For each span, the one that names its message: for a packet, that of its last hop.
    fn payloads(&self) -> Vec<usize> {
        let (children, mut payloads) = (self.children(), Vec::from_iter(0..self.0.len()));
        for (parent, child) in self.downwards().into_iter().rev() {
            if self.0[parent].span.name == PACKET && children[parent].len() == 1 {
                payloads[parent] = payloads[child];
            }
        }
        payloads
    }

    fn add_procedures(&mut self, payloads: &[usize]) {
        // For each span, the step or root that set it off, and the procedure that it is part of.
        let mut holders = Vec::from_iter(0..self.0.len());
        let mut within: Vec<Option<usize>> = vec![None; self.0.len()];
        let steps: Vec<_> = (0..self.0.len()).filter(|&at| self.0[at].service == 0).collect();
        let mut gathered = HashMap::new();
        for (parent, at) in self.downwards() {
            if self.0[at].service == 0 {
                continue;
            }
            (holders[at], within[at]) = (holders[parent], within[parent]);
            let message = self.0[payloads[at]].span.name.clone();
            if self.outlives_step(at, holders[at]) || procedures::stands_apart(&message) {
                holders[at] = self.step_during(at, &steps).unwrap_or(holders[at]);
                within[at] = None;
                self.move_under(holders[at], at);
            }
            match procedures::begun_by(&message) {
                Some(name) if within[at].is_some_and(|it| self.0[it].span.name == name) => {}
                Some(name) => {
                    let holder = holders[at];
                    let one = (!procedures::gathers(name)).then_some(at);
                    let procedure = *gathered
                        .entry((holder, name, ue(&self.0[at].span), one))
                        .or_insert_with(|| self.add_procedure(name, holder, at));
                    self.move_under(procedure, at);
                    within[at] = Some(procedure);
                }
                None => {}
            }
            if payloads[at] != at && message != PACKET {
                self.0[at].span.name = format!("{PACKET} ({message})");
            }
            if let Some(procedure) = within[at] {
                self.describe(procedure, at);
            }
        }
    }

    fn add_procedure(&mut self, name: &str, holder: usize, first: usize) -> usize {
        let first = &self.0[first].span;
        let span = Span {
            trace_id: first.trace_id.clone(),
            span_id: fastrand::u64(1..).to_be_bytes().into(),
            parent_span_id: self.0[holder].span.span_id.clone(),
            name: name.to_owned(),
            kind: SpanKind::Internal.into(),
            start_time_unix_nano: first.start_time_unix_nano,
            end_time_unix_nano: first.end_time_unix_nano,
            attributes: vec![pair("procedure", Value::StringValue(name.to_owned()))],
            ..Span::default()
        };
        self.0.push(Entry { span, service: 0, parent: Some(holder) });
        self.0.len() - 1
    }

    /// A procedure has the UE and cell of its first messages, and the first error of any.
    fn describe(&mut self, procedure: usize, member: usize) {
        let Ok([procedure, member]) = self.0.get_disjoint_mut([procedure, member]) else { return };
        let (procedure, member) = (&mut procedure.span, &member.span);
        if ue(member).is_some() {
            for key in IDENTITIES.into_iter().chain(["ue", "cell"]) {
                let missing = tag(member, key).filter(|_| tag(procedure, key).is_none());
                procedure.attributes.extend(missing.cloned());
            }
        }
        if procedure.status.is_none() {
            procedure.status = member.status.clone().filter(|it| it.code() == StatusCode::Error);
        }
    }

    fn outlives_step(&self, at: usize, holder: usize) -> bool {
        let (span, holder) = (&self.0[at].span, &self.0[holder]);
        holder.service == 0 && span.start_time_unix_nano > holder.span.end_time_unix_nano
    }

    /// The innermost step that was under way when a span started.
    fn step_during(&self, at: usize, steps: &[usize]) -> Option<usize> {
        let Span { trace_id, start_time_unix_nano: time, .. } = &self.0[at].span;
        let during = steps.iter().map(|&step| (step, &self.0[step].span)).filter(|(_, step)| {
            step.trace_id == *trace_id
                && (step.start_time_unix_nano..=step.end_time_unix_nano).contains(time)
        });
        during.min_by_key(|(_, step)| duration(step)).map(|(step, _)| step)
    }

    fn move_under(&mut self, parent: usize, at: usize) {
        let id = self.0[parent].span.span_id.clone();
        let by_node = self.0[at].parent.is_some_and(|it| it != parent && self.0[it].service != 0);
        let entry = &mut self.0[at];
        let span_id = mem::replace(&mut entry.span.parent_span_id, id);
        entry.parent = Some(parent);
        if by_node {
            let trace_id = entry.span.trace_id.clone();
            entry.span.links.push(Link { trace_id, span_id, ..Link::default() });
        }
    }

    fn enclose_children(&mut self) {
        for Entry { span, .. } in self.0.iter_mut().filter(|entry| entry.service != 0) {
            let microseconds = (duration(span) / 1_000).cast_signed();
            span.attributes.push(pair("handling_us", Value::IntValue(microseconds)));
        }
        // Jaeger warns of a span that takes no time.
        for Entry { span, .. } in &mut self.0 {
            let earliest = span.start_time_unix_nano.saturating_add(1_000);
            span.end_time_unix_nano = span.end_time_unix_nano.max(earliest);
        }
        for (parent, child) in self.downwards().into_iter().rev() {
            let Span { start_time_unix_nano: start, end_time_unix_nano: end, .. } =
                self.0[child].span;
            let parent = &mut self.0[parent].span;
            parent.start_time_unix_nano = parent.start_time_unix_nano.min(start);
            parent.end_time_unix_nano = parent.end_time_unix_nano.max(end);
        }
        // Jaeger rounds a start and a duration down, each to microseconds. Their sum could then
        // put a parent's end before its child's.
        for Entry { span, .. } in &mut self.0 {
            span.start_time_unix_nano -= span.start_time_unix_nano % 1_000;
            span.end_time_unix_nano -= span.end_time_unix_nano % 1_000;
        }
    }
}

fn duration(span: &Span) -> u64 {
    span.end_time_unix_nano.saturating_sub(span.start_time_unix_nano)
}

fn tag<'a>(span: &'a Span, key: &str) -> Option<&'a KeyValue> {
    span.attributes.iter().find(|pair| pair.key == key)
}

fn ue(span: &Span) -> Option<i64> {
    match tag(span, "ue")?.value.as_ref()?.value {
        Some(Value::IntValue(ue)) => Some(ue),
        _ => None,
    }
}

pub(super) fn pair(key: &str, value: Value) -> KeyValue {
    let value = Some(AnyValue { value: Some(value) });
    KeyValue { key: key.to_owned(), value, ..KeyValue::default() }
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, SystemTime};

    use mayday_common::{Role, SpanIds};

    use super::*;
    use crate::telemetry::{Collector, each_span};

    /// Spans as name, parent, start and end in milliseconds. Those named `Step` are steps.
    fn arranged(spans: &[(&str, Option<usize>, u64, u64)]) -> Vec<Span> {
        let at = |ms| SystemTime::UNIX_EPOCH + Duration::from_millis(ms);
        let (collector, mut ids) = (Collector::new(), Vec::<SpanIds>::new());
        for &(name, parent, start, end) in spans {
            let node = Service::node(Role::Core, 0);
            let service = if name.starts_with("Step") { Service::Orchestrator } else { node };
            let mut span = collector.open_at(service, name, parent.map(|it| ids[it]), at(start));
            if name.ends_with("Reject") {
                span.fail("refused");
            }
            ids.push(span.ids());
            span.end_at(at(end));
        }
        let mut services = collector.take();
        arrange(&mut services);
        each_span(&services).cloned().collect()
    }

    fn outline(spans: &[Span], parent: &[u8]) -> String {
        let mut children: Vec<_> = spans.iter().filter(|it| it.parent_span_id == parent).collect();
        children.sort_by_key(|span| span.start_time_unix_nano);
        let line = |span: &&Span| {
            let [start, end] =
                [span.start_time_unix_nano, span.end_time_unix_nano].map(|ns| ns / 1_000_000);
            let inside = outline(spans, &span.span_id);
            format!("{} {start}-{end} [{inside}]", span.name).replace(" []", "")
        };
        children.iter().map(line).collect::<Vec<_>>().join(", ")
    }

    #[test]
    fn a_procedure_encloses_its_messages_and_a_late_timer_goes_to_the_step_that_waited() {
        let spans = arranged(&[
            ("Steps", None, 0, 30),
            ("Step 1", Some(0), 0, 10),
            ("Step 2", Some(0), 10, 30),
            ("AttachRequest", Some(1), 1, 2),
            ("AttachAccept", Some(3), 3, 4),
            ("IpPacket", Some(4), 5, 6),
            ("INVITE", Some(5), 7, 8),
            ("T3412 expires", Some(4), 20, 21),
        ]);
        assert_eq!(
            outline(&spans, &[]),
            "Steps 0-30 [Step 1 0-10 [Attach 1-4 [AttachRequest 1-4 [AttachAccept 3-4]], \
             Call set-up 5-8 [IpPacket (INVITE) 5-8 [INVITE 7-8]]], \
             Step 2 10-30 [T3412 expires 20-21]]"
        );
        let named = |name| spans.iter().find(|span| span.name == name).unwrap();
        assert_eq!(named("T3412 expires").links[0].span_id, named("AttachAccept").span_id);
        let handling = pair("handling_us", Value::IntValue(1_000));
        assert_eq!(tag(named("AttachRequest"), "handling_us"), Some(&handling));
    }

    #[test]
    fn a_procedure_fails_with_its_message_and_no_effect_starts_before_its_cause() {
        let spans = arranged(&[
            ("SwitchOn", None, 10, 11),
            ("AttachRequest", Some(0), 12, 13),
            ("AttachReject", Some(1), 2, 5),
        ]);
        assert_eq!(
            outline(&spans, &[]),
            "SwitchOn 10-15 [Attach 12-15 [AttachRequest 12-15 [AttachReject 12-15]]]"
        );
        let attach = spans.iter().find(|span| span.name == "Attach").unwrap();
        assert_eq!(attach.status.as_ref().unwrap().message, "refused");
    }

    #[test]
    fn no_span_is_shorter_than_a_microsecond() {
        let span =
            Span { start_time_unix_nano: 5_100, end_time_unix_nano: 5_400, ..Span::default() };
        let mut tree = Tree(vec![Entry { span, service: 0, parent: None }]);
        tree.enclose_children();
        assert_eq!(duration(&tree.0[0].span), 1_000);
    }
}
