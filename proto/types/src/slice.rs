//! Network slices.

use std::fmt::{self, Display, Formatter};
use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{InvalidValue, read_from_text, shown_as_text};

/// A network slice of 5GS: an S-NSSAI (TS 23.003 28.4.2). It displays as `SST 1 SD 010203`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Slice {
    /// The slice/service type: 1 is eMBB.
    pub sst: u8,
    /// The slice differentiator, if the slice has one: six hexadecimal digits.
    #[serde(default)]
    pub sd: Option<Sd>,
}

impl Slice {
    /// SST 1 with no SD, the slice of a network that names none.
    pub const EMBB: Self = Self { sst: 1, sd: None };

    /// From the fields of a message or a file, where the SD FFFFFF stands for none.
    pub fn new(sst: u8, sd: Option<[u8; 3]>) -> Self {
        Self { sst, sd: sd.filter(|&sd| sd != [0xff; 3]).map(Sd) }
    }

    /// Shows several slices, with commas between them.
    pub fn list(slices: &[Self]) -> impl Display {
        fmt::from_fn(move |f| {
            let mut separators = std::iter::once("").chain(std::iter::repeat(", "));
            slices.iter().try_for_each(|it| write!(f, "{}{it}", separators.next().unwrap_or("")))
        })
    }
}

impl Display for Slice {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "SST {}", self.sst)?;
        self.sd.map_or(Ok(()), |sd| write!(f, " SD {sd}"))
    }
}

/// A slice differentiator. It is written in hexadecimal, as `010203` or `0x10203`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Sd(pub [u8; 3]);

impl Display for Sd {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|octet| write!(f, "{octet:02x}"))
    }
}

impl FromStr for Sd {
    type Err = InvalidValue;

    /// Other tools read `sd: 10` as ten or as sixteen, so that form is refused.
    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let lower = text.trim().to_ascii_lowercase();
        let digits = match lower.strip_prefix("0x") {
            Some(digits) => Some(digits).filter(|digits| digits.len() <= 6),
            None => Some(&lower[..]).filter(|digits| matches!(digits.len(), 1 | 6)),
        };
        let digits = digits.filter(|digits| digits.bytes().all(|it| it.is_ascii_hexdigit()));
        let Some(value) = digits.and_then(|digits| u32::from_str_radix(digits, 16).ok()) else {
            return Err(InvalidValue(format!(
                "the SD `{text}` must be six hexadecimal digits, as 010203, or begin with 0x"
            )));
        };
        let [_, octets @ ..] = value.to_be_bytes();
        Ok(Self(octets))
    }
}

shown_as_text!(Sd);
read_from_text!(Sd);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_sd_is_read_as_other_tools_write_it_and_never_guessed() {
        for text in ["010203", "0x010203", "0X10203", " 010203 "] {
            assert_eq!(text.parse(), Ok(Sd([1, 2, 3])), "{text}");
        }
        assert_eq!("1".parse(), Ok(Sd([0, 0, 1])));
        for text in ["66051", "10", "", "0x", "0x1020304", "+10203", "01020g"] {
            assert!(text.parse::<Sd>().is_err(), "{text}");
        }
        let slices = [Slice::new(1, Some([1, 2, 0xa])), Slice::new(2, Some([0xff; 3]))];
        assert_eq!(Slice::list(&slices).to_string(), "SST 1 SD 01020a, SST 2");
    }
}
