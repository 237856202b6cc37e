//! The cells that the UEs of a host can hear. Their broadcasts are decoded once for all.

use mayday_common::settings::Level;
use mayday_common::{Address, CellId, Settings};
use mayday_rrc::{PciRange, Rrc, Sib1};
use mayday_types::{Cgi, Plmn, Rat, Tai};
use rustc_hash::FxHashMap;

/// The cells on the air, and the level at which UEs receive each.
pub(crate) struct Air {
    /// The network whose USIMs the UEs have.
    pub home: Plmn,
    /// In the order of their identities.
    cells: Vec<HeardCell>,
    levels: FxHashMap<CellId, i16>,
    uniform: bool,
}

/// A cell, as its broadcasts describe it.
pub(crate) struct HeardCell {
    /// Names it in the envelopes of the radio link.
    pub id: CellId,
    /// The RAN instance that has it.
    pub ran: Address,
    /// LTE or NR.
    pub rat: Rat,
    /// Its physical cell identity.
    pub pci: u16,
    /// The level at which UEs receive it, unless they have one of their own.
    pub dbm: i16,
    /// Its tracking area, in the first network of SIB1.
    pub tai: Tai,
    /// Its last SIB1.
    pub sib1: Sib1,
    /// It bars ordinary access, but not emergency calls.
    pub access_barred: bool,
    /// From SIB4: the physical identities of closed cells.
    pub csg_pci_range: Option<PciRange>,
    /// TS 36.331 5.2.2.3: an LTE UE needs SIB2 as well before it may use the cell.
    complete: bool,
}

impl HeardCell {
    /// Its global identity.
    pub fn cgi(&self) -> Cgi {
        Cgi { plmn: self.tai.plmn, cell: self.sib1.cell_identity }
    }
}

impl Air {
    /// No cell is heard until its broadcast comes.
    pub fn new(settings: &Settings) -> Self {
        let (home, levels) = (settings.network.plmn(), FxHashMap::default());
        let mut air = Self { home, cells: Vec::new(), levels, uniform: true };
        air.learn(settings);
        air
    }

    /// Gives each cell that has no level yet the one of its settings.
    pub fn learn(&mut self, settings: &Settings) {
        for cell in settings.cell_plan() {
            self.levels.entry(cell.id).or_insert(cell.settings.level.0);
        }
    }

    fn position(&self, id: CellId) -> Result<usize, usize> {
        self.cells.binary_search_by_key(&id, |cell| cell.id)
    }

    /// That cell, if all of its system information has been read.
    pub fn cell(&self, id: CellId) -> Option<&HeardCell> {
        Some(&self.cells[self.position(id).ok()?]).filter(|cell| cell.complete)
    }

    /// Every cell whose system information has been read.
    pub fn cells(&self) -> impl Iterator<Item = &HeardCell> {
        self.cells.iter().filter(|cell| cell.complete)
    }

    /// Whether the cells are alike in all that selection ranks them by.
    pub fn is_uniform(&self) -> bool {
        self.uniform
    }

    fn compare_cells(&mut self) {
        let traits = |cell: &HeardCell| {
            let sib1 = &cell.sib1;
            (
                cell.rat,
                cell.dbm,
                cell.tai.plmn,
                sib1.csg_indication,
                sib1.csg_identity,
                sib1.ims_emergency_support,
            )
        };
        self.uniform = self.cells.windows(2).all(|pair| traits(&pair[0]) == traits(&pair[1]));
    }

    /// Takes in a broadcast, and says whether UEs have something new to go by.
    pub fn hear(&mut self, ran: Address, id: CellId, rat: Rat, pci: u16, message: Rrc) -> bool {
        match (message, self.position(id)) {
            (Rrc::Sib1(sib1), position) => {
                let Some(&plmn) = sib1.plmns.first() else { return false };
                let cell = HeardCell {
                    id,
                    ran,
                    rat,
                    pci,
                    dbm: self.levels.get(&id).copied().unwrap_or(Level::SERVING.0),
                    tai: Tai { plmn, tac: sib1.tac },
                    access_barred: sib1.ordinary_access_barred,
                    csg_pci_range: None,
                    complete: rat == Rat::Nr || position.is_ok_and(|at| self.cells[at].complete),
                    sib1,
                };
                match position {
                    Ok(at) => self.cells[at] = cell,
                    Err(at) => self.cells.insert(at, cell),
                }
                self.compare_cells();
                rat == Rat::Nr
            }
            (Rrc::SystemInformation { ordinary_access_barred, csg_pci_range }, Ok(at)) => {
                let cell = &mut self.cells[at];
                (cell.access_barred, cell.csg_pci_range, cell.complete) =
                    (ordinary_access_barred, csg_pci_range, true);
                true
            }
            _ => false,
        }
    }

    /// Sets the dBm at which all UEs receive some cells.
    pub fn set_levels(&mut self, levels: &[(CellId, i16)]) {
        for &(id, dbm) in levels {
            self.levels.insert(id, dbm);
            if let Ok(at) = self.position(id) {
                self.cells[at].dbm = dbm;
            }
        }
        self.compare_cells();
    }

    /// The cells of a RAN instance go off the air.
    pub fn lose(&mut self, ran: Address) -> Vec<CellId> {
        self.cells.extract_if(.., |cell| cell.ran == ran).map(|cell| cell.id).collect()
    }
}
