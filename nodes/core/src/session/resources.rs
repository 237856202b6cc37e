//! A UE's connections as the cell knows them: resources, flows and tunnels.

use bytes::Bytes;
use mayday_ap::{Ap, Cause, Flow, Outcome, Resource};
use mayday_common::Procedure;
use mayday_types::{Qos, Rat};
use smallvec::SmallVec;

use super::pdn::{PdnConnection, speech_qos};
use super::{Amf, Smf, lte, nr};
use crate::outcome::Failure;

const ORDINARY_PRIORITY: u8 = 9;

fn flow(pdn: &PdnConnection, qfi: Option<u8>, qos: Qos) -> Flow {
    Flow {
        qfi,
        qos,
        priority: if pdn.emergency { Flow::EMERGENCY_PRIORITY } else { ORDINARY_PRIORITY },
    }
}

fn speech_flow(rat: Rat, pdn: &PdnConnection) -> Flow {
    match rat {
        Rat::Lte => flow(pdn, None, speech_qos(lte::SPEECH_MAXIMUM_KBPS)),
        Rat::Nr => flow(pdn, Some(nr::SPEECH_QFI), speech_qos(nr::SPEECH_MAXIMUM_KBPS)),
    }
}

impl<A: Amf> Smf<'_, '_, A> {
    fn resource(&self, id: u8, pdn: &PdnConnection, flows: Vec<Flow>) -> Resource {
        let uplink = self.gateway.uplink_tunnel(self.amf.id(), id, self.cx);
        Resource { id, uplink, pdn_type: pdn.tunnels.pdn_type(), flows, nas: None }
    }

    /// Every E-RAB, or every PDU session with its flows.
    pub fn resources(&self) -> Vec<Resource> {
        let (rat, mut resources) = (self.amf.rat(), Vec::with_capacity(self.ue.pdns.len()));
        for pdn in &self.ue.pdns {
            let default = flow(pdn, (rat == Rat::Nr).then(|| pdn.tunnels.qfi()), pdn.qos());
            match (pdn.tunnels.speech_id(), rat) {
                (None, _) => resources.push(self.resource(pdn.id(), pdn, vec![default])),
                (Some(_), Rat::Nr) => resources.push(self.resource(
                    pdn.id(),
                    pdn,
                    vec![default, speech_flow(rat, pdn)],
                )),
                (Some(speech), Rat::Lte) => {
                    resources.push(self.resource(pdn.id(), pdn, vec![default]));
                    resources.push(self.resource(speech, pdn, vec![speech_flow(rat, pdn)]));
                }
            }
        }
        resources
    }

    /// NR: the PDU sessions that have no user plane in the cell, and that it was not asked for.
    pub fn resources_lacking(&self) -> Vec<Resource> {
        let lacks =
            |pdn: &PdnConnection| pdn.is_active() && !pdn.setting_up && !pdn.tunnels.has_downlink();
        let mut resources = self.resources();
        resources.retain(|it| self.ue.pdns.iter().any(|pdn| pdn.id() == it.id && lacks(pdn)));
        resources
    }

    /// Releases locally what the UE says that it no longer has (TS 24.301 5.5.3.2.4). `status` is
    /// its EPS bearer context status or PDU session status, if it sent one.
    pub fn keep_only(&mut self, status: Option<u16>) {
        let Some(status) = status else { return };
        while let Some(id) = self.find(|pdn| pdn.is_active() && status & 1 << pdn.id() == 0) {
            self.release_locally(id, Failure::Other("the UE no longer has the connection"));
        }
    }

    /// Asks the cell for the E-RAB or PDU session `id`, with the protected `nas` for the UE.
    pub(super) fn set_up_resource(&mut self, id: u8, nas: Bytes) {
        if let Some(resource) = self.resources().into_iter().find(|resource| resource.id == id) {
            self.amf.set_up_resource(resource, nas, self.cx);
        }
    }

