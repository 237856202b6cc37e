//! The ASN.1 building blocks of both RRCs, for unaligned PER only.
//!
//! There a fixed-size BIT STRING and an ENUMERATED are coded exactly as a constrained integer
//! (X.691 14.2, 16.9), which spares an allocation for each.
//!
//! A nested SEQUENCE with no optional field and no extension marker adds no bits, so its fields
//! often stand directly in its parent.

use bytes::Bytes;
use rasn::de::Error as _;
use rasn::types::{Constraints, Identifier, Tag};
// Derived code needs these two in scope.
pub use rasn::{AsnType, Decoder};
use rasn::{Decode, Encode, Encoder};
use rasn::{constraints, size_constraint, value_constraint};

use crate::error::{Fault, Result};

/// Derives the codec of SEQUENCE types. `#[non_exhaustive]` is an extension marker whose additions
/// are passed over. A first field `extensions: Option<Refused>` is one whose additions are refused.
macro_rules! sequences {
    ($($item:item)*) => {$(
        #[derive(rasn::AsnType, rasn::Decode, rasn::Encode)]
        #[rasn(automatic_tags)]
        $item
    )*};
}

/// Derives the codec of CHOICE types. A refused alternative has a named field, for the error.
macro_rules! choices {
    ($($item:item)*) => {$(
        #[derive(rasn::AsnType, rasn::Decode, rasn::Encode)]
        #[rasn(choice, automatic_tags)]
        $item
    )*};
}

pub(crate) use {choices, sequences};

/// An ENUMERATED with one value, which says all by being present.
pub type True = ();

/// A part that is passed over. Nothing that is read may follow it in the whole message.
pub type Unread = ();

/// The clear presence bits of a SEQUENCE's last `N` optional fields, for types that are only sent.
/// It comes before the other fields, as those bits do.
pub type Absent<const N: u32> = Bits<N>;

/// Implements the three rasn traits from a tag, constraints and the two function bodies.
macro_rules! primitive {
    (
        [$($generics:tt)*] $type:ty, $tag:expr, $limits:expr,
        |$this:ident, $encoder:ident, $t:ident, $c:ident| $encode:expr,
        |$decoder:ident| $decode:expr $(,)?
    ) => {
        impl<$($generics)*> AsnType for $type {
            const TAG: Tag = $tag;
            const CONSTRAINTS: Constraints = $limits;
        }

        impl<$($generics)*> Encode for $type {
            fn encode_with_tag_and_constraints<'b, E: Encoder<'b>>(
                &self,
                $encoder: &mut E,
                $t: Tag,
                $c: &Constraints,
                _: Identifier,
            ) -> Result<(), E::Error> {
                let $this = self;
                $encode.map(drop)
            }
        }

        impl<$($generics)*> Decode for $type {
            fn decode_with_tag_and_constraints<D: Decoder>(
                $decoder: &mut D,
                $t: Tag,
                $c: &Constraints,
            ) -> Result<Self, D::Error> {
                $decode
            }
        }
    };
}

#[cold]
fn out_of_range(field: &str, value: i128, min: i128, max: i128) -> Fault {
    Fault::Unencodable(format!("{field} is {value}, and must be {min} to {max}"))
}

/// INTEGER (MIN..MAX).
#[derive(Clone, Copy, PartialEq)]
pub struct Int<const MIN: i32, const MAX: i32>(pub i32);

impl<const MIN: i32, const MAX: i32> Int<MIN, MAX> {
    pub fn of(field: &str, value: impl Into<i64>) -> Result<Self> {
        match value.into() {
            value if (MIN.into()..=MAX.into()).contains(&value) => Ok(Self(value as i32)),
            value => Err(out_of_range(field, value.into(), MIN.into(), MAX.into())),
        }
    }

    pub fn clamped(value: i32) -> Self {
        Self(value.clamp(MIN, MAX))
    }
}

primitive!(
    [const MIN: i32, const MAX: i32] Int<MIN, MAX>,
    Tag::INTEGER,
    constraints!(value_constraint!(MIN as i128, MAX as i128)),
    |this, encoder, tag, limits| encoder.encode_integer(tag, limits, &this.0, Identifier::EMPTY),
    |decoder| decoder.decode_integer(tag, limits).map(Self),
);

/// BIT STRING (SIZE (N)), as a number.
#[derive(Clone, Copy, Default)]
pub struct Bits<const N: u32>(pub u64);

impl<const N: u32> Bits<N> {
    const MAX: u64 = (1 << N) - 1;

    pub fn of(field: &str, value: impl Into<u64>) -> Result<Self> {
        match value.into() {
            value if value <= Self::MAX => Ok(Self(value)),
            value => Err(out_of_range(field, value.into(), 0, Self::MAX.into())),
        }
    }

    /// The low `N` bits of `value`.
    pub fn low(value: impl Into<u64>) -> Self {
        Self(value.into() & Self::MAX)
    }
}

