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
}

/// Whether the first line is that of a SIP request or response.
pub fn begins_sip(bytes: &[u8]) -> bool {
    let line = bytes.trim_ascii_start().split(|&byte| byte == b'\n').next().unwrap_or_default();
    line.starts_with(b"SIP/2.0 ") || line.trim_ascii_end().ends_with(b" SIP/2.0")
}

impl Stream {
    pub fn read(&mut self, segment: &TcpSlice<'_>, mut found: impl FnMut(Bytes)) {
        let (sequence, data) = (segment.sequence_number(), segment.payload());
        if segment.syn() {
            *self = Self { next: Some(sequence.wrapping_add(1)), ..Self::default() };
            return;
        }
        if self.early.len() >= MAX_EARLY {
            *self = Self::default();
        }
        let start = self.next.or_else(|| begins_sip(data).then_some(sequence));
        let Some(mut next) = start.filter(|_| !data.is_empty()) else { return };
        self.early.push((sequence, data.to_vec()));
        let overlap =
            |next: u32, sequence| usize::try_from(next.wrapping_sub(sequence) as i32).ok();
        while let Some((at, known)) = (self.early.iter().enumerate())
            .find_map(|(at, (sequence, _))| Some((at, overlap(next, *sequence)?)))
        {
            let (_, data) = self.early.swap_remove(at);
            let new = data.get(known..).unwrap_or_default();
            self.framer.push(new);
            next = next.wrapping_add(new.len() as u32);
        }
        self.next = Some(next);
        loop {
            match self.framer.next_message() {
                Ok(Some(message)) => found(message),
                Ok(None) => return,
                Err(_) => return *self = Self::default(),
            }
        }
    }
}
