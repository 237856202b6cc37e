//! The media of a call: what the UE offers, and its speech, RTCP, DTMF and text.

mod frames;
mod keys;
mod reports;
mod speech;
mod text;

use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;
use mayday_common::settings::SpeechCodec;
use mayday_common::{SpeechQuality, plan};
use mayday_media::{Reception, Rtcp};
use mayday_packet::{Datagram, Rtp};
use mayday_sip::{Agreed, Codec, Negotiation, Origin, Payload, Profile, Stream, Wire};
use mayday_types::Rat;

use crate::link::Link;
use crate::{Host, Target};
use keys::Keys;
use reports::Reports;
use speech::Speech;
use text::Text;

/// What the UE offers and accepts in the call `id`.
pub fn negotiation(id: u64, target: Option<&Target>, link: &Link<'_, impl Host>) -> Negotiation {
    let settings = link.host.settings();
    // G.711 is the one codec in which the UE has real sound, and which every PSAP takes.
    let is_real = settings.has_real_sound() || link.host.has_outside_psap();
    let on_nr = link.host.access().is_some_and(|access| access.rat == Rat::Nr);
    // TS 34.229-5 A.23 asks for EVS. A.6, and C.22 and C.47 of part 1, are content with AMR-WB.
    let evs = (on_nr && target.is_some_and(Target::is_ecall)).then_some(Codec::Evs);
    let mobile = [evs, Some(Codec::AmrWb), Some(Codec::Amr)];
    let fixed = [Some(Codec::Pcma), Some(Codec::Pcmu), None];
    let mut profile = match (&settings.codecs[..], is_real) {
        ([], true) => Profile::new(fixed.into_iter().chain(mobile).flatten()),
        ([], false) => Profile::new(mobile.into_iter().chain(fixed).flatten()),
        (chosen, _) => Profile::new(chosen.iter().map(|codec| match codec {
            SpeechCodec::Pcma => Codec::Pcma,
            SpeechCodec::Pcmu => Codec::Pcmu,
            SpeechCodec::AmrWb => Codec::AmrWb,
            SpeechCodec::Amr => Codec::Amr,
            SpeechCodec::Evs => Codec::Evs,
        })),
    };
    (profile.offers_text, profile.has_rtcp) = (settings.text, settings.rtcp.unwrap_or(is_real));
    // One of the dynamic ports, with room for RTCP and text after it.
    let local = SocketAddr::new(link.connection.local, 0xc000 | (id >> 32) as u16 & 0x3ffc);
    Negotiation::new(profile, Origin { local, session: (id >> 33) as u32, version: 1 })
}

#[derive(Debug)]
pub struct Media {
    /// When the call's INVITE was sent or came.
    began: Duration,
    /// The source of speech and DTMF.
    source: Source,
    reception: Reception,
    speech: Speech,
    reports: Option<Box<Reports>>,
    keys: Option<Box<Keys>>,
    text: Option<Box<Text>>,
}

/// The sending end of one RTP stream.
#[derive(Debug)]
struct Source {
    ssrc: u32,
    first_sequence: u16,
    packets: u64,
    octets: u32,
}

impl Source {
    fn new(id: u64) -> Self {
        Self { ssrc: (id >> 8) as u32, first_sequence: (id >> 49) as u16, packets: 0, octets: 0 }
    }

    /// RFC 3550 5.1: the clock runs on through a silence.
    fn timestamp(&self, stream: &Stream, now: Duration) -> u32 {
        let ticks = now.as_millis() as u64 * u64::from(stream.clock_rate / 1000);
        (ticks as u32).wrapping_add(self.ssrc)
    }

    fn send(
        &mut self,
        stream: &Stream,
        (payload_type, marker, timestamp): (u8, bool, u32),
        payload: Bytes,
        link: &mut Link<'_, impl Host>,
    ) {
        let sequence = self.first_sequence.wrapping_add(self.packets as u16);
        self.packets += 1;
        self.octets = self.octets.wrapping_add(payload.len() as u32);
        let rtp = Rtp { payload_type, marker, sequence, timestamp, ssrc: self.ssrc, payload };
        let remote = reachable(stream.remote, link);
        if let Ok(packet) = rtp.to_packet((link.connection.local, stream.local_port).into(), remote)
        {
            link.host.send(packet, remote);
        }
    }
}

/// Our gateway leads only to the IMS, whose relay takes all media.
fn reachable(remote: SocketAddr, link: &Link<'_, impl Host>) -> SocketAddr {
    let pcscf = link.connection.pcscf;
    if plan::ims_instance(pcscf).is_some() { (pcscf, remote.port()).into() } else { remote }
}

