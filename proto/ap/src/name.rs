//! The names of the messages.

use mayday_types::Rat;

use crate::Ap;

impl Ap {
    /// The name of the message's type in the ASN.1 of S1AP or NGAP.
    pub fn name(&self, rat: Rat) -> &'static str {
        let either = |s1ap, ngap| if rat == Rat::Lte { s1ap } else { ngap };
        match self {
            Self::SetupRequest { .. } => either("S1SetupRequest", "NGSetupRequest"),
            Self::SetupResponse { .. } => either("S1SetupResponse", "NGSetupResponse"),
            Self::SetupFailure { .. } => either("S1SetupFailure", "NGSetupFailure"),
            Self::ConfigurationUpdate { .. } => {
                either("MMEConfigurationUpdate", "AMFConfigurationUpdate")
            }
            Self::ConfigurationUpdateAcknowledge { .. } => {
                either("MMEConfigurationUpdateAcknowledge", "AMFConfigurationUpdateAcknowledge")
            }
            Self::OverloadStart { .. } => "OverloadStart",
            Self::OverloadStop { .. } => "OverloadStop",
            Self::Reset { .. } => either("Reset", "NGReset"),
            Self::ResetAcknowledge { .. } => either("ResetAcknowledge", "NGResetAcknowledge"),
            Self::ErrorIndication { .. } => "ErrorIndication",
            Self::Paging { .. } => "Paging",
            Self::InitialUeMessage { .. } => "InitialUEMessage",
            Self::DownlinkNasTransport { .. } => "DownlinkNASTransport",
            Self::UplinkNasTransport { .. } => "UplinkNASTransport",
            Self::InitialContextSetupRequest { .. } => "InitialContextSetupRequest",
            Self::InitialContextSetupResponse(_) => "InitialContextSetupResponse",
            Self::InitialContextSetupFailure { .. } => "InitialContextSetupFailure",
            Self::UeCapabilityInfoIndication { .. } => {
                either("UECapabilityInfoIndication", "UERadioCapabilityInfoIndication")
            }
            Self::UeContextModificationRequest { .. } => "UEContextModificationRequest",
            Self::UeContextModificationResponse { .. } => "UEContextModificationResponse",
            Self::UeContextReleaseRequest { .. } => "UEContextReleaseRequest",
            Self::UeContextReleaseCommand { .. } => "UEContextReleaseCommand",
            Self::UeContextReleaseComplete { .. } => "UEContextReleaseComplete",
            Self::ResourceSetupRequest { .. } => {
                either("E-RABSetupRequest", "PDUSessionResourceSetupRequest")
            }
            Self::ResourceSetupResponse(_) => {
                either("E-RABSetupResponse", "PDUSessionResourceSetupResponse")
            }
            Self::ResourceModifyRequest { .. } => {
                either("E-RABModifyRequest", "PDUSessionResourceModifyRequest")
            }
            Self::ResourceModifyResponse { .. } => {
                either("E-RABModifyResponse", "PDUSessionResourceModifyResponse")
            }
            Self::ResourceReleaseCommand { .. } => {
                either("E-RABReleaseCommand", "PDUSessionResourceReleaseCommand")
            }
            Self::ResourceReleaseResponse { .. } => {
                either("E-RABReleaseResponse", "PDUSessionResourceReleaseResponse")
            }
            Self::HandoverRequired { .. } => "HandoverRequired",
            Self::HandoverRequest { .. } => "HandoverRequest",
            Self::HandoverRequestAcknowledge { .. } => "HandoverRequestAcknowledge",
            Self::HandoverFailure { .. } => "HandoverFailure",
            Self::HandoverCommand { .. } => "HandoverCommand",
            Self::HandoverPreparationFailure { .. } => "HandoverPreparationFailure",
            Self::HandoverNotify { .. } => "HandoverNotify",
            Self::HandoverCancel { .. } => "HandoverCancel",
            Self::HandoverCancelAcknowledge { .. } => "HandoverCancelAcknowledge",
            Self::PathSwitchRequest { .. } => "PathSwitchRequest",
            Self::PathSwitchRequestAcknowledge { .. } => "PathSwitchRequestAcknowledge",
            Self::PathSwitchRequestFailure { .. } => "PathSwitchRequestFailure",
            Self::UplinkStatusTransfer { .. } => {
                either("ENBStatusTransfer", "UplinkRANStatusTransfer")
            }
            Self::DownlinkStatusTransfer { .. } => {
                either("MMEStatusTransfer", "DownlinkRANStatusTransfer")
            }
            Self::BearerModifyRequest { .. } => "E-RABModifyRequest",
            Self::BearerModifyResponse { .. } => "E-RABModifyResponse",
            Self::ResourceModifyIndication { .. } => {
                either("E-RABModificationIndication", "PDUSessionResourceModifyIndication")
            }
            Self::ResourceModifyConfirm { .. } => {
                either("E-RABModificationConfirm", "PDUSessionResourceModifyConfirm")
            }
            Self::ResourceReleaseIndication { .. } => {
                either("E-RABReleaseIndication", "PDUSessionResourceNotify")
            }
            Self::RanConfigurationUpdate { .. } => {
                either("ENBConfigurationUpdate", "RANConfigurationUpdate")
            }
            Self::RanConfigurationUpdateAcknowledge { .. } => {
                either("ENBConfigurationUpdateAcknowledge", "RANConfigurationUpdateAcknowledge")
            }
            Self::Other { .. } => "Other",
        }
    }
}
