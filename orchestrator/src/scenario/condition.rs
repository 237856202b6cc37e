//! `when` and `unless`: whether the settings and the parameters let a step be played.

use mayday_common::settings::PsapAnswer;
use serde_json::Value as Json;

use super::compile::Compiler;
use super::{Matcher, Variables};
use crate::frame::Fields;
use crate::input::{Entry, Mistake, Node, Shape, Value};

impl Compiler<'_> {
    /// Whether every entry of a `when` or an `unless` matches. `None` if the step has no such key.
    pub fn holds(
        &self,
        condition: Option<&Node>,
        parameters: &[Entry],
    ) -> Result<Option<bool>, Mistake> {
        let Some(condition) = condition else { return Ok(None) };
        let mut all_hold = true;
        for Entry { key, place, node } in condition.entries()? {
            let (values, shape) = if key.contains('.') {
                let mut one = Fields::default();
                one.add("value", self.names.value(key, place)?.clone());
                (one.find("value"), self.names.shape(key).unwrap_or(&Shape::Text))
            } else {
                let known = parameters.iter().map(|entry| &entry.key);
                let given = parameters.iter().find(|entry| entry.key == *key);
                let given = given.ok_or_else(|| place.unknown("parameter", key, known))?;
                let given = self.with_settings(&given.node.clone().under(key))?;
                let texts =
                    given.items_of(key).iter().map(|item| Json::from(item.text().unwrap_or("")));
                (texts.collect(), &Shape::Text)
            };
            let node = if key == "ims.psap" { as_answers(node)? } else { node.clone() };
            all_hold &= Matcher::parse(&node, key, shape)?.holds(&values, &Variables::new());
        }
        Ok(Some(all_hold))
    }
}

/// A matcher of `ims.psap`, with each value spelt as the setting shows it: `486` becomes `busy`.
fn as_answers(matcher: &Node) -> Result<Node, Mistake> {
    let spelt = |text: &str| {
        let answer = Node::new_text(&matcher.place, text).parse::<PsapAnswer>()?;
        Ok::<_, Mistake>(Value::Text(answer.to_string()))
    };
    let operand = |entry: &Entry| {
        let node = match entry.key.as_str() {
            "is" | "not" => as_answers(&entry.node)?,
            "one_of" => {
                let items = entry.node.items().iter().map(as_answers).collect::<Result<_, _>>()?;
                Node { place: entry.node.place.clone(), value: Value::List(items) }
            }
            _ => entry.node.clone(),
        };
        Ok(Entry { node, ..entry.clone() })
    };
    let value = match &matcher.value {
        Value::Text(text) if !["present", "absent"].contains(&text.as_str()) => spelt(text)?,
        Value::List(items) => {
            spelt(&items.iter().map(Node::text).collect::<Result<Vec<_>, _>>()?.join(","))?
        }
        Value::Map(entries) => {
            Value::Map(entries.iter().map(operand).collect::<Result<_, Mistake>>()?)
        }
        other => other.clone(),
    };
    Ok(Node { place: matcher.place.clone(), value })
}
