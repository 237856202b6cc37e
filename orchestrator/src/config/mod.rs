//! The configuration: defaults, a scenario's own, a file, variables and flags, in that order.

mod environment;
mod layer;
mod local;
mod subscriber_file;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::{Arc, LazyLock};

use mayday_common::Settings;
use serde::de::DeserializeOwned;
use serde_json::{Value as Json, json};

pub use layer::Layer;
pub use local::Local;
pub use mayday_runtime::Replicas;

use crate::input::{Mistake, Mistakes, Node, Place, Shape, read_document};

static SHAPE: LazyLock<Shape> = LazyLock::new(|| Shape::read(&schema()));
static LOCAL_SHAPE: LazyLock<Shape> = LazyLock::new(Shape::of::<Local>);

/// The JSON Schema of a configuration file.
pub fn schema() -> Json {
    let (mut schema, mut local) = (Shape::schema_of::<Settings>(), Shape::schema_of::<Local>());
    schema["title"] = "Mayday configuration".into();
    for (key, section) in local["properties"].as_object_mut().into_iter().flatten() {
        schema["properties"][key] = section.take();
    }
    schema["properties"]["subscribers"]["properties"]["file"] = json!({
        "description": "A CSV file with the columns imsi, k, and opc or op, which adds to `list`.",
        "type": ["string", "null"],
    });
    allow_unquoted(&mut schema);
    schema
}

/// An editor takes `01` for a number and `off` for a boolean, and must not call them mistakes.
fn allow_unquoted(schema: &mut Json) {
    match schema {
        Json::Array(items) => items.iter_mut().for_each(allow_unquoted),
        Json::Object(keys) => {
            match keys.get_mut("type") {
                Some(one) if one == "string" => *one = json!(["string", "number", "boolean"]),
                Some(Json::Array(types)) if types.first().is_some_and(|one| one == "string") => {
                    types.extend(["number", "boolean"].map(Json::from));
                }
                _ => {}
            }
            keys.values_mut().for_each(allow_unquoted);
        }
        _ => {}
    }
}

/// Sources of settings. A later one goes over an earlier one.
#[derive(Debug, Clone, Default)]
pub struct Layers(Vec<Layer>);

impl Layers {
    /// What a user gives: `--config`, then `MAYDAY_` variables, then each `--set`.
    pub fn from_user(
        file: Option<&Path>,
        variables: impl IntoIterator<Item = (String, String)>,
        assignments: &[impl AsRef<str>],
    ) -> Result<Self, Mistake> {
        let mut layers = Vec::new();
        if let Some(path) = file {
            layers.push(Layer::new(&read_document(path)?)?);
        }
        layers.extend(environment::layers(variables)?);
        for assignment in assignments {
            layers.push(assignment_layer(assignment.as_ref())?);
        }
        Ok(Self(layers))
    }

    /// Only `key=value` assignments, as `--set` takes them.
    pub fn from_assignments(assignments: &[&str]) -> Result<Self, Mistake> {
        Self::from_user(None, [], assignments)
    }

    pub fn with_below(mut self, layer: Layer) -> Self {
        self.0.insert(0, layer);
        self
    }

    pub fn with_above(mut self, layer: Layer) -> Self {
        self.0.push(layer);
        self
    }

    /// What the nodes are sent.
    pub fn settings(&self) -> Result<Arc<Settings>, Mistakes> {
        let mut merged = self.merge()?;
        merged.retain(|key, _| LOCAL_SHAPE.field(key).is_none());
        let subscribers = merged.get_mut("subscribers").and_then(Json::as_object_mut);
        let file = subscribers.and_then(|section| section.shift_remove("file"));
        let mut settings: Settings = self.deserialize(merged.into())?;
        if let Some(Json::String(file)) = file {
            let path = self.place_of("subscribers.file").locate(&file);
            for (imsi, subscriber) in subscriber_file::read(&path)? {
                settings.subscribers.list.entry(imsi).or_insert(subscriber);
            }
        }
        self.refuse(settings.mistakes()).map(|()| Arc::new(settings))
    }

    /// What this process goes by.
    pub fn local(&self) -> Result<Local, Mistakes> {
        let mut merged = self.merge()?;
        merged.retain(|key, _| LOCAL_SHAPE.field(key).is_some());
        let local: Local = self.deserialize(merged.into())?;
        self.refuse(local.mistakes()).map(|()| local)
    }

    fn refuse(&self, mistakes: Vec<(String, String)>) -> Result<(), Mistakes> {
        let placed = mistakes.iter().map(|(key, cause)| self.mistake(key, cause));
        if mistakes.is_empty() { Ok(()) } else { Err(Mistakes(placed.collect())) }
    }

    fn merge(&self) -> Result<serde_json::Map<String, Json>, Mistake> {
        let mut names = Vec::new();
        let sources = self.0.iter().map(|layer| layer.with_cell_names(&mut names));
        let builder = sources.fold(config::Config::builder(), |all, one| all.add_source(one));
        let merged = builder.build().and_then(config::Config::try_deserialize);
        let mut merged = merged.map_err(|cause| self.place_of("").mistake(cause))?;
        drop_nulls(&mut merged);
        Ok(merged)
    }

    fn deserialize<T: DeserializeOwned>(&self, merged: Json) -> Result<T, Mistake> {
        serde_path_to_error::deserialize(merged)
            .map_err(|error| self.mistake(&error.path().to_string(), &error.inner().to_string()))
    }

    /// A mistake in a setting, at the place that gave it its value.
    pub fn mistake(&self, key: &str, cause: &str) -> Mistake {
        self.place_of(key).mistake(format_args!("{key}: {cause}"))
    }

    /// Where the key was last set, or else the nearest section around it.
    fn place_of(&self, key: &str) -> Place {
        let sections = key.rmatch_indices(['.', '[']).map(|(at, _)| &key[..at]);
        let mut keys = std::iter::once(key).chain(sections);
        let found = keys.find_map(|key| self.0.iter().rev().find_map(|layer| layer.place_of(key)));
        found.cloned().unwrap_or_else(|| Place::argument("the configuration"))
    }
}

fn assignment_layer(assignment: &str) -> Result<Layer, Mistake> {
    let Some((key, value)) = assignment.split_once('=') else {
        let place = Place::argument(format!("--set {assignment}"));
        return Err(place.mistake("expected KEY=VALUE, as in --set network.mnc=01"));
    };
    let place = Place::argument(format!("--set {key}"));
    Layer::new(&Node::new_text(&place, value.trim()).under(key.trim()))
}

/// A null has undone the layers below it, and leaves the default.
fn drop_nulls(section: &mut serde_json::Map<String, Json>) {
    section.retain(|_, value| !value.is_null());
    section.values_mut().filter_map(Json::as_object_mut).for_each(drop_nulls);
}
