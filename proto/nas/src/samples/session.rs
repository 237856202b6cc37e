//! The samples of session management messages.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use mayday_types::{BitRates, PacketFilter, PdnType, Qos};

use crate::{
    Addresses, Nas, QosFlow, QosRule, RequestType, RequestedOptions, Session,
    SessionMessage as Message, cause, session_cause,
};

const SIGNALLING: Qos = Qos { qci: 5, rates: None };
const SPEECH: Qos =
    Qos { qci: 1, rates: Some(BitRates { guaranteed_kbps: 128, maximum_kbps: 384 }) };
const VIDEO: Qos =
    Qos { qci: 2, rates: Some(BitRates { guaranteed_kbps: 10_000, maximum_kbps: 300_000 }) };
const IMS_IPV4: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 1);
const IMS_IPV6: Ipv6Addr = Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, 1);
const SPEECH_FILTER: PacketFilter = PacketFilter {
    remote_address: Some(IpAddr::V4(IMS_IPV4)),
    protocol: Some(17),
    remote_ports: Some((49152, 49153)),
};
const VIDEO_FILTER: PacketFilter = PacketFilter {
    remote_address: Some(IpAddr::V6(IMS_IPV6)),
    protocol: None,
    remote_ports: Some((5004, 5004)),
};
const ALL_OPTIONS: RequestedOptions =
    RequestedOptions { wants_pcscf_ipv4: true, wants_pcscf_ipv6: true, wants_dhcp: true };
const REJECTED: u8 = session_cause::REQUEST_REJECTED;

fn addresses(pdn_type: PdnType, with_pcscf: bool) -> Addresses {
    Addresses {
        pdn_type,
        ipv4: pdn_type.has_ipv4().then_some(Ipv4Addr::new(10, 45, 0, 2)),
        ipv6_interface_id: pdn_type.has_ipv6().then_some(0x0102_0304_0506_0708),
        pcscf_ipv4: (with_pcscf && pdn_type.has_ipv4()).then_some(IMS_IPV4),
        pcscf_ipv6: (with_pcscf && pdn_type.has_ipv6()).then_some(IMS_IPV6),
    }
}

pub fn pdn_request(emergency: bool) -> Session {
    let message = Message::PdnConnectivityRequest {
        request_type: if emergency { RequestType::Emergency } else { RequestType::Initial },
        pdn_type: PdnType::Ipv4,
        esm_information_transfer: !emergency,
        apn: None,
        options: RequestedOptions { wants_pcscf_ipv4: emergency, ..RequestedOptions::default() },
    };
    Session { id: 0, pti: 1, message }
}

fn default_bearer_to(apn: &str, addresses: Addresses) -> Message {
    Message::ActivateDefaultEpsBearerContextRequest { qos: SIGNALLING, apn: apn.into(), addresses }
}

pub fn default_bearer() -> Session {
    Session { id: 5, pti: 1, message: default_bearer_to("sos", addresses(PdnType::Ipv4, true)) }
}

pub fn default_bearer_accept() -> Session {
    Session { id: 5, pti: 0, message: Message::ActivateDefaultEpsBearerContextAccept {} }
}

