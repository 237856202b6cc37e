//! What the nodes have counted, still hold, and have used.

use std::collections::BTreeMap;
use std::time::Duration;

use mayday_common::{Address, Counter, NetworkError, Status};
use mayday_runtime::{Process, Usage};

use super::LoadReport;
use super::report::{Instance, ProcessUse};
use crate::network::Network;

/// The CPU time that each process had used before the test. `None` is this one.
#[derive(Default)]
pub struct Meter(BTreeMap<Option<Process>, Duration>);

impl Meter {
    pub fn start(network: &mut Network) -> Result<Self, NetworkError> {
        Ok(Self(usage(network)?.into_iter().map(|(process, used)| (process, used.cpu)).collect()))
    }

    /// Whatever comes in its place starts from zero.
    pub fn forget(&mut self, process: Process) {
        self.0.remove(&Some(process));
    }

    pub fn read(&self, network: &mut Network) -> Result<Vec<ProcessUse>, NetworkError> {
        let described = |(process, used): (Option<Process>, Usage)| ProcessUse {
            name: process
                .map_or("orchestrator".into(), |it| format!("{} replica {}", it.role, it.replica)),
            cpu_seconds: used
                .cpu
                .saturating_sub(self.0.get(&process).copied().unwrap_or_default())
                .as_secs_f64(),
            peak_bytes: used.peak_resident,
            resident_bytes: used.resident,
        };
        Ok(usage(network)?.into_iter().map(described).collect())
    }
}

fn usage(network: &mut Network) -> Result<Vec<(Option<Process>, Usage)>, NetworkError> {
    let nodes = match network {
        Network::Live(live, _) => live.usage()?,
        Network::Simulated(_) => Vec::new(),
    };
    let nodes = nodes.into_iter().map(|(process, used)| (Some(process), used));
    Ok(nodes.chain([(None, Usage::of_this_process())]).collect())
}

pub fn describe(
    report: &mut LoadReport,
    statuses: Vec<(Address, Status)>,
    processes: Vec<ProcessUse>,
) {
    for (address, Status { contexts, metrics, .. }) in statuses {
        report.contexts_left += contexts.values().sum::<usize>();
        for (kind, count) in metrics.warnings() {
            *report.warnings.entry(format!("{}: {kind}", address.role)).or_default() += count;
        }
        let counters = Counter::ALL.into_iter().map(|counter| (counter, metrics.counter(counter)));
        let counters = counters.filter(|(_, count)| *count > 0).collect();
        report.instances.push(Instance { name: address.to_string(), counters, contexts });
    }
    let cpu: f64 = processes.iter().map(|process| process.cpu_seconds).sum();
    report.cpu_us_per_ue = (report.completed > 0).then(|| cpu * 1e6 / report.completed as f64);
    report.processes = processes;
}
