//! The IMS: a P-CSCF with its media relay, a registrar, an E-CSCF and a PSAP in one node.
//!
//! It sends to where a message came from, and to the configured next hops. An address that a message
//! names is used only if `outside.allow` has it.

mod ecscf;
mod flow;
mod next_hops;
mod outcome;
mod party;
mod pcscf;
mod psap;
mod registrar;
mod relay;
mod rx;
mod tcp;
#[cfg(test)]
mod tests;

use std::fmt::{self, Display, Formatter};
use std::net::IpAddr;

use bytes::Bytes;
use mayday_common::plan::{self, SIP_PORT};
use mayday_common::{
    Address, Command, Confirmation, Counter, Input, Node, PsapAction, Role, Route, Seat,
};
use mayday_packet::{EchoReply, Packet, Segment, unreachable_host};
use mayday_sip::Notice;

use flow::{BindingKey, Flow};
use party::Party;
use pcscf::{CallKey, Pcscf};
use psap::Psap;
use tcp::ConnectionKey;

type Cx<'a> = mayday_common::Cx<'a, Timer>;

/// A timer of the IMS, with the call or registration that it belongs to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Timer {
    /// Something is due in the built-in PSAP's end of a call, such as its answer or a copy of that.
    Retransmission(CallKey),
    /// Something is due in one of the P-CSCF's transactions for a call.
    Relay(CallKey),
    /// The IMS does not start this one: [`Self::Retransmission`] covers ringing too.
    Ringing(CallKey),
    /// A call has lasted so long that its UE must be gone.
    Lifetime(CallKey),
    /// An Rx request has had no answer.
    Rx(CallKey),
    /// A UE's registration, or the challenge before it, has run out.
    Registration(BindingKey),
    /// A UE's TCP connection has something to send again, or has reached a time limit.
    Tcp(ConnectionKey),
}

impl Display for Timer {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Retransmission(_) => "PSAP timer",
            Self::Relay(_) => "SIP transaction timer",
            Self::Ringing(_) => "Ringing timer",
            Self::Lifetime(_) => "Call lifetime",
            Self::Rx(_) => "Rx retransmission timer",
            Self::Registration(_) => "IMS registration",
            Self::Tcp(_) => "TCP timer",
        })
    }
}

/// One IMS instance: a P-CSCF, a registrar, an E-CSCF and the built-in PSAP.
pub struct Ims {
    pcscf: Pcscf,
    psap: Psap,
    /// The core instances that are up.
    cores: Vec<Address>,
}

impl Ims {
    /// An IMS with no calls and no registrations.
    pub fn new(seat: &Seat) -> Self {
        Self { pcscf: Pcscf::new(seat), psap: Psap::default(), cores: Vec::new() }
    }

    fn on_packet(&mut self, core: u16, bytes: &Bytes, cx: &mut Cx<'_>) {
        let instance = cx.address().instance % plan::MAX_INSTANCES;
        match Packet::decode(bytes) {
            Ok(Packet::Udp(datagram))
                if plan::ims_instance(datagram.destination.ip()) == Some(instance) =>
            {
                let flow = Flow::of_ue(core, datagram.source);
                match datagram.destination.port() {
                    SIP_PORT => self.pcscf.on_sip(Party::Remote(flow), &datagram.payload, cx),
                    port => self.pcscf.on_ue_media(flow.peer, port, &datagram.payload, cx),
                }
            }
            Ok(Packet::Other { destination, .. })
                if plan::ims_instance(destination) == Some(instance) =>
            {
                self.on_other_packet(core, bytes, cx)
            }
            Ok(_) => cx.count(Counter::PacketsDropped),
            Err(error) => cx.undecodable("IP packet", error),
        }
    }

    /// TCP and ICMP. The gateway passes no ICMP of a UE's but a ping, so an error is its own.
    fn on_other_packet(&mut self, core: u16, packet: &Bytes, cx: &mut Cx<'_>) {
        if let Some(segment) = Segment::decode(packet) {
            self.pcscf.on_segment(core, &segment, packet, cx);
        } else if let Some(Ok(reply)) = EchoReply::to_request(packet).map(|it| it.to_packet()) {
            flow::send_packet(core, reply, cx);
        } else if let Some(address) = unreachable_host(packet) {
            self.pcscf.on_address_gone(core, address, cx);
        } else {
            cx.count(Counter::PacketsDropped);
        }
    }

    fn on_socket(&mut self, sockets: Address, bytes: Bytes, cx: &mut Cx<'_>) {
        let Some((notice, ends, payload)) = Notice::unpack(bytes.clone()) else {
            return cx.undecodable("envelope", "it is not from the SIP sockets");
        };
        let flow = Flow::outside(ends);
        match notice {
            Notice::Offer if !self.pcscf.awaits(flow, &payload, cx) => {
                cx.send(sockets, Route::Socket, bytes)
            }
            Notice::Message | Notice::Offer => self.pcscf.on_sip(Party::Remote(flow), &payload, cx),
            Notice::NextHop => {
                self.pcscf.learn_next_hop(payload.first().map_or(0, |&at| at.into()), ends)
            }
            Notice::Unreachable => {
                // It goes on to the next shard, behind the offers that this one has declined.
                cx.send(sockets, Route::Socket, bytes);
                self.pcscf.on_unreachable(ends, &payload, cx);
            }
            Notice::MediaOpened => self.pcscf.on_media_opened(ends, &payload, cx),
            Notice::Media => self.pcscf.on_outside_media(ends, &payload, cx),
            Notice::Request | Notice::OpenMedia | Notice::CloseMedia => {
                cx.undecodable("envelope", "the notice is one for the SIP sockets")
            }
        }
    }

