//! YAML, read from the parser's events so that no scalar is taken for a number or a boolean.

use std::collections::{HashMap, HashSet};
use std::str::Chars;

use yaml_rust2::parser::{Event, Parser};
use yaml_rust2::scanner::TScalarStyle;

use super::{Entry, MAX_DEPTH, MAX_VALUES, Mistake, Node, Place, Value};

/// Parses one YAML or JSON document from `source`, with its aliases and `<<` merges expanded. A
/// repeated key, a second document, and too many values or levels are mistakes.
pub fn parse_yaml(text: &str, source: &Place) -> Result<Node, Mistake> {
    let parser = Parser::new_from_str(text);
    let mut reader = Reader { parser, source, anchors: HashMap::new(), values: 0 };
    let mut document = Node { place: source.clone(), value: Value::Empty };
    loop {
        match reader.next()? {
            (Event::StreamEnd, _) => return Ok(document),
            (Event::StreamStart | Event::DocumentStart | Event::DocumentEnd, _) => {}
            (event, place) => match (reader.node(event, place, 0)?, &document.value) {
                (Node { value: Value::Empty, .. }, _) => {}
                (node, Value::Empty) => document = node,
                (node, _) => return Err(node.place.mistake("a file can hold only one document")),
            },
        }
    }
}

struct Reader<'a> {
    parser: Parser<Chars<'a>>,
    source: &'a Place,
    anchors: HashMap<usize, Node>,
    values: usize,
}

impl Reader<'_> {
    fn next(&mut self) -> Result<(Event, Place), Mistake> {
        match self.parser.next_token() {
            Ok((event, marker)) => Ok((event, self.source.at_line(marker.line()))),
            Err(error) => Err(self.source.at_line(error.marker().line()).mistake(error.info())),
        }
    }

    fn admit(&mut self, values: usize, depth: usize, place: &Place) -> Result<(), Mistake> {
        self.values += values;
        if depth > MAX_DEPTH {
            Err(place.mistake(format_args!("nested over the limit of {MAX_DEPTH} levels")))
        } else if self.values > MAX_VALUES {
            Err(place
                .mistake(format_args!("over the limit of {MAX_VALUES} values, aliases included")))
        } else {
            Ok(())
        }
    }

    fn node(&mut self, event: Event, place: Place, depth: usize) -> Result<Node, Mistake> {
        self.admit(1, depth, &place)?;
        let (value, anchor) = match event {
            Event::Scalar(text, TScalarStyle::Plain, anchor, _) if matches!(&*text, "" | "~") => {
                (Value::Empty, anchor)
            }
            Event::Scalar(text, _, anchor, _) => (Value::Text(text), anchor),
            Event::SequenceStart(anchor, _) => (self.list(depth + 1)?, anchor),
            Event::MappingStart(anchor, _) => (self.map(depth + 1)?, anchor),
            Event::Alias(anchor) => {
                let node = self.anchors.get(&anchor).cloned();
                let node = node.ok_or_else(|| place.mistake("an alias cannot be inside itself"))?;
                self.admit(node.size(), depth + node.depth(), &place)?;
                return Ok(node);
            }
            _ => return Err(place.mistake("a value is missing")),
        };
        let node = Node { place, value };
        if anchor != 0 {
            self.admit(node.size(), depth, &node.place)?;
            self.anchors.insert(anchor, node.clone());
        }
        Ok(node)
    }

    fn list(&mut self, depth: usize) -> Result<Value, Mistake> {
        let mut items = Vec::new();
        loop {
            match self.next()? {
                (Event::SequenceEnd, _) => return Ok(Value::List(items)),
                (event, place) => items.push(self.node(event, place, depth)?),
            }
        }
    }

    fn map(&mut self, depth: usize) -> Result<Value, Mistake> {
        let (mut entries, mut merged, mut keys) = (Vec::new(), Vec::new(), HashSet::new());
        loop {
            let (event, place) = self.next()?;
            if event == Event::MappingEnd {
                entries.extend(merged.into_iter().filter(|e: &Entry| keys.insert(e.key.clone())));
                return Ok(Value::Map(entries));
            }
            let key = self.node(event, place.clone(), depth)?.text()?.to_owned();
            let (event, at) = self.next()?;
            let mut node = self.node(event, at, depth)?;
            if matches!(node.value, Value::Empty) {
                // The parser puts an empty value where the next token is.
                node.place = place.clone();
            }
            if key == "<<" {
                for map in node.items() {
                    merged.extend_from_slice(map.entries()?);
                }
            } else if keys.insert(key.clone()) {
                entries.push(Entry { key, place, node });
            } else {
                return Err(place.mistake(format_args!("the key `{key}` is given twice")));
            }
        }
    }
}
