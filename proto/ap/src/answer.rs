//! What either end needs in order to route a message, or to answer one that it cannot use.

use mayday_types::Rat;

use crate::{Ap, ApError, Cause, Criticality, PartialIds, UeIds};

impl From<UeIds> for PartialIds {
    fn from(ids: UeIds) -> Self {
        Self { core_ue_id: Some(ids.core_ue_id), ran_ue_id: Some(ids.ran_ue_id) }
    }
}

impl Ap {
    /// The connection that the message is for, if it gives both of its names.
    pub fn ue_ids(&self) -> Option<UeIds> {
        match self {
            Self::DownlinkNasTransport { ids, .. }
            | Self::UplinkNasTransport { ids, .. }
            | Self::InitialContextSetupRequest { ids, .. }
            | Self::InitialContextSetupFailure { ids, .. }
            | Self::UeCapabilityInfoIndication { ids, .. }
            | Self::UeContextModificationRequest { ids, .. }
            | Self::UeContextModificationResponse { ids }
            | Self::UeContextReleaseRequest { ids, .. }
            | Self::UeContextReleaseComplete { ids }
            | Self::ResourceSetupRequest { ids, .. }
            | Self::ResourceModifyRequest { ids, .. }
            | Self::ResourceModifyResponse { ids, .. }
            | Self::ResourceReleaseCommand { ids, .. }
            | Self::ResourceReleaseResponse { ids, .. }
            | Self::HandoverRequired { ids, .. }
            | Self::HandoverCommand { ids, .. }
            | Self::HandoverPreparationFailure { ids, .. }
            | Self::HandoverNotify { ids, .. }
            | Self::HandoverCancel { ids, .. }
            | Self::PathSwitchRequestAcknowledge { ids, .. }
            | Self::PathSwitchRequestFailure { ids, .. }
            | Self::UplinkStatusTransfer { ids, .. }
            | Self::DownlinkStatusTransfer { ids, .. }
            | Self::BearerModifyRequest { ids, .. }
            | Self::BearerModifyResponse { ids, .. }
            | Self::ResourceModifyIndication { ids, .. }
            | Self::ResourceModifyConfirm { ids, .. }
            | Self::ResourceReleaseIndication { ids, .. }
            | Self::HandoverCancelAcknowledge { ids } => Some(*ids),
            Self::InitialContextSetupResponse(outcome)
            | Self::ResourceSetupResponse(outcome)
            | Self::HandoverRequestAcknowledge { outcome, .. } => Some(outcome.ids),
            _ => None,
        }
    }

    /// The answer to bytes that did not decode (TS 36.413 10.2 and 10.3).
    pub fn indicating(error: &ApError) -> Self {
        Self::ErrorIndication {
            ids: PartialIds::default(),
            cause: Some(error.cause()),
            procedure: error.procedure(),
        }
    }

    /// Gives an ERROR INDICATION the UE identities of the message `received` that it answers
    /// (TS 36.413 8.7.2.2). Any other message stays as it is.
    pub fn concerning(mut self, rat: Rat, received: &[u8]) -> Self {
        if let Self::ErrorIndication { ids, .. } = &mut self {
            *ids = crate::ue_ids_in(rat, received);
        }
        self
    }

    /// The answer, if any, to a procedure that the receiver does not have (TS 36.413 10.3.4.1).
    pub fn refusal(&self) -> Option<Self> {
        let &Self::Other { procedure, initiating: true, criticality, .. } = self else {
            return None;
        };
        let cause = match criticality {
            Criticality::Reject => Cause::AbstractSyntaxErrorReject,
            Criticality::Notify => Cause::AbstractSyntaxErrorIgnoreAndNotify,
            Criticality::Ignore => return None,
        };
        Some(Self::ErrorIndication {
            ids: PartialIds::default(),
            cause: Some(cause),
            procedure: Some(procedure),
        })
    }
}
