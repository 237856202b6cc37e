//! Loss and jitter of one received RTP stream (RFC 3550 6.4.1).

use std::time::Duration;

use crate::ReceptionReport;

/// A sequence number that is further ahead than this shows a sender that has started again.
const LONGEST_DROPOUT: u16 = 3_000;
/// How many packets before the highest one are remembered, to tell a late one from a copy.
const WINDOW: u16 = u64::BITS as u16;

/// What a receiver has counted of the RTP packets of one stream, over all its senders in turn.
#[derive(Debug, Clone, Default)]
pub struct Reception {
    /// The present sender.
    ssrc: Option<u32>,
    /// With the count of its wraps in the upper half.
    highest: u32,
    /// Bit `n` is set if the packet `n` before the highest has come.
    seen: u64,
    /// How many packets the present sender's sequence numbers cover.
    covered: u64,
    /// A number far from the highest. If the next packet follows it, the sender has started again.
    jump: Option<u16>,
    expected: u64,
    received: u64,
    /// Both at the last report.
    reported: (u64, u64),
    last_transit: Option<u32>,
    /// In sixteenths of a tick.
    jitter: u32,
    ticks_per_second: u32,
}

impl Reception {
    /// Counts a packet. False if it is a copy, or is too far from the others to be one of them.
    pub fn count(&mut self, ssrc: u32, sequence: u16) -> bool {
        let ahead = sequence.wrapping_sub(self.highest as u16);
        let behind = ahead.wrapping_neg();
        if self.ssrc != Some(ssrc) || self.jump.take() == Some(sequence.wrapping_sub(1)) {
            (self.ssrc, self.highest, self.last_transit) = (Some(ssrc), sequence.into(), None);
            (self.seen, self.covered) = (1, 1);
            self.expected += 1;
        } else if behind < WINDOW {
            if self.seen & 1 << behind != 0 {
                return false;
            }
            self.seen |= 1 << behind;
            // It may be from before the first one that came.
            let earlier = (u64::from(behind) + 1).saturating_sub(self.covered);
            self.covered += earlier;
            self.expected += earlier;
        } else if ahead < LONGEST_DROPOUT {
            self.highest = self.highest.wrapping_add(ahead.into());
            self.seen = self.seen.checked_shl(ahead.into()).unwrap_or(0) | 1;
            self.covered += u64::from(ahead);
            self.expected += u64::from(ahead);
        } else {
            self.jump = Some(sequence);
            return false;
        }
        self.received += 1;
        true
    }

    /// Adds a counted packet to the jitter. `arrival` is on any clock that does not jump.
    pub fn time(&mut self, timestamp: u32, arrival: Duration, ticks_per_second: u32) {
        if std::mem::replace(&mut self.ticks_per_second, ticks_per_second) != ticks_per_second {
            (self.last_transit, self.jitter) = (None, 0);
        }
        let whole = arrival.as_secs().wrapping_mul(ticks_per_second.into());
        let part = u64::from(arrival.subsec_nanos()) * u64::from(ticks_per_second) / 1_000_000_000;
        let transit = (whole.wrapping_add(part) as u32).wrapping_sub(timestamp);
        if let Some(last) = self.last_transit.replace(transit) {
            // A sender that sets its clock anew must not drown what the network has done.
            let change = (transit.wrapping_sub(last) as i32).unsigned_abs().min(ticks_per_second);
            self.jitter = self.jitter + change - (self.jitter + 8) / 16;
        }
    }

    /// How many different packets have come.
    pub fn received(&self) -> u64 {
        self.received
    }

    /// How many are missing between those.
    pub fn lost(&self) -> u64 {
        self.expected - self.received
    }

    /// The interarrival jitter. `None` until a packet has been timed.
    pub fn jitter(&self) -> Option<Duration> {
        Duration::from_secs(self.jitter.into()).checked_div(16 * self.ticks_per_second)
    }

    /// The block for the next RTCP report, with no times in it. `None` if nothing has come.
    pub fn report(&mut self) -> Option<ReceptionReport> {
        let before = std::mem::replace(&mut self.reported, (self.expected, self.received));
        let (expected, received) = (self.expected - before.0, self.received - before.1);
        let fraction = (expected.saturating_sub(received) << 8).checked_div(expected);
        Some(ReceptionReport {
            ssrc: self.ssrc?,
            fraction_lost: fraction.unwrap_or(0).min(255) as u8,
            lost: self.lost().min(0x7f_ffff) as i32,
            highest_sequence: self.highest,
            jitter: self.jitter / 16,
            last_sender_report: 0,
            delay_since_report: 0,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn loss_is_exact_through_wraps_copies_and_disorder() {
        for seed in 0..200 {
            let mut random = fastrand::Rng::with_seed(seed);
            let first = u16::MAX - random.u16(..300);
            let mut kept: Vec<u16> =
                (0..500).filter(|at| at % 499 == 0 || random.u8(..10) > 0).collect();
            let missing = 500 - kept.len() as u64;
            kept.chunks_mut(8).for_each(|some| random.shuffle(some));
            let mut reception = Reception::default();
            for at in kept {
                assert!(reception.count(7, first.wrapping_add(at)), "{seed}");
                assert!(random.bool() || !reception.count(7, first.wrapping_add(at)), "{seed}");
            }
            assert_eq!(
                (reception.lost(), reception.received()),
                (missing, 500 - missing),
                "{seed}"
            );
        }
    }

    #[test]
    fn a_new_sender_or_a_new_start_is_no_loss() {
        let mut reception = Reception::default();
        let packets = [(1, 10), (1, 11), (2, 900), (2, 30_000), (2, 30_001), (2, 30_002)];
        let counted = packets.map(|(ssrc, sequence)| reception.count(ssrc, sequence));
        assert_eq!((counted, reception.lost()), ([true, true, true, false, true, true], 0));
    }

    #[test]
    fn jitter_comes_to_the_change_in_delay_between_packets() {
        let mut reception = Reception::default();
        for at in 0..400 {
            let arrival = Duration::from_millis(u64::from(at * 20 + at % 2 * 5));
            reception.time(at * 160, arrival, 8_000);
        }
        assert_eq!(reception.jitter().map(|it| (it.as_micros() + 250) / 500), Some(10));
    }
}
