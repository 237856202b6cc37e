//! `mayday node` and `mayday up`.

use std::sync::atomic::Ordering;
use std::time::Duration;

use mayday_common::Role;
use mayday_runtime::Endpoints;

use super::{ConfigArgs, OutArgs, catch_interrupts};
use crate::network::{factory, start_nodes};
use crate::output::terminal::print;
use crate::output::{Folder, NETWORK_TOML};
use crate::{Error, Exit};

const WATCH_INTERVAL: Duration = Duration::from_millis(50);

pub fn node(role: Role, config: &ConfigArgs) -> Result<Exit, Error> {
    let layers = config.layers()?;
    let (local, settings) = (layers.local()?, layers.settings()?);
    mayday_runtime::serve(role, local.node, &local.endpoints, settings, factory())?;
    Ok(Exit::Passed)
}

pub fn up(config: &ConfigArgs, out: &OutArgs) -> Result<Exit, Error> {
    let layers = config.layers()?;
    let (local, _) = (layers.local()?, layers.settings()?);
    let (folder, interrupted) = (Folder::create(&out.out)?, catch_interrupts());
    // Between runs these nodes serve with the settings given here.
    let network = start_nodes(&local, |child| {
        child.args(config.config.iter().flat_map(|file| ["--config".as_ref(), file.as_os_str()]));
        child.args(config.set.iter().flat_map(|assignment| ["--set", assignment]));
    })?;
    drop(network.connect(&local.node.access(), "mayday up")?);
    folder.write(NETWORK_TOML, toml(network.endpoints()))?;
    let path = folder.path().join(NETWORK_TOML);
    print(&format!("The network is up. Until Ctrl-C, use it with --config {}\n", path.display()))?;
    let mut health = Ok(());
    while health.is_ok() && !interrupted.load(Ordering::Relaxed) {
        std::thread::sleep(WATCH_INTERVAL);
        health = network.check();
    }
    // It would point at nothing. If it is gone already, so much the better.
    let _ = std::fs::remove_file(path);
    Ok(health.map(|()| Exit::Passed)?)
}

fn toml(endpoints: &Endpoints) -> String {
    let line = |role: Role| {
        format!("{role} = \"{}\"\n", endpoints.of(role).iter().collect::<Vec<_>>().join(", "))
    };
    format!("[endpoints]\n{}", Role::ALL.map(line).concat())
}
