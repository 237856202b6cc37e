//! What the built-in PSAP answers.

use std::fmt::{self, Display, Formatter};
use std::str::FromStr;

use mayday_types::InvalidValue;

use super::list::list_or_text;

const WORDS: [(&str, PsapAnswer, u16); 4] = [
    ("answer", PsapAnswer::Answer, 200),
    ("busy", PsapAnswer::Busy, 486),
    ("busy-everywhere", PsapAnswer::BusyEverywhere, 600),
    ("decline", PsapAnswer::Decline, 603),
];
const MOST: usize = 16;

/// What the built-in PSAP does with a call.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PsapAnswer {
    /// It answers with 200.
    Answer,
    /// 486.
    Busy,
    /// 600.
    BusyEverywhere,
    /// 603.
    Decline,
    /// One status for each call in turn, and the last one for every call after that.
    InTurn(Statuses),
}

/// From 1 to 16 final SIP statuses, each 200, or from 400 to 699.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Statuses([u16; MOST], usize);

impl PsapAnswer {
    /// The status for a call that comes after `earlier` others.
    pub fn status(self, earlier: usize) -> u16 {
        match self {
            Self::InTurn(Statuses(all, count)) => all[earlier.min(count - 1)],
            _ => WORDS.iter().find(|(_, answer, _)| *answer == self).map_or(200, |word| word.2),
        }
    }
}

impl Display for PsapAnswer {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::InTurn(Statuses(all, count)) => {
                f.write_str(&Vec::from_iter(all[..*count].iter().map(u16::to_string)).join(","))
            }
            _ => {
                WORDS.iter().filter(|word| word.1 == *self).try_for_each(|word| f.write_str(word.0))
            }
        }
    }
}

impl FromStr for PsapAnswer {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let (mut all, mut count) = ([0; MOST], 0);
        for item in text.split(',').map(str::trim) {
            let plain = |text: &str| text.replace(['-', '_', ' '], "").to_ascii_lowercase();
            let word = WORDS.iter().find(|word| plain(word.0) == plain(item)).map(|word| word.2);
            let status = word.or(item.parse().ok().filter(|it| matches!(it, 200 | 400..=699)));
            let slot = all.get_mut(count);
            *slot.ok_or_else(|| InvalidValue(format!("the list has over {MOST} answers")))? =
                status.ok_or_else(|| {
                    InvalidValue(format!(
                        "`{item}` is not answer, busy, busy-everywhere or decline, nor the status \
                         200 or one from 400 to 699"
                    ))
                })?;
            count += 1;
        }
        let word = WORDS.iter().find(|word| all[..count] == [word.2]);
        Ok(word.map_or(Self::InTurn(Statuses(all, count)), |word| word.1))
    }
}

list_or_text!(PsapAnswer);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_answer_of_a_list_is_for_every_later_call() {
        let list: PsapAnswer = serde_json::from_str(r#"["503", "Busy", "answer"]"#).unwrap();
        assert_eq!([0, 1, 2, 99].map(|earlier| list.status(earlier)), [503, 486, 200, 200]);
        assert_eq!(list.to_string().parse(), Ok(list));
        assert_eq!("busy_everywhere".parse(), Ok(PsapAnswer::BusyEverywhere));
        for text in ["", "180", "302", "700", "bussy", &"200,".repeat(17)[..67]] {
            assert!(text.parse::<PsapAnswer>().is_err(), "{text}");
        }
    }
}
