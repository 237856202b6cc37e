//! Open5GS's subscribers as MongoDB exports them: an array of objects, or one after another.

use std::io::BufRead;

use mayday_common::settings::{Subscriber, Subscription};
use mayday_types::Imsi;
use serde::Deserialize;
use serde_json::Value as Json;

use super::{List, MAX_RECORD, parse_amf, parse_imsi, parse_key, parse_sqn};
use crate::input::{Mistake, TextFile};

#[derive(Deserialize)]
struct Document {
    imsi: Json,
    security: Security,
}

#[derive(Deserialize)]
struct Security {
    k: String,
    op: Option<String>,
    opc: Option<String>,
    amf: Option<String>,
    #[serde(default)]
    sqn: Json,
}

/// A title such as `[Lab SIMs]` above a CSV header is not.
pub(super) fn is_json(start: &str) -> bool {
    let mut marks = start.chars().filter(|c| !c.is_whitespace());
    matches!((marks.next(), marks.next()), (Some('{'), Some('"')) | (Some('['), Some('{' | ']')))
}

/// Each subscriber is parsed alone, so that the file need not fit in memory.
pub(super) fn read(mut text: TextFile, list: &mut List) -> Result<(), Mistake> {
    let mut splitter = Splitter { line: 1, ..Splitter::default() };
    loop {
        let piece = text.fill_buf().map_err(|cause| list.file.mistake(cause))?;
        if piece.is_empty() {
            break;
        }
        for &octet in piece {
            let is_whole =
                splitter.take(octet).map_err(|cause| list.mistake(splitter.line, cause))?;
            if is_whole {
                let line = splitter.first_line;
                let (imsi, own) =
                    subscriber(&splitter.object).map_err(|it| list.mistake(line, it))?;
                list.add(line, imsi, own)?;
            }
        }
        let count = piece.len();
        text.consume(count);
    }
    match splitter.depth > 0 || splitter.is_in_array {
        true => Err(list.mistake(splitter.line, "the JSON is cut short")),
        false => Ok(()),
    }
}

/// Finds where each outermost object begins and ends.
#[derive(Default)]
struct Splitter {
    line: usize,
    object: Vec<u8>,
    first_line: usize,
    depth: usize,
    is_in_array: bool,
    is_in_string: bool,
    is_escaped: bool,
}

impl Splitter {
    /// Whether this octet ends an object.
    fn take(&mut self, octet: u8) -> Result<bool, &'static str> {
        self.line += usize::from(octet == b'\n');
        if self.depth == 0 {
            match octet {
                b'{' => (self.depth, self.first_line) = (1, self.line),
                b'[' if !self.is_in_array => self.is_in_array = true,
                b']' if self.is_in_array => self.is_in_array = false,
                b',' | b' ' | b'\t' | b'\n' => {}
                _ => return Err("expected a JSON object for each subscriber"),
            }
            self.object.clear();
            self.object.push(octet);
            return Ok(false);
        }
        self.object.push(octet);
        match octet {
            _ if self.object.len() > MAX_RECORD => return Err("a subscriber is over 1 MiB long"),
            _ if self.is_escaped => self.is_escaped = false,
            b'\\' => self.is_escaped = true,
            b'"' => self.is_in_string ^= true,
            b'{' if !self.is_in_string => self.depth += 1,
            b'}' if !self.is_in_string => self.depth -= 1,
            _ => {}
        }
        Ok(self.depth == 0)
    }
}

fn subscriber(object: &[u8]) -> Result<(Imsi, Subscription), String> {
    let Document { imsi, security } = serde_json::from_slice(object).map_err(unexpected)?;
    Ok((parse_imsi(&scalar(&imsi))?, security.subscription()?))
}

/// The object `security` alone, as a cell of a CSV export holds it.
pub(super) fn security(text: &str) -> Result<Subscription, String> {
    serde_json::from_str::<Security>(text).map_err(unexpected)?.subscription()
}

/// The parser's own line counts from the start of the object, and would mislead.
fn unexpected(error: serde_json::Error) -> String {
    let text = error.to_string();
    let cause = text.rsplit_once(" at line ").map_or(&*text, |(cause, _)| cause);
    format!("expected a subscriber of Open5GS, with `imsi` and `security.k`: {cause}")
}

/// A text or a number, also as MongoDB wraps one: `{ "$numberLong": "97" }`.
fn scalar(value: &Json) -> String {
    match value {
        Json::Null => String::new(),
        Json::String(text) => text.clone(),
        Json::Object(wrapper) if wrapper.len() == 1 => wrapper.values().map(scalar).collect(),
        other => other.to_string().trim_end_matches(".0").into(),
    }
}

impl Security {
    fn subscription(self) -> Result<Subscription, String> {
        let key = |name, text: Option<&str>| parse_key(name, text.unwrap_or_default().trim());
        let (opc, op) = (key("opc", self.opc.as_deref())?, key("op", self.op.as_deref())?);
        let sqn = Some(scalar(&self.sqn)).filter(|text| !text.is_empty());
        Ok(Subscription {
            keys: Subscriber { k: key("k", Some(&self.k))?, opc, op },
            algorithm: None,
            sqn: sqn.map(|text| parse_sqn(&text, 10)).transpose()?,
            amf: self.amf.filter(|text| !text.is_empty()).map(|it| parse_amf(&it)).transpose()?,
        })
    }
}
