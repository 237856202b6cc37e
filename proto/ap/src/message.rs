//! The messages between a cell and the core, in one form for S1AP (TS 36.413) and NGAP (TS 38.413).

use bytes::Bytes;
use mayday_types::{
    Cgi, CoreId, EstablishmentCause, Key, PdnType, Plmn, Qos, STmsi, SecurityCapabilities, Tai,
    Tunnel,
};
use schemars::JsonSchema;
use serde::Serialize;

#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub enum Ap {
    SetupRequest {
        node: RanNodeId,
        name: Option<String>,
        tracking_areas: Vec<Tai>,
        /// S1AP only.
        csg_ids: Vec<u32>,
    },
    SetupResponse {
        name: Option<String>,
        served: Vec<CoreId>,
        capacity: u8,
    },
    SetupFailure {
        cause: Cause,
    },
    /// MME or AMF CONFIGURATION UPDATE. A capacity of 0 asks for no new UEs.
    ConfigurationUpdate {
        capacity: Option<u8>,
    },
    ConfigurationUpdateAcknowledge {},
    /// With the action "permit emergency sessions and mobile terminated services only".
    OverloadStart {},
    OverloadStop {},
    /// Of the whole interface when `connections` is empty.
    Reset {
        cause: Cause,
        connections: Vec<PartialIds>,
    },
    ResetAcknowledge {
        connections: Vec<PartialIds>,
    },
    ErrorIndication {
        #[serde(flatten)]
        ids: PartialIds,
        cause: Option<Cause>,
        /// The procedure code of the criticality diagnostics.
        procedure: Option<u8>,
    },
    Paging {
        s_tmsi: STmsi,
        /// S1AP only: the IMSI modulo 1024.
        identity_index: u16,
        tracking_areas: Vec<Tai>,
    },

    InitialUeMessage {
        ran_ue_id: u32,
        #[serde(flatten)]
        location: Location,
        establishment_cause: EstablishmentCause,
        s_tmsi: Option<STmsi>,
        /// S1AP only: the cell is a closed one of this group.
        csg_id: Option<u32>,
        #[serde(skip)]
        nas: Bytes,
    },
    DownlinkNasTransport {
        #[serde(flatten)]
        ids: UeIds,
        #[serde(skip)]
        nas: Bytes,
    },
    UplinkNasTransport {
        #[serde(flatten)]
        ids: UeIds,
        #[serde(flatten)]
        location: Location,
        #[serde(skip)]
        nas: Bytes,
    },

    InitialContextSetupRequest {
        #[serde(flatten)]
        ids: UeIds,
        /// NGAP only: the GUAMI.
        core: Option<CoreId>,
        resources: Vec<Resource>,
        /// The wire has no bit for algorithm 0, so it is read as supported.
        capabilities: SecurityCapabilities,
        #[serde(skip)]
        key: Key<32>,
        /// What the cell reported earlier, which spares it a new enquiry.
        #[serde(skip)]
        radio_capability: Option<Bytes>,
        /// NGAP only: the emergency fallback indicator.
        emergency_fallback: bool,
        /// NGAP only. In S1AP it is in the first E-RAB.
        #[serde(skip)]
        nas: Option<Bytes>,
    },
    InitialContextSetupResponse(Outcome),
    InitialContextSetupFailure {
        #[serde(flatten)]
        ids: UeIds,
        cause: Cause,
    },
    UeCapabilityInfoIndication {
        #[serde(flatten)]
        ids: UeIds,
        #[serde(skip)]
        radio_capability: Bytes,
    },
    /// NGAP only: UE CONTEXT MODIFICATION REQUEST.
    UeContextModificationRequest {
        #[serde(flatten)]
        ids: UeIds,
        emergency_fallback: bool,
    },
    UeContextModificationResponse {
        #[serde(flatten)]
        ids: UeIds,
    },
    UeContextReleaseRequest {
        #[serde(flatten)]
        ids: UeIds,
        cause: Cause,
        /// NGAP only: the PDU sessions that have a user plane.
        sessions: Vec<u8>,
    },
    UeContextReleaseCommand {
        core_ue_id: u64,
        ran_ue_id: Option<u32>,
        cause: Cause,
    },
    UeContextReleaseComplete {
        #[serde(flatten)]
        ids: UeIds,
    },

    /// E-RAB SETUP REQUEST or PDU SESSION RESOURCE SETUP REQUEST.
    ResourceSetupRequest {
        #[serde(flatten)]
        ids: UeIds,
        resources: Vec<Resource>,
        /// NGAP only: a NAS PDU of no session, such as a SERVICE ACCEPT.
        #[serde(skip)]
        nas: Option<Bytes>,
    },
    ResourceSetupResponse(Outcome),
    /// NGAP only: adds and removes QoS flows of one PDU session.
    ResourceModifyRequest {
        #[serde(flatten)]
        ids: UeIds,
        session: u8,
        added_flows: Vec<Flow>,
        released_flows: Vec<u8>,
        #[serde(skip)]
        nas: Option<Bytes>,
    },
    ResourceModifyResponse {
        #[serde(flatten)]
        ids: UeIds,
        session: u8,
        added_flows: Vec<u8>,
        /// Why the session could not be modified.
        failure: Option<Cause>,
    },
    ResourceReleaseCommand {
        #[serde(flatten)]
        ids: UeIds,
        released: Vec<u8>,
        cause: Cause,
        #[serde(skip)]
        nas: Option<Bytes>,
    },
    ResourceReleaseResponse {
        #[serde(flatten)]
        ids: UeIds,
        released: Vec<u8>,
    },

    HandoverRequired {
        #[serde(flatten)]
        ids: UeIds,
        cause: Cause,
        target: RanNodeId,
        target_tai: Tai,
        /// S1AP only.
        csg_id: Option<u32>,
        /// NGAP only.
        sessions: Vec<u8>,
        /// A coded [`SourceToTarget`], which the core passes on unread.
        #[serde(skip)]
        container: Bytes,
    },
    HandoverRequest {
        core_ue_id: u64,
        cause: Cause,
        /// NGAP only: the GUAMI.
        core: Option<CoreId>,
        resources: Vec<Resource>,
        capabilities: SecurityCapabilities,
        next_hop_chaining_count: u8,
        #[serde(skip)]
        next_hop: Key<32>,
        /// S1AP only: the CSG identity, and the CSG membership status.
        csg_id: Option<u32>,
        csg_member: Option<bool>,
        #[serde(skip)]
        container: Bytes,
    },
    HandoverRequestAcknowledge {
        #[serde(flatten)]
        outcome: Outcome,
        /// A coded target-to-source container.
        #[serde(skip)]
        container: Bytes,
    },
    HandoverFailure {
        core_ue_id: u64,
        cause: Cause,
    },
    HandoverCommand {
        #[serde(flatten)]
        ids: UeIds,
        /// What the target did not admit.
        released: Vec<u8>,
        #[serde(skip)]
        container: Bytes,
    },
    HandoverPreparationFailure {
        #[serde(flatten)]
        ids: UeIds,
        cause: Cause,
    },
    HandoverNotify {
        #[serde(flatten)]
        ids: UeIds,
        #[serde(flatten)]
        location: Location,
    },
    HandoverCancel {
        #[serde(flatten)]
        ids: UeIds,
        cause: Cause,
    },
    HandoverCancelAcknowledge {
        #[serde(flatten)]
        ids: UeIds,
    },

    /// A message that no node acts on. TS 36.413 10.3.4.1: its criticality decides the answer.
    Other {
        name: String,
        procedure: u8,
        initiating: bool,
        criticality: Criticality,
    },
}

