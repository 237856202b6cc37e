//! Where among the frames each action was taken, and each wait began.

use mayday_common::Time;

use super::Judge;
use super::progress::State;
use crate::frame::Interface;
use crate::scenario::{Action, Kind};

/// An action or a wait, placed among the frames so that the ladder can show it.
#[derive(Debug, Clone)]
pub struct Moment {
    /// Whether the step acted, changed cell levels or waited.
    pub kind: MomentKind,
    /// The step's full id.
    pub step: String,
    /// The step's title, as reports show it.
    pub title: String,
    /// When the action was taken or the wait began, on the network's clock.
    pub time: Time,
    /// How many frames came before it.
    pub position: usize,
}

/// What a step that matches no frame did, which decides how the ladder draws it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MomentKind {
    /// Any action but a change of cell levels.
    Action,
    /// A `cells` step, which changes the levels at which UEs receive cells.
    Levels,
    /// A `wait` or a `forbid`, which both let time pass.
    Wait,
}

impl Judge<'_> {
    /// The actions that were taken and the waits that were completed, the earliest first.
    pub fn moments(&self) -> Vec<Moment> {
        let mut moments: Vec<_> =
            (0..self.scenario.steps.len()).filter_map(|step| self.moment(step)).collect();
        moments.sort_by_key(|moment| (moment.position, moment.time));
        moments
    }

    fn moment(&self, at: usize) -> Option<Moment> {
        let mark = match self.progress.states[at] {
            State::Passed(mark) => mark,
            _ => self.refused.as_ref().filter(|refused| refused.step == at)?.mark,
        };
        let (step, acted_at) = (&self.scenario.steps[at], mark.cursor(Interface::Radio));
        let (kind, time, position) = match &step.kind {
            Kind::Act(Action::Levels { .. }) => (MomentKind::Levels, mark.since, acted_at),
            Kind::Act(_) => (MomentKind::Action, mark.since, acted_at),
            Kind::Wait(length) | Kind::Forbid(_, length) => {
                let began = Time(mark.since.0.saturating_sub(length.as_nanos() as u64));
                (MomentKind::Wait, began, self.frames.partition_point(|frame| frame.time <= began))
            }
            _ => return None,
        };
        let (id, title) = (self.scenario.full_id(at), step.title.clone());
        Some(Moment { kind, step: id, title, time, position })
    }
}
