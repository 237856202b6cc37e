//! S1AP (TS 36.413) and NGAP (TS 38.413) in aligned PER, behind one model of their messages.

mod answer;
mod builder;
mod cause;
mod error;
mod message;
mod name;
mod ngap;
mod parts;
mod received;
mod s1ap;
mod samples;
#[cfg(test)]
mod tests;
mod unmodelled;
mod values;

use bytes::Bytes;
pub use cause::{Cause, UnlistedCause};
pub use error::ApError;
use mayday_types::{Direction, Rat};
pub use message::*;
pub use parts::*;

impl Ap {
    /// Encodes the message as S1AP for LTE, or as NGAP for NR. Fields that only the other protocol
    /// has are left out. [`Ap::Other`] is sent with no IEs.
    pub fn encode(&self, rat: Rat) -> Result<Bytes, ApError> {
        self.encode_with(rat, &Slices::default())
    }

    /// As [`Self::encode`], with these slices where the message names any.
    pub fn encode_with(&self, rat: Rat, slices: &Slices) -> Result<Bytes, ApError> {
        let octets = match rat {
            Rat::Lte => s1ap::build(self).map(|message| message.finish()),
            Rat::Nr => ngap::build(self, slices).map(|message| message.finish()),
        };
        octets.map(Bytes::from).map_err(|error| ApError::unencodable(self.name(rat), error))
    }

    /// Decodes one S1AP PDU for LTE, or one NGAP PDU for NR. NAS PDUs and containers in the result
    /// share the memory of `bytes`.
    pub fn decode(rat: Rat, bytes: &Bytes) -> Result<Self, ApError> {
        Self::decode_with(rat, bytes, &mut Slices::default())
    }

    /// As [`Self::decode`], and reads into `slices` those that the sender says it supports.
    pub fn decode_with(rat: Rat, bytes: &Bytes, slices: &mut Slices) -> Result<Self, ApError> {
        match rat {
            Rat::Lte => received::decode(bytes, s1ap::read),
            Rat::Nr => received::decode(bytes, |message| ngap::read(message, slices)),
        }
    }

    /// Which way the message travels: uplink is from the RAN node to the core. `None` for a message
    /// that is not UE-associated, or that either end can send.
    pub fn direction(&self) -> Option<Direction> {
        match self {
            Self::InitialUeMessage { .. }
            | Self::UplinkNasTransport { .. }
            | Self::InitialContextSetupResponse(_)
            | Self::InitialContextSetupFailure { .. }
            | Self::UeCapabilityInfoIndication { .. }
            | Self::UeContextModificationResponse { .. }
            | Self::UeContextReleaseRequest { .. }
            | Self::UeContextReleaseComplete { .. }
            | Self::ResourceSetupResponse(_)
            | Self::ResourceModifyResponse { .. }
            | Self::ResourceReleaseResponse { .. }
            | Self::HandoverRequired { .. }
            | Self::HandoverRequestAcknowledge { .. }
            | Self::HandoverFailure { .. }
            | Self::HandoverNotify { .. }
            | Self::PathSwitchRequest { .. }
            | Self::UplinkStatusTransfer { .. }
            | Self::BearerModifyResponse { .. }
            | Self::ResourceModifyIndication { .. }
            | Self::ResourceReleaseIndication { .. }
            | Self::HandoverCancel { .. } => Some(Direction::Uplink),
            Self::DownlinkNasTransport { .. }
            | Self::InitialContextSetupRequest { .. }
            | Self::UeContextModificationRequest { .. }
            | Self::UeContextReleaseCommand { .. }
            | Self::ResourceSetupRequest { .. }
            | Self::ResourceModifyRequest { .. }
            | Self::ResourceReleaseCommand { .. }
            | Self::HandoverRequest { .. }
            | Self::HandoverCommand { .. }
            | Self::HandoverPreparationFailure { .. }
            | Self::PathSwitchRequestAcknowledge { .. }
            | Self::PathSwitchRequestFailure { .. }
            | Self::DownlinkStatusTransfer { .. }
            | Self::BearerModifyRequest { .. }
            | Self::ResourceModifyConfirm { .. }
            | Self::HandoverCancelAcknowledge { .. } => Some(Direction::Downlink),
            _ => None,
        }
    }

