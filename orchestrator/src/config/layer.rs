//! One source of settings. The type that a setting has decides how its text is read.

use std::collections::BTreeMap;
use std::net::Ipv6Addr;

use serde_json::{Map, Value as Json};

use super::{LOCAL_SHAPE, SHAPE};
use crate::input::{Entry, Mistake, Node, Place, Shape, Value, choices, parse_integer, parse_yaml};

/// The settings that are one value or a list. Each is kept as one text, with commas.
const ONE_OR_MORE: [&str; 2] = ["ims.next_hop", "ims.psap"];

/// The settings from one source, such as a file, a variable or a `--set`, with
/// where each was written.
#[derive(Debug, Clone)]
pub struct Layer {
    values: Json,
    /// By dotted key.
    places: BTreeMap<String, Place>,
}

impl Layer {
    /// Reads nested or dotted keys from `node`. An unknown key or a value of the
    /// wrong type is refused.
    pub fn new(node: &Node) -> Result<Self, Mistake> {
        let mut layer = Self { values: Json::Null, places: BTreeMap::new() };
        layer.values = layer.read(node, &SHAPE, "")?;
        replace_other_operator_key(&mut layer.values);
        Ok(layer)
    }

    /// As [`Self::new`], for a scenario's own settings. The keys of [`Local`](super::Local) are
    /// refused: a scenario cannot say where the network is, or how its processes run. So is
    /// `outside`: only whoever runs a scenario can say where it may send.
    pub fn of_scenario(node: &Node) -> Result<Self, Mistake> {
        let layer = Self::new(node)?;
        let mut sections = LOCAL_SHAPE.fields().iter().map(|(key, _)| &**key).chain(["outside"]);
        match sections.find_map(|key| Some((key, layer.place_of(key)?))) {
            Some((key, place)) => Err(place.mistake(format_args!(
                "a scenario cannot set `{key}`; give it with --config or --set"
            ))),
            None => Ok(layer),
        }
    }

    /// One layer with the `values` that all of `layers` come to.
    pub(super) fn of_merged(values: Json, layers: &[Self]) -> Self {
        Self { values, places: layers.iter().flat_map(|layer| layer.places.clone()).collect() }
    }

    /// Where this layer sets the dotted `key`, such as `ue.imei`. `None` if it does not set it.
    pub fn place_of(&self, key: &str) -> Option<&Place> {
        self.places.get(key)
    }

    /// Variables have no letter case, so a cell takes the spelling that an earlier layer gave it.
    pub(super) fn with_cell_names(&self, names: &mut Vec<String>) -> Self {
        let mut layer = self.clone();
        if let Some(cells) = layer.values.get_mut("cells").and_then(Json::as_object_mut) {
            let respell = |(name, cell): (String, Json)| {
                let known = names.iter().find(|known| known.eq_ignore_ascii_case(&name));
                (known.cloned().unwrap_or(name), cell)
            };
            *cells = std::mem::take(cells).into_iter().map(respell).collect();
            names.extend(cells.keys().cloned());
        }
        layer
    }

    fn read(&mut self, node: &Node, shape: &Shape, key: &str) -> Result<Json, Mistake> {
        self.places.insert(key.to_owned(), node.place.clone());
        let wrong = |cause: String| node.place.mistake(format_args!("{key}: {cause}"));
        let text = match &node.value {
            Value::Text(text) => Some(text.trim()),
            Value::Empty => Some(""),
            _ => None,
        };
        let is_null = |text: &str| ["", "~", "null", "none"].contains(&&*text.to_lowercase());
        Ok(match (shape, text) {
            (Shape::Optional(_), Some(text)) if is_null(text) => Json::Null,
            (Shape::Optional(inner), _) => self.read(node, inner, key)?,
            (Shape::List(_), _) if ONE_OR_MORE.contains(&key) => joined(node, text)?,
            (Shape::List(_), Some(text)) if is_null(text) => Json::Array(Vec::new()),
            (Shape::Record { .. } | Shape::Table(_), Some(text)) if is_null(text) => {
                Map::new().into()
            }
            (Shape::List(_) | Shape::Record { .. } | Shape::Table(_), Some(text)) => {
                self.read(&unfold(text, shape, node, key)?, shape, key)?
            }
            (Shape::List(item), None) => {
                let items = node.items().iter().enumerate();
                let items = items.map(|(at, node)| self.read(node, item, &format!("{key}[{at}]")));
                Json::Array(items.collect::<Result<_, _>>()?)
            }
            (Shape::Record { .. } | Shape::Table(_), None) => {
                let mut section = Map::new();
                for entry in node.entries()? {
                    self.read_entry(entry, shape, key, &mut section)?;
                }
                section.into()
            }
            (_, None) => return Err(node.wanted(&format!("a single value for {key}"))),
            (_, Some("" | "~")) => Json::Null,
            (Shape::Text, Some(text)) => text.into(),
            (Shape::Words(words), Some(_)) => {
                let words: Vec<_> = words.iter().map(|word| (word.as_str(), word)).collect();
                node.choice(key, &words)?.as_str().into()
            }
            (Shape::Boolean, Some(text)) => {
                node.boolean().map_err(|_| wrong(format!("`{text}` must be true or false")))?.into()
            }
            (&Shape::Integer { least, most }, Some(text)) => parse_integer(text)
                .filter(|number| (least..=most).contains(number))
                .and_then(serde_json::Number::from_i128)
                .ok_or_else(|| {
                    wrong(format!("`{text}` must be a whole number, {least} to {most}"))
                })?
                .into(),
            (Shape::Number, Some(text)) => (text.parse().ok())
                .and_then(serde_json::Number::from_f64)
                .ok_or_else(|| wrong(format!("`{text}` must be a number, such as 48.2")))?
                .into(),
        })
    }

