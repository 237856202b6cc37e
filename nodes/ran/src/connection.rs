//! One UE's connection through a cell, and the means to talk to both of its ends.

use std::collections::VecDeque;
use std::time::Duration;

use bytes::Bytes;
use mayday_ap::{Ap, PartialIds, UeIds};
use mayday_common::{Address, CellId, Channel, Layer, Route, Time, UeId, settings};
use mayday_rrc::Rrc;
use mayday_security::Pdcp;
use mayday_types::{Direction, EstablishmentCause, Rat, STmsi};
use smallvec::SmallVec;

use crate::bearers::Bearer;
use crate::cell::{Cell, emit};
use crate::context_setup::ContextSetup;
use crate::{Cx, Timer, send_ap};

/// How long a UE or the core may take to answer.
const PROCEDURE_GUARD: Duration = Duration::from_secs(10);
/// Longer than the IMS lets a call last. It ends only a connection whose every goodbye was lost.
const CALL_GUARD: Duration = Duration::from_secs(25 * 3600);
/// Longer than the T310 and T311 within which a UE may come back.
const LOST_GUARD: Duration = Duration::from_secs(15);
/// Requests from the core that wait for the UE to answer an earlier one.
const QUEUE_LIMIT: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Radio {
    pub host: Address,
    pub ue: UeId,
}

/// What the connection waits for.
pub(crate) enum State {
    SetupComplete {
        cause: EstablishmentCause,
        s_tmsi: Option<STmsi>,
    },
    Connected,
    SecurityModeComplete(Box<ContextSetup>),
    CapabilityInformation(Box<ContextSetup>),
    /// With the answer that the core is then given.
    ReconfigurationComplete(Option<Box<Ap>>),
    HandoverCommand,
    /// The UE was sent to another cell; the core releases this end when it arrives.
    HandoverOutcome,
    Arrival,
    /// The radio link is lost.
    Reestablishment,
    ReestablishmentComplete,
    ReleaseCommand,
    Gone,
}

pub(crate) struct Connection {
    pub id: u32,
    pub cell: CellId,
    pub radio: Option<Radio>,
    pub rnti: u16,
    pub core: Option<Address>,
    pub core_ue_id: Option<u64>,
    pub state: State,
    pub pdcp: Pdcp,
    pub secured: bool,
    pub next_hop_chaining_count: u8,
    pub srb2: bool,
    pub bearers: SmallVec<[Bearer; 2]>,
    pub capability: Bytes,
    /// The cells of the last measurement report that are still to be tried, the strongest last.
    pub better_cells: Vec<u16>,
    pub last_activity: Time,
    /// The last work on it, if its core is over SCTP: what that core's next message continues.
    pub trace: mayday_common::Cause,
    transaction: u8,
    queue: VecDeque<Ap>,
    /// When the timer fires. It may be early: it is moved only then, not at every message.
    armed: Option<Time>,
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
            pdcp: Pdcp::new(cell.rat(), Direction::Downlink),
            secured: false,
            next_hop_chaining_count: 0,
            srb2: false,
            bearers: SmallVec::new(),
            capability: Bytes::new(),
            better_cells: Vec::new(),
            last_activity: Time::default(),
            trace: None,
            transaction: 3,
            queue: VecDeque::new(),
            armed: None,
        }
    }

    pub fn belongs_to(&self, cell: CellId, core: Address) -> bool {
        self.cell == cell && self.core == Some(core)
    }

    pub fn is_named(&self, ids: &PartialIds) -> bool {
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

    /// When the connection is given up unless something happens.
    pub fn deadline(&self, inactivity: Duration) -> Option<Time> {
        let patience = match self.state {
            State::Gone => return None,
            State::Connected if self.bearers.iter().any(Bearer::is_guaranteed) => CALL_GUARD,
            State::Connected if self.secured => inactivity,
            State::Reestablishment | State::HandoverOutcome => LOST_GUARD,
            _ => PROCEDURE_GUARD,
        };
        Some(self.last_activity + patience)
    }
}

/// A connection, with all that handling one input for it takes.
pub(crate) struct Work<'a, 'cx> {
    pub conn: &'a mut Connection,
    pub cell: &'a mut Cell,
    pub plan: &'a [settings::Cell],
    pub cx: &'a mut Cx<'cx>,
}

impl Work<'_, '_> {
    pub fn rat(&self) -> Rat {
        self.cell.rat()
    }

    pub fn wait_for(&mut self, state: State) -> State {
        self.conn.last_activity = self.cx.now;
        std::mem::replace(&mut self.conn.state, state)
    }

    pub fn next_transaction(&mut self) -> u8 {
        self.conn.transaction = (self.conn.transaction + 1) % 4;
        self.conn.transaction
    }

    pub fn is_current(&self, transaction: u8) -> bool {
        self.conn.transaction == transaction
    }

    pub fn transmit(&mut self, channel: Channel, bytes: Bytes) {
        if let Some(Radio { host, ue }) = self.conn.radio {
            self.cx.send(host, Route::Radio { cell: self.conn.cell, ue, channel }, bytes);
        }
    }

    /// Gives the UE its C-RNTI, then answers its request.
    pub fn send_common(&mut self, message: &Rrc) {
        self.grant_access();
        if let Some(bytes) = emit(&self.cell.config, message, Layer::Ccch, self.cx) {
            self.transmit(Channel::Ccch, bytes);
        }
    }

    pub fn grant_access(&mut self) {
        self.transmit(Channel::RandomAccess, Bytes::copy_from_slice(&self.conn.rnti.to_be_bytes()));
    }

    pub fn send_rrc(&mut self, message: &Rrc) {
        let srb = if self.conn.srb2 && matches!(message, Rrc::DlInformationTransfer { .. }) {
            2
        } else {
            1
        };
        if let Some(bytes) = emit(&self.cell.config, message, Layer::Dcch, self.cx) {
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

    /// Carries out a request of the core. The connection is free.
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
            Ap::ResourceReleaseCommand { released, nas, .. } => {
                self.release_resources(released, nas)
            }
            other => {
                if let Some(answer) = other.refusal() {
                    self.send_ap(&answer);
                }
            }
        }
    }

    pub fn enqueue(&mut self, request: Ap) {
        if self.conn.queue.len() < QUEUE_LIMIT {
            self.conn.queue.push_back(request);
        }
    }

    pub fn serve_queue(&mut self) {
        while matches!(self.conn.state, State::Connected)
            && let Some(request) = self.conn.queue.pop_front()
        {
            self.serve(request);
        }
    }

    pub fn supervise(&mut self) {
        let timer = Timer::Supervision(self.conn.id);
        match (self.conn.deadline(self.cx.settings.ran.inactivity.0), self.conn.armed) {
            (Some(due), armed) if armed.is_none_or(|armed| due < armed) => {
                self.cx.start(timer, due - self.cx.now);
                self.conn.armed = Some(due);
            }
            (None, Some(_)) => {
                self.cx.stop(timer);
                self.conn.armed = None;
            }
            _ => {}
        }
    }

    pub fn supervision_expired(&mut self) {
        self.conn.armed = None;
        if self
            .conn
            .deadline(self.cx.settings.ran.inactivity.0)
            .is_some_and(|due| due <= self.cx.now)
        {
            self.give_up();
        }
    }
}
