//! Finding the header fields of a message or a body part.

use memchr::memchr;
use smallvec::SmallVec;

use crate::{MAX_HEADERS, SipError, value};

macro_rules! headers {
    ($($variant:ident $name:literal $($compact:literal)?,)+) => {
        /// The header fields that are read. All others are passed over.
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub enum Header {
            $(#[doc = concat!("The `", $name, "` header field.")] $variant,)+
        }

        impl Header {
            pub(crate) fn named(name: &[u8]) -> Option<Self> {
                // The usual spelling is the quick one to compare.
                $(if name == $name.as_bytes() {
                    return Some(Self::$variant);
                })+
                $(if name.eq_ignore_ascii_case($name.as_bytes())
                    $(|| name.eq_ignore_ascii_case($compact.as_bytes()))?
                {
                    return Some(Self::$variant);
                })+
                None
            }

            /// The field's name as it is written in a message, in its long form, such as `Call-ID`.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                }
            }
        }
    };
}

headers! {
    Via "Via" "v",
    From "From" "f",
    To "To" "t",
    CallId "Call-ID" "i",
    CSeq "CSeq",
    ContentLength "Content-Length" "l",
    MaxForwards "Max-Forwards",
    Contact "Contact" "m",
    Route "Route",
    RecordRoute "Record-Route",
    ContentType "Content-Type" "c",
    Accept "Accept",
    Allow "Allow",
    PAccessNetworkInfo "P-Access-Network-Info",
    PAssertedIdentity "P-Asserted-Identity",
    PPreferredIdentity "P-Preferred-Identity",
    PAssociatedUri "P-Associated-URI",
    Authorization "Authorization",
    WwwAuthenticate "WWW-Authenticate",
    SecurityClient "Security-Client",
    SecurityServer "Security-Server",
    SecurityVerify "Security-Verify",
    Require "Require",
    ProxyRequire "Proxy-Require",
    Supported "Supported" "k",
    Expires "Expires",
    Path "Path",
    CallInfo "Call-Info",
    ContentId "Content-ID",
    ContentDisposition "Content-Disposition",
    Geolocation "Geolocation",
    GeolocationRouting "Geolocation-Routing",
    InfoPackage "Info-Package",
    RecvInfo "Recv-Info",
    Priority "Priority",
    Warning "Warning",
    Unsupported "Unsupported",
    RSeq "RSeq",
    RAck "RAck",
    SessionExpires "Session-Expires" "x",
    MinSe "Min-SE",
    RetryAfter "Retry-After",
    Reason "Reason",
    ReferTo "Refer-To" "r",
    ReferredBy "Referred-By" "b",
    ReferSub "Refer-Sub",
    Replaces "Replaces",
    Event "Event" "o",
    SubscriptionState "Subscription-State",
}

/// The known header fields of a message or a body part, in order. A folded value keeps its line
/// breaks, which every reader takes for white space.
#[derive(Debug, Clone, Default)]
pub struct Headers<'a>(SmallVec<[(Header, &'a str); 16]>);

/// What follows the header fields.
pub(crate) enum Rest<'a> {
    /// What comes after the empty line.
    Body(&'a [u8]),
    /// From a line that is no header field; empty if the bytes just end.
    Stray(&'a [u8]),
}

impl<'a> Headers<'a> {
    pub(crate) fn read(&mut self, mut bytes: &'a [u8]) -> Result<Rest<'a>, SipError> {
        for _ in 0..=MAX_HEADERS {
            if let [b'\r', b'\n', body @ ..] | [b'\n', body @ ..] = bytes {
                return Ok(Rest::Body(body));
            }
            let (field, rest) = bytes.split_at(field_length(bytes));
            let Some(colon) = field.iter().position(|&byte| byte == b':') else {
                return Ok(Rest::Stray(bytes));
            };
            let name = field[..colon].trim_ascii_end();
            match Header::named(name) {
                Some(header) => {
                    if let Ok(value) = str::from_utf8(field[colon + 1..].trim_ascii()) {
                        self.0.push((header, value));
                    }
                }
                None if is_token(name) => {}
                None => return Ok(Rest::Stray(bytes)),
            }
            bytes = rest;
        }
        Err(SipError::OverLimit { limit: MAX_HEADERS, what: "header fields" })
    }

    /// The value of the first field of this name, not split at commas.
    pub fn get(&self, header: Header) -> Option<&'a str> {
        self.all(header).next()
    }

    /// The value of every field of this name, not split at commas.
    pub fn all(&self, header: Header) -> impl Iterator<Item = &'a str> {
        self.0.iter().filter(move |(name, _)| *name == header).map(|&(_, value)| value)
    }

    /// The values of a list, whether they are in one field or several.
    pub fn list(&self, header: Header) -> impl Iterator<Item = &'a str> {
        self.all(header).flat_map(|field| value::split(field, b','))
    }

    pub(crate) fn content_length(&self) -> Result<Option<usize>, SipError> {
        let mut lengths = self.all(Header::ContentLength).map(str::parse::<usize>);
        let Some(first) = lengths.next() else { return Ok(None) };
        if lengths.any(|other| other != first) {
            return Err(SipError::Malformed("its Content-Length headers differ"));
        }
        first.map(Some).map_err(|_| SipError::Malformed("its Content-Length is not a number"))
    }
}

/// With its continuation lines and its line break.
pub(crate) fn field_length(bytes: &[u8]) -> usize {
    let mut end = 0;
    while let Some(at) = memchr(b'\n', &bytes[end..]) {
        end += at + 1;
        if !matches!(bytes.get(end), Some(b' ' | b'\t')) {
            return end;
        }
    }
    bytes.len()
}

pub(crate) fn is_token(text: &[u8]) -> bool {
    let allowed = |byte: &u8| byte.is_ascii_alphanumeric() || b"-.!%*_+`'~".contains(byte);
    !text.is_empty() && text.iter().all(allowed)
}
