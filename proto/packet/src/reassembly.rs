//! Putting fragments together again, in bounded memory and time.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::time::Duration;

use bytes::Bytes;

use crate::Fragment;

/// The packets of which some fragments have come. It holds no memory while there are none.
#[derive(Debug, Default)]
pub struct Reassembler {
    /// The oldest first.
    partials: VecDeque<Partial>,
}

/// Why the fragments of a packet were dropped.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FragmentFault {
    /// Two of them cover the same octets, and are not copies of each other (RFC 5722).
    #[error("they overlap")]
    Overlap,
    /// One lies beyond the last, or two claim to be the last.
    #[error("they disagree on where the packet ends")]
    End,
    /// One is empty, or is not the last and does not end where another could start.
    #[error("one is empty, or is not the last and not a multiple of 8 octets")]
    Size,
    /// The packet would be longer than its length field can say.
    #[error("the packet would be longer than IP allows")]
    TooLong,
    /// There are more than [`Reassembler::FRAGMENTS`].
    #[error("there are more than {} of them", Reassembler::FRAGMENTS)]
    TooMany,
    /// The packet was the oldest of [`Reassembler::PACKETS_PER_SENDER`], and another has begun.
    #[error("their sender has {} newer packets unfinished", Reassembler::PACKETS_PER_SENDER)]
    SenderLimit,
    /// The packet was the oldest of [`Reassembler::PACKETS`], and another has begun.
    #[error("{} newer packets are unfinished", Reassembler::PACKETS)]
    Limit,
    /// [`Reassembler::TIME_LIMIT`] has passed.
    #[error("the rest did not come within {} s", Reassembler::TIME_LIMIT.as_secs())]
    Late,
}

/// A packet that was given up: its source address, and why.
pub type Abandoned = (IpAddr, FragmentFault);

#[derive(Debug)]
struct Partial {
    sender: u32,
    name: Name,
    deadline: Duration,
    /// In the order of their offsets. `None` after a fault: later ones are dropped too (RFC 5722 4).
    parts: Option<Vec<Fragment>>,
}

/// What the fragments of one packet share. The protocol is part of it in IPv4 only.
type Name = (u32, IpAddr, IpAddr, Option<u8>);

impl Reassembler {
    /// The most fragments of one packet.
    pub const FRAGMENTS: usize = 64;
    /// The most unfinished packets of one sender.
    pub const PACKETS_PER_SENDER: usize = 8;
    /// The most unfinished packets in all. Each holds at most 64 kB.
    pub const PACKETS: usize = 1024;
    /// How long after its first fragment a packet is given up.
    pub const TIME_LIMIT: Duration = Duration::from_secs(15);

    /// Takes a fragment, and gives the whole IP packet if this was its last missing part.
    ///
    /// `sender` is any number that stands for who sent it. At a limit the oldest packet gives way,
    /// so that what was lost never blocks what is sent again. `abandon` is told of each that is
    /// given up.
    pub fn add(
        &mut self,
        sender: u32,
        fragment: Fragment,
        now: Duration,
        mut abandon: impl FnMut(Abandoned),
    ) -> Option<Bytes> {
        let Fragment { source, destination, protocol, identification, .. } = fragment;
        let name = (identification, source, destination, source.is_ipv4().then_some(protocol));
        let known = self.partials.iter().position(|it| it.sender == sender && it.name == name);
        let at = known.unwrap_or_else(|| {
            self.make_room(sender).into_iter().for_each(&mut abandon);
            let (deadline, parts) = (now + Self::TIME_LIMIT, Some(Vec::new()));
            self.partials.push_back(Partial { sender, name, deadline, parts });
            self.partials.len() - 1
        });
        let parts = self.partials[at].parts.as_mut()?;
        match insert(parts, fragment).and_then(|()| whole(parts)) {
            Ok(None) => None,
            Ok(packet) => {
                self.remove(at);
                packet
            }
            Err(fault) => {
                self.partials[at].parts = None;
                abandon((source, fault));
                None
            }
        }
    }

