//! Radio link failure and re-establishment (TS 36.331 5.3.7, TS 38.331 5.3.7).
//!
//! Cells have no X2 or Xn, so only the cell that had the connection can re-establish it.

use mayday_ap::Cause;
use mayday_common::{CellId, Procedure};
use mayday_rrc::{Reconfiguration, Rrc, carrier, short_mac_input};
use mayday_security::{Pdcp, target_cell_key};
use mayday_types::{Direction, Rat};

use crate::connection::{ConnectionHandler, RadioLink, State};
use crate::outcome::UeInCell;
use crate::{Cx, Ran};

/// ReestabUE-Identity: the C-RNTI, physical cell identity and short MAC-I by which a UE names
/// its lost connection.
type ReestabUeIdentity = (u16, u16, u16);

impl Ran {
    pub(crate) fn reestablishment_request(
        &mut self,
        cell: CellId,
        radio: RadioLink,
        identity: ReestabUeIdentity,
        cx: &mut Cx<'_>,
    ) {
        let mut result = Err("the cell has no context for the UE");
        if let Some(&id) = self.by_radio.get(&(cell, radio.ue)) {
            self.with_connection(id, cx, |handler| result = handler.reestablish(identity));
        }
        let Err(refusal) = result else { return };
        cx.failed(Procedure::RrcReestablishment, radio.host, UeInCell(radio.ue, cell), refusal);
        match self.cells.get(&cell).map(crate::Cell::rat) {
            Some(Rat::Lte) => {
                self.send_ccch_without_context(cell, radio, &Rrc::ReestablishmentReject {}, cx)
            }
            Some(Rat::Nr) => self.setup_request(cell, radio, None, None, cx),
            None => {}
        }
    }
}

impl ConnectionHandler<'_, '_> {
    pub fn radio_link_failure(&mut self) {
        self.cx.name("RadioLinkLost");
        match self.conn.state {
            State::Connected if self.conn.secured && !self.conn.bearers.is_empty() => {
                self.enter(State::RadioLinkFailure);
            }
            State::RadioLinkFailure | State::HandoverExecution => {}
            _ => self.radio_connection_lost(),
        }
    }

    /// Accepts the request, or says why it must be refused.
    fn reestablish(
        &mut self,
        (c_rnti, pci, short_mac_i): ReestabUeIdentity,
    ) -> Result<(), &'static str> {
        let (rat, config) = (self.rat(), &self.cell.config);
        if matches!(self.conn.state, State::AwaitingReestablishmentComplete) {
            // A copy of the request that was just accepted.
            return Ok(());
        }
        let (Some(key), Some(algorithms)) = (self.conn.pdcp.key(), self.conn.pdcp.algorithms())
        else {
            return Err("AS security is not active");
        };
        let input = short_mac_input(rat, config.cgi.cell, pci, c_rnti);
        let genuine = (c_rnti, pci) == (self.conn.rnti, config.pci)
            && short_mac_i == self.conn.pdcp.short_mac_i(&input);
        let resumable = matches!(
            self.conn.state,
            State::Connected | State::RadioLinkFailure | State::HandoverExecution
        );
        if !genuine {
            return Err("the C-RNTI, PCI or short MAC-I is wrong");
        }
        if !resumable {
            return Err("the connection is in another procedure");
        }
        if !self.cx.settings.ran.reestablishment {
            return Err("ran.reestablishment is off");
        }
        if matches!(self.conn.state, State::HandoverExecution) {
            self.procedure_failed("the UE came back to the source cell");
            self.cancel_handover(Cause::HandoverCancelled);
        }
        self.begin_procedure(Procedure::RrcReestablishment);

        self.conn.handover_candidates.clear();
        self.conn.pdcp = Pdcp::new(rat, Direction::Downlink);
        self.conn
            .pdcp
            .activate_integrity(target_cell_key(rat, &key, pci, carrier(rat)), algorithms);
        (self.conn.rnti, self.conn.srb2) = (self.cell.next_rnti(), false);
        let next_hop_chaining_count = self.conn.next_hop_chaining_count;
        let answer =
            Rrc::Reestablishment { transaction: self.next_transaction(), next_hop_chaining_count };
        match rat {
            Rat::Lte => self.send_ccch(&answer),
            // TS 38.331 5.3.7.5: on SRB1, with integrity and not yet ciphered.
            Rat::Nr => {
                self.send_c_rnti();
                self.send_rrc(&answer);
            }
        }
        self.conn.pdcp.activate_ciphering();
        self.enter(State::AwaitingReestablishmentComplete);
        Ok(())
    }

    pub fn reestablishment_complete(&mut self) {
        if matches!(self.conn.state, State::AwaitingReestablishmentComplete) {
            self.procedure_completed();
            self.enter(State::Connected);
            let drbs = self.conn.bearers.iter().map(|bearer| bearer.drb).collect();
            let reestablish_pdcp = self.rat() == Rat::Nr;
            self.reconfigure(
                Reconfiguration { drbs, reestablish_pdcp, ..Reconfiguration::default() },
                None,
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use mayday_ap::Ap;

    use super::*;
    use crate::bench::*;

    #[test]
    fn a_ue_that_proves_itself_gets_its_bearer_back_unseen_by_the_core() {
        on_lte_and_nr(|bench| {
            bench.connect();
            bench.request_reestablishment(bench.short_mac_i());
            bench.complete_reestablishment();
            expect_message!(bench.ue_receives(), Rrc::Reconfiguration(change));
            assert_eq!(change.drbs.len(), 1);
            assert_eq!(bench.core_receives(CELL_A), None);
            assert_eq!(bench.outcomes(Procedure::RrcReestablishment), (1, 0));
        });
    }

    #[test]
    fn a_wrong_short_mac_i_gets_a_reject_on_lte_and_a_new_set_up_on_nr() {
        on_lte_and_nr(|bench| {
            bench.connect();
            bench.request_reestablishment(!bench.short_mac_i());
            let answer = bench.by_rat(Rrc::ReestablishmentReject {}, Rrc::Setup { transaction: 0 });
            assert_eq!(bench.ue_receives(), Some(answer));
            bench.assert_failed_once(Procedure::RrcReestablishment, "short MAC-I");
        });
    }

    #[test]
    fn a_reestablishment_that_the_ue_never_completes_fails() {
        on_lte_and_nr(|bench| {
            bench.connect();
            bench.request_reestablishment(bench.short_mac_i());
            bench.wait_seconds(10);
            expect_message!(bench.core_receives(CELL_A), Ap::UeContextReleaseRequest { .. });
            bench.assert_failed_once(Procedure::RrcReestablishment, "did not complete");
        });
    }
}
