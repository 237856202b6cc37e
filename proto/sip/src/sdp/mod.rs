//! Session descriptions (RFC 8866).

mod agreed;
mod anchor;
mod codec;
mod negotiation;
mod single;

use std::net::{IpAddr, SocketAddr};

use smallvec::SmallVec;

pub use agreed::{Agreed, Payload, Stream};
pub use codec::Codec;
pub use negotiation::{Negotiation, Profile, Unacceptable};
pub use single::SpeechOffer;

use crate::value;
use crate::{Piece, SipError};

/// Which ways media goes, as one end says it of itself (RFC 3264 5.1).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MediaDirection {
    /// It neither sends nor receives.
    Inactive,
    /// It only sends, as an end does that holds a call.
    SendOnly,
    /// It only receives.
    RecvOnly,
    /// It does both.
    SendRecv,
}

impl MediaDirection {
    const ALL: [Self; 4] = [Self::Inactive, Self::SendOnly, Self::RecvOnly, Self::SendRecv];

    fn of(sends: bool, receives: bool) -> Self {
        Self::ALL[usize::from(sends) + 2 * usize::from(receives)]
    }

    fn named(name: &[u8]) -> Option<Self> {
        Self::ALL.into_iter().find(|direction| direction.name().as_bytes() == name)
    }

    /// Its attribute in SDP, such as `sendrecv`.
    pub fn name(self) -> &'static str {
        ["inactive", "sendonly", "recvonly", "sendrecv"][self as usize]
    }

    /// Whether the end sends media.
    pub fn sends(self) -> bool {
        matches!(self, Self::SendOnly | Self::SendRecv)
    }

    /// Whether the end takes media.
    pub fn receives(self) -> bool {
        matches!(self, Self::RecvOnly | Self::SendRecv)
    }

    /// The same, as the other end says it.
    pub fn mirrored(self) -> Self {
        Self::of(self.receives(), self.sends())
    }
}

/// One `m=` line and what follows it.
#[derive(Debug, Clone, Copy)]
pub struct Media<'a> {
    /// The media type of the `m=` line, such as `audio` or `text`.
    pub kind: &'a str,
    /// The port on which the stream is received; 0 if the stream is declined.
    pub port: u16,
    protocol: &'a str,
    formats: &'a str,
    /// The `c=` address of the stream, or else of the session. A host name gives `None`, because
    /// nothing is ever resolved.
    pub address: Option<IpAddr>,
    /// The `b=AS` bandwidth in kbit/s of the stream, or else of the session.
    pub bandwidth_kbps: Option<u32>,
    /// The direction of the stream, or else of the session.
    pub direction: MediaDirection,
    /// The `c=` address as it is written.
    host: &'a str,
    /// The value of `a=rtcp`.
    rtcp: &'a str,
    /// Whether `b=RS` and `b=RR` are zero.
    no_rtcp: [bool; 2],
    lines: &'a str,
}

/// One RTP payload format that an `m=` line lists: a payload type and its encoding.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Format<'a> {
    /// The RTP payload type, from 0 to 127.
    pub payload_type: u8,
    /// As `AMR-WB/16000/1`; empty for a dynamic type that has no `rtpmap`.
    encoding: &'a str,
}

impl<'a> Format<'a> {
    /// The encoding name, such as `AMR-WB`; empty for an unknown payload type with no `rtpmap`.
    pub fn name(&self) -> &'a str {
        self.encoding.split('/').next().unwrap_or_default()
    }

    fn clock_rate(&self) -> Option<u32> {
        self.encoding.split('/').nth(1)?.parse().ok().filter(|&rate| rate > 0)
    }
}

