//! The S1 and NG interfaces: where each message on them goes.

use std::net::IpAddr;
use std::ops::Range;

use bytes::Bytes;
use mayday_ap::{Ap, Cause, Outcome, PartialIds, Slices, UeIds, is_ue_associated};
use mayday_common::{Address, CellId, Layer, Procedure, plan};
use mayday_types::{Direction, EstablishmentCause, Rat};

use super::context::{SignallingConnection, UeContext};
use super::registry::{Association, send_ap};
use super::{Emm, Mme, Ue};
use crate::Cx;
use crate::identity::{CoreUeId, UeIdentity};
use crate::outcome::Failure;

/// The cell that a message has come from.
pub(crate) struct Sender {
    pub ran: Address,
    pub cell: CellId,
    pub rat: Rat,
    /// The core instances that share its association. Only an outside base station's is shared.
    pub instances: Range<u16>,
    /// Whether this instance is the one of them that answers what concerns no UE.
    pub is_home: bool,
    /// With `core.ran_behind_nat`, the address that its association comes from.
    pub tunnel_address: Option<IpAddr>,
}

/// Puts `address` in place of the one that a base station has signalled for its tunnels.
fn translate(message: &mut Ap, address: IpAddr) {
    if let Ap::InitialContextSetupResponse(Outcome { admitted, .. })
    | Ap::ResourceSetupResponse(Outcome { admitted, .. })
    | Ap::HandoverRequestAcknowledge { outcome: Outcome { admitted, .. }, .. }
    | Ap::PathSwitchRequest { switched: admitted, .. }
    | Ap::ResourceModifyIndication { moved: admitted, .. } = message
    {
        admitted.iter_mut().for_each(|it| it.downlink.address = address);
    }
}

impl Mme<'_> {
    /// Handles an S1AP or NGAP message from a cell.
    pub fn signalling(&mut self, sender: Sender, bytes: &Bytes, cx: &mut Cx<'_>) {
        let Sender { ran, cell, rat, instances, is_home, tunnel_address } = sender;
        let answers = is_home || is_ue_associated(rat, bytes);
        // Our own cells report what they send.
        if answers && plan::is_over_sctp(ran) && !cx.settings.ran.joins_over_sctp() {
            cx.sight(Layer::Ap(rat), Direction::Uplink, Some(cell), bytes);
        }
        let mut offered = Slices::default();
        let mut message = match Ap::decode_with(rat, bytes, &mut offered) {
            Ok(message) => message,
            Err(_) if !answers => return,
            Err(error) => {
                cx.undecodable("message from a cell", &error);
                return send_ap(ran, cell, rat, &Ap::indicating(&error).concerning(rat, bytes), cx);
            }
        };
        cx.name(message.name(rat));
        tunnel_address.into_iter().for_each(|address| translate(&mut message, address));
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
                let (csg, slices) = (csg_ids.first().copied(), offered.listed);
                let association =
                    Association { ran, rat, node, tracking_areas, csg, slices, instances, is_home };
                return self.set_up(cell, association, cx);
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
                    for_emergency,
                    ..SignallingConnection::new(ran, cell, ran_ue_id)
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
            Ap::RanConfigurationUpdate { tracking_areas } => {
                self.update_cell(cell, tracking_areas, offered.listed, cx);
                Some(Ap::RanConfigurationUpdateAcknowledge {})
            }
            Ap::PathSwitchRequest {
                ran_ue_id,
                source_core_ue_id,
                location,
                capabilities,
                switched,
            } => {
                let sessions = switched.iter().map(|it| it.id).collect();
                let (mut result, mut ue) = (Err(Cause::UnknownCoreUeId), UeIdentity::Unknown);
                self.with(CoreUeId::from_ap(source_core_ue_id), cx, |emm| {
                    if emm.ue.rat == rat {
                        let target = SignallingConnection::new(ran, cell, ran_ue_id);
                        ue = emm.ue.identity();
                        result = emm.switch_path(target, location.tai, capabilities, switched);
                    }
                });
                result.err().map(|cause| {
                    cx.failed(Procedure::Handover, ran, ue, Failure::Ap(cause));
                    let ids = UeIds { core_ue_id: source_core_ue_id, ran_ue_id };
                    Ap::PathSwitchRequestFailure { ids, cause, sessions }
                })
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
                None => message.refusal().map(|refusal| refusal.concerning(rat, bytes)),
            },
        };
        if let Some(answer) = answer.filter(|_| answers) {
            send_ap(ran, cell, rat, &answer, cx);
        }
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
            _ => {
                let cause = cause.unwrap_or(Cause::Unspecified);
                cx.warn(format_args!("a cell sent ERROR INDICATION with the cause {cause}"))
            }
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
        if matches!(message, Ap::HandoverCancel { .. } | Ap::UeContextReleaseRequest { .. }) {
            self.take_held_at_source();
            if self.ue.connection.is_none() {
                return;
            }
        }
        match message {
            Ap::UplinkNasTransport { nas, .. } if self.hold_nas(&nas) => {}
            Ap::UplinkNasTransport { location, nas, .. } => self.uplink_nas(location.tai, &nas),
            Ap::UeCapabilityInfoIndication { radio_capability, .. } => {
                self.ue.radio_capability = Some(radio_capability[..].into());
            }
            Ap::InitialContextSetupResponse(outcome) | Ap::ResourceSetupResponse(outcome) => {
                self.end_service_request(Ok(()));
                self.resources_set_up(&outcome)
            }
            Ap::ResourceModifyResponse { session, added_flows, .. } => {
                self.smf().flows_added(session, &added_flows)
            }
            Ap::InitialContextSetupFailure { cause, .. }
            | Ap::UeContextReleaseRequest { cause, .. } => self.release(cause, Failure::Ap(cause)),
            Ap::HandoverRequired { target, csg_id, container, .. } => {
                self.handover_required(target, csg_id, container)
            }
            Ap::UplinkStatusTransfer { container, .. } => self.transfer_status(container),
            Ap::ResourceModifyIndication { ids, moved } => self.move_tunnels(ids, moved),
            Ap::ResourceReleaseIndication { released, .. } => self.released_by_cell(&released),
            Ap::HandoverCancel { ids, cause } => {
                self.abandon_handover(Failure::Ap(cause));
                self.signalling().send_ap(&Ap::HandoverCancelAcknowledge { ids });
            }
            _ => {}
        }
    }
}
