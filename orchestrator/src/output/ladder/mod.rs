//! A scenario as a ladder diagram: a lane for each node, and a row for each thing that happened.

#[cfg(test)]
mod tests;
mod text;

use std::collections::{BTreeMap, BTreeSet};

use mayday_common::Time;
use mayday_types::Direction;
use serde::Serialize;

use crate::frame::{Family, Frame, Interface, Protocol};
use crate::judge::{Moment, MomentKind, StepResult, Verdict};
use crate::run::{JudgedFrame, Outcome};

/// A scenario's message sequence chart, which both the terminal and `report.html` draw.
pub struct Ladder {
    /// The columns, from left to right: UEs, cells, core, IMS and an outside PSAP.
    pub lanes: Vec<Lane>,
    /// What happened, from top to bottom.
    pub rows: Vec<Row>,
}

/// A node's column. Lanes sort from left to right. A UE or a cell with no name has an empty one.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(tag = "node", content = "name", rename_all = "lowercase")]
pub enum Lane {
    /// A UE, by its name in the scenario.
    Ue(String),
    /// A cell, by its name in the scenario.
    Cell(String),
    /// The core: the MME or AMF, with the gateway.
    Core,
    /// The IMS, with the built-in PSAP.
    Ims,
    /// An outside PSAP, or the proxy before it.
    Psap,
}

/// One line of the ladder: a message, a note on one lane, or a bar across all of them.
#[derive(Debug, Serialize)]
pub struct Row {
    /// What the row shows, which decides how it is drawn.
    pub kind: RowKind,
    /// When it happened, in seconds on the network's clock since the first row.
    pub seconds: f64,
    /// The row's text: the names of a frame's messages, a step's title, or a note.
    pub title: String,
    /// The full id of the step that the row belongs to. `None` if it belongs to no step.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step: Option<String>,
    /// That step's verdict, or `fail` for a message left over at the end. Otherwise `None`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub verdict: Option<Verdict>,
    /// Indices into [`Ladder::lanes`]: those that a message passes, from sender to receiver, or the
    /// one lane of a note. Empty for a bar across all lanes.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub path: Vec<usize>,
    /// The index of its frame in [`Outcome::frames`]. `None` for a row that shows no frame.
    #[serde(skip)]
    pub frame: Option<usize>,
    /// How many more RTP or RTCP packets took the same path in this burst.
    #[serde(skip)]
    repeats: usize,
}

/// What a row of the ladder shows.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum RowKind {
    /// A message on a link, or a burst of RTP or RTCP packets in one direction.
    Message,
    /// What a UE shows its user.
    Indication,
    /// A UE is heard on another cell.
    Move,
    /// A group of steps begins.
    Section,
    /// A step's action, such as dialling.
    Action,
    /// A step that changes the levels at which UEs receive cells.
    Levels,
    /// The start of a `wait` or a `forbid`.
    Wait,
    /// What the failed step waited for in vain.
    Missing,
}

impl Ladder {
    /// Lays out an outcome's frames, actions and waits in order, with a lane for
    /// each node involved.
    pub fn of(outcome: &Outcome) -> Self {
        let mut lanes: BTreeSet<_> = outcome.frames.iter().flat_map(path).collect();
        // A UE that stayed silent is still what the cells broadcast to.
        if !matches!(lanes.first(), Some(Lane::Ue(_))) {
            lanes.insert(Lane::Ue(String::new()));
        }
        let frame_times = outcome.frames.iter().map(|judged| judged.frame.time);
        let start = frame_times.chain(outcome.moments.iter().map(|moment| moment.time)).min();
        let mut builder = Builder {
            outcome,
            start: start.unwrap_or_default(),
            ladder: Self { lanes: lanes.into_iter().collect(), rows: Vec::new() },
            serving_cells: BTreeMap::new(),
            sections: BTreeSet::new(),
            groups: BTreeMap::new(),
            unearned: BTreeMap::new(),
        };
        builder.groups.extend(outcome.steps.iter().rev().map(|step| (step.id.as_str(), step)));
        outcome.each_step(&mut |id, step| {
            if step.steps.is_empty() && matches!(step.verdict, Verdict::NotJudged | Verdict::Fail) {
                builder.unearned.insert((id.into(), &step.title), step.verdict);
            }
        });
        let mut moments = outcome.moments.iter().peekable();
        for at in 0..outcome.frames.len() {
            while let Some(moment) = moments.next_if(|moment| moment.position <= at) {
                builder.moment(moment);
            }
            builder.frame(at);
        }
        moments.for_each(|moment| builder.moment(moment));
        builder.finish()
    }
}

impl Row {
    fn new(kind: RowKind, seconds: f64, title: String) -> Self {
        let path = Vec::new();
        Self { kind, seconds, title, step: None, verdict: None, path, frame: None, repeats: 0 }
    }
}

struct Builder<'a> {
    outcome: &'a Outcome,
    start: Time,
    ladder: Ladder,
    serving_cells: BTreeMap<&'a str, &'a str>,
    /// The groups that have their heading.
    sections: BTreeSet<&'a str>,
    /// The outermost steps, by their ids.
    groups: BTreeMap<&'a str, &'a StepResult>,
    /// The steps that were not judged or failed, by full id and title.
    unearned: BTreeMap<(String, &'a str), Verdict>,
}

