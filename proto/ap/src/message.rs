//! The messages between a cell and the core, in one form for S1AP (TS 36.413) and NGAP (TS 38.413).

use bytes::Bytes;
use mayday_types::{CoreId, EstablishmentCause, Key, STmsi, SecurityCapabilities, Tai};
use schemars::JsonSchema;
use serde::Serialize;

use crate::Cause;
use crate::parts::*;

/// An S1AP or NGAP message between a RAN node (eNB or gNB) and the core (MME or AMF).
///
/// A field marked "S1AP only" or "NGAP only" is left out when the other protocol is encoded.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub enum Ap {
    /// S1 SETUP REQUEST or NG SETUP REQUEST, RAN to core: a node introduces itself.
    SetupRequest {
        /// The global identity of the eNB or gNB.
        node: RanNodeId,
        /// The node's name for people to read, if it sends one.
        name: Option<String>,
        /// The tracking areas that the node's cells support.
        tracking_areas: Vec<Tai>,
        /// S1AP only: the closed subscriber groups (CSGs) that the eNB's cells belong to.
        csg_ids: Vec<u32>,
    },
    /// S1 SETUP RESPONSE or NG SETUP RESPONSE, core to RAN: the node is accepted.
    SetupResponse {
        /// The MME's or AMF's name for people to read. It is optional in S1AP only.
        name: Option<String>,
        /// The GUMMEIs or GUAMIs that this MME or AMF serves.
        served: Vec<CoreId>,
        /// The relative MME or AMF capacity, 0 to 255: its weight when the RAN balances load.
        capacity: u8,
    },
    /// S1 SETUP FAILURE or NG SETUP FAILURE, core to RAN: the node is refused.
    SetupFailure {
        /// Why the core refuses the node, such as an unknown PLMN.
        cause: Cause,
    },
    /// MME CONFIGURATION UPDATE or AMF CONFIGURATION UPDATE, core to RAN.
    ConfigurationUpdate {
        /// The new relative capacity, where 0 asks for no new UEs. `None` leaves it unchanged.
        capacity: Option<u8>,
    },
    /// MME or AMF CONFIGURATION UPDATE ACKNOWLEDGE, RAN to core: the update is applied.
    ConfigurationUpdateAcknowledge {},
    /// OVERLOAD START, core to RAN, always with the action that permits only emergency sessions and
    /// mobile terminated services.
    OverloadStart {},
    /// OVERLOAD STOP, core to RAN: lifts the restriction of an OVERLOAD START.
    OverloadStop {},
    /// RESET or NG RESET, in either direction: the receiver must drop UE signalling connections.
    Reset {
        /// Why the sender resets them.
        cause: Cause,
        /// The connections to drop. Empty means all that are on the interface.
        connections: Vec<PartialIds>,
    },
    /// RESET ACKNOWLEDGE or NG RESET ACKNOWLEDGE, in either direction: the reset is done.
    ResetAcknowledge {
        /// The connections that were dropped. Empty after a reset of the whole interface.
        connections: Vec<PartialIds>,
    },
    /// ERROR INDICATION, in either direction: reports an error that no failure message can carry.
    ErrorIndication {
        /// The UE signalling connection concerned, as far as the sender knows it.
        #[serde(flatten)]
        ids: PartialIds,
        /// What was wrong with the message received; `None` if the Cause IE is absent.
        cause: Option<Cause>,
        /// The procedure code of the offending message, from the Criticality Diagnostics IE.
        procedure: Option<u8>,
    },
    /// PAGING, core to RAN: asks the cells to page an idle UE.
    Paging {
        /// The temporary identity that the UE is paged by: its S-TMSI or 5G-S-TMSI.
        s_tmsi: STmsi,
        /// S1AP only: the UE identity index value, which is the IMSI modulo 1024.
        identity_index: u16,
        /// The tracking areas in which to page the UE.
        tracking_areas: Vec<Tai>,
    },

    /// INITIAL UE MESSAGE, RAN to core: opens a UE's signalling connection.
    InitialUeMessage {
        /// The eNB UE S1AP ID or RAN UE NGAP ID that the RAN node gave the new connection.
        ran_ue_id: u32,
        /// The cell and tracking area in which the UE connected.
        #[serde(flatten)]
        location: Location,
        /// The RRC establishment cause that the UE gave, such as emergency.
        establishment_cause: EstablishmentCause,
        /// The S-TMSI or 5G-S-TMSI that the UE gave in RRC; `None` if it gave none.
        s_tmsi: Option<STmsi>,
        /// S1AP only: the closed subscriber group of the cell; `None` for an open cell.
        csg_id: Option<u32>,
        /// The UE's initial NAS message, such as an ATTACH REQUEST.
        #[serde(skip)]
        nas: Bytes,
    },
    /// DOWNLINK NAS TRANSPORT, core to RAN: carries a NAS message to the UE.
    DownlinkNasTransport {
        /// The core's and the RAN node's IDs for the UE's signalling connection.
        #[serde(flatten)]
        ids: UeIds,
        /// The NAS PDU, which the RAN node passes to the UE unread.
        #[serde(skip)]
        nas: Bytes,
    },
    /// UPLINK NAS TRANSPORT, RAN to core: carries a NAS message from the UE.
    UplinkNasTransport {
        /// The core's and the RAN node's IDs for the UE's signalling connection.
        #[serde(flatten)]
        ids: UeIds,
        /// The cell and tracking area that serve the UE now.
        #[serde(flatten)]
        location: Location,
        /// The NAS PDU as the UE sent it.
        #[serde(skip)]
        nas: Bytes,
    },

    /// INITIAL CONTEXT SETUP REQUEST, core to RAN: starts a UE's AS security and its user plane.
    InitialContextSetupRequest {
        /// The core's and the RAN node's IDs for the UE's signalling connection.
        #[serde(flatten)]
        ids: UeIds,
        /// NGAP only: the GUAMI of the serving AMF.
        core: Option<CoreId>,
        /// The E-RABs or PDU session resources to set up. Only in NGAP may there be none.
        resources: Vec<Resource>,
        /// The ciphering and integrity algorithms that the UE supports. The IE has no bit for the
        /// null algorithms, so they are decoded as supported.
        capabilities: SecurityCapabilities,
        /// KeNB or KgNB, from which the RAN node derives the RRC and user plane keys.
        #[serde(skip)]
        key: Key<32>,
        /// The UE radio capability that the RAN reported earlier, which spares it a new enquiry.
        /// `None` if the core has none stored.
        #[serde(skip)]
        radio_capability: Option<Bytes>,
        /// NGAP only: whether the Emergency Fallback Indicator asks for emergency services
        /// fallback.
        emergency_fallback: bool,
        /// NGAP only: a NAS PDU for the UE. S1AP carries it in the first E-RAB instead.
        #[serde(skip)]
        nas: Option<Bytes>,
    },
    /// INITIAL CONTEXT SETUP RESPONSE, RAN to core: the context exists, with these resources.
    InitialContextSetupResponse(Outcome),
    /// INITIAL CONTEXT SETUP FAILURE, RAN to core: the UE's context could not be set up.
    InitialContextSetupFailure {
        /// The core's and the RAN node's IDs for the UE's signalling connection.
        #[serde(flatten)]
        ids: UeIds,
        /// Why the RAN node could not set up the context.
        cause: Cause,
    },
    /// UE CAPABILITY INFO INDICATION (NGAP: UE RADIO CAPABILITY INFO INDICATION), RAN to core.
    UeCapabilityInfoIndication {
        /// The core's and the RAN node's IDs for the UE's signalling connection.
        #[serde(flatten)]
        ids: UeIds,
        /// The UE's radio capability in RRC's encoding, for the core to store.
        #[serde(skip)]
        radio_capability: Bytes,
    },
    /// UE CONTEXT MODIFICATION REQUEST, core to RAN.
    UeContextModificationRequest {
        /// The core's and the RAN node's IDs for the UE's signalling connection.
        #[serde(flatten)]
        ids: UeIds,
        /// NGAP only: whether the Emergency Fallback Indicator asks for emergency services fallback.
        emergency_fallback: bool,
    },
    /// UE CONTEXT MODIFICATION RESPONSE, RAN to core: the change is accepted.
    UeContextModificationResponse {
        /// The core's and the RAN node's IDs for the UE's signalling connection.
        #[serde(flatten)]
        ids: UeIds,
    },
    /// UE CONTEXT RELEASE REQUEST, RAN to core: asks the core to release a UE's connection.
    UeContextReleaseRequest {
        /// The core's and the RAN node's IDs for the UE's signalling connection.
        #[serde(flatten)]
        ids: UeIds,
        /// Why the RAN node wants the release, such as user inactivity.
        cause: Cause,
        /// NGAP only: the PDU sessions that have a user plane.
        sessions: Vec<u8>,
    },
    /// UE CONTEXT RELEASE COMMAND, core to RAN: orders the release of a UE's connection.
    UeContextReleaseCommand {
        /// The MME UE S1AP ID or AMF UE NGAP ID of the connection to release.
        core_ue_id: u64,
        /// The RAN node's ID for the connection; `None` if the core names it by its own ID alone.
        ran_ue_id: Option<u32>,
        /// Why the core releases the connection.
        cause: Cause,
    },
    /// UE CONTEXT RELEASE COMPLETE, RAN to core: the node has dropped the UE's context.
    UeContextReleaseComplete {
        /// The core's and the RAN node's IDs for the UE's signalling connection.
        #[serde(flatten)]
        ids: UeIds,
    },

    /// E-RAB SETUP REQUEST or PDU SESSION RESOURCE SETUP REQUEST, core to RAN.
    ResourceSetupRequest {
        /// The core's and the RAN node's IDs for the UE's signalling connection.
        #[serde(flatten)]
        ids: UeIds,
        /// The E-RABs or PDU session resources to add to the UE's context.
        resources: Vec<Resource>,
        /// NGAP only: a NAS PDU that belongs to no PDU session, such as a SERVICE ACCEPT.
        #[serde(skip)]
        nas: Option<Bytes>,
    },
    /// E-RAB SETUP RESPONSE or PDU SESSION RESOURCE SETUP RESPONSE, RAN to core.
    ResourceSetupResponse(Outcome),
    /// NGAP only: PDU SESSION RESOURCE MODIFY REQUEST, core to RAN. It adds and removes QoS flows
    /// of one PDU session.
    ResourceModifyRequest {
        /// The core's and the RAN node's IDs for the UE's signalling connection.
        #[serde(flatten)]
        ids: UeIds,
        /// The PDU session ID of the session to modify.
        session: u8,
        /// The QoS flows to add to the session.
        added_flows: Vec<Flow>,
        /// The QoS flow identifiers (QFIs) of the flows to remove.
        released_flows: Vec<u8>,
        /// A NAS PDU for the UE, such as a PDU SESSION MODIFICATION COMMAND.
        #[serde(skip)]
        nas: Option<Bytes>,
    },
    /// NGAP only: PDU SESSION RESOURCE MODIFY RESPONSE, RAN to core.
    ResourceModifyResponse {
        /// The core's and the RAN node's IDs for the UE's signalling connection.
        #[serde(flatten)]
        ids: UeIds,
        /// The PDU session ID that the request named.
        session: u8,
        /// The QoS flow identifiers (QFIs) of the flows that the gNB added.
        added_flows: Vec<u8>,
        /// Why the session could not be modified; `None` on success.
        failure: Option<Cause>,
    },
    /// E-RAB RELEASE COMMAND or PDU SESSION RESOURCE RELEASE COMMAND, core to RAN.
    ResourceReleaseCommand {
        /// The core's and the RAN node's IDs for the UE's signalling connection.
        #[serde(flatten)]
        ids: UeIds,
        /// The E-RAB IDs or PDU session IDs to release.
        released: Vec<u8>,
        /// Why the core releases them: one cause stands for all.
        cause: Cause,
        /// A NAS PDU that tells the UE of the release; `None` if only the RAN is told.
        #[serde(skip)]
        nas: Option<Bytes>,
    },
    /// E-RAB RELEASE RESPONSE or PDU SESSION RESOURCE RELEASE RESPONSE, RAN to core.
    ResourceReleaseResponse {
        /// The core's and the RAN node's IDs for the UE's signalling connection.
        #[serde(flatten)]
        ids: UeIds,
        /// The E-RAB IDs or PDU session IDs that the RAN node released.
        released: Vec<u8>,
    },

    /// HANDOVER REQUIRED, source RAN node to core: asks it to prepare an S1 or N2 handover.
    HandoverRequired {
        /// The IDs of the UE's signalling connection at the source RAN node.
        #[serde(flatten)]
        ids: UeIds,
        /// Why the source wants to hand the UE over.
        cause: Cause,
        /// The eNB or gNB that is to take the UE.
        target: RanNodeId,
        /// The tracking area selected at the target.
        target_tai: Tai,
        /// S1AP only: the closed subscriber group of the target cell; `None` for an open cell.
        csg_id: Option<u32>,
        /// NGAP only: the IDs of the PDU sessions to hand over.
        sessions: Vec<u8>,
        /// A coded [`SourceToTarget`], which the core passes on unread.
        #[serde(skip)]
        container: Bytes,
    },
    /// HANDOVER REQUEST, core to target RAN node: asks it to reserve resources for a UE.
    HandoverRequest {
        /// The MME UE S1AP ID or AMF UE NGAP ID of the new connection at the target.
        core_ue_id: u64,
        /// Why the UE is being handed over.
        cause: Cause,
        /// NGAP only: the GUAMI of the serving AMF.
        core: Option<CoreId>,
        /// The E-RABs or PDU session resources that the target is asked to admit.
        resources: Vec<Resource>,
        /// The ciphering and integrity algorithms that the UE supports.
        capabilities: SecurityCapabilities,
        /// The NCC, 0 to 7, which tells the UE how far along the key chain `next_hop` is.
        next_hop_chaining_count: u8,
        /// The next hop key (NH), from which the target derives its KeNB or KgNB.
        #[serde(skip)]
        next_hop: Key<32>,
        /// S1AP only: the closed subscriber group of the target cell; `None` for an open cell.
        csg_id: Option<u32>,
        /// S1AP only: whether the UE is a member of that group; `None` if the IE is absent.
        csg_member: Option<bool>,
        /// The encoded [`SourceToTarget`] from the HANDOVER REQUIRED.
        #[serde(skip)]
        container: Bytes,
    },
    /// HANDOVER REQUEST ACKNOWLEDGE, target RAN node to core: it is ready for the UE.
    HandoverRequestAcknowledge {
        /// The new connection's IDs, and which resources the target admitted.
        #[serde(flatten)]
        outcome: Outcome,
        /// The encoded target-to-source container, which holds RRC's HandoverCommand.
        #[serde(skip)]
        container: Bytes,
    },
    /// HANDOVER FAILURE, target RAN node to core: it refuses a HANDOVER REQUEST.
    HandoverFailure {
        /// The MME UE S1AP ID or AMF UE NGAP ID that the request gave.
        core_ue_id: u64,
        /// Why the target cannot take the UE.
        cause: Cause,
    },
    /// HANDOVER COMMAND, core to source RAN node: the target is ready, so send the UE there.
    HandoverCommand {
        /// The IDs of the UE's signalling connection at the source RAN node.
        #[serde(flatten)]
        ids: UeIds,
        /// The E-RAB IDs or PDU session IDs that the target did not admit.
        released: Vec<u8>,
        /// The target's encoded target-to-source container, which holds RRC's HandoverCommand.
        #[serde(skip)]
        container: Bytes,
    },
    /// HANDOVER PREPARATION FAILURE, core to source RAN node: the UE stays where it is.
    HandoverPreparationFailure {
        /// The IDs of the UE's signalling connection at the source RAN node.
        #[serde(flatten)]
        ids: UeIds,
        /// Why the core or the target refused the handover.
        cause: Cause,
    },
    /// HANDOVER NOTIFY, target RAN node to core: the UE has arrived.
    HandoverNotify {
        /// The IDs of the UE's signalling connection at the target RAN node.
        #[serde(flatten)]
        ids: UeIds,
        /// The cell and tracking area in which the UE arrived.
        #[serde(flatten)]
        location: Location,
    },
    /// HANDOVER CANCEL, source RAN node to core: gives up a handover that it asked for.
    HandoverCancel {
        /// The IDs of the UE's signalling connection at the source RAN node.
        #[serde(flatten)]
        ids: UeIds,
        /// Why the source gives up, such as the expiry of its preparation timer.
        cause: Cause,
    },
    /// HANDOVER CANCEL ACKNOWLEDGE, core to source RAN node: the handover is called off.
    HandoverCancelAcknowledge {
        /// The IDs of the UE's signalling connection at the source RAN node.
        #[serde(flatten)]
        ids: UeIds,
    },

    /// A message that no node acts on. TS 36.413 10.3.4.1: its criticality decides the answer.
    Other {
        /// The message's ASN.1 name, or `Unknown` if the protocol does not define it.
        name: String,
        /// The procedure code in the PDU's header.
        procedure: u8,
        /// Whether it starts its procedure, rather than being a successful or unsuccessful outcome.
        initiating: bool,
        /// What the sender wants a receiver to do if it does not know the procedure.
        criticality: Criticality,
    },

    /// PATH SWITCH REQUEST, target RAN node to core: a UE has come by an X2 or Xn handover.
    PathSwitchRequest {
        /// The target's ID for the UE's new signalling connection.
        ran_ue_id: u32,
        /// The core's ID for the UE's connection at the source.
        source_core_ue_id: u64,
        /// The cell and tracking area in which the UE arrived.
        #[serde(flatten)]
        location: Location,
        /// The UE's algorithms as the source gave them to the target, for the core to check.
        capabilities: SecurityCapabilities,
        /// The E-RABs or PDU sessions that the target has, with its ends of their tunnels.
        switched: Vec<Admitted>,
    },
    /// PATH SWITCH REQUEST ACKNOWLEDGE, core to target RAN node: the downlink now goes there.
    PathSwitchRequestAcknowledge {
        /// The core's and the RAN node's IDs for the UE's signalling connection.
        #[serde(flatten)]
        ids: UeIds,
        /// The NCC, 0 to 7, of `next_hop`.
        next_hop_chaining_count: u8,
        /// The next hop key (NH), for the target's next handover.
        #[serde(skip)]
        next_hop: Key<32>,
        /// The UE's true algorithms, if the request had others.
        capabilities: Option<SecurityCapabilities>,
        /// NGAP only: the PDU sessions that were switched. Their flows are not sent.
        switched: Vec<Confirmed>,
        /// The E-RABs or PDU sessions that were not, and that the target is to release.
        released: Vec<Failed>,
    },
    /// PATH SWITCH REQUEST FAILURE, core to target RAN node: nothing was switched.
    PathSwitchRequestFailure {
        /// The core's and the RAN node's IDs for the UE's signalling connection.
        #[serde(flatten)]
        ids: UeIds,
        /// Why the core refuses.
        cause: Cause,
        /// NGAP only: the IDs of the PDU sessions that the request named.
        sessions: Vec<u8>,
    },
    /// eNB STATUS TRANSFER or UPLINK RAN STATUS TRANSFER, source RAN node to core: PDCP's sequence
    /// numbers, for the target of a handover.
    UplinkStatusTransfer {
        /// The core's and the RAN node's IDs for the UE's signalling connection.
        #[serde(flatten)]
        ids: UeIds,
        /// The encoded transparent container.
        #[serde(skip)]
        container: Bytes,
    },
    /// MME STATUS TRANSFER or DOWNLINK RAN STATUS TRANSFER, core to target RAN node.
    DownlinkStatusTransfer {
        /// The core's and the RAN node's IDs for the UE's signalling connection.
        #[serde(flatten)]
        ids: UeIds,
        /// The encoded transparent container from the source.
        #[serde(skip)]
        container: Bytes,
    },
    /// S1AP only: E-RAB MODIFY REQUEST, core to RAN.
    BearerModifyRequest {
        /// The core's and the RAN node's IDs for the UE's signalling connection.
        #[serde(flatten)]
        ids: UeIds,
        /// The E-RABs whose QoS changes.
        bearers: Vec<BearerChange>,
    },
    /// S1AP only: E-RAB MODIFY RESPONSE, RAN to core.
    BearerModifyResponse {
        /// The core's and the RAN node's IDs for the UE's signalling connection.
        #[serde(flatten)]
        ids: UeIds,
        /// The IDs of the E-RABs that were changed.
        modified: Vec<u8>,
        /// The E-RABs that were not, each with its cause.
        failed: Vec<Failed>,
    },
    /// E-RAB MODIFICATION INDICATION or PDU SESSION RESOURCE MODIFY INDICATION, RAN to core: the
    /// node has moved its ends of some tunnels, as dual connectivity does.
    ResourceModifyIndication {
        /// The core's and the RAN node's IDs for the UE's signalling connection.
        #[serde(flatten)]
        ids: UeIds,
        /// The E-RABs or PDU sessions, with their new tunnels.
        moved: Vec<Admitted>,
    },
    /// E-RAB MODIFICATION CONFIRM or PDU SESSION RESOURCE MODIFY CONFIRM, core to RAN.
    ResourceModifyConfirm {
        /// The core's and the RAN node's IDs for the UE's signalling connection.
        #[serde(flatten)]
        ids: UeIds,
        /// The E-RABs or PDU sessions that were moved.
        confirmed: Vec<Confirmed>,
        /// Those that were not, each with its cause.
        failed: Vec<Failed>,
    },
    /// E-RAB RELEASE INDICATION or PDU SESSION RESOURCE NOTIFY, RAN to core.
    ResourceReleaseIndication {
        /// The core's and the RAN node's IDs for the UE's signalling connection.
        #[serde(flatten)]
        ids: UeIds,
        /// The E-RABs or PDU sessions that the node has released by itself, each with its cause.
        released: Vec<Failed>,
    },
    /// ENB CONFIGURATION UPDATE or RAN CONFIGURATION UPDATE, RAN to core.
    RanConfigurationUpdate {
        /// The tracking areas that the node now supports. Empty leaves them as they are.
        tracking_areas: Vec<Tai>,
    },
    /// ENB or RAN CONFIGURATION UPDATE ACKNOWLEDGE, core to RAN: the update is applied.
    RanConfigurationUpdateAcknowledge {},
}