    /// The entry's own key may have dots in it.
    fn read_entry(
        &mut self,
        entry: &Entry,
        shape: &Shape,
        section_key: &str,
        section: &mut Map<String, Json>,
    ) -> Result<(), Mistake> {
        let join = |name: &str| format!("{section_key}.{name}").trim_start_matches('.').to_owned();
        let (name, rest) = match entry.key.split_once('.') {
            Some((name, rest)) => (name.trim(), Some(rest)),
            None => (entry.key.trim(), None),
        };
        let (name, inner) = if let Shape::Table(inner) = shape.without_option() {
            (name.to_owned(), &**inner)
        } else {
            let name = name.to_ascii_lowercase().replace('-', "_");
            let inner = shape.field(&name);
            (name, inner.ok_or_else(|| unknown_key(entry, shape, &join))?)
        };
        let key = join(&name);
        let value = match rest {
            Some(rest) => {
                self.places.insert(key.clone(), entry.place.clone());
                let mut inside = Map::new();
                let entry = Entry { key: rest.into(), ..entry.clone() };
                self.read_entry(&entry, inner, &key, &mut inside)?;
                inside.into()
            }
            None => self.read(&entry.node, inner, &key)?,
        };
        if add(section, name, value) {
            Ok(())
        } else {
            Err(entry.place.mistake(format_args!("`{}` is given twice", join(&entry.key))))
        }
    }
}

/// One value or a list of them, as one text. With none it is null, which restores the default.
fn joined(node: &Node, text: Option<&str>) -> Result<Json, Mistake> {
    let items: Vec<_> = match text {
        Some(text) => {
            // The bracket of `[::1]:5070` opens no list.
            let is_address = |rest: &str| {
                rest.split_once(']').is_some_and(|(host, _)| host.parse::<Ipv6Addr>().is_ok())
            };
            let list = text.strip_prefix('[').filter(|rest| !is_address(rest));
            let items = list.and_then(|rest| rest.strip_suffix(']')).unwrap_or(text).split(',');
            items.map(|item| item.trim().trim_matches(['"', '\''])).collect()
        }
        None => node.items().iter().map(Node::text).collect::<Result<_, _>>()?,
    };
    let items = Vec::from_iter(items.into_iter().filter(|item| !["", "~"].contains(item)));
    Ok(if items.is_empty() { Json::Null } else { items.join(",").into() })
}

/// A list or a map that was written as one text, as a variable or a flag must.
fn unfold(text: &str, shape: &Shape, node: &Node, key: &str) -> Result<Node, Mistake> {
    match shape {
        _ if text.starts_with(['[', '{']) => parse_yaml(text, &node.place),
        Shape::List(_) => {
            let items = text.split(',').filter(|item| !item.trim().is_empty());
            let items = items.map(|item| Node::new_text(&node.place, item)).collect();
            Ok(Node { place: node.place.clone(), value: Value::List(items) })
        }
        Shape::Record { required, .. } if required.len() == 1 => {
            Ok(node.clone().under(&required[0]))
        }
        _ if key.is_empty() => Err(node.wanted("keys with values")),
        _ => Err(node.wanted(&format!("keys with values for {key}"))),
    }
}

fn unknown_key(entry: &Entry, shape: &Shape, join: &dyn Fn(&str) -> String) -> Mistake {
    let (key, everywhere) = (join(&entry.key), SHAPE.paths());
    let last = |path: &str| path.rsplit('.').next().map(str::to_owned);
    let misplaced = everywhere.iter().find(|(path, _)| last(path) == last(&key));
    let inside: Vec<_> = shape.paths().into_iter().map(|(path, _)| join(&path)).collect();
    let is_typo = inside.iter().any(|path| strsim::damerau_levenshtein(path, &key) <= 2);
    let advice = match misplaced {
        Some((path, _)) if !is_typo => choices(path, [path]),
        _ => choices(&key, inside),
    };
    entry.place.mistake(format_args!("unknown key `{key}`{advice}"))
}

/// False if the section already has a value there.
fn add(section: &mut Map<String, Json>, name: String, value: Json) -> bool {
    match (section.get_mut(&name), value) {
        (None, value) => section.insert(name, value).is_none(),
        (Some(Json::Object(inside)), Json::Object(more)) => {
            more.into_iter().all(|(name, value)| add(inside, name, value))
        }
        _ => false,
    }
}

/// OP and OPc are two forms of one key, so a layer that gives either replaces both.
fn replace_other_operator_key(values: &mut Json) {
    let Some(section) = values.as_object_mut() else { return };
    for (given, other) in [("op", "opc"), ("opc", "op")] {
        if section.get(given).is_some_and(Json::is_string) {
            section.entry(other).or_insert(Json::Null);
        }
    }
    section.values_mut().for_each(replace_other_operator_key);
}

impl config::Source for Layer {
    fn clone_into_box(&self) -> Box<dyn config::Source + Send + Sync> {
        Box::new(self.clone())
    }

    fn collect(&self) -> Result<config::Map<String, config::Value>, config::ConfigError> {
        serde::Deserialize::deserialize(&self.values)
            .map_err(|cause| config::ConfigError::Foreign(Box::new(cause)))
    }
}
