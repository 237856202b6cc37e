//! The EMM context (NR: 5GMM context): what mobility management holds for one UE.

use mayday_ap::{Slices, UeIds};
use mayday_common::{Address, CellId};
use mayday_security::NasSecurity;
use mayday_types::{Algorithms, Guti, Imei, Imsi, Key, Rat, SecurityCapabilities, Tai};

use super::attach::Attach;
use super::handover::Handover;
use super::paging::Idle;
use super::registry::{PermanentIdentity, Tmsi};
use super::request::{PendingRequest, Request};
use crate::Timer;
use crate::identity::{CoreUeId, UeIdentity};
use crate::timer::TimerName;

/// One UE's identities, keys, state and signalling connection.
pub(super) struct UeContext {
    pub id: CoreUeId,
    pub rat: Rat,
    /// Where the UE was last heard.
    pub tai: Tai,
    /// The one area of its TAI list, where it is paged.
    pub registered_in: Tai,
    pub imsi: Option<Imsi>,
    pub imei: Option<Imei>,
    pub authenticated: bool,
    pub guti: Option<Guti>,
    /// Of the GUTI before, which stays valid until the UE confirms the new one.
    pub old_tmsi: Option<Tmsi>,

    pub capabilities: SecurityCapabilities,
    pub security: Option<NasSecurity>,
    /// The uplink NAS COUNT that the next KeNB or KgNB is derived from.
    pub key_count: u32,
    /// The last NH of the handover key chain and its NCC, or the key that the chain starts from.
    pub next_hop: (Key<32>, Option<u8>),
    pub radio_capability: Option<Box<[u8]>>,
    /// NR: the allowed NSSAI, and the slice of each session. `None` if all is SST 1 with no SD.
    pub slices: Option<Box<Slices>>,

    pub state: EmmState,
    /// Attached for emergency bearer services only.
    pub emergency_only: bool,
    /// The HSS has cancelled it, and it stays only for its emergency bearers.
    pub withdrawn: bool,
    pub pending: Option<PendingRequest>,
    /// With one the UE is ECM-CONNECTED, and without it ECM-IDLE. NR: CM-CONNECTED and CM-IDLE.
    pub connection: Option<SignallingConnection>,
    /// The audits since anything last came on its connection.
    pub silent_audits: u8,
    pub handover: Option<Box<Handover>>,
    /// From the loss of a connection until a cell has set the UE's bearers up again.
    pub idle: Option<Box<Idle>>,
    /// The context is removed once this input is handled.
    pub deleted: bool,
}

/// The EMM state in the network (TS 24.301 5.1.3.4, TS 24.501 5.1.3.2.3).
///
/// EMM-DEREGISTERED-INITIATED lasts as long as T3422: see [`UeContext::is_deregistered_initiated`].
pub(super) enum EmmState {
    /// EMM-DEREGISTERED. NR: 5GMM-DEREGISTERED.
    Deregistered,
    /// EMM-COMMON-PROCEDURE-INITIATED, within an attach: identification, authentication, security
    /// mode control, or the accept with its GUTI. NR: 5GMM-COMMON-PROCEDURE-INITIATED.
    CommonProcedureInitiated(Box<Attach>),
    /// EMM-REGISTERED, also while a new GUTI is unconfirmed. NR: 5GMM-REGISTERED.
    Registered,
}

impl EmmState {
    /// The attach that is under way.
    pub fn attach(&mut self) -> Option<&mut Attach> {
        match self {
            Self::CommonProcedureInitiated(attach) => Some(attach),
            _ => None,
        }
    }
}

/// The UE-associated logical S1 or NG connection, which carries the UE's NAS messages.
#[derive(Debug, Clone, Copy)]
pub(super) struct SignallingConnection {
    pub ran: Address,
    pub cell: CellId,
    pub ran_ue_id: u32,
    /// TS 24.301 4.4.2.3: the secure exchange of NAS messages is established.
    pub secured: bool,
    /// The cell has been given the UE's context.
    pub has_context: bool,
    /// The UE asked for it with the cause emergency.
    pub for_emergency: bool,
    /// A service request waits for the cell to set up that context.
    pub service_requested: bool,
}

