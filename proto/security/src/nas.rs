//! The protection of NAS messages (TS 24.301 4.4 and 9.1, TS 24.501 4.4 and 9.1).

use bytes::Bytes;
use mayday_types::{Algorithms, Direction, Key, Rat};

use crate::SecurityError;
use crate::algorithm::{Input, are_defined, opposite};
use crate::count::Counts;
use crate::kdf::{self, Usage};

const ESM: u8 = 0x02;
const EMM: u8 = 0x07;
const FGSM: u8 = 0x2e;
const FGMM: u8 = 0x7e;
const MAC_LEN: usize = 4;
const MAX_COUNT: u32 = 0xff_ffff;

/// The security header type of a NAS message, which says how it is protected.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Header {
    /// No protection: the message has no MAC and no sequence number.
    Plain = 0,
    /// Integrity protected, but not ciphered.
    Integrity = 1,
    /// Integrity protected and ciphered.
    IntegrityCiphered = 2,
    /// Integrity protected with a new security context, as a SECURITY MODE COMMAND is.
    IntegrityNewContext = 3,
    /// Integrity protected and ciphered with a new context, as a SECURITY MODE COMPLETE is.
    IntegrityCipheredNewContext = 4,
    /// EPS only: the short header of a SERVICE REQUEST, which is the whole message.
    ServiceRequest = 12,
}

impl Header {
    /// Reads the header type of a NAS PDU. `None` for another protocol, or a reserved type.
    pub fn of(rat: Rat, pdu: &[u8]) -> Option<Self> {
        let header_type = match (rat, pdu) {
            (Rat::Lte, [first, ..]) if first & 0xf == EMM => first >> 4,
            (Rat::Lte, [first, ..]) if first & 0xf == ESM => 0,
            (Rat::Nr, [FGMM, second, ..]) => second & 0xf,
            (Rat::Nr, [FGSM, ..]) => 0,
            _ => return None,
        };
        Some(match header_type {
            0 => Self::Plain,
            1 => Self::Integrity,
            2 => Self::IntegrityCiphered,
            3 => Self::IntegrityNewContext,
            4 => Self::IntegrityCipheredNewContext,
            // TS 24.301 9.3.1: 13 to 15 are read as 12.
            12.. if rat == Rat::Lte => Self::ServiceRequest,
            _ => return None,
        })
    }

    fn is_ciphered(self) -> bool {
        matches!(self, Self::IntegrityCiphered | Self::IntegrityCipheredNewContext)
    }
}

/// Where the sequence number is: after the MAC, and before the message.
fn sequence_number_at(rat: Rat) -> usize {
    match rat {
        Rat::Lte => 1 + MAC_LEN,
        Rat::Nr => 2 + MAC_LEN,
    }
}

/// What follows a NAS PDU's security header, neither verified nor deciphered; all of a plain
/// message or an EPS SERVICE REQUEST. `None` if the header is unknown or nothing follows it.
pub fn unchecked_payload(rat: Rat, pdu: &Bytes) -> Option<Bytes> {
    let start = match Header::of(rat, pdu)? {
        Header::Plain | Header::ServiceRequest => 0,
        _ => sequence_number_at(rat) + 1,
    };
    (start < pdu.len()).then(|| pdu.slice(start..))
}

/// One side of an EPS or 5G NAS security context. With a reserved algorithm it accepts nothing.
#[derive(Debug, Clone)]
pub struct NasSecurity {
    anchor: Key<32>,
    ciphering_key: Key<16>,
    integrity_key: Key<16>,
    counts: Counts,
    algorithms: Algorithms,
    ksi: u8,
    rat: Rat,
    sends: Direction,
}

