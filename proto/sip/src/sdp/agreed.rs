//! What an offer and its answer have agreed.

use std::net::SocketAddr;

use smallvec::SmallVec;

use super::{Codec, Format, MediaDirection};

/// Speech codecs that only an end which echoes can take, as it need not decode them.
const OTHER_SPEECH: [&str; 12] = [
    "G722", "G723", "G726", "G728", "G729", "GSM", "opus", "iLBC", "speex", "SILK", "L16", "G7221",
];

/// What the RTP packets of one payload type hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Payload {
    /// Speech in this codec.
    Speech(Codec),
    /// Speech in a well-known codec that a UE does not have, such as G.722.
    OtherSpeech,
    /// Key presses (RFC 4733), on an RTP clock of this many kHz.
    TelephoneEvent(u8),
    /// Real-time text (RFC 4103).
    Text,
    /// Real-time text with redundancy (RFC 2198).
    RedundantText,
}

impl Payload {
    pub(super) fn of(format: Format<'_>) -> Option<Self> {
        let name = format.name();
        let is = |known: &str| known.eq_ignore_ascii_case(name);
        match Codec::named(name) {
            Some(codec) => {
                (format.clock_rate() == Some(codec.clock_rate())).then_some(Self::Speech(codec))
            }
            None if is("telephone-event") => {
                Some(Self::TelephoneEvent((format.clock_rate()? / 1000).try_into().ok()?))
            }
            None if is("t140") => Some(Self::Text),
            None if is("red") => Some(Self::RedundantText),
            None => {
                let family = name.split('-').next().unwrap_or(name);
                OTHER_SPEECH
                    .iter()
                    .any(|it| it.eq_ignore_ascii_case(family))
                    .then_some(Self::OtherSpeech)
            }
        }
    }
}

/// Payload types, each with what it holds.
pub(super) type Formats = SmallVec<[(u8, Payload); 8]>;

/// The streams of a call, as they stand after the last answer.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Agreed {
    /// The stream of speech and DTMF.
    pub speech: Option<Stream>,
    /// The stream of real-time text.
    pub text: Option<Box<Stream>>,
}

/// One RTP stream that both ends have accepted.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Stream {
    /// This end's RTP port. RTCP is on the next.
    pub local_port: u16,
    /// Where the far end takes RTP.
    pub remote: SocketAddr,
    /// Where it takes RTCP. `None` if either end has turned RTCP off (RFC 3556).
    pub rtcp: Option<SocketAddr>,
    /// What this end may do.
    pub direction: MediaDirection,
    /// The payload type to send speech or text with.
    pub payload_type: u8,
    /// What that holds.
    pub payload: Payload,
    /// The payload type to send DTMF with, or redundant text. `None` if the far end has none.
    pub companion: Option<u8>,
    /// The ticks of the RTP clock in a second.
    pub clock_rate: u32,
    /// Whether AMR frames are octet-aligned, rather than bandwidth-efficient (RFC 4867 4.2).
    pub is_octet_aligned: bool,
    pub(super) incoming: Formats,
}

impl Stream {
    /// What a received packet holds. `None` for a payload type that was not agreed.
    pub fn payload_of(&self, payload_type: u8) -> Option<Payload> {
        self.incoming.iter().find(|(number, _)| *number == payload_type).map(|known| known.1)
    }

    /// The codec that speech is sent in, if it is one of a UE's.
    pub fn codec(&self) -> Option<Codec> {
        if let Payload::Speech(codec) = self.payload { Some(codec) } else { None }
    }
}
