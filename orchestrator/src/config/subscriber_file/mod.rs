//! `subscribers.file`: a list of subscribers, as a spreadsheet, a SIM vendor, srsRAN or Open5GS
//! writes it.

mod columns;
mod json;
mod sheet;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use mayday_common::settings::{PackedSubscriber, SubscriberTable, Subscription};
use mayday_types::{Imsi, Key};

use crate::input::{Mistake, Place, TextFile};

const MAX_ROWS: usize = 5_000_000;
/// Room for that many subscribers in Open5GS's JSON, indented.
const MAX_SIZE: u64 = 16 << 30;
/// The most that one row or JSON object may take, so that an open quote cannot swallow the file.
const MAX_RECORD: usize = 1 << 20;

/// The files that have been read, so that each is read once however often settings are made.
#[derive(Debug, Default)]
pub struct SubscriberFiles(Mutex<Files>);

#[derive(Debug, Default)]
struct Files {
    tables: BTreeMap<PathBuf, Result<SubscriberTable, Mistake>>,
    warnings: Vec<String>,
}

impl SubscriberFiles {
    pub fn table(&self, path: &Path) -> Result<SubscriberTable, Mistake> {
        let Files { tables, warnings } =
            &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let key = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        tables.entry(key).or_insert_with(|| read(path, MAX_ROWS, warnings)).clone()
    }

    /// What was passed over in the files that were read since the last call.
    pub fn take_warnings(&self) -> Vec<String> {
        std::mem::take(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner).warnings)
    }
}

fn read(path: &Path, most: usize, warnings: &mut Vec<String>) -> Result<SubscriberTable, Mistake> {
    let mut list =
        List { file: Place::file(path), most, rows: Vec::new(), warned: BTreeMap::new() };
    let text = TextFile::open(path, MAX_SIZE).map_err(|cause| list.file.mistake(cause))?;
    if json::is_json(text.ahead()) {
        json::read(text, &mut list)
    } else {
        sheet::read(text, &mut list)
    }?;
    warnings.extend(list.warned.values().map(Mistake::to_string));
    list.into_table()
}

/// The subscribers of one file, as they are found.
struct List {
    file: Place,
    most: usize,
    /// Each with its line.
    rows: Vec<(PackedSubscriber, u32)>,
    /// The first warning on each subject.
    warned: BTreeMap<String, Mistake>,
}

impl List {
    fn mistake(&self, line: usize, cause: impl std::fmt::Display) -> Mistake {
        self.file.at_line(line).mistake(cause)
    }

    fn warn(&mut self, line: usize, subject: &str, text: impl std::fmt::Display) {
        if !self.warned.contains_key(subject) {
            self.warned.insert(subject.into(), self.mistake(line, text));
        }
    }

    fn add(&mut self, line: usize, imsi: Imsi, own: Subscription) -> Result<(), Mistake> {
        if self.rows.len() == self.most {
            return Err(
                self.mistake(line, format_args!("a list has at most {} subscribers", self.most))
            );
        }
        self.rows.push((PackedSubscriber::new(imsi, own), line.try_into().unwrap_or(u32::MAX)));
        Ok(())
    }

    fn into_table(mut self) -> Result<SubscriberTable, Mistake> {
        self.rows.sort_unstable_by_key(|(row, line)| (row.imsi_bits(), *line));
        let twice = self.rows.windows(2).filter(|two| two[0].0.imsi_bits() == two[1].0.imsi_bits());
        if let Some((row, line)) = twice.map(|two| two[1]).min_by_key(|(_, line)| *line) {
            let imsi =
                Imsi::from_bits(row.imsi_bits()).map(|it| it.to_string()).unwrap_or_default();
            return Err(
                self.mistake(line as usize, format_args!("the IMSI {imsi} is listed twice"))
            );
        }
        // A standing node may still hold the table of an earlier orchestrator, so ids are random.
        let table = SubscriberTable::new(fastrand::u64(1..), self.rows.into_iter().map(|it| it.0));
        table
            .filter(|table| !table.is_empty())
            .ok_or_else(|| self.file.mistake("lists no subscriber"))
    }
}

fn parse_imsi(digits: &str) -> Result<Imsi, String> {
    let imsi = digits.parse().map_err(|cause| format!("{cause}"))?;
    // No country code begins with 1, but 001 without its zeros does.
    if digits.starts_with('1') && digits.len() == 13 {
        return Err(format!(
            "the IMSI `{digits}` has lost its leading zeros. Format the column as text and enter \
             it again"
        ));
    }
    Ok(imsi)
}

/// An empty text is no key.
fn parse_key(name: &str, text: &str) -> Result<Option<Key<16>>, String> {
    let key = (!text.is_empty()).then(|| text.parse::<Key<16>>()).transpose();
    key.map_err(|cause| format!("{name}: {cause}"))
}

fn parse_amf(text: &str) -> Result<[u8; 2], String> {
    let amf = u16::from_str_radix(text.strip_prefix("0x").unwrap_or(text), 16);
    amf.map(u16::to_be_bytes).map_err(|_| format!("amf: `{text}` must be 4 hex digits, as 8000"))
}

fn parse_sqn(text: &str, radix: u32) -> Result<u64, String> {
    let (digits, radix) = text.strip_prefix("0x").map_or((text, radix), |digits| (digits, 16));
    let base = if radix == 16 { "hex" } else { "decimal" };
    let sqn = u64::from_str_radix(digits, radix).ok().filter(|sqn| *sqn < 1 << 48);
    sqn.ok_or_else(|| format!("sqn: `{text}` must be a {base} number of at most 48 bits"))
}
