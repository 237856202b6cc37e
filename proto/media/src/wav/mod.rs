//! WAV files: any common one is read as telephone sound, and recordings are written.

mod header;
#[cfg(test)]
mod tests;

use std::io::{self, Cursor, Read, Seek};
use std::ops::RangeInclusive;
use std::time::Duration;

use hound::{SampleFormat, WavReader, WavSpec, WavWriter};

use self::header::Format;
use crate::resample::resample;
use crate::{Law, SAMPLE_RATE};

/// The longest sound that [`read_wav`] takes.
pub const LONGEST_SOUND: Duration = Duration::from_secs(60);

const RATES: RangeInclusive<u32> = 4_000..=384_000;
const MOST_CHANNELS: u16 = 64;
const FULL_SCALE: f32 = 32_768.0;
// The registered numbers of the codings (RFC 2361).
const PCM: u16 = 1;
const FLOAT: u16 = 3;
const A_LAW: u16 = 6;
const MU_LAW: u16 = 7;

/// Why a file cannot be spoken. Each text ends a sentence that begins with the file's name.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum WavError {
    /// Reading it failed.
    #[error("cannot be read: {0}")]
    Unreadable(#[from] io::Error),
    /// It is in this other format, such as `MP3`, or is a WAV file with a coding that is not read.
    #[error("is {0}; convert it to a WAV file with PCM or G.711, as `ffmpeg -i FILE out.wav` does")]
    Format(String),
    /// It is in no format that is known.
    #[error("is not a WAV file")]
    NotWav,
    /// It begins as a WAV file, and has this flaw.
    #[error("is a damaged WAV file: {0}")]
    Damaged(&'static str),
    /// Its sample rate or its number of channels is out of range.
    #[error("has {channels} channels at {rate} Hz; up to 64 are read, at 4000 to 384000 Hz")]
    Layout {
        /// How many channels it has.
        channels: u16,
        /// Its samples a second.
        rate: u32,
    },
    /// It lasts this long, which is over [`LONGEST_SOUND`].
    #[error("lasts {:.1} s, and the limit is {} s", .0.as_secs_f64(), LONGEST_SOUND.as_secs())]
    TooLong(Duration),
    /// It has no samples.
    #[error("is empty")]
    Empty,
    /// Nothing in it can be heard on a telephone.
    #[error("has only silence, once it is mixed to one channel and cut off at 4 kHz")]
    Silent,
}

/// Reads a WAV file, and gives its sound as G.711 A-law at [`SAMPLE_RATE`], with its channels mixed
/// to one. A file that is too long is refused before its samples are read.
pub fn read_wav(mut file: impl Read + Seek) -> Result<Vec<u8>, WavError> {
    let (format @ Format { tag, channels, rate, width }, length) = header::locate(&mut file)?;
    if !matches!((tag, width), (PCM, 1..=4) | (FLOAT, 4 | 8) | (A_LAW | MU_LAW, 1)) {
        return Err(WavError::Format(format!("a WAV file with {}", format.name())));
    }
    if channels > MOST_CHANNELS || !RATES.contains(&rate) {
        return Err(WavError::Layout { channels, rate });
    }
    let frames = length / u64::from(channels * width);
    let time = Duration::from_secs(frames) / rate;
    if time > LONGEST_SOUND {
        return Err(WavError::TooLong(time));
    }
    let mixed = mix(samples(file, format, frames as u32 * u32::from(channels))?, channels)?;
    let encode = |sample: &f32| Law::A.encode((sample * FULL_SCALE).round() as i16);
    let sound = Vec::from_iter(resample(&mixed, rate).iter().map(encode));
    match sound.is_empty() {
        true => Err(WavError::Empty),
        false => Law::A.is_audible(&sound).then_some(sound).ok_or(WavError::Silent),
    }
}

type Samples<'a> = Box<dyn Iterator<Item = io::Result<f32>> + 'a>;

/// The next `count` samples of `file`, with 1 for full scale.
fn samples<'a>(mut file: impl Read + 'a, format: Format, count: u32) -> io::Result<Samples<'a>> {
    let Format { tag, width, .. } = format;
    if matches!(tag, A_LAW | MU_LAW) || width == 8 {
        let law = if tag == A_LAW { Law::A } else { Law::Mu };
        let mut octets = [0; 8];
        return Ok(Box::new((0..count).map(move |_| {
            file.read_exact(&mut octets[..width.into()]).map(|()| match tag {
                FLOAT => f64::from_le_bytes(octets) as f32,
                _ => f32::from(law.decode(octets[0])) / FULL_SCALE,
            })
        })));
    }
    let length = u64::from(count) * u64::from(width);
    let header = plain_header(format, length.try_into().map_err(io::Error::other)?);
    let reader = WavReader::new(Cursor::new(header).chain(file)).map_err(io::Error::other)?;
    let full_scale = 2f32.powi(i32::from(width) * 8 - 1);
    Ok(match tag {
        FLOAT => Box::new(reader.into_samples().map(|it| it.map_err(io::Error::other))),
        _ => {
            Box::new(reader.into_samples::<i32>().map(move |it| {
                it.map(|sample| sample as f32 / full_scale).map_err(io::Error::other)
            }))
        }
    })
}

/// A header that `hound` takes, for `length` octets of such samples as if of one channel.
fn plain_header(Format { tag, rate, width, .. }: Format, length: u32) -> Vec<u8> {
    let pair = |first: u16, second: u16| (u32::from(first) | u32::from(second) << 16).to_le_bytes();
    let words = [
        *b"RIFF",
        length.saturating_add(36).to_le_bytes(),
        *b"WAVE",
        *b"fmt ",
        16u32.to_le_bytes(),
        pair(tag, 1),
        rate.to_le_bytes(),
        (rate * u32::from(width)).to_le_bytes(),
        pair(width, width * 8),
        *b"data",
        length.to_le_bytes(),
    ];
    words.concat()
}

/// The mean of the channels.
fn mix(samples: Samples<'_>, channels: u16) -> io::Result<Vec<f32>> {
    let (mut mixed, mut sum) = (Vec::new(), 0.0);
    for (channel, sample) in (1..=channels).cycle().zip(samples) {
        sum += Some(sample?).filter(|it| it.is_finite()).unwrap_or(0.0).clamp(-1.0, 1.0);
        if channel == channels {
            mixed.push(std::mem::take(&mut sum) / f32::from(channels));
        }
    }
    Ok(mixed)
}

/// A WAV file of these samples: one channel of 16-bit PCM at [`SAMPLE_RATE`].
pub fn write_wav(samples: &[i16]) -> io::Result<Vec<u8>> {
    let spec = WavSpec {
        channels: 1,
        sample_rate: SAMPLE_RATE,
        bits_per_sample: 16,
        sample_format: SampleFormat::Int,
    };
    let mut file = Cursor::new(Vec::new());
    let written = WavWriter::new(&mut file, spec).and_then(|mut writer| {
        samples.iter().try_for_each(|&sample| writer.write_sample(sample))?;
        writer.finalize()
    });
    written.map(|()| file.into_inner()).map_err(io::Error::other)
}
