//! Cell selection and reselection (TS 36.304 5.2, TS 38.304 5.2).

use std::cmp::Reverse;
use std::hash::BuildHasher;

use mayday_common::CellId;
use mayday_common::settings::Fault;
use mayday_types::Rat;
use rustc_hash::FxBuildHasher;

use super::{Radio, RrcState};
use crate::air::HeardCell;
use crate::ue::{Phone, Ue};

/// How much better a UE hears the cell that it stands near: enough to be handed over to it.
const NEAR_GAIN_DB: i16 = 6;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Camp {
    pub(super) cell: CellId,
    /// TS 36.304 4.3: if not, the cell is only acceptable, and the UE is in limited service.
    pub(super) suitable: bool,
}

impl Radio {
    /// The cell that the UE is camped on, or connected to.
    pub(crate) fn serving_cell(&self) -> Option<CellId> {
        self.camp.map(|camp| camp.cell)
    }

    /// Whether that cell was suitable when it was selected (TS 36.304 4.3: camped normally).
    pub(crate) fn is_camped_normally(&self) -> bool {
        self.camp.is_some_and(|camp| camp.suitable)
    }

    /// Whether the UE is connected to the cell that it stands near.
    pub(crate) fn is_on_nearest_cell(&self) -> bool {
        self.connected_cell() == self.near
    }

    /// Puts the UE back near its serving cell, so that it asks for no handover.
    pub(crate) fn move_back(&mut self) {
        self.near = self.serving_cell();
    }

    /// Lets the common levels count again for the cells that `levels` names.
    pub(crate) fn forget_own_levels(&mut self, levels: &[(CellId, i16)]) {
        let kept = self.own_levels.iter().filter(|own| levels.iter().all(|set| set.0 != own.0));
        self.own_levels = kept.copied().collect();
    }
}

impl Ue {
    pub(super) fn level(&self, cell: &HeardCell) -> i16 {
        let own = self.radio.own_levels.iter().find(|own| own.0 == cell.id);
        own.map_or(cell.dbm, |own| own.1)
            + if self.radio.near == Some(cell.id) { NEAR_GAIN_DB } else { 0 }
    }

    /// Decides between equal cells, the lowest first. A crowd that loses one cell scatters over them.
    pub(super) fn lot(&self, cell: &HeardCell) -> u64 {
        match self.radio.near {
            Some(_) => FxBuildHasher.hash_one((self.id, cell.id)),
            None => cell.id.0.into(),
        }
    }

    /// Whether the cell is strong enough to use: the criterion S of TS 36.304 5.2.3.2.
    pub(crate) fn hears(&self, cell: &HeardCell) -> bool {
        self.level(cell) > cell.sib1.q_rx_lev_min_dbm
    }

    fn is_acceptable(&self, cell: &HeardCell) -> bool {
        !cell.sib1.barred && self.hears(cell) && self.settings.rats.contains(&cell.rat)
    }

    /// Whether the UE may have normal service in the cell (TS 36.304 4.3), its level aside.
    pub(crate) fn is_suitable(&self, cell: &HeardCell) -> bool {
        let allowed_group =
            |csg| self.settings.allowed_csg.contains(&csg) || self.has(Fault::IgnoreCsg);
        self.valid_usim().is_some_and(|usim| !usim.forbidden_plmns.contains(&cell.tai.plmn))
            && (!cell.sib1.csg_indication || cell.sib1.csg_identity.is_some_and(allowed_group))
            && !self.mobility.forbids(cell)
    }
}

