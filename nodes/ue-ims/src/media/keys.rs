//! DTMF in the speech stream (RFC 4733 2.5).

use std::collections::VecDeque;
use std::time::Duration;

use mayday_media::{FRAME, TelephoneEvent};
use mayday_packet::Rtp;
use mayday_sip::{Agreed, Stream, Wire};

use super::Media;
use crate::link::Link;
use crate::{Host, ImsEvent};

/// In frames: a key is down for 100 ms, its end is sent three times, and a pause follows.
const DOWN: u8 = 5;
const SENT: u8 = DOWN + 2;
const WHOLE: u8 = 10;
const MOST_WAITING: usize = 256;

#[derive(Debug, Default)]
pub(super) struct Keys {
    pub due: Option<Duration>,
    /// The first is being sent, and has had this many frames.
    waiting: VecDeque<char>,
    frames: u8,
    timestamp: u32,
    /// The source and the timestamp of the far end's last key.
    last_heard: Option<(u32, u32)>,
}

impl Keys {
    pub fn is_down(&self) -> bool {
        (1..=SENT).contains(&self.frames)
    }
}

impl Media {
    pub fn press_keys(
        &mut self,
        keys: &str,
        agreed: &Agreed,
        link: &mut Link<'_, impl Host>,
    ) -> Result<(), &'static str> {
        let stream = agreed.speech.as_ref().filter(|stream| stream.companion.is_some());
        let stream = stream.ok_or("the far end has not accepted DTMF")?;
        let own = self.keys.get_or_insert_default();
        if !stream.direction.sends() {
            return Err("the call is on hold");
        } else if keys.is_empty() || !keys.chars().all(TelephoneEvent::is_key) {
            return Err("the keys are 0 to 9, *, #, and A to D");
        } else if own.waiting.len() + keys.len() > MOST_WAITING {
            return Err("too many keys wait to be sent");
        }
        own.waiting.extend(keys.chars());
        own.due.get_or_insert(link.now());
        self.send_key(stream, link);
        Ok(())
    }

    pub(super) fn send_key(&mut self, stream: &Stream, link: &mut Link<'_, impl Host>) {
        let (now, Some(keys)) = (link.now(), &mut self.keys) else { return };
        let Some((due, &key)) = keys.due.take_if(|due| *due <= now).zip(keys.waiting.front())
        else {
            return;
        };
        keys.frames += 1;
        if keys.frames == 1 {
            keys.timestamp = self.source.timestamp(stream, now);
        }
        let duration = u16::from(keys.frames.min(DOWN)) * (stream.clock_rate / 50) as u16;
        let event = TelephoneEvent { key, is_end: keys.frames >= DOWN, duration }.encode();
        let is_sent = keys.frames <= SENT && stream.direction.sends();
        if let Some((event, payload_type)) = event.zip(stream.companion).filter(|_| is_sent) {
            let header = (payload_type, keys.frames == 1, keys.timestamp);
            self.source.send(stream, header, event.to_vec().into(), link);
        }
        if keys.frames == WHOLE {
            (keys.frames, _) = (0, keys.waiting.pop_front());
        }
        keys.due = keys.waiting.front().map(|_| due + FRAME);
    }

    /// All packets of one key press have one timestamp, so the first that comes is enough.
    pub(super) fn on_key(&mut self, rtp: &Rtp, link: &mut Link<'_, impl Host>) {
        let Some(TelephoneEvent { key, .. }) = TelephoneEvent::decode(&rtp.payload) else { return };
        let keys = self.keys.get_or_insert_default();
        let is_known = |(ssrc, last): (u32, u32)| {
            ssrc == rtp.ssrc && rtp.timestamp.wrapping_sub(last) as i32 <= 0
        };
        if !keys.last_heard.is_some_and(is_known) {
            keys.last_heard = Some((rtp.ssrc, rtp.timestamp));
            link.host.tell(ImsEvent::Dtmf(key));
        }
    }
}
