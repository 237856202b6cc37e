//! Session management messages: ESM (TS 24.301 8.3) and 5GSM (TS 24.501 8.3).

use std::net::{Ipv4Addr, Ipv6Addr};

use mayday_types::{PacketFilter, PdnType, Qos};
use schemars::JsonSchema;
use serde::Serialize;

/// An ESM or 5GSM message, with the header fields that tie it to a bearer and a procedure.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub struct Session {
    /// The EPS bearer identity, or the PDU session identity; 0 if none is assigned.
    pub id: u8,
    /// The procedure transaction identity, which pairs a UE's request with the network's answer. It
    /// is 0 in a procedure that the network starts.
    pub pti: u8,
    /// The message type and its information elements.
    pub message: SessionMessage,
}

/// The body of a session management message: ESM in EPS, 5GSM in 5GS.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub enum SessionMessage {
    /// PDN CONNECTIVITY REQUEST (ESM, uplink): the UE asks for a connection to a data network.
    PdnConnectivityRequest {
        /// Whether the PDN connection is new or handed over, and whether it is for emergency.
        request_type: RequestType,
        /// The IP versions that the UE asks for.
        pdn_type: PdnType,
        /// Whether the UE holds back its APN and options until NAS security is on. The MME then
        /// fetches them with an ESM INFORMATION REQUEST.
        esm_information_transfer: bool,
        /// The access point name asked for; `None` lets the network choose.
        apn: Option<String>,
        /// What the UE asks for in its protocol configuration options.
        #[serde(flatten)]
        options: RequestedOptions,
    },
    /// PDN CONNECTIVITY REJECT (ESM, downlink): the network refuses a PDN connection.
    PdnConnectivityReject {
        /// The network's reason: an ESM cause from [`crate::session_cause`].
        cause: u8,
    },
    /// ESM INFORMATION REQUEST (downlink): the MME asks for the APN and options held back.
    EsmInformationRequest {},
    /// ESM INFORMATION RESPONSE (uplink): the UE sends the APN and options that it held back.
    EsmInformationResponse {
        /// The access point name asked for; `None` lets the network choose.
        apn: Option<String>,
        /// What the UE asks for in its protocol configuration options.
        #[serde(flatten)]
        options: RequestedOptions,
    },
    /// ACTIVATE DEFAULT EPS BEARER CONTEXT REQUEST (ESM, downlink): grants a PDN connection.
    ActivateDefaultEpsBearerContextRequest {
        /// The EPS quality of service of the default bearer.
        #[serde(flatten)]
        qos: Qos,
        /// The access point name of the data network that the UE is connected to.
        apn: String,
        /// The UE's IP addresses on this PDN connection, and its P-CSCFs.
        #[serde(flatten)]
        addresses: Addresses,
    },
    /// ACTIVATE DEFAULT EPS BEARER CONTEXT ACCEPT (ESM, uplink): the UE takes the default bearer.
    ActivateDefaultEpsBearerContextAccept {},
    /// ACTIVATE DEFAULT EPS BEARER CONTEXT REJECT (ESM, uplink): the UE refuses the default bearer.
    ActivateDefaultEpsBearerContextReject {
        /// The UE's reason: an ESM cause from [`crate::session_cause`].
        cause: u8,
    },
    /// ACTIVATE DEDICATED EPS BEARER CONTEXT REQUEST (ESM, downlink): adds a bearer with its own
    /// QoS to a PDN connection, as for a call's voice.
    ActivateDedicatedEpsBearerContextRequest {
        /// The EPS bearer identity of the PDN connection's default bearer.
        linked_bearer: u8,
        /// The EPS quality of service of the new bearer.
        #[serde(flatten)]
        qos: Qos,
        /// Which packets use the bearer. It is sent as a new traffic flow template (TFT) with this
        /// one filter. Of a received TFT with several filters, only the first is read.
        filter: PacketFilter,
    },
    /// ACTIVATE DEDICATED EPS BEARER CONTEXT ACCEPT (ESM, uplink): the UE takes the new bearer.
    ActivateDedicatedEpsBearerContextAccept {},
    /// ACTIVATE DEDICATED EPS BEARER CONTEXT REJECT (ESM, uplink): the UE refuses the new bearer.
    ActivateDedicatedEpsBearerContextReject {
        /// The UE's reason: an ESM cause from [`crate::session_cause`].
        cause: u8,
    },
    /// DEACTIVATE EPS BEARER CONTEXT REQUEST (ESM, downlink): the network releases a bearer.
    /// Releasing a default bearer ends its whole PDN connection.
    DeactivateEpsBearerContextRequest {
        /// The network's reason: an ESM cause from [`crate::session_cause`].
        cause: u8,
    },
    /// DEACTIVATE EPS BEARER CONTEXT ACCEPT (ESM, uplink): the UE has released the bearer.
    DeactivateEpsBearerContextAccept {},
    /// PDN DISCONNECT REQUEST (ESM, uplink): the UE asks to end a PDN connection.
    PdnDisconnectRequest {
        /// The EPS bearer identity of the PDN connection's default bearer.
        linked_bearer: u8,
    },
    /// PDN DISCONNECT REJECT (ESM, downlink): the network refuses to end a PDN connection.
    PdnDisconnectReject {
        /// The network's reason: an ESM cause from [`crate::session_cause`].
        cause: u8,
    },

    /// PDU SESSION ESTABLISHMENT REQUEST (5GSM, uplink): the UE asks for a PDU session. The DNN,
    /// slice and request type travel in the UL NAS TRANSPORT around it.
    PduSessionEstablishmentRequest {
        /// The PDU session type: the IP versions asked for. `None` lets the network choose.
        pdn_type: Option<PdnType>,
        /// The session and service continuity mode asked for, 1 to 3; `None` lets the
        /// network choose.
        ssc_mode: Option<u8>,
        /// What the UE asks for in its extended protocol configuration options.
        #[serde(flatten)]
        options: RequestedOptions,
    },
    /// PDU SESSION ESTABLISHMENT ACCEPT (5GSM, downlink): the network grants a PDU session.
    PduSessionEstablishmentAccept {
        /// The session and service continuity mode that the network selected, 1 to 3.
        ssc_mode: u8,
        /// The authorized QoS rules, which map packets to QoS flows. There must be at least one.
        rules: Vec<QosRule>,
        /// The authorized QoS flow descriptions; empty if the IE is absent.
        flows: Vec<QosFlow>,
        /// The slice/service type (SST) of the session's slice; `None` if the IE is absent.
        s_nssai: Option<u8>,
        /// The name of the data network that the session reaches; `None` if the IE is absent.
        dnn: Option<String>,
        /// The UE's IP addresses in this PDU session, and its P-CSCFs.
        #[serde(flatten)]
        addresses: Addresses,
    },
    /// PDU SESSION ESTABLISHMENT REJECT (5GSM, downlink): the network refuses a PDU session.
    PduSessionEstablishmentReject {
        /// The network's reason: a 5GSM cause from [`crate::session_cause`].
        cause: u8,
    },
    /// PDU SESSION MODIFICATION COMMAND (5GSM, downlink): adds or removes QoS rules and flows.
    PduSessionModificationCommand {
        /// The QoS rules to create.
        rules: Vec<QosRule>,
        /// The QoS flow descriptions to create.
        flows: Vec<QosFlow>,
        /// The identifiers of the QoS rules to delete.
        deleted_rules: Vec<u8>,
        /// The QoS flow identifiers (QFIs) of the flow descriptions to delete.
        deleted_flows: Vec<u8>,
    },
    /// PDU SESSION MODIFICATION COMPLETE (5GSM, uplink): the UE has applied the changes.
    PduSessionModificationComplete {},
    /// PDU SESSION MODIFICATION COMMAND REJECT (5GSM, uplink): the UE refuses the changes.
    PduSessionModificationCommandReject {
        /// The UE's reason: a 5GSM cause from [`crate::session_cause`].
        cause: u8,
    },
    /// PDU SESSION RELEASE REQUEST (5GSM, uplink): the UE asks to end a PDU session.
    PduSessionReleaseRequest {},
    /// PDU SESSION RELEASE REJECT (5GSM, downlink): the network refuses to end a PDU session.
    PduSessionReleaseReject {
        /// The network's reason: a 5GSM cause from [`crate::session_cause`].
        cause: u8,
    },
    /// PDU SESSION RELEASE COMMAND (5GSM, downlink): the network ends a PDU session.
    PduSessionReleaseCommand {
        /// The network's reason: a 5GSM cause from [`crate::session_cause`].
        cause: u8,
    },
    /// PDU SESSION RELEASE COMPLETE (5GSM, uplink): the UE has released the PDU session.
    PduSessionReleaseComplete {},

    /// ESM STATUS or 5GSM STATUS (either direction): reports an error in a received message.
    Status {
        /// What was wrong with that message: an ESM or 5GSM cause (see [`crate::session_cause`]).
        cause: u8,
    },
    /// A well-formed message that no node acts on. It can be decoded but not encoded.
    Other {
        /// The name of its message type, in CamelCase.
        name: String,
    },

    /// MODIFY EPS BEARER CONTEXT REQUEST (ESM, downlink): changes a bearer's QoS or its filters.
    ModifyEpsBearerContextRequest {
        /// The bearer's new EPS quality of service; `None` leaves it as it is.
        qos: Option<Qos>,
        /// The first filter that the message gives. It is sent as a new TFT with this one filter.
        filter: Option<PacketFilter>,
    },
    /// MODIFY EPS BEARER CONTEXT ACCEPT (ESM, uplink): the UE has applied the changes.
    ModifyEpsBearerContextAccept {},
    /// MODIFY EPS BEARER CONTEXT REJECT (ESM, uplink): the UE refuses the changes.
    ModifyEpsBearerContextReject {
        /// The UE's reason: an ESM cause from [`crate::session_cause`].
        cause: u8,
    },
}

