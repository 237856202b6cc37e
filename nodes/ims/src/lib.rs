//! The IMS: a P-CSCF, a registrar, an E-CSCF and a PSAP in one node.
//!
//! It sends only to where a message came from, or to the configured next hop, and never to an
//! address that a message names.

mod ecscf;
mod flow;
mod pcscf;
mod psap;
mod registrar;
mod rx;
#[cfg(test)]
mod tests;

use std::fmt::{self, Display, Formatter};

use bytes::Bytes;
use mayday_common::plan::{self, SIP_PORT};
use mayday_common::{Address, Command, Counter, Input, Node, Role, Route, Seat};
use mayday_packet::Packet;
use mayday_sip::Notice;

use flow::{BindingKey, Flow};
use pcscf::{CallKey, Pcscf};

type Cx<'a> = mayday_common::Cx<'a, Timer>;

/// A timer of the IMS, with the call or registration that it belongs to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Timer {
    /// A SIP message is due to be sent again, or to be given up (RFC 3261 timers A, B and E to H).
    Retransmission(CallKey),
    /// Something is due in one of the transactions of a call to the next hop.
    Relay(CallKey),
    /// The PSAP has let a call ring for long enough, or a UE its call-back for too long.
    Ringing(CallKey),
    /// A call has lasted so long that its UE must be gone.
    Lifetime(CallKey),
    /// An Rx request has had no answer.
    Rx(CallKey),
    /// A UE's registration, or the challenge before it, has run out.
    Registration(BindingKey),
}

impl Display for Timer {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Retransmission(_) => "SIP retransmission timer",
            Self::Relay(_) => "SIP transaction timer",
            Self::Ringing(_) => "Ringing timer",
            Self::Lifetime(_) => "Call lifetime",
            Self::Rx(_) => "Rx retransmission timer",
            Self::Registration(_) => "IMS registration",
        })
    }
}

/// One IMS instance: a P-CSCF, a registrar, an E-CSCF and the built-in PSAP.
pub struct Ims {
    pcscf: Pcscf,
    draining: bool,
}

impl Ims {
    /// An IMS with no calls and no registrations.
    pub fn new(seat: &Seat) -> Self {
        Self { pcscf: Pcscf::new(seat), draining: false }
    }

    fn on_packet(&mut self, core: u16, bytes: &Bytes, cx: &mut Cx<'_>) {
        let instance = cx.address().instance % plan::MAX_INSTANCES;
        match Packet::decode(bytes) {
            Ok(Packet::Udp(datagram))
                if plan::ims_instance(datagram.destination.ip()) == Some(instance) =>
            {
                let flow = Flow::of_ue(core, datagram.source);
                match datagram.destination.port() {
                    SIP_PORT => self.pcscf.on_sip(flow, &datagram.payload, cx),
                    port => self.pcscf.on_rtp(flow, port, &datagram.payload, cx),
                }
            }
            Ok(_) => cx.count(Counter::PacketsDropped),
            Err(error) => cx.undecodable("IP packet", error),
        }
    }

    fn on_socket(&mut self, sockets: Address, bytes: Bytes, cx: &mut Cx<'_>) {
        let Some((notice, hop, message)) = Notice::decode(bytes.clone()) else {
            return cx.undecodable("envelope", "it is not from the SIP sockets");
        };
        let flow = Flow::outside(sockets.instance, hop);
        match notice {
            Notice::Offer if !self.pcscf.awaits(flow, &message) => {
                cx.send(sockets, Route::Socket, bytes)
            }
            Notice::Message | Notice::Offer => self.pcscf.on_sip(flow, &message, cx),
            Notice::NextHop => self.pcscf.set_next_hop(flow),
            Notice::Unreachable => {
                self.pcscf.on_next_hop_unreachable(cx);
                // It goes on to the next shard, behind the offers that this one has declined.
                cx.send(sockets, Route::Socket, bytes);
            }
            _ => {}
        }
    }
}

impl Node for Ims {
    type Timer = Timer;

    fn handle(&mut self, input: Input, cx: &mut Cx<'_>) {
        match input {
            Input::Message { from, envelope } => match envelope.route {
                Route::Packet => self.on_packet(from.instance, &envelope.bytes, cx),
                Route::Rx => self.pcscf.on_rx(from.instance, &envelope.bytes, cx),
                Route::Socket => self.on_socket(from, envelope.bytes, cx),
                _ => cx.undecodable("envelope", "the IMS takes only IP packets and Rx"),
            },
            // A core that has just come up knows nothing of earlier calls either.
            Input::PeerUp(Address { role: Role::Core, instance })
            | Input::PeerDown(Address { role: Role::Core, instance }) => {
                self.pcscf.forget_core(instance, cx)
            }
            Input::PeerUp(sockets @ plan::SIP_SOCKETS)
            | Input::PeerDown(sockets @ plan::SIP_SOCKETS) => {
                self.pcscf.forget_core(sockets.instance, cx)
            }
            Input::Command(Command::Psap(action)) => self.pcscf.act(action, None, cx),
            Input::Command(Command::PsapFor { action, addresses }) => {
                self.pcscf.act(action, Some(&addresses), cx)
            }
            // A UE that already has this P-CSCF's address has no other, so its call is still taken.
            Input::Command(Command::Drain) => self.draining = true,
            _ => {}
        }
    }

    fn expire(&mut self, timer: Timer, cx: &mut Cx<'_>) {
        self.pcscf.expire(timer, cx);
    }

    fn contexts(&self) -> Vec<(&'static str, usize)> {
        vec![("calls", self.pcscf.calls()), ("registrations", self.pcscf.registrations())]
    }

    fn is_ready(&self) -> bool {
        !self.draining
    }

    fn unfinished(&self) -> usize {
        self.pcscf.unfinished()
    }
}
