//! Arranges traces that are still going on, a part at a time, so that they can be exported early.
//!
//! A span that has been exported cannot be made longer. So a trace's root is held back until the
//! end, and a span whose cause left in an earlier part goes under that root, with a link to it.

use std::collections::{HashMap, HashSet};
use std::mem;
use std::time::{Duration, Instant};

use opentelemetry_proto::tonic::trace::v1::span::Link;

use super::{ResourceSpans, Span, arrange, merge};

/// A trace that has had no span for so long is between two procedures.
const QUIET: Duration = Duration::from_secs(1);
/// One that is never quiet, as in speech, is cut when its oldest span has waited so long.
const LONGEST_WAIT: Duration = Duration::from_secs(5);

/// A span, and the place of its service in [`Instalments::services`].
type Placed = (usize, Span);

/// Takes the nodes' spans as they come, and gives them back arranged, as [`arrange`] does for whole
/// traces. All that it gives, put together, are whole traces with each span once.
#[derive(Default)]
pub struct Instalments {
    /// Each with no span in it.
    services: Vec<ResourceSpans>,
    traces: Vec<OpenTrace>,
    places: HashMap<Vec<u8>, usize>,
}

#[derive(Default)]
struct OpenTrace {
    root: Option<Placed>,
    waiting: Vec<Placed>,
    /// When the first and the last of the waiting spans came.
    came: Option<(Instant, Instant)>,
    given: HashSet<Vec<u8>>,
    /// Until when the root must last, to enclose the parts that were given.
    end: u64,
}

impl Instalments {
    /// Adds spans that have come at `now`.
    pub fn add(&mut self, spans: Vec<ResourceSpans>, now: Instant) {
        let mut merged = Vec::new();
        spans.into_iter().for_each(|more| merge(&mut merged, more));
        for mut service in merged {
            let scopes = service.scope_spans.iter_mut();
            let spans = Vec::from_iter(scopes.flat_map(|scope| mem::take(&mut scope.spans)));
            service.scope_spans.truncate(1);
            let place = self.services.iter().position(|it| *it == service).unwrap_or_else(|| {
                self.services.push(service);
                self.services.len() - 1
            });
            for span in spans {
                let at = *self.places.entry(span.trace_id.clone()).or_insert_with(|| {
                    self.traces.push(OpenTrace::default());
                    self.traces.len() - 1
                });
                let trace = &mut self.traces[at];
                trace.came = Some((trace.came.map_or(now, |(first, _)| first), now));
                match trace.root {
                    None if span.parent_span_id.is_empty() => trace.root = Some((place, span)),
                    _ => trace.waiting.push((place, span)),
                }
            }
        }
    }

    /// The next part of each trace that has paused, or has waited long enough.
    pub fn take_due(&mut self, now: Instant) -> Vec<ResourceSpans> {
        let is_due = |(first, last)| now - last >= QUIET || now - first >= LONGEST_WAIT;
        let mut all = Vec::new();
        for trace in self.traces.iter_mut().filter(|trace| trace.came.is_some_and(is_due)) {
            let ready = trace.take_connected();
            trace.came = None;
            trace.give(ready, false, &self.services, &mut all);
        }
        all
    }

    /// All that is left, with the roots.
    pub fn finish(self) -> Vec<ResourceSpans> {
        let mut all = Vec::new();
        for mut trace in self.traces {
            let rest = mem::take(&mut trace.waiting);
            trace.give(rest, true, &self.services, &mut all);
        }
        all
    }
}

impl OpenTrace {
    /// Each node reports by itself, so an effect can come before its cause, and must wait for it.
    fn take_connected(&mut self) -> Vec<Placed> {
        let Some((_, root)) = &self.root else { return Vec::new() };
        let (mut ready, mut by_parent) = (Vec::new(), HashMap::<_, Vec<_>>::new());
        for placed in mem::take(&mut self.waiting) {
            let parent = &placed.1.parent_span_id;
            match *parent == root.span_id || self.given.contains(parent) {
                true => ready.push(placed),
                false => by_parent.entry(parent.clone()).or_default().push(placed),
            }
        }
        let mut next = 0;
        while let Some((_, span)) = ready.get(next) {
            ready.extend(by_parent.remove(&span.span_id).unwrap_or_default());
            next += 1;
        }
        self.waiting.extend(by_parent.into_values().flatten());
        ready
    }

