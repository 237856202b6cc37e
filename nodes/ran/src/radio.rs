//! What comes from UEs: checked, reported as the cell sees it, and handed to its procedure.

use bytes::Bytes;
use mayday_ap::Ap;
use mayday_common::{Address, CellId, Channel, Counter, Layer, Route, UeId};
use mayday_rrc::{Rrc, RrcChannel};
use mayday_security::Pdcp;
use mayday_types::{Direction, Rat};

use crate::connection::{ConnectionHandler, RadioLink, State};
use crate::{Cx, Ran};

/// TS 36.331 5.7.2: RRC that cannot be read is ignored.
fn read(
    rat: Rat,
    cell: CellId,
    channel: RrcChannel,
    bytes: &Bytes,
    cx: &mut Cx<'_>,
) -> Option<Rrc> {
    let layer = if channel == RrcChannel::UlCcch { Layer::Ccch(rat) } else { Layer::Dcch(rat) };
    cx.sight(layer, Direction::Uplink, Some(cell), bytes);
    let message =
        Rrc::decode(rat, channel, bytes).map_err(|error| cx.undecodable("RRC", error)).ok()?;
    cx.name(message.name(rat));
    Some(message)
}

impl Ran {
    pub(crate) fn uplink(
        &mut self,
        host: Address,
        cell: CellId,
        ue: UeId,
        channel: Channel,
        bytes: &Bytes,
        cx: &mut Cx<'_>,
    ) {
        let (radio, known) = (RadioLink { host, ue }, self.by_radio.get(&(cell, ue)).copied());
        match (channel, known) {
            (Channel::Srb(srb), Some(id)) => {
                self.with_connection(id, cx, |handler| handler.receive_dcch(srb, bytes))
            }
            (Channel::Drb(drb), Some(id)) => {
                self.with_connection(id, cx, |handler| handler.uplink_packet(drb, bytes))
            }
            (Channel::Srb(_) | Channel::Drb(_), None) => {
                cx.name("Message of an unknown UE");
                // An empty random access message tells the UE that it has no radio link here.
                cx.send(
                    host,
                    Route::Radio { cell, ue, channel: Channel::RandomAccess },
                    Bytes::new(),
                );
            }
            (Channel::RandomAccess, _) => match (&bytes[..], known) {
                ([], Some(id)) => {
                    self.with_connection(id, cx, |handler| handler.radio_link_failure())
                }
                ([], None) => cx.name("RadioLinkLost"),
                (&[high, low], _) => {
                    self.handover_access(cell, radio, u16::from_be_bytes([high, low]), cx)
                }
                _ => cx.undecodable("random access", "a C-RNTI has two octets"),
            },
            (Channel::Ccch, _) => {
                let Some(rat) = self.cells.get(&cell).map(crate::Cell::rat) else { return };
                match read(rat, cell, RrcChannel::UlCcch, bytes, cx) {
                    Some(Rrc::SetupRequest { s_tmsi, establishment_cause, .. }) => {
                        self.setup_request(cell, radio, Some(establishment_cause), s_tmsi, cx);
                    }
                    Some(Rrc::ReestablishmentRequest { c_rnti, pci, short_mac_i, .. }) => {
                        self.reestablishment_request(cell, radio, (c_rnti, pci, short_mac_i), cx);
                    }
                    _ => {}
                }
            }
        }
    }
}

impl ConnectionHandler<'_, '_> {
    fn receive_dcch(&mut self, srb: u8, pdu: &Bytes) {
        let Some(message) = self.unprotect(srb, pdu) else { return };
        self.conn.last_activity = self.cx.now;
        match message {
            Rrc::SetupComplete { registered_core, s_tmsi_part2, whole_s_tmsi, nas, .. } => {
                self.setup_complete(registered_core, s_tmsi_part2, whole_s_tmsi, nas);
            }
            Rrc::UlInformationTransfer { nas } if self.conn.core_ue_id.is_some() => {
                self.send_ap(&Ap::UplinkNasTransport {
                    ids: self.conn.ids(),
                    location: self.cell.location(),
                    nas,
                });
            }
            Rrc::SecurityModeComplete { .. } => self.security_mode_complete(),
            Rrc::SecurityModeFailure { .. } => self.security_mode_failure(),
            Rrc::UeCapabilityInformation { capability, .. } => {
                self.capability_information(&capability)
            }
            Rrc::ReconfigurationComplete { transaction }
                if self.is_current_transaction(transaction) =>
            {
                self.reconfiguration_complete();
            }
            Rrc::MeasurementReport { neighbours, .. } => self.measurement_report(&neighbours),
            Rrc::ReestablishmentComplete { .. } => self.reestablishment_complete(),
            _ => {}
        }
    }

    fn unprotect(&mut self, srb: u8, pdu: &Bytes) -> Option<Rrc> {
        let (rat, cell) = (self.rat(), self.conn.cell);
        let error = match self.conn.pdcp.unprotect_signalling(srb, pdu) {
            Ok(sdu) => return read(rat, cell, RrcChannel::UlDcch, &sdu, self.cx),
            Err(error) => error,
        };
        // TS 36.331 5.3.4.3: the UE protects nothing until it has accepted the command.
        if matches!(self.conn.state, State::AwaitingSecurityModeComplete(_))
            && error == mayday_security::SecurityError::Integrity
            && let Some(sdu) = Pdcp::peek_signalling(rat, pdu)
            && let Ok(Rrc::UlInformationTransfer { .. } | Rrc::SecurityModeFailure { .. }) =
                Rrc::decode(rat, RrcChannel::UlDcch, &sdu)
        {
            return read(rat, cell, RrcChannel::UlDcch, &sdu, self.cx);
        }
        self.cx.count(Counter::FailedProtection);
        self.cx.warn(format_args!("the cell dropped an RRC message: {error}"));
        None
    }
}
