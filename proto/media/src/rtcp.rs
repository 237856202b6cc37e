//! Sender and receiver reports (RFC 3550 6.4).

use std::time::Duration;

use rtcp_types::{
    Compound, Packet, ReceiverReport, ReportBlock, RtcpPacketWriter, RtcpPacketWriterExt, Sdes,
    SdesChunk, SdesItem, SenderReport,
};
use schemars::JsonSchema;
use serde::Serialize;

use crate::MediaError;

/// From 1900, where NTP counts from, to 1970.
const SECONDS_BEFORE_UNIX: u64 = 2_208_988_800;

/// A compound RTCP packet, reduced to its reports.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Rtcp {
    /// The synchronisation source that reports.
    pub ssrc: u32,
    /// What it has sent itself, which makes this a sender report.
    pub sender: Option<SenderInfo>,
    /// What it has received from each source.
    pub reports: Vec<ReceptionReport>,
}

/// What the sender of a report says of its own stream.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct SenderInfo {
    /// When the report was sent, as [`ntp_timestamp`] gives it.
    pub ntp_timestamp: u64,
    /// The same moment on the stream's RTP clock.
    pub rtp_timestamp: u32,
    /// How many RTP packets it has sent.
    pub packets: u32,
    /// How many octets of payload they held.
    pub octets: u32,
}

/// What has come of one source's RTP packets.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
pub struct ReceptionReport {
    /// The source that this is about.
    pub ssrc: u32,
    /// The share that was lost since the last report, in 256ths.
    pub fraction_lost: u8,
    /// How many were lost in all. Copies can make it negative.
    pub lost: i32,
    /// The highest sequence number received, with the count of its wraps in the upper half.
    pub highest_sequence: u32,
    /// The interarrival jitter, in ticks of the RTP clock.
    pub jitter: u32,
    /// The middle 32 bits of the NTP timestamp in that source's last sender report; else 0.
    pub last_sender_report: u32,
    /// How long ago that report came, in 65,536ths of a second.
    pub delay_since_report: u32,
}

/// A time since the Unix epoch in NTP's form: seconds since 1900, and 32 bits of fraction.
pub fn ntp_timestamp(since_epoch: Duration) -> u64 {
    let fraction = (u64::from(since_epoch.subsec_nanos()) << 32) / 1_000_000_000;
    (since_epoch.as_secs() + SECONDS_BEFORE_UNIX) << 32 | fraction
}

impl SenderInfo {
    /// What a report that answers this one has as [`ReceptionReport::last_sender_report`].
    pub fn reference(&self) -> u32 {
        (self.ntp_timestamp >> 16) as u32
    }
}

impl ReceptionReport {
    /// The same report, as the answer to a sender report that came `ago`.
    pub fn answering(self, reference: u32, ago: Duration) -> Self {
        let delay_since_report = (ago.as_secs_f64() * 65_536.0) as u32;
        Self { last_sender_report: reference, delay_since_report, ..self }
    }

    /// The round trip that this report shows if it comes at `now`, since the Unix epoch. `None` if
    /// it answers no sender report.
    pub fn round_trip(&self, now: Duration) -> Option<Duration> {
        let since = ((ntp_timestamp(now) >> 16) as u32).wrapping_sub(self.last_sender_report);
        // On one machine the far end's rounding can be more than the whole round trip.
        let ticks = (since.wrapping_sub(self.delay_since_report) as i32).max(0);
        (self.last_sender_report != 0).then(|| Duration::from_secs(ticks as u64) / 65_536)
    }

    fn read(block: ReportBlock<'_>) -> Self {
        Self {
            ssrc: block.ssrc(),
            fraction_lost: block.fraction_lost(),
            lost: (block.cumulative_lost() << 8) as i32 >> 8,
            highest_sequence: block.extended_sequence_number(),
            jitter: block.interarrival_jitter(),
            last_sender_report: block.last_sender_report_timestamp(),
            delay_since_report: block.delay_since_last_sender_report_timestamp(),
        }
    }
}

impl Rtcp {
    /// Whether a UDP payload has RTCP's packet type where RTP has its payload type (RFC 5761 4).
    pub fn is_rtcp(payload: &[u8]) -> bool {
        matches!(payload, [0x80..0xc0, 192..=223, ..])
    }

