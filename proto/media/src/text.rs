//! Real-time text in RTP (RFC 4103), with the redundancy of RFC 2198.

use std::time::Duration;

use crate::MediaError;

/// RFC 4103 4: each text is sent twice more.
const GENERATIONS: usize = 2;
/// The 30 characters a second of RFC 4103 6, in one interval.
const CHARACTERS_PER_PACKET: usize = 9;
/// The largest offset that a block's header can hold.
const OLDEST: u32 = 0x3fff;
const FOLLOWS: u8 = 0x80;
/// T.140 addendum 1: where text was lost.
const LOSS_MARK: char = '\u{fffd}';
/// Senders begin with it, and some keep the stream alive with it. It is not text.
const BYTE_ORDER_MARK: char = '\u{feff}';

/// Turns typed text into RTP payloads.
#[derive(Debug, Clone, Default)]
pub struct TextSender {
    waiting: String,
    /// The text of the last packets with their timestamps, the oldest first.
    sent: [(u32, String); GENERATIONS],
}

impl TextSender {
    /// The time between two packets (RFC 4103 5.1).
    pub const INTERVAL: Duration = Duration::from_millis(300);

    /// Adds text to send. A line break becomes T.140's line separator.
    pub fn type_text(&mut self, text: &str) {
        self.waiting.push_str(&text.replace("\r\n", "\n").replace('\n', "\u{2028}"));
    }

    /// How many octets have been typed and not yet sent.
    pub fn waiting(&self) -> usize {
        self.waiting.len()
    }

    /// The payload that is due at `timestamp`, in milliseconds. With `t140`, the payload type of
    /// the text itself, it is in the redundant format. `None` when all has been sent often enough.
    pub fn next_payload(&mut self, timestamp: u32, t140: Option<u8>) -> Option<Vec<u8>> {
        let end = self.waiting.char_indices().nth(CHARACTERS_PER_PACKET);
        let new: String = self.waiting.drain(..end.map_or(self.waiting.len(), |it| it.0)).collect();
        let Some(t140) = t140 else {
            return (!new.is_empty()).then(|| new.into_bytes());
        };
        if new.is_empty() && self.sent.iter().all(|(_, text)| text.is_empty()) {
            return None;
        }
        let mut payload = Vec::new();
        for (then, text) in &self.sent {
            let offset =
                if text.is_empty() { 0 } else { timestamp.wrapping_sub(*then).min(OLDEST) };
            let header = u32::from(FOLLOWS | t140) << 24 | offset << 10 | text.len() as u32;
            payload.extend(header.to_be_bytes());
        }
        payload.push(t140);
        payload.extend(self.sent.iter().flat_map(|(_, text)| text.bytes()).chain(new.bytes()));
        self.sent[0] = (timestamp, new);
        self.sent.rotate_left(1);
        Some(payload)
    }
}

/// Turns RTP payloads back into text, and makes up for lost packets from the redundant copies.
#[derive(Debug, Clone, Default)]
pub struct TextReceiver {
    /// The source and the sequence number of the last packet.
    last: Option<(u32, u16)>,
}

impl TextReceiver {
    /// The text that this packet adds, with U+FFFD where some is lost for good. `is_redundant` says
    /// that its payload type is that of `red`.
    pub fn receive(
        &mut self,
        (ssrc, sequence): (u32, u16),
        payload: &[u8],
        is_redundant: bool,
    ) -> Result<String, MediaError> {
        let blocks = if is_redundant { blocks(payload)? } else { vec![payload] };
        let wanted = match self.last.filter(|last| last.0 == ssrc) {
            Some((_, last)) => match sequence.wrapping_sub(last) as i16 {
                ..=0 => return Ok(String::new()),
                ahead => ahead as usize,
            },
            None => blocks.len(),
        };
        self.last = Some((ssrc, sequence));
        let mut text = String::from_iter((wanted > blocks.len()).then_some(LOSS_MARK));
        for block in &blocks[blocks.len().saturating_sub(wanted)..] {
            text.extend(String::from_utf8_lossy(block).chars().filter(|&it| it != BYTE_ORDER_MARK));
        }
        Ok(text)
    }
}

/// The oldest first, and the packet's own last.
fn blocks(mut payload: &[u8]) -> Result<Vec<&[u8]>, MediaError> {
    let short = || MediaError { protocol: "redundant text", flaw: "it ends in a block".into() };
    let mut lengths = Vec::new();
    while payload.first().ok_or_else(short)? & FOLLOWS != 0 {
        let (&header, rest) = payload.split_first_chunk().ok_or_else(short)?;
        lengths.push(u32::from_be_bytes(header) as usize & 0x3ff);
        payload = rest;
    }
    let (mut rest, mut blocks) = (&payload[1..], Vec::new());
    for length in lengths {
        let (block, after) = rest.split_at_checked(length).ok_or_else(short)?;
        blocks.push(block);
        rest = after;
    }
    blocks.push(rest);
    Ok(blocks)
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "Hjælp! Fire at Åboulevard 3 🔥, second floor";

    fn packets(t140: Option<u8>) -> Vec<Vec<u8>> {
        let mut sender = TextSender::default();
        sender.type_text(TEXT);
        (0..).map_while(|at| sender.next_payload(at * 300, t140)).collect()
    }

    fn read(packets: &[Vec<u8>], is_lost: impl Fn(u16) -> bool, is_redundant: bool) -> String {
        let mut receiver = TextReceiver::default();
        let kept = (0..).zip(packets).filter(|(at, _)| !is_lost(*at));
        let twice = kept.flat_map(|packet| [packet; 2]);
        twice.map(|(at, it)| receiver.receive((1, at), it, is_redundant).unwrap()).collect()
    }

    #[test]
    fn any_two_packets_in_a_row_can_be_lost_and_a_third_leaves_a_mark() {
        let packets = packets(Some(98));
        for first in 0..packets.len() as u16 {
            assert_eq!(read(&packets, |at| (first..first + 2).contains(&at), true), TEXT);
        }
        let marked = TEXT.replace("re at Åbo", "\u{fffd}");
        assert_eq!(read(&packets, |at| (1..4).contains(&at), true), marked);
        assert_eq!(read(&self::packets(None), |at| at == 1, false), marked);
    }

    #[test]
    fn a_block_header_has_the_type_the_age_and_the_length() {
        let second = &packets(Some(98))[1];
        assert_eq!(second[..9], [0xe2, 0, 0, 0, 0xe2, 0x04, 0xb0, 10, 98]);
        for length in 0..19 {
            assert!(TextReceiver::default().receive((1, 1), &second[..length], true).is_err());
        }
    }
}
