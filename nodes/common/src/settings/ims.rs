//! The IMS and its built-in PSAP.

use mayday_types::EmergencyNumber;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Period;

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ImsSettings {
    /// Emergency numbers that the P-CSCF knows and no UE is told. It answers them with 380.
    pub emergency_numbers: Vec<EmergencyNumber>,
    /// What the built-in PSAP does with a call.
    pub psap: PsapAnswer,
    /// How long it rings first.
    pub answer_after: Period,
    /// Whether it acknowledges an MSD.
    pub acknowledge_msd: bool,
    /// The longest registration that the registrar grants, and so how long a call-back is possible.
    pub registration_lifetime: Period,
}

impl Default for ImsSettings {
    fn default() -> Self {
        Self {
            emergency_numbers: Vec::new(),
            psap: PsapAnswer::Answer,
            answer_after: Period::default(),
            acknowledge_msd: true,
            registration_lifetime: Period::seconds(10 * 60),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum PsapAnswer {
    Answer,
    /// 486.
    Busy,
    /// 600.
    BusyEverywhere,
    /// 603.
    Decline,
}
