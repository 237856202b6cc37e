//! Reading a message.

use std::net::SocketAddr;

use memchr::memchr;

use crate::header::{Rest, is_token};
use crate::uri::host_and_port;
use crate::{Address, Header, Headers, MAX_MESSAGE_SIZE, SDP, Sdp, SipError, value};

macro_rules! methods {
    ($($variant:ident $name:literal,)+) => {
        /// The method of a SIP request. Its name is read in any letter case.
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub enum Method {
            $(#[doc = concat!("The `", $name, "` method.")] $variant,)+
            /// An extension method that is not in [`METHODS`].
            Unknown,
        }

        /// The methods that IANA lists.
        pub const METHODS: &[&str] = &[$($name),+];

        impl Method {
            fn named(name: &str) -> Self {
                $(if name.eq_ignore_ascii_case($name) {
                    return Self::$variant;
                })+
                Self::Unknown
            }
        }
    };
}

methods! {
    Invite "INVITE",
    Ack "ACK",
    Bye "BYE",
    Register "REGISTER",
    Cancel "CANCEL",
    Info "INFO",
    Options "OPTIONS",
    Message "MESSAGE",
    Notify "NOTIFY",
    Prack "PRACK",
    Publish "PUBLISH",
    Refer "REFER",
    Subscribe "SUBSCRIBE",
    Update "UPDATE",
}

impl Method {
    /// The method as it is written in a request line, such as `INVITE`; `UNKNOWN` if not listed.
    pub fn name(self) -> &'static str {
        METHODS.get(self as usize).copied().unwrap_or("UNKNOWN")
    }
}

/// The first line of a SIP message, which makes it a request or a response.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Start<'a> {
    /// A request line. Its method is in [`Message::method`].
    Request {
        /// The Request-URI, such as `urn:service:sos`.
        uri: &'a str,
    },
    /// A status line. Its reason phrase is not kept.
    Response {
        /// The status code, from 100 to 699.
        status: u16,
    },
}

/// A parsed SIP request or response. It is known to have Via, From, To, Call-ID and CSeq.
#[derive(Debug, Clone)]
pub struct Message<'a> {
    /// The first line: a request's URI, or a response's status code.
    pub start: Start<'a>,
    /// The method in CSeq: a request's own, or that of the request which a response answers.
    pub method: Method,
    pub(crate) method_name: &'a str,
    /// The sequence number in CSeq, which orders the requests that one end sends in a dialog.
    pub cseq: u32,
    /// The value of Call-ID, which all messages of one call or one registration share.
    pub call_id: &'a str,
    pub(crate) from: &'a str,
    pub(crate) to: &'a str,
    /// Every header field that [`Header`] lists, in the order of the message.
    pub headers: Headers<'a>,
    /// The octets after the headers, up to the Content-Length if there is one. It may be empty.
    pub body: &'a [u8],
}

impl<'a> Message<'a> {
    /// Reads one datagram, or one message from a [`crate::Framer`].
    pub fn parse(bytes: &'a [u8]) -> Result<Self, SipError> {
        if bytes.len() > MAX_MESSAGE_SIZE {
            return Err(SipError::TOO_LARGE);
        }
        Self::parse_own(bytes)
    }

    /// As [`Self::parse`] with no limit on the size, for a copy to which a proxy here has added.
    pub fn parse_own(bytes: &'a [u8]) -> Result<Self, SipError> {
        let (line, rest) = first_line(bytes)?;
        let (start, request_method) = parse_start(line)?;
        let mut headers = Headers::default();
        let body = match headers.read(rest)? {
            Rest::Body(body) | Rest::Stray(body @ []) => body,
            Rest::Stray(_) => return Err(SipError::Malformed("a line is no header field")),
        };
        let short = SipError::Malformed("its body is shorter than its Content-Length");
        let body = body.get(..headers.content_length()?.unwrap_or(body.len())).ok_or(short)?;

        let required = |header: Header| {
            let value = headers.get(header).filter(|value| !value.is_empty());
            value.ok_or(SipError::Missing(header.name()))
        };
        required(Header::Via)?;
        let (from, to) = (required(Header::From)?, required(Header::To)?);
        let call_id = required(Header::CallId)?;
        let (cseq, method_name) = parse_cseq(required(Header::CSeq)?)
            .ok_or(SipError::Malformed("its CSeq is not a number and a method"))?;
        if request_method.is_some_and(|method| !method.eq_ignore_ascii_case(method_name)) {
            return Err(SipError::Malformed("its CSeq names another method"));
        }
        let method = Method::named(method_name);
        Ok(Self { start, method, method_name, cseq, call_id, from, to, headers, body })
    }

