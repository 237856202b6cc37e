//! Values that S1AP and NGAP code alike.

use std::net::IpAddr;

use mayday_types::{BitRates, Key, Plmn, Teid, Tunnel};
use oxirush_s1ap::aper::{BitString, Error, ErrorKind, Octets};

/// The aggregate maximum bit rate of a UE and of a session, each way. Nothing enforces it.
pub const AGGREGATE_BITS_PER_SECOND: u64 = 100_000_000;

pub fn invalid(reason: impl Into<String>) -> Error {
    Error::new(ErrorKind::Argument, reason)
}

/// `value` as the narrower type of an IE. `what` names it in the error.
pub fn narrow<T: TryFrom<u64>>(what: &str, value: impl Into<u64>) -> Result<T, Error> {
    let value = value.into();
    T::try_from(value).map_err(|_| invalid(format!("the {what} {value} is too large")))
}

pub fn octets(bytes: &[u8]) -> Octets<'_> {
    Octets::borrowed(bytes)
}

/// TS 36.413 9.2.3.8 and TS 38.413 9.3.3.5 keep the digits in order, with the filler before a
/// two-digit MNC: 310-410 is `13 40 01`. NAS has the third digit in the filler's place,
/// as `13 00 14`.
pub fn plmn_octets(plmn: Plmn) -> [u8; 3] {
    let [a, b, c] = plmn.to_nas_octets();
    if plmn.three_digit_mnc { [a, c << 4 | b & 0xf, b & 0xf0 | c >> 4] } else { [a, b, c] }
}

pub fn read_plmn_octets([a, b, c]: [u8; 3]) -> Option<Plmn> {
    match (b >> 4, c >> 4) {
        (0xf, _) => Plmn::from_nas_octets([a, b, c]),
        (_, 0xf) => None,
        _ => Plmn::from_nas_octets([a, c & 0xf0 | b & 0xf, c << 4 | b >> 4]),
    }
}

pub fn address_bits(address: IpAddr) -> BitString<'static> {
    match address {
        IpAddr::V4(address) => address.octets().into(),
        IpAddr::V6(address) => address.octets().into(),
    }
}

/// TS 36.414 5.3: 160 bits are an IPv4 address and then an IPv6 one, of which this takes the first.
pub fn read_tunnel(address: &BitString, teid: [u8; 4]) -> Option<Tunnel> {
    let address = match address.len() {
        32 | 160 => IpAddr::from(*address.as_octets().first_chunk::<4>()?),
        128 => IpAddr::from(*address.as_octets().first_chunk::<16>()?),
        _ => return None,
    };
    Some(Tunnel { address, teid: Teid(u32::from_be_bytes(teid)) })
}

/// The bitmap begins with algorithm 1, where NAS's begins with algorithm 0.
pub fn algorithm_bits(supported: u8) -> BitString<'static> {
    [supported << 1, 0].into()
}

pub fn read_algorithms(bits: &BitString) -> Option<u8> {
    Some(0x80 | bits.as_octets().first()? >> 1)
}

pub fn read_key(bits: &BitString) -> Option<Key<32>> {
    bits.as_octets().try_into().ok().map(Key)
}

/// The maximum and the guaranteed rate.
pub fn bits_per_second(rates: BitRates) -> [u64; 2] {
    [rates.maximum_kbps, rates.guaranteed_kbps].map(|kbps| u64::from(kbps) * 1000)
}

pub fn read_rates(maximum: u64, guaranteed: u64) -> BitRates {
    let kbps = |rate: u64| rate.div_ceil(1000).try_into().unwrap_or(u32::MAX);
    BitRates { maximum_kbps: kbps(maximum), guaranteed_kbps: kbps(guaranteed) }
}

/// The values of each key, with the keys in the order in which they first come.
pub fn grouped<K: PartialEq, V>(pairs: impl Iterator<Item = (K, V)>) -> Vec<(K, Vec<V>)> {
    let mut groups: Vec<(K, Vec<V>)> = Vec::new();
    for (key, value) in pairs {
        match groups.iter_mut().find(|(known, _)| *known == key) {
            Some((_, values)) => values.push(value),
            None => groups.push((key, vec![value])),
        }
    }
    groups
}

pub fn each<'a, T, W>(
    items: &'a [T],
    write: impl FnMut(&'a T) -> Result<W, Error>,
) -> Result<Vec<W>, Error> {
    items.iter().map(write).collect()
}

/// Makes `cause` and `read_cause` of one table. Of causes with the same value, the first is read.
macro_rules! causes {
    ($rat:ident; $($name:ident = $group:ident($value:path),)+) => {
        pub fn cause(cause: crate::Cause) -> Cause {
            match cause {
                $(crate::Cause::$name => Cause::$group($value),)+
                crate::Cause::Unlisted(cause) => cause
                    .encoded_for(mayday_types::Rat::$rat)
                    .and_then(|octets| oxirush_s1ap::aper::decode(octets).ok())
                    .unwrap_or(Cause::radioNetwork(Radio::unspecified)),
            }
        }

        #[allow(unreachable_patterns)]
        pub fn read_cause(cause: Cause) -> crate::Cause {
            match cause {
                $(Cause::$group($value) => crate::Cause::$name,)+
                other => oxirush_s1ap::aper::encode_strict(&other)
                    .ok()
                    .and_then(|octets| crate::UnlistedCause::new(mayday_types::Rat::$rat, &octets))
                    .map_or(crate::Cause::Unspecified, crate::Cause::Unlisted),
            }
        }
    };
}
pub(crate) use causes;
