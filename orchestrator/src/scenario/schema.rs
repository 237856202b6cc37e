//! The JSON Schema of a scenario, from the tables that the compiler itself goes by.

use serde_json::{Map, Value as Json, json};

use super::Leeway;
use super::action::{ECALLS, PLAIN_ACTIONS, PSAP_ACTIONS};
use super::compile::{COMMON_KEYS, KINDS};
use super::draft::FILE_KEYS;
use super::matcher::OPERATORS;
use crate::frame::catalogue;

/// The JSON Schema (draft 7) of a scenario file, which `mayday schema scenario` prints for editors.
pub fn schema() -> Json {
    let mut config = crate::config::schema();
    config.as_object_mut().map(|config| config.shift_remove("$schema"));
    let object = |keys: &mut dyn Iterator<Item = &str>, of: &dyn Fn(&str) -> Json| {
        let properties: Map<_, _> = keys.map(|key| (key.to_owned(), of(key))).collect();
        json!({ "type": "object", "properties": properties, "additionalProperties": false })
    };
    let file_key = |key: &str| match key {
        "version" => json!({ "enum": [1, "1"] }),
        "purposes" | "parameters" => json!({ "type": "object" }),
        "config" => json!({ "type": "object", "properties": config["properties"] }),
        "cells" => config["properties"]["cells"].clone(),
        "ues" => json!({ "type": "object", "additionalProperties": config["properties"]["ue"] }),
        "steps" => json!({ "type": "array", "items": reference("step") }),
        other => step_key(other),
    };
    let own_keys = KINDS.iter().flat_map(|(kind, own)| std::iter::once(kind).chain(*own)).copied();
    let names: Vec<_> = catalogue::messages().iter().map(|known| &known.title).collect();
    let mut schema = object(&mut FILE_KEYS.into_iter(), &file_key);
    schema["$schema"] = "http://json-schema.org/draft-07/schema#".into();
    schema["title"] = "Mayday scenario".into();
    schema["required"] = json!(["steps"]);
    schema["definitions"] = json!({
        "step": { "anyOf": [
            object(&mut COMMON_KEYS.into_iter().chain(own_keys), &step_key),
            { "type": "array", "items": reference("step") },
        ] },
        "messages": { "anyOf": [suggest(names), { "type": "array", "items": reference("messages") }] },
        "matcher": { "anyOf": [
            { "type": ["string", "number", "boolean", "null"] },
            { "type": "array", "items": reference("matcher") },
            object(&mut OPERATORS.into_iter(), &|_| reference("matcher")),
        ] },
    });
    schema
}

fn reference(name: &str) -> Json {
    json!({ "$ref": format!("#/definitions/{name}") })
}

/// Other spellings and `$parameters` are valid too, so these only complete.
fn suggest(words: impl serde::Serialize) -> Json {
    json!({ "type": ["string", "number"], "examples": words })
}

fn step_key(key: &str) -> Json {
    match key {
        "expect" | "forbid" | "allow" => reference("messages"),
        "fields" | "usual" | "when" | "unless" => {
            json!({ "type": ["object", "string"], "additionalProperties": reference("matcher") })
        }
        "steps" | "either" | "parallel" => {
            json!({ "type": ["array", "string", "number"], "items": reference("step") })
        }
        "keep" | "with" | "purposes" | "cells" | "set" => json!({ "type": ["object", "string"] }),
        "optional" => json!({ "type": ["boolean", "string"] }),
        "purpose" => json!({ "type": ["string", "number", "array"] }),
        "do" => suggest(PLAIN_ACTIONS.map(|(word, _)| word)),
        "ecall" => suggest(ECALLS.map(|(word, _)| word)),
        "psap" => suggest(PSAP_ACTIONS.map(|(word, _)| word)),
        "indication" => {
            suggest(catalogue::indications().iter().map(|known| &known.title).collect::<Vec<_>>())
        }
        "leeway" => suggest(Leeway::NAMED.map(|(word, _)| word)),
        "direction" => suggest(["uplink", "downlink"]),
        "include" => suggest(super::builtin::names().collect::<Vec<_>>()),
        _ => json!({ "type": ["string", "number"] }),
    }
}
