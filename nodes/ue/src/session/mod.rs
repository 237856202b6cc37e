//! Session management: PDN connections and PDU sessions (TS 24.301 6, TS 24.501 6).
//!
//! It owns [`Sessions`], and carries IP packets between the call and the radio bearers. Its
//! messages go through mobility, which protects them.

mod dedicated;
mod network;
mod ping;
mod request;
mod user_plane;

use std::net::{IpAddr, Ipv6Addr};

use bytes::Bytes;
use mayday_nas::Addresses;
use mayday_types::Rat;
use smallvec::SmallVec;

use dedicated::DedicatedBearer;
use request::Transaction;

/// The name by which a user means the emergency connection, which has no APN of its own.
pub(crate) const EMERGENCY_APN: &str = "sos";
/// The well-known APN of the IMS.
pub(crate) const IMS_APN: &str = "ims";

/// A UE's PDN connections, and its request for one more or one fewer.
#[derive(Default)]
pub(crate) struct Sessions {
    /// Each is in BEARER CONTEXT ACTIVE (TS 24.301 6.1.3.2), in 5GS PDU SESSION ACTIVE. An inactive
    /// one is not kept.
    pdns: SmallVec<[Pdn; 1]>,
    /// `Some` is PROCEDURE TRANSACTION PENDING, and `None` is PROCEDURE TRANSACTION INACTIVE.
    transaction: Option<Box<Transaction>>,
    /// 5GS: the registration is to be followed by its first session.
    needs_first: bool,
    /// How often in a row the RRC connection has ended while that session was being asked for.
    first_interruptions: u8,
    /// The first connection is there, and the user has yet to be told.
    just_attached: bool,
    /// Packets that wait for the user plane, each with its connection and its remote end.
    waiting: Vec<(u8, Bytes, std::net::SocketAddr)>,
    last_pti: u8,
}

/// A PDN connection, or in 5GS a PDU session.
pub(crate) struct Pdn {
    /// The default bearer's identity, or the PDU session's.
    id: u8,
    /// `None` for the emergency connection.
    apn: Option<Box<str>>,
    addresses: Addresses,
    /// From the router advertisement.
    ipv6_prefix: Option<Ipv6Addr>,
    /// How often the address that is still missing has been asked for.
    solicitations: u8,
    dedicated: Vec<DedicatedBearer>,
    /// Its request had the type emergency, and the network has not given it the ordinary APN.
    was_asked_as_emergency: bool,
}

/// How far a connection's speech bearer has got.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum SpeechStatus {
    /// The network has asked for it, and the UE has not answered.
    Unaccepted,
    /// It is set up, and no speech has come down on it.
    Unused,
    /// Speech has come down on it, but it has no guaranteed bit rate.
    BestEffort,
    /// Speech has come down on it, but its filters took none of what the UE has sent.
    DownlinkOnly,
    /// Speech has come down on it, at a guaranteed bit rate.
    Used,
}

/// Whether the network means `apn` by `given`, to which it may add its operator identifier
/// (TS 23.003 9.1.2).
fn is_apn(given: &str, apn: &str) -> bool {
    given.split(".mnc").next().is_some_and(|own| own.eq_ignore_ascii_case(apn))
}

impl Pdn {
    /// The default bearer's identity, or the PDU session's.
    pub(crate) fn id(&self) -> u8 {
        self.id
    }

    /// Whether its request had the type emergency, so that the network knows it as such.
    pub(crate) fn was_asked_as_emergency(&self) -> bool {
        self.was_asked_as_emergency
    }

    fn is_emergency(&self) -> bool {
        self.apn.is_none()
    }

    /// Whether it leads to `apn`. The emergency connection goes by [`EMERGENCY_APN`].
    pub(crate) fn is_named(&self, apn: &str) -> bool {
        is_apn(self.apn.as_deref().unwrap_or(EMERGENCY_APN), apn)
    }

    fn lacks_prefix(&self) -> bool {
        self.addresses.ipv6_interface_id.is_some() && self.ipv6_prefix.is_none()
    }

    fn lacks_lease(&self) -> bool {
        self.addresses.ipv4.is_some_and(|address| address.is_unspecified())
    }

