//! Key presses in RTP (RFC 4733 2.3).

const KEYS: &[u8; 16] = b"0123456789*#ABCD";
const END: u8 = 0x80;
/// In dB below 1 mW.
const VOLUME: u8 = 10;

/// One report of a key that is down, or has just been let go.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TelephoneEvent {
    /// The key: a digit, `*`, `#`, or `A` to `D`.
    pub key: char,
    /// Whether the key has been let go.
    pub is_end: bool,
    /// How long it has been down, in ticks of the RTP clock.
    pub duration: u16,
}

impl TelephoneEvent {
    /// Whether a telephone has this key.
    pub fn is_key(key: char) -> bool {
        u8::try_from(key).is_ok_and(|key| KEYS.contains(&key))
    }

    /// The RTP payload. `None` if [`Self::key`] is no key.
    pub fn encode(self) -> Option<[u8; 4]> {
        let code = KEYS.iter().position(|&key| char::from(key) == self.key)?;
        let [high, low] = self.duration.to_be_bytes();
        Some([code as u8, if self.is_end { END | VOLUME } else { VOLUME }, high, low])
    }

    /// Reads an RTP payload. `None` if it is cut short, or its event is not a key.
    pub fn decode(payload: &[u8]) -> Option<Self> {
        let &[code, flags, high, low] = payload.first_chunk()?;
        let key = char::from(*KEYS.get(usize::from(code))?);
        Some(Self { key, is_end: flags & END != 0, duration: u16::from_be_bytes([high, low]) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hash_key_is_event_11() {
        let event = TelephoneEvent { key: '#', is_end: true, duration: 800 };
        assert_eq!(event.encode(), Some([11, 0x8a, 3, 0x20]));
        assert_eq!(TelephoneEvent::decode(&[11, 0x8a, 3, 0x20]), Some(event));
        assert_eq!([&[16, 0, 0, 0][..], &[1, 0, 0]].map(TelephoneEvent::decode), [None; 2]);
    }
}
