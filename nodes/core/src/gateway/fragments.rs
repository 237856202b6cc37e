//! The fragments that UEs have sent, with their timer, and the log of those that are dropped.

use std::time::Duration;

use bytes::Bytes;
use mayday_common::{Counter, plan};
use mayday_packet::{Abandoned, Fragment, Reassembler};

use crate::identity::CoreUeId;
use crate::{Cx, Timer};

#[derive(Default)]
pub(super) struct Fragments(Reassembler);

impl Fragments {
    /// The whole packet, if this was its last missing part.
    pub fn add(&mut self, ue: CoreUeId, fragment: Fragment, cx: &mut Cx<'_>) -> Option<Bytes> {
        let whole = self.0.add(ue.0, fragment, now(cx), |packet| log(packet, cx));
        self.set_timer(cx);
        whole
    }

    pub fn expire(&mut self, cx: &mut Cx<'_>) {
        self.0.expire(now(cx), |packet| log(packet, cx));
        self.set_timer(cx);
    }

    /// The connection with this index in the address pool is gone.
    pub fn forget(&mut self, address: u32, cx: &mut Cx<'_>) {
        let instance = cx.address().instance;
        for _ in 0..self.0.forget(|source| plan::ue_index(instance, source) == Some(address)) {
            cx.count(Counter::PacketsDropped);
            cx.warn("dropped the fragments of an IP packet: its PDN connection is gone");
        }
        self.set_timer(cx);
    }

    /// How many packets it holds anything of.
    pub fn count(&self) -> usize {
        self.0.unfinished()
    }

    fn set_timer(&self, cx: &mut Cx<'_>) {
        match self.0.deadline() {
            Some(deadline) => cx.start(Timer::REASSEMBLY, deadline.saturating_sub(now(cx))),
            None => _ = cx.stop(Timer::REASSEMBLY),
        }
    }
}

fn now(cx: &Cx<'_>) -> Duration {
    Duration::from_nanos(cx.now.0)
}

fn log((source, fault): Abandoned, cx: &mut Cx<'_>) {
    cx.count(Counter::PacketsDropped);
    cx.warn(format_args!("dropped the fragments of an IP packet from {source} because {fault}"));
}
