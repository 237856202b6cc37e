//! What session management holds for one UE, and what others may ask about it.

use mayday_types::{BitRates, PacketFilter, Qos, Rat};
use smallvec::SmallVec;

use super::request::PendingRequest;
use super::rx::Call;
use crate::gateway::Tunnels;

/// A UE's PDN connections (NR: PDU sessions).
#[derive(Default)]
pub(crate) struct UeSessions {
    pub(super) pdns: SmallVec<[PdnConnection; 1]>,
}

impl UeSessions {
    /// Whether the UE has no connection.
    pub fn is_empty(&self) -> bool {
        self.pdns.is_empty()
    }

    /// Whether the UE has an emergency connection.
    pub fn has_emergency_bearers(&self) -> bool {
        self.pdns.iter().any(|pdn| pdn.emergency)
    }

    /// Whether a P-CSCF wants a speech bearer for the UE.
    pub fn has_call(&self) -> bool {
        self.pdns.iter().any(|pdn| pdn.call.is_some())
    }

    /// Whether any connection has this IMS instance as its P-CSCF.
    pub fn uses_pcscf(&self, ims: u16) -> bool {
        self.tunnels().any(|tunnels| tunnels.pcscf() == Some(ims))
    }

    /// Whether every connection has this IMS instance as its P-CSCF.
    pub fn uses_only_pcscf(&self, ims: u16) -> bool {
        self.tunnels().all(|tunnels| tunnels.pcscf() == Some(ims))
    }

    /// The EPS bearer context status (NR: PDU session status): bit n is set if n exists.
    pub fn bearer_status(&self, rat: Rat) -> u16 {
        let speech = self.tunnels().filter_map(Tunnels::speech_id).filter(|_| rat == Rat::Lte);
        self.tunnels().map(Tunnels::bearer).chain(speech).fold(0, |bits, id| bits | 1 << id)
    }

    /// The gateway's state of each connection.
    pub fn tunnels(&self) -> impl Iterator<Item = &Tunnels> + Clone {
        self.pdns.iter().map(|pdn| &pdn.tunnels)
    }
}

/// The state of an EPS bearer context in the network (TS 24.301 6.1.3.3, TS 24.501 6.1.3.3).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum BearerState {
    /// BEARER CONTEXT INACTIVE: there is no such bearer. NR: PDU SESSION INACTIVE.
    Inactive,
    /// BEARER CONTEXT ACTIVE PENDING: the UE has yet to accept it. NR has this only for the speech
    /// flow, as PDU SESSION MODIFICATION PENDING.
    ActivePending,
    /// BEARER CONTEXT ACTIVE. NR: PDU SESSION ACTIVE.
    Active,
    /// BEARER CONTEXT INACTIVE PENDING: the UE has been told to release the connection. NR: PDU
    /// SESSION INACTIVE PENDING.
    InactivePending,
}

/// A PDN connection. NR: a PDU session.
pub(super) struct PdnConnection {
    pub tunnels: Tunnels,
    /// Of the default bearer.
    pub state: BearerState,
    /// Of the speech bearer. While that is being deactivated, this stays `Active`.
    pub speech_state: BearerState,
    /// The procedure transaction identity of the UE's request for it.
    pub pti: u8,
    pub emergency: bool,
    /// Of the default bearer: 5 for IMS signalling, else 9 (TS 36.508 table 6.6.1-1).
    pub qci: u8,
    /// Its set-up has no outcome yet: LTE waits for the UE's accept, and NR for the cell's tunnel.
    pub setting_up: bool,
    /// NR: the plain accept, to send again if the UE repeats its request.
    pub accept: Option<Box<[u8]>>,
    /// It is to be released, with the PTI of the UE's request for that, or 0.
    pub closing: Option<u8>,
    /// The number of the Rx session in which its P-CSCF waits to hear that it is gone.
    pub signalling: Option<u64>,
    /// The call for which the P-CSCF wants a speech bearer.
    pub call: Option<Box<Call>>,
    pub pending: Option<Box<PendingRequest>>,
}

impl PdnConnection {
    /// The default bearer's identity, or the PDU session's.
    pub fn id(&self) -> u8 {
        self.tunnels.bearer()
    }

    /// Whether the UE has the default bearer, and has not been told to release it.
    pub fn is_active(&self) -> bool {
        self.state == BearerState::Active
    }

    /// Of the default bearer.
    pub fn qos(&self) -> Qos {
        Qos { qci: self.qci, rates: None }
    }

    /// Adds a speech bearer that the UE has yet to accept.
    pub fn add_speech(&mut self, id: u8, filter: PacketFilter) {
        self.tunnels.add_speech(id, filter);
        self.speech_state = BearerState::ActivePending;
    }

    /// Removes the speech bearer locally.
    pub fn remove_speech(&mut self) {
        self.tunnels.remove_speech();
        self.speech_state = BearerState::Inactive;
    }
}

/// QCI 1, with the rates of the reference bearer or flow.
pub(super) fn speech_qos(maximum_kbps: u32) -> Qos {
    Qos { qci: 1, rates: Some(BitRates { guaranteed_kbps: 128, maximum_kbps }) }
}