/// The two names of a UE's signalling connection.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct UeIds {
    pub core_ue_id: u64,
    pub ran_ue_id: u32,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, JsonSchema)]
pub struct PartialIds {
    pub core_ue_id: Option<u64>,
    pub ran_ue_id: Option<u32>,
}

/// A global eNB or gNB identity. Mayday's have 20 bits in LTE and 28 in NR.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, JsonSchema)]
pub struct RanNodeId {
    pub plmn: Plmn,
    pub id: u32,
    pub bits: u8,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Location {
    pub tai: Tai,
    pub cgi: Cgi,
}

/// An E-RAB, which is one flow, or a PDU session resource.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub struct Resource {
    pub id: u8,
    pub uplink: Tunnel,
    /// NGAP only.
    pub pdn_type: PdnType,
    pub flows: Vec<Flow>,
    #[serde(skip)]
    pub nas: Option<Bytes>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Flow {
    /// NGAP only.
    pub qfi: Option<u8>,
    #[serde(flatten)]
    pub qos: Qos,
    /// The ARP priority level. Level 1 may pre-empt others, and cannot be pre-empted.
    pub priority: u8,
}

impl Flow {
    /// The ARP priority level kept for emergency bearers (TS 23.401 4.3.12.1).
    pub const EMERGENCY_PRIORITY: u8 = 1;
}

/// What a cell made of a list of [`Resource`]s.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub struct Outcome {
    #[serde(flatten)]
    pub ids: UeIds,
    pub admitted: Vec<Admitted>,
    pub failed: Vec<Failed>,
}

#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub struct Admitted {
    pub id: u8,
    pub downlink: Tunnel,
    /// NGAP only.
    pub qfis: Vec<u8>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Failed {
    pub id: u8,
    pub cause: Cause,
}

/// The source-to-target transparent container of a handover.
#[derive(Debug, Clone, PartialEq)]
pub struct SourceToTarget {
    /// RRC's HandoverPreparationInformation.
    pub rrc: Bytes,
    pub target: Cgi,
    /// The one entry of the UE history.
    pub source: Cgi,
}

/// The causes that nodes send or act on. Each has its nearest value in both protocols.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Cause {
    NormalRelease,
    /// "Detach", or "deregister".
    Detach,
    AuthenticationFailure,
    CsgSubscriptionExpiry,
    NasUnspecified,
    UserInactivity,
    RadioConnectionWithUeLost,
    FailureInRadioInterfaceProcedure,
    RadioResourcesNotAvailable,
    UnknownCoreUeId,
    UnknownRanUeId,
    AlgorithmsNotSupported,
    HandoverDesirable,
    SuccessfulHandover,
    HandoverCancelled,
    HandoverFailureInTarget,
    HandoverTargetNotAllowed,
    UnknownTargetId,
    RelocationPreparationExpiry,
    RelocationOverallExpiry,
    InvalidCsgId,
    InteractionWithOtherProcedure,
    Redirection,
    TransferSyntaxError,
    AbstractSyntaxErrorReject,
    AbstractSyntaxErrorIgnoreAndNotify,
    MessageNotCompatibleWithReceiverState,
    ControlProcessingOverload,
    UnknownPlmn,
    OmIntervention,
    /// Sent as radio network "unspecified"; any cause not listed here is read as this.
    Unspecified,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Criticality {
    Reject,
    Ignore,
    Notify,
}
