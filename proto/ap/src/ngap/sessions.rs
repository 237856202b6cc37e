//! The lists of PDU sessions. Each message has its own type of item for the same few values.

use oxirush_ngap::ngap::*;
use oxirush_ngap::{Error, aper};

use super::Received;
use super::cause::{cause, read_cause};
use super::ies::{nas_pdu, slice_of};
use super::transfers::{self, coded};
use crate::values::each;
use crate::{Admitted, Cause, Confirmed, Failed, Flow, Resource, Slices};

pub fn context_request<'a>(
    sessions: &'a [Resource],
    slices: &Slices,
) -> Result<PDUSessionResourceSetupListCxtReq<'a>, Error> {
    let items = each(sessions, |session| {
        let (id, nas) = (PDUSessionID(session.id), session.nas.as_deref().map(nas_pdu));
        let transfer = transfers::setup_request(session)?;
        Ok(PDUSessionResourceSetupItemCxtReq::new(
            id,
            nas,
            slice_of(session.id, slices),
            transfer,
            None,
        ))
    });
    items.map(PDUSessionResourceSetupListCxtReq)
}

pub fn read_context_request(
    message: &Received,
    list: PDUSessionResourceSetupListCxtReq,
) -> Option<Vec<Resource>> {
    let sessions = list.0.into_iter().map(|item| {
        let nas = item.nas_pdu.map(|nas| message.share(&nas.0));
        let transfer = item.pdu_session_resource_setup_request_transfer;
        transfers::read_setup_request(item.pdu_session_id, &transfer, nas)
    });
    sessions.collect()
}

pub fn setup_request<'a>(
    sessions: &'a [Resource],
    slices: &Slices,
) -> Result<PDUSessionResourceSetupListSUReq<'a>, Error> {
    let items = each(sessions, |session| {
        let (id, nas) = (PDUSessionID(session.id), session.nas.as_deref().map(nas_pdu));
        let transfer = transfers::setup_request(session)?;
        Ok(PDUSessionResourceSetupItemSUReq::new(
            id,
            nas,
            slice_of(session.id, slices),
            transfer,
            None,
        ))
    });
    items.map(PDUSessionResourceSetupListSUReq)
}

pub fn read_setup_request(
    message: &Received,
    list: PDUSessionResourceSetupListSUReq,
) -> Option<Vec<Resource>> {
    let sessions = list.0.into_iter().map(|item| {
        let nas = item.pdu_session_nas_pdu.map(|nas| message.share(&nas.0));
        let transfer = item.pdu_session_resource_setup_request_transfer;
        transfers::read_setup_request(item.pdu_session_id, &transfer, nas)
    });
    sessions.collect()
}

pub fn handover_request<'a>(
    sessions: &'a [Resource],
    slices: &Slices,
) -> Result<PDUSessionResourceSetupListHOReq<'a>, Error> {
    let items = each(sessions, |session| {
        let transfer = transfers::setup_request(session)?;
        Ok(PDUSessionResourceSetupItemHOReq::new(
            PDUSessionID(session.id),
            slice_of(session.id, slices),
            transfer,
            None,
        ))
    });
    items.map(PDUSessionResourceSetupListHOReq)
}

pub fn read_handover_request(list: PDUSessionResourceSetupListHOReq) -> Option<Vec<Resource>> {
    let sessions = list.0.into_iter().map(|item| {
        transfers::read_setup_request(item.pdu_session_id, &item.handover_request_transfer, None)
    });
    sessions.collect()
}

/// A list whose items are a session's identity and a transfer: its writer, and its reader.
macro_rules! session_lists {
    ($($write:ident, $read:ident: [$model:ty] as $list:ident of $item:ident.$field:ident
        by $to:expr, $from:expr;)+) => {$(
        pub fn $write(sessions: &[$model]) -> Result<$list<'_>, Error> {
            each(sessions, |it| Ok($item::new(PDUSessionID(it.id), $to(it)?, None))).map($list)
        }

        pub fn $read(list: $list) -> Option<Vec<$model>> {
            list.0.into_iter().map(|item| $from(item.pdu_session_id, &item.$field)).collect()
        }
    )+};
}

