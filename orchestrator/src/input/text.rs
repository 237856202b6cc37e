//! Text as editors and spreadsheets save it.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{Mistake, Place};

/// Reads UTF-8, UTF-16 or Windows-1252, and gives it with no byte-order mark and `\n` line ends.
pub fn read_text(path: &Path, limit: u64) -> Result<String, Mistake> {
    let place = Place::file(path);
    let mut octets = Vec::new();
    File::open(path)
        .and_then(|file| file.take(limit + 1).read_to_end(&mut octets))
        .map_err(|cause| place.mistake(format_args!("cannot be read: {cause}")))?;
    if octets.len() as u64 > limit {
        return Err(place.mistake(format_args!("is over the limit of {} MiB", limit >> 20)));
    }
    let (text, encoding, is_damaged) = guess_encoding(&octets).decode(&octets);
    // A stray octet in UTF-8 spoils one character, but in UTF-16 all that follow it.
    if (is_damaged && encoding != UTF_8) || text.contains('\0') {
        let name = encoding.name();
        return Err(place.mistake(format_args!("is not a text file in {name}; save it as UTF-8")));
    }
    // Some tools add a second mark, DOS ends a file with Ctrl-Z, and web pages hand out no-break spaces.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    if text.trim().is_empty() {
        return Err(place.mistake("is empty"));
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " "))
}

/// For a file with no byte-order mark. One that has it is decoded as the mark says.
fn guess_encoding(octets: &[u8]) -> &'static Encoding {
    match octets {
        [1..=255, 0, ..] => UTF_16LE,
        [0, 1..=255, ..] => UTF_16BE,
        _ if is_mostly_utf8(octets) => UTF_8,
        _ => WINDOWS_1252,
    }
}

/// The accented letters of a code page are almost never valid UTF-8 by chance.
fn is_mostly_utf8(octets: &[u8]) -> bool {
    let (mut valid, mut stray) = (0, 0);
    for chunk in octets.utf8_chunks() {
        valid += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        stray += chunk.invalid().len();
    }
    valid >= stray
}