    fn give(
        &mut self,
        mut spans: Vec<Placed>,
        is_last: bool,
        services: &[ResourceSpans],
        all: &mut Vec<ResourceSpans>,
    ) {
        let root_id = self.root.as_ref().map(|(_, root)| root.span_id.clone()).unwrap_or_default();
        for (_, span) in spans.iter_mut().filter(|it| self.given.contains(&it.1.parent_span_id)) {
            let span_id = mem::replace(&mut span.parent_span_id, root_id.clone());
            span.links.push(Link { trace_id: span.trace_id.clone(), span_id, ..Link::default() });
        }
        self.given.extend(spans.iter().map(|(_, span)| span.span_id.clone()));
        let mut part = services.to_vec();
        for (place, span) in self.root.clone().into_iter().chain(spans) {
            part[place].scope_spans[0].spans.push(span);
        }
        arrange(&mut part);
        for mut service in part {
            let spans = &mut service.scope_spans[0].spans;
            spans.retain_mut(|span| {
                if span.span_id == root_id {
                    self.end = self.end.max(span.end_time_unix_nano);
                    span.end_time_unix_nano = self.end;
                }
                is_last || span.span_id != root_id
            });
            if !spans.is_empty() {
                merge(all, service);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::SystemTime;

    use mayday_common::Role;

    use super::*;
    use crate::telemetry::{Collector, Service, each_span};

    #[test]
    fn the_parts_come_while_a_trace_goes_on_and_make_one_tree_in_which_parents_enclose() {
        let (collector, began) = (Collector::new(), Instant::now());
        let span = |role, name: &str, parent, second| {
            let at = SystemTime::UNIX_EPOCH + Duration::from_secs(second);
            let span = collector.open_at(Service::node(role, 0), name, parent, at);
            let ids = span.ids();
            span.end_at(at);
            (Some(ids), collector.take())
        };
        let (root, switch_on) = span(Role::Ue, "SwitchOn", None, 1);
        let (request, attach) = span(Role::Core, "AttachRequest", root, 2);
        let (late, hang_up) = span(Role::Ue, "HangUp", request, 9);
        let (_, bye) = span(Role::Ims, "BYE", late, 10);
        let names = |spans: &[ResourceSpans]| {
            let mut names = Vec::from_iter(each_span(spans).map(|span| span.name.clone()));
            names.sort();
            names
        };

        let mut instalments = Instalments::default();
        instalments.add([switch_on, attach, bye].concat(), began);
        assert!(instalments.take_due(began + QUIET / 2).is_empty());
        let first = instalments.take_due(began + QUIET);
        assert_eq!(names(&first), ["Attach", "AttachRequest"]);
        instalments.add(hang_up, began + QUIET);
        instalments.add(span(Role::Ue, "Input", root, 3).1, began + QUIET + LONGEST_WAIT);
        let second = instalments.take_due(began + QUIET + LONGEST_WAIT);
        assert_eq!(names(&second), ["BYE", "Call release", "HangUp", "Input"]);
        let last = instalments.finish();
        assert_eq!(names(&last), ["SwitchOn"]);

        let all = [first, second, last].concat();
        for child in each_span(&all).filter(|span| span.name != "SwitchOn") {
            let parent = each_span(&all).find(|it| it.span_id == child.parent_span_id).unwrap();
            assert!(parent.end_time_unix_nano >= child.end_time_unix_nano, "{}", child.name);
        }
        let moved = each_span(&all).find(|span| span.name == "HangUp").unwrap();
        assert_eq!(moved.links[0].span_id, request.unwrap().span);
    }
}
