//! Text as editors and spreadsheets save it.

use std::fs::File;
use std::io::{self, BufRead, Read};
use std::path::Path;

use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{Mistake, Place};

/// How much is decoded at once. The encoding is guessed from the first piece.
const PIECE: u64 = 1 << 20;

/// Reads UTF-8, UTF-16 or Windows-1252, and gives it with no byte-order mark and `\n` line ends.
pub fn read_text(path: &Path, limit: u64) -> Result<String, Mistake> {
    let mut text = String::new();
    let read = TextFile::open(path, limit).and_then(|mut file| file.read_to_string(&mut text));
    read.map(|_| text).map_err(|cause| Place::file(path).mistake(cause))
}

/// What [`read_text`] gives, piece by piece. Its errors end a sentence that begins with its name.
pub(crate) struct TextFile {
    file: io::Take<File>,
    limit: u64,
    decoder: Decoder,
    /// The piece that is being read, and how much of it has been.
    text: String,
    taken: usize,
    follows_return: bool,
    is_at_end: bool,
}

impl TextFile {
    /// Refuses a file that is empty, or over `limit` octets.
    pub fn open(path: &Path, limit: u64) -> io::Result<Self> {
        let file = File::open(path).map_err(unreadable)?;
        if file.metadata().is_ok_and(|about| about.is_file() && about.len() > limit) {
            return Err(too_large(limit));
        }
        let mut file = file.take(limit.saturating_add(1));
        let octets = next_piece(&mut file)?;
        let decoder = guess_encoding(&octets).new_decoder();
        let (text, taken) = Default::default();
        let mut this =
            Self { file, limit, decoder, text, taken, follows_return: false, is_at_end: false };
        this.decode(&octets)?;
        // Some tools add a second mark.
        this.taken = this.text.len() - this.text.trim_start_matches('\u{feff}').len();
        match this.is_at_end && this.ahead().trim().is_empty() {
            true => Err(io::Error::other("is empty")),
            false => Ok(this),
        }
    }

    /// What has been decoded and not yet read: at first, the start of the file.
    pub fn ahead(&self) -> &str {
        self.text.get(self.taken..).unwrap_or_default()
    }

    fn decode(&mut self, octets: &[u8]) -> io::Result<()> {
        if self.file.limit() == 0 {
            return Err(too_large(self.limit));
        }
        self.is_at_end = (octets.len() as u64) < PIECE;
        let room = self.decoder.max_utf8_buffer_length(octets.len()).unwrap_or_default();
        let mut decoded = String::with_capacity(room);
        let (_, _, is_damaged) =
            self.decoder.decode_to_string(octets, &mut decoded, self.is_at_end);
        // A stray octet in UTF-8 spoils one character, but in UTF-16 all that follow it.
        if (is_damaged && self.decoder.encoding() != UTF_8) || decoded.contains('\0') {
            let name = self.decoder.encoding().name();
            return Err(io::Error::other(format!(
                "is not a text file in {name}; save it as UTF-8"
            )));
        }
        // DOS ends a file with Ctrl-Z, and web pages hand out no-break spaces.
        let text = decoded.trim_end_matches('\u{1a}');
        let text = text.strip_prefix('\n').filter(|_| self.follows_return).unwrap_or(text);
        self.follows_return = text.ends_with('\r');
        self.text = text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " ");
        self.taken = 0;
        Ok(())
    }
}

impl BufRead for TextFile {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.taken == self.text.len() && !self.is_at_end {
            let octets = next_piece(&mut self.file)?;
            self.decode(&octets)?;
        }
        Ok(&self.text.as_bytes()[self.taken..])
    }

    fn consume(&mut self, amount: usize) {
        self.taken += amount;
    }
}

impl Read for TextFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

fn next_piece(file: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut octets = Vec::new();
    file.take(PIECE).read_to_end(&mut octets).map_err(unreadable)?;
    Ok(octets)
}

fn unreadable(cause: io::Error) -> io::Error {
    io::Error::other(format!("cannot be read: {cause}"))
}

fn too_large(limit: u64) -> io::Error {
    io::Error::other(format!("is over the limit of {} MiB", limit >> 20))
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