impl<'a> Media<'a> {
    /// The RTP payload formats of the `m=` line, in order of preference.
    pub fn formats(&self) -> impl Iterator<Item = Format<'a>> {
        // RTP has no more payload types, and each costs a search.
        self.formats.split_ascii_whitespace().take(128).filter_map(|number| {
            let payload_type = number.parse().ok().filter(|&number| number < 128)?;
            let encoding =
                self.attribute("a=rtpmap:", payload_type).unwrap_or(match payload_type {
                    0 => "PCMU/8000",
                    3 => "GSM/8000",
                    4 => "G723/8000",
                    8 => "PCMA/8000",
                    9 => "G722/8000",
                    13 => "CN/8000",
                    18 => "G729/8000",
                    _ => "",
                });
            Some(Format { payload_type, encoding })
        })
    }

    /// The most preferred format that is not just tones or comfort noise.
    pub fn codec(&self) -> Option<Format<'a>> {
        let is_aid =
            |name: &str| ["telephone-event", "CN"].iter().any(|aid| aid.eq_ignore_ascii_case(name));
        self.formats().find(|format| !is_aid(format.name()))
    }

    #[inline]
    fn attribute(&self, prefix: &str, payload_type: u8) -> Option<&'a str> {
        value::split_inclusive(self.lines, b'\n').find_map(|line| {
            let (number, value) = value::split_once(line.strip_prefix(prefix)?, b' ')?;
            (number.parse() == Ok(payload_type)).then(|| value.trim_ascii())
        })
    }

    /// The `c=` address as it is written, which may be a name. Empty if there is none.
    pub fn host(&self) -> &'a str {
        self.host
    }

    /// Whether it is any profile of RTP over UDP, secure ones too.
    pub fn is_rtp(&self) -> bool {
        self.protocol.starts_with("RTP/")
    }

    /// Whether it is RTP with no encryption.
    pub fn is_plain_rtp(&self) -> bool {
        self.protocol.starts_with("RTP/AVP")
    }

    /// Where RTCP is received: as `a=rtcp` says (RFC 3605), or else on the port after RTP's.
    pub fn rtcp(&self) -> Option<SocketAddr> {
        let mut words = self.rtcp.split_ascii_whitespace();
        let port = words.next().map_or(self.port.checked_add(1), |port| port.parse().ok())?;
        let address = words.nth(2).map_or(self.address, |address| address.parse().ok())?;
        Some(SocketAddr::new(address, port))
    }

    fn wants_rtcp(&self) -> bool {
        self.no_rtcp != [true; 2]
    }

    fn note(&mut self, line: &'a str) {
        let Some((kind, value)) = line.split_at_checked(2) else { return };
        match (kind, value::split_once(value, b':')) {
            ("c=", _) => {
                self.host = value.split_ascii_whitespace().nth(2).unwrap_or_default();
                self.address = self.host.parse().ok();
            }
            ("b=", Some(("AS", kbps))) => self.bandwidth_kbps = kbps.parse().ok(),
            ("b=", Some(("RS", rate))) => self.no_rtcp[0] = rate == "0",
            ("b=", Some(("RR", rate))) => self.no_rtcp[1] = rate == "0",
            ("a=", Some(("rtcp", place))) => self.rtcp = place,
            ("a=", None) => {
                self.direction = MediaDirection::named(value.as_bytes()).unwrap_or(self.direction);
            }
            _ => {}
        }
    }
}

/// A parsed session description (SDP), reduced to its media streams.
#[derive(Debug, Clone)]
pub struct Sdp<'a> {
    text: &'a str,
    media: SmallVec<[Media<'a>; 1]>,
}

impl<'a> Sdp<'a> {
    /// Parses an SDP body. Fails unless it is UTF-8, begins with `v=0` and has valid `m=` lines.
    pub fn parse(body: &'a [u8]) -> Result<Self, SipError> {
        let malformed = |flaw| SipError::Body { body: "SDP", flaw };
        let text =
            str::from_utf8(body).map_err(|_| malformed("it is not UTF-8"))?.trim_ascii_start();
        if !text.starts_with("v=0") {
            return Err(malformed("it does not begin with v=0"));
        }
        let mut session = Media {
            kind: "",
            port: 0,
            protocol: "",
            formats: "",
            address: None,
            bandwidth_kbps: None,
            direction: MediaDirection::SendRecv,
            host: "",
            rtcp: "",
            no_rtcp: [false; 2],
            lines: "",
        };
        let mut media = SmallVec::<[Media<'a>; 1]>::new();
        let (mut section, mut end) = (0, 0);
        for line in value::split_inclusive(text, b'\n') {
            end += line.len();
            let line = line.trim_ascii();
            if let Some(fields) = line.strip_prefix("m=") {
                let stream = parse_media(fields, session);
                media.push(
                    stream.ok_or(malformed("an m= line lacks its port, protocol or format"))?,
                );
                section = end;
            } else {
                let current = media.last_mut().unwrap_or(&mut session);
                current.note(line);
                current.lines = &text[section..end];
            }
        }
        Ok(Self { text, media })
    }

    fn chosen(&self) -> Option<usize> {
        let usable = |media: &Media<'_>| media.port != 0 && media.is_plain_rtp();
        let audio = self.media.iter().position(|media| usable(media) && media.kind == "audio");
        audio.or_else(|| self.media.iter().position(usable))
    }

    /// The first RTP stream of audio, or with none the first of any kind: a caller may only text.
    pub fn stream(&self) -> Option<&Media<'a>> {
        self.media.get(self.chosen()?)
    }

    /// Every `m=` section, in order.
    pub fn streams(&self) -> &[Media<'a>] {
        &self.media
    }
}

fn parse_media<'a>(fields: &'a str, session: Media<'a>) -> Option<Media<'a>> {
    let word = |text: &'a str| value::split_once(text.trim_ascii_start(), b' ');
    let (kind, rest) = word(fields)?;
    let (ports, rest) = word(rest)?;
    let (protocol, formats) = word(rest)?;
    let port = ports.split('/').next()?.parse().ok()?;
    Some(Media { kind, port, protocol, formats, lines: "", ..session })
}

/// The end that writes a session description. As a [`Piece`] it is the lines before the first `m=`.
#[derive(Debug, Clone, Copy)]
pub struct Origin {
    /// The address and port on which this end receives RTP.
    pub local: SocketAddr,
    /// The session ID of the `o=` line.
    pub session: u32,
    /// The session version of the `o=` line, which must go up when the description changes.
    pub version: u32,
}

impl Piece for Origin {
    fn put(&self, out: &mut Vec<u8>) {
        let family = if self.local.is_ipv4() { "IN IP4 " } else { "IN IP6 " };
        let address = (family, self.local.ip(), "\r\n");
        ("v=0\r\no=- ", self.session, " ", self.version, " ", address).put(out);
        ("s=-\r\nc=", address, "t=0 0\r\n").put(out);
    }
}
