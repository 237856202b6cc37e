//! One UE's connection through a cell, and the means to talk to both of its ends.

use std::collections::VecDeque;
use std::time::Duration;

use bytes::Bytes;
use mayday_ap::{Ap, PartialIds, UeIds};
use mayday_common::outside::OutsidePeers;
use mayday_common::{Address, CellId, Channel, Layer, Procedure, Route, Time, UeId, settings};
use mayday_rrc::Rrc;
use mayday_security::Pdcp;
use mayday_types::{Direction, EstablishmentCause, Rat, STmsi};
use smallvec::SmallVec;

use crate::bearers::Bearer;
use crate::cell::{Cell, encode_rrc};
use crate::context_setup::ContextSetup;
use crate::{Cx, Timer, send_ap};

/// TS1RELOCprep, or TNGRELOCprep in NR (TS 36.413 and TS 38.413, 8.4.1.2): how long the source of
/// a handover waits for the HANDOVER COMMAND.
const TS1_RELOC_PREP: Duration = Duration::from_secs(10);
/// TS1RELOCoverall, or TNGRELOCoverall in NR: how long the source then waits for the core to
/// release it. It outlasts the UE's T304 and T311, so a UE that fails can still come back.
const TS1_RELOC_OVERALL: Duration = Duration::from_secs(15);
/// How long a context is kept after a radio link failure. It outlasts the UE's T310 and T311.
const REESTABLISHMENT_GUARD: Duration = Duration::from_secs(15);
/// How long a UE or the core may take to answer, where the standard names no timer.
const PROCEDURE_GUARD: Duration = Duration::from_secs(10);
/// The inactivity timer of a connection with a speech bearer. It is longer than the IMS lets a call
/// last, so it fires only if every message that should have released the bearer was lost.
const CALL_GUARD: Duration = Duration::from_secs(25 * 3600);
/// How many requests of the core may wait while another procedure runs. Any more are dropped.
const QUEUE_LIMIT: usize = 16;

/// Where a UE's radio messages come from and go to: the UE host, and the UE within it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct RadioLink {
    pub host: Address,
    pub ue: UeId,
}

/// How far a connection has come. RRC gives a cell no states but idle and connected, so each of
/// the others is named for a phase of a procedure, or for the message that the cell waits for.
pub(crate) enum State {
    /// RRC Setup was sent. The fields are from the request, for the INITIAL UE MESSAGE.
    AwaitingSetupComplete { cause: EstablishmentCause, s_tmsi: Option<STmsi> },
    /// RRC_CONNECTED with no procedure running. Only in this state are the core's requests served.
    Connected,
    /// The first step of Initial Context Setup.
    AwaitingSecurityModeComplete(Box<ContextSetup>),
    /// Its second step, taken if the core did not supply the UE's radio capability.
    AwaitingCapabilityInformation(Box<ContextSetup>),
    /// Holds the response to send to the core once the UE has reconfigured its bearers.
    AwaitingReconfigurationComplete(Option<Box<Ap>>),
    /// At the source: HANDOVER REQUIRED was sent, and TS1RELOCprep runs.
    HandoverPreparation,
    /// At the source: the UE was sent to the target, and TS1RELOCoverall runs.
    HandoverExecution,
    /// At the target: resources are allocated, and the UE has not confirmed the handover yet.
    IncomingHandover,
    /// The radio link is lost, and the context is kept for the UE to re-establish it.
    RadioLinkFailure,
    /// The cell has accepted a re-establishment request.
    AwaitingReestablishmentComplete,
    /// The cell has asked for a release, or has failed the context set-up.
    AwaitingReleaseCommand,
    /// The context is deleted as soon as the present input has been handled.
    Released,
}

