//! The addressing plan inside the emulated network. No socket ever sends to one of these.
//!
//! Each instance takes its share from its number, so replicas never have to agree on anything.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::Duration;

use mayday_types::{CoreId, Plmn, Rat, Teid};

use crate::{Address, CellId, Role};

/// How many core instances there can be, and how many IMS instances. Together they fill the 32
/// IND slots of a sequence number (TS 33.102 C.3.2).
pub const MAX_INSTANCES: u16 = 16;

/// How many UE addresses of each family one core instance has: a /12 of 10.0.0.0/8.
pub const ADDRESSES_PER_CORE: u32 = (1 << 20) - 2;

/// The gateway as DHCP server.
pub const GATEWAY: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 254);

/// The UDP port for SIP at the P-CSCF and at every emulated UE.
pub const SIP_PORT: u16 = 5060;

/// The IMS ends an emulated UE's call after this long, as the UE must then be gone.
pub const LONGEST_CALL: Duration = Duration::from_secs(24 * 3600);

/// The IND slot of the HSS in a core instance.
pub fn core_sqn_slot(instance: u16) -> u8 {
    (instance % MAX_INSTANCES) as u8
}

/// The IND slot of the HSS in an IMS instance.
pub fn ims_sqn_slot(instance: u16) -> u8 {
    core_sqn_slot(instance) + MAX_INSTANCES as u8
}

/// The GUMMEI or GUAMI of a core instance. The MMEs are in the first group that TS 36.508 uses, and
/// the AMFs are the pointers of set 1 in region 1.
pub fn core_identity(rat: Rat, plmn: Plmn, instance: u16) -> CoreId {
    match rat {
        Rat::Lte => CoreId { plmn, group: 32769, code: instance + 1 },
        Rat::Nr => CoreId { plmn, group: 1, code: 1 << 6 | instance },
    }
}

/// The core instance that has this MME code, or this AMF set and pointer.
pub fn core_with_code(rat: Rat, code: u16) -> Option<u16> {
    code.checked_sub(core_identity(rat, Plmn::TEST, 0).code).filter(|&it| it < MAX_INSTANCES)
}

/// The MME UE S1AP ID or AMF UE NGAP ID that a core instance gives its UE with this `number`, of
/// 24 bits. With four more bits for a bearer it is a TEID.
pub fn core_ue_id(instance: u16, number: u32) -> u32 {
    u32::from(instance % MAX_INSTANCES) << 24 | number
}

/// The core instance that gave this ID.
pub fn core_of_ue_id(id: u64) -> u16 {
    (id >> 24) as u16
}

/// The top eight bits of each TEID that a RAN instance gives to an outside core. The shards of a
/// process share one GTP-U port, and differ in these.
pub fn ran_tunnel_prefix(instance: u16) -> u32 {
    u32::from(instance as u8) << 24
}

/// Whether an instance of the RAN or the core gave this TEID to outside equipment.
pub fn has_tunnel(role: Role, instance: u16, teid: Teid) -> bool {
    match role {
        Role::Ran => teid.0 >> 24 << 24 == ran_tunnel_prefix(instance),
        _ => core_of_ue_id((teid.0 >> 4).into()) == instance,
    }
}

/// The IPv4 address with `index`, from 1, in a core instance's pool.
pub fn ue_ipv4(instance: u16, index: u32) -> Ipv4Addr {
    Ipv4Addr::from_bits(10 << 24 | pool_number(instance, index))
}

/// The /64 with `index` in a core instance's pool.
pub fn ue_ipv6_prefix(instance: u16, index: u32) -> Ipv6Addr {
    Ipv6Addr::from_bits((0x2001_0db8 << 32 | u128::from(pool_number(instance, index))) << 64)
}

fn pool_number(instance: u16, index: u32) -> u32 {
    u32::from(instance % MAX_INSTANCES) << 20 | index
}

/// The index of a UE's address, of either family, if it is from this core instance's pool.
pub fn ue_index(instance: u16, address: IpAddr) -> Option<u32> {
    let (index, expected) = match address {
        IpAddr::V4(v4) => {
            let index = v4.to_bits() & 0xf_ffff;
            (index, ue_ipv4(instance, index) == v4)
        }
        IpAddr::V6(v6) => {
            let index = (v6.to_bits() >> 64) as u32 & 0xf_ffff;
            (index, ue_ipv6_prefix(instance, index).to_bits() >> 64 == v6.to_bits() >> 64)
        }
    };
    expected.then_some(index)
}

