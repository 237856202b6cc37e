//! Speaking, in bursts or all the time, and listening for the far end's voice.

use std::time::Duration;

use mayday_common::settings::Speaking;
use mayday_media::{FRAME, SAMPLES_PER_FRAME};
use mayday_packet::Rtp;
use mayday_sip::{Agreed, Codec, MediaDirection, Stream, Wire};

use super::{Media, frames};
use crate::link::Link;
use crate::{Host, ImsEvent};

/// How long the far end is listened for after a burst. The wait doubles each time that the UE
/// speaks again, so that a slow network is not given more to do.
const FIRST_WAIT: Duration = Duration::from_millis(250);
/// 15.75 s of waiting in all.
const WAITS: u8 = 6;
/// A UE that was kept from running for longer leaves the frames of that time out.
const LONGEST_CATCH_UP: Duration = Duration::from_millis(200);

#[derive(Debug, Default)]
pub(super) struct Speech {
    /// When the next frame is due, while the UE speaks.
    next_frame: Option<Duration>,
    /// It is the first after a silence.
    is_onset: bool,
    /// Which frame of `ue.audio` is next.
    position: usize,
    burst: Option<Burst>,
    has_begun: bool,
    is_continuous: bool,
    is_held: bool,
    /// A burst was under way when the call was held, or has been asked for since.
    owes_burst: bool,
    /// The source and the sequence number of the newest packet.
    newest: Option<(u32, u16)>,
    /// When the UE first spoke, and first heard voice.
    pub first_voice: [Option<Duration>; 2],
    /// Since when no packet has come, while packets are due.
    quiet_since: Option<Duration>,
    longest_gap: Duration,
}

#[derive(Debug)]
struct Burst {
    /// The frames that are still to be spoken, and then until when the far end is listened for.
    unspoken: usize,
    until: Duration,
    waits: u8,
    /// The packets that have come, and those with voice.
    packets: u16,
    heard: u16,
    /// Some voice has come after the first wait, so it is not just the end of a ringing tone.
    has_late_voice: bool,
}

impl Speech {
    pub fn deadline(&self) -> Option<Duration> {
        let listening = self.burst.as_ref().filter(|burst| burst.unspoken == 0);
        self.next_frame.into_iter().chain(listening.map(|burst| burst.until)).min()
    }

    pub fn has_begun(&self) -> bool {
        self.has_begun
    }

    pub fn longest_gap(&self, now: Duration) -> Option<Duration> {
        let present = self.quiet_since.map_or(Duration::ZERO, |since| now.saturating_sub(since));
        self.is_continuous.then_some(self.longest_gap.max(present))
    }

    /// Ends the present gap. Another begins if packets are `still_due`.
    fn close_gap(&mut self, now: Duration, still_due: bool) {
        self.longest_gap = self.longest_gap(now).unwrap_or_default();
        self.quiet_since = still_due.then_some(now);
    }

    fn start_speaking(&mut self, now: Duration) {
        if self.next_frame.is_none() {
            (self.next_frame, self.is_onset) = (Some(now), true);
        }
    }
}

impl Media {
    /// Speaks the tone or the whole of `ue.audio`, and listens for the far end.
    pub fn begin_burst(&mut self, agreed: &Agreed, link: &mut Link<'_, impl Host>) {
        let (speech, settings, now) = (&mut self.speech, link.host.settings(), link.now());
        speech.owes_burst = speech.is_held;
        let Some(stream) = agreed.speech.as_ref().filter(|_| !speech.is_held) else { return };
        let is_under_way = speech.is_continuous;
        (speech.has_begun, speech.is_continuous) = (true, settings.speech == Speaking::Continuous);
        let whole_file = settings.sound.0.0.len().div_ceil(SAMPLES_PER_FRAME);
        let unspoken = match whole_file > 0 && !is_under_way {
            true => whole_file,
            false => settings.speech_packets.into(),
        };
        if !is_under_way {
            speech.position = 0;
        }
        speech.burst = Some(Burst {
            unspoken,
            until: now,
            waits: 0,
            packets: 0,
            heard: 0,
            has_late_voice: false,
        });
        speech.quiet_since.get_or_insert(now);
        speech.start_speaking(now);
        _ = self.go_on(stream, link);
    }

    /// The far end has changed the streams of a confirmed call.
    pub fn on_change(&mut self, agreed: &Agreed, link: &mut Link<'_, impl Host>) {
        let is_held =
            agreed.speech.as_ref().is_some_and(|it| it.direction != MediaDirection::SendRecv);
        let speech = &mut self.speech;
        if std::mem::replace(&mut speech.is_held, is_held) == is_held {
            return;
        }
        speech.close_gap(link.now(), !is_held);
        link.host.tell(if is_held { ImsEvent::Held } else { ImsEvent::Resumed });
        if is_held {
            speech.owes_burst = speech.burst.take().is_some();
        } else if speech.owes_burst {
            self.begin_burst(agreed, link);
        }
    }

    /// The call is with a new party, who has not held it.
    pub fn begin_anew(&mut self, agreed: &Agreed, link: &mut Link<'_, impl Host>) {
        self.speech.is_held = false;
        self.reports = None;
        self.begin_burst(agreed, link);
    }

    /// The user has hung up.
    pub fn stop(&mut self, now: Duration) {
        self.speech.close_gap(now, false);
        (self.speech.next_frame, self.speech.burst) = (None, None);
    }

