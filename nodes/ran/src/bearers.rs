//! Radio bearers for E-RABs and PDU sessions: set up, changed and released by reconfiguration.

use std::ops::RangeInclusive;

use bytes::Bytes;
use mayday_ap::{Admitted, Ap, BearerChange, Cause, Failed, Flow, Outcome, Resource};
use mayday_common::{Labelled, plan};
use mayday_rrc::{Drb, Reconfiguration, RlcMode, Rrc};
use mayday_types::{Rat, Teid, Tunnel};

use crate::connection::{ConnectionHandler, State};
use crate::outcome::WithCause;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Bearer {
    pub drb: Drb,
    pub qci: u8,
    pub uplink: Tunnel,
}

impl Bearer {
    pub fn is_guaranteed(&self) -> bool {
        self.drb.rlc == RlcMode::Um
    }
}

/// The data radio bearers that have a logical channel.
fn drb_ids(rat: Rat) -> RangeInclusive<u8> {
    if rat == Rat::Lte { 1..=8 } else { 1..=29 }
}

/// The data radio bearer that a flow of the E-RAB or PDU session `owner` gets, if it is free. Every
/// cell derives the same one, so a DRB keeps its identity in a handover. A PDU session has two: one
/// for a guaranteed flow, and one for another.
pub(crate) fn usual_drb(rat: Rat, owner: u8, flow: &Flow) -> Option<u8> {
    let id = match rat {
        Rat::Lte => owner.checked_sub(4),
        Rat::Nr => owner.checked_mul(2)?.checked_sub(u8::from(flow.qos.rates.is_none())),
    };
    id.filter(|id| drb_ids(rat).contains(id))
}

impl ConnectionHandler<'_, '_> {
    /// Admits the flows for which `wanted` holds, and lists their radio bearers in `change`. An
    /// E-RAB or a PDU session is admitted with all of those, or not at all.
    pub fn admit(
        &mut self,
        resources: Vec<Resource>,
        wanted: impl Fn(&Flow) -> bool,
        change: &mut Reconfiguration,
    ) -> Outcome {
        let mut outcome =
            Outcome { ids: self.conn.ids(), admitted: Vec::new(), failed: Vec::new() };
        for Resource { id, uplink, mut flows, nas, .. } in resources {
            flows.retain(&wanted);
            let is_repeated = outcome.admitted.iter().any(|it| it.id == id);
            // A TEID has four bits for it.
            let fits = id < 16 && !flows.is_empty() && !is_repeated && self.has_room(id, &flows);
            let room = fits.then_some(()).ok_or(Cause::RadioResourcesNotAvailable);
            match room.and_then(|()| self.uplink_end(uplink)) {
                Ok(uplink) => {
                    flows.iter().for_each(|flow| self.add_bearer(id, flow, uplink, change));
                    let qfis = flows.iter().filter_map(|flow| flow.qfi).collect();
                    outcome.admitted.push(Admitted { id, downlink: self.downlink_end(id), qfis });
                    change.nas.extend(nas);
                }
                Err(cause) => outcome.failed.push(Failed { id, cause }),
            }
        }
        outcome
    }

    /// Where to send what the core has signalled a tunnel for.
    fn uplink_end(&mut self, signalled: Tunnel) -> Result<Tunnel, Cause> {
        if !self.conn.core.is_some_and(plan::is_over_sctp) {
            return Ok(signalled);
        }
        let address = self.cx.settings.ran.outside_gateway.unwrap_or(signalled.address);
        let tunnel = Tunnel { address, ..signalled };
        if let Err(why) = self.outside.check(tunnel, self.cx.settings) {
            self.cx.warn(why);
            self.procedure_failed(Labelled("the tunnel may not be used", why));
            return Err(Cause::TransportResourceUnavailable);
        }
        self.outside.watch_path(address, self.cx);
        Ok(tunnel)
    }