/// The request type of a PDN CONNECTIVITY REQUEST or an UL NAS TRANSPORT.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum RequestType {
    /// "Initial request": a new PDN connection or PDU session for ordinary service.
    Initial,
    /// "Emergency" (EPS) or "initial emergency request" (5GS): a new one for emergency service.
    Emergency,
    /// "Handover" (EPS) or "existing PDU session" (5GS): one that moves from another access.
    Existing,
    /// "Handover of emergency bearer services" (EPS) or "existing emergency PDU session" (5GS).
    ExistingEmergency,
    /// "Modification request", 5GS only: the UE asks to change a PDU session.
    Modification,
}

/// What a UE asks for in its protocol configuration options. With nothing asked, there is no IE.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, JsonSchema)]
pub struct RequestedOptions {
    /// Whether the UE asks for the IPv4 address of a P-CSCF, its entry point to the IMS.
    pub wants_pcscf_ipv4: bool,
    /// Whether the UE asks for the IPv6 address of a P-CSCF, its entry point to the IMS.
    pub wants_pcscf_ipv6: bool,
    /// Whether the UE asks to get its IPv4 address by DHCPv4 rather than in NAS signalling.
    pub wants_dhcp: bool,
}

/// The PDN or PDU address, and the P-CSCFs of the protocol configuration options.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Addresses {
    /// The IP versions that the network granted.
    pub pdn_type: PdnType,
    /// The UE's IPv4 address, or 0.0.0.0 when DHCP is to give it; `None` without IPv4.
    pub ipv4: Option<Ipv4Addr>,
    /// The interface identifier (low 64 bits) for the UE's IPv6 address; `None` without IPv6. The
    /// prefix comes later, in a router advertisement.
    pub ipv6_interface_id: Option<u64>,
    /// The IPv4 address of the P-CSCF that the UE is to use; `None` if the network gave none.
    pub pcscf_ipv4: Option<Ipv4Addr>,
    /// The IPv6 address of the P-CSCF that the UE is to use; `None` if the network gave none.
    pub pcscf_ipv6: Option<Ipv6Addr>,
}

/// A QoS rule to create, with one filter. A filter with no parts is "match-all".
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct QosRule {
    /// The QoS rule identifier, unique within the PDU session.
    pub id: u8,
    /// Whether this is the PDU session's default QoS rule (the DQR bit).
    pub default: bool,
    /// The rule's place in the order of matching: a lower value is tried first.
    pub precedence: u8,
    /// The identifier of the QoS flow that carries the matching packets, 6 bits.
    pub qfi: u8,
    /// Which packets the rule applies to. Of a received rule with several filters, the first.
    pub filter: PacketFilter,
}

/// A QoS flow description to create.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct QosFlow {
    /// The QoS flow identifier, 6 bits, by which QoS rules and radio bearers name the flow.
    pub qfi: u8,
    /// The flow's 5QI and, for a guaranteed flow, its bit rates.
    #[serde(flatten)]
    pub qos: Qos,
}
