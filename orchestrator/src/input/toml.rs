//! TOML, with each number kept as it was written.

use std::collections::BTreeSet;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::{Entry, MAX_DEPTH, Mistake, Node, Place, Value};

pub fn parse_toml(text: &str, source: &Place) -> Result<Node, Mistake> {
    let text = quote_bare_values(text);
    let line_starts = text.match_indices('\n').map(|(at, _)| at + 1).collect();
    let reader = Reader { text: &text, line_starts, source };
    // The error's own `Display` would quote the line, and a key on it.
    let table = DeTable::parse(&text).map_err(|error| {
        reader.place(error.span().map_or(0, |span| span.start)).mistake(error.message())
    })?;
    Ok(Node { place: source.clone(), value: reader.map(table.get_ref(), 0)? })
}

/// TOML refuses `mnc = 01`, and a key, a word or a path with no quotes. Their meaning is plain.
fn quote_bare_values(text: &str) -> String {
    let is_bare = |octet: &&u8| !b"=,[]{}#\"'\n".contains(octet);
    let (_, errors) = DeTable::parse_recoverable(text);
    let starts: BTreeSet<_> = errors.iter().filter_map(|e| Some(e.span()?.start)).collect();
    let (mut quoted, mut copied, mut seen) = (String::new(), 0, 0);
    for at in starts.into_iter().filter(|&at| text.is_char_boundary(at)) {
        if at < seen {
            continue;
        }
        let start = at - text.as_bytes()[seen..at].iter().rev().take_while(is_bare).count();
        seen = at + text.as_bytes()[at..].iter().take_while(is_bare).count();
        let (before, value) = (text[..start].trim_end(), text[start..seen].trim());
        let is_value = match before.strip_suffix('[') {
            // Not a table's header.
            Some(before) => before.trim_end().ends_with(['=', '[', ',']),
            None => before.ends_with(['=', ',']),
        };
        let follows = text[seen..].chars().next();
        if is_value && !value.is_empty() && follows.is_none_or(|next| ",]}#\n".contains(next)) {
            quoted.extend([&text[copied..start], "'", value, "'"]);
            copied = seen;
        }
    }
    quoted + &text[copied..]
}

struct Reader<'a> {
    text: &'a str,
    line_starts: Vec<usize>,
    source: &'a Place,
}

impl Reader<'_> {
    fn place(&self, offset: usize) -> Place {
        self.source.at_line(1 + self.line_starts.partition_point(|&start| start <= offset))
    }

    fn map(&self, table: &DeTable<'_>, depth: usize) -> Result<Value, Mistake> {
        let entries = table.iter().map(|(key, value)| {
            let place = self.place(key.span().start);
            Ok(Entry { key: key.get_ref().to_string(), place, node: self.node(value, depth + 1)? })
        });
        entries.collect::<Result<_, _>>().map(Value::Map)
    }

    fn node(&self, value: &Spanned<DeValue<'_>>, depth: usize) -> Result<Node, Mistake> {
        let place = self.place(value.span().start);
        if depth > MAX_DEPTH {
            return Err(place.mistake(format_args!("nested over the limit of {MAX_DEPTH} levels")));
        }
        let value = match value.get_ref() {
            DeValue::String(text) => Value::Text(text.to_string()),
            DeValue::Table(table) => self.map(table, depth)?,
            DeValue::Array(items) => Value::List(
                items.iter().map(|item| self.node(item, depth + 1)).collect::<Result<_, _>>()?,
            ),
            _ => Value::Text(self.text[value.span()].to_owned()),
        };
        Ok(Node { place, value })
    }
}
