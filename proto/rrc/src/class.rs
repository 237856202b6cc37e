//! The message classes: which messages each logical channel has, in the order of their CHOICE.

use mayday_types::Rat;

use crate::{Rrc, RrcChannel, lte, nr};

/// The variants of [`Rrc`].
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Sib1,
    SystemInformation,
    Paging,
    SetupRequest,
    Setup,
    Reject,
    SetupComplete,
    DlInformationTransfer,
    UlInformationTransfer,
    SecurityModeCommand,
    SecurityModeComplete,
    SecurityModeFailure,
    UeCapabilityEnquiry,
    UeCapabilityInformation,
    Reconfiguration,
    ReconfigurationComplete,
    MeasurementReport,
    ReestablishmentRequest,
    Reestablishment,
    ReestablishmentComplete,
    ReestablishmentReject,
    Release,
}

impl Kind {
    /// A message's kind, and its transaction identifier if it has one.
    pub fn of(message: &Rrc) -> (Self, Option<u8>) {
        let with = |kind, transaction: &u8| (kind, Some(*transaction));
        match message {
            Rrc::Sib1(_) => (Self::Sib1, None),
            Rrc::SystemInformation { .. } => (Self::SystemInformation, None),
            Rrc::Paging { .. } => (Self::Paging, None),
            Rrc::SetupRequest { .. } => (Self::SetupRequest, None),
            Rrc::Setup { transaction } => with(Self::Setup, transaction),
            Rrc::Reject { .. } => (Self::Reject, None),
            Rrc::SetupComplete { transaction, .. } => with(Self::SetupComplete, transaction),
            Rrc::DlInformationTransfer { transaction, .. } => {
                with(Self::DlInformationTransfer, transaction)
            }
            Rrc::UlInformationTransfer { .. } => (Self::UlInformationTransfer, None),
            Rrc::SecurityModeCommand { transaction, .. } => {
                with(Self::SecurityModeCommand, transaction)
            }
            Rrc::SecurityModeComplete { transaction } => {
                with(Self::SecurityModeComplete, transaction)
            }
            Rrc::SecurityModeFailure { transaction } => {
                with(Self::SecurityModeFailure, transaction)
            }
            Rrc::UeCapabilityEnquiry { transaction } => {
                with(Self::UeCapabilityEnquiry, transaction)
            }
            Rrc::UeCapabilityInformation { transaction, .. } => {
                with(Self::UeCapabilityInformation, transaction)
            }
            Rrc::Reconfiguration(content) => with(Self::Reconfiguration, &content.transaction),
            Rrc::ReconfigurationComplete { transaction } => {
                with(Self::ReconfigurationComplete, transaction)
            }
            Rrc::MeasurementReport { .. } => (Self::MeasurementReport, None),
            Rrc::ReestablishmentRequest { .. } => (Self::ReestablishmentRequest, None),
            Rrc::Reestablishment { transaction, .. } => with(Self::Reestablishment, transaction),
            Rrc::ReestablishmentComplete { transaction } => {
                with(Self::ReestablishmentComplete, transaction)
            }
            Rrc::ReestablishmentReject {} => (Self::ReestablishmentReject, None),
            Rrc::Release { transaction, .. } => with(Self::Release, transaction),
        }
    }

    pub fn has_transaction(self) -> bool {
        !matches!(
            self,
            Self::Sib1
                | Self::SystemInformation
                | Self::Paging
                | Self::SetupRequest
                | Self::Reject
                | Self::UlInformationTransfer
                | Self::MeasurementReport
                | Self::ReestablishmentRequest
                | Self::ReestablishmentReject
        )
    }
}

pub struct Entry {
    pub name: &'static str,
    /// Absent for a message outside the subset.
    pub kind: Option<Kind>,
    /// How many bits the choices of criticalExtensions take.
    pub critical_width: u32,
}

pub const fn known(name: &'static str, kind: Kind, critical_width: u32) -> Entry {
    Entry { name, kind: Some(kind), critical_width }
}

pub const fn other(name: &'static str) -> Entry {
    Entry { name, kind: None, critical_width: 0 }
}

/// A list of alternatives. Spares fill it up to a power of two, and are left out.
pub struct Class {
    pub name: &'static str,
    pub channel: RrcChannel,
    pub index_width: u32,
    pub c1: &'static [Entry],
    /// The alternatives under messageClassExtension, all outside the subset.
    pub c2: &'static [&'static str],
    pub c2_index_width: u32,
}

impl Class {
    pub const fn new(
        name: &'static str,
        channel: RrcChannel,
        index_width: u32,
        c1: &'static [Entry],
    ) -> Self {
        Self { name, channel, index_width, c1, c2: &[], c2_index_width: 0 }
    }

    pub const fn with_c2(self, c2_index_width: u32, c2: &'static [&'static str]) -> Self {
        Self { c2, c2_index_width, ..self }
    }

    pub fn of(rat: Rat, channel: RrcChannel) -> &'static Self {
        match rat {
            Rat::Lte => lte::class(channel),
            Rat::Nr => nr::class(channel),
        }
    }
}

/// Where a message stands in the classes of a RAT.
pub struct Place {
    pub class: &'static Class,
    pub index: usize,
    pub entry: &'static Entry,
}

impl Place {
    pub fn find(rat: Rat, kind: Kind) -> Option<Self> {
        use RrcChannel::*;
        [UlDcch, DlDcch, UlCcch, DlCcch, Pcch, BcchDlSch].into_iter().find_map(|channel| {
            let class = Class::of(rat, channel);
            let index = class.c1.iter().position(|entry| entry.kind == Some(kind))?;
            Some(Self { class, index, entry: &class.c1[index] })
        })
    }

    /// As [`Self::find`], but an LTE-only message has its LTE place in NR too.
    pub fn nearest(rat: Rat, kind: Kind) -> Self {
        Self::find(rat, kind)
            .or_else(|| Self::find(Rat::Lte, kind))
            .expect("LTE has every kind of message")
    }
}
