//! The settings that are not the defaults, in a form that a report or a log may show.

use std::collections::BTreeMap;

use serde_json::{Value as Json, json};

use super::{CellSettings, Settings};

/// The last words of the settings that are keys.
const SECRETS: [&str; 4] = ["k", "op", "opc", "home_key"];

impl Settings {
    /// Each setting that is not at its default, by its dotted name, with its value as `--set` takes
    /// it. A key is only said to be set, and a list of subscribers only counted.
    pub fn changes(&self) -> BTreeMap<String, String> {
        let mut own = self.clone();
        (own.subscribers.list, own.subscribers.table) = Default::default();
        std::sync::Arc::make_mut(&mut own.ue).sound = Default::default();
        let cells = self.cells.keys().map(|name| (name.clone(), CellSettings::default())).collect();
        let mut found = BTreeMap::new();
        gather("", &json!(own), &json!(Self { cells, ..Self::default() }), &mut found);
        // A cell that has only defaults is still a cell more.
        if self.cells.keys().any(|name| name != "A") {
            found.insert("cells".into(), Vec::from_iter(self.cells.keys().cloned()).join(", "));
        }
        let listed =
            [("list", self.subscribers.list.len()), ("file", self.subscribers.table.len())];
        for (name, count) in listed.into_iter().filter(|(_, count)| *count > 0) {
            found.insert(format!("subscribers.{name}"), format!("({count} subscribers)"));
        }
        found
    }
}

/// Some settings, in sections as a file has them, in the form of [`Settings::changes`].
pub fn shown(mut sections: Json) -> BTreeMap<String, String> {
    if let Some(list) = sections.pointer_mut("/subscribers/list") {
        *list = format!("({} subscribers)", list.as_object().map_or(0, |all| all.len())).into();
    }
    let mut found = BTreeMap::new();
    gather("", &sections, &Json::Null, &mut found);
    found
}

fn gather(key: &str, own: &Json, default: &Json, found: &mut BTreeMap<String, String>) {
    match own {
        _ if own == default => {}
        Json::Object(section) => {
            for (name, value) in section {
                let inner = if key.is_empty() { name.clone() } else { format!("{key}.{name}") };
                gather(&inner, value, &default[name], found);
            }
        }
        _ if key.rsplit('.').next().is_some_and(|word| SECRETS.contains(&word)) => {
            found.insert(key.into(), "(set)".into());
        }
        _ => _ = found.insert(key.into(), text(own)),
    }
}

fn text(value: &Json) -> String {
    match value {
        Json::Null => String::new(),
        Json::String(text) => text.clone(),
        Json::Array(items) if !items.iter().any(Json::is_object) => {
            items.iter().map(text).collect::<Vec<_>>().join(",")
        }
        other => {
            // So that the same settings read the same in every report.
            let mut sorted = other.clone();
            sorted.sort_all_objects();
            sorted.to_string()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_maps_in_a_list_are_shown_with_their_keys_in_order() {
        let shown = shown(json!({ "network": { "slices": [{ "sst": 1, "sd": "000001" }] } }));
        assert_eq!(shown["network.slices"], r#"[{"sd":"000001","sst":1}]"#);
    }

    #[test]
    fn changes_name_what_differs_and_show_no_key() {
        const KEY: &str = "000102030405060708090a0b0c0d0e0f";
        let settings = json!({
            "ue": { "usim": "none", "k": KEY },
            "subscribers": { "opc": KEY, "list": { "001010000000001": { "k": KEY } } },
            "ran": { "outside_core": ["127.0.0.2", "127.0.0.3"] },
            "cells": { "A": {}, "B": { "rat": "nr" } },
        });
        let changes = serde_json::from_value::<Settings>(settings).unwrap().changes();
        let expected = json!({
            "cells": "A, B",
            "cells.B.rat": "nr",
            "ran.outside_core": "127.0.0.2,127.0.0.3",
            "subscribers.list": "(1 subscribers)",
            "subscribers.opc": "(set)",
            "ue.k": "(set)",
            "ue.usim": "none",
        });
        assert_eq!(json!(changes), expected);
        assert_eq!(Settings::default().changes(), BTreeMap::new());
    }
}
