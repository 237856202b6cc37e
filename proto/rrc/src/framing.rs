//! A whole message in unaligned PER: its header's bits, and then its body.

use bytes::Bytes;
use rasn::types::{BitStr, Constraints, Identifier, Tag};
use rasn::uper::de::{Decoder as UperDecoder, DecoderOptions};
use rasn::{AsnType, Decode, Encode, Encoder, constraints, value_constraint};

use crate::error::{Fault, Result};

/// The bits before a message's own fields: its choice indices and its transaction identifier.
#[derive(Clone, Copy, Default)]
pub struct Header {
    bits: u32,
    width: u32,
}

impl Header {
    pub fn then(self, bits: u32, width: u32) -> Self {
        Self { bits: self.bits << width | bits, width: self.width + width }
    }

    pub fn encode<T: Encode>(self, body: &T) -> Result<Bytes> {
        Ok(rasn::uper::encode(&Headed(self, body))?.into())
    }
}

struct Headed<'a, T>(Header, &'a T);

impl<T> AsnType for Headed<'_, T> {
    const TAG: Tag = Tag::SEQUENCE;
}

impl<T: Encode> Encode for Headed<'_, T> {
    fn encode_with_tag_and_constraints<'b, E: Encoder<'b>>(
        &self,
        encoder: &mut E,
        _: Tag,
        _: &Constraints,
        name: Identifier,
    ) -> Result<(), E::Error> {
        let Self(Header { bits, width }, body) = self;
        let limits = constraints!(value_constraint!(0, (1 << width) - 1));
        encoder.encode_integer(Tag::INTEGER, &limits, bits, name)?;
        body.encode(encoder)
    }
}

/// Encodes a value that stands alone, as in a container.
pub fn encode<T: Encode>(value: &T) -> Result<Bytes> {
    Ok(rasn::uper::encode(value)?.into())
}

/// Encodes a value that is within its constraints by construction.
pub fn encode_valid<T: Encode>(value: &T) -> Bytes {
    encode(value).expect("every field is within its constraints")
}

/// The part of a message that is still to be read.
pub struct Reader<'a>(&'a BitStr);

impl<'a> Reader<'a> {
    pub fn new(octets: &'a [u8]) -> Self {
        Self(BitStr::from_slice(octets))
    }

    /// The next `width` bits of the header.
    pub fn take(&mut self, width: u32) -> Result<u32> {
        if self.0.len() < width as usize {
            return Err(Fault::Malformed("it ends before its first field".to_owned()));
        }
        let (bits, rest) = self.0.split_at(width as usize);
        self.0 = rest;
        Ok(bits.iter().by_vals().fold(0, |value, bit| value << 1 | u32::from(bit)))
    }

    /// Reads the choices of criticalExtensions, of which only the first alternatives are known.
    pub fn critical_extensions(&mut self, width: u32) -> Result<()> {
        crate::error::refuse_if(self.take(width)? != 0, "a later form under criticalExtensions")
    }

    /// Decodes the rest. What follows the last known field is extension or padding (clause 8.1).
    pub fn decode<T: Decode>(self) -> Result<T> {
        Ok(T::decode(&mut UperDecoder::<0, 0>::new(self.0, DecoderOptions::unaligned()))?)
    }
}
