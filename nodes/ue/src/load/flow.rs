//! One UE's way through its flow, from what it shows its user.

use std::borrow::Cow;

use mayday_common::load::{FailedUe, Milestone, Tally};
use mayday_common::{Failure, Indication, Time, UeId};

use super::table::{Interruption, Phase, UeRecord, class};
use super::window::Timed;
use super::{LoadRun, promise};
use crate::user::UeCommand;

const LATE: &str = "not done within the time-out";
/// How a UE's own words begin when one of its NAS timers has expired.
const UNANSWERED: &str = "no answer from the core";

impl UeRecord {
    /// What the UE is busy with.
    pub(super) fn step(&self) -> &'static str {
        match self.phase {
            Phase::Arriving if self.has_passed(Milestone::Attach) => "call set-up",
            Phase::Arriving => "attach",
            Phase::Listening => "speech",
            Phase::Held => "hold",
            Phase::Moving => "handover",
            Phase::Leaving => "release",
        }
    }
}

impl LoadRun<'_, '_> {
    pub(super) fn react(&mut self, id: UeId, indication: Indication) {
        if let Indication::SpeechMeasured(call) = &indication {
            return self.load.tally.speech.record(call);
        }
        let Some(mut record) = self.load.table.get(id) else { return };
        if let Err(failure) = self.check_promise(id, &mut record, &indication) {
            return self.fail(id, &record, failure);
        }
        match (indication, record.phase) {
            (Indication::Failed(failure), _) => {
                if failure.cause.starts_with(UNANSWERED) {
                    self.count_time_out(&record);
                }
                return self.fail(id, &record, failure);
            }
            (Indication::Detached, Phase::Leaving) => {
                if !record.flow.is_call() {
                    self.measure(Timed::Detach, &record);
                }
                self.load.tally.best_effort_calls += u64::from(record.is_best_effort);
                self.load.tally.flow(record.flow).completed += 1;
                self.load.tally.null_keys += u64::from(record.has_null_keys);
                self.turn_to(id, &record, "RemovePower");
                return self.remove(id);
            }
            (_, Phase::Leaving) => return,
            (Indication::Detached, _) => {
                let failure = Failure::new(record.step(), "the UE was detached before its time");
                return self.fail(id, &record, failure);
            }
            (Indication::CallEnded, _) => {
                let failure = Failure::new(record.step(), "the call was ended before its time");
                return self.fail(id, &record, failure);
            }
            (Indication::Attached, _) => {
                if !record.has_passed(Milestone::Attach) {
                    self.measure(Timed::Attach, &record);
                }
                self.pass(&mut record, Milestone::Attach);
                if !record.flow.is_call() {
                    self.hold(id, &mut record);
                }
            }
            (Indication::ImsRegistered, _) => self.pass(&mut record, Milestone::ImsRegistration),
            (Indication::Answered, Phase::Arriving) => {
                self.pass(&mut record, Milestone::CallSetup);
                record.phase = Phase::Listening;
            }
            (Indication::Answered, _) => {
                self.load.tally.redialled += u64::from(!record.redialled);
                record.redialled = true;
            }
            (Indication::SpeechHeard, _) => self.heard(id, &mut record),
            (Indication::Interrupted, _) if record.cut.is_some() => {}
            (Indication::Interrupted, _) => self.cut(id, &mut record, Interruption::Other),
            _ => {}
        }
        self.load.table.put(id, record);
    }

    fn check_promise(
        &self,
        id: UeId,
        record: &mut UeRecord,
        indication: &Indication,
    ) -> Result<(), Failure> {
        let ue = || self.ues.summary(id);
        match (indication, record.phase) {
            (Indication::CallEnded, Phase::Leaving) => {
                ue().map_or(Ok(()), |ue| promise::of_release(&ue))
            }
            (_, Phase::Leaving) => Ok(()),
            (Indication::Attached, _) => ue().map_or(Ok(()), |ue| {
                record.has_null_keys |= promise::has_null_keys(&ue);
                promise::of_attach(&ue, record, self.load.share.allows_null_keys)
            }),
            (Indication::SpeechHeard, _) => ue().map_or(Ok(()), |ue| {
                record.is_best_effort |= promise::lack_of_guarantee(&ue).is_some();
                promise::of_call(&ue, record, self.cx.settings.network.best_effort_speech)
            }),
            _ => Ok(()),
        }
    }

    fn measure(&mut self, timed: Timed, record: &UeRecord) {
        let load = &mut *self.load;
        let is_used = load.table.counts.signalling.iter().sum::<u32>() > load.window.size() / 2;
        // A detach has few messages, and so looks quick in a queue that is too long for an attach.
        let may_grow = is_used && (timed == Timed::Attach || load.unstarted() == 0);
        load.window.measure(timed, record.since, self.cx.now, may_grow);
    }

    fn count_time_out(&mut self, record: &UeRecord) {
        self.load.tally.timed_out += 1;
        self.load.window.halve(record.since, self.cx.now);
    }

