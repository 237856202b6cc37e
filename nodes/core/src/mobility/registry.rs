//! What mobility management holds apart from any one UE: its cells, its indexes and its load.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use mayday_ap::{Ap, RanNodeId, Slices};
use mayday_common::{Address, CellId, Layer, Route, Seat, plan};
use mayday_types::{CoreId, Direction, Guti, Imei, Imsi, Plmn, Rat, Slice, Tai};
use rustc_hash::FxHashMap;

use crate::Cx;
use crate::identity::CoreUeId;

/// How many given-up GUTIs are still recognised. An older one costs an identity request.
const RETIRED_GUTIS: usize = 50_000;

/// The state that the procedures of all UEs share.
pub(super) struct Registry {
    pub instance: u16,
    pub home: Plmn,
    /// The networks served: the home one, and any other that a cell broadcasts.
    pub plmns: Vec<Plmn>,
    pub cells: BTreeMap<CellId, Association>,
    pub by_tmsi: FxHashMap<Tmsi, CoreUeId>,
    pub by_identity: FxHashMap<PermanentIdentity, CoreUeId>,
    /// The TMSIs that detached subscribers may still hold, and the order to forget them in.
    retired: FxHashMap<Tmsi, Imsi>,
    retired_order: VecDeque<Tmsi>,
    /// How many UEs are in an attach.
    pub attaching: usize,
    /// How many UEs are connected or in a call.
    pub busy: usize,
    pub overloaded: bool,
    pub draining: bool,
}

/// A cell that has completed S1 Setup or NG Setup.
pub(super) struct Association {
    pub ran: Address,
    pub rat: Rat,
    pub node: RanNodeId,
    pub tracking_areas: Vec<Tai>,
    /// The group, if it is a closed cell.
    pub csg: Option<u32>,
    /// NR: the slices that are served in it.
    pub slices: Vec<Slice>,
    /// As in [`Sender`](super::Sender).
    pub instances: Range<u16>,
    pub is_home: bool,
}

/// Whose context it is. An IMSI counts only once it is authenticated.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum PermanentIdentity {
    Imsi(Imsi),
    Imei(Imei),
}

/// The M-TMSI (NR: 5G-TMSI): the part of a GUTI that names the UE within this core instance.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Tmsi(pub u32);

impl Tmsi {
    /// The one in a GUTI.
    pub fn of(guti: Guti) -> Self {
        Self(guti.tmsi)
    }
}

impl Registry {
    /// With no cell and no UE.
    pub fn new(seat: &Seat) -> Self {
        let (instance, home) = (seat.address.instance, seat.settings.network.plmn());
        let mut plmns = vec![home];
        for plmn in seat.settings.cells.values().filter_map(|cell| cell.plmn) {
            if !plmns.contains(&plmn) {
                plmns.push(plmn);
            }
        }
        Self {
            instance,
            home,
            plmns,
            cells: BTreeMap::new(),
            by_tmsi: FxHashMap::default(),
            by_identity: FxHashMap::default(),
            retired: FxHashMap::default(),
            retired_order: VecDeque::new(),
            attaching: 0,
            busy: 0,
            overloaded: false,
            draining: false,
        }
    }

    /// The GUMMEI or GUAMI.
    pub fn identity(&self, rat: Rat, plmn: Plmn) -> CoreId {
        plan::core_identity(rat, plmn, self.instance)
    }

    /// Whether this core instance allocated the GUTI.
    pub fn gave(&self, rat: Rat, guti: Guti) -> bool {
        guti.core == self.identity(rat, guti.core.plmn)
    }

    /// A random TMSI that no UE holds, which now leads to `ue`.
    pub fn allocate_tmsi(&mut self, ue: CoreUeId, cx: &mut Cx<'_>) -> Tmsi {
        loop {
            // TS 23.003 2.8.2.1: the top two bits are set, as in a P-TMSI.
            let tmsi = Tmsi(cx.random().u32(0xc000_0000..u32::MAX));
            if !self.by_tmsi.contains_key(&tmsi) && !self.retired.contains_key(&tmsi) {
                self.by_tmsi.insert(tmsi, ue);
                return tmsi;
            }
        }
    }

    /// Frees a TMSI. If it was a subscriber's, their USIM may still hold it for the next attach.
    pub fn retire_tmsi(&mut self, tmsi: Tmsi, stored_by: Option<Imsi>) {
        self.by_tmsi.remove(&tmsi);
        let Some(imsi) = stored_by else { return };
        if self.retired_order.len() == RETIRED_GUTIS
            && let Some(oldest) = self.retired_order.pop_front()
        {
            self.retired.remove(&oldest);
        }
        self.retired.insert(tmsi, imsi);
        self.retired_order.push_back(tmsi);
    }

    /// The subscriber who had this TMSI when their context was deleted.
    pub fn former_holder(&self, tmsi: Tmsi) -> Option<Imsi> {
        self.retired.get(&tmsi).copied()
    }

    /// Sends a message to every cell that is set up, and whose new UEs come to this instance.
    pub fn tell_cells(&self, message: &Ap, cx: &mut Cx<'_>) {
        for (&cell, association) in self.cells.iter().filter(|(_, it)| it.is_home) {
            send_ap(association.ran, cell, association.rat, message, cx);
        }
    }

    /// TS 23.401 4.3.7.4.1. Overload stops at half the threshold, so that it does not flutter.
    pub fn watch_load(&mut self, cx: &mut Cx<'_>) {
        let threshold = cx.settings.core.overload_threshold;
        let overloaded = if self.overloaded {
            self.attaching > threshold / 2
        } else {
            self.attaching >= threshold.max(1)
        };
        if overloaded != self.overloaded {
            self.overloaded = overloaded;
            self.tell_cells(
                &if overloaded { Ap::OverloadStart {} } else { Ap::OverloadStop {} },
                cx,
            );
        }
    }
}

/// Encodes an S1AP or NGAP message, and sends it to a cell.
pub(super) fn send_ap(ran: Address, cell: CellId, rat: Rat, message: &Ap, cx: &mut Cx<'_>) {
    send_ap_with(ran, cell, rat, message, &Slices::default(), cx);
}

/// The same, with the slices that the message names.
pub(super) fn send_ap_with(
    ran: Address,
    cell: CellId,
    rat: Rat,
    message: &Ap,
    slices: &Slices,
    cx: &mut Cx<'_>,
) {
    match message.encode_with(rat, slices) {
        Ok(bytes) => {
            // Our own cells report what reaches them over SCTP.
            if !cx.settings.ran.joins_over_sctp() {
                cx.sight(Layer::Ap(rat), Direction::Downlink, Some(cell), &bytes);
            }
            cx.send(ran, Route::Signalling { cell, rat }, bytes);
        }
        Err(error) => cx.warn(format_args!("cannot encode {}: {error}", message.name(rat))),
    }
}
