//! The containers of TS 38.413 9.3.4, which pass between the RAN and session management.

use bytes::Bytes;
use mayday_types::{PdnType, Qos, Tunnel};
use oxirush_ngap::aper::protocol::Ie;
use oxirush_ngap::ngap::*;
use oxirush_ngap::{Encode, Error, Octets, aper, build_ngap_ie, ie};

use super::cause::{cause, read_cause};
use crate::values::*;
use crate::{Admitted, Cause, Confirmed, Failed, Flow, Resource};

pub type Transfer = Result<Octets<'static>, Error>;

pub fn coded(transfer: &impl Encode) -> Transfer {
    aper::encode_strict(transfer).map(Octets::from)
}

fn qfi(qfi: u8) -> QosFlowIdentifier {
    QosFlowIdentifier(qfi.into())
}

fn read_qfi(qfi: QosFlowIdentifier) -> Option<u8> {
    qfi.0.try_into().ok()
}

fn tunnel(end: Tunnel) -> UPTransportLayerInformation<'static> {
    let address = TransportLayerAddress(address_bits(end.address));
    let teid = GTPTEID(end.teid.0.to_be_bytes());
    UPTransportLayerInformation::gTPTunnel(GTPTunnel::new(address, teid, None))
}

fn read_end(end: UPTransportLayerInformation) -> Option<Tunnel> {
    let UPTransportLayerInformation::gTPTunnel(end) = end else { return None };
    read_tunnel(&end.transport_layer_address.0, end.gtp_teid.0)
}

fn flow(flow: &Flow) -> Result<(QosFlowIdentifier, QosFlowLevelQosParameters), Error> {
    let id = qfi(flow.qfi.ok_or_else(|| invalid("a QoS flow must have a QFI"))?);
    let five_qi = NonDynamic5QIDescriptor::new(FiveQI(flow.qos.qci.into()), None, None, None, None);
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
    let level = PriorityLevelARP(flow.priority);
    let priority = AllocationAndRetentionPriority::new(level, capability, vulnerability, None);
    let rates = flow.qos.rates.map(|rates| {
        let [maximum, guaranteed] = bits_per_second(rates).map(BitRate);
        GBRQosInformation::new(maximum, maximum, guaranteed, guaranteed, None, None, None, None)
    });
    let five_qi = QosCharacteristics::nonDynamic5QI(five_qi);
    Ok((id, QosFlowLevelQosParameters::new(five_qi, priority, rates, None, None, None)))
}

fn read_flow(id: QosFlowIdentifier, qos: QosFlowLevelQosParameters) -> Option<Flow> {
    let five_qi = match qos.qos_characteristics {
        QosCharacteristics::nonDynamic5QI(standard) => standard.five_qi,
        QosCharacteristics::dynamic5QI(own) => own.five_qi?,
        _ => return None,
    };
    let rates = qos
        .gbr_qos_information
        .map(|gbr| read_rates(gbr.maximum_flow_bit_rate_dl.0, gbr.guaranteed_flow_bit_rate_dl.0));
    Some(Flow {
        qfi: Some(read_qfi(id)?),
        qos: Qos { qci: five_qi.0.try_into().ok()?, rates },
        priority: qos.allocation_and_retention_priority.priority_level_arp.0,
    })
}

/// The outer `None` is for an IE that is absent, the inner for one that cannot be read.
fn find<'a, I: Ie>(_: I, ies: &'a ProtocolIEContainer) -> Option<Option<I::Value<'a>>> {
    let field = ies.0.iter().find(|field| field.id.0 == I::ID)?;
    Some(aper::decode(&field.value).ok())
}

const SESSION_TYPES: [(PdnType, PDUSessionType); 3] = [
    (PdnType::Ipv4, PDUSessionType::ipv4),
    (PdnType::Ipv6, PDUSessionType::ipv6),
    (PdnType::Ipv4v6, PDUSessionType::ipv4v6),
];

pub fn setup_request(session: &Resource) -> Transfer {
    let rate = BitRate(AGGREGATE_BITS_PER_SECOND);
    let rate = PDUSessionAggregateMaximumBitRate::new(rate, rate, None);
    let flows = each(&session.flows, |it| {
        flow(it).map(|(id, qos)| QosFlowSetupRequestItem::new(id, qos, None, None))
    })?;
    let (_, session_type) = SESSION_TYPES[session.pdn_type as usize];
    coded(&PDUSessionResourceSetupRequestTransfer::new(ProtocolIEContainer(vec![
        build_ngap_ie!(REJECT PDUSessionAggregateMaximumBitRate(rate))?,
        build_ngap_ie!(REJECT UL_NGU_UP_TNLInformation(tunnel(session.uplink)))?,
        build_ngap_ie!(REJECT PDUSessionType(session_type))?,
        build_ngap_ie!(REJECT QosFlowSetupRequestList(QosFlowSetupRequestList(flows)))?,
    ])))
}

