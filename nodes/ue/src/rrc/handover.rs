//! Handover (TS 36.331 5.3.5.4 and 5.3.5.6, TS 38.331 5.3.5.5.2).

use std::time::Duration;

use bytes::Bytes;
use mayday_common::Channel;
use mayday_common::settings::Fault;
use mayday_rrc::{Handover, Reconfiguration, ReestablishmentCause, Rrc, carrier};
use mayday_security::target_cell_key;

use super::selection::Camp;
use super::{Connection, RrcState};
use crate::timer::TimerKind;
use crate::ue::Phone;

pub(super) struct HandoverAttempt {
    /// Kept to go back to.
    pub(super) source: Box<Connection>,
    target: Connection,
    transaction: u8,
}

impl Phone<'_, '_> {
    pub(super) fn hand_over(&mut self, command: Handover, change: &Reconfiguration) {
        let acceptable = command.algorithms.integrity != 0 || self.accepts_null_integrity();
        let (Some(security), rat) = (self.ue.mobility.security(), self.rat()) else {
            return;
        };
        let RrcState::Connected(mut source) =
            std::mem::replace(&mut self.ue.radio.state, RrcState::Idle)
        else {
            return;
        };
        // TS 33.401 7.2.8.4.4: a new count means that the key comes from further along the chain.
        let count = command.next_hop_chaining_count % 8;
        let mut base = source.pdcp.key();
        if count != source.chaining_count {
            while source.next_hop.1 != count {
                source.next_hop =
                    (security.next_hop(&source.next_hop.0), (source.next_hop.1 + 1) % 8);
            }
            base = Some(source.next_hop.0);
        }
        let cell = self.air.cells().find(|cell| (cell.rat, cell.pci) == (rat, command.target_pci));

        let mut target = Connection {
            pci: command.target_pci,
            rnti: command.c_rnti,
            chaining_count: count,
            ..(*source).clone()
        };
        target.apply(change);
        if let Some(base) = base {
            target.pdcp.reestablish(
                target_cell_key(rat, &base, command.target_pci, carrier(rat)),
                command.algorithms,
            );
        }
        target.cell = cell.map_or(source.cell, |cell| cell.id);
        self.ue.radio.state = RrcState::HandingOver(Box::new(HandoverAttempt {
            source,
            target,
            transaction: change.transaction,
        }));
        self.stop(TimerKind::T310);
        self.start(TimerKind::T304, Duration::from_millis(command.t304_ms.into()));
        if let Some(cell) = cell.filter(|_| acceptable && !self.ue.has(Fault::FailHandover)) {
            self.ue.radio.camp = Some(Camp { cell: cell.id, suitable: self.ue.is_suitable(cell) });
            self.transmit(
                Channel::RandomAccess,
                Bytes::copy_from_slice(&command.c_rnti.to_be_bytes()),
            );
        }
    }

    pub(super) fn handover_completed(&mut self) {
        let RrcState::HandingOver(attempt) =
            std::mem::replace(&mut self.ue.radio.state, RrcState::Idle)
        else {
            return;
        };
        self.stop(TimerKind::T304);
        self.ue.radio.state = RrcState::Connected(Box::new(attempt.target));
        self.send_rrc(&Rrc::ReconfigurationComplete { transaction: attempt.transaction });
        self.bearers_changed(false);
        self.monitor_link();
    }

    pub(super) fn handover_failed(&mut self) {
        if let RrcState::HandingOver(attempt) =
            std::mem::replace(&mut self.ue.radio.state, RrcState::Idle)
        {
            self.begin_reestablishment(attempt.source, ReestablishmentCause::HandoverFailure);
        }
    }
}