session_lists! {
    context_response, read_context_response: [Admitted] as PDUSessionResourceSetupListCxtRes
        of PDUSessionResourceSetupItemCxtRes.pdu_session_resource_setup_response_transfer
        by transfers::setup_response, transfers::read_setup_response;
    setup_response, read_setup_response: [Admitted] as PDUSessionResourceSetupListSURes
        of PDUSessionResourceSetupItemSURes.pdu_session_resource_setup_response_transfer
        by transfers::setup_response, transfers::read_setup_response;
    handover_admitted, read_handover_admitted: [Admitted] as PDUSessionResourceAdmittedList
        of PDUSessionResourceAdmittedItem.handover_request_acknowledge_transfer
        by transfers::handover_acknowledge, transfers::read_handover_acknowledge;
    context_failed, read_context_failed: [Failed] as PDUSessionResourceFailedToSetupListCxtRes
        of PDUSessionResourceFailedToSetupItemCxtRes
        .pdu_session_resource_setup_unsuccessful_transfer
        by transfers::setup_failure, transfers::read_setup_failure;
    setup_failed, read_setup_failed: [Failed] as PDUSessionResourceFailedToSetupListSURes
        of PDUSessionResourceFailedToSetupItemSURes
        .pdu_session_resource_setup_unsuccessful_transfer
        by transfers::setup_failure, transfers::read_setup_failure;
    handover_failed, read_handover_failed: [Failed] as PDUSessionResourceFailedToSetupListHOAck
        of PDUSessionResourceFailedToSetupItemHOAck
        .handover_resource_allocation_unsuccessful_transfer
        by transfers::handover_failure, transfers::read_handover_failure;
    modify_failed, read_modify_failed: [Failed] as PDUSessionResourceFailedToModifyListModRes
        of PDUSessionResourceFailedToModifyItemModRes
        .pdu_session_resource_modify_unsuccessful_transfer
        by transfers::modify_failure, transfers::read_modify_failure;
    to_switch, read_to_switch: [Admitted] as PDUSessionResourceToBeSwitchedDLList
        of PDUSessionResourceToBeSwitchedDLItem.path_switch_request_transfer
        by transfers::path_switch, transfers::read_path_switch;
    switched, read_switched: [Confirmed] as PDUSessionResourceSwitchedList
        of PDUSessionResourceSwitchedItem.path_switch_request_acknowledge_transfer
        by transfers::switch_acknowledge, transfers::read_switch_acknowledge;
    not_switched, read_not_switched: [Failed] as PDUSessionResourceReleasedListPSAck
        of PDUSessionResourceReleasedItemPSAck.path_switch_request_unsuccessful_transfer
        by transfers::switch_failure, transfers::read_switch_failure;
    none_switched, read_none_switched: [Failed] as PDUSessionResourceReleasedListPSFail
        of PDUSessionResourceReleasedItemPSFail.path_switch_request_unsuccessful_transfer
        by transfers::switch_failure, transfers::read_switch_failure;
    moved, read_moved: [Admitted] as PDUSessionResourceModifyListModInd
        of PDUSessionResourceModifyItemModInd.pdu_session_resource_modify_indication_transfer
        by transfers::modify_indication, transfers::read_modify_indication;
    confirmed, read_confirmed: [Confirmed] as PDUSessionResourceModifyListModCfm
        of PDUSessionResourceModifyItemModCfm.pdu_session_resource_modify_confirm_transfer
        by transfers::modify_confirm, transfers::read_modify_confirm;
    not_moved, read_not_moved: [Failed] as PDUSessionResourceFailedToModifyListModCfm
        of PDUSessionResourceFailedToModifyItemModCfm
        .pdu_session_resource_modify_indication_unsuccessful_transfer
        by transfers::move_failure, transfers::read_move_failure;
    given_up, read_given_up: [Failed] as PDUSessionResourceReleasedListNot
        of PDUSessionResourceReleasedItemNot.pdu_session_resource_notify_released_transfer
        by transfers::notify_released, transfers::read_notify_released;
}

