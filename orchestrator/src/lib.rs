//! The orchestrator: it scripts what happens to a network, and judges each step from the wire.
//!
//! A file is read ([`input`]) into a [`Scenario`], over the layers of the [`config`]uration. A
//! [`run`] steers a [`network`], decodes what its nodes report into [`frame`]s, and has the
//! [`judge`] match them. The [`Outcome`] becomes the [`output`].
//!
//! [`check`] gives the judge a capture in place of a run, [`load`] drives many UEs with no
//! scenario, and `probe` finds what a core supports. [`cli`] is the command line over them all.

pub mod check;
pub mod cli;
pub mod config;
mod error;
pub mod frame;
pub mod input;
pub mod judge;
pub mod load;
pub mod network;
pub mod output;
mod probe;
pub mod run;
pub mod scenario;

pub use error::{Error, Exit};
pub use judge::Verdict;
pub use run::Outcome;
pub use scenario::Scenario;

use config::Layers;
use input::Mistakes;

/// Runs a built-in scenario or a file on the simulated driver. `settings` are as for `--set`.
pub fn simulate(name: &str, settings: &[&str]) -> Result<Outcome, Mistakes> {
    let layers = Layers::from_assignments(settings)?;
    simulate_loaded(&Scenario::load(name, &layers)?, &layers)
}

/// As [`simulate`], for a scenario's text.
pub fn simulate_yaml(text: &str, settings: &[&str]) -> Result<Outcome, Mistakes> {
    let layers = Layers::from_assignments(settings)?;
    simulate_loaded(&Scenario::from_yaml(text, &layers)?, &layers)
}

fn simulate_loaded(scenario: &Scenario, layers: &Layers) -> Result<Outcome, Mistakes> {
    let mut simulation = network::simulation(&layers.local()?);
    Ok(run::run(scenario, &mut simulation, &run::Options::default()))
}
