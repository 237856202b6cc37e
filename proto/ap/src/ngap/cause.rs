//! The causes of TS 38.413 9.3.1.2.

use oxirush_ngap::ngap::{
    Cause, CauseMisc, CauseNas, CauseProtocol, CauseRadioNetwork as Radio, CauseTransport,
};

crate::values::causes! {
    Nr;
    NormalRelease = nas(CauseNas::normal_release),
    Detach = nas(CauseNas::deregister),
    AuthenticationFailure = nas(CauseNas::authentication_failure),
    NasUnspecified = nas(CauseNas::unspecified),
    CsgSubscriptionExpiry = nas(CauseNas::unspecified),
    UserInactivity = radioNetwork(Radio::user_inactivity),
    RadioConnectionWithUeLost = radioNetwork(Radio::radio_connection_with_ue_lost),
    FailureInRadioInterfaceProcedure = radioNetwork(Radio::failure_in_radio_interface_procedure),
    RadioResourcesNotAvailable = radioNetwork(Radio::radio_resources_not_available),
    // NGAP names an identity by its side: whichever node does not know its own says "local".
    UnknownCoreUeId = radioNetwork(Radio::unknown_local_UE_NGAP_ID),
    UnknownRanUeId = radioNetwork(Radio::unknown_local_UE_NGAP_ID),
    AlgorithmsNotSupported =
        radioNetwork(Radio::encryption_and_or_integrity_protection_algorithms_not_supported),
    HandoverDesirable = radioNetwork(Radio::handover_desirable_for_radio_reason),
    SuccessfulHandover = radioNetwork(Radio::successful_handover),
    HandoverCancelled = radioNetwork(Radio::handover_cancelled),
    HandoverFailureInTarget =
        radioNetwork(Radio::ho_failure_in_target_5GC_ngran_node_or_target_system),
    HandoverTargetNotAllowed = radioNetwork(Radio::ho_target_not_allowed),
    UnknownTargetId = radioNetwork(Radio::unknown_targetID),
    RelocationPreparationExpiry = radioNetwork(Radio::tngrelocprep_expiry),
    RelocationOverallExpiry = radioNetwork(Radio::tngrelocoverall_expiry),
    InvalidCsgId = radioNetwork(Radio::npn_access_denied),
    InteractionWithOtherProcedure = radioNetwork(Radio::interaction_with_other_procedure),
    Redirection = radioNetwork(Radio::redirection),
    Unspecified = radioNetwork(Radio::unspecified),
    SliceNotSupported = radioNetwork(Radio::slice_not_supported),
    UnknownResourceId = radioNetwork(Radio::unknown_PDU_session_ID),
    TransportResourceUnavailable = transport(CauseTransport::transport_resource_unavailable),
    TransferSyntaxError = protocol(CauseProtocol::transfer_syntax_error),
    AbstractSyntaxErrorReject = protocol(CauseProtocol::abstract_syntax_error_reject),
    AbstractSyntaxErrorIgnoreAndNotify =
        protocol(CauseProtocol::abstract_syntax_error_ignore_and_notify),
    MessageNotCompatibleWithReceiverState =
        protocol(CauseProtocol::message_not_compatible_with_receiver_state),
    ControlProcessingOverload = misc(CauseMisc::control_processing_overload),
    UnknownPlmn = misc(CauseMisc::unknown_PLMN_or_SNPN),
    OmIntervention = misc(CauseMisc::om_intervention),
}
