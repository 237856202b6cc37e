//! The core network: an MME and an AMF, with the session management, gateway and HSS that they need.
//!
//! | Part | Is | Reaches the others through |
//! |---|---|---|
//! | `mobility` | The MME and AMF: cells, UE contexts, keys and NAS security | `Subscribers`, `Smf`, `Forwarder` |
//! | `session` | The SMF, with the policy for speech (Rx) | The trait `session::Amf`; `Gateway`, `Tunnels` |
//! | `gateway` | Addresses, tunnels, packet forwarding and reassembly | The trait `gateway::ControlPlane` |
//! | `subscribers` | The HSS | Nothing |
//!
//! Each part's fields are private to its module, and a part imports only from those below it in the
//! table. A UE's state is one allocation: mobility stores the UE's `UeSessions`, and each session
//! stores its `Tunnels`, but neither can look inside what it stores.
//!
//! One procedure serves EPS and 5GS. It has its LTE name, and the NR name is in its comment.

#[cfg(test)]
mod bench;
mod gateway;
mod identity;
mod mobility;
mod nas;
mod outcome;
mod session;
mod subscribers;
mod timer;

use bytes::Bytes;
use mayday_common::outside::Arrival;
use mayday_common::{
    Address, Command, Confirmation, Counter, Envelope, Input, Node, Role, Route, Seat,
};
use mayday_types::Teid;

use gateway::Gateway;
use mobility::{Mme, Mobility, Sender};
use session::{RxRequest, Sessions, SmfHandle};
use subscribers::Subscribers;
pub use timer::Timer;

type Cx<'a> = mayday_common::Cx<'a, Timer>;

/// One instance of the core network. It gives each input to the part that it is for.
pub struct Core {
    mobility: Mobility,
    sessions: Sessions,
    gateway: Gateway,
    subscribers: Subscribers,
}

impl Core {
    /// A core that knows no cell, UE or IMS yet.
    pub fn new(seat: &Seat) -> Self {
        Self {
            mobility: Mobility::new(seat),
            sessions: Sessions::new(seat),
            gateway: Gateway::new(seat),
            subscribers: Subscribers::new(seat),
        }
    }

