//! What the network does to the UE's connections (TS 24.301 6.4 and 6.6, TS 24.501 6.3).

use mayday_common::settings::Fault;
use mayday_common::{Failure, Indication};
use mayday_nas::{Addresses, MoreIes, RequestType, Session, SessionMessage, cause, session_cause};
use mayday_rrc::Drb;
use mayday_types::Rat;
use smallvec::SmallVec;

use super::Pdn;
use super::dedicated::{DedicatedBearer, FlowChanges};
use crate::timer::TimerKind;
use crate::ue::Phone;

const FIRST_SESSION_TRIES: u8 = 5;

impl Phone<'_, '_> {
    /// Acts on an ESM or 5GSM message from the network, and sends the answer.
    pub(crate) fn session_message(&mut self, session: Session, more: &MoreIes) {
        if let Some(answer) = self.session_answer(session, more) {
            self.send_nas(&self.wrap(answer));
        }
    }

    /// Acts on a message, and gives the answer to it. A repeated request is answered again.
    pub(crate) fn session_answer(
        &mut self,
        Session { id, pti, message }: Session,
        more: &MoreIes,
    ) -> Option<Session> {
        use SessionMessage as M;
        let asked =
            self.ue.sessions.transaction.as_ref().filter(|transaction| transaction.pti == pti);
        let message = match message {
            M::EsmInformationRequest {} => {
                let asked = asked?;
                let message = M::EsmInformationResponse {
                    apn: asked.apn.as_deref().map(str::to_owned),
                    options: asked.options,
                };
                return Some(Session { id: 0, pti, message });
            }
            M::ActivateDefaultEpsBearerContextRequest { apn, addresses, .. } if asked.is_some() => {
                self.opened(id, Some(apn), addresses);
                M::ActivateDefaultEpsBearerContextAccept {}
            }
            M::ActivateDefaultEpsBearerContextRequest { .. } => match self.ue.sessions.get(id) {
                Some(_) => M::ActivateDefaultEpsBearerContextAccept {},
                None => {
                    M::ActivateDefaultEpsBearerContextReject { cause: session_cause::PTI_MISMATCH }
                }
            },
            M::PduSessionEstablishmentAccept { dnn, addresses, rules, flows, .. } => {
                asked?;
                self.opened(id, dnn, addresses);
                let changes = FlowChanges {
                    rules: &rules,
                    flows: &flows,
                    deleted_rules: &[],
                    deleted_flows: &[],
                    more,
                };
                self.ue.sessions.get_mut(id)?.change_flows(changes, true);
                return None;
            }
            M::ActivateDedicatedEpsBearerContextRequest { linked_bearer, qos, .. } => {
                match self.ue.sessions.get_mut(linked_bearer) {
                    Some(pdn) => {
                        pdn.add_dedicated(DedicatedBearer::of_eps(id, qos, more));
                        M::ActivateDedicatedEpsBearerContextAccept {}
                    }
                    None => M::ActivateDedicatedEpsBearerContextReject {
                        cause: session_cause::INVALID_IDENTITY,
                    },
                }
            }
            M::ModifyEpsBearerContextRequest { qos, .. } => {
                let sessions = &mut self.ue.sessions;
                let mut dedicated = sessions.pdns.iter_mut().flat_map(|pdn| &mut pdn.dedicated);
                // A default bearer takes all that no other does, whatever its QoS and its TFT.
                let changed = dedicated.find(|it| it.id == id).map(|it| it.modify(qos, more));
                match changed.is_some() || sessions.get(id).is_some() {
                    true => M::ModifyEpsBearerContextAccept {},
                    false => {
                        M::ModifyEpsBearerContextReject { cause: session_cause::INVALID_IDENTITY }
                    }
                }
            }
            // TS 24.501 6.3.2.4.
            M::PduSessionModificationCommand { .. } if more.has_unreadable_qos => {
                self.cx
                    .warn("the UE refused a modification whose QoS rules or flows it cannot read");
                M::PduSessionModificationCommandReject { cause: session_cause::QOS_SYNTAX_ERROR }
            }
            M::PduSessionModificationCommand { rules, flows, deleted_rules, deleted_flows } => {
                let is_accepted = !self.ue.has(Fault::NoModificationComplete);
                match self.ue.sessions.get_mut(id) {
                    Some(pdn) => {
                        let (deleted_rules, deleted_flows) =
                            (&deleted_rules[..], &deleted_flows[..]);
                        let changes = FlowChanges {
                            rules: &rules,
                            flows: &flows,
                            deleted_rules,
                            deleted_flows,
                            more,
                        };
                        pdn.change_flows(changes, is_accepted);
                        is_accepted.then_some(M::PduSessionModificationComplete {})?
                    }
                    None => M::PduSessionModificationCommandReject {
                        cause: session_cause::INVALID_IDENTITY,
                    },
                }
            }
            M::DeactivateEpsBearerContextRequest { .. } | M::PduSessionReleaseCommand { .. } => {
                if asked.is_some() {
                    self.end_transaction();
                }
                self.release(|owner| owner == id);
                match self.rat() {
                    Rat::Lte => M::DeactivateEpsBearerContextAccept {},
                    Rat::Nr => {
                        return Some(Session { id, pti, message: M::PduSessionReleaseComplete {} });
                    }
                }
            }
            M::PdnConnectivityReject { cause }
            | M::PdnDisconnectReject { cause }
            | M::PduSessionEstablishmentReject { cause }
            | M::PduSessionReleaseReject { cause } => {
                asked?;
                self.session_refused(cause);
                return None;
            }
            M::Other { .. } => M::Status { cause: cause::MESSAGE_TYPE_NON_EXISTENT },
            _ => return None,
        };
        Some(Session { id, pti: 0, message })
    }