/// The addresses of an IMS instance, for SIP and for speech.
pub fn ims_addresses(instance: u16) -> (Ipv4Addr, Ipv6Addr) {
    let host = instance % MAX_INSTANCES + 1;
    (Ipv4Addr::new(192, 0, 2, host as u8), Ipv6Addr::new(0x2001, 0xdb8, 0xffff, 0, 0, 0, 0, host))
}

/// The IMS instance that has this address.
pub fn ims_instance(address: IpAddr) -> Option<u16> {
    let host = match address {
        IpAddr::V4(v4) => u16::from(v4.octets()[3]),
        IpAddr::V6(v6) => v6.segments()[7],
    };
    let instance = host.checked_sub(1)?;
    let (v4, v6) = ims_addresses(instance);
    (address == v4 || address == v6).then_some(instance)
}

/// The address in the tunnel endpoints of a core instance.
pub fn core_tunnel_address(instance: u16) -> IpAddr {
    Ipv4Addr::new(198, 51, 100, (instance % MAX_INSTANCES + 1) as u8).into()
}

/// The address in the tunnel endpoints of a cell.
pub fn cell_tunnel_address(cell: CellId) -> IpAddr {
    Ipv4Addr::from_bits(Ipv4Addr::new(198, 18, 0, 0).to_bits() | cell.0 & 0x1_ffff).into()
}

/// The most outside eNBs and gNBs that a core takes over SCTP.
pub const OUTSIDE_CELLS: u16 = 512;
/// The most outside MMEs and AMFs that a cell joins over SCTP.
pub const OUTSIDE_CORES: usize = 16;

/// The handle by which the IMS sends to its SIP sockets. Each message names its outside peer.
pub const SIP_SOCKETS: Address = Address { role: Role::Ims, instance: u16::MAX };

/// The handle by which a RAN or a core sends to its GTP-U socket. Each datagram names its peer.
pub const GTPU_SOCKET: Address = Address { role: Role::Core, instance: u16::MAX };

/// An SCTP association is a peer with an instance number from this one on.
const FIRST_ASSOCIATION: u16 = 50_000;

/// Whether the peer is an outside eNB, gNB, MME or AMF on an SCTP association.
pub fn is_over_sctp(peer: Address) -> bool {
    matches!(peer.role, Role::Ran | Role::Core) && peer.instance >= FIRST_ASSOCIATION
}

/// To a core, the eNB or gNB in place `index`, and its cell, which is none of the configured ones.
pub fn outside_cell(index: u16) -> (Address, CellId) {
    let instance = FIRST_ASSOCIATION + index;
    (Address { role: Role::Ran, instance }, CellId(instance.into()))
}

/// To one cell, the core at `index` in `ran.outside_core`.
pub fn outside_core(index: usize, cell: CellId) -> Address {
    let instance = FIRST_ASSOCIATION + index as u16 * OUTSIDE_CELLS + cell.0 as u16;
    Address { role: Role::Core, instance }
}

/// The one cell that has this association with an outside core.
pub fn cell_joined_to(core: Address) -> Option<CellId> {
    Some(CellId((core.instance.checked_sub(FIRST_ASSOCIATION)? % OUTSIDE_CELLS).into()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_leads_back_to_its_own_instance_only() {
        let (v4, v6) = (ue_ipv4(3, 70_000), ue_ipv6_prefix(3, 70_000));
        assert_eq!(
            (v4.to_string(), v6.to_string()),
            ("10.49.17.112".into(), "2001:db8:31:1170::".into())
        );
        for address in [IpAddr::V4(v4), IpAddr::V6(Ipv6Addr::from_bits(v6.to_bits() | 9))] {
            assert_eq!((ue_index(3, address), ue_index(2, address)), (Some(70_000), None));
            assert_eq!(ims_instance(address), None);
        }
        assert_eq!(ims_instance(ims_addresses(5).1.into()), Some(5));
    }
}
