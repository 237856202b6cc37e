//! The lists of E-RABs. Each message has its own type of item for the same few values.

use bytes::Bytes;
use mayday_types::{PdnType, Qos, Tunnel};
use oxirush_s1ap::s1ap::Criticality::{ignore, reject};
use oxirush_s1ap::s1ap::*;
use oxirush_s1ap::{Error, ie};

use super::Received;
use super::cause::{cause, read_cause};
use super::ies::{item, nas_pdu, read_items};
use crate::values::*;
use crate::{Admitted, Cause, Failed, Flow, Resource};

pub fn id(id: u8) -> ERABID {
    ERABID(id.into())
}

pub fn read_id(id: ERABID) -> Option<u8> {
    id.0.try_into().ok()
}

pub fn tunnel(end: Tunnel) -> (TransportLayerAddress<'static>, GTPTEID) {
    (TransportLayerAddress(address_bits(end.address)), GTPTEID(end.teid.0.to_be_bytes()))
}

fn qos(bearer: &Resource) -> Result<ERABLevelQoSParameters, Error> {
    let [flow] = bearer.flows[..] else {
        let (id, count) = (bearer.id, bearer.flows.len());
        return Err(invalid(format!("E-RAB {id} must have one flow, not {count}")));
    };
    Ok(flow_qos(&flow))
}

pub fn flow_qos(flow: &Flow) -> ERABLevelQoSParameters {
    let (capability, vulnerability) = match flow.priority {
        Flow::EMERGENCY_PRIORITY => (
            PreEmptionCapability::may_trigger_pre_emption,
            PreEmptionVulnerability::not_pre_emptable,
        ),
        _ => (
            PreEmptionCapability::shall_not_trigger_pre_emption,
            PreEmptionVulnerability::pre_emptable,
        ),
    };
    let level = PriorityLevel(flow.priority);
    let priority = AllocationAndRetentionPriority::new(level, capability, vulnerability, None);
    let rates = flow.qos.rates.map(|rates| {
        let [maximum, guaranteed] = bits_per_second(rates).map(BitRate);
        GBRQosInformation::new(maximum, maximum, guaranteed, guaranteed, None)
    });
    ERABLevelQoSParameters::new(QCI(flow.qos.qci), priority, rates, None)
}

pub fn read_flow(qos: ERABLevelQoSParameters) -> Flow {
    let rates = qos
        .gbr_qos_information
        .map(|gbr| read_rates(gbr.e_rab_maximum_bitrate_dl.0, gbr.e_rab_guaranteed_bitrate_dl.0));
    let priority = qos.allocation_retention_priority.priority_level.0;
    Flow { qfi: None, qos: Qos { qci: qos.qci.0, rates }, priority }
}

fn read_resource(
    id: ERABID,
    qos: ERABLevelQoSParameters,
    (address, teid): (TransportLayerAddress, GTPTEID),
    nas: Option<Bytes>,
) -> Option<Resource> {
    Some(Resource {
        id: read_id(id)?,
        uplink: read_tunnel(&address.0, teid.0)?,
        pdn_type: PdnType::default(),
        flows: vec![read_flow(qos)],
        nas,
    })
}

pub fn read_admitted(
    id: ERABID,
    address: TransportLayerAddress,
    teid: GTPTEID,
) -> Option<Admitted> {
    Some(Admitted { id: read_id(id)?, downlink: read_tunnel(&address.0, teid.0)?, qfis: vec![] })
}

pub fn context_request(bearers: &[Resource]) -> Result<ERABToBeSetupListCtxtSUReq<'_>, Error> {
    let items = each(bearers, |bearer| {
        let ((address, teid), nas) = (tunnel(bearer.uplink), bearer.nas.as_deref().map(nas_pdu));
        let value =
            ERABToBeSetupItemCtxtSUReq::new(id(bearer.id), qos(bearer)?, address, teid, nas, None);
        item(ie::E_RABToBeSetupItemCtxtSUReq, reject, value)
    });
    items.map(ERABToBeSetupListCtxtSUReq)
}

pub fn read_context_request(
    message: &Received,
    list: ERABToBeSetupListCtxtSUReq,
) -> Option<Vec<Resource>> {
    read_items(ie::E_RABToBeSetupItemCtxtSUReq, &list.0, |item| {
        let nas = item.nas_pdu.map(|nas| message.share(&nas.0));
        let uplink = (item.transport_layer_address, item.gtp_teid);
        read_resource(item.e_rab_id, item.e_rab_level_qos_parameters, uplink, nas)
    })
}

pub fn setup_request(bearers: &[Resource]) -> Result<ERABToBeSetupListBearerSUReq<'_>, Error> {
    let items = each(bearers, |bearer| {
        let no_nas = || invalid(format!("E-RAB {} must have a NAS PDU", bearer.id));
        let nas = nas_pdu(bearer.nas.as_deref().ok_or_else(no_nas)?);
        let ((address, teid), qos) = (tunnel(bearer.uplink), qos(bearer)?);
        let value = ERABToBeSetupItemBearerSUReq::new(id(bearer.id), qos, address, teid, nas, None);
        item(ie::E_RABToBeSetupItemBearerSUReq, reject, value)
    });
    items.map(ERABToBeSetupListBearerSUReq)
}

pub fn read_setup_request(
    message: &Received,
    list: ERABToBeSetupListBearerSUReq,
) -> Option<Vec<Resource>> {
    read_items(ie::E_RABToBeSetupItemBearerSUReq, &list.0, |item| {
        let nas = Some(message.share(&item.nas_pdu.0));
        let uplink = (item.transport_layer_address, item.gtp_teid);
        read_resource(item.e_rab_id, item.e_rab_level_qos_parameters, uplink, nas)
    })
}

