//! The part of an included file that `steps: 7-16` picks.

use std::ops::Range;

use super::draft::Draft;
use crate::input::{Mistake, Node};

/// A step's id, the positions in written order of it and the steps inside it, and how many groups
/// with an id are around it.
type Span<'a> = (&'a str, Range<usize>, usize);

pub fn select(mut steps: Vec<Draft>, range: &Node) -> Result<Vec<Draft>, Mistake> {
    let wanted = positions(&steps, range)?;
    keep(&mut steps, &mut 0, &wanted);
    Ok(steps)
}

/// Keeps the steps outside the range, for a report to show that they were not judged.
pub fn leave_out_others(steps: &mut [Draft], range: &Node) -> Result<(), Mistake> {
    fn mark(steps: &mut [Draft], next: &mut usize, wanted: &Range<usize>, is_counted: bool) {
        for step in steps {
            let is_open = inner(step).is_some();
            match &mut step.group {
                Some((_, inside)) => mark(inside, next, wanted, is_counted && is_open),
                None => step.is_left_out = !wanted.contains(next),
            }
            *next += usize::from(is_counted && !is_open);
        }
    }
    positions(steps, range).map(|wanted| mark(steps, &mut 0, &wanted, true))
}

fn positions(steps: &[Draft], range: &Node) -> Result<Range<usize>, Mistake> {
    let (mut spans, mut total) = (Vec::new(), 0);
    number(steps, &mut total, 0, &mut spans);
    let (first, last) = ends(range.text()?.trim(), &spans);
    let with_id = |id: &str| {
        let named = || spans.iter().filter(|span| span.0 == id);
        let outermost = named().map(|span| span.2).min();
        let found: Vec<_> =
            named().filter(|span| Some(span.2) == outermost).map(|span| &span.1).collect();
        // Neighbours with one id are the forms of one step under different conditions.
        if found.windows(2).any(|pair| pair[0].end < pair[1].start) {
            let cause = "names steps in more than one place; give one of them another id";
            return Err(range.place.mistake(format_args!("the id `{id}` {cause}")));
        }
        match (found.first(), found.last()) {
            (Some(first), Some(last)) => Ok(first.start..last.end),
            _ if id.is_empty() => Ok(0..total),
            _ => Err(range.place.unknown("step", id, spans.iter().map(|span| span.0))),
        }
    };
    let wanted = with_id(first)?.start..with_id(last)?.end;
    if wanted.is_empty() {
        return Err(range.place.mistake(format_args!("step {last} comes before step {first}")));
    }
    Ok(wanted)
}

/// An id can have a hyphen of its own, so the range is cut where both halves are ids.
fn ends<'a>(range: &'a str, spans: &[Span<'_>]) -> (&'a str, &'a str) {
    let is_id = |id: &str| spans.iter().any(|span| span.0 == id);
    let cut = |(at, mark): (usize, &str)| (range[..at].trim(), range[at + mark.len()..].trim());
    let mut cuts = range.match_indices("..").chain(range.match_indices('-')).map(cut);
    if is_id(range) {
        return (range, range);
    }
    let best = cuts.clone().find(|(first, last)| is_id(first) && is_id(last));
    best.or(cuts.next()).unwrap_or((range, range))
}

/// The ids inside an include that has one of its own are another file's.
fn inner(step: &Draft) -> Option<&[Draft]> {
    let is_closed = step.included.is_some() && step.id().is_some();
    step.group.as_ref().filter(|_| !is_closed).map(|(_, steps)| &steps[..])
}

fn number<'a>(steps: &'a [Draft], next: &mut usize, depth: usize, spans: &mut Vec<Span<'a>>) {
    for step in steps {
        let start = *next;
        match inner(step) {
            Some(inside) => number(inside, next, depth + usize::from(step.id().is_some()), spans),
            None => *next += 1,
        }
        spans.extend(step.id().map(|id| (id, start..*next, depth)));
    }
}

fn keep(steps: &mut Vec<Draft>, next: &mut usize, wanted: &Range<usize>) {
    steps.retain_mut(|step| {
        let is_open = inner(step).is_some();
        if let Some((_, inside)) = step.group.as_mut().filter(|_| is_open) {
            keep(inside, next, wanted);
            return !inside.is_empty();
        }
        *next += 1;
        wanted.contains(&(*next - 1))
    });
}
