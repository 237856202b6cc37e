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

/// The names of the built-in scenarios that match `pattern`, in which each `*` stands for any text.
pub(crate) fn scenarios_matching(pattern: &str) -> impl Iterator<Item = &'static str> {
    scenario_names().filter(move |name| matches(pattern, name))
}

fn matches(pattern: &str, name: &str) -> bool {
    let mut pieces = pattern.split('*');
    let (Some(first), Some(last)) = (pieces.next(), pieces.next_back()) else {
        return pattern == name;
    };
    let middle = name.strip_prefix(first).and_then(|rest| rest.strip_suffix(last));
    middle.and_then(|all| pieces.try_fold(all, |rest, it| Some(rest.split_once(it)?.1))).is_some()
}

/// The names of all built-in files: the scenarios, then the shared procedures.
pub fn names() -> impl Iterator<Item = &'static str> {
    SCENARIOS.iter().chain(PROCEDURES).map(|(name, _)| *name)
}
