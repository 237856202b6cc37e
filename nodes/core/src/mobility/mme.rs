//! The table of UE contexts, and the inputs that come from no cell: timers, and lost peers.

use std::time::Duration;

use mayday_ap::Cause;
use mayday_common::Address;
use mayday_types::{Imsi, Rat, Tai, Tunnel};

use super::context::UeContext;
use super::{Emm, Mme, Ue};
use crate::identity::CoreUeId;
use crate::outcome::Failure;
use crate::session::UeSessions;
use crate::timer::TimerName;
use crate::{Cx, Timer};

const AUDIT_PERIOD: Duration = Duration::from_secs(3600);
/// Longer than the IMS lets a call last.
const AUDITS_OF_A_CALL: u8 = 25;

impl Mme<'_> {
    /// Makes a context for a UE that has just been heard in `tai`.
    pub(super) fn add(&mut self, rat: Rat, tai: Tai, cx: &mut Cx<'_>) -> CoreUeId {
        if self.ues.is_empty() {
            plan_audit(cx);
        }
        let mut id = self.last_id.next(self.registry.instance);
        while self.ues.contains_key(&id) {
            id = id.next(self.registry.instance);
        }
        *self.last_id = id;
        let (context, sessions) = (UeContext::new(id, rat, tai), UeSessions::default());
        cx.start_trace();
        self.ues.insert(id, Box::new(Ue { context, sessions, trace: cx.trace_to_keep() }));
        id
    }

    /// Runs `procedure` for a UE if it has a context, then removes any that it ended or replaced.
    pub fn with(
        &mut self,
        id: CoreUeId,
        cx: &mut Cx<'_>,
        procedure: impl FnOnce(&mut Emm<'_, '_>),
    ) {
        self.with_packet(id, cx, || true, procedure);
    }

    /// As [`Self::with`], for a user packet, which joins its UE's trace only if it `is_signalling`.
    pub fn with_packet(
        &mut self,
        id: CoreUeId,
        cx: &mut Cx<'_>,
        is_signalling: impl FnOnce() -> bool,
        procedure: impl FnOnce(&mut Emm<'_, '_>),
    ) {
        let Some(ue) = self.ues.get_mut(&id) else { return };
        cx.join(ue.trace.as_deref(), is_signalling);
        let (was_attaching, was_busy) = (ue.context.is_attaching(), ue.is_busy());
        cx.log_at(ue.context.connection.map(|connection| connection.cell));
        let mut emm = Emm {
            ue: &mut ue.context,
            sessions: &mut ue.sessions,
            registry: self.registry,
            subscribers: self.subscribers,
            smf: self.smf.reborrow(),
            cx,
            replaced: None,
        };
        procedure(&mut emm);
        emm.tag_span();
        let replaced = emm.replaced;

        let registry = &mut *self.registry;
        registry.attaching = registry.attaching + usize::from(ue.context.is_attaching())
            - usize::from(was_attaching);
        registry.busy = registry.busy + usize::from(ue.is_busy()) - usize::from(was_busy);
        if ue.context.deleted {
            self.ues.remove(&id);
            if self.ues.is_empty() {
                cx.stop(Timer::AUDIT);
            }
        }
        if let Some(replaced) = replaced.filter(|&other| other != id) {
            self.delete_replaced(replaced, cx);
        }
        self.registry.watch_load(cx);
    }

    /// Deletes the context that a UE had before it attached anew.
    pub(super) fn delete_replaced(&mut self, id: CoreUeId, cx: &mut Cx<'_>) {
        let why = Failure::Other("the UE has started again with a new context");
        self.with_other(id, cx, |emm| emm.delete_context(Cause::NormalRelease, why));
    }

    /// As [`Self::with`], for a UE that did not cause the input.
    fn with_other(
        &mut self,
        id: CoreUeId,
        cx: &mut Cx<'_>,
        procedure: impl FnOnce(&mut Emm<'_, '_>),
    ) {
        let trace = self.ues.get(&id).and_then(|ue| ue.trace.as_deref().copied());
        let traced_as = trace.and_then(|trace| trace.ue);
        cx.apart(trace, |cx| cx.on_behalf_of(traced_as, |cx| self.with(id, cx, procedure)));
    }

    /// Runs `procedure` for each UE that is `chosen`, in an order that is the same in every run.
    pub(super) fn with_each(
        &mut self,
        cx: &mut Cx<'_>,
        chosen: impl Fn(&Ue) -> bool,
        procedure: impl Fn(&mut Emm<'_, '_>),
    ) {
        let mut ids: Vec<_> =
            self.ues.iter().filter(|(_, ue)| chosen(ue)).map(|(&id, _)| id).collect();
        ids.sort_unstable();
        for id in ids {
            self.with_other(id, cx, &procedure);
        }
    }

    /// Gives an expired timer to the procedure that started it.
    pub fn expire(&mut self, timer: Timer, cx: &mut Cx<'_>) {
        use TimerName::*;
        if timer == Timer::AUDIT {
            return self.audit(cx);
        }
        let why = Failure::Expired(timer);
        self.with(timer.ue, cx, |emm| match timer.name {
            T3422 | T3450 | T3460 | T3470 | T3489 | T3555 => emm.retransmit(),
            T3485(pdn) | T3495(pdn) => emm.smf().retransmit(pdn),
            T3413 => emm.paging_unanswered(),
            MobileReachable => emm.detach_implicitly(Cause::Detach, why),
            SpeechBearerHold => emm.smf().abort_calls(why),
            Audit | Reassembly => {}
        });
    }

    /// A RAN node is gone, with its cells and their signalling connections.
    pub fn ran_lost(&mut self, ran: Address, cx: &mut Cx<'_>) {
        self.registry.cells.retain(|_, cell| cell.ran != ran);
        let why = Failure::Other("the link to the RAN node was lost");
        self.with_each(cx, |ue| ue.context.ran() == Some(ran), |emm| emm.connection_lost(why));
    }

    /// A cell says over GTP-U that it does not have a tunnel. Its UE is made idle, so that the next
    /// packet pages it and sets up new tunnels (TS 23.007 20). Gives how many UEs were searched.
    pub fn tunnel_lost(&mut self, tunnel: Tunnel, cx: &mut Cx<'_>) -> usize {
        let has_it =
            |ue: &Ue| ue.sessions.tunnels().flat_map(|it| it.downlinks()).any(|it| it == tunnel);
        self.with_each(cx, has_it, |emm| {
            // The source of a handover may let go before the target reports.
            if emm.ue.handover.is_none() {
                emm.cx.warn(format_args!(
                    "the cell at {} sent a GTP-U error indication",
                    tunnel.address
                ));
                let cause = Cause::TransportResourceUnavailable;
                emm.release(cause, Failure::Ap(cause));
            }
        });
        self.ues.len()
    }

    /// An IMS instance is gone, which was the P-CSCF of some connections.
    pub fn pcscf_lost(&mut self, ims: u16, cx: &mut Cx<'_>) {
        self.with_each(cx, |ue| ue.sessions.uses_pcscf(ims), |emm| emm.pcscf_lost(ims));
    }

    /// The HSS has withdrawn a subscription (TS 29.272 5.2.1.2).
    pub fn cancel_location(&mut self, imsi: Imsi, cx: &mut Cx<'_>) {
        self.with_each(cx, |ue| ue.context.imsi == Some(imsi), |emm| emm.subscription_withdrawn());
    }

    /// A cell releases a silent connection long before this. One that is still here is one that the
    /// cell has dropped without telling the core, and that nothing else would ever end.
    fn audit(&mut self, cx: &mut Cx<'_>) {
        cx.resume(None);
        cx.name("Audit");
        plan_audit(cx);
        let is_connected = |ue: &Ue| ue.context.connection.is_some();
        self.with_each(cx, is_connected, |emm| {
            emm.ue.silent_audits += 1;
            if emm.ue.silent_audits > if emm.sessions.has_call() { AUDITS_OF_A_CALL } else { 1 } {
                emm.release(Cause::UserInactivity, Failure::Ap(Cause::UserInactivity));
            }
        });
    }
}

fn plan_audit(cx: &mut Cx<'_>) {
    cx.start(Timer::AUDIT, AUDIT_PERIOD + cx.settings.ran.inactivity.0);
}

impl Emm<'_, '_> {
    fn tag_span(&mut self) {
        if !self.cx.is_traced() {
            return;
        }
        self.ue.imsi.into_iter().for_each(|imsi| self.cx.tag("imsi", imsi));
        self.ue.imei.into_iter().for_each(|imei| self.cx.tag("imei", imei));
        self.ue.connection.into_iter().for_each(|connection| self.cx.at_cell(connection.cell));
    }
}
