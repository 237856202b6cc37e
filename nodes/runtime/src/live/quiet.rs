//! Whether any message is in flight.
//!
//! An instance takes its tally between two inputs, and a link keeps its order. If both ends of a
//! link agree on its counts, then what the sender had sent by its tally is just what the receiver
//! had handled by its own. If that holds for every link, and every instance had carried out its
//! orders, none has anything left to act on but its timers, whenever each tally was taken.

use std::collections::BTreeMap;
use std::fmt::{self, Display, Formatter};

use mayday_common::{Address, Report};
use mayday_grpc::{PeerTally, Tally};

use crate::wire;

/// What the orchestrator knows of one instance in a run.
#[derive(Default)]
pub struct Instance {
    /// The last order for it.
    pub serial: u64,
    pub tally: Tally,
    /// What it has reported since that tally. The causes of these may be still to come.
    pub later_reports: Vec<Report>,
}

impl Instance {
    fn view_of(&self, peer: Address) -> Option<&PeerTally> {
        let peer = (wire::role_number(peer.role), u32::from(peer.instance));
        self.tally.peers.iter().find(|view| (view.role, view.instance) == peer)
    }
}

#[derive(Debug, PartialEq, Eq)]
pub enum Unrest {
    Behind(Address),
    Unlinked(Address, Address),
    InFlight(Address, Address),
}

impl Display for Unrest {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Behind(address) => write!(f, "{address} does not answer"),
            Self::Unlinked(from, to) => write!(
                f,
                "{from} has no link to {to}: see the log of the {} node, and its endpoints.{}",
                from.role, to.role
            ),
            Self::InFlight(a, b) => write!(f, "{a} and {b} never stop sending"),
        }
    }
}

/// A reason why the network is not known to be quiet.
pub fn unrest(instances: &BTreeMap<Address, Instance>) -> Option<Unrest> {
    if let Some((&address, _)) = instances.iter().find(|(_, it)| it.tally.serial < it.serial) {
        return Some(Unrest::Behind(address));
    }
    for (&a, lower) in instances {
        for (&b, upper) in instances.iter().filter(|(b, _)| a.role.upstream() == Some(b.role)) {
            let views = lower.view_of(b).zip(upper.view_of(a));
            let current = |(up, down): &(&PeerTally, &PeerTally)| {
                (up.life, down.life) == (upper.tally.life, lower.tally.life)
            };
            let Some((up, down)) = views.filter(current) else {
                return Some(Unrest::Unlinked(a, b));
            };
            if (up.sent, up.received) != (down.received, down.sent) {
                return Some(Unrest::InFlight(a, b));
            }
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use mayday_common::Role;

    use super::*;

    const UE: Address = Address { role: Role::Ue, instance: 0 };
    const RAN: Address = Address { role: Role::Ran, instance: 0 };

    /// Each end's serial, and its view of the other as life, sent and received.
    fn judge(ue: (u64, [u64; 3]), ran: (u64, [u64; 3])) -> Option<Unrest> {
        let instance = |peer: Address, (serial, [life, sent, received]): (u64, [u64; 3])| {
            let role = wire::role_number(peer.role);
            let peers = vec![PeerTally { role, instance: 0, life, sent, received }];
            let tally = Tally { serial, life: 2, next_deadline: None, peers };
            Instance { serial: 5, tally, later_reports: Vec::new() }
        };
        unrest(&[(UE, instance(RAN, ue)), (RAN, instance(UE, ran))].into())
    }

    #[test]
    fn quiet_needs_every_order_done_and_each_direction_to_agree_in_the_current_lives() {
        assert_eq!(judge((5, [2, 3, 1]), (6, [2, 1, 3])), None);
        assert_eq!(judge((5, [2, 3, 1]), (4, [2, 1, 3])), Some(Unrest::Behind(RAN)));
        assert_eq!(judge((5, [1, 3, 1]), (5, [2, 1, 3])), Some(Unrest::Unlinked(UE, RAN)));
        // The totals agree here, yet one message is in flight and another was sent after a tally.
        assert_eq!(judge((5, [2, 3, 2]), (5, [2, 1, 2])), Some(Unrest::InFlight(UE, RAN)));
    }
}
