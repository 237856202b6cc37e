//! The scenario language: a file becomes a [`Scenario`] with every name in it checked.

mod action;
pub mod builtin;
mod compile;
mod condition;
mod draft;
mod expectation;
pub(crate) mod gap;
mod leeway;
mod load;
mod matcher;
mod media;
mod outside;
mod pattern;
mod range;
mod schema;
mod setting_names;
mod template;
#[cfg(test)]
mod tests;
mod view;

use std::sync::Arc;
use std::time::Duration;

use mayday_common::settings::UeSettings;
use mayday_common::{CellId, Command, Settings, UeId};

pub use leeway::Leeway;
pub use load::Fitting;
pub use matcher::{Matcher, Variables};
pub(crate) use media::speaking_time;
pub use pattern::{Difference, Field, Pattern};
pub use schema::schema;
pub use view::View;

/// The version of the format that this program reads.
const VERSION: &str = "1";

/// A scenario that is ready to run: includes expanded, settings resolved and every name checked.
#[derive(Debug, Clone)]
pub struct Scenario {
    /// Names it in reports, and names its output folder. The default is the file's name.
    pub name: String,
    /// What it tests, in one line. Empty if the file gives no title.
    pub title: String,
    /// The clause of the standard that it follows, such as
    /// `TS 36.523-1 9.2.1.3.1`, if it names one.
    pub clause: Option<String>,
    /// The test purposes, each as its number and its text.
    pub purposes: Vec<(String, String)>,
    /// The settings that the run starts with. A `set` step changes the nodes' copy, and not this.
    pub settings: Arc<Settings>,
    /// The UEs, in the order written. There is always at least one.
    pub ues: Vec<Ue>,
    /// All steps and groups in the order written, each group before its steps. The first is the
    /// group of them all. Steps are referred to by their index here.
    pub steps: Vec<Step>,
    /// Whether messages may be left over after the last judged step, as with `--only` or a capture.
    pub is_open_ended: bool,
}

impl Scenario {
    /// The index in [`Self::steps`] of the group that holds all the other steps.
    pub const ROOT: usize = 0;

    /// The scenario's name for a UE, or the id as text if it has no such UE.
    pub fn ue_name(&self, id: UeId) -> String {
        let ue = self.ues.iter().find(|ue| ue.id == id);
        ue.map_or_else(|| id.0.to_string(), |ue| ue.name.clone())
    }

    /// The index of `step`, then that of each group around it, out to the root.
    pub fn ancestry(&self, step: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(step), |&step| self.steps[step].parent)
    }

    /// The step's id after those of the groups around it, as `5-14/7`.
    pub fn full_id(&self, step: usize) -> String {
        let mut ids: Vec<_> =
            self.ancestry(step).filter_map(|at| self.steps[at].id.as_deref()).collect();
        ids.reverse();
        if ids.is_empty() { "-".into() } else { ids.join("/") }
    }
}

/// One of the UEs that a scenario declares.
#[derive(Debug, Clone)]
pub struct Ue {
    /// Identifies it in commands and frames. A scenario's UEs are numbered from 1, in order.
    pub id: UeId,
    /// Its key under `ues`, by which steps name it; or `ue` if the scenario lists none.
    pub name: String,
    /// The `ue` settings with this UE's own differences, including its IMEI and IMSI.
    pub settings: Arc<UeSettings>,
}

