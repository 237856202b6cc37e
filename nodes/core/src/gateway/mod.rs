//! The gateway (NR: UPF): UE addresses, tunnels, and user packets between tunnels and the IMS.
//!
//! The IMS is all that it leads to. There is no internet behind it, for any connection.

mod addresses;
mod forwarding;
mod fragments;
mod hosts;
#[cfg(test)]
mod tests;
mod tunnels;
mod uplink;

use std::net::{IpAddr, Ipv6Addr};

use bytes::Bytes;
use mayday_common::outside::OutsidePeers;
use mayday_common::{Counter, Seat, plan};
use mayday_packet::Packet;
use mayday_types::PdnType;

use crate::Cx;
use crate::identity::CoreUeId;
use addresses::AddressPool;
use forwarding::Downlink;
pub(crate) use forwarding::{ControlPlane, DownlinkBuffer, Forwarder};
use fragments::Fragments;
use hosts::Hosts;
pub(crate) use tunnels::{Tunnels, bearer_of};
pub(crate) use uplink::is_sip;

/// The gateway's own IPv6 address, beside [`plan::GATEWAY`].
pub(crate) const GATEWAY_IPV6: Ipv6Addr = Ipv6Addr::new(0x2001, 0xdb8, 0xffff, 0, 0, 0, 0, 0xfe);

/// What the gateway holds apart from the UEs' contexts: which UE has each address, and what only
/// the few UEs need that send fragments or TCP.
pub(crate) struct Gateway {
    instance: u16,
    addresses: AddressPool,
    fragments: Fragments,
    hosts: Hosts,
    /// The base stations behind SCTP, and which addresses their tunnels may have.
    pub outside: OutsidePeers,
}

impl Gateway {
    /// The gateway of one core instance, which has an address range of its own.
    pub fn new(seat: &Seat) -> Self {
        Self {
            instance: seat.address.instance,
            addresses: AddressPool::default(),
            fragments: Fragments::default(),
            hosts: Hosts::default(),
            outside: OutsidePeers::default(),
        }
    }

    /// Gives a new PDN connection its address. `None` if there is none left.
    ///
    /// `bearer` is the default bearer's identity or the PDU session's, and `qfi` its default flow.
    /// The connection may send only to the IMS instance `pcscf`.
    pub fn create_session(
        &mut self,
        ue: CoreUeId,
        (bearer, qfi): (u8, u8),
        pdn_type: PdnType,
        pcscf: Option<u16>,
    ) -> Option<Tunnels> {
        let address = self.addresses.allocate(ue)?;
        Some(Tunnels { bearer, qfi, pdn_type, address, pcscf, downlink: None, speech: None })
    }

    /// Frees a PDN connection's address.
    pub fn delete_session(&mut self, tunnels: Tunnels) {
        self.addresses.free(tunnels.address);
        self.hosts.close(tunnels.address);
    }

    /// Drops what was kept for the connections that the present input has deleted.
    pub fn clear_closed(&mut self, cx: &mut Cx<'_>) {
        while let Some((address, host)) = self.hosts.take_closed() {
            self.fragments.forget(address, cx);
            host.report_gone(cx);
        }
    }

    /// The reassembly timer has expired.
    pub fn expire(&mut self, cx: &mut Cx<'_>) {
        self.fragments.expire(cx);
    }

    /// The UE that has this address.
    pub fn holder(&self, address: IpAddr) -> Option<CoreUeId> {
        self.addresses.holder(plan::ue_index(self.instance, address)?)
    }

    /// Reads a packet from the IMS, and finds its UE. One that is for no UE is counted as dropped.
    pub fn addressee(&mut self, packet: Bytes, cx: &mut Cx<'_>) -> Option<(CoreUeId, Downlink)> {
        let ends = match Packet::decode(&packet) {
            Ok(Packet::Udp(datagram)) => Some((datagram.destination.ip(), Some(datagram.source))),
            Ok(Packet::Other { destination, .. }) => Some((destination, None)),
            Ok(_) => None,
            Err(error) => {
                cx.undecodable("packet from the IMS", error);
                return None;
            }
        };
        let found = ends.and_then(|(destination, udp_source)| {
            let address = plan::ue_index(self.instance, destination)?;
            let (ue, cut) = (self.addresses.holder(address)?, self.hosts.cut(address, &packet));
            Some((ue, Downlink { destination, udp_source, cut, packet }))
        });
        if found.is_none() {
            cx.count(Counter::PacketsDropped);
        }
        found
    }

    /// How many addresses are in use.
    pub fn address_count(&self) -> usize {
        self.addresses.len()
    }

    /// How many packets it holds fragments of.
    pub fn fragmented_count(&self) -> usize {
        self.fragments.count()
    }

    /// On how many connections a UE has sent a fragment or TCP.
    pub fn host_count(&self) -> usize {
        self.hosts.count()
    }
}
