//! The causes of TS 36.413 9.2.1.3.

use oxirush_s1ap::s1ap::{
    Cause, CauseMisc, CauseNas, CauseProtocol, CauseRadioNetwork as Radio, CauseTransport,
};

crate::values::causes! {
    Lte;
    NormalRelease = nas(CauseNas::normal_release),
    Detach = nas(CauseNas::detach),
    AuthenticationFailure = nas(CauseNas::authentication_failure),
    NasUnspecified = nas(CauseNas::unspecified),
    CsgSubscriptionExpiry = nas(CauseNas::csg_subscription_expiry),
    UserInactivity = radioNetwork(Radio::user_inactivity),
    RadioConnectionWithUeLost = radioNetwork(Radio::radio_connection_with_ue_lost),
    FailureInRadioInterfaceProcedure = radioNetwork(Radio::failure_in_radio_interface_procedure),
    RadioResourcesNotAvailable = radioNetwork(Radio::radio_resources_not_available),
    UnknownCoreUeId = radioNetwork(Radio::unknown_mme_ue_s1ap_id),
    UnknownRanUeId = radioNetwork(Radio::unknown_enb_ue_s1ap_id),
    AlgorithmsNotSupported =
        radioNetwork(Radio::encryption_and_or_integrity_protection_algorithms_not_supported),
    HandoverDesirable = radioNetwork(Radio::handover_desirable_for_radio_reason),
    SuccessfulHandover = radioNetwork(Radio::successful_handover),
    HandoverCancelled = radioNetwork(Radio::handover_cancelled),
    HandoverFailureInTarget = radioNetwork(Radio::ho_failure_in_target_EPC_eNB_or_target_system),
    HandoverTargetNotAllowed = radioNetwork(Radio::ho_target_not_allowed),
    UnknownTargetId = radioNetwork(Radio::unknown_targetID),
    RelocationPreparationExpiry = radioNetwork(Radio::tS1relocprep_expiry),
    RelocationOverallExpiry = radioNetwork(Radio::tS1relocoverall_expiry),
    InvalidCsgId = radioNetwork(Radio::invalid_CSG_Id),
    InteractionWithOtherProcedure = radioNetwork(Radio::interaction_with_other_procedure),
    Redirection = radioNetwork(Radio::interrat_redirection),
    Unspecified = radioNetwork(Radio::unspecified),
    SliceNotSupported = radioNetwork(Radio::unspecified),
    UnknownResourceId = radioNetwork(Radio::unknown_E_RAB_ID),
    TransportResourceUnavailable = transport(CauseTransport::transport_resource_unavailable),
    TransferSyntaxError = protocol(CauseProtocol::transfer_syntax_error),
    AbstractSyntaxErrorReject = protocol(CauseProtocol::abstract_syntax_error_reject),
    AbstractSyntaxErrorIgnoreAndNotify =
        protocol(CauseProtocol::abstract_syntax_error_ignore_and_notify),
    MessageNotCompatibleWithReceiverState =
        protocol(CauseProtocol::message_not_compatible_with_receiver_state),
    ControlProcessingOverload = misc(CauseMisc::control_processing_overload),
    UnknownPlmn = misc(CauseMisc::unknown_PLMN),
    OmIntervention = misc(CauseMisc::om_intervention),
}
