//! Builds and reads 5GSM messages (TS 24.501 8.3).

use mayday_types::PdnType;
use oxirush_nas::nas_5gs::Nas5gsmMessage as Fgsm;
use oxirush_nas::nas_5gs::messages::*;
use oxirush_nas::nas_5gs::types::*;

use super::qos::{self, Changes};
use crate::error::{NasError, Result, mandatory};
use crate::ie::{self, pdn, slice};
use crate::{Addresses, MoreIes, QosFlow, RequestedOptions, Session, SessionMessage as Message};

/// The integrity protection maximum data rate, in both directions (9.11.4.7).
const FULL_DATA_RATE: u16 = 0xffff;
const SESSION_AMBR_KBPS: u32 = 100_000;

pub fn encode(session: &Session, more: &MoreIes) -> Result<Vec<u8>> {
    let message = Nas5gsMessage::new_5gsm(build(&session.message, more)?, session.id, session.pti);
    message.encode().map_err(NasError::from_encoder)
}

pub fn decode(octets: &[u8], more: &mut MoreIes) -> Result<Session> {
    match super::frame(octets)? {
        Nas5gsMessage::Gsm(header, message) => parse(&header, message, more),
        _ => Err(NasError::UnknownProtocol(octets[0])),
    }
}

fn build(message: &Message, more: &MoreIes) -> Result<Fgsm> {
    let fgsm_cause = |cause: &u8| NasFGsmCause::new(*cause);
    let session_type = |pdn_type| NasPduSessionType::new(pdn::type_code(pdn_type));
    let descriptions = |created, deleted| {
        ie::unless_empty(qos::flows(created, deleted)).map(NasQosFlowDescriptions::new)
    };
    Ok(match message {
        Message::PduSessionEstablishmentRequest { pdn_type, ssc_mode, options } => {
            let data_rate = NasIntegrityProtectionMaximumDataRate::new(FULL_DATA_RATE);
            let mut request = NasPduSessionEstablishmentRequest::new(data_rate);
            request.pdu_session_type = pdn_type.map(session_type);
            request.ssc_mode = ssc_mode.map(NasSscMode::new);
            request.extended_protocol_configuration_options =
                options.to_value(more.asked).map(NasExtendedProtocolConfigurationOptions::new);
            request.into()
        }
        Message::PduSessionEstablishmentAccept {
            ssc_mode,
            rules,
            flows,
            s_nssai,
            dnn,
            addresses,
        } => {
            if rules.is_empty() {
                return Err(NasError::unencodable("a PDU session needs at least one QoS rule"));
            }
            let ambr = qos::rate(SESSION_AMBR_KBPS);
            let mut accept = NasPduSessionEstablishmentAccept::new(
                session_type(addresses.pdn_type),
                NasSscMode::new(*ssc_mode),
                NasQosRules::new(qos::rules(rules, &[])),
                NasSessionAmbr::new(ie::join(&[&ambr, &ambr])),
            );
            accept.pdu_address = Some(NasPduAddress::new(pdn::address(addresses)?));
            accept.s_nssai = self::s_nssai(more, s_nssai);
            accept.authorized_qos_flow_descriptions = descriptions(flows, &[]);
            accept.extended_protocol_configuration_options =
                addresses.to_options(more).map(NasExtendedProtocolConfigurationOptions::new);
            accept.dnn = dnn.as_deref().map(pdn::name).transpose()?.map(NasDnn::new);
            accept.into()
        }
        Message::PduSessionEstablishmentReject { cause } => {
            NasPduSessionEstablishmentReject::new(fgsm_cause(cause)).into()
        }
        Message::PduSessionModificationCommand { rules, flows, deleted_rules, deleted_flows } => {
            let mut command = NasPduSessionModificationCommand::new();
            command.authorized_qos_rules =
                ie::unless_empty(qos::rules(rules, deleted_rules)).map(NasQosRules::new);
            command.authorized_qos_flow_descriptions = descriptions(flows, deleted_flows);
            command.into()
        }
        Message::PduSessionModificationComplete {} => {
            NasPduSessionModificationComplete::new().into()
        }
        Message::PduSessionModificationCommandReject { cause } => {
            NasPduSessionModificationCommandReject::new(fgsm_cause(cause)).into()
        }
        Message::PduSessionReleaseRequest {} => NasPduSessionReleaseRequest::new().into(),
        Message::PduSessionReleaseReject { cause } => {
            NasPduSessionReleaseReject::new(fgsm_cause(cause)).into()
        }
        Message::PduSessionReleaseCommand { cause } => {
            NasPduSessionReleaseCommand::new(fgsm_cause(cause)).into()
        }
        Message::PduSessionReleaseComplete {} => NasPduSessionReleaseComplete::new().into(),
        Message::Status { cause } => NasFGsmStatus::new(fgsm_cause(cause)).into(),
        _ => return Err(NasError::unencodable("it is not a 5GSM message that Mayday sends")),
    })
}

