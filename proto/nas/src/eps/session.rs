//! Builds and reads ESM messages (TS 24.301 8.3).

use oxirush_nas::nas_eps::NasEsmMessage as Esm;
use oxirush_nas::nas_eps::messages::*;
use oxirush_nas::nas_eps::types::*;

use super::qos;
use crate::error::{NasError, Result, mandatory};
use crate::ie::pdn;
use crate::{MoreIes, RequestType, RequestedOptions, Session, SessionMessage as Message};

pub fn encode(session: &Session, more: &MoreIes) -> Result<Vec<u8>> {
    let message = NasEpsMessage::new_esm(build(session, more)?, session.id, session.pti);
    message.encode().map_err(NasError::from_encoder)
}

pub fn decode(octets: &[u8], more: &mut MoreIes) -> Result<Session> {
    match super::frame(None, octets)? {
        NasEpsMessage::Esm(header, message) => parse(&header, message, more),
        _ => Err(NasError::UnknownProtocol(octets[0])),
    }
}

fn build(session: &Session, more: &MoreIes) -> Result<Esm> {
    let esm_cause = |cause: &u8| NasEsmCause::new(*cause);
    let apn_ie = |apn: &str| pdn::name(apn).map(NasAccessPointName::new);
    Ok(match &session.message {
        Message::PdnConnectivityRequest {
            request_type,
            pdn_type,
            esm_information_transfer,
            apn,
            options,
        } => {
            let request_type = match request_type {
                RequestType::Initial => 1,
                RequestType::Existing => 2,
                RequestType::Emergency => 4,
                RequestType::ExistingEmergency => 6,
                RequestType::Modification => {
                    return Err(NasError::unencodable("EPS has no request type \"modification\""));
                }
            };
            let mut request = NasPdnConnectivityRequest::new(
                NasRequestType::new(request_type),
                NasPdnType::new(pdn::type_code(*pdn_type)),
            );
            request.esm_information_transfer_flag =
                esm_information_transfer.then(|| NasEsmInformationTransferFlag::new(1));
            request.access_point_name = apn.as_deref().map(apn_ie).transpose()?;
            request.protocol_configuration_options =
                options.to_value(more.asked).map(NasProtocolConfigurationOptions::new);
            request.into()
        }
        Message::PdnConnectivityReject { cause } => {
            NasPdnConnectivityReject::new(esm_cause(cause)).into()
        }
        Message::EsmInformationRequest {} => NasEsmInformationRequest::new().into(),
        Message::EsmInformationResponse { apn, options } => {
            let mut response = NasEsmInformationResponse::new();
            response.access_point_name = apn.as_deref().map(apn_ie).transpose()?;
            response.protocol_configuration_options =
                options.to_value(more.asked).map(NasProtocolConfigurationOptions::new);
            response.into()
        }
        Message::ActivateDefaultEpsBearerContextRequest { qos, apn, addresses } => {
            let mut request = NasActivateDefaultEpsBearerContextRequest::new(
                NasEpsQualityOfService::new(qos::qos(qos)?),
                apn_ie(apn)?,
                NasPdnAddress::new(pdn::address(addresses)?),
            );
            request.protocol_configuration_options =
                addresses.to_options(more).map(NasProtocolConfigurationOptions::new);
            request.into()
        }
        Message::ActivateDefaultEpsBearerContextAccept {} => {
            NasActivateDefaultEpsBearerContextAccept::new().into()
        }
        Message::ActivateDefaultEpsBearerContextReject { cause } => {
            NasActivateDefaultEpsBearerContextReject::new(esm_cause(cause)).into()
        }
        Message::ActivateDedicatedEpsBearerContextRequest { linked_bearer, qos, filter } => {
            // The filters of a PDN connection must differ in precedence, as its bearers do in identity.
            let precedence = session.id;
            NasActivateDedicatedEpsBearerContextRequest::new(
                NasLinkedEpsBearerIdentity::new(*linked_bearer),
                NasEpsQualityOfService::new(qos::qos(qos)?),
                NasTrafficFlowTemplate::new(qos::tft(filter, precedence)?),
            )
            .into()
        }
        Message::ActivateDedicatedEpsBearerContextAccept {} => {
            NasActivateDedicatedEpsBearerContextAccept::new().into()
        }
        Message::ActivateDedicatedEpsBearerContextReject { cause } => {
            NasActivateDedicatedEpsBearerContextReject::new(esm_cause(cause)).into()
        }
        Message::DeactivateEpsBearerContextRequest { cause } => {
            NasDeactivateEpsBearerContextRequest::new(esm_cause(cause)).into()
        }
        Message::DeactivateEpsBearerContextAccept {} => {
            NasDeactivateEpsBearerContextAccept::new().into()
        }
        Message::ModifyEpsBearerContextRequest { qos, filter } => {
            let mut request = NasModifyEpsBearerContextRequest::new();
            request.new_eps_qos =
                qos.as_ref().map(qos::qos).transpose()?.map(NasEpsQualityOfService::new);
            let tft = filter.map(|filter| qos::tft(&filter, session.id)).transpose()?;
            request.tft = tft.map(NasTrafficFlowTemplate::new);
            request.into()
        }
        Message::ModifyEpsBearerContextAccept {} => NasModifyEpsBearerContextAccept::new().into(),
        Message::ModifyEpsBearerContextReject { cause } => {
            NasModifyEpsBearerContextReject::new(esm_cause(cause)).into()
        }
        Message::PdnDisconnectRequest { linked_bearer } => {
            NasPdnDisconnectRequest::new(NasLinkedEpsBearerIdentity::new(*linked_bearer)).into()
        }
        Message::PdnDisconnectReject { cause } => {
            NasPdnDisconnectReject::new(esm_cause(cause)).into()
        }
        Message::Status { cause } => NasEsmStatus::new(esm_cause(cause)).into(),
        _ => return Err(NasError::unencodable("it is not an ESM message that Mayday sends")),
    })
}

