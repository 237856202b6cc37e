//! The output folder. Each file appears in it whole or not at all.

use std::fs;
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Component, Path, PathBuf};

use serde::Serialize;

use crate::Error;

/// How the name of a file begins until it is whole.
pub(super) const UNFINISHED: &str = ".mayday-unfinished-";

/// A folder that was found writable. Names given to it must be plain, so nothing lands outside it.
#[derive(Debug, Clone)]
pub struct Folder(PathBuf);

impl Folder {
    /// Creates the folder and its parents if need be. It tries a write, so that a folder that
    /// cannot be written to is found before any work is done.
    pub fn create(path: &Path) -> Result<Self, Error> {
        if path.is_file() {
            let cause = io::Error::other("it is a file, and a folder is needed");
            return Err(Error::Output(path.to_owned(), cause));
        }
        let tried = fs::create_dir_all(path).and_then(|()| tempfile::tempfile_in(path));
        tried.map(|_| Self(path.to_owned())).map_err(|cause| Error::Output(path.to_owned(), cause))
    }

    /// The folder's path as it was given, which may be relative.
    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Creates or opens the folder `name` directly inside this one. A symbolic link is refused.
    pub fn subfolder(&self, name: &str) -> Result<Self, Error> {
        let path = self.inside(name)?;
        if path.is_symlink() {
            return Err(Error::Output(
                path,
                io::Error::other("it is a link, and may lead elsewhere"),
            ));
        }
        Self::create(&path)
    }

    /// Writes or replaces the file `name` atomically, through a temporary file in this folder.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> Result<(), Error> {
        self.write_with(name, |file| file.write_all(content.as_ref()))
    }

    /// As [`Self::write`], for a content that `fill` makes piece by piece.
    pub(super) fn write_with(
        &self,
        name: &str,
        fill: impl FnOnce(&mut BufWriter<&mut fs::File>) -> io::Result<()>,
    ) -> Result<(), Error> {
        let path = self.inside(name)?;
        let write = || {
            // The umask decides who may read it, as for any new file.
            let everyone = fs::Permissions::from_mode(0o666);
            let mut builder = tempfile::Builder::new();
            let mut file = builder.prefix(UNFINISHED).permissions(everyone).tempfile_in(&self.0)?;
            let mut buffered = BufWriter::with_capacity(1 << 16, file.as_file_mut());
            fill(&mut buffered)?;
            buffered.into_inner().map_err(io::IntoInnerError::into_error)?;
            file.persist(&path).map(drop).map_err(|failed| failed.error)
        };
        write().map_err(|cause| Error::Output(path, cause))
    }

    /// As [`Self::write`], for `value` as indented JSON with a final newline.
    pub fn write_json(&self, name: &str, value: &impl Serialize) -> Result<(), Error> {
        let text = serde_json::to_string_pretty(value);
        self.write(
            name,
            text.map_err(|cause| Error::Output(self.0.join(name), cause.into()))? + "\n",
        )
    }

    fn inside(&self, name: &str) -> Result<PathBuf, Error> {
        match Path::new(name).components().collect::<Vec<_>>()[..] {
            [Component::Normal(name)] => Ok(self.0.join(name)),
            _ => {
                Err(Error::Output(name.into(), io::Error::other("it is outside the output folder")))
            }
        }
    }
}