    /// Sends the frames that are due. The error says why the far end has not been heard.
    pub(super) fn go_on(
        &mut self,
        stream: &Stream,
        link: &mut Link<'_, impl Host>,
    ) -> Result<(), &'static str> {
        let (now, size) = (link.now(), link.host.settings().speech_packets);
        if let Some(burst) =
            self.speech.burst.as_mut().filter(|it| it.unspoken == 0 && it.until <= now)
        {
            if burst.waits == WAITS {
                return self.give_up_listening(stream, link);
            }
            burst.unspoken = size.saturating_sub(burst.heard).max(1).into();
            self.speech.start_speaking(now);
        }
        while let Some(due) = self.speech.next_frame.filter(|&due| due <= now) {
            let due = due.max(now.saturating_sub(LONGEST_CATCH_UP));
            self.send_frame(stream, due, link);
            let speech = &mut self.speech;
            if let Some(burst) = speech.burst.as_mut().filter(|burst| burst.unspoken > 0) {
                burst.unspoken -= 1;
                if burst.unspoken == 0 {
                    burst.until = now + FIRST_WAIT * (1 << burst.waits);
                    burst.waits += 1;
                }
            }
            let has_more = speech.burst.as_ref().is_some_and(|burst| burst.unspoken > 0);
            speech.next_frame = (has_more || speech.is_continuous).then_some(due + FRAME);
        }
        if self.source.packets >= size.into() {
            self.begin_reports(stream, now);
        }
        self.finish_if_heard(link);
        Ok(())
    }

    fn send_frame(&mut self, stream: &Stream, due: Duration, link: &mut Link<'_, impl Host>) {
        let (speech, sound) = (&mut self.speech, &link.host.settings().sound.0.0);
        if speech.is_continuous && speech.position * SAMPLES_PER_FRAME >= sound.len() {
            speech.position = 0;
        }
        let sound = sound.get(speech.position * SAMPLES_PER_FRAME..).unwrap_or_default();
        speech.position += 1;
        let is_free =
            stream.direction.sends() && !self.keys.as_ref().is_some_and(|keys| keys.is_down());
        let Some(codec) = stream.codec().filter(|_| is_free) else {
            return speech.is_onset = true;
        };
        let payload = frames::spoken(codec, stream.is_octet_aligned, sound);
        if speech.first_voice[0].is_none()
            && frames::has_voice(codec, stream.is_octet_aligned, &payload)
        {
            speech.first_voice[0] = Some(link.now());
        }
        let marker = std::mem::take(&mut speech.is_onset);
        let header = (stream.payload_type, marker, self.source.timestamp(stream, due));
        self.source.send(stream, header, payload, link);
    }

    /// A packet of the speech stream that is no key press. With no `codec` it cannot be played.
    pub(super) fn on_speech(
        &mut self,
        rtp: &Rtp,
        codec: Option<Codec>,
        stream: &Stream,
        link: &mut Link<'_, impl Host>,
    ) {
        let (speech, now) = (&mut self.speech, link.now());
        self.reception.time(rtp.timestamp, now, codec.map_or(stream.clock_rate, Codec::clock_rate));
        speech.close_gap(now, speech.quiet_since.is_some());
        let is_before = |(ssrc, newest): (u32, u16)| {
            ssrc == rtp.ssrc && (-64..0).contains(&(rtp.sequence.wrapping_sub(newest) as i16))
        };
        // It is too late to be played.
        if speech.newest.is_some_and(is_before) {
            return;
        }
        speech.newest = Some((rtp.ssrc, rtp.sequence));
        let is_wanted = speech.burst.is_some() || speech.first_voice[1].is_none();
        let has_voice = |codec| frames::has_voice(codec, stream.is_octet_aligned, &rtp.payload);
        let is_voice = is_wanted && stream.direction.receives() && codec.is_some_and(has_voice);
        if is_voice {
            speech.first_voice[1].get_or_insert(now);
        }
        if let Some(burst) =
            speech.burst.as_mut().filter(|_| stream.direction == MediaDirection::SendRecv)
        {
            burst.packets = burst.packets.saturating_add(1);
            burst.heard = burst.heard.saturating_add(is_voice.into());
            burst.has_late_voice |= is_voice && burst.waits > 1;
            self.finish_if_heard(link);
        }
    }

    fn finish_if_heard(&mut self, link: &mut Link<'_, impl Host>) {
        let size = link.host.settings().speech_packets;
        if self.speech.burst.take_if(|burst| burst.heard >= size && burst.waits > 0).is_some() {
            self.speech.next_frame.take_if(|_| !self.speech.is_continuous);
            link.host.tell(ImsEvent::SpeechHeard);
        }
    }

    fn give_up_listening(
        &mut self,
        stream: &Stream,
        link: &mut Link<'_, impl Host>,
    ) -> Result<(), &'static str> {
        Err(match (stream.direction, self.speech.burst.take()) {
            (MediaDirection::Inactive, _) => "the far end's SDP has a=inactive",
            (MediaDirection::SendOnly, _) => {
                "the far end's SDP has a=recvonly, so it does not speak"
            }
            (MediaDirection::RecvOnly, _) => "the far end's SDP says that it does not listen",
            (_, Some(Burst { has_late_voice: true, .. })) => {
                link.host.tell(ImsEvent::SpeechHeard);
                return Ok(());
            }
            (_, Some(Burst { heard: 1.., .. })) => "the far end's sound stopped as it answered",
            (_, Some(Burst { packets: 1.., .. })) => {
                "packets came back, but no voice in an agreed codec"
            }
            _ => "no speech came back",
        })
    }
}