    /// When [`Self::expire`] next has something to do.
    pub fn deadline(&self) -> Option<Duration> {
        self.partials.front().map(|oldest| oldest.deadline)
    }

    /// Gives up the packets whose time is over, and tells `abandon` of each.
    pub fn expire(&mut self, now: Duration, mut abandon: impl FnMut(Abandoned)) {
        while self.deadline().is_some_and(|deadline| deadline <= now) {
            self.remove(0).into_iter().for_each(|source| abandon((source, FragmentFault::Late)));
        }
    }

    /// Gives up the packets from each source address that `is_gone`, and says how many they were.
    pub fn forget(&mut self, is_gone: impl Fn(IpAddr) -> bool) -> usize {
        let mut count = 0;
        while let Some(at) = self.partials.iter().position(|it| is_gone(it.name.1)) {
            count += usize::from(self.remove(at).is_some());
        }
        count
    }

    /// How many packets it holds anything of.
    pub fn unfinished(&self) -> usize {
        self.partials.len()
    }

    fn make_room(&mut self, sender: u32) -> Option<Abandoned> {
        let own = || self.partials.iter().enumerate().filter(|(_, it)| it.sender == sender);
        let (at, fault) = if own().count() >= Self::PACKETS_PER_SENDER {
            (own().next()?.0, FragmentFault::SenderLimit)
        } else if self.partials.len() >= Self::PACKETS {
            (0, FragmentFault::Limit)
        } else {
            return None;
        };
        Some((self.remove(at)?, fault))
    }

    /// The packet's source address, unless it had been given up before.
    fn remove(&mut self, at: usize) -> Option<IpAddr> {
        let partial = self.partials.remove(at)?;
        if self.partials.is_empty() {
            self.partials = VecDeque::new();
        }
        partial.parts.map(|_| partial.name.1)
    }
}

fn end(part: &Fragment) -> usize {
    usize::from(part.offset) + part.payload.len()
}

fn insert(parts: &mut Vec<Fragment>, new: Fragment) -> Result<(), FragmentFault> {
    let at = parts.partition_point(|part| part.offset < new.offset);
    let (before, after) = (parts[..at].last(), parts.get(at));
    if after == Some(&new) {
        return Ok(());
    }
    let neighbours = [before.zip(Some(&new)), Some(&new).zip(after)];
    let pairs = || neighbours.into_iter().flatten();
    if new.payload.is_empty() || (!new.is_last && !new.payload.len().is_multiple_of(8)) {
        Err(FragmentFault::Size)
    } else if end(&new) > u16::MAX.into() {
        Err(FragmentFault::TooLong)
    } else if pairs().any(|(first, second)| end(first) > second.offset.into()) {
        Err(FragmentFault::Overlap)
    } else if pairs().any(|(first, _)| first.is_last) {
        Err(FragmentFault::End)
    } else if parts.len() >= Reassembler::FRAGMENTS {
        Err(FragmentFault::TooMany)
    } else {
        // A copy, so that a waiting fragment does not keep its whole batch alive.
        parts.insert(at, Fragment { payload: Bytes::copy_from_slice(&new.payload), ..new });
        Ok(())
    }
}