    /// Every NAS PDU carried: the message's own, then those of its resources.
    pub fn nas(&self) -> Vec<Bytes> {
        let (own, resources) = match self {
            Self::InitialUeMessage { nas, .. }
            | Self::DownlinkNasTransport { nas, .. }
            | Self::UplinkNasTransport { nas, .. } => (Some(nas), &[][..]),
            Self::ResourceModifyRequest { nas, .. } | Self::ResourceReleaseCommand { nas, .. } => {
                (nas.as_ref(), &[][..])
            }
            Self::InitialContextSetupRequest { nas, resources, .. }
            | Self::ResourceSetupRequest { nas, resources, .. } => (nas.as_ref(), &resources[..]),
            Self::BearerModifyRequest { bearers, .. } => {
                return bearers.iter().map(|bearer| bearer.nas.clone()).collect();
            }
            _ => return Vec::new(),
        };
        own.into_iter()
            .chain(resources.iter().flat_map(|resource| &resource.nas))
            .cloned()
            .collect()
    }
}

/// Whether a message belongs to one UE's signalling connection. Those that do not, paging among
/// them, have an SCTP stream of their own (TS 36.412 and TS 38.412 clause 7).
pub fn is_ue_associated(rat: Rat, bytes: &[u8]) -> bool {
    match rat {
        Rat::Lte => received::has_any_ie::<oxirush_s1ap::S1ap>(bytes, &s1ap::UE_ID_IES),
        Rat::Nr => received::has_any_ie::<oxirush_ngap::Ngap>(bytes, &ngap::UE_ID_IES),
    }
}

/// The UE identities that a message gives, whatever its procedure, and however much of the rest
/// can be read. For a PATH SWITCH REQUEST, the core's is that at the source.
pub fn ue_ids_in(rat: Rat, bytes: &[u8]) -> PartialIds {
    match rat {
        Rat::Lte => s1ap::ue_ids_in(bytes),
        Rat::Nr => ngap::ue_ids_in(bytes),
    }
}

impl SourceToTarget {
    /// Encodes the container for a target eNB (LTE) or a target gNB (NR).
    pub fn encode(&self, rat: Rat) -> Result<Bytes, ApError> {
        let octets = match rat {
            Rat::Lte => s1ap::handover::source_to_target(self),
            Rat::Nr => ngap::handover::source_to_target(self),
        };
        let name = "the source-to-target container";
        octets.map(Bytes::from).map_err(|error| ApError::unencodable(name, error))
    }

    /// Decodes the container that a HANDOVER REQUEST brings to the target eNB (LTE) or gNB (NR).
    pub fn decode(rat: Rat, bytes: &[u8]) -> Result<Self, ApError> {
        let container = match rat {
            Rat::Lte => s1ap::handover::read_source_to_target(bytes),
            Rat::Nr => ngap::handover::read_source_to_target(bytes),
        };
        container.map_err(|error| ApError::syntax(None, error))
    }
}

/// Encodes a target-to-source transparent container around `rrc`, an encoded HandoverCommand.
pub fn target_to_source(rat: Rat, rrc: &[u8]) -> Result<Bytes, ApError> {
    let octets = match rat {
        Rat::Lte => s1ap::handover::target_to_source(rrc),
        Rat::Nr => ngap::handover::target_to_source(rrc),
    };
    let name = "the target-to-source container";
    octets.map(Bytes::from).map_err(|error| ApError::unencodable(name, error))
}

/// Takes the encoded RRC HandoverCommand out of a target-to-source transparent container.
pub fn read_target_to_source(rat: Rat, bytes: &[u8]) -> Result<Bytes, ApError> {
    let rrc = match rat {
        Rat::Lte => s1ap::handover::read_target_to_source(bytes),
        Rat::Nr => ngap::handover::read_target_to_source(bytes),
    };
    rrc.map_err(|error| ApError::syntax(None, error))
}
