//! The scenario language: a file becomes a [`Scenario`] with every name in it checked.

mod action;
pub mod builtin;
mod compile;
mod draft;
pub(crate) mod gap;
mod load;
mod matcher;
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

pub use load::Fitting;
pub use matcher::{Matcher, Variables};
pub use pattern::{Difference, Field, Pattern};
pub use schema::schema;
pub use view::View;

/// The version of the format that this program reads.
const VERSION: &str = "1";

#[derive(Debug, Clone)]
pub struct Scenario {
    pub name: String,
    pub title: String,
    pub clause: Option<String>,
    /// Each one's number and text.
    pub purposes: Vec<(String, String)>,
    /// At the start.
    pub settings: Arc<Settings>,
    pub ues: Vec<Ue>,
    /// In the order written, each group before its steps. The first is the group of them all.
    pub steps: Vec<Step>,
    /// What follows the last step that is judged fails nothing.
    pub is_open_ended: bool,
}

impl Scenario {
    pub const ROOT: usize = 0;

    pub fn ue_name(&self, id: UeId) -> String {
        let ue = self.ues.iter().find(|ue| ue.id == id);
        ue.map_or_else(|| id.0.to_string(), |ue| ue.name.clone())
    }

    /// The step, then each group around it.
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

#[derive(Debug, Clone)]
pub struct Ue {
    pub id: UeId,
    pub name: String,
    pub settings: Arc<UeSettings>,
}

#[derive(Debug, Clone)]
pub struct Step {
    pub id: Option<String>,
    pub title: String,
    /// Those that it names itself.
    pub purposes: Vec<String>,
    pub parent: Option<usize>,
    pub optional: bool,
    /// What may cross the radio link while it, or a step inside it, is waiting.
    pub allow: Vec<Pattern>,
    /// The name of what it includes.
    pub procedure: Option<String>,
    pub kind: Kind,
    /// Why it is neither taken nor judged.
    pub not_judged: Option<&'static str>,
    /// The messages and fields that it names, and is judged without.
    pub lost: Vec<String>,
    /// The UE that it, or a group around it, names.
    pub ue: Option<UeId>,
}

impl Step {
    /// The variables that it keeps.
    pub fn kept(&self) -> impl Iterator<Item = &str> {
        let keep = if let Kind::Expect(wanted) = &self.kind { &wanted.keep[..] } else { &[] };
        keep.iter().map(|(name, _)| name.as_str())
    }

    pub fn children(&self) -> &[usize] {
        match &self.kind {
            Kind::Group(_, children) => children,
            _ => &[],
        }
    }
}

#[derive(Debug, Clone)]
pub enum Kind {
    Act(Action),
    Wait(Duration),
    Expect(Expectation),
    Forbid(Pattern, Duration),
    Group(Order, Vec<usize>),
    /// Its condition does not hold.
    Off,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Order {
    Sequence,
    Either,
    Parallel,
}

#[derive(Debug, Clone)]
pub enum Action {
    Command(Command),
    Levels {
        ue: Option<UeId>,
        levels: Vec<(CellId, i16)>,
        over: Duration,
    },
    /// Every cell releases this UE's connection, or all that it has.
    Release {
        ue: Option<UeId>,
    },
}

#[derive(Debug, Clone)]
pub struct Expectation {
    pub pattern: Pattern,
    pub after: Duration,
    pub within: Option<Duration>,
    pub count: u32,
    /// More than `count` may come.
    pub or_more: bool,
    pub keep: Vec<(String, Field)>,
}