impl<'a> Phone<'a, '_> {
    /// The cell that the UE is camped on, or connected to, with what it broadcasts.
    pub(crate) fn serving(&self) -> Option<&'a HeardCell> {
        self.air.cell(self.ue.radio.camp?.cell)
    }

    /// Camps on the best cell. For an emergency call that is one which can carry it.
    pub(super) fn select_cell(&mut self) {
        let ue = &*self.ue;
        let call = ue.calls.current().filter(|call| call.is_emergency());
        // A UE with emergency bearers stays in the system that has them.
        let bound_to = ue
            .sessions
            .emergency_pdn()
            .map(|_| ue.mobility.rat())
            .or(ue.radio.redirected_to_lte.then_some(Rat::Lte));
        let serving = ue.radio.camp.map(|camp| camp.cell);
        let rank = |cell: &HeardCell| {
            let suitable = ue.is_suitable(cell);
            let carries_call = call.is_none_or(|call| {
                !call.refused_by().contains(&cell.id)
                    && (cell.sib1.ims_emergency_support
                        || (suitable && !call.needs_emergency_attach()))
            });
            let preference = Reverse(ue.settings.rats.iter().position(|&rat| rat == cell.rat));
            (
                bound_to == Some(cell.rat),
                carries_call,
                suitable,
                preference,
                ue.level(cell),
                serving == Some(cell.id),
                Reverse(ue.lot(cell)),
            )
        };
        // Among many cells, the one that a UE stands near is usually seen to be the best at once.
        if let Some(near) = ue.radio.near.and_then(|near| self.air.cell(near))
            && ue.radio.own_levels.is_empty()
            && self.air.is_uniform()
            && !ue.mobility.forbids_any_cell()
            && call.is_none_or(|call| call.refused_by().is_empty())
            && ue.is_acceptable(near)
        {
            self.ue.radio.camp = Some(Camp { cell: near.id, suitable: ue.is_suitable(near) });
            return;
        }
        // TS 36.304 5.2.4.8: a UE in no group need not read the cells that SIB4 marks as closed,
        // as long as it has a suitable cell to read SIB4 from.
        let closed = self.serving().filter(|cell| {
            ue.settings.allowed_csg.is_empty() && ue.is_acceptable(cell) && ue.is_suitable(cell)
        });
        let closed = closed
            .and_then(|cell| cell.csg_pci_range)
            .filter(|_| call.is_none() && !ue.has(Fault::IgnoreCsg));
        let skipped = |cell: &HeardCell| {
            let in_range = closed
                .is_some_and(|it| (it.start..it.start + it.range.unwrap_or(1)).contains(&cell.pci));
            in_range && cell.rat == Rat::Lte && serving != Some(cell.id)
        };
        let candidates = self.air.cells().filter(|cell| ue.is_acceptable(cell) && !skipped(cell));
        // A cell that has barred itself because its node is shutting down still takes a crowd's
        // emergency calls, if no other cell is left.
        let is_closing = |cell: &&HeardCell| {
            let configured =
                self.cx.settings.cells.values().nth((cell.id.0 as usize).wrapping_sub(1));
            cell.sib1.barred
                && configured.is_some_and(|it| !it.barred)
                && ue.hears(cell)
                && ue.settings.rats.contains(&cell.rat)
        };
        let last_resort = || {
            let cells = self.air.cells().filter(|_| call.is_some() && ue.radio.near.is_some());
            cells.filter(is_closing).max_by_key(|cell| rank(cell))
        };
        let best = candidates.max_by_key(|cell| rank(cell)).or_else(last_resort);
        self.ue.radio.camp =
            best.map(|cell| Camp { cell: cell.id, suitable: ue.is_suitable(cell) });
    }

    /// Sets the dBm at which this UE alone receives some cells.
    pub(crate) fn set_own_levels(&mut self, levels: &[(CellId, i16)]) {
        self.ue.radio.forget_own_levels(levels);
        self.ue.radio.own_levels = [&self.ue.radio.own_levels, levels].concat().into();
        self.air_changed(&[]);
    }

    /// Walks the UE to `cell`. If it is connected it reports that cell, and is handed over.
    pub(crate) fn move_near(&mut self, cell: CellId) {
        self.ue.radio.near = Some(cell);
        self.air_changed(&[]);
    }

    /// Levels or broadcasts have changed, or the cells `lost` have gone with all that they knew.
    pub(crate) fn air_changed(&mut self, lost: &[CellId]) {
        match self.ue.radio.state {
            RrcState::Idle => {}
            _ if self.ue.radio.camp.is_some_and(|camp| lost.contains(&camp.cell)) => {
                self.radio_link_failure()
            }
            _ => self.monitor_link(),
        }
    }
}
