//! The core: an MME and an AMF, with the HSS, session management and gateway that they need.
//!
//! `mobility` and `session` hold the procedures, which EPS and 5GS mostly share; `lte` and `nr`
//! hold the messages in which they differ.

mod association;
mod context;
mod gateway;
mod handover;
mod link;
mod lte;
mod mobility;
mod nr;
mod registry;
mod rx;
mod session;
mod timer;

use mayday_ap::Ap;
use mayday_common::{Address, Command, Confirmation, Envelope, Input, Node, Role, Route, Seat};
use rustc_hash::FxHashMap;

use context::{Ue, Work};
use registry::Registry;
pub use timer::Timer;

type Cx<'a> = mayday_common::Cx<'a, Timer>;

const AUDIT_PERIOD: std::time::Duration = std::time::Duration::from_secs(3600);
/// Longer than the IMS lets a call last.
const AUDITS_OF_A_CALL: u8 = 25;

/// One core instance: an MME and AMF of the pool, with its own HSS, sessions and gateway.
pub struct Core {
    /// By the core's UE identity in S1AP and NGAP.
    ues: FxHashMap<u32, Box<Ue>>,
    registry: Registry,
    last_id: u32,
}

impl Core {
    /// A core with no UEs. Its MME and AMF code and address pool follow from its instance number.
    pub fn new(seat: &Seat) -> Self {
        Self { ues: FxHashMap::default(), registry: Registry::new(seat), last_id: 0 }
    }

    fn add(&mut self, rat: mayday_types::Rat, tai: mayday_types::Tai, cx: &mut Cx<'_>) -> u32 {
        if self.ues.is_empty() {
            Self::plan_audit(cx);
        }
        loop {
            // A TEID is this number and four bits for the bearer.
            self.last_id = self.last_id % 0xfff_ffff + 1;
            if !self.ues.contains_key(&self.last_id) {
                break;
            }
        }
        let ue = Ue { traced_as: cx.ue(), ..Ue::new(self.last_id, rat, tai) };
        self.ues.insert(self.last_id, Box::new(ue));
        self.last_id
    }

    /// Does `work` for a UE, then drops the contexts that it ended or replaced.
    fn with(&mut self, id: u32, cx: &mut Cx<'_>, work: impl FnOnce(&mut Work<'_, '_>)) {
        let Some(ue) = self.ues.get_mut(&id) else { return };
        let (was_attaching, was_busy) = (ue.attach.is_some(), ue.is_busy());
        let mut task = Work { ue, registry: &mut self.registry, cx, replaced: None };
        work(&mut task);
        task.describe();
        let replaced = task.replaced;

        let registry = &mut self.registry;
        registry.attaching =
            registry.attaching + usize::from(ue.attach.is_some()) - usize::from(was_attaching);
        registry.busy = registry.busy + usize::from(ue.is_busy()) - usize::from(was_busy);
        if ue.gone {
            self.ues.remove(&id);
            if self.ues.is_empty() {
                cx.stop(Timer::AUDIT);
            }
        }
        if let Some(replaced) = replaced.filter(|&other| other != id) {
            self.forget(replaced, cx);
        }
        self.registry.watch_load(cx);
    }

    fn plan_audit(cx: &mut Cx<'_>) {
        cx.start(Timer::AUDIT, AUDIT_PERIOD + cx.settings.ran.inactivity.0);
    }

    /// A cell releases a silent connection long before this. One that is still here is one that the
    /// cell has dropped unheard, and that nothing else would ever end.
    fn audit(&mut self, cx: &mut Cx<'_>) {
        cx.resume(None);
        Self::plan_audit(cx);
        let is_connected = |ue: &Ue| ue.link.is_some();
        self.with_each(cx, is_connected, |task| {
            let in_a_call = task.ue.pdns.iter().any(|pdn| pdn.call.is_some());
            task.ue.silent_audits += 1;
            if task.ue.silent_audits > if in_a_call { AUDITS_OF_A_CALL } else { 1 } {
                task.release(mayday_ap::Cause::UserInactivity);
            }
        });
    }

    fn forget(&mut self, id: u32, cx: &mut Cx<'_>) {
        self.with_other(id, cx, |task| task.forget(mayday_ap::Cause::NormalRelease));
    }

