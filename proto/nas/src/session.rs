//! Session management messages: ESM (TS 24.301 8.3) and 5GSM (TS 24.501 8.3).

use std::net::{Ipv4Addr, Ipv6Addr};

use mayday_types::{PacketFilter, PdnType, Qos};
use schemars::JsonSchema;
use serde::Serialize;

#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub struct Session {
    /// The EPS bearer identity, or the PDU session identity.
    pub id: u8,
    pub pti: u8,
    pub message: SessionMessage,
}

#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub enum SessionMessage {
    PdnConnectivityRequest {
        request_type: RequestType,
        pdn_type: PdnType,
        esm_information_transfer: bool,
        apn: Option<String>,
        #[serde(flatten)]
        options: RequestedOptions,
    },
    PdnConnectivityReject {
        cause: u8,
    },
    EsmInformationRequest {},
    EsmInformationResponse {
        apn: Option<String>,
        #[serde(flatten)]
        options: RequestedOptions,
    },
    ActivateDefaultEpsBearerContextRequest {
        #[serde(flatten)]
        qos: Qos,
        apn: String,
        #[serde(flatten)]
        addresses: Addresses,
    },
    ActivateDefaultEpsBearerContextAccept {},
    ActivateDefaultEpsBearerContextReject {
        cause: u8,
    },
    ActivateDedicatedEpsBearerContextRequest {
        linked_bearer: u8,
        #[serde(flatten)]
        qos: Qos,
        /// A new TFT of this one filter. Of a TFT with several, the first is read.
        filter: PacketFilter,
    },
    ActivateDedicatedEpsBearerContextAccept {},
    ActivateDedicatedEpsBearerContextReject {
        cause: u8,
    },
    DeactivateEpsBearerContextRequest {
        cause: u8,
    },
    DeactivateEpsBearerContextAccept {},
    PdnDisconnectRequest {
        linked_bearer: u8,
    },
    PdnDisconnectReject {
        cause: u8,
    },

    PduSessionEstablishmentRequest {
        pdn_type: Option<PdnType>,
        ssc_mode: Option<u8>,
        #[serde(flatten)]
        options: RequestedOptions,
    },
    PduSessionEstablishmentAccept {
        ssc_mode: u8,
        rules: Vec<QosRule>,
        flows: Vec<QosFlow>,
        /// The SST.
        s_nssai: Option<u8>,
        dnn: Option<String>,
        #[serde(flatten)]
        addresses: Addresses,
    },
    PduSessionEstablishmentReject {
        cause: u8,
    },
    PduSessionModificationCommand {
        rules: Vec<QosRule>,
        flows: Vec<QosFlow>,
        deleted_rules: Vec<u8>,
        deleted_flows: Vec<u8>,
    },
    PduSessionModificationComplete {},
    PduSessionModificationCommandReject {
        cause: u8,
    },
    PduSessionReleaseRequest {},
    PduSessionReleaseReject {
        cause: u8,
    },
    PduSessionReleaseCommand {
        cause: u8,
    },
    PduSessionReleaseComplete {},

    /// ESM STATUS or 5GSM STATUS.
    Status {
        cause: u8,
    },
    /// A well-formed message that no node acts on, by its name in the standard.
    Other {
        name: String,
    },
}

/// The request type of a PDN CONNECTIVITY REQUEST or an UL NAS TRANSPORT.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum RequestType {
    Initial,
    /// "Emergency", or "initial emergency request".
    Emergency,
    /// "Handover", or "existing PDU session".
    Existing,
    ExistingEmergency,
    Modification,
}

/// What a UE asks for in its protocol configuration options. With nothing asked, there is no IE.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, JsonSchema)]
pub struct RequestedOptions {
    pub wants_pcscf_ipv4: bool,
    pub wants_pcscf_ipv6: bool,
    /// "IPv4 address allocation via DHCPv4".
    pub wants_dhcp: bool,
}

/// The PDN or PDU address, and the P-CSCFs of the protocol configuration options.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Addresses {
    pub pdn_type: PdnType,
    /// 0.0.0.0 when DHCP is to give it.
    pub ipv4: Option<Ipv4Addr>,
    /// The prefix comes in a router advertisement.
    pub ipv6_interface_id: Option<u64>,
    pub pcscf_ipv4: Option<Ipv4Addr>,
    pub pcscf_ipv6: Option<Ipv6Addr>,
}

/// A QoS rule to create, with one filter. A filter with no parts is "match-all".
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct QosRule {
    pub id: u8,
    pub default: bool,
    pub precedence: u8,
    pub qfi: u8,
    pub filter: PacketFilter,
}

/// A QoS flow description to create.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct QosFlow {
    pub qfi: u8,
    #[serde(flatten)]
    pub qos: Qos,
}
