//! A document as it was written: every scalar is its text, and every value knows its line.

use std::fmt::Display;
use std::str::FromStr;

use super::{Mistake, Place};

/// One value of a YAML, TOML or JSON document, with where it was written.
#[derive(Debug, Clone)]
pub struct Node {
    /// The source and line, for error messages.
    pub place: Place,
    /// The text, list or map that was written there.
    pub value: Value,
}

/// The content of a [`Node`]. Scalars stay text, so that `01` and `off` keep their spelling.
#[derive(Debug, Clone)]
pub enum Value {
    /// Nothing, or `~`.
    Empty,
    /// Any scalar, numbers and booleans included, as the text that was written.
    Text(String),
    /// A sequence's items, in the order written.
    List(Vec<Node>),
    /// A mapping's entries, in the order written.
    Map(Vec<Entry>),
}

/// One key of a map, with its value.
#[derive(Debug, Clone)]
pub struct Entry {
    /// The key as it was written, with any dots in it.
    pub key: String,
    /// Where the key was written, which may be an earlier line than its value's.
    pub place: Place,
    /// The value under the key.
    pub node: Node,
}

impl Node {
    /// A scalar that holds `text`, as if it had been written at `place`.
    pub fn new_text(place: &Place, text: impl Into<String>) -> Self {
        Self { place: place.clone(), value: Value::Text(text.into()) }
    }

    /// Wraps this node in a map, as the value of its only `key`.
    pub fn under(self, key: &str) -> Self {
        let place = self.place.clone();
        let entry = Entry { key: key.into(), place: place.clone(), node: self };
        Self { place, value: Value::Map(vec![entry]) }
    }

    /// An error that says that `what` was expected here, and which kind of value was found.
    pub fn wanted(&self, what: &str) -> Mistake {
        let found = match self.value {
            Value::Empty => "nothing",
            Value::Text(_) => "a single value",
            Value::List(_) => "a list",
            Value::Map(_) => "keys with values",
        };
        self.place.mistake(format_args!("expected {what}, and found {found}"))
    }

    /// The scalar's text. A list, a map or an empty value is a mistake.
    pub fn text(&self) -> Result<&str, Mistake> {
        match &self.value {
            Value::Text(text) => Ok(text),
            _ => Err(self.wanted("a single value")),
        }
    }

    /// Parses the scalar's text as a `T`. The parser's error becomes a mistake at this place.
    pub fn parse<T: FromStr<Err: Display>>(&self) -> Result<T, Mistake> {
        self.text()?.parse().map_err(|cause| self.place.mistake(cause))
    }

    /// Reads `true`, `yes`, `on` or `1`, and `false`, `no`, `off` or `0`, in any letter case.
    pub fn boolean(&self) -> Result<bool, Mistake> {
        let text = self.text()?;
        match text.trim().to_ascii_lowercase().as_str() {
            "true" | "yes" | "on" | "1" => Ok(true),
            "false" | "no" | "off" | "0" => Ok(false),
            _ => Err(self.place.mistake(format_args!("`{text}` must be true or false"))),
        }
    }

    /// Looks the scalar up in `words`, in any letter case and with `_` for `-`, and gives the value
    /// paired with it. `kind` names the word in the error.
    pub fn choice<T: Clone>(&self, kind: &str, words: &[(&str, T)]) -> Result<T, Mistake> {
        let text = self.text()?;
        let word = text.trim().to_ascii_lowercase().replace('_', "-");
        let found = words.iter().find(|(known, _)| *known == word);
        let known = words.iter().map(|(known, _)| known);
        found.map(|(_, value)| value.clone()).ok_or_else(|| self.place.unknown(kind, text, known))
    }

    /// A list's items. Any other value stands for a list of itself.
    pub fn items(&self) -> &[Node] {
        match &self.value {
            Value::Empty => &[],
            Value::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    /// A map's entries. An empty value has none, and a scalar or a list is a mistake.
    pub fn entries(&self) -> Result<&[Entry], Mistake> {
        match &self.value {
            Value::Empty => Ok(&[]),
            Value::Map(entries) => Ok(entries),
            _ => Err(self.wanted("keys with values")),
        }
    }

    /// The value under `key`. `None` if the key is absent, or this is not a map.
    pub fn get(&self, key: &str) -> Option<&Node> {
        self.entries().ok()?.iter().find(|entry| entry.key == key).map(|entry| &entry.node)
    }

    /// The entries under `key`, of which there are none if it is absent.
    pub fn entries_of(&self, key: &str) -> Result<&[Entry], Mistake> {
        self.get(key).map_or(Ok(&[]), Node::entries)
    }

    /// The [items](Self::items) under `key`, of which there are none if it is absent.
    pub fn items_of(&self, key: &str) -> &[Node] {
        self.get(key).map_or(&[], Node::items)
    }

    /// Checks that this is a map, or empty, with no key outside `known`.
    pub fn only_keys(&self, known: &[&str]) -> Result<(), Mistake> {
        match self.entries()?.iter().find(|entry| !known.contains(&entry.key.as_str())) {
            Some(entry) => Err(entry.place.unknown("key", &entry.key, known)),
            None => Ok(()),
        }
    }

    /// How many values it is made of, counting a long text as many.
    pub fn size(&self) -> usize {
        1 + match &self.value {
            Value::Empty => 0,
            Value::Text(text) => text.len() / 64,
            Value::List(items) => items.iter().map(Node::size).sum(),
            Value::Map(entries) => {
                entries.iter().map(|entry| entry.key.len() / 64 + entry.node.size()).sum()
            }
        }
    }

    /// How many levels of lists and maps it has: 0 for a scalar or an empty value.
    pub fn depth(&self) -> usize {
        match &self.value {
            Value::Empty | Value::Text(_) => 0,
            Value::List(items) => 1 + items.iter().map(Node::depth).max().unwrap_or(0),
            Value::Map(entries) => 1 + entries.iter().map(|e| e.node.depth()).max().unwrap_or(0),
        }
    }
}

/// Parses a whole number: hex after `0x`, binary after `0b`, and otherwise decimal, even with
/// leading zeros or a final `.0`. Underscores are ignored.
pub fn parse_integer(text: &str) -> Option<i128> {
    let text = text.trim().to_ascii_lowercase().replace('_', "");
    match text.split_at_checked(2) {
        Some(("0x", digits)) => i128::from_str_radix(digits, 16).ok(),
        Some(("0b", digits)) => i128::from_str_radix(digits, 2).ok(),
        _ => text.strip_suffix(".0").unwrap_or(&text).parse().ok(),
    }
}
