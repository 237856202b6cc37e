//! A document as it was written: every scalar is its text, and every value knows its line.

use std::fmt::Display;
use std::str::FromStr;

use super::{Mistake, Place};

#[derive(Debug, Clone)]
pub struct Node {
    pub place: Place,
    pub value: Value,
}

#[derive(Debug, Clone)]
pub enum Value {
    /// Nothing, or `~`.
    Empty,
    Text(String),
    List(Vec<Node>),
    Map(Vec<Entry>),
}

#[derive(Debug, Clone)]
pub struct Entry {
    pub key: String,
    /// Of the key.
    pub place: Place,
    pub node: Node,
}

impl Node {
    pub fn new_text(place: &Place, text: impl Into<String>) -> Self {
        Self { place: place.clone(), value: Value::Text(text.into()) }
    }

    /// A map of this one key.
    pub fn under(self, key: &str) -> Self {
        let place = self.place.clone();
        let entry = Entry { key: key.into(), place: place.clone(), node: self };
        Self { place, value: Value::Map(vec![entry]) }
    }

    pub fn wanted(&self, what: &str) -> Mistake {
        let found = match self.value {
            Value::Empty => "nothing",
            Value::Text(_) => "a single value",
            Value::List(_) => "a list",
            Value::Map(_) => "keys with values",
        };
        self.place.mistake(format_args!("expected {what}, and found {found}"))
    }

    pub fn text(&self) -> Result<&str, Mistake> {
        match &self.value {
            Value::Text(text) => Ok(text),
            _ => Err(self.wanted("a single value")),
        }
    }

    pub fn parse<T: FromStr<Err: Display>>(&self) -> Result<T, Mistake> {
        self.text()?.parse().map_err(|cause| self.place.mistake(cause))
    }

    pub fn boolean(&self) -> Result<bool, Mistake> {
        let text = self.text()?;
        match text.trim().to_ascii_lowercase().as_str() {
            "true" | "yes" | "on" | "1" => Ok(true),
            "false" | "no" | "off" | "0" => Ok(false),
            _ => Err(self.place.mistake(format_args!("`{text}` must be true or false"))),
        }
    }

    /// The value beside the word, in any letter case and with `_` for `-`.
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

    pub fn entries(&self) -> Result<&[Entry], Mistake> {
        match &self.value {
            Value::Empty => Ok(&[]),
            Value::Map(entries) => Ok(entries),
            _ => Err(self.wanted("keys with values")),
        }
    }

    pub fn get(&self, key: &str) -> Option<&Node> {
        self.entries().ok()?.iter().find(|entry| entry.key == key).map(|entry| &entry.node)
    }

    /// The entries under `key`, of which there are none if it is absent.
    pub fn entries_of(&self, key: &str) -> Result<&[Entry], Mistake> {
        self.get(key).map_or(Ok(&[]), Node::entries)
    }

    pub fn items_of(&self, key: &str) -> &[Node] {
        self.get(key).map_or(&[], Node::items)
    }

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

    pub fn depth(&self) -> usize {
        match &self.value {
            Value::Empty | Value::Text(_) => 0,
            Value::List(items) => 1 + items.iter().map(Node::depth).max().unwrap_or(0),
            Value::Map(entries) => 1 + entries.iter().map(|e| e.node.depth()).max().unwrap_or(0),
        }
    }
}

/// Decimal even with leading zeros or `.0`, or `0x` and `0b`.
pub fn parse_integer(text: &str) -> Option<i128> {
    let text = text.trim().to_ascii_lowercase().replace('_', "");
    match text.split_at_checked(2) {
        Some(("0x", digits)) => i128::from_str_radix(digits, 16).ok(),
        Some(("0b", digits)) => i128::from_str_radix(digits, 2).ok(),
        _ => text.strip_suffix(".0").unwrap_or(&text).parse().ok(),
    }
}
