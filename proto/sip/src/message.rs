//! Reading a message.

use memchr::memchr;

use crate::header::{Rest, is_token};
use crate::{Address, Header, Headers, MAX_MESSAGE_SIZE, SipError, value};

macro_rules! methods {
    ($($variant:ident $name:literal,)+) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub enum Method {
            $($variant,)+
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
    pub fn name(self) -> &'static str {
        METHODS.get(self as usize).copied().unwrap_or("UNKNOWN")
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Start<'a> {
    Request { uri: &'a str },
    Response { status: u16 },
}

/// A request or a response that has the five headers which every one needs.
#[derive(Debug, Clone)]
pub struct Message<'a> {
    pub start: Start<'a>,
    /// For a response, that of its request.
    pub method: Method,
    method_name: &'a str,
    pub cseq: u32,
    pub call_id: &'a str,
    pub(crate) from: &'a str,
    pub(crate) to: &'a str,
    pub headers: Headers<'a>,
    pub body: &'a [u8],
}

impl<'a> Message<'a> {
    /// Reads one datagram, or one message from a [`crate::Framer`].
    pub fn parse(bytes: &'a [u8]) -> Result<Self, SipError> {
        if bytes.len() > MAX_MESSAGE_SIZE {
            return Err(SipError::TOO_LARGE);
        }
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

    /// As `INVITE`, or `200 INVITE`.
    pub fn name(&self) -> String {
        let method = self.method_name.to_ascii_uppercase();
        match self.start {
            Start::Request { .. } => method,
            Start::Response { status } => format!("{status} {method}"),
        }
    }

    pub fn from(&self) -> Address<'a> {
        Address::parse(self.from)
    }

    pub fn to(&self) -> Address<'a> {
        Address::parse(self.to)
    }

    /// Of the top Via.
    pub fn branch(&self) -> Option<&'a str> {
        value::parameter(self.headers.list(Header::Via).next()?, "branch")
    }

    pub fn contact(&self) -> Option<Address<'a>> {
        self.headers.list(Header::Contact).next().map(Address::parse)
    }

    /// The seconds that a REGISTER asks for, or that its 200 grants.
    pub fn expires(&self) -> Option<u32> {
        let own = self.contact().and_then(|contact| contact.parameter("expires"));
        own.or(self.headers.get(Header::Expires))?.parse().ok()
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
