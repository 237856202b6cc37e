//! A civic address (RFC 5139), whose elements include all those of RFC 4119's older form.

use std::fmt::{self, Display, Formatter};

/// A street address, or a part of one, as elements such as `country`, `A3` (city) and `RD` (road).
///
/// It is displayed as one line, such as `country=AT, A3=Graz, RD=Hauptplatz, HNO=1`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CivicAddress {
    language: Option<String>,
    elements: Vec<(&'static str, String)>,
}

impl CivicAddress {
    /// The names of the elements, in the order that the schema requires (RFC 5139 4).
    pub const ELEMENTS: [&str; 31] = [
        "country", "A1", "A2", "A3", "A4", "A5", "A6", "PRM", "PRD", "RD", "STS", "POD", "POM",
        "RDSEC", "RDBR", "RDSUBBR", "HNO", "HNS", "LMK", "LOC", "FLR", "NAM", "PC", "BLD", "UNIT",
        "ROOM", "SEAT", "PLC", "PCN", "POBOX", "ADDCODE",
    ];

    /// An address in `language`, with the text that `value_of` gives for each of [`Self::ELEMENTS`].
    /// White space is collapsed (RFC 5139 3.6). `None` if no element has any text.
    pub fn new<T: AsRef<str>>(
        language: Option<&str>,
        value_of: impl Fn(&'static str) -> Option<T>,
    ) -> Option<Self> {
        let element = |name| Some((name, collapsed(value_of(name)?.as_ref())?));
        let elements: Vec<_> = Self::ELEMENTS.into_iter().filter_map(element).collect();
        (!elements.is_empty()).then(|| Self { language: language.and_then(collapsed), elements })
    }

    /// The language tag of the text, such as `de-AT`, if the address has one.
    pub fn language(&self) -> Option<&str> {
        self.language.as_deref()
    }

    /// The name and the text of each element that it has, in the order of [`Self::ELEMENTS`].
    pub fn elements(&self) -> impl Iterator<Item = (&'static str, &str)> {
        self.elements.iter().map(|(name, text)| (*name, text.as_str()))
    }

    /// The text of the element with this name, in any letter case.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.elements().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, text)| text)
    }
}

/// Control characters count as white space, so that a peer's text stays on one line of a log.
fn collapsed(text: &str) -> Option<String> {
    let words = text.split(|c: char| c == ' ' || c.is_control()).filter(|word| !word.is_empty());
    Some(words.collect::<Vec<_>>().join(" ")).filter(|text| !text.is_empty())
}

impl Display for CivicAddress {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for (at, (name, text)) in self.elements().enumerate() {
            write!(f, "{}{name}={text}", if at == 0 { "" } else { ", " })?;
        }
        Ok(())
    }
}
