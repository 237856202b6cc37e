//! Text with `$names` in it.

use std::fmt::{self, Display, Formatter};

use crate::input::{Entry, Mistake, Node, Place, Value};

/// The longest text that substitution can make, so that parameters cannot double it without end.
const MAX_TEXT: usize = 4096;

#[derive(Debug, Clone, PartialEq)]
pub struct Template(Vec<Piece>);

#[derive(Debug, Clone, PartialEq)]
enum Piece {
    Text(String),
    Name(String),
}

impl Template {
    pub fn parse(mut text: &str) -> Self {
        let mut pieces = Vec::new();
        while let Some((before, after)) = text.split_once('$') {
            pieces.push(Piece::Text(before.into()));
            let is_part = |c: char| c.is_ascii_alphanumeric() || c == '_' || c == '.';
            let word =
                after[..after.find(|c| !is_part(c)).unwrap_or(after.len())].trim_end_matches('.');
            let (piece, rest) = match after.strip_prefix('{').and_then(|rest| rest.split_once('}'))
            {
                Some((name, rest)) => (Piece::Name(name.into()), rest),
                None if word.is_empty() => {
                    (Piece::Text("$".into()), after.strip_prefix('$').unwrap_or(after))
                }
                None => (Piece::Name(word.into()), &after[word.len()..]),
            };
            pieces.push(piece);
            text = rest;
        }
        pieces.push(Piece::Text(text.into()));
        pieces.retain(|piece| *piece != Piece::Text(String::new()));
        Self(pieces)
    }

    pub fn literal(text: impl Into<String>) -> Self {
        Self(vec![Piece::Text(text.into())])
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter_map(|piece| match piece {
            Piece::Name(name) => Some(name.as_str()),
            Piece::Text(_) => None,
        })
    }

    /// `None` if a name has no value.
    pub fn fill<'a>(&self, value_of: impl Fn(&str) -> Option<&'a str>) -> Option<String> {
        let texts = self.0.iter().map(|piece| match piece {
            Piece::Text(text) => Some(text.as_str()),
            Piece::Name(name) => value_of(name),
        });
        texts.collect()
    }
}

/// As it could be written, and parsed again.
impl Display for Template {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|piece| match piece {
            Piece::Text(text) => f.write_str(&text.replace('$', "$$")),
            Piece::Name(name) if self.0.len() == 1 && !name.contains(['-', ' ']) => {
                write!(f, "${name}")
            }
            Piece::Name(name) => write!(f, "${{{name}}}"),
        })
    }
}

/// The text of a value whose names have all been put in, with `$` for each `$$`.
pub fn literal(node: &Node) -> Result<String, Mistake> {
    let text = node.text()?;
    Ok(Template::parse(text).fill(|_| None).unwrap_or_else(|| text.into()))
}

type Lookup<'a> = dyn FnMut(&str, &Place) -> Result<Option<Node>, Mistake> + 'a;

/// Puts in the names that `lookup` knows, in values and in keys, and leaves the others.
/// A name that stands alone can become a list or a map.
pub fn substitute(node: &Node, lookup: &mut Lookup<'_>) -> Result<Node, Mistake> {
    let value = match &node.value {
        Value::Empty => Value::Empty,
        Value::Text(text) => return substitute_text(text, &node.place, lookup),
        Value::List(items) => Value::List(
            items.iter().map(|item| substitute(item, lookup)).collect::<Result<_, _>>()?,
        ),
        Value::Map(entries) => {
            let entries = entries.iter().map(|Entry { key, place, node }| {
                let key = substitute_text(key, place, lookup)?.text()?.to_owned();
                Ok(Entry { key, place: place.clone(), node: substitute(node, lookup)? })
            });
            Value::Map(entries.collect::<Result<_, _>>()?)
        }
    };
    Ok(Node { place: node.place.clone(), value })
}

fn substitute_text(text: &str, place: &Place, lookup: &mut Lookup<'_>) -> Result<Node, Mistake> {
    let Template(pieces) = Template::parse(text);
    let (stands_alone, mut filled) = (pieces.len() == 1, Vec::new());
    for piece in pieces {
        let value = if let Piece::Name(name) = &piece { lookup(name, place)? } else { None };
        match value {
            Some(value) if stands_alone => return Ok(value),
            Some(Node { value: Value::Text(text), .. }) => filled.extend(Template::parse(&text).0),
            Some(Node { value: Value::Empty, .. }) => {}
            Some(_) => return Err(place.mistake("only a single value can stand inside a text")),
            None => filled.push(piece),
        }
    }
    let filled = Template(filled).to_string();
    if filled.len() > MAX_TEXT {
        return Err(
            place.mistake(format_args!("a text is over the limit of {MAX_TEXT} characters"))
        );
    }
    Ok(Node::new_text(place, filled))
}
