//! Offer and answer (RFC 3264) for one end of a call, over the whole life of the call.

use std::net::SocketAddr;

use smallvec::SmallVec;

use super::agreed::{Agreed, Formats, Payload, Stream};
use super::{Codec, Format, Media, MediaDirection, Origin, Sdp};
use crate::Piece;

/// The payload types of DTMF at 8 and 16 kHz, of text, and of text with redundancy, in our offers.
const EVENTS: [(u8, u8); 2] = [(101, 8), (102, 16)];
const T140: u8 = 104;
const RED: u8 = 105;
/// RFC 3556, in bit/s.
const RTCP: [&str; 2] = ["b=RS:0\r\nb=RR:0\r\n", "b=RS:600\r\nb=RR:2000\r\n"];
const PACKET_TIMES: &str = "a=ptime:20\r\na=maxptime:240\r\n";

/// What an end can do, and prefers.
#[derive(Debug, Clone)]
pub struct Profile {
    codecs: SmallVec<[Codec; 8]>,
    /// Whether its first offer has a stream of text. It accepts one in any case.
    pub offers_text: bool,
    /// Whether it sends and wants RTCP.
    pub has_rtcp: bool,
    /// Whether it only says back what it gets. It then takes the offerer's first choice among all
    /// well-known codecs, and a call with text alone.
    pub echoes: bool,
}

impl Profile {
    /// An end with these codecs, the preferred one first, and with DTMF.
    pub fn new(codecs: impl IntoIterator<Item = Codec>) -> Self {
        let codecs = codecs.into_iter().collect();
        Self { codecs, offers_text: false, has_rtcp: false, echoes: false }
    }
}

/// An offer or an answer has no stream that this end can use.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("it has no RTP stream with a codec in common")]
pub struct Unacceptable;

/// One end's part in the offers and answers of a dialog. Speech is on the port of its [`Origin`],
/// and text two ports higher.
#[derive(Debug, Clone)]
pub struct Negotiation {
    profile: Profile,
    origin: Origin,
    /// The `m=` sections that it sent last, and the formats in them.
    streams: Box<[u8]>,
    own: Formats,
    /// Its offer waits for an answer.
    is_offering: bool,
    is_holding: bool,
    agreed: Agreed,
}

impl Negotiation {
    /// An end that has sent nothing yet.
    pub fn new(profile: Profile, origin: Origin) -> Self {
        let (streams, own, agreed) = Default::default();
        Self { profile, origin, streams, own, is_offering: false, is_holding: false, agreed }
    }

    /// The streams, as they stand after the last answer.
    pub fn agreed(&self) -> &Agreed {
        &self.agreed
    }

    /// Whether an offer of this end's waits for its answer.
    pub fn is_offering(&self) -> bool {
        self.is_offering
    }

    /// The session description that was made last, to put in a message.
    pub fn description(&self) -> impl Piece {
        (self.origin, &*self.streams)
    }

    /// Says whether later offers and answers hold the call (RFC 3264 8.4).
    pub fn hold(&mut self, is_holding: bool) {
        self.is_holding = is_holding;
    }

    /// Makes an offer. A later one keeps the streams and codecs of the last description, and has
    /// the direction that this end wants, whatever the far end did before (RFC 6337 5.3).
    pub fn offer(&mut self) {
        let mut streams =
            if self.streams.is_empty() { self.first_offer() } else { self.streams.to_vec() };
        let wanted = MediaDirection::of(true, !self.is_holding).name().as_bytes();
        for line in streams.split_mut(|&byte| byte == b'\r') {
            // The four directions have names of one length.
            if let [b'\n', b'a', b'=', name @ ..] = line
                && MediaDirection::named(name).is_some()
            {
                name.copy_from_slice(wanted);
            }
        }
        self.describe(streams);
        self.is_offering = true;
    }

    /// Offers the last description again unchanged, as a session refresh does (RFC 4028 7.4).
    pub fn repeat_offer(&mut self) {
        self.is_offering = true;
    }

    /// The offer was refused, so the streams stay as they were.
    pub fn withdraw_offer(&mut self) {
        self.is_offering = false;
    }

