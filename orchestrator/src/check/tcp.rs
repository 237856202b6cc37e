//! The SIP messages in one direction of a TCP connection.

use bytes::Bytes;
use etherparse::TcpSlice;
use mayday_sip::Framer;

/// How many segments wait for a missing one before it is taken as lost to the capture.
const MAX_EARLY: usize = 64;

#[derive(Default)]
pub struct Stream {
    /// The sequence number that the framer needs next. With none, no SIP is being followed.
    next: Option<u32>,
    early: Vec<(u32, Vec<u8>)>,
    framer: Framer,
    carries_sip: bool,
    skipped: usize,
}

/// Whether the first line is that of a SIP request or response.
pub fn begins_sip(bytes: &[u8]) -> bool {
    let line = bytes.trim_ascii_start().split(|&byte| byte == b'\n').next().unwrap_or_default();
    line.starts_with(b"SIP/2.0 ") || line.trim_ascii_end().ends_with(b" SIP/2.0")
}

/// How far `sequence` lies before `next`, if it does not lie after it.
fn behind(next: u32, sequence: u32) -> Option<usize> {
    usize::try_from(next.wrapping_sub(sequence) as i32).ok()
}

impl Stream {
    pub fn read(&mut self, segment: &TcpSlice<'_>, mut found: impl FnMut(Bytes)) {
        let (sequence, data) = (segment.sequence_number(), segment.payload());
        if segment.syn() {
            let next = Some(sequence.wrapping_add(1));
            *self = Self { next, skipped: self.gaps(), ..Self::default() };
            return;
        }
        if self.early.len() >= MAX_EARLY {
            self.skip_gap(&mut found);
        }
        self.next = self.next.or_else(|| begins_sip(data).then_some(sequence));
        if self.next.is_some() && !data.is_empty() {
            self.early.push((sequence, data.to_vec()));
            self.deliver(&mut found);
        }
    }

    /// The other end has had all before `sequence`, so what is missing will not be sent again.
    pub fn acknowledged(&mut self, sequence: u32, mut found: impl FnMut(Bytes)) {
        while self.early.iter().any(|(waiting, _)| behind(sequence, *waiting).is_some()) {
            self.skip_gap(&mut found);
        }
    }

    /// The places where SIP is missing, one that is still waited for included.
    pub fn gaps(&self) -> usize {
        self.skipped + usize::from(self.carries_sip && !self.early.is_empty())
    }

    /// Goes on at the first waiting segment that begins a message.
    fn skip_gap(&mut self, found: &mut impl FnMut(Bytes)) {
        let Some(next) = self.next else { return };
        let starts = self.early.iter().filter(|(_, data)| begins_sip(data)).map(|(at, _)| *at);
        self.next = starts.min_by_key(|start| start.wrapping_sub(next));
        self.skipped += usize::from(self.carries_sip || self.next.is_some());
        self.framer = Framer::default();
        self.deliver(found);
    }

    fn deliver(&mut self, found: &mut impl FnMut(Bytes)) {
        let Some(mut next) = self.next else { return self.early.clear() };
        while let Some((at, known)) = (self.early.iter().enumerate())
            .find_map(|(at, (sequence, _))| Some((at, behind(next, *sequence)?)))
        {
            let (_, data) = self.early.swap_remove(at);
            let new = data.get(known..).unwrap_or_default();
            self.carries_sip |= begins_sip(new);
            self.framer.push(new);
            next = next.wrapping_add(new.len() as u32);
        }
        self.next = Some(next);
        loop {
            match self.framer.next_message() {
                Ok(Some(message)) => found(message),
                Ok(None) => return,
                Err(_) => return *self = Self { skipped: self.skipped, ..Self::default() },
            }
        }
    }
}
