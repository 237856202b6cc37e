//! The UE's access stratum: cell selection, RRC (TS 36.331 5.3, TS 38.331 5.3), and the radio link.
//!
//! It owns [`Radio`]. It hands NAS messages up to mobility and IP packets up to sessions, and tells
//! them when a connection or its bearers change.

mod establishment;
mod handover;
mod reconfiguration;
mod reestablishment;
mod selection;

use bytes::Bytes;
use mayday_common::{CellId, Channel, Counter, Route};
use mayday_rrc::{Drb, Measurement, ReestablishmentCause, Rrc, RrcChannel, ue_capability};
use mayday_security::Pdcp;
use mayday_types::{Direction, Key, Rat};
use smallvec::SmallVec;

use crate::timer::TimerKind;
use crate::ue::Phone;
use selection::Camp;

/// Where a UE stands, the cell that it is camped on, and its RRC connection.
#[derive(Default)]
pub(crate) struct Radio {
    state: RrcState,
    camp: Option<Camp>,
    /// NR has released the UE with a redirection to LTE, for its call.
    redirected_to_lte: bool,
    /// Levels that this UE alone receives, in place of the common ones.
    own_levels: Box<[(CellId, i16)]>,
    /// The cell that it stands near, and so hears a little better than the others.
    near: Option<CellId>,
}

/// Whether NAS can start a procedure, as [`Phone::prepare_radio`] finds it.
pub(crate) enum Readiness {
    /// The UE is idle, or has a connection that can carry NAS.
    Ready,
    /// An RRC procedure is in progress.
    Busy,
    /// A re-establishment has just been given up, so the UE is idle and has yet to select a cell.
    FellIdle,
}

/// RRC_IDLE and RRC_CONNECTED (TS 36.331 4.2.1), and the steps between them.
#[derive(Default)]
enum RrcState {
    /// RRC_IDLE.
    #[default]
    Idle,
    /// T300 runs: a connection has been asked for, to carry this NAS message.
    Requested(Box<establishment::Request>),
    /// A gNB has answered a re-establishment request with a new connection.
    Offered { transaction: u8, rnti: u16 },
    /// RRC_CONNECTED.
    Connected(Box<Connection>),
    /// T304 runs: between the handover command and the target's answer.
    HandingOver(Box<handover::HandoverAttempt>),
    /// The link is lost. T311 runs until a cell is found and `requested`, and then T301.
    Reestablishing {
        lost: Box<Connection>,
        cause: ReestablishmentCause,
        requested: bool,
        rnti: u16,
    },
}

#[derive(Clone)]
struct Connection {
    cell: CellId,
    pci: u16,
    rnti: u16,
    pdcp: Pdcp,
    srb2: bool,
    /// The data radio bearers are suspended until the cell resumes them.
    suspended: bool,
    drbs: SmallVec<[Drb; 2]>,
    measurement: Option<Measurement>,
    /// The last link of the handover key chain: NH and its count, or the first key and 0.
    next_hop: (Key<32>, u8),
    /// The count that the key in use came with.
    chaining_count: u8,
}

impl Connection {
    fn new(rat: Rat, cell: CellId, pci: u16, rnti: u16) -> Self {
        Self {
            cell,
            pci,
            rnti,
            pdcp: Pdcp::new(rat, Direction::Uplink),
            srb2: false,
            suspended: false,
            drbs: SmallVec::new(),
            measurement: None,
            next_hop: (Key([0; 32]), 0),
            chaining_count: 0,
        }
    }
}

impl Radio {
    /// An idle radio, which stands `near` a cell or near none.
    pub(crate) fn new(near: Option<CellId>) -> Self {
        Self { near, ..Self::default() }
    }

    fn connection(&self) -> Option<&Connection> {
        if let RrcState::Connected(connection) = &self.state { Some(connection) } else { None }
    }

    fn connection_mut(&mut self) -> Option<&mut Connection> {
        if let RrcState::Connected(connection) = &mut self.state { Some(connection) } else { None }
    }

    /// Whether it is in RRC_IDLE, with no connection asked for.
    pub(crate) fn is_idle(&self) -> bool {
        matches!(self.state, RrcState::Idle)
    }

    /// Whether it is in RRC_CONNECTED, with no handover or re-establishment in progress.
    pub(crate) fn is_connected(&self) -> bool {
        matches!(self.state, RrcState::Connected(_))
    }

    /// The cell that it is connected to.
    pub(crate) fn connected_cell(&self) -> Option<CellId> {
        self.connection().map(|connection| connection.cell)
    }

    /// The data radio bearers. There are none unless it is connected.
    pub(crate) fn drbs(&self) -> &[Drb] {
        self.connection().map_or(&[], |connection| &connection.drbs)
    }

    /// Whether NR has sent the UE to LTE for its call, which cell selection then prefers.
    pub(crate) fn is_redirected(&self) -> bool {
        self.redirected_to_lte
    }

