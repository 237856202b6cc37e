//! Which shard takes what comes to a node's one set of sockets.
//!
//! Outside equipment knows nothing of shards, so this is the one place where a message is read in
//! order to route it. A node of one shard reads nothing.

use std::ops::Range;

use bytes::Bytes;
use mayday_ap::{Ap, ue_ids_in};
use mayday_common::{Role, plan};
use mayday_nas::{Identity, Nas};
use mayday_packet::Gtpu;
use mayday_security::unchecked_payload;
use mayday_types::{Direction, Rat};

/// The core instances, of those that share an association, that get a base station's message.
///
/// A UE stays with the instance that has its context, whichever base station it is behind. So a
/// handover works between any two of them.
pub fn signalling(rat: Rat, bytes: &Bytes, instances: &Range<u16>, home: u16) -> Range<u16> {
    if instances.len() == 1 {
        return instances.clone();
    }
    let ids = ue_ids_in(rat, bytes);
    let owner = match (ids.core_ue_id, ids.ran_ue_id) {
        (Some(id), _) => Some(plan::core_of_ue_id(id)),
        (None, Some(_)) => match Ap::decode(rat, bytes) {
            Ok(Ap::ErrorIndication { .. }) => return instances.clone(),
            message => message.ok().and_then(|message| registered_with(rat, message)),
        },
        (None, None) => return instances.clone(),
    };
    only(owner.filter(|owner| instances.contains(owner)).unwrap_or(home))
}

/// The core instance that gave the identity with which a UE opens a connection.
fn registered_with(rat: Rat, message: Ap) -> Option<u16> {
    let Ap::InitialUeMessage { nas, s_tmsi, .. } = message else { return None };
    let plain = unchecked_payload(rat, &nas)?;
    let code = match Nas::decode_from(rat, Direction::Uplink, &plain).ok()? {
        Nas::AttachRequest { identity: Identity::Guti(guti), .. }
        | Nas::RegistrationRequest { identity: Identity::Guti(guti), .. }
        | Nas::DetachRequest { identity: Identity::Guti(guti), .. }
        | Nas::TrackingAreaUpdateRequest { guti, .. } => guti.core.code,
        Nas::ServiceRequest { s_tmsi, .. } => s_tmsi.code,
        Nas::ShortServiceRequest { .. } => s_tmsi?.code,
        _ => return None,
    };
    plan::core_with_code(rat, code)
}

/// The instances that get a GTP-U message. What names a tunnel of the peer's could be for any.
pub fn datagram(role: Role, payload: &Bytes, instances: &Range<u16>) -> Range<u16> {
    if instances.len() == 1 {
        return instances.clone();
    }
    match Gtpu::decode(payload) {
        Ok(Gtpu::Pdu { teid, .. }) => {
            let owner = instances.clone().find(|&it| plan::has_tunnel(role, it, teid));
            only(owner.unwrap_or(instances.start))
        }
        Ok(Gtpu::ErrorIndication { .. } | Gtpu::EchoResponse { .. }) => instances.clone(),
        _ => only(instances.start),
    }
}

pub fn only(instance: u16) -> Range<u16> {
    instance..instance + 1
}

#[cfg(test)]
mod tests {
    use mayday_types::{Guti, Plmn, Teid};

    use super::*;

    const SHARDS: Range<u16> = 4..8;
    const HOME: u16 = 5;

    #[test]
    fn a_ue_stays_with_its_instance_and_a_new_one_goes_to_that_of_its_base_station() {
        for rat in [Rat::Lte, Rat::Nr] {
            let steer = |message: Ap| signalling(rat, &message.encode(rat).unwrap(), &SHARDS, HOME);
            let sample =
                |name| Ap::samples(rat).into_iter().find(|it| it.name(rat).ends_with(name));
            assert_eq!(steer(sample("SetupRequest").unwrap()), SHARDS);

            let mut switch = sample("PathSwitchRequest").unwrap();
            let Ap::PathSwitchRequest { source_core_ue_id, .. } = &mut switch else { panic!() };
            *source_core_ue_id = plan::core_ue_id(7, 9).into();
            assert_eq!(steer(switch), only(7));

            let from = |instance| {
                let core = plan::core_identity(rat, Plmn::TEST, instance);
                let mut detach = Nas::samples(rat)
                    .into_iter()
                    .find(|it| matches!(it, Nas::DetachRequest { .. }))
                    .unwrap();
                let Nas::DetachRequest { identity, .. } = &mut detach else { panic!() };
                *identity = Identity::Guti(Guti { core, tmsi: 1 });
                let mut initial = sample("InitialUEMessage").unwrap();
                let Ap::InitialUeMessage { nas, .. } = &mut initial else { panic!() };
                *nas = detach.encode(rat).unwrap();
                steer(initial)
            };
            assert_eq!([from(6), from(1)], [only(6), only(HOME)]);
        }
    }

    #[test]
    fn a_packet_goes_to_the_instance_that_made_its_tunnel() {
        let steer =
            |role, message: Gtpu| datagram(role, &message.encode(Direction::Uplink), &SHARDS);
        let packet = |teid| Gtpu::Pdu { teid, qfi: None, packet: Bytes::new() };
        assert_eq!(steer(Role::Core, packet(Teid(plan::core_ue_id(6, 1) << 4 | 5))), only(6));
        assert_eq!(steer(Role::Ran, packet(Teid(plan::ran_tunnel_prefix(7) | 0x15))), only(7));
        assert_eq!(steer(Role::Ran, Gtpu::EchoRequest { sequence: 1 }), only(4));
        assert_eq!(steer(Role::Ran, Gtpu::EchoResponse { sequence: 1 }), SHARDS);
    }
}
