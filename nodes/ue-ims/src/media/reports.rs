//! RTCP on the speech stream (RFC 3550 6).

use std::time::Duration;

use mayday_media::{ReceptionReport, Rtcp, SenderInfo, ntp_timestamp};
use mayday_packet::udp_packet;
use mayday_sip::{Stream, Wire};

use super::{Media, reachable};
use crate::Host;
use crate::link::Link;

/// RFC 3550 6.2 and 6.3.1: each interval is drawn from a half to one and a half times this.
const INTERVAL: Duration = Duration::from_secs(5);

#[derive(Debug, Default)]
pub(super) struct Reports {
    pub due: Option<Duration>,
    /// How many packets had been sent at the last report.
    packets: u64,
    /// The far end's last sender report, and when it came.
    sender: Option<(u32, Duration)>,
    pub of_uplink: Option<ReceptionReport>,
    pub round_trip: Option<Duration>,
}

impl Media {
    /// The first report goes with no delay, as RFC 3550 6.2 allows between two ends, so that a
    /// short call has figures too.
    pub(super) fn begin_reports(&mut self, stream: &Stream, now: Duration) {
        if stream.rtcp.is_some() {
            self.reports.get_or_insert_default().due.get_or_insert(now);
        }
    }

    pub(super) fn send_report(&mut self, stream: &Stream, link: &mut Link<'_, impl Host>) {
        let (now, source) = (link.now(), &self.source);
        let Some(reports) = &mut self.reports else { return };
        let Some((_, remote)) = reports.due.take_if(|due| *due <= now).zip(stream.rtcp) else {
            return;
        };
        reports.due =
            Some(now + INTERVAL / 2 + INTERVAL * (link.host.random() % 1000) as u32 / 1000);
        let has_sent = std::mem::replace(&mut reports.packets, source.packets) < source.packets;
        let sender = has_sent.then(|| SenderInfo {
            ntp_timestamp: ntp_timestamp(now),
            rtp_timestamp: source.timestamp(stream, now),
            packets: source.packets as u32,
            octets: source.octets,
        });
        let block = self.reception.report().map(|block| match reports.sender {
            Some((reference, came)) => block.answering(reference, now.saturating_sub(came)),
            None => block,
        });
        let report = Rtcp { ssrc: source.ssrc, sender, reports: Vec::from_iter(block) }.encode();
        let (local, remote) =
            ((link.connection.local, stream.local_port + 1), reachable(remote, link));
        if let Ok(packet) = udp_packet(local.into(), remote, &report) {
            link.host.send(packet, remote);
        }
    }

    pub(super) fn on_report(&mut self, report: &Rtcp, now: Duration) {
        // An echo returns the UE's own reports, which say nothing of the far end.
        if report.ssrc == self.source.ssrc {
            return;
        }
        let reports = self.reports.get_or_insert_default();
        reports.sender = report.sender.map(|sender| (sender.reference(), now)).or(reports.sender);
        if let Some(block) = report.reports.iter().find(|block| block.ssrc == self.source.ssrc) {
            reports.of_uplink = Some(*block);
            reports.round_trip = block.round_trip(now).or(reports.round_trip);
        }
    }
}
