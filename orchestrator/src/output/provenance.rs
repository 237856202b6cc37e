//! When, how and against what a verdict was reached, so that a report can stand alone.

use std::collections::BTreeMap;
use std::time::SystemTime;

use mayday_common::Settings;
use serde::Serialize;

const BUILT_IN: &str = "Mayday's own";

/// How time passed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Clock {
    /// Live nodes, and every wait taken in full.
    Real,
    /// Live nodes, whose clocks jump over the waits.
    Skipped,
    /// All nodes in one process, in virtual time.
    Simulated,
    /// The times are those of a capture.
    Recorded,
}

/// The circumstances of a test. No key is in it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Provenance {
    /// When it began, in UTC, as RFC 3339 writes it.
    pub started: String,
    /// The version of the program that ran the test.
    pub mayday_version: &'static str,
    /// The seed of every random value in the run. `None` for a capture, where nothing is random.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seed: Option<u64>,
    /// Whether time was real, skipped, simulated or recorded.
    pub time: Clock,
    /// The settings that were given or are not the defaults, by their dotted names.
    pub settings: BTreeMap<String, String>,
    /// Where the `nodes` ran and what played `ue`, `ran`, `core` and `psap`, or else the `capture`.
    pub equipment: BTreeMap<&'static str, String>,
    /// A standing network's own settings that the test replaced, as `key=value`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub overrides: Vec<String>,
}

impl Provenance {
    /// The provenance of a test that begins now, with the settings that its user has `given`.
    pub fn begin(time: Clock, seed: Option<u64>, given: BTreeMap<String, String>) -> Self {
        Self {
            started: humantime::format_rfc3339_seconds(SystemTime::now()).to_string(),
            mayday_version: env!("CARGO_PKG_VERSION"),
            seed,
            time,
            settings: given,
            equipment: BTreeMap::new(),
            overrides: Vec::new(),
        }
    }

    /// Adds what `settings` change, and the equipment that they name.
    pub fn with_settings(mut self, settings: &Settings) -> Self {
        for (key, value) in settings.changes() {
            self.settings.entry(key).or_insert(value);
        }
        self.with_equipment_of(settings)
    }

    /// Adds the equipment that `settings` name.
    pub fn with_equipment_of(mut self, settings: &Settings) -> Self {
        let Settings { ran, core, ims, .. } = settings;
        let cores = Vec::from_iter(ran.cores().map(|core| core.to_string())).join(", ");
        let outside_core = settings.has_outside_core().then(|| format!("outside, at {cores}"));
        let psap = ims.next_hop.as_ref().map(|hop| format!("outside, at {hop}"));
        let stations =
            core.sctp_listen.map(|at| format!("{BUILT_IN}, and any that joined at {at}"));
        let listen = ims.sip_listen.or(ims.tls.listen);
        let callers = listen.map(|at| format!("{BUILT_IN}, and any SIP client at {at}"));
        let psap = outside_core.as_ref().map(|_| "that of the outside core".into()).or(psap);
        for (part, outside) in
            [("ue", callers), ("ran", stations), ("core", outside_core), ("psap", psap)]
        {
            self.equipment.entry(part).or_insert(outside.unwrap_or(BUILT_IN.into()));
        }
        self
    }

    /// Every field as a flat list of names and values, for the properties in `junit.xml`.
    pub fn properties(&self) -> Vec<(String, String)> {
        let mut all = vec![
            ("started".into(), self.started.clone()),
            ("mayday_version".into(), self.mayday_version.into()),
            ("time".into(), self.clock().into()),
        ];
        all.extend(self.seed.map(|seed| ("seed".into(), seed.to_string())));
        all.extend(
            self.equipment.iter().map(|(part, it)| (format!("equipment.{part}"), it.clone())),
        );
        all.extend(self.settings.iter().map(|(key, it)| (format!("settings.{key}"), it.clone())));
        all.extend(
            (!self.overrides.is_empty()).then(|| ("overrides".into(), self.overrides.join(" "))),
        );
        all
    }

    /// The kind of time, the start and the version in one line, for the corner of `report.html`.
    pub fn caption(&self) -> String {
        format!("{} time · {} · Mayday {}", self.clock(), self.started, self.mayday_version)
    }

    fn clock(&self) -> &'static str {
        ["real", "skipped", "simulated", "recorded"][self.time as usize]
    }
}