impl Media {
    pub fn new(id: u64, began: Duration) -> Self {
        let (reception, speech) = Default::default();
        Self {
            began,
            source: Source::new(id),
            reception,
            speech,
            reports: None,
            keys: None,
            text: None,
        }
    }

    pub fn deadline(&self) -> Option<Duration> {
        let (keys, text) = (self.keys.as_ref(), self.text.as_ref());
        let others = [
            keys.and_then(|it| it.due),
            text.and_then(|it| it.due),
            self.reports.as_ref().and_then(|it| it.due),
        ];
        others.into_iter().chain([self.speech.deadline()]).flatten().min()
    }

    /// Sends what is due. The error says why the far end has not been heard.
    pub fn expire(
        &mut self,
        agreed: &Agreed,
        link: &mut Link<'_, impl Host>,
    ) -> Result<(), &'static str> {
        self.send_text(agreed.text.as_deref(), link);
        let Some(stream) = &agreed.speech else { return Ok(()) };
        self.send_key(stream, link);
        self.go_on(stream, link)?;
        self.send_report(stream, link);
        Ok(())
    }

    pub fn receive(
        &mut self,
        datagram: &Datagram,
        agreed: &Agreed,
        link: &mut Link<'_, impl Host>,
    ) {
        let port = datagram.destination.port();
        let streams = agreed.speech.iter().chain(agreed.text.as_deref());
        // Media can overtake the answer that announces it.
        let Some(stream) = streams.into_iter().find(|it| it.local_port == port & !1) else {
            return;
        };
        let is_rtcp = Rtcp::is_rtcp(&datagram.payload);
        link.host.name(|| if is_rtcp { "Rtcp" } else { "Rtp" }.into());
        if datagram.source.ip() != reachable(stream.remote, link).ip() {
            return link.host.undecodable("RTP", "it is from another source than the SDP names");
        }
        if is_rtcp {
            return match Rtcp::decode(&datagram.payload) {
                Ok(report) => self.on_report(&report, link.now()),
                Err(error) => link.host.undecodable("RTCP", error),
            };
        }
        let rtp = match Rtp::decode(&datagram.payload) {
            Ok(rtp) => rtp,
            Err(error) => return link.host.undecodable("RTP", error),
        };
        match stream.payload_of(rtp.payload_type) {
            payload if stream.payload == Payload::Text => self.on_text(&rtp, payload, link),
            _ if !self.reception.count(rtp.ssrc, rtp.sequence) => {}
            Some(Payload::TelephoneEvent(_)) => self.on_key(&rtp, link),
            Some(Payload::Speech(codec)) => self.on_speech(&rtp, Some(codec), stream, link),
            // Comfort noise, or a codec that was not agreed.
            _ => self.on_speech(&rtp, None, stream, link),
        }
    }

    /// `None` if the call never had a stream of speech that was used.
    pub fn quality(&self, agreed: &Agreed, now: Duration) -> Option<SpeechQuality> {
        let stream = agreed
            .speech
            .as_ref()
            .filter(|_| self.speech.has_begun() || self.reception.received() > 0)?;
        let ms = |time: Duration| (time.as_secs_f64() * 1e6).round() / 1e3;
        let mut quality = SpeechQuality::default();
        quality.codec = stream.codec()?.name().into();
        let [spoke, heard] =
            self.speech.first_voice.map(|at| Some(ms(at?.saturating_sub(self.began))));
        let (up, down) = (&mut quality.uplink, &mut quality.downlink);
        (up.packets, up.first_voice_ms) = (self.source.packets, spoke);
        (down.packets, down.first_voice_ms) = (self.reception.received(), heard);
        if down.packets > 0 {
            down.set_loss(self.reception.lost(), down.packets + self.reception.lost());
            down.jitter_ms = self.reception.jitter().map(ms);
        }
        let reports = self.reports.as_deref();
        if let Some(report) = reports.and_then(|reports| reports.of_uplink) {
            let covered = report.highest_sequence.wrapping_sub(self.source.first_sequence.into());
            let expected = up.packets.min(u64::from(covered) + 1);
            up.set_loss(expected.min(report.lost.max(0) as u64), expected);
            up.jitter_ms = Some(ms(Duration::from_secs(report.jitter.into()) / stream.clock_rate));
        }
        quality.round_trip_ms = reports.and_then(|reports| reports.round_trip).map(ms);
        quality.longest_gap_ms = self.speech.longest_gap(now).map(ms);
        Some(quality)
    }
}
