//! IP fragments between a cell and an outside gateway.
//!
//! Mayday's radio carries packets of any size, and its UEs send and read them whole. A real user
//! plane does not: Open5GS cuts a GTP-U datagram off at 2,048 octets, which an INVITE can pass. So
//! the cell does this part of a phone's IP stack.

use std::time::Duration;

use bytes::Bytes;
use mayday_packet::{Fragment, Reassembler, SAFE_MTU, fragments};
use mayday_types::Teid;

use crate::Cx;

#[derive(Default)]
pub(crate) struct Fragments {
    last_identification: u32,
    unfinished: Reassembler,
}

impl Fragments {
    /// The fragments of an uplink packet. `None` if it goes as it is.
    pub fn cut(&mut self, packet: &Bytes) -> Option<Vec<Bytes>> {
        if packet.len() <= SAFE_MTU || Fragment::decode(packet).is_some() {
            return None;
        }
        self.last_identification = self.last_identification.wrapping_add(1);
        fragments(packet, self.last_identification).ok()
    }

    /// The whole packet, unless what came down the tunnel `teid` is a fragment and more must follow.
    pub fn join(&mut self, teid: Teid, packet: Bytes, cx: &mut Cx<'_>) -> Option<Bytes> {
        let Some(fragment) = Fragment::decode(&packet) else { return Some(packet) };
        let now = Duration::from_nanos(cx.now.0);
        let mut warn = |(source, why)| {
            cx.warn(format_args!("the cell dropped the fragments of a packet from {source}: {why}"))
        };
        self.unfinished.expire(now, &mut warn);
        // Only the first has ports for a filter to match, so they may take several of a UE's bearers.
        self.unfinished.add(teid.0 >> 4, fragment, now, warn)
    }
}