impl Builder<'_> {
    fn moment(&mut self, moment: &Moment) {
        let kind = match moment.kind {
            MomentKind::Action => RowKind::Action,
            MomentKind::Levels => RowKind::Levels,
            MomentKind::Wait => RowKind::Wait,
        };
        let row = Row::new(kind, (moment.time - self.start).as_secs_f64(), moment.title.clone());
        let verdict = self.unearned.get(&(moment.step.clone(), &*moment.title)).copied();
        let verdict = verdict.or(Some(Verdict::Pass));
        self.push(Row { step: Some(moment.step.clone()), verdict, ..row });
    }

    fn frame(&mut self, at: usize) {
        let judged @ JudgedFrame { frame, step, cell, ue } = &self.outcome.frames[at];
        let seconds = (frame.time - self.start).as_secs_f64();
        let lanes = &self.ladder.lanes;
        let path: Vec<_> = path(judged).flat_map(|lane| lanes.binary_search(&lane)).collect();
        if let (Interface::Radio, Some(ue), Some(cell)) = (frame.interface, ue, cell)
            && let Some(old) = self.serving_cells.insert(ue, cell).filter(|old| old != cell)
        {
            let row = Row::new(RowKind::Move, seconds, format!("From cell {old} to cell {cell}"));
            self.push(Row { path: path.iter().min().copied().into_iter().collect(), ..row });
        }
        let failure = self.outcome.failure.as_ref();
        let verdict = match failure.filter(|failure| failure.frame == Some(at)) {
            Some(_) => Some(Verdict::Fail),
            None => step.as_ref().map(|step| {
                let mut same = self.unearned.range((step.clone(), "")..);
                let unearned = same.next().filter(|((id, _), _)| id == step && id != "-");
                unearned.map_or(Verdict::Pass, |(_, &verdict)| verdict.min(Verdict::NotJudged))
            }),
        };
        let kind = if frame.sighting.is_some() { RowKind::Message } else { RowKind::Indication };
        let row = Row::new(kind, seconds, frame.title());
        let row = Row { step: step.clone(), verdict, path, frame: Some(at), ..row };
        match self.same_in_burst(&row) {
            Some(first) => first.repeats += 1,
            None => self.push(row),
        }
    }

    /// The row of an earlier RTP or RTCP packet like this one, with only those since.
    fn same_in_burst(&mut self, row: &Row) -> Option<&mut Row> {
        let frames = &self.outcome.frames;
        let is_rtp = |row: &Row| row.frame.is_some_and(|at| is_speech(&frames[at].frame));
        let burst = self.ladder.rows.iter_mut().rev().take_while(|old| is_rtp(row) && is_rtp(old));
        let is_same = |old: &Row| {
            (&old.path, &old.title, &old.step, old.verdict)
                == (&row.path, &row.title, &row.step, row.verdict)
        };
        burst.into_iter().find(|old| is_same(old))
    }

    fn push(&mut self, row: Row) {
        let id = row.step.as_deref().unwrap_or_default();
        let mut outer = id.match_indices('/').map(|(end, _)| &id[..end]);
        if let Some(&group) = outer.find_map(|outer| self.groups.get(outer))
            && self.sections.insert(&group.id)
        {
            let heading = Row::new(RowKind::Section, row.seconds, group.title.clone());
            let (step, verdict) = (Some(group.id.clone()), Some(group.verdict));
            self.ladder.rows.push(Row { step, verdict, ..heading });
        }
        self.ladder.rows.push(row);
    }

    fn finish(mut self) -> Ladder {
        if let Some(failure) = self.outcome.failure.as_ref().filter(|it| it.frame.is_none()) {
            let title = format!("Expected {}; came {}", failure.expected, failure.actual);
            let row = Row::new(RowKind::Missing, self.outcome.network_seconds, title);
            self.push(Row { step: failure.step.clone(), verdict: Some(Verdict::Fail), ..row });
        }
        for row in self.ladder.rows.iter_mut().filter(|row| row.repeats > 0) {
            row.title += &format!(" × {}", row.repeats + 1);
        }
        self.ladder
    }
}

fn is_speech(frame: &Frame) -> bool {
    matches!(frame.content.datagram, Some((Protocol::Rtp | Protocol::Rtcp, _)))
}

fn path(judged: &JudgedFrame) -> impl Iterator<Item = Lane> {
    let JudgedFrame { frame, cell, ue, .. } = judged;
    let cell = Lane::Cell(cell.clone().unwrap_or_default());
    let is_for_everyone = ue.is_none() && frame.direction == Some(Direction::Downlink);
    let ue = Lane::Ue(ue.clone().unwrap_or_default());
    let family = frame.content.parts.first().map(|part| part.family);
    let mut upwards = match frame.interface {
        Interface::User => vec![ue],
        Interface::Signalling => vec![cell, Lane::Core],
        Interface::Rx => vec![Lane::Core, Lane::Ims],
        Interface::Mm => vec![Lane::Ims, Lane::Psap],
        _ if frame.content.datagram.is_some() => vec![ue, cell, Lane::Core, Lane::Ims],
        _ if family == Some(Family::Ip) => vec![ue, cell, Lane::Core],
        _ if is_for_everyone => vec![cell],
        _ => vec![ue, cell],
    };
    if frame.direction == Some(Direction::Downlink) {
        upwards.reverse();
    }
    upwards.into_iter()
}