    /// The UE's address and the P-CSCF's, in IPv6 if both have one.
    pub(crate) fn ims_path(&self) -> Option<(IpAddr, IpAddr)> {
        let Addresses { ipv4, ipv6_interface_id, pcscf_ipv4, pcscf_ipv6, .. } = self.addresses;
        let ipv6 = self
            .ipv6_prefix
            .zip(ipv6_interface_id)
            .map(|(prefix, id)| Ipv6Addr::from_bits(prefix.to_bits() | u128::from(id)));
        let v6 = ipv6.zip(pcscf_ipv6).map(|(own, pcscf)| (own.into(), pcscf.into()));
        v6.or(ipv4.zip(pcscf_ipv4).map(|(own, pcscf)| (own.into(), pcscf.into())))
    }
}

impl Sessions {
    fn get(&self, id: u8) -> Option<&Pdn> {
        self.pdns.iter().find(|pdn| pdn.id == id)
    }

    fn get_mut(&mut self, id: u8) -> Option<&mut Pdn> {
        self.pdns.iter_mut().find(|pdn| pdn.id == id)
    }

    /// All the connections, the oldest first.
    pub(crate) fn pdns(&self) -> &[Pdn] {
        &self.pdns
    }

    /// The emergency connection.
    pub(crate) fn emergency_pdn(&self) -> Option<&Pdn> {
        self.pdns.iter().find(|pdn| pdn.is_emergency())
    }

    /// Whether there is an emergency connection.
    pub(crate) fn has_emergency_pdn(&self) -> bool {
        self.emergency_pdn().is_some()
    }

    /// The connection for ordinary calls: one with a P-CSCF, or with the IMS APN.
    pub(crate) fn ims_pdn(&self) -> Option<&Pdn> {
        let mut ordinary = self.pdns.iter().filter(|pdn| !pdn.is_emergency());
        ordinary.find(|pdn| pdn.ims_path().is_some() || pdn.is_named(IMS_APN))
    }

    /// Whether any connection has a bearer with a guaranteed bit rate.
    pub(crate) fn has_speech_bearer(&self) -> bool {
        self.pdns.iter().any(|pdn| pdn.dedicated.iter().any(|it| it.is_guaranteed))
    }

    /// Whether a request to open or close a connection awaits its answer.
    pub(crate) fn is_transaction_pending(&self) -> bool {
        self.transaction.is_some()
    }

    /// A 5GS registration has been accepted. Unlike an attach, it brings no connection with it.
    pub(crate) fn require_first_pdn(&mut self) {
        (self.needs_first, self.first_interruptions) = (true, 0);
    }

    /// True once for each attach, when its first connection is there.
    pub(crate) fn take_just_attached(&mut self) -> bool {
        std::mem::take(&mut self.just_attached)
    }

    /// Whether the emergency connection is there, or has been asked for.
    pub(crate) fn is_for_emergency(&self) -> bool {
        self.has_emergency_pdn()
            || self.transaction.as_ref().is_some_and(|transaction| transaction.emergency)
    }

    /// Whether there is a connection to `apn`, or may be once the pending request is answered.
    pub(crate) fn has_or_expects(&self, apn: &str) -> bool {
        self.pdns.iter().any(|pdn| pdn.is_named(apn))
            || self.transaction.as_ref().is_some_and(|transaction| transaction.closes.is_none())
    }

    /// Whether a first connection is still to be opened, or packets wait for a bearer.
    pub(crate) fn needs_user_plane(&self) -> bool {
        self.needs_first || !self.waiting.is_empty()
    }

    /// Bit n is set if EPS bearer n, or PDU session n, exists.
    pub(crate) fn active_identities(&self, rat: Rat) -> u16 {
        let dedicated = self.pdns.iter().flat_map(|pdn| &pdn.dedicated).filter(|_| rat == Rat::Lte);
        self.pdns
            .iter()
            .map(|pdn| pdn.id)
            .chain(dedicated.map(|bearer| bearer.id))
            .fold(0, |bits, id| bits | 1 << (id % 16))
    }
}