/// A cell's UE context: the RRC connection, and the UE-associated S1 or NG connection.
pub(crate) struct Connection {
    /// The eNB UE S1AP ID, or the RAN UE NGAP ID.
    pub id: u32,
    pub cell: CellId,
    /// `None` before the UE of an incoming handover arrives, and after the UE has left.
    pub radio: Option<RadioLink>,
    /// The C-RNTI.
    pub rnti: u16,
    pub core: Option<Address>,
    /// The MME UE S1AP ID, or the AMF UE NGAP ID. The core's first message gives it.
    pub core_ue_id: Option<u64>,
    pub state: State,
    /// The procedure that has begun and whose outcome is not counted yet.
    pub procedure: Option<Procedure>,
    pub pdcp: Pdcp,
    /// Whether AS security is active.
    pub secured: bool,
    pub next_hop_chaining_count: u8,
    /// Whether SRB2 is set up. NAS then goes on it.
    pub srb2: bool,
    pub bearers: SmallVec<[Bearer; 2]>,
    /// The UE's radio capability, which a handover passes to the target.
    pub capability: Bytes,
    /// The PCIs of the last measurement report that are still to be tried, the strongest last.
    pub handover_candidates: Vec<u16>,
    /// Its cell is closing, and has asked the UE for its neighbours.
    pub is_asked_to_leave: bool,
    /// The time from which [`Self::deadline`] counts.
    pub last_activity: Time,
    /// The trace context of the last input for this connection. It is kept only with a core over
    /// SCTP, which carries none, so that the core's next message joins the same trace.
    pub trace: mayday_common::TraceContext,
    /// The RRC transaction identifier last used.
    transaction: u8,
    /// The core's requests that came while another procedure ran.
    queue: VecDeque<Ap>,
    /// When the supervision timer fires. That can be before the deadline: to spare a restart at
    /// every packet, the timer is moved to a later time only when it fires.
    timer_due: Option<Time>,
}

impl Connection {
    pub fn new(id: u32, cell: &mut Cell) -> Self {
        Self {
            id,
            cell: cell.config.id,
            radio: None,
            rnti: cell.next_rnti(),
            core: None,
            core_ue_id: None,
            state: State::Connected,
            procedure: None,
            pdcp: Pdcp::new(cell.rat(), Direction::Downlink),
            secured: false,
            next_hop_chaining_count: 0,
            srb2: false,
            bearers: SmallVec::new(),
            capability: Bytes::new(),
            handover_candidates: Vec::new(),
            is_asked_to_leave: false,
            last_activity: Time::default(),
            trace: None,
            transaction: 3,
            queue: VecDeque::new(),
            timer_due: None,
        }
    }

    pub fn belongs_to(&self, cell: CellId, core: Address) -> bool {
        self.cell == cell && self.core == Some(core)
    }

    /// Whether the UE identities in a message of the core are those of this connection.
    pub fn has_ids(&self, ids: &PartialIds) -> bool {
        match ids.ran_ue_id {
            Some(id) => {
                id == self.id
                    && self.core_ue_id.zip(ids.core_ue_id).is_none_or(|(own, given)| own == given)
            }
            None => ids.core_ue_id.is_some() && ids.core_ue_id == self.core_ue_id,
        }
    }

    pub fn ids(&self) -> UeIds {
        UeIds { core_ue_id: self.core_ue_id.unwrap_or_default(), ran_ue_id: self.id }
    }

    /// When the present state's timer expires, unless there is activity before then.
    pub fn deadline(&self, inactivity: Duration) -> Option<Time> {
        let timeout = match self.state {
            State::Released => return None,
            State::Connected if self.bearers.iter().any(Bearer::is_guaranteed) => CALL_GUARD,
            State::Connected if self.secured => inactivity,
            State::HandoverPreparation => TS1_RELOC_PREP,
            State::HandoverExecution => TS1_RELOC_OVERALL,
            State::RadioLinkFailure => REESTABLISHMENT_GUARD,
            _ => PROCEDURE_GUARD,
        };
        Some(self.last_activity + timeout)
    }
}

/// Handles one input for one connection. It borrows the connection, its cell and the means to
/// send, and each procedure adds its methods in a file of its own.
pub(crate) struct ConnectionHandler<'a, 'cx> {
    pub conn: &'a mut Connection,
    pub cell: &'a mut Cell,
    pub plan: &'a [settings::Cell],
    pub outside: &'a mut OutsidePeers,
    pub fragments: &'a mut crate::fragments::Fragments,
    pub cx: &'a mut Cx<'cx>,
}

impl ConnectionHandler<'_, '_> {
    pub fn rat(&self) -> Rat {
        self.cell.rat()
    }

    /// Changes state and restarts the state's timer. Returns the state before.
    pub fn enter(&mut self, state: State) -> State {
        self.conn.last_activity = self.cx.now;
        std::mem::replace(&mut self.conn.state, state)
    }

    pub fn next_transaction(&mut self) -> u8 {
        self.conn.transaction = (self.conn.transaction + 1) % 4;
        self.conn.transaction
    }

    pub fn is_current_transaction(&self, transaction: u8) -> bool {
        self.conn.transaction == transaction
    }

