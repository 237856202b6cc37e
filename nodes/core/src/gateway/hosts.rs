//! The connections on which a UE has sent a fragment or TCP, as a real IP stack does.
//!
//! Such a UE's link has a size limit, and it can put fragments together. Mayday's own UEs send and
//! take packets of any size whole, so nothing is kept for them.

use std::net::IpAddr;

use mayday_common::{Address, Role, Route, plan};
use mayday_packet::{SAFE_MTU, Segment, host_unreachable};
use rustc_hash::FxHashMap;

use super::GATEWAY_IPV6;
use crate::Cx;

#[derive(Default)]
pub(super) struct Hosts {
    /// By index in the address pool.
    open: FxHashMap<u32, Host>,
    /// Those whose connection has gone during the present input.
    closed: Vec<(u32, Host)>,
}

#[derive(Default)]
pub(super) struct Host {
    /// Of the last packet that was cut up for it.
    identification: u32,
    /// The IMS instance that it has sent TCP to, and the last such segment.
    tcp: Option<(u16, Segment)>,
}

impl Hosts {
    pub fn note_fragment(&mut self, address: u32) {
        self.open.entry(address).or_default();
    }

    pub fn note_segment(&mut self, address: u32, ims: u16, segment: &Segment) {
        self.open.entry(address).or_default().tcp = Some((ims, *segment));
    }

    /// The identification for the fragments of a packet to this address, if it must be cut up.
    pub fn cut(&mut self, address: u32, packet: &[u8]) -> Option<u32> {
        let host = (packet.len() > SAFE_MTU).then(|| self.open.get_mut(&address))??;
        host.identification = host.identification.wrapping_add(1);
        Some(host.identification)
    }

    pub fn close(&mut self, address: u32) {
        self.closed.extend(self.open.remove_entry(&address));
    }

    pub fn take_closed(&mut self) -> Option<(u32, Host)> {
        self.closed.pop()
    }

    pub fn count(&self) -> usize {
        self.open.len()
    }
}

impl Host {
    /// Tells the P-CSCF that the address leads nowhere now, so that it drops its TCP connections
    /// before another UE is given the address.
    pub fn report_gone(self, cx: &mut Cx<'_>) {
        let Some((instance, Segment { source, destination, .. })) = self.tcp else { return };
        let router: IpAddr =
            if source.is_ipv4() { plan::GATEWAY.into() } else { GATEWAY_IPV6.into() };
        if let Ok(error) = host_unreachable(router, destination, source) {
            cx.send(Address { role: Role::Ims, instance }, Route::Packet, error);
        }
    }
}
