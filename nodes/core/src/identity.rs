//! The names by which the core's parts refer to a UE.

use std::fmt::{self, Display, Formatter};

use mayday_common::plan;
use mayday_types::{Guti, Imei, Imsi, STmsi};

/// The MME UE S1AP ID (NR: AMF UE NGAP ID). It names the UE's context for as long as that exists.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct CoreUeId(pub u32);

impl CoreUeId {
    /// The value that no UE is given.
    pub const NONE: Self = Self(0);

    /// The one that `instance` tries after this.
    pub fn next(self, instance: u16) -> Self {
        Self(plan::core_ue_id(instance, (self.0 & 0xff_ffff) % 0xff_ffff + 1))
    }

    /// From the wider field of an S1AP or NGAP message.
    pub fn from_ap(id: u64) -> Self {
        id.try_into().map_or(Self::NONE, Self)
    }

    /// For that field.
    pub fn to_ap(self) -> u64 {
        self.0.into()
    }
}

/// The best identity that the core has of a UE, as a log shows it: `IMSI 001010000000001`.
#[derive(Debug, Clone, Copy)]
pub(crate) enum UeIdentity {
    Imsi(Imsi),
    Imei(Imei),
    Guti(Guti),
    STmsi(STmsi),
    /// The UE has given none that the core can read. It shows as no text.
    Unknown,
}

impl Display for UeIdentity {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Imsi(imsi) => write!(f, "IMSI {imsi}"),
            Self::Imei(imei) => write!(f, "IMEI {imei}"),
            Self::Guti(guti) => write!(f, "GUTI {guti}"),
            Self::STmsi(s_tmsi) => write!(f, "S-TMSI {s_tmsi}"),
            Self::Unknown => Ok(()),
        }
    }
}
