//! Tunnels that a cell names by itself: after an X2 or Xn handover, or when it moves or drops one.

use mayday_ap::{Admitted, Cause, Confirmed, Failed};
use mayday_common::{Address, plan};
use mayday_types::Rat;

use super::{Amf, Smf, UeSessions};
use crate::outcome::Failure;

impl UeSessions {
    /// The connections on which a request waits for its answer.
    pub fn outstanding(&self) -> Vec<u8> {
        self.pdns.iter().filter(|pdn| pdn.pending.is_some()).map(|pdn| pdn.id()).collect()
    }

    /// Whether any of these is a connection's default bearer, or a PDU session.
    pub fn has_default_bearer_in(&self, tunnels: &[Admitted]) -> bool {
        self.pdns.iter().any(|pdn| tunnels.iter().any(|it| it.id == pdn.id()))
    }
}

impl<A: Amf> Smf<'_, '_, A> {
    /// Whether the gateway may send where the node `ran` says. If not, a warning says why.
    pub fn may_send_to(&mut self, ran: Option<Address>, admitted: &Admitted) -> bool {
        !ran.is_some_and(plan::is_over_sctp)
            || self
                .gateway
                .outside
                .check(admitted.downlink, self.cx.settings)
                .map_err(|why| self.cx.warn(why))
                .is_ok()
    }

    /// Parts the tunnels that `ran` names into those that can be used and those that cannot.
    pub fn sort_tunnels(
        &mut self,
        ran: Option<Address>,
        mut named: Vec<Admitted>,
    ) -> (Vec<Admitted>, Vec<Failed>) {
        let (existing, mut failed) = (self.ue.bearer_status(self.amf.rat()), Vec::new());
        named.retain(|tunnel| {
            let cause = if tunnel.id > 15 || existing & 1 << tunnel.id == 0 {
                Cause::UnknownResourceId
            } else if !self.may_send_to(ran, tunnel) {
                Cause::TransportResourceUnavailable
            } else {
                return true;
            };
            failed.push(Failed { id: tunnel.id, cause });
            false
        });
        (named, failed)
    }

    /// What to tell a cell of the tunnels that are taken.
    pub fn confirm(&self, taken: &[Admitted]) -> Vec<Confirmed> {
        let uplink = |id| Some(self.gateway.uplink_tunnel(self.amf.id(), id, self.cx));
        taken
            .iter()
            .map(|it| Confirmed { id: it.id, uplink: uplink(it.id), qfis: it.qfis.clone() })
            .collect()
    }

    /// The UE is handed over: its tunnels to the source end, with a marker if that is outside.
    pub fn leave_cell(&mut self) {
        if self.amf.serving_ran().is_some_and(|(ran, _)| plan::is_over_sctp(ran)) {
            self.ue.pdns.iter().for_each(|pdn| pdn.tunnels.mark_end(self.cx));
        }
        self.release_access_bearers();
    }

    /// Sends the downlink to these tunnels from now on, and marks the end of those that they replace.
    pub fn take_moved(&mut self, moved: &[Admitted]) {
        let rat = self.amf.rat();
        let is_outside = self.amf.serving_ran().is_some_and(|(ran, _)| plan::is_over_sctp(ran));
        for pdn in &mut self.ue.pdns {
            let before: Vec<_> = pdn.tunnels.downlinks().filter(|_| is_outside).collect();
            moved.iter().for_each(|admitted| pdn.tunnels.connect(rat, admitted));
            let left =
                before.into_iter().filter(|&old| pdn.tunnels.downlinks().all(|it| it != old));
            left.for_each(|old| mayday_common::outside::send_end_marker(old, self.cx));
        }
    }

    /// Takes the tunnels of a path switch. What the target did not admit, the UE has released too,
    /// but for a PDU session, which only loses its user plane. A call asks for its bearer again.
    pub fn take_switched(&mut self, switched: &[Admitted]) {
        self.take_moved(switched);
        let is_lte = self.amf.rat() == Rat::Lte;
        while let Some(id) =
            self.find(|pdn| is_lte && pdn.is_active() && !pdn.tunnels.has_downlink())
        {
            self.release_locally(
                id,
                Failure::Other("the target cell did not admit the connection"),
            );
        }
        for pdn in &mut self.ue.pdns {
            if pdn.pending.is_none() && !pdn.tunnels.has_speech_downlink() {
                pdn.remove_speech();
            }
        }
        self.reconcile_all();
    }

    /// The cell has released the E-RAB or the PDU session `id` by itself.
    pub fn tunnel_released(&mut self, id: u8, why: Failure) {
        let is_lte = self.amf.rat() == Rat::Lte;
        match self.find(|pdn| is_lte && pdn.tunnels.speech_id() == Some(id)) {
            Some(of_speech) => {
                self.abort_request(of_speech);
                self.pdn(of_speech).into_iter().for_each(|pdn| pdn.remove_speech());
                self.abort_call(of_speech, why);
            }
            None if is_lte => self.release_locally(id, why),
            None => self.pdn(id).into_iter().for_each(|pdn| pdn.closing = pdn.closing.or(Some(0))),
        }
        self.reconcile_all();
    }
}
