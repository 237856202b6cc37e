//! A message's fields, and the dotted names that reach them.

use serde::Serialize;
use serde_json::{Map, Value as Json};

/// A decoded message's fields as a JSON object, under the names that scenarios match.
#[derive(Debug, Clone, Default, Serialize)]
pub struct Fields(pub Map<String, Json>);

impl Fields {
    /// The fields of `value` as it serializes. Empty unless it serializes to an object.
    pub fn of(value: &impl Serialize) -> Self {
        match serde_json::to_value(value) {
            Ok(Json::Object(fields)) => Self(fields),
            _ => Self::default(),
        }
    }

    /// The fields inside an enum's variant.
    pub fn of_variant(value: &impl Serialize) -> Self {
        Self::of(value).0.values().next().map(Self::of).unwrap_or_default()
    }

    /// A struct's fields, with those of its enum `message` in that field's place.
    pub fn with_message(value: &impl Serialize) -> Self {
        let mut fields = Self::of(value);
        let message = fields.0.shift_remove("message");
        fields.0.extend(Self::of_variant(&message).0);
        fields
    }

    /// Sets the top-level field `name`, replacing any value that it had.
    pub fn add(&mut self, name: &str, value: impl Into<Json>) {
        self.0.insert(name.into(), value.into());
    }

    /// Fields from pairs of a name and a text value, as SIP and the MSD are described.
    pub fn of_texts(pairs: Vec<(String, String)>) -> Self {
        Self(pairs.into_iter().map(|(name, value)| (name, value.into())).collect())
    }

    /// Every value at the dotted `path`: none if it is absent, several if it leads through a list.
    pub fn find(&self, path: &str) -> Vec<Json> {
        let mut found = Vec::new();
        find_in_map(&self.0, path, &mut found);
        found
    }

    /// Each value that is present, as its full dotted name and its text.
    pub fn flatten(&self) -> Vec<(String, String)> {
        let mut flat = Vec::new();
        self.0.iter().for_each(|(name, value)| flatten(name.clone(), value, &mut flat));
        flat
    }
}

/// A name may have dots of its own, as `msd.vin` has.
fn find_in_map(map: &Map<String, Json>, path: &str, found: &mut Vec<Json>) {
    for (name, value) in map {
        match path.strip_prefix(name.as_str()) {
            Some("") => find(value, "", found),
            Some(rest) if rest.starts_with('.') => find(value, &rest[1..], found),
            _ => {}
        }
    }
}

fn find(value: &Json, path: &str, found: &mut Vec<Json>) {
    let (head, rest) = path.split_once('.').unwrap_or((path, ""));
    match (value, head.parse::<usize>()) {
        (Json::Null, _) => {}
        (Json::Array(items), _) if path == "count" => found.push(items.len().into()),
        (Json::Array(items), Ok(at)) => {
            items.get(at).into_iter().for_each(|v| find(v, rest, found))
        }
        (Json::Array(items), _) => items.iter().for_each(|item| find(item, path, found)),
        _ if path.is_empty() => found.push(value.clone()),
        (Json::Object(map), _) => find_in_map(map, path, found),
        _ => {}
    }
}

fn flatten(name: String, value: &Json, flat: &mut Vec<(String, String)>) {
    match value {
        Json::Null => {}
        Json::Array(items) => {
            (0..)
                .zip(items)
                .for_each(|(at, item): (u32, _)| flatten(format!("{name}.{at}"), item, flat));
        }
        Json::Object(map) => {
            map.iter().for_each(|(key, v)| flatten(format!("{name}.{key}"), v, flat))
        }
        _ => flat.push((name, show(std::slice::from_ref(value)))),
    }
}

/// Values as the text that matchers compare.
pub fn show(values: &[Json]) -> String {
    let one = |value: &Json| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    values.iter().map(one).collect::<Vec<_>>().join(", ")
}
