//! Strings of octets, public and secret.

use std::fmt::{self, Debug, Display, Formatter};
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::{InvalidValue, read_from_text, shown_as_text, text_schema};

/// The hexadecimal digits of `text`, which may have spaces, colons, `0x` and either case.
fn hex_digits(text: &str) -> String {
    text.split(|c: char| c.is_whitespace() || c == ':')
        .map(|word| word.strip_prefix("0x").or(word.strip_prefix("0X")).unwrap_or(word))
        .collect()
}

/// Octets that are shown in hexadecimal.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Octets(pub bytes::Bytes);

impl Octets {
    /// Copies `octets` into a buffer of their own.
    pub fn copy(octets: &[u8]) -> Self {
        Self(bytes::Bytes::copy_from_slice(octets))
    }
}

impl std::ops::Deref for Octets {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl Display for Octets {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(&self.0))
    }
}

impl Debug for Octets {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl FromStr for Octets {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        match hex::decode(hex_digits(text)) {
            Ok(octets) => Ok(Self(octets.into())),
            Err(cause) => Err(InvalidValue(format!("not hexadecimal octets: {cause}"))),
        }
    }
}

shown_as_text!(Octets);
read_from_text!(Octets);

/// A secret key of `N` octets. Neither its `Debug` text nor an error about it shows a digit.
///
/// It does serialise, in hexadecimal, because settings travel to the nodes. A message type that
/// holds a key must therefore skip that field.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Key<const N: usize>(pub [u8; N]);

impl<const N: usize> Debug for Key<N> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}

impl<const N: usize> FromStr for Key<N> {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let (digits, mut key) = (hex_digits(text), [0; N]);
        let flaw = match digits.chars().position(|c| !c.is_ascii_hexdigit()) {
            Some(at) => format!("character {} is not one", at + 1),
            None if hex::decode_to_slice(&digits, &mut key).is_ok() => return Ok(Self(key)),
            None => format!("this one has {}", digits.len()),
        };
        Err(InvalidValue(format!("a key must be {} hexadecimal digits, and {flaw}", N * 2)))
    }
}

impl<const N: usize> Serialize for Key<N> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(&hex::encode(self.0))
    }
}

impl<'de, const N: usize> Deserialize<'de> for Key<N> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        String::deserialize(from)?.parse().map_err(de::Error::custom)
    }
}

text_schema!(Key<16>);
text_schema!(Key<32>);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_may_have_spaces_a_prefix_and_either_case() {
        for text in ["0xAB cd", "ab:CD", " abcd ", "0xab 0xcd"] {
            assert_eq!(text.parse(), Ok(Key([0xab, 0xcd])));
        }
    }

    #[test]
    fn a_key_never_shows_its_digits() {
        let error = "abcdef".parse::<Key<2>>().unwrap_err().0;
        assert_eq!(error, "a key must be 4 hexadecimal digits, and this one has 6");
        assert_eq!(format!("{:?}", Key([0xab, 0xcd])), "Key(..)");
    }
}
