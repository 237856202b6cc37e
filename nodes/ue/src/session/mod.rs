//! Session management: PDN connections and PDU sessions (TS 24.301 6, TS 24.501 6).

mod network;
mod request;
mod user_plane;

use std::net::{IpAddr, Ipv6Addr};

use bytes::Bytes;
use mayday_nas::Addresses;
use mayday_types::{PacketFilter, Rat};
use smallvec::SmallVec;

use request::Pending;

pub(crate) const EMERGENCY_APN: &str = "sos";
pub(crate) const IMS_APN: &str = "ims";

#[derive(Default)]
pub(crate) struct Sessions {
    pub pdns: SmallVec<[Pdn; 1]>,
    /// The one request that is outstanding.
    pub pending: Option<Box<Pending>>,
    /// What the user has asked for, in order.
    pub wishes: Vec<Wish>,
    /// 5GS: the registration is to be followed by its first session.
    pub needs_first: bool,
    /// The first connection is there, and the user has yet to be told.
    pub just_attached: bool,
    /// Packets that wait for the user plane, each with its connection and its remote end.
    waiting: Vec<(u8, Bytes, std::net::SocketAddr)>,
    last_pti: u8,
}

pub(crate) enum Wish {
    Open(String),
    Close(String),
}

pub(crate) struct Pdn {
    /// The default bearer's identity, or the PDU session's.
    pub id: u8,
    /// `None` for the emergency connection.
    pub apn: Option<Box<str>>,
    pub addresses: Addresses,
    /// From the router advertisement.
    pub ipv6_prefix: Option<Ipv6Addr>,
    /// How often the address that is still missing has been asked for.
    pub solicitations: u8,
    pub speech: Option<Speech>,
    /// Its request had the type emergency, so the network knows it as an emergency connection.
    pub was_asked_as_emergency: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct Speech {
    /// The bearer's identity, or the QFI.
    pub id: u8,
    pub rule: u8,
    pub filter: PacketFilter,
    /// The UE has told the network that it has it.
    pub is_accepted: bool,
    /// A packet has come down on it.
    pub has_carried: bool,
}

impl Pdn {
    pub fn is_emergency(&self) -> bool {
        self.apn.is_none()
    }

    pub fn is_named(&self, apn: &str) -> bool {
        // The network may add its operator identifier (TS 23.003 9.1.2).
        let own = self.apn.as_deref().unwrap_or(EMERGENCY_APN);
        own.split(".mnc").next().is_some_and(|own| own.eq_ignore_ascii_case(apn))
    }

    pub fn lacks_prefix(&self) -> bool {
        self.addresses.ipv6_interface_id.is_some() && self.ipv6_prefix.is_none()
    }

    pub fn lacks_lease(&self) -> bool {
        self.addresses.ipv4.is_some_and(|address| address.is_unspecified())
    }

    /// The UE's address and the P-CSCF's, in IPv6 if both have one.
    pub fn ims_path(&self) -> Option<(IpAddr, IpAddr)> {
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
    pub fn get(&self, id: u8) -> Option<&Pdn> {
        self.pdns.iter().find(|pdn| pdn.id == id)
    }

    pub fn get_mut(&mut self, id: u8) -> Option<&mut Pdn> {
        self.pdns.iter_mut().find(|pdn| pdn.id == id)
    }

    pub fn emergency(&self) -> Option<&Pdn> {
        self.pdns.iter().find(|pdn| pdn.is_emergency())
    }

    /// The emergency connection is there, or has been asked for.
    pub fn is_for_emergency(&self) -> bool {
        self.emergency().is_some() || self.pending.as_ref().is_some_and(|pending| pending.emergency)
    }

    /// Whether there is a connection to `apn`, or may be once what is asked for has been done.
    pub fn has_or_expects(&self, apn: &str) -> bool {
        let opens = |wish: &Wish| matches!(wish, Wish::Open(own) if own.eq_ignore_ascii_case(apn));
        self.pdns.iter().any(|pdn| pdn.is_named(apn))
            || self.wishes.iter().any(opens)
            || self.pending.as_ref().is_some_and(|pending| pending.closes.is_none())
    }

    pub fn has_work(&self) -> bool {
        self.needs_first || !self.wishes.is_empty() || !self.waiting.is_empty()
    }

    /// Bit n is set if EPS bearer n, or PDU session n, exists.
    pub fn active_identities(&self, rat: Rat) -> u16 {
        let speech = self.pdns.iter().filter_map(|pdn| pdn.speech).filter(|_| rat == Rat::Lte);
        self.pdns
            .iter()
            .map(|pdn| pdn.id)
            .chain(speech.map(|speech| speech.id))
            .fold(0, |bits, id| bits | 1 << (id % 16))
    }
}