/// One step, or one group of steps, of a compiled scenario.
#[derive(Debug, Clone)]
pub struct Step {
    /// Its `id` as written, without those of the groups around it. `None` if it has none.
    pub id: Option<String>,
    /// Its `title`, or else a description generated from it.
    pub title: String,
    /// The numbers of the test purposes that it names itself, without those of
    /// the groups around it.
    pub purposes: Vec<String>,
    /// The index in [`Scenario::steps`] of the group that holds it. `None` for the root.
    pub parent: Option<usize>,
    /// Whether it is skipped, and does not fail, if another message comes first or none comes.
    pub optional: bool,
    /// What may cross the radio link while it, or a step inside it, is waiting.
    pub allow: Vec<Pattern>,
    /// For an `include` step, the name of the procedure, scenario or file that it includes.
    pub procedure: Option<String>,
    /// What it does: act, wait, expect, forbid or group other steps.
    pub kind: Kind,
    /// Why it is neither taken nor judged, such as being outside `--only`. `None`
    /// for a normal step.
    pub not_judged: Option<&'static str>,
    /// The messages and fields that it names but a capture cannot show. It is judged without them.
    pub lost: Vec<String>,
    /// The UE that it, or a group around it, names.
    pub ue: Option<UeId>,
    /// When outside equipment may leave it out.
    pub leeway: Option<Leeway>,
}

impl Step {
    /// The names of the variables that its `keep` sets. Only an expectation has any.
    pub fn kept(&self) -> impl Iterator<Item = &str> {
        let keep = if let Kind::Expect(wanted) = &self.kind { &wanted.keep[..] } else { &[] };
        keep.iter().map(|(name, _)| name.as_str())
    }

    /// The indices in [`Scenario::steps`] of the steps directly inside it. Empty
    /// unless it is a group.
    pub fn children(&self) -> &[usize] {
        match &self.kind {
            Kind::Group(_, children) => children,
            _ => &[],
        }
    }
}

/// What a step does.
#[derive(Debug, Clone)]
pub enum Kind {
    /// Makes a UE or the network do something.
    Act(Action),
    /// Lets this much time pass, with nothing on the radio link but what is allowed or taken by
    /// a parallel branch.
    Wait(Duration),
    /// Waits for a message or an indication.
    Expect(Expectation),
    /// Fails if a frame that matches the pattern comes within this time of the previous step.
    Forbid(Pattern, Duration),
    /// Holds other steps, by their indices in [`Scenario::steps`], and says how they are played.
    Group(Order, Vec<usize>),
    /// Nothing: its `when` or `unless` rules the step out, and it is reported as skipped.
    Off,
    /// Ends the scenario as not judged, for this reason. At the start of a branch of `either`, it is
    /// taken when the time of the other branches is over.
    Inconclusive(String),
}

/// How the steps of a group are played.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Order {
    /// One after another, as written.
    Sequence,
    /// Only one of them: the first branch whose first message comes.
    Either,
    /// All of them, with their messages interleaved freely.
    Parallel,
}

/// What an action step makes the UEs or the network do.
#[derive(Debug, Clone)]
pub enum Action {
    /// Sends this command to the nodes that it concerns.
    Command(Command),
    /// Changes the levels at which cells are received.
    Levels {
        /// The one UE for which the levels change. `None` is every UE.
        ue: Option<UeId>,
        /// Each cell to change, with its new level in dBm.
        levels: Vec<(CellId, i16)>,
        /// How long the levels take to get there, 1 dB at a time. Zero changes them at once.
        over: Duration,
    },
    /// Every cell releases this UE's connection, or all that it has.
    Release {
        /// The UE whose connection is released. `None` is every connected UE.
        ue: Option<UeId>,
    },
}

/// What an `expect` or `indication` step waits for, when, and how often.
#[derive(Debug, Clone)]
pub struct Expectation {
    /// What a frame must be to count.
    pub pattern: Pattern,
    /// The shortest time since the previous step, or since the previous match if `count` is over 1.
    pub after: Duration,
    /// The longest such time. `None` is `after` plus 30 s, or plus 1 s if the step is optional.
    pub within: Option<Duration>,
    /// How many matching frames must come: at least 1.
    pub count: u32,
    /// Whether further matches after `count` are taken too, as `at_least` asks.
    pub or_more: bool,
    /// The variables to set from the matching frame, each with the field that gives its value.
    pub keep: Vec<(String, Field)>,
}
