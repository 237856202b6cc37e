//! Fuzz targets. Each takes any bytes, and panics only where it has found a fault.

mod codecs;
mod files;
mod gateway;
mod location;
mod nodes;
mod sockets;
#[allow(dead_code)]
#[path = "../../../orchestrator/src/check/tests/wire.rs"]
mod wire;

use std::sync::LazyLock;

use mayday::Outcome;
use mayday::scenario::builtin;
use mayday_common::Role;

/// One fuzz target: a decoder, file reader or node, with inputs to start from.
pub struct Target {
    /// The name by which `FUZZ_TARGET` and `findings.txt` select it.
    pub name: &'static str,
    /// Feeds it one input of any bytes, and panics only on finding a fault.
    pub run: fn(&[u8]),
    /// Sound inputs to start from.
    pub seeds: fn() -> Vec<Vec<u8>>,
}

/// Every fuzz target: the codecs, the file readers, the four nodes and the sockets.
pub const TARGETS: [Target; 19] = [
    Target { name: "rrc", run: codecs::rrc, seeds: codecs::rrc_seeds },
    Target { name: "nas", run: codecs::nas, seeds: codecs::nas_seeds },
    Target { name: "ap", run: codecs::ap, seeds: codecs::ap_seeds },
    Target { name: "rx", run: codecs::rx, seeds: codecs::rx_seeds },
    Target { name: "packet", run: codecs::packet, seeds: codecs::packet_seeds },
    Target { name: "fragments", run: gateway::fragments, seeds: gateway::fragment_seeds },
    Target { name: "tcp", run: gateway::tcp, seeds: gateway::tcp_seeds },
    Target { name: "sip", run: codecs::sip, seeds: codecs::sip_seeds },
    Target { name: "media", run: codecs::media, seeds: codecs::media_seeds },
    Target { name: "location", run: location::location, seeds: location::seeds },
    Target { name: "scenario", run: files::scenario, seeds: files::scenario_seeds },
    Target { name: "settings", run: files::settings, seeds: files::settings_seeds },
    Target { name: "capture", run: files::capture, seeds: files::capture_seeds },
    Target { name: "wav", run: files::wav, seeds: files::wav_seeds },
    Target { name: "ue", run: |input| nodes::node(Role::Ue, input), seeds: nodes::seeds },
    Target { name: "ran", run: |input| nodes::node(Role::Ran, input), seeds: nodes::seeds },
    Target { name: "core", run: |input| nodes::node(Role::Core, input), seeds: nodes::seeds },
    Target { name: "ims", run: |input| nodes::node(Role::Ims, input), seeds: nodes::seeds },
    Target { name: "sockets", run: sockets::sockets, seeds: sockets::seeds },
];

/// A run of each built-in scenario, whose messages are seeds.
static RUNS: LazyLock<Vec<Outcome>> = LazyLock::new(|| {
    let run = |name| mayday::simulate(name, &[]).expect("a built-in scenario loads");
    builtin::scenario_names().map(run).collect()
});

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn inputs_that_once_failed_do_no_harm() {
        for line in include_str!("../findings.txt").lines().filter(|line| !line.starts_with('#')) {
            let (name, input) = line.split_once(' ').unwrap();
            let target = TARGETS.iter().find(|target| target.name == name).unwrap();
            (target.run)(&hex::decode(input).unwrap());
        }
    }

    #[test]
    fn each_target_has_seeds_and_takes_them() {
        for target in &TARGETS {
            let seeds = (target.seeds)();
            assert!(seeds.len() >= 4, "{}", target.name);
            seeds.iter().step_by(seeds.len() / 4).for_each(|seed| (target.run)(seed));
        }
    }
}