impl NasSecurity {
    /// A context from `anchor`, which is KASME or KAMF, with both NAS COUNTs at zero. `sends` is
    /// uplink in the UE, and downlink in the core.
    pub fn new(
        rat: Rat,
        anchor: Key<32>,
        ksi: u8,
        algorithms: Algorithms,
        sends: Direction,
    ) -> Self {
        let key = |usage, algorithm| kdf::algorithm_key(rat, &anchor, usage, algorithm);
        Self {
            anchor,
            ciphering_key: key(Usage::NasCiphering, algorithms.ciphering),
            integrity_key: key(Usage::NasIntegrity, algorithms.integrity),
            counts: Counts::default(),
            algorithms,
            ksi,
            rat,
            sends,
        }
    }

    /// The key set identifier (eKSI or ngKSI) by which the UE and the core name this context.
    pub fn ksi(&self) -> u8 {
        self.ksi
    }

    /// The NAS ciphering and integrity algorithms in use.
    pub fn algorithms(&self) -> Algorithms {
        self.algorithms
    }

    /// The key that the NAS keys and the RAN's keys are derived from: KASME or KAMF.
    pub fn anchor(&self) -> Key<32> {
        self.anchor
    }

    /// Changes the algorithms, and so the keys. The COUNTs go on.
    pub fn reselect(&mut self, algorithms: Algorithms) {
        let fresh = Self::new(self.rat, self.anchor, self.ksi, algorithms, self.sends);
        *self = Self { counts: self.counts, ..fresh };
    }

    /// Protects a NAS message as `header` says, under the next NAS COUNT. [`Header::Plain`] only
    /// copies it, and [`Header::ServiceRequest`] ignores it and builds an EPS SERVICE REQUEST.
    pub fn protect(&mut self, header: Header, plain: &[u8]) -> Bytes {
        match header {
            Header::Plain => return Bytes::copy_from_slice(plain),
            Header::ServiceRequest => return self.service_request(),
            _ => {}
        }
        let (count, at) = (self.counts.send(), sequence_number_at(self.rat));
        let mut pdu = Vec::with_capacity(at + 1 + plain.len());
        match self.rat {
            Rat::Lte => pdu.push((header as u8) << 4 | EMM),
            Rat::Nr => pdu.extend([FGMM, header as u8]),
        }
        pdu.extend([0, 0, 0, 0, count as u8]);
        pdu.extend_from_slice(plain);
        if header.is_ciphered() {
            self.cipher(count, self.sends, &mut pdu[at + 1..]);
        }
        let mac = self.mac(count, self.sends, &pdu[at..]);
        pdu[at - MAC_LEN..at].copy_from_slice(&mac);
        pdu.into()
    }

    /// Verifies and deciphers a received PDU, and returns the plain NAS message. A PDU without
    /// protection is `Malformed`. A failure leaves the context unchanged.
    pub fn unprotect(&mut self, pdu: &Bytes) -> Result<Bytes, SecurityError> {
        let at = sequence_number_at(self.rat);
        let header = match Header::of(self.rat, pdu) {
            Some(Header::ServiceRequest) => {
                return self.check_service_request(pdu).map(|()| pdu.clone());
            }
            Some(header) if header != Header::Plain && pdu.len() > at + 1 => header,
            _ => return Err(SecurityError::Malformed),
        };
        let count = self.verify(pdu[at], 8, &pdu[at..], &pdu[at - MAC_LEN..at])?;
        Ok(if header.is_ciphered() && self.algorithms.ciphering != 0 {
            self.ciphered(count, opposite(self.sends), &pdu[at + 1..])
        } else {
            pdu.slice(at + 1..)
        })
    }

    /// Builds an EPS SERVICE REQUEST (TS 24.301 8.2.25) under the next NAS COUNT.
    pub fn service_request(&mut self) -> Bytes {
        let count = self.counts.send();
        let head = [(Header::ServiceRequest as u8) << 4 | EMM, self.ksi << 5 | count as u8 & 0x1f];
        let [_, _, high, low] = self.mac(count, self.sends, &head);
        Bytes::copy_from_slice(&[head[0], head[1], high, low])
    }

