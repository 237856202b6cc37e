//! Taking a header's value apart.

use memchr::{memchr, memchr2, memchr3};

/// The first `wanted` that is outside quotes and angle brackets.
fn find(text: &str, wanted: u8) -> Option<usize> {
    let (bytes, mut at) = (text.as_bytes(), 0);
    loop {
        at += memchr3(wanted, b'"', b'<', &bytes[at..])?;
        match bytes[at] {
            byte if byte == wanted => return Some(at),
            b'<' => at += memchr(b'>', &bytes[at..])?,
            _ => loop {
                at += 1 + memchr2(b'"', b'\\', bytes.get(at + 1..)?)?;
                if bytes[at] == b'"' {
                    break;
                }
                at += 1;
            },
        }
        at += 1;
    }
}

/// As `str::split_once` for an ASCII `separator`, which is several times slower on short text.
pub(crate) fn split_once(text: &str, separator: u8) -> Option<(&str, &str)> {
    memchr(separator, text.as_bytes()).map(|at| (&text[..at], &text[at + 1..]))
}

/// Likewise `str::split_inclusive`.
pub(crate) fn split_inclusive(mut text: &str, separator: u8) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let end = memchr(separator, text.as_bytes()).map_or(text.len(), |at| at + 1);
        let piece;
        (piece, text) = text.split_at(end);
        (end > 0).then_some(piece)
    })
}

/// The trimmed, non-empty items between separators.
pub(crate) fn split(mut text: &str, separator: u8) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        while !text.is_empty() {
            if text.as_bytes()[0] == separator {
                text = &text[1..];
                continue;
            }
            let end = find(text, separator).unwrap_or(text.len());
            let item = text[..end].trim_ascii();
            text = text.get(end + 1..).unwrap_or_default();
            if !item.is_empty() {
                return Some(item);
            }
        }
        None
    })
}

fn unquoted(text: &str) -> &str {
    text.strip_prefix('"').and_then(|text| text.strip_suffix('"')).unwrap_or(text)
}

pub(crate) fn unbracketed(text: &str) -> &str {
    text.strip_prefix('<').and_then(|text| text.strip_suffix('>')).unwrap_or(text)
}

pub(crate) fn item<'a>(list: &'a str, separator: u8, name: &str) -> Option<&'a str> {
    split(list, separator).find_map(|item| {
        let rest = strip_prefix(item, name)?.trim_ascii_start();
        let value = if rest.is_empty() { rest } else { rest.strip_prefix('=')? };
        Some(unquoted(value.trim_ascii_start()))
    })
}

/// The value of `;name=value`, without its quotes. It is empty for a bare `;name`.
pub fn parameter<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    item(&text[find(text, b';')?..], b';', name)
}

pub(crate) fn without_parameters(text: &str) -> &str {
    split_once(text, b';').map_or(text, |it| it.0).trim_ascii()
}

/// In any letter case.
pub(crate) fn strip_prefix<'a>(text: &'a str, prefix: &str) -> Option<&'a str> {
    let (start, rest) = text.split_at_checked(prefix.len())?;
    start.eq_ignore_ascii_case(prefix).then_some(rest)
}

/// A value of From, To, Contact, Route and their like, with or without angle brackets.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Address<'a> {
    /// The display name; empty if there is none.
    pub name: &'a str,
    /// The URI with its own parameters, and without angle brackets.
    pub uri: &'a str,
    parameters: &'a str,
}

impl<'a> Address<'a> {
    /// Splits one header value into display name, URI and parameters. The URI is not validated.
    pub fn parse(text: &'a str) -> Self {
        let (name, uri, parameters) = match find(text, b'<') {
            Some(open) => {
                let inside = &text[open + 1..];
                let (uri, parameters) = split_once(inside, b'>').unwrap_or((inside, ""));
                (unquoted(text[..open].trim_ascii()), uri, parameters)
            }
            // RFC 3261 20.10: with no brackets, the parameters are the header's.
            None => {
                let (uri, parameters) = text.split_at(text.find(';').unwrap_or(text.len()));
                ("", uri, parameters)
            }
        };
        Self { name, uri: uri.trim_ascii(), parameters }
    }

    /// A Request-URI, whose parameters are all its own. Brackets around it are forgiven.
    pub fn of_uri(text: &'a str) -> Self {
        Self { name: "", uri: text.trim_matches(['<', '>']), parameters: "" }
    }

    /// A parameter of the header, not of the URI.
    pub fn parameter(&self, name: &str) -> Option<&'a str> {
        item(self.parameters, b';', name)
    }

    /// All parameters of the header as they are written, each after its `;`.
    pub fn parameters(&self) -> &'a str {
        self.parameters
    }

    /// The `tag` parameter of From or To, which identifies one end of a dialog.
    pub fn tag(&self) -> Option<&'a str> {
        self.parameter("tag")
    }

    /// The user of a SIP URI or the number of a tel URI, without its parameters.
    pub fn user(&self) -> Option<&'a str> {
        let sip = || strip_prefix(self.uri, "sip:").or(strip_prefix(self.uri, "sips:"));
        let user = strip_prefix(self.uri, "tel:").or_else(|| Some(sip()?.split_once('@')?.0))?;
        Some(without_parameters(user))
    }

    /// Whether this Contact asks for an emergency registration (TS 24.229 7.2A.13).
    pub fn has_sos(&self) -> bool {
        parameter(self.uri, "sos").is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::find;

    #[test]
    fn a_separator_in_quotes_or_brackets_is_passed_over() {
        for (text, at) in [
            ("a;b", Some(1)),
            ("<a;\"b>;c", Some(6)),
            (r#""a;\";<" ;"#, Some(9)),
            (r#""a\\";"#, Some(5)),
            ("a>;", Some(2)),
            ("<a;", None),
            (r#""a;\"#, None),
            ("\"\\é;", None),
        ] {
            assert_eq!(find(text, b';'), at, "{text}");
        }
    }
}
