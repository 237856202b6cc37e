//! One command's hold on the output folder.
//!
//! It keeps other commands out, and first removes what an earlier one wrote, so that no old verdict
//! can be taken for this command's.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use mayday_media::write_wav;
use mayday_runtime::telemetry::{self, ResourceSpans};
use serde::Serialize;

use super::terminal::print_warning;
use super::{Folder, JUNIT_XML, REPORT_HTML, REPORT_JSON, earlier};
use crate::Error;
use crate::run::{AUDIO_FOLDER, Recording};

pub struct Attempt {
    path: PathBuf,
    /// Files that the command reads, and that must stay.
    inputs: Vec<PathBuf>,
    /// The system lets go of it when the process ends, in whatever way.
    lock: Option<File>,
    /// The folders of an earlier command that were left, as an input lies in one of them.
    spared: Vec<String>,
    /// The first file that could not be written.
    failure: Option<Error>,
}

impl Attempt {
    /// Call it before any input is read. It makes no folder yet, as the input may be bad.
    pub fn begin(
        path: &Path,
        inputs: impl IntoIterator<Item: Into<PathBuf>>,
    ) -> Result<Self, Error> {
        let (path, inputs) = (path.to_owned(), inputs.into_iter().map(Into::into).collect());
        let mut attempt = Self { path, inputs, lock: None, spared: Vec::new(), failure: None };
        attempt.hold()?;
        Ok(attempt)
    }

    /// Makes the folder. Fails now, before any work is done, if it cannot be written to.
    pub fn open(&mut self) -> Result<(), Error> {
        Folder::create(&self.path)?;
        self.hold()
    }

    fn hold(&mut self) -> Result<(), Error> {
        if self.lock.is_some() || !self.path.is_dir() {
            return Ok(());
        }
        let busy = "another mayday command is writing there; wait for it, or give another --out";
        self.lock = Some(lock(&self.path, File::open(&self.path), busy)?);
        self.spared = earlier::remove(&self.path, &self.inputs)?;
        Ok(())
    }

    /// Writes a scenario's capture and trace into a folder of its own. A failure waits for
    /// [`Self::finish`], so that the verdicts are still reached and printed.
    pub fn write_evidence(
        &mut self,
        name: &str,
        capture: io::Result<Vec<u8>>,
        spans: &[ResourceSpans],
    ) {
        let write = || {
            self.journal(name)?;
            let folder = Folder::create(&self.path)?.subfolder(name)?;
            let capture =
                capture.map_err(|it| Error::Output(folder.path().join(earlier::CAPTURE), it))?;
            folder.write(earlier::CAPTURE, capture)?;
            folder.write_with(earlier::TRACE, |file| telemetry::write_json(spans, file))
        };
        let written = write();
        self.note(written);
    }

    /// Writes a scenario's recordings into its folder. A failure waits for [`Self::finish`].
    pub fn write_recordings(&mut self, name: &str, recordings: &[Recording]) {
        let write = |Recording { file, samples, .. }: &Recording| {
            self.journal(&format!("{name}/{file}"))?;
            let folder = Folder::create(&self.path)?.subfolder(name)?.subfolder(AUDIO_FOLDER)?;
            let file = file.rsplit('/').next().unwrap_or(file);
            folder.write_with(file, |out| out.write_all(&write_wav(samples)?))
        };
        let written = recordings.iter().try_for_each(write);
        self.note(written);
    }

    /// Notes what is about to be written, for the next command to remove if this one is killed.
    fn journal(&self, entry: &str) -> Result<(), Error> {
        let journal = self.path.join(earlier::JOURNAL);
        let file = File::options().create(true).append(true).open(&journal);
        file.and_then(|mut file| writeln!(file, "{entry}")).map_err(|it| Error::Output(journal, it))
    }

    /// Writes the three reports. Gives the sentence that points to the page, if that is there.
    pub fn write_reports(&mut self, json: &impl Serialize, page: String, junit: String) -> String {
        let (has_json, has_page) = (
            self.write_report(REPORT_JSON, |folder| folder.write_json(REPORT_JSON, json)),
            self.write_report(REPORT_HTML, |folder| folder.write(REPORT_HTML, page)),
        );
        self.write_report(JUNIT_XML, |folder| folder.write(JUNIT_XML, junit));
        if has_json && self.spared.is_empty() {
            // `report.json` now names the folders. A journal that stays does no harm.
            _ = fs::remove_file(self.path.join(earlier::JOURNAL));
        }
        match has_page {
            true => format!("The report is {}", self.path.join(REPORT_HTML).display()),
            false => "The report could not be written".into(),
        }
    }

    fn write_report(
        &mut self,
        name: &str,
        write: impl FnOnce(&Folder) -> Result<(), Error>,
    ) -> bool {
        let written = self.set_aside(name).and_then(|()| write(&Folder::create(&self.path)?));
        self.note(written)
    }

    /// Mayday's own reports are gone by now, so a file with this name is someone else's.
    fn set_aside(&self, name: &str) -> Result<(), Error> {
        let path = self.path.join(name);
        if !path.symlink_metadata().is_ok_and(|it| it.is_file() && it.len() > 0) {
            return Ok(());
        }
        let mut names = (1..).map(|number| self.path.join(format!("{name}.kept-{number}")));
        let free = names.find(|path| path.symlink_metadata().is_err()).unwrap_or_default();
        fs::rename(&path, &free).map_err(|cause| Error::Output(path.clone(), cause))?;
        print_warning(&format!(
            "{} was not Mayday's, and is now {}",
            path.display(),
            free.display()
        ));
        Ok(())
    }

    fn note(&mut self, written: Result<(), Error>) -> bool {
        written.map_err(|error| _ = self.failure.get_or_insert(error)).is_ok()
    }

    /// Lets go of the folder, and tells of the first file that could not be written.
    pub fn finish(self) -> Result<(), Error> {
        self.failure.map_or(Ok(()), Err)
    }
}

/// Locks a file or folder that was `opened` at `path`. `busy` is the error if another process has.
pub fn lock(path: &Path, opened: io::Result<File>, busy: &str) -> Result<File, Error> {
    let file = opened.map_err(|cause| Error::Output(path.to_owned(), cause))?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => {
            Err(Error::Output(path.to_owned(), io::Error::other(busy)))
        }
        // A file system that has no locks must still take reports.
        _ => Ok(file),
    }
}
