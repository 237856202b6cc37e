//! The JSON inside the gRPC messages is a contract. `stored.jsonl` has a sample of each kind as a
//! release wrote it. Each must still be read, and be written again with the same names and values.

use mayday_common::{Command, Report, Settings, Status};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value as Json;

fn again<T: Serialize + DeserializeOwned>(stored: &Json) -> Json {
    let value: T =
        serde_json::from_value(stored.clone()).unwrap_or_else(|it| panic!("{stored}: {it}"));
    serde_json::to_value(value).unwrap()
}

/// A later release may write more keys.
fn has_all_of(new: &Json, old: &Json) -> bool {
    match (new, old) {
        (Json::Object(new), Json::Object(old)) => {
            old.iter().all(|(key, old)| new.get(key).is_some_and(|new| has_all_of(new, old)))
        }
        (Json::Array(new), Json::Array(old)) => {
            new.len() == old.len() && new.iter().zip(old).all(|(new, old)| has_all_of(new, old))
        }
        _ => new == old,
    }
}

#[test]
fn what_a_release_wrote_is_read_and_written_under_the_same_names() {
    for line in include_str!("stored.jsonl").lines() {
        let (kind, stored): (String, Json) = serde_json::from_str(line).unwrap();
        let written = match kind.as_str() {
            "command" => again::<Command>(&stored),
            "report" => again::<Report>(&stored),
            "settings" => again::<Settings>(&stored),
            "status" => again::<Status>(&stored),
            other => panic!("{other} is no kind of JSON"),
        };
        assert!(has_all_of(&written, &stored), "{stored}\nbecame\n{written}");
    }
}
