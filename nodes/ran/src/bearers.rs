//! Radio bearers for E-RABs and PDU sessions: set up, changed and released by reconfiguration.

use bytes::Bytes;
use mayday_ap::{Admitted, Ap, Cause, Failed, Flow, Outcome, Resource};
use mayday_common::plan;
use mayday_rrc::{Drb, Reconfiguration, RlcMode, Rrc};
use mayday_types::{Rat, Teid, Tunnel};

use crate::connection::{ConnectionHandler, State};

#[derive(Debug, Clone, Copy)]
pub(crate) struct Bearer {
    pub drb: Drb,
    pub qci: u8,
    pub uplink: Teid,
}

impl Bearer {
    pub fn is_guaranteed(&self) -> bool {
        self.drb.rlc == RlcMode::Um
    }
}

/// The data radio bearer for a flow of the E-RAB or PDU session `owner`. Every cell derives the
/// same one, so a DRB keeps its identity in a handover. A PDU session has two identities: one for
/// a guaranteed flow, and one for another. `None` if `owner` is too high for its DRB to have a
/// logical channel.
pub(crate) fn drb_for(rat: Rat, owner: u8, flow: &Flow) -> Option<Drb> {
    let guaranteed = flow.qos.rates.is_some();
    let id = match (rat, owner) {
        (Rat::Lte, 5..=12) => owner - 4,
        (Rat::Nr, 1..=14) => 2 * owner - 1 + u8::from(guaranteed),
        _ => return None,
    };
    let rlc = if guaranteed { RlcMode::Um } else { RlcMode::Am };
    Some(Drb { id, owner, qfi: flow.qfi, default: rat == Rat::Nr && !guaranteed, rlc })
}

impl ConnectionHandler<'_, '_> {
    /// Admits the flows for which `wanted` holds, and lists their radio bearers in `change`.
    pub fn admit(
        &mut self,
        resources: Vec<Resource>,
        wanted: impl Fn(&Flow) -> bool,
        change: &mut Reconfiguration,
    ) -> Outcome {
        let mut outcome =
            Outcome { ids: self.conn.ids(), admitted: Vec::new(), failed: Vec::new() };
        for Resource { id, uplink, flows, nas, .. } in resources {
            let before = change.drbs.len();
            for flow in flows.iter().filter(|flow| wanted(flow)) {
                self.add_bearer(id, flow, uplink.teid, change);
            }
            if change.drbs.len() == before {
                outcome.failed.push(Failed { id, cause: Cause::RadioResourcesNotAvailable });
                continue;
            }
            let address = match self.conn.core.is_some_and(plan::is_over_sctp) {
                true => self.cx.settings.ran.local_address,
                false => plan::cell_tunnel_address(self.conn.cell),
            };
            let downlink = Tunnel { address, teid: Teid(self.conn.id << 4 | u32::from(id)) };
            let qfis = change.drbs[before..].iter().filter_map(|drb| drb.qfi).collect();
            outcome.admitted.push(Admitted { id, downlink, qfis });
            change.nas.extend(nas);
        }
        outcome
    }

    fn add_bearer(&mut self, owner: u8, flow: &Flow, uplink: Teid, change: &mut Reconfiguration) {
        let Some(drb) = drb_for(self.rat(), owner, flow) else { return };
        if change.drbs.iter().all(|taken| taken.id != drb.id) {
            self.conn.bearers.retain(|bearer| bearer.drb.id != drb.id);
            self.conn.bearers.push(Bearer { drb, qci: flow.qos.qci, uplink });
            change.drbs.push(drb);
        }
    }

    fn remove_bearers(&mut self, chosen: impl Fn(&Drb) -> bool, change: &mut Reconfiguration) {
        let pdcp = &mut self.conn.pdcp;
        self.conn.bearers.retain(|bearer| {
            let goes = chosen(&bearer.drb);
            if goes {
                pdcp.release_drb(bearer.drb.id);
                change.released_drbs.push(bearer.drb.id);
            }
            !goes
        });
    }

    pub fn set_up_resources(
        &mut self,
        resources: Vec<Resource>,
        nas: Option<Bytes>,
        answer: fn(Outcome) -> Ap,
    ) {
        let mut change =
            Reconfiguration { nas: nas.into_iter().collect(), ..Reconfiguration::default() };
        // TS 36.331 5.3.1.1: no data radio bearer before security.
        let secured = self.conn.secured;
        let outcome = self.admit(resources, |_| secured, &mut change);
        self.reconfigure(change, Some(answer(outcome)));
    }

    pub fn modify_session(
        &mut self,
        session: u8,
        added: &[Flow],
        released: &[u8],
        nas: Option<Bytes>,
    ) {
        let mut change = Reconfiguration::default();
        let uplink = self
            .conn
            .bearers
            .iter()
            .find(|bearer| bearer.drb.owner == session)
            .map(|bearer| bearer.uplink);
        if let Some(uplink) = uplink {
            self.remove_bearers(
                |drb| drb.owner == session && drb.qfi.is_some_and(|qfi| released.contains(&qfi)),
                &mut change,
            );
            for flow in added {
                self.add_bearer(session, flow, uplink, &mut change);
            }
            change.nas.extend(nas);
        }
        let answer = Ap::ResourceModifyResponse {
            ids: self.conn.ids(),
            session,
            added_flows: change.drbs.iter().filter_map(|drb| drb.qfi).collect(),
            failure: uplink.is_none().then_some(Cause::Unspecified),
        };
        self.reconfigure(change, Some(answer));
    }

    pub fn release_resources(&mut self, released: Vec<u8>, nas: Option<Bytes>) {
        let mut change =
            Reconfiguration { nas: nas.into_iter().collect(), ..Reconfiguration::default() };
        self.remove_bearers(|drb| released.contains(&drb.owner), &mut change);
        self.reconfigure(
            change,
            Some(Ap::ResourceReleaseResponse { ids: self.conn.ids(), released }),
        );
    }

    /// Sends `change` to the UE, and `answer` to the core once the UE has confirmed it. If no bearer
    /// changes, the NAS messages go by themselves and the core is answered at once.
    pub fn reconfigure(&mut self, mut change: Reconfiguration, answer: Option<Ap>) {
        if change.drbs.is_empty() && change.released_drbs.is_empty() {
            change.nas.into_iter().for_each(|nas| self.send_nas(nas));
            return answer.iter().for_each(|answer| self.answer_core(answer));
        }
        if !self.conn.srb2 {
            (self.conn.srb2, change.srb2, change.measurement) = (true, true, self.measurement());
        }
        change.transaction = self.next_transaction();
        self.send_rrc(&Rrc::Reconfiguration(change));
        self.enter(State::AwaitingReconfigurationComplete(answer.map(Box::new)));
    }

    /// Sends the response to a request for bearers. That to an Initial Context Setup ends it.
    fn answer_core(&mut self, answer: &Ap) {
        if let Ap::InitialContextSetupResponse(outcome) = answer {
            match outcome.failed.first() {
                Some(Failed { cause, .. }) if outcome.admitted.is_empty() => {
                    self.procedure_failed(format_args!("no bearer was admitted: {cause:?}"));
                }
                _ => self.procedure_completed(),
            }
        }
        self.send_ap(answer);
    }

    pub fn reconfiguration_complete(&mut self) {
        match self.enter(State::Connected) {
            State::AwaitingReconfigurationComplete(answer) => {
                answer.iter().for_each(|answer| self.answer_core(answer))
            }
            State::IncomingHandover => self.notify_handover(),
            other => self.conn.state = other,
        }
    }
}