    fn first_offer(&mut self) -> Vec<u8> {
        let (codecs, local) = (&self.profile.codecs, self.origin.local);
        let has_clock = |khz: u8| codecs.iter().any(|it| it.clock_rate() == 1000 * u32::from(khz));
        let events = || EVENTS.into_iter().filter(|&(_, khz)| has_clock(khz));
        self.own = codecs.iter().map(|&it| (it.payload_type(), Payload::Speech(it))).collect();
        self.own.extend(events().map(|(number, khz)| (number, Payload::TelephoneEvent(khz))));

        let mut out = Vec::with_capacity(640);
        ("m=audio ", local.port(), " RTP/AVP").put(&mut out);
        self.own.iter().for_each(|(number, _)| (" ", number).put(&mut out));
        let kbps = codecs.iter().map(|codec| codec.bandwidth_kbps(local.is_ipv6())).max();
        ("\r\nb=AS:", kbps, "\r\n", RTCP[usize::from(self.profile.has_rtcp)]).put(&mut out);
        codecs.iter().for_each(|codec| codec.attributes().put(&mut out));
        for (number, khz) in events() {
            ("a=rtpmap:", number, " telephone-event/", khz, "000\r\na=fmtp:", number, " 0-15\r\n")
                .put(&mut out);
        }
        (PACKET_TIMES, "a=sendrecv\r\n").put(&mut out);
        if self.profile.offers_text {
            self.own.extend([(RED, Payload::RedundantText), (T140, Payload::Text)]);
            ("m=text ", local.port() + 2, " RTP/AVP ", RED, " ", T140, "\r\nb=AS:3\r\n")
                .put(&mut out);
            (RTCP[0], "a=rtpmap:", T140, " t140/1000\r\na=rtpmap:", RED, " red/1000\r\n")
                .put(&mut out);
            ("a=fmtp:", RED, " ", T140, "/", T140, "/", T140, "\r\na=sendrecv\r\n").put(&mut out);
        }
        out
    }

    /// RFC 3264 8: the version goes up if anything differs, and only then.
    fn describe(&mut self, streams: Vec<u8>) {
        if *self.streams != *streams {
            self.origin.version += u32::from(!self.streams.is_empty());
            self.streams = streams.as_slice().into();
        }
    }

    /// Makes the answer to an offer: one stream of speech, one of text, and every other declined.
    /// After an error all is as it was.
    pub fn answer(&mut self, offer: &Sdp<'_>) -> Result<(), Unacceptable> {
        let (mut out, mut own, mut agreed) =
            (Vec::with_capacity(320), Formats::new(), Agreed::default());
        for media in offer.streams() {
            let formats = usable_formats(media);
            let choice = match media.kind {
                "audio" if agreed.speech.is_none() => self.choose_speech(&formats),
                "text" if agreed.text.is_none() => formats.iter().find(|it| it.1 == Payload::Text),
                _ => None,
            };
            let Some((choice, mut stream)) =
                choice.and_then(|it| Some((it, self.stream(media, &formats, it)?)))
            else {
                ("m=", media.kind, " 0 ", media.protocol, " ", media.formats, "\r\n").put(&mut out);
                continue;
            };
            let companion = formats.iter().find(|it| Some(it.0.payload_type) == stream.companion);
            let taken = || [Some(choice), companion].into_iter().flatten();
            stream.incoming = taken().map(|it| (it.0.payload_type, it.1)).collect();
            own.extend_from_slice(&stream.incoming);
            self.write_answer(media, &stream, taken().map(|it| it.0), &mut out);
            match choice.1 {
                Payload::Text => agreed.text = Some(Box::new(stream)),
                _ => agreed.speech = Some(stream),
            }
        }
        self.agree(agreed)?;
        self.own = own;
        self.describe(out);
        Ok(())
    }

