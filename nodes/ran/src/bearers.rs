//! Radio bearers for E-RABs and PDU sessions: set up, changed and released by reconfiguration.

use bytes::Bytes;
use mayday_ap::{Admitted, Ap, Cause, Failed, Flow, Outcome, Resource};
use mayday_common::plan;
use mayday_rrc::{Drb, Reconfiguration, RlcMode, Rrc};
use mayday_types::{Rat, Teid, Tunnel};

use crate::connection::{State, Work};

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

/// The radio bearer for a flow. Every cell derives the same one, so it keeps its identity in a
/// handover; higher identities would have no logical channel. A PDU session has room
/// for one guaranteed flow and one other.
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

impl Work<'_, '_> {
    /// Takes on the resources that `wanted` lets through, and lists their radio bearers in `change`.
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

    /// Sends `change`, and `answer` once the UE has made it. NAS alone needs no reconfiguration.
    pub fn reconfigure(&mut self, mut change: Reconfiguration, answer: Option<Ap>) {
        if change.drbs.is_empty() && change.released_drbs.is_empty() {
            change.nas.into_iter().for_each(|nas| self.send_nas(nas));
            return answer.iter().for_each(|answer| self.send_ap(answer));
        }
        if !self.conn.srb2 {
            (self.conn.srb2, change.srb2, change.measurement) = (true, true, self.measurement());
        }
        change.transaction = self.next_transaction();
        self.send_rrc(&Rrc::Reconfiguration(change));
        self.wait_for(State::ReconfigurationComplete(answer.map(Box::new)));
    }

    pub fn reconfiguration_complete(&mut self) {
        match self.wait_for(State::Connected) {
            State::ReconfigurationComplete(answer) => {
                answer.iter().for_each(|answer| self.send_ap(answer))
            }
            State::Arrival => self.notify_handover(),
            other => self.conn.state = other,
        }
    }
}
