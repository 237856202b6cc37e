//! Finding the body part that the Geolocation header names (RFC 6442 4.1).

use crate::value::strip_prefix;
use crate::{Address, Header, Message, PIDF, Part, Parts};

/// Which body part of a message holds the caller's location.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum LocationPart<'a> {
    /// The message carries no location by value. Geolocation may still give one by reference.
    None,
    /// The part that Geolocation names, or the first PIDF part if the header has no `cid:` URL.
    Found(Part<'a>),
    /// A `cid:` URL in Geolocation names no part. This deserves a warning, and never fails a call.
    Dangling {
        /// The first Content-ID that no part has, percent-decoded and without `cid:`.
        cid: String,
        /// The part to use: the one that another value of the header names, or the first PIDF part.
        fallback: Option<Part<'a>>,
    },
}

impl<'a> LocationPart<'a> {
    /// The part to read the location from, whether it was found or is a fallback.
    pub fn part(&self) -> Option<Part<'a>> {
        match *self {
            Self::None => None,
            Self::Found(part) => Some(part),
            Self::Dangling { fallback, .. } => fallback,
        }
    }
}

impl<'a> Message<'a> {
    /// Finds the caller's location among this message's `parts`. Of several `cid:` URLs the first
    /// counts, since a proxy adds its own last (RFC 6442 4.1). Other URIs are never fetched.
    pub fn location(&self, parts: &Parts<'a>) -> LocationPart<'a> {
        let uris = self.headers.list(Header::Geolocation).map(|value| Address::parse(value).uri);
        let with_id = |id: &str| parts.all().iter().find(|part| part.id == Some(id)).copied();
        let (mut named, mut dangling) = (None, None);
        for encoded in uris.filter_map(|uri| strip_prefix(uri, "cid:")) {
            let cid = percent_decoded(encoded);
            // The example in RFC 2392 2 leaves the Content-ID encoded, against that section's rule.
            match with_id(&cid).or_else(|| with_id(encoded)) {
                Some(part) => named = named.or(Some(part)),
                None => dangling = dangling.or(Some(cid)),
            }
        }
        match (dangling, named.or_else(|| parts.find(PIDF))) {
            (Some(cid), fallback) => LocationPart::Dangling { cid, fallback },
            (None, Some(part)) => LocationPart::Found(part),
            (None, None) => LocationPart::None,
        }
    }
}

/// No Content-ID has a space or a control character. Those stay encoded, and so are safe to show.
fn percent_decoded(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut decoded = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let mut octet = [0];
        let digits = piece.get(..2).and_then(|two| hex::decode_to_slice(two, &mut octet).ok());
        if digits.is_some() && octet[0].is_ascii_graphic() {
            decoded.push(octet[0].into());
            decoded.push_str(&piece[2..]);
        } else {
            decoded.push('%');
            decoded.push_str(piece);
        }
    }
    decoded
}
