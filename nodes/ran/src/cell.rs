//! A cell: what it broadcasts, and which core it picks for a UE.

use bytes::Bytes;
use mayday_ap::{Location, RanNodeId};
use mayday_common::{Address, Layer, Route, settings};
use mayday_rrc::{PciRange, Rrc, Sib1, radio_access_capability};
use mayday_types::{CoreId, Direction, Rat, STmsi};

use crate::Cx;

/// q-RxLevMin in SIB1, as the signalling tests of TS 36.508 set it.
const Q_RX_LEV_MIN_DBM: i16 = -106;
/// The values that a C-RNTI can have (TS 36.321 table 7.1-1).
const C_RNTIS: std::ops::RangeInclusive<u16> = 0x003d..=0xffef;

pub(crate) struct Cell {
    pub config: settings::Cell,
    /// The cores that have accepted the cell.
    pub associations: Vec<Association>,
    /// The cores that have not answered the latest S1 or NG SETUP REQUEST.
    pub pending_setups: Vec<Address>,
    /// Connections prepared for a handover, whose UE has not come yet.
    pub incoming_handovers: Vec<u32>,
    /// Its node is shutting down, so it is barred, and hands its UEs over.
    pub is_closing: bool,
    /// The encoded system information. Empty until a core has accepted the cell.
    broadcast: Vec<Bytes>,
    last_rnti: u16,
    last_capability: (Bytes, Option<Bytes>),
}

/// A cell's S1 or NG interface to one MME or AMF.
pub(crate) struct Association {
    pub core: Address,
    /// The served GUMMEIs or GUAMIs.
    pub served: Vec<CoreId>,
    /// The relative MME or AMF capacity: its weight when a core is drawn for a new UE.
    pub capacity: u8,
    pub overloaded: bool,
}

pub(crate) fn node_id(cell: &settings::Cell) -> RanNodeId {
    let bits = if cell.settings.rat == Rat::Lte { 20 } else { 28 };
    RanNodeId { plmn: cell.cgi.plmn, id: cell.id.0, bits }
}

/// Encodes RRC and reports it as it goes on the air.
pub(crate) fn encode_rrc(
    cell: &settings::Cell,
    message: &Rrc,
    layer: fn(Rat) -> Layer,
    cx: &mut Cx<'_>,
) -> Option<Bytes> {
    let rat = cell.settings.rat;
    let encoded = message.encode(rat);
    let bytes = encoded
        .map_err(|error| cx.warn(format_args!("cannot encode {}: {error}", message.name(rat))))
        .ok()?;
    cx.sight(layer(rat), Direction::Downlink, Some(cell.id), &bytes);
    Some(bytes)
}

impl Cell {
    pub fn new(config: settings::Cell) -> Self {
        let last_rnti = *C_RNTIS.end();
        Self {
            config,
            associations: Vec::new(),
            pending_setups: Vec::new(),
            incoming_handovers: Vec::new(),
            is_closing: false,
            broadcast: Vec::new(),
            last_capability: (Bytes::new(), None),
            last_rnti,
        }
    }

    pub fn rat(&self) -> Rat {
        self.config.settings.rat
    }

    pub fn location(&self) -> Location {
        Location { tai: self.config.tai, cgi: self.config.cgi }
    }

    pub fn next_rnti(&mut self) -> u16 {
        self.last_rnti =
            if self.last_rnti == *C_RNTIS.end() { *C_RNTIS.start() } else { self.last_rnti + 1 };
        self.last_rnti
    }

    /// Returns a copy of a UE's radio capability, and the container in which the core keeps it.
    /// The last pair is cached, so that UEs of one model share its memory.
    pub fn intern_capability(&mut self, capability: &[u8]) -> (Bytes, Option<Bytes>) {
        if self.last_capability.0 != capability {
            let container = radio_access_capability(self.rat(), capability).ok();
            self.last_capability = (Bytes::copy_from_slice(capability), container);
        }
        self.last_capability.clone()
    }

    pub fn is_on_air(&self) -> bool {
        !self.broadcast.is_empty()
    }