    /// Asks the cell for the speech bearer of connection `id`, with the protected `nas` for the UE.
    pub(super) fn set_up_speech(&mut self, id: u8, nas: Bytes) {
        let (rat, Some(ids)) = (self.amf.rat(), self.ap_ids()) else { return };
        let Some(pdn) = self.pdn(id) else { return };
        let (Some(speech), added_flows) = (pdn.tunnels.speech_id(), vec![speech_flow(rat, pdn)])
        else {
            return;
        };
        match rat {
            Rat::Lte => self.set_up_resource(speech, nas),
            Rat::Nr => self.amf.send_ap(
                &Ap::ResourceModifyRequest {
                    ids,
                    session: id,
                    added_flows,
                    released_flows: Vec::new(),
                    nas: Some(nas),
                },
                self.cx,
            ),
        }
    }

    /// Takes the tunnels that a cell has set up, and releases the connections that it refused.
    /// Call [`Self::reconcile_all`] next. If a tunnel has an address that may not be sent to, none
    /// is taken, and the error is the cause to give the cell.
    pub fn resources_set_up(&mut self, outcome: &Outcome) -> Result<(), Cause> {
        let (rat, ran) = (self.amf.rat(), self.amf.serving_ran().map(|it| it.0));
        if let Some(refused) = outcome.admitted.iter().find(|it| !self.may_send_to(ran, it)) {
            let why = Failure::Other("the cell's tunnel address cannot be used: see outside.allow");
            if self.pdn(refused.id).is_some_and(|pdn| pdn.setting_up) {
                self.release_locally(refused.id, why);
            }
            return Err(Cause::TransportResourceUnavailable);
        }
        for admitted in &outcome.admitted {
            for pdn in &mut self.ue.pdns {
                pdn.tunnels.connect(rat, admitted);
                if rat == Rat::Nr && pdn.id() == admitted.id && std::mem::take(&mut pdn.setting_up)
                {
                    self.cx.completed(Procedure::SessionSetup);
                }
            }
        }
        for failed in &outcome.failed {
            self.release_locally(failed.id, Failure::Ap(failed.cause));
        }
        Ok(())
    }

    /// Starts whatever each connection had to put off for want of a user plane.
    pub fn reconcile_all(&mut self) {
        let ids: SmallVec<[u8; 4]> = self.ue.pdns.iter().map(PdnConnection::id).collect();
        ids.into_iter().for_each(|id| self.reconcile(id));
    }

    /// NR: the cell has added these QoS flows to a PDU session.
    pub fn flows_added(&mut self, session: u8, qfis: &[u8]) {
        if self.pdn(session).is_some_and(|pdn| pdn.tunnels.connect_flows(qfis)) {
            self.reconcile(session);
        }
    }

    /// The UE has left the cell that its tunnels lead to.
    pub fn release_access_bearers(&mut self) {
        self.ue.pdns.iter_mut().for_each(|pdn| pdn.tunnels.disconnect());
    }

    /// The signalling connection is gone, and the tunnels with it. What was half set up is undone,
    /// to be set up again when the UE is back.
    pub fn connection_lost(&mut self, why: Failure) {
        self.release_access_bearers();
        while let Some(pdn) = self.ue.pdns.iter_mut().find(|pdn| pdn.pending.is_some()) {
            let (id, active, pending) = (pdn.id(), pdn.is_active(), pdn.pending.take());
            pdn.remove_speech();
            if let Some(pending) = pending {
                self.cx.stop(self.timer(pending.request.timer(id)));
            }
            if !active {
                self.release_locally(id, why);
            }
        }
        // NR: the session stays, but its accept may never have reached the UE.
        while let Some(pdn) = self.ue.pdns.iter_mut().find(|pdn| pdn.setting_up && pdn.is_active())
        {
            pdn.setting_up = false;
            self.failed(Procedure::SessionSetup, why);
        }
    }
}
