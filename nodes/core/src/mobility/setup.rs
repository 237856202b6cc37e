//! S1 Setup and NG Setup, and a base station's later changes (TS 36.413 8.7.3 and 8.7.4).

use mayday_ap::{Ap, Cause, Slices};
use mayday_common::{CellId, Procedure, plan};
use mayday_types::{Rat, Slice, Tai};

use super::registry::{Association, send_ap, send_ap_with};
use super::{Mme, slices};
use crate::Cx;
use crate::identity::UeIdentity;
use mayday_common::Labelled;

impl Mme<'_> {
    /// Accepts or refuses a cell. `association` has the slices that the cell offers.
    pub(super) fn set_up(&mut self, cell: CellId, mut association: Association, cx: &mut Cx<'_>) {
        let (ran, rat, is_home) = (association.ran, association.rat, association.is_home);
        let refusal = self.refusal(&association, cx);
        association.slices = slices::served(association.slices, cx.settings);
        let registry = &mut *self.registry;
        if let Some((cause, why)) = refusal {
            registry.cells.remove(&cell);
            if is_home {
                cx.warn(&why);
                let label = if cause == Cause::UnknownPlmn {
                    "unknown PLMN"
                } else {
                    "slice not supported"
                };
                cx.failed(
                    Procedure::CellSetup,
                    ran,
                    UeIdentity::Unknown,
                    Labelled(label, format_args!("{cause}: {why}")),
                );
                send_ap(ran, cell, rat, &Ap::SetupFailure { cause }, cx);
            }
            return;
        }
        if is_home {
            let kind = if rat == Rat::Lte { "mme" } else { "amf" };
            let instances = association.instances.clone();
            let of_plmn =
                |&plmn| instances.clone().map(move |it| plan::core_identity(rat, plmn, it));
            let response = Ap::SetupResponse {
                name: Some(format!("mayday-{kind}-{}", instances.start)),
                served: registry.plmns.iter().flat_map(of_plmn).collect(),
                capacity: if registry.draining { 0 } else { u8::MAX },
            };
            send_ap_with(
                ran,
                cell,
                rat,
                &response,
                &Slices::listing(association.slices.clone()),
                cx,
            );
            if registry.overloaded {
                send_ap(ran, cell, rat, &Ap::OverloadStart {}, cx);
            }
            cx.completed(Procedure::CellSetup);
        }
        registry.cells.insert(cell, association);
    }

    /// Why a cell cannot be served, with what it offers and the setting that it differs from.
    fn refusal(&self, association: &Association, cx: &Cx<'_>) -> Option<(Cause, String)> {
        let (areas, offered) = (&association.tracking_areas, &association.slices);
        if !areas.iter().any(|tai| self.registry.plmns.contains(&tai.plmn)) {
            let shown =
                areas.iter().take(4).map(|tai| format!("PLMN {} with TAC {}", tai.plmn, tai.tac));
            let (areas, home) = (Vec::from_iter(shown).join(", "), self.registry.home);
            let why = format!("a cell offers {areas}, and network.mcc and network.mnc give {home}");
            return Some((Cause::UnknownPlmn, why));
        }
        if association.rat == Rat::Nr && slices::served(offered.clone(), cx.settings).is_empty() {
            let own = cx.settings.network.slices();
            let (offered, own) = (Slice::list(&offered[..offered.len().min(8)]), Slice::list(&own));
            let why = format!("a cell offers {offered}, and network.slices has {own}");
            return Some((Cause::SliceNotSupported, why));
        }
        None
    }

    /// A cell now has these areas and slices. An empty list leaves the old one.
    pub(super) fn update_cell(
        &mut self,
        cell: CellId,
        areas: Vec<Tai>,
        offered: Vec<Slice>,
        cx: &Cx<'_>,
    ) {
        if let Some(association) = self.registry.cells.get_mut(&cell).filter(|_| !areas.is_empty())
        {
            association.tracking_areas = areas;
            association.slices = slices::served(offered, cx.settings);
        }
    }
}
