//! What the XML bodies share.
//!
//! Elements are found by their local name alone: real senders use prefixes that they never declare.

use xmlparser::{ElementEnd, Token, Tokenizer};

use crate::{MAX_XML_ELEMENTS, Piece, SipError};

pub const DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n";

#[derive(Default)]
pub struct Element<'a> {
    pub name: &'a str,
    /// 0 for the root.
    pub depth: usize,
    attributes: Vec<(&'a str, &'a str)>,
    /// Up to its first child.
    text: &'a str,
}

impl Element<'_> {
    pub fn attribute(&self, name: &str) -> Option<String> {
        self.attributes.iter().find(|(known, _)| *known == name).map(|(_, value)| unquoted(value))
    }

    pub fn text(&self) -> String {
        unquoted(self.text)
    }
}

/// The elements in the order that they open. `body` names the document in errors.
pub fn parse<'a>(body: &'static str, bytes: &'a [u8]) -> Result<Vec<Element<'a>>, SipError> {
    let malformed = |flaw| SipError::Body { body, flaw };
    let text = str::from_utf8(bytes).map_err(|_| malformed("it is not UTF-8"))?;
    let (mut elements, mut depth) = (Vec::<Element<'a>>::new(), 0);
    for token in Tokenizer::from(text.trim_ascii()) {
        let token = token.map_err(|flaw| SipError::Xml { body, flaw: flaw.to_string() })?;
        match (token, elements.last_mut()) {
            (Token::ElementStart { local, .. }, _) => {
                if elements.len() == MAX_XML_ELEMENTS {
                    let what = "XML elements in a body";
                    return Err(SipError::OverLimit { limit: MAX_XML_ELEMENTS, what });
                }
                elements.push(Element { name: local.as_str(), depth, ..Element::default() });
                depth += 1;
            }
            (Token::Attribute { local, value, .. }, Some(element)) => {
                element.attributes.push((local.as_str(), value.as_str()));
            }
            (Token::Text { text }, Some(element)) if element.depth + 1 == depth => {
                element.text = text.as_str();
            }
            (Token::ElementEnd { end: ElementEnd::Close(..) | ElementEnd::Empty, .. }, _) => {
                depth = depth.saturating_sub(1);
            }
            _ => {}
        }
    }
    if depth > 0 || elements.is_empty() {
        return Err(malformed("it ends before its root element does"));
    }
    Ok(elements)
}

pub fn find<'a, 'b>(elements: &'a [Element<'b>], name: &str) -> Option<&'a Element<'b>> {
    elements.iter().find(|element| element.name == name)
}

/// Only the predefined entities are replaced, so no document can make itself grow.
fn unquoted(text: &str) -> String {
    let entities =
        [("&lt;", "<"), ("&gt;", ">"), ("&quot;", "\""), ("&apos;", "'"), ("&amp;", "&")];
    let replace = |text: String, (entity, character)| text.replace(entity, character);
    entities.into_iter().fold(text.trim_ascii().to_owned(), replace)
}

/// Text inside an element or an attribute.
pub struct Quoted<'a>(pub &'a str);

impl Piece for Quoted<'_> {
    fn put(&self, out: &mut Vec<u8>) {
        for byte in self.0.bytes() {
            match byte {
                b'<' => "&lt;".put(out),
                b'>' => "&gt;".put(out),
                b'&' => "&amp;".put(out),
                b'"' => "&quot;".put(out),
                ..b' ' => out.push(b' '),
                _ => out.push(byte),
            }
        }
    }
}
