//! The configuration: defaults, a scenario's own, a file, variables and flags, in that order.

mod environment;
mod layer;
mod local;
mod sound_file;
mod standing;
mod subscriber_file;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{Arc, LazyLock};

use mayday_common::Settings;
use serde::de::DeserializeOwned;
use serde_json::{Value as Json, json};

pub use layer::Layer;
pub use local::Local;
pub use mayday_runtime::Replicas;
pub(crate) use standing::Standing;

use self::sound_file::SoundFiles;
use self::subscriber_file::SubscriberFiles;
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
        "description": "A list that adds to `list`: CSV with the columns imsi, k, and opc or op, srsRAN's user_db.csv, or an export of Open5GS.",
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
pub struct Layers {
    layers: Vec<Layer>,
    /// How many of the first stay below any that is added.
    floor: usize,
    /// Shared with every clone.
    files: Arc<SubscriberFiles>,
    /// Likewise.
    sounds: Arc<SoundFiles>,
}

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
        Ok(Self { layers, ..Self::default() })
    }

    /// Layers from `key=value` assignments alone, as `--set` takes them, with no file or variables.
    pub fn from_assignments(assignments: &[&str]) -> Result<Self, Mistake> {
        Self::from_user(None, [], assignments)
    }

    /// Adds `layer` at the lowest precedence, except that a standing network's own
    /// settings stay below it.
    pub fn with_below(mut self, layer: Layer) -> Self {
        self.layers.insert(self.floor, layer);
        self
    }

    /// Adds `layer` at the highest precedence, so that it overrides all the others.
    pub fn with_above(mut self, layer: Layer) -> Self {
        self.layers.push(layer);
        self
    }

    /// The same settings as one layer, so that each further one above costs no more than the last.
    pub(crate) fn flattened(self) -> Result<Self, Mistake> {
        let layers = vec![Layer::of_merged(self.merge()?.into(), &self.layers)];
        Ok(Self { layers, floor: 0, ..self })
    }

    /// With a layer that stays below all others, a scenario's too.
    fn with_floor(mut self, layer: Layer) -> Self {
        self.layers.insert(0, layer);
        self.floor += 1;
        self
    }

    /// Merges the layers into the validated settings that the nodes are sent. The rows of
    /// `subscribers.file` are in `subscribers.table`, and the sound of `ue.audio` in `ue.sound`.
    /// Each file is read once for these layers and all their clones.
    pub fn resolve(&self) -> Result<Arc<Settings>, Mistakes> {
        let mut merged = self.merge()?;
        merged.retain(|key, _| LOCAL_SHAPE.field(key).is_none());
        let subscribers = merged.get_mut("subscribers").and_then(Json::as_object_mut);
        let file = subscribers.and_then(|section| section.shift_remove("file"));
        let mut settings: Settings = self.deserialize(merged.into())?;
        if let Some(Json::String(file)) = file {
            let path = self.place_of("subscribers.file").locate(&file);
            settings.subscribers.table = self.files.table(&path)?;
        }
        if let Some(file) = &settings.ue.audio {
            let sound = self.sounds.sound(&self.place_of("ue.audio").locate(file));
            Arc::make_mut(&mut settings.ue).sound =
                sound.map_err(|cause| self.mistake("ue.audio", &cause))?;
        }
        self.refuse(settings.mistakes()).map(|()| Arc::new(settings))
    }

    /// As [`Self::resolve`], with the keys of the file's rows copied into `subscribers.list`. That
    /// costs as much as the file is long, at every call.
    pub fn settings(&self) -> Result<Arc<Settings>, Mistakes> {
        let mut settings = self.resolve()?;
        let subscribers = &mut Arc::make_mut(&mut settings).subscribers;
        for imsi in subscribers.table.imsis() {
            let row = subscribers.table.get(imsi).unwrap_or_default();
            subscribers.list.entry(imsi).or_insert(row.keys);
        }
        Ok(settings)
    }

    /// The settings that these layers give, in the form of [`Settings::changes`]: with no key.
    pub(crate) fn given(&self) -> BTreeMap<String, String> {
        let mut merged = self.merge().unwrap_or_default();
        merged.retain(|key, _| LOCAL_SHAPE.field(key).is_none());
        mayday_common::settings::shown(merged.into())
    }

    /// Takes the warnings about what was skipped in the subscriber files read since the last call.
    pub fn take_warnings(&self) -> Vec<String> {
        self.files.take_warnings()
    }

    /// Merges the layers into the validated settings of this process, such as the nodes' endpoints.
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
        let sources = self.layers.iter().map(|layer| layer.with_cell_names(&mut names));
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
        let found =
            keys.find_map(|key| self.layers.iter().rev().find_map(|layer| layer.place_of(key)));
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
