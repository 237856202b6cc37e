//! The UE's RRC (TS 36.331 5.3, TS 38.331 5.3), and the radio link under it.

mod establishment;
mod handover;
mod reconfiguration;
mod reestablishment;

use bytes::Bytes;
use mayday_common::{CellId, Channel, Counter, Route};
use mayday_rrc::{Drb, Measurement, ReestablishmentCause, Rrc, RrcChannel, ue_capability};
use mayday_security::Pdcp;
use mayday_types::{Direction, Key, Rat};
use smallvec::SmallVec;

use crate::ue::Phone;

pub(crate) enum Radio {
    Idle,
    /// A connection has been asked for, to carry this NAS message.
    Requested(Box<establishment::Request>),
    /// A gNB has answered a re-establishment request with a new connection.
    Offered {
        transaction: u8,
        rnti: u16,
    },
    Connected(Box<Connection>),
    /// Between the command and the target's answer.
    HandingOver(Box<handover::Attempt>),
    /// The link is lost. Once a cell is found, `requested` says that it has been asked.
    Reestablishing {
        lost: Box<Connection>,
        cause: ReestablishmentCause,
        requested: bool,
        rnti: u16,
    },
}

#[derive(Clone)]
pub(crate) struct Connection {
    pub cell: CellId,
    pub pci: u16,
    pub rnti: u16,
    pub pdcp: Pdcp,
    pub srb2: bool,
    /// The data radio bearers are suspended until the cell resumes them.
    pub suspended: bool,
    pub drbs: SmallVec<[Drb; 2]>,
    pub measurement: Option<Measurement>,
    /// The last link of the handover key chain: NH and its count, or the first key and 0.
    pub next_hop: (Key<32>, u8),
    /// The count that the key in use came with.
    pub chaining_count: u8,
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
    pub fn connection(&self) -> Option<&Connection> {
        if let Self::Connected(connection) = self { Some(connection) } else { None }
    }

    pub fn connection_mut(&mut self) -> Option<&mut Connection> {
        if let Self::Connected(connection) = self { Some(connection) } else { None }
    }

    pub fn has_user_plane(&self) -> bool {
        self.connection()
            .is_some_and(|connection| !connection.suspended && !connection.drbs.is_empty())
    }
}

impl Phone<'_, '_> {
    /// Sends to the serving cell. Out of its range, that goes nowhere.
    pub fn transmit(&mut self, channel: Channel, bytes: Bytes) {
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
            self.ue.trail.note(Direction::Uplink, message.name(rat));
        }
        message
            .encode(rat)
            .map_err(|error| {
                self.cx.warn(format_args!("cannot encode {}: {error}", message.name(rat)))
            })
            .ok()
            .inspect(|bytes| self.note_sent(bytes))
    }

    fn send_common(&mut self, message: &Rrc) {
        if let Some(bytes) = self.encode_rrc(message) {
            self.transmit(Channel::Ccch, bytes);
        }
    }

    pub fn send_rrc(&mut self, message: &Rrc) {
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
            self.ue.trail.note(Direction::Downlink, message.name(rat));
        }
        Some(message)
    }

    pub fn receive(&mut self, cell: CellId, channel: Channel, bytes: &Bytes) {
        if !self.serving().is_some_and(|serving| serving.id == cell && self.ue.hears(serving)) {
            return self.cx.name("Message out of reach");
        }
        match (channel, &mut self.ue.radio) {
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
            (Channel::Srb(srb), Radio::Connected(connection)) => {
                // A security mode command is checked with the keys that it names, so it is read first.
                let (rat, unsecured) = (self.ue.mobility.rat, connection.pdcp.key().is_none());
                let sdu =
                    if unsecured && srb == 1 { Pdcp::peek_signalling(rat, bytes) } else { None };
                match sdu.map(|sdu| self.decode_rrc(RrcChannel::DlDcch, &sdu)) {
                    Some(Some(Rrc::SecurityModeCommand { transaction, algorithms })) => {
                        self.activate_security(transaction, algorithms, bytes);
                    }
                    read => self.dedicated(srb, bytes, read),
                }
            }
            (Channel::Srb(1), Radio::Reestablishing { requested: true, .. }) => {
                let sdu =
                    Pdcp::peek_signalling(self.rat(), bytes).filter(|_| self.rat() == Rat::Nr);
                if let Some(Ok(Rrc::Reestablishment { transaction, .. })) =
                    sdu.map(|sdu| Rrc::decode(Rat::Nr, RrcChannel::DlDcch, &sdu))
                {
                    self.cx.name("RRCReestablishment");
                    self.reestablished(transaction, Some(bytes));
                }
            }
            (Channel::Drb(drb), Radio::Connected(connection)) => {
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
            if self.ue.radio.connection().is_some() {
                self.radio_link_failure();
            }
            return;
        }
        self.cx.name("RandomAccessResponse");
        let Ok(granted) = bytes.try_into().map(u16::from_be_bytes) else {
            return self.cx.undecodable("random access", "a C-RNTI has two octets");
        };
        match &mut self.ue.radio {
            Radio::Requested(request) => request.rnti = granted,
            Radio::Reestablishing { rnti, .. } => *rnti = granted,
            Radio::HandingOver(_) => self.arrived(),
            _ => {}
        }
    }

    /// `read` is the outcome of decoding the message, if that has been done already.
    fn dedicated(&mut self, srb: u8, pdu: &Bytes, read: Option<Option<Rrc>>) {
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
