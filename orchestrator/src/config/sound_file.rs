//! `ue.audio`: the WAV file that a UE speaks.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, BufReader};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use mayday_common::settings::Sound;
use mayday_media::{WavError, read_wav};
use mayday_types::Octets;

/// The files that have been read, so that each is read once however often settings are made.
#[derive(Debug, Default)]
pub struct SoundFiles(Mutex<BTreeMap<PathBuf, Result<Sound, String>>>);

impl SoundFiles {
    /// The sound in a file, or a sentence that names the file and says why it has none.
    pub fn sound(&self, path: &Path) -> Result<Sound, String> {
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let key = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let first = || read(path).map_err(|cause| format!("{} {cause}", path.display()));
        known.entry(key).or_insert_with(first).clone()
    }
}

fn read(path: &Path) -> Result<Sound, WavError> {
    // Opening a pipe that nothing writes to would never return.
    if !fs::metadata(path)?.is_file() {
        return Err(io::Error::other("it is not a regular file").into());
    }
    read_wav(BufReader::new(File::open(path)?)).map(|octets| Sound(Octets(octets.into())))
}
