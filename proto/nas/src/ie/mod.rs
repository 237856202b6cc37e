//! The values of the IEs that EPS and 5GS share, or code nearly alike.
//!
//! A reader gives `None` for a value that is not well formed. Its caller then refuses the message
//! if the IE is mandatory, and goes on without the IE if it is optional (clauses 7.5 and 7.7).

pub mod area;
pub mod emergency;
pub mod filter;
pub mod identity;
mod options;
pub mod pdn;
pub mod slice;
pub mod timer;

use mayday_types::SecurityCapabilities;
/// The octets of an IE. Up to 22 of them need no allocation.
pub use oxirush_nas::Octets as Value;

use crate::KeySet;

/// The octets that are still to be read.
pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    pub fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.take(N)?.try_into().ok()
    }

    pub fn u8(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    pub fn u16(&mut self) -> Option<u16> {
        self.array().map(u16::from_be_bytes)
    }

    pub fn u32(&mut self) -> Option<u32> {
        self.array().map(u32::from_be_bytes)
    }

    /// A length of one octet, and that many octets.
    pub fn length_and_value(&mut self) -> Option<&'a [u8]> {
        let length = self.u8()?;
        self.take(length.into())
    }
}

pub fn join(parts: &[&[u8]]) -> Value {
    let mut value = Value::new();
    for part in parts {
        value.extend_from_slice(part);
    }
    value
}

/// An optional IE that holds a list is left out when the list is empty.
pub fn unless_empty(value: Value) -> Option<Value> {
    (!value.is_empty()).then_some(value)
}

/// An EPS bearer context status, a PDU session status or an uplink data status.
pub fn status(bits: u16) -> Value {
    bits.to_le_bytes().into()
}

pub fn read_status(value: &[u8]) -> Option<u16> {
    value.first_chunk().copied().map(u16::from_le_bytes)
}

pub fn read_capabilities(value: &[u8]) -> Option<SecurityCapabilities> {
    let &[ciphering, integrity] = value.first_chunk()?;
    Some(SecurityCapabilities { ciphering, integrity })
}

pub fn capabilities(capabilities: SecurityCapabilities, more: &[u8]) -> Value {
    join(&[&[capabilities.ciphering, capabilities.integrity], more])
}

impl KeySet {
    pub(crate) fn to_bits(self) -> u8 {
        (self.tsc & 1) << 3 | self.ksi & 7
    }

    pub(crate) fn from_bits(bits: u8) -> Self {
        Self { ksi: bits & 7, tsc: bits >> 3 & 1 }
    }
}

pub fn flag(is_set: bool, bits: u8) -> u8 {
    if is_set { bits } else { 0 }
}
