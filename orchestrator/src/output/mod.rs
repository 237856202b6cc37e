//! What a run leaves: files in the output folder, and text on the terminal.

pub mod capture;
mod folder;
pub mod html;
pub mod junit;
pub mod ladder;
pub mod terminal;

pub use folder::Folder;

pub const REPORT_JSON: &str = "report.json";
pub const REPORT_HTML: &str = "report.html";
pub const JUNIT_XML: &str = "junit.xml";
pub const NETWORK_TOML: &str = "network.toml";
/// The files beside the scenarios' folders.
pub const REPORTS: [&str; 4] = [REPORT_JSON, JUNIT_XML, NETWORK_TOML, REPORT_HTML];
/// The format of `report.json`.
pub const REPORT_VERSION: u32 = 1;