primitive!(
    [const N: u32] Bits<N>,
    Tag::BIT_STRING,
    constraints!(value_constraint!(0, Self::MAX as i128)),
    |this, encoder, tag, limits| encoder.encode_integer(tag, limits, &this.0, Identifier::EMPTY),
    |decoder| decoder.decode_integer(tag, limits).map(Self),
);

/// An ENUMERATED of `N` values, as the position of one.
#[derive(Clone, Copy, PartialEq)]
pub struct Enum<const N: u8>(pub u8);

primitive!(
    [const N: u8] Enum<N>,
    Tag::ENUMERATED,
    constraints!(value_constraint!(0, N as i128 - 1)),
    |this, encoder, tag, limits| encoder.encode_integer(tag, limits, &this.0, Identifier::EMPTY),
    |decoder| decoder.decode_integer(tag, limits).map(Self),
);

/// An [`Enum`] with an extension marker. `N` is a power of two, so the marker is one more top bit.
#[derive(Clone, Copy, PartialEq)]
pub struct OpenEnum<const N: u8>(pub u8);

impl<const N: u8> OpenEnum<N> {
    pub fn of(field: &str, value: u8) -> Result<Self> {
        if value < N {
            Ok(Self(value))
        } else {
            Err(out_of_range(field, value.into(), 0, (N - 1).into()))
        }
    }
}

primitive!(
    [const N: u8] OpenEnum<N>,
    Tag::ENUMERATED,
    {
        assert!(N.is_power_of_two());
        constraints!(value_constraint!(0, 2 * N as i128 - 1))
    },
    |this, encoder, tag, limits| encoder.encode_integer(tag, limits, &this.0, Identifier::EMPTY),
    |decoder| match decoder.decode_integer(tag, limits)? {
        value if value < N => Ok(Self(value)),
        _ => Err(D::Error::custom("a later value of ", decoder.codec())),
    },
);

/// OCTET STRING.
#[derive(Clone)]
pub struct Octets(pub Bytes);

primitive!(
    [] Octets,
    Tag::OCTET_STRING,
    Constraints::NONE,
    |this, encoder, tag, limits| encoder.encode_octet_string(tag, limits, &this.0, Identifier::EMPTY),
    |decoder| decoder.decode_octet_string::<Vec<u8>>(tag, limits).map(|read| Self(read.into())),
);

/// SEQUENCE (SIZE (MIN..MAX)) OF T.
pub struct List<T, const MIN: usize, const MAX: usize>(pub Vec<T>);

impl<T, const MIN: usize, const MAX: usize> List<T, MIN, MAX> {
    pub fn one(item: T) -> Self {
        Self(vec![item])
    }

    pub fn of(field: &str, items: impl IntoIterator<Item = Result<T>>) -> Result<Self> {
        let items = items.into_iter().collect::<Result<Vec<T>>>()?;
        if !(MIN..=MAX).contains(&items.len()) {
            let field = format!("the number of {field}");
            return Err(out_of_range(&field, items.len() as i128, MIN as i128, MAX as i128));
        }
        Ok(Self(items))
    }

    /// An optional list, which is absent when it would be empty.
    pub fn optional(field: &str, items: impl Iterator<Item = Result<T>>) -> Result<Option<Self>> {
        let mut items = items.peekable();
        items.peek().is_some().then(|| Self::of(field, items)).transpose()
    }
}

/// The items of an optional list.
pub fn items<T, const MIN: usize, const MAX: usize>(
    list: Option<List<T, MIN, MAX>>,
) -> std::vec::IntoIter<T> {
    list.map_or_else(Vec::new, |list| list.0).into_iter()
}

/// The item of a list for which the model has room for one.
pub fn only<T, const MIN: usize, const MAX: usize>(
    list: Option<List<T, MIN, MAX>>,
    field: &str,
) -> Result<T> {
    let mut items = items(list);
    match (items.next(), items.next()) {
        (Some(item), None) => Ok(item),
        _ => Err(Fault::Unsupported(format!("{field} with other than one entry"))),
    }
}

primitive!(
    [T: Encode + Decode, const MIN: usize, const MAX: usize] List<T, MIN, MAX>,
    Tag::SEQUENCE,
    constraints!(size_constraint!(MIN, MAX)),
    |this, encoder, tag, limits| encoder.encode_sequence_of(tag, &this.0, limits, Identifier::EMPTY),
    |decoder| decoder.decode_sequence_of(tag, limits).map(Self),
);

/// A part outside the subset. It is never sent, and decoding stops at it with its name.
pub enum Refused {}

primitive!(
    [] Refused,
    Tag::NULL,
    Constraints::NONE,
    |this, _encoder, _tag, _limits| this.never::<E::Error>(),
    |decoder| Err(D::Error::custom("", decoder.codec())),
);

impl Refused {
    fn never<E>(&self) -> Result<(), E> {
        match *self {}
    }
}
