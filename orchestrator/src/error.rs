//! How the program ends.

use std::path::PathBuf;
use std::process::ExitCode;

use mayday_common::NetworkError;

use crate::input::{Mistake, Mistakes};

/// The program's exit status. In rising order: a run ends with the highest that it met.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exit {
    /// The command did its work, and every verdict that it gave is `pass`.
    Passed = 0,
    /// A verdict or a UE failed, or too little was judged for a pass.
    Failed = 1,
    /// A flag, setting or file was refused, or an output file could not be written.
    BadInput = 2,
    /// The network could not be started or reached.
    NoNetwork = 3,
    /// Ctrl-C, SIGTERM or SIGHUP ended the run. 130 is what a shell gives for SIGINT.
    Interrupted = 130,
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(exit as u8)
    }
}

/// Why a command could not do its work. A failed verdict is a result, and not one of these.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Mistakes in the flags, the settings, a scenario or another input file.
    #[error(transparent)]
    Input(#[from] Mistakes),
    /// The nodes could not be started or reached, or were lost.
    #[error(transparent)]
    Network(#[from] NetworkError),
    /// The file or folder at this path could not be written.
    #[error("cannot write {}: {}", .0.display(), .1)]
    Output(PathBuf, std::io::Error),
}

impl From<Mistake> for Error {
    fn from(mistake: Mistake) -> Self {
        Self::Input(mistake.into())
    }
}

impl Error {
    /// The exit status that the program ends with after this error.
    pub fn exit(&self) -> Exit {
        match self {
            Self::Input(_) | Self::Output(..) => Exit::BadInput,
            Self::Network(_) => Exit::NoNetwork,
        }
    }
}
