//! The scheme output of a SUCI: the null scheme and ECIES profile A (TS 33.501 annex C).
//!
//! Profile A is put together here because `oxirush-security` draws the ephemeral key from the
//! operating system, and a simulated run must repeat from its seed.

use aes::Aes128;
use aes::cipher::{BlockCipherEncrypt, KeyInit};
use mayday_types::{Imsi, Key, Octets, Plmn};
use oxirush_security::constant_time_eq;
use sha2::{Digest, Sha256};
use smallvec::SmallVec;
use x25519_dalek::{X25519_BASEPOINT_BYTES, x25519};

const NULL_SCHEME: u8 = 0;
const PROFILE_A: u8 = 1;
const FILLER: u8 = 0xf;

/// An MSIN has at most ten digits.
type Msin = SmallVec<[u8; 5]>;

/// The home network's X25519 public key for ECIES profile A, computed from its private key.
pub fn home_public_key(private: &Key<32>) -> Key<32> {
    Key(x25519(private.0, X25519_BASEPOINT_BYTES))
}

/// Conceals the MSIN of an IMSI as the scheme output of a SUCI. `profile_a` is the home network's
/// public key and a fresh ephemeral private key; `None` selects the null scheme.
pub fn conceal(imsi: Imsi, home: Plmn, profile_a: Option<(&Key<32>, Key<32>)>) -> Octets {
    let mut msin = pack_msin(imsi, home);
    let Some((home_public, ephemeral)) = profile_a else { return Octets::copy(&msin) };
    let ephemeral_public = x25519(ephemeral.0, X25519_BASEPOINT_BYTES);
    let keys = Ecies::new(&x25519(ephemeral.0, home_public.0), &ephemeral_public);
    keys.cipher(&mut msin);
    Octets([&ephemeral_public[..], &msin, &keys.tag(&msin)].concat().into())
}

/// Recovers the IMSI from a SUCI's scheme output, where `scheme` is 0 (null) or 1 (profile A).
/// `None` for another scheme, a wrong MAC tag, or an output that holds no MSIN.
pub fn reveal(home: Plmn, scheme: u8, output: &[u8], home_private: &Key<32>) -> Option<Imsi> {
    match scheme {
        NULL_SCHEME => unpack_msin(home, output),
        PROFILE_A => {
            let (ephemeral_public, rest) = output.split_first_chunk::<32>()?;
            let (ciphered, tag) = rest.split_last_chunk::<8>()?;
            let secret = x25519(home_private.0, *ephemeral_public);
            let keys = Ecies::new(&secret, ephemeral_public);
            // RFC 7748 6.1: a point of small order gives a secret that everyone knows.
            if secret == [0; 32] || !constant_time_eq(&keys.tag(ciphered), tag) {
                return None;
            }
            let mut msin = Msin::from_slice(ciphered);
            keys.cipher(&mut msin);
            unpack_msin(home, &msin)
        }
        _ => None,
    }
}

fn pack_msin(imsi: Imsi, home: Plmn) -> Msin {
    let count = imsi.digit_count() - 3 - home.mnc_len();
    let digit = |at: usize| match count.checked_sub(at + 1) {
        Some(power) => (imsi.value() / 10u64.pow(power as u32) % 10) as u8,
        None => FILLER,
    };
    (0..count).step_by(2).map(|at| digit(at + 1) << 4 | digit(at)).collect()
}

fn unpack_msin(home: Plmn, packed: &[u8]) -> Option<Imsi> {
    let count = packed.len() * 2 - usize::from(packed.last()? >> 4 == FILLER);
    if count > 12 - home.mnc_len() {
        return None;
    }
    let mut digits = packed.iter().flat_map(|octet| [octet & 0xf, octet >> 4]).take(count);
    let msin = digits.try_fold(0, |n, digit| (digit < 10).then(|| n * 10 + u64::from(digit)))?;
    let mnc_len = home.mnc_len();
    if count == 12 - mnc_len {
        return Imsi::new(home, msin);
    }
    format!("{:03}{:0mnc_len$}{msin:0count$}", home.mcc, home.mnc).parse().ok()
}

/// The keys of one SUCI (TS 33.501 C.3.4.1).
struct Ecies {
    key_and_counter: [u8; 32],
    mac_key: [u8; 32],
}

impl Ecies {
    /// The ANSI X9.63 derivation.
    fn new(secret: &[u8; 32], ephemeral_public: &[u8; 32]) -> Self {
        let block = |counter: u32| {
            let hash = Sha256::new().chain_update(secret).chain_update(counter.to_be_bytes());
            hash.chain_update(ephemeral_public).finalize().into()
        };
        Self { key_and_counter: block(1), mac_key: block(2) }
    }

    /// AES in counter mode, of which an MSIN needs only the first block.
    fn cipher(&self, msin: &mut [u8]) {
        let half =
            |from: usize| -> [u8; 16] { std::array::from_fn(|at| self.key_and_counter[from + at]) };
        let mut stream = half(16).into();
        Aes128::new(&half(0).into()).encrypt_block(&mut stream);
        msin.iter_mut().zip(stream).for_each(|(octet, mask)| *octet ^= mask);
    }

    fn tag(&self, ciphered: &[u8]) -> [u8; 8] {
        let hmac = oxirush_security::kdf::kdf(&self.mac_key, ciphered);
        std::array::from_fn(|at| hmac[at])
    }
}
