//! A list of subscribers, as a spreadsheet or a SIM vendor writes it.

use std::collections::BTreeMap;
use std::path::Path;

use csv::{ReaderBuilder, StringRecord, Trim};
use mayday_common::settings::Subscriber;
use mayday_types::{Imsi, Key};

use crate::input::{Mistake, Place, read_text};

const MAX_SIZE: u64 = 16 << 20;
/// How many rows of titles and notes can stand above the header.
const MAX_TITLE_ROWS: usize = 50;

pub fn read(path: &Path) -> Result<BTreeMap<Imsi, Subscriber>, Mistake> {
    let (text, file) = (read_text(path, MAX_SIZE)?, Place::file(path));
    let with_header = |delimiter| {
        let mut rows = rows(&text, delimiter);
        let header = rows.by_ref().take(MAX_TITLE_ROWS).find(|(_, row)| is_header(row))?;
        Some((header, rows))
    };
    let Some(((line, header), rows)) = [b',', b';', b'\t', b'|'].into_iter().find_map(with_header)
    else {
        return Err(file.mistake("no header row with the columns imsi, k, and opc or op"));
    };
    let columns = Columns::new(&header).map_err(|cause| file.at_line(line).mistake(cause))?;
    let mut subscribers = BTreeMap::new();
    let is_data = |row: &StringRecord| {
        row.iter().any(|cell| !cell.is_empty()) && !row[0].starts_with('#') && !is_header(row)
    };
    for (line, row) in rows.filter(|(_, row)| is_data(row)) {
        let place = file.at_line(line);
        let (imsi, subscriber) = columns.read(&row).map_err(|cause| place.mistake(cause))?;
        if subscribers.insert(imsi, subscriber).is_some() {
            return Err(place.mistake(format_args!("the IMSI {imsi} is listed twice")));
        }
    }
    if subscribers.is_empty() {
        return Err(file.mistake("lists no subscriber"));
    }
    Ok(subscribers)
}

/// Each row with the number of its last line.
fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = (usize, StringRecord)> {
    let mut builder = ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true).trim(Trim::All);
    let mut reader = builder.from_reader(text.as_bytes());
    std::iter::from_fn(move || {
        let mut row = StringRecord::new();
        // Valid UTF-8 in memory, with rows of any length, cannot fail.
        reader.read_record(&mut row).ok().filter(|&found| found)?;
        let end = reader.position();
        let has_line_end = text.as_bytes()[..end.byte() as usize].ends_with(b"\n");
        Some((end.line() as usize - usize::from(has_line_end), row))
    })
}

/// A heading's first word: `OPc (hex)` is `opc`.
fn column_name(heading: &str) -> String {
    let mut words = heading.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    match (words.next().unwrap_or("").to_lowercase().as_str(), words.next()) {
        ("op", Some("c" | "C")) => "opc".into(),
        ("ki" | "key", None | Some("hex")) => "k".into(),
        (word, None | Some("hex")) => word.into(),
        _ => heading.to_lowercase(),
    }
}

fn is_header(row: &StringRecord) -> bool {
    row.iter().any(|heading| column_name(heading) == "imsi")
        && row.iter().any(|heading| column_name(heading) == "k")
}

struct Columns {
    imsi: Option<usize>,
    k: Option<usize>,
    opc: Option<usize>,
    op: Option<usize>,
    count: usize,
}

impl Columns {
    fn new(header: &StringRecord) -> Result<Self, String> {
        let names: Vec<_> = header.iter().map(column_name).collect();
        let find = |wanted: &str| match names.iter().filter(|name| *name == wanted).count() {
            0 | 1 => Ok(names.iter().position(|name| name == wanted)),
            _ => Err(format!("two columns are named {wanted}")),
        };
        let (imsi, k, opc, op) = (find("imsi")?, find("k")?, find("opc")?, find("op")?);
        // Other columns are ignored, and ignoring this one would quietly use the common OPc.
        let is_near = |name: &&String| {
            name.starts_with("op_")
                || name.starts_with("opc")
                || strsim::osa_distance(name, "opc") < 2
        };
        match names.iter().find(is_near) {
            Some(name) if opc.or(op).is_none() => {
                Err(format!("unknown column `{name}`; did you mean `opc` or `op`?"))
            }
            _ => Ok(Self { imsi, k, opc, op, count: names.len() }),
        }
    }

    fn read(&self, row: &StringRecord) -> Result<(Imsi, Subscriber), String> {
        if row.iter().skip(self.count).any(|cell| !cell.is_empty()) {
            return Err("the row has more cells than the header".into());
        }
        // Spreadsheets keep digits as text with `'001` or `="001"`.
        let cell = |column: Option<usize>| {
            column.and_then(|at| row.get(at)).unwrap_or("").trim_matches(['\'', '=', '"'])
        };
        let key = |name: &str, column| match cell(column) {
            "" => Ok(None),
            text => text.parse::<Key<16>>().map(Some).map_err(|cause| format!("{name}: {cause}")),
        };
        let digits = cell(self.imsi);
        let imsi: Imsi = digits.parse().map_err(|cause| format!("{cause}"))?;
        // No country code begins with 1, but 001 without its zeros does.
        if digits.starts_with('1') && digits.len() == 13 {
            return Err(format!(
                "the IMSI `{digits}` has lost its leading zeros. Format the column as text and \
                 enter it again"
            ));
        }
        let (k, opc, op) = (key("k", self.k)?, key("opc", self.opc)?, key("op", self.op)?);
        if opc.is_some() && op.is_some() {
            return Err("give OP or OPc, not both".into());
        }
        Ok((imsi, Subscriber { k, opc, op }))
    }
}
