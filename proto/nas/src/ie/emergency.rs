//! The emergency number list (TS 24.008 10.5.3.13).

use mayday_types::{EmergencyCategory, EmergencyNumber};
use oxirush_nas::nas_eps::NasEmergencyNumberList;

use super::{Reader, Value, unless_empty};
use crate::error::{NasError, Result};

/// TS 24.008 table 10.5.118, in the order of their codes.
const DIGITS: &[u8; 15] = b"0123456789*#abc";
const END_MARK: u8 = 0xf;
const MOST_OCTETS: usize = 48;

pub fn number_list(numbers: &[EmergencyNumber]) -> Result<Option<NasEmergencyNumberList>> {
    let mut value = Value::new();
    for EmergencyNumber { number, category } in numbers {
        let not_dialled = || NasError::unencodable(format!("{number:?} is not a number to dial"));
        let code = |digit: &u8| {
            let code = DIGITS.iter().position(|known| known == digit);
            code.map(|code| code as u8).ok_or_else(not_dialled)
        };
        let length = 1 + number.len().div_ceil(2);
        if number.is_empty() {
            return Err(not_dialled());
        }
        if value.len() + 1 + length > MOST_OCTETS {
            return Err(NasError::unencodable(format!(
                "the emergency number list holds {MOST_OCTETS} octets, and is full at {number:?}"
            )));
        }
        value.extend_from_slice(&[length as u8, category.to_bits()]);
        for pair in number.as_bytes().chunks(2) {
            value.push(pair.get(1).map_or(Ok(END_MARK), code)? << 4 | code(&pair[0])?);
        }
    }
    Ok(unless_empty(value).map(NasEmergencyNumberList::new))
}

pub fn read_number_list(list: Option<&NasEmergencyNumberList>) -> Vec<EmergencyNumber> {
    list.and_then(|list| read_numbers(&list.value)).unwrap_or_default()
}

fn read_numbers(value: &[u8]) -> Option<Vec<EmergencyNumber>> {
    let (mut reader, mut numbers) = (Reader(value), Vec::new());
    while !reader.is_empty() {
        let (category, packed) = reader.length_and_value()?.split_first()?;
        let codes = packed.iter().flat_map(|octet| [octet & 0xf, octet >> 4]);
        let digits = codes.map_while(|code| DIGITS.get(usize::from(code)));
        let number: String = digits.copied().map(char::from).collect();
        if !number.is_empty() {
            let category = EmergencyCategory::from_bits(category & 0x7f);
            numbers.push(EmergencyNumber { number, category });
        }
    }
    Some(numbers)
}
