//! Passing UEs that have yet to start from one host to another, while a test runs.

use mayday_common::load::{Part, Share};

use super::LoadRun;
use super::arrivals::Arrivals;

impl LoadRun<'_, '_> {
    /// Gives up a `fraction` of what has yet to start, and as much of its window and its handovers.
    pub(crate) fn give(&mut self, to: u16, fraction: f64) {
        let (load, fraction) = (&mut *self.load, fraction.clamp(0.0, 1.0));
        let given = load.arrivals.iter_mut().filter_map(|it| it.split_off(fraction));
        let (streams, schedules): (Vec<_>, Vec<_>) = given.unzip();
        if streams.is_empty() {
            return;
        }
        let window = ((f64::from(load.share.window) * fraction) as u32).max(1);
        // What it holds already must still be able to leave.
        let kept = load.share.window.saturating_sub(window);
        load.share.window = if fraction < 1.0 { kept.max(1) } else { load.share.window };
        load.window.limit(load.share.window);
        let handover_rate = load.share.handover_rate.map(|rate| rate * fraction);
        load.share.handover_rate =
            load.share.handover_rate.map(|rate| rate * (1.0 - fraction)).filter(|&rate| rate > 0.0);
        load.next_move = load.next_move.filter(|_| load.share.handover_rate.is_some());
        let share = Share { streams, window, handover_rate, ..load.share.clone() };
        load.given.push(Part::new(to, share, load.elapsed(self.cx.now), schedules));
        self.report();
    }

    /// Adds what another host has given up to this one's own.
    pub(crate) fn take(&mut self, Part { share, schedules, .. }: Part) {
        let load = &mut *self.load;
        let streams = share.streams.iter().zip(schedules);
        load.arrivals
            .extend(streams.map(|(&it, from)| Arrivals::resume(it, from, &share, self.cx)));
        load.arrivals.sort_by_key(Arrivals::flow);
        load.share.streams.extend(&share.streams);
        load.list_imsis(self.cx);
        load.share.window = load.share.window.saturating_add(share.window);
        load.window.limit(load.share.window);
        if let Some(more) = share.handover_rate {
            *load.share.handover_rate.get_or_insert(0.0) += more;
            load.next_move.get_or_insert(self.cx.now);
        }
        (load.parts_taken, load.last_arrival) = (load.parts_taken + 1, self.cx.now);
        // Some may have come while the part was on its way.
        self.take_new_cells();
        if self.draining {
            self.ask_for_relief();
        }
    }

    /// Says at once that the host is shutting down, and keeps it up for a second to hear the answer.
    pub(crate) fn ask_for_relief(&mut self) {
        self.load.patience = 4;
        self.report();
    }

    /// New UEs also stand near the cells that a RAN node has brought to the test.
    pub(crate) fn take_new_cells(&mut self) {
        let share = &mut self.load.share;
        for cell in self.cx.settings.cell_plan() {
            if cell.settings.rat == share.rat && share.cells.last().is_none_or(|&it| it < cell.id) {
                share.cells.push(cell.id);
            }
        }
    }
}
