//! The settings of this process, which no node is sent.

use mayday_runtime::{Endpoints, NodeOptions};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Local {
    pub node: NodeOptions,
    pub endpoints: Endpoints,
    pub replicas: Replicas,
    /// Where Jaeger's pages are, as `http://localhost:16686`, for a link to each exported trace.
    pub jaeger_url: Option<String>,
}

/// How many nodes of each role are started or simulated, when no endpoints are named.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Replicas {
    pub ue: u16,
    pub ran: u16,
    pub core: u16,
    pub ims: u16,
}

impl Default for Replicas {
    fn default() -> Self {
        Self { ue: 1, ran: 1, core: 1, ims: 1 }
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
        wrong.chain(self.node.mistakes()).collect()
    }
}
