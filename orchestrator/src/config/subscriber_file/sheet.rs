//! A subscriber list in rows and columns: its delimiter, its header, and where it was cut short.

use std::io::{self, Read};

use csv::{Reader, ReaderBuilder, StringRecord};

use super::columns::{Columns, is_header};
use super::{List, MAX_RECORD};
use crate::input::{Mistake, TextFile};

const DELIMITERS: [u8; 4] = *b",;\t|";
/// How many rows of titles and notes can stand above the header. Comments do not count.
const MAX_TITLE_ROWS: usize = 50;
/// Those of a `user_db.csv` whose comments were taken out.
const SRSRAN_COLUMNS: [&str; 10] =
    ["Name", "Auth", "IMSI", "Key", "OP_Type", "OP/OPc", "AMF", "SQN", "QCI", "IP_alloc"];

struct Header {
    delimiter: u8,
    /// The rows of subscribers come after this line.
    line: usize,
    headings: StringRecord,
}

pub(super) fn read(text: TextFile, list: &mut List) -> Result<(), Mistake> {
    let no_header = || list.file.mistake("no header row with the columns imsi, k, and opc or op");
    let header = find_header(text.ahead()).ok_or_else(no_header)?;
    let columns =
        Columns::new(&header.headings).map_err(|cause| list.mistake(header.line, cause))?;
    let (mut rows, mut row) = (Rows::new(text, header.delimiter, true), StringRecord::new());
    let (mut last, mut before) = (None::<Extent>, None::<Extent>);
    while let Some(line) = rows.next(&mut row).map_err(|cause| list.file.mistake(cause))? {
        if line <= header.line || is_comment(&row) || row.iter().all(|cell| cell.trim().is_empty())
        {
            continue;
        }
        match columns.read(&row, |subject, text| list.warn(line, subject, text)) {
            Ok((imsi, own)) => list.add(line, imsi, own)?,
            // Lists that were joined each keep their header.
            Err(_) if is_header(&row) => continue,
            Err(cause) => return Err(list.mistake(line, cause)),
        }
        let ends_empty = row.iter().next_back().is_some_and(|cell| cell.trim().is_empty());
        if let Some(earlier) = last.replace(Extent { line, cells: row.len(), ends_empty }) {
            warn_if_short(&columns, earlier, list);
            before = Some(before.map_or(earlier, |all| all.least(earlier)));
        }
    }
    let Some(last) = last else { return Ok(()) };
    match cut_short(&columns, last, before, rows.ended_with_line_end()) {
        Some(cause) => return Err(list.mistake(last.line, cause)),
        None => warn_if_short(&columns, last, list),
    }
    Ok(())
}

/// How far a row goes.
#[derive(Clone, Copy)]
struct Extent {
    line: usize,
    cells: usize,
    ends_empty: bool,
}

impl Extent {
    fn least(self, other: Self) -> Self {
        let (cells, ends_empty) =
            (self.cells.min(other.cells), self.ends_empty || other.ends_empty);
        Self { cells, ends_empty, ..other }
    }
}

fn warn_if_short(columns: &Columns, row: Extent, list: &mut List) {
    if let Some(heading) = columns.read_from(row.cells) {
        let text = format_args!("the row ends before `{heading}`, so the common value is used");
        list.warn(row.line, "short rows", text);
    }
}

/// Why the last row looks like the end of a file that was not written or copied whole.
fn cut_short(
    columns: &Columns,
    last: Extent,
    before: Option<Extent>,
    has_line_end: bool,
) -> Option<String> {
    let is_shortest =
        last.cells < before.map_or(columns.count(), |it| it.cells.min(columns.count()));
    let lacks = match columns.read_from(last.cells) {
        Some(heading) if is_shortest => format!("`{heading}`"),
        None if is_shortest && columns.are_all_written() && !has_line_end => {
            "its last cells".into()
        }
        _ if last.ends_empty && !has_line_end && before.is_some_and(|it| !it.ends_empty) => {
            format!("`{}`", columns.read_from(last.cells - 1)?)
        }
        _ => return None,
    };
    Some(format!(
        "the last row is cut short: it lacks {lacks}. If it is whole, give it all {} cells, empty \
         or not, and a line end",
        columns.count()
    ))
}

