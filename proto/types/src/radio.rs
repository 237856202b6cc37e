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
    /// LTE (E-UTRA) radio, with the evolved packet core: eNB and MME.
    #[default]
    Lte,
    /// 5G New Radio, standalone, with the 5G core: gNB and AMF.
    Nr,
}

impl Rat {
    /// The lower-case name that settings and reports use: `lte` or `nr`.
    pub fn name(self) -> &'static str {
        ["lte", "nr"][self as usize]
    }
}

/// Which way a message or packet travels, on any interface between the UE and the IMS.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Direction {
    /// Away from the UE, towards the core and the IMS.
    Uplink,
    /// Towards the UE.
    Downlink,
}

/// Why a UE asks for an RRC connection.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum EstablishmentCause {
    /// The UE is making an emergency call, or registering in order to make one.
    Emergency,
    /// The UE belongs to one of the special access classes 11 to 15.
    HighPriorityAccess,
    /// Mobile-terminated access: the UE answers paging.
    MtAccess,
    /// Mobile-originated signalling, such as an attach, a registration or an update.
    MoSignalling,
    /// Mobile-originated data: the UE has user packets to send.
    MoData,
    /// The UE is starting an ordinary IMS voice call.
    MoVoiceCall,
    /// LTE only: the UE is configured for low-priority access, as machine-type devices are.
    DelayTolerantAccess,
    /// NR only: the UE is starting an IMS video call.
    MoVideoCall,
    /// NR only: the UE has a short message to send.
    MoSms,
    /// NR only: the UE is a user of the multimedia priority service.
    MpsPriorityAccess,
    /// NR only: the UE is a user of mission critical services.
    McsPriorityAccess,
    /// A spare or later value. It is read, never sent.
    Other,
}

/// A pair of algorithms: 0 is null, 1 SNOW 3G, 2 AES and 3 ZUC.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Algorithms {
    /// The number of the ciphering algorithm: n stands for EEAn in LTE and NEAn in NR.
    pub ciphering: u8,
    /// The number of the integrity algorithm: n stands for EIAn in LTE and NIAn in NR.
    pub integrity: u8,
}

impl Algorithms {
    /// No ciphering and no integrity protection, as for an unauthenticated emergency call.
    pub const NULL: Self = Self { ciphering: 0, integrity: 0 };
}

/// The algorithms that a UE supports, as NAS codes them: the top bit is algorithm 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct SecurityCapabilities {
    /// One bit for each supported ciphering algorithm: `0x80 >> n` is EEAn or NEAn.
    pub ciphering: u8,
    /// One bit for each supported integrity algorithm: `0x80 >> n` is EIAn or NIAn.
    pub integrity: u8,
}

impl SecurityCapabilities {
    /// Support for null, SNOW 3G, AES and ZUC (algorithms 0 to 3), for ciphering and for integrity.
    pub const ALL: Self = Self { ciphering: 0xf0, integrity: 0xf0 };

    /// Chooses the algorithms for a UE with these capabilities. Each is the one in `wanted` if that
    /// is null or supported, else the first supported of AES, SNOW 3G and ZUC, else null.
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