    /// Mobility, joined to the parts that its procedures call.
    fn mme(&mut self) -> Mme<'_> {
        let smf = SmfHandle::new(&mut self.sessions, &mut self.gateway);
        self.mobility.join(&mut self.subscribers, smf)
    }

    fn peer_down(&mut self, peer: Address, cx: &mut Cx<'_>) {
        if peer.role == Role::Ims {
            self.sessions.remove_pcscf(peer.instance);
            self.mme().pcscf_lost(peer.instance, cx);
        } else {
            self.mme().ran_lost(peer, cx);
            self.gateway.outside.forget(peer);
        }
    }

    fn message(&mut self, from: Address, Envelope { route, bytes }: Envelope, cx: &mut Cx<'_>) {
        match (from.role, route) {
            (Role::Ran, Route::Signalling { cell, rat }) => {
                let own = cx.address().instance;
                let link = self.gateway.outside.link(from);
                let instances = link.map_or(own..own + 1, |link| link.instances.clone());
                let is_home = link.is_none_or(|link| link.home == own);
                let tunnel_address =
                    link.map(|link| link.remote).filter(|_| cx.settings.core.ran_behind_nat);
                self.mme().signalling(
                    Sender { ran: from, cell, rat, instances, is_home, tunnel_address },
                    &bytes,
                    cx,
                )
            }
            (Role::Ran, Route::Tunnel { teid, .. }) => _ = self.uplink_packet(teid, bytes, cx),
            (_, Route::Socket) => self.socket_message(from, &bytes, cx),
            (Role::Ims, Route::Packet) => self.downlink_packet(bytes, cx),
            (Role::Ims, Route::Rx) => self.rx(from, &bytes, cx),
            _ => cx.undecodable("envelope", format_args!("{route:?} cannot come from {from}")),
        }
    }

    /// Takes what the node's sockets say: where an association leads, or a GTP-U message.
    fn socket_message(&mut self, from: Address, bytes: &Bytes, cx: &mut Cx<'_>) {
        match self.gateway.outside.receive(from, bytes, cx) {
            Some(Arrival::Packet { from, teid, packet, .. }) => {
                if cx.is_standing() {
                    cx.name("IpPacket");
                }
                let exists = self.uplink_packet(teid, packet, cx);
                if !exists {
                    self.gateway.outside.refuse(from, teid, cx);
                }
            }
            Some(Arrival::TunnelLost(tunnel)) => {
                let searched = self.mme().tunnel_lost(tunnel, cx);
                self.gateway.outside.note_search(searched);
            }
            _ => {}
        }
    }

    /// Returns whether the tunnel exists.
    fn uplink_packet(&mut self, teid: Teid, packet: Bytes, cx: &mut Cx<'_>) -> bool {
        let (ue, bearer) = gateway::bearer_of(teid);
        let mut origin = None;
        let is_sip = || gateway::is_sip(&packet);
        self.mme().with_packet(ue, cx, is_sip, |emm| {
            emm.note_activity();
            origin = emm.forwarder().origin(ue, bearer);
        });
        if origin.as_ref().and_then(|origin| self.gateway.uplink(origin, packet, cx)).is_none() {
            cx.count(Counter::PacketsDropped);
        }
        origin.is_some()
    }

    fn downlink_packet(&mut self, packet: Bytes, cx: &mut Cx<'_>) {
        if let Some((ue, packet)) = self.gateway.addressee(packet, cx) {
            // What the IMS sends has a trace context already, unless it is media.
            self.mme().with_packet(ue, cx, || false, |emm| emm.forwarder().downlink(packet));
        }
    }

    fn rx(&mut self, from: Address, bytes: &[u8], cx: &mut Cx<'_>) {
        let message = match mayday_rx::Rx::decode(bytes) {
            Ok(message) => message,
            Err(error) if error.is_disconnect_peer() => {
                return self.sessions.avoid_pcscf(from.instance);
            }
            Err(error) => return cx.undecodable("Rx message", error),
        };
        let Some(request) = RxRequest::read(from, message, cx) else { return };
        let Some(ue) = self.sessions.ue_of(&request, &self.gateway) else {
            return self.sessions.refuse_for_unknown_ue(&request, cx);
        };
        let mut result = None;
        self.mme().with(ue, cx, |emm| result = emm.smf().rx_request(&request));
        if let Some(result) = result {
            self.sessions.answer(&request, result, cx);
        }
    }

    fn command(&mut self, command: Command, cx: &mut Cx<'_>) {
        match command {
            Command::WithdrawSubscription { imsi } => {
                let withdrawal = self.subscribers.withdraw(imsi, cx.settings);
                cx.confirm(withdrawal.map_or_else(Confirmation::Refused, |()| Confirmation::Done));
                self.mme().cancel_location(imsi, cx);
            }
            Command::Drain => self.mobility.drain(cx),
            _ => {}
        }
    }
}

impl Node for Core {
    type Timer = Timer;

    fn handle(&mut self, input: Input, cx: &mut Cx<'_>) {
        match input {
            Input::PeerUp(Address { role: Role::Ims, instance }) => {
                self.sessions.add_pcscf(instance)
            }
            Input::PeerUp(_) => {}
            Input::PeerDown(peer) => self.peer_down(peer, cx),
            Input::Message { from, envelope } => self.message(from, envelope, cx),
            Input::Command(command) => self.command(command, cx),
        }
        self.gateway.clear_closed(cx);
    }

    fn expire(&mut self, timer: Timer, cx: &mut Cx<'_>) {
        match timer {
            Timer::REASSEMBLY => self.gateway.expire(cx),
            _ => self.mme().expire(timer, cx),
        }
        self.gateway.clear_closed(cx);
    }

    fn contexts(&self) -> Vec<(&'static str, usize)> {
        vec![
            ("ues", self.mobility.ue_count()),
            ("identities", self.mobility.identity_count()),
            ("addresses", self.gateway.address_count()),
            ("fragmented_packets", self.gateway.fragmented_count()),
            ("ip_hosts", self.gateway.host_count()),
            ("rx_sessions", self.sessions.rx_session_count()),
        ]
    }

    fn is_ready(&self) -> bool {
        !self.mobility.is_draining() && self.sessions.has_pcscf()
    }

    fn unfinished(&self) -> usize {
        self.mobility.busy_count()
    }
}
