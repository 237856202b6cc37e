//! What happens to calls while they are held: handovers, and a cell that goes off the air.

use std::time::Duration;

use mayday_common::settings::Level;
use mayday_common::{CellId, UeId};

use super::LoadRun;
use super::arrivals::seconds;
use super::table::{Interruption, Phase, UeRecord};
use crate::user::UeCommand;

/// After this a UE that has not been handed over goes back to where it stood.
const HANDOVER_TIMEOUT: Duration = Duration::from_secs(5);
/// How many held UEs are drawn to find one that is in a call, and not busy.
const DRAWS: usize = 16;
/// Bounds the work for one alarm, and keeps the clock moving at any rate.
const SHORTEST_INTERVAL: Duration = Duration::from_micros(1);

impl LoadRun<'_, '_> {
    pub(super) fn move_calls(&mut self) {
        let (Some(rate), now) = (self.load.share.handover_rate, self.cx.now) else { return };
        while let Some(due) = self.load.next_move.filter(|&due| due <= now) {
            self.load.next_move = Some(due + seconds(1.0 / rate).max(SHORTEST_INTERVAL));
            if let Some((id, record)) = (0..DRAWS).find_map(|_| self.draw_call()) {
                self.move_call(id, record);
            }
        }
        while let Some((since, id)) =
            self.load.moved.pop_front_if(|(since, _)| now - *since >= HANDOVER_TIMEOUT)
        {
            let record = self.load.table.get(id).filter(|record| record.since == since);
            let unmoved = self.ues.summary(id).is_some_and(|ue| ue.has_deferred_action);
            if let Some(record) = record.filter(|record| record.phase == Phase::Moving && unmoved) {
                self.move_back(id, record);
            }
        }
    }

    fn draw_call(&mut self) -> Option<(UeId, UeRecord)> {
        let holding = &self.load.holding[0];
        let &(_, id) = holding.get(self.cx.random().usize(..holding.len().max(1)))?;
        let record = self.load.table.get(id)?;
        (record.phase == Phase::Held && record.flow.is_call()).then_some((id, record))
    }

    /// Walks the UE to the next cell that it can hear.
    fn move_call(&mut self, id: UeId, mut record: UeRecord) {
        let cells = &self.load.share.cells;
        let Some(serving) = self.ues.summary(id).and_then(|ue| ue.connected_cell) else { return };
        let after = cells.partition_point(|&cell| cell <= serving);
        let mut others = cells[after..].iter().chain(&cells[..after]).filter(|&&it| it != serving);

        let Some(&target) = others.find(|&&cell| self.ues.hears(id, cell)) else { return };

        self.enter(&mut record, Phase::Moving);
        self.load.table.put(id, record);
        self.load.moved.push_back((record.since, id));
        self.load.tally.handovers.begun += 1;
        self.turn_to(id, &record, "Move");
        self.ues.command(id, UeCommand::MoveNear(target), self.cx);
    }

    /// The handover counts as not done, and the call must still have speech.
    fn move_back(&mut self, id: UeId, record: UeRecord) {
        self.load.table.put(id, UeRecord { phase: Phase::Listening, ..record });
        self.turn_to(id, &record, "Speak");
        self.ues.command(id, UeCommand::MoveBack, self.cx);
    }

    /// Takes a cell off the air, and counts the calls in it as cut off.
    pub(crate) fn switch_off(&mut self, cell: CellId) {
        let is_hit = |(id, record): &(UeId, UeRecord)| {
            record.flow.is_call()
                && !matches!(record.phase, Phase::Arriving | Phase::Leaving)
                && record.cut.is_none()
                && self.ues.summary(*id).is_some_and(|ue| ue.serving_cell == Some(cell))
        };
        for (id, mut record) in self.load.table.iter().filter(is_hit).collect::<Vec<_>>() {
            self.cut(id, &mut record, Interruption::Outage);
            self.load.table.put(id, record);
        }
        self.load.outage = Some(cell);
        self.ues.set_levels(&[(cell, Level::OFF.0)], self.cx);
    }
}