    /// A codec that is in use stays for as long as it is offered.
    fn choose_speech<'f, 'a>(&self, formats: &'f [Offered<'a>]) -> Option<&'f Offered<'a>> {
        let first = |payload: Payload| formats.iter().find(|it| it.1 == payload);
        if self.profile.echoes {
            let known = formats.iter().find(|it| matches!(it.1, Payload::Speech(_)));
            return known.or_else(|| first(Payload::OtherSpeech));
        }
        let present = self.agreed.speech.as_ref().and_then(Stream::codec);
        present.iter().chain(&self.profile.codecs).find_map(|&codec| first(Payload::Speech(codec)))
    }

    fn write_answer<'a>(
        &self,
        media: &Media<'a>,
        stream: &Stream,
        formats: impl Iterator<Item = Format<'a>> + Clone,
        out: &mut Vec<u8>,
    ) {
        ("m=", media.kind, " ", stream.local_port, " ", media.protocol).put(out);
        formats.clone().for_each(|format| (" ", format.payload_type).put(out));
        let own = stream.codec().map(|codec| codec.bandwidth_kbps(self.origin.local.is_ipv6()));
        let bandwidth = own.or(media.bandwidth_kbps).map(|kbps| ("b=AS:", kbps, "\r\n"));
        ("\r\n", bandwidth, RTCP[usize::from(stream.rtcp.is_some())]).put(out);
        for Format { payload_type, encoding } in formats {
            let attribute = |name, value| (name, payload_type, " ", value, "\r\n");
            let parameters = media.attribute("a=fmtp:", payload_type);
            (attribute("a=rtpmap:", encoding), parameters.map(|it| attribute("a=fmtp:", it)))
                .put(out);
        }
        ((media.kind == "audio").then_some(PACKET_TIMES), "a=", stream.direction.name(), "\r\n")
            .put(out);
    }

    /// Takes the answer to this end's offer. After an error the streams are as they were.
    pub fn take_answer(&mut self, answer: &Sdp<'_>) -> Result<(), Unacceptable> {
        self.is_offering = false;
        let mut agreed = Agreed::default();
        for media in answer.streams() {
            let mut formats = usable_formats(media);
            formats.retain(|theirs| self.own.iter().any(|own| own.1 == theirs.1));
            let choice = formats.iter().find(|it| match (media.kind, it.1) {
                ("audio", Payload::Speech(_) | Payload::OtherSpeech) => agreed.speech.is_none(),
                ("text", Payload::Text) => agreed.text.is_none(),
                _ => false,
            });
            let Some(mut stream) = choice.and_then(|it| self.stream(media, &formats, it)) else {
                continue;
            };
            // RFC 3264 5.1: the far end sends with our numbers. Some use their own.
            let own = self.own.iter().filter(|own| formats.iter().any(|theirs| theirs.1 == own.1));
            stream.incoming = own.copied().collect();
            for (format, payload) in &formats {
                if stream.payload_of(format.payload_type).is_none() {
                    stream.incoming.push((format.payload_type, *payload));
                }
            }
            match stream.payload {
                Payload::Text => agreed.text = Some(Box::new(stream)),
                _ => agreed.speech = Some(stream),
            }
        }
        self.agree(agreed)
    }

    fn agree(&mut self, agreed: Agreed) -> Result<(), Unacceptable> {
        if agreed.speech.is_none() && !(self.profile.echoes && agreed.text.is_some()) {
            return Err(Unacceptable);
        }
        self.agreed = agreed;
        Ok(())
    }

    /// `None` if the far end's address is a name, or missing.
    fn stream(
        &self,
        media: &Media<'_>,
        formats: &[Offered<'_>],
        choice: &Offered<'_>,
    ) -> Option<Stream> {
        let (address, &(format, payload)) = (media.address?, choice);
        let clock_rate = format.clock_rate().unwrap_or(8_000);
        let is_text = payload == Payload::Text;
        let companion = match is_text {
            true => Payload::RedundantText,
            false => Payload::TelephoneEvent((clock_rate / 1000) as u8),
        };
        let parameters = media.attribute("a=fmtp:", format.payload_type).unwrap_or_default();
        let theirs = media.direction;
        Some(Stream {
            local_port: self.origin.local.port() + 2 * u16::from(is_text),
            remote: SocketAddr::new(address, media.port),
            rtcp: media.rtcp().filter(|_| self.profile.has_rtcp && media.wants_rtcp() && !is_text),
            direction: MediaDirection::of(
                theirs.receives() && !address.is_unspecified(),
                theirs.sends() && !self.is_holding,
            ),
            payload_type: format.payload_type,
            payload,
            companion: formats.iter().find(|it| it.1 == companion).map(|it| it.0.payload_type),
            clock_rate,
            is_octet_aligned: crate::value::item(parameters, b';', "octet-align") == Some("1"),
            incoming: Formats::new(),
        })
    }
}

type Offered<'a> = (Format<'a>, Payload);

/// None for a stream that is declined, or is not plain RTP.
fn usable_formats<'a>(media: &Media<'a>) -> SmallVec<[Offered<'a>; 8]> {
    let formats = media.formats().filter(|_| media.port != 0 && media.is_plain_rtp());
    formats.filter_map(|format| Some((format, Payload::of(format)?))).collect()
}
