//! Tracking area identities and their lists (TS 24.301 9.9.3.32-33, TS 24.501 9.11.3.8-9).

use mayday_types::{Plmn, Rat, Tai};

use super::{Reader, Value, join};
use crate::error::{NasError, Result};

const MOST_IN_A_LIST: usize = 16;

fn tac_len(rat: Rat) -> usize {
    match rat {
        Rat::Lte => 2,
        Rat::Nr => 3,
    }
}

fn tac(rat: Rat, tac: u32) -> Result<Value> {
    let length = tac_len(rat);
    if tac >> (8 * length) != 0 {
        return Err(NasError::unencodable(format!("the TAC {tac} needs over {length} octets")));
    }
    Ok(tac.to_be_bytes()[4 - length..].into())
}

pub fn tai(rat: Rat, tai: Tai) -> Result<Value> {
    Ok(join(&[&tai.plmn.to_nas_octets(), &tac(rat, tai.tac)?]))
}

/// One partial list of type 0 for each run of areas in one network.
pub fn tai_list(rat: Rat, list: &[Tai]) -> Result<Value> {
    if list.len() > MOST_IN_A_LIST {
        return Err(NasError::unencodable("a TAI list holds at most 16 tracking areas"));
    }
    let mut value = Value::new();
    for run in list.chunk_by(|one, next| one.plmn == next.plmn) {
        value.push(run.len() as u8 - 1);
        value.extend_from_slice(&run[0].plmn.to_nas_octets());
        for tai in run {
            value.extend_from_slice(&tac(rat, tai.tac)?);
        }
    }
    Ok(value)
}

impl Reader<'_> {
    pub fn plmn(&mut self) -> Option<Plmn> {
        Plmn::from_nas_octets(self.array()?)
    }

    fn tac(&mut self, rat: Rat) -> Option<u32> {
        Some(self.take(tac_len(rat))?.iter().fold(0, |tac, &octet| tac << 8 | u32::from(octet)))
    }

    pub fn tai(&mut self, rat: Rat) -> Option<Tai> {
        Some(Tai { plmn: self.plmn()?, tac: self.tac(rat)? })
    }
}

/// A UE keeps the first 16 areas and ignores the rest.
pub fn read_tai_list(rat: Rat, value: &[u8]) -> Option<Vec<Tai>> {
    let (mut reader, mut list) = (Reader(value), Vec::new());
    while !reader.is_empty() && list.len() < MOST_IN_A_LIST {
        let head = reader.u8()?;
        let first = reader.tai(rat)?;
        let count = (usize::from(head & 0x1f) + 1).min(MOST_IN_A_LIST - list.len());
        let list_type = Some(head >> 5 & 3).filter(|&list_type| list_type != 3)?;
        list.push(first);
        for step in 1..count as u32 {
            list.push(match list_type {
                0 => Tai { tac: reader.tac(rat)?, ..first },
                1 => Tai { tac: (first.tac + step) % (1 << (8 * tac_len(rat))), ..first },
                _ => reader.tai(rat)?,
            });
        }
    }
    Some(list)
}
