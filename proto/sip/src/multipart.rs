//! Bodies of several parts (RFC 2046 5.1, RFC 5621).

use memchr::{memchr, memchr_iter};
use smallvec::SmallVec;

use crate::header::Rest;
use crate::value::{parameter, strip_prefix, unbracketed, without_parameters};
use crate::{Header, Headers, Hex, MAX_NESTING, MAX_PARTS, Message, Piece, SipError};

pub(crate) const MULTIPART_TYPE: &str = "multipart/mixed;boundary=mayday-body-part";
const DELIMITER: &str = "--mayday-body-part\r\n";
pub(crate) const CLOSING: &str = "--mayday-body-part--\r\n";

/// A body, or a part of one, that is not multipart itself.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Part<'a> {
    /// The media type without parameters; `text/plain` if the part names none.
    pub content_type: &'a str,
    /// The Content-ID without its angle brackets, by which a header can point to the part.
    pub id: Option<&'a str>,
    /// The value of Content-Disposition with its parameters, if the part has one.
    pub disposition: Option<&'a str>,
    /// The part's content, without its headers.
    pub body: &'a [u8],
}

/// The body parts of a message in order, with nested multipart bodies flattened.
#[derive(Debug, Clone, Default)]
pub struct Parts<'a> {
    found: SmallVec<[Part<'a>; 3]>,
    seen: usize,
    /// Why the rest of the body was not read. The parts before the flaw are good.
    pub flaw: Option<SipError>,
}

impl<'a> Message<'a> {
    /// Splits the body into its parts. A body that is not multipart is one, and no body is none.
    pub fn parts(&self) -> Parts<'a> {
        let mut parts = Parts::default();
        if !self.body.is_empty() {
            parts.flaw = parts.add(&self.headers, self.body, 0).err();
        }
        parts
    }
}

impl<'a> Parts<'a> {
    /// Every part that could be read, in the order of the message.
    pub fn all(&self) -> &[Part<'a>] {
        &self.found
    }

    /// The first part of this media type, in any letter case.
    pub fn find(&self, content_type: &str) -> Option<Part<'a>> {
        self.found.iter().find(|part| part.content_type.eq_ignore_ascii_case(content_type)).copied()
    }

    fn add(&mut self, headers: &Headers<'a>, body: &'a [u8], depth: usize) -> Result<(), SipError> {
        let content_type = headers.get(Header::ContentType).unwrap_or("text/plain");
        if strip_prefix(content_type, "multipart/").is_none() {
            self.found.push(Part {
                content_type: without_parameters(content_type),
                id: headers.get(Header::ContentId).map(unbracketed),
                disposition: headers.get(Header::ContentDisposition),
                body,
            });
            return Ok(());
        }
        if depth == MAX_NESTING {
            return Err(SipError::OverLimit {
                limit: MAX_NESTING,
                what: "nested multipart bodies",
            });
        }
        let malformed = |flaw| SipError::Body { body: "multipart body", flaw };
        let boundary = parameter(content_type, "boundary")
            .filter(|boundary| (1..=70).contains(&boundary.len()))
            .ok_or(malformed("its type names no boundary of 1 to 70 characters"))?;
        let (_, mut rest) = split(body, boundary).ok_or(malformed("its boundary is not in it"))?;
        while let Some(bytes) = rest {
            self.seen += 1;
            if self.seen > MAX_PARTS {
                return Err(SipError::OverLimit { limit: MAX_PARTS, what: "body parts" });
            }
            // Some senders forget the closing delimiter, and some the empty line in a part.
            let (part, after) = split(bytes, boundary).unwrap_or((bytes, None));
            let mut headers = Headers::default();
            let (Rest::Body(body) | Rest::Stray(body)) = headers.read(part)?;
            self.add(&headers, body, depth + 1)?;
            rest = after;
        }
        Ok(())
    }
}

/// What is before the next delimiter line, and what is after it unless it is the closing one.
fn split<'a>(bytes: &'a [u8], boundary: &str) -> Option<(&'a [u8], Option<&'a [u8]>)> {
    let mut lines = std::iter::once(0).chain(memchr_iter(b'\n', bytes).map(|at| at + 1));
    lines.find_map(|start| {
        let tail = bytes[start..].strip_prefix(b"--")?.strip_prefix(boundary.as_bytes())?;
        let (line, after) = tail.split_at(memchr(b'\n', tail).map_or(tail.len(), |at| at + 1));
        // The line break before a delimiter belongs to it, which matters to a binary part.
        let ([before @ .., b'\r', b'\n'] | [before @ .., b'\n'] | before) = &bytes[..start];
        match line.trim_ascii() {
            b"" => Some((before, Some(after).filter(|after| !after.is_empty()))),
            b"--" => Some((before, None)),
            _ => None,
        }
    })
}

/// The Content-ID of a body part to be written, unique to one part of one message of one call.
#[derive(Debug, Clone, Copy)]
pub struct ContentId {
    /// A word that tells the parts of one message apart, such as `msd` or `control`.
    pub kind: &'static str,
    /// The sender's number for the call.
    pub call: u64,
    /// The CSeq number of the request that carries the part, or 0 in a response.
    pub cseq: u32,
}

impl ContentId {
    /// The `cid:` URL in angle brackets, by which Geolocation or Call-Info points to the part.
    pub fn url(self) -> impl Piece {
        ("<cid:", self, ">")
    }
}

impl Piece for ContentId {
    fn put(&self, out: &mut Vec<u8>) {
        (self.kind, self.cseq, ".", Hex(self.call, 16), "@mayday.invalid").put(out);
    }
}

/// Which Content-ID and Content-Disposition a body part is written with (RFC 8147 6).
#[derive(Debug, Clone, Copy)]
pub enum Disposition {
    /// Neither header: the part is the session description.
    Session,
    /// `by-reference`: a header such as Call-Info points to the part by this Content-ID.
    ByReference(ContentId),
    /// `by-reference;handling=optional`: a receiver may ignore the part. It is for an INVITE, which
    /// must not fail for a part that the far end does not know.
    Optional(ContentId),
}

/// One part of a multipart body to be written: its media type, its disposition and its content.
#[derive(Debug, Clone, Copy)]
pub struct Attachment<T>(pub &'static str, pub Disposition, pub T);

impl<T: Piece> Piece for Attachment<T> {
    fn put(&self, out: &mut Vec<u8>) {
        let Self(content_type, disposition, body) = self;
        let reference = |id, handling| {
            Some(("Content-ID: <", id, ">\r\nContent-Disposition: by-reference", handling, "\r\n"))
        };
        let headers = match disposition {
            Disposition::Session => None,
            Disposition::ByReference(id) => reference(id, ""),
            Disposition::Optional(id) => reference(id, ";handling=optional"),
        };
        (DELIMITER, "Content-Type: ", content_type, "\r\n", headers, "\r\n", body, "\r\n").put(out);
    }
}
