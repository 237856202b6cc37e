//! Which UEs start now, and which never do.

use mayday_common::load::Flow;
use mayday_common::{Failure, Time, UeAction, UeId};
use mayday_types::Imsi;

use super::LoadRun;
use super::table::{Phase, UeRecord, class};
use crate::user::UeCommand;

const STEP: &str = "start";

impl LoadRun<'_, '_> {
    /// Gives the time of the next start, if that waits only for the time.
    pub(super) fn start_due(&mut self) -> Option<Time> {
        if self.load.share.arrival.is_none() {
            self.fill_window();
            return None;
        }
        (0..self.load.arrivals.len()).filter_map(|stream| self.keep_schedule(stream)).min()
    }

    fn admits(&self, flow: Flow) -> bool {
        self.load.has_room(class(flow))
            && self.load.table.len() < self.load.share.capacity as usize
            && !self.draining
    }

    /// The closed loop. The flow that is furthest behind goes next, which keeps the mix.
    fn fill_window(&mut self) {
        let (load, now) = (&mut *self.load, self.cx.now);
        match load.share.duration {
            Some(duration) if load.elapsed(now) >= duration => {
                load.arrivals.iter_mut().for_each(|arrivals| _ = arrivals.close());
            }
            // Else a dead network would take a time-out for every window of UEs.
            None if now - load.last_arrival > load.share.timeout.saturating_mul(2) => {
                for stream in 0..load.arrivals.len() {
                    let left = self.load.arrivals[stream].close();
                    self.fail_unstarted(stream, left, "no UE before it got through for too long");
                }
            }
            _ => {}
        }
        while self.admits(Flow::Attach) {
            let open = self.load.arrivals.iter().enumerate().filter(|(_, it)| it.left() > 0);
            let behind = open.min_by(|a, b| a.1.progress().total_cmp(&b.1.progress()));
            let Some((stream, _)) = behind else { return };
            self.start(stream, now);
        }
    }

    /// The open loop. With no room an emergency UE waits, and an ordinary one is given up.
    fn keep_schedule(&mut self, stream: usize) -> Option<Time> {
        let (now, flow) = (self.cx.now, self.load.arrivals[stream].flow());
        loop {
            let due = self.load.due(stream)?;
            if due > now {
                return Some(due);
            } else if now - due > self.load.share.timeout {
                self.skip(stream, "it waited too long for its turn");
            } else if self.admits(flow) {
                match self.load.arrivals[stream].blocked {
                    Some(blocked) if due <= blocked => self.load.tally.held_back += 1,
                    _ => self.load.tally.start_lag.record(now - due),
                }
                self.start(stream, due);
            } else if flow == Flow::Ordinary && !self.draining {
                self.skip(stream, "too many ordinary UEs were in progress");
            } else {
                self.load.arrivals[stream].blocked = Some(now);
                return None;
            }
        }
    }

    fn skip(&mut self, stream: usize, cause: &'static str) {
        self.load.arrivals[stream].take(&self.load.share, self.cx);
        self.fail_unstarted(stream, 1, cause);
    }

    fn fail_unstarted(&mut self, stream: usize, count: u32, cause: &'static str) {
        let flow = self.load.arrivals[stream].flow();
        self.count_offered(flow, count);
        self.load.tally.fail(flow, &Failure::new(STEP, cause), count.into());
    }

    fn start(&mut self, stream: usize, due: Time) {
        let (load, now) = (&mut *self.load, self.cx.now);
        let time_used =
            load.share.duration.map_or(0.0, |all| load.elapsed(now).div_duration_f64(all));
        let arrivals = &mut load.arrivals[stream];
        let (flow, sampled) = (arrivals.flow(), arrivals.sample(time_used));
        let id = arrivals.take(&load.share, self.cx);
        if self.add_ue(id, flow).is_none() {
            return self.fail_unstarted(stream, 1, "there was no IMEI or IMSI left for it");
        }
        self.count_offered(flow, 1);

        let record = UeRecord {
            due,
            deadline: now + self.load.share.timeout,
            since: now,
            flow,
            phase: Phase::Arriving,
            passed: 0,
            cut: None,
            arrived: false,
            overdue: false,
            redialled: false,
            sampled,
            has_null_keys: false,
            is_best_effort: false,
        };
        self.load.table.put(id, record);

        let action = match flow {
            Flow::Attach => Some(UeAction::EmergencyAttach),
            Flow::Call => Some(UeAction::Dial { number: "112".into() }),
            Flow::Ecall => Some(UeAction::Ecall { automatic: true }),
            Flow::Ordinary => None,
        };
        if sampled {
            self.cx.begin_trace(id);
            self.cx.name(action.as_ref().unwrap_or(&UeAction::SwitchOn).name());
            self.cx.tag("flow", flow.name());
        } else {
            self.cx.resume(None);
        }
        self.ues.command(id, UeCommand::SwitchOn(action), self.cx);
    }

    /// Gives `None`, and adds no UE, if its IMEI or IMSI would be out of range.
    fn add_ue(&mut self, id: UeId, flow: Flow) -> Option<()> {
        let (load, home) = (&*self.load, self.ues.home());
        let has_usim = flow.has_usim(load.share.usim);
        let settings = &load.ue_settings[usize::from(has_usim)];
        let imsi: Option<Imsi> = match settings.usim_imsi(home) {
            None => None,
            Some(first) if load.imsis.is_empty() => Some(first.offset(id.0.into())?),
            Some(_) => Some(*load.imsis.get(id.0 as usize)?),
        };
        let imei = settings.imei.offset(id.0.into())?;

        let cells = &load.share.cells;
        let near = (id.0 as usize).checked_rem(cells.len()).map(|turn| cells[turn]);
        self.ues.add_to_crowd(id, settings.clone(), imei, imsi, near);
        Some(())
    }

    /// Ends the test now, and counts the UEs in progress as failed. They stay as they are: the end
    /// of the run clears every node at once.
    pub(crate) fn stop(&mut self) {
        const CAUSE: &str = "the test was interrupted";
        self.take_indications();
        for stream in 0..self.load.arrivals.len() {
            let (open, now) = (self.load.share.arrival.is_some(), self.cx.now);
            while open && self.load.due(stream).is_some_and(|due| due <= now) {
                self.skip(stream, CAUSE);
            }
        }
        let load = &mut *self.load;
        for (_, record) in load.table.iter() {
            load.tally.fail(record.flow, &Failure::new(record.step(), CAUSE), 1);
        }
        self.finish();
    }
}
