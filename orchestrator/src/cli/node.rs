//! `mayday node` and `mayday up`.

use std::fs::{self, File};
use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use mayday_common::Role;
use mayday_runtime::{Endpoints, LocalNetwork};

use super::{ConfigArgs, OutArgs, catch_interrupts, warn_of_files};
use crate::input::Mistakes;
use crate::network::{factory, start_slow_nodes};
use crate::output::terminal::{print, print_warning};
use crate::output::{Folder, NETWORK_TOML, lock};
use crate::{Error, Exit};

const WATCH_INTERVAL: Duration = Duration::from_millis(50);

pub fn node(role: Role, config: &ConfigArgs) -> Result<Exit, Error> {
    let layers = config.layers()?;
    let (local, settings) = (layers.local()?, layers.resolve()?);
    warn_of_files(&layers);
    mayday_runtime::serve(role, local.node, &local.endpoints, settings, factory())?;
    Ok(Exit::Passed)
}

pub fn up(config: &ConfigArgs, out: &OutArgs) -> Result<Exit, Error> {
    let began = Instant::now();
    let local = config.layers().map_err(Mistakes::from).and_then(|layers| {
        layers.resolve()?;
        warn_of_files(&layers);
        layers.local()
    })?;
    let (folder, interrupted) = (Folder::create(&out.out)?, catch_interrupts());
    let _claim = Claim::new(&folder)?;
    // By default the nodes log no warning of their own.
    mayday_runtime::telemetry::check_variables(print_warning);
    // Between runs these nodes serve with the settings given here.
    let mut network = start_slow_nodes(&local, began.elapsed() * 2, |child| {
        if local.node.metrics_listen.is_some() {
            LocalNetwork::ask_for_metrics(child);
        }
        child.args(config.config.iter().flat_map(|file| ["--config".as_ref(), file.as_os_str()]));
        child.args(config.set.iter().flat_map(|assignment| ["--set", assignment]));
    })?;
    drop(network.connect(&local.node.access(), "mayday up")?);
    let metrics = local.node.metrics_listen.map(|at| network.serve_metrics(at)).transpose()?;
    folder.write(NETWORK_TOML, toml(network.endpoints()))?;
    let path = folder.path().join(NETWORK_TOML);
    print(&format!("The network is up. Until Ctrl-C, use it with --config {}\n", path.display()))?;
    if let Some(address) = metrics {
        print(&format!("Its metrics are at http://{address}/metrics\n"))?;
    }
    let mut health = Ok(());
    while health.is_ok() && !interrupted.load(Ordering::Relaxed) {
        std::thread::sleep(WATCH_INTERVAL);
        health = outlive_losses(&mut network, &folder);
    }
    // It would point at nothing. If it is gone already, so much the better.
    let _ = fs::remove_file(path);
    network.stop();
    health.map(|()| Exit::Passed)
}

/// A replica that ends is left out of `network.toml`, as a run needs every node that is listed.
fn outlive_losses(network: &mut LocalNetwork, folder: &Folder) -> Result<(), Error> {
    let losses = network.drop_ended()?;
    if !losses.is_empty() {
        folder.write(NETWORK_TOML, toml(network.endpoints()))?;
    }
    losses.iter().for_each(|loss| eprintln!("warning: the network goes on, but has {loss}"));
    Ok(())
}

/// Keeps a second `mayday up` from writing over `network.toml`. Runs may share the folder.
struct Claim {
    path: PathBuf,
    _lock: File,
}

impl Claim {
    fn new(folder: &Folder) -> Result<Self, Error> {
        let path = folder.path().join(".mayday-up");
        let opened = File::options().create(true).append(true).open(&path);
        let busy = "another `mayday up` has its network.toml there; give another --out";
        Ok(Self { _lock: lock(folder.path(), opened, busy)?, path })
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.path);
    }
}

fn toml(endpoints: &Endpoints) -> String {
    let line = |role: Role| {
        format!("{role} = \"{}\"\n", endpoints.of(role).iter().collect::<Vec<_>>().join(", "))
    };
    format!("[endpoints]\n{}", Role::ALL.map(line).concat())
}
