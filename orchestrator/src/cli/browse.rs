//! `mayday list` and `mayday show`.

use crate::frame::{Family, catalogue};
use crate::input::{Mistake, Place, Shape, parse_yaml};
use crate::scenario::builtin;

pub fn scenarios() -> Result<String, Mistake> {
    list(builtin::SCENARIOS, false)
}

/// A line for each shared procedure, with the parameters that an `include` can set.
pub fn procedures() -> Result<String, Mistake> {
    list(builtin::PROCEDURES, true)
}

fn list(files: &[(&str, &str)], with_parameters: bool) -> Result<String, Mistake> {
    let width = files.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
    let line = |(name, text): &(&str, &str)| {
        let file = parse_yaml(text, &Place::text(*name))?;
        let text = |key| file.get(key).and_then(|node| node.text().ok()).map(str::trim);
        let clause = text("clause").map(|clause| format!(" ({clause})")).unwrap_or_default();
        let names = file.entries_of("parameters")?.iter().filter(|_| with_parameters);
        let names = Vec::from_iter(names.map(|entry| entry.key.as_str())).join(", ");
        let with = if names.is_empty() { names } else { format!(" [with: {names}]") };
        Ok(format!("{name:<width$}  {}{clause}{with}\n", text("title").unwrap_or("")))
    };
    files.iter().map(line).collect()
}

pub fn show(name: &str) -> Result<&'static str, Mistake> {
    builtin::text(name)
        .ok_or_else(|| Place::argument("scenario").unknown("name", name, builtin::names()))
}

/// A line for each message, but one for all of SIP, whose messages have the same fields.
pub fn messages() -> String {
    let mut text = String::new();
    for (layer, family) in Family::NAMED {
        let mut messages = catalogue::messages().iter().filter(|known| known.family() == family);
        text += &format!("{layer}\n");
        if family == Family::Sip {
            let methods: Vec<_> = messages.clone().map(|known| known.title.as_str()).collect();
            let fields = messages.next().map(|known| fields(&known.shape)).unwrap_or_default();
            text +=
                &format!("  {}, and responses such as 200 INVITE{fields}\n", methods.join(", "));
        } else {
            text.extend(
                messages.map(|known| format!("  {}{}\n", known.title, fields(&known.shape))),
            );
        }
    }
    text
}

fn fields(shape: &Shape) -> String {
    let field = |(path, shape): (String, &Shape)| match shape {
        Shape::Words(words) => format!("{path} ({})", words.join("|")),
        _ => path,
    };
    let fields: Vec<_> = shape.paths().into_iter().map(field).collect();
    if fields.is_empty() { String::new() } else { format!(": {}", fields.join(", ")) }
}
