//! Information elements and values that LTE and NR code alike.

use mayday_types::{EstablishmentCause, Plmn};

use crate::ReestablishmentCause;
use crate::asn::*;
use crate::error::{Fault, Result, needed};

type Digit = Int<0, 9>;

sequences! {
    pub struct PlmnIdentity {
        mcc: Option<List<Digit, 3, 3>>,
        mnc: List<Digit, 2, 3>,
    }
}

impl PlmnIdentity {
    pub fn new(plmn: Plmn) -> Result<Self> {
        let digits = |field, value: u16, count: usize| {
            let powers = &[100, 10, 1][3 - count..];
            if value >= powers[0] * 10 {
                return Err(Fault::Unencodable(format!("the {field} {value} is too long")));
            }
            Ok(powers.iter().map(|power| Int((value / power % 10).into())).collect())
        };
        Ok(Self {
            mcc: Some(List(digits("MCC", plmn.mcc, 3)?)),
            mnc: List(digits("MNC", plmn.mnc, plmn.mnc_len())?),
        })
    }

    /// In a list, an absent MCC is that of the entry before.
    pub fn read(&self, previous: Option<&Plmn>) -> Result<Plmn> {
        let join = |digits: &[Digit]| digits.iter().fold(0, |n, digit| n * 10 + digit.0 as u16);
        let mcc = self.mcc.as_ref().map(|mcc| join(&mcc.0)).or(previous.map(|plmn| plmn.mcc));
        Ok(Plmn {
            mcc: needed(mcc, "mcc")?,
            mnc: join(&self.mnc.0),
            three_digit_mnc: self.mnc.0.len() == 3,
        })
    }

    pub fn read_list<'a>(list: impl Iterator<Item = &'a Self>) -> Result<Vec<Plmn>> {
        let mut plmns = Vec::new();
        for identity in list {
            plmns.push(identity.read(plmns.last())?);
        }
        Ok(plmns)
    }
}

/// cellReservedForOperatorUse.
pub const NOT_RESERVED: Enum<2> = Enum(1);

/// A barring factor of p00, which no random draw passes.
pub const ALWAYS_BARRED: Enum<16> = Enum(0);

/// A barring time of s4.
pub const BARRING_TIME: Enum<8> = Enum(0);

/// The most neighbours that a measurement report holds.
pub const MAX_REPORTED_CELLS: usize = 8;

/// q-RxLevMin, in units of 2 dB.
pub type QRxLevMin = Int<-70, -22>;

pub fn q_rx_lev_min(dbm: i16) -> Result<QRxLevMin> {
    Int::of("half of q_rx_lev_min_dbm", dbm.div_euclid(2))
}

/// a3-Offset, in units of 0.5 dB.
pub type A3Offset = Int<-30, 30>;

pub fn a3_offset(db: i8) -> Result<A3Offset> {
    Ok(Int(Int::<-15, 15>::of("a3_offset_db", db)?.0 * 2))
}

pub fn read_a3_offset(offset: A3Offset) -> Result<i8> {
    crate::error::refuse_if(offset.0 % 2 != 0, "an a3_offset with half a dB")?;
    Ok((offset.0 / 2) as i8)
}

const T304_MS: [u16; 8] = [50, 100, 150, 200, 500, 1000, 2000, 10_000];

pub fn t304(ms: u16) -> Enum<8> {
    Enum((0..8).min_by_key(|&index| T304_MS[usize::from(index)].abs_diff(ms)).unwrap_or(0))
}

pub fn read_t304(t304: Enum<8>) -> u16 {
    T304_MS[usize::from(t304.0)]
}

/// `causes` holds a RAT's values in the order of its ENUMERATED.
pub fn establishment_cause<const N: u8>(
    causes: &[EstablishmentCause],
    cause: EstablishmentCause,
) -> Result<Enum<N>> {
    match causes.iter().position(|&known| known == cause) {
        Some(index) => Ok(Enum(index as u8)),
        None => Err(Fault::Unencodable(format!("it has no establishment cause {cause:?}"))),
    }
}

pub fn read_establishment_cause(causes: &[EstablishmentCause], index: u8) -> EstablishmentCause {
    causes.get(usize::from(index)).copied().unwrap_or(EstablishmentCause::Other)
}

pub fn random_value(value: Option<u64>) -> Result<u64> {
    value.ok_or_else(|| Fault::Unencodable("it needs an s_tmsi or a random_value".to_owned()))
}

pub fn reestablishment_cause(cause: ReestablishmentCause) -> Enum<4> {
    Enum(match cause {
        ReestablishmentCause::ReconfigurationFailure => 0,
        ReestablishmentCause::HandoverFailure => 1,
        ReestablishmentCause::OtherFailure => 2,
    })
}

pub fn read_reestablishment_cause(cause: Enum<4>) -> ReestablishmentCause {
    match cause.0 {
        0 => ReestablishmentCause::ReconfigurationFailure,
        1 => ReestablishmentCause::HandoverFailure,
        _ => ReestablishmentCause::OtherFailure,
    }
}
