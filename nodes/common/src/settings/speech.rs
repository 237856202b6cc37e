//! What a UE says in a call, and how.

use std::fmt::{self, Debug, Formatter};

use mayday_types::Octets;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How long a UE speaks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Speaking {
    /// One burst when the call is answered, and one at each `speak`.
    Burst,
    /// From the answer to the end of the call.
    Continuous,
}

/// A speech codec that a UE can offer.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum SpeechCodec {
    /// G.711 A-law.
    Pcma,
    /// G.711 µ-law.
    Pcmu,
    /// AMR-WB.
    AmrWb,
    /// AMR.
    Amr,
    /// EVS.
    Evs,
}

/// Sound as G.711 A-law: one octet for each of 8,000 samples a second.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Sound(pub Octets);

impl Sound {
    /// Whether it has no samples.
    pub fn is_empty(&self) -> bool {
        self.0.0.is_empty()
    }
}

impl Debug for Sound {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "Sound({} samples)", self.0.0.len())
    }
}