pub fn eps() -> Vec<Nas> {
    let of_procedure = [
        Message::PdnConnectivityRequest {
            request_type: RequestType::Initial,
            pdn_type: PdnType::Ipv4v6,
            esm_information_transfer: false,
            apn: Some("ims.example".into()),
            options: ALL_OPTIONS,
        },
        Message::PdnConnectivityReject { cause: session_cause::UNKNOWN_APN },
        Message::EsmInformationRequest {},
        Message::EsmInformationResponse { apn: Some("internet".into()), options: ALL_OPTIONS },
        Message::EsmInformationResponse { apn: None, options: RequestedOptions::default() },
        Message::PdnDisconnectRequest { linked_bearer: 6 },
        Message::PdnDisconnectReject { cause: session_cause::LAST_PDN_DISCONNECTION_NOT_ALLOWED },
    ];
    let dedicated = |qos, filter| Message::ActivateDedicatedEpsBearerContextRequest {
        linked_bearer: 5,
        qos,
        filter,
    };
    let of_bearer = [
        default_bearer_to("ims.example", addresses(PdnType::Ipv4v6, true)),
        default_bearer_to("internet", addresses(PdnType::Ipv6, false)),
        Message::ActivateDefaultEpsBearerContextAccept {},
        Message::ActivateDefaultEpsBearerContextReject { cause: REJECTED },
        dedicated(SPEECH, SPEECH_FILTER),
        dedicated(VIDEO, VIDEO_FILTER),
        Message::ActivateDedicatedEpsBearerContextAccept {},
        Message::ActivateDedicatedEpsBearerContextReject { cause: REJECTED },
        Message::ModifyEpsBearerContextRequest { qos: Some(SPEECH), filter: Some(SPEECH_FILTER) },
        Message::ModifyEpsBearerContextRequest { qos: None, filter: None },
        Message::ModifyEpsBearerContextAccept {},
        Message::ModifyEpsBearerContextReject { cause: REJECTED },
        Message::DeactivateEpsBearerContextRequest { cause: session_cause::REGULAR_DEACTIVATION },
        Message::DeactivateEpsBearerContextAccept {},
        Message::Status { cause: session_cause::INVALID_IDENTITY },
    ];
    let of_procedure = of_procedure.map(|message| Session { id: 0, pti: 2, message });
    let of_bearer = of_bearer.map(|message| Session { id: 6, pti: 0, message });
    of_procedure.into_iter().chain(of_bearer).map(Nas::Session).collect()
}

pub fn fgs() -> Vec<Nas> {
    /// The 5GMM cause "payload was not forwarded".
    const NOT_FORWARDED: u8 = 90;
    let session = |message| Box::new(Session { id: 5, pti: 1, message });
    let up = |request_type, dnn: Option<&str>, message| Nas::UlNasTransport {
        request_type,
        s_nssai: dnn.map(|_| 1),
        dnn: dnn.map(String::from),
        session: session(message),
    };
    let down = |message| Nas::DlNasTransport { cause: None, session: session(message) };
    let request = |full: bool| Message::PduSessionEstablishmentRequest {
        pdn_type: full.then_some(PdnType::Ipv4v6),
        ssc_mode: full.then_some(1),
        options: if full { ALL_OPTIONS } else { RequestedOptions::default() },
    };
    let rule =
        |id, precedence, qfi, filter| QosRule { id, default: id == 1, precedence, qfi, filter };
    let accept = |pdn_type, full: bool| Message::PduSessionEstablishmentAccept {
        ssc_mode: 1,
        rules: vec![rule(1, 255, 2, PacketFilter::default())],
        flows: Vec::from_iter(full.then_some(QosFlow { qfi: 2, qos: SIGNALLING })),
        s_nssai: full.then_some(1),
        dnn: full.then(|| "ims.example".into()),
        addresses: addresses(pdn_type, full),
    };
    vec![
        up(Some(RequestType::Emergency), None, request(true)),
        up(Some(RequestType::Initial), Some("internet"), request(false)),
        up(None, None, Message::PduSessionModificationComplete {}),
        up(None, None, Message::PduSessionModificationCommandReject { cause: REJECTED }),
        up(None, None, Message::PduSessionReleaseRequest {}),
        up(None, None, Message::PduSessionReleaseComplete {}),
        up(None, None, Message::Status { cause: cause::INVALID_MANDATORY_INFORMATION }),
        down(accept(PdnType::Ipv4v6, true)),
        down(accept(PdnType::Ipv4, false)),
        down(Message::PduSessionEstablishmentReject { cause: session_cause::UNKNOWN_APN }),
        down(Message::PduSessionModificationCommand {
            rules: vec![rule(3, 10, 7, SPEECH_FILTER), rule(4, 11, 8, VIDEO_FILTER)],
            flows: vec![QosFlow { qfi: 7, qos: SPEECH }, QosFlow { qfi: 8, qos: VIDEO }],
            deleted_rules: vec![],
            deleted_flows: vec![],
        }),
        down(Message::PduSessionModificationCommand {
            rules: vec![],
            flows: vec![],
            deleted_rules: vec![3],
            deleted_flows: vec![7],
        }),
        down(Message::PduSessionReleaseReject { cause: session_cause::INVALID_IDENTITY }),
        down(Message::PduSessionReleaseCommand { cause: session_cause::REGULAR_DEACTIVATION }),
        Nas::DlNasTransport { cause: Some(NOT_FORWARDED), session: session(request(false)) },
    ]
}