pub fn parse(header: &NasEsmHeader, message: Esm, more: &mut MoreIes) -> Result<Session> {
    let read_qos = |qos: &NasEpsQualityOfService| mandatory("EPS QoS", qos::read_qos(&qos.value));
    let message = match &message {
        Esm::PdnConnectivityRequest(request)
            if let Some(pdn_type) = pdn::read_type(request.pdn_type.value) =>
        {
            Message::PdnConnectivityRequest {
                request_type: match request.request_type.value & 7 {
                    2 => RequestType::Existing,
                    4 => RequestType::Emergency,
                    6 => RequestType::ExistingEmergency,
                    _ => RequestType::Initial,
                },
                pdn_type,
                esm_information_transfer: request
                    .esm_information_transfer_flag
                    .is_some_and(|flag| flag.value & 1 == 1),
                apn: apn(&request.access_point_name),
                options: RequestedOptions::read(
                    options(
                        &request.protocol_configuration_options,
                        &request.extended_protocol_configuration_options,
                    ),
                    more,
                ),
            }
        }
        Esm::PdnConnectivityReject(reject) => {
            Message::PdnConnectivityReject { cause: reject.esm_cause.value }
        }
        Esm::EsmInformationRequest(_) => Message::EsmInformationRequest {},
        Esm::EsmInformationResponse(response) => Message::EsmInformationResponse {
            apn: apn(&response.access_point_name),
            options: RequestedOptions::read(
                options(
                    &response.protocol_configuration_options,
                    &response.extended_protocol_configuration_options,
                ),
                more,
            ),
        },
        Esm::ActivateDefaultEpsBearerContextRequest(request) => {
            let address =
                mandatory("IP PDN address", pdn::read_address(&request.pdn_address.value))?;
            Message::ActivateDefaultEpsBearerContextRequest {
                qos: read_qos(&request.eps_qos)?,
                apn: mandatory("APN", pdn::read_name(&request.access_point_name.value))?,
                addresses: address.with_options(
                    options(
                        &request.protocol_configuration_options,
                        &request.extended_protocol_configuration_options,
                    ),
                    more,
                ),
            }
        }
        Esm::ActivateDefaultEpsBearerContextAccept(_) => {
            Message::ActivateDefaultEpsBearerContextAccept {}
        }
        Esm::ActivateDefaultEpsBearerContextReject(reject) => {
            Message::ActivateDefaultEpsBearerContextReject { cause: reject.esm_cause.value }
        }
        Esm::ActivateDedicatedEpsBearerContextRequest(request) => {
            Message::ActivateDedicatedEpsBearerContextRequest {
                linked_bearer: request.linked_eps_bearer_identity.value & 0xf,
                qos: read_qos(&request.eps_qos)?,
                filter: mandatory("TFT", qos::read_tft(&request.tft.value, more).flatten())?,
            }
        }
        Esm::ActivateDedicatedEpsBearerContextAccept(_) => {
            Message::ActivateDedicatedEpsBearerContextAccept {}
        }
        Esm::ActivateDedicatedEpsBearerContextReject(reject) => {
            Message::ActivateDedicatedEpsBearerContextReject { cause: reject.esm_cause.value }
        }
        Esm::DeactivateEpsBearerContextRequest(request) => {
            Message::DeactivateEpsBearerContextRequest { cause: request.esm_cause.value }
        }
        Esm::DeactivateEpsBearerContextAccept(_) => Message::DeactivateEpsBearerContextAccept {},
        Esm::ModifyEpsBearerContextRequest(request) => Message::ModifyEpsBearerContextRequest {
            qos: request.new_eps_qos.as_ref().and_then(|qos| qos::read_qos(&qos.value)),
            filter: request.tft.as_ref().and_then(|tft| qos::read_tft(&tft.value, more)?),
        },
        Esm::ModifyEpsBearerContextAccept(_) => Message::ModifyEpsBearerContextAccept {},
        Esm::ModifyEpsBearerContextReject(reject) => {
            Message::ModifyEpsBearerContextReject { cause: reject.esm_cause.value }
        }
        Esm::PdnDisconnectRequest(request) => Message::PdnDisconnectRequest {
            linked_bearer: request.linked_eps_bearer_identity.value & 0xf,
        },
        Esm::PdnDisconnectReject(reject) => {
            Message::PdnDisconnectReject { cause: reject.esm_cause.value }
        }
        Esm::EsmStatus(status) => Message::Status { cause: status.esm_cause.value },
        other => Message::Other { name: format!("{:?}", other.message_type()) },
    };
    Ok(Session {
        id: header.eps_bearer_identity,
        pti: header.procedure_transaction_identity,
        message,
    })
}

fn apn(apn: &Option<NasAccessPointName>) -> Option<String> {
    pdn::read_name(&apn.as_ref()?.value)
}

fn options<'a>(
    plain: &'a Option<NasProtocolConfigurationOptions>,
    extended: &'a Option<NasExtendedProtocolConfigurationOptions>,
) -> Option<&'a [u8]> {
    plain.as_ref().map(|ie| &ie.value[..]).or(extended.as_ref().map(|ie| &ie.value[..]))
}