    /// As [`Self::with`], for a UE that did not cause the input.
    fn with_other(&mut self, id: u32, cx: &mut Cx<'_>, work: impl FnOnce(&mut Work<'_, '_>)) {
        let traced_as = self.ues.get(&id).and_then(|ue| ue.traced_as);
        cx.on_behalf_of(traced_as, |cx| self.with(id, cx, work));
    }

    fn with_each(
        &mut self,
        cx: &mut Cx<'_>,
        chosen: impl Fn(&Ue) -> bool,
        work: impl Fn(&mut Work<'_, '_>),
    ) {
        let mut ids: Vec<u32> = self.ues.values().filter(|ue| chosen(ue)).map(|ue| ue.id).collect();
        ids.sort_unstable();
        for id in ids {
            self.with_other(id, cx, &work);
        }
    }

    fn peer_down(&mut self, peer: Address, cx: &mut Cx<'_>) {
        if peer.role == Role::Ims {
            self.registry.ims.retain(|&ims| ims != peer.instance);
            let served = |ue: &Ue| ue.pdns.iter().any(|pdn| pdn.ims == Some(peer.instance));
            return self.with_each(cx, served, |task| task.pcscf_lost(peer.instance));
        }
        self.registry.cells.retain(|_, cell| cell.ran != peer);
        self.with_each(
            cx,
            |ue| ue.link.is_some_and(|link| link.ran == peer),
            |task| task.link_lost(),
        );
    }

    fn message(&mut self, from: Address, Envelope { route, bytes }: Envelope, cx: &mut Cx<'_>) {
        match (from.role, route) {
            (Role::Ran, Route::Signalling { cell, rat }) => {
                self.signalling(from, cell, rat, &bytes, cx)
            }
            (Role::Ran, Route::Tunnel { teid, .. }) => self.uplink_packet(teid, bytes, cx),
            (Role::Ims, Route::Packet) => self.downlink_packet(bytes, cx),
            (Role::Ims, Route::Rx) => self.rx(from, &bytes, cx),
            _ => cx.undecodable("envelope", format_args!("{route:?} cannot come from {from}")),
        }
    }

    fn command(&mut self, command: Command, cx: &mut Cx<'_>) {
        match command {
            Command::WithdrawSubscription { imsi } => {
                let is_known = cx.settings.subscribers.secrets(self.registry.home, imsi).is_some();
                cx.confirm(match (is_known, self.registry.withdrawn.insert(imsi)) {
                    (false, _) => Confirmation::Refused(format!("{imsi} is no subscriber")),
                    (_, false) => Confirmation::Refused(format!("{imsi} is withdrawn already")),
                    _ => Confirmation::Done,
                });
                self.with_each(
                    cx,
                    |ue| ue.imsi == Some(imsi),
                    |task| task.subscription_withdrawn(),
                );
            }
            Command::Drain => {
                self.registry.draining = true;
                self.registry.tell_cells(&Ap::ConfigurationUpdate { capacity: Some(0) }, cx);
            }
            _ => {}
        }
    }
}

impl Node for Core {
    type Timer = Timer;

    fn handle(&mut self, input: Input, cx: &mut Cx<'_>) {
        match input {
            Input::PeerUp(Address { role: Role::Ims, instance }) => {
                self.registry.ims.push(instance);
                self.registry.ims.sort_unstable();
            }
            Input::PeerUp(_) => {}
            Input::PeerDown(peer) => self.peer_down(peer, cx),
            Input::Message { from, envelope } => self.message(from, envelope, cx),
            Input::Command(command) => self.command(command, cx),
        }
    }

    fn expire(&mut self, timer: Timer, cx: &mut Cx<'_>) {
        if timer == Timer::AUDIT {
            return self.audit(cx);
        }
        self.with(timer.ue, cx, |task| task.expire(timer.kind));
    }

    fn contexts(&self) -> Vec<(&'static str, usize)> {
        let registry = &self.registry;
        vec![
            ("ues", self.ues.len()),
            ("identities", registry.by_tmsi.len() + registry.by_owner.len()),
            ("addresses", registry.addresses.len()),
            ("rx_sessions", registry.by_rx_session.len()),
        ]
    }

    fn is_ready(&self) -> bool {
        !self.registry.draining && !self.registry.ims.is_empty()
    }

    fn unfinished(&self) -> usize {
        self.registry.busy
    }
}
