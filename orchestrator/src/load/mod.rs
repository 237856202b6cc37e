//! Load tests. The UE hosts generate the load: this plans their shares, and adds up what they tell.

mod checks;
mod command;
mod joins;
mod ledger;
mod limits;
mod nodes;
mod options;
mod percentiles;
mod plan;
mod progress;
pub mod report;
mod round;
mod sample;
mod search;
mod speech;
#[cfg(test)]
mod tests;
mod text;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use mayday_common::{Role, Settings};
use mayday_runtime::telemetry::Collector;

pub use self::command::{LoadArgs, load};
use self::options::Options;
use self::plan::{Plan, Size};
use self::progress::ProgressLine;
pub use self::report::LoadReport;
use self::sample::Sample;
use crate::input::Mistake;
use crate::network::Network;

/// A network, and all else that lasts from one test on it to the next.
struct Bench<'a> {
    network: &'a mut Network,
    settings: Arc<Settings>,
    /// That of the next test.
    seed: u64,
    /// The free memory, if the network is on this machine.
    memory: Option<u64>,
    collector: Collector,
    interrupted: Arc<AtomicBool>,
    progress: ProgressLine,
    sample: Sample,
}

impl Bench<'_> {
    fn run(&mut self, options: &Options) -> Result<LoadReport, Mistake> {
        let (options, driver) = (&options.fitted_to(&self.settings), self.network.driver());
        let [hosts, rans, cores] =
            [Role::Ue, Role::Ran, Role::Core].map(|role| driver.instances(role).len().max(1));
        let plan =
            Plan::new(options, &self.settings, Size { hosts, rans, cores, memory: self.memory })?;
        let report = round::run(self, options, &plan);
        self.seed = self.seed.wrapping_add(1);
        self.progress.clear();
        Ok(report)
    }

    fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }

    fn take_spans(&mut self) {
        self.sample.add_spans(self.network.take_spans(&self.collector));
    }
}
