//! An offer and an answer with one stream, each written in one go, for tools that keep no state.
//! The ends of a call use [`super::Negotiation`].

use super::{Codec, Format, Origin, Sdp};
use crate::Piece;

impl<'a> Sdp<'a> {
    /// Writes the answer to this offer. It accepts [`Self::stream`] with `format` and declines
    /// every other stream; with no `format` it declines all.
    pub fn answer(&self, origin: Origin, format: Option<Format<'a>>) -> impl Piece {
        (origin, AnsweredMedia { offer: self, port: origin.local.port(), format })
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
        let kbps = codecs.iter().map(|codec| codec.bandwidth_kbps(origin.local.is_ipv6())).max();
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
            ("a=", media.direction.mirrored().name(), "\r\n").put(out);
        }
    }
}
