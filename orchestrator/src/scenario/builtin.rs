//! The files of `scenarios/`, each with its name, which the build script compiles in.

include!(concat!(env!("OUT_DIR"), "/builtin.rs"));

/// A scenario's or a procedure's text.
pub fn text(name: &str) -> Option<&'static str> {
    SCENARIOS.iter().chain(PROCEDURES).find(|(known, _)| *known == name).map(|(_, text)| *text)
}

pub fn scenario_names() -> impl Iterator<Item = &'static str> {
    SCENARIOS.iter().map(|(name, _)| *name)
}

/// Of the scenarios, then the procedures.
pub fn names() -> impl Iterator<Item = &'static str> {
    SCENARIOS.iter().chain(PROCEDURES).map(|(name, _)| *name)
}
