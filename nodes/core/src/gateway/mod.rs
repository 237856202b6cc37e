//! The gateway (NR: UPF): UE addresses, tunnels, and user packets between tunnels and the IMS.
//!
//! The IMS is all that it leads to. There is no internet behind it, for any connection.

mod addresses;
mod forwarding;
mod tunnels;

use std::net::IpAddr;

use bytes::Bytes;
use mayday_common::{Counter, Seat, plan};
use mayday_packet::{Datagram, Packet};
use mayday_types::PdnType;

use crate::Cx;
use crate::identity::CoreUeId;
use addresses::AddressPool;
pub(crate) use forwarding::{ControlPlane, DownlinkBuffer, Forwarder};
pub(crate) use tunnels::{Tunnels, bearer_of, uplink_tunnel};

/// What the gateway holds apart from any one connection: which UE has each address.
pub(crate) struct Gateway {
    instance: u16,
    addresses: AddressPool,
}

impl Gateway {
    /// The gateway of one core instance, which has an address range of its own.
    pub fn new(seat: &Seat) -> Self {
        Self { instance: seat.address.instance, addresses: AddressPool::default() }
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
    }

    /// The UE that has this address.
    pub fn holder(&self, address: IpAddr) -> Option<CoreUeId> {
        self.addresses.holder(plan::ue_index(self.instance, address)?)
    }

    /// Reads a packet from the IMS, and finds its UE. One that is for no UE is counted as dropped.
    pub fn addressee(&self, packet: &Bytes, cx: &mut Cx<'_>) -> Option<(CoreUeId, Datagram)> {
        let found = match Packet::decode(packet) {
            Ok(Packet::Udp(datagram)) => {
                self.holder(datagram.destination.ip()).map(|ue| (ue, datagram))
            }
            Ok(_) => None,
            Err(error) => {
                cx.undecodable("packet from the IMS", error);
                return None;
            }
        };
        if found.is_none() {
            cx.count(Counter::PacketsDropped);
        }
        found
    }

    /// How many addresses are in use.
    pub fn address_count(&self) -> usize {
        self.addresses.len()
    }
}
