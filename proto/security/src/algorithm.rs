//! Ciphering and integrity algorithms 0 to 3, which LTE and NR share.

use mayday_types::{Algorithms, Direction, Key};
use oxirush_security::nas_eps::{KNasEnc, KNasInt};
use oxirush_security::{Bearer, CipheringAlgorithm, IntegrityAlgorithm, nea_cipher, nia_mac};

/// What every algorithm takes beside its key and the message (TS 33.401 annex B).
#[derive(Clone, Copy)]
pub(crate) struct Input {
    pub count: u32,
    pub bearer: u8,
    pub direction: Direction,
}

impl Input {
    fn bearer(self) -> Bearer {
        Bearer::new(self.bearer & 0x1f).unwrap_or_default()
    }

    fn direction(self) -> oxirush_security::Direction {
        match self.direction {
            Direction::Uplink => oxirush_security::Direction::Uplink,
            Direction::Downlink => oxirush_security::Direction::Downlink,
        }
    }

    /// Ciphers or deciphers in place.
    pub fn cipher(self, algorithm: u8, key: &Key<16>, data: &mut [u8]) {
        match CipheringAlgorithm::try_from(algorithm) {
            Ok(CipheringAlgorithm::Null) | Err(_) => {}
            Ok(algorithm) => {
                let key = KNasEnc::new(&key.0);
                nea_cipher(&key, self.count, self.bearer(), self.direction(), data, algorithm);
            }
        }
    }

    pub fn mac(self, algorithm: u8, key: &Key<16>, message: &[u8]) -> [u8; 4] {
        match IntegrityAlgorithm::try_from(algorithm) {
            // A peer with the keys can protect anything, so the fuzzer's edits must get through too.
            _ if cfg!(fuzzing) => [0; 4],
            Ok(IntegrityAlgorithm::Null) | Err(_) => [0; 4],
            Ok(algorithm) => {
                let key = KNasInt::new(&key.0);
                nia_mac(&key, self.count, self.bearer(), self.direction(), message, algorithm)
                    .to_be_bytes()
            }
        }
    }
}

/// A peer can name a reserved algorithm. Nothing is accepted under one.
pub(crate) fn are_defined(algorithms: Algorithms) -> bool {
    algorithms.ciphering <= 3 && algorithms.integrity <= 3
}

pub(crate) fn opposite(direction: Direction) -> Direction {
    match direction {
        Direction::Uplink => Direction::Downlink,
        Direction::Downlink => Direction::Uplink,
    }
}
