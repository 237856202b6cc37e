//! Real-time text (RFC 4103), in a stream of its own.

use std::time::Duration;

use mayday_media::{TextReceiver, TextSender};
use mayday_packet::Rtp;
use mayday_sip::{Agreed, Payload, Stream, Wire};

use super::{Media, Source};
use crate::link::Link;
use crate::{Host, ImsEvent};

/// In octets: what may wait to be sent, and how much of a received line is kept.
const MOST_WAITING: usize = 16_384;
const LONGEST_LINE: usize = 2_048;
const BACKSPACE: char = '\u{8}';

#[derive(Debug)]
pub(super) struct Text {
    pub due: Option<Duration>,
    source: Source,
    sender: TextSender,
    /// The next packet is the first after a pause.
    is_onset: bool,
    receiver: TextReceiver,
    line: String,
}

impl Media {
    fn text(&mut self) -> &mut Text {
        let source = Source::new(!u64::from(self.source.ssrc).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        self.text.get_or_insert_with(|| {
            let (sender, receiver, line) = Default::default();
            Box::new(Text { due: None, source, sender, is_onset: true, receiver, line })
        })
    }

    pub fn type_text(
        &mut self,
        typed: &str,
        agreed: &Agreed,
        link: &mut Link<'_, impl Host>,
    ) -> Result<(), &'static str> {
        let stream = agreed.text.as_deref().ok_or(match link.host.settings().text {
            true => "the far end has declined real-time text",
            false => "the call has no text stream: set ue.text",
        })?;
        let text = self.text();
        if !stream.direction.sends() {
            return Err("the far end takes no text now");
        } else if text.sender.waiting() + typed.len() > MOST_WAITING {
            return Err("too much text waits to be sent");
        }
        text.line.clear();
        text.sender.type_text(typed);
        text.due.get_or_insert(link.now());
        self.send_text(Some(stream), link);
        Ok(())
    }

    pub(super) fn send_text(&mut self, stream: Option<&Stream>, link: &mut Link<'_, impl Host>) {
        let (now, Some(text)) = (link.now(), &mut self.text) else { return };
        let Some((_, stream)) = text.due.take_if(|due| *due <= now).zip(stream) else { return };
        let timestamp = text.source.timestamp(stream, now);
        let inner = stream.companion.map(|_| stream.payload_type);
        let payload =
            stream.direction.sends().then(|| text.sender.next_payload(timestamp, inner)).flatten();
        let is_onset = std::mem::replace(&mut text.is_onset, payload.is_none());
        if let Some(payload) = payload {
            let header = (stream.companion.unwrap_or(stream.payload_type), is_onset, timestamp);
            text.source.send(stream, header, payload.into(), link);
            text.due = Some(now + TextSender::INTERVAL);
        }
    }

    pub(super) fn on_text(
        &mut self,
        rtp: &Rtp,
        payload: Option<Payload>,
        link: &mut Link<'_, impl Host>,
    ) {
        let (text, Some(payload)) = (self.text(), payload) else { return };
        let is_redundant = payload == Payload::RedundantText;
        let new = match text.receiver.receive((rtp.ssrc, rtp.sequence), &rtp.payload, is_redundant)
        {
            Ok(new) => new,
            Err(error) => return link.host.undecodable("real-time text", error),
        };
        for (later, piece) in new.split(['\n', '\u{2028}']).enumerate() {
            if later > 0 || text.line.len() > LONGEST_LINE {
                text.line.clear();
            }
            let typed = piece.chars().filter(|&it| it == BACKSPACE || !it.is_control());
            let changes = typed
                .map(|it| if it == BACKSPACE { _ = text.line.pop() } else { text.line.push(it) });
            if changes.count() > 0 {
                link.host.tell(ImsEvent::Text(text.line.clone()));
            }
        }
    }
}