fn is_comment(row: &StringRecord) -> bool {
    row.get(0).is_some_and(|cell| cell.trim_start().starts_with('#'))
}

/// A row of headings, or else a comment that lists them, as srsRAN has.
fn find_header(start: &str) -> Option<Header> {
    let first_row = |delimiter, is_it: fn(&StringRecord) -> bool| {
        let (mut rows, mut row) =
            (Rows::new(start.as_bytes(), delimiter, true), StringRecord::new());
        let mut next = || Some((rows.next(&mut row).ok()??, is_it(&row).then(|| row.clone())));
        let mut found = std::iter::from_fn(&mut next).take(MAX_TITLE_ROWS);
        found.find_map(|(line, row)| Some(Header { delimiter, line, headings: row? }))
    };
    let in_comment = |delimiter| {
        let mut comments = (1..).zip(start.lines()).filter(|(_, text)| text.starts_with('#'));
        comments.find_map(|(line, text)| {
            let mut headings = StringRecord::new();
            Rows::new(text.as_bytes(), delimiter, false).next(&mut headings).ok()?;
            is_header(&headings).then_some(Header { delimiter, line, headings })
        })
    };
    let is_srsran = |row: &StringRecord| row.len() >= 9 && ["mil", "xor"].contains(&row[1].trim());
    let bare_srsran = || {
        let headings = StringRecord::from(&SRSRAN_COLUMNS[..]);
        first_row(b',', is_srsran).map(|_| Header { delimiter: b',', line: 0, headings })
    };
    let in_row = DELIMITERS.into_iter().find_map(|delimiter| first_row(delimiter, is_header));
    in_row.or_else(|| DELIMITERS.into_iter().find_map(in_comment)).or_else(bare_srsran)
}

struct Rows<R>(Reader<Guard<R>>);

impl<R: Read> Rows<R> {
    fn new(text: R, delimiter: u8, skips_comments: bool) -> Self {
        let mut builder = ReaderBuilder::new();
        builder.delimiter(delimiter).has_headers(false).flexible(true);
        builder.comment(skips_comments.then_some(b'#'));
        Self(builder.from_reader(Guard { text, in_row: 0, last: b'\n', added_line_end: false }))
    }

    /// Reads the next row, and gives the number of its last line.
    fn next(&mut self, row: &mut StringRecord) -> Result<Option<usize>, String> {
        let begins = self.0.position().line();
        let found = self.0.read_record(row).map_err(|cause| match self.0.get_ref().in_row {
            0..=MAX_RECORD => cause.to_string(),
            _ => format!("the row at line {begins} is over 1 MiB long; is a quote left open?"),
        })?;
        self.0.get_mut().in_row = 0;
        Ok(found.then(|| self.0.position().line() as usize - 1))
    }

    fn ended_with_line_end(&self) -> bool {
        !self.0.get_ref().added_line_end
    }
}

/// Bounds a row's length, and gives the last row a line end, so that lines are counted alike.
struct Guard<R> {
    text: R,
    in_row: usize,
    last: u8,
    added_line_end: bool,
}

impl<R: Read> Read for Guard<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut count = self.text.read(buffer)?;
        if count == 0 && self.last != b'\n' {
            (count, self.added_line_end) = ((&b"\n"[..]).read(buffer)?, true);
        }
        self.last = buffer[..count].last().copied().unwrap_or(self.last);
        self.in_row += count;
        if self.in_row > MAX_RECORD { Err(io::ErrorKind::InvalidData.into()) } else { Ok(count) }
    }
}
