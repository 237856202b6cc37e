//! The cells' levels as the scenario has set them, and the ramps under way.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use mayday_common::{CellId, Command, Settings, Time, TraceContext, UeId};

struct Change {
    at: Time,
    cell: CellId,
    ue: Option<UeId>,
    dbm: i16,
    cause: TraceContext,
}

pub struct Levels {
    current: BTreeMap<(CellId, Option<UeId>), i16>,
    /// The earliest first.
    planned: VecDeque<Change>,
}

impl Levels {
    pub fn new(settings: &Settings) -> Self {
        let cells = settings.cell_plan().into_iter();
        let current = cells.map(|cell| ((cell.id, None), cell.settings.level.0)).collect();
        Self { current, planned: VecDeque::new() }
    }

    /// Replaces what was planned for the cell.
    pub fn plan(
        &mut self,
        now: Time,
        (cell, to): (CellId, i16),
        ue: Option<UeId>,
        over: Duration,
        cause: &TraceContext,
    ) {
        self.planned
            .retain(|change| change.cell != cell || ue.is_some_and(|ue| change.ue != Some(ue)));
        let from =
            *self.current.get(&(cell, ue)).or(self.current.get(&(cell, None))).unwrap_or(&to);
        let steps = if over.is_zero() { 1 } else { (to - from).abs().max(1) };
        self.planned.extend((1..=steps).map(|step| Change {
            at: now + over * step as u32 / steps as u32,
            dbm: from + (to - from) / steps * step,
            cause: cause.clone(),
            cell,
            ue,
        }));
        self.planned.make_contiguous().sort_by_key(|change| change.at);
    }

    pub fn next_change(&self) -> Option<Time> {
        self.planned.front().map(|change| change.at)
    }

    /// Changes that are due together are one command, so that no UE acts on a part of them.
    pub fn take_due(&mut self, now: Time) -> Option<(Command, TraceContext)> {
        let Change { ue, cause, .. } = self.planned.front().filter(|first| first.at <= now)?;
        let (ue, cause, mut levels) = (*ue, cause.clone(), BTreeMap::new());
        while let Some(change) = self.planned.pop_front_if(|next| next.at <= now && next.ue == ue) {
            self.current.retain(|&(cell, _), _| cell != change.cell || ue.is_some());
            self.current.insert((change.cell, ue), change.dbm);
            levels.insert(change.cell, change.dbm);
        }
        Some((Command::SetLevels { levels: levels.into_iter().collect(), ue }, cause))
    }
}
