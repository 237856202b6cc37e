//! Attribute-value pairs (RFC 6733 4), and those that Rx uses.

use crate::RxError;

pub const VENDOR_3GPP: u32 = 10415;
const VENDOR_SPECIFIC: u8 = 0x80;
const MANDATORY: u8 = 0x40;

#[derive(Clone, Copy)]
pub struct Avp {
    pub name: &'static str,
    code: u32,
    vendor: Option<u32>,
}

const fn ietf(name: &'static str, code: u32) -> Avp {
    Avp { name, code, vendor: None }
}

const fn of_3gpp(name: &'static str, code: u32) -> Avp {
    Avp { name, code, vendor: Some(VENDOR_3GPP) }
}

pub const FRAMED_IP_ADDRESS: Avp = ietf("Framed-IP-Address", 8);
pub const FRAMED_IPV6_PREFIX: Avp = ietf("Framed-IPv6-Prefix", 97);
pub const AUTH_APPLICATION_ID: Avp = ietf("Auth-Application-Id", 258);
pub const SESSION_ID: Avp = ietf("Session-Id", 263);
pub const ORIGIN_HOST: Avp = ietf("Origin-Host", 264);
pub const VENDOR_ID: Avp = ietf("Vendor-Id", 266);
pub const RESULT_CODE: Avp = ietf("Result-Code", 268);
pub const DISCONNECT_CAUSE: Avp = ietf("Disconnect-Cause", 273);
pub const DESTINATION_REALM: Avp = ietf("Destination-Realm", 283);
pub const DESTINATION_HOST: Avp = ietf("Destination-Host", 293);
pub const TERMINATION_CAUSE: Avp = ietf("Termination-Cause", 295);
pub const ORIGIN_REALM: Avp = ietf("Origin-Realm", 296);
pub const EXPERIMENTAL_RESULT: Avp = ietf("Experimental-Result", 297);
pub const EXPERIMENTAL_RESULT_CODE: Avp = ietf("Experimental-Result-Code", 298);
pub const ABORT_CAUSE: Avp = of_3gpp("Abort-Cause", 500);
pub const FLOW_DESCRIPTION: Avp = of_3gpp("Flow-Description", 507);
pub const FLOW_NUMBER: Avp = of_3gpp("Flow-Number", 509);
pub const FLOW_STATUS: Avp = of_3gpp("Flow-Status", 511);
pub const FLOW_USAGE: Avp = of_3gpp("Flow-Usage", 512);
pub const SPECIFIC_ACTION: Avp = of_3gpp("Specific-Action", 513);
pub const MAX_REQUESTED_BANDWIDTH_DL: Avp = of_3gpp("Max-Requested-Bandwidth-DL", 515);
pub const MAX_REQUESTED_BANDWIDTH_UL: Avp = of_3gpp("Max-Requested-Bandwidth-UL", 516);
pub const MEDIA_COMPONENT_DESCRIPTION: Avp = of_3gpp("Media-Component-Description", 517);
pub const MEDIA_COMPONENT_NUMBER: Avp = of_3gpp("Media-Component-Number", 518);
pub const MEDIA_SUB_COMPONENT: Avp = of_3gpp("Media-Sub-Component", 519);
pub const MEDIA_TYPE: Avp = of_3gpp("Media-Type", 520);
pub const SERVICE_URN: Avp = of_3gpp("Service-URN", 525);

/// A value of Flow-Usage.
pub const AF_SIGNALLING: u32 = 2;

/// Appends AVPs to a message.
pub struct Writer(pub Vec<u8>);

impl Writer {
    /// An AVP that holds whatever `fill` writes. All of those above have the M bit.
    pub fn group(&mut self, avp: Avp, fill: impl FnOnce(&mut Self)) {
        let start = self.0.len();
        let flags = MANDATORY | avp.vendor.map_or(0, |_| VENDOR_SPECIFIC);
        self.0.extend(avp.code.to_be_bytes());
        self.0.extend([flags, 0, 0, 0]);
        if let Some(vendor) = avp.vendor {
            self.0.extend(vendor.to_be_bytes());
        }
        fill(self);
        self.set_length(start, start + 5);
        self.0.resize(self.0.len().next_multiple_of(4), 0);
    }

    /// Fills the 24-bit field at `field` with the length from `start` to the end.
    pub fn set_length(&mut self, start: usize, field: usize) {
        let length = (self.0.len() - start) as u32;
        self.0[field..field + 3].copy_from_slice(&length.to_be_bytes()[1..]);
    }

    pub fn octets(&mut self, avp: Avp, parts: &[&[u8]]) {
        self.group(avp, |value| parts.iter().for_each(|part| value.0.extend_from_slice(part)));
    }

    pub fn number(&mut self, avp: Avp, number: u32) {
        self.group(avp, |value| value.0.extend(number.to_be_bytes()));
    }
}

/// The AVPs of a message or of a grouped AVP, whose lengths have been checked.
#[derive(Clone, Copy)]
pub struct Group<'a>(&'a [u8]);

impl<'a> Group<'a> {
    pub fn new(octets: &'a [u8]) -> Result<Self, RxError> {
        let mut rest = Self(octets);
        while !rest.0.is_empty() {
            rest.take().ok_or(RxError::Malformed("an AVP has a wrong length"))?;
        }
        Ok(Self(octets))
    }

    /// The code, vendor and value of the first AVP.
    fn take(&mut self) -> Option<(u32, Option<u32>, &'a [u8])> {
        let &[code @ .., flags, high, middle, low] = self.0.first_chunk::<8>()?;
        let length = u32::from_be_bytes([0, high, middle, low]) as usize;
        let mut value = self.0.get(8..length)?;
        let mut vendor = None;
        if flags & VENDOR_SPECIFIC != 0 {
            vendor = Some(u32::from_be_bytes(*value.first_chunk()?));
            value = &value[4..];
        }
        self.0 = self.0.get(length.next_multiple_of(4)..)?;
        Some((u32::from_be_bytes(code), vendor, value))
    }

    pub fn all(mut self, avp: Avp) -> impl Iterator<Item = &'a [u8]> {
        std::iter::from_fn(move || self.take())
            .filter(move |&(code, vendor, _)| (code, vendor) == (avp.code, avp.vendor))
            .map(|(_, _, value)| value)
    }

    /// The first `avp` as `read` takes it, if there is one.
    pub fn optional<T>(
        self,
        avp: Avp,
        read: impl FnOnce(&'a [u8]) -> Option<T>,
    ) -> Result<Option<T>, RxError> {
        let value = self.all(avp).next();
        value.map(|value| read(value).ok_or(RxError::Unreadable(avp.name))).transpose()
    }

    pub fn required<T>(
        self,
        avp: Avp,
        read: impl FnOnce(&'a [u8]) -> Option<T>,
    ) -> Result<T, RxError> {
        self.optional(avp, read)?.ok_or(RxError::Missing(avp.name))
    }

    pub fn group(self, avp: Avp) -> Result<Self, RxError> {
        Self::new(self.required(avp, Some)?)
    }
}