    fn pass(&mut self, record: &mut UeRecord, milestone: Milestone) {
        if !record.has_passed(milestone) {
            record.passed |= 1 << milestone as u8;
            let latencies = &mut self.load.tally.flow(record.flow).latencies;
            latencies[milestone as usize].record(self.cx.now - record.due);
        }
    }

    fn heard(&mut self, id: UeId, record: &mut UeRecord) {
        self.pass(record, Milestone::FirstSpeech);
        let (tally, taken) = (&mut self.load.tally, self.cx.now - record.since);
        match record.cut.take() {
            Some(Interruption::Outage) => tally.outage.taken.record(taken),
            Some(Interruption::Other) => tally.interruptions.taken.record(taken),
            None if record.phase == Phase::Moving => tally.handovers.taken.record(taken),
            None => {}
        }
        self.hold(id, record);
    }

    /// The call has lost its speech, and the UE must get it back by itself.
    pub(super) fn cut(&mut self, id: UeId, record: &mut UeRecord, cut: Interruption) {
        let tally = &mut self.load.tally;
        let recoveries =
            if cut == Interruption::Outage { &mut tally.outage } else { &mut tally.interruptions };
        recoveries.begun += 1;
        self.ues.cancel_command(id);
        record.cut = Some(cut);
        self.enter(record, Phase::Listening);
    }

    /// Begins a phase that has a deadline of its own.
    pub(super) fn enter(&self, record: &mut UeRecord, phase: Phase) {
        let now = self.cx.now;
        (record.phase, record.since, record.deadline) = (phase, now, now + self.load.share.timeout);
    }

    fn hold(&mut self, id: UeId, record: &mut UeRecord) {
        let (load, now) = (&mut *self.load, self.cx.now);
        let holding = &mut load.holding[class(record.flow)];
        if !record.arrived {
            holding.push_back((now + load.share.hold, id));
            load.last_arrival = now;
        } else if record.overdue {
            holding.push_front((now, id));
        }
        (record.phase, record.arrived, record.overdue) = (Phase::Held, true, false);
    }

    /// Gives the time of the next release, if that waits only for the time.
    pub(super) fn release_due(&mut self) -> Option<Time> {
        if self.load.share.keep {
            return None;
        }
        (0..self.load.holding.len()).filter_map(|class| self.release_class(class)).min()
    }

    fn release_class(&mut self, class: usize) -> Option<Time> {
        while self.load.has_room(class) {
            let &(until, id) = self.load.holding[class].front()?;
            let record = self.load.table.get(id);
            if until > self.cx.now && record.is_some() {
                return Some(until);
            }
            self.load.holding[class].pop_front();
            match record {
                Some(record) if record.phase == Phase::Held => self.release(id, record),
                Some(record) => self.load.table.put(id, UeRecord { overdue: true, ..record }),
                None => {}
            }
        }
        None
    }

    fn release(&mut self, id: UeId, mut record: UeRecord) {
        self.enter(&mut record, Phase::Leaving);
        self.load.table.put(id, record);
        self.turn_to(id, &record, if record.flow.is_call() { "HangUp" } else { "Detach" });
        self.ues.command(id, UeCommand::Leave { hang_up: record.flow.is_call() }, self.cx);
    }

    pub(super) fn fail_late_ues(&mut self) {
        while let Some((id, record)) = self.load.table.take_late(self.cx.now) {
            let setback = self.ues.last_setback(id);
            let cause = match self.ues.summary(id) {
                Some(ue) if ue.serving_cell.is_none() => "no cell in reach".into(),
                Some(ue) if ue.is_backing_off => "turned away by the network for too long".into(),
                _ => {
                    // A UE that is refused again and again is late, but the network is not.
                    if setback.as_ref().is_none_or(|it| !it.cause.contains("rejected")) {
                        self.count_time_out(&record);
                    }
                    setback.map_or(Cow::from(LATE), |setback| {
                        format!("{LATE}; its last attempt failed in {setback}").into()
                    })
                }
            };
            self.fail(id, &record, Failure::new(record.step(), cause));
        }
        self.cx.resume(None);
    }

    fn fail(&mut self, id: UeId, record: &UeRecord, failure: Failure) {
        self.turn_to(id, record, "RemovePower");
        self.cx.fail(&failure);
        let load = &mut *self.load;
        load.tally.fail(record.flow, &failure, 1);
        if load.failed_ues_told < Tally::FAILED_UES
            && let Some(ue) = self.ues.summary(id)
        {
            load.failed_ues_told += 1;
            let (imei, last_messages) = (ue.imei.to_string(), self.ues.last_messages(id));
            load.tally.failed_ues.push(FailedUe {
                imei,
                flow: record.flow,
                failure,
                last_messages,
            });
        }
        self.remove(id);
    }

    fn remove(&mut self, id: UeId) {
        self.load.table.remove(id);
        self.ues.remove(id, self.cx);
    }
}