pub fn parse(header: &Nas5gsmHeader, message: Fgsm, more: &mut MoreIes) -> Result<Session> {
    let message = match &message {
        Fgsm::PduSessionEstablishmentRequest(request)
            if request.pdu_session_type.is_none_or(is_ip) =>
        {
            Message::PduSessionEstablishmentRequest {
                pdn_type: request.pdu_session_type.map(ip_type),
                ssc_mode: request.ssc_mode.map(|mode| mode.value & 7),
                options: RequestedOptions::read(
                    options(&request.extended_protocol_configuration_options),
                    more,
                ),
            }
        }
        Fgsm::PduSessionEstablishmentAccept(accept) if is_ip(accept.selected_pdu_session_type) => {
            read_s_nssai(&accept.s_nssai, more);
            let rules = qos::read_rules(&accept.authorized_qos_rules.value, more);
            let address = accept.pdu_address.as_ref().and_then(|ie| pdn::read_address(&ie.value));
            Message::PduSessionEstablishmentAccept {
                ssc_mode: accept.selected_ssc_mode.value & 7,
                rules: mandatory("list of QoS rules", rules)?.0,
                flows: flows(&accept.authorized_qos_flow_descriptions, more).unwrap_or_default().0,
                s_nssai: accept.s_nssai.as_ref().and_then(|slice| slice.value.first().copied()),
                dnn: accept.dnn.as_ref().and_then(|dnn| pdn::read_name(&dnn.value)),
                addresses: address
                    .unwrap_or(Addresses::none(ip_type(accept.selected_pdu_session_type)))
                    .with_options(options(&accept.extended_protocol_configuration_options), more),
            }
        }
        Fgsm::PduSessionEstablishmentReject(reject) => {
            Message::PduSessionEstablishmentReject { cause: reject.fgsm_cause.value }
        }
        Fgsm::PduSessionModificationCommand(command) => {
            let rules = command.authorized_qos_rules.as_ref();
            let rules =
                rules.map_or(Some(Changes::default()), |it| qos::read_rules(&it.value, more));
            let flows = flows(&command.authorized_qos_flow_descriptions, more);
            more.has_unreadable_qos = rules.is_none() || flows.is_none();
            let ((rules, deleted_rules), (flows, deleted_flows)) =
                (rules.unwrap_or_default(), flows.unwrap_or_default());
            Message::PduSessionModificationCommand { rules, flows, deleted_rules, deleted_flows }
        }
        Fgsm::PduSessionModificationComplete(_) => Message::PduSessionModificationComplete {},
        Fgsm::PduSessionModificationCommandReject(reject) => {
            Message::PduSessionModificationCommandReject { cause: reject.fgsm_cause.value }
        }
        Fgsm::PduSessionReleaseRequest(_) => Message::PduSessionReleaseRequest {},
        Fgsm::PduSessionReleaseReject(reject) => {
            Message::PduSessionReleaseReject { cause: reject.fgsm_cause.value }
        }
        Fgsm::PduSessionReleaseCommand(command) => {
            Message::PduSessionReleaseCommand { cause: command.fgsm_cause.value }
        }
        Fgsm::PduSessionReleaseComplete(_) => Message::PduSessionReleaseComplete {},
        Fgsm::FiveGsmStatus(status) => Message::Status { cause: status.fgsm_cause.value },
        other => Message::Other { name: format!("{:?}", other.message_type()) },
    };
    Ok(Session {
        id: header.pdu_session_identity,
        pti: header.procedure_transaction_identity,
        message,
    })
}

pub fn s_nssai(more: &MoreIes, sst: &Option<u8>) -> Option<NasSNssai> {
    slice::or_bare(&more.slices, sst.as_slice()).next().map(slice::one).map(NasSNssai::new)
}

pub fn read_s_nssai(ie: &Option<NasSNssai>, more: &mut MoreIes) {
    more.slices.extend(ie.as_ref().and_then(|it| slice::read_one(&it.value)));
}

/// 9.11.4.11: 4 is "unstructured", 5 is Ethernet, and an unused value is read as IPv4v6.
fn is_ip(session_type: NasPduSessionType) -> bool {
    !matches!(session_type.value & 7, 4 | 5)
}

fn ip_type(session_type: NasPduSessionType) -> PdnType {
    pdn::read_type(session_type.value).unwrap_or(PdnType::Ipv4v6)
}

/// `None` if they are there and cannot be read.
fn flows(ie: &Option<NasQosFlowDescriptions>, more: &mut MoreIes) -> Option<Changes<QosFlow>> {
    ie.as_ref().map_or(Some(Changes::default()), |ie| qos::read_flows(&ie.value, more))
}

fn options(options: &Option<NasExtendedProtocolConfigurationOptions>) -> Option<&[u8]> {
    options.as_ref().map(|ie| &ie.value[..])
}
