//! What a run leaves: files in the output folder, and text on the terminal.

mod attempt;
pub mod capture;
mod earlier;
mod folder;
pub mod html;
pub mod junit;
pub mod ladder;
mod provenance;
mod speech;
pub mod terminal;

pub(crate) use attempt::{Attempt, lock};
pub(crate) use earlier::LOAD_FOLDER;
pub use folder::Folder;
pub use provenance::{Clock, Provenance};
pub(crate) use speech::NOT_REPORTED;

use crate::Outcome;
use crate::judge::Coverage;

/// The name, in the output folder, of the report for programs.
pub const REPORT_JSON: &str = "report.json";
/// The name, in the output folder, of the self-contained page for people.
pub const REPORT_HTML: &str = "report.html";
/// The name, in the output folder, of the report for CI systems.
pub const JUNIT_XML: &str = "junit.xml";
/// The name of the file in which `mayday up` gives its nodes' addresses, for use with `--config`.
pub const NETWORK_TOML: &str = "network.toml";
/// The files at the top of the output folder, whose names no scenario's folder may take.
pub const REPORTS: [&str; 4] = [REPORT_JSON, JUNIT_XML, NETWORK_TOML, REPORT_HTML];
/// The version of the format of `report.json`, which is its `version` field.
pub const REPORT_VERSION: u32 = 1;

/// `report.json` of `mayday run` and `mayday check`.
#[derive(serde::Serialize)]
pub(crate) struct ScenarioReport<'a> {
    version: u32,
    #[serde(flatten)]
    provenance: &'a Provenance,
    #[serde(skip_serializing_if = "Option::is_none")]
    capture: Option<&'a str>,
    #[serde(flatten)]
    coverage: Coverage,
    scenarios: &'a [Outcome],
}

impl<'a> ScenarioReport<'a> {
    pub fn new(
        provenance: &'a Provenance,
        capture: Option<&'a str>,
        scenarios: &'a [Outcome],
    ) -> Self {
        let coverage = scenarios.iter().map(|outcome| outcome.coverage).sum();
        Self { version: REPORT_VERSION, provenance, capture, coverage, scenarios }
    }
}
