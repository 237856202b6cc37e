//! The gateway: addresses, and user packets between tunnels and the IMS.
//!
//! The IMS is all that it leads to. There is no internet behind it, for any connection.

use std::collections::VecDeque;
use std::net::IpAddr;

use bytes::Bytes;
use mayday_common::{Address, Counter, Role, Route, plan};
use mayday_packet::{
    DHCP_SERVER_PORT, Datagram, Dhcp, DhcpKind, Packet, UDP, router_advertisement,
};
use mayday_types::{Rat, Teid};

use crate::context::Work;
use crate::session::Pdn;
use crate::{Core, Cx};

/// Packets kept for an idle UE while it is paged.
const BUFFERED_PACKETS: usize = 4;
/// A freed address is used again only after this many others, so that late packets die first.
const QUARANTINE: usize = 16_384;

/// The UEs that hold this instance's addresses, by each one's index.
#[derive(Default)]
pub(crate) struct AddressPool {
    /// 0 is nobody.
    holders: Vec<u32>,
    free: VecDeque<u32>,
}

impl AddressPool {
    pub fn allocate(&mut self, ue: u32) -> Option<u32> {
        if self.free.len() <= QUARANTINE && self.holders.len() < plan::ADDRESSES_PER_CORE as usize {
            self.holders.push(ue);
            return Some(self.holders.len() as u32);
        }
        let index = self.free.pop_front()?;
        self.holders[index as usize - 1] = ue;
        Some(index)
    }

    pub fn free(&mut self, index: u32) {
        self.holders[index as usize - 1] = 0;
        self.free.push_back(index);
    }

    pub fn holder(&self, index: u32) -> Option<u32> {
        self.holders.get((index as usize).checked_sub(1)?).copied().filter(|&ue| ue != 0)
    }

    pub fn len(&self) -> usize {
        self.holders.len() - self.free.len()
    }
}

impl Core {
    pub(crate) fn uplink_packet(&mut self, teid: Teid, packet: Bytes, cx: &mut Cx<'_>) {
        let mut carried = false;
        self.with(teid.0 >> 4, cx, |task| {
            carried = task.forward((teid.0 & 0xf) as u8, packet).is_some()
        });
        if !carried {
            cx.count(Counter::PacketsDropped);
        }
    }

    pub(crate) fn downlink_packet(&mut self, packet: Bytes, cx: &mut Cx<'_>) {
        let datagram = match Packet::decode(&packet) {
            Ok(Packet::Udp(datagram)) => datagram,
            Ok(_) => return cx.count(Counter::PacketsDropped),
            Err(error) => return cx.undecodable("packet from the IMS", error),
        };
        match self.holder(datagram.destination.ip()) {
            Some(ue) => self.with(ue, cx, |task| task.deliver_datagram(&datagram, packet)),
            None => cx.count(Counter::PacketsDropped),
        }
    }

    pub(crate) fn holder(&self, address: IpAddr) -> Option<u32> {
        self.registry.addresses.holder(plan::ue_index(self.registry.instance, address)?)
    }
}

impl Work<'_, '_> {
    pub fn pdn_with(&self, address: IpAddr) -> Option<&Pdn> {
        let index = plan::ue_index(self.registry.instance, address)?;
        let family = |pdn: &Pdn| {
            if address.is_ipv4() { pdn.pdn_type.has_ipv4() } else { pdn.pdn_type.has_ipv6() }
        };
        self.ue.pdns.iter().find(|pdn| pdn.address == index && family(pdn))
    }

    /// `None` if the packet is dropped.
    fn forward(&mut self, bearer: u8, packet: Bytes) -> Option<()> {
        self.ue.silent_audits = 0;
        let lte = self.ue.rat == Rat::Lte;
        let carries = |pdn: &&Pdn| {
            pdn.id == bearer || (lte && pdn.speech.as_ref().is_some_and(|it| it.id == bearer))
        };
        let (pdn, instance) = (self.ue.pdns.iter().find(carries)?, self.registry.instance);
        let answer = match Packet::decode(&packet)
            .map_err(|error| self.cx.undecodable("packet from a UE", error))
            .ok()?
        {
            Packet::RouterSolicitation { source } if pdn.pdn_type.has_ipv6() => {
                self.cx.name("RouterSolicitation");
                router_advertisement(
                    plan::ue_ipv6_prefix(instance, pdn.address),
                    source.to_bits() as u64,
                )
            }
            Packet::Udp(datagram)
                if datagram.destination.port() == DHCP_SERVER_PORT && pdn.pdn_type.has_ipv4() =>
            {
                let request = Dhcp::decode(&datagram.payload)
                    .map_err(|error| self.cx.undecodable("DHCP", error))
                    .ok()?;
                self.cx.name(request.name());
                let kind = match request.kind {
                    DhcpKind::Discover => DhcpKind::Offer,
                    DhcpKind::Request => DhcpKind::Ack,
                    DhcpKind::Offer | DhcpKind::Ack => return None,
                };
                Dhcp {
                    kind,
                    address: plan::ue_ipv4(instance, pdn.address),
                    server: plan::GATEWAY,
                    ..request
                }
                .to_packet()
            }
            Packet::Udp(datagram) => {
                let own_source =
                    self.pdn_with(datagram.source.ip()).is_some_and(|owner| owner.id == pdn.id);
                let instance = pdn.ims.filter(|&ims| {
                    own_source && plan::ims_instance(datagram.destination.ip()) == Some(ims)
                })?;
                self.cx.send(Address { role: Role::Ims, instance }, Route::Packet, packet);
                return Some(());
            }
            _ => return None,
        };
        let route = Route::Tunnel { teid: pdn.downlink?, qfi: (!lte).then(|| pdn.qfi()) };
        self.cx.send(self.ue.link?.ran, route, answer);
        Some(())
    }

    pub fn deliver(&mut self, packet: Bytes) {
        if let Ok(Packet::Udp(datagram)) = Packet::decode(&packet) {
            self.deliver_datagram(&datagram, packet);
        }
    }

    fn deliver_datagram(&mut self, datagram: &Datagram, packet: Bytes) {
        let Some(pdn) = self.pdn_with(datagram.destination.ip()) else {
            return self.cx.count(Counter::PacketsDropped);
        };
        let remote = datagram.source;
        let speech = pdn
            .speech
            .as_ref()
            .filter(|speech| speech.filter.matches(remote.ip(), UDP, remote.port()));
        let tunnel = speech
            .and_then(|speech| Some((speech.downlink?, speech.id)))
            .or(pdn.downlink.zip(Some(pdn.qfi())));
        match (tunnel, self.ue.link, &mut self.ue.idle) {
            (Some((teid, qfi)), Some(link), _) => {
                self.cx.send(
                    link.ran,
                    Route::Tunnel { teid, qfi: (self.ue.rat == Rat::Nr).then_some(qfi) },
                    packet,
                );
            }
            (_, _, Some(idle)) if idle.packets.len() < BUFFERED_PACKETS => {
                // A copy, so that a waiting packet does not keep its whole batch alive.
                idle.packets.push(Bytes::copy_from_slice(&packet));
                self.page();
            }
            _ => self.cx.count(Counter::PacketsDropped),
        }
    }
}
