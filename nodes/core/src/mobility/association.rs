//! The S1 and NG interfaces: their set-up, and where each message on them goes.

use bytes::Bytes;
use mayday_ap::{Ap, Cause, PartialIds, UeIds};
use mayday_common::{Address, CellId, Layer, Procedure, plan};
use mayday_types::{Direction, EstablishmentCause, Rat};

use super::context::{SignallingConnection, UeContext};
use super::registry::{Association, send_ap};
use super::{Emm, Mme, Ue};
use crate::Cx;
use crate::identity::{CoreUeId, UeIdentity};
use crate::outcome::Failure;

impl Mme<'_> {
    /// Handles an S1AP or NGAP message from a cell.
    pub fn signalling(
        &mut self,
        ran: Address,
        cell: CellId,
        rat: Rat,
        bytes: &Bytes,
        cx: &mut Cx<'_>,
    ) {
        // Our own cells report what they send.
        if plan::is_over_sctp(ran) && cx.settings.ran.outside_core.is_empty() {
            cx.sight(Layer::Ap(rat), Direction::Uplink, Some(cell), bytes);
        }
        let message = match Ap::decode(rat, bytes) {
            Ok(message) => message,
            Err(error) => {
                cx.undecodable("message from a cell", &error);
                return send_ap(ran, cell, rat, &Ap::indicating(&error), cx);
            }
        };
        cx.name(message.name(rat));
        let set_up =
            self.registry.cells.get(&cell).is_some_and(|it| (it.ran, it.rat) == (ran, rat));
        let answer = match message {
            Ap::SetupRequest { node, tracking_areas, csg_ids, .. } => {
                // TS 36.413 8.7.3.1: set-up drops the UEs' connections. A node that has restarted
                // may come back on the association that it had.
                if set_up && plan::is_over_sctp(ran) {
                    let why = Failure::Other("the RAN node has set up its association anew");
                    self.with_each(
                        cx,
                        |ue| is_on(&ue.context, cell),
                        |emm| emm.connection_lost(why),
                    );
                }
                let csg = csg_ids.first().copied();
                return self.set_up(cell, Association { ran, rat, node, tracking_areas, csg }, cx);
            }
            Ap::ErrorIndication { ids, cause, .. } => {
                return self.error_indication(cell, ids, cause, cx);
            }
            // TS 36.413 8.7.3.1: set-up is the first procedure.
            _ if !set_up => Some(Ap::ErrorIndication {
                ids: PartialIds::default(),
                cause: Some(Cause::MessageNotCompatibleWithReceiverState),
                procedure: None,
            }),
            Ap::InitialUeMessage {
                ran_ue_id, location, s_tmsi, nas, establishment_cause, ..
            } => {
                let for_emergency = establishment_cause == EstablishmentCause::Emergency;
                let connection = SignallingConnection {
                    ran,
                    cell,
                    ran_ue_id,
                    secured: false,
                    has_context: false,
                    for_emergency,
                    service_requested: false,
                };
                return self.initial_message(rat, connection, location.tai, s_tmsi, &nas, cx);
            }
            Ap::Reset { connections, cause } => {
                let listed = |ue: &UeContext| {
                    connections.is_empty() || connections.iter().any(|ids| is_named(ue, ids))
                };
                let chosen = |ue: &Ue| is_on(&ue.context, cell) && listed(&ue.context);
                self.with_each(cx, chosen, |emm| emm.connection_lost(Failure::Ap(cause)));
                Some(Ap::ResetAcknowledge { connections })
            }
            Ap::HandoverFailure { core_ue_id, cause } => {
                return self.with(CoreUeId::from_ap(core_ue_id), cx, |emm| {
                    emm.handover_refused(cell, cause)
                });
            }
            // The context was given up when the command was sent.
            Ap::UeContextReleaseComplete { .. } | Ap::ConfigurationUpdateAcknowledge {} => None,
            message => match message.ue_ids() {
                Some(ids) => self.for_ue(cell, ids, message, cx),
                None => message.refusal(),
            },
        };
        if let Some(answer) = answer {
            send_ap(ran, cell, rat, &answer, cx);
        }
    }

    fn set_up(&mut self, cell: CellId, association: Association, cx: &mut Cx<'_>) {
        let (ran, rat, registry) = (association.ran, association.rat, &mut *self.registry);
        if !association.tracking_areas.iter().any(|tai| registry.plmns.contains(&tai.plmn)) {
            cx.warn(format_args!(
                "a cell of {} is not of this core's network, {}",
                association.node.plmn, registry.home
            ));
            cx.failed(
                Procedure::CellSetup,
                ran,
                UeIdentity::Unknown,
                Failure::Ap(Cause::UnknownPlmn),
            );
            return send_ap(ran, cell, rat, &Ap::SetupFailure { cause: Cause::UnknownPlmn }, cx);
        }
        let kind = if rat == Rat::Lte { "mme" } else { "amf" };
        let response = Ap::SetupResponse {
            name: Some(format!("mayday-{kind}-{}", registry.instance)),
            served: registry.plmns.iter().map(|&plmn| registry.identity(rat, plmn)).collect(),
            capacity: if registry.draining { 0 } else { u8::MAX },
        };
        send_ap(ran, cell, rat, &response, cx);
        if registry.overloaded {
            send_ap(ran, cell, rat, &Ap::OverloadStart {}, cx);
        }
        registry.cells.insert(cell, association);
        cx.completed(Procedure::CellSetup);
    }

    /// TS 36.413 10.6: both ends drop a connection that one of them does not know.
    fn error_indication(
        &mut self,
        cell: CellId,
        ids: PartialIds,
        cause: Option<Cause>,
        cx: &mut Cx<'_>,
    ) {
        match (cause, ids.core_ue_id) {
            (Some(cause @ (Cause::UnknownRanUeId | Cause::UnknownCoreUeId)), Some(id)) => self
                .with(CoreUeId::from_ap(id), cx, |emm| {
                    if is_on(emm.ue, cell) && is_named(emm.ue, &ids) {
                        emm.connection_lost(Failure::Ap(cause));
                    }
                }),
            _ => cx.warn(format_args!("a cell indicates an error: {cause:?}")),
        }
    }

    fn for_ue(&mut self, cell: CellId, ids: UeIds, message: Ap, cx: &mut Cx<'_>) -> Option<Ap> {
        let mut known = false;
        self.with(CoreUeId::from_ap(ids.core_ue_id), cx, |emm| {
            known = match message {
                Ap::HandoverRequestAcknowledge { outcome, container } => {
                    emm.handover_admitted(cell, outcome, container)
                }
                Ap::HandoverNotify { location, .. } => emm.handover_done(cell, ids, location.tai),
                _ if is_on(emm.ue, cell) && emm.ue.ids() == Some(ids) => {
                    emm.connection_message(message);
                    true
                }
                _ => false,
            }
        });
        (!known).then(|| Ap::ErrorIndication {
            ids: ids.into(),
            cause: Some(Cause::UnknownCoreUeId),
            procedure: None,
        })
    }
}

