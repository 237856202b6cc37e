//! The keys of an `expect`, an `indication` or a `forbid`, as a pattern and its times.

use mayday_types::Direction;

use super::compile::{Scope, duration};
use super::{Expectation, Matcher, Pattern};
use crate::frame::Interface;
use crate::input::{Entry, Mistake, Node, parse_integer};

pub fn pattern(mut pattern: Pattern, keys: &Node, scope: &Scope) -> Result<Pattern, Mistake> {
    let directions = [("uplink", Direction::Uplink), ("downlink", Direction::Downlink)];
    pattern.direction =
        keys.get("direction").map(|way| way.choice("direction", &directions)).transpose()?;
    // A UE may show something after it has left the cell that its group names.
    let has_cell = pattern.interface != Interface::User || keys.get("cell").is_some();
    (pattern.cell, pattern.ue) = (scope.cell.filter(|_| has_cell), scope.ue);
    for list in ["fields", "usual"] {
        for Entry { key, place, node } in keys.entries_of(list)? {
            let mut field = pattern.field(key, place)?;
            field.is_usual = list == "usual";
            let matcher = Matcher::parse(node, key, &field.shape)?;
            pattern.fields.push((field, matcher));
        }
    }
    Ok(pattern)
}

pub fn expectation(names: Pattern, keys: &Node, scope: &Scope) -> Result<Expectation, Mistake> {
    let mut pattern = pattern(names, keys, scope)?;
    let mut keep = Vec::new();
    for Entry { key, place, node } in keys.entries_of("keep")? {
        if key.is_empty() || !key.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
            return Err(place.mistake("a variable's name has only letters, digits and `_`"));
        }
        let mut field = pattern.field(node.text()?, &node.place)?;
        field.is_usual = keys.entries_of("usual")?.iter().any(|it| it.key == field.written);
        pattern.fields.push((field.clone(), Matcher::Present));
        keep.push((key.clone(), field));
    }
    let (after, within) = (keys.get("after").map(duration), keys.get("within").map(duration));
    let (after, within) = (after.transpose()?.unwrap_or_default(), within.transpose()?);
    if within.is_some_and(|within| within < after) {
        return Err(keys
            .place
            .mistake("`within` is shorter than `after`; both count from the previous step"));
    }
    let count = match (keys.get("count"), keys.get("at_least")) {
        (Some(_), Some(_)) => {
            return Err(keys.place.mistake("give `count` or `at_least`, not both"));
        }
        (Some(node), _) | (_, Some(node)) => parse_integer(node.text()?)
            .and_then(|count| u32::try_from(count).ok().filter(|&count| count > 0))
            .ok_or_else(|| {
                node.place.mistake("a count is a whole number from 1; for none, use `optional`")
            })?,
        (None, None) => 1,
    };
    Ok(Expectation { pattern, after, within, count, or_more: keys.get("at_least").is_some(), keep })
}
