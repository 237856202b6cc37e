//! What a field's value must be.

use std::collections::BTreeMap;
use std::fmt::{self, Display, Formatter};

use serde_json::Value as Json;

use super::template::Template;
use crate::frame::show;
use crate::input::{Entry, Mistake, Node, Shape, Value, parse_integer};

/// The values that steps have kept, by name. A step that is not judged keeps `None`.
pub type Variables = BTreeMap<String, Option<String>>;

pub const OPERATORS: [&str; 8] =
    ["is", "not", "one_of", "starts_with", "ends_with", "contains", "at_least", "at_most"];

/// A condition on a field, tested against all the values that the field's name reaches in a frame.
#[derive(Debug, Clone)]
pub enum Matcher {
    /// The field has at least one value.
    Present,
    /// The field has no value. An empty list counts as absent.
    Absent,
    /// Any one of the values compares in this way with the text, once its variables are filled in.
    Compare(Comparison, Template),
    /// The field has exactly as many values as there are matchers, and each meets
    /// its own, in order.
    List(Vec<Matcher>),
    /// The inner matcher does not hold, which may be because the field is absent.
    Not(Box<Matcher>),
    /// At least one of these matchers holds.
    OneOf(Vec<Matcher>),
    /// All of these matchers hold. In a list, each may be met by a different element.
    All(Vec<Matcher>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Comparison {
    Is,
    StartsWith,
    EndsWith,
    Contains,
    AtLeast,
    AtMost,
}

impl Matcher {
    /// Reads a matcher as a step writes it, and checks its values against `shape`, the field's
    /// type. `field` names the field in errors.
    pub fn parse(node: &Node, field: &str, shape: &Shape) -> Result<Self, Mistake> {
        let each = |items: &[Node]| -> Result<Vec<_>, _> {
            items.iter().map(|item| Self::parse(item, field, shape)).collect()
        };
        let operator = |Entry { key, place, node }: &Entry| {
            let compare = |comparison, node: &Node| Self::compare(comparison, node, field, shape);
            match key.as_str() {
                "is" => compare(Comparison::Is, node),
                "not" => Ok(Self::Not(Box::new(Self::parse(node, field, shape)?))),
                "one_of" | "contains" if node.items().is_empty() => Err(node.wanted("values")),
                "one_of" => each(node.items()).map(Self::OneOf),
                "starts_with" => compare(Comparison::StartsWith, node),
                "ends_with" => compare(Comparison::EndsWith, node),
                "contains" => {
                    let texts = node.items().iter().map(|text| compare(Comparison::Contains, text));
                    texts.collect::<Result<_, _>>().map(Self::All)
                }
                "at_least" => compare(Comparison::AtLeast, node),
                "at_most" => compare(Comparison::AtMost, node),
                _ => Err(place.unknown("matcher", key, OPERATORS)),
            }
        };
        match &node.value {
            Value::Empty => Ok(Self::Absent),
            Value::Text(text) if text == "absent" => Ok(Self::Absent),
            Value::Text(text) if text == "present" => Ok(Self::Present),
            Value::Text(_) => Self::compare(Comparison::Is, node, field, shape),
            Value::List(items) => each(items).map(Self::List),
            Value::Map(entries) if entries.is_empty() => Err(node.wanted("a matcher")),
            Value::Map(entries) => {
                entries.iter().map(operator).collect::<Result<_, _>>().map(Self::All)
            }
        }
    }

    fn compare(how: Comparison, node: &Node, field: &str, shape: &Shape) -> Result<Self, Mistake> {
        let text = node.text()?;
        let template = Template::parse(text);
        let wrong =
            |what: &str| node.place.mistake(format_args!("{field}: `{text}` must be {what}"));
        let template = match (how, shape.without_option()) {
            _ if template.names().next().is_some() => template,
            (_, Shape::List(item)) => return Self::compare(how, node, field, item),
            (Comparison::AtLeast | Comparison::AtMost, _) | (Comparison::Is, Shape::Number) => {
                Template::literal(number(text).ok_or_else(|| wrong("a number"))?.to_string())
            }
            (Comparison::Is, Shape::Words(words)) => {
                let words: Vec<_> = words.iter().map(|word| (word.as_str(), word)).collect();
                Template::literal(node.choice(field, &words)?)
            }
            (Comparison::Is, Shape::Boolean) => Template::literal(node.boolean()?.to_string()),
            (Comparison::Is, Shape::Integer { least, most }) => {
                let value = parse_integer(text).filter(|value| (least..=most).contains(&value));
                let value =
                    value.ok_or_else(|| wrong(&format!("a whole number, {least} to {most}")))?;
                Template::literal(value.to_string())
            }
            (Comparison::Is, record @ Shape::Record { .. }) => {
                let inner = record.fields().first().map_or("", |(name, _)| name);
                return Err(wrong(&format!(
                    "present or absent; or name a part, as {field}.{inner}"
                )));
            }
            _ => template,
        };
        Ok(Self::Compare(how, template))
    }

    /// Whether a field with these `values` meets the condition. It never does with a variable that
    /// no step has kept, and always does if the matcher [is unknowable](Self::is_unknowable).
    pub fn holds(&self, values: &[Json], variables: &Variables) -> bool {
        let is_kept = |name: &&str| variables.contains_key(*name);
        self.is_unknowable(variables)
            || (self.variables().iter().all(is_kept) && self.test(values, variables))
    }

    /// Whether it holds for one of these values, or may with the right variables.
    pub(super) fn can_hold(&self, mut values: impl Iterator<Item = Json>) -> bool {
        !self.variables().is_empty() || values.any(|value| self.test(&[value], &Variables::new()))
    }

    /// Whether it holds for no value of a field that has few enough to try, nor for its absence.
    pub(super) fn never_holds(&self, shape: &Shape) -> bool {
        let values: Vec<Json> = match shape.without_option() {
            _ if self.has_list() || self.test(&[], &Variables::new()) => return false,
            Shape::Boolean => vec![true.into(), false.into()],
            Shape::Words(words) => words.iter().map(|word| word.as_str().into()).collect(),
            &Shape::Integer { least: least @ -256.., most: most @ ..=1024 } => {
                (least as i64..=most as i64).map(Json::from).collect()
            }
            _ => return false,
        };
        !self.can_hold(values.into_iter())
    }

    /// Whether it can take several values to meet it.
    fn has_list(&self) -> bool {
        let is_text = |part: &&Self| {
            matches!(part, Self::Compare(Comparison::Is | Comparison::Contains, _) | Self::All(_))
        };
        match self {
            Self::List(_) => true,
            Self::Not(inner) => inner.has_list(),
            Self::All(parts) if parts.iter().filter(is_text).count() > 1 => true,
            Self::OneOf(parts) | Self::All(parts) => parts.iter().any(Self::has_list),
            _ => false,
        }
    }

    /// Whether it uses a variable whose value is unknown, because the step that keeps it was not
    /// judged. Such a matcher holds for any value.
    pub fn is_unknowable(&self, variables: &Variables) -> bool {
        self.variables().iter().any(|name| variables.get(*name) == Some(&None))
    }

    fn test(&self, values: &[Json], variables: &Variables) -> bool {
        match self {
            Self::Present => !values.is_empty(),
            Self::Absent => values.is_empty(),
            Self::Compare(how, template) => {
                let wanted = template.fill(|name| variables.get(name)?.as_deref());
                let whole = (*how == Comparison::Is && values.len() > 1).then_some(values);
                let mut candidates = values.chunks(1).chain(whole);
                wanted
                    .is_some_and(|wanted| candidates.any(|value| how.holds(&show(value), &wanted)))
            }
            Self::List(items) => {
                let mut pairs = items.iter().zip(values.chunks(1));
                items.len() == values.len()
                    && pairs.all(|(item, value)| item.test(value, variables))
            }
            Self::Not(inner) => !inner.test(values, variables),
            Self::OneOf(options) => options.iter().any(|option| option.test(values, variables)),
            Self::All(parts) => parts.iter().all(|part| part.test(values, variables)),
        }
    }

    /// The names of the variables that it uses, without the `$`.
    pub fn variables(&self) -> Vec<&str> {
        match self {
            Self::Present | Self::Absent => Vec::new(),
            Self::Compare(_, template) => template.names().collect(),
            Self::Not(inner) => inner.variables(),
            Self::List(parts) | Self::OneOf(parts) | Self::All(parts) => {
                parts.iter().flat_map(Self::variables).collect()
            }
        }
    }

    /// The condition in words, then the value of each of its variables, for a failure's report.
    pub fn explain(&self, variables: &Variables) -> String {
        let values = self.variables().into_iter().map(|name| match variables.get(name) {
            Some(Some(value)) => format!(" (${name} is {value})"),
            Some(None) => format!(" (${name} is not known)"),
            None => format!(" (no step has kept ${name})"),
        });
        std::iter::once(self.to_string()).chain(values).collect()
    }
}

fn number(text: &str) -> Option<f64> {
    let number = parse_integer(text).map(|whole| whole as f64).or_else(|| text.parse().ok());
    number.filter(|number| number.is_finite())
}

impl Comparison {
    fn holds(self, value: &str, wanted: &str) -> bool {
        let numbers = || number(value).zip(number(wanted));
        match self {
            Self::Is => value == wanted,
            Self::StartsWith => value.starts_with(wanted),
            Self::EndsWith => value.ends_with(wanted),
            Self::Contains => value.contains(wanted),
            Self::AtLeast => numbers().is_some_and(|(value, least)| value >= least),
            Self::AtMost => numbers().is_some_and(|(value, most)| value <= most),
        }
    }
}

impl Display for Matcher {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let join =
            |parts: &[Self], by| parts.iter().map(Self::to_string).collect::<Vec<_>>().join(by);
        match self {
            Self::Present => f.write_str("present"),
            Self::Absent => f.write_str("absent"),
            Self::Compare(how, template) => {
                let words =
                    ["", "starting with ", "ending with ", "containing ", "at least ", "at most "];
                write!(f, "{}{template}", words[*how as usize])
            }
            Self::List(items) => write!(f, "[{}]", join(items, ", ")),
            Self::Not(inner) => write!(f, "not {inner}"),
            Self::OneOf(options) => f.write_str(&join(options, " or ")),
            Self::All(parts) => f.write_str(&join(parts, " and ")),
        }
    }
}