    /// Verifies the KSI and the short MAC of an EPS SERVICE REQUEST, and accepts its NAS COUNT.
    pub fn check_service_request(&mut self, pdu: &[u8]) -> Result<(), SecurityError> {
        if Header::of(self.rat, pdu) != Some(Header::ServiceRequest) || pdu.len() < 4 {
            return Err(SecurityError::Malformed);
        }
        if pdu[1] >> 5 != self.ksi {
            return Err(SecurityError::Integrity);
        }
        self.verify(pdu[1], 5, &pdu[..2], &pdu[2..4]).map(drop)
    }

    /// Ciphers the NAS message container of the initial message to be sent next (TS 24.501 4.4.6).
    pub fn cipher_container(&self, plain: &[u8]) -> Bytes {
        self.ciphered(self.next_uplink_count(), Direction::Uplink, plain)
    }

    /// Deciphers the NAS message container of the initial message that was accepted last.
    pub fn decipher_container(&self, ciphered: &[u8]) -> Bytes {
        self.ciphered(self.last_uplink_count(), Direction::Uplink, ciphered)
    }

    /// The uplink NAS COUNT that the UE last sent, or the core last accepted; 0 before the first.
    pub fn last_uplink_count(&self) -> u32 {
        self.next_uplink_count().saturating_sub(1) & MAX_COUNT
    }

    /// Derives KeNB or KgNB, the root key of AS security, for an uplink NAS COUNT.
    pub fn ran_key(&self, uplink_count: u32) -> Key<32> {
        kdf::ran_key(self.rat, &self.anchor, uplink_count)
    }

    /// Derives the next hop key (NH) that follows `previous`: the last NH, or else KeNB or KgNB.
    pub fn next_hop(&self, previous: &Key<32>) -> Key<32> {
        kdf::next_hop(self.rat, &self.anchor, previous)
    }

    fn next_uplink_count(&self) -> u32 {
        match self.sends {
            Direction::Uplink => self.counts.next_sent,
            Direction::Downlink => self.counts.next_received,
        }
    }

    /// Finds and accepts the COUNT under which the MAC of `covered` ends in `mac`.
    fn verify(
        &mut self,
        sequence_number: u8,
        bits: u32,
        covered: &[u8],
        mac: &[u8],
    ) -> Result<u32, SecurityError> {
        if !are_defined(self.algorithms) {
            return Err(SecurityError::Integrity);
        }
        let estimate = self.counts.estimate(sequence_number.into(), bits);
        let verifies = |count| self.mac(count, opposite(self.sends), covered).ends_with(mac);
        if self.algorithms.integrity == 0 {
            // TS 24.301 4.4.3.2: no replay protection. A repeat must not count as an overflow.
            if let Some(count) = estimate.likely_old() {
                return Ok(count);
            }
        } else if !verifies(estimate.ahead) {
            let replayed = estimate.behind.is_some_and(verifies);
            return Err(if replayed { SecurityError::Replay } else { SecurityError::Integrity });
        } else if estimate.ahead > MAX_COUNT {
            // TS 24.301 4.4.3.5: a COUNT is used once with a key.
            return Err(SecurityError::Replay);
        }
        self.counts.accept(estimate.ahead);
        Ok(estimate.ahead)
    }

    fn input(&self, count: u32, direction: Direction) -> Input {
        // In 5GS it is the NAS connection identifier of 3GPP access (TS 33.501 6.4.2.2).
        let bearer = u8::from(self.rat == Rat::Nr);
        Input { count: count & MAX_COUNT, bearer, direction }
    }

    fn mac(&self, count: u32, direction: Direction, covered: &[u8]) -> [u8; MAC_LEN] {
        self.input(count, direction).mac(self.algorithms.integrity, &self.integrity_key, covered)
    }

    fn cipher(&self, count: u32, direction: Direction, data: &mut [u8]) {
        self.input(count, direction).cipher(self.algorithms.ciphering, &self.ciphering_key, data);
    }

    fn ciphered(&self, count: u32, direction: Direction, data: &[u8]) -> Bytes {
        let mut data = data.to_vec();
        self.cipher(count, direction, &mut data);
        data.into()
    }
}
