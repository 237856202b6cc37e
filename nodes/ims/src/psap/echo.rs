//! The built-in PSAP's media. It says back speech, DTMF and text in streams of its own, and answers
//! each RTCP report with one, so it needs no codec and no timer.

use std::time::Duration;

use bytes::Bytes;
use mayday_media::{Reception, Rtcp, SenderInfo, ntp_timestamp};
use mayday_packet::Rtp;
use mayday_sip::{Agreed, MediaDirection, Payload, Stream};

pub struct Echo {
    ssrc: u32,
    reception: Reception,
    /// What it has sent of speech, and when it sent the last packet.
    sent: Option<(SenderInfo, Duration)>,
}

impl Echo {
    pub fn new(id: u64) -> Self {
        Self { ssrc: (id >> 8) as u32, reception: Reception::default(), sent: None }
    }

    /// What it sends in return for a packet that has come to `port`, and the port to send that to.
    pub fn reply(
        &mut self,
        agreed: &Agreed,
        port: u16,
        packet: &Bytes,
        now: Duration,
    ) -> Option<(u16, Bytes)> {
        let mut streams = agreed.speech.iter().chain(agreed.text.as_deref());
        let stream = streams.find(|stream| stream.local_port == port & !1)?;
        if Rtcp::is_rtcp(packet) {
            return Some((
                stream.rtcp?.port(),
                self.report(stream, &Rtcp::decode(packet).ok()?, now),
            ));
        }
        let heard =
            Rtp::decode(packet).ok().filter(|_| stream.direction == MediaDirection::SendRecv)?;
        let payload = stream.payload_of(heard.payload_type)?;
        let (is_text, timestamp) =
            (stream.payload == Payload::Text, heard.timestamp.wrapping_add(self.ssrc));
        if !is_text {
            self.reception.count(heard.ssrc, heard.sequence).then_some(())?;
            if payload == stream.payload {
                self.reception.time(heard.timestamp, now, stream.clock_rate);
            }
            let (packets, octets) =
                self.sent.map_or((0, 0), |(sent, _)| (sent.packets, sent.octets));
            let (packets, octets) =
                (packets.wrapping_add(1), octets.wrapping_add(heard.payload.len() as u32));
            self.sent = Some((
                SenderInfo { ntp_timestamp: 0, rtp_timestamp: timestamp, packets, octets },
                now,
            ));
        }
        let payload_type = match payload {
            Payload::TelephoneEvent(_) | Payload::RedundantText => stream.companion?,
            _ if payload == stream.payload => stream.payload_type,
            _ => heard.payload_type,
        };
        // Gaps in the sequence stay, as the redundancy of text counts on them.
        let mut reply = packet.to_vec();
        reply[1] = reply[1] & 0x80 | payload_type;
        reply[2..4].copy_from_slice(&heard.sequence.wrapping_add(self.ssrc as u16).to_be_bytes());
        reply[4..8].copy_from_slice(&timestamp.to_be_bytes());
        reply[8..12].copy_from_slice(&(self.ssrc ^ u32::from(is_text)).to_be_bytes());
        Some((stream.remote.port(), reply.into()))
    }

    fn report(&mut self, stream: &Stream, heard: &Rtcp, now: Duration) -> Bytes {
        let sender = self.sent.map(|(sent, then)| {
            let ticks =
                now.saturating_sub(then).as_millis() as u64 * u64::from(stream.clock_rate / 1000);
            let rtp_timestamp = sent.rtp_timestamp.wrapping_add(ticks as u32);
            SenderInfo { ntp_timestamp: ntp_timestamp(now), rtp_timestamp, ..sent }
        });
        let reference = heard.sender.map_or(0, |sender| sender.reference());
        let block = self.reception.report().map(|block| block.answering(reference, Duration::ZERO));
        Rtcp { ssrc: self.ssrc, sender, reports: Vec::from_iter(block) }.encode().into()
    }
}
