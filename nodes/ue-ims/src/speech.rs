//! Bursts of RTP, which show that speech gets through both ways.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use bytes::Bytes;
use mayday_common::plan;
use mayday_packet::{Datagram, Rtp};
use mayday_sip::{Codec, Format, Media, Origin};

use crate::link::Link;
use crate::{Host, ImsEvent, ImsTimer};

const FRAME: Duration = Duration::from_millis(20);
/// Both codecs have a clock of 16 kHz.
const TICKS_PER_FRAME: u32 = 320;
/// How long the answers to a burst are waited for. The wait doubles each time that the missing
/// packets are made up for, so that a slow network is not given more to do.
const FIRST_WAIT: Duration = Duration::from_millis(250);
/// 15.75 s of waiting in all.
const WAITS: u8 = 6;

/// RFC 4867 4.4, octet-aligned: no mode request, then one good frame of 12.65 kbit/s.
static AMR_WB_PAYLOAD: [u8; 34] = {
    let mut payload = [0; 34];
    (payload[0], payload[1]) = (0xf0, 0x14);
    payload
};
/// TS 26.445 A.2.1, compact: the size alone says 13.2 kbit/s.
static EVS_PAYLOAD: [u8; 33] = [0; 33];

/// An even one of the dynamic ports.
fn port(call: u64) -> u16 {
    0xc000 | (call >> 32) as u16 & 0x3ffe
}

pub fn origin(call: u64, link: &Link<'_, impl Host>) -> Origin {
    let local = SocketAddr::new(link.connection.local, port(call));
    Origin { local, session: (call >> 33) as u32, version: 1 }
}

#[derive(Debug)]
pub struct Speech {
    remote: SocketAddr,
    port: u16,
    codec: Codec,
    payload_type: u8,
    ssrc: u32,
    sequence: u16,
    timestamp: u32,
    last_heard: Option<u16>,
    burst: Option<Burst>,
}

#[derive(Debug)]
struct Burst {
    size: u16,
    unsent: u16,
    heard: u16,
    waits: u8,
}

impl Speech {
    /// With the first format of the far end's stream that the UE has.
    pub fn agree<'a>(call: u64, media: &Media<'a>, pcscf: IpAddr) -> Option<(Self, Format<'a>)> {
        let (codec, format) =
            media.formats().find_map(|format| Some((Codec::named(format.name())?, format)))?;
        // Our gateway leads only to the IMS, which takes the speech for an outside PSAP too.
        let address = if plan::ims_instance(pcscf).is_some() { pcscf } else { media.address? };
        let speech = Self {
            remote: SocketAddr::new(address, media.port),
            port: port(call),
            codec,
            payload_type: format.payload_type,
            ssrc: (call >> 8) as u32,
            sequence: (call >> 49) as u16,
            timestamp: 0,
            last_heard: None,
            burst: None,
        };
        Some((speech, format))
    }

    pub fn begin_burst(&mut self, link: &mut Link<'_, impl Host>) {
        let size = link.host.settings().speech_packets;
        self.burst = Some(Burst { size, unsent: 0, heard: 0, waits: 0 });
        self.go_on(link);
    }

    /// Sends the packet that is due. False if the burst is over and nothing has come back.
    pub fn go_on(&mut self, link: &mut Link<'_, impl Host>) -> bool {
        let Some(burst) = &mut self.burst else { return true };
        let marker = burst.unsent == 0;
        if marker && burst.waits == WAITS {
            let heard = burst.heard > 0;
            if heard {
                self.finish(link);
            }
            return heard;
        }
        if marker {
            burst.unsent = burst.size.saturating_sub(burst.heard).max(1);
            burst.waits += 1;
            // RFC 3550 5.1: the clock runs on through a silence.
            let frames = link.host.now().0 / FRAME.as_nanos() as u64;
            self.timestamp = (frames as u32).wrapping_mul(TICKS_PER_FRAME).wrapping_add(self.ssrc);
        }
        burst.unsent -= 1;
        let wait = if burst.unsent > 0 { FRAME } else { FIRST_WAIT * (1 << (burst.waits - 1)) };
        link.host.start(ImsTimer::Speech, wait);
        self.send(marker, link);
        true
    }

    fn send(&mut self, marker: bool, link: &mut Link<'_, impl Host>) {
        let payload = Bytes::from_static(match self.codec {
            Codec::AmrWb => &AMR_WB_PAYLOAD,
            Codec::Evs => &EVS_PAYLOAD,
        });
        let Self { payload_type, sequence, timestamp, ssrc, .. } = *self;
        let rtp = Rtp { payload_type, marker, sequence, timestamp, ssrc, payload };
        if let Ok(packet) =
            rtp.to_packet(SocketAddr::new(link.connection.local, self.port), self.remote)
        {
            link.host.send(packet, self.remote);
        }
        self.sequence = sequence.wrapping_add(1);
        self.timestamp = timestamp.wrapping_add(TICKS_PER_FRAME);
    }

    pub fn hear(&mut self, datagram: &Datagram, link: &mut Link<'_, impl Host>) {
        if datagram.destination.port() != self.port || datagram.source.ip() != self.remote.ip() {
            return;
        }
        link.host.name(|| "Rtp".into());
        let sequence = match Rtp::decode(&datagram.payload) {
            Ok(rtp) => rtp.sequence,
            Err(error) => return link.host.undecodable("RTP", error),
        };
        // A copy does not count, and nor does a packet that is too late to be played.
        if self.last_heard.is_some_and(|last| sequence.wrapping_sub(last) as i16 <= 0) {
            return;
        }
        self.last_heard = Some(sequence);
        let Some(burst) = &mut self.burst else { return };
        burst.heard = burst.heard.saturating_add(1);
        if burst.heard >= burst.size && (burst.unsent == 0 || burst.waits > 1) {
            link.host.stop(ImsTimer::Speech);
            self.finish(link);
        }
    }

    fn finish(&mut self, link: &mut Link<'_, impl Host>) {
        self.burst = None;
        link.host.tell(ImsEvent::SpeechHeard);
    }
}