    /// Reads a compound packet. Packets in it other than reports are checked and passed over.
    pub fn decode(payload: &[u8]) -> Result<Self, MediaError> {
        let malformed = |flaw: rtcp_types::RtcpParseError| MediaError {
            protocol: "RTCP",
            flaw: flaw.to_string(),
        };
        let mut all = Self::default();
        for packet in Compound::parse(payload).map_err(malformed)? {
            match packet.map_err(malformed)? {
                Packet::Sr(report) => {
                    all.ssrc = report.ssrc();
                    all.sender = Some(SenderInfo {
                        ntp_timestamp: report.ntp_timestamp(),
                        rtp_timestamp: report.rtp_timestamp(),
                        packets: report.packet_count(),
                        octets: report.octet_count(),
                    });
                    all.reports.extend(report.report_blocks().map(ReceptionReport::read));
                }
                Packet::Rr(report) => {
                    all.ssrc = report.ssrc();
                    all.reports.extend(report.report_blocks().map(ReceptionReport::read));
                }
                _ => {}
            }
        }
        Ok(all)
    }

    /// Writes the report, with at most 31 blocks, and the CNAME that must go with it. That is made
    /// from the SSRC, so it shows no address (RFC 7022).
    pub fn encode(&self) -> Vec<u8> {
        let blocks = self.reports.iter().take(31).map(|report| {
            ReportBlock::builder(report.ssrc)
                .fraction_lost(report.fraction_lost)
                .cumulative_lost(report.lost as u32 & 0xff_ffff)
                .extended_sequence_number(report.highest_sequence)
                .interarrival_jitter(report.jitter)
                .last_sender_report_timestamp(report.last_sender_report)
                .delay_since_last_sender_report_timestamp(report.delay_since_report)
        });
        let compound = match self.sender {
            Some(SenderInfo { ntp_timestamp, rtp_timestamp, packets, octets }) => {
                let report = SenderReport::builder(self.ssrc)
                    .ntp_timestamp(ntp_timestamp)
                    .rtp_timestamp(rtp_timestamp)
                    .packet_count(packets)
                    .octet_count(octets);
                Compound::builder()
                    .add_packet(blocks.fold(report, |all, it| all.add_report_block(it)))
            }
            None => {
                let report = ReceiverReport::builder(self.ssrc);
                Compound::builder()
                    .add_packet(blocks.fold(report, |all, it| all.add_report_block(it)))
            }
        };
        let name = format!("{:08x}@mayday.invalid", self.ssrc);
        let chunk =
            SdesChunk::builder(self.ssrc).add_item(SdesItem::builder(SdesItem::CNAME, &name));
        let compound = compound.add_packet(Sdes::builder().add_chunk(chunk));
        let mut out = vec![0; compound.calculate_size().unwrap_or_default()];
        let length = compound.write_into(&mut out).unwrap_or_default();
        out.truncate(length);
        out
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BLOCK: ReceptionReport = ReceptionReport {
        ssrc: 2,
        fraction_lost: 3,
        lost: -4,
        highest_sequence: 70_000,
        jitter: 5,
        last_sender_report: 0,
        delay_since_report: 0,
    };

    #[test]
    fn a_report_is_read_as_it_was_written_and_refused_when_cut() {
        let sender = SenderInfo { ntp_timestamp: 1 << 40, rtp_timestamp: 6, packets: 7, octets: 8 };
        for sender in [None, Some(sender)] {
            let report = Rtcp { ssrc: 1, sender, reports: vec![BLOCK] };
            let bytes = report.encode();
            assert!(Rtcp::is_rtcp(&bytes) && Rtcp::decode(&bytes[..bytes.len() - 1]).is_err());
            assert_eq!(Rtcp::decode(&bytes), Ok(report));
        }
    }

    #[test]
    fn the_round_trip_leaves_out_the_far_ends_wait() {
        let sent = Duration::from_secs(1_800_000_000);
        let reference = (ntp_timestamp(sent) >> 16) as u32;
        let answer = BLOCK.answering(reference, Duration::from_secs(5));
        let trip = answer.round_trip(sent + Duration::from_millis(5_125));
        assert_eq!((trip, BLOCK.round_trip(sent)), (Some(Duration::from_millis(125)), None));
    }
}
