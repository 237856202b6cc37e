//! What travels between nodes: real bytes, and the address that lower layers would supply.

use std::fmt::{self, Display, Formatter};

use bytes::Bytes;
use mayday_types::{Rat, Teid};
use serde::{Deserialize, Serialize};

/// The four kinds of node, in the order that an uplink packet passes them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Role {
    /// A host of emulated UEs.
    Ue,
    /// The eNBs and gNBs.
    Ran,
    /// The MME and AMF, with the HSS, session management and gateway.
    Core,
    /// The P-CSCF, registrar, E-CSCF and PSAP.
    Ims,
}

impl Role {
    /// Every role, from the UE to the IMS.
    pub const ALL: [Self; 4] = [Self::Ue, Self::Ran, Self::Core, Self::Ims];

    /// The name in settings and logs: `ue`, `ran`, `core` or `ims`.
    pub fn name(self) -> &'static str {
        ["ue", "ran", "core", "ims"][self as usize]
    }

    /// The role whose every instance this one connects to.
    pub fn upstream(self) -> Option<Self> {
        Self::ALL.get(self as usize + 1).copied()
    }
}

impl Display for Role {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// Names one node instance. Shard `s` of replica `r` is instance `r * shards + s`.
///
/// To the protocols each instance is a node of its own: every core instance is an MME and an AMF of
/// the pool, with its own code, so nothing has to read a message to find its shard.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Address {
    /// Which kind of node it is.
    pub role: Role,
    /// Its number among the instances of that role, from 0.
    pub instance: u16,
}

impl Display for Address {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.role, self.instance)
    }
}

/// A cell, and the eNB or gNB that has only this cell. It names the S1 or NG association too.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct CellId(pub u32);

/// A UE's radio. It stands in for the MAC layer's addressing, and no protocol carries it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct UeId(pub u32);

/// A logical channel between one UE and one cell.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Channel {
    /// The two octets of a C-RNTI. The cell gives one before it answers on CCCH, and a UE shows
    /// the one from its handover command on arriving at the target. With no octets, the UE has left
    /// the link, which a real cell would notice in its lower layers.
    RandomAccess,
    /// RRC with no PDCP.
    Ccch,
    /// RRC in a PDCP PDU.
    Srb(u8),
    /// An IP packet in a PDCP PDU.
    Drb(u8),
}

/// The interface that a message travels on, with the addressing that lower layers would supply.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Route {
    /// RRC on BCCH, from a cell to every UE host, with what the synchronisation signals tell.
    Broadcast {
        /// The cell that broadcasts.
        cell: CellId,
        /// Whether the cell is LTE or NR, and so which RRC the bytes are.
        rat: Rat,
        /// The cell's physical identity: below 504 in LTE, and below 1008 in NR.
        pci: u16,
    },
    /// RRC on PCCH, from a cell to every UE host.
    Paging {
        /// The cell that pages.
        cell: CellId,
    },
    /// A logical channel between one UE and one cell, in either direction.
    Radio {
        /// The cell at the network's end of the radio link.
        cell: CellId,
        /// The UE at the other end.
        ue: UeId,
        /// The logical channel, which says what the bytes are.
        channel: Channel,
    },
    /// S1AP or NGAP, between a cell and a core instance.
    Signalling {
        /// The cell whose S1 or NG association carries the message.
        cell: CellId,
        /// LTE for S1AP, NR for NGAP.
        rat: Rat,
    },
    /// An IP packet in a GTP-U tunnel, between a cell and the gateway.
    Tunnel {
        /// The receiver's tunnel endpoint identifier.
        teid: Teid,
        /// The QoS flow identifier in 5GS. `None` in EPS.
        qfi: Option<u8>,
    },
    /// An IP packet between the gateway and the IMS.
    Packet,
    /// Diameter Rx between the IMS and the core.
    Rx,
    /// What passes between a node and its own sockets. It never leaves that process.
    Socket,
}

/// One message between two nodes, with its lower-layer address.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Envelope {
    /// The interface that it travels on, which also says what protocol the bytes are.
    pub route: Route,
    /// The encoded message. Copy any part that is kept, as it may share a whole batch's buffer.
    pub bytes: Bytes,
}
