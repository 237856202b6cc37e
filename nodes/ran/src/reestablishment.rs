//! Radio link failure and re-establishment (TS 36.331 5.3.7, TS 38.331 5.3.7).
//!
//! Cells have no X2 or Xn, so only the cell that had the connection can re-establish it.

use mayday_ap::Cause;
use mayday_common::CellId;
use mayday_rrc::{Reconfiguration, Rrc, carrier, short_mac_input};
use mayday_security::{Pdcp, target_cell_key};
use mayday_types::{Direction, Rat};

use crate::connection::{Radio, State, Work};
use crate::{Cx, Ran};

/// The C-RNTI, physical cell identity and short MAC-I by which a UE names its lost connection.
type Claim = (u16, u16, u16);

impl Ran {
    pub(crate) fn reestablishment_request(
        &mut self,
        cell: CellId,
        radio: Radio,
        claim: Claim,
        cx: &mut Cx<'_>,
    ) {
        let mut answered = false;
        if let Some(&id) = self.by_radio.get(&(cell, radio.ue)) {
            self.with(id, cx, |task| answered = task.reestablish(claim));
        }
        match self.cells.get(&cell).map(crate::Cell::rat) {
            _ if answered => {}
            Some(Rat::Lte) => {
                self.answer_unconnected(cell, radio, &Rrc::ReestablishmentReject {}, cx)
            }
            Some(Rat::Nr) => self.setup_request(cell, radio, None, None, cx),
            None => {}
        }
    }
}

impl Work<'_, '_> {
    pub fn link_lost(&mut self) {
        self.cx.name("RadioLinkLost");
        match self.conn.state {
            State::Connected if self.conn.secured && !self.conn.bearers.is_empty() => {
                self.wait_for(State::Reestablishment);
            }
            State::Reestablishment | State::HandoverOutcome => {}
            _ => self.ue_is_gone(),
        }
    }

    fn reestablish(&mut self, (c_rnti, pci, short_mac_i): Claim) -> bool {
        let (rat, config) = (self.rat(), &self.cell.config);
        if matches!(self.conn.state, State::ReestablishmentComplete) {
            return true;
        }
        let (Some(key), Some(algorithms)) = (self.conn.pdcp.key(), self.conn.pdcp.algorithms())
        else {
            return false;
        };
        let input = short_mac_input(rat, config.cgi.cell, pci, c_rnti);
        let genuine = (c_rnti, pci) == (self.conn.rnti, config.pci)
            && short_mac_i == self.conn.pdcp.short_mac_i(&input);
        let resumable = matches!(
            self.conn.state,
            State::Connected | State::Reestablishment | State::HandoverOutcome
        );
        if !(genuine && resumable && self.cx.settings.ran.reestablishment) {
            return false;
        }
        if matches!(self.conn.state, State::HandoverOutcome) {
            self.cancel_handover(Cause::HandoverCancelled);
        }

        self.conn.better_cells.clear();
        self.conn.pdcp = Pdcp::new(rat, Direction::Downlink);
        self.conn
            .pdcp
            .activate_integrity(target_cell_key(rat, &key, pci, carrier(rat)), algorithms);
        (self.conn.rnti, self.conn.srb2) = (self.cell.next_rnti(), false);
        let next_hop_chaining_count = self.conn.next_hop_chaining_count;
        let answer =
            Rrc::Reestablishment { transaction: self.next_transaction(), next_hop_chaining_count };
        match rat {
            Rat::Lte => self.send_common(&answer),
            // TS 38.331 5.3.7.5: on SRB1, with integrity and not yet ciphered.
            Rat::Nr => {
                self.grant_access();
                self.send_rrc(&answer);
            }
        }
        self.conn.pdcp.activate_ciphering();
        self.wait_for(State::ReestablishmentComplete);
        true
    }

    pub fn reestablishment_complete(&mut self) {
        if matches!(self.conn.state, State::ReestablishmentComplete) {
            self.wait_for(State::Connected);
            let drbs = self.conn.bearers.iter().map(|bearer| bearer.drb).collect();
            let reestablish_pdcp = self.rat() == Rat::Nr;
            self.reconfigure(
                Reconfiguration { drbs, reestablish_pdcp, ..Reconfiguration::default() },
                None,
            );
        }
    }
}
