//! The one place that reads users' files, and says where in them a mistake is.

mod mistake;
mod node;
mod shape;
#[cfg(test)]
mod tests;
mod text;
mod toml;
mod yaml;

use std::path::Path;

pub use mistake::{Mistake, Mistakes, Place, choices};
pub use node::{Entry, Node, Value, parse_integer};
pub use shape::Shape;
pub(crate) use text::TextFile;
pub use text::read_text;
pub use yaml::parse_yaml;

/// The largest scenario or configuration file, in octets.
pub const MAX_DOCUMENT_SIZE: u64 = 1 << 20;
/// How deep lists and maps can nest.
const MAX_DEPTH: usize = 48;
/// How many values a document can have, with its aliases written out.
const MAX_VALUES: usize = 200_000;

/// Reads TOML or JSON if the name says so, else YAML.
pub fn read_document(path: &Path) -> Result<Node, Mistake> {
    let (text, place) = (read_text(path, MAX_DOCUMENT_SIZE)?, Place::file(path));
    match path.extension().map(|name| name.to_ascii_lowercase()) {
        Some(name) if name == "toml" => toml::parse_toml(&text, &place),
        Some(name) if name == "json" => parse_yaml(&json_as_yaml(&text), &place),
        _ => parse_yaml(&text, &place),
    }
}

/// JSON is YAML but for tabs and the comments of some editors, and a YAML parser keeps `01`.
fn json_as_yaml(json: &str) -> String {
    let lines =
        json.lines().map(|line| if line.trim_start().starts_with("//") { "" } else { line });
    lines.collect::<Vec<_>>().join("\n").replace('\t', " ")
}
