//! What the XML bodies share.
//!
//! Elements are found by their local name alone: real senders use prefixes that they never declare.

use std::borrow::Cow;
use std::ops::Deref;

use xmlparser::{ElementEnd, Token, Tokenizer, XmlCharExt};

use crate::{MAX_XML_ELEMENTS, Piece, SipError};

pub const DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n";

#[derive(Default)]
pub struct Element<'a> {
    pub name: &'a str,
    /// 0 for the root.
    pub depth: usize,
    attributes: Vec<(&'a str, &'a str)>,
    /// Up to its first child, with references replaced.
    text: Cow<'a, str>,
}

impl<'a> Element<'a> {
    pub fn attribute(&self, name: &str) -> Option<String> {
        let (_, value) = self.attributes.iter().find(|(known, _)| *known == name)?;
        Some(unquoted(value.trim_ascii()).into_owned())
    }

    pub fn text(&self) -> String {
        self.text.trim_ascii().to_owned()
    }

    /// Comments and CDATA sections cut a text into pieces.
    fn append(&mut self, piece: Cow<'a, str>) {
        if self.text.is_empty() {
            self.text = piece;
        } else {
            self.text.to_mut().push_str(&piece);
        }
    }
}

/// An element with all that is inside it.
#[derive(Clone, Copy)]
pub struct Tree<'a, 'b> {
    root: &'a Element<'b>,
    inside: &'a [Element<'b>],
}

impl<'a, 'b> Tree<'a, 'b> {
    /// The tree of the first of `elements`, which are in the order that [`parse`] gives.
    pub fn of(elements: &'a [Element<'b>]) -> Option<Self> {
        let (root, rest) = elements.split_first()?;
        let count = rest.iter().take_while(|element| element.depth > root.depth).count();
        Some(Self { root, inside: &rest[..count] })
    }

    pub fn children(self) -> impl Iterator<Item = Self> {
        self.outermost(|_| true)
    }

    /// The elements of this name, from this one down, that are in no other of the name.
    pub fn all(self, name: &str) -> impl Iterator<Item = Self> {
        let own = Some(self).filter(|tree| tree.name == name);
        own.into_iter().chain(self.outermost(move |it| own.is_none() && it.name == name))
    }

    pub fn first(self, name: &str) -> Option<Self> {
        self.all(name).next()
    }

    fn outermost(self, is_wanted: impl Fn(&Element<'b>) -> bool) -> impl Iterator<Item = Self> {
        let mut rest = self.inside;
        std::iter::from_fn(move || {
            let at = rest.iter().position(&is_wanted)?;
            let tree = Self::of(&rest[at..])?;
            rest = &rest[at + 1 + tree.inside.len()..];
            Some(tree)
        })
    }
}

impl<'b> Deref for Tree<'_, 'b> {
    type Target = Element<'b>;

    fn deref(&self) -> &Element<'b> {
        self.root
    }
}

/// The elements in the order that they open. `body` names the document in errors.
pub fn parse<'a>(body: &'static str, bytes: &'a [u8]) -> Result<Vec<Element<'a>>, SipError> {
    let malformed = |flaw| SipError::Body { body, flaw };
    let text = str::from_utf8(bytes).map_err(|_| malformed("it is not UTF-8"))?;
    let (mut elements, mut open) = (Vec::<Element<'a>>::new(), Vec::new());
    for token in Tokenizer::from(text.trim_ascii()) {
        let token = token.map_err(|flaw| SipError::Xml { body, flaw: flaw.to_string() })?;
        let depth = open.len();
        match (token, elements.last_mut()) {
            (Token::ElementStart { local, .. }, _) => {
                if elements.len() == MAX_XML_ELEMENTS {
                    let what = "XML elements in a body";
                    return Err(SipError::OverLimit { limit: MAX_XML_ELEMENTS, what });
                }
                elements.push(Element { name: local.as_str(), depth, ..Element::default() });
                open.push(local.as_str());
            }
            (Token::Attribute { local, value, .. }, Some(element)) => {
                element.attributes.push((local.as_str(), value.as_str()));
            }
            (Token::Text { text }, Some(element)) if element.depth + 1 == depth => {
                element.append(unquoted(text.as_str()));
            }
            (Token::Cdata { text, .. }, Some(element)) if element.depth + 1 == depth => {
                element.append(text.as_str().into());
            }
            (Token::ElementEnd { end: ElementEnd::Empty, .. }, _) => _ = open.pop(),
            (Token::ElementEnd { end: ElementEnd::Close(_, local), .. }, _) => {
                let opened = open.pop().unwrap_or_default();
                if opened != local.as_str() {
                    let flaw = format!("its element `{opened}` is closed as `{local}`");
                    return Err(SipError::Xml { body, flaw });
                }
            }
            _ => {}
        }
    }
    if !open.is_empty() || elements.is_empty() {
        return Err(malformed("it ends before its root element does"));
    }
    Ok(elements)
}

pub fn find<'a, 'b>(elements: &'a [Element<'b>], name: &str) -> Option<&'a Element<'b>> {
    elements.iter().find(|element| element.name == name)
}

/// Only character references and the predefined entities are replaced, so no document can make
/// itself grow.
fn unquoted(text: &str) -> Cow<'_, str> {
    let mut pieces = text.split('&');
    let mut plain = Cow::Borrowed(pieces.next().unwrap_or_default());
    for piece in pieces {
        let known = piece.split_once(';').and_then(|(name, rest)| Some((referred(name)?, rest)));
        let (character, rest) = known.unwrap_or(('&', piece));
        plain.to_mut().push(character);
        plain.to_mut().push_str(rest);
    }
    plain
}

/// The character that `&name;` stands for.
fn referred(name: &str) -> Option<char> {
    let code = match name {
        "lt" => return Some('<'),
        "gt" => return Some('>'),
        "quot" => return Some('"'),
        "apos" => return Some('\''),
        "amp" => return Some('&'),
        _ => match name.strip_prefix("#x") {
            Some(digits) => u32::from_str_radix(digits, 16).ok()?,
            None => name.strip_prefix('#')?.parse().ok()?,
        },
    };
    char::from_u32(code).filter(XmlCharExt::is_xml_char)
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
