//! RTP (RFC 3550).

use std::net::SocketAddr;

use bytes::Bytes;
use schemars::JsonSchema;
use serde::Serialize;

use crate::PacketError;
use crate::ip::udp_packet_of;

const VERSION: u8 = 2;
const PADDING: u8 = 0x20;
const EXTENSION: u8 = 0x10;
const HEADER_SIZE: usize = 12;

/// An RTP packet, without contributing sources, header extension or padding.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Rtp {
    /// The payload type, 0 to 127, which the SDP maps to a codec.
    pub payload_type: u8,
    /// The marker bit. In speech it flags the first packet of a talkspurt.
    pub marker: bool,
    /// The sequence number, which goes up by one with each packet and wraps around.
    pub sequence: u16,
    /// The sampling instant of the payload, in ticks of the codec's RTP clock.
    pub timestamp: u32,
    /// The synchronisation source identifier, which names the stream.
    pub ssrc: u32,
    /// The media after the RTP header, such as a speech frame.
    #[serde(skip)]
    pub payload: Bytes,
}

impl Rtp {
    /// Encodes this as a whole IP packet, in UDP from `source` to `destination`.
    pub fn to_packet(
        &self,
        source: SocketAddr,
        destination: SocketAddr,
    ) -> Result<Bytes, PacketError> {
        let mut header = [0; HEADER_SIZE];
        header[0] = VERSION << 6;
        header[1] = u8::from(self.marker) << 7 | self.payload_type & 0x7f;
        header[2..4].copy_from_slice(&self.sequence.to_be_bytes());
        header[4..8].copy_from_slice(&self.timestamp.to_be_bytes());
        header[8..].copy_from_slice(&self.ssrc.to_be_bytes());
        udp_packet_of(source, destination, &header, &self.payload)
    }

    /// Reads the payload of a UDP packet, passing over contributors, an extension and padding.
    pub fn decode(bytes: &Bytes) -> Result<Self, PacketError> {
        let malformed = |flaw| PacketError::Malformed { protocol: "RTP", flaw };
        let short = || malformed("it ends in its header");
        let (header, rest) = bytes.split_first_chunk::<HEADER_SIZE>().ok_or_else(short)?;
        if header[0] >> 6 != VERSION {
            return Err(malformed("its version is not 2"));
        }
        let mut payload = rest.get(usize::from(header[0] & 0xf) * 4..).ok_or_else(short)?;
        if header[0] & EXTENSION != 0 {
            let (&[_, _, high, low], rest) = payload.split_first_chunk().ok_or_else(short)?;
            let words = usize::from(u16::from_be_bytes([high, low]));
            payload = rest.get(words * 4..).ok_or_else(short)?;
        }
        if header[0] & PADDING != 0 {
            let count = payload.last().filter(|&&count| count > 0);
            let end = count.and_then(|&count| payload.len().checked_sub(count.into()));
            payload = &payload[..end.ok_or_else(|| malformed("its padding has a wrong length"))?];
        }
        let word = |at: usize| u32::from_be_bytes(std::array::from_fn(|i| header[at + i]));
        Ok(Self {
            payload_type: header[1] & 0x7f,
            marker: header[1] & 0x80 != 0,
            sequence: word(0) as u16,
            timestamp: word(4),
            ssrc: word(8),
            payload: bytes.slice_ref(payload),
        })
    }
}
