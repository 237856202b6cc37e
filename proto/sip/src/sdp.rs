//! Session descriptions (RFC 8866), and offer and answer (RFC 3264) for one stream.

use std::net::{IpAddr, SocketAddr};

use smallvec::SmallVec;

use crate::{Piece, SipError};

/// The speech codecs of TS 26.114 that a UE offers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Codec {
    /// Adaptive Multi-Rate Wideband, offered in its octet-aligned payload format.
    AmrWb,
    /// Enhanced Voice Services, offered at 5.9 to 24.4 kbit/s, from narrowband to super-wideband.
    Evs,
}

impl Codec {
    /// The codec with the SDP encoding name `AMR-WB` or `EVS`, in any letter case; else `None`.
    pub fn named(name: &str) -> Option<Self> {
        let known = [("AMR-WB", Self::AmrWb), ("EVS", Self::Evs)];
        known.into_iter().find(|(own, _)| own.eq_ignore_ascii_case(name)).map(|(_, codec)| codec)
    }

    /// The dynamic payload type that it is offered under.
    pub fn payload_type(self) -> u8 {
        match self {
            Self::AmrWb => 97,
            Self::Evs => 96,
        }
    }

    fn attributes(self) -> impl Piece {
        let (encoding, parameters) = match self {
            Self::AmrWb => (" AMR-WB/16000/1", " octet-align=1;mode-change-capability=2;max-red=0"),
            Self::Evs => (" EVS/16000/1", " br=5.9-24.4;bw=nb-swb;max-red=0"),
        };
        let number = self.payload_type();
        ("a=rtpmap:", number, encoding, "\r\na=fmtp:", number, parameters, "\r\n")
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
    /// The attribute that an answer needs to mirror the direction.
    mirrored: &'static str,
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

    fn attribute(&self, prefix: &str, payload_type: u8) -> Option<&'a str> {
        self.lines.lines().find_map(|line| {
            let (number, value) = line.strip_prefix(prefix)?.split_once(' ')?;
            (number.parse() == Ok(payload_type)).then(|| value.trim_ascii())
        })
    }

    fn note(&mut self, line: &str) {
        if let Some(connection) = line.strip_prefix("c=") {
            self.address =
                connection.split_ascii_whitespace().nth(2).and_then(|ip| ip.parse().ok());
        } else if let Some(bandwidth) = line.strip_prefix("b=AS:") {
            self.bandwidth_kbps = bandwidth.parse().ok();
        } else {
            self.mirrored = match line {
                "a=sendrecv" => "sendrecv",
                "a=sendonly" => "recvonly",
                "a=recvonly" => "sendonly",
                "a=inactive" => "inactive",
                _ => return,
            };
        }
    }
}

/// A parsed session description (SDP), reduced to its media streams.
#[derive(Debug, Clone)]
pub struct Sdp<'a> {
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
            mirrored: "sendrecv",
            lines: "",
        };
        let mut media = SmallVec::<[Media<'a>; 1]>::new();
        let (mut section, mut end) = (0, 0);
        for line in text.split_inclusive('\n') {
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
        Ok(Self { media })
    }

    fn chosen(&self) -> Option<usize> {
        let usable = |media: &Media<'_>| media.port != 0 && media.protocol.starts_with("RTP/AVP");
        let audio = self.media.iter().position(|media| usable(media) && media.kind == "audio");
        audio.or_else(|| self.media.iter().position(usable))
    }

    /// The first RTP stream of audio, or with none the first of any kind: a caller may only text.
    pub fn stream(&self) -> Option<&Media<'a>> {
        self.media.get(self.chosen()?)
    }

    /// Writes the answer to this offer. It accepts [`Self::stream`] with `format` and declines
    /// every other stream; with no `format` it declines all.
    pub fn answer(&self, origin: Origin, format: Option<Format<'a>>) -> impl Piece {
        (origin, AnsweredMedia { offer: self, port: origin.local.port(), format })
    }
}

fn parse_media<'a>(fields: &'a str, session: Media<'a>) -> Option<Media<'a>> {
    let word = |text: &'a str| text.trim_ascii_start().split_once(' ');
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

/// RFC 3556: neither end sends RTCP.
const NO_RTCP: &str = "b=RS:0\r\nb=RR:0\r\n";

/// An offer of speech, with the codecs in order of preference.
#[derive(Debug, Clone, Copy)]
pub struct SpeechOffer(pub Origin, pub &'static [Codec]);

impl Piece for SpeechOffer {
    fn put(&self, out: &mut Vec<u8>) {
        let Self(origin, codecs) = *self;
        (origin, "m=audio ", origin.local.port(), " RTP/AVP").put(out);
        codecs.iter().for_each(|codec| (" ", codec.payload_type()).put(out));
        // The highest mode with its headers, at 50 packets a second. IPv6 adds 20 octets to each.
        let kbps =
            41 + u8::from(codecs.contains(&Codec::Evs)) + 8 * u8::from(origin.local.is_ipv6());
        ("\r\nb=AS:", kbps, "\r\n", NO_RTCP).put(out);
        codecs.iter().for_each(|codec| codec.attributes().put(out));
        "a=ptime:20\r\na=maxptime:240\r\na=sendrecv\r\n".put(out);
    }
}

struct AnsweredMedia<'a, 'b> {
    offer: &'b Sdp<'a>,
    port: u16,
    format: Option<Format<'a>>,
}

impl Piece for AnsweredMedia<'_, '_> {
    fn put(&self, out: &mut Vec<u8>) {
        let chosen = self.offer.chosen();
        for (index, media) in self.offer.media.iter().enumerate() {
            let Some(Format { payload_type, encoding }) =
                self.format.filter(|_| chosen == Some(index))
            else {
                ("m=", media.kind, " 0 ", media.protocol, " ", media.formats, "\r\n").put(out);
                continue;
            };
            ("m=", media.kind, " ", self.port, " ", media.protocol, " ", payload_type, "\r\n")
                .put(out);
            (media.bandwidth_kbps.map(|kbps| ("b=AS:", kbps, "\r\n")), NO_RTCP).put(out);
            let attribute = |name, value| (name, payload_type, " ", value, "\r\n");
            (!encoding.is_empty()).then(|| attribute("a=rtpmap:", encoding)).put(out);
            media
                .attribute("a=fmtp:", payload_type)
                .map(|value| attribute("a=fmtp:", value))
                .put(out);
            (media.kind == "audio").then_some("a=ptime:20\r\na=maxptime:240\r\n").put(out);
            ("a=", media.mirrored, "\r\n").put(out);
        }
    }
}
