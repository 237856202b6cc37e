//! The spans of a scenario, its steps and its included procedures.

use std::collections::{BTreeMap, BTreeSet};
use std::time::SystemTime;

use mayday_common::{SpanIds, Trace, TraceContext};
use mayday_runtime::telemetry::{Collector, OpenSpan, ResourceSpans, Service, arrange, each_span};

use crate::judge::{Judge, Verdict};
use crate::scenario::{Kind, Order, Scenario};

const SCENARIO: &str = "scenario";

pub struct StepSpans<'a> {
    scenario: &'a Scenario,
    collector: Option<&'a Collector>,
    open: BTreeMap<usize, OpenSpan>,
    closed: BTreeSet<usize>,
    /// For each group, how many of its first steps are over, and need no second look.
    over: Vec<usize>,
    /// When the last step ended, which is when the next began to wait.
    since: SystemTime,
}

impl<'a> StepSpans<'a> {
    pub fn new(scenario: &'a Scenario, collector: Option<&'a Collector>) -> Self {
        Self {
            scenario,
            collector,
            open: BTreeMap::new(),
            closed: BTreeSet::new(),
            over: vec![0; scenario.steps.len()],
            since: SystemTime::now(),
        }
    }

    /// With no collector the work is still traced, so that the nodes report their messages.
    pub fn cause(&mut self, step: usize) -> TraceContext {
        let parent = self.open(step).unwrap_or_default();
        Some(Box::new(Trace { parent, ..Trace::default() }))
    }

    /// The span of the step, or of the nearest group around it that has one.
    fn open(&mut self, at: usize) -> Option<SpanIds> {
        if let Some(span) = self.open.get(&at) {
            return Some(span.ids());
        }
        let (collector, step) = (self.collector?, &self.scenario.steps[at]);
        let parent = step.parent.and_then(|parent| self.open(parent));
        let name = match (&step.id, &step.kind) {
            _ if at == Scenario::ROOT => self.scenario.name.clone(),
            _ if self.closed.contains(&at) => return parent,
            (Some(id), _) => format!("Step {id}: {}", step.title),
            (None, Kind::Group(..)) if step.procedure.is_none() => return parent,
            (None, _) => step.title.clone(),
        };
        let mut span = collector.open_at(Service::Orchestrator, name, parent, self.since);
        span.tag(SCENARIO, &self.scenario.name);
        step.id.iter().for_each(|_| span.tag("step", self.scenario.full_id(at)));
        step.procedure.iter().for_each(|procedure| span.tag("procedure", procedure));
        Some(self.open.entry(at).or_insert(span).ids())
    }

    /// Ends the spans of the steps that have their verdict. The one `acting` is only beginning.
    pub fn close_finished(&mut self, judge: &Judge<'_>, acting: Option<usize>) {
        if self.collector.is_none() {
            return;
        }
        let busy: Vec<_> = self.scenario.ancestry(acting.unwrap_or(Scenario::ROOT)).collect();
        self.close_inside(Scenario::ROOT, judge, &busy);
    }

    /// Whether every step of the group is over.
    fn close_inside(&mut self, group: usize, judge: &Judge<'_>, busy: &[usize]) -> bool {
        let Kind::Group(order, steps) = &self.scenario.steps[group].kind else { return true };
        for (position, &at) in steps.iter().enumerate().skip(self.over[group]) {
            let is_over = self.closed.contains(&at) || self.close_if_over(at, judge, busy);
            if is_over && position == self.over[group] {
                self.over[group] += 1;
            } else if !is_over && *order == Order::Sequence && !judge.has_begun(at) {
                break;
            }
        }
        self.over[group] == steps.len()
    }

    fn close_if_over(&mut self, at: usize, judge: &Judge<'_>, busy: &[usize]) -> bool {
        let is_over = self.close_inside(at, judge, busy) || judge.failure().is_some();
        let verdict =
            if is_over && !busy.contains(&at) { judge.verdict(at) } else { Verdict::NotRun };
        let was_played = matches!(verdict, Verdict::Pass | Verdict::Fail)
            || (verdict == Verdict::NotJudged && self.open.contains_key(&at));
        if was_played {
            self.open(at);
            self.closed.insert(at);
            if let Some(mut span) = self.open.remove(&at) {
                span.tag("verdict", verdict);
                judge.failure().filter(|_| verdict == Verdict::Fail).inspect(|why| span.fail(why));
            }
            self.since = SystemTime::now();
        }
        verdict != Verdict::NotRun
    }

    /// Gives the trace's id.
    pub fn finish(mut self, judge: &Judge<'_>, error: Option<&str>) -> Option<String> {
        self.close_finished(judge, None);
        let mut root = self.open.remove(&Scenario::ROOT)?;
        self.open.clear();
        let failure = judge.failure().map(ToString::to_string);
        root.tag("verdict", if error.is_some() { Verdict::Error } else { judge.overall() });
        root.tag("judged", judge.coverage());
        error.or(failure.as_deref()).inspect(|why| root.fail(why));
        Some(hex::encode(root.ids().trace))
    }
}

/// Arranges a scenario's spans, and gives them all the `scenario` attribute, to search them by.
pub fn name_scenario(spans: &mut Vec<ResourceSpans>) {
    arrange(spans);
    let attributes = each_span(spans).flat_map(|span| &span.attributes);
    let Some(name) = attributes.into_iter().find(|pair| pair.key == SCENARIO).cloned() else {
        return;
    };
    let scopes = spans.iter_mut().flat_map(|service| &mut service.scope_spans);
    for span in scopes.flat_map(|scope| &mut scope.spans) {
        if !span.attributes.contains(&name) {
            span.attributes.push(name.clone());
        }
    }
}
