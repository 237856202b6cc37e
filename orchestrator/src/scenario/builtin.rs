//! The files of `scenarios/`, each with its name, which the build script compiles in.

include!(concat!(env!("OUT_DIR"), "/builtin.rs"));

/// The YAML of the built-in scenario or shared procedure `name`. `None` if there is none.
pub fn text(name: &str) -> Option<&'static str> {
    SCENARIOS.iter().chain(PROCEDURES).find(|(known, _)| *known == name).map(|(_, text)| *text)
}

/// The names of the built-in scenarios, sorted, without the shared procedures.
pub fn scenario_names() -> impl Iterator<Item = &'static str> {
    SCENARIOS.iter().map(|(name, _)| *name)
}

/// The names of all built-in files: the scenarios, then the shared procedures.
pub fn names() -> impl Iterator<Item = &'static str> {
    SCENARIOS.iter().chain(PROCEDURES).map(|(name, _)| *name)
}