    fn opened(&mut self, id: u8, apn: Option<String>, addresses: Addresses) {
        let Some(asked) = self.end_transaction() else { return };
        self.release(|owner| owner == id);
        let mut was_asked_as_emergency =
            self.request_type(asked.emergency) == RequestType::Emergency;
        let ordinary = self.ordinary_apn();
        if was_asked_as_emergency
            && apn.as_deref().is_some_and(|given| super::is_apn(given, &ordinary))
        {
            self.cx.warn(format_args!(
                "the core gave the emergency connection the ordinary APN or DNN `{ordinary}`"
            ));
            was_asked_as_emergency = false;
        }
        let apn = (!asked.emergency).then(|| apn.unwrap_or_default().into());
        self.ue.sessions.pdns.push(Pdn {
            id,
            apn,
            addresses,
            ipv6_prefix: None,
            solicitations: 0,
            dedicated: Vec::new(),
            was_asked_as_emergency,
        });
        self.ue.sessions.just_attached |= asked.first;
        self.ue.sessions.first_interruptions = 0;
    }

    /// Releases locally the connections, and in EPS the dedicated bearers, with the `chosen` identities.
    pub(super) fn release(&mut self, chosen: impl Fn(u8) -> bool) {
        if self.rat() == Rat::Lte {
            for pdn in &mut self.ue.sessions.pdns {
                pdn.dedicated.retain(|bearer| !chosen(bearer.id));
            }
        }
        while let Some(at) = self.ue.sessions.pdns.iter().position(|pdn| chosen(pdn.id)) {
            let id = self.ue.sessions.pdns.remove(at).id;
            self.ue.sessions.waiting.retain(|packet| packet.0 != id);
            self.pdn_released(id);
        }
    }

    /// Releases locally what the network does not list as `active`, if it gave a list. Bit n stands
    /// for EPS bearer n, or PDU session n.
    pub(crate) fn keep_only(&mut self, active: Option<u16>) {
        if let Some(active) = active {
            self.release(|id| active & 1 << (id % 16) == 0);
        }
    }

    /// Releases every connection locally, because the registration is over.
    pub(crate) fn drop_all_pdns(&mut self) {
        self.end_transaction();
        self.stop(TimerKind::Address);
        self.release(|_| true);
        (self.ue.sessions.needs_first, self.ue.sessions.just_attached) = (false, false);
    }

    /// The radio bearers have changed. `resumed` says that there were none to use before.
    pub(crate) fn bearers_changed(&mut self, resumed: bool) {
        if !self.ue.radio.is_connected() {
            return;
        }
        let drbs = SmallVec::<[Drb; 2]>::from_slice(self.ue.radio.drbs());
        let has = |wanted: &dyn Fn(&Drb) -> bool| drbs.iter().any(wanted);
        match self.rat() {
            // TS 24.301 5.6.1.4 and 6.4.4.6: an EPS bearer without a radio bearer is gone.
            Rat::Lte => {
                self.release(|id| !has(&|drb| drb.owner == id));
                self.radio_bearers_established();
            }
            Rat::Nr => {
                for Pdn { id, dedicated, .. } in &mut self.ue.sessions.pdns {
                    dedicated
                        .retain(|flow| has(&|drb| (drb.owner, drb.qfi) == (*id, Some(flow.id))));
                }
            }
        }
        for (pdn, packet, remote) in std::mem::take(&mut self.ue.sessions.waiting) {
            self.send_packet(pdn, packet, remote);
        }
        if resumed {
            self.resume_call();
        }
    }

    /// The RRC connection has ended. A first connection that was being asked for is asked for
    /// again.
    pub(crate) fn user_plane_lost(&mut self) {
        self.stop(TimerKind::Address);
        if self.end_transaction().is_some_and(|transaction| transaction.first) {
            self.first_session_interrupted();
        }
        self.ue.sessions.waiting.clear();
        self.interrupt_call();
    }

    /// A call goes on trying until its own time is up. Without one, a network that always releases
    /// the UE at this point must not be asked for ever.
    fn first_session_interrupted(&mut self) {
        if !self.ue.mobility.is_registered() {
            self.ue.sessions.needs_first = false;
            return;
        }
        let (sessions, is_calling) = (&mut self.ue.sessions, self.ue.calls.is_active());
        sessions.first_interruptions = sessions.first_interruptions.saturating_add(1);
        let gives_up = sessions.first_interruptions >= FIRST_SESSION_TRIES && !is_calling;
        sessions.needs_first = !gives_up;
        if gives_up {
            let cause = format!(
                "the connection was released {FIRST_SESSION_TRIES} times before the session was set \
                 up; a warning of the cell may say why"
            );
            self.indicate(Indication::Failed(Failure::new("PDN connection", cause)));
        }
    }
}
