//! What happens to calls while they are held: handovers, and a cell that goes off the air.

use std::time::Duration;

use mayday_common::settings::Level;
use mayday_common::{CellId, UeAction, UeId};

use super::arrivals::seconds;
use super::roster::{Cut, Record, Stage};
use super::{Errand, Work};

/// After this a UE that has not been handed over goes back to where it stood.
const HANDOVER_PATIENCE: Duration = Duration::from_secs(5);
/// How many held UEs are drawn to find one that is in a call, and not busy.
const DRAWS: usize = 16;
/// Bounds the work for one alarm, and keeps the clock moving at any rate.
const SHORTEST_INTERVAL: Duration = Duration::from_micros(1);

impl Work<'_, '_> {
    pub(super) fn move_calls(&mut self) {
        let (Some(rate), now) = (self.load.share.handover_rate, self.cx.now) else { return };
        while let Some(due) = self.load.next_move.filter(|&due| due <= now) {
            self.load.next_move = Some(due + seconds(1.0 / rate).max(SHORTEST_INTERVAL));
            if let Some((id, record)) = (0..DRAWS).find_map(|_| self.draw_call()) {
                self.move_call(id, record);
            }
        }
        while let Some((since, id)) =
            self.load.moved.pop_front_if(|(since, _)| now - *since >= HANDOVER_PATIENCE)
        {
            let record = self.load.roster.get(id).filter(|record| record.since == since);
            let unmoved = self.host.ues.get(&id).is_some_and(|ue| ue.errand.is_some());
            if let Some(record) = record.filter(|record| record.stage == Stage::Moving && unmoved) {
                self.move_back(id, record);
            }
        }
    }

    fn draw_call(&mut self) -> Option<(UeId, Record)> {
        let holding = &self.load.holding[0];
        let &(_, id) = holding.get(self.cx.random().usize(..holding.len().max(1)))?;
        let record = self.load.roster.get(id)?;
        (record.stage == Stage::Held && record.flow.is_call()).then_some((id, record))
    }

    /// Walks the UE to the next cell that it can hear.
    fn move_call(&mut self, id: UeId, mut record: Record) {
        let (cells, Some(ue)) = (&self.load.share.cells, self.host.ues.get(&id)) else { return };
        let Some(serving) = ue.radio.connection().map(|connection| connection.cell) else { return };
        let after = cells.partition_point(|&cell| cell <= serving);
        let mut others = cells[after..].iter().chain(&cells[..after]).filter(|&&it| it != serving);
        let heard = |&&cell: &&CellId| self.host.air.cell(cell).is_some_and(|cell| ue.hears(cell));
        let Some(&target) = others.find(heard) else { return };

        self.enter(&mut record, Stage::Moving);
        self.load.roster.put(id, record);
        self.load.moved.push_back((record.since, id));
        self.load.tally.handovers.begun += 1;
        self.turn_to(id, &record, "Move");
        self.with(id, |phone| {
            (phone.ue.near, phone.ue.errand) = (Some(target), Some(Errand::Speak));
            phone.air_changed(&[]);
        });
    }

    /// The handover counts as not done, and the call must still have speech.
    fn move_back(&mut self, id: UeId, record: Record) {
        self.load.roster.put(id, Record { stage: Stage::Listening, ..record });
        self.turn_to(id, &record, "Speak");
        self.with(id, |phone| {
            (phone.ue.near, phone.ue.errand) = (phone.ue.camp.map(|camp| camp.cell), None);
            phone.act(UeAction::Speak);
        });
    }

    pub(super) fn switch_off(&mut self, cell: CellId) {
        let is_hit = |(id, record): &(UeId, Record)| {
            let camp = self.host.ues.get(id).and_then(|ue| ue.camp);
            record.flow.is_call()
                && !matches!(record.stage, Stage::Arriving | Stage::Leaving)
                && record.cut.is_none()
                && camp.is_some_and(|camp| camp.cell == cell)
        };
        for (id, mut record) in self.load.roster.iter().filter(is_hit).collect::<Vec<_>>() {
            self.cut(id, &mut record, Cut::Outage);
            self.load.roster.put(id, record);
        }
        self.load.outage = Some(cell);
        self.host.air.set_levels(&[(cell, Level::OFF.0)]);
        self.host.air_changed(self.cx, &[]);
    }
}
