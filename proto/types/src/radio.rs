//! What RRC, NAS and the RAN's application protocols all say about a radio connection.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A radio access technology, and with it the core behind it: EPS or 5GS.
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    Hash,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
pub enum Rat {
    #[default]
    Lte,
    Nr,
}

impl Rat {
    pub fn name(self) -> &'static str {
        ["lte", "nr"][self as usize]
    }
}

/// Uplink is away from the UE and towards the IMS, on every interface.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Direction {
    Uplink,
    Downlink,
}

/// Why a UE asks for an RRC connection.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum EstablishmentCause {
    Emergency,
    HighPriorityAccess,
    MtAccess,
    MoSignalling,
    MoData,
    MoVoiceCall,
    /// LTE only.
    DelayTolerantAccess,
    /// NR only, like the three after it.
    MoVideoCall,
    MoSms,
    MpsPriorityAccess,
    McsPriorityAccess,
    /// A spare or later value. It is read, never sent.
    Other,
}

/// A pair of algorithms: 0 is null, 1 SNOW 3G, 2 AES and 3 ZUC.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Algorithms {
    pub ciphering: u8,
    pub integrity: u8,
}

impl Algorithms {
    pub const NULL: Self = Self { ciphering: 0, integrity: 0 };
}

/// The algorithms that a UE supports, as NAS codes them: the top bit is algorithm 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct SecurityCapabilities {
    pub ciphering: u8,
    pub integrity: u8,
}

impl SecurityCapabilities {
    /// Algorithms 0 to 3.
    pub const ALL: Self = Self { ciphering: 0xf0, integrity: 0xf0 };

    /// `wanted` where the UE supports it, else the first of AES, SNOW 3G and ZUC that it does,
    /// else null.
    pub fn select(self, wanted: Algorithms) -> Algorithms {
        let pick = |supported: u8, wanted: u8| {
            let usable = |&n: &u8| n == 0 || (n < 8 && supported & (0x80 >> n) != 0);
            [wanted, 2, 1, 3].into_iter().find(usable).unwrap_or(0)
        };
        Algorithms {
            ciphering: pick(self.ciphering, wanted.ciphering),
            integrity: pick(self.integrity, wanted.integrity),
        }
    }
}
