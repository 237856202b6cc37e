//! Emergency numbers, and the services that they stand for.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// An emergency service category (TS 24.008 10.5.4.33).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum EmergencyCategory {
    #[default]
    General,
    Police,
    Ambulance,
    Fire,
    Marine,
    Mountain,
    ManualEcall,
    AutomaticEcall,
}

impl EmergencyCategory {
    const BY_BIT: [Self; 7] = [
        Self::Police,
        Self::Ambulance,
        Self::Fire,
        Self::Marine,
        Self::Mountain,
        Self::ManualEcall,
        Self::AutomaticEcall,
    ];

    pub fn to_bits(self) -> u8 {
        Self::BY_BIT.iter().position(|&category| category == self).map_or(0, |bit| 1 << bit)
    }

    /// A number with no category, or with several, reaches the general service.
    pub fn from_bits(bits: u8) -> Self {
        Self::BY_BIT.into_iter().find(|category| category.to_bits() == bits).unwrap_or_default()
    }

    /// The service URN of RFC 5031 and RFC 8147.
    pub fn urn(self) -> &'static str {
        match self {
            Self::General => "urn:service:sos",
            Self::Police => "urn:service:sos.police",
            Self::Ambulance => "urn:service:sos.ambulance",
            Self::Fire => "urn:service:sos.fire",
            Self::Marine => "urn:service:sos.marine",
            Self::Mountain => "urn:service:sos.mountain",
            Self::ManualEcall => "urn:service:sos.ecall.manual",
            Self::AutomaticEcall => "urn:service:sos.ecall.automatic",
        }
    }
}

/// An entry of an emergency number list.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct EmergencyNumber {
    pub number: String,
    #[serde(default)]
    pub category: EmergencyCategory,
}