pub fn modify_request<'a>(
    session: u8,
    added: &[Flow],
    released: &[u8],
    nas: Option<&'a [u8]>,
) -> Result<PDUSessionResourceModifyListModReq<'a>, Error> {
    let (id, transfer) = (PDUSessionID(session), transfers::modify_request(added, released)?);
    let item = PDUSessionResourceModifyItemModReq::new(id, nas.map(nas_pdu), transfer, None);
    Ok(PDUSessionResourceModifyListModReq(vec![item]))
}

pub fn modify_response(
    session: u8,
    added: &[u8],
) -> Result<PDUSessionResourceModifyListModRes<'_>, Error> {
    let transfer = transfers::modify_response(added)?;
    let item = PDUSessionResourceModifyItemModRes::new(PDUSessionID(session), transfer, None);
    Ok(PDUSessionResourceModifyListModRes(vec![item]))
}

pub fn read_modify_response(list: PDUSessionResourceModifyListModRes) -> Option<(u8, Vec<u8>)> {
    let [item] = &list.0[..] else { return None };
    let added =
        transfers::read_modify_response(&item.pdu_session_resource_modify_response_transfer)?;
    Some((item.pdu_session_id.0, added))
}

pub fn release_command(
    sessions: &[u8],
    why: Cause,
) -> Result<PDUSessionResourceToReleaseListRelCmd<'_>, Error> {
    let items = each(sessions, |&id| {
        let transfer = coded(&PDUSessionResourceReleaseCommandTransfer::new(cause(why), None))?;
        Ok(PDUSessionResourceToReleaseItemRelCmd::new(PDUSessionID(id), transfer, None))
    });
    items.map(PDUSessionResourceToReleaseListRelCmd)
}

/// The sessions, and the cause of the first.
pub fn read_release_command(
    list: PDUSessionResourceToReleaseListRelCmd,
) -> Option<(Vec<u8>, Cause)> {
    let transfer = &list.0.first()?.pdu_session_resource_release_command_transfer;
    let why = aper::decode::<PDUSessionResourceReleaseCommandTransfer>(transfer)
        .map_or(Cause::Unspecified, |transfer| read_cause(transfer.cause));
    Some((list.0.iter().map(|item| item.pdu_session_id.0).collect(), why))
}

pub fn release_response(
    sessions: &[u8],
) -> Result<PDUSessionResourceReleasedListRelRes<'_>, Error> {
    let items = each(sessions, |&id| {
        let transfer = coded(&PDUSessionResourceReleaseResponseTransfer::new(None))?;
        Ok(PDUSessionResourceReleasedItemRelRes::new(PDUSessionID(id), transfer, None))
    });
    items.map(PDUSessionResourceReleasedListRelRes)
}

pub fn context_release(sessions: &[u8]) -> Result<PDUSessionResourceListCxtRelReq, Error> {
    each(sessions, |&id| Ok(PDUSessionResourceItemCxtRelReq::new(PDUSessionID(id), None)))
        .map(PDUSessionResourceListCxtRelReq)
}

pub fn handover_required(sessions: &[u8]) -> Result<PDUSessionResourceListHORqd<'_>, Error> {
    let items = each(sessions, |&id| {
        let transfer = coded(&HandoverRequiredTransfer::new(None, None))?;
        Ok(PDUSessionResourceItemHORqd::new(PDUSessionID(id), transfer, None))
    });
    items.map(PDUSessionResourceListHORqd)
}

pub fn handover_released(
    sessions: &[u8],
) -> Result<PDUSessionResourceToReleaseListHOCmd<'_>, Error> {
    let items = each(sessions, |&id| {
        let why = cause(Cause::HandoverFailureInTarget);
        let transfer = coded(&HandoverPreparationUnsuccessfulTransfer::new(why, None))?;
        Ok(PDUSessionResourceToReleaseItemHOCmd::new(PDUSessionID(id), transfer, None))
    });
    items.map(PDUSessionResourceToReleaseListHOCmd)
}
