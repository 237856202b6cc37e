//! A UE's connections as the cell knows them: resources, flows and tunnels.

use bytes::Bytes;
use mayday_ap::{Ap, Flow, Outcome, Resource};
use mayday_common::plan;
use mayday_types::{Qos, Rat, Teid, Tunnel};

use super::{Pdn, speech_qos};
use crate::context::Work;
use crate::{lte, nr};

const ORDINARY_PRIORITY: u8 = 9;

fn flow(pdn: &Pdn, qfi: Option<u8>, qos: Qos) -> Flow {
    Flow {
        qfi,
        qos,
        priority: if pdn.emergency { Flow::EMERGENCY_PRIORITY } else { ORDINARY_PRIORITY },
    }
}

fn speech_flow(rat: Rat, pdn: &Pdn) -> Flow {
    match rat {
        Rat::Lte => flow(pdn, None, speech_qos(lte::SPEECH_MAXIMUM_KBPS)),
        Rat::Nr => flow(pdn, Some(nr::SPEECH_QFI), speech_qos(nr::SPEECH_MAXIMUM_KBPS)),
    }
}

impl Work<'_, '_> {
    fn resource(&self, id: u8, pdn: &Pdn, flows: Vec<Flow>) -> Resource {
        let emulated = plan::core_tunnel_address(self.registry.instance);
        let uplink = Tunnel {
            address: self.cx.settings.core.sctp_listen.unwrap_or(emulated),
            teid: Teid(self.ue.id << 4 | u32::from(id)),
        };
        Resource { id, uplink, pdn_type: pdn.pdn_type, flows, nas: None }
    }

    /// Every E-RAB, or every PDU session with its flows.
    pub fn resources(&self) -> Vec<Resource> {
        let (rat, mut resources) = (self.ue.rat, Vec::with_capacity(self.ue.pdns.len()));
        for pdn in &self.ue.pdns {
            let default = flow(pdn, (rat == Rat::Nr).then(|| pdn.qfi()), pdn.qos());
            match (&pdn.speech, rat) {
                (None, _) => resources.push(self.resource(pdn.id, pdn, vec![default])),
                (Some(_), Rat::Nr) => {
                    resources.push(self.resource(pdn.id, pdn, vec![default, speech_flow(rat, pdn)]))
                }
                (Some(speech), Rat::Lte) => {
                    resources.push(self.resource(pdn.id, pdn, vec![default]));
                    resources.push(self.resource(speech.id, pdn, vec![speech_flow(rat, pdn)]));
                }
            }
        }
        resources
    }

    /// Bit n is set if EPS bearer n, or PDU session n, exists.
    pub fn active_identities(&self) -> u16 {
        let speech = self
            .ue
            .pdns
            .iter()
            .filter_map(|pdn| pdn.speech.as_ref())
            .filter(|_| self.ue.rat == Rat::Lte);
        self.ue
            .pdns
            .iter()
            .map(|pdn| pdn.id)
            .chain(speech.map(|speech| speech.id))
            .fold(0, |bits, id| bits | 1 << id)
    }

    /// Releases locally what the UE says that it no longer has (TS 24.301 5.5.3.2.4).
    pub fn keep_only(&mut self, active: Option<u16>) {
        let Some(active) = active else { return };
        while let Some(id) = self
            .ue
            .pdns
            .iter()
            .find(|pdn| pdn.active && active & 1 << pdn.id == 0)
            .map(|pdn| pdn.id)
        {
            self.drop_pdn(id);
        }
    }

    pub fn set_up_resource(&mut self, id: u8, nas: Bytes) {
        let (Some(ids), Some(link)) = (self.ue.ids(), self.ue.link) else { return };
        let Some(mut resource) = self.resources().into_iter().find(|resource| resource.id == id)
        else {
            return;
        };
        if link.has_context {
            resource.nas = Some(nas);
            self.send_ap(&Ap::ResourceSetupRequest { ids, resources: vec![resource], nas: None });
        } else {
            self.set_up_context(vec![resource], Some(nas), false);
        }
    }

    pub fn set_up_speech(&mut self, id: u8, nas: Bytes) {
        let (rat, Some(ids)) = (self.ue.rat, self.ue.ids()) else { return };
        let Some(pdn) = self.pdn(id) else { return };
        let (Some(speech), added_flows) =
            (pdn.speech.as_ref().map(|speech| speech.id), vec![speech_flow(rat, pdn)])
        else {
            return;
        };
        match rat {
            Rat::Lte => self.set_up_resource(speech, nas),
            Rat::Nr => self.send_ap(&Ap::ResourceModifyRequest {
                ids,
                session: id,
                added_flows,
                released_flows: Vec::new(),
                nas: Some(nas),
            }),
        }
    }

    pub fn resources_set_up(&mut self, outcome: &Outcome) {
        let lte = self.ue.rat == Rat::Lte;
        for admitted in &outcome.admitted {
            for pdn in &mut self.ue.pdns {
                if pdn.id == admitted.id {
                    pdn.downlink = Some(admitted.downlink.teid);
                }
                if let Some(speech) = &mut pdn.speech
                    && if lte {
                        speech.id == admitted.id
                    } else {
                        pdn.id == admitted.id && admitted.qfis.contains(&speech.id)
                    }
                {
                    speech.downlink = Some(admitted.downlink.teid);
                }
            }
        }
        for failed in &outcome.failed {
            self.drop_pdn(failed.id);
        }
        let ids: smallvec::SmallVec<[u8; 4]> = self.ue.pdns.iter().map(|pdn| pdn.id).collect();
        let waiting = self.leave_idle();
        ids.into_iter().for_each(|id| self.reconcile(id));
        waiting.into_iter().flat_map(|idle| idle.packets).for_each(|packet| self.deliver(packet));
    }

    pub fn flows_added(&mut self, session: u8, qfis: &[u8]) {
        if let Some(Pdn { speech: Some(speech), downlink, .. }) = self.pdn(session)
            && qfis.contains(&speech.id)
        {
            speech.downlink = *downlink;
            self.reconcile(session);
        }
    }

    /// The tunnels are gone. What was half set up is undone, to be set up again when the UE is back.
    pub fn user_plane_lost(&mut self) {
        for pdn in &mut self.ue.pdns {
            pdn.downlink = None;
            pdn.speech.iter_mut().for_each(|speech| speech.downlink = None);
        }
        while let Some(pdn) = self.ue.pdns.iter_mut().find(|pdn| pdn.unanswered.is_some()) {
            let (id, active, unanswered) = (pdn.id, pdn.active, pdn.unanswered.take());
            pdn.speech = None;
            unanswered
                .into_iter()
                .for_each(|it| self.stop(crate::timer::Kind::Session(id, it.request)));
            if !active {
                self.drop_pdn(id);
            }
        }
    }
}
