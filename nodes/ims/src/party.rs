//! The two ends of a call as the P-CSCF sees them, and all that a call can send through.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::ops::{Index, IndexMut, Not};
use std::time::Duration;

use bytes::Bytes;
use mayday_common::Time;
use mayday_sip::Wire;

use crate::Cx;
use crate::flow::Flow;
use crate::next_hops::{LONGEST_OVER_UDP, NextHops};
use crate::pcscf::CallKey;
use crate::rx::RxClient;
use crate::tcp::Connections;

/// One end of a call.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Party {
    /// An emulated UE, or a peer on the sockets.
    Remote(Flow),
    /// The built-in PSAP. It has the address by which the other party knows the IMS.
    Psap(SocketAddr),
}

impl Party {
    pub fn flow(self) -> Option<Flow> {
        if let Self::Remote(flow) = self { Some(flow) } else { None }
    }

    pub fn ue(self) -> Option<Flow> {
        self.flow().filter(|flow| !flow.is_outside())
    }

    pub fn outside(self) -> Option<Flow> {
        self.flow().filter(|flow| flow.is_outside())
    }

    /// Its own SIP address.
    pub fn address(self) -> SocketAddr {
        match self {
            Self::Remote(flow) => flow.peer,
            Self::Psap(address) => address,
        }
    }

    /// The P-CSCF's SIP address, as this party knows it.
    pub fn local(self, cx: &Cx<'_>) -> SocketAddr {
        self.flow().map_or(self.address(), |flow| flow.local(cx))
    }
}

/// Which end of a call: the one that sent its first INVITE, or the other.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Caller,
    Callee,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Caller, Self::Callee];
}

impl Not for Side {
    type Output = Self;

    fn not(self) -> Self {
        Self::BOTH[1 - self as usize]
    }
}

impl<T> Index<Side> for [T; 2] {
    type Output = T;

    fn index(&self, side: Side) -> &T {
        &self[side as usize]
    }
}

impl<T> IndexMut<Side> for [T; 2] {
    fn index_mut(&mut self, side: Side) -> &mut T {
        &mut self[side as usize]
    }
}

/// What passes between the P-CSCF and the built-in PSAP, in either direction. They are in one
/// node, so this way loses nothing and takes no time.
pub enum Inside {
    /// A SIP message, and the PSAP's address in its call.
    Sip(SocketAddr, Bytes),
    /// RTP or RTCP of a call, and the port of the receiver.
    Media(CallKey, u16, Bytes),
}

/// What the P-CSCF's calls share, to reach the core, the UEs, the next hops and the built-in PSAP.
#[derive(Default)]
pub struct Outlets {
    pub rx: RxClient,
    pub tcp: Connections,
    pub hops: NextHops,
    pub to_psap: VecDeque<Inside>,
}

impl Outlets {
    /// The flow for a request of this length. A large one takes TCP if it can (RFC 3261 18.1.1).
    pub fn flow_for(&self, flow: Flow, length: usize, now: Time) -> Flow {
        if flow.is_outside() {
            return self.hops.for_length(flow, length, now);
        }
        let connection = (length > LONGEST_OVER_UDP).then(|| flow.on_any_connection(&self.tcp));
        connection.flatten().unwrap_or_else(|| flow.current(&self.tcp))
    }
}

/// The outlets, lent to one call for one input.
pub struct Io<'a, 'cx> {
    pub out: &'a mut Outlets,
    pub cx: &'a mut Cx<'cx>,
}

impl Wire<Party> for Io<'_, '_> {
    fn now(&self) -> Duration {
        Duration::from_nanos(self.cx.now.0)
    }

    fn is_reliable(&self, party: Party) -> bool {
        party.flow().is_none_or(Flow::is_reliable)
    }

    fn send(&mut self, to: Party, message: &Bytes) {
        match to {
            Party::Remote(flow) => flow.send(message, &mut self.out.tcp, self.cx),
            Party::Psap(address) => {
                self.out.to_psap.push_back(Inside::Sip(address, message.clone()))
            }
        }
    }
}

/// Why the P-CSCF itself refuses a request or ends a call, as a SIP status and in words.
#[derive(Debug, Clone)]
pub struct Refusal(pub u16, pub String);

impl Refusal {
    pub fn plain(status: u16) -> Self {
        Self(status, String::new())
    }
}

/// Has `timer` fire at `due`, or not at all. `set` is when it was last set to fire.
pub fn schedule(
    timer: crate::Timer,
    due: Option<Duration>,
    set: &mut Option<Duration>,
    cx: &mut Cx<'_>,
) {
    match (std::mem::replace(set, due) != due, due) {
        (true, Some(due)) => cx.start(timer, due.saturating_sub(Duration::from_nanos(cx.now.0))),
        (true, None) => _ = cx.stop(timer),
        (false, _) => {}
    }
}