    /// Carries what the P-CSCF and the built-in PSAP have for each other, until neither has more.
    fn exchange(&mut self, cx: &mut Cx<'_>) {
        loop {
            if let Some(passed) = self.pcscf.take_for_psap() {
                self.psap.receive(passed, cx);
            } else if let Some(sent) = self.psap.take_for_proxy() {
                self.pcscf.on_inside(sent, cx);
            } else if !self.pcscf.recover_connection(cx) {
                return;
            }
        }
    }

    /// What the built-in PSAP's call taker is told to do, for every caller or for the one at
    /// `addresses`. The work for each goes into its UE's trace.
    fn act(&mut self, action: PsapAction, addresses: Option<&[IpAddr]>, cx: &mut Cx<'_>) {
        let is_meant = |flow: Flow| {
            addresses.is_none_or(|all| flow.ue_address().is_some_and(|own| all.contains(&own)))
        };
        let mut answer = None;
        if action == PsapAction::CallBack {
            for (imsi, address, cause, is_busy) in self.pcscf.reachable(is_meant, cx) {
                if is_busy {
                    answer = answer.max(Some(Confirmation::Refused("the UE is in a call".into())));
                    continue;
                }
                cx.resume(cause.as_deref());
                cx.name("CallBack");
                self.psap.call_back(imsi, address, cx);
                self.exchange(cx);
                answer = Some(Confirmation::Done);
            }
        } else {
            for (key, cause) in self.pcscf.calls_of_psap(is_meant) {
                cx.resume(cause.as_deref());
                cx.name(Command::Psap(action).name());
                answer = answer.max(self.psap.act(key, action, cx));
                self.exchange(cx);
            }
        }
        let lack = match (action, addresses) {
            (PsapAction::CallBack, None) => "no UE has an emergency registration",
            (PsapAction::CallBack, Some(_)) => "the UE has no emergency registration",
            (_, None) => "the PSAP has no call",
            (_, Some(_)) => "the PSAP has no call from that UE",
        };
        cx.confirm(answer.unwrap_or_else(|| Confirmation::Absent(lack.into())));
    }
}

/// Has a core give its new connections another P-CSCF.
fn say_farewell(core: Address, cx: &mut Cx<'_>) {
    let (own, plmn) = (cx.address().instance, cx.settings.network.plmn());
    let request = mayday_rx::disconnect_peer_request(own, cx.random().u32(..), plmn);
    cx.send(core, Route::Rx, request);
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
            Input::PeerUp(core @ Address { role: Role::Core, instance }) => {
                self.pcscf.forget_core(instance, cx);
                self.cores.retain(|&known| known != core);
                self.cores.push(core);
                if self.pcscf.is_draining {
                    say_farewell(core, cx);
                }
            }
            Input::PeerDown(core @ Address { role: Role::Core, instance }) => {
                self.pcscf.forget_core(instance, cx);
                self.cores.retain(|&known| known != core);
            }
            Input::PeerUp(sockets @ plan::SIP_SOCKETS)
            | Input::PeerDown(sockets @ plan::SIP_SOCKETS) => {
                self.pcscf.forget_core(sockets.instance, cx)
            }
            Input::Command(Command::Psap(action)) => self.act(action, None, cx),
            Input::Command(Command::PsapFor { action, addresses }) => {
                self.act(action, Some(&addresses), cx)
            }
            // A UE that already has this P-CSCF's address has no other, so its call is still taken.
            Input::Command(Command::Drain) => {
                self.pcscf.is_draining = true;
                self.cores.iter().for_each(|&core| say_farewell(core, cx));
            }
            _ => {}
        }
        self.exchange(cx);
    }

    fn expire(&mut self, timer: Timer, cx: &mut Cx<'_>) {
        match timer {
            Timer::Retransmission(key) => self.psap.expire(key, cx),
            _ => self.pcscf.expire(timer, cx),
        }
        self.exchange(cx);
    }

    fn contexts(&self) -> Vec<(&'static str, usize)> {
        // Each call of the built-in PSAP is one of the P-CSCF's too.
        vec![
            ("calls", self.pcscf.calls().max(self.psap.calls())),
            ("registrations", self.pcscf.registrations()),
            ("tcp_connections", self.pcscf.connections()),
        ]
    }

    fn is_ready(&self) -> bool {
        !self.pcscf.is_draining
    }

    fn unfinished(&self) -> usize {
        self.pcscf.unfinished()
    }
}