    fn downlink_end(&self, owner: u8) -> Tunnel {
        let teid = self.conn.id << 4 | u32::from(owner);
        if !self.conn.core.is_some_and(plan::is_over_sctp) {
            return Tunnel { address: plan::cell_tunnel_address(self.conn.cell), teid: Teid(teid) };
        }
        Tunnel {
            address: self.outside.local().unwrap_or(self.cx.settings.ran.local_address),
            teid: Teid(plan::ran_tunnel_prefix(self.cx.address().instance) | teid),
        }
    }

    fn bearer_of(&self, owner: u8, qfi: Option<u8>) -> Option<usize> {
        self.conn.bearers.iter().position(|it| (it.drb.owner, it.drb.qfi) == (owner, qfi))
    }

    fn has_room(&self, owner: u8, flows: &[Flow]) -> bool {
        let new = flows.iter().filter(|flow| self.bearer_of(owner, flow.qfi).is_none());
        self.conn.bearers.len() + new.count() <= drb_ids(self.rat()).len()
    }

    /// Gives a flow a radio bearer of its own, or changes the one that it has. In a PDU session the
    /// first flow with no guarantee is the default one.
    fn add_bearer(&mut self, owner: u8, flow: &Flow, uplink: Tunnel, change: &mut Reconfiguration) {
        let (rat, guaranteed) = (self.rat(), flow.qos.rates.is_some());
        let earlier = self.bearer_of(owner, flow.qfi).map(|at| self.conn.bearers.remove(at).drb);
        let bearers = &mut self.conn.bearers;
        let is_free = |id: &u8| bearers.iter().all(|it| it.drb.id != *id);
        let wishes = earlier.map(|drb| drb.id).into_iter().chain(usual_drb(rat, owner, flow));
        let Some(id) = wishes.chain(drb_ids(rat).rev()).find(is_free) else { return };
        let has_default = bearers.iter().any(|it| it.drb.owner == owner && it.drb.default);
        let default = rat == Rat::Nr && !guaranteed && !has_default;
        let rlc = if guaranteed { RlcMode::Um } else { RlcMode::Am };
        let drb = Drb { id, owner, qfi: flow.qfi, default, rlc };
        bearers.push(Bearer { drb, qci: flow.qos.qci, uplink });
        change.drbs.retain(|listed| listed.id != id);
        change.drbs.push(drb);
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
        let of_session = self.conn.bearers.iter().find(|bearer| bearer.drb.owner == session);
        let failure = match of_session.map(|bearer| bearer.uplink) {
            None => Some(Cause::UnknownResourceId),
            Some(_) if !self.has_room(session, added) => Some(Cause::RadioResourcesNotAvailable),
            Some(uplink) => {
                self.remove_bearers(
                    |drb| {
                        drb.owner == session && drb.qfi.is_some_and(|qfi| released.contains(&qfi))
                    },
                    &mut change,
                );
                added.iter().for_each(|flow| self.add_bearer(session, flow, uplink, &mut change));
                change.nas.extend(nas);
                None
            }
        };
        let added_flows = change.drbs.iter().filter_map(|drb| drb.qfi).collect();
        let ids = self.conn.ids();
        self.reconfigure(
            change,
            Some(Ap::ResourceModifyResponse { ids, session, added_flows, failure }),
        );
    }

    /// E-RAB Modify (TS 36.413 8.2.2).
    pub fn modify_bearers(&mut self, bearers: Vec<BearerChange>) {
        let (mut change, mut modified, mut failed) = (Reconfiguration::default(), vec![], vec![]);
        for BearerChange { id, flow, nas } in bearers {
            match self.bearer_of(id, None) {
                Some(at) => {
                    self.add_bearer(id, &flow, self.conn.bearers[at].uplink, &mut change);
                    change.nas.push(nas);
                    modified.push(id);
                }
                None => failed.push(Failed { id, cause: Cause::UnknownResourceId }),
            }
        }
        let ids = self.conn.ids();
        self.reconfigure(change, Some(Ap::BearerModifyResponse { ids, modified, failed }));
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
                Some(&Failed { cause, .. }) if outcome.admitted.is_empty() => {
                    self.procedure_failed(WithCause("no bearer was admitted", cause));
                    // TS 36.413 8.3.1.3. In NR a context needs no session.
                    if self.rat() == Rat::Lte {
                        return self.fail_context(cause);
                    }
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