    /// Forgets a redirection, because the call that it was for is over or replaced.
    pub(crate) fn end_redirection(&mut self) {
        self.redirected_to_lte = false;
    }

    /// Goes idle and off its cell, with no word to anyone. The UE stays where it stands.
    pub(crate) fn switch_off(&mut self) {
        (self.state, self.camp, self.redirected_to_lte) = (RrcState::Idle, None, false);
    }

    /// Whether there are data radio bearers that can carry a packet now.
    pub(crate) fn has_user_plane(&self) -> bool {
        self.connection()
            .is_some_and(|connection| !connection.suspended && !connection.drbs.is_empty())
    }
}

impl Phone<'_, '_> {
    /// Selects a cell if the UE is idle or has lost its link, and says whether NAS can go ahead.
    pub(crate) fn prepare_radio(&mut self) -> Readiness {
        match &self.ue.radio.state {
            RrcState::Idle => self.select_cell(),
            RrcState::Reestablishing { requested: false, .. } => {
                self.search_for_cell();
                return if self.ue.radio.is_idle() { Readiness::FellIdle } else { Readiness::Busy };
            }
            RrcState::Connected(connection) if !connection.suspended => {}
            RrcState::Offered { .. } => {}
            _ => return Readiness::Busy,
        }
        Readiness::Ready
    }

    /// Handles the expiry of one of RRC's timers.
    pub(crate) fn rrc_timer_expired(&mut self, timer: TimerKind) {
        match timer {
            TimerKind::T300 => self.connection_failed("no answer from the cell (T300)"),
            TimerKind::T301 | TimerKind::T311 => self.connection_failed("the radio link was lost"),
            TimerKind::T304 => self.handover_failed(),
            TimerKind::T310 => self.radio_link_failure(),
            // T302 only holds the UE back while it runs.
            _ => {}
        }
    }

    /// Sends a NAS message on the present connection. Without one it is dropped.
    pub(crate) fn send_on_srb(&mut self, nas: Bytes) {
        self.send_rrc(&Rrc::UlInformationTransfer { nas });
    }

    /// Sends an IP packet on one of [`Radio::drbs`].
    pub(crate) fn send_on_drb(&mut self, drb: Drb, packet: &Bytes) {
        let Some(connection) = self.ue.radio.connection_mut() else { return };
        let pdu = connection.pdcp.protect_data(drb.id, drb.uplink_sdap_header().as_slice(), packet);
        self.note_sent(packet);
        self.transmit(Channel::Drb(drb.id), pdu);
    }

    /// Sends to the serving cell. Out of its range, that goes nowhere.
    fn transmit(&mut self, channel: Channel, bytes: Bytes) {
        if let Some(cell) = self.serving().filter(|cell| self.ue.hears(cell)) {
            self.cx.send(cell.ran, Route::Radio { cell: cell.id, ue: self.ue.id, channel }, bytes);
        }
    }

    /// Lets a cell notice that the UE has left the link, as its lower layers would.
    fn fall_silent(&mut self, cell: CellId) {
        if let Some(cell) = self.air.cell(cell) {
            let route =
                Route::Radio { cell: cell.id, ue: self.ue.id, channel: Channel::RandomAccess };
            self.cx.send(cell.ran, route, Bytes::new());
        }
    }

    fn encode_rrc(&mut self, message: &Rrc) -> Option<Bytes> {
        let rat = self.rat();
        if !matches!(message, Rrc::UlInformationTransfer { .. }) {
            self.ue.history.note(Direction::Uplink, message.name(rat));
        }
        message
            .encode(rat)
            .map_err(|error| {
                self.cx.warn(format_args!("cannot encode {}: {error}", message.name(rat)))
            })
            .ok()
            .inspect(|bytes| self.note_sent(bytes))
    }

    fn send_on_ccch(&mut self, message: &Rrc) {
        if let Some(bytes) = self.encode_rrc(message) {
            self.transmit(Channel::Ccch, bytes);
        }
    }

    fn send_rrc(&mut self, message: &Rrc) {
        let (Some(bytes), Some(connection)) =
            (self.encode_rrc(message), self.ue.radio.connection_mut())
        else {
            return;
        };
        let srb = if connection.srb2 && matches!(message, Rrc::UlInformationTransfer { .. }) {
            2
        } else {
            1
        };
        let pdu = connection.pdcp.protect_signalling(srb, &bytes);
        self.transmit(Channel::Srb(srb), pdu);
    }

    fn decode_rrc(&mut self, channel: RrcChannel, bytes: &[u8]) -> Option<Rrc> {
        let rat = self.rat();
        let message = Rrc::decode(rat, channel, bytes)
            .map_err(|error| self.cx.undecodable("RRC", error))
            .ok()?;
        self.cx.name(message.name(rat));
        if !matches!(message, Rrc::DlInformationTransfer { .. }) {
            self.ue.history.note(Direction::Downlink, message.name(rat));
        }
        Some(message)
    }

