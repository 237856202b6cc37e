//! Steps as written, with includes read and parameters put in.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::template::substitute;
use super::{Order, VERSION, builtin, range};
use crate::input::{Entry, Mistake, Node, Place, Value, parse_yaml, read_document};

const MAX_INCLUDE_DEPTH: usize = 16;
const MAX_GROUP_DEPTH: usize = 64;
const MAX_STEPS: usize = 10_000;
/// Of a file with its parameters put in.
const MAX_VALUES: usize = 200_000;

pub const FILE_KEYS: [&str; 11] = [
    "version",
    "name",
    "title",
    "clause",
    "purposes",
    "config",
    "cells",
    "ues",
    "allow",
    "parameters",
    "steps",
];

#[derive(Debug, Clone)]
pub struct Draft {
    /// Its own keys. Those that hold other steps are left empty.
    pub keys: Node,
    /// Of the file that it is written in.
    pub parameters: Rc<[Entry]>,
    pub group: Option<(Order, Vec<Draft>)>,
    /// The file that it includes, without its steps.
    pub included: Option<Node>,
    /// It is no group, and is outside the steps that the user has asked for.
    pub is_left_out: bool,
}

impl Draft {
    pub fn id(&self) -> Option<&str> {
        self.keys.get("id")?.text().ok()
    }
}

pub fn read_builtin(name: &str) -> Option<Result<Node, Mistake>> {
    Some(parse_yaml(builtin::text(name)?, &Place::text(format!("built-in {name}"))))
}

/// Whether a name can only be meant as a file's.
pub fn is_path(name: &str) -> bool {
    let extension = Path::new(name).extension().map(|extension| extension.to_ascii_lowercase());
    name.contains(std::path::is_separator)
        || extension
            .is_some_and(|found| ["yaml", "yml", "json", "toml"].iter().any(|e| found == *e))
}

/// The steps of a scenario's own file, as one group.
pub fn expand(file: &Node) -> Result<Draft, Mistake> {
    let keys = Node { place: file.place.clone(), value: Value::Empty };
    let mut expander = Expander { including: Vec::new(), steps: 0, depth: 0 };
    let (included, steps) = expander.file(file, &[])?;
    let group = Some((Order::Sequence, steps));
    Ok(Draft { keys, parameters: Rc::new([]), group, included: Some(included), is_left_out: false })
}

struct Expander {
    /// The files being read, the outermost first.
    including: Vec<PathBuf>,
    steps: usize,
    depth: usize,
}

impl Expander {
    fn file(&mut self, file: &Node, given: &[Entry]) -> Result<(Node, Vec<Draft>), Mistake> {
        if let Some(version) = file.get("version").filter(|node| node.text() != Ok(VERSION)) {
            return Err(version
                .place
                .mistake(format_args!("this program reads only version {VERSION}")));
        }
        file.only_keys(&FILE_KEYS)?;
        let mut parameters = file.entries_of("parameters")?.to_vec();
        for entry in given {
            let known = parameters.iter().map(|parameter| &parameter.key);
            let at = known.clone().position(|key| *key == entry.key);
            let at = at.ok_or_else(|| entry.place.unknown("parameter", &entry.key, known))?;
            parameters[at] = entry.clone();
        }
        let mut size = 0;
        let mut lookup = |name: &str, place: &Place| {
            let value = parameters.iter().find(|entry| entry.key == name).map(|entry| &entry.node);
            size += value.map_or(0, Node::size);
            if size > MAX_VALUES {
                return Err(place.mistake(format_args!("parameters make over {MAX_VALUES} values")));
            }
            Ok(value.cloned())
        };
        let mut file = substitute(file, &mut lookup)?;
        let steps = take(&mut file, "steps").filter(|steps| !steps.items().is_empty());
        let steps = steps.ok_or_else(|| file.place.mistake("the file has no `steps`"))?;
        Ok((file, self.steps(&steps, &parameters.into())?))
    }

    fn steps(&mut self, list: &Node, parameters: &Rc<[Entry]>) -> Result<Vec<Draft>, Mistake> {
        if list.items().is_empty() {
            return Err(list.place.mistake("a group needs at least one step"));
        }
        self.depth += 1;
        if self.depth > MAX_GROUP_DEPTH {
            return Err(list
                .place
                .mistake(format_args!("groups nest over {MAX_GROUP_DEPTH} deep")));
        }
        let steps = list.items().iter().map(|step| self.step(step, parameters)).collect();
        self.depth -= 1;
        steps
    }

    fn step(&mut self, node: &Node, parameters: &Rc<[Entry]>) -> Result<Draft, Mistake> {
        self.steps += 1;
        if self.steps > MAX_STEPS {
            return Err(node.place.mistake(format_args!("over the limit of {MAX_STEPS} steps")));
        }
        let mut keys = match node.value {
            Value::Map(_) => node.clone(),
            Value::List(_) => node.clone().under("steps"),
            _ => return Err(node.wanted("a step, such as { id: 1, do: switch-on }")),
        };
        let (mut group, mut included) = (None, None);
        if let Some(name) = keys.get("include") {
            let (file, steps) = self.include(name, keys.entries_of("with")?)?;
            let steps = match keys.get("steps") {
                Some(range) => range::select(steps, range)?,
                None => steps,
            };
            (group, included) = (Some((Order::Sequence, steps)), Some(file));
        } else {
            let orders = [
                ("steps", Order::Sequence),
                ("either", Order::Either),
                ("parallel", Order::Parallel),
            ];
            for (key, order) in orders {
                if let Some(list) = take(&mut keys, key) {
                    group = Some((order, self.steps(&list, parameters)?));
                }
            }
        }
        Ok(Draft { keys, parameters: Rc::clone(parameters), group, included, is_left_out: false })
    }

    fn include(&mut self, name: &Node, given: &[Entry]) -> Result<(Node, Vec<Draft>), Mistake> {
        let (place, name) = (&name.place, name.text()?);
        let (identity, file) = if is_path(name) {
            let path = place.locate(name);
            let unreadable =
                |cause| place.mistake(format_args!("cannot include {}: {cause}", path.display()));
            (path.canonicalize().map_err(unreadable)?, read_document(&path))
        } else {
            let file = read_builtin(name);
            (name.into(), file.ok_or_else(|| place.unknown("include", name, builtin::names()))?)
        };
        if self.including.contains(&identity) {
            return Err(place.mistake(format_args!("`{name}` includes itself")));
        }
        if self.including.len() == MAX_INCLUDE_DEPTH {
            return Err(place.mistake(format_args!("includes nest over {MAX_INCLUDE_DEPTH} deep")));
        }
        self.including.push(identity);
        let expanded = self.file(&file?, given);
        self.including.pop();
        expanded
    }
}

/// Takes a key's value out, and leaves the key.
fn take(map: &mut Node, key: &str) -> Option<Node> {
    let Value::Map(entries) = &mut map.value else { return None };
    let node = &mut entries.iter_mut().find(|entry| entry.key == key)?.node;
    Some(Node {
        place: node.place.clone(),
        value: std::mem::replace(&mut node.value, Value::Empty),
    })
}
