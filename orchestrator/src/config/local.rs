//! The settings of this process, which no node is sent.

use std::net::{Ipv4Addr, SocketAddr};

use mayday_common::Period;
use mayday_runtime::{Endpoints, NodeOptions, Replicas};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The settings that concern this process and how it finds the nodes. No run sends them to a node.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Local {
    /// How a node's process runs, and how it is reached: its addresses, shards and credentials.
    pub node: NodeOptions,
    /// Where the nodes of each role listen, as `host:port`. A list, or a name with several
    /// addresses, is several replicas. A node needs only the role upstream of it; the orchestrator
    /// needs all, or none to start its own.
    pub endpoints: Endpoints,
    /// How many nodes of each role are started or simulated, when no endpoints are named.
    pub replicas: Replicas,
    /// The radio link that `mayday run --outside-ue` serves.
    pub outside_ue: OutsideUe,
    /// Where Jaeger's pages are, as `http://localhost:16686`, for a link to each exported trace.
    pub jaeger_url: Option<String>,
}

/// The radio link that `mayday run --outside-ue` serves.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct OutsideUe {
    /// Where the UE connects. Any address but loopback needs `node.token` or `node.insecure`.
    pub listen: SocketAddr,
    /// How long the run waits for it.
    pub wait: Period,
}

impl Default for OutsideUe {
    fn default() -> Self {
        Self { listen: (Ipv4Addr::LOCALHOST, 7700).into(), wait: Period::seconds(60) }
    }
}

impl Local {
    /// What the types cannot say: each mistake's key and cause.
    pub(super) fn mistakes(&self) -> Vec<(String, String)> {
        let Replicas { ue, ran, core, ims } = self.replicas;
        let most = mayday_common::plan::MAX_INSTANCES;
        let counts = [("ue", ue), ("ran", ran), ("core", core), ("ims", ims)].into_iter();
        let wrong = counts.filter(|(_, count)| !(1..=most).contains(count));
        let wrong = wrong
            .map(|(role, _)| (format!("replicas.{role}"), format!("must be from 1 to {most}")));
        let (listen, is_guarded) =
            (self.outside_ue.listen, self.node.token.is_some() || self.node.insecure);
        let open = (!is_guarded && !listen.ip().is_loopback()).then(|| {
            let cause = format!("{listen} is not loopback: set node.token, or node.insecure");
            ("outside_ue.listen".into(), cause)
        });
        wrong.chain(open).chain(self.node.mistakes()).collect()
    }
}
