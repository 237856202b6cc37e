//! Writing a message.

use std::net::{IpAddr, SocketAddr};

use mayday_types::SipTransport;

use crate::message::{first_line, parse_start};
use crate::multipart::{CLOSING, MULTIPART_TYPE};
use crate::{Header, Headers, Hex, Message, Method, Piece, QuotedText, SipError, Start, value};

/// Holds every message of a plain call, and is still among the allocator's quick sizes.
const ROOM: usize = 1000;
/// RFC 3261 8.1.1.7.
const MAGIC_COOKIE: &str = "z9hG4bK";

/// The Via of a request that is sent from here.
#[derive(Debug, Clone, Copy)]
pub struct Via {
    /// The sent-by address and port, at which this end receives responses.
    pub local: SocketAddr,
    /// The transaction's number, written in hexadecimal after `z9hG4bK` as the `branch`.
    pub branch: u64,
    /// Whether the Via names TCP rather than UDP.
    pub tcp: bool,
}

impl Via {
    /// A Via for UDP. The same call, CSeq and method give the same branch, so nobody has to keep
    /// one. A CANCEL takes the Via of its INVITE.
    pub fn new(local: SocketAddr, call: u64, cseq: u32, method: Method) -> Self {
        let transaction = u64::from(cseq) << 8 | method as u64;
        Self { local, branch: (call ^ transaction).wrapping_mul(0x9e37_79b9_7f4a_7c15), tcp: false }
    }

    /// Changes the transport in the top Via of a request that was written here (RFC 3261 18.1.1).
    pub fn set_transport(request: &mut [u8], transport: SipTransport) {
        const START: &[u8] = b"\r\nVia: SIP/2.0/";
        let at = memchr::memmem::find(request, START).map(|at| at + START.len());
        if let Some(name) = at.and_then(|at| request.get_mut(at..at + 3)) {
            name.copy_from_slice(transport.name().as_bytes());
            name.make_ascii_uppercase();
        }
    }

    /// The number in the top Via's branch, if that has the form that is written here.
    pub fn branch_of(message: &Message<'_>) -> Option<u64> {
        u64::from_str_radix(message.branch()?.strip_prefix(MAGIC_COOKIE)?, 16).ok()
    }
}

impl Piece for Via {
    #[inline]
    fn put(&self, out: &mut Vec<u8>) {
        let protocol = if self.tcp { "SIP/2.0/TCP " } else { "SIP/2.0/UDP " };
        (protocol, self.local, ";branch=", MAGIC_COOKIE, Hex(self.branch, 16), ";rport").put(out);
    }
}

/// A message that has its first line, and takes headers until it is finished.
#[derive(Debug)]
pub struct Writer(pub(crate) Vec<u8>);

impl Writer {
    pub(crate) fn new(line: impl Piece) -> Self {
        let mut out = Vec::with_capacity(ROOM);
        line.put(&mut out);
        Self(out)
    }

    pub(crate) fn status_line(status: u16) -> Self {
        Self::new(("SIP/2.0 ", status, " ", reason(status), "\r\n"))
    }

    fn request_line(method: Method, uri: impl Piece) -> Self {
        Self::new((method.name(), " ", uri, " SIP/2.0\r\n"))
    }

    /// Begins a request, with Via, Max-Forwards and CSeq.
    pub fn request(method: Method, uri: impl Piece, cseq: u32, via: Via) -> Self {
        Self::request_line(method, uri)
            .header(Header::Via, via)
            .header(Header::MaxForwards, "70")
            .header(Header::CSeq, (cseq, " ", method.name()))
    }

    /// Begins the response to a request from `source`, with the headers of RFC 3261 8.2.6.2.
    /// To gets `tag` if it has none, except in a 100.
    pub fn response(request: &Message<'_>, source: SocketAddr, status: u16, tag: u64) -> Self {
        let tagged = status > 100 && request.to().tag().is_none();
        Self::echo(&request.headers, source, status, tagged.then_some(tag))
    }

    /// The 400 or 513 for bytes that could not be read, if they begin as a request with a Via.
    pub fn refusal(bytes: &[u8], source: SocketAddr, error: &SipError) -> Option<Vec<u8>> {
        let (line, rest) = first_line(bytes).ok()?;
        let (Start::Request { .. }, Some(method)) = parse_start(line).ok()? else { return None };
        if method.eq_ignore_ascii_case("ACK") {
            return None;
        }
        let mut headers = Headers::default();
        // The fields before the flaw are enough.
        _ = headers.read(rest);
        headers.get(Header::Via)?;
        let status = if matches!(error, SipError::OverLimit { .. }) { 513 } else { 400 };
        let untagged =
            headers.get(Header::To).is_some_and(|to| crate::Address::parse(to).tag().is_none());
        let response = Self::echo(&headers, source, status, untagged.then_some(bytes.len() as u64));
        Some(response.warning(&error.to_string()).finish())
    }

    /// A request's Via fields, the first with where it really came from.
    pub(crate) fn vias(self, request: &Headers<'_>, source: SocketAddr) -> Self {
        let mut fields = request.all(Header::Via);
        let Some(first) = fields.next() else { return self };
        let received = (";received=", source.ip());
        let writer = match split_at_rport(first) {
            // RFC 3581 4.
            Some((before, after)) => {
                self.header(Header::Via, (before, "=", source.port(), received, after))
            }
            // RFC 3261 18.2.1.
            None => {
                let (top, others) = first.split_at(first.find(',').unwrap_or(first.len()));
                let elsewhere = sent_by(top) != Some(source.ip());
                self.header(Header::Via, (top, elsewhere.then_some(received), others))
            }
        };
        fields.fold(writer, |writer, via| writer.header(Header::Via, via))
    }

