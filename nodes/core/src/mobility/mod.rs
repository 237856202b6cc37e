//! Mobility management: the MME (EMM, TS 24.301 5) and the AMF (5GMM, TS 24.501 5).
//!
//! It holds the cells, the UE contexts and every key of a UE. [`Mme`] finds the UE that an input is
//! for, and lends its context to an [`Emm`]. Each procedure is one file of methods on that.

mod admission;
mod association;
mod attach;
mod authentication;
mod connection;
mod context;
mod detach;
mod guti;
mod handover;
mod mme;
mod paging;
mod path_switch;
mod receive;
mod registry;
mod request;
mod security_mode;
mod service_request;
mod services;
mod setup;
mod signalling;
mod slices;
#[cfg(test)]
mod traces;
mod update;

use mayday_ap::Ap;
use mayday_common::{Procedure, Seat, TraceContext};
use rustc_hash::FxHashMap;

use crate::Cx;
use crate::gateway::{ControlPlane, Forwarder, Tunnels};
use crate::identity::CoreUeId;
use crate::outcome::Failure;
use crate::session::{Amf, Smf, SmfHandle, UeSessions};
use crate::subscribers::Subscribers;
use crate::timer::TimerName;
pub(crate) use association::Sender;
use context::UeContext;
use registry::Registry;
use services::Services;
use signalling::Signalling;

/// All that mobility management holds.
pub(crate) struct Mobility {
    ues: FxHashMap<CoreUeId, Box<Ue>>,
    last_id: CoreUeId,
    registry: Registry,
}

/// All that the core holds for one UE.
struct Ue {
    context: UeContext,
    sessions: UeSessions,
    /// The trace in which the context was made, if any. No procedure reads this.
    trace: TraceContext,
}

impl Ue {
    /// Whether a graceful stop should wait for it.
    fn is_busy(&self) -> bool {
        self.context.connection.is_some() || self.sessions.has_call()
    }
}

impl Mobility {
    /// An MME and AMF with no cell and no UE.
    pub fn new(seat: &Seat) -> Self {
        Self { ues: FxHashMap::default(), last_id: CoreUeId::NONE, registry: Registry::new(seat) }
    }

    /// Gives it the other parts that its procedures call, for one input.
    pub fn join<'a>(&'a mut self, subscribers: &'a mut Subscribers, smf: SmfHandle<'a>) -> Mme<'a> {
        let Self { ues, last_id, registry } = self;
        Mme { ues, last_id, registry, subscribers, smf }
    }

    /// Asks every cell to send its new UEs to other cores of the pool.
    pub fn drain(&mut self, cx: &mut Cx<'_>) {
        self.registry.draining = true;
        self.registry.tell_cells(&Ap::ConfigurationUpdate { capacity: Some(0) }, cx);
    }

    /// Whether [`Self::drain`] has been called.
    pub fn is_draining(&self) -> bool {
        self.registry.draining
    }

    /// How many UEs have a context.
    pub fn ue_count(&self) -> usize {
        self.ues.len()
    }

    /// How many TMSIs, IMSIs and IMEIs lead to a context.
    pub fn identity_count(&self) -> usize {
        self.registry.by_tmsi.len() + self.registry.by_identity.len()
    }

    /// How many UEs are connected or in a call.
    pub fn busy_count(&self) -> usize {
        self.registry.busy
    }
}

/// Mobility management at work on one input, which may concern any number of UEs. NR: the AMF.
pub(crate) struct Mme<'a> {
    ues: &'a mut FxHashMap<CoreUeId, Box<Ue>>,
    last_id: &'a mut CoreUeId,
    registry: &'a mut Registry,
    subscribers: &'a mut Subscribers,
    smf: SmfHandle<'a>,
}

/// Mobility management at work for one UE, for one input. NR: 5GMM.
pub(crate) struct Emm<'a, 'cx> {
    ue: &'a mut UeContext,
    sessions: &'a mut UeSessions,
    registry: &'a mut Registry,
    subscribers: &'a mut Subscribers,
    smf: SmfHandle<'a>,
    cx: &'a mut Cx<'cx>,
    /// An earlier context of the same UE, to be deleted once this input is handled.
    replaced: Option<CoreUeId>,
}

impl<'cx> Emm<'_, 'cx> {
    /// Session management for this UE.
    pub fn smf(&mut self) -> Smf<'_, 'cx, impl Amf> {
        self.smf.for_ue(self.sessions, Services::new(self.ue, self.registry), self.cx)
    }

    /// The gateway for this UE.
    pub fn forwarder(
        &mut self,
    ) -> Forwarder<'_, 'cx, impl Iterator<Item = &Tunnels> + Clone, impl ControlPlane> {
        Forwarder::new(self.sessions.tunnels(), Services::new(self.ue, self.registry), self.cx)
    }

    /// Something has come from the UE, so the audit will not take its connection for dead.
    pub fn note_activity(&mut self) {
        self.ue.silent_audits = 0;
    }

    fn signalling(&mut self) -> Signalling<'_, 'cx> {
        Signalling { ue: self.ue, registry: self.registry, cx: self.cx }
    }

    fn stop(&mut self, name: TimerName) {
        self.cx.stop(self.ue.timer(name));
    }

    fn failed(&mut self, procedure: Procedure, why: Failure) {
        self.cx.failed(procedure, self.ue.ran(), self.ue.identity(), why);
    }
}

#[cfg(all(test, target_pointer_width = "64"))]
mod tests {
    /// A load test holds a million of them.
    #[test]
    fn a_ue_takes_no_more_than_448_bytes() {
        assert!(size_of::<super::Ue>() <= 448);
    }
}