    /// A request's method, as `INVITE`, or a response's status and method, as `200 INVITE`.
    pub fn name(&self) -> String {
        let method = self.method_name.to_ascii_uppercase();
        match self.start {
            Start::Request { .. } => method,
            Start::Response { status } => format!("{status} {method}"),
        }
    }

    /// The address in From: who sent the request, also in a response to it.
    pub fn from(&self) -> Address<'a> {
        Address::parse(self.from)
    }

    /// The address in To: whom the request is for, also in a response to it.
    pub fn to(&self) -> Address<'a> {
        Address::parse(self.to)
    }

    /// The `branch` parameter of the top Via, which identifies the transaction.
    pub fn branch(&self) -> Option<&'a str> {
        value::parameter(self.headers.list(Header::Via).next()?, "branch")
    }

    /// The first address in Contact; `None` if the message has none.
    pub fn contact(&self) -> Option<Address<'a>> {
        self.headers.list(Header::Contact).next().map(Address::parse)
    }

    /// The seconds that a REGISTER asks for, or that its 200 grants.
    pub fn expires(&self) -> Option<u32> {
        let own = self.contact().and_then(|contact| contact.parameter("expires"));
        own.or(self.headers.get(Header::Expires))?.parse().ok()
    }

    /// The whole number that a field such as RSeq, Retry-After or Session-Expires begins with.
    pub fn number(&self, header: Header) -> Option<u32> {
        self.headers.get(header)?.split(|it: char| !it.is_ascii_digit()).next()?.parse().ok()
    }

    /// Where the responses to a request go that has come over UDP from `source`: to its port if the
    /// top Via asks for that (RFC 3581 4), and else to the port in the Via (RFC 3261 18.2.2).
    pub fn reply_address(&self, source: SocketAddr) -> SocketAddr {
        let via = self.headers.list(Header::Via).next().unwrap_or_default();
        if value::parameter(via, "rport").is_some() {
            return source;
        }
        self.sent_by_port().map_or(source, |port| SocketAddr::new(source.ip(), port))
    }

    /// The port on which the sender of a request listens, by its top Via: 5060 if that names none.
    /// `None` if the Via cannot be read.
    pub fn sent_by_port(&self) -> Option<u16> {
        let via = self.headers.list(Header::Via).next()?;
        let hop = value::without_parameters(via).rsplit('/').next()?.trim_ascii();
        let (_, port) = host_and_port(hop.split_once(char::is_whitespace)?.1)?;
        Some(port.unwrap_or(5060))
    }

    /// The session description in the body, if there is one.
    pub fn sdp(&self) -> Option<Result<Sdp<'a>, SipError>> {
        Some(Sdp::parse(self.parts().find(SDP)?.body))
    }

    /// Whether a list such as Recv-Info has this token.
    pub fn lists(&self, header: Header, token: &str) -> bool {
        let mut items = self.headers.list(header);
        items.any(|item| value::without_parameters(item).eq_ignore_ascii_case(token))
    }
}

/// RFC 3261 7.5: line breaks before the first line mean nothing.
pub(crate) fn first_line(bytes: &[u8]) -> Result<(&str, &[u8]), SipError> {
    let bytes = bytes.trim_ascii_start();
    let end = memchr(b'\n', bytes).ok_or(SipError::Malformed("it ends in its first line"))?;
    let line = str::from_utf8(bytes[..end].trim_ascii_end())
        .map_err(|_| SipError::Malformed("its first line is not text"))?;
    Ok((line, &bytes[end + 1..]))
}

/// With a request's method.
pub(crate) fn parse_start(line: &str) -> Result<(Start<'_>, Option<&str>), SipError> {
    let is_version = |word: &str| word.eq_ignore_ascii_case("SIP/2.0");
    let mut words = line.split_ascii_whitespace();
    match (words.next(), words.next()) {
        (Some(version), Some(code)) if is_version(version) => match code.parse() {
            Ok(status @ 100..=699) => Ok((Start::Response { status }, None)),
            _ => Err(SipError::Malformed("its status code is not from 100 to 699")),
        },
        (Some(method), Some(uri))
            if is_token(method.as_bytes()) && words.next().is_some_and(is_version) =>
        {
            Ok((Start::Request { uri: value::unbracketed(uri) }, Some(method)))
        }
        _ => {
            Err(SipError::Malformed("its first line is no request line or status line of SIP/2.0"))
        }
    }
}

fn parse_cseq(value: &str) -> Option<(u32, &str)> {
    let mut words = value.split_ascii_whitespace();
    Some((words.next()?.parse().ok()?, words.next().filter(|name| is_token(name.as_bytes()))?))
}
