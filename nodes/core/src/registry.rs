//! What a core instance knows apart from any one UE.

use std::collections::{BTreeMap, VecDeque};

use mayday_ap::{Ap, RanNodeId};
use mayday_common::{Address, CellId, Layer, Route, Seat, plan};
use mayday_security::Hss;
use mayday_types::{CoreId, Direction, Guti, Imei, Imsi, Plmn, Rat, Tai};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Cx;
use crate::gateway::AddressPool;

/// TS 33.401 6.1.1: the separation bit is set.
const AMF_FIELD: [u8; 2] = [0x80, 0x00];
/// The first group that TS 36.508 uses.
const MME_GROUP: u16 = 32769;
/// How many given-up GUTIs are still recognised. An older one costs an identity request.
const RETIRED_GUTIS: usize = 50_000;

pub(crate) struct Registry {
    pub instance: u16,
    pub home: Plmn,
    /// The networks served: the home one, and any other that a cell broadcasts.
    pub plmns: Vec<Plmn>,
    pub cells: BTreeMap<CellId, Association>,
    /// The IMS instances that are up.
    pub ims: Vec<u16>,
    pub hss: Hss,
    /// The subscribers that the HSS has cancelled.
    pub withdrawn: FxHashSet<Imsi>,
    pub addresses: AddressPool,
    pub by_tmsi: FxHashMap<u32, u32>,
    pub by_owner: FxHashMap<Owner, u32>,
    pub by_rx_session: FxHashMap<(u16, u64), u32>,
    retired: FxHashMap<u32, Imsi>,
    retired_order: VecDeque<u32>,
    pub attaching: usize,
    /// How many UEs are connected or in a call.
    pub busy: usize,
    pub overloaded: bool,
    pub draining: bool,
}

pub(crate) struct Association {
    pub ran: Address,
    pub rat: Rat,
    pub node: RanNodeId,
    pub tracking_areas: Vec<Tai>,
    /// The group, if it is a closed cell.
    pub csg: Option<u32>,
}

/// Whose context it is. An IMSI counts only once it is authenticated.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Owner {
    Subscriber(Imsi),
    Device(Imei),
}

impl Registry {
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
            ims: Vec::new(),
            hss: Hss::new(plan::core_sqn_slot(instance), seat.settings.subscribers.sqn, AMF_FIELD),
            withdrawn: FxHashSet::default(),
            addresses: AddressPool::default(),
            by_tmsi: FxHashMap::default(),
            by_owner: FxHashMap::default(),
            by_rx_session: FxHashMap::default(),
            retired: FxHashMap::default(),
            retired_order: VecDeque::new(),
            attaching: 0,
            busy: 0,
            overloaded: false,
            draining: false,
        }
    }

    /// The GUMMEI or GUAMI. The AMFs are the pointers of set 1 in region 1.
    pub fn identity(&self, rat: Rat, plmn: Plmn) -> CoreId {
        match rat {
            Rat::Lte => CoreId { plmn, group: MME_GROUP, code: self.instance + 1 },
            Rat::Nr => CoreId { plmn, group: 1, code: 1 << 6 | self.instance },
        }
    }

    pub fn gave(&self, rat: Rat, guti: Guti) -> bool {
        guti.core == self.identity(rat, guti.core.plmn)
    }

    pub fn allocate_tmsi(&mut self, ue: u32, cx: &mut Cx<'_>) -> u32 {
        loop {
            // TS 23.003 2.8.2.1: the top two bits are set, as in a P-TMSI.
            let tmsi = cx.random().u32(0xc000_0000..u32::MAX);
            if !self.by_tmsi.contains_key(&tmsi) && !self.retired.contains_key(&tmsi) {
                self.by_tmsi.insert(tmsi, ue);
                return tmsi;
            }
        }
    }

    /// Frees a TMSI. If it was a subscriber's, their USIM may still hold it for the next attach.
    pub fn retire_tmsi(&mut self, tmsi: u32, stored_by: Option<Imsi>) {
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

    pub fn former_holder(&self, tmsi: u32) -> Option<Imsi> {
        self.retired.get(&tmsi).copied()
    }

    pub fn tell_cells(&self, message: &Ap, cx: &mut Cx<'_>) {
        for (&cell, association) in &self.cells {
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

pub(crate) fn send_ap(ran: Address, cell: CellId, rat: Rat, message: &Ap, cx: &mut Cx<'_>) {
    match message.encode(rat) {
        Ok(bytes) => {
            // Our own cells report what reaches them over SCTP.
            if cx.settings.ran.outside_core.is_empty() {
                cx.sight(Layer::Ap(rat), Direction::Downlink, Some(cell), &bytes);
            }
            cx.send(ran, Route::Signalling { cell, rat }, bytes);
        }
        Err(error) => cx.warn(format_args!("cannot encode {}: {error}", message.name(rat))),
    }
}
