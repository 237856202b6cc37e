//! Emergency numbers, and the services that they stand for.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// An emergency service category (TS 24.008 10.5.4.33).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum EmergencyCategory {
    /// No particular service: the call goes to the general emergency answering point.
    #[default]
    General,
    /// The police: bit 1 of the category octet, the least significant.
    Police,
    /// The ambulance service: bit 2 of the category octet.
    Ambulance,
    /// The fire brigade: bit 3 of the category octet.
    Fire,
    /// The marine guard: bit 4 of the category octet.
    Marine,
    /// Mountain rescue: bit 5 of the category octet.
    Mountain,
    /// An eCall that a vehicle's occupant started: bit 6 of the category octet.
    ManualEcall,
    /// An eCall that a vehicle started itself, as after a crash: bit 7 of the category octet.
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

    /// The category octet that NAS carries: this service's bit, or 0 for the general service.
    pub fn to_bits(self) -> u8 {
        Self::BY_BIT.iter().position(|&category| category == self).map_or(0, |bit| 1 << bit)
    }

    /// Reads a category octet. One with no bit set, or with several, gives the general service.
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
    /// The digits that a user dials, such as `112`.
    pub number: String,
    /// The emergency service that the number reaches; the general one if left out.
    #[serde(default)]
    pub category: EmergencyCategory,
}