/// The packet, if no part is missing. No two parts overlap, so their lengths tell.
fn whole(parts: &[Fragment]) -> Result<Option<Bytes>, FragmentFault> {
    let held: usize = parts.iter().map(|part| part.payload.len()).sum();
    if !parts.last().is_some_and(|last| last.is_last && end(last) == held) {
        return Ok(None);
    }
    let payload = parts.iter().map(|part| &part.payload[..]).collect::<Vec<_>>().concat().into();
    let packet = Fragment { is_last: true, payload, ..parts[0] }.to_packet();
    packet.map(Some).map_err(|_| FragmentFault::TooLong)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tests::{V4, V6, datagram, ends, read};
    use crate::{SAFE_MTU, UDP, fragments, udp_packet};

    fn large(between: [&str; 2], size: usize) -> Bytes {
        let [source, destination] = ends(between);
        let payload: Vec<u8> = (0..size).map(|at| (at % 251) as u8).collect();
        udp_packet(source, destination, &payload).unwrap()
    }

    /// The offset, the length, and whether it is the last.
    type Shape = (u16, usize, bool);

    fn part(between: [&str; 2], identification: u32, (offset, size, is_last): Shape) -> Fragment {
        let [source, destination] = ends(between).map(|end| end.ip());
        let payload = vec![7; size].into();
        Fragment { source, destination, protocol: UDP, identification, offset, is_last, payload }
    }

    #[test]
    fn fragments_in_any_order_and_with_copies_give_the_packet() {
        let mut random = fastrand::Rng::with_seed(1);
        for (between, size) in [V4, V6].into_iter().cycle().zip([2456, 2456, 3000, 65_527, 65_507])
        {
            let packet = large(between, size);
            let mut parts = fragments(&packet, 9).unwrap();
            assert!(parts.iter().all(|part| part.len() <= SAFE_MTU));
            random.shuffle(&mut parts);
            let (last, mut all) = (parts.pop().unwrap(), Reassembler::default());
            let mut add = |part: &Bytes| {
                all.add(1, Fragment::decode(part).unwrap(), Duration::ZERO, |it| panic!("{it:?}"))
            };
            parts.iter().chain(&parts).for_each(|part| assert_eq!(add(part), None));
            assert_eq!(datagram(&add(&last).unwrap()), datagram(&packet));
            assert_eq!((all.partials.capacity(), all.deadline()), (0, None));
            assert_eq!(Fragment::decode(&packet), None);
        }
    }

    #[test]
    fn a_fault_drops_the_packet_with_all_that_comes_later() {
        use FragmentFault::*;
        let many: Vec<_> = (0..65).map(|at| (at * 8, 8, false)).collect();
        let cases: [(&[Shape], _); 9] = [
            (&[(0, 16, false), (8, 16, true)], Overlap),
            (&[(8, 16, true), (0, 16, false)], Overlap),
            (&[(0, 16, false), (0, 8, false)], Overlap),
            (&[(8, 8, true), (16, 8, false)], End),
            (&[(24, 8, true), (8, 8, true)], End),
            (&[(0, 9, false)], Size),
            (&[(8, 0, true)], Size),
            (&[(65_528, 8, true)], TooLong),
            (&many, TooMany),
        ];
        for (between, (shapes, fault)) in cases.iter().flat_map(|case| [(V4, case), (V6, case)]) {
            let (mut all, mut faults) = (Reassembler::default(), Vec::new());
            for &shape in shapes.iter().chain(&[(0, 8, false), (8, 8, true)]) {
                let part = part(between, 1, shape);
                assert_eq!(all.add(1, part, Duration::ZERO, |it| faults.push(it.1)), None);
            }
            all.expire(Reassembler::TIME_LIMIT, |it| faults.push(it.1));
            assert_eq!((faults, all.unfinished()), (vec![*fault], 0), "{shapes:?}");
        }
    }

    #[test]
    fn at_a_limit_the_oldest_packet_gives_way() {
        let (mut all, mut faults) = (Reassembler::default(), Vec::new());
        let mut add = |sender, id, shape| {
            all.add(sender, part(V4, id, shape), Duration::ZERO, |it| faults.push(it.1)).is_some()
        };
        add(2, 0, (0, 8, false));
        (0..9).for_each(|id| _ = add(1, id, (0, 8, false)));
        assert!(add(2, 0, (8, 8, true)) && add(1, 1, (8, 8, true)) && !add(1, 0, (8, 8, true)));
        (10..1027).for_each(|sender| _ = add(sender, 0, (0, 8, false)));
        assert_eq!(faults, [FragmentFault::SenderLimit, FragmentFault::Limit]);
        assert_eq!(all.unfinished(), Reassembler::PACKETS);
    }

    #[test]
    #[ignore = "needs tshark"]
    fn tshark_puts_our_fragments_together() {
        for between in [V4, V6] {
            let parts = fragments(&large(between, 3000), 9).unwrap();
            assert_eq!(read(parts, &["udp.length", "udp.checksum.status"]), ["", "", "3008 1"]);
        }
    }
}
