//! Radio link failure and re-establishment (TS 36.331 5.3.7 and 5.3.11, TS 38.331 5.3.7).

use std::time::Duration;

use bytes::Bytes;
use mayday_rrc::{ReestablishmentCause, Rrc, carrier, short_mac_input};
use mayday_security::{Pdcp, target_cell_key};
use mayday_types::Direction;

use super::{Connection, RrcState};
use crate::timer::TimerKind;
use crate::ue::Phone;

/// As SIB2 gives them.
const T301: Duration = Duration::from_secs(1);
const T311: Duration = Duration::from_secs(10);
const LOST: &str = "the radio link was lost";

impl Phone<'_, '_> {
    pub(super) fn radio_link_failure(&mut self) {
        match std::mem::replace(&mut self.ue.radio.state, RrcState::Idle) {
            RrcState::Connected(lost) if lost.srb2 && !lost.drbs.is_empty() => {
                self.fall_silent(lost.cell);
                self.begin_reestablishment(lost, ReestablishmentCause::OtherFailure);
            }
            RrcState::HandingOver(attempt) => {
                self.begin_reestablishment(attempt.source, ReestablishmentCause::HandoverFailure)
            }
            other => {
                self.ue.radio.state = other;
                self.connection_failed(LOST);
            }
        }
    }

    pub(super) fn begin_reestablishment(
        &mut self,
        lost: Box<Connection>,
        cause: ReestablishmentCause,
    ) {
        self.stop_link_timers();
        self.ue.radio.state = RrcState::Reestablishing { lost, cause, requested: false, rnti: 0 };
        self.start(TimerKind::T311, T311);
        self.interrupt_call();
    }

    /// Asks the best cell to take the lost connection up, as soon as there is a cell.
    pub(super) fn search_for_cell(&mut self) {
        self.select_cell();
        let (Some(cell), rat) = (self.serving(), self.rat()) else { return };
        let usable = self.ue.radio.camp.is_some_and(|camp| camp.suitable)
            || self.ue.sessions.has_emergency_pdn();
        if cell.rat != rat || !usable {
            return self.connection_failed(LOST);
        }
        let RrcState::Reestablishing { lost, cause, requested, .. } = &mut self.ue.radio.state
        else {
            return;
        };
        *requested = true;
        let short_mac_i = lost.pdcp.short_mac_i(&short_mac_input(
            rat,
            cell.sib1.cell_identity,
            lost.pci,
            lost.rnti,
        ));
        let request = Rrc::ReestablishmentRequest {
            c_rnti: lost.rnti,
            pci: lost.pci,
            short_mac_i,
            cause: *cause,
        };
        self.stop(TimerKind::T311);
        self.start(TimerKind::T301, T301);
        self.send_on_ccch(&request);
    }

    /// In NR the answer comes as a `protected` PDU, to be checked with the new key.
    pub(super) fn reestablished(&mut self, transaction: u8, protected: Option<&Bytes>) {
        let (Some(cell), rat) = (self.serving(), self.rat()) else { return };
        let RrcState::Reestablishing { lost, requested: true, rnti, .. } = &self.ue.radio.state
        else {
            return;
        };
        let (Some(key), Some(algorithms)) = (lost.pdcp.key(), lost.pdcp.algorithms()) else {
            return;
        };
        let mut pdcp = Pdcp::new(rat, Direction::Uplink);
        pdcp.activate_integrity(target_cell_key(rat, &key, cell.pci, carrier(rat)), algorithms);
        if protected.is_some_and(|pdu| pdcp.unprotect_signalling(1, pdu).is_err()) {
            return self.connection_failed(LOST);
        }
        pdcp.activate_ciphering();
        let resumed = Connection {
            cell: cell.id,
            pci: cell.pci,
            rnti: *rnti,
            pdcp,
            srb2: false,
            suspended: true,
            ..(**lost).clone()
        };
        self.ue.radio.state = RrcState::Connected(Box::new(resumed));
        self.stop(TimerKind::T301);
        self.send_rrc(&Rrc::ReestablishmentComplete { transaction });
    }

    pub(super) fn reestablishment_rejected(&mut self) {
        if matches!(self.ue.radio.state, RrcState::Reestablishing { requested: true, .. }) {
            self.connection_failed(LOST);
        }
    }
}
