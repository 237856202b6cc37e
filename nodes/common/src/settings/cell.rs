//! Cells and their levels.

use std::fmt::{self, Display, Formatter};
use std::str::FromStr;

use mayday_types::{Cgi, InvalidValue, Plmn, Rat, Slice, Tai, read_from_text, shown_as_text};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Mistakes, Settings};
use crate::CellId;

/// One cell: its radio technology, identities, level, and what it broadcasts and admits.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct CellSettings {
    /// Its radio access technology, and with it the core behind it: EPS or 5GS.
    pub rat: Rat,
    /// The level that UEs receive at the start: a name, or dBm.
    pub level: Level,
    /// The network that it broadcasts, as `001-02`, if not the configured one.
    pub plmn: Option<Plmn>,
    /// The tracking area code. The default is the cell's number.
    pub tac: Option<u32>,
    /// The physical cell identity. The default is 0 for the first cell, else the cell's number.
    pub pci: Option<u16>,
    /// No UE may camp on it.
    pub barred: bool,
    /// Ordinary signalling and data are barred; emergency calls are not.
    pub access_barred: bool,
    /// Makes an LTE cell a closed one of this subscriber group.
    pub csg: Option<u32>,
    /// Whether SIB1 has ims-EmergencySupport: emergency calls for UEs in limited service.
    pub ims_emergency: bool,
    /// Whether SIB1 has eCallOverIMS-Support, which offers eCall over IMS.
    pub ecall: bool,
    /// Whether it takes UEs that are handed over to it.
    pub admits_handover: bool,
    /// The number of the RAN instance that serves it. Cells with none are dealt out in turn.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ran: Option<u16>,
}

impl Default for CellSettings {
    fn default() -> Self {
        Self {
            rat: Rat::Lte,
            level: Level::SERVING,
            plmn: None,
            tac: None,
            pci: None,
            barred: false,
            access_barred: false,
            csg: None,
            ims_emergency: true,
            ecall: true,
            admits_handover: true,
            ran: None,
        }
    }
}

/// A cell with its identities worked out.
#[derive(Debug, Clone, PartialEq)]
pub struct Cell {
    /// Its number, from 1 in the order of the cells' names.
    pub id: CellId,
    /// Its key under `cells` in the settings, such as `A`.
    pub name: String,
    /// The tracking area that it broadcasts.
    pub tai: Tai,
    /// Its global identity: cell 0 of the eNB or gNB whose number is `id`.
    pub cgi: Cgi,
    /// Its physical identity: below 504 in LTE, and below 1008 in NR.
    pub pci: u16,
    /// Its settings as they were given, with no default identities filled in.
    pub settings: CellSettings,
}

impl Cell {
    pub(super) fn new(id: CellId, name: &str, settings: &CellSettings, network: Plmn) -> Self {
        let plmn = settings.plmn.unwrap_or(network);
        Self {
            id,
            name: name.to_owned(),
            tai: Tai { plmn, tac: settings.tac.unwrap_or(id.0) },
            // Cell 0 of the eNB or gNB with this number.
            cgi: Cgi { plmn, cell: u64::from(id.0) << 8 },
            pci: settings.pci.unwrap_or(if id.0 == 1 { 0 } else { id.0 as u16 }),
            settings: settings.clone(),
        }
    }

    /// What it asks a core to serve, with the settings that say so, for the text of a refusal.
    pub fn offer(&self, settings: &Settings) -> impl Display {
        fmt::from_fn(move |f| {
            let (Tai { plmn, tac }, name) = (self.tai, &self.name);
            match self.settings.plmn {
                Some(_) => write!(f, "It offered PLMN {plmn} (cells.{name}.plmn)")?,
                None => write!(f, "It offered PLMN {plmn} (network.mcc, network.mnc)")?,
            }
            write!(f, ", TAC {tac} (cells.{name}.tac)")?;
            match (self.settings.rat, &settings.network.slices()[..]) {
                (Rat::Lte, _) => Ok(()),
                (Rat::Nr, []) => write!(f, ", {} (network.slices)", Slice::EMBB),
                (Rat::Nr, slices) => write!(f, ", {} (network.slices)", Slice::list(slices)),
            }
        })
    }
}

pub(super) fn check(settings: &Settings, found: &mut Mistakes) {
    let most = Settings::MAX_CELLS;
    if settings.cells.len() > most {
        return found.require(false, "cells", format_args!("a network has at most {most} cells"));
    }
    let plan = settings.cell_plan();
    for cell in &plan {
        let (key, rat) = (|field: &str| format!("cells.{}.{field}", cell.name), cell.settings.rat);
        let (tac_bits, pcis) = if rat == Rat::Lte { (16, 504) } else { (24, 1008) };
        found.require(
            cell.tai.tac < 1 << tac_bits,
            &key("tac"),
            format_args!("the code has {tac_bits} bits"),
        );
        found.require(
            cell.pci < pcis,
            &key("pci"),
            format_args!("the identity must be below {pcis}"),
        );
        let twin = plan.iter().find(|other| (other.settings.rat, other.pci) == (rat, cell.pci));
        if let Some(twin) = twin.filter(|twin| twin.id != cell.id) {
            found.require(
                false,
                &key("pci"),
                format_args!("cell {} has the same identity", twin.name),
            );
        }
        found.require(
            cell.settings.ran.is_none() || !settings.ran.joins_over_sctp(),
            &key("ran"),
            "with ran.outside_core, the cells are always dealt out in turn",
        );
        found.csg_ids(&key("csg"), cell.settings.csg.as_slice());
        found.require(
            rat == Rat::Lte || cell.settings.csg.is_none(),
            &key("csg"),
            "only an LTE cell can be a CSG cell",
        );
    }
}

/// A received level in dBm.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Level(pub i16);

impl Level {
    /// The level named `serving`, -85 dBm, which a cell has by default.
    pub const SERVING: Self = Self(-85);
    /// The level named `off`, -145 dBm: too weak for any UE to use.
    pub const OFF: Self = Self(-145);
    /// The levels that the signalling tests of TS 36.508 name.
    pub const NAMED: [(&str, Self); 4] = [
        ("serving", Self::SERVING),
        ("suitable", Self(-91)),
        ("non-suitable", Self(-115)),
        ("off", Self::OFF),
    ];
}

impl Display for Level {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match Self::NAMED.iter().find(|(_, level)| level == self) {
            Some((name, _)) => f.write_str(name),
            None => self.0.fmt(f),
        }
    }
}

impl FromStr for Level {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let word = text.trim().to_ascii_lowercase();
        let named = Self::NAMED.iter().find(|(name, _)| *name == word).map(|(_, level)| *level);
        let dbm =
            word.trim_end_matches("dbm").trim().parse().ok().filter(|dbm| (-200..=0).contains(dbm));
        named.or(dbm.map(Self)).ok_or_else(|| {
            InvalidValue(format!(
                "the level `{text}` must be serving, suitable, non-suitable, off, or dBm from -200 to 0"
            ))
        })
    }
}

shown_as_text!(Level);
read_from_text!(Level);