    pub fn transmit(&mut self, channel: Channel, bytes: Bytes) {
        if let Some(RadioLink { host, ue }) = self.conn.radio {
            self.cx.send(host, Route::Radio { cell: self.conn.cell, ue, channel }, bytes);
        }
    }

    /// Gives the UE its C-RNTI, then answers its request on CCCH.
    pub fn send_ccch(&mut self, message: &Rrc) {
        self.send_c_rnti();
        if let Some(bytes) = encode_rrc(&self.cell.config, message, Layer::Ccch, self.cx) {
            self.transmit(Channel::Ccch, bytes);
        }
    }

    /// Stands in for the random access response.
    pub fn send_c_rnti(&mut self) {
        self.transmit(Channel::RandomAccess, Bytes::copy_from_slice(&self.conn.rnti.to_be_bytes()));
    }

    pub fn send_rrc(&mut self, message: &Rrc) {
        let srb = if self.conn.srb2 && matches!(message, Rrc::DlInformationTransfer { .. }) {
            2
        } else {
            1
        };
        if let Some(bytes) = encode_rrc(&self.cell.config, message, Layer::Dcch, self.cx) {
            let pdu = self.conn.pdcp.protect_signalling(srb, &bytes);
            self.transmit(Channel::Srb(srb), pdu);
        }
    }

    pub fn send_nas(&mut self, nas: Bytes) {
        self.conn.last_activity = self.cx.now;
        // Nothing answers this message, so it uses up no transaction.
        self.send_rrc(&Rrc::DlInformationTransfer { transaction: self.conn.transaction, nas });
    }

    pub fn send_ap(&mut self, message: &Ap) {
        if let Some(core) = self.conn.core {
            send_ap(&self.cell.config, core, message, self.cx);
        }
    }

    /// Carries out a request of the core. The state must be [`State::Connected`].
    pub fn serve(&mut self, request: Ap) {
        match request {
            Ap::DownlinkNasTransport { nas, .. } => self.send_nas(nas),
            Ap::InitialContextSetupRequest { .. } => self.set_up_context(request),
            Ap::UeContextModificationRequest { ids, emergency_fallback } => {
                self.send_ap(&Ap::UeContextModificationResponse { ids });
                if emergency_fallback {
                    self.redirect_to_lte();
                }
            }
            Ap::ResourceSetupRequest { resources, nas, .. } => {
                self.set_up_resources(resources, nas, Ap::ResourceSetupResponse)
            }
            Ap::ResourceModifyRequest { session, added_flows, released_flows, nas, .. } => {
                self.modify_session(session, &added_flows, &released_flows, nas);
            }
            Ap::BearerModifyRequest { bearers, .. } => self.modify_bearers(bearers),
            Ap::ResourceReleaseCommand { released, nas, .. } => {
                self.release_resources(released, nas)
            }
            // A cell starts no procedure that any other message could answer.
            _ => {}
        }
    }

    pub fn enqueue(&mut self, request: Ap) {
        if self.conn.queue.len() < QUEUE_LIMIT {
            self.conn.queue.push_back(request);
        }
    }

    /// The connection is ending, so the NAS that waits for a procedure goes now, as a detach's accept.
    pub fn flush_nas(&mut self) {
        for request in std::mem::take(&mut self.conn.queue) {
            if let Ap::DownlinkNasTransport { nas, .. } = request {
                self.send_nas(nas);
            }
        }
    }

    pub fn serve_queue(&mut self) {
        while matches!(self.conn.state, State::Connected)
            && let Some(request) = self.conn.queue.pop_front()
        {
            self.serve(request);
        }
    }

    /// Makes sure that the supervision timer fires no later than the deadline.
    pub fn supervise(&mut self) {
        let timer = Timer::Supervision(self.conn.id);
        match (self.conn.deadline(self.cx.settings.ran.inactivity.0), self.conn.timer_due) {
            (Some(due), timer_due) if timer_due.is_none_or(|timer_due| due < timer_due) => {
                self.cx.start(timer, due - self.cx.now);
                self.conn.timer_due = Some(due);
            }
            (None, Some(_)) => {
                self.cx.stop(timer);
                self.conn.timer_due = None;
            }
            _ => {}
        }
    }

    /// Acts if the deadline has come. If activity has moved it, [`Self::supervise`] sets the timer again.
    pub fn supervision_expired(&mut self) {
        self.conn.timer_due = None;
        if self
            .conn
            .deadline(self.cx.settings.ran.inactivity.0)
            .is_some_and(|due| due <= self.cx.now)
        {
            self.guard_expired();
        }
    }
}
