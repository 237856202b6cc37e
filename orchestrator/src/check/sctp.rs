//! The user messages of S1AP and NGAP in SCTP's DATA chunks (RFC 9260 3.3.1).

use std::collections::{HashMap, HashSet};

use bytes::Bytes;
use mayday_types::Rat;

const COMMON_HEADER: usize = 12;
const DATA: u8 = 0;
const DATA_HEADER: usize = 16;
const BEGINNING: u8 = 2;
const ENDING: u8 = 1;
const MAX_FRAGMENTS: u32 = 1024;
/// The payload protocol identifier and the port of each (TS 36.412 and TS 38.412, clause 7).
const PROTOCOLS: [(Rat, u32, u16); 2] = [(Rat::Lte, 18, 36412), (Rat::Nr, 60, 38412)];

/// By the ports and the verification tag, which stay the same on every path of an association.
#[derive(Default)]
pub struct Associations(HashMap<[u8; 8], OneWay>);

#[derive(Default)]
struct OneWay {
    seen: HashSet<u32>,
    /// The flags and data of each, by TSN.
    fragments: HashMap<u32, (u8, Bytes)>,
}

impl Associations {
    pub fn read(&mut self, packet: &Bytes, mut found: impl FnMut(Rat, Bytes)) -> Option<()> {
        let key @ [a, b, c, d, ..] = *packet.first_chunk::<8>()?;
        let ports = [u16::from_be_bytes([a, b]), u16::from_be_bytes([c, d])];
        let mut rest = packet.get(COMMON_HEADER..)?;
        while let Some(&[kind, flags, high, low]) = rest.first_chunk() {
            let length = usize::from(u16::from_be_bytes([high, low]));
            let chunk = rest.get(..length).filter(|_| length >= 4)?;
            rest = rest.get(length.next_multiple_of(4)..).unwrap_or_default();
            if kind != DATA || length <= DATA_HEADER {
                continue;
            }
            let number = |at: usize| chunk[at..].first_chunk().copied().map(u32::from_be_bytes);
            let (tsn, identifier) = (number(4)?, number(12)?);
            // Some stacks leave the identifier at 0, or send it in the wrong byte order.
            let by_identifier = PROTOCOLS.iter().find(|known| known.1 == identifier);
            let by_port = || PROTOCOLS.iter().find(|known| ports.contains(&known.2));
            let Some(&(rat, ..)) = by_identifier.or_else(by_port) else { continue };
            let data = packet.slice_ref(&chunk[DATA_HEADER..]);
            if let Some(message) = self.0.entry(key).or_default().take(tsn, flags, data) {
                found(rat, message);
            }
        }
        Some(())
    }
}

impl OneWay {
    /// The message that this chunk completes. Its fragments have consecutive TSNs (6.9).
    fn take(&mut self, tsn: u32, flags: u8, data: Bytes) -> Option<Bytes> {
        if !self.seen.insert(tsn) {
            return None;
        }
        self.fragments.insert(tsn, (flags, data));
        let distance = |flag: u8, step: fn(u32, u32) -> u32| {
            let chunks = (0..MAX_FRAGMENTS).map_while(|by| self.fragments.get(&step(tsn, by)));
            chunks.zip(0u32..).find(|((flags, _), _)| flags & flag != 0).map(|(_, by)| by)
        };
        let after = distance(ENDING, u32::wrapping_add)?;
        let before = distance(BEGINNING, u32::wrapping_sub)?;
        let all = (0..=before + after).map(|by| tsn.wrapping_sub(before).wrapping_add(by));
        let parts: Vec<_> = all.filter_map(|tsn| Some(self.fragments.remove(&tsn)?.1)).collect();
        Some(parts.concat().into())
    }
}
