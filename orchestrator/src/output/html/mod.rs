//! `report.html`: one file that holds its data, and the scripts that draw it.

mod octets;
mod scenarios;

use serde::Serialize;
use serde_json::json;

pub use scenarios::scenarios;

const PAGE: &str = include_str!("page.html");
const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("page.js");

/// The `report.html` of a load test. `report` is `load` of `report.json`, `notes` tell what
/// happened during the test, and `about` goes in the page's corner.
pub fn load(report: &impl Serialize, notes: &[String], about: &str) -> String {
    let script = concat!(include_str!("chart.js"), include_str!("load.js"));
    page(
        include_str!("load.css"),
        script,
        &json!({ "about": about, "load": report, "notes": notes }),
    )
}

/// The `report.html` of a probe. `report` is all of `report.json`.
pub(crate) fn probe(report: &impl Serialize, about: &str) -> String {
    page("", include_str!("probe.js"), &json!({ "about": about, "report": report }))
}

/// The caption for a page's corner, which says whether the run was simulated, and its seed.
pub fn about(is_simulated: bool, seed: u64) -> String {
    let driver = if is_simulated { "simulated, in virtual time" } else { "live nodes" };
    format!("{driver} · seed {seed}")
}

/// The scripts put the data into the page only as text, never as markup.
fn page(style: &str, script: &str, data: &impl Serialize) -> String {
    // With no `<` in it, nothing in the data can end its element.
    let data = serde_json::to_string(data)
        .expect("a page's data has only text for keys")
        .replace('<', "\\u003c");
    // The data goes in last, so that a marker in a user's text is not taken for one.
    PAGE.replace("/* style */", &[STYLE, style].concat())
        .replace("/* script */", &[SCRIPT, script].concat())
        .replace("\"data goes here\"", &data)
}
