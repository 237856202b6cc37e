//! Cells, and how the RAN runs them.

use std::fmt::{self, Display, Formatter};
use std::net::{IpAddr, Ipv4Addr};
use std::str::FromStr;

use mayday_types::{Cgi, InvalidValue, Plmn, Rat, Tai, read_from_text, shown_as_text};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Mistakes, Settings};
use crate::{CellId, Period, plan};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct CellSettings {
    pub rat: Rat,
    /// The level that UEs receive at the start: a name, or dBm.
    pub level: Level,
    /// The network that it broadcasts, as `001-02`, if not the configured one.
    pub plmn: Option<Plmn>,
    /// The tracking area code. The default is the cell's number.
    pub tac: Option<u32>,
    /// The physical cell identity. The default is 0 for the first cell, else the cell's number.
    pub pci: Option<u16>,
    pub barred: bool,
    /// Ordinary signalling and data are barred; emergency calls are not.
    pub access_barred: bool,
    /// Makes an LTE cell a closed one of this subscriber group.
    pub csg: Option<u32>,
    pub ims_emergency: bool,
    pub ecall: bool,
    /// Whether it takes UEs that are handed over to it.
    pub admits_handover: bool,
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
        }
    }
}

/// A cell with its identities worked out.
#[derive(Debug, Clone, PartialEq)]
pub struct Cell {
    pub id: CellId,
    pub name: String,
    pub tai: Tai,
    pub cgi: Cgi,
    pub pci: u16,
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
}

pub(super) fn check(settings: &Settings, found: &mut Mistakes) {
    check_addresses(settings, found);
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
        found.csg_ids(&key("csg"), cell.settings.csg.as_slice());
        found.require(
            rat == Rat::Lte || cell.settings.csg.is_none(),
            &key("csg"),
            "only an LTE cell can be a CSG cell",
        );
    }
}

/// Each of these addresses is a tunnel endpoint too, so it must be that of one host.
fn check_addresses(settings: &Settings, found: &mut Mistakes) {
    let (ran, listen) = (&settings.ran, settings.core.sctp_listen);
    let (cores, local) = (&ran.outside_core, ran.local_address);
    let peers = cores.iter().map(|&core| ("ran.outside_core", core));
    let peers = peers.chain(ran.outside_gateway.map(|gateway| ("ran.outside_gateway", gateway)));
    let own = listen.map(|it| ("core.sctp_listen", it)).into_iter();
    for (key, address) in own.chain([("ran.local_address", local)]).chain(peers.clone()) {
        let many =
            address.is_unspecified() || address.is_multicast() || address == Ipv4Addr::BROADCAST;
        found.require(!many, key, format_args!("{address} is not the address of one host"));
    }
    for (key, peer) in peers {
        found.require(
            peer.is_ipv4() == local.is_ipv4() && (peer.is_loopback() || !local.is_loopback()),
            key,
            format_args!("{peer} cannot be reached from ran.local_address, which is {local}"),
        );
    }
    let (key, most) = ("ran.outside_core", plan::OUTSIDE_CORES);
    found.require(cores.len() <= most, key, format_args!("a cell joins at most {most} cores"));
    let repeated = cores.iter().take(most).enumerate().find(|(at, it)| cores[..*at].contains(it));
    if let Some((_, core)) = repeated {
        found.require(false, key, format_args!("{core} is named twice"));
    }
    let shared = listen == Some(local) || ran.outside_gateway == Some(local);
    found.require(
        cores.is_empty() || !(shared || ran.outside_gateway.is_none() && cores.contains(&local)),
        "ran.local_address",
        format_args!(
            "the cells and the core cannot both have the GTP-U port of {local}: give one of them \
             another address, such as 127.0.0.2"
        ),
    );
}

/// A received level in dBm.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Level(pub i16);

impl Level {
    pub const SERVING: Self = Self(-85);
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

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct RanSettings {
    /// How long a connection with no traffic and no speech bearer is kept.
    pub inactivity: Period,
    /// Whether cells ask for measurements and hand UEs over.
    pub handover: bool,
    /// Whether cells accept the re-establishment of a lost connection.
    pub reestablishment: bool,
    /// With this many connections being set up, one RAN instance takes only emergency ones.
    pub overload_threshold: usize,
    /// The IP addresses of MMEs and AMFs. With any, cells join these over SCTP, and not the
    /// core node.
    pub outside_core: Vec<IpAddr>,
    /// Where the cells' SCTP associations and GTP-U tunnels end.
    pub local_address: IpAddr,
    /// The IP address of the outside core's S-GW or UPF, if it is not that of its MME or AMF.
    pub outside_gateway: Option<IpAddr>,
}

impl Default for RanSettings {
    fn default() -> Self {
        Self {
            inactivity: Period::seconds(10),
            handover: true,
            reestablishment: true,
            overload_threshold: 8_000,
            outside_core: Vec::new(),
            local_address: Ipv4Addr::LOCALHOST.into(),
            outside_gateway: None,
        }
    }
}