impl SignallingConnection {
    /// One that has just been opened, for no emergency.
    pub fn new(ran: Address, cell: CellId, ran_ue_id: u32) -> Self {
        Self {
            ran,
            cell,
            ran_ue_id,
            secured: false,
            has_context: false,
            for_emergency: false,
            service_requested: false,
        }
    }
}

impl UeContext {
    /// The context of a UE of which only the place is known.
    pub fn new(id: CoreUeId, rat: Rat, tai: Tai) -> Self {
        Self {
            id,
            rat,
            tai,
            registered_in: tai,
            imsi: None,
            imei: None,
            authenticated: false,
            guti: None,
            old_tmsi: None,
            capabilities: SecurityCapabilities::ALL,
            security: None,
            key_count: 0,
            next_hop: (Key([0; 32]), None),
            radio_capability: None,
            slices: None,
            state: EmmState::Deregistered,
            emergency_only: false,
            withdrawn: false,
            pending: None,
            connection: None,
            silent_audits: 0,
            handover: None,
            idle: None,
            deleted: false,
        }
    }

    /// Whether the UE has completed an attach, and is not yet detached.
    pub fn is_registered(&self) -> bool {
        matches!(self.state, EmmState::Registered)
    }

    /// Whether an attach is under way.
    pub fn is_attaching(&self) -> bool {
        matches!(self.state, EmmState::CommonProcedureInitiated(_))
    }

    /// EMM-DEREGISTERED-INITIATED: the network's detach request has no answer yet.
    pub fn is_deregistered_initiated(&self) -> bool {
        self.awaited() == Some(Request::Detach)
    }

    /// The request that the UE has yet to answer.
    pub fn awaited(&self) -> Option<Request> {
        self.pending.as_ref().map(|pending| pending.request)
    }

    /// The two names of its signalling connection in S1AP or NGAP.
    pub fn ids(&self) -> Option<UeIds> {
        self.connection.map(|it| UeIds { core_ue_id: self.id.to_ap(), ran_ue_id: it.ran_ue_id })
    }

    /// The RAN node at the other end of its signalling connection.
    pub fn ran(&self) -> Option<Address> {
        self.connection.map(|connection| connection.ran)
    }

    /// Whether it is connected, and the cell has been given its context.
    pub fn has_ran_context(&self) -> bool {
        self.connection.is_some_and(|connection| connection.has_context)
    }

    /// The identity under which a later attach finds this context, to replace it.
    pub fn permanent_identity(&self) -> Option<PermanentIdentity> {
        let imsi = self.imsi.filter(|_| self.authenticated).map(PermanentIdentity::Imsi);
        imsi.or(self.imei.map(PermanentIdentity::Imei))
    }

    /// Its name in a log: the IMSI, else the IMEI, else a GUTI.
    pub fn identity(&self) -> UeIdentity {
        let presented = match &self.state {
            EmmState::CommonProcedureInitiated(attach) => attach.old_guti,
            _ => None,
        };
        let permanent = self.imsi.map(UeIdentity::Imsi).or(self.imei.map(UeIdentity::Imei));
        permanent.or(self.guti.or(presented).map(UeIdentity::Guti)).unwrap_or(UeIdentity::Unknown)
    }

    /// This UE's timer of that name.
    pub fn timer(&self, name: TimerName) -> Timer {
        Timer { ue: self.id, rat: self.rat, name }
    }

    /// TS 33.401 15.2.2: listing no algorithm makes the cell choose null for an unauthenticated UE.
    pub fn capabilities_for_cell(&self) -> SecurityCapabilities {
        let null = self.security.as_ref().is_some_and(|it| it.algorithms() == Algorithms::NULL);
        if null {
            SecurityCapabilities { ciphering: 0x80, integrity: 0x80 }
        } else {
            self.capabilities
        }
    }

    /// The next KeNB or KgNB will be derived from the NAS message just received.
    pub fn note_key_count(&mut self) {
        self.key_count = self.security.as_ref().map_or(0, |security| security.last_uplink_count());
    }
}
