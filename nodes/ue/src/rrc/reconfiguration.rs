//! Reconfiguration (TS 36.331 5.3.5), and the measurements that it asks for (5.5).

use std::cmp::Reverse;
use std::time::Duration;

use mayday_common::settings::Fault;
use mayday_rrc::{Neighbour, Reconfiguration, Rrc};

use super::{Connection, RrcState};
use crate::air::HeardCell;
use crate::timer::TimerKind;
use crate::ue::Phone;

/// As SIB2 gives it.
const T310: Duration = Duration::from_secs(1);

impl Connection {
    pub(super) fn apply(&mut self, change: &Reconfiguration) {
        for &drb in &change.released_drbs {
            self.pdcp.release_drb(drb);
        }
        self.drbs.retain(|own| {
            !change.released_drbs.contains(&own.id)
                // After a handover, a bearer or a flow can be on another DRB.
                && change.drbs.iter().all(|new| new.id != own.id && (new.owner, new.qfi) != (own.owner, own.qfi))
        });
        self.drbs.extend_from_slice(&change.drbs);
        self.srb2 |= change.srb2;
        self.suspended = false;
        self.measurement = change.measurement.or(self.measurement);
    }
}

impl Phone<'_, '_> {
    pub(super) fn reconfigure(&mut self, change: Reconfiguration) {
        if let Some(handover) = change.handover {
            return self.hand_over(handover, &change);
        }
        let had_user_plane = self.ue.radio.has_user_plane();
        self.ue.radio.connection_mut().into_iter().for_each(|connection| connection.apply(&change));
        self.send_rrc(&Rrc::ReconfigurationComplete { transaction: change.transaction });
        for nas in &change.nas {
            self.receive_nas(nas);
        }
        self.bearers_changed(!had_user_plane);
        if change.measurement.is_some() {
            self.monitor_link();
        }
    }

    /// Watches the serving cell (TS 36.331 5.3.11), and reports any that is better by the offset.
    pub(super) fn monitor_link(&mut self) {
        let (RrcState::Connected(connection), Some(serving)) =
            (&self.ue.radio.state, self.serving())
        else {
            return;
        };
        let measurement =
            connection.measurement.filter(|_| !self.ue.has(Fault::NoMeasurementReport));
        if !self.ue.hears(serving) {
            if !self.ue.is_running(TimerKind::T310) {
                self.start(TimerKind::T310, T310);
            }
            return;
        }
        self.stop(TimerKind::T310);
        let (Some(measurement), ue) = (measurement, &*self.ue) else { return };
        if self.air.is_uniform()
            && measurement.a3_offset_db >= 0
            && ue.radio.own_levels.is_empty()
            && ue.radio.near == Some(serving.id)
        {
            return;
        }
        let serving_rsrp_dbm = ue.level(serving);
        let threshold = serving_rsrp_dbm + i16::from(measurement.a3_offset_db);
        // A load test's UE stands near one cell, and must not ask to go back there while it closes.
        let is_shunned = |cell: &HeardCell| cell.sib1.barred && ue.radio.near.is_some();
        let better = self.air.cells().filter(|cell| {
            ue.level(cell) > threshold && cell.rat == serving.rat && cell.id != serving.id
        });
        let mut better = Vec::from_iter(better.filter(|cell| ue.hears(cell) && !is_shunned(cell)));
        if !better.is_empty() {
            better.sort_by_key(|cell| (Reverse(ue.level(cell)), ue.lot(cell)));
            let report = |cell: &HeardCell| Neighbour { pci: cell.pci, rsrp_dbm: ue.level(cell) };
            let neighbours = better.into_iter().map(report).collect();
            self.send_rrc(&Rrc::MeasurementReport { serving_rsrp_dbm, neighbours });
        }
    }
}