fn is_on(ue: &UeContext, cell: CellId) -> bool {
    ue.connection.is_some_and(|connection| connection.cell == cell)
}

fn is_named(ue: &UeContext, named: &PartialIds) -> bool {
    ue.ids().is_some_and(|ids| {
        named.core_ue_id.is_none_or(|id| id == ids.core_ue_id)
            && named.ran_ue_id.is_none_or(|id| id == ids.ran_ue_id)
    })
}

impl Emm<'_, '_> {
    fn connection_message(&mut self, message: Ap) {
        match message {
            Ap::UplinkNasTransport { location, nas, .. } => self.uplink_nas(location.tai, &nas),
            Ap::UeCapabilityInfoIndication { radio_capability, .. } => {
                self.ue.radio_capability = Some(radio_capability[..].into());
            }
            Ap::InitialContextSetupResponse(outcome) => {
                self.end_service_request(Ok(()));
                self.resources_set_up(&outcome)
            }
            Ap::ResourceSetupResponse(outcome) => self.resources_set_up(&outcome),
            Ap::ResourceModifyResponse { session, added_flows, .. } => {
                self.smf().flows_added(session, &added_flows)
            }
            Ap::InitialContextSetupFailure { cause, .. }
            | Ap::UeContextReleaseRequest { cause, .. } => self.release(cause, Failure::Ap(cause)),
            Ap::HandoverRequired { target, csg_id, container, .. } => {
                self.handover_required(target, csg_id, container)
            }
            Ap::HandoverCancel { ids, cause } => {
                self.abandon_handover(Failure::Ap(cause));
                self.signalling().send_ap(&Ap::HandoverCancelAcknowledge { ids });
            }
            _ => {}
        }
    }
}