pub fn read_setup_request(
    id: PDUSessionID,
    transfer: &[u8],
    nas: Option<Bytes>,
) -> Option<Resource> {
    let ies = aper::decode::<PDUSessionResourceSetupRequestTransfer>(transfer).ok()?.protocol_ies;
    let session_type = find(ie::PDUSessionType, &ies)??;
    let flows = find(ie::QosFlowSetupRequestList, &ies)??.0.into_iter();
    Some(Resource {
        id: id.0,
        uplink: read_end(find(ie::UL_NGU_UP_TNLInformation, &ies)??)?,
        pdn_type: SESSION_TYPES.iter().find(|row| row.1 == session_type)?.0,
        flows: flows
            .map(|item| read_flow(item.qos_flow_identifier, item.qos_flow_level_qos_parameters))
            .collect::<Option<_>>()?,
        nas,
    })
}

fn flows_on_tunnel(session: &Admitted) -> QosFlowPerTNLInformation<'static> {
    let flows = session.qfis.iter().map(|&id| AssociatedQosFlowItem::new(qfi(id), None, None));
    let flows = AssociatedQosFlowList(flows.collect());
    QosFlowPerTNLInformation::new(tunnel(session.downlink), flows, None)
}

fn read_flows_on_tunnel(id: PDUSessionID, downlink: QosFlowPerTNLInformation) -> Option<Admitted> {
    let flows = downlink.associated_qos_flow_list.0.into_iter();
    Some(Admitted {
        id: id.0,
        downlink: read_end(downlink.up_transport_layer_information)?,
        qfis: flows.map(|flow| read_qfi(flow.qos_flow_identifier)).collect::<Option<_>>()?,
    })
}

pub fn setup_response(session: &Admitted) -> Transfer {
    let downlink = flows_on_tunnel(session);
    coded(&PDUSessionResourceSetupResponseTransfer::new(downlink, None, None, None, None))
}

pub fn read_setup_response(id: PDUSessionID, transfer: &[u8]) -> Option<Admitted> {
    let transfer: PDUSessionResourceSetupResponseTransfer = aper::decode(transfer).ok()?;
    read_flows_on_tunnel(id, transfer.dl_qos_flow_per_tnl_information)
}

pub fn modify_indication(session: &Admitted) -> Transfer {
    coded(&PDUSessionResourceModifyIndicationTransfer::new(flows_on_tunnel(session), None, None))
}

pub fn read_modify_indication(id: PDUSessionID, transfer: &[u8]) -> Option<Admitted> {
    let transfer: PDUSessionResourceModifyIndicationTransfer = aper::decode(transfer).ok()?;
    read_flows_on_tunnel(id, transfer.dl_qos_flow_per_tnl_information)
}

pub fn modify_confirm(session: &Confirmed) -> Transfer {
    let flows = session.qfis.iter().map(|&id| QosFlowModifyConfirmItem::new(qfi(id), None));
    let flows = QosFlowModifyConfirmList(flows.collect());
    let uplink = tunnel(session.uplink.ok_or_else(|| invalid("it must have an uplink tunnel"))?);
    coded(&PDUSessionResourceModifyConfirmTransfer::new(flows, uplink, None, None, None))
}

pub fn read_modify_confirm(id: PDUSessionID, transfer: &[u8]) -> Option<Confirmed> {
    let transfer: PDUSessionResourceModifyConfirmTransfer = aper::decode(transfer).ok()?;
    let flows = transfer.qos_flow_modify_confirm_list.0.into_iter();
    Some(Confirmed {
        id: id.0,
        uplink: Some(read_end(transfer.ul_ngu_up_tnl_information)?),
        qfis: flows.map(|flow| read_qfi(flow.qos_flow_identifier)).collect::<Option<_>>()?,
    })
}

pub fn path_switch(session: &Admitted) -> Transfer {
    let flows = session.qfis.iter().map(|&id| QosFlowAcceptedItem::new(qfi(id), None));
    let flows = QosFlowAcceptedList(flows.collect());
    coded(&PathSwitchRequestTransfer::new(tunnel(session.downlink), None, None, flows, None))
}

pub fn read_path_switch(id: PDUSessionID, transfer: &[u8]) -> Option<Admitted> {
    let transfer: PathSwitchRequestTransfer = aper::decode(transfer).ok()?;
    let flows = transfer.qos_flow_accepted_list.0.into_iter();
    let qfis = flows.map(|flow| read_qfi(flow.qos_flow_identifier)).collect::<Option<_>>()?;
    Some(Admitted { id: id.0, downlink: read_end(transfer.dl_ngu_up_tnl_information)?, qfis })
}

/// The uplink tunnel does not change. It is given all the same, since some targets wait for it.
pub fn switch_acknowledge(session: &Confirmed) -> Transfer {
    coded(&PathSwitchRequestAcknowledgeTransfer::new(session.uplink.map(tunnel), None, None))
}

pub fn read_switch_acknowledge(id: PDUSessionID, transfer: &[u8]) -> Option<Confirmed> {
    let transfer: PathSwitchRequestAcknowledgeTransfer = aper::decode(transfer).ok()?;
    let uplink = transfer.ul_ngu_up_tnl_information.and_then(read_end);
    Some(Confirmed { id: id.0, uplink, qfis: vec![] })
}