    fn echo(request: &Headers<'_>, source: SocketAddr, status: u16, tag: Option<u64>) -> Self {
        let writer = Self::status_line(status).vias(request, source);
        let to = request.get(Header::To).map(|to| (to, tag.map(|tag| (";tag=", Hex(tag, 8)))));
        writer
            .optional(Header::From, request.get(Header::From))
            .optional(Header::To, to)
            .optional(Header::CallId, request.get(Header::CallId))
            .optional(Header::CSeq, request.get(Header::CSeq))
    }

    /// The ACK of a final response from 300 up (RFC 3261 17.1.1.3), made from the response alone.
    pub fn failure_ack(response: &Message<'_>, uri: impl Piece, via: Via) -> Self {
        Self::request(Method::Ack, uri, response.cseq, via)
            .header(Header::From, response.from)
            .header(Header::To, response.to)
            .header(Header::CallId, response.call_id)
    }

    /// Appends one header field. `value` is written as it is, with no escaping.
    #[inline]
    pub fn header(mut self, header: Header, value: impl Piece) -> Self {
        (header.name(), ": ", value, "\r\n").put(&mut self.0);
        self
    }

    /// Appends a header field if there is a `value`, and else nothing.
    pub fn optional(self, header: Header, value: Option<impl Piece>) -> Self {
        match value {
            Some(value) => self.header(header, value),
            None => self,
        }
    }

    /// Appends a Warning that says why a request is refused. Any `text` stays inside its quotes.
    pub fn warning(self, text: &str) -> Self {
        self.header(Header::Warning, ("399 mayday ", QuotedText(text)))
    }

    /// Appends Unsupported with these option tags, as a 420 needs (RFC 3261 8.2.2.3).
    pub fn unsupported(self, options: &[&str]) -> Self {
        self.header(Header::Unsupported, &*options.join(", "))
    }

    /// Repeats every field of this name that `message` has.
    pub fn copy(self, header: Header, message: &Message<'_>) -> Self {
        message.headers.all(header).fold(self, |writer, value| writer.header(header, value))
    }

    /// Ends a message that has no body with `Content-Length: 0`, and returns its octets.
    pub fn finish(mut self) -> Vec<u8> {
        "Content-Length: 0\r\n\r\n".put(&mut self.0);
        self.0
    }

    /// Ends the message with Content-Type, Content-Length and `body`, and returns its octets.
    pub fn finish_with(self, content_type: &str, body: impl Piece) -> Vec<u8> {
        let mut out = self.header(Header::ContentType, content_type).0;
        // Most bodies have a length of three digits, and then nothing has to move.
        "Content-Length: 000\r\n\r\n".put(&mut out);
        let start = out.len();
        body.put(&mut out);
        let length = out.len() - start;
        out.splice(start - 7..start - 4, itoa::Buffer::new().format(length).bytes());
        out
    }

    /// Ends the message with a `multipart/mixed` body: one [`crate::Attachment`], or a tuple of
    /// them.
    pub fn finish_multipart(self, parts: impl Piece) -> Vec<u8> {
        self.finish_with(MULTIPART_TYPE, (parts, CLOSING))
    }
}

/// Splits a Via field after the `rport` of its first value, if that has no port yet.
fn split_at_rport(field: &str) -> Option<(&str, &str)> {
    let top = value::split_once(field, b',').map_or(field, |it| it.0);
    let mut end = 0;
    for item in value::split_inclusive(top, b';') {
        let item = item.strip_suffix(';').unwrap_or(item);
        if value::strip_prefix(item.trim_ascii(), "rport") == Some("") {
            return Some(field.split_at(end + item.trim_ascii_end().len()));
        }
        end += item.len() + 1;
    }
    None
}

/// The host of one Via value, if it is an address.
fn sent_by(via: &str) -> Option<IpAddr> {
    let host = value::without_parameters(via).split_ascii_whitespace().next_back()?;
    let with_port = host.parse().ok().map(|address: SocketAddr| address.ip());
    with_port.or_else(|| host.trim_matches(['[', ']']).parse().ok())
}

/// The reason phrase of a status, from RFC 3261 21 or the RFC that has added it.
pub fn reason(status: u16) -> &'static str {
    match status {
        100 => "Trying",
        180 => "Ringing",
        182 => "Queued",
        183 => "Session Progress",
        200 => "OK",
        202 => "Accepted",
        302 => "Moved Temporarily",
        380 => "Alternative Service",
        400 => "Bad Request",
        401 => "Unauthorized",
        403 => "Forbidden",
        404 => "Not Found",
        405 => "Method Not Allowed",
        408 => "Request Timeout",
        415 => "Unsupported Media Type",
        420 => "Bad Extension",
        422 => "Session Interval Too Small",
        469 => "Bad Info Package",
        480 => "Temporarily Unavailable",
        481 => "Call/Transaction Does Not Exist",
        482 => "Loop Detected",
        483 => "Too Many Hops",
        486 => "Busy Here",
        487 => "Request Terminated",
        488 => "Not Acceptable Here",
        491 => "Request Pending",
        494 => "Security Agreement Required",
        500 => "Server Internal Error",
        501 => "Not Implemented",
        502 => "Bad Gateway",
        503 => "Service Unavailable",
        504 => "Server Time-out",
        513 => "Message Too Large",
        600 => "Busy Everywhere",
        603 => "Decline",
        606 => "Not Acceptable",
        _ => "Unknown",
    }
}
