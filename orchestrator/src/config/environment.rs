//! `MAYDAY_` variables. One underscore or two may stand for a dot.

use super::{Layer, SHAPE};
use crate::input::{Mistake, Node, Place, Shape, choices};

const PREFIX: &str = "MAYDAY_";
/// Where tests find their reference data.
const NOT_A_KEY: &str = "MAYDAY_REFERENCE_DIR";

pub fn layers(
    variables: impl IntoIterator<Item = (String, String)>,
) -> Result<Vec<Layer>, Mistake> {
    let mut variables: Vec<_> = variables.into_iter().collect();
    variables.sort();
    let mut layers = Vec::new();
    for (variable, value) in variables.iter().filter(|(variable, _)| variable != NOT_A_KEY) {
        let Some(name) = variable.strip_prefix(PREFIX) else { continue };
        let place = Place::argument(variable);
        match key_of(name, &SHAPE) {
            Some(key) => layers.push(Layer::new(&Node::new_text(&place, value).under(&key))?),
            None if is_service_link(name) => {}
            None => {
                let spell = |(key, _): (String, _)| key.replace('.', "__").to_uppercase();
                let known = SHAPE.paths().into_iter().map(spell);
                let advice = choices(variable, known.map(|name| format!("{PREFIX}{name}")));
                return Err(place.mistake(format_args!("unknown variable{advice}")));
            }
        }
    }
    Ok(layers)
}

/// The dotted key that `name` spells inside `shape`.
fn key_of(name: &str, shape: &Shape) -> Option<String> {
    let descend = |head: &str, inner: &Shape| {
        let (start, rest) = name.split_at_checked(head.len())?;
        match rest {
            _ if !start.eq_ignore_ascii_case(head) => None,
            "" => Some(head.to_owned()),
            _ => {
                let rest = rest.strip_prefix("__").or(rest.strip_prefix('_'))?;
                Some(format!("{head}.{}", key_of(rest, inner)?))
            }
        }
    };
    match shape.without_option() {
        Shape::Table(inner) => {
            let head = name.split_once("__").or(name.split_once('_'));
            descend(head.map_or(name, |(head, _)| head), inner)
        }
        record => record.fields().iter().find_map(|(field, inner)| descend(field, inner)),
    }
}

/// Kubernetes gives every pod such variables for each Service named `mayday-…`.
fn is_service_link(name: &str) -> bool {
    name.ends_with("SERVICE_HOST") || name.split('_').any(|word| word == "PORT")
}