pub fn modify_request(added: &[Flow], released: &[u8]) -> Transfer {
    let mut ies = Vec::new();
    if !added.is_empty() {
        let added = each(added, |it| {
            flow(it).map(|(id, qos)| QosFlowAddOrModifyRequestItem::new(id, Some(qos), None, None))
        });
        let added = QosFlowAddOrModifyRequestList(added?);
        ies.push(build_ngap_ie!(REJECT QosFlowAddOrModifyRequestList(added))?);
    }
    if !released.is_empty() {
        let item = |&id| QosFlowWithCauseItem::new(qfi(id), cause(Cause::NormalRelease), None);
        let released = QosFlowListWithCause(released.iter().map(item).collect());
        ies.push(build_ngap_ie!(REJECT QosFlowToReleaseList(released))?);
    }
    coded(&PDUSessionResourceModifyRequestTransfer::new(ProtocolIEContainer(ies)))
}

/// The flows to add and those to release. A flow that comes without QoS stays as it is.
pub fn read_modify_request(transfer: &[u8]) -> Option<(Vec<Flow>, Vec<u8>)> {
    let ies = aper::decode::<PDUSessionResourceModifyRequestTransfer>(transfer).ok()?.protocol_ies;
    let (mut added, mut released) = (Vec::new(), Vec::new());
    if let Some(list) = find(ie::QosFlowAddOrModifyRequestList, &ies) {
        for item in list?.0 {
            if let Some(qos) = item.qos_flow_level_qos_parameters {
                added.push(read_flow(item.qos_flow_identifier, qos)?);
            }
        }
    }
    if let Some(list) = find(ie::QosFlowToReleaseList, &ies) {
        for item in list?.0 {
            released.push(read_qfi(item.qos_flow_identifier)?);
        }
    }
    Some((added, released))
}

pub fn modify_response(added: &[u8]) -> Transfer {
    let items = added.iter().map(|&id| QosFlowAddOrModifyResponseItem::new(qfi(id), None));
    let list = (!added.is_empty()).then(|| QosFlowAddOrModifyResponseList(items.collect()));
    coded(&PDUSessionResourceModifyResponseTransfer::new(None, None, list, None, None, None))
}

pub fn read_modify_response(transfer: &[u8]) -> Option<Vec<u8>> {
    let transfer: PDUSessionResourceModifyResponseTransfer = aper::decode(transfer).ok()?;
    let items = transfer.qos_flow_add_or_modify_response_list.into_iter().flat_map(|list| list.0);
    items.map(|item| read_qfi(item.qos_flow_identifier)).collect()
}

pub fn handover_acknowledge(session: &Admitted) -> Transfer {
    let item = |&id| QosFlowItemWithDataForwarding::new(qfi(id), None, None);
    let flows = QosFlowListWithDataForwarding(session.qfis.iter().map(item).collect());
    let downlink = tunnel(session.downlink);
    coded(&HandoverRequestAcknowledgeTransfer::new(downlink, None, None, flows, None, None, None))
}

pub fn read_handover_acknowledge(id: PDUSessionID, transfer: &[u8]) -> Option<Admitted> {
    let transfer: HandoverRequestAcknowledgeTransfer = aper::decode(transfer).ok()?;
    let flows = transfer.qos_flow_setup_response_list.0.into_iter();
    Some(Admitted {
        id: id.0,
        downlink: read_end(transfer.dl_ngu_up_tnl_information)?,
        qfis: flows.map(|flow| read_qfi(flow.qos_flow_identifier)).collect::<Option<_>>()?,
    })
}

/// A transfer that says why a session failed: its writer, and its reader.
macro_rules! failures {
    ($($write:ident, $read:ident: $transfer:ident($($absent:tt),+);)+) => {$(
        pub fn $write(session: &Failed) -> Transfer {
            coded(&$transfer::new(cause(session.cause), $($absent),+))
        }

        pub fn $read(id: PDUSessionID, transfer: &[u8]) -> Option<Failed> {
            let cause = aper::decode::<$transfer>(transfer).map(|transfer| transfer.cause);
            Some(Failed { id: id.0, cause: cause.map_or(Cause::Unspecified, read_cause) })
        }
    )+};
}

failures! {
    setup_failure, read_setup_failure: PDUSessionResourceSetupUnsuccessfulTransfer(None, None);
    modify_failure, read_modify_failure: PDUSessionResourceModifyUnsuccessfulTransfer(None, None);
    handover_failure, read_handover_failure: HandoverResourceAllocationUnsuccessfulTransfer(None, None);
    switch_failure, read_switch_failure: PathSwitchRequestUnsuccessfulTransfer(None);
    move_failure, read_move_failure: PDUSessionResourceModifyIndicationUnsuccessfulTransfer(None);
    notify_released, read_notify_released: PDUSessionResourceNotifyReleasedTransfer(None);
}
