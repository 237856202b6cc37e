//! What messages are written from. It spares the cost of `format!` and of strings in between.

use std::net::{IpAddr, SocketAddr};

use mayday_types::{Imei, Imsi, Plmn};

/// Something that can append itself to a message. A tuple appends its members in order.
pub trait Piece {
    /// Appends this value to `out` in the form that it has in a message.
    fn put(&self, out: &mut Vec<u8>);

    /// Writes this value alone into a new buffer.
    fn to_vec(&self) -> Vec<u8> {
        let mut out = Vec::with_capacity(64);
        self.put(&mut out);
        out
    }
}

impl Piece for [u8] {
    #[inline]
    fn put(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(self);
    }
}

impl Piece for str {
    #[inline]
    fn put(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(self.as_bytes());
    }
}

impl<T: Piece + ?Sized> Piece for &T {
    #[inline]
    fn put(&self, out: &mut Vec<u8>) {
        (**self).put(out);
    }
}

impl<T: Piece> Piece for Option<T> {
    fn put(&self, out: &mut Vec<u8>) {
        if let Some(piece) = self {
            piece.put(out);
        }
    }
}

macro_rules! numbers {
    ($($type:ty),+) => {$(
        impl Piece for $type {
            #[inline]
            fn put(&self, out: &mut Vec<u8>) {
                itoa::Buffer::new().format(*self).put(out);
            }
        }
    )+};
}
numbers!(u8, u16, u32, u64);

macro_rules! tuples {
    () => {};
    ($first:ident $($name:ident)*) => {
        impl<$first: Piece, $($name: Piece),*> Piece for ($first, $($name),*) {
            #[inline]
            #[allow(non_snake_case)]
            fn put(&self, out: &mut Vec<u8>) {
                let ($first, $($name),*) = self;
                $first.put(out);
                $($name.put(out);)*
            }
        }
        tuples!($($name)*);
    };
}
tuples!(A B C D E F G H I J);

impl Piece for IpAddr {
    fn put(&self, out: &mut Vec<u8>) {
        match self {
            Self::V4(v4) => {
                let [a, b, c, d] = v4.octets();
                (a, ".", b, ".", c, ".", d).put(out);
            }
            Self::V6(v6) => v6.to_string().put(out),
        }
    }
}

impl Piece for SocketAddr {
    fn put(&self, out: &mut Vec<u8>) {
        match self.ip() {
            ip @ IpAddr::V4(_) => (ip, ":", self.port()).put(out),
            ip @ IpAddr::V6(_) => ("[", ip, "]:", self.port()).put(out),
        }
    }
}

/// A number, and how many of its lowest hexadecimal digits to write: 16 at most.
#[derive(Debug, Clone, Copy)]
pub struct Hex(pub u64, pub u8);

impl Piece for Hex {
    fn put(&self, out: &mut Vec<u8>) {
        let digit = |place: u8| b"0123456789abcdef"[(self.0 >> (4 * place)) as usize & 0xf];
        out.extend((0..self.1).rev().map(digit));
    }
}

/// A number, and the least count of decimal digits to write it in, padded with leading zeros.
#[derive(Debug, Clone, Copy)]
pub struct Decimal(pub u64, pub usize);

impl Piece for Decimal {
    fn put(&self, out: &mut Vec<u8>) {
        let mut buffer = itoa::Buffer::new();
        let digits = buffer.format(self.0);
        out.resize(out.len() + self.1.saturating_sub(digits.len()), b'0');
        digits.put(out);
    }
}

/// A user's text, percent-encoded so that it can be part of a URI and mean nothing but itself.
#[derive(Debug, Clone, Copy)]
pub struct Escaped<'a>(pub &'a str);

impl Piece for Escaped<'_> {
    fn put(&self, out: &mut Vec<u8>) {
        for byte in self.0.bytes() {
            if byte.is_ascii_alphanumeric() || b"+-.*".contains(&byte) {
                out.push(byte);
            } else {
                ("%", Hex(byte.into(), 2)).put(out);
            }
        }
    }
}

/// Any text as a quoted string, which it cannot break out of.
#[derive(Debug, Clone, Copy)]
pub struct QuotedText<'a>(pub &'a str);

impl Piece for QuotedText<'_> {
    fn put(&self, out: &mut Vec<u8>) {
        let plain = |byte: u8| match byte {
            b'"' => b'\'',
            b'\\' | ..b' ' => b' ',
            _ => byte,
        };
        out.extend([b'"'].into_iter().chain(self.0.bytes().map(plain)).chain([b'"']));
    }
}

/// The home network domain of TS 23.003 13.2.
#[derive(Debug, Clone, Copy)]
pub struct HomeDomain(pub Plmn);

impl Piece for HomeDomain {
    fn put(&self, out: &mut Vec<u8>) {
        let [mnc, mcc] = [self.0.mnc, self.0.mcc].map(|code| Decimal(code.into(), 3));
        ("ims.mnc", mnc, ".mcc", mcc, ".3gppnetwork.org").put(out);
    }
}

/// The private user identity made from an IMSI and its home PLMN (TS 23.003 13.3). With `sip:` in
/// front it is the temporary public user identity.
#[derive(Debug, Clone, Copy)]
pub struct PrivateIdentity(pub Imsi, pub Plmn);

impl Piece for PrivateIdentity {
    fn put(&self, out: &mut Vec<u8>) {
        (Decimal(self.0.value(), self.0.digit_count()), "@", HomeDomain(self.1)).put(out);
    }
}

/// The IMEI URN of RFC 7254, whose spare digit is always 0.
#[derive(Debug, Clone, Copy)]
pub struct InstanceId(pub Imei);

impl Piece for InstanceId {
    fn put(&self, out: &mut Vec<u8>) {
        let code = Decimal(self.0.type_allocation_code().into(), 8);
        ("urn:gsma:imei:", code, "-", Decimal(self.0.serial_number().into(), 6), "-0").put(out);
    }
}
