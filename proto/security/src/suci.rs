//! The scheme output of a SUCI: the null scheme and ECIES profiles A and B (TS 33.501 annex C).
//!
//! The profiles are put together here because `oxirush-security` draws the ephemeral key from the
//! operating system, and a simulated run must repeat from its seed.

use aes::Aes128;
use aes::cipher::{BlockCipherEncrypt, KeyInit};
use mayday_types::{Imsi, Key, Octets, Plmn};
use oxirush_security::constant_time_eq;
use p256::elliptic_curve::sec1::ToSec1Point;
use p256::{PublicKey, SecretKey};
use sha2::{Digest, Sha256};
use smallvec::SmallVec;
use x25519_dalek::{X25519_BASEPOINT_BYTES, x25519};

const NULL_SCHEME: u8 = 0;
const PROFILE_A: u8 = 1;
const PROFILE_B: u8 = 2;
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
    let msin = pack_msin(imsi, home);
    let Some((home_public, ephemeral)) = profile_a else { return Octets::copy(&msin) };
    let ephemeral_public = x25519(ephemeral.0, X25519_BASEPOINT_BYTES);
    seal(msin, &x25519(ephemeral.0, home_public.0), &ephemeral_public)
}

/// Whether `key` can be a private key of profile B: a number from 1 to below the order of P-256.
pub fn is_profile_b_key(key: &Key<32>) -> bool {
    SecretKey::from_slice(&key.0).is_ok()
}

/// Conceals the MSIN of an IMSI with ECIES profile B, for the home network that has the private
/// key `home_private`. `None` if either key fails [`is_profile_b_key`].
pub fn conceal_profile_b(
    imsi: Imsi,
    home: Plmn,
    home_private: &Key<32>,
    ephemeral: &Key<32>,
) -> Option<Octets> {
    let home_public = SecretKey::from_slice(&home_private.0).ok()?.public_key();
    let ephemeral_public = SecretKey::from_slice(&ephemeral.0).ok()?.public_key();
    let secret = p256_secret(ephemeral, &home_public)?;
    Some(seal(pack_msin(imsi, home), &secret, ephemeral_public.to_sec1_point(true).as_bytes()))
}

/// Recovers the IMSI from a SUCI's scheme output, where `scheme` is 0 (null), 1 (profile A) or 2
/// (profile B), and `home_private` is the key of that profile. `None` for another scheme, a wrong
/// MAC tag, or an output that holds no MSIN.
pub fn reveal(home: Plmn, scheme: u8, output: &[u8], home_private: &Key<32>) -> Option<Imsi> {
    let (secret, (ephemeral_public, rest)) = match scheme {
        NULL_SCHEME => return unpack_msin(home, output),
        PROFILE_A => {
            let secret = x25519(home_private.0, *output.first_chunk()?);
            // RFC 7748 6.1: a point of small order gives a secret that everyone knows.
            (Some(secret).filter(|&secret| secret != [0; 32])?, output.split_at(32))
        }
        PROFILE_B => {
            // C.3.4.2: the point is always compressed.
            let parts = output.split_at_checked(33)?;
            (p256_secret(home_private, &PublicKey::from_sec1_bytes(parts.0).ok()?)?, parts)
        }
        _ => return None,
    };
    let (ciphered, tag) = rest.split_last_chunk::<8>()?;
    let keys = Ecies::new(&secret, ephemeral_public);
    if !constant_time_eq(&keys.tag(ciphered), tag) {
        return None;
    }
    let mut msin = Msin::from_slice(ciphered);
    keys.cipher(&mut msin);
    unpack_msin(home, &msin)
}

fn p256_secret(private: &Key<32>, public: &PublicKey) -> Option<[u8; 32]> {
    let private = SecretKey::from_slice(&private.0).ok()?.to_nonzero_scalar();
    Some((*p256::ecdh::diffie_hellman(private, public.as_affine()).raw_secret_bytes()).into())
}

fn seal(mut msin: Msin, secret: &[u8; 32], ephemeral_public: &[u8]) -> Octets {
    let keys = Ecies::new(secret, ephemeral_public);
    keys.cipher(&mut msin);
    Octets([ephemeral_public, &msin, &keys.tag(&msin)].concat().into())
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

/// The keys of one SUCI (TS 33.501 C.3.4.1 and C.3.4.2).
struct Ecies {
    key_and_counter: [u8; 32],
    mac_key: [u8; 32],
}

impl Ecies {
    /// The ANSI X9.63 derivation.
    fn new(secret: &[u8; 32], ephemeral_public: &[u8]) -> Self {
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
