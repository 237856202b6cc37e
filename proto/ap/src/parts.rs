//! The values that S1AP and NGAP messages are made of.

use bytes::Bytes;
use mayday_types::{Cgi, PdnType, Plmn, Qos, Slice, Tai, Tunnel};
use schemars::JsonSchema;
use serde::Serialize;

use crate::Cause;

/// The pair of IDs that identifies a UE's signalling connection, one allocated by each end.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct UeIds {
    /// The core's ID: the MME UE S1AP ID (32 bits) or the AMF UE NGAP ID (40 bits).
    pub core_ue_id: u64,
    /// The RAN node's ID: the eNB UE S1AP ID (24 bits) or the RAN UE NGAP ID (32 bits).
    pub ran_ue_id: u32,
}

/// The IDs of a UE's signalling connection in a reset or an error, where either may be absent.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, JsonSchema)]
pub struct PartialIds {
    /// The MME UE S1AP ID or AMF UE NGAP ID, if the sender gives it.
    pub core_ue_id: Option<u64>,
    /// The eNB UE S1AP ID or RAN UE NGAP ID, if the sender gives it.
    pub ran_ue_id: Option<u32>,
}

/// A global eNB or gNB identity. Mayday's have 20 bits in LTE and 28 in NR.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, JsonSchema)]
pub struct RanNodeId {
    /// The PLMN that the node belongs to.
    pub plmn: Plmn,
    /// The eNB ID or gNB ID within the PLMN, in the low `bits` bits.
    pub id: u32,
    /// The length of the eNB ID or gNB ID, in bits.
    pub bits: u8,
}

/// Where a UE is, as the RAN node reports it to the core.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Location {
    /// The tracking area identity of the serving cell.
    pub tai: Tai,
    /// The global identity of the serving cell: its ECGI or NCGI.
    pub cgi: Cgi,
}

/// User plane that the core asks the RAN to set up: an E-RAB or a PDU session resource.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub struct Resource {
    /// The E-RAB ID, which equals the EPS bearer identity, or the PDU session ID.
    pub id: u8,
    /// The core's end of the GTP-U tunnel, to which the RAN node sends uplink packets.
    pub uplink: Tunnel,
    /// NGAP only: the PDU session type. From S1AP it is decoded as the default.
    pub pdn_type: PdnType,
    /// The QoS flows of a PDU session. An E-RAB has exactly one entry, with its QoS.
    pub flows: Vec<Flow>,
    /// The NAS PDU that activates this bearer or session in the UE, if there is one.
    #[serde(skip)]
    pub nas: Option<Bytes>,
}

/// The QoS parameters of an E-RAB, or of one QoS flow of a PDU session.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Flow {
    /// NGAP only: the QoS flow identifier, 0 to 63.
    pub qfi: Option<u8>,
    /// The QCI or 5QI, with the bit rates if they are guaranteed.
    #[serde(flatten)]
    pub qos: Qos,
    /// The ARP priority level. Level 1 may pre-empt others, and cannot be pre-empted.
    pub priority: u8,
}

impl Flow {
    /// The ARP priority level kept for emergency bearers (TS 23.401 4.3.12.1).
    pub const EMERGENCY_PRIORITY: u8 = 1;
}

/// A RAN node's answer to a list of [`Resource`]s: which it set up, and which it did not.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub struct Outcome {
    /// The core's and the RAN node's IDs for the UE's signalling connection.
    #[serde(flatten)]
    pub ids: UeIds,
    /// The E-RABs or PDU session resources that were set up.
    pub admitted: Vec<Admitted>,
    /// The E-RABs or PDU session resources that were refused, each with its cause.
    pub failed: Vec<Failed>,
}

/// An E-RAB or PDU session resource that the RAN node has set up.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub struct Admitted {
    /// The E-RAB ID or PDU session ID from the request.
    pub id: u8,
    /// The RAN node's end of the GTP-U tunnel, to which the core sends downlink packets.
    pub downlink: Tunnel,
    /// NGAP only: the identifiers of the QoS flows that use the tunnel.
    pub qfis: Vec<u8>,
}

/// An E-RAB or PDU session resource that the RAN node could not set up.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Failed {
    /// The E-RAB ID or PDU session ID from the request.
    pub id: u8,
    /// Why the RAN node refused it.
    pub cause: Cause,
}

/// The source-to-target transparent container of a handover.
#[derive(Debug, Clone, PartialEq)]
pub struct SourceToTarget {
    /// RRC's HandoverPreparationInformation.
    pub rrc: Bytes,
    /// The global identity of the cell that the UE is to move to.
    pub target: Cgi,
    /// The cell that the UE is leaving, sent as the only entry of the UE History Information.
    pub source: Cgi,
}

/// New QoS for an E-RAB that exists.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub struct BearerChange {
    /// The E-RAB ID.
    pub id: u8,
    /// Its new QoS.
    pub flow: Flow,
    /// The NAS PDU that tells the UE of the change.
    #[serde(skip)]
    pub nas: Bytes,
}

/// An E-RAB or PDU session whose downlink the core now sends where the RAN node asked.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub struct Confirmed {
    /// The E-RAB ID or PDU session ID.
    pub id: u8,
    /// NGAP only: the core's end of the tunnel.
    pub uplink: Option<Tunnel>,
    /// NGAP only: the identifiers of the QoS flows that were moved.
    pub qfis: Vec<u8>,
}

/// NGAP only: the network slices that a message names, for [`Ap::encode_with`](crate::Ap::encode_with)
/// and [`Ap::decode_with`](crate::Ap::decode_with). Where none is given, SST 1 with no SD is sent.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Slices {
    /// In a set-up request or response, and in a RAN configuration update, the slices that the
    /// sender supports. In an INITIAL CONTEXT SETUP REQUEST, a HANDOVER REQUEST or a PATH SWITCH
    /// REQUEST ACKNOWLEDGE, the UE's allowed NSSAI, which is written and not read.
    pub listed: Vec<Slice>,
    /// The slice of each PDU session that is to be set up, by its ID. It is written and not read.
    pub of_sessions: Vec<(u8, Slice)>,
}

impl Slices {
    /// With this list, and no session.
    pub fn listing(listed: Vec<Slice>) -> Self {
        Self { listed, of_sessions: Vec::new() }
    }
}

/// What the receiver of an S1AP or NGAP procedure must do if it does not understand it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Criticality {
    /// Refuse the procedure, and report that in an ERROR INDICATION.
    Reject,
    /// Drop the message silently.
    Ignore,
    /// Drop the message, but tell the sender in an ERROR INDICATION.
    Notify,
}
