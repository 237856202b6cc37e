//! How the program ends.

use std::path::PathBuf;
use std::process::ExitCode;

use mayday_common::NetworkError;

use crate::input::{Mistake, Mistakes};

/// In rising order: a run ends with the highest that it met.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exit {
    Passed = 0,
    /// A verdict or a UE failed, or too little was judged for a pass.
    Failed = 1,
    BadInput = 2,
    /// The network could not be started or reached.
    NoNetwork = 3,
    /// What a shell gives for SIGINT.
    Interrupted = 130,
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(exit as u8)
    }
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Input(#[from] Mistakes),
    #[error(transparent)]
    Network(#[from] NetworkError),
    #[error("cannot write {}: {}", .0.display(), .1)]
    Output(PathBuf, std::io::Error),
}

impl From<Mistake> for Error {
    fn from(mistake: Mistake) -> Self {
        Self::Input(mistake.into())
    }
}

impl Error {
    pub fn exit(&self) -> Exit {
        match self {
            Self::Input(_) | Self::Output(..) => Exit::BadInput,
            Self::Network(_) => Exit::NoNetwork,
        }
    }
}