    pub fn start_broadcast(&mut self, ue_hosts: &[Address], cx: &mut Cx<'_>) {
        let (config, lte) = (&self.config, self.rat() == Rat::Lte);
        let csg_pci_range = if lte { csg_pci_range(cx) } else { None };
        let mut messages = vec![Rrc::Sib1(Sib1 {
            plmns: vec![config.tai.plmn],
            tac: config.tai.tac,
            cell_identity: config.cgi.cell,
            barred: config.settings.barred || self.is_closing,
            q_rx_lev_min_dbm: Q_RX_LEV_MIN_DBM,
            csg_indication: config.settings.csg.is_some(),
            csg_identity: config.settings.csg,
            ims_emergency_support: config.settings.ims_emergency,
            ecall_over_ims_support: config.settings.ecall,
            ordinary_access_barred: !lte && config.settings.access_barred,
            schedules_sib4: csg_pci_range.is_some(),
        })];
        if lte {
            let ordinary_access_barred = config.settings.access_barred;
            messages.push(Rrc::SystemInformation { ordinary_access_barred, csg_pci_range });
        }
        self.broadcast = messages
            .iter()
            .filter_map(|message| encode_rrc(config, message, Layer::Bcch, cx))
            .collect();
        for &host in ue_hosts {
            self.repeat_broadcast(host, cx);
        }
    }

    pub fn repeat_broadcast(&self, host: Address, cx: &mut Cx<'_>) {
        let route =
            Route::Broadcast { cell: self.config.id, rat: self.rat(), pci: self.config.pci };
        for bytes in &self.broadcast {
            cx.send(host, route, bytes.clone());
        }
    }

    pub fn reconfigure(&mut self, config: &settings::Cell, ue_hosts: &[Address], cx: &mut Cx<'_>) {
        if self.config != *config {
            self.config = config.clone();
            if self.is_on_air() {
                self.start_broadcast(ue_hosts, cx);
            }
        }
    }

    pub fn page(&self, s_tmsi: STmsi, ue_hosts: &[Address], cx: &mut Cx<'_>) {
        let paging = Rrc::Paging { identities: vec![s_tmsi] };
        let Some(bytes) = encode_rrc(&self.config, &paging, Layer::Pcch, cx) else { return };
        for &host in ue_hosts {
            cx.send(host, Route::Paging { cell: self.config.id }, bytes.clone());
        }
    }

    /// TS 36.300 19.2.1.7: the core that the UE is known to, else one drawn by weight.
    pub fn select_core(&self, known: impl Fn(&CoreId) -> bool, cx: &mut Cx<'_>) -> Option<Address> {
        if let [only] = &self.associations[..] {
            return Some(only.core);
        }
        if let Some(own) = self.associations.iter().find(|it| it.served.iter().any(&known)) {
            return Some(own.core);
        }
        // Each later way of weighing is used only if the one before gives every core zero.
        let weighings: [fn(&Association) -> u32; 3] = [
            |it| if it.overloaded { 0 } else { it.capacity.into() },
            |it| it.capacity.into(),
            |_| 1,
        ];
        weighings.into_iter().find_map(|weight| {
            let total: u32 = self.associations.iter().map(weight).sum();
            let mut left = (total > 0).then(|| cx.random().u32(..total))?;
            let drawn = self.associations.iter().find(|it| match left.checked_sub(weight(it)) {
                Some(rest) => {
                    left = rest;
                    false
                }
                None => true,
            });
            drawn.map(|it| it.core)
        })
    }
}

/// The smallest range that SIB4 can state which holds every CSG cell (TS 36.331 PhysCellIdRange).
fn csg_pci_range(cx: &Cx<'_>) -> Option<PciRange> {
    const RANGES: [u16; 14] = [4, 8, 12, 16, 24, 32, 48, 64, 84, 96, 128, 168, 252, 504];
    if cx.settings.cells.values().all(|cell| cell.csg.is_none()) {
        return None;
    }
    let plan = cx.settings.cell_plan();
    let pcis = plan.iter().filter(|cell| cell.settings.csg.is_some()).map(|cell| cell.pci);
    let (start, last) = (pcis.clone().min()?, pcis.max()?);
    let range = RANGES.into_iter().find(|&range| last > start && range > last - start);
    Some(PciRange { start, range })
}