pub fn handover_request(bearers: &[Resource]) -> Result<ERABToBeSetupListHOReq<'_>, Error> {
    let items = each(bearers, |bearer| {
        let (address, teid) = tunnel(bearer.uplink);
        let value = ERABToBeSetupItemHOReq::new(id(bearer.id), address, teid, qos(bearer)?, None);
        item(ie::E_RABToBeSetupItemHOReq, reject, value)
    });
    items.map(ERABToBeSetupListHOReq)
}

pub fn read_handover_request(list: ERABToBeSetupListHOReq) -> Option<Vec<Resource>> {
    read_items(ie::E_RABToBeSetupItemHOReq, &list.0, |item| {
        let uplink = (item.transport_layer_address, item.gtp_teid);
        read_resource(item.e_rab_id, item.e_rab_level_qos_parameters, uplink, None)
    })
}

pub fn context_response(bearers: &[Admitted]) -> Result<ERABSetupListCtxtSURes<'_>, Error> {
    let items = each(bearers, |bearer| {
        let (address, teid) = tunnel(bearer.downlink);
        let value = ERABSetupItemCtxtSURes::new(id(bearer.id), address, teid, None);
        item(ie::E_RABSetupItemCtxtSURes, ignore, value)
    });
    items.map(ERABSetupListCtxtSURes)
}

pub fn read_context_response(list: ERABSetupListCtxtSURes) -> Option<Vec<Admitted>> {
    read_items(ie::E_RABSetupItemCtxtSURes, &list.0, |item| {
        read_admitted(item.e_rab_id, item.transport_layer_address, item.gtp_teid)
    })
}

pub fn setup_response(bearers: &[Admitted]) -> Result<ERABSetupListBearerSURes<'_>, Error> {
    let items = each(bearers, |bearer| {
        let (address, teid) = tunnel(bearer.downlink);
        let value = ERABSetupItemBearerSURes::new(id(bearer.id), address, teid, None);
        item(ie::E_RABSetupItemBearerSURes, ignore, value)
    });
    items.map(ERABSetupListBearerSURes)
}

pub fn read_setup_response(list: ERABSetupListBearerSURes) -> Option<Vec<Admitted>> {
    read_items(ie::E_RABSetupItemBearerSURes, &list.0, |item| {
        read_admitted(item.e_rab_id, item.transport_layer_address, item.gtp_teid)
    })
}

pub fn handover_admitted(bearers: &[Admitted]) -> Result<ERABAdmittedList<'_>, Error> {
    let items = each(bearers, |bearer| {
        let (address, teid) = tunnel(bearer.downlink);
        let value =
            ERABAdmittedItem::new(id(bearer.id), address, teid, None, None, None, None, None);
        item(ie::E_RABAdmittedItem, ignore, value)
    });
    items.map(ERABAdmittedList)
}

pub fn read_handover_admitted(list: ERABAdmittedList) -> Option<Vec<Admitted>> {
    read_items(ie::E_RABAdmittedItem, &list.0, |item| {
        read_admitted(item.e_rab_id, item.transport_layer_address, item.gtp_teid)
    })
}

pub fn handover_failed(bearers: &[Failed]) -> Result<ERABFailedtoSetupListHOReqAck<'_>, Error> {
    let items = each(bearers, |bearer| {
        let value = ERABFailedToSetupItemHOReqAck::new(id(bearer.id), cause(bearer.cause), None);
        item(ie::E_RABFailedtoSetupItemHOReqAck, ignore, value)
    });
    items.map(ERABFailedtoSetupListHOReqAck)
}

pub fn read_handover_failed(list: ERABFailedtoSetupListHOReqAck) -> Option<Vec<Failed>> {
    read_items(ie::E_RABFailedtoSetupItemHOReqAck, &list.0, |item| {
        Some(Failed { id: read_id(item.e_rab_id)?, cause: read_cause(item.cause) })
    })
}

fn with_cause(bearer: u8, why: Cause) -> Result<ProtocolIEField<'static>, Error> {
    item(ie::E_RABItem, ignore, ERABItem::new(id(bearer), cause(why), None))
}

pub fn failed(bearers: &[Failed]) -> Result<ERABList<'_>, Error> {
    each(bearers, |bearer| with_cause(bearer.id, bearer.cause)).map(ERABList)
}

pub fn to_release(bearers: &[u8], why: Cause) -> Result<ERABList<'_>, Error> {
    each(bearers, |&bearer| with_cause(bearer, why)).map(ERABList)
}

pub fn read_with_causes(list: ERABList) -> Option<Vec<Failed>> {
    read_items(ie::E_RABItem, &list.0, |item| {
        Some(Failed { id: read_id(item.e_rab_id)?, cause: read_cause(item.cause) })
    })
}

pub fn release_response(bearers: &[u8]) -> Result<ERABReleaseListBearerRelComp<'_>, Error> {
    let items = each(bearers, |&bearer| {
        let value = ERABReleaseItemBearerRelComp::new(id(bearer), None);
        item(ie::E_RABReleaseItemBearerRelComp, ignore, value)
    });
    items.map(ERABReleaseListBearerRelComp)
}

pub fn read_release_response(list: ERABReleaseListBearerRelComp) -> Option<Vec<u8>> {
    read_items(ie::E_RABReleaseItemBearerRelComp, &list.0, |item| read_id(item.e_rab_id))
}