    /// Handles what a cell has sent to this UE on a logical channel.
    pub(crate) fn receive(&mut self, cell: CellId, channel: Channel, bytes: &Bytes) {
        if !self.serving().is_some_and(|serving| serving.id == cell && self.ue.hears(serving)) {
            return self.cx.name("Message out of reach");
        }
        match (channel, &mut self.ue.radio.state) {
            (Channel::RandomAccess, _) => self.access_granted(bytes),
            (Channel::Ccch, _) => match self.decode_rrc(RrcChannel::DlCcch, bytes) {
                Some(Rrc::Setup { transaction }) => self.setup(transaction),
                Some(Rrc::Reject { wait_time }) => self.rejected(wait_time),
                Some(Rrc::Reestablishment { transaction, .. }) => {
                    self.reestablished(transaction, None)
                }
                Some(Rrc::ReestablishmentReject {}) => self.reestablishment_rejected(),
                _ => {}
            },
            (Channel::Srb(srb), RrcState::Connected(connection)) => {
                // A security mode command is checked with the keys that it names, so it is read first.
                let (rat, unsecured) = (self.ue.mobility.rat(), connection.pdcp.key().is_none());
                let sdu =
                    if unsecured && srb == 1 { Pdcp::peek_signalling(rat, bytes) } else { None };
                match sdu.map(|sdu| self.decode_rrc(RrcChannel::DlDcch, &sdu)) {
                    Some(Some(Rrc::SecurityModeCommand { transaction, algorithms })) => {
                        self.activate_security(transaction, algorithms, bytes);
                    }
                    read => self.receive_on_srb(srb, bytes, read),
                }
            }
            (Channel::Srb(1), RrcState::Reestablishing { requested: true, .. }) => {
                let sdu =
                    Pdcp::peek_signalling(self.rat(), bytes).filter(|_| self.rat() == Rat::Nr);
                if let Some(Ok(Rrc::Reestablishment { transaction, .. })) =
                    sdu.map(|sdu| Rrc::decode(Rat::Nr, RrcChannel::DlDcch, &sdu))
                {
                    self.cx.name("RRCReestablishment");
                    self.reestablished(transaction, Some(bytes));
                }
            }
            (Channel::Drb(drb), RrcState::Connected(connection)) => {
                match connection.pdcp.unprotect_data(drb, 0, bytes) {
                    Ok(packet) => self.receive_packet(drb, &packet),
                    Err(_) => self.cx.count(Counter::FailedProtection),
                }
            }
            _ => self.cx.name("Message for a connection that is over"),
        }
    }

    fn access_granted(&mut self, bytes: &[u8]) {
        if bytes.is_empty() {
            // The cell has no link to this UE, whose RLC would run out of retransmissions.
            self.cx.name("RadioLinkLost");
            if self.ue.radio.is_connected() {
                self.radio_link_failure();
            }
            return;
        }
        self.cx.name("RandomAccessResponse");
        let Ok(granted) = bytes.try_into().map(u16::from_be_bytes) else {
            return self.cx.undecodable("random access", "a C-RNTI has two octets");
        };
        match &mut self.ue.radio.state {
            RrcState::Requested(request) => request.rnti = granted,
            RrcState::Reestablishing { rnti, .. } => *rnti = granted,
            RrcState::HandingOver(_) => self.handover_completed(),
            _ => {}
        }
    }

    /// `read` is the outcome of decoding the message, if that has been done already.
    fn receive_on_srb(&mut self, srb: u8, pdu: &Bytes, read: Option<Option<Rrc>>) {
        let Some(connection) = self.ue.radio.connection_mut() else { return };
        let secured = connection.pdcp.key().is_some();
        let sdu = match connection.pdcp.unprotect_signalling(srb, pdu) {
            Ok(sdu) => sdu,
            Err(error) => {
                self.cx.count(Counter::FailedProtection);
                return self.cx.warn(format_args!("the UE dropped an RRC message: {error}"));
            }
        };
        match read.unwrap_or_else(|| self.decode_rrc(RrcChannel::DlDcch, &sdu)) {
            Some(Rrc::DlInformationTransfer { nas, .. }) => self.receive_nas(&nas),
            Some(Rrc::UeCapabilityEnquiry { transaction }) => {
                self.send_rrc(&Rrc::UeCapabilityInformation {
                    transaction,
                    capability: ue_capability(self.rat()),
                });
            }
            Some(Rrc::Reconfiguration(change)) if secured => self.reconfigure(change),
            Some(Rrc::Release { redirect_earfcn, .. }) => {
                self.released(secured && redirect_earfcn.is_some())
            }
            _ => {}
        }
    }
}
