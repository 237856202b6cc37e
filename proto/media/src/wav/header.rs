//! Finds a WAV file's format and samples, and names the formats that are not read.
//!
//! `hound` refuses G.711, chunks of odd length, and the lengths that a program leaves when it writes
//! to a pipe. So the chunks are walked here.

use std::io::{Read, Seek, SeekFrom};

use super::WavError;

const EXTENSIBLE: u16 = 0xfffe;
/// Of the `fmt ` chunk of WAVE_FORMAT_EXTENSIBLE, which is the longest that is looked at.
const FORMAT_SIZE: u64 = 40;
const CHUNK_HEADER: u64 = 8;
const MOST_CHUNKS: usize = 1_000;

/// Other kinds of file, by the octets that each has at an offset.
const SIGNATURES: [(usize, &[u8], &str); 15] = [
    (0, b"ID3", "MP3"),
    (0, b"OggS", "Ogg"),
    (0, b"fLaC", "FLAC"),
    (8, b"AIF", "AIFF"),
    (4, b"ftyp", "M4A or MP4"),
    (0, b"\x1a\x45\xdf\xa3", "WebM or Matroska"),
    (0, b"\x30\x26\xb2\x75", "WMA"),
    (0, b"#!AMR", "AMR"),
    (0, b".snd", "Sun AU"),
    (0, b"caff", "CAF"),
    (0, b"wvpk", "WavPack"),
    (0, b"MThd", "MIDI"),
    (0, b"riff", "Wave64"),
    (0, b"RIFX", "big-endian WAV (RIFX)"),
    (8, b"AVI ", "AVI"),
];

/// What the `fmt ` chunk says.
#[derive(Debug, Clone, Copy)]
pub(super) struct Format {
    /// The registered number of the coding (RFC 2361), also where the chunk is extensible.
    pub tag: u16,
    pub channels: u16,
    pub rate: u32,
    /// The octets that one channel's sample takes. Fewer valid bits are the upper ones.
    pub width: u16,
}

impl Format {
    fn parse(chunk: &[u8]) -> Option<Self> {
        let word = |at: usize| Some(u16::from_le_bytes(*chunk.get(at..)?.first_chunk()?));
        let tag = if word(0)? == EXTENSIBLE { word(24)? } else { word(0)? };
        let (channels, least) = (word(2)?, word(14)?.div_ceil(8));
        let rate = u32::from(word(4)?) | u32::from(word(6)?) << 16;
        Some(Self { tag, channels, rate, width: word(12)?.checked_div(channels)?.max(least) })
    }

    /// The name of a coding that is not read.
    pub fn name(self) -> String {
        match self.tag {
            0x01 => format!("{}-bit PCM", u32::from(self.width) * 8),
            0x03 => format!("{}-bit floats", u32::from(self.width) * 8),
            0x02 => "Microsoft ADPCM".into(),
            0x11 => "IMA ADPCM".into(),
            0x14 | 0x40 | 0x45 | 0x64 => "G.726 ADPCM".into(),
            0x31 => "GSM 6.10".into(),
            0x50 | 0x55 => "MP3".into(),
            0x65 | 0x28f => "G.722".into(),
            0xff | 0x1610 => "AAC".into(),
            other => format!("the coding {other:#06x}"),
        }
    }
}

/// Gives the format and the number of octets of samples, and leaves `file` at the first of them.
pub(super) fn locate(file: &mut (impl Read + Seek)) -> Result<(Format, u64), WavError> {
    let end = file.seek(SeekFrom::End(0))?;
    check_kind(&octets_at(file, 0, 12)?)?;
    let (mut at, mut format, mut samples) = (12, None, None);
    for _ in 0..MOST_CHUNKS {
        let Some((name, length)) = chunk_at(file, at)? else { break };
        at += CHUNK_HEADER;
        let left = end.saturating_sub(at);
        if &name == b"fmt " {
            let parsed = Format::parse(&octets_at(file, at, length.min(FORMAT_SIZE))?);
            format =
                Some(parsed.ok_or(WavError::Damaged("its format is cut short or has no channel"))?);
        } else if &name == b"data" {
            // A program that cannot go back to the header leaves zero there, or too much.
            let is_unset = length == 0 && chunk_at(file, at)?.is_none_or(|next| next.1 > left);
            samples = Some((at, if is_unset { left } else { length.min(left) }));
        }
        if let Some((format, (at, length))) = format.zip(samples) {
            file.seek(SeekFrom::Start(at))?;
            return Ok((format, length));
        }
        at += length;
        // A chunk of odd length is padded, though not by every program.
        at += u64::from(length % 2 == 1 && chunk_at(file, at)?.is_none());
    }
    Err(WavError::Damaged(if format.is_none() { "it has no format" } else { "it has no data" }))
}

fn check_kind(start: &[u8]) -> Result<(), WavError> {
    let has = |at: usize, mark: &[u8]| start.get(at..).is_some_and(|it| it.starts_with(mark));
    let known = SIGNATURES.iter().find(|(at, mark, _)| has(*at, mark));
    Err(match (start, known) {
        _ if has(8, b"WAVE") && [b"RIFF", b"RF64", b"BW64"].iter().any(|it| has(0, *it)) => {
            return Ok(());
        }
        ([], _) => WavError::Empty,
        (_, Some((.., name))) => WavError::Format((*name).into()),
        ([0xff, 0xf0 | 0xf1 | 0xf8 | 0xf9, ..], _) => WavError::Format("AAC".into()),
        ([0xff, 0xe2 | 0xe3 | 0xf2..=0xf5 | 0xfa..=0xfd, ..], _) => WavError::Format("MP3".into()),
        _ => WavError::NotWav,
    })
}

/// The name and the stated length of a chunk. `None` if there is none at that offset.
fn chunk_at(file: &mut (impl Read + Seek), at: u64) -> Result<Option<([u8; 4], u64)>, WavError> {
    let header = octets_at(file, at, CHUNK_HEADER)?;
    let ([name, length], _) = header.as_chunks::<4>() else { return Ok(None) };
    let is_name = name.iter().all(|octet| (b' '..=b'~').contains(octet));
    Ok(is_name.then(|| (*name, u32::from_le_bytes(*length).into())))
}

fn octets_at(file: &mut (impl Read + Seek), at: u64, most: u64) -> Result<Vec<u8>, WavError> {
    let mut octets = Vec::new();
    file.seek(SeekFrom::Start(at))?;
    file.take(most).read_to_end(&mut octets)?;
    Ok(octets)
}
